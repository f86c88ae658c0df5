"""A firm: divides its dataset into modelled units, and joins their results."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from auditapp.aggregation.firm_model import FirmModel, UnitDependence
from auditapp.diagnostics.choices import as_challengers, no_challenger
from auditapp.diagnostics.data import partial_periods
from auditapp.diagnostics.firm import (
    dependence_findings,
    firm_findings,
    firm_verdict,
    said_once,
    sparse_findings,
)
from auditapp.diagnostics.forecast import record_findings, without_exposure
from auditapp.domain.arrays import Array
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import WHOLE_FILE, Code, Finding
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.model_names import COPULAS
from auditapp.domain.records import LossData, Pool, Unit
from auditapp.domain.result_rows import Dependence, UnitMember
from auditapp.domain.results import RunResults
from auditapp.domain.samples import History
from auditapp.domain.scenarios import SCENARIO_UNIT, scenario_units
from auditapp.domain.spec import Spec
from auditapp.fitting.tail.sharing import FromOtherUnits
from auditapp.pipeline.analyses.base import ONE_OF_MANY, WHOLE, Analysis
from auditapp.pipeline.analyses.capital import CapitalAnalysis
from auditapp.pipeline.analyses.reconstruction import ReconstructionAnalysis
from auditapp.pipeline.assessment.unit import ScenarioAnalysis
from auditapp.pipeline.firm.aggregation import Aggregation
from auditapp.pipeline.firm.effects import FirmEffects, scenarios_and_insurance
from auditapp.pipeline.firm.pooling import UnitSplitter, pool_units
from auditapp.pipeline.firm.sharing import shared_tails
from auditapp.pipeline.steps.experience import experience_rows
from auditapp.pipeline.steps.exposure import with_its_exposure
from auditapp.pipeline.steps.forecast import forecast_of_a_firm
from auditapp.pipeline.steps.history import choose_history, history_by
from auditapp.pipeline.steps.insurance import net_rows, placed_covers
from auditapp.pipeline.steps.intervals import resampled, with_intervals
from auditapp.pipeline.steps.record import record_of_a_firm
from auditapp.pipeline.steps.rows import champion_figures, finding_rows
from auditapp.pipeline.steps.scenarios import beside_the_firm
from auditapp.pipeline.steps.variants import Change, tail_changes, year_ends
from auditapp.pipeline.unit import ModelledUnit, Stages, about
from auditapp.pipeline.workers import Progress, Workers, task_seed
from auditapp.risk.firm_replicates import ANCHOR_LEVELS
from auditapp.risk.intervals import Resampling

ModelledUnits = Mapping[str, ModelledUnit]
"""In the order of the firm's units."""

_FEWEST_AMOUNTS = 5
# A setting that does not suit a unit must be refused later, and not get the unit pooled.
_PLAIN = {"champion": "auto", "largest_loss": None, "largest_loss_reason": None, "exposure": ()}


