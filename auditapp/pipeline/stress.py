"""Stress tests of a model, forwards and in reverse."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain, pairwise

import numpy as np
import scipy
from scipy.optimize import brentq

from auditapp.aggregation import shocks
from auditapp.aggregation.firm_model import FirmModel, Margin, SimulatedYears
from auditapp.aggregation.lattice_total import rough_var
from auditapp.aggregation.net_years import Placed
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.stress import shock_in_words
from auditapp.distributions.base import Distribution
from auditapp.distributions.empirical import Empirical
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import ReturnPeriod, RiskMeasure, Shock, Stress
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.insurance import net_of_a_firm, net_of_a_unit, with_relief_cap
from auditapp.pipeline.workers import Progress, Workers, silent, task_seed

_OF_A_MODEL = {"frequency": shocks.more_often, "scale": shocks.larger, "tail": shocks.heavier}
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

    def applies(self, shock: Shock) -> bool:
        if shock == "frequency":
            return any(shocks.counts_losses(self.models[name]) for name in self._shocked)
        return shock != "dependence" or bool(self.firm and self.firm.family != "sum")

    @property
    def _shocked(self) -> Sequence[str]:
        return self.spec.stress_units or list(self.models)

    def _years(self, firm: FirmModel) -> SimulatedYears:
        years = max(_MOST_CELLS // len(self.models), _FEWEST_YEARS)
        rng = np.random.default_rng(task_seed(self.spec.seed, "stress"))
        return firm.simulated(min(years, 10**6), rng)

    def _total(self, models: Mapping[str, UnitModel], tau: float | None = None) -> Distribution:
        if self.firm:
            return Empirical(self._years(self._joined(self.firm, models, tau)).totals())
        [model] = models.values()
        one_term = model.frequency.mean() == 1 and not (model.frequency.variance() or model.further)
        return model.severity if one_term else model.total(_TOLERANCE)

    def _joined(
        self, firm: FirmModel, models: Mapping[str, UnitModel], tau: float | None
    ) -> FirmModel:
        pairs = zip(firm.margins, self.models.values(), models.values(), strict=True)
        firm = replace(firm, margins=[m if new is old else Margin.of(new) for m, old, new in pairs])
        if tau is None:
            return firm
        fitted = firm.dependence.tau * (firm.family != "independent")
        dependence = replace(firm.dependence, tau=np.maximum(fitted, np.eye(len(fitted)).clip(tau)))
        family = "student-t" if firm.family == "independent" else firm.family
        return FirmModel(firm.margins, dependence, family)

    def _under(self, shock: Shock, size: float) -> tuple[Mapping[str, UnitModel], float | None]:
        """The units' models, and the least τ."""
        if shock == "dependence":
            return self.models, size
        changed = {name: _OF_A_MODEL[shock](self.models[name], size) for name in self._shocked}
        return {**self.models, **changed}, None

    def row(self, shock: Shock, size: float, target: float | None = None) -> Stress:
        value, net = self.value(shock, size), None
        if self.covers and shock != "loss":
            models, tau = self._under(shock, size)
            headline_only = {"levels": (self.headline.level,), "model_file": None}
            spec = self.spec.model_copy(update=headline_only)
            if self.firm:
                years = self._years(self._joined(self.firm, models, tau))
                found = net_of_a_firm(years, self.covers, spec)
            else:
                found = net_of_a_unit(next(iter(models.values())), spec, None, silent)
            net = with_relief_cap(found.beside(value, (0, 0)), value, spec)
        words = shock_in_words(shock, size, ONCE_IN_YEARS)
        return Stress(shock, size, words, self.headline.level, value, target, net)

    @cached_property
    def _base(self) -> tuple[Distribution, float]:
        """The total without any shock, and the factor that makes its VaR the headline."""
        total = self._total(self.models)
        unshocked = rough_var(total, self.headline.level)
        return total, self.headline.value / unshocked if unshocked else 1.0

    def value(self, shock: Shock, size: float, once_in_years: float = ONCE_IN_YEARS) -> float:
        base, factor = self._base
        if shock == "loss":
            return factor * _with_a_loss(base, size / factor, once_in_years, self.headline.level)
        return factor * rough_var(self._total(*self._under(shock, size)), self.headline.level)

    def size_for(self, shock: Shock, amount: float) -> float | None:
        """The size that takes the headline to `amount`. None if no size does."""
        least = 0.0 if shock in ("dependence", "loss") else 1.0

        @cache
        def miss(size: float) -> float:
            return math.log(min(max(self.value(shock, size), 1e-300), 1e300) / amount)

        sizes = _SEARCHED.get(shock, (amount, 1e3 * amount))
        brackets = (pair for pair in pairwise((least, *sizes)) if miss(pair[1]) >= 0)
        low, high = next(brackets, (least, least))
        if low == high or miss(low) > 0:
            return None
        size = float(f"{brentq(miss, low, high, xtol=1e-6 * high, rtol=1e-5):.6g}")
        return size if abs(miss(size)) < _MET else None

    def return_periods(self, amount: float) -> Iterator[ReturnPeriod]:
        """Of the whole; then of each unit alone, with its share of the years beyond `amount`."""
        if self.firm is None:
            yield ReturnPeriod(amount, _years_between(self._base[0].sf(amount)), 1.0)
            return
        years = self._years(self.firm)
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


