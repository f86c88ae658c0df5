"""Who counts as a second person, and what the record says about them."""

import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import loss_csv

FIT = ("fit", "frequency", "bank", "--family", "poisson")


@pytest.fixture
def on_windows(monkeypatch):
    """As `account`, to the system. The environment says whatever the user likes."""

    @contextmanager
    def logged_in(account, environment):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "pwd", None)
            patch.setattr("os.getlogin", lambda: account)
            for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
                patch.setenv(name, environment)
            yield

    return logged_in


@pytest.mark.parametrize(("account", "environment"), [("Maker", "Maker"), ("maker", "checker")])
def test_on_windows_an_author_cannot_pose_as_someone_else(
    cli, losses, on_windows, account, environment
):
    with on_windows("maker", "maker"):
        cli.ok("import", losses)
        cli.ok(*FIT)
        cli.ok("review", "submit", 1, "-m", "Please")
    with on_windows(account, environment):
        assert "is the author" in cli("review", "approve", 1, "-m", "Agreed").err
        events = cli.json("audit", "log", "--actor", "MAKER")["events"]
        assert events == cli.json("audit", "log")["events"] != []
    with on_windows("checker", "maker"):
        assert (
            cli.json("review", "approve", 1, "-m", "Agreed")["review"]["approved_by"] == "checker"
        )


@pytest.mark.parametrize(
    ("roles", "told"),
    [
        (["importer"], "The approver also imported the data."),
        (["responder"], "The approver also answered findings about this model."),
        ([], None),
    ],
)
@pytest.mark.acceptance
def test_the_record_and_the_report_say_what_else_the_approver_did(
    cli, database, as_reviewer, no_pdf, roles, told
):
    @contextmanager
    def acting_as(role):
        if role in roles:
            with as_reviewer():
                yield
        else:
            yield

    Path("bank.csv").write_text(loss_csv() + "2020-01-01,9999999\n")
    cli.ok("db", "upgrade")
    with acting_as("importer"):
        cli.ok("import", "bank.csv")
    cli.ok(*FIT)
    cli.ok("review", "submit", 1, "-m", "Please")
    with acting_as("responder"):
        cli.ok("review", "respond", 1, "dominant-loss", "-m", "Checked")
    with as_reviewer():
        shown = cli.ok("review", "approve", 1, "-m", "Agreed")
    [event] = cli.json("audit", "log", "--action", "review.approved")["events"]
    cli.ok("runs", "export", 1, "--output", "pack")
    for text in (shown, event["summary"], Path("pack/report.pdf").read_text()):
        assert set(re.findall(r"The approver also [^.]*\.", text)) == ({told} if told else set())
    assert cli.json("review", "show", 1)["review"]["approver_roles"] == roles
    cli.ok("audit", "verify", "--pack", "pack")


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_the_documented_role_can_approve(cli, sql, database, losses):
    cli.ok("import", losses)
    cli.ok(*FIT)
    cli.ok("review", "submit", 1, "-m", "Please")
    page = (Path(__file__).parents[2] / "docs" / "administrator.md").read_text()
    sql(re.search(r"```pgsql\n(CREATE ROLE approver.*?)```", page, re.DOTALL)[1])
    as_approver = ("--db", database.location.replace("tester@", "approver@"))
    assert (
        cli.json("review", "approve", 1, "-m", "x", *as_approver)["review"]["state"] == "approved"
    )