class Firm:
    """It checks the units and their dependence when it is made."""

    def __init__(self, data: LossData, spec: Spec) -> None:
        self.data, self.spec = data, spec
        self._history: History | None = choose_history(data, spec)
        self._splitter = UnitSplitter(data)
        self._tried: dict[tuple[Unit, ...], tuple[Spec, Analysis]] = {}
        """The analyses that showed some units to be fittable, each with its specification."""
        self._pools = pool_units(data.facts.units, self._fittable)
        self._check_overrides()
        self.units = {pool.name: self._analysis_of(pool) for pool in self._pools}
        learnt = shared_tails(self.units, spec, varied=spec.in_force.refitted_firm_variants)
        for pool in (pool for pool in self._pools if pool.name in learnt):
            self.units[pool.name] = self._analysis_of(pool, learnt[pool.name])
        histories = [history_by(unit.data) for unit in self.units.values()]
        totals = np.array([history.totals for history in histories])
        self.dependence = self._joined_to_scenarios(totals, str(histories[0].period))

    def _joined_to_scenarios(self, totals: Array, period: str) -> UnitDependence:
        """Adds the units that only scenarios describe, and gives the dependence of all."""
        nothing = LossData(self.data.facts)
        for name, line in scenario_units(self.spec.scenario, self.lines).items():
            self._pools.append(self._pool_of_scenarios(name, line))
            spec = self.spec.for_unit(name)
            self.units[name] = ScenarioAnalysis(StatedUnit(), nothing, spec, ONE_OF_MANY)
        unseen = list(range(len(totals), len(self.units)))
        rows = np.vstack([totals, np.zeros((len(unseen), totals.shape[1]))])
        return UnitDependence.of(list(self.units), rows, period, self.spec, unseen)

    def _pool_of_scenarios(self, name: str, line: str) -> Pool:
        if name in (*self.lines, *self.lines.values(), *self.homes, WHOLE_FILE):
            raise InputError(
                f"Scenarios would form a unit named {name!r}, and a unit, a business line or the "
                "whole firm has that name already. Rename the scenario, or that unit."
            )
        zero = 0 * self.data.facts.threshold
        return Pool(name, line, (Unit(name, line, zero, 0, zero),))

    @property
    def _of_scenarios(self) -> list[str]:
        return [
            name
            for name, unit in self.units.items()
            if name == SCENARIO_UNIT or isinstance(unit, ScenarioAnalysis)
        ]

    @property
    def lines(self) -> dict[str, str]:
        """The business line of each unit."""
        return {pool.name: pool.line for pool in self._pools}

    @property
    def pools(self) -> dict[str, Pool]:
        return {pool.name: pool for pool in self._pools}

    @property
    def homes(self) -> dict[str, str]:
        """The modelled unit of each unit of the data."""
        return {member.unit: pool.name for pool in self._pools for member in pool.members}

    def _spec_of(self, pool: Pool, *sections: str) -> Spec:
        """With those `sections` and then its own, its exposure and its seed."""
        spec = with_its_exposure(self.spec.for_unit(*sections, pool.name), pool, self.spec)
        return spec.changed({"seed": task_seed(self.spec.seed, f"unit {pool.name}") % 2**63})

    def _fittable(self, members: Sequence[Unit]) -> bool:
        line = members[0].line
        pool = Pool(members[0].unit if len(members) == 1 else line, line, tuple(members))
        spec = self._spec_of(pool, line).model_copy(update=_PLAIN)
        if sum(unit.used_count for unit in members) < spec.fewest_losses:
            return False
        data = self._splitter.data_of(members)
        amounts = [record.amount for record in data.used if record.amount]
        if len(amounts) < spec.fewest_losses or len(set(amounts)) < _FEWEST_AMOUNTS:
            return False
        with suppress(InputError, NotConvergedError):
            self._tried[pool.members] = spec, CapitalAnalysis(data, spec, None, ONE_OF_MANY)
        return pool.members in self._tried

    def _check_overrides(self) -> None:
        known = [
            name for pool in self._pools for name in (pool.name, pool.line, pool.members[0].line)
        ]
        homes = self.homes
        for name in (name for name in self.spec.units if name not in known):
            hint = (
                f"It has too few losses, and is modelled in {homes[name]!r}."
                if name in homes
                else suggestion(name, known)
            )
            raise InputError(f"[units] names {name!r}, which is no modelled unit or line. {hint}")

    def _analysis_of(self, pool: Pool, from_other_units: FromOtherUnits | None = None) -> Analysis:
        spec = self._spec_of(pool, pool.members[0].line, pool.line)
        tried_with, analysis = self._tried.pop(pool.members, (None, None))
        if analysis and not from_other_units and vars(tried_with) == vars(spec):
            return analysis
        with about(pool.name):
            data = self._splitter.data_of(pool.members)
            return CapitalAnalysis(data, spec, None, ONE_OF_MANY, from_other_units)

    def join(self, units: ModelledUnits, stages: Stages, workers: Workers) -> RunResults:
        """The firm's results, followed by those of each unit under its name."""
        firm = self.aggregation(units)
        done = workers.run(self._tasks(units, firm, stages), "Joining the units")
        effects: FirmEffects = done.pop("effects", FirmEffects())
        record = done.pop("record")
        whole = RunResults.joined([*done.values(), self._about(firm.model.family)])
        whole += effects.data_alone
        if effects.net:
            whole += net_rows(effects.net, whole, self.spec)
        if effects.net_contributions:
            whole = effects.net_contributions.added_to(whole)
        results = {name: effects.on_the_firm(unit.results) for name, unit in units.items()}
        for name in self._of_scenarios:
            results[name] = self._beside_the_data(name, results[name], units)
        if self._history:
            leading = (unit.from_data.champion for unit in results.values() if unit.data_alone)
            of_losses = {fit and fit.fitted_to for fit in leading} == {"losses"}
            models = [margin.model for margin in firm.model.margins] if of_losses else []
            whole += experience_rows(self.data, self.spec, models, firm.model.family)
        whole += self._with_forecast(record, units)
        if stages.validating:
            whole += RunResults(model_verdicts=(firm_verdict(whole, results),))
        findings = (
            *firm_findings(whole, results, resampled=stages.resampling and not whole.bridge_steps),
            *whole.findings,
            *said_once(whole, results),
        )
        parts = [whole, *(unit.as_unit(name) for name, unit in results.items())]
        return replace(RunResults.joined(parts), findings=findings)

    def _beside_the_data(self, name: str, results: RunResults, units: ModelledUnits) -> RunResults:
        """A unit of scenarios is checked against its business line; or, without one, the firm."""
        of_its_line = [pool for pool in self._pools if pool.line == self.lines[name]]
        pools, data = self._pools, self.data
        if members := [unit for pool in of_its_line for unit in pool.members if unit.used_count]:
            pools, data = of_its_line, self._splitter.data_of(members)
        alone = (units[pool.name].margins.data_alone.model for pool in pools)
        return beside_the_firm(results, [model for model in alone if model.mean()], data, self.spec)

    def _tasks(
        self, units: ModelledUnits, firm: Aggregation, stages: Stages
    ) -> dict[str, Callable[[Progress], Any]]:
        """The longest come first. All but "effects" give rows, which keep their order."""
        bootstraps, margins = self._bootstraps(units), [unit.margins for unit in units.values()]
        variants = self._variants(units) if any(unit.variants for unit in units.values()) else {}
        tasks: dict[str, Callable[[Progress], Any]] = {
            "champion": partial(firm.champion, bootstraps, variants)
        }
        estimated = [unit for name, unit in units.items() if self.units[name].data.used]
        if estimated and all(unit.predictive for unit in estimated):
            uncertain = [unit.predictive or unit.margins.capital for unit in units.values()]
            tasks["predictive"] = partial(firm.predictive, uncertain)
        if self.spec.scenario or self.spec.insurance:
            covers = placed_covers(self.spec, self.lines)
            allocating = stages.variants and self.spec.allocation == "capped"
            tasks["effects"] = partial(
                scenarios_and_insurance, firm, margins, covers, bootstraps, allocating=allocating
            )
        others = [family for family in COPULAS if family != firm.model.family and len(units) > 1]
        tasks |= {family: partial(firm.challenger, family) for family in others}
        tasks["second opinion"] = self._second_opinion(units, firm, stages)
        if any(unit.results.bounds for unit in units.values()):
            tasks["unbounded"] = partial(firm.unbounded, [unit.unbounded for unit in margins])
        return tasks | {"record": self._record(units, firm.model)}

    def _bootstraps(self, units: ModelledUnits) -> list[Resampling]:
        """Those from which the champion gets its intervals."""
        return bootstraps_of(units.values())

    def _second_opinion(
        self, units: ModelledUnits, firm: Aggregation, stages: Stages
    ) -> Callable[[Progress], RunResults]:
        return partial(_reconstructed, self.data.period_totals_only(), self.spec, stages)

    def _record(self, units: ModelledUnits, firm: FirmModel) -> Callable[[Progress], RunResults]:
        years = [unit.results.recorded_years for unit in units.values()]
        # A unit of scenarios alone had no loss in any year.
        past = [
            {row.year: unit.margins.data_alone for row in max(years, key=len)}
            if unit.margins.each_scenario and not unit.results.recorded_years
            else unit.past
            for unit in units.values()
        ]
        return partial(record_of_a_firm, years, past, firm, self.spec)

    def _with_forecast(self, results: RunResults, units: ModelledUnits) -> RunResults:
        """`results` has the firm's record."""
        forecasts = {name: row for name, unit in units.items() for row in unit.results.forecasts}
        if forecasts and len(forecasts) == len(self._with_losses()):
            results += RunResults(forecasts=(forecast_of_a_firm([*forecasts.values()]),))
        unexposed = [name for name, row in forecasts.items() if not row.exposure]
        results += finding_rows(record_findings(results, one_of_many=False))
        return results + finding_rows(without_exposure(unexposed if self.spec.exposure else []))

    def _variants(self, units: ModelledUnits) -> dict[Change, list[Array]]:
        """A year-end needs every unit. An assumption that a unit lacks leaves it as it is."""
        levels = np.union1d(self.spec.levels, ANCHOR_LEVELS)
        assumed = tail_changes(self.spec, shares=True)
        of_data = [unit for name, unit in units.items() if name not in self._of_scenarios]
        found = {}
        for change in (*assumed, *year_ends(self.data)):
            have = [change in unit.variants for unit in of_data]
            if all(have) or (any(have) and change in assumed):
                found[change] = [
                    unit.variants[change] if change in unit.variants else _exact(unit, levels)
                    for unit in units.values()
                ]
        return found

    def aggregation(self, units: ModelledUnits) -> Aggregation:
        places = np.array([pool.line for pool in self._pools])
        lines = {pool.line: np.flatnonzero(places == pool.line) for pool in self._pools}
        margins = [unit.margins.capital for unit in units.values()]
        return Aggregation(
            FirmModel(margins, self.dependence, self.spec.copula if len(units) > 1 else "sum"),
            np.array([champion_figures(unit.results, self.spec) for unit in units.values()]),
            lines if any(pool.name != pool.line for pool in self._pools) else {},
            self.spec,
        )

    def _about(self, family: str) -> RunResults:
        """The rows that describe the firm's data."""
        names, observed = self.dependence.names, self.dependence.observed.tolist()
        correlation = self.dependence.correlation.tolist()
        described = RunResults(
            period_samples=(self._history.summary(),) if self._history else (),
            unit_members=tuple(
                UnitMember(pool.name, unit.unit, pool.line, unit.used_count, float(unit.used_total))
                for pool in self._pools
                for unit in pool.members
            ),
            dependences=tuple(
                Dependence(names[i], names[j], observed[i][j], correlation[i][j])
                for i, j in combinations(self._with_losses(), 2)
            ),
        )
        stubs = partial_periods(self._history) if self._history else ()
        return described + finding_rows(self._findings(family), stubs)

    def _with_losses(self) -> list[int]:
        """The places of those units."""
        return [place for place, unit in enumerate(self.units.values()) if unit.data.used]

    def _findings(self, family: str) -> list[Finding]:
        sparse = sparse_findings(self._pools, self.spec.fewest_losses)
        return [*dependence_findings(self.dependence, family), *sparse]


