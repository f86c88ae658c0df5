"""The parts of a year that is made of period totals: their number, and a bound on each."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammainccinv

from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution, Tabulated, exactly
from auditapp.domain.arrays import Array

# A whole period more or less is a coarse step. Rarer than this, it would only distort far levels.
_LEAST_VARIANCE = 0.01
# Rounding at random to a neighbouring whole number adds about this much variance.
_OF_ROUNDING = 1 / 6
_NEGLIGIBLE = 1e-9


class PeriodsWorth(Tabulated):
    """How many usual periods a year amounts to. It is random, but it does not count losses."""


def periods_worth(mean: int, variance: float) -> CountDistribution:
    """A gamma distribution on the whole numbers, or three of them if the variance is small."""
    if variance < _LEAST_VARIANCE:
        return exactly(mean)
    if variance < 2 / 3:
        return PeriodsWorth(np.pad([variance / 2, 1 - variance, variance / 2], (mean - 1, 0)))
    scale = (variance - _OF_ROUNDING) / mean
    shape = mean / scale
    k = np.arange(math.ceil(scale * gammainccinv(shape, _NEGLIGIBLE)) + 2.0)
    limited = mean * gammainc(shape + 1, k / scale) + k * (1 - gammainc(shape, k / scale))
    masses = np.maximum(-np.diff(np.diff(limited), prepend=1.0, append=0.0), 0.0)
    return PeriodsWorth(masses / masses.sum())


@dataclass(frozen=True, eq=False)
class BoundedTotal(Distribution):
    """`distribution`, given that it does not exceed `bound`. It may have an atom at zero."""

    distribution: Distribution
    bound: float

    @cached_property
    def _beyond(self) -> float:
        return self.distribution.sf(self.bound)

    def mean(self) -> float:
        return float(self._limited_mean(np.array([self.bound]))[0])

    def _sf(self, x: Array) -> Array:
        between = np.maximum(self.distribution._sf(x) - self._beyond, 0.0)
        return np.where(x < self.bound, between / (1 - self._beyond), 0.0)

    def _limited_mean(self, x: Array) -> Array:
        x = np.minimum(x, self.bound)
        within = self.distribution._limited_mean(x) - x * self._beyond
        return np.asarray(within / (1 - self._beyond))

    def _quantile(self, levels: Array) -> Array:
        return np.minimum(self.distribution._quantile(levels * (1 - self._beyond)), self.bound)
