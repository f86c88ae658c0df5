import numpy as np
import pytest
from scipy.integrate import quad

import auditapp
from auditapp.domain.spec import Spec
from auditapp.fitting.predictive import predictive_severity
from auditapp.fitting.tail.prior import RARER, TailPrior
from auditapp.fitting.tail.taper import far_total

CLOSE_AT_THE_TOP = np.array([31, 38, 44, 47, 52, 55, 58, 61, 66, 70, 74, 87.9, 88, 88.2, 88.2])


def high(fit):
    return {finding.code for finding in fit.findings if finding.severity == "high"}


def heavy_totals(seed=1):
    """They span many orders of magnitude, and then fall away."""
    return np.random.default_rng(seed).weibull(0.22, 120)


def compound_totals(periods, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(3, periods)
    losses = rng.lognormal(0, 0.25, counts.sum())
    return np.bincount(np.repeat(np.arange(periods), counts), losses, periods)


def test_close_totals_at_the_top_do_not_collapse_the_fit():
    fit = auditapp.reconstruct(CLOSE_AT_THE_TOP)
    assert fit.value_at_risk(0.999) > CLOSE_AT_THE_TOP.max()
    assert fit.mean() == pytest.approx(CLOSE_AT_THE_TOP.mean(), rel=0.05)
    assert not high(fit)
    assert auditapp.resample(fit, [0.999], 60).interval("var", 0.999)[0] > 74


def test_the_collapsed_fit_of_an_earlier_release_has_a_high_finding():
    fit = auditapp.reconstruct(CLOSE_AT_THE_TOP, rules="release-2")
    assert np.count_nonzero(fit.value_at_risk(0.999) < CLOSE_AT_THE_TOP) >= 2
    assert "contradicted-fit" in high(fit)


@pytest.mark.parametrize("moments", ["auto", 4, 8])
def test_a_sound_fit_to_a_long_history_has_no_high_finding(moments):
    assert not high(auditapp.reconstruct(compound_totals(3000, 2), moments=moments))


def test_a_fixed_number_of_moments_ignores_the_rules_and_the_tail_settings():
    totals = compound_totals(200, 3)
    old = auditapp.reconstruct(totals, moments=8, rules="release-1")
    new = auditapp.reconstruct(totals, moments=8, tail_index_floor=4)
    assert new.lambdas.tolist() == old.lambdas.tolist()


def test_a_heavy_tail_stays_within_the_weighted_tail_and_follows_its_settings():
    totals = np.sort(heavy_totals())
    level = 1 - 1 / (RARER * totals.size)
    fit, limit = auditapp.reconstruct(totals), far_total(totals, TailPrior.of(Spec()))
    assert totals.max() < fit.value_at_risk(level) < 1.3 * limit
    assert auditapp.reconstruct(totals, rules="release-2").value_at_risk(level) > 5 * limit
    lighter = auditapp.reconstruct(totals, tail_index_floor=2.5)
    assert lighter.value_at_risk(level) < fit.value_at_risk(level)


def test_a_bent_density_can_be_rebuilt_from_its_parameters_and_multipliers():
    fit = auditapp.reconstruct(heavy_totals())
    own = fit.parameters

    def density(z):
        return np.exp(-z - fit.lambdas @ np.exp(-fit.alphas * z) - own["log_normaliser"])

    def total(z):
        u = own["origin"] + own["scale"] * z
        return own["pivot"] * ((1 + own["power"] * u) ** (1 / own["power"]) - 1)

    assert quad(density, 0, 3)[0] == pytest.approx(fit.cdf(total(3)))
    assert quad(lambda z: total(z) * density(z), 0, 200)[0] == pytest.approx(fit.mean(), rel=1e-6)
    assert quad(fit.positive.pdf, total(1), total(2))[0] == pytest.approx(quad(density, 1, 2)[0])
    assert [one["fitted"] for one in fit.moments] == pytest.approx(
        [m["value"] for m in fit.moments]
    )


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_currency_does_not_matter(unit):
    one, other = (auditapp.reconstruct(heavy_totals() * factor) for factor in (1, unit))
    assert other.value_at_risk(0.999) == pytest.approx(unit * one.value_at_risk(0.999), rel=1e-5)


def test_the_spike_of_a_gamma_reference_is_found_with_and_without_the_sample():
    fit = auditapp.reconstruct(compound_totals(2000, 1), "mem-gamma", 8)
    assert high(fit) == {"contradicted-fit", "density-spike"}
    values = [one["value"] for one in fit.moments]
    assert "density-spike" in high(auditapp.from_moments(values, "mem-gamma"))
    assert not high(auditapp.from_moments([0.4, 4 / 7], "mem-gamma"))


def test_an_unknown_setting_is_refused():
    with pytest.raises(auditapp.InputError, match="no setting 'tail_floor'"):
        auditapp.reconstruct(CLOSE_AT_THE_TOP, tail_floor=2)


@pytest.mark.acceptance
def test_the_predictive_distribution_allows_for_a_tail_that_the_totals_hide():
    totals = np.random.default_rng(3).gamma(6, 10, 40)
    fit, far = auditapp.reconstruct(totals, "sme"), 4 * totals.max()
    predictive = predictive_severity(fit, np.random.default_rng(1))
    assert predictive.sf(far) > max(100 * fit.sf(far), 1e-5)
