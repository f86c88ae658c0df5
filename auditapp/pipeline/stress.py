"""Stress tests of a model, forwards and in reverse."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain, pairwise

import numpy as np
import scipy
from scipy.optimize import brentq

from auditapp.aggregation.firm_model import (
    Draws,
    FirmModel,
    Margin,
    SimulatedYears,
    YearsByLevel,
    drawn_levels,
)
from auditapp.aggregation.lattice_total import rough_var
from auditapp.aggregation.net_years import Placed
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.stress import UNREACHED, shocks_in_words
from auditapp.distributions.base import Distribution
from auditapp.distributions.empirical import Empirical
from auditapp.domain.result_rows import ReturnPeriod, RiskMeasure, Shock, Stress
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.pipeline.shocks import Shocks, has_frequency
from auditapp.pipeline.steps.insurance import (
    net_of_a_firm,
    net_of_a_unit,
    net_years_of,
    with_relief_cap,
)
from auditapp.pipeline.workers import Progress, Workers, silent, task_seed

_DEFAULT_SIZES: Mapping[Shock, tuple[float, ...]] = {
    "frequency": (1.25, 1.5),
    "scale": (1.1, 1.25),
    "tail": (1.1, 1.25),
    "dependence": (0.25, 0.5),
}
# In reverse, the first of these sizes that passes the amount bounds the search.
_SEARCHED: Mapping[Shock, tuple[float, ...]] = {
    "frequency": (2, 10, 100, 1000),
    "scale": (2, 10, 1e3, 1e6),
    "tail": (1.25, 2, 4),
    "dependence": (0.5, 0.999),
}
DEFAULT_TARGET, ONCE_IN_YEARS = 1.5, 100.0
_TOLERANCE, _MET = 1e-5, 0.01
_MOST_CELLS, _FEWEST_YEARS, _FEWEST_BEYOND = 4_000_000, 200_000, 20
# A stress draws so many times fewer single losses than the net capital does.
_TIMES_FEWER = 8


@dataclass(frozen=True, eq=False)
class Stressed:
    """A model with its headline figure. A firm's shocked figures are simulated, each from the same
    draws, and are scaled so that no shock gives the headline.
    """

    models: Mapping[str, UnitModel]
    firm: FirmModel | None
    headline: RiskMeasure
    spec: Spec
    covers: Placed = ()
    _known_margins: dict[object, list[Margin]] = field(default_factory=dict, init=False)

    def applies(self, shock: Shock) -> bool:
        if shock == "frequency":
            return has_frequency(self.spec, self.models)
        return shock != "dependence" or bool(self.firm and self.firm.family != "sum")

    def by(self, shock: Shock, size: float) -> Shocks:
        if shock == "loss":
            return Shocks(self.spec, losses=[("", size, ONCE_IN_YEARS)])
        return Shocks(self.spec, {shock: size})

    @property
    def _year_count(self) -> int:
        return min(max(_MOST_CELLS // len(self.models), _FEWEST_YEARS), 10**6)

    def _draws(self, firm: FirmModel) -> Iterator[Draws]:
        rng = np.random.default_rng(task_seed(self.spec.seed, "stress"))
        return drawn_levels(firm.copula, self._year_count, rng)

    @cached_property
    def _usual_draws(self) -> list[Draws]:
        assert self.firm
        return list(self._draws(self.firm))

    @cached_property
    def _by_level(self) -> YearsByLevel:
        assert self.firm
        return YearsByLevel(self._draws_of(self.firm), len(self.models), self._year_count)

    def _draws_of(self, firm: FirmModel) -> Iterable[Draws]:
        """Only net figures need all the years so often that they are worth keeping."""
        return self._usual_draws if firm is self.firm and self.covers else self._draws(firm)

    def _margins(self, firm: FirmModel, shocks: Shocks) -> list[Margin]:
        if (key := tuple(shocks.sizes.items())) not in self._known_margins:
            self._known_margins[key] = [
                margin if (new := shocks.on_unit(name, old)) is old else Margin.of(new)
                for margin, (name, old) in zip(firm.margins, self.models.items(), strict=True)
            ]
        return self._known_margins[key]

    def _years(self, firm: FirmModel, shocks: Shocks) -> SimulatedYears:
        margins, draws = self._margins(firm, shocks), self._draws_of(shocks.on_dependence(firm))
        return shocks.beside(SimulatedYears.at_levels(margins, self._year_count, draws))

    def _unit(self, shocks: Shocks) -> UnitModel:
        [(name, model)] = self.models.items()
        return shocks.with_losses(shocks.on_unit(name, model))

    def _total(self, shocks: Shocks) -> Distribution:
        if self.firm:
            return Empirical(self._years(self.firm, shocks).totals())
        model = self._unit(shocks)
        one_term = model.frequency.mean() == 1 and not (model.frequency.variance() or model.further)
        return model.severity if one_term else model.total(_TOLERANCE)

    @cached_property
    def _base(self) -> tuple[Distribution, float]:
        """The total without any shock, and the factor that makes its VaR the headline."""
        total = self._total(Shocks(self.spec))
        unshocked = rough_var(total, self.headline.level)
        return total, self.headline.value / unshocked if unshocked else 1.0

    def _as_simulated(self, shocks: Shocks) -> Shocks:
        """The factor of `_base` must leave a named loss at its own amount."""
        losses = [(name, size / self._base[1], years) for name, size, years in shocks.losses]
        return replace(shocks, losses=losses)

    def value(self, shocks: Shocks) -> float:
        (base, factor), level = self._base, self.headline.level
        shocks = self._as_simulated(shocks)
        if not shocks.sizes and len(shocks.losses) == 1:
            return factor * _with_a_loss(base, *shocks.losses[0][1:], level)
        if self.firm and not shocks.losses and "dependence" not in shocks.sizes:
            return factor * self._by_level.var(self._margins(self.firm, shocks), level)
        return factor * rough_var(self._total(shocks), level)

    def _net(self, shocks: Shocks, gross: float) -> float:
        level = self.headline.level
        spec = self.spec.model_copy(update={"levels": (level,), "model_file": None})
        if self.firm is None:
            return net_of_a_unit(self._unit(shocks), spec, None, silent).beside(gross, (0, 0))
        years = self._years(self.firm, self._as_simulated(shocks))
        covers = self._covering_named_losses() if shocks.losses else self.covers
        if spec.in_force.net_stresses:
            return gross * net_years_of(years, covers, spec, _TIMES_FEWER).kept_at(level)
        return net_of_a_firm(net_years_of(years, covers, spec), spec).beside(gross, (0, 0))

    def _covering_named_losses(self) -> Placed:
        """They fall under the covers of all the shocked units, which by default are the firm's."""
        names = list(self.models)
        shocked = {names.index(name) for name in self.spec.stress_units or names}
        return [
            (cover, [*units, len(names)] if shocked <= set(units) else units)
            for cover, units in self.covers
        ]

    def row(self, shocks: Shocks, target: float | None = None) -> Stress:
        value, net = self.value(shocks), None
        if self.covers and (self.spec.in_force.net_stresses or not shocks.losses):
            net = with_relief_cap(self._net(shocks, value), value, self.spec)
        parts: list[tuple[Shock, float | None]] = [*shocks.sizes.items()]
        parts += [("loss", amount) for _, amount, _ in shocks.losses]
        shock, size = ("combined", None) if parts[1:] else parts[0]
        words = shocks_in_words(shocks.sizes, shocks.losses)
        return Stress(shock, size, words, self.headline.level, value, target, net)

    def size_for(self, shock: Shock, amount: float) -> float | None:
        """The size that takes the headline to `amount`. None if no size does."""
        least = 0.0 if shock in ("dependence", "loss") else 1.0

        @cache
        def miss(size: float) -> float:
            return math.log(min(max(self.value(self.by(shock, size)), 1e-300), 1e300) / amount)

        sizes = _SEARCHED.get(shock, (amount, 1e3 * amount))
        brackets = (pair for pair in pairwise((least, *sizes)) if miss(pair[1]) >= 0)
        low, high = next(brackets, (least, least))
        if low == high or miss(low) > 0:
            return None
        size = float(f"{brentq(miss, low, high, xtol=1e-6 * high, rtol=5e-5):.6g}")
        return size if abs(miss(size)) < _MET else None

    def return_periods(self, amount: float) -> Iterator[ReturnPeriod]:
        """Of the whole; then of each unit alone, with its share of the years beyond `amount`."""
        if self.firm is None:
            yield ReturnPeriod(amount, _years_between(self._base[0].sf(amount)), 1.0)
            return
        years = self._years(self.firm, Shocks(self.spec))
        totals = years.totals()
        beyond = np.count_nonzero(totals > amount / self._base[1])
        worst = np.argsort(totals, kind="stable")[-max(int(beyond), _FEWEST_BEYOND) :]
        shares = (years.losses[:, worst] * (years.scale / totals[worst])).mean(axis=1)
        yield ReturnPeriod(amount, totals.size / beyond if beyond >= _FEWEST_BEYOND else None, 1.0)
        for (name, model), share in zip(self.models.items(), shares.tolist(), strict=True):
            alone = _years_between(model.total(1e-3).sf(amount))
            yield ReturnPeriod(amount, alone, share, unit=name)


