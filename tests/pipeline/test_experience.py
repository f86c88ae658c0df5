"""A capital run with the weighted tail: its stored model, experience, variants and drift."""

import csv
import io
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import auditapp
from auditapp.diagnostics.figures import experience_findings
from auditapp.diagnostics.firm import _in_a_firm
from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import Experience, ModelFit, ModelVerdict, RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec, stored_spec
from auditapp.pipeline.steps.intervals import Resampled, measured_coverage
from auditapp.risk.firm_replicates import centred
from tests.support import loss_csv

WINDOW = ("--from", "2015-01-01", "--to", "2022-12-31")


def columns(text):
    rows = list(csv.reader(io.StringIO(text)))[1:]
    return np.array([int(day[:4]) for day, _ in rows]), np.array([float(x) for _, x in rows])


def scaled(text, factor_of_year):
    header, *rows = (line.split(",") for line in text.splitlines())
    lines = [f"{day},{float(x) * factor_of_year(int(day[:4])):.2f}" for day, x in rows]
    return "\n".join([",".join(header), *lines])


def headline(run):
    return next(r for r in run["capital"] if (r["measure"], r["level"]) == ("var", 0.999))


def findings(run, code):
    return [one for one in run["findings"] if one["code"] == code]


def capital(years, amounts, **settings):
    counts = np.bincount(years - 2015)
    return auditapp.estimate_capital(
        amounts, counts, year_of=years - 2015, replicates=10, **settings
    )


def test_a_run_is_estimate_capital_beside_its_experience_and_variants(cli, quick):
    Path("f.csv").write_text(text := loss_csv(sigma=1.5))
    run, (years, amounts) = cli.json("run", "f.csv", *WINDOW, *quick), columns(text)
    top, estimate = headline(run), capital(years, amounts)
    assert top["value"] == pytest.approx(estimate.value_at_risk(0.999), rel=1e-5)
    assert (top["lower"], top["upper"]) == pytest.approx(estimate.interval("var", 0.999), rel=1e-5)

    champion = run["models"][0]
    knots = np.array([[row["at"], row["value"]] for row in champion["statistics"]])
    rebuilt = PiecewisePareto(np.log(knots[:, 0]), knots[:, 1])
    total = auditapp.compound(estimate.frequency, rebuilt)
    assert (champion["name"], total.value_at_risk(0.999)) == (
        "weighted-tail",
        pytest.approx(top["value"], rel=1e-5),
    )

    [seen], totals = run["experience"], np.bincount(years - 2015, amounts)
    assert (seen["worst_year"], seen["largest_loss"]) == (2015 + totals.argmax(), amounts.max())
    assert [seen["worst_total"], seen["mean_total"]] == pytest.approx([totals.max(), totals.mean()])
    assert estimate.frequency.mean() * rebuilt.sf(seen["implied_loss"]) == pytest.approx(0.001)

    variants = {row["year"] or row["topic"]: row["value"] for row in run["capital_variants"]}
    assert list(variants) == ["lighter", "heavier", 2018, 2019, 2020, 2021, 2022]
    assert variants["lighter"] < top["value"] < variants["heavier"]
    heavier = capital(years, amounts, tail_index_floor=1.0, tail_curvature=-0.5)
    earlier = capital(years[years <= 2019], amounts[years <= 2019])
    known = [one.value_at_risk(0.999) for one in (heavier, earlier, estimate)]
    assert [variants[key] for key in ("heavier", 2019, 2022)] == pytest.approx(known, rel=1e-3)

    cli.ok("report", 1, "--output", "r.html")
    page = Path("r.html").read_text()
    for words in (
        "the tail index rests on",
        "tail_index_floor",
        "A heavier tail",
        "Year-end",
        "2018",
    ):
        assert words in page


def test_a_stored_run_without_the_setting_means_the_rule_bic(cli, quick):
    assert stored_spec("{}")[0].selection == "bic"
    Path("f.csv").write_text(loss_csv())
    run = cli.json("run", "f.csv", *quick, "--selection", "bic")
    assert run["models"][0]["name"] == "lognormal"
    assert "weighted-tail" not in {model["name"] for model in run["models"]}
    pinned = cli.json("run", "f.csv", *quick, "--champion", "lognormal", "--frequency-basis", "all")
    assert headline(pinned)["value"] == headline(run)["value"]
    assert {m["name"]: m["role"] for m in pinned["models"]}["weighted-tail"] == "challenger"


