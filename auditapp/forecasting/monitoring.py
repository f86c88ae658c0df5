"""Evidence that losses have become more frequent or larger than a model says, as e-values.

If the model is right, the chance that an e-value ever reaches 20 is at most 1 in 20, however often
one looks (Ville's inequality). Each is a mixture of likelihood ratios, over the sizes of a change
and over the times at which it could have begun. The last axis of an array is that of the
alternatives, and any axes before it are for separate paths.
"""

import math
from typing import NamedTuple

import numpy as np

from auditapp.distributions.counts import CountDistribution, NegativeBinomial, Poisson
from auditapp.domain.arrays import Array

RATE_FACTORS = np.array([1.1, 1.25, 1.5, 2.0, 3.0])
"""The alternatives for the count: the rate is so many times the model's."""
SIZE_POWERS = np.array([0.9, 0.8, 0.67, 0.5, 0.33])
"""Those for the sizes: the chance of exceeding any amount is the model's, raised to this power."""

# A change in these first months has half of the weight. A model seldom serves for longer.
_HALF_LIFE = 36.0
# Lowering an e-value keeps it valid. The floor is too small to add anything.
_LEAST_LOG, _MOST_LOG = -700.0, math.log(1e100)
_NO_SPREAD = 1e-9


class YearlyRate(NamedTuple):
    """A Poisson count whose rate is drawn anew for each year, from a gamma distribution."""

    mean: float
    spread: float
    """The squared coefficient of variation of the rate. It is 0 for a fixed rate."""

    @classmethod
    def of(cls, count: CountDistribution) -> "YearlyRate":
        """With the mean of a year's `count`, and with its variance or Poisson's if that is more."""
        mean = count.mean()
        spread = (count.variance() - mean) / mean**2
        return cls(mean, spread if spread > _NO_SPREAD else 0.0)

    def count_in(self, expected: Array) -> CountDistribution:
        """The count of a period that expects so many losses in each of the years it touches."""
        mean, excess = float(expected.sum()), self.spread * float(expected @ expected)
        return NegativeBinomial(mean**2 / excess, excess / mean) if excess else Poisson(mean)


def count_log_factors(
    count: Array | float,
    expected: Array | float,
    spread: Array | float,
    count_so_far: Array | float,
    expected_so_far: Array | float,
) -> Array:
    """The log likelihood ratio of a period's count, given the earlier counts of the same year."""
    n, m, s, c, u = (
        np.asarray(x, float)[..., None]
        for x in (count, expected, spread, count_so_far, expected_so_far)
    )
    s = np.maximum(s, 1e-14)  # at which the result is Poisson's, to rounding

    def log_chance(r: Array | float) -> Array:
        """Of the negative binomial, without the terms that every rate shares."""
        odds = s * r * m / (1 + s * r * u)
        return np.asarray(n * np.log(r / (1 + s * r * u)) - (1 / s + c + n) * np.log1p(odds))

    return log_chance(RATE_FACTORS) - log_chance(1.0)


def size_log_factors(count: Array | float, hazard: Array | float) -> Array:
    """That of so many losses. `hazard` is the sum of their -ln(1 - F), and may be infinite."""
    n, z = (np.asarray(x, float)[..., None] for x in (count, hazard))
    return np.asarray(n * np.log(SIZE_POWERS) + (1 - SIZE_POWERS) * z)


def unused_weight(months: float) -> float:
    """The weight of a change that begins more than so many months after the monitoring did."""
    return _HALF_LIFE / (_HALF_LIFE + months)


def no_evidence() -> Array:
    return np.full(RATE_FACTORS.size, _LEAST_LOG)


def advanced(log_sums: Array, log_factors: Array, start: float, end: float) -> Array:
    """The sums after the period from `start` to `end`, in months since the monitoring began."""
    log_weight = math.log(unused_weight(start) - unused_weight(end))
    return np.asarray(
        (np.logaddexp(log_sums, log_weight) + log_factors).clip(_LEAST_LOG, _MOST_LOG)
    )


def e_value(log_sums: Array, months: float) -> Array:
    return np.asarray(np.exp(log_sums).mean(axis=-1) + unused_weight(months))


def booked_from(occurring: Array, chances: Array, month: int) -> float:
    """The losses that are expected to be booked in a month, of those `occurring` in each month."""
    delays = month - np.arange(occurring.size)
    possible = (delays >= 0) & (delays < chances.size)
    return float(occurring[possible] @ chances[delays[possible]])
