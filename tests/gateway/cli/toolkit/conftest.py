import pytest
from typer.testing import CliRunner

from gateway.cli.app import app


@pytest.fixture
def univyc(tmp_path, monkeypatch):
    """Runs the command in an empty folder, into which `files` are first written."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, files=None, stdin=None):
        for name, data in (files or {}).items():
            (tmp_path / name).write_bytes(data)
        return CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)

    return run
