"""Upgrades, which lose triggers, rows, rights and users' views if they are run carelessly."""

import shutil
import sqlite3
import subprocess
import sys
import uuid
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from alembic.command import upgrade

from auditapp.bundled import bundled_folder
from auditapp.domain.errors import DatabaseError
from auditapp.store import grants, schema, views
from auditapp.store.tables import metadata
from tests.releases import archive
from tests.store.furnished import furnish

MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9999", "{latest}"

def upgrade():
    rebuild = "always" if op.get_bind().dialect.name == "sqlite" else "never"
    with op.batch_alter_table("runs", recreate=rebuild) as batch:
        batch.add_column(sa.Column("note", sa.Text))
    with op.batch_alter_table("runs", recreate=rebuild) as batch:
        batch.drop_column("note")
    {more}
"""


@pytest.fixture
def newer_program(database, tmp_path, monkeypatch):
    def install(more=""):
        furnish(database)
        folder = shutil.copytree(bundled_folder("migrations"), tmp_path / "migrations")
        (folder / "9999_next.py").write_text(
            MIGRATION.format(latest=schema.status(database).latest, more=more)
        )
        found = {"migrations": folder, "alembic": bundled_folder("alembic")}
        monkeypatch.setattr(schema, "bundled_folder", found.get)

    return install


def test_an_upgrade_keeps_rows_triggers_and_chain(cli, sql, database, newer_program):
    newer_program()
    for command in (["runs", "list"], ["audit", "verify"]):
        refusal = cli(*command)
        assert (refusal.status, "auditapp db upgrade" in refusal.err) == (2, True)
    before = sql("SELECT * FROM run_lineage")
    backup = cli.json("db", "upgrade")["backup"]
    assert cli.json("audit", "verify")["ok"]
    assert sql("SELECT * FROM run_lineage") == before != []
    with pytest.raises(DatabaseError, match="new version"):
        sql("UPDATE runs SET error = 'x'")
    if "://" not in database.location:
        with closing(sqlite3.connect(Path(backup))) as copy:
            assert copy.execute("SELECT * FROM run_lineage").fetchall() == before
            assert copy.execute("SELECT * FROM alembic_version").fetchall() != [("9999",)]


def test_an_upgrade_that_would_alter_the_record_is_undone(cli, sql, newer_program):
    newer_program("""op.execute("UPDATE findings SET severity = 'low'")""")
    outcome = cli("db", "upgrade")
    assert (outcome.status, "was undone" in outcome.err) == (2, True)
    assert sql("SELECT severity FROM findings") == [("high",)]
    assert cli.json("db", "status")["state"] == "older"


FIRST = next(iter(archive.releases()))
every_release = pytest.mark.parametrize("release", archive.releases(), ids=lambda path: path.name)
on_postgres = pytest.mark.parametrize("database", ["postgresql"], indirect=True)
NEW_TABLES = """from auditapp.store.tables import metadata
    for name in ("covers", "reports"):
        metadata.tables[name].create(op.get_bind())"""


@pytest.fixture
def role(sql):
    """Makes a role with these grants. A name is new each time, since the server is shared."""

    def create(*rights):
        name = f"r{uuid.uuid4().hex}"
        sql(f"CREATE ROLE {name} LOGIN; GRANT USAGE ON SCHEMA public TO {name}")
        for statement in rights:
            sql(statement.format(name))
        return name

    return create


@pytest.fixture
def documented_roles(role):
    def create():
        approver = role("GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO {}")
        return approver, role("GRANT SELECT ON ALL TABLES IN SCHEMA public TO {}")

    return create


@pytest.fixture
def rights(sql):
    def of(name, table):
        asked = "SELECT has_table_privilege('{}', '{}', '{}')"
        known = ("SELECT", "INSERT", "UPDATE", "SELECT WITH GRANT OPTION")
        return [right for right in known if sql(asked.format(name, table, right)) == [(True,)]]

    return of


def acting_as(name, database):
    return "--db", database.location.replace("tester@", f"{name}@")


def assert_can_work(cli, sql, database, approver, auditor):
    [(run,)] = sql(
        "SELECT max(s.run_id) FROM run_standings s JOIN runs r ON r.id = s.run_id "
        "WHERE r.status = 'completed' AND r.kind = 'frequency' AND s.state = 'draft'"
    )
    for finding in cli.json("review", "submit", run, "-m", "Please")["review"]["open_findings"]:
        cli.ok("review", "respond", run, finding, "-m", "Checked")
    reader = acting_as(auditor, database)
    assert "GRANT" in cli("review", "approve", run, "-m", "Agreed", *reader).err
    cli.ok("review", "approve", run, "-m", "Agreed", *acting_as(approver, database))
    assert cli.json("runs", "show", run, *reader)["review"]["approved_by"] == approver
    assert cli.json("audit", "verify", *reader)["ok"]


@on_postgres
@every_release
def test_the_documented_roles_read_and_approve_after_an_upgrade(
    cli, sql, database, release, documented_roles, rights
):
    archive.restore(release, "postgresql", database.location)
    approver, auditor = documented_roles()
    cli.ok("db", "upgrade")
    assert_can_work(cli, sql, database, approver, auditor)
    for name in ("scenarios", "dataset_parts", *views.VIEWS):
        assert (rights(approver, name), rights(auditor, name)) == (["SELECT", "INSERT"], ["SELECT"])


@on_postgres
def test_roles_that_an_earlier_upgrade_locked_out_are_let_in_again(
    cli, sql, database, documented_roles, role, rights, monkeypatch
):
    archive.restore(FIRST, "postgresql", database.location)
    approver, auditor = documented_roles()
    narrow = role("GRANT SELECT ON runs, risk_measures TO {}")
    with monkeypatch.context() as second_release:
        second_release.setattr(grants, "carry_over", lambda *_: None)
        second_release.setattr("alembic.command.upgrade", partial(upgrade_to, "0003"))
        second_release.setattr(views, "install", lambda _: None)
        schema.upgrade(database)
    chosen = role(
        "GRANT SELECT ON ALL TABLES IN SCHEMA public TO {}", "REVOKE ALL ON scenarios FROM {}"
    )
    for command in (("runs", "show", 1), ("audit", "verify"), ("db", "upgrade")):
        refusal = cli(*command, *acting_as(approver, database))
        assert (refusal.status, "auditapp db upgrade" in refusal.err) == (2, True)
    assert "Only the role tester" in refusal.err
    assert auditor in cli("db", "upgrade").err
    assert rights(narrow, "claims") == rights(chosen, "scenarios") == []
    assert (rights(approver, "covers"), rights(auditor, "covers")) == (
        ["SELECT", "INSERT"],
        ["SELECT"],
    )
    assert cli.json("runs", "show", 1, *acting_as(approver, database))["run"] == 1
    assert cli.json("audit", "verify", *acting_as(auditor, database))["ok"]
    sql(f"REVOKE ALL ON {', '.join(grants._ADDED_WITHOUT_RIGHTS)} FROM {auditor}")
    cli.ok("db", "upgrade")
    assert rights(auditor, "covers") == []


def upgrade_to(revision, config, _head):
    upgrade(config, revision)


@on_postgres
def test_a_later_upgrade_gives_no_role_more_than_it_had(cli, sql, newer_program, role, rights):
    newer_program(NEW_TABLES)
    sql("DROP TABLE covers, reports CASCADE")  # so that they are new to the migration
    of_events = [t.name for t in metadata.tables.values() if "event" in t.primary_key.columns]
    of_events.remove("reports")
    reader = "GRANT SELECT ON ALL TABLES IN SCHEMA public TO {}"
    reviewer = role(reader, f"GRANT INSERT ON {', '.join(of_events)} TO {{}}")
    partial_reader = role(reader, "REVOKE ALL ON scenarios FROM {}")
    of_views = role("GRANT SELECT ON run_capital TO {} WITH GRANT OPTION")
    by_default = role(
        "ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO {}",
        reader,
        "REVOKE ALL ON run_lineage FROM {}",
    )
    odd = f'"100% :Risk {uuid.uuid4().hex}"'
    sql(f"CREATE ROLE {odd}; {reader.format(odd)}".replace(":", r"\:"))
    cli.ok("db", "upgrade")
    assert rights(reviewer, "covers") == ["SELECT"]
    assert rights(reviewer, "reports") == ["SELECT", "INSERT"]
    assert rights(partial_reader, "covers") == rights(partial_reader, "scenarios") == []
    assert rights(of_views, "run_capital") == ["SELECT", "SELECT WITH GRANT OPTION"]
    assert rights(of_views, "covers") == rights(by_default, "run_lineage") == []
    assert rights(odd.strip('"').replace(":", r"\:"), "covers") == ["SELECT"]


USERS_VIEWS = {
    "my_tests": "SELECT run_id, p_value FROM validation_results",
    '"My capital %"': "SELECT run_id, value FROM run_capital",
    "a_count": "SELECT count(*) AS tests FROM my_tests",
}


def test_a_users_views_outlive_an_upgrade(cli, sql, database):
    archive.restore(FIRST, "sqlite" if database.file else "postgresql", database.location)
    for name, query in USERS_VIEWS.items():
        sql(f"CREATE VIEW {name} AS {query}")
    if database.file:
        sql("CREATE VIEW out_of_date AS SELECT * FROM a_table_that_has_gone")
    else:
        sql("CREATE MATERIALIZED VIEW frozen AS SELECT * FROM run_standings")
        sql("GRANT SELECT ON my_tests TO pg_monitor")
    before = [sorted(sql(f"SELECT * FROM {name}"), key=str) for name in USERS_VIEWS]
    cli.ok("db", "upgrade")
    assert [sorted(sql(f"SELECT * FROM {name}"), key=str) for name in USERS_VIEWS] == before
    assert all(before)
    assert cli.json("audit", "verify")["ok"]
    if not database.file:
        assert sql("SELECT has_table_privilege('pg_monitor', 'my_tests', 'SELECT')") == [(True,)]


@pytest.mark.parametrize("used", ["table", "view"])
def test_a_view_that_cannot_be_kept_is_named(cli, sql, database, newer_program, monkeypatch, used):
    newer_program("""op.execute("ALTER TABLE findings DROP COLUMN spare")""")
    sql("ALTER TABLE findings ADD COLUMN spare TEXT")
    sql("CREATE VIEW harmless AS SELECT id FROM runs")
    query = "SELECT spare FROM findings" if used == "table" else "SELECT seed FROM run_lineage"
    sql(f"CREATE VIEW board_pack AS {query}")
    if used == "view":
        monkeypatch.setitem(views.VIEWS, "run_lineage", views.VIEWS["open_findings"])
    refusal = cli("db", "upgrade")
    assert refusal.status == 2
    assert "new schema: board_pack. Save the definition" in refusal.err
    assert len(sql("SELECT * FROM board_pack")) == 1
    sql("DROP VIEW board_pack")
    assert cli.json("db", "upgrade")["state"] == "current"


KILLED_WHILE_COPYING = """
import os, sqlite3
from functools import partial
from auditapp.cli import main

class Dying(sqlite3.Connection):
    def backup(self, target):
        super().backup(target, pages=1, progress=lambda *_: os._exit(9))

sqlite3.connect = partial(sqlite3.connect, factory=Dying)
main(["db", "upgrade"])
"""


def test_a_killed_upgrade_leaves_no_backup_that_looks_real(cli):
    archive.restore(FIRST, "sqlite", "auditapp.db")
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_COPYING]).returncode == 9
    assert list(Path().glob("*backup*")) == []
    backup = cli.json("db", "upgrade")["backup"]
    assert {file.name for file in Path().iterdir()} == {"auditapp.db", backup}
    assert cli.json("db", "status", "--db", backup)["revision"] == "0001"
