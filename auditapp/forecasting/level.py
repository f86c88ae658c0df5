"""Forecasts a rate of losses that may drift, from yearly counts.

The logarithm of the rate is a level that walks, with a damped slope, and noise for each single
year. One filter runs for each size of those three, and the counts weigh the filters. Each step is
the update of West, Harrison and Migon's dynamic generalised linear model. It uses the Poisson
likelihood itself, so a year with few losses or with none needs no special care.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import digamma, gammaln

from auditapp.distributions.counts import CountDistribution, NegativeBinomial, Poisson
from auditapp.domain.arrays import Array

# Standard deviations for a year, each with its prior weight.
_WALKS = {0.0: 0.35, 0.05: 0.15, 0.1: 0.2, 0.2: 0.15, 0.4: 0.1, 0.8: 0.05}
_NOISES = {0.0: 0.4, 0.08: 0.2, 0.16: 0.2, 0.35: 0.12, 0.7: 0.08}
_SLOPES = {0.0: 0.5, 0.04: 0.3, 0.1: 0.2}
_DAMPING = 0.9
_FIRST_VARIANCE = 4.0

LONG_RUN_WEIGHT = 0.25
"""The chance that a rate which has fallen below its long-run mean is back there next year."""

_SIZES = np.array([*product(_WALKS, _NOISES, _SLOPES)]).T
_WALK, _NOISE, _SLOPE = _SIZES**2
_LOG_PRIOR = np.log([*product(_WALKS.values(), _NOISES.values(), _SLOPES.values())]).sum(axis=1)
_MOVES = _WALK + _SLOPE > 0
_NO_SPREAD = 1e-9


@dataclass(frozen=True, eq=False)
class LevelForecast:
    """The logarithm of next year's rate, as a mixture of normal distributions."""

    weights: Array
    centres: Array
    unknown: Array
    """The variances that come from not knowing today's level and slope."""
    random: Array
    """The variances that next year adds by itself."""
    long_run: float
    """The rate if all years count alike."""
    drift_weight: float
    """The weight of the filters whose level moves."""
    log_evidence: float
    past: Array
    """The expected count of each year, by the level as it stood at the end of that year."""
    slopes: Array
    """Rows of each filter's slope, its covariance with the level, and its variance."""

    def times(self, factor: float) -> "LevelForecast":
        return replace(self, centres=self.centres + np.log(factor), long_run=self.long_run * factor)

    @property
    def distribution(self) -> CountDistribution:
        """The count: Poisson, with the gamma rate that is nearest to the mixture."""
        mean = self.weights @ np.exp(self.centres + (self.unknown + self.random) / 2)
        return _mixed_poisson(float(np.log(mean)), float(self.weights @ self.centres))

    def over(self, exposures: Array) -> CountDistribution:
        """The count of several years together. `exposures` has one for each, from next year on.

        A year with zero is left out. The years share their level, so their rates are correlated.
        """
        years, filters = exposures.size, _WALK.size
        if years == 1:
            return self.times(float(exposures[0])).distribution
        steps = np.arange(years)
        reach = (1 - _DAMPING**steps) / (1 - _DAMPING)  # how far a slope has moved the level
        later = np.where(steps[:, None] > steps, reach[steps[:, None] - steps], 0.0)[:, 1:]
        slope, shared, of_slope = self.slopes
        covariances = (
            (self.unknown[:filters] + _WALK)[:, None, None]
            + np.multiply.outer(shared, np.add.outer(reach, reach))
            + np.multiply.outer(of_slope, np.outer(reach, reach))
            + np.multiply.outer(_WALK, np.minimum.outer(steps, steps))
            + np.multiply.outer(_SLOPE, later @ later.T)
            + np.multiply.outer(_NOISE, np.eye(years))
        )
        weights = self.weights[:filters] / (1 - LONG_RUN_WEIGHT)
        levels = self.centres[:filters, None] + np.outer(slope, reach)
        shortfalls = np.maximum(np.log(self.long_run) - weights @ levels, 0.0)
        # A rate below its long-run mean is back there from one of the years on, or in none.
        returns = np.arange(years + 1)
        chances = np.append(LONG_RUN_WEIGHT * (1 - LONG_RUN_WEIGHT) ** steps, 0.0)
        chances[-1] = 1 - chances.sum()
        centres = levels + (shortfalls * (steps >= returns[:, None]))[:, None]
        means = exposures * np.exp(centres + np.einsum("fss->fs", covariances) / 2)
        totals = means.sum(axis=2)
        squares = np.einsum("rfs,fsu,rfu->rf", means, np.exp(covariances), means)
        # Each sum of lognormal rates is taken as the lognormal with its mean and its variance.
        mean_logs = 2 * np.log(totals) - np.log(squares) / 2
        log_mean = float(np.log(chances @ totals @ weights))
        return _mixed_poisson(log_mean, float(chances @ mean_logs @ weights))

    def draws(self, size: int, rng: np.random.Generator) -> list[CountDistribution]:
        """Counts that next year could have, each with a filter and a level taken as known."""
        picked = rng.choice(self.weights.size, size, p=self.weights)
        levels = rng.normal(self.centres[picked], np.sqrt(self.unknown[picked]))
        log_means = levels + self.random[picked] / 2
        return list(map(_mixed_poisson, log_means.tolist(), levels.tolist()))