def _exact(unit: ModelledUnit, levels: Array) -> Array:
    return unit.margins.capital.model.total(1e-4).figures_and_errors(levels)[0]


def bootstraps_of(units: Collection[ModelledUnit]) -> list[Resampling]:
    """Empty if no unit has one. A unit that was not estimated is taken as exact."""
    like = next((unit.bootstrap for unit in units if unit.bootstrap), None)
    if like is None:
        return []
    return [
        unit.bootstrap
        or replace(like, figures=np.repeat(_exact(unit, like.levels)[None], like.replicates, 0))
        for unit in units
    ]


def _reconstructed(totals: LossData, spec: Spec, stages: Stages, progress: Progress) -> RunResults:
    """The firm's own period totals, as a challenger that needs no copula."""
    challenger = "reconstruction of the firm's totals"
    try:
        analysis = ReconstructionAnalysis(totals, spec, annual=True)
        results = analysis.models(WHOLE)
    except (InputError, NotConvergedError) as error:
        code: Code = "few-periods" if isinstance(error, InputError) else "not-converged"
        return no_challenger(code, challenger, "copulas", error)
    for target in analysis.to_resample() if stages.resampling else ():
        drawn = resampled(target, np.array(spec.levels), spec, progress)
        results = with_intervals(results, target, drawn, spec)
    reason = ". It uses the firm's own totals, and no copula"
    return as_challengers(results, "Reconstruction", reason)
