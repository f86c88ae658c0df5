"""The distribution that is closest to another, in relative entropy, and has given tail chances."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.distributions.continuous import Continuous, log_of
from auditapp.domain.arrays import Array

# A larger constant would magnify the rounding in a difference of two limited means.
_LARGEST_PLAIN_CONSTANT = 1e4


@dataclass(frozen=True, eq=False)
class Reweighted(Continuous):
    """Between neighbouring `amounts`, the density is that of `distribution` times a constant."""

    distribution: Continuous
    amounts: Array
    """They rise, and `distribution` has some probability on each side of every one."""
    chances: Array
    """Of exceeding each amount. They fall, from below 1 to above 0."""

    @cached_property
    def _original(self) -> Array:
        """log P(X > x) before the reweighting, at the ends of the pieces."""
        return np.concatenate([[0.0], self.distribution._log_sf(self.amounts), [-np.inf]])

    @cached_property
    def _wanted(self) -> Array:
        return np.concatenate([[0.0], np.log(self.chances), [-np.inf]])

    @cached_property
    def log_constants(self) -> Array:
        """One for each piece. The first is below the smallest amount."""
        new, old = (_log_difference(row[:-1], row[1:]) for row in (self._wanted, self._original))
        return np.asarray(new - old)

    @property
    def lambdas(self) -> Array:
        """The density is f(x) exp(-λ_0 - Σ λ_k 1[x > q_k]), with q_k the amounts."""
        return -np.diff(self.log_constants, prepend=0.0)

    @property
    def tail_index(self) -> float:
        return self.distribution.tail_index

    @property
    def _kinks(self) -> tuple[float, ...]:
        return (*self.amounts.tolist(), *self.distribution._kinks)

    def _log_pdf(self, x: Array) -> Array:
        return self.distribution._log_pdf(x) + self.log_constants[self.amounts.searchsorted(x)]

    def _log_sf(self, x: Array) -> Array:
        piece = self.amounts.searchsorted(x)
        within = _log_difference(self.distribution._log_sf(x), self._original[piece + 1])
        beyond = np.logaddexp(self._wanted[piece + 1], self.log_constants[piece] + within)
        return np.asarray(np.minimum(beyond, 0.0))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        piece = (-self._wanted[1:-1]).searchsorted(-log_sf)
        within = _log_difference(log_sf, self._wanted[piece + 1]) - self.log_constants[piece]
        original = np.minimum(np.logaddexp(self._original[piece + 1], within), 0.0)
        return self.distribution._inverse_log_sf(original)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array, Array] | None:
        """Within a piece, P(X > x) is offset + constant × the old one. None if that is inexact.

        Gives each piece's start, offset and constant, and the shift of its limited mean.
        """
        if self.log_constants.max() > math.log(_LARGEST_PLAIN_CONSTANT):
            return None
        constants, starts = np.exp(self.log_constants), np.append(0.0, self.amounts)
        offsets = np.exp(self._wanted[1:]) - constants * np.exp(self._original[1:])
        means = np.append(0.0, self.distribution._limited_mean(self.amounts))
        areas = offsets[:-1] * np.diff(starts) + constants[:-1] * np.diff(means)
        return starts, offsets, constants, np.append(0.0, areas.cumsum()) - constants * means

    def _limited_mean(self, x: Array) -> Array:
        if self._pieces is None:
            return super()._limited_mean(x)
        piece = self.amounts.searchsorted(x)
        start, offset, constant, shift = (row[piece] for row in self._pieces)
        original = self.distribution._limited_mean(x)
        return np.asarray(shift + offset * (x - start) + constant * original)

    def mean(self) -> float:
        original = self.distribution.mean()
        if self._pieces is None:
            return original if math.isinf(original) else super().mean()
        _, _, constants, shifts = self._pieces
        return float(shifts[-1] + constants[-1] * original)


def _log_difference(larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller))."""
    with np.errstate(invalid="ignore"):
        gap = np.where(larger > smaller, smaller - larger, 0.0)
    return np.asarray(larger + log_of(-np.expm1(gap)))
