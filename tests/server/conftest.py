import pytest
from fastapi.testclient import TestClient

from tests.support.postgres import Postgres
from wearline_server.app import create_app
from wearline_server.store import Database


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{tmp_path / 'server.db'}"


@pytest.fixture
def each_database(database_url):
    """Runs the test on SQLite and on PostgreSQL."""
    with Database(database_url) as opened:
        yield opened


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "server.db") as opened:
        yield opened


@pytest.fixture
def client(database):
    return TestClient(create_app(database))
