"""The conclusion, the scorecard, the exceedance curve, the bridge and the workbook."""

import html
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

from auditapp.domain.result_rows import ModelVerdict
from auditapp.reporting.conclusion import standing
from auditapp.reporting.related import Sources
from auditapp.reporting.scorecard import scorecard
from auditapp.reporting.sections.movement import waterfall_steps
from auditapp.reporting.view import View
from auditapp.services.lookup import stored_run
from auditapp.services.report import read_report_data
from auditapp.store.database import Database
from auditapp.wording import figure, signed
from tests.services.test_packs import forge
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance


def stored(number):
    return stored_run(Database("auditapp.db"), number)


def ratings(number):
    return {score.area: score.rating for score in scorecard(View.of(stored(number)))}


def text_of(path):
    page = Path(path).read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_the_scorecard_never_calls_an_untested_area_sound_and_follows_the_answers(
    cli, losses, quick
):
    cli.ok("run", losses, *quick, "--report", "r.html")
    assert ratings(1) == {
        "Data": "No concern",
        "Fit": "Needs an answer",
        "Backtest": "Not tested",
        "Stability": "No concern",
        "Arithmetic": "Caution",
        "Dependence": "Not used",
    }
    front = text_of("r.html").partition("Document control")[0]
    results = stored(1).results
    assert f"currency {figure(results.headline.value)} 95% interval" in front
    assert "The model gives next year's total a 0.1% chance of exceeding this figure" in front
    assert f"uncertainty: {figure(results.predictive_headline.value)}" in front
    assert "The model was not tested in this run. 1 high finding must be answered" in front
    cli.ok("review", "respond", 1, "unvalidated", "-m", "A first look")
    assert ratings(1)["Fit"] == "Answered"

    shown = text_of("r.html")
    rows = sorted(enumerate(loss_csv().splitlines()[1:], 2), key=lambda r: -float(r[1][11:]))
    listed = re.findall(r"([\d,.]+) [\d.]+% (\d{4}-\d\d-\d\d) line (\d+)", shown)
    assert [(float(a.replace(",", "")), d, int(n)) for a, d, n in listed] == [
        (float(row[11:]), row[:10], line) for line, row in rows[:10]
    ]
    page = Path("r.html").read_text(encoding="utf-8")
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r' id="([^"]+)"', page))
    assert "Not in this report. The run has no scenario." in shown


def test_the_exceedance_curve_is_that_of_the_model_and_has_the_recorded_years(cli, losses, small):
    Path("m.toml").write_text(
        Path("small.toml").read_text() + 'frequency = "poisson(60)"\nseverity = "exponential(550)"'
    )
    cli.ok("assess", "m.toml", losses)
    points = [one for one in stored(1).results.diagram_points if one.diagram == "exceedance"]
    amounts, chances = np.array([(p.x, p.y) for p in points if p.series == "model"]).T
    counts = np.arange(1, 200)[:, None]
    exact = (stats.poisson(60).pmf(counts) * stats.gamma.sf(amounts, counts, scale=550)).sum(axis=0)
    assert chances == pytest.approx(exact, rel=0.02)
    totals = {}
    for row in loss_csv().splitlines()[1:]:
        totals[row[:4]] = totals.get(row[:4], 0) + float(row[11:])
    years = np.array([(p.x, p.y) for p in points if p.series == "years"])
    assert years[:, 0] == pytest.approx(sorted(totals.values(), reverse=True))
    assert years[:, 1] == pytest.approx(np.arange(1, 9) / 9)


