"""An auditor's questions, each answered by one command."""

import csv
import io
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from auditapp.domain.finding_kinds import KINDS
from auditapp.domain.findings import Finding
from auditapp.reporting.summary import run_summary
from auditapp.services.lookup import stored_run
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


def rows_of(text):
    """The line, date and amount of each row, the largest first."""
    cells = (row.split(",") for row in text.splitlines()[1:])
    rows = [(line, row[0], row[1]) for line, row in enumerate(cells, 2)]
    return sorted(rows, key=lambda row: -Decimal(row[2]))


def listed(document):
    return [(row["line"], row["date"], row["amount"]) for row in document["losses"]]


def test_losses_are_those_that_were_fitted_with_their_lines(cli, database, quick, tamper):
    text = loss_csv() + "2023-06-01,9000000\n2020-01-01,0\n"
    Path("bank.csv").write_text(text)
    run = cli.json("run", "bank.csv", *quick, "--to", 2022, "--threshold", 200)
    expected = [row for row in rows_of(text)[1:] if Decimal(row[2]) >= 200]
    found = cli.json("losses", "--run", "bank")
    assert listed(found) == expected
    assert found["count"] == run["models"][0]["observations"]
    assert found["total"] == run["dataset"]["used_total"]
    assert listed(cli.json("losses", "--run", 1, "--top", 3)) == expected[:3]
    rows = csv.DictReader(io.StringIO(cli.ok("losses", "--run", "bank@1", "--top", 2, "--csv")))
    assert [(int(row["line"]), row["date"], row["amount"]) for row in rows] == expected[:2]
    table = cli.ok("losses", "--run", 1)
    assert [row[1] in table for row in expected[9:11]] == [True, False]

    tamper(f"UPDATE loss_records SET amount = '1' WHERE source_line = {expected[0][0]}")
    refused = cli("losses", "--run", 1)
    assert (refused.status, refused.out) == (1, "")
    assert "does not match the audit chain" in refused.err


def test_each_kind_of_run_lists_only_what_it_used(cli, small):
    text = loss_csv(first="2015-04-01", last="2022-12-10")
    Path("bank.csv").write_text(text)
    cli.ok("import", "bank.csv", "--to", "2022-12-10")
    rows = rows_of(text)

    cli.ok("fit", "severity", "bank", "--family", "lognormal", "--threshold", 700)
    assert listed(cli.json("losses", "--run", 1)) == [r for r in rows if float(r[2]) >= 700]

    cli.ok("reconstruct", "bank", "--moments", 2)
    assert listed(cli.json("losses", "--run", 2)) == [r for r in rows if r[1] < "2022-12"] != rows

    run = cli.json("fit", "frequency", "bank")
    assert run["count_samples"][0]["span"] == "2015-12 to 2022-11"
    counted = [row for row in rows if "2015-12" <= row[1] < "2022-12"]
    assert listed(cli.json("losses", "--run", 3)) == counted

    Path("m.toml").write_text(
        'frequency = "poisson(30)"\nseverity = "lognormal(6, 0.8)"\nthreshold = 400\n'
    )
    cli.ok("assess", "m.toml")
    assert "used a model file and no losses" in cli("losses", "--run", 4).err


def test_an_assessment_leaves_out_the_losses_below_the_models_threshold(cli, losses):
    Path("m.toml").write_text(
        'frequency = "poisson(30)"\nseverity = "lognormal(6, 0.8)"\nthreshold = 400\n'
    )
    cli.ok("assess", "m.toml", losses, "--replicates", 10)
    expected = [row for row in rows_of(loss_csv()) if float(row[2]) >= 400]
    assert listed(cli.json("losses", "--run", 1)) == expected


def test_losses_name_their_sheet_and_stay_text_in_csv(cli):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for seed, name in enumerate(["Early", "Late"], 1):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Amount", "Description"])
        for row in loss_csv(seed, per_year=4).splitlines()[1:]:
            sheet.append([row[:10], float(row[11:]), "Small"])
    sheet.append(["2020-02-03", 1e6, "@A1\x7f"])
    book.save("bank.xlsx")
    cli.ok("fit", "severity", "bank.xlsx", "--sheet", "all", "--family", "lognormal")
    [top] = cli.json("losses", "--run", 1, "--top", 1)["losses"]
    assert (top["file"], top["sheet"], top["line"]) == ("bank.xlsx", "Late", sheet.max_row)
    assert ",'@A1\\x7f," in cli.ok("losses", "--run", 1, "--csv")
    assert "@A1\\x7f" in cli.ok("losses", "--run", 1)


def test_a_firms_losses_by_unit_and_its_summary(cli, firm):
    printed = cli.ok(*firm("", "--no-validation", "--replicates", 4))
    assert len(printed.splitlines()) < 24
    run = cli.json("runs", "show", "firm")
    for unit in run["units"]:
        found = cli.json("losses", "--run", 1, "--unit", unit["unit"])
        assert found["count"] == sum(member["loss_count"] for member in unit["members"])
    of_line = cli.json("losses", "--run", 1, "--unit", "A")["losses"]
    assert {row["unit"] for row in of_line} == {"A / x", "A / y", "A / z"}
    assert "has no unit 'C'. Choose one of: A; B" in cli("losses", "--run", 1, "--unit", "C").err
    assert cli.json("runs", "list")["runs"][0]["capital"] == run["capital"][3]["value"]


