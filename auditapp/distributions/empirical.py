"""The distributions of observations, with equal weights or with their own."""

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array, Counts


class Empirical(Distribution):
    def __init__(self, sample: Array) -> None:
        self.observed, self.values = sample, np.sort(sample)
        self._running_sum = np.concatenate([[0.0], np.cumsum(self.values)])

    def __repr__(self) -> str:
        return f"Empirical({self.values.size} values)"

    def mean(self) -> float:
        return float(self._running_sum[-1] / self.values.size)

    def _at_or_below(self, x: Array) -> Counts:
        return np.searchsorted(self.values, x, side="right")

    def _cdf(self, x: Array) -> Array:
        return self._at_or_below(x) / self.values.size

    def _sf(self, x: Array) -> Array:
        return (self.values.size - self._at_or_below(x)) / self.values.size

    def _limited_mean(self, x: Array) -> Array:
        size, below = self.values.size, self._at_or_below(x)
        return np.asarray((self._running_sum[below] + x * (size - below)) / size)

    def _quantile(self, levels: Array) -> Array:
        return self.values[quantile_rank(levels, self.values.size) - 1]


class Weighted(Distribution):
    """Each of the `values` has a probability in proportion to its weight."""

    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(values, kind="stable")
        self.values, weights = values[order], weights[order]
        self._weight = float(weights.sum())
        self._weight_up_to = np.append(0.0, np.cumsum(weights))
        self._weight_beyond = np.append(np.cumsum(weights[::-1])[::-1], 0.0)
        self._running_sum = np.append(0.0, np.cumsum(self.values * weights))

    def mean(self) -> float:
        return float(self._running_sum[-1] / self._weight)

    def _cdf(self, x: Array) -> Array:
        up_to = self._weight_up_to[self.values.searchsorted(x, "right")]
        return np.asarray(up_to / self._weight_up_to[-1])

    def _sf(self, x: Array) -> Array:
        beyond = self._weight_beyond[self.values.searchsorted(x, "right")]
        return np.asarray(beyond / self._weight_beyond[0])

    def _limited_mean(self, x: Array) -> Array:
        below = self.values.searchsorted(x, "right")
        return np.asarray(
            (self._running_sum[below] + x * self._weight_beyond[below]) / self._weight
        )

    def _quantile(self, levels: Array) -> Array:
        places = self._weight_up_to[1:].searchsorted(levels * self._weight * (1 - 1e-14))
        return self.values[np.minimum(places, self.values.size - 1)]


def quantile_rank(levels: Array, size: int) -> Counts:
    """The rank, from 1, of the observation that is the quantile at each level."""
    # 100 * 0.07 is a shade over 7 in binary, and must still give rank 7.
    return np.asarray(np.ceil(levels * size * (1 - 1e-14)).astype(np.int64).clip(1, size))