def forecast_level(counts: Array, exposures: Array, *, drifts: bool = True) -> LevelForecast:
    """Forecasts the rate for an exposure of 1, in the year after the last.

    Parameters
    ----------
    counts
        One for each year, in order. They need not be whole numbers, and not all can be zero.
    exposures
        What each count is in proportion to. A year with zero was not observed.
    drifts
        If false, the level is taken to be the same in all years.
    """
    long_run = float(counts.sum() / exposures.sum())
    level, slope = np.full(_WALK.size, np.log(long_run)), np.zeros(_WALK.size)
    of_level, shared = np.full(_WALK.size, _FIRST_VARIANCE), np.zeros(_WALK.size)
    of_slope, past = _SLOPE / (1 - _DAMPING**2), []
    evidence = _LOG_PRIOR.copy() if drifts else np.where(_MOVES, -np.inf, _LOG_PRIOR)
    evidence -= np.logaddexp.reduce(evidence)
    for count, exposure in zip(counts.tolist(), exposures.tolist(), strict=True):
        if exposure > 0:
            # The gamma rate whose logarithm has this year's mean and nearly its variance.
            variance = of_level + _NOISE
            shape = 1 / variance + 0.5
            log_odds = level + np.log(exposure) - digamma(shape)
            log_rest = np.logaddexp(0.0, log_odds)
            evidence += gammaln(shape + count) - gammaln(shape) - gammaln(count + 1)
            evidence += count * log_odds - (shape + count) * log_rest
            pull = (digamma(shape + count) - digamma(shape) - log_rest) / variance
            gain = count / (1 + count * variance)
            level, slope = level + of_level * pull, slope + shared * pull
            of_slope = of_slope - shared**2 * gain
            of_level, shared = of_level * (1 - of_level * gain), shared * (1 - of_level * gain)
        past.append(level)
        level, slope = level + slope, _DAMPING * slope
        of_level = of_level + 2 * shared + of_slope + _WALK
        shared, of_slope = _DAMPING * (shared + of_slope), _DAMPING**2 * of_slope + _SLOPE
    log_evidence = float(np.logaddexp.reduce(evidence))
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    # Quiet years come before a crisis. Without this, capital would fall away in them.
    shortfall = max(np.log(long_run) - weights @ level, 0.0)
    return LevelForecast(
        np.concatenate([(1 - LONG_RUN_WEIGHT) * weights, LONG_RUN_WEIGHT * weights]),
        np.concatenate([level, level + shortfall]),
        np.tile(of_level - _WALK, 2),
        np.tile(_WALK + _NOISE, 2),
        long_run,
        float(weights[_MOVES].sum()),
        log_evidence,
        np.exp(np.array(past) @ weights) * exposures,
        np.array([slope, shared, of_slope]),
    )


def _mixed_poisson(log_mean: float, mean_log: float) -> CountDistribution:
    """With the gamma rate that has this mean, and this mean of its logarithm."""
    gap, mean = log_mean - mean_log, float(np.exp(log_mean))
    if gap < _NO_SPREAD:
        return Poisson(mean)
    # Minka's approximation to the root of log(r) - digamma(r) = gap is within 1.5% of it.
    size = (3 - gap + ((gap - 3) ** 2 + 24 * gap) ** 0.5) / (12 * gap)
    return NegativeBinomial(size, mean / size)
