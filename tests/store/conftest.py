import pytest
from typer.testing import CliRunner

from gateway.cli.app import app
from store.store import Store


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    """Of an empty database, of each kind in turn."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path / 'store.db'}"


@pytest.fixture
def store(url):
    with Store(url) as opened:
        yield opened


@pytest.fixture
def sqlite_store(tmp_path):
    """For what no database's kind can change."""
    with Store(tmp_path / "other.db", durable=False) as opened:
        yield opened


@pytest.fixture
def univyc():
    """Runs a command, on the store at `url`."""

    def run(*arguments, url=None):
        environment = {"UNIVYC_DATABASE_URL": url and str(url), "COLUMNS": "200"}
        return CliRunner().invoke(app, list(map(str, arguments)), env=environment, catch_exceptions=False)

    return run