def test_the_report_shows_the_stored_explanation_and_nothing_that_was_altered(
    cli, database, losses, quick, tamper, no_pdf
):
    def value(*options):
        run = cli.json("run", losses, *quick, "--from", 2015, "--name", "c", *options)
        return run["capital"][3]["value"]

    old, new = value("--to", 2021), value("--to", 2022, "--champion", "lognormal")
    between = value("--to", 2022)
    cli.ok("report", 2, "--output", "r.html")
    assert "which is the last version before this one and has no approval" in text_of("r.html")
    assert "auditapp runs diff 1 2 --store" in text_of("r.html")
    assert "earlier one first" in cli("runs", "diff", 2, 1, "--store").err
    assert cli.json("runs", "diff", 1, 2, "--store")["stored"]
    with database.read() as connection:
        labels, values = zip(*waterfall_steps(read_report_data(connection, 2)), strict=True)
    assert labels == ("Run 1", "New year", "Specification")
    assert values == pytest.approx([old, between, new], rel=1e-6)
    cli.ok("runs", "export", 2, "--output", "pack")
    told = text_of("pack/report.pdf")
    assert (f"New year {signed(between - old)}" in told, "--store" in told) == (True, False)
    assert cli.json("audit", "verify", "--pack", "pack")["ok"]
    forge("record.json", lambda text: text.replace(b'"new-year"', b'"software"'))
    assert "movement_causes" in cli("audit", "verify", "--pack", "pack").out
    tamper("UPDATE movement_causes SET cause = 'software'")
    assert "does not match the audit chain" in cli("report", 2, "--output", "s.html").err


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_the_workbook_has_numbers_as_numbers_and_text_as_text(cli, database, quick, approve):
    texts = ['=HYPERLINK("x")', "<r><t>x</t></r>", "{=1+1}", "https://example.com"]
    rows = [f"{row}," for row in loss_csv().splitlines()[1:]]
    rows += [
        f'2020-01-0{n},{n}00000,"{t.replace(chr(34), chr(34) * 2)}"' for n, t in enumerate(texts, 1)
    ]
    Path("f.csv").write_text("\n".join(["date,amount,description", *rows]))
    run = cli.json("run", "f.csv", *quick, "--name", "=1+1", "--report", "r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames[:2] == ["Summary", "Capital"]
    figures = [row[1:] for row in book["Capital"].iter_rows(min_row=2, values_only=True)]
    expected = [
        [
            gross["value"],
            gross["lower"],
            gross["upper"],
            predictive["value"] if gross["measure"] == "var" else None,
        ]
        for gross, predictive in zip(run["capital"], run["predictive_capital"], strict=True)
    ]
    finite = [["infinite" if cell == "inf" else cell for cell in row] for row in expected]
    assert figures == [
        tuple(pytest.approx(cell, rel=1e-14) if isinstance(cell, float) else cell for cell in row)
        for row in finite
    ]
    summary = [cell for row in book["Summary"].values for cell in row]
    assert pytest.approx(run["capital"][3]["value"]) in summary
    assert "DRAFT" in summary
    assert [row[3].strip() for row in list(book["Largest losses"].values)[1:5]] == texts[::-1]
    with zipfile.ZipFile("r.xlsx") as parts:
        assert not any(re.search(rb"<(f|hyperlink)[ >]", parts.read(n)) for n in parts.namelist())
    cli.ok("audit", "verify", "--report", "r.xlsx")
    cli.ok("report", 1, "--output", "again.xlsx")
    assert Path("again.xlsx").read_bytes() == Path("r.xlsx").read_bytes()

    approve(1)
    cli.ok("report", 1, "--output", "r.xlsx")
    assert "DRAFT" not in [
        cell for row in openpyxl.load_workbook("r.xlsx").active.values for cell in row
    ]
    for other in ((), ("--db", "other.db")):
        refused = cli("fit", "frequency", "f.csv", "--report", "r.xlsx", *other)
        assert (refused.status, "only a draft may be replaced" in refused.err) == (2, True)


def test_a_firms_first_page_names_a_failed_unit_and_calls_the_dependence_assumed(cli, firm):
    cli.ok(*firm("", "--no-validation", "--replicates", 4))
    assert ratings(1)["Dependence"] == "Assumed"
    run = stored(1)
    whole, *units = run.results.by_unit.items()
    verdicts = tuple(
        ModelVerdict(own.champion.model, verdict, 1, 0.03, "", unit=name)
        for (name, own), verdict in [(whole, "warn"), (units[0], "fail"), (units[1], "pass")]
    )
    run = replace(run, results=replace(run.results, model_verdicts=verdicts))
    assert f"The model failed its tests in 1 of {len(units)} units." in standing(run, Sources())
