import math

import numpy as np
import pytest

import auditapp
from auditapp.validation.scores import mean_absolute_error
from benchmarks.known_models import FOUR_MODELS, THESIS_CASE_1
from tests.support import RebuiltDensity

LEVELS = np.array([0.95, 0.99, 0.995, 0.999])
each_model = pytest.mark.parametrize("model", FOUR_MODELS, ids=lambda model: model.label)


@each_model
@pytest.mark.parametrize("periods", [30, 100, 2000])
def test_eight_moments_converge(model, periods):
    rng = np.random.default_rng(periods)
    fits = [auditapp.reconstruct(model.totals(periods, rng), moments=8) for _ in range(40)]
    assert all(fit.converged for fit in fits)


@each_model
@pytest.mark.parametrize("moments", [8, "auto"])
@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_the_currency_does_not_matter(model, moments, factor):
    rng = np.random.default_rng(3)
    for periods in (30, 100, 2000):
        totals = model.totals(periods, rng)
        fit = auditapp.reconstruct(totals, moments=moments)
        scaled = auditapp.reconstruct(totals * factor, moments=moments)
        assert scaled.risk_figures(LEVELS) / factor == pytest.approx(
            fit.risk_figures(LEVELS), rel=1e-6
        )
        shift = np.count_nonzero(totals) * math.log(factor)
        assert scaled.log_likelihood + shift == pytest.approx(fit.log_likelihood)


def test_thesis_case_1():
    rng, var = np.random.default_rng(1), []
    for _ in range(20):
        totals = THESIS_CASE_1.totals(8000, rng)
        distribution = auditapp.reconstruct(totals, moments=8).positive
        assert mean_absolute_error(distribution, totals[totals > 0]).statistic <= 0.0071
        var.append(distribution.value_at_risk(0.999))
    assert np.mean(var) == pytest.approx(10.338, rel=0.03)


@each_model
@pytest.mark.parametrize("moments", [8, "auto"])
def test_fit_agrees_with_direct_integration_of_its_formula(model, moments):
    totals = model.totals(200, np.random.default_rng(4))
    fit = auditapp.reconstruct(totals, moments=moments)
    rebuilt = RebuiltDensity(fit.alphas, fit.lambdas, fit.parameters)
    assert rebuilt.expect(lambda _: 1) == pytest.approx(1, abs=1e-7)
    u = totals[totals > 0]
    u = np.log1p(u / fit.parameters["pivot"]) if "pivot" in fit.parameters else u
    z = (u - fit.parameters["origin"]) / fit.parameters["scale"]
    for alpha in fit.alphas:
        fitted = rebuilt.expect(lambda z, alpha=alpha: math.exp(-alpha * z))
        assert fitted == pytest.approx(np.exp(-alpha * z).mean(), abs=1e-7)
    figures = fit.value_at_risk(0.999), fit.tail_value_at_risk(0.999)
    assert figures == pytest.approx(rebuilt.var_and_tvar(0.999), rel=1e-6)


@pytest.mark.parametrize("moments", [8, "auto"])
def test_likelihood_is_that_of_the_distribution_function(moments):
    totals = THESIS_CASE_1.totals(300, np.random.default_rng(5))
    positive, empty = totals[totals > 0], np.count_nonzero(totals == 0)
    for fit in auditapp.reconstruct(totals, moments=moments).candidates:
        slopes = (fit.cdf(positive + 1e-4) - fit.cdf(positive - 1e-4)) / 2e-4
        assert fit.cdf(0) == pytest.approx(empty / 300)
        expected = np.log(slopes).sum() + empty * math.log(empty / 300)
        assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)
        assert fit.positive.pdf(positive) * (1 - empty / 300) == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_any_fit_is_a_distribution(seed):
    rng = np.random.default_rng(seed)
    totals = rng.lognormal(rng.normal(0, 8), rng.uniform(0.01, 2.5), rng.integers(30, 300))
    fit = auditapp.reconstruct(totals * (rng.random(totals.size) > rng.uniform(0, 0.5)))
    levels = np.linspace(0.8, 0.9999, 50)
    var, tvar = fit.risk_figures(levels)
    assert (np.diff(var) > 0).all()
    assert (tvar >= var).all()
    assert fit.cdf(var) == pytest.approx(levels, abs=1e-7)
    assert fit.cdf(var) + fit.sf(var) == pytest.approx(1, abs=1e-12)
    assert fit.value_at_risk(fit.zero_probability / 2 or 1e-12) <= np.min(totals)


def test_a_fit_that_does_not_converge_gives_no_figure():
    fit = auditapp.reconstruct(np.random.default_rng(1).normal(1e6, 1, 100), moments=8)
    assert not fit.converged
    assert [finding.code for finding in fit.findings] == ["not-converged"]
    assert "NOT CONVERGED" in repr(fit)
    for use in (fit.mean, lambda: fit.value_at_risk(0.9), lambda: auditapp.resample(fit)):
        with pytest.raises(auditapp.NotConvergedError, match="fewer moments"):
            use()


def test_auto_copes_with_totals_far_from_zero():
    fit = auditapp.reconstruct(np.random.default_rng(1).normal(1e6, 1, 2000))
    assert fit.value_at_risk(0.95) == pytest.approx(1e6 + 1.645, abs=0.15)


def test_a_tail_without_a_mean_is_reported():
    totals = np.random.default_rng(1).pareto(0.5, 500)
    assert "heavier-than-assumed" in [one.code for one in auditapp.reconstruct(totals).findings]
    fit = auditapp.reconstruct(totals, rules="release-2")
    assert fit.tail_value_at_risk(0.99) == fit.mean() == math.inf
    assert math.isfinite(fit.value_at_risk(0.999))
    assert "infinite-mean" in [finding.code for finding in fit.findings]


@pytest.mark.parametrize(
    ("totals", "options", "complaint"),
    [
        ([1, 2, 3], {}, "Too few periods"),
        ([0] * 50, {}, "Too few periods"),
        ([5] * 50 + [0], {}, "are equal"),
        ([1, 2, 3] * 10, {"moments": 8}, "at most 5 moments"),
        (range(50), {"moments": 0}, "whole number"),
        (range(50), {"moments": 2.5}, "whole number"),
        (range(50), {"moments": 11}, "Use at most 10"),
        (range(50), {"method": "kde"}, "Unknown method"),
    ],
)
def test_bad_input_is_explained(totals, options, complaint):
    with pytest.raises(auditapp.InputError, match=complaint):
        auditapp.reconstruct(totals, **options)