def test_the_listing_gives_the_approved_capital_and_its_history(
    cli, database, losses, quick, approve, tamper
):
    first = cli.json("run", losses, *quick, "--name", "capital")
    with Path("small.toml").open("a") as file:
        file.write("[[insurance]]\ndeductible = 1000\nlimit = 2000\n")
    second = cli.json("run", losses, *quick, "--name", "capital", "--level", 0.99)
    cli.ok("resample", "capital@1", "--replicates", 4)
    cli.ok("fit", "frequency", losses)
    approve("capital")

    [row] = cli.json("runs", "list", "--state", "approved")["runs"]
    [gross, _], [net, _] = second["capital"], second["net_capital"]
    assert (row["reference"], row["level"]) == ("capital@2", 0.99)
    assert [row[key] for key in ("capital", "lower", "upper", "net_capital", "net_upper")] == [
        *(gross[key] for key in ("value", "lower", "upper")),
        *(net[key] for key in ("value", "upper")),
    ]
    text = cli.ok("runs", "list", "--name", "capital", "--last", 5, "--csv")
    history = [float(row["capital"]) for row in csv.DictReader(io.StringIO(text))]
    assert history == [first["capital"][3]["value"], gross["value"]]
    assert [row["capital"] for row in cli.json("runs", "list", "--last", 1)["runs"]] == [None]
    assert [row["run"] for row in cli.json("runs", "list", "--kind", "resampling")["runs"]] == [3]
    table = cli.ok("runs", "list", "--name", "capital", "--last", 2).splitlines()
    assert ["VaR 99.9%" in table[1], "VaR 99% " in table[2], "approved" in table[2]] == [True] * 3
    assert cli("runs", "list", "--state", "aproved").status == 2

    tamper("UPDATE risk_measures SET value = 1 WHERE run_id = 2")
    outcome = cli("runs", "list", "--csv")
    shown = [bool(row["capital"]) for row in csv.DictReader(io.StringIO(outcome.out))]
    assert shown == [True, False, True, False]
    assert "run 2 does not match the audit chain" in outcome.err


def test_a_name_means_the_latest_completed_model(cli, database, losses, monkeypatch, tamper):
    fit = "fit", "frequency", losses, "--name"
    for name in ("counts", "counts", "1"):
        cli.ok(*fit, name)
    cli.ok("validate", "counts@1")
    with monkeypatch.context() as patch:
        patch.setattr("auditapp.pipeline.runner.Plan.results", lambda *_: 1 / 0)
        assert cli(*fit, "counts").status == 1
    meant = {"counts": 2, "counts@latest": 2, "counts@1": 1, "counts@3": 4, "counts@4": 5}
    for reference, number in (meant | {"1": 1, "1@1": 3, "1@latest": 3}).items():
        assert cli.json("runs", "show", reference)["run"] == number
    assert "The later failed run is run 5" in cli("runs", "show", "counts").err
    assert "write 1@latest" in cli("runs", "show", "1").err
    for wrong, told in {"count": "are: 1, counts", "counts@9": "version is 4", "": "named"}.items():
        outcome = cli("runs", "show", wrong)
        assert (outcome.status, told in outcome.err) == (2, True)

    assert {row["run_id"] for row in cli.json("audit", "log", "--run", "counts")["events"]} >= {2}
    assert cli.json("audit", "replay", "counts")["run"] == 2
    assert cli.json("audit", "trace", "counts@1")["run"] == 1
    assert cli.json("runs", "diff", "counts@1", "counts")["new"]["run"] == 2
    assert cli.json("report", "counts", "--output", "r.html")["report"]["run"] == 2

    tamper("UPDATE runs SET name = 'other' WHERE id = 2")
    assert "does not match the audit chain" in cli("runs", "show", "counts").err


@on_sqlite
def test_the_summary_fits_a_screen_and_never_hides_a_high_finding(
    cli, database, losses, quick, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "80")
    with Path("small.toml").open("a") as file:
        file.write('largest_loss = 1e6\nlargest_loss_reason = "All the assets"\n')
        file.write('[[scenario]]\nname = "Fire"\nonce_in_years = 20\nloss = 5e4\n')
        file.write("[[insurance]]\ndeductible = 1000\nlimit = 20000\n")
    for printed in (cli.ok("run", losses, *quick), cli.ok("runs", "show", 1)):
        lines = printed.splitlines()
        assert len(lines) < 24
        assert max(map(len, lines)) <= 80
        for told in ("net of insurance", "Without largest_loss", "1 scenario", "show 1 --verbose"):
            assert told in printed
    run, in_full = stored_run(database, 1), " ".join(cli.ok("runs", "show", 1, "-v").split())
    assert all(finding.message in in_full for finding in run.results.findings)

    many = tuple(Finding(code, "high", "Told.") for code in KINDS)
    crowded = run_summary(replace(run, results=replace(run.results, findings=many)), 20, 80)
    assert all(f"[{code}]" in crowded for code in KINDS)
