"""What a report may replace, and when it counts as issued."""

import csv
import errno
import io
import json
import sqlite3
import sys
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest

import auditapp
from auditapp.domain.errors import DatabaseError
from auditapp.store.database import Database
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

FIT = ("fit", "frequency", "bank.csv", "--family", "poisson")


def issued(cli):
    return len(cli.json("audit", "log", "--action", "report.issued")["events"])


def assert_kept(cli, file, complaint, *command):
    before, events = Path(file).read_bytes(), cli("audit", "log").out
    outcome = cli(*command)
    assert (outcome.status, complaint in outcome.err) == (2, True), outcome.err
    assert (Path(file).read_bytes(), cli("audit", "log").out) == (before, events)


def test_only_a_draft_is_replaced(cli, database, losses, approve):
    cli.ok(*FIT, "--report", "2024.html")
    approve(1)
    for _ in range(2):  # over its own draft, and then over the same bytes
        cli.ok("report", 1, "--output", "2024.html")
    assert "Approved by" in Path("2024.html").read_text()
    cli.ok(*FIT)
    for command in (
        ("report", 2, "--output", "2024.html"),
        ("report", 1, "--output", "2024.html", "--entity", "Another name"),
        (*FIT, "--report", "2024.html"),
        ("resample", 1, "--report", "2024.html"),
    ):
        assert_kept(cli, "2024.html", "approved report of run 1", *command)


@pytest.mark.parametrize("form", ["html", pytest.param("pdf", marks=pytest.mark.acceptance)])
@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_report_that_this_database_does_not_know_is_judged_by_its_own_mark(
    cli, database, losses, approve, form
):
    cli.ok(*FIT, "--report", f"draft.{form}")
    approve(1)
    cli.ok("report", 1, "--output", final := f"final.{form}")
    Path(final).write_bytes(Path(final).read_bytes() + b"\n% signed afterwards\n")
    assert_kept(cli, final, "not marked as a draft", *FIT, "--report", final)
    cli.ok(*FIT, "--report", f"draft.{form}", "--db", "another.db")


def test_a_report_replaces_no_input(cli, database):
    Path("losses.html").write_text(loss_csv())
    Path("link.html").symlink_to("losses.html")
    for output in ("losses.html", "link.html", Path("losses.html").resolve()):
        assert_kept(cli, "losses.html", "is an input", *FIT[:2], "losses.html", "--report", output)
    cli.ok(*FIT[:2], "losses.html")
    assert_kept(cli, "losses.html", "source file", "report", 1, "--output", "losses.html")
    Path("other.html").write_text(loss_csv(seed=2))
    against = ("--against", "other.html", "--report", "other.html")
    assert_kept(cli, "other.html", "is an input", "validate", 1, *against)
    Path("own").mkdir()
    Path("own/report.html").write_text("A firm's template")
    template = ("--templates", "own", "--output", "own/report.html")
    assert_kept(cli, "own/report.html", "is an input", "report", 1, *template)


def test_a_report_does_not_replace_its_database(cli, losses):
    cli.ok(*FIT, "--db", "x.html")
    assert_kept(cli, "x.html", "is an input", "report", 1, "--db", "x.html", "--output", "x.html")


COMMANDS = [("report", 1, "--output", "r.html"), ("runs", "export", 1, "--output", "r.zip")]


@pytest.mark.parametrize("command", COMMANDS, ids=["report", "pack"])
def test_a_file_that_cannot_be_put_in_place_is_not_registered(
    cli, database, losses, monkeypatch, no_pdf, command
):
    def held_by_a_viewer(*_):
        raise PermissionError(errno.EACCES, "The file is in use")

    cli.ok(*FIT)
    files = set(Path().iterdir())
    for name in ("replace", "rename"):
        monkeypatch.setattr(f"os.{name}", held_by_a_viewer)
    assert "The file is in use" in cli(*command).err
    assert (issued(cli), set(Path().iterdir())) == (0, files)


@pytest.mark.parametrize("command", COMMANDS, ids=["report", "pack"])
def test_a_file_that_cannot_be_registered_does_not_stay(
    cli, database, losses, monkeypatch, no_pdf, command
):
    write = Database.write

    @contextmanager
    def failing_to_commit(self):
        with write(self) as connection:
            yield connection
            raise DatabaseError("The commit failed.")

    cli.ok(*FIT)
    Path("r.html").write_text("An earlier file")
    files = set(Path().iterdir())
    monkeypatch.setattr(Database, "write", failing_to_commit)
    assert "The commit failed" in cli(*command).err
    assert (issued(cli), set(Path().iterdir())) == (0, files)
    assert Path("r.html").read_text() == "An earlier file"


def test_any_other_file_is_kept_under_a_new_name(cli, losses):
    Path("r.html").write_text("Minutes of the board")
    outcome = cli(*FIT, "--report", "r.html")
    assert (outcome.status, "kept as r.kept-1.html" in outcome.err) == (0, True)
    again = ("report", 1, "--output", "r.html", "--entity")
    assert cli.json(*again, "A")["report"]["kept"] is None
    Path("r.html").write_bytes(edited := Path("r.html").read_bytes() + b"<p>My remarks</p>")
    assert cli.json(*again, "B")["report"]["kept"] == "r.kept-2.html"
    assert Path("r.kept-1.html").read_text() == "Minutes of the board"
    assert Path("r.kept-2.html").read_bytes() == edited
    assert len(list(Path().glob("*.html"))) == 3


