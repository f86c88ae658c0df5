import json
import os
import uuid
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
import typer
from sqlalchemy import text
from threadpoolctl import threadpool_limits

from auditapp.cli import main
from auditapp.store import guards
from auditapp.store.database import Database
from tests import postgres
from tests.support import FIRM_SETTINGS, UNITS, loss_csv, unavailable


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Above the store, the PostgreSQL copy of each test is left to `make acceptance`."""
    for item in items:
        database = item.callspec.params.get("database") if hasattr(item, "callspec") else None
        if database == "postgresql" and item.path.parent.name != "store":
            item.add_marker(pytest.mark.acceptance)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AUDITAPP_DB", raising=False)
    monkeypatch.delenv("AUDITAPP_KEY", raising=False)
    monkeypatch.setattr("typer.get_app_dir", lambda _: str(tmp_path / "settings"))
    monkeypatch.setenv("AUDITAPP_JOBS", "1")  # the tests share the cores among themselves


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _commands_built_once():
    """Typer builds every command at each call, which is most of the time of a short one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("AUDITAPP_REFERENCE_DATA")
    if not folder:
        unavailable("AUDITAPP_REFERENCE_DATA does not name a folder of the public loss data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def postgres_url():
    with postgres.server() as server:
        yield server.url


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path, monkeypatch):
    """An empty database of each kind, which commands use by default."""
    location = str(tmp_path / "100% mine?.db")
    if request.param == "postgresql":
        url, name = request.getfixturevalue("postgres_url"), f"t{uuid.uuid4().hex}"
        with psycopg.connect(f"{url}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        location = f"{url}/{name}"
    monkeypatch.setenv("AUDITAPP_DB", location)
    return Database(location)


@pytest.fixture
def sql():
    """Runs a statement on the database that commands use."""

    def execute(statement):
        with Database(os.environ.get("AUDITAPP_DB", "auditapp.db")).write() as connection:
            result = connection.execute(text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None

    return execute


@pytest.fixture
def unguarded(database):
    """A connection as someone has who may remove the triggers, which are put back afterwards."""

    @contextmanager
    def connect():
        with database.write(migrating=True) as connection:
            guards.remove(connection)
            if connection.dialect.name == "postgresql":  # no foreign keys either
                connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
            yield connection
            guards.install(connection)

    return connect


@pytest.fixture
def tamper(unguarded):
    def execute(*statements):
        with unguarded() as connection:
            for statement in statements:
                connection.execute(text(statement))

    return execute


@pytest.fixture
def as_reviewer(database, sql, monkeypatch):
    """Acts under another database role; on SQLite, under another system account's name."""

    @contextmanager
    def switch(name="reviewer"):
        with monkeypatch.context() as patch:
            if "://" in database.location:
                if not sql(f"SELECT 1 FROM pg_roles WHERE rolname = '{name}'"):
                    sql(f"CREATE ROLE {name} LOGIN")
                sql(f"GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO {name}")
                patch.setenv("AUDITAPP_DB", database.location.replace("tester@", f"{name}@"))
            else:
                patch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_name=name))
            yield

    return switch


@pytest.fixture
def losses():
    Path("bank.csv").write_text(loss_csv())
    return "bank.csv"


@pytest.fixture
def firm():
    """Writes the losses of four units. Gives the command that runs them with further settings."""
    cells = {"A,x": (60, 0.8), "A,y": (25, 1.2), "A,z": (1, 0.8), "B,x": (30, 0.5)}
    rows = [
        f"{row},{labels}"
        for seed, (labels, (rate, sigma)) in enumerate(cells.items())
        for row in loss_csv(seed, per_year=rate, sigma=sigma).splitlines()[1:]
    ]
    Path("firm.csv").write_text("\n".join(["date,amount,line,type", *rows]))

    def command(settings="", *options):
        Path("firm.toml").write_text(FIRM_SETTINGS + settings)
        return "run", "firm.csv", *UNITS, "--config", "firm.toml", *options

    return command


@pytest.fixture
def small(monkeypatch):
    """The options of a run with few models, for tests that are not about the choice among them."""
    monkeypatch.setattr("auditapp.pipeline.steps.cross_checks._SIMULATED_LOSSES", 1e6)
    Path("small.toml").write_text(
        'severities = ["exponential", "lognormal"]\nmoments = 2\nreplicates = 10\n'
    )
    return "--config", "small.toml"


@pytest.fixture
def quick(small):
    return *small, "--no-validation"


@pytest.fixture
def no_pdf(monkeypatch):
    """A report's HTML stands in for its PDF, for tests that are about something else."""

    def with_its_charts(html, attachments, made_at, gaps):
        for gap, draw in gaps.items():
            html = html.replace(gap, draw())
        return html.encode()

    monkeypatch.setattr("auditapp.render.pdf.render_pdf", with_its_charts)
    monkeypatch.setattr("auditapp.render.pdf.expecting_a_pdf", nullcontext)


@pytest.fixture
def approve(cli, as_reviewer):
    """Takes a run through its review."""

    def sign_off(run):
        for finding in cli.json("review", "submit", run, "-m", "Please")["review"]["open_findings"]:
            cli.ok("review", "respond", run, finding, "-m", "Checked: it is right")
        with as_reviewer():
            cli.ok("review", "approve", run, "-m", "Agreed")

    return sign_off


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class CommandLine:
    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *self._capsys.readouterr())

    def ok(self, *arguments):
        outcome = self(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome.out

    def json(self, *arguments):
        return json.loads(self.ok(*arguments, "--json"))


@pytest.fixture
def cli(capsys):
    return CommandLine(capsys)
