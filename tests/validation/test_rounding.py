"""Round amounts must not fail a right model, and must not hide a wrong one."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.stated import severity_as_stated
from auditapp.validation.heaps import Heaps
from auditapp.validation.observations import ObservedLosses
from auditapp.validation.rounding import unrounded
from benchmarks.validation import (
    ON_ROUNDED,
    ROUNDINGS,
    STATED,
    THRESHOLD,
    by_day,
    heavier_tail,
    lognormal,
    severity_validated,
    to_digits,
    to_multiple,
    to_several_steps,
)

TRUTH = stats.lognorm(1.3, scale=np.exp(10.8))
EARLIER = {"rules": "release-2"}


def drawn(rounding, draw=lognormal):
    rng = np.random.default_rng(1)
    amounts = rounding(draw(rng), rng)
    return amounts[amounts >= THRESHOLD]


def heaps_of(amounts, threshold=THRESHOLD, cap=np.inf):
    ones = np.ones(amounts.size)
    return Heaps.of(amounts, threshold * ones, cap * ones, np.arange(amounts.size))


def undone(amounts, cap=np.inf):
    ones = np.ones(amounts.size)
    recorded = ObservedLosses(amounts, THRESHOLD * ones, None, cap * ones)
    fit = severity_as_stated("lognormal(10.8, 1.3)", LossSample.of(amounts, THRESHOLD))
    return unrounded(recorded, heaps_of(amounts, cap=cap), fit, ones.size, np.random.default_rng(1))


def graded(results):
    return {(finding.code, finding.severity) for finding in results.findings}


@pytest.mark.parametrize("rounding", [name for name in ROUNDINGS if name != "None"])
def test_undoing_the_rounding_gives_a_sample_of_the_true_model(rounding):
    amounts = drawn(ROUNDINGS[rounding])
    found = undone(amounts).observations
    assert found.values.size > 0.75 * amounts.size
    assert stats.kstest(TRUTH.sf(found.values) / TRUTH.sf(found.limits), "uniform").pvalue > 0.005


@pytest.mark.parametrize("unit", [1, 1e-6, 1 / 6.55957])
def test_a_range_reaches_halfway_to_the_next_round_amount_in_any_unit(unit):
    amounts = drawn(lambda amounts, _: to_multiple(amounts, 1e4))
    heaps = heaps_of(amounts * unit, THRESHOLD * unit)
    assert heaps.lower[amounts == 5e4] / unit == pytest.approx(45_000)
    assert heaps.upper[amounts == 5e4] / unit == pytest.approx(55_000)
    assert heaps.thresholds / unit == pytest.approx(25_000)


@pytest.mark.parametrize("model", ["Right: weighted tail", "Right: stated"])
def test_rounding_alone_fails_a_model_only_under_the_earlier_rules(model):
    amounts, (settings, _) = drawn(to_several_steps), ON_ROUNDED[model]
    now, before = (severity_validated(amounts, settings | rules) for rules in ({}, EARLIER))
    assert (now.verdict.verdict, before.verdict.verdict) == ("pass", "fail")
    assert any(
        finding.code == "tied-losses" and "The tests allow for this" in finding.message
        for finding in now.findings
    )
    assert now.risk_measures == before.risk_measures


def test_a_wrong_tail_still_fails():
    results = severity_validated(drawn(to_several_steps, heavier_tail), STATED)
    assert ("poor-fit", "high") in graded(results)


def test_amounts_without_ties_are_tested_as_before():
    amounts = drawn(ROUNDINGS["None"])[:200]
    assert severity_validated(amounts, STATED) == severity_validated(amounts, STATED | EARLIER)


def test_copied_rows_are_not_taken_for_rounding():
    amounts = drawn(ROUNDINGS["None"]).repeat(2)
    ones = np.ones(amounts.size)
    assert Heaps.of(amounts, 0 * ones, np.inf * ones, np.arange(amounts.size) // 2) is None


@pytest.mark.parametrize(("cap", "beyond"), [(3e5, []), (np.inf, []), (np.inf, [3.2e5, 5e5])])
def test_losses_at_a_policy_limit_are_not_moved(cap, beyond):
    amounts = np.append(np.minimum(drawn(to_several_steps), 3e5), beyond)
    found = undone(amounts, cap)
    at_the_limit = amounts[found.rows] == 3e5
    assert at_the_limit.sum() > 50
    assert np.array_equal(found.observations.values == 3e5, at_the_limit)


def test_a_pile_at_the_largest_amount_still_fails():
    results = severity_validated(np.minimum(drawn(to_several_steps), 3e5), STATED)
    assert {("piled-losses", "high"), ("poor-fit", "high")} <= graded(results)


def test_a_lone_heap_may_be_the_limit_of_some_policies():
    amounts = drawn(ROUNDINGS["None"])[:400]
    amounts[::4] = np.minimum(amounts[::4], 2e5)
    [finding] = (f for f in severity_validated(amounts, STATED).findings if f.code == "tied-losses")
    assert finding.severity == "medium"
    assert "Check that 200,000 is not a policy limit." in finding.message


def test_a_run_on_round_amounts_is_tested_on_other_data_and_replays(cli):
    for seed, name in enumerate(("own.csv", "other.csv")):
        amounts = np.random.default_rng(seed).lognormal(10.8, 1.3, 300)
        Path(name).write_text(by_day(to_digits(amounts, 1)))
    cli.ok("fit", "severity", "own.csv", "--family", "lognormal", "--threshold", THRESHOLD)
    run = cli.json("validate", 1, "--against", "other.csv")
    assert "poor-fit" not in {finding["code"] for finding in run["findings"]}
    assert cli.json("audit", "replay", 2)["identical"]


def test_an_assessment_allows_for_round_amounts_out_of_time(cli):
    Path("f.csv").write_text(by_day(drawn(lambda amounts, _: to_digits(amounts, 1))))
    Path("m.toml").write_text(
        'severities = ["lognormal"]\nmoments = 2\nreplicates = 10\nthreshold = 20000\n'
        'frequency = "poisson(105)"\nseverity = "lognormal(10.8, 1.3)"\n'
        "calibrated_to = 2002-12-31\n"
    )
    run = cli.json("assess", "m.toml", "f.csv", "--threshold", THRESHOLD)
    later = [test["p_value"] for test in run["tests"] if test["scope"] == "out-of-time"]
    assert min(later) > 0.02
    assert "tied-losses" in {finding["code"] for finding in run["findings"]}
