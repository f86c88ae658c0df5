"""Years of loss net of insurance, for annual terms and for covers that units share.

A year's gross total for each unit comes from its exact distribution, or from the firm's copula.
How that total divides into single losses comes from the simulated year of the same rank.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from auditapp.aggregation.firm_model import BATCHES, Margin, SimulatedYears
from auditapp.aggregation.insurance import recovery_of_claims
from auditapp.aggregation.single_losses import LossSimulator, SplitYears
from auditapp.distributions.empirical import quantile_rank
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.covers import Cover

_STRATA = 10_000
# A rarer total of a unit than this share of the highest level's tail is added by formula.
_SIMULATED_SHARE = 0.01
_FEWEST_YEARS, _MOST_YEARS = 2000, 400_000
_LOSSES_DRAWN = 10_000_000
_TABLE_ERROR = 1e-3
# Batches with few years understate the spread from seed to seed, by up to this factor.
_UNDERSTATEMENT = 1.3

Placed = Sequence[tuple[Cover, Sequence[int]]]
"""Each cover, with the places of its units."""


class NetFigures(NamedTuple):
    """VaR in row 0 and TVaR in row 1."""

    gross: Array
    net: Array
    errors: Array
    """Relative standard errors: of net / gross where `as_a_ratio`, and otherwise of the net."""
    as_a_ratio: Mask
    """Where that ratio is known more precisely than the net figure itself."""


@dataclass(frozen=True, eq=False)
class NetYears:
    gross: SimulatedYears
    weights: Array
    """Each year's probability."""
    covers: Placed
    splits: Mapping[int, Sequence[SplitYears]]
    """For each insured unit, the simulated single losses of each batch."""

    @classmethod
    def of_a_firm(
        cls,
        gross: SimulatedYears,
        covers: Placed,
        seed: int,
        weights: Array | None = None,
        times_fewer: int = 1,
    ) -> "NetYears":
        """The years have equal `weights` by default. `times_fewer` draws fewer single losses."""
        insured, size = sorted({unit for _, units in covers for unit in units}), gross.years
        splits = {}
        for unit in (unit for unit in insured if gross.margins[unit].zero_probability < 1):
            model = gross.margins[unit].model
            years = min(_LOSSES_DRAWN / model.losses_a_year(), _MOST_YEARS)
            # A firm's figure has the error of its copula, so its units need fewer years.
            years /= 1 if len(gross.margins) == 1 else max(len(insured), 4)
            of_unit = {at: cover for at, (cover, units) in enumerate(covers) if unit in units}
            simulator = LossSimulator(model, of_unit)
            each = int(max(years / times_fewer, _FEWEST_YEARS)) // BATCHES
            splits[unit] = [simulator.years(each, (seed, unit, at)) for at in range(BATCHES)]
        return cls(gross, np.full(size, 1 / size) if weights is None else weights, covers, splits)

    @classmethod
    def of_a_unit(cls, margin: Margin, covers: Sequence[Cover], seed: int) -> "NetYears":
        """Its years are spread evenly over the logit of their level, so most are bad ones."""
        zero = margin.zero_probability
        given_a_loss = np.concatenate([[0], expit(np.linspace(-7, 17, _STRATA - 2)), [1]])
        edges = np.append(0.0, zero + (1 - zero) * given_a_loss)
        within = np.random.default_rng(seed).random((BATCHES, _STRATA))
        totals = margin.quantile((edges[:-1] + np.diff(edges) * within).ravel())
        weights = np.tile(np.diff(edges), BATCHES) / BATCHES
        gross = SimulatedYears([margin], totals[None], 1.0)
        return cls.of_a_firm(gross, [(cover, [0]) for cover in covers], seed, weights)

    def split(self, unit: int, years: Counts) -> SplitYears:
        """The single losses behind the unit's totals in those `years`, which must be in order."""
        totals = self.gross.of_unit(unit)[years]
        levels = self.gross.margins[unit].level_given_a_loss(totals)
        ends = years.searchsorted(np.linspace(0, self.gross.years, BATCHES + 1))
        return SplitYears.joined(
            [
                batch.like(totals[start:end], levels[start:end])
                for batch, (start, end) in zip(self.splits[unit], pairwise(ends), strict=True)
            ]
        )

    def recoveries(self, claims: Mapping[int, Array]) -> Array:
        """Of all the covers together, from the year's `claims` on each."""
        each = (recovery_of_claims(self.covers[at][0], claim) for at, claim in claims.items())
        return np.asarray(sum(each))

    def _claims(
        self, years: Counts, caps: Array | None = None, units: Collection[int] | None = None
    ) -> dict[int, Array]:
        """On each cover in those `years`, with each unit's total cut to any cap."""
        claims: dict[int, Array] = {at: np.zeros(years.size) for at in range(len(self.covers))}
        for unit in (unit for unit in self.splits if units is None or unit in units):
            split = self.split(unit, years)
            totals = split.totals if caps is None else np.minimum(split.totals, caps[unit])
            for at, claim in split.claims(totals).items():
                claims[at] += claim
        return claims

    @cached_property
    def claims(self) -> dict[int, Array]:
        return self._claims(np.arange(self.gross.years))

    def _capped_claims(self, caps: Array) -> dict[int, Array]:
        """They differ from `claims` in only a few years."""
        is_cut = np.zeros(self.gross.years, bool)
        for unit in self.splits:
            is_cut |= self.gross.of_unit(unit) > caps[unit]
        claims = {at: claim.copy() for at, claim in self.claims.items()}
        for at, claim in self._claims(np.flatnonzero(is_cut), caps).items():
            claims[at][is_cut] = claim
        return claims

    @cached_property
    def totals(self) -> tuple[Array, Array]:
        """Gross and net."""
        gross = self._gross()
        return gross, (gross - self.recoveries(self.claims)).clip(0)

    def _gross(self, caps: Array | None = None, units: Collection[int] | None = None) -> Array:
        caps = np.full(len(self.gross.margins), np.inf) if caps is None else caps
        places = range(caps.size) if units is None else units
        return np.asarray(sum(np.minimum(self.gross.of_unit(at), caps[at]) for at in places))

    def net_of(self, *units: int, caps: Array | None = None) -> Array:
        """The net total of some units. Those under one cover share its recovery by their claims."""
        every = self.claims if caps is None else self._capped_claims(caps)
        net = self._gross(caps, units)
        for at, claims in self._claims(np.arange(net.size), caps, units).items():
            if claims.any():
                recovery = recovery_of_claims(self.covers[at][0], every[at])
                net -= recovery * claims / np.maximum(every[at], 1e-300)
        return net.clip(0)

    def kept_at(self, level: float) -> float:
        """Net VaR as a share of gross VaR, for years of equal weight.

        Net is never above gross, so only the worst years need their single losses.
        """
        gross = self.gross.totals()
        size = beyond = gross.size + 1 - int(quantile_rank(np.array([level]), gross.size)[0])
        while True:
            size = min(4 * size, gross.size)
            years = np.sort(np.argpartition(gross, -size)[-size:])
            worst, claims = gross[years], self._claims(years)
            var, net = np.sort([worst, (worst - self.recoveries(claims)).clip(0)])[:, -beyond]
            if net >= worst.min() or size == gross.size:
                return float(net / var) if var else 1.0

    def kept_shares(self, unit: int, amounts: Array) -> Array:
        """Of a further unit of money, in a year that is one loss of each of those amounts."""
        kept = np.ones_like(amounts)
        for cover in (cover for cover, units in self.covers if unit in units):
            start, end = _paying_range(cover)
            kept -= cover.share * (1 - cover.non_payment) * ((start <= amounts) & (amounts < end))
        return np.asarray(kept.round(12).clip(0))

    def beyond(self, caps: Array) -> Iterator[tuple[float, float]]:
        """Each unit's expected excess over its cap: gross, and net."""
        ends = np.array([end for cover, _ in self.covers for end in _paying_range(cover)])
        for unit, (margin, cap) in enumerate(zip(self.gross.margins, caps, strict=True)):
            edges = np.unique([cap, *ends[(ends > cap) & (unit in self.splits)], math.inf])
            areas = np.diff(margin.limited_mean(edges)).clip(0)
            kept = self.kept_shares(unit, edges[:-1])
            yield float(areas.sum()), float(kept[kept > 0] @ areas[kept > 0])

    def caps_for(self, level: float) -> Array:
        """The total of each unit that is too rare to be simulated, for figures up to that level."""
        rarest = np.array([1 - (1 - level) * _SIMULATED_SHARE])
        return np.array([margin.quantile(rarest)[0] for margin in self.gross.margins])

    def figures(self, levels: Array) -> NetFigures:
        caps = self.caps_for(levels.max())
        cut = self._gross(caps)
        capped = cut, (cut - self.recoveries(self._capped_claims(caps))).clip(0)
        beyond = np.sum(list(self.beyond(caps)), axis=0)

        def of(years: slice) -> Array:
            weights, found = self.weights[years] / self.weights[years].sum(), []
            for whole, part, excess in zip(self.totals, capped, beyond, strict=True):
                var = weighted_quantiles(whole[years], weights, levels)
                above = np.array([(part[years] - amount).clip(0) @ weights for amount in var])
                found.append([var, var + (above + excess) / (1 - levels)])
            return np.array(found)

        size = self.gross.years // BATCHES
        gross, net = of(slice(None))
        batches = np.array([of(slice(at * size, (at + 1) * size)) for at in range(BATCHES)])
        with np.errstate(divide="ignore", invalid="ignore"):
            by_itself, as_a_ratio = map(
                _relative_error, (batches[:, 1], batches[:, 1] / batches[:, 0])
            )
        # Where the gross figure lies in a gap of its distribution, the ratio is mostly noise.
        helps = (as_a_ratio <= by_itself) & np.isfinite(gross) & (gross > 0)
        errors = np.nan_to_num(np.where(helps, as_a_ratio, by_itself))
        return NetFigures(gross, net, np.hypot(_UNDERSTATEMENT * errors, _TABLE_ERROR), helps)


def _relative_error(batches: Array) -> Array:
    return np.asarray(batches.std(axis=0, ddof=1) / math.sqrt(BATCHES) / batches.mean(axis=0))


def _paying_range(cover: Cover) -> tuple[float, float]:
    """Of a loss that is the only claim of its year."""
    start = cover.deductible + cover.annual_deductible
    return start, min(cover.top, cover.deductible + cover.annual_top)


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    order = np.argsort(values)
    found = weights[order].cumsum().searchsorted(levels * (1 - 1e-12))
    return values[order[np.minimum(found, values.size - 1)]]
