"""What the trail's commands say about the second release's own records."""

import hashlib
import json
import os
import zipfile
from pathlib import Path

import openpyxl
import pytest

from auditapp.services.packs.check import sums_text
from auditapp.store import datasets
from auditapp.store.database import Database
from tests.releases import archive

pytestmark = pytest.mark.acceptance

RELEASE = archive.HERE / "98f8eee"
STATED, ASSESSED, STRESSED, ABOVE, YEARS, INSURED, FIRM, LEDGER = 18, 22, 23, 24, 27, 28, 30, 31
LATE = "Written after the approval"


@pytest.fixture
def released(cli, database):
    archive.restore(RELEASE, "sqlite" if database.file else "postgresql", database.location)
    cli.ok("db", "upgrade")


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("edit", "commands"),
    [
        (f"DELETE FROM scenarios WHERE run_id = {INSURED}", ["scenarios", "report"]),
        (
            "UPDATE source_files SET content = (SELECT content FROM source_files LIMIT 1) WHERE "
            "sha256 IN (SELECT sha256 FROM datasets WHERE name = 'risks-scenarios')",
            ["scenarios", "report", "runs show"],
        ),
        ("UPDATE datasets SET name = 'x' WHERE name = 'risks-scenarios'", ["scenarios", "report"]),
        (f"UPDATE stresses SET value = 1 WHERE run_id = {INSURED + 1}", ["report", "runs export"]),
        (f"DELETE FROM findings WHERE run_id = {INSURED + 1}", ["report"]),
    ],
)
def test_a_change_to_what_a_run_rests_on_stops_its_commands(cli, released, tamper, edit, commands):
    tamper(edit)
    more = {"scenarios": (), "report": (INSURED, "--output", "r.html")}
    for command in commands:
        outcome = cli(*command.split(), *more.get(command, (INSURED,)))
        assert (outcome.status, "does not match the audit chain" in outcome.err) == (1, True)


def test_a_response_after_the_approval_stands_apart(cli, released):
    responses = cli.json("review", "show", INSURED)["review"]["responses"]
    assert [row["after_approval"] for row in responses] == [r["comment"] == LATE for r in responses]
    assert f"after the approval: {LATE}" in words(cli.ok("review", "show", INSURED))
    cli.ok("report", INSURED, "--output", "r.html")
    seen, _, later = Path("r.html").read_text().partition("Added after the approval</h3>")
    assert (LATE in seen, LATE in later) == (False, True)
    assert "1 response was added after the approval" in seen.partition("</header>")[0]
    cli.ok("report", INSURED, "--output", "r.xlsx")
    sheets = [
        sheet.title for sheet in openpyxl.load_workbook("r.xlsx") if LATE in str([*sheet.values])
    ]
    assert sheets == ["Added after the approval"]


def test_review_show_lists_every_finding(cli, released):
    findings, shown = cli.json("runs", "show", FIRM)["findings"], cli.ok("review", "show", FIRM)
    assert {one["severity"] for one in findings} == {"high", "medium", "low"}
    assert shown.count("  Finding ") == len(findings)
    listed = cli.json("review", "show", FIRM)["findings"]
    assert listed == [{"number": n, "id": None, **one} for n, one in enumerate(findings, 1)]


def test_the_trace_and_the_log_name_the_model_file(cli, released):
    traced = words(cli.ok("audit", "trace", ASSESSED))
    [file] = cli.json("audit", "trace", ASSESSED)["files"]
    assert "Model file ours-model@1" in traced
    assert f"from ours.toml SHA-256 {file['sha256']}" in traced
    for number in (STATED, ASSESSED):
        champion = cli.ok("audit", "trace", number).partition("Champion: ")[2].partition("\n")[0]
        assert ("as stated" in champion, "fitted" in champion) == (True, False)
    assert "ours.toml" in cli.ok("audit", "log", "--run", ASSESSED)
    for name in ("ours-model", "ours-model@1"):
        events = cli.json("audit", "log", "--dataset", name)["events"]
        assert {event["run_id"] for event in events} == {None, ASSESSED, STRESSED}
    assert "File of scenarios risks-scenarios@1" in cli.ok("audit", "trace", INSURED)


