"""A capital run's forecast, its predictive figure, its record, late reporting and exposure."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import auditapp
from auditapp.domain.spec import Spec
from auditapp.pipeline.runner import Plan, RunInputs
from auditapp.pipeline.workers import IN_TURN
from tests.support import read

START, END, DAYS = date(2014, 1, 1), date(2023, 12, 31), 3652
WINDOW = ("--from", START, "--to", END)
FEW = {"severities": ["lognormal"], "moments": 2, "replicates": 10, "validation": "none"}


def history(seed=1, size=900, growth=0.0, mean_delay=0.0, sizes=0.0):
    """The day, the day of booking and the amount of each loss, booked by the end or not."""
    rng = np.random.default_rng(seed)
    chances = (1 + growth) ** (np.arange(DAYS) / 365.25)
    days = np.sort(rng.choice(DAYS, size, p=chances / chances.sum()))
    amounts = rng.lognormal(9, 0.8, size) * (1 + sizes) ** (days / 365.25)
    return days, days + rng.exponential(mean_delay, size).astype(int), amounts.round(2)


def as_csv(days, booked, amounts, until=DAYS, header="Occurred,Booked,Amount", label=""):
    rows = zip(days.tolist(), booked.tolist(), amounts.tolist(), strict=True)
    lines = (
        f"{START + timedelta(a)},{START + timedelta(b)},{x}{label}" for a, b, x in rows if b < until
    )
    return "\n".join([header, *lines]) + "\n"


def results_of(text, end=END, **settings):
    data = read(text, window_start=START, window_end=end)
    return RunInputs("capital", "capital", Spec().changed(FEW | settings), data).results(IN_TURN)


def codes(results):
    return {finding.code: finding.severity for finding in reversed(results.findings)}


@pytest.fixture(scope="module")
def growing():
    losses = history(growth=0.15)
    return losses, results_of(as_csv(*losses), validation="full")


def estimate_from(days, amounts, years):
    year_of = np.array([(START + timedelta(day)).year - START.year for day in days.tolist()])
    past = year_of < years
    return auditapp.estimate_capital(
        amounts[past], np.bincount(year_of[past], minlength=years), year_of=year_of[past]
    )


def test_a_run_gives_the_functions_two_figures(growing):
    (days, _, amounts), results = growing
    estimate = estimate_from(days, amounts, 10)
    found = results.headline.value, results.predictive_headline.value
    known = [total.value_at_risk(0.999) for total in (estimate, estimate.predictive)]
    assert found == pytest.approx(known, rel=1e-3)
    [forecast] = results.forecasts
    truth = 900 * 0.15 * 1.15**10 / (1.15**10 - 1)
    assert (forecast.year, forecast.long_run_count) == (2024, pytest.approx(90))
    assert forecast.count_lower < truth < forecast.count_upper


def test_the_stored_rows_give_the_model_again(growing):
    _, results = growing
    count = results.of_model(results.frequency).parameters
    knots = results.statistics("knot").items()
    table = ", ".join(f"{at!r}, {float(np.exp(-row['cumulative_hazard']))!r}" for at, row in knots)
    again = auditapp.compound(f"negbin({count['r']}, {count['beta']})", f"piecewise({table})")
    assert again.value_at_risk(0.999) == pytest.approx(results.headline.value, rel=1e-4)


def test_growth_that_the_forecast_follows_fails_no_test(growing):
    _, results = growing
    assert (results.verdict.verdict, codes(results)["frequency-trend"]) == ("pass", "medium")
    assert "high" not in codes(results).values()


def test_the_record_is_of_forecasts_from_earlier_years_alone(growing):
    (days, _, amounts), results = growing
    years = {row.year: row for row in results.recorded_years}
    assert [year for year, row in years.items() if row.chance_below] == [*range(2018, 2024)]
    assert sum(row.loss_count for row in years.values()) == 900
    then = estimate_from(days, amounts, 6)
    bands = {row.level: row.value for row in results.past_forecasts if row.year == 2020}
    assert [*bands.values()] == pytest.approx(then.value_at_risk(np.array([*bands])), rel=0.01)
    assert years[2020].chance_below == pytest.approx(then.cdf(years[2020].total), abs=0.02)


def test_a_poor_record_is_a_finding(growing):
    losses, results = growing
    averaged = results_of(as_csv(*losses), frequency_basis="all")
    assert ("poor-record" in codes(results), codes(averaged)["poor-record"]) == (False, "high")
    assert averaged.forecasts == ()


@pytest.fixture(scope="module")
def late():
    losses = history(seed=2, size=2000, growth=0.08, mean_delay=400)
    return losses, results_of(as_csv(*losses), validation="full")


def test_late_reporting_is_corrected(late):
    (days, booked, amounts), results = late
    complete = results_of(as_csv(days, days, amounts))
    ignored = results_of(as_csv(days, booked, amounts), late_reporting="ignore")
    expected = [own.forecasts[0].expected_count for own in (results, complete, ignored)]
    assert expected[0] == pytest.approx(expected[1], rel=0.12)
    assert expected[2] < 0.75 * expected[1]
    # The last year's 100 booked losses and those still to come give a standard error of 12%.
    assert results.unbooked == pytest.approx((booked >= DAYS).sum(), rel=3 * 0.12)
    assert sum(cell.loss_count for cell in results.reporting_triangle) == (booked < DAYS).sum()
    assert [codes(own)["late-reporting"] for own in (results, ignored)] == ["medium", "high"]
    assert ("frequency-trend" in codes(results), results.verdict.verdict) == (True, "pass")


def test_a_year_end_has_only_what_was_booked_by_then(late):
    losses, results = late
    end = date(2021, 12, 31)
    then = results_of(as_csv(*losses, until=(end - START).days + 1), end)
    [variant] = (row for row in results.variants("year-end") if row.year == 2021)
    assert variant.value == pytest.approx(then.headline.value, rel=1e-3)


def test_without_a_delay_the_correction_changes_nothing():
    days, _, amounts = history()
    plain = as_csv(days, days, amounts, header="Occurred,Other,Amount").replace(",Other", ",Note")
    same_month = np.array([day + ((START + timedelta(day)).day < 20) for day in days.tolist()])
    found = [results_of(text) for text in (plain, as_csv(days, same_month, amounts))]
    assert found[0].risk_measures == found[1].risk_measures
    assert ("late-reporting" in codes(found[1]), found[1].unbooked) == (False, 0)


def test_a_file_with_one_date_whose_end_is_thin_gets_a_finding():
    days, booked, amounts = history(mean_delay=400)
    rows = (line.split(",") for line in as_csv(days, booked, amounts).splitlines())
    results = results_of("".join(f"{day},{amount}\n" for day, _, amount in rows))
    [finding] = (one for one in results.findings if one.code == "late-reporting")
    assert "may not have been booked yet" in finding.message


def test_a_later_extraction_leaves_less_to_come_and_a_lone_date_is_questioned():
    days, booked, amounts = history(mean_delay=400)
    text = as_csv(days, booked, amounts, until=DAYS + 365)
    stated = results_of(text, extracted="2024-12-30")
    assert stated.unbooked == pytest.approx((booked >= DAYS + 365).sum(), rel=0.4)
    mistyped = results_of(text + "2023-05-01,2032-06-01,9000\n")
    assert codes(mistyped)["late-reporting"] == "high"
    open_ended = results_of(text + "2023-05-01,9999-12-31,9000\n")
    assert open_ended.reporting_delays[0].extracted <= "2024-12-30"
    with pytest.raises(auditapp.InputError, match="the records run to 2024"):
        results_of(text, extracted="2024-01-31")


VOLUMES = dict(zip(range(2014, 2025), (4, 9, 5, 12, 6, 14, 5, 11, 7, 12, 20), strict=True))


def by_volume(seed, label=""):
    """Ten losses for each unit of volume."""
    rng = np.random.default_rng(seed)
    firsts = [(date(year, 1, 1) - START).days for year in [*VOLUMES][:-1]]
    days = np.repeat(firsts, rng.poisson(10 * np.array([*VOLUMES.values()][:-1])))
    days = days + rng.integers(0, 365, days.size)
    amounts = rng.lognormal(9, 0.8, days.size).round(2)
    return as_csv(days, days, amounts, header="Occurred,Booked,Amount,Line", label=f",{label}")


@pytest.fixture
def exposed(cli, quick):
    Path("losses.csv").write_text(by_volume(1, "A"))

    def run(table, *options):
        Path("volume.csv").write_text(table)
        return cli("run", "losses.csv", *WINDOW, *quick, "--exposure", "volume.csv", *options)

    return run


def table_of(volumes, row="{},{}", header="Year,Exposure"):
    return "\n".join([header, *(row.format(*pair) for pair in volumes.items())]) + "\n"


def test_a_run_with_exposure_is_stored_reported_and_replayed(cli, exposed):
    assert exposed(table_of(VOLUMES), "--report", "r.html").status == 0
    run = cli.json("runs", "show", 1)
    [forecast] = run["forecasts"]
    assert forecast["expected_count"] == pytest.approx(200, rel=0.08)
    assert run["specification"]["exposure_source"]["dataset"] == "volume-exposure@1"
    assert [row["exposure"] for row in run["recorded_years"]] == [*VOLUMES.values()][:-1]
    assert [set(row) for row in run["predictive_capital"]] == [set(row) for row in run["capital"]]
    assert {(row["lower"], row["upper"]) for row in run["predictive_capital"]} == {(None, None)}
    report = Path("r.html").read_text()
    assert "explains the counts better than time" in report
    assert ("inside the bar of their" in report, "once in 1,000" in report) == (True, False)
    cli.ok("report", 1, "--output", "r.xlsx")
    assert openpyxl.load_workbook("r.xlsx")["Years"].max_row > 10
    Path("volume.csv").unlink()
    assert cli.json("audit", "replay", 1)["identical"]


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (table_of({y: v for y, v in VOLUMES.items() if y != 2024}), "no value for 2024"),
        (table_of(VOLUMES | {2017: ""}), "no value for 2017"),
        (table_of(VOLUMES | {2016: 0}), "line 4: the exposure of 2016 is 0"),
        (table_of(VOLUMES | {2016: -3}), "must be above zero"),
        (table_of(VOLUMES | {2016: "many"}), "line 4"),
        (table_of(VOLUMES) + "2020,5\n", "a second row for 2020"),
        (
            table_of(VOLUMES, "{},{},B", "Year,Exposure,Unit") + "2020,5,C\n",
            "no unit of the losses",
        ),
        (table_of(VOLUMES, "{0},{1},{1}", "Year,Staff,Income"), "Year and Exposure"),
    ],
)
def test_a_bad_exposure_is_refused_before_anything_is_written(exposed, table, complaint):
    outcome = exposed(table)
    assert (outcome.status, complaint in " ".join(outcome.err.split())) == (2, True), outcome.err
    assert not Path("auditapp.db").exists()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Miles in service\n\nRemark;Volume;Year", "checked;{1},5;{0}"),
        ("Date,Gross income,Unit", "{0}-12-31,{1}.5,EUR m"),
        ("Year,A", "{},{}.5"),
        ("Line,Year,Exposure", "a,{},{}.5"),
    ],
)
def test_the_exposure_is_read_as_it_was_saved(header, row):
    from auditapp.ingest.side_files.exposure import read_exposure

    facts = read(by_volume(1, "A"), unit_columns=("Line",)).facts
    rows, _ = read_exposure(table_of(VOLUMES, row, header).encode(), "volume.csv", facts)
    assert [row[1:] for row in rows] == [(year, volume + 0.5) for year, volume in VOLUMES.items()]


def test_a_firm_has_both_figures_a_record_and_an_exposure_for_each_unit():
    text = by_volume(1, "A") + by_volume(2, "B").partition("\n")[2]
    data = read(text, window_start=START, window_end=END, unit_columns=("Line",))
    rows = [("A", *pair) for pair in VOLUMES.items()]
    settings = {"exposure": rows, "copula": "sum", "scenarios": 20_000}
    results = Plan(RunInputs("capital", "capital", Spec().changed(FEW | settings), data)).results(
        IN_TURN
    )
    whole, first, second = results.by_unit.values()
    assert first.forecasts[0].expected_count == pytest.approx(200, rel=0.08)
    assert (second.forecasts[0].expected_count < 130, codes(whole)["exposure"]) == (True, "medium")
    added = first.predictive_headline.value + second.predictive_headline.value
    assert whole.predictive_headline.value == pytest.approx(added, rel=1e-3)
    pairs = zip(first.past_forecasts, second.past_forecasts, strict=True)
    added = [one.value + other.value for one, other in pairs]
    assert [row.value for row in whole.past_forecasts] == pytest.approx(added, rel=0.01)


def test_the_forecast_of_real_years_is_better_than_their_average(reference_data):
    from benchmarks.forecast import LEVELS, of_a_history

    found = of_a_history(reference_data / "histories" / "italian_motor_large.csv")
    passed = np.sum([total > figures[:2, LEVELS == 0.75] for figures, total, _ in found], axis=0)
    assert passed[1] <= len(found) / 2 < passed[0]
