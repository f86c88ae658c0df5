"""Rows that were written outside auditapp must not reach a report, a pack or an approval."""

from pathlib import Path

import pytest

from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

FIT = ("fit", "frequency", "bank.csv", "--family", "poisson")
NOW = "'2030-01-01T00:00:00.000000Z'"
FORGED_APPROVAL = (
    "INSERT INTO reviews (event, run_id, actor, action, comment, recorded_at) "
    f"VALUES (900, {{run}}, 'cro', 'approve', 'Fine', {NOW})"
)
FORGED_RESPONSE = (
    "INSERT INTO finding_responses (event, run_id, actor, finding, comment, recorded_at) "
    f"VALUES (900, {{run}}, 'cro', 1, 'Seen', {NOW})"
)
FORGED_EVENT = (
    "INSERT INTO audit_events (sequence, occurred_at, actor, action, run_id, summary, contents, "
    f"previous_hash, hash) VALUES (900, {NOW}, 'cro', 'review.approved', 1, 'x', '', 'a', 'b')"
)


@pytest.fixture
def submitted(cli, database, losses):
    cli.ok(*FIT)
    cli.ok("review", "submit", 1, "-m", "Please")


@pytest.fixture
def refused(cli):
    def check(*command):
        events, files = cli.json("audit", "log")["events"], set(Path().iterdir())
        outcome = cli(*command)
        assert (outcome.status, outcome.out) == (1, ""), command
        assert "does not match the audit chain" in outcome.err
        assert (cli.json("audit", "log")["events"], set(Path().iterdir())) == (events, files)

    return check


def test_one_plain_insert_approves_nothing(cli, sql, submitted, refused):
    sql(FORGED_APPROVAL.format(run=1))
    refused("report", 1, "--output", "r.html")
    for command in ("runs export", "runs show", "review show", "audit trace"):
        refused(*command.split(), 1)
    listing = cli("runs", "list")
    assert ("unverified" in listing.out, "cro" in listing.out) == (True, False)
    assert "do not match the audit chain" in listing.err


@pytest.mark.parametrize(
    "edit",
    [
        FORGED_RESPONSE.format(run=1),
        FORGED_EVENT,
        "UPDATE runs SET actor = 'someone'",
        "UPDATE datasets SET actor = 'someone'",
        "UPDATE reviews SET comment = 'Other words'",
        "UPDATE loss_records SET amount = '1' WHERE source_line = 9",
        "INSERT INTO loss_records (dataset_id, source_line, amount, amount_float, status) "
        "VALUES (1, 9000, '5', 5, 'used')",
        "UPDATE frequency_counts SET total = '1'",
        "UPDATE source_files SET content = substr(content, 2)",
        "UPDATE run_libraries SET version = '0'",
        "DELETE FROM audit_events WHERE action = 'run.started'",
    ],
    ids=lambda edit: "-".join(edit.split()[:4]),
)
def test_every_row_that_a_sign_off_rests_on_is_checked(
    submitted, tamper, refused, as_reviewer, edit
):
    tamper(edit)
    refused("report", 1, "--output", "r.html")
    refused("runs", "export", 1)
    with as_reviewer():
        refused("review", "approve", 1, "-m", "Agreed")


def test_changed_losses_are_not_modelled_or_compared(cli, submitted, tamper, refused):
    cli.ok("import", "bank.csv", "--threshold", 100)
    tamper("UPDATE loss_records SET amount = '1' WHERE source_line = 9 AND dataset_id = 1")
    for command in ("fit frequency bank@1", "validate 1", "resample 1", "datasets diff bank"):
        refused(*command.split())


@pytest.mark.parametrize(
    "edits",
    [
        ["DELETE FROM reviews WHERE run_id = 2 AND action = 'approve'"],
        ["UPDATE runs SET name = 'other' WHERE id = 2"],
        ["DELETE FROM reviews WHERE run_id = 2", "DELETE FROM audit_events WHERE run_id = 2"],
    ],
)
def test_a_superseded_run_cannot_be_made_current(
    cli, submitted, as_reviewer, tamper, refused, edits
):
    cli.ok(*FIT)
    cli.ok("review", "submit", 2, "-m", "Please")
    with as_reviewer():
        for run in (1, 2):
            cli.ok("review", "approve", run, "-m", "Agreed")
    cli.ok("import", "bank.csv", "--name", "later")
    tamper(*edits)
    assert len(edits) > 1 or cli.json("runs", "list")["runs"][0]["state"] == "unverified"
    refused("report", 1, "--output", "r.html")


def test_the_figure_quoted_from_an_earlier_run_is_checked(cli, submitted, tamper, refused):
    cli.ok(*FIT)
    tamper("UPDATE risk_measures SET value = 2 * value WHERE run_id = 1")
    refused("report", 2, "--output", "r.html")


def test_a_forged_answer_to_a_validation_approves_nothing(
    cli, sql, submitted, as_reviewer, refused
):
    Path("b.csv").write_text(loss_csv(seed=2, per_year=200))
    cli.ok("validate", 1, "--against", "b.csv")
    sql(FORGED_RESPONSE.format(run=2))
    with as_reviewer():
        refused("review", "approve", 1, "-m", "Agreed")


def test_damage_to_one_model_does_not_stop_work_on_another(cli, sql, submitted, as_reviewer):
    cli.ok(*FIT, "--name", "other")
    sql(FORGED_APPROVAL.format(run=1))
    cli.ok("review", "submit", 2, "-m", "Please")
    with as_reviewer():
        cli.ok("review", "approve", 2, "-m", "Agreed")
    assert [run["state"] for run in cli.json("runs", "list")["runs"]] == ["unverified", "approved"]


def test_a_run_that_only_a_row_knows_supersedes_nothing(cli, sql, submitted, as_reviewer, refused):
    with as_reviewer():
        cli.ok("review", "approve", 1, "-m", "Agreed")
    cli.ok(*FIT)
    same = "name, kind, status, dataset_id, specification, seed, actor, started_at, finished_at"
    sql(
        f"INSERT INTO runs (id, version, start_event, program_version, {same}) "
        f"SELECT 99, 99, 899, '0', {same} FROM runs WHERE id = 1"
    )
    sql(FORGED_APPROVAL.format(run=99))
    refused("report", 2, "--output", "r.html")


def test_a_missing_test_dataset_is_noticed(cli, submitted, tamper, as_reviewer, refused):
    Path("b.csv").write_text(loss_csv(seed=2))
    cli.ok("validate", 1, "--against", "b.csv")
    tamper("DELETE FROM datasets WHERE id = 2")
    refused("report", 2, "--output", "r.html")
    with as_reviewer():
        refused("review", "approve", 1, "-m", "Agreed")


def test_a_changed_register_frees_no_approved_report(cli, submitted, tamper, as_reviewer, refused):
    with as_reviewer():
        cli.ok("review", "approve", 1, "-m", "Agreed")
    cli.ok("report", 1, "--output", "r.html")
    tamper("UPDATE reports SET state = 'draft'")
    refused(*FIT, "--name", "other", "--report", "r.html")