def test_a_new_runs_event_names_its_model_file_and_two_versions_differ(cli):
    for mu in (9, 10):
        Path("m.toml").write_text(f'frequency = "poisson(5)"\nseverity = "lognormal({mu}, 1)"\n')
        cli.ok("assess", "m.toml")
    [*_, event] = cli.json("audit", "log", "--action", "run.completed")["events"]
    assert event["summary"].endswith("version 2, with m.toml (m-model@2)")
    [change] = cli.json("datasets", "diff", "m-model")["changes"]
    assert (change["change"], change["old_line"], change["new_line"]) == ("restated", 2, 2)
    assert change["differences"] == 'severity = "lognormal(9, 1)" -> severity = "lognormal(10, 1)"'
    assert "lognormal(10, 1)" in cli.ok("datasets", "diff", "m-model")


def test_a_stress_run_is_listed_with_its_worst_stress(cli, released):
    listed = {row["run"]: row for row in cli.json("runs", "list")["runs"]}
    # Every amount is multiplied by 1.2.
    assert listed[STRESSED]["stressed_capital"] == pytest.approx(
        1.2 * listed[ASSESSED]["capital"], rel=1e-4
    )
    assert (listed[STRESSED]["capital"], listed[ASSESSED]["stressed_capital"]) == (None, None)
    assert "Worst stress" in cli.ok("runs", "list", "--kind", "stress")


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("number", "faults"),
    [
        (STATED, []),
        (ABOVE, ["The model's threshold"]),
        (YEARS, ["simulated years"]),
        (FIRM, ["a lighter and a heavier tail"]),
        (LEDGER, ["The net losses as booked give"]),
    ],
)
def test_a_replay_names_the_known_faults_that_touch_its_run(cli, released, number, faults):
    replay = cli.json("audit", "replay", number)
    assert (replay["ok"], replay["rules"]) == (True, "release-2")
    assert all(part in told for part, told in zip(faults, replay["known_faults"], strict=True))


def test_a_pack_says_first_that_its_report_was_not_checked(cli):
    zipfile.ZipFile(RELEASE / "sqlite" / "assessment.zip").extractall("pack")
    assert cli.ok("audit", "verify", "--pack", "pack").startswith("Verified.\n")
    manifest = json.loads(Path("pack/manifest.json").read_text())
    Path("pack/report.pdf").write_bytes(b"another report")
    manifest["files"]["report.pdf"] = hashlib.sha256(b"another report").hexdigest()
    content = json.dumps(manifest | {"report_registered": False}).encode()
    Path("pack/manifest.json").write_bytes(content)
    Path("pack/SHA256SUMS").write_text(sums_text(manifest["files"], content))
    first = cli.ok("audit", "verify", "--pack", "pack").partition("\n")[0]
    assert first.startswith("The results are verified. The report was not checked")
    assert cli.json("audit", "verify", "--pack", "pack")["report_checked"] is False


def test_a_target_is_answered_on_the_first_screen(cli, released):
    shown = words(cli.ok("runs", "show", STRESSED))
    assert "would take VaR 99.9% to 1,000,000,000 by itself: frequency:" in shown


def test_validation_that_was_turned_off_is_not_a_lack_of_data(cli, released):
    cli.ok("report", FIRM, "--output", "r.html")
    first_page = Path("r.html").read_text().partition("</header>")[0]
    assert (
        first_page.count("Validation was turned off."),
        "lack of data" in first_page or "too few data" in first_page,
    ) == (
        2,
        False,
    )


def test_the_largest_losses_are_shown_as_the_ledger_has_them(cli, released):
    [largest] = cli.json("losses", "--run", LEDGER, "--top", 1)["losses"]
    assert float(largest["stated_amount"]) == 500_000 < float(largest["amount"])
    cli.ok("report", LEDGER, "--output", "r.html")
    table = (
        Path("r.html")
        .read_text()
        .partition("check them against the ledger")[2]
        .partition("</table>")[0]
    )
    assert ("In the file" in table, ">500,000" in table) == (True, True)


def test_an_unchanged_file_makes_no_new_version_after_an_upgrade(cli, released):
    with Database(os.environ["AUDITAPP_DB"]).read() as connection:
        content = datasets.source_content(connection, datasets.find(connection, "ledger"))
    Path("ledger.csv").write_bytes(content)
    Path("cpi.csv").write_text(
        "year,index\n" + "".join(f"{2016 + n},{100 + 2 * n}\n" for n in range(8))
    )
    reading = ("--amount", "Gross loss", "--index", "cpi.csv", "--from", 2016, "--to", 2023)
    assert cli.json("import", "ledger.csv", *reading)["dataset"]["version"] == 1
    assert cli.json("import", "ledger.csv", *reading, "--basis", "net")["dataset"]["version"] == 2
