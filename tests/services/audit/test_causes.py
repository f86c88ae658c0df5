"""`runs diff` by cause and unit, against planted changes and against runs that were really made."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from auditapp.pipeline.runner import RunInputs
from auditapp.services.audit.causes import End, explain_causes
from auditapp.services.audit.fits import Fits
from auditapp.services.lookup import completed_run
from auditapp.services.runs import inputs_of
from auditapp.store.database import Database

pytestmark = pytest.mark.acceptance

ONE, FIRM = {"total": 30}, {"Retail": 30, "Cards": 20, "Trading": 15}
SETTINGS = 'severities = ["lognormal"]\nmoments = 2\nreplicates = 10\nscenarios = 100000\n'
each_shape = pytest.mark.parametrize("rates", [ONE, FIRM], ids=["one unit", "firm"])


def losses(rates, years=range(2016, 2023), mu=6.0, seed=1):
    rng, rows = np.random.default_rng([seed, years[0]]), []
    for unit, rate in rates.items():
        for year in years:
            for day in rng.integers(365, size=rate).tolist():
                occurred = date(year, 1, 1) + timedelta(day)
                rows.append(
                    {
                        "event id": f"E{seed}-{year}-{len(rows)}",
                        "date": occurred,
                        "amount": round(100 + rng.lognormal(mu, 1.0), 2),
                        "booking date": occurred + timedelta(int(rng.exponential(90))),
                        "unit": unit,
                    }
                )
    return sorted(rows, key=lambda row: row["date"])


def table(name, header, rows):
    Path(name).write_text("\n".join(",".join(map(str, row)) for row in (header, *rows)))
    return name


def index(growth, last=2022):
    levels = [(year, round(100 * growth ** (year - 2016), 3)) for year in range(2016, last + 1)]
    return "--index", table(f"index{growth}-{last}.csv", ["Year", "Index"], levels)


def exposure(last, **next_year):
    units = FIRM if set(next_year) - {"total"} else ONE
    rows = [
        (year, next_year.get(unit, 100) if year == last else 100, unit)[: 2 + (units is FIRM)]
        for unit in units
        for year in range(2016, last + 1)
    ]
    header = ["Year", "Exposure", "Unit"][: len(rows[0])]
    return "--exposure", table(f"exposure{last}-{sum(next_year.values())}.csv", header, rows)


@pytest.fixture
def run(cli, monkeypatch):
    """Makes a capital run, and gives its headline VaR."""
    monkeypatch.setattr("auditapp.pipeline.steps.cross_checks._SIMULATED_LOSSES", 1e5)
    made = []

    def make(rows, *options, columns=("event id",), settings=""):
        is_firm = rows[0]["unit"] != "total"
        header = ["date", "amount", *columns, *(["unit"] if is_firm else [])]
        file = table(f"l{len(made)}.csv", header, ([row[key] for key in header] for row in rows))
        Path("s.toml").write_text(SETTINGS + settings)
        options += ("--unit", "unit") if is_firm else ()
        made.append(cli.json("run", file, "--config", "s.toml", "--no-validation", *options))
        return max(row["value"] for row in made[-1]["capital"] if row["measure"] == "var")

    return make


def explained(cli, first=1, second=2):
    found = cli.json("runs", "diff", first, second)
    top = max(
        (row for row in found["capital"] if row["measure"] == "var"), key=lambda r: r["level"]
    )
    assert sum(row["change"] for row in found["causes"]) == pytest.approx(top["change"], rel=1e-8)
    assert found["headline"]["change"] == top["change"]
    return found


def by_cause(found):
    totals = defaultdict(float)
    for row in found["causes"]:
        totals[row["cause"]] += row["change"]
    return dict(totals)


def share(found, cause, unit=None):
    """Of the changes without their signs, so that two wrong rows cannot cancel."""
    rows = found["causes"]
    hits = (row for row in rows if row["cause"] == cause and unit in (None, row["unit"]))
    return sum(abs(row["change"]) for row in hits) / sum(abs(row["change"]) for row in rows)


def largest(rows, unit):
    return max((row for row in rows if row["unit"] == unit), key=lambda row: row["amount"])


def restated(rows, loss, factor=20):
    return [
        row | {"amount": round(row["amount"] * factor, 2)} if row is loss else row for row in rows
    ]


@each_shape
@pytest.mark.parametrize("columns", [("event id",), ()], ids=["ids", "no ids"])
def test_a_planted_change_is_put_on_its_cause_and_its_unit(cli, run, rates, columns):
    rows, unit = losses(rates), list(rates)[-1]
    loss, first = largest(rows, unit), ("--threshold", 100, *exposure(2023, **{unit: 100}))
    late = losses({unit: 10}, range(2021, 2023), mu=8, seed=2)
    planted = {
        "restated": (restated(rows, loss), first, unit),
        "late-losses": (rows + late, first, unit),
        "removed": ([row for row in rows if row is not loss], first, unit),
        "index": (rows, (*first, *index(1.08)), None),
        "new-year": (
            rows + losses(rates, [2023], mu=7),
            ("--threshold", 100, *exposure(2024, **{unit: 100})),
            None,
        ),
        "exposure": (rows, ("--threshold", 100, *exposure(2023, **{unit: 200})), unit),
    }
    run(rows, *first, columns=columns)
    for number, (cause, (changed, options, where)) in enumerate(planted.items(), 2):
        run(changed, *options, columns=columns)
        found = explained(cli, 1, number)
        assert share(found, cause, where) > 0.99, cause
        assert found["notes"] == []


@each_shape
def test_each_cause_is_the_difference_of_two_runs_that_could_have_been_made(cli, run, rates):
    def made(rows, *options, drawn="2024-01-31", settings=""):
        known = [row for row in rows if row["booking date"] <= date.fromisoformat(drawn)]
        options += ("--threshold", 150, "--extracted", drawn)
        return run(known, *options, columns=("event id", "booking date"), settings=settings)

    rows, new_year = losses(rates), losses(rates, [2023], mu=6.5)
    early = [row for row in rows if 2017 <= row["date"].year <= 2021]
    gone, wrong = largest(early, next(iter(rates))), early[50]
    kept = [row for row in rows if row is not gone]
    corrected = restated(kept, wrong, 100)
    flat, last_year = exposure(2023, total=100), {"drawn": "2023-01-31"}
    to_2022, to_2023 = (("--from", "2017-01-01", "--to", f"{y}-12-31") for y in (2022, 2023))
    old_index, new_index = index(1.02), index(1.05, 2023)
    start = made(rows, "--to", "2022-12-31", *old_index, *flat, **last_year)
    final = corrected + new_year, *to_2023, *new_index
    chain = {
        "removed": made(kept, *to_2022, *old_index, *flat, **last_year),
        "index": made(kept, *to_2022, *new_index, *flat, **last_year),
        "restated": made(corrected, *to_2022, *new_index, *flat, **last_year),
        "late-losses": made(corrected, *to_2022, *new_index, *flat),
        "new-year": made(*final, *exposure(2024, total=100)),
        "exposure": made(*final, *exposure(2024, total=130)),
        "specification": made(
            *final, *exposure(2024, total=130), settings='champion = "lognormal"'
        ),
    }
    found = explained(cli, 1, 8)
    expected = dict(zip(chain, np.diff([start, *chain.values()]), strict=True))
    assert by_cause(found) == pytest.approx(expected, abs=1e-5 * start)
    assert {row["unit"] for row in found["causes"] if row["cause"] == "restated"} == {wrong["unit"]}
    named = {row["event_id"]: row["cause"] for row in found["largest_changes"]}
    assert (named[wrong["event id"]], named[gone["event id"]]) == ("restated", "removed")
    told = " ".join(cli.ok("runs", "diff", 1, 8).split())
    for words in ("Why VaR 99.9% moved", "Late losses", wrong["event id"], "not by their effect"):
        assert words in told


def test_two_units_get_about_what_each_would_have_moved_alone(cli, run):
    rows = losses(FIRM)
    up, down = largest(rows, "Retail"), largest(rows, "Trading")
    start = run(rows, settings="tail_sharing = 0")
    run(restated(restated(rows, up, 3), down, 0.3), settings="tail_sharing = 0")
    alone = {
        loss["unit"]: run(restated(rows, loss, factor), settings="tail_sharing = 0") - start
        for loss, factor in ((up, 3), (down, 0.3))
    }
    assert alone["Retail"] > 0 > alone["Trading"]
    parts = {row["unit"]: row["change"] for row in explained(cli)["causes"]}
    assert parts == pytest.approx(alone, rel=0.35)


def test_another_seed_is_simulation_error_and_hides_no_cause(cli, run):
    rows = losses(FIRM)
    changed = restated(rows, largest(rows, "Cards"), 1.1)
    start, same_seed, end = run(rows), run(changed), run(changed, "--seed", 7)
    found = explained(cli, 1, 3)
    assert found["causes"] == [
        {"unit": "Cards", "cause": "restated", "change": pytest.approx(same_seed - start)},
        {"unit": "total", "cause": "simulation-error", "change": pytest.approx(end - same_seed)},
    ]
    assert 0 < found["headline"]["standard_error"] < 0.1 * end
    assert explained(cli, 1, 1)["causes"] == []


def test_a_single_cause_needs_no_fit_beyond_the_two_runs(cli, run, monkeypatch):
    rows = losses(ONE)
    run(rows), run(restated(rows, rows[9]))
    monkeypatch.setattr(RunInputs, "estimates", lambda _: pytest.fail("It was fitted again."))
    assert list(by_cause(explained(cli))) == ["restated"]


def test_units_that_appear_vanish_or_leave_their_pool_are_charged(cli, run):
    rows = losses(FIRM | {"Thin": 1})
    run(rows)
    run([row for row in rows if row["unit"] != "Cards"] + losses({"New": 20}, seed=3))
    found = explained(cli)
    assert [(row["unit"], row["cause"]) for row in found["causes"]] == [
        ("Cards", "removed"),
        ("New", "late-losses"),
    ]
    assert any("only in the first run: Cards" in note for note in found["notes"])
    run(rows + losses({"Thin": 12}, seed=4))
    assert share(explained(cli, 1, 3), "late-losses", "Thin") == 1


def test_a_threshold_and_an_earlier_start_are_specification(cli, run):
    rows, late = losses(ONE), losses({"total": 5}, [2021], mu=8, seed=2)
    start = run(rows, "--threshold", 300, "--from", "2018-01-01")
    between = run(rows + late, "--threshold", 300, "--from", "2018-01-01")
    end = run(rows + late, "--threshold", 150, "--from", "2016-01-01")
    expected = {"late-losses": between - start, "specification": end - between}
    assert by_cause(explained(cli, 1, 3)) == pytest.approx(expected)


def test_steps_around_a_dataset_that_cannot_be_fitted_are_shown_together(cli, run):
    run(losses(ONE, range(2008, 2015))), run(losses(ONE, mu=7))
    found = explained(cli)
    assert list(by_cause(found)) == ["new-year"]
    assert any("removed and new-year cannot be told apart" in note for note in found["notes"])


def test_another_way_of_reading_is_not_split(cli, run):
    rows, columns = losses(ONE), ("event id", "booking date")
    run(rows, columns=columns)
    run(rows[1:], "--date-basis", "accounting", columns=columns)
    found = explained(cli)
    assert list(by_cause(found)) == ["specification"]
    assert any("differ in the choice of date" in note for note in found["notes"])


def test_period_totals_have_restated_and_new_periods(cli):
    totals = np.random.default_rng(1).gamma(8, 100, 108).round(2)
    rows = [[f"{2014 + n // 12}-{n % 12 + 1:02}", total] for n, total in enumerate(totals)]
    corrected = [*rows[:9], [rows[9][0], 2500], *rows[10:]]
    Path("s.toml").write_text(SETTINGS)
    figures = []
    for part in (rows[:96], corrected[:96], corrected):
        file = table("totals.csv", ["month", "total"], part)
        found = cli.json("run", file, "--form", "totals", "--config", "s.toml", "--no-validation")
        figures.append(max(row["value"] for row in found["capital"] if row["measure"] == "var"))
    expected = dict(zip(["restated", "new-year"], np.diff(figures), strict=True))
    assert by_cause(explained(cli, 1, 3)) == pytest.approx(expected)


def test_other_software_is_a_cause_of_the_firm(cli, run, monkeypatch):
    rows = losses(ONE)
    today = run(rows)
    with monkeypatch.context() as patch:
        patch.setattr("auditapp.store.runs.__version__", "0.0.1")
        patch.setattr("auditapp.pipeline.steps.dated_losses._ENOUGH_YEARS", 99)
        then = run(rows[20:])
    now = run(rows[20:])
    assert then != now
    expected = {"late-losses": today - now, "software": now - then}
    assert by_cause(explained(cli, 2, 1)) == pytest.approx(expected)


def test_an_infinite_figure_has_no_causes(run):
    run(losses(ONE))
    database = Database("auditapp.db")
    stored = completed_run(database, 1)
    with database.read() as connection:
        inputs = inputs_of(connection, stored.header)
    rows = tuple(replace(row, value=math.inf) for row in stored.results.risk_measures)
    infinite, notes = replace(stored.results, risk_measures=rows), []
    ends = (End(inputs, results, results) for results in (stored.results, infinite))
    found = explain_causes(*ends, None, Fits(), notes)
    assert (found.causes, found.headline.change) == ((), None)
    assert "infinite" in notes[0]


def test_planted_changes_keep_their_cause_when_losses_have_booking_dates(cli, run):
    drawn, columns = date(2022, 12, 31), ("booking date",)
    rows = [row for row in losses(FIRM) if row["booking date"] <= drawn]
    booked = {"booking date": drawn + timedelta(20)}
    late = [row | booked for row in losses({"Cards": 8}, [2021], mu=8, seed=2)]
    run(rows, *index(1.01), columns=columns)
    run(rows + late, *index(1.01), columns=columns)
    run(restated(rows, largest(rows, "Retail")), *index(1.01), columns=columns)
    run(rows, *index(1.06), columns=columns)
    assert share(explained(cli, 1, 2), "late-losses", "Cards") > 0.99
    assert share(explained(cli, 1, 3), "restated", "Retail") > 0.99
    assert share(explained(cli, 1, 4), "index") > 0.99


def test_a_stated_model_moves_with_its_file_and_not_with_the_losses(cli):
    rows = losses(ONE)
    for rate, part in ((30, rows[:-40]), (40, restated(rows, rows[3]))):
        model = f'frequency = "poisson({rate})"\nseverity = "lognormal(6, 1)"\n'
        Path("m.toml").write_text(SETTINGS + model)
        file = table("l.csv", ["date", "amount"], ([row["date"], row["amount"]] for row in part))
        cli.ok("assess", "m.toml", file)
    assert list(by_cause(explained(cli))) == ["specification"]
