"""The count of several years, against a simulation of the filters' own model."""

import numpy as np
import pytest

from auditapp.forecasting import level
from auditapp.forecasting.level import forecast_level


def simulated_rates(forecast, years, paths=400_000):
    """Steps each path through the walk, the damped slope and the return to the long run."""
    rng, size = np.random.default_rng(1), level._WALK.size
    weights = forecast.weights[:size] / forecast.weights[:size].sum()
    at = rng.choice(size, paths, p=weights)
    mean_slope, shared, of_slope = forecast.slopes
    of_level = forecast.unknown[:size] + level._WALK
    shock = rng.standard_normal(paths) * np.sqrt(of_level[at])
    rest = np.sqrt((of_slope - shared**2 / of_level).clip(0))[at] * rng.standard_normal(paths)
    now = forecast.centres[at] + shock
    slope = mean_slope[at] + (shared / of_level)[at] * shock + rest
    centre, mean_slope = weights @ forecast.centres[:size], weights @ mean_slope
    is_back, rates = np.zeros(paths, bool), []
    for _ in range(years):
        is_back |= rng.random(paths) < level.LONG_RUN_WEIGHT
        lift = is_back * max(np.log(forecast.long_run) - centre, 0)
        walk, noise, turn = level._SIZES[:, at] * rng.standard_normal((3, paths))
        rates.append(np.exp(now + lift + noise))
        now, slope = now + slope + walk, level._DAMPING * slope + turn
        centre, mean_slope = centre + mean_slope, level._DAMPING * mean_slope
    return np.array(rates)


@pytest.mark.parametrize(
    "counts", [[50, 61, 48, 55, 59, 52, 47, 58], [20, 26, 37, 41, 60, 71, 95], [90, 80, 55, 50, 31]]
)
@pytest.mark.parametrize("exposures", [[1, 1, 1], [0, 0, 0, 1], [1, 1.2, 1.4, 1.6, 2]])
def test_the_years_ahead_have_the_mean_and_the_spread_of_the_model(counts, exposures):
    forecast = forecast_level(np.array(counts, float), np.ones(len(counts)))
    rate = np.array(exposures) @ simulated_rates(forecast, len(exposures))
    count = forecast.over(np.array(exposures, float))
    expected = level._mixed_poisson(np.log(rate.mean()), np.log(rate).mean())
    assert count.mean() == pytest.approx(rate.mean(), rel=0.015)
    assert count.r == pytest.approx(expected.r, rel=0.12)


def test_the_first_year_is_the_forecast_and_the_years_are_not_independent():
    forecast = forecast_level(np.array([50.0, 70, 48, 85, 59, 92]), np.ones(6))
    first = forecast.distribution
    assert forecast.over(np.ones(1)) == first
    alone = forecast.over(np.array([1.0, 0, 0]))
    assert (alone.mean(), alone.r) == pytest.approx((first.mean(), first.r))
    each = [forecast.over(year) for year in np.eye(3)]
    assert each[0].variance() < each[1].variance() < each[2].variance()
    together = forecast.over(np.ones(3))
    assert together.mean() == pytest.approx(sum(year.mean() for year in each))
    assert together.variance() > 1.3 * sum(year.variance() for year in each)
