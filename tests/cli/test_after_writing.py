"""Status 2 means that nothing was written, so a command that has written never gives it."""

import errno
import io
import sys
from pathlib import Path

import pytest

from auditapp.domain.errors import DatabaseError, DatabaseUnavailableError
from auditapp.store.database import Database

FIT = ("fit", "frequency", "bank.csv", "--family", "poisson")


class FullDisk(io.StringIO):
    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        (FIT, "Run 2 is stored."),
        ((*FIT, "--json"), "Run 2 is stored."),
        (("import", "bank.csv", "--name", "other"), "Recorded dataset.imported: other@1"),
        (("review", "submit", 1, "-m", "Please"), "Recorded review.submitted"),
        (("db", "upgrade", "--db", "new.db"), "Recorded schema.upgraded"),
        (("simulate",), "Wrote simulated.csv."),
        (("import", "bank.csv"), None),
        (("runs", "list"), None),
    ],
)
def test_a_full_output_gives_2_only_if_nothing_was_written(cli, losses, monkeypatch, command, kept):
    cli.ok(*FIT)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", FullDisk())
        outcome = cli(*command)
    assert "No space left" in outcome.err
    assert outcome.status == (1 if kept else 2)
    assert kept in outcome.err if kept else "already done" not in outcome.err


@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("store.runs.load", DatabaseUnavailableError("The database is locked.")),
        ("services.report.read_report_data", DatabaseUnavailableError("The database is locked.")),
        ("services.report.render_report", FileNotFoundError(errno.ENOENT, "Gone", "a.ttf")),
    ],
)
def test_a_failure_after_a_run_is_stored_says_so(cli, losses, monkeypatch, step, error):
    with monkeypatch.context() as patch:
        patch.setattr(f"auditapp.{step}", raising(error))
        outcome = cli(*FIT, "--report", "r.html")
    assert (outcome.status, "Run 1 is stored" in outcome.err) == (1, True)
    assert [run["status"] for run in cli.json("runs", "list")["runs"]] == ["completed"]


def test_a_dataset_is_named_when_its_run_cannot_start(cli, losses, monkeypatch):
    monkeypatch.setattr("auditapp.store.runs.start", raising(DatabaseError("No room.")))
    outcome = cli(*FIT)
    assert (outcome.status, "dataset.imported: bank@1" in outcome.err) == (1, True)


def test_a_write_that_is_undone_does_not_count(cli, losses, monkeypatch, no_pdf):
    cli.ok(*FIT)
    monkeypatch.setattr("os.replace", raising(OSError(errno.EIO, "Input/output error")))
    outcome = cli("runs", "export", 1, "--output", "pack.zip")
    assert (outcome.status, "already done" in outcome.err) == (2, False)


def test_a_review_that_cannot_be_read_back_is_still_recorded(cli, losses, monkeypatch):
    cli.ok(*FIT)
    locked = DatabaseUnavailableError("The database is locked.")
    monkeypatch.setattr("auditapp.services.review.stored_run", raising(locked))
    outcome = cli("review", "submit", 1, "-m", "Please")
    assert (outcome.status, "Recorded review.submitted" in outcome.err) == (1, True)


def test_asking_whether_a_database_is_writable_changes_nothing(cli, losses):
    cli.ok(*FIT)
    before = Path("auditapp.db").read_bytes()
    assert not Database("auditapp.db").is_read_only
    assert Path("auditapp.db").read_bytes() == before
