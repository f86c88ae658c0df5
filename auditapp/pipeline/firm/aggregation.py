"""The firm's total by each way of joining its units, and the business lines' by the chosen one."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from auditapp.aggregation.convolution import sequential_figures
from auditapp.aggregation.firm_model import (
    Draws,
    FirmModel,
    Margin,
    SimulatedYears,
    drawn_levels,
    figures_of_draws,
)
from auditapp.aggregation.independent import IndependentSum
from auditapp.diagnostics.firm import reason_for_copula
from auditapp.distributions.empirical import Empirical
from auditapp.domain.arrays import Array, Counts
from auditapp.domain.model_names import EXACT_COPULAS
from auditapp.domain.result_rows import UNBOUNDED, GroupFigure
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES, Spec
from auditapp.fitting.reconstruction import reconstruct
from auditapp.pipeline.firm.allocation import allocation_rows
from auditapp.pipeline.steps.experience import curve_rows
from auditapp.pipeline.steps.intervals import Resampled, with_intervals
from auditapp.pipeline.steps.predictive import predictive_rows
from auditapp.pipeline.steps.rows import cross_check_rows, parameter_rows, risk_rows, unfitted_rows
from auditapp.pipeline.steps.variants import Change, variant_rows
from auditapp.pipeline.workers import Progress, task_seed
from auditapp.risk.firm_replicates import ANCHOR_LEVELS, centred, largest_alone, summed_replicates
from auditapp.risk.intervals import SHIFTS, Resampling
from auditapp.risk.resampling import in_order

_LATTICE_TOLERANCE = 1e-4
_MOST_CELLS, _FEWEST_YEARS = 60_000_000, 100_000
_CHALLENGERS_SHARE = 4
# From this level down, the losses above it take as much memory as all the losses do.
_LOWEST_FOR_A_TAIL = 0.8
_FEW_UNITS, _YEARS_FOR_A_TRANSFORM = 5, 200_000


@dataclass(frozen=True, eq=False)
class Aggregation:
    """The figures of a firm and of its lines, by the chosen copula and by each of the others."""

    model: FirmModel
    alone: Array
    """Each unit's own figures, shaped (unit, measure, level)."""
    lines: Mapping[str, Counts]
    """Empty if every unit is a line."""
    spec: Spec

    @property
    def _levels(self) -> Array:
        return np.array(self.spec.levels)

    @property
    def _unit_levels(self) -> Array:
        return np.union1d(self._levels, ANCHOR_LEVELS)

    @property
    def _everyone(self) -> Counts:
        return np.arange(len(self.model.dependence.names))

    def challenger(self, family: str, progress: Progress) -> RunResults:
        progress(f"Joining the units: {family}")
        simulated = None if family in EXACT_COPULAS else self.simulated(family)
        return self._model(family, *self._figures(family, simulated, self._everyone))

    def with_margins(self, margins: Sequence[Margin]) -> "Aggregation":
        """Other units, joined in the same way and by the same draws."""
        pairs = zip(margins, self.model.margins, self.alone, strict=True)
        alone = [known if new is old else _alone(new, self._levels) for new, old, known in pairs]
        return replace(self, model=replace(self.model, margins=margins), alone=np.array(alone))

    def figures_at(
        self, levels: Array, margins: Sequence[Margin] | None = None
    ) -> tuple[Array, Array]:
        """The firm's figures and their errors by the chosen copula, at any levels.

        Other `margins` take the place of the units', with the same draws.
        """
        model = replace(self.model, margins=margins or self.model.margins)
        return figures_of(model, self.spec, levels)

    def unbounded(self, margins: Sequence[Margin], progress: Progress) -> RunResults:
        """The firm's figures with the `margins` that have no bound."""
        progress("Joining the units: without largest_loss")
        figures, _ = self.figures_at(self._levels, margins)
        return cross_check_rows(self.model.family, UNBOUNDED, self._levels, figures)

    def predictive(self, margins: Sequence[Margin], progress: Progress) -> RunResults:
        """The firm's figures with the `margins` that allow for uncertainty.

        The copula then joins each unit's uncertainty as it joins that unit's losses.
        """
        progress("Joining the units: predictive")
        figures, errors = self.figures_at(self._levels, margins)
        return predictive_rows(self.model.family, self.spec, figures, errors)

    def without_some_scenarios(
        self, simulated: SimulatedYears, margins: Sequence[Margin], levels: Array
    ) -> Array:
        """The firm's figures, had its units those `margins` in the same years."""
        if self.model.family in EXACT_COPULAS:
            return self.figures_at(levels, margins)[0]
        return simulated.with_margins(margins).figures_and_errors(levels)[0]

    def champion(
        self,
        replicates: Sequence[Resampling],
        variants: Mapping[Change, Sequence[Array]],
        progress: Progress,
    ) -> RunResults:
        """`replicates` has each unit's bootstrap, or is empty. `variants` has each's figures."""
        family = self.model.family
        progress(f"Joining the units: {family}")
        simulated = self.simulated()
        groups: dict[str | None, Counts] = {None: self._everyone}
        groups.update(self.lines.items())
        found = {line: self._figures(family, simulated, units) for line, units in groups.items()}
        resampled: dict[str | None, Resampling] = {}
        if replicates and all(unit.usable for unit in replicates):
            each = [np.concatenate([unit.figures, unit.lower_limits]) for unit in replicates]
            estimates = [figures for figures, _ in found.values()]
            sums = self._summed(simulated, each, [*groups.values()], estimates)
            for (line, units), figures in zip(groups.items(), sums, strict=True):
                parts = [replicates[unit].figures for unit in units]
                resampled[line] = self._interval(figures, found[line][0], parts)
        results = self._model(family, *found[None])
        results += curve_rows(family, Empirical(simulated.totals()).value_at_risk, self.spec)
        if variants:
            each = list(np.stack([np.array(units) for units in variants.values()], axis=1))
            [figures] = self._summed(simulated, each, [self._everyone], [found[None][0]])
            headlines = dict(zip(variants, figures[:, 0, -1].tolist(), strict=True))
            results += variant_rows(results, headlines)
        if None in resampled:
            method = "each unit's replicates, joined by the same copula"
            if self.spec.in_force.centred_firm:
                method += " and centred on the estimate"
            target = Resampled(family, None, 1, method)
            results = with_intervals(results, target, resampled[None], self.spec)
        rows = (
            row
            for line in groups
            for row in self._group_rows(line, groups[line], *found[line], resampled.get(line))
        )
        allocations = tuple(
            allocation_rows(self.model, simulated, self.alone, found[None], self.spec)
        )
        results += RunResults(group_figures=tuple(rows), allocations=allocations)
        return results + self._routes_of_the_thesis(simulated)

    def _summed(
        self,
        simulated: SimulatedYears,
        each: Sequence[Array],
        groups: Sequence[Counts],
        estimates: Sequence[Array],
    ) -> Iterator[Array]:
        """The figures of each group, whose `estimates` are known, had its units those in `each`."""
        levels = self._unit_levels
        multiples = summed_replicates(simulated, levels, each, self._levels, groups)
        for units, multiple, figures in zip(groups, multiples, estimates, strict=True):
            least = largest_alone(levels, [each[unit] for unit in units], self._levels)
            yield in_order(self._resampled(figures, multiple, least, units.size), self._levels)

    def _interval(self, figures: Array, estimate: Array, units: Sequence[Array]) -> Resampling:
        """The last rows of `figures` have every unit at its lower limit, for a sum not centred."""
        drawn, low = np.split(figures, [-len(SHIFTS)])
        if not self.spec.in_force.centred_firm:
            return Resampling(self._levels, self.spec.confidence, drawn, all_low=low)
        if len(units) > 1:
            drawn = centred(drawn, estimate, self._unit_levels, units, self._levels)
        return Resampling(self._levels, self.spec.confidence, in_order(drawn, self._levels))

    @staticmethod
    def _resampled(estimate: Array, multiples: Array, largest: Array, units: int) -> Array:
        if units == 1:
            return largest
        # Where the fit has no mean, a replicate that has one gets its TVaR from its VaR.
        finite = np.where(np.isinf(estimate), estimate[:1], estimate)
        return np.asarray(np.maximum(finite * multiples, largest))

    def simulated(self, family: str | None = None) -> SimulatedYears:
        """By default, the years behind the champion's figures."""
        family = family or self.model.family
        fewer = 1 if family == self.model.family else _CHALLENGERS_SHARE
        return years_of(replace(self.model, family=family), self.spec, fewer)

    def _figures(
        self, family: str, simulated: SimulatedYears | None, units: Counts
    ) -> tuple[Array, Array]:
        if family == "sum" or units.size == 1:
            return self.alone[units].sum(axis=0), np.zeros_like(self.alone[0])
        if family == "independent" or simulated is None:
            return _independent((self.model.margins[unit] for unit in units), self._levels)
        return simulated.figures_and_errors(self._levels, units)

    def _model(self, family: str, figures: Array, errors: Array) -> RunResults:
        dependence, chosen = self.model.dependence, family == self.model.family
        reason, size = reason_for_copula(dependence, family), len(dependence.names)
        results = unfitted_rows(
            family, "units", reason, self.model.mean(), chosen=chosen, observations=size
        )
        parameters = {} if family in EXACT_COPULAS else dependence.copula(family).parameters
        results += parameter_rows(family, {key: float(value) for key, value in parameters.items()})
        return results + risk_rows(family, "year", self._levels, figures, errors)

    def _group_rows(
        self,
        line: str | None,
        units: Counts,
        figures: Array,
        errors: Array,
        resampled: Resampling | None,
    ) -> Iterator[GroupFigure]:
        for at in np.ndindex(figures.shape):
            measure, level = MEASURES[at[0]], self.spec.levels[at[1]]
            value, added = float(figures[at]), float(self.alone[units].sum(axis=0)[at])
            lower, upper = resampled.interval(measure, level) if resampled else (None, None)
            saved = 1 - value / added if 0 < added < math.inf else None
            yield GroupFigure(
                line, measure, level, value, lower, upper, float(errors[at]), added, saved
            )

    def _routes_of_the_thesis(self, simulated: SimulatedYears) -> RunResults:
        family, levels, units = self.model.family, self._levels, len(self.model.margins)
        if not 1 < units <= _FEW_UNITS or family == "sum":
            return RunResults()
        coupled = reconstruct(simulated.totals()[:_YEARS_FOR_A_TRANSFORM], "sme", 8)
        figures = None
        note = "No density was found for eight moments of the coupled Laplace transform."
        if coupled.converged:
            figures = coupled.risk_figures(levels)
            note = "It uses eight moments of the coupled Laplace transform. They miss a heavy tail."
        results = cross_check_rows(family, "laplace-sme", levels, figures, note=note)
        figures = sequential_figures(self.model.margins, self.model.copula, levels)
        note = "Here its only error comes from its grid."
        if units > 2 and family != "independent":
            note = (
                "With more than two units it is approximate. The copula does not say how a partial "
                "sum depends on the next unit."
            )
        return results + cross_check_rows(family, "sequential", levels, figures, note=note)


