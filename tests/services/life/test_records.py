"""Who may record what, what follows from the records, and what happens if they are changed."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest

from auditapp.domain.errors import InputError
from auditapp.services.life import findings, overlays
from auditapp.store import life, reviews, runs
from auditapp.store.database import Database
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance
on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)

FINDING = "--severity", "high", "--title", "Thin data", "--owner", "modeller"
OVERLAY = "--reason", "Thin data", "--until", "2031-12-31"


def due(cli, day):
    outcome = cli("due", "--as-of", day, "--json")
    rows = json.loads(outcome.out)["due"]
    assert outcome.status == any(row["overdue"] for row in rows)
    return {(row["kind"], row["id"]): row["overdue"] for row in rows}


def test_nobody_decides_about_their_own_work_or_without_the_right(cli, by, stated, signed_off):
    stated()
    by("checker", "findings", "add", 1, *FINDING)
    by("modeller", "overlays", "add", 1, "--share", 0.1, *OVERLAY)
    by("modeller", "review", "submit", 1, "-m", "Please")
    assert "is the author" in cli("review", "approve", 1, "-m", "Mine").err
    assert "proposed O-1" in by("modeller", "overlays", "approve", "O-1", "-m", "x", refused=True)
    later = "--until", "2033-01-01"
    for step in (("close",), ("accept", *later), ("extend", "--due", "2033-01-01")):
        assert "owns F-1" in by("modeller", "findings", *step, "F-1", "-m", "x", refused=True)
    by("modeller", "findings", "assign", "f1", "--owner", "junior", "-m", "Yours")
    assert "has owned F-1" in by("modeller", "findings", "close", "F-1", "-m", "x", refused=True)
    assert by("junior", "findings", "respond", "F-1", "-m", "Done")["finding"]["state"] == "open"
    by("modeller", "review", "reject", 1, "-m", "Later")

    if "://" in cli.json("db", "status")["database"]:
        assert "only the owner" in by(
            "junior", "rights", "grant", "junior", "approver", refused=True
        )
    cli.ok("rights", "grant", "chair", "approver")
    [administrator] = (
        r["account"]
        for r in cli.json("rights", "grant", "modeller", "owner")["rights"]
        if r["role"] == "administrator"
    )
    signed_off(1)
    for step in (
        ("review", "reject", 1, "-m", "Withdrawn"),
        ("review", "opinion", 1, "--rating", "fit", "-m", "Fine"),
        ("review", "respond", 1, "F-1", "-m", "Fine"),
        ("findings", "add", 1, *FINDING),
        ("findings", "close", "F-1", "-m", "Fine"),
        ("overlays", "approve", "O-1", "-m", "Fine"),
        ("overlays", "add", 1, "--amount", 5, *OVERLAY),
        ("models", "add", "other", "--owner", "x", "--tier", 1),
        ("rights", "grant", "junior", "approver"),
        ("policy", "set", "--major-change", 0.5),
    ):
        assert "needs the role" in by("junior", *step, refused=True)
    assert "last administrator" in cli("rights", "revoke", administrator, "administrator").err
    cli.ok("rights", "revoke", "chair", "approver")
    assert "needs the role" in by("chair", "review", "reject", 1, "-m", "x", refused=True)
    assert cli.json("audit", "verify")["ok"]


@pytest.mark.parametrize("forged", ["review", "record", "grant"])
def test_an_action_that_went_past_the_rights_is_reported_and_not_shown(
    cli, database, stated, signed_off, forged
):
    stated()
    signed_off(1)
    cli.ok("rights", "grant", "chair", "approver")
    with Database(database.location, actor="junior").write() as connection:
        if forged == "review":
            reviews.add_review(connection, runs.header_of(connection, 1), "approve", "Again")
        elif forged == "record":
            life.add(
                connection, "opinion.given", "capital", "fit", {"rating": "fit", "model_run": 1}
            )
        else:
            life.add(connection, "right.granted", "", "x", {"role": "approver"}, subject="junior")
    outcome = cli("audit", "verify")
    assert (outcome.status, "junior recorded" in outcome.out) == (1, True)
    last = cli.json("audit", "log")["events"][-1]
    assert (last["actor"], bool(last["account"])) == ("junior", True)
    for command in (
        ("runs", "show", 1),
        ("models", "show", "capital"),
        ("runs", "list"),
        ("models", "list"),
    ):
        assert "junior" not in cli(*command).out


TAMPERING = {
    "edit": ["UPDATE model_records SET body = replace(body, 'Thin', 'Rich') WHERE action = '{}'"],
    "move": ["UPDATE model_records SET model = 'other' WHERE action = '{}'"],
    "delete": ["DELETE FROM model_records WHERE action = '{}'"],
    "delete both": [
        "DELETE FROM model_records WHERE action = '{}'",
        "DELETE FROM audit_events WHERE action = '{}'",
    ],
    "insert": [
        "INSERT INTO model_records SELECT event + 500, run_id, actor, action, model, subject, "
        "replace(body, 'Thin', 'Rich'), recorded_at FROM model_records WHERE action = '{}'"
    ],
}


@pytest.mark.parametrize("how", TAMPERING)
def test_a_changed_record_is_caught_and_is_never_shown(
    cli, database, by, stated, signed_off, tamper, how
):
    stated(), stated(name="sound")
    cli.ok("models", "add", "capital", "--owner", "x", "--tier", 1, "--purpose", "Thin data")
    by("checker", "review", "opinion", 1, "--rating", "not-fit", "-m", "Thin data")
    by("checker", "findings", "add", 1, *FINDING)
    by("modeller", "overlays", "add", 1, "--amount", 5, *OVERLAY)
    by("chair", "overlays", "approve", "O-1", "-m", "Thin data")
    signed_off(1, "--condition", "Thin data", "--limit", "Thin data")
    by("checker", "findings", "close", "F-1", "-m", "Thin data")
    cli.ok("models", "add", "last", "--owner", "x", "--tier", 1)
    tamper(
        "CREATE TABLE kept_records AS SELECT * FROM model_records",
        "CREATE TABLE kept_events AS SELECT * FROM audit_events",
    )
    for action in (
        "opinion.given",
        "finding.raised",
        "finding.closed",
        "overlay.approved",
        "approval.recorded",
        "condition.set",
    ):
        tamper(*(statement.format(action) for statement in TAMPERING[how]))
        assert cli("audit", "verify").status == 1
        for command in (
            ("runs", "show", 1),
            ("review", "show", 1),
            ("report", 1, "--output", "r.html"),
            ("models", "show", "capital"),
            ("findings", "show", "F-1"),
            ("findings", "list", "--model", "capital"),
        ):
            outcome = cli(*command)
            assert (outcome.status > 0, "Rich" in outcome.out) == (True, False), (action, command)
        for command in (
            ("models", "list"),
            ("runs", "list"),
            ("due",),
            ("overlays", "list"),
            ("findings", "list"),
        ):
            outcome = cli(*command, "--json")
            assert "audit" in outcome.err, (action, command)
            assert not {"Rich data", "not-fit", "approved"} & set(outcome.out.split('"')), (
                action,
                command,
            )
        if how != "delete both":
            cli.ok("runs", "show", 2)
        for table, kept in (("model_records", "kept_records"), ("audit_events", "kept_events")):
            tamper(f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM {kept}")
        cli.ok("runs", "show", 1)


def test_a_changed_attachment_is_caught(cli, by, stated, tamper):
    stated()
    Path("memo.txt").write_text("Thin data")
    given = by(
        "checker", "review", "opinion", 1, "--rating", "fit", "-m", "x", "--attach", "memo.txt"
    )
    tamper("UPDATE attachments SET content = (SELECT content FROM source_files)")
    assert cli("audit", "verify").status == 1
    sha256 = given["opinion"]["files"][0]["sha256"]
    assert "does not match" in cli("audit", "attachment", sha256, "--output", "copy.txt").err


def test_two_people_at_one_moment_leave_one_history(cli, database, by, stated):
    stated()
    by("modeller", "overlays", "add", 1, "--amount", 5, *OVERLAY)
    people = [Database(database.location, actor=f"person{n}") for n in range(4)]

    def succeeded(step):
        def attempt(own):
            try:
                return step(own)
            except InputError:
                return None

        with ThreadPoolExecutor(4) as pool:
            return list(filter(None, pool.map(attempt, people)))

    raised = succeeded(lambda own: findings.raise_finding(own, 1, "low", "x", "modeller"))
    assert sorted(row.id for row in raised) == ["F-1", "F-2", "F-3", "F-4"]
    assert len(succeeded(lambda own: findings.close(own, "F-1", "Done"))) == 1
    decisions = iter(["approved", "rejected"] * 2)
    assert len(succeeded(lambda own: overlays.decide(own, "O-1", next(decisions), "x"))) == 1
    assert cli.json("audit", "verify")["ok"]


@on_sqlite
def test_overlays_last_into_the_next_approval_and_renewals_are_flagged(
    cli, by, stated, signed_off, clock
):
    def adjusted(run):
        return cli.json("runs", "show", run)["adjusted_var"]

    def overlay(run, *options):
        number = by("modeller", "overlays", "add", run, *options)["overlay"]["id"]
        return by("chair", "overlays", "approve", number, "-m", "Agreed")["overlay"]

    old = stated()
    signed_off(1)
    by("modeller", "overlays", "add", 1, "--amount", 1000, *OVERLAY)
    assert adjusted(1) == old
    by("chair", "overlays", "reject", "O-1", "-m", "Too much")
    overlay(1, "--amount", 20, *OVERLAY)
    overlay(1, "--share", 0.5, "--reason", "A merger", "--until", "2031-06-30")
    assert (
        adjusted(1)
        == cli.json("runs", "list")["runs"][0]["adjusted_var"]
        == pytest.approx(1.5 * old + 20)
    )
    assert all(
        "With overlays" in cli.ok(*command, 1) for command in (("runs", "show"), ("audit", "trace"))
    )
    clock("2031-07-01")
    assert adjusted(1) == old + 20
    assert due(cli, "2031-07-01")["overlay", "O-3"]
    by("chair", "overlays", "end", "O-3", "-m", "The merger is in the data")
    assert ("overlay", "O-3") not in due(cli, "2031-07-01")
    new = stated(12)
    assert signed_off(2)["approval"]["overlays"] == ["O-2"]
    assert not overlay(
        2, "--amount", 30, "--reason", "Still thin", "--until", "2032-06", "--renews", "O-2"
    )["flagged"]
    assert adjusted(2) == new + 30
    clock("2032-07-15")
    assert overlay(2, "--amount", 40, "--reason", "Few large losses", "--until", "2033-06")[
        "flagged"
    ]
    assert "Renewed again and again: O-5" in " ".join(cli.ok("runs", "show", 2).split())
    last = stated(13)
    assert signed_off(3, "--end-overlay", "O-5")["adjusted_var"] == last
    assert cli.json("models", "show", "capital", "--as-of", "2031-04-01")["model"][
        "adjusted_var"
    ] == pytest.approx(1.5 * old + 20)


@on_sqlite
def test_the_figure_in_force_follows_the_effective_date_and_a_withdrawal(
    cli, by, stated, signed_off, clock
):
    def in_force(day):
        model = cli.json("models", "show", "capital", "--as-of", day)["model"]
        return model["run"], model["state"]

    stated(), stated(11)
    signed_off(1, "--until", "2031-05-31")
    assert due(cli, "2031-06-01")["approval", None]
    signed_off(2, "--effective", "2031-07-01")
    clock("2031-08-01")
    by("chair", "review", "reject", 2, "-m", "Withdrawn")
    found = list(map(in_force, ("2031-05-31", "2031-06-01", "2031-07-01", "2031-08-01")))
    assert found == [(1, "approved"), (1, "expired"), (2, "approved"), (None, "not-approved")]


@on_sqlite
def test_minor_changes_add_up_and_new_data_are_no_change(cli, by, stated, signed_off, quick):
    values = [stated(rate) for rate in (10, 10.9, 11.8, 11.9, 20)]
    changes = [signed_off(run)["approval"].get("change") for run in range(1, 6)]
    assert [change and change["kind"] for change in changes] == [
        None,
        "minor",
        "major",
        "minor",
        "major",
    ]
    assert changes[1]["share"] == pytest.approx(values[1] / values[0] - 1)
    Path("bank.csv").write_text(loss_csv() + "2022-03-04,900000\n")

    def var(*options):
        return cli.json("run", "bank.csv", *quick, *options)["capital"][3]["value"]

    old, new, other = (
        var("--to", 2021),
        var("--to", 2022),
        var("--to", 2021, "--champion", "exponential"),
    )
    assert new > 1.5 * old
    signed_off(6)
    assert signed_off(7)["approval"]["change"]["share"] == 0
    assert signed_off(8)["approval"]["change"]["share"] == pytest.approx((other - old) / new)


@on_sqlite
def test_what_is_due_follows_the_tier_the_findings_and_the_light(
    cli, by, stated, signed_off, clock
):
    stated(50)
    cli.ok("policy", "set", "--review-months", "6,18", "--finding-days", "10,20,400")
    cli.ok("models", "add", "capital", "--owner", "Risk", "--tier", 2, "--monitor-months", 3)
    cli.ok(
        "models", "add", "vendor", "--owner", "Treasury", "--tier", 1, "--last-review", "2031-01-31"
    )
    by("checker", "findings", "add", "vendor", *FINDING)
    signed_off(1, "--condition", "Add scenarios", "--conditions-due", "2031-04-30")
    tracked = [row["id"] for row in cli.json("findings", "list", "--model", "capital")["findings"]]
    for number in tracked:
        by("checker", "findings", "close", number, "-m", "Done")
    assert due(cli, "2031-03-11") == {("finding", "F-1"): False}
    assert due(cli, "2031-04-01") == {("finding", "F-1"): True, ("condition", "C-1"): False}
    assert due(cli, "2031-08-01") == dict.fromkeys(
        [("finding", "F-1"), ("condition", "C-1"), ("monitoring", None), ("review", None)], True
    )
    by("checker", "review", "opinion", "vendor", "--rating", "fit with conditions", "-m", "Fine")
    listed = {row["name"]: row for row in cli.json("models", "list")["models"]}
    assert [listed[name]["next_review"] for name in listed] == ["2032-09-01", "2031-09-01"]
    assert (listed["vendor"]["rating"], listed["vendor"]["reviewer"]) == (
        "fit-with-conditions",
        "checker",
    )
    clock("2031-06-10")
    Path("q.csv").write_text(
        "date,amount\n"
        + "".join(f"2031-0{3 + n % 3}-{1 + n % 28:02},{1 + n % 7}\n" for n in range(90))
    )
    assert (
        cli.json("monitor", 1, "q.csv", "--start", "2031-03-01", "--end", "2031-05-31")["light"]
        == "red"
    )
    model = cli.json("models", "show", "capital")["model"]
    assert (model["light"], model["next_review"]) == ("red", "2031-07-10")
    by("checker", "review", "opinion", 2, "--rating", "not-fit", "-m", "The rate has risen")
    assert cli.json("models", "show", "capital")["model"]["next_review"] == "2032-12-10"
    cli.ok("models", "retire", "vendor", "-m", "Replaced")
    assert ("finding", "F-1") not in due(cli, "2031-08-01")


@on_sqlite
def test_stricter_steps_apply_only_where_the_firm_asks_for_them(cli, by, stated, signed_off):
    stated()
    by("checker", "findings", "add", 1, *FINDING)
    by("modeller", "overlays", "add", 1, "--amount", 5, *OVERLAY)
    by("chair", "overlays", "approve", "O-1", "-m", "Agreed")
    signed_off(1)
    by("chair", "review", "reject", 1, "-m", "Again, and strictly")
    cli.ok(
        "policy",
        "set",
        *(f"--require={step}" for step in ("opinion", "answers", "expiry", "overlays")),
    )
    by("modeller", "review", "submit", 1, "-m", "Please")
    approve = ["chair", "review", "approve", 1, "-m", "Agreed"]
    assert "opinion of a validator" in by(*approve, refused=True)
    by("checker", "review", "opinion", 1, "--rating", "fit", "-m", "Fine")
    assert "need a response: F-1" in by(*approve, refused=True)
    by("modeller", "review", "respond", 1, "F-1", "-m", "We will add data")
    assert "--until" in by(*approve, refused=True)
    assert "--keep-overlay" in by(*approve, "--until", 2032, refused=True)
    assert by(*approve, "--until", 2032, "--keep-overlay", "O-1")["review"]["state"] == "approved"


@on_sqlite
def test_bad_input_is_refused_and_writes_nothing(cli, by, stated):
    stated()
    by("modeller", "overlays", "add", 1, "--amount", 5, *OVERLAY)
    by("checker", "findings", "add", 1, *FINDING)
    by("checker", "findings", "close", "F-1", "-m", "Done")
    Path("empty.txt").touch()
    for told, step in (
        ("in the past", ("findings", "add", 1, *FINDING, "--due", "2031-02-28")),
        ("needs a date", ("findings", "add", 1, *FINDING, "--due", "soon")),
        ("no run named", ("findings", "add", "nothing", *FINDING)),
        ("not empty", ("findings", "add", 1, *FINDING, "--attach", "empty.txt")),
        ("no finding 'F-9'", ("findings", "close", "F-9", "-m", "x")),
        ("not the id", ("findings", "close", "12", "-m", "x")),
        ("was closed by checker", ("findings", "close", "F-1", "-m", "x")),
        ("fit-with-conditions", ("review", "opinion", 1, "--rating", "good", "-m", "x")),
        ("1 to 10,000", ("review", "opinion", 1, "--rating", "fit", "-m", " ")),
        ("not submitted", ("review", "ask", 1, "-m", "x")),
        ("no open question", ("review", "answer", 1, "-m", "x")),
        (
            "before the approval",
            ("review", "approve", 1, "-m", "x", "--effective", 2033, "--until", 2032),
        ),
        ("O-1 is proposed", ("overlays", "end", "O-1", "-m", "x")),
        ("Give one of them", ("overlays", "add", 1, "--amount", 5, "--share", 0.1, *OVERLAY)),
        ("Write 15% as 0.15", ("overlays", "add", 1, "--share", 15, *OVERLAY)),
        ("whole VaR", ("overlays", "add", 1, "--amount", -1e6, *OVERLAY)),
        ("other than zero", ("overlays", "add", 1, "--amount", "nan", *OVERLAY)),
        ("approved overlay", ("overlays", "add", 1, "--amount", 5, *OVERLAY, "--renews", "O-1")),
        ("from 1 to 5", ("models", "add", "m", "--owner", "x", "--tier", 9)),
        ("--tier is missing", ("models", "add", "m", "--owner", "x")),
        ("no model 'm'", ("models", "update", "m", "--owner", "x")),
        ("administrator", ("rights", "grant", "x", "king")),
        ("3 whole numbers", ("policy", "set", "--finding-days", "1,2")),
    ):
        assert told in by("chair", *step, refused=True), step


@on_sqlite
@pytest.mark.parametrize("name", ["inventory.xlsx", "inventory.csv"])
def test_the_inventory_goes_to_a_spreadsheet_and_back(cli, stated, signed_off, name):
    stated()
    signed_off(1)
    fields = (
        "--owner",
        '=Jürgen, "Risk"',
        "--tier",
        2,
        "--limitations",
        "-1: thin\ndata",
        "--id",
        "007",
    )
    cli.ok("models", "add", "vendor 2", *fields, "--last-review", "2030-12-31")
    cli.ok("models", "export", "--output", name)
    assert cli.json("models", "import", name)["inventory"]["unchanged"] == ["capital", "vendor 2"]
    if name.endswith("xlsx"):
        book = openpyxl.load_workbook(name)
        assert book.active["B3"].data_type == "s"
        book.active["B2"], book.active["C2"] = "Risk", 1
        book.save("edited.xlsx")
        assert cli.json("models", "import", "edited.xlsx")["inventory"]["listed"] == ["capital"]
        assert cli.json("models", "import", "edited.xlsx", "--db", "new.db")["inventory"]["listed"]
        assert (
            cli.json("models", "list", "--db", "new.db")["models"][1]
            == cli.json("models", "list")["models"][1]
        )
    Path("bad.csv").write_text("Model;Owner;Tier\nfirst;Risk;1\nsecond;Risk;high\n")
    assert "line 3: Tier cannot be 'high'" in cli("models", "import", "bad.csv").err
    assert len(cli.json("models", "list")["models"]) == 2
