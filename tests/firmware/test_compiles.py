import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.environment import program
from tests.support.firmware import FIRMWARE


@pytest.mark.parametrize("processor", ["armv6m", "xtensawin"], ids=["pico", "esp32"])
def test_every_file_compiles_to_the_boards_machine_code(tmp_path, processor):
    compiler = program("mpy-cross", Path(sys.executable).parent)
    sources = sorted(FIRMWARE.rglob("*.py"))
    for number, source in enumerate(sources):
        target = tmp_path / f"{number}.mpy"
        subprocess.run([compiler, f"-march={processor}", "-o", target, source], check=True)
    assert len(list(tmp_path.iterdir())) == len(sources) > 10
