"""The model of a firm: its units' annual totals, their dependence, and years drawn from both."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from auditapp.aggregation.copulas import (
    Copula,
    Elliptical,
    kendall_matrix,
    mean_of_pairs,
    repaired,
    with_tau,
)
from auditapp.aggregation.lattice_sum import LatticeSum
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.elementary import stable_order
from auditapp.distributions.empirical import quantile_rank
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.spec import Spec

# Logits of the level, given a loss. Past the last, the FFT's rounding shows.
_NODES = np.arange(-7.0, 17.01, 0.1)
_TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class Margin:
    model: UnitModel
    points: int
    zero_probability: float
    log_quantiles: Array

    @classmethod
    def of(cls, model: UnitModel, tolerance: float = _TOLERANCE) -> "Margin":
        total, zero = model.total(tolerance), model.zero_probability()
        if zero == 1:  # the data alone, in a unit that only scenarios describe
            return cls(model, 2, zero, np.full(_NODES.size, -690.0))

        def levels(given_a_loss: Array) -> Array:
            """Those of a very rare loss would be rounded to 1."""
            return np.minimum(zero + (1 - zero) * given_a_loss, math.nextafter(1, 0))

        total.figures_and_errors(levels(np.array([0.5, 0.99, 0.9999])))
        quantiles = total.lattice_sum(total.points).value_at_risk(levels(expit(_NODES)))
        logs = np.log(np.maximum.accumulate(quantiles).clip(1e-300, 1e300))
        return cls(model, total.points, zero, logs)

    def quantile(self, levels: Array) -> Array:
        if self.zero_probability == 1:
            return np.zeros_like(levels)
        given_a_loss = ((levels - self.zero_probability) / (1 - self.zero_probability)).clip(0, 1)
        with np.errstate(divide="ignore"):  # SciPy's logit is several times slower
            logits = np.log(given_a_loss / (1 - given_a_loss))
        found = np.exp(np.interp(logits, _NODES, self.log_quantiles))
        return np.where(given_a_loss > 0, found, 0.0)

    def level_given_a_loss(self, totals: Array) -> Array:
        return np.asarray(expit(np.interp(np.log(totals.clip(1e-300)), self.log_quantiles, _NODES)))

    def level(self, totals: Array) -> Array:
        return self.zero_probability + (1 - self.zero_probability) * self.level_given_a_loss(totals)

    def limited_mean(self, limits: Array) -> Array:
        return self._sum.limited_mean(limits)

    @cached_property
    def _sum(self) -> LatticeSum:
        """It keeps its lattices: a firm asks about the same few amounts again and again."""
        return self.model.total().lattice_sum(self.points)

    def excess(self, limit: float) -> float:
        """E[(X - limit)+], from the lattice and the exact mean."""
        return max(self.model.mean() - float(self.limited_mean(np.array([limit]))[0]), 0.0)


BATCHES = 20
_WORST = 100
_LARGEST = 1e34  # times the scale; sums of these still fit in single precision


class Draws(NamedTuple):
    """Of one unit in one batch: its levels in rising order, and the year of each."""

    unit: int
    batch: int
    places: Counts
    levels: Array


def drawn_levels(copula: Copula, years: int, rng: np.random.Generator) -> Iterator[Draws]:
    """In a batch each unit has a year from each of its strata, in the copula's order."""
    size = years // BATCHES
    for batch in range(BATCHES):
        for unit, scores in enumerate(copula.scores(size, rng)):
            levels = (np.arange(size) + rng.random(size)) / size
            yield Draws(unit, batch, stable_order(scores), levels)


