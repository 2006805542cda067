import pytest
from hypothesis import HealthCheck, settings

from tests.support.environment import shared_folder
from tests.support.mosquitto import Mosquitto
from tests.support.processes import Processes

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of recordings and expected values that lies beside the checkout."""
    return shared_folder()


@pytest.fixture
def processes(tmp_path):
    """Starts background processes, and ends whatever the test leaves running."""
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def mosquitto(processes, tmp_path):
    """A real broker with a free loopback port, not yet started."""
    return Mosquitto(processes, tmp_path)