def test_drift_is_measured_and_the_setting_applies_it(cli, quick):
    level = loss_csv(per_year=150, sigma=0.5)
    Path("f.csv").write_text(scaled(level, lambda year: 1.1 ** (year - 2023)))
    run = cli.json("run", "f.csv", *WINDOW, *quick)
    [finding] = findings(run, "trend")
    [variant] = [row for row in run["capital_variants"] if row["topic"] == "trend"]
    assert float(variant["change"].split()[-1]) == pytest.approx(0.1, abs=0.015)
    assert variant["change"] in finding["message"]
    assert variant["value"] == pytest.approx(
        capital(*columns(level)).value_at_risk(0.999), rel=0.06
    )

    Path("small.toml").write_text(Path("small.toml").read_text() + variant["change"])
    applied = cli.json("run", "f.csv", *WINDOW, *quick)
    assert headline(applied)["value"] == pytest.approx(variant["value"], rel=1e-3)
    assert (findings(applied, "trend"), len(findings(applied, "trend-applied"))) == ([], 1)
    assert applied["experience"][0]["worst_total"] == run["experience"][0]["worst_total"]
    assert "severity_trend is for a capital run" in cli("fit", "severity", "f.csv", *quick[:2]).err


def judged(var, worst, years=10.0, level=0.999):
    fit = ModelFit("m", "m", "losses", "champion", "", True, 1, 0, None, None, None, 1.0, 1.0)
    results = RunResults(
        model_fits=(fit,),
        risk_measures=(RiskMeasure("m", "year", "var", level, var, None, None, None),),
        experience=(Experience(years, 2019, worst, 1.0, None, None),),
    )
    return [(one.code, one.severity) for one in experience_findings(results)]


def test_capital_is_judged_against_the_worst_year():
    assert judged(100, 6) == judged(100, 99) == []
    assert judged(100, 4) == [("implausible", "high")]
    assert judged(100, 101) == [("below-experience", "high")]
    assert judged(100, 101, years=40, level=0.95) == [("below-experience", "low")]


def test_a_units_finding_is_high_only_if_it_matters_to_the_firm():
    def grade(code, p_value, share):
        verdict = ModelVerdict("m", "fail", 9, p_value, "")
        return _in_a_firm(Finding(code, "high", ""), verdict, share, 20).severity

    assert [grade("poor-fit", p, 0.5) for p in (0.02, 0.001)] == ["medium", "high"]
    assert [grade("implausible", 1, share) for share in (0.01, 0.5)] == ["medium", "high"]
    assert grade("rejected-rows", 0.02, 0.01) == "high"


def test_coverage_is_quoted_only_for_as_much_data_as_was_measured():
    row = RiskMeasure("m", "year", "var", 0.999, 1.0, None, None, None)
    quoted = {
        size: measured_coverage(Resampled("m", None, 1, "", "losses", size), row, Spec())
        for size in (24, 60, 900, 50_000)
    }
    assert quoted[24] == quoted[50_000] == []
    assert [] != quoted[60] != quoted[900] != []


def test_a_firms_replicates_are_centred_and_never_below_a_units():
    rng, levels = np.random.default_rng(1), np.array([0.999])
    units = list(rng.lognormal(0, 1, (10, 400, 2, 1)))
    own = np.full((2, 1), 10.0)
    drawn = centred(np.sum(units, axis=0), own, levels, units, levels)
    assert np.median(np.sum(units, axis=0)[:, 0]) > 14
    assert np.median(drawn[:, 0]) == pytest.approx(10)
    assert (np.sort(drawn, axis=0) >= np.sort(units, axis=1)).all()


@pytest.mark.acceptance
def test_a_firms_variants_are_what_its_runs_would_give(cli, firm):
    run = cli.json(*firm("", "--no-validation"))
    variants = Counter()
    for row in (row for row in run["capital_variants"] if row["unit"] == "total"):
        variants[row["year"] or row["topic"]] = row["value"]
    changes = {
        "unshared": "tail_sharing = 0",
        "heavier": "tail_index_floor = 1.0\ntail_curvature = -0.5",
        "lighter": "tail_index_floor = 1.6\ntail_curvature = 0.5",
    }
    for topic, settings in changes.items():
        again = headline(cli.json(*firm(settings, "--no-validation")))["value"]
        assert variants[topic] == pytest.approx(again, rel=0.01)
    last = max(key for key in variants if isinstance(key, int))
    assert variants[last] == pytest.approx(headline(run)["value"], rel=0.02)
    worst = {row["unit"]: row["worst_total"] for row in run["experience"]}
    assert max(worst, key=worst.get) == "total"
