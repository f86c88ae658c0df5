"""Simulates the single losses of a unit's years, and keeps what its covers need to know of them.

Bad years are drawn far more often than they occur, and are weighted down again. In each year one
loss is drawn with an even chance of every order of rarity.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.piecewise import tabulated
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.covers import Cover

MOST_LOSSES_A_YEAR = 300_000
_RAREST_YEAR, _PLAIN_SHARE = 16.0, 0.3
# A total that is further above its simulated year owes the rest to its largest loss.
_MOST_STRETCH = 1.1


@dataclass(frozen=True, eq=False)
class SplitYears:
    """Each year's total, as its largest loss and all the others."""

    covers: Mapping[int, Cover]
    totals: Array
    others: Array
    claims_of_others: Array
    """A row for each cover."""
    paid: Mask
    """Whether each cover pays for the largest loss."""
    levels: Array
    """The chance of a total up to each one, given that the year has a loss."""

    @classmethod
    def joined(cls, parts: Sequence["SplitYears"]) -> "SplitYears":
        names = ("totals", "others", "claims_of_others", "paid", "levels")
        columns = (np.concatenate([getattr(part, name) for part in parts], -1) for name in names)
        return cls(parts[0].covers, *columns)

    def like(self, totals: Array, levels: Array) -> "SplitYears":
        """Years with those totals, each made from the one at its level. These must be in order."""
        at = np.minimum(self.levels.searchsorted(levels), self.levels.size - 1)
        stretch = np.minimum(totals / self.totals[at], _MOST_STRETCH)
        others, claims = stretch * self.others[at], stretch * self.claims_of_others[:, at]
        return SplitYears(self.covers, totals, others, claims, self.paid[:, at], levels)

    def claims(self, totals: Array, stretch: float | Array = 1.0) -> dict[int, Array]:
        """On each cover, had the years those `totals`. The last axis is that of the years.

        The other losses are multiplied by `stretch`, and the largest loss makes up the rest.
        """
        stretch = np.minimum(stretch, totals / np.maximum(self.others, 1e-200))
        largest = totals - stretch * self.others
        rows = zip(self.covers.items(), self.claims_of_others, self.paid, strict=True)
        return {
            at: stretch * others + paid * (largest - cover.deductible).clip(0, cover.limit)
            for (at, cover), others, paid in rows
        }


class LossSimulator:
    """`covers` are by their place among all covers, on which each one's own draws depend."""

    def __init__(self, model: UnitModel, covers: Mapping[int, Cover]) -> None:
        self._covers = covers
        self._sources = [
            (count, _size_biased(count), tabulated(loss), loss.cdf(0.0))
            for count, loss in model.sources
        ]
        shares = np.append(max(len(model.further), 1), np.ones(len(model.further)))
        self._shares = shares / shares.sum()

    def years(self, size: int, seed: Sequence[int]) -> SplitYears:
        """Years with a loss, in the order of their totals."""
        amounts, year, weights = self._losses(size, np.random.default_rng([*seed, 0]))
        largest = np.zeros(size)
        np.maximum.at(largest, year, amounts)
        places, of_largest = np.flatnonzero(amounts == largest[year]), np.zeros(size, int)
        of_largest[year[places]] = places
        amounts[of_largest] = 0.0
        others = np.bincount(year, amounts, size).astype(float)
        claims, paid = [], []
        for at, cover in self._covers.items():
            pays = np.ones(amounts.size, bool)
            if cover.non_payment:
                pays = np.random.default_rng([*seed, at + 1]).random(pays.size) >= cover.non_payment
            layers = pays * (amounts - cover.deductible).clip(0, cover.limit)
            claims.append(np.bincount(year, layers, size))
            paid.append(pays[of_largest])
        order = np.argsort(largest + others)[np.count_nonzero(largest == 0) :]
        return SplitYears(
            self._covers,
            (largest + others)[order],
            others[order],
            np.array(claims, float)[:, order],
            np.array(paid)[:, order],
            weights[order].cumsum() / weights[order].sum(),
        )

    def _losses(self, size: int, rng: np.random.Generator) -> tuple[Array, Counts, Array]:
        """The amounts, the year of each, and the weight of each year."""
        chosen = rng.choice(self._shares.size, size, p=self._shares)
        amounts, years, likelihood_ratios = [], [], np.zeros(size)
        for number, (count, (values, chances), table, zero) in enumerate(self._sources):
            counts, tilted = count.draw(size, rng), np.flatnonzero(chosen == number)
            counts[tilted] = rng.choice(values, tilted.size, p=chances)
            year = np.repeat(np.arange(size), counts)
            hazards = rng.standard_exponential(year.size)
            deepest = _RAREST_YEAR + max(math.log(count.mean()), 0.0)
            rare = (counts.cumsum() - counts)[tilted[rng.random(tilted.size) > _PLAIN_SHARE]]
            even = rng.uniform(0, deepest + 1, rare.size)
            hazards[rare] = np.where(even < deepest, even, deepest + hazards[rare])
            ratios = np.exp(np.minimum(hazards, deepest)) * (1 - _PLAIN_SHARE) / (deepest + 1)
            each = np.bincount(year, _PLAIN_SHARE + ratios, size) / count.mean()
            likelihood_ratios += self._shares[number] * each
            with np.errstate(over="ignore"):
                drawn = np.minimum(table._inverse_log_sf(-hazards), 1e150)
            amounts.append(drawn * (rng.random(drawn.size) >= zero) if zero else drawn)
            years.append(year)
        return np.concatenate(amounts), np.concatenate(years), 1 / likelihood_ratios


def _size_biased(count: CountDistribution) -> tuple[Array, Array]:
    """The counts and their chances, for the year in which a loss that is picked at random lies."""
    mean, spread = count.mean(), math.sqrt(count.variance())
    last = mean + 40 * (spread + spread**2 / mean)
    values = np.arange(max(math.floor(mean - 12 * spread), 1), math.ceil(last) + 1.0)
    chances = values * np.exp(count.log_pmf(values))
    return values, chances / chances.sum()