def check_stress(spec: Spec, units: Sequence[str]) -> None:
    for name in (name for name in spec.stress_units if name not in units or name == WHOLE_FILE):
        hint = "The run has no units." if WHOLE_FILE in units else suggestion(name, units)
        raise InputError(f"--unit names {name!r}, which is not a modelled unit. {hint}")
    if spec.stress_tau and (len(units) == 1 or spec.copula == "sum"):
        raise InputError("--tau needs several units that are joined by a copula. Leave it out.")


def stress_rows(model: Stressed, workers: Workers) -> RunResults:
    """The shocks that the specification names. If it names none, the default ones."""
    spec, top = model.spec, model.headline
    given: dict[Shock, tuple[float, ...]] = {
        "frequency": spec.stress_frequency,
        "scale": spec.stress_scale,
        "tail": spec.stress_tail,
        "dependence": spec.stress_tau,
    }
    losses, targets = spec.stress_losses, spec.stress_targets
    if not (any(given.values()) or losses):
        given = dict(_DEFAULT_SIZES)
        if 0 < top.value < math.inf:
            losses = (("A loss as large as the capital", float(f"{top.value:.3g}"), ONCE_IN_YEARS),)
            targets = targets or (float(f"{DEFAULT_TARGET * top.value:.3g}"),)
    tasks: dict[str, Callable[[Progress], list[Stress]]] = {
        shock: partial(_of_one_shock, model, shock, sizes, targets)
        for shock, sizes in given.items()
    }
    tasks["loss"] = partial(_of_losses, model, losses, targets)
    rows = chain(*workers.run(tasks, "Stressing").values())
    periods = (row for amount in targets for row in model.return_periods(amount))
    return RunResults(stresses=tuple(rows), return_periods=tuple(periods))


def _of_one_shock(
    model: Stressed,
    shock: Shock,
    sizes: Sequence[float],
    targets: Sequence[float],
    progress: Progress,
) -> list[Stress]:
    if not model.applies(shock):
        if shock != "frequency" or not model.spec.stress_frequency:
            return []
        raise InputError("A model of totals has no frequency to shock. Leave out --frequency.")
    rows = [model.row(shock, size) for size in sizes]
    return rows + [_in_reverse(model, shock, amount) for amount in targets]


def _of_losses(
    model: Stressed,
    losses: Sequence[tuple[str, float, float]],
    targets: Sequence[float],
    progress: Progress,
) -> list[Stress]:
    level, rows = model.headline.level, []
    for name, size, years in losses:
        words = f"{name}: {shock_in_words('loss', size, years)}"
        rows.append(Stress("loss", size, words, level, model.value("loss", size, years), None))
    return rows + [_in_reverse(model, "loss", amount) for amount in targets]


def _in_reverse(model: Stressed, shock: Shock, amount: float) -> Stress:
    size = model.size_for(shock, amount) if amount > model.headline.value else None
    if size is not None:
        return model.row(shock, size, amount)
    words = shock_in_words(shock, None)
    if amount <= model.headline.value:
        words = "the capital is at least that amount without any shock"
    return Stress(shock, None, words, model.headline.level, None, amount)
