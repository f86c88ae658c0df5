"""What is said about a stated model, and what happens to odd ones."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import auditapp
from auditapp.domain.errors import InputError
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.ingest.side_files.workshop import read_workshop
from auditapp.reporting.conclusion import _failed_units
from tests.pipeline.test_forecast import WINDOW, as_csv, history
from tests.services.test_assessment import FEW, TRUE, assess, codes, var
from tests.support import loss_csv

pytestmark = pytest.mark.acceptance

SPLICE = "splice(lognormal(6, 0.8), 1000, {}, 0.1)"
FIXED = '[[scenario]]\nname = "Fine"\nfrequency = 2\n'


@pytest.fixture(autouse=True)
def _losses(small):
    Path("f.csv").write_text(loss_csv())


def recorded():
    rows = [line.split(",") for line in loss_csv().splitlines()[1:]]
    return np.array([int(day[:4]) for day, _ in rows]), np.array([float(x) for _, x in rows])


def message(run, code):
    return next(one["message"] for one in run["findings"] if one["code"] == code)


@pytest.mark.parametrize(
    ("tail", "grades"),
    [
        ("lomax(2, 500)", ["high"]),
        ("burr(2, 1, 500)", ["high"]),
        ("gpd(0.5, 250)", ["low"]),
        ("excess(burr(2, 1, 500))", []),
        ("pareto(2, 1000)", []),
        ("exponential(500)", []),
    ],
)
def test_a_tail_with_two_readings_raises_a_finding_where_it_matters(cli, tail, grades):
    found = cli.json("compound", "poisson(60)", SPLICE.format(tail))["findings"]
    assert [one["severity"] for one in found if one["code"] == "unstated-tail"] == grades


def test_an_assessment_and_a_run_raise_it_too_and_give_the_typical_values(cli):
    severity = SPLICE.format("burr(2, 1, 500)")
    run = assess(cli, f'frequency = "negbin(size=20, prob=0.25)"\nseverity = "{severity}"')
    assert "excess(burr(2, 1, 500))" in message(run, "unstated-tail")
    assert "a mean of 60 losses a year" in cli.ok("runs", "show", 1)
    Path("s.toml").write_text(f'{FEW}stated_model = ["poisson(60)", "{severity}"]')
    run = cli.json("run", "f.csv", "--config", "s.toml", "--no-validation")
    assert "unstated-tail" in codes(run)


def test_compound_and_simulate_give_the_mean_count_and_the_median_loss(cli):
    model = "--frequency", "negbin(20, 0.25)", "--severity", "lognormal(9, 1.5)"
    for command in ("compound", "simulate"):
        assert "mean of 5 losses a year. Its median loss is 8,103." in cli.ok(command, *model)
    assert cli.json("compound", *model)["compound"]["median_loss"] == pytest.approx(np.exp(9))


def test_a_threshold_above_the_datas_is_said_and_our_estimate_has_all_the_losses(cli):
    years, amounts = recorded()
    model = 'frequency = "poisson(8)"\nseverity = "lognormal(6, 0.8)"\nthreshold = 1000\n'
    claim = 'claimed = [{measure = "var", level = 0.9, value = 19000}]'
    run = assess(cli, model + claim, "f.csv", "--report", "r.html")
    Path("s.toml").write_text(FEW + "levels = [0.9]")
    whole = cli.json("run", "f.csv", "--config", "s.toml", "--no-validation")
    steps = {row["step"]: row for row in run["bridge"]}
    assert steps["family"]["value"] == pytest.approx(var(whole["capital"], 0.9), rel=1e-4)
    small = amounts[amounts < 1000].sum() / np.unique(years).size
    assert steps["threshold"]["change"] == pytest.approx(small, rel=0.1)
    assert run["experience"][0]["worst_year"] == np.bincount(years, amounts).argmax()
    assert codes(run) == {"below-threshold"}
    covered = np.count_nonzero(amounts >= 1000)
    assert f"compared with the {covered} losses" in run["conclusion"]
    assert f"compared with the {covered} losses from its threshold" in Path("r.html").read_text()
    shown = cli.ok("runs", "show", 1)
    assert f"{covered} of {amounts.size} losses" in shown
    assert "\nVaR 90% " in shown
    cli.ok("runs", "show", 1, "--verbose")


def test_a_refit_that_gives_far_more_is_a_finding_though_no_test_rejects_the_model(cli):
    amounts = stats.genpareto(0.4, scale=100).ppf((np.arange(60) + 0.5) / 60)
    days = (date(2015, 1, 1) + timedelta(int(n * 61.8)) for n in range(60))
    rows = zip(days, np.random.default_rng(1).permutation(amounts), strict=True)
    Path("few.csv").write_text("date,amount\n" + "".join(f"{d},{x:.2f}\n" for d, x in rows))
    model = 'validation = "none"\nfrequency = "poisson(6)"\nseverity = "gpd({}, 105)"'
    assert "% more" in message(assess(cli, model.format(0.25), "few.csv"), "parameters-differ")
    assert "parameters-differ" not in codes(assess(cli, model.format(0.37), "few.csv"), "medium")


def test_our_forecast_does_not_count_against_the_owners_parameters(cli):
    days, _, amounts = history(size=300, growth=0.15)
    Path("grown.csv").write_text(as_csv(days, days, amounts))
    model = 'validation = "none"\nfrequency = "poisson(30)"\nseverity = "lognormal(9, 0.8)"'
    run = assess(cli, model, "grown.csv", *WINDOW)
    [refitted] = (one for one in run["models"] if one["name"] == "refitted-lognormal")
    assert refitted["mean"] == pytest.approx(amounts.sum() / 10, rel=0.03)
    assert "parameters-differ" not in {finding["code"] for finding in run["findings"]}
    assert run["bridge"][-1]["value"] > 1.4 * run["capital"][3]["value"]


@pytest.mark.parametrize(("failed", "units", "told"), [(2, 4, "unlikely"), (2, 30, "can there")])
def test_the_chance_of_failed_units_is_computed(failed, units, told):
    said = " ".join(_failed_units(failed, units))
    assert f"{100 * stats.binom.sf(failed - 1, units, 0.05):.2g}%" in said
    assert told in said


@pytest.mark.parametrize(
    ("in_data", "in_model"),
    [
        ("Re\u00adtail Caf\u00e9", "Re\u00adtail\u200d Cafe\u0301"),
        pytest.param("Of\ufb01ce", "Office", marks=pytest.mark.acceptance),
    ],
)
def test_a_unit_is_found_whatever_cannot_be_seen_in_its_name(cli, in_data, in_model):
    rows = loss_csv().splitlines()[1:]
    labelled = (f"{row},{in_data if n % 2 else 'Other'}\n" for n, row in enumerate(rows))
    Path("u.csv").write_text("date,amount,unit\n" + "".join(labelled), encoding="utf-8")
    half = TRUE.replace("60", "30")
    Path("m.toml").write_text(
        f'{FEW}validation = "none"\ncopula = "sum"\nscenarios = 10000\n'
        f'[units."{in_model}"]\n{half}threshold = 300\n[units.Other]\n{half}'
        f'{FIXED}unit = "\u2060{in_model}"\nlow = 400\nhigh = 900\n',
        encoding="utf-8",
    )
    run = cli.json("assess", "m.toml", "u.csv", "--report", "r.html")
    assert "unit-mismatch" not in codes(run, "high", "medium")
    steps = [row["step"] for row in run["bridge"] if row["unit"] == "total"]
    assert steps[-4:] == ["parameters", "threshold", "family", "dependence"]
    cli.ok("stress", 1, "--unit", f"{in_model}\u200e", "--scale", 2)


@pytest.mark.parametrize(
    "size", ["least = 50\nlikeliest = 50\nmost = 50", "low = 50\nhigh = 50"], ids=["pert", "range"]
)
def test_a_scenario_of_one_size_is_a_multiple_of_a_poisson_count(cli, size):
    cover = "\n[[insurance]]\ndeductible = 20"
    run = assess(cli, FIXED + size + cover, "--report", "r.html")
    count = stats.poisson(2).ppf(0.999)
    assert var(run["capital"]) == pytest.approx(50 * count, rel=1e-3)
    assert var(run["net_capital"]) == pytest.approx(20 * count, rel=1e-3)
    [doubled] = cli.json("stress", 1, "--scale", 2)["stresses"]
    assert doubled["value"] == pytest.approx(100 * count, rel=1e-3)


@pytest.mark.parametrize("amounts", [(0, 0, 60), (10, 10, 40), (10, 40, 40)])
def test_the_likeliest_may_be_the_least_or_the_most(cli, amounts):
    run = assess(cli, FIXED + "least = {}\nlikeliest = {}\nmost = {}".format(*amounts))
    [champion] = (model for model in run["models"] if model["role"] == "champion")
    assert champion["mean"] == pytest.approx(2 * np.dot(amounts, [1, 4, 1]) / 6)


def sheet(heading, *rows):
    lines = [f"Scenario,Frequency,{heading}", *(f"S{n},0.1,{row}" for n, row in enumerate(rows))]
    return [(one.low, one.high) for one in read_workshop("\n".join(lines).encode(), "s", None)[0]]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Low,High,Scale", "2,30,millions", "2,30,thousands"),
        ("Low,High,Scale", "2,30,M", "2000,30000,units"),
        ("Low,High,Scale", "2m,30m,", "2,30,k"),
        ("Low,High,Multiplier", "2,30,1000000", "2,30,1000"),
        ("Low,High,Multiplier", "2,30,1e6", "2000,30000,1"),
        ("Low,High,Unit", "2,30,EUR m", "2,30,kEUR"),
        ("Low,High,Currency", "2,30,EUR million", "2000,30000,EUR"),
        ("Low,High,Einheit", "2,30,Mio. €", "2,30,TEUR"),
        ("Low,High,Remark", "2,30,in millions", "2,30,'000"),
        ("Low (m),High (m),Scale", "2,30,million", "0.002,0.03,"),
        ("Low,High", "2m,30 million", "2k,30000"),
    ],
)
def test_a_scenario_sheet_may_give_each_row_its_scale(heading, first, second):
    assert sheet(heading, first, second) == [(2e6, 3e7), (2e3, 3e4)]


@pytest.mark.parametrize(
    ("heading", "rows", "told"),
    [
        ("Low,High,Scale", ["2,30,m", "2,30,"], "line 3 has no scale"),
        ("Low,High,Scale", ["2,30,4"], "not understood"),
        ("Low (k),High (k),Scale", ["2,30,millions"], "in one place"),
        ("Low,High,Unit", ["2,30,M", "2,30,K"], "call the column Scale"),
        ("Low,High,Scale", ["2,30,EUR m", "2,30,USD m"], "currencies"),
        ("Low,High", ["2,30m"], "has a scale"),
    ],
)
def test_a_doubtful_scale_is_refused(heading, rows, told):
    with pytest.raises(InputError, match=told):
        sheet(heading, *rows)


@pytest.mark.parametrize(
    ("model", "told"),
    [
        ("quantiles = []", "states no model"),
        ('frequency = "poisson(10)"\nseverity = "pareto(0.01, 1)"', "tail is so heavy"),
        ('years_file = "a\\u0000.csv"', "NUL"),
    ],
)
def test_a_model_that_gives_no_figure_is_refused_before_anything_is_stored(cli, model, told):
    Path("m.toml").write_text(model)
    outcome = cli("assess", "m.toml")
    assert (outcome.status, told in outcome.err) == (2, True)


def test_an_infinite_or_zero_var_raises_a_finding(cli):
    assert "infinite-var" in codes(cli.json("compound", "poisson(10)", "pareto(0.01, 1)"))
    assert "zero-var" in codes(cli.json("compound", "poisson(1e-12)", "gamma(1, 1)"), "medium")
    run = assess(
        cli, 'frequency = "poisson(1e-12)"\nseverity = "gamma(1, 1)"', "--report", "r.html"
    )
    assert "zero-var" in codes(run, "medium")
    assert codes(assess(cli, FIXED + "low = 1\nhigh = 2\nweight = 0")) == {"zero-var"}


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{b = " * 100 + "1" + "}" * 100,
        "a" + ".b" * 1200 + " = 1",
        "seed = " + "9" * 5000,
        "levels = [0x" + "f" * 5000 + "]",
    ],
    ids=lambda text: text[:12],
)
def test_toml_that_is_too_deep_or_too_long_is_refused(text):
    with pytest.raises(InputError, match=r"deep|digits"):
        parse_toml(text.encode(), "m.toml")


DAYS = np.arange("2020-01-01", "2020-03-01", dtype="datetime64[D]")


@pytest.mark.parametrize("times", [DAYS, DAYS - DAYS[0], list(DAYS), [1.0, *(DAYS - DAYS[0])]])
def test_dates_and_spans_of_time_are_not_amounts(times):
    for call in (lambda x: auditapp.estimate_capital(x, [20, 20, 20]), auditapp.empirical):
        with pytest.raises(InputError, match="dates or spans of time"):
            call(times)