@dataclass(frozen=True, eq=False)
class SimulatedYears:
    margins: Sequence[Margin]
    losses: Array
    """A row for each unit, in multiples of `scale` and in single precision to halve the memory."""
    scale: float

    @classmethod
    def drawn(
        cls, margins: Sequence[Margin], copula: Copula, years: int, rng: np.random.Generator
    ) -> "SimulatedYears":
        return cls.at_levels(margins, years, drawn_levels(copula, years, rng))

    @classmethod
    def at_levels(
        cls, margins: Sequence[Margin], years: int, draws: Iterable[Draws]
    ) -> "SimulatedYears":
        """The same `draws` can serve many sets of margins."""
        scale = _scale_of(margins)
        losses = np.empty((len(margins), BATCHES, years // BATCHES), np.float32)
        for unit, batch, places, levels in draws:
            losses[unit, batch, places] = (margins[unit].quantile(levels) / scale).clip(0, _LARGEST)
        return cls(margins, losses.reshape(len(margins), -1), scale)

    def with_unit(self, margin: Margin, rng: np.random.Generator) -> "SimulatedYears":
        """With one more unit, which is independent of the others."""
        added = SimulatedYears.drawn([margin], Elliptical(np.eye(1)), self.years, rng)
        row = (added.of_unit(0) / self.scale).clip(max=_LARGEST).astype(np.float32)
        return SimulatedYears([*self.margins, margin], np.vstack([self.losses, row]), self.scale)

    @property
    def years(self) -> int:
        return int(self.losses.shape[1])

    def of_unit(self, unit: int) -> Array:
        return np.asarray(self.losses[unit].astype(float) * self.scale)

    def with_margins(self, margins: Sequence[Margin]) -> "SimulatedYears":
        """Each unit at the same level in every year. A year without a loss stays without one."""
        losses = self.losses.copy()
        for unit, (new, old) in enumerate(zip(margins, self.margins, strict=True)):
            if new is not old:
                totals = new.quantile(old.level(self.of_unit(unit))) / self.scale
                losses[unit] = totals.clip(max=_LARGEST) * (losses[unit] > 0)
        return SimulatedYears(margins, losses, self.scale)

    def totals(self, units: Counts | None = None) -> Array:
        return self._of_all if units is None or units.size == len(self.margins) else self._of(units)

    def _of(self, units: Iterable[int]) -> Array:
        total = np.zeros(self.years)
        for row in units:
            total += self.losses[row]
        return total * self.scale

    @cached_property
    def _of_all(self) -> Array:
        totals = self._of(range(len(self.margins)))
        totals.flags.writeable = False
        return totals

    def _capped_totals(self, units: Counts | None, years: Counts, cap: float) -> Array:
        total = np.zeros(years.size)
        for row in range(len(self.margins)) if units is None else units:
            total += np.minimum(self.losses[row, years], min(cap / self.scale, _LARGEST))
        return total * self.scale

    @cached_property
    def worst_years(self) -> list[Counts]:
        """Those of each unit."""
        return [np.argpartition(row, -_WORST)[-_WORST:].copy() for row in self.losses]

    def figures_and_errors(self, levels: Array, units: Counts | None = None) -> tuple[Array, Array]:
        """VaR and TVaR of the sum of `units`, and the relative standard error of each."""
        members = self.margins if units is None else [self.margins[row] for row in units]
        return _figures(members, self.totals(units), partial(self._capped_totals, units), levels)

    def contributions(self, level: float) -> tuple[Array, Array]:
        """Each unit's part of TVaR; and the same capped at VaR, which is always finite."""
        totals = self.totals()
        rank = int(quantile_rank(np.array([level]), totals.size)[0])
        bad = np.flatnonzero(totals >= np.partition(totals, rank - 1)[rank - 1])
        worst = bad[np.argsort(totals[bad], kind="stable")[rank - 1 - totals.size :]]
        var = float(totals[worst[0]])
        # The year at VaR itself counts for whatever is left of the tail's probability.
        weights = np.ones(worst.size)
        weights[0] = (1 - level) * totals.size - (worst.size - 1)
        capped = (
            np.minimum(self.losses[:, worst].astype(float) * self.scale, var)
            @ weights
            / weights.sum()
        )
        excesses = np.array([margin.excess(var) for margin in self.margins])
        return capped + excesses / (1 - level), capped


def _scale_of(margins: Sequence[Margin]) -> float:
    return max(float(margin.quantile(np.array([0.999]))[0]) for margin in margins) or 1.0


def _figures(
    margins: Sequence[Margin],
    totals: Array,
    capped_totals: Callable[[Counts, float], Array],
    levels: Array,
) -> tuple[Array, Array]:
    """`capped_totals` gives those of some years, with each unit capped at an amount.

    A simulated mean of a heavy tail is too low nearly always. So each unit is capped at the sum's
    VaR, and its expected excess over that is added exactly: if any unit passes the cap, the capped
    sum reaches it too.
    """
    ordered = np.sort(totals)

    def quantile(level: float) -> float:
        return float(ordered[quantile_rank(np.array([level]), totals.size)[0] - 1])

    figures, errors = np.zeros((2, 2, levels.size))
    for column, level in enumerate(levels.tolist()):
        var = quantile(level)
        spread = _standard_error(totals > var) or np.sqrt(level * (1 - level) / totals.size)
        spread = max(spread, 1 / totals.size)  # less than one year would give an error of zero
        beyond, bad = np.zeros(totals.size), np.flatnonzero(totals > var)
        beyond[bad] = np.maximum(capped_totals(bad, var) - var, 0.0) / (1 - level)
        tvar = var + beyond.mean() + sum(margin.excess(var) for margin in margins) / (1 - level)
        figures[:, column] = var, tvar
        errors[:, column] = (
            (quantile(level + spread) - quantile(level - spread)) / 2,
            _standard_error(beyond),
        )
    return figures, np.divide(errors, figures, out=np.zeros_like(errors), where=figures > 0)


def figures_of_draws(
    margins: Sequence[Margin], years: int, draws: Iterable[Draws], levels: Array
) -> tuple[Array, Array]:
    """The `figures_and_errors` of those `SimulatedYears`, without holding every unit's every year.

    A unit's loss can be above the sum's VaR only if it is above its own. So only those are kept.
    """
    size, scale = years // BATCHES, _scale_of(margins)
    first_kept = max(int(levels.min() * size) - 2, 0)
    ordinary, large, large_years = np.zeros((BATCHES, size)), [], []
    for unit, batch, places, drawn in draws:
        losses = (margins[unit].quantile(drawn) / scale).clip(0, _LARGEST).astype(np.float32)
        ordinary[batch][places[:first_kept]] += losses[:first_kept]
        large.append(losses[first_kept:].copy())
        large_years.append((places[first_kept:] + batch * size).astype(np.int32))
    amounts, year_of = np.concatenate(large), np.concatenate(large_years)

    def capped_totals(some: Counts | slice, cap: float) -> Array:
        capped = np.minimum(amounts, min(cap / scale, _LARGEST))
        sums = ordinary.ravel() + np.bincount(year_of, capped, ordinary.size)
        return np.asarray(sums[some] * scale)

    return _figures(margins, capped_totals(slice(None), math.inf), capped_totals, levels)


class YearsByLevel:
    """Gives the simulated VaR of any margins, from only those years that can reach it."""

    def __init__(self, draws: Iterable[Draws], units: int, years: int) -> None:
        levels = np.empty((units, BATCHES, years // BATCHES))
        for unit, batch, places, drawn in draws:
            levels[unit, batch, places] = drawn
        self._levels = levels.reshape(units, -1)
        self._worst_first = np.argsort(-self._levels.max(axis=0))

    def var(self, margins: Sequence[Margin], level: float) -> float:
        years = self._worst_first.size
        size = beyond = years + 1 - int(quantile_rank(np.array([level]), years)[0])
        while True:
            levels = self._levels[:, self._worst_first[: (size := 8 * size)]]
            totals = sum(map(Margin.quantile, margins, levels), np.zeros(1))
            var = float(np.partition(totals, -beyond)[-beyond])
            # In the years that are left out, no unit is above the last year's highest level.
            highest = levels[:, -1:].max(axis=0)
            if size >= years or var >= sum(margin.quantile(highest)[0] for margin in margins):
                return var


def _standard_error(values: Array | Mask) -> float:
    return float(values.reshape(BATCHES, -1).mean(axis=1).std(ddof=1) / np.sqrt(BATCHES))


@dataclass(frozen=True, eq=False)
class UnitDependence:
    names: Sequence[str]
    observed: Array
    tau: Array
    """What the copulas are set to."""
    periods: int
    period: str
    spec: Spec

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        totals: Array,
        period: str,
        spec: Spec,
        unseen: Sequence[int] = (),
    ) -> "UnitDependence":
        """`totals` has a row for each unit, and a column for each `period`.

        Unless it is stated, the τ of an `unseen` unit is the mean of the others', or else zero.
        """
        observed = kendall_matrix(totals)
        tau, stated = observed.copy(), _stated_tau(spec)
        if unseen:
            seen = np.delete(np.delete(observed, unseen, 0), unseen, 1)
            tau[unseen, :] = tau[:, unseen] = (
                max(mean_of_pairs(seen), 0.0) if seen.size > 1 else 0.0
            )
            np.fill_diagonal(tau, 1.0)
        if stated is not None:
            tau = np.full_like(tau, stated)
            np.fill_diagonal(tau, 1.0)
        for first, second, correlation in spec.correlations:
            i, j = (_place(name, names) for name in (first, second))
            if i == j:
                raise InputError(f"correlations pairs {first!r} with itself. Remove that row.")
            tau[i, j] = tau[j, i] = 2 / np.pi * np.arcsin(correlation)
        return cls(names, observed, tau, totals.shape[1], period, spec)

    @property
    def estimated_pairs(self) -> int:
        return math.comb(len(self.names), 2) - self.spec.stated_pairs(len(self.names))

    def becomes_independence(self, family: str) -> bool:
        """Gumbel and Clayton have no negative dependence, so at a mean τ up to 0 they have none."""
        return family in ("gumbel", "clayton") and mean_of_pairs(self.tau) <= 0

    def copula(self, family: str) -> Copula:
        return with_tau(family, self.tau, self.spec.degrees_of_freedom)

    @property
    def pairwise(self) -> Array:
        return np.asarray(np.sin(np.pi / 2 * self.tau))

    @cached_property
    def correlation(self) -> Array:
        return repaired(self.pairwise)


@dataclass(frozen=True, eq=False)
class FirmModel:
    """The units are in the order of `dependence.names`, and `family` names the copula."""

    margins: Sequence[Margin]
    dependence: UnitDependence
    family: str

    @property
    def copula(self) -> Copula:
        return self.dependence.copula(self.family)

    def mean(self) -> float:
        return sum(margin.model.mean() for margin in self.margins)

    def simulated(self, years: int, rng: np.random.Generator) -> SimulatedYears:
        return SimulatedYears.drawn(self.margins, self.copula, years, rng)


def _stated_tau(spec: Spec) -> float | None:
    if sum(value is not None for value in (spec.tau, spec.correlation, spec.theta)) > 1:
        raise InputError("tau, correlation and theta each set the dependence. Give one of them.")
    if spec.correlation is not None:
        return float(2 / np.pi * np.arcsin(spec.correlation))
    if spec.theta is None:
        return spec.tau
    if spec.copula == "clayton":
        return spec.theta / (spec.theta + 2)
    if spec.copula == "gumbel" and spec.theta >= 1:
        return 1 - 1 / spec.theta
    raise InputError(
        "theta is for the clayton copula, or from 1 up for gumbel. Otherwise give tau."
    )


def _place(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise InputError(
            f"correlations names {name!r}, which is not a modelled unit. {suggestion(name, names)}"
        )
    return names.index(name)
