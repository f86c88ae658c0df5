"""Divides a firm's VaR among its units, by their losses in the years that are close to that VaR."""

import math
from typing import NamedTuple

import numpy as np

from auditapp.aggregation.firm_model import BATCHES
from auditapp.domain.arrays import Array, Counts

# A close year is at most this many times as rare as VaR, or this many times as common.
_WIDTH = 2.0
_FEWEST_YEARS = 2 * BATCHES


class CloseYears(NamedTuple):
    """Those whose total is close to VaR."""

    places: Counts
    weights: Array
    """They add up to 1, and the years above VaR weigh as much as those below it."""
    batches: Counts

    @classmethod
    def of(cls, totals: Array, level: float) -> "CloseYears":
        beyond = (1 - level) * totals.size
        last = min(max(round(beyond * _WIDTH), _FEWEST_YEARS), totals.size)
        worst = np.flatnonzero(totals >= np.partition(totals, -last)[-last])
        first = int(beyond / _WIDTH)
        places = worst[np.argsort(-totals[worst], kind="stable")][first:last]
        weights = 1 / (np.arange(first, last) + 0.5)
        return cls(places, weights / weights.sum(), places * BATCHES // totals.size)


class Contributions(NamedTuple):
    """Each unit's mean share of the close years, which estimates its Euler contribution to VaR."""

    shares: Array
    disturbed: Array
    """A row for each batch. The rows vary as the shares would from one seed to another."""

    @classmethod
    def of(cls, losses: Array, years: CloseYears) -> "Contributions":
        """`losses` has a row for each unit, and a column for each of the `years`."""
        totals = losses.sum(axis=0)
        equal = np.full(losses.shape, 1 / len(losses))
        each_year = np.divide(losses, totals, out=equal, where=totals > 0)
        shares = each_year @ years.weights
        misses = (each_year - shares[:, None]) * years.weights
        by_batch = np.array([np.bincount(years.batches, row, BATCHES) for row in misses]).T
        return cls(shares, (shares + math.sqrt(BATCHES) * by_batch).clip(0))

    def capped(self, var: float, relative_error: float, alone: Array) -> tuple[Array, Array]:
        """The shares of `var`, within each unit's figure `alone`; and their standard errors."""
        shares = capped_shares(self.shares, var, alone)
        factors = np.resize(np.exp([relative_error, -relative_error]), BATCHES)
        pairs = zip(self.disturbed, factors, strict=True)
        others = np.array([capped_shares(row, var * factor, alone) for row, factor in pairs])
        return shares, np.sqrt(((others - shares) ** 2).mean(axis=0))


def capped_shares(weights: Array, amount: float, limits: Array) -> Array:
    """Shares of `amount` in proportion to `weights`, so that no part exceeds its limit.

    What a unit cannot take goes to the others. If the amount is above the sum of the limits, each
    unit takes its limit, and the weights divide the rest.

    >>> capped_shares(np.array([6.0, 3, 1]), 100, np.array([40.0, 90, 90])).round(9).tolist()
    [0.4, 0.45, 0.15]
    """
    plain = weights / weights.sum()
    if not 0 < amount < math.inf:
        return np.asarray(plain)
    limits = np.minimum(limits / amount, 1.0)
    if (rest := 1 - limits.sum()) >= 0:
        return np.asarray(limits + rest * plain if rest > 1e-12 else limits)
    is_free = np.ones(limits.size, bool)
    while True:
        key = weights * is_free if weights[is_free].any() else limits * is_free
        shares = np.where(is_free, (1 - limits[~is_free].sum()) * key / key.sum(), limits)
        if not (is_over := shares > limits * (1 + 1e-12)).any():
            return np.asarray(np.minimum(shares, limits))
        is_free &= ~is_over
