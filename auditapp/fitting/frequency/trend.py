"""Counts whose mean grows or shrinks by a fixed share each period."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, softmax, stdtr

from auditapp.distributions.counts import CountDistribution, NegativeBinomial, Poisson
from auditapp.domain.arrays import Array
from auditapp.fitting.frequency.families import CountEstimate
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.search import maximise, standard_errors

FEWEST_PERIODS = 4
# The mean may change by a factor of exp(20) over the whole history.
_STEEPEST = 20.0


@dataclass(frozen=True, eq=False)
class Trend:
    """A Poisson regression of the counts on time, with a log link."""

    sample: CountSample
    exposures: Array | float = 1.0
    """What each count is in proportion to."""

    def _shares(self, slope: float) -> Array:
        return np.asarray(softmax(slope * self.times + np.log(self.exposures)))

    @cached_property
    def times(self) -> Array:
        """From -0.5 to 0.5."""
        return np.linspace(-0.5, 0.5, self.sample.size)

    @cached_property
    def slope(self) -> float:
        centre = self.times @ self.sample.counts / self.sample.counts.sum()

        def miss(slope: float) -> float:
            return float(self._shares(slope) @ self.times - centre)

        if miss(-_STEEPEST) * miss(_STEEPEST) > 0:
            return math.copysign(_STEEPEST, centre)
        return float(brentq(miss, -_STEEPEST, _STEEPEST))

    @property
    def growth(self) -> float:
        """The change of the mean from one period to the next: 0.05 is 5%."""
        return math.expm1(self.slope / (self.sample.size - 1))

    @cached_property
    def means(self) -> Array:
        return np.asarray(self.sample.counts.sum() * self._shares(self.slope))

    def test(self) -> tuple[float, float]:
        """The signed root of the deviance gained, over the dispersion, and its p-value.

        Allowing for dispersion keeps lumpy counts from passing for a trend.
        """
        counts, freedom = self.sample.counts, self.sample.size - 2
        gain = 2 * float(counts @ np.log(self._shares(self.slope) / self._shares(0.0)))
        dispersion = max(float(((counts - self.means) ** 2 / self.means).sum()) / freedom, 1.0)
        statistic = math.copysign(math.sqrt(max(gain, 0.0) / dispersion), self.slope)
        return statistic, float(2 * stdtr(freedom, -abs(statistic)))


def _ahead(sample: CountSample, lead: float) -> float:
    """The time of the period `lead` after the last."""
    return 0.5 + lead / (sample.size - 1)


def _poisson(sample: CountSample, lead: float) -> CountEstimate:
    trend, steps = Trend(sample), sample.size - 1
    means, ahead = trend.means, _ahead(sample, lead)
    mean = float(means[-1]) * math.exp(trend.slope * (ahead - 0.5))
    centre = means @ trend.times / means.sum()
    slope_variance = 1 / (means @ (trend.times - centre) ** 2)
    errors = {
        "mean": mean * math.sqrt(1 / means.sum() + (ahead - centre) ** 2 * slope_variance),
        "growth": (1 + trend.growth) * math.sqrt(slope_variance) / steps,
    }
    value = float(Poisson(means).log_pmf(sample.counts).sum())  # type: ignore[arg-type]
    parameters = {"mean": mean, "growth": trend.growth}
    return CountEstimate("poisson", Poisson(mean), parameters, value, 2, errors)


def _negbin(sample: CountSample, lead: float) -> CountEstimate:
    trend, counts = Trend(sample), sample.counts
    excess = ((counts - trend.means) ** 2 - counts).sum()
    if excess <= 0:
        parameters = {"r": math.inf, "beta": 0.0, "growth": trend.growth}
        limit = "the counts vary about the trend no more than a Poisson's"
        plain = _poisson(sample, lead)
        fitted = plain.distribution, parameters, plain.log_likelihood
        return CountEstimate("negbin", *fitted, free_parameters=3, limit=limit)

    def log_likelihood(points: Array) -> Array:
        level, slope, log_r = points.T[:, :, None]
        r, beta = np.exp(log_r), np.exp(level + slope * trend.times - log_r)
        log_ways = -betaln(r, counts + 1) - np.log(r + counts)
        return np.asarray((log_ways + counts * np.log(beta) - (r + counts) * np.log1p(beta)).sum(1))

    def named(at: Array) -> Array:
        beta = np.exp(at[0] + at[1] * _ahead(sample, lead) - at[2])
        return np.array([np.exp(at[2]), beta, np.expm1(at[1] / (sample.size - 1))])

    level = np.log(trend.means).mean()
    start = np.array([level, trend.slope, np.log((trend.means**2).sum() / excess)])
    bounds = np.array([[-40, -_STEEPEST, -10], [40, _STEEPEST, np.log(1e3 * sample.mean)]])
    optimum = maximise(log_likelihood, start, bounds, sample.size, 1e-7)
    names, values = ("r", "beta", "growth"), named(optimum.point).tolist()
    errors = standard_errors(optimum, named)
    return CountEstimate(
        "negbin",
        NegativeBinomial(*values[:2]),
        dict(zip(names, values, strict=True)),
        optimum.log_likelihood,
        free_parameters=3,
        standard_errors={} if errors is None else dict(zip(names, errors.tolist(), strict=True)),
        converged=optimum.converged,
    )


def trend_estimators(lead: float) -> Mapping[str, Callable[[CountSample], CountEstimate]]:
    """Each gives the distribution of the period that comes `lead` periods after the last."""
    return {"poisson": partial(_poisson, lead=lead), "negbin": partial(_negbin, lead=lead)}


def redraw_on_trend(
    estimate: CountEstimate, periods: int, lead: float, rng: np.random.Generator
) -> Array:
    """Another history of counts from the fitted trend."""
    periods_back = lead + np.arange(periods)[::-1]
    means = estimate.distribution.mean() / (1 + estimate.parameters["growth"]) ** periods_back
    distribution: CountDistribution = estimate.distribution
    if isinstance(distribution, NegativeBinomial):
        means = rng.gamma(distribution.r, means / distribution.r)
    return np.asarray(rng.poisson(means), dtype=float)