def _draws(firm: FirmModel, spec: Spec, times_fewer: int = 1) -> tuple[int, Iterator[Draws]]:
    """Every model with the same copula gets the same draws as the run's own figures had."""
    years = spec.scenarios or int(np.clip(_MOST_CELLS // len(firm.margins), _FEWEST_YEARS, 10**6))
    rng = np.random.default_rng(task_seed(spec.seed, f"copula {firm.family}"))
    return years // times_fewer, drawn_levels(firm.copula, years // times_fewer, rng)


def years_of(firm: FirmModel, spec: Spec, times_fewer: int = 1) -> SimulatedYears:
    return SimulatedYears.at_levels(firm.margins, *_draws(firm, spec, times_fewer))


def figures_of(firm: FirmModel, spec: Spec, levels: Array) -> tuple[Array, Array]:
    """VaR and TVaR, and their relative errors. They are simulated only if the copula needs it."""
    if firm.family == "sum":
        figures = np.sum([_alone(margin, levels) for margin in firm.margins], axis=0)
        return figures, np.zeros_like(figures)
    if firm.family == "independent":
        return _independent(firm.margins, levels)
    if levels.min() < _LOWEST_FOR_A_TAIL:
        return years_of(firm, spec).figures_and_errors(levels)
    return figures_of_draws(firm.margins, *_draws(firm, spec), levels)


def _independent(margins: Iterable[Margin], levels: Array) -> tuple[Array, Array]:
    sources = [source for margin in margins for source in margin.model.sources]
    return IndependentSum(sources, _LATTICE_TOLERANCE).figures_and_errors(levels)


def _alone(margin: Margin, levels: Array) -> Array:
    return margin.model.total().figures_and_errors(levels)[0]
