import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import auditapp
from auditapp.forecasting import level
from auditapp.forecasting.level import forecast_level
from auditapp.forecasting.record import chance_of_such_a_record

AMOUNTS = np.random.default_rng(1).lognormal(9, 1, 300)


def only(monkeypatch, walk, noise, slope):
    """Gives all the prior weight to one filter."""
    chosen = np.isclose(level._SIZES.T, [walk, noise, slope]).all(axis=1)
    monkeypatch.setattr(level, "_LOG_PRIOR", np.where(chosen, 0.0, -np.inf))
    return int(np.flatnonzero(chosen)[0])


@pytest.mark.parametrize("sizes", [(0.1, 0.08, 0.0), (0.2, 0.0, 0.1), (0.05, 0.16, 0.04)])
def test_with_many_losses_a_filter_is_kalmans_on_the_logarithms(monkeypatch, sizes):
    walk, noise, slope = sizes
    place = only(monkeypatch, *sizes)
    logs = 12 + np.random.default_rng(2).normal(0.05, 0.15, 15).cumsum()
    found = forecast_level(np.exp(logs), np.ones(15))
    model = sm.tsa.statespace.MLEModel(logs, k_states=2)
    model["design"], model["transition"] = [[1, 0]], [[1, 1], [0, 0.9]]
    model["selection"], model["state_cov"] = np.eye(2), np.diag([walk**2, slope**2])
    model["obs_cov"] = [[noise**2 + 1e-6]]
    model.initialize_known([np.log(np.exp(logs).mean()), 0], np.diag([4, slope**2 / 0.19]))
    known = model.filter([]).get_forecast(1)
    variance = found.unknown[place] + found.random[place]
    assert found.centres[place] == pytest.approx(known.predicted_mean[0], abs=2e-3)
    assert variance == pytest.approx(known.var_pred_mean[0], rel=0.01)


@pytest.mark.parametrize("counts", [[0, 3, 0, 1, 2, 0, 0, 4], [40, 52, 47, 55]])
def test_a_level_that_cannot_move_has_the_gamma_posterior(monkeypatch, counts):
    only(monkeypatch, 0, 0, 0)
    exposures = np.linspace(0.5, 1.5, len(counts))
    count = forecast_level(np.array(counts, float), exposures).distribution
    assert count.mean() == pytest.approx(sum(counts) / exposures.sum(), rel=0.05)
    assert count.r == pytest.approx(sum(counts), rel=0.1)


def test_the_count_is_the_gamma_nearest_to_the_mixture():
    found = forecast_level(np.array([12.0, 30, 18, 41, 35, 60]), np.ones(6))
    rng = np.random.default_rng(1)
    picked = rng.choice(found.weights.size, 200_000, p=found.weights)
    rates = np.exp(rng.normal(found.centres[picked], np.sqrt(found.unknown + found.random)[picked]))
    shape, _, scale = stats.gamma.fit(rates, floc=0)
    assert (found.distribution.r, found.distribution.beta) == pytest.approx(
        (shape, scale), rel=0.03
    )
    means = [count.mean() for count in found.draws(20_000, rng)]
    assert np.mean(means) == pytest.approx(rates.mean(), rel=0.02)


@pytest.mark.parametrize("growth", [0.0, 0.12])
def test_its_range_holds_next_years_count(growth):
    rng, rates = np.random.default_rng(3), 40 * (1 + growth) ** np.arange(11)
    ranges = [
        forecast_level(
            rng.poisson(rates[:-1]).astype(float), np.ones(10)
        ).distribution.value_at_risk(np.array([0.05, 0.95]))
        for _ in range(100)
    ]
    below, upto = stats.poisson(rates[-1]).cdf(np.array(ranges) - [1, 0]).mean(axis=0)
    assert (below < 0.06, 0.92 < upto < 0.995) == (True, True)


def test_quiet_years_keep_some_of_the_long_run(monkeypatch):
    counts = np.array([100.0, 110, 95, 105, 60, 30, 20, 22, 18, 20])
    kept = forecast_level(counts, np.ones(10)).distribution
    monkeypatch.setattr(level, "LONG_RUN_WEIGHT", 0.0)
    plain = forecast_level(counts, np.ones(10)).distribution
    assert kept.mean() > 1.4 * plain.mean()
    assert kept.value_at_risk(0.99) > counts.mean() > plain.value_at_risk(0.99)


def test_a_year_without_exposure_is_a_missing_year():
    counts, exposures = np.array([30.0, 34, 0, 29, 33]), np.array([1.0, 1, 0, 1, 1])
    assert forecast_level(counts, exposures).distribution.mean() == pytest.approx(31.5, rel=0.05)


def test_the_basis_all_is_the_average_of_the_years():
    counts = [20, 30, 42, 54, 68, 86]
    estimate = auditapp.estimate_capital(AMOUNTS, counts, frequency_basis="all")
    assert (estimate.frequency.name, estimate.frequency.mean()) == ("negbin", pytest.approx(50))
    for settings in ({"selection": "bic"}, {"rules": "release-2"}):
        assert auditapp.estimate_capital(AMOUNTS, counts, **settings).frequency.name == "negbin"
    recent = auditapp.estimate_capital(AMOUNTS, counts, frequency_basis="recent", recent_years=3)
    assert recent.frequency.mean() == pytest.approx((54 + 68 + 86) / 3)
    assert 86 < auditapp.estimate_capital(AMOUNTS, counts).frequency.mean() < 115