def _years_between(chance: float) -> float | None:
    """None where the lattice cannot tell the chance from zero."""
    return 1 / chance if chance > 1e-8 else None


def _with_a_loss(total: Distribution, loss: float, once_in_years: float, level: float) -> float:
    """VaR with a further, independent Poisson source of losses of exactly that size."""
    count = scipy.stats.poisson(1 / once_in_years)
    times = np.arange(count.isf(1e-6 * (1 - level)) + 1)

    def surplus(amount: float) -> float:
        return float(count.pmf(times) @ total.sf(amount - times * loss)) - (1 - level)

    low = rough_var(total, level)
    if not loss or surplus(low) <= 0:
        return low
    high = 1.01 * (rough_var(total, 1 - (1 - level) / 2) + times[-1] * loss)
    return float(brentq(surplus, low, high, rtol=1e-8))


def stress_rows(model: Stressed, workers: Workers) -> RunResults:
    """The shocks that the specification names. If it names none, the default ones."""
    spec, top = model.spec, model.headline
    given, losses, targets = spec.shocks, spec.stress_losses, spec.stress_targets
    if not (any(given.values()) or losses):
        given = dict(_DEFAULT_SIZES)
        if 0 < top.value < math.inf:
            losses = (("A loss as large as the capital", float(f"{top.value:.3g}"), ONCE_IN_YEARS),)
            targets = targets or (float(f"{DEFAULT_TARGET * top.value:.3g}"),)
    given = {shock: sizes for shock, sizes in given.items() if model.applies(shock)}
    forward = {shock: [model.by(shock, size) for size in sizes] for shock, sizes in given.items()}
    forward["loss"] = [Shocks(spec, losses=[loss]) for loss in losses]
    tasks = {
        str(kind): partial(_rows, model, each, kind, targets) for kind, each in forward.items()
    }
    if spec.stress_together:
        tasks["combined"] = partial(_rows, model, _combinations(spec, given), "combined", ())
    rows = chain(*workers.run(tasks, "Stressing").values())
    periods = (row for amount in targets for row in model.return_periods(amount))
    return RunResults(stresses=tuple(rows), return_periods=tuple(periods))


def _combinations(spec: Spec, given: Mapping[Shock, Sequence[float]]) -> list[Shocks]:
    """A shock with one size is in each of them, and so is every loss that the user named."""
    lists = {shock: sizes for shock, sizes in given.items() if sizes}
    return [
        Shocks(spec, {key: each[at % len(each)] for key, each in lists.items()}, spec.stress_losses)
        for at in range(max(map(len, lists.values()), default=1))
        if len(lists) + len(spec.stress_losses) > 1
    ]


def _rows(
    model: Stressed,
    forward: Sequence[Shocks],
    kind: Shock,
    targets: Sequence[float],
    progress: Progress,
) -> list[Stress]:
    return [*map(model.row, forward), *(_in_reverse(model, kind, amount) for amount in targets)]


def _in_reverse(model: Stressed, shock: Shock, amount: float) -> Stress:
    size = model.size_for(shock, amount) if amount > model.headline.value else None
    if size is not None:
        return model.row(model.by(shock, size), amount)
    words = UNREACHED
    if amount <= model.headline.value:
        words = "the capital is at least that amount without any shock"
    return Stress(shock, None, words, model.headline.level, None, amount)
