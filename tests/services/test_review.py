import re
from pathlib import Path

import pytest

from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

FIT = ("fit", "frequency", "bank.csv", "--family", "poisson")


@pytest.fixture
def act(cli):
    return lambda *words: cli("review", *words, "--comment", "<b>Seen</b>")


def states(cli, *options):
    return [row["state"] for row in cli.json("runs", "list", *options)["runs"]]


def test_approval_needs_another_person_and_answers(cli, sql, act, as_reviewer):
    Path("bank.csv").write_text(loss_csv() + "2020-01-01,9999999\n")
    cli.ok(*FIT)
    assert "review submit 1" in act("approve", 1).err
    assert "--comment" in cli("review", "submit", 1, "-m", " ").err
    assert act("submit", 1).status == 0
    assert "is the author" in act("approve", 1).err
    with as_reviewer():
        assert re.search(r"without a response: \d dominant-loss", act("approve", 1).err)
    assert "no finding 'x'" in act("respond", 1, "x").err
    assert sql("SELECT code FROM open_findings WHERE severity = 'high'") == [("dominant-loss",)]
    act("respond", 1, "dominant-loss")
    assert sql("SELECT code FROM open_findings WHERE severity = 'high'") == []
    with as_reviewer():
        assert act("approve", 1).status == 0
    review = cli.json("audit", "trace", 1)["review"]
    assert (review["state"], review["approved_by"]) == ("approved", "reviewer")
    assert [row["action"] for row in cli.json("audit", "log", "--actor", "reviewer")["events"]] == [
        "review.approved",
        "approval.recorded",
    ]
    cli.ok("audit", "verify")


def test_a_later_approval_supersedes_and_the_past_can_be_asked_about(
    cli, sql, losses, act, as_reviewer
):
    def now():
        return str(sql("SELECT max(occurred_at) FROM audit_events")[0][0])

    moments = []
    for run, name in enumerate(["bank", "bank", "other"], 1):
        cli.ok(*FIT, "--name", name)
        act("submit", run)
        moments.append(now())
        with as_reviewer():
            assert act("approve", run).status == 0
    assert [states(cli, "--as-of", moment) for moment in moments[:2]] == [
        ["submitted"],
        ["approved", "submitted"],
    ]
    assert states(cli, "--as-of", "2020") == []
    assert states(cli) == ["superseded", "approved", "approved"]
    assert sql("SELECT superseded_by FROM run_standings ORDER BY run_id") == [
        (2,),
        (None,),
        (None,),
    ]
    act("submit", 1)
    with as_reviewer():
        assert "later run 2 is approved" in act("approve", 1).err
        act("reject", 2)
        act("approve", 1)
    assert states(cli, "--name", "bank") == ["approved", "rejected"]


def test_a_report_shows_its_state_and_can_be_recognised(cli, losses, act, as_reviewer):
    def report(name):
        cli.ok("report", 1, "--output", name)
        return Path(name).read_text()

    cli.ok(*FIT)
    cli.ok("import", losses, "--name", "later")
    head = cli.json("audit", "verify")["head"]
    draft = report("draft.html")
    assert ("DRAFT" in draft, head in draft) == (True, True)
    assert report("again.html") == draft
    act("submit", 1)
    with as_reviewer():
        act("approve", 1)
    final = report("final.html")
    assert ("DRAFT" in final, "Approved by reviewer" in final, "<b>Seen" in final) == (
        False,
        True,
        False,
    )
    [found] = cli.json("audit", "verify", "--report", "draft.html")["reports"]
    assert (found["issue"]["state"], found["state_now"]) == ("draft", "approved")
    Path("draft.html").write_text(draft.replace("DRAFT", ""))
    outcome = cli("audit", "verify", "--report", "draft.html")
    assert (outcome.status, "did not issue it" in outcome.out) == (1, True)


def test_the_log_can_be_searched(cli, database, losses):
    def found(*options):
        return [row["sequence"] for row in cli.json("audit", "log", *options)["events"]]

    cli.ok(*FIT)
    cli.ok("import", losses, "--threshold", 100, "--reason", "=Policy; +changed")
    assert [found("--run", 1), found("--action", "run"), found("--dataset", "bank@2")] == [
        [3, 4],
        [3, 4],
        [5],
    ]
    assert found("--dataset", "bank", "--action", "dataset.imported", "--since", "2020-01") == [
        2,
        5,
    ]
    assert found("--until", "2020-12-31") == found("--actor", "nobody'--") == []
    assert (
        cli("audit", "log", "--action", "rnu").status
        == cli("audit", "log", "--since", "x").status
        == 2
    )
    assert ",'=Policy;' +changed" in cli.ok("datasets", "list", "--csv")


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_later_validations_findings_hold_up_approval(cli, act, as_reviewer):
    Path("a.csv").write_text(loss_csv())
    Path("b.csv").write_text(loss_csv(seed=2, per_year=200))
    cli.ok("fit", "frequency", "a.csv")
    cli.ok("validate", 1, "--against", "b.csv")
    act("submit", 1)
    with as_reviewer():
        assert "Run 2, which is about the same model, has high findings" in act("approve", 1).err
    assert [row["run"] for row in cli.json("audit", "trace", 1)["followers"]] == [2]
    assert cli.json("audit", "log", "--dataset", "b")["events"][-1]["run_id"] == 2


def test_going_back_to_an_earlier_file_for_a_reason_is_a_new_version(cli):
    versions = []
    for seed, reason in [(1, []), (2, []), (1, []), (1, ["--reason", "2 was wrong"]), (1, [])]:
        Path("a.csv").write_text(loss_csv(seed))
        versions.append(cli.json("import", "a.csv", *reason)["dataset"]["version"])
    assert versions == [1, 2, 1, 3, 3]
