import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from auditapp.domain.errors import DatabaseError
from auditapp.store import ledger, schema
from auditapp.store.tables import metadata


def test_migrations_build_the_tables_in_the_code(database):
    schema.upgrade(database)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_status_and_upgrade(cli, database):
    assert cli.json("db", "status")["state"] == "empty"
    assert list(Path().iterdir()) == []
    assert cli.json("db", "upgrade")["state"] == "current"
    assert "up to date" in cli.ok("db", "upgrade")
    assert len(cli.json("audit", "log")["events"]) == 1


def test_a_failed_upgrade_leaves_no_tables(database, monkeypatch):
    monkeypatch.setattr(ledger, "append", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        schema.upgrade(database)
    with database.read() as connection:
        assert inspect(connection).get_table_names() == []


def test_a_newer_schema_is_refused(cli, sql, database):
    cli.ok("db", "upgrade")
    sql("UPDATE alembic_version SET version_num = '9999'")
    for command in (["runs", "list"], ["db", "upgrade"]):
        outcome = cli(*command)
        assert outcome.status == 2
        assert "newer auditapp" in outcome.err


def test_an_older_schema_names_the_command(cli, monkeypatch):
    cli.ok("db", "upgrade")
    revisions = schema._revisions()
    monkeypatch.setattr(schema, "_revisions", lambda: ["next", *revisions])
    assert "auditapp db upgrade" in cli("runs", "list").err


def test_another_programs_database_is_left_alone(cli, sql, database, losses):
    sql("CREATE TABLE payroll (id INTEGER)")
    assert "another program's tables" in cli("import", losses).err


def test_foreign_keys_are_enforced(cli, sql, database):
    cli.ok("db", "upgrade")
    with pytest.raises(DatabaseError, match=r"(?i)foreign key"):
        sql("INSERT INTO run_libraries VALUES (7, 1, 'numpy', '2')")


def test_writers_at_once_leave_one_chain(database):
    schema.upgrade(database)

    def write(number):
        with database.write() as connection:
            ledger.append(connection, "test", str(number))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(60)))
    with database.read() as connection:
        events = ledger.events(connection)
    assert [event.sequence for event in events] == list(range(1, 62))
    assert [event.previous_hash for event in events[1:]] == [event.hash for event in events[:-1]]


def test_a_password_is_never_printed(cli, postgres_url):
    url = postgres_url.replace("tester@", "tester:hunter2@")
    mistyped = [
        url.replace("hunter2", "a@hunter2"),
        url.replace("//", "/"),
        "host=a password=hunter2",
    ]
    for location in (f"{url}/absent", f"{url}/absent?password=hunter2", f"{url}x/y", *mistyped):
        outcome = cli("runs", "list", "--db", location)
        assert outcome.status == 2
        assert "hunter2" not in outcome.err + outcome.out
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_a_password_is_never_stored(cli, database, losses):
    options = ("--db", database.location.replace("tester@", "tester:hunter2@"))
    printed = cli.ok("import", losses, *options) + cli.ok("audit", "log", "--json", *options)
    assert "tester:***@" in printed
    assert "hunter2" not in printed


@pytest.mark.parametrize("location", ["", ":memory:", "sqlite://", "no/folder.db", ".", "bank.csv"])
def test_an_unusable_location_is_explained(cli, losses, location):
    before = Path(losses).read_bytes()
    outcome = cli("import", losses, "--db", location)
    assert outcome.status == 2
    assert "--db" in outcome.err
    assert Path(losses).read_bytes() == before


def test_the_names_of_the_migrations_give_alembics_order():
    walked = ScriptDirectory.from_config(schema._config()).walk_revisions()
    assert schema._revisions() == [script.revision for script in walked]


def test_a_migration_that_is_generated_as_the_manual_says_names_none_of_our_code(tmp_path):
    root = Path(__file__).parents[2]
    shutil.copytree(root / "alembic", tmp_path / "alembic")
    shutil.copytree(root / "migrations", tmp_path / "migrations")
    shutil.copy(root / "pyproject.toml", tmp_path)
    max((tmp_path / "migrations").glob("0*.py")).unlink()
    settings = os.environ | {"AUDITAPP_DB": "scratch.db"}
    for step in ("upgrade head", "revision --autogenerate --rev-id 9999 -m trial"):
        command = [sys.executable, "-m", "alembic", *step.split()]
        subprocess.run(command, cwd=tmp_path, env=settings, check=True)
    written = (tmp_path / "migrations" / "9999_trial.py").read_text()
    assert ("sa.Double()" in written, "auditapp" in written) == (True, False)
