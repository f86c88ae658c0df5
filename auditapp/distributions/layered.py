"""The part of a loss that is ceded to insurers, or that is kept."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array, Counts


@dataclass(frozen=True, eq=False)
class Layered(Distribution):
    """The sum of a share of each layer of the loss. The shares may be drawn at random."""

    distribution: Distribution
    starts: Array
    """Of the layers, rising from zero. The last layer has no end."""
    shares: Array
    """A row for each outcome, and a column for each layer."""
    chances: Array
    """Of each outcome."""

    @cached_property
    def _heights(self) -> Array:
        """What a loss that reaches the start of each layer gives, in each outcome."""
        return self._added_up(self.starts)

    def _added_up(self, at_starts: Array) -> Array:
        return np.pad(self.shares[:, :-1] * np.diff(at_starts), ((0, 0), (1, 0))).cumsum(axis=1)

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """The limited means at the starts: of the loss, and of its part in each outcome."""
        of_loss = self.distribution._limited_mean(self.starts)
        return of_loss, self._added_up(of_loss)

    def mean(self) -> float:
        of_loss, below = self._means
        last = float(self.chances @ self.shares[:, -1])
        beyond = last and last * max(self.distribution.mean() - float(of_loss[-1]), 0.0)
        return float(self.chances @ below[:, -1] + beyond)

    def _inverse(self, outcome: int, x: Array) -> tuple[Counts, Array, Array]:
        """The layer in which the part passes x, its share there, and the loss at which it does."""
        heights = self._heights[outcome]
        layer = heights.searchsorted(x, "right") - 1
        share = self.shares[outcome, layer]
        into = np.divide(x - heights[layer], share, out=np.zeros_like(x), where=share > 0)
        return layer, share, self.starts[layer] + into

    def _sf(self, x: Array) -> Array:
        found = np.zeros_like(x)
        for outcome, chance in enumerate(self.chances):
            _, share, loss = self._inverse(outcome, x)
            found += chance * (share > 0) * self.distribution._sf(loss)
        return found

    def _limited_mean(self, x: Array) -> Array:
        found, (of_loss, below) = np.zeros_like(x), self._means
        for outcome, chance in enumerate(self.chances):
            layer, share, loss = self._inverse(outcome, x)
            within = share * (self.distribution._limited_mean(loss) - of_loss[layer])
            found += chance * (below[outcome, layer] + within)
        return found

    def _quantile(self, levels: Array) -> Array:
        loss = np.minimum(self.distribution._quantile(levels), 1e300)
        layer = self.starts.searchsorted(loss, "right") - 1
        parts = self._heights[:, layer] + self.shares[:, layer] * (loss - self.starts[layer])
        low, high = parts.min(axis=0), parts.max(axis=0)
        # The quantile of a mixture lies between those of its outcomes.
        high = np.where(self._sf(low) <= 1 - levels, low, high)
        while (high > low * (1 + 1e-9) + 1e-300).any():
            middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / math.e**8)
            reached = self._sf(middle) <= 1 - levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.asarray(high)
