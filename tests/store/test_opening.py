import subprocess
import sys
import traceback

import pytest
from sqlalchemy import MetaData, make_url
from sqlalchemy.schema import CreateIndex, CreateTable

from store.errors import StoreError, WrongRelease
from store.sql import revisions, schema
from store.sql.database import Database
from store.store import Store
from tests.store.market import run_sql


def described(connection):
    found = MetaData()
    found.reflect(connection)
    tables = (table for name, table in sorted(found.tables.items()) if name != "alembic_version")
    parts = (part for table in tables for part in [CreateTable(table), *map(CreateIndex, table.indexes)])
    fence = connection.execute(schema.fence.select()).all()
    return sorted(str(part.compile(connection)) for part in parts), fence, revisions.revision_of(connection)


def test_the_migrations_make_the_schema_that_a_new_store_gets(url):
    with Database(url) as database, database.writing() as connection:
        revisions.migrate(connection)
        migrated = described(connection)
        revisions.drop_schema(connection, schema.metadata.tables.values())
        revisions.create_schema(connection)
        assert migrated == described(connection)
    assert any("WHERE" in statement for statement in migrated[0])


def test_opening_a_store_does_not_import_alembic(tmp_path):
    script = "import sys; from store.store import Store; Store(sys.argv[1]); print('alembic' in sys.modules)"
    command = [sys.executable, "-c", script, f"sqlite:///{tmp_path}/new/folder/store.db"]
    assert subprocess.check_output(command, text=True) == "False\n"


@pytest.mark.parametrize(
    ("revision", "advice"), [("9999", "newer release"), ("0000", "run `univyc db upgrade`")]
)
def test_another_releases_store_is_refused(url, store, revision, advice):
    run_sql(store, f"UPDATE alembic_version SET version_num = '{revision}'")
    with pytest.raises(WrongRelease, match=advice):
        Store(url)
    with pytest.raises(WrongRelease, match=advice):
        store.take_over()  # a standby that was started before the upgrade


def test_a_reader_makes_no_store(url, tmp_path):
    with pytest.raises(StoreError, match="there is no store at"):
        Store(url, read_only=True)
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("some notes " * 100)
    with pytest.raises(StoreError, match=r"notes\.txt.*not a database"):
        Store(tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "some notes " * 100


def shown_on_failure(url):
    with pytest.raises(StoreError) as raised:
        Store(url)
    return "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    "url",
    [
        "user:hunter2 at host",
        "mysql://u:hunter2@h/d",
        "postgresql://u:a@hunter2@h/d",
        "postgresql://u:hunter2/d",
    ],
)
def test_a_url_that_cannot_be_used_is_not_repeated(url):
    assert "hunter2" not in shown_on_failure(url)


def test_a_refused_connection_shows_no_password(postgres_server_url):
    absent = make_url(postgres_server_url).set(database="univyc_absent")
    for url in (absent.set(password="hunter2"), absent.set(query={"password": "hunter2"})):
        shown = shown_on_failure(url)
        assert "univyc_absent" in shown
        assert "hunter2" not in shown