def test_larger_losses_in_the_last_years_raise_the_activity_and_not_the_count():
    year_of = np.repeat(np.arange(10), 100)
    amounts = np.random.default_rng(4).lognormal(9, 0.5, 1000) * 1.1**year_of
    found = auditapp.estimate_capital(amounts, [100] * 10, year_of=year_of)
    truth = 100 * np.exp(9.125) * 1.1**10
    assert found.frequency.expected_count == pytest.approx(100, rel=0.02)
    assert found.mean() == pytest.approx(truth, rel=0.12)
    assert auditapp.estimate_capital(amounts, [100] * 10).mean() < 0.7 * truth


@pytest.mark.parametrize("basis", ["auto", "all", "recent"])
def test_the_forecast_is_in_proportion_to_next_years_exposure(basis):
    volumes, counts = np.array([2.0, 3, 5, 4, 6, 10]), [20, 30, 50, 40, 60, 100]
    means = [
        auditapp.estimate_capital(
            AMOUNTS, counts, exposure=unit * np.append(volumes, ahead), frequency_basis=basis
        ).frequency.mean()
        for unit, ahead in ((1, 8), (1e9, 8), (1, 16))
    ]
    assert means[0] == pytest.approx(80, rel=0.03)
    assert means[1:] == pytest.approx([means[0], 2 * means[0]], rel=1e-6)


def test_a_named_family_is_kept_with_the_forecasts_mean():
    counts = [20, 30, 42, 54, 68, 86]
    usual, named = (
        auditapp.estimate_capital(AMOUNTS, counts, frequency=name).frequency
        for name in ("auto", "poisson")
    )
    assert (named.name, named.mean(), named.variance()) == (
        "poisson",
        pytest.approx(usual.mean()),
        pytest.approx(usual.mean()),
    )


@pytest.mark.parametrize("method", ["full", "percentile", "bca", "block", "subsampling"])
def test_every_interval_holds_the_forecast(method):
    settings = {"interval": method, "replicates": 60, "champion": "lognormal", "levels": [0.9]}
    estimate = auditapp.estimate_capital(
        AMOUNTS, [20, 30, 42, 54, 68, 86], severities=["lognormal"], **settings
    )
    lower, upper = estimate.interval("var", 0.9)
    assert estimate.value_at_risk(0.9) / 2 < lower < estimate.value_at_risk(0.9) < upper


def test_the_predictive_chance_is_the_mean_of_the_drawn_tails():
    estimate = auditapp.estimate_capital(AMOUNTS, [60] * 5)
    posterior, amounts = estimate.severity.posterior, np.array([2e5, 5e5])
    drawn = [tail.sf(amounts) for tail in posterior.draws(6000, np.random.default_rng(1))]
    assert posterior.predictive.sf(amounts) == pytest.approx(np.mean(drawn, axis=0), rel=0.1)
    assert estimate.predictive.value_at_risk(0.999) > 1.1 * estimate.value_at_risk(0.999)


def test_a_familys_predictive_is_close_to_its_closed_form():
    """For a lognormal it is a Student t on the logarithms. A bootstrap has slightly less spread."""
    logs = np.log(AMOUNTS[:40])
    settings = {"champion": "lognormal", "severities": ["lognormal"]}
    estimate = auditapp.estimate_capital(AMOUNTS[:40], [8] * 5, **settings)
    known = np.exp(stats.t(39, logs.mean(), logs.std(ddof=1) * np.sqrt(1.025)).isf(1e-4))
    plain = estimate.severity.value_at_risk(1 - 1e-4)
    assert 1.05 * plain < estimate.predictive.severity.value_at_risk(1 - 1e-4) < known


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"year_of": [0] * 299}, "one for each amount"),
        ({"year_of": np.repeat([1, 2, 3], 100)}, r"year_of\[200\] is 3"),
        ({"year_of": np.repeat([0, 0.5, 2], 100)}, "position of a year"),
        ({"year_of": np.repeat([0, 0, 2], 100)}, r"counts\[0\] is 100"),
        ({"exposure": [1, 1, 1]}, "a last one for next year"),
        ({"exposure": [1, 0, 1, 1]}, r"exposure\[1\] is 0"),
        ({"exposure": [1, 1, 1, -2]}, "above zero"),
        ({"exposure": [1, 1, 1, 1], "frequency_basis": "trend"}, "Leave out one"),
    ],
)
def test_years_and_exposures_that_do_not_fit_are_refused(given, complaint):
    with pytest.raises(auditapp.InputError, match=complaint):
        auditapp.estimate_capital(AMOUNTS, [100] * 3, **given)


def test_a_record_is_judged_by_fishers_method():
    chances = np.array([0.8, 0.95, 0.6, 0.99, 0.4])
    known = [stats.combine_pvalues(tail, "fisher").pvalue for tail in (1 - chances, chances)]
    assert chance_of_such_a_record(chances) == pytest.approx(known)