def workbook(name, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(name)


YEARS = range(2015, 2023)
TABLES = {
    "rates": [["year", "EUR per USD"], *([year, 0.9] for year in YEARS)],
    "index": [["year", "index"], *([year, year - 1915] for year in YEARS)],
}


@pytest.fixture
def in_dollars():
    header, *rows = loss_csv().splitlines()
    Path("bank.csv").write_text("\n".join([f"{header},currency", *(f"{r},USD" for r in rows)]))
    for name, table in TABLES.items():
        workbook(f"{name}.xlsx", table)


@pytest.mark.parametrize("name", TABLES)
def test_rates_and_an_index_are_recognised_later(cli, in_dollars, name):
    cli.ok(*FIT, "--currency", "EUR", "--rates", "rates.xlsx", "--index", "index.xlsx")
    file = f"{name}.xlsx"
    workbook(file, [*TABLES[name], [2023, 108]])
    for command in (
        ("report", 1, "--output", file),
        ("resample", 1, "--report", file),
        ("fit", "frequency", "bank", "--report", file),
    ):
        assert_kept(cli, file, "of bank@1", *command)
    with pytest.raises(auditapp.InputError, match="is an input"):
        auditapp.open_run(1).report(file)
    workbook("budget.xlsx", [["year", "index"], [2015, 7], [2016, 8]])
    assert cli.json("report", 1, "--output", "budget.xlsx")["report"]["kept"]


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        (("run", "bank.csv", "--config"), '[data]\nrates = "in.xlsx"'),
        (("run", "bank.csv", "--config"), '[data]\nindex = "in.xlsx"'),
        (("run", "bank.csv", "--config"), 'scenario_file = "in.xlsx"'),
        (("run", "bank.csv", "--config"), '[report]\nlogo = "in.xlsx"'),
        (("run", "bank.csv", "--scenarios", "model/in.xlsx", "--config"), ""),
        (("assess",), '[units.Retail]\nyears_file = "in.xlsx"'),
    ],
)
def test_a_file_that_is_named_anywhere_is_refused_before_the_run(cli, losses, command, settings):
    Path("model").mkdir()
    Path("model/m.toml").write_text(settings)
    workbook(file := "model/in.xlsx", TABLES["index"])
    assert_kept(cli, file, "is an input", *command, "model/m.toml", "--report", file)


def test_a_run_in_python_remembers_its_inputs(losses, small):
    workbook("index.xlsx", TABLES["index"])
    run = auditapp.run(losses, config="small.toml", index="index.xlsx", validation="none")
    workbook("index.xlsx", [["Being revised"]])
    with pytest.raises(auditapp.InputError, match="is an input"):
        run.report("index.xlsx")


@pytest.mark.parametrize("is_ours", [True, False])
def test_a_report_that_is_open_in_excel_says_close_it(cli, losses, monkeypatch, is_ours):
    def in_use(*_):
        raise PermissionError(errno.EACCES, "The file is being used by another process")

    cli.ok(*FIT, "--report", "r.xlsx")
    if not is_ours:
        workbook("r.xlsx", [["Edited"]])
    before = {file: file.read_bytes() for file in Path().glob("*.xlsx")}
    for name in ("replace", "rename"):
        monkeypatch.setattr(f"os.{name}", in_use)
    outcome = cli(*FIT, "--report", "r.xlsx")
    assert (outcome.status, "close it" in outcome.err) == (1, True)
    assert "Run 2 is safely stored" in outcome.err
    assert {file: file.read_bytes() for file in Path().glob("*.xlsx")} == before


@pytest.mark.parametrize("command", COMMANDS, ids=["report", "pack"])
def test_an_access_list_that_allows_only_reading_still_gives_the_file(
    cli, losses, monkeypatch, no_pdf, command
):
    """As on Windows, `os.access` says that the database can be written, and it cannot."""
    cli.ok(*FIT)
    connect = sqlite3.connect
    monkeypatch.setattr(
        "sqlite3.dbapi2.connect",
        lambda path, **options: connect(f"file:{path}?mode=ro", **options | {"uri": True}),
    )
    cli.ok(*command)
    assert (Path(command[-1]).exists(), issued(cli)) == (True, 0)


def test_a_folder_that_an_access_list_closes_is_refused_before_the_run(cli, losses, monkeypatch):
    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", denied)
    outcome = cli(*FIT, "--report", "r.html")
    assert (outcome.status, "may not write to the folder" in outcome.err) == (2, True)
    assert not Path("auditapp.db").exists()


@pytest.mark.parametrize(
    ("name", "form", "encoding"),
    [
        ("Łódź 東京", "--csv", "utf-8-sig"),
        ("Zürich", "--csv", "cp1252"),
        ("Łódź", "--json", "ascii"),
    ],
)
def test_names_arrive_whole_on_a_windows_output(cli, losses, monkeypatch, name, form, encoding):
    cli.ok("import", losses, "--name", name)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
        outcome = cli("datasets", "list", form)
        text = file.getvalue().decode(encoding)
    rows = json.loads(text)["datasets"] if form == "--json" else csv.DictReader(io.StringIO(text))
    assert [row["name"] for row in rows] == [name]
    assert (outcome.status, "UTF-8" in outcome.err) == (0, encoding == "utf-8-sig")
