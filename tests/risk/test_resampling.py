import math

import numpy as np
import pytest
from scipy import stats

import auditapp
from auditapp.aggregation.lattice_total import LatticeTotal
from auditapp.distributions.counts import exactly
from auditapp.fitting.bootstrap import condense
from auditapp.risk.intervals import Resampling
from benchmarks.known_models import THESIS_CASE_1


@pytest.fixture(scope="module")
def fit():
    return auditapp.reconstruct(THESIS_CASE_1.totals(120, np.random.default_rng(1)))


@pytest.mark.parametrize("periods", [1, 12])
def test_replicates_are_coherent_and_surround_the_estimate(fit, periods):
    result = auditapp.resample(fit, replicates=200, periods=periods)
    assert result.failed == 0
    assert (np.diff(result.figures, axis=2) >= 0).all()
    assert (result.figures[:, 1] >= result.figures[:, 0]).all()
    estimate = LatticeTotal(exactly(periods), fit).value_at_risk(0.95)
    low, high = result.interval("var", 0.95)
    assert 0.7 * estimate < low < estimate < high < 1.3 * estimate


def test_the_seed_decides_the_replicates(fit):
    first, again, other = (auditapp.resample(fit, replicates=30, seed=s) for s in (1, 1, 2))
    assert (first.figures == again.figures).all()
    assert (first.figures != other.figures).all()


@pytest.mark.parametrize("periods", [300, 3000])
def test_bootstrap_spread_matches_the_spread_across_samples(periods):
    rng = np.random.default_rng(1)
    fits = [auditapp.reconstruct(THESIS_CASE_1.totals(periods, rng), moments=4) for _ in range(200)]
    across = np.std([fit.value_at_risk(0.9) for fit in fits])
    within = [auditapp.resample(fit, [0.9], 200).values("var", 0.9).std() for fit in fits[:10]]
    assert np.mean(within) == pytest.approx(across, rel=0.2)


def test_condensing_a_long_history_leaves_its_fit_alone():
    totals = np.sort(np.random.default_rng(1).lognormal(0, 1, 8000))
    values, groups = condense(totals)
    counts = np.bincount(groups)[1:]
    assert values.size <= 401
    assert counts.sum() == 8000
    whole, condensed = (auditapp.reconstruct(t, moments=8) for t in (totals, values.repeat(counts)))
    assert condensed.value_at_risk(0.999) == pytest.approx(whole.value_at_risk(0.999), rel=1e-3)


def test_empirical_median_has_the_binomial_limits():
    result = auditapp.resample(auditapp.empirical(range(1, 202)), [0.5], 4000)
    ranks = np.arange(1, 202)
    exact_cdf = stats.binom.sf(100, 201, ranks / 201)
    expected = ranks[np.searchsorted(exact_cdf, [0.025, 0.975])]
    assert result.interval("var", 0.5) == pytest.approx(expected, abs=1)


def test_ties_and_infinity_give_limits_not_nan():
    tied = auditapp.resample(auditapp.empirical([0] * 90 + [5] * 10), [0.99])
    assert tied.interval("var", 0.99) == (5, 5)
    wild = auditapp.reconstruct(np.random.default_rng(1).pareto(0.5, 300), tail_floor_strength=0)
    assert auditapp.resample(wild, [0.99], 50).interval("tvar", 0.99)[1] == math.inf


def test_failed_fits_are_counted():
    rare_values = [1.0] * 30 + [2.0] * 30 + [3.0, 4.0, 5.0]
    result = auditapp.resample(auditapp.reconstruct(rare_values, moments=6), replicates=40)
    assert 8 < result.failed < 40
    assert (result.findings[0].code, result.findings[0].severity) == ("failed-replicates", "high")
    with pytest.raises(auditapp.NotConvergedError, match="too many to state an interval"):
        result.interval("var", 0.99)


def test_a_few_failures_leave_an_interval_and_a_finding():
    figures = np.arange(1.0, 1004).repeat(2).reshape(-1, 2, 1)
    figures[1000:] = np.nan
    result = Resampling(np.array([0.99]), 0.95, figures)
    assert result.interval("var", 0.99) == (25, 976)
    assert [(f.code, f.severity) for f in result.findings] == [("failed-replicates", "low")]


def test_bad_requests_are_explained(fit):
    result = auditapp.resample(fit, [0.99], 20)
    assert [finding.code for finding in result.findings] == ["few-replicates"]
    for request, complaint in [
        (lambda: result.interval("es", 0.99), "Unknown measure"),
        (lambda: result.interval("var", 0.9), "not resampled"),
        (lambda: auditapp.resample([1, 2, 3]), "takes a fit to data"),
        (lambda: auditapp.resample(fit, seed=None), "seed"),
        (lambda: auditapp.resample(fit, replicates=0), "replicates"),
    ]:
        with pytest.raises(auditapp.InputError, match=complaint):
            request()
