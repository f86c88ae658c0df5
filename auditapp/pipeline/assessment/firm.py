"""The assessment of a firm: its units as stated, their dependence, and our own total."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from auditapp.aggregation.firm_model import FirmModel, Margin, UnitDependence
from auditapp.diagnostics.assessment import stated_dependence_findings, unit_mismatch
from auditapp.diagnostics.firm import dependence_findings
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.model_file import ModelFile, StatedUnit
from auditapp.domain.model_names import EXACT_COPULAS
from auditapp.domain.records import LossData, Pool, Unit
from auditapp.domain.result_rows import OUR_ESTIMATE, STEPS, Step
from auditapp.domain.results import RunResults
from auditapp.domain.scenarios import SCENARIO_UNIT, scenario_units
from auditapp.domain.spec import OF_DEPENDENCE, Spec
from auditapp.domain.stated_figures import statistic_rows
from auditapp.fitting.tail.sharing import FromOtherUnits
from auditapp.pipeline.analyses.base import ONE_OF_MANY
from auditapp.pipeline.assessment.bridge import bridge_level, bridge_rows
from auditapp.pipeline.assessment.claims import claim_rows
from auditapp.pipeline.assessment.models import left_out
from auditapp.pipeline.assessment.ours import as_ours
from auditapp.pipeline.assessment.unit import ScenarioAnalysis, StatedAnalysis
from auditapp.pipeline.firm.aggregation import Aggregation
from auditapp.pipeline.firm.firm import Firm, ModelledUnits, bootstraps_of
from auditapp.pipeline.firm.pooling import UnitSplitter
from auditapp.pipeline.firm.sharing import shared_tails
from auditapp.pipeline.steps.history import choose_history, history_by
from auditapp.pipeline.unit import Margins, ModelledUnit, Stages, about
from auditapp.pipeline.workers import Progress
from auditapp.risk.intervals import Resampling
from auditapp.wording import first_few

_WITH_SMALL_LOSSES: tuple[Step, ...] = ("frequency", "parameters", "threshold", "family")


class StatedFirm(Firm):
    """Its units are the model file's. A unit may have no losses."""

    def __init__(self, stated: ModelFile, data: LossData, spec: Spec) -> None:
        self.data, self.spec, self._stated = data, spec, stated
        self._splitter, self._pools = UnitSplitter(data), _pools(stated, data)
        self._history = choose_history(data, spec) if data.used else None
        self._pools += self._scenario_pools()
        assessed = {pool.name: self._assessment(pool) for pool in self._pools}
        learnt = shared_tails({name: u.ours for name, u in assessed.items() if u.ours}, spec)
        for pool in (pool for pool in self._pools if pool.name in learnt):
            assessed[pool.name] = self._assessment(pool, learnt[pool.name])
        self.units, self._assessed = dict(assessed), list(assessed.values())
        self._seen = self._with_losses()
        self.dependence = self._dependence_by(spec)
        estimated = self.dependence.estimated_pairs and spec.copula not in EXACT_COPULAS
        if estimated and len(self._seen) < len(assessed):
            raise InputError(
                f"The copula {spec.copula} needs to know how the units depend on each other, and "
                'some have no losses to show it. Give tau, or copula = "independent" or "sum".'
            )

    def _scenario_pools(self) -> list[Pool]:
        """Those that the model file does not list as units without a model."""
        listed = [name for name, unit in self._stated.units.items() if unit.is_empty]
        return [
            self._pool_of_scenarios(name, line)
            for name, line in scenario_units(self.spec.scenario, self.lines).items()
            if name not in (*listed, SCENARIO_UNIT)
        ]

    def _assessment(self, pool: Pool, learnt: FromOtherUnits | None = None) -> StatedAnalysis:
        spec, members = self._spec_of(pool), [unit for unit in pool.members if unit.used_count]
        data = self._splitter.data_of(members) if members else LossData(self.data.facts)
        with about(pool.name):
            if pool.name not in self._stated.units:
                return ScenarioAnalysis(StatedUnit(), data, spec, ONE_OF_MANY)
            return StatedAnalysis(self._stated.units[pool.name], data, spec, ONE_OF_MANY, learnt)

    def _dependence_by(self, spec: Spec) -> UnitDependence:
        totals, period = np.zeros((len(self.units), 1)), "period"
        if self._seen:
            history = history_by(self.data)
            totals, period = np.zeros((len(self.units), len(history.whole))), str(history.period)
            for place in self._seen:
                totals[place] = history_by(self._assessed[place].data).totals
        return UnitDependence.of(list(self.units), totals, period, spec)

    def _bootstraps(self, units: ModelledUnits) -> list[Resampling]:
        """A stated model has none. The units' are those of our own estimate."""
        return []

    def _second_opinion(
        self, units: ModelledUnits, firm: Aggregation, stages: Stages
    ) -> Callable[[Progress], RunResults]:
        order = _WITH_SMALL_LOSSES if any(u.adds_small_losses for u in self._assessed) else STEPS
        return partial(
            _checked, firm, self._stated, self._our_total(firm), [*units.values()], order
        )

    def _our_total(self, stated: Aggregation) -> Aggregation:
        """With the dependence of a capital run, if every unit has losses to show it."""
        if len(self._seen) < len(self.units) or len(self.units) == 1:
            return replace(stated, lines={})
        spec = self.spec.reset(OF_DEPENDENCE)
        model = FirmModel(stated.model.margins, self._dependence_by(spec), spec.copula)
        return Aggregation(model, stated.alone, {}, spec)

    def _about(self, family: str) -> RunResults:
        units = self._assessed
        found = None
        if any(unit.leaves_losses_out for unit in units):
            whole = _joined(self.data, (unit.all_losses for unit in units))
            found = left_out(whole, _joined(self.data, (unit.data for unit in units)), self.spec)
        return super()._about(family) + (statistic_rows(family, found) if found else RunResults())

    def _findings(self, family: str) -> list[Finding]:
        homes = self.homes
        unmodelled = [u.unit for u in self.data.facts.units if u.used_count and u.unit not in homes]
        modelled = [name for name, unit in self._stated.units.items() if not unit.is_empty]
        unseen = [n for at, n in enumerate(self.units) if at not in self._seen and n in modelled]
        found = list(unit_mismatch(unmodelled, unseen if self._seen else []))
        contradicted = list(stated_dependence_findings(self.dependence, family, self._seen))
        for finding in dependence_findings(self.dependence, family) if len(self.units) > 1 else ():
            if finding.code != "weak-dependence":
                found.append(finding)
            elif finding.severity != "low" and not contradicted:
                # Losses that do not contradict a weak dependence are some evidence for it.
                found.append(
                    replace(finding, severity="medium") if len(self._seen) > 1 else finding
                )
        return found + contradicted


def _joined(data: LossData, parts: Iterable[LossData]) -> LossData:
    return LossData(data.facts, tuple(row for part in parts for row in part.used))


def _pools(stated: ModelFile, data: LossData) -> list[Pool]:
    known, pools = {unit.unit: unit for unit in data.facts.units}, []
    for name in stated.order or stated.units:
        members = tuple(
            known.get(unit) or Unit(unit, name, data.facts.threshold, 0, 0 * data.facts.threshold)
            for unit in stated.units[name].members or (name,)
        )
        pools.append(Pool(name, members[0].line, members))
    covered = [member.unit for pool in pools for member in pool.members]
    if twice := [name for name in dict.fromkeys(covered) if covered.count(name) > 1]:
        raise InputError(f"Two units of the model cover {twice[0]!r}. Name it under members once.")
    if data.used and not known.keys() & set(covered):
        theirs = first_few(list(known), 10, "; ") if known else "none"
        raise InputError(
            f"The model's units are {first_few(list(stated.units), 10, '; ')}. The units of "
            f"{data.facts.source_name} are {theirs}. Give --unit the columns that hold the "
            "model's names."
        )
    return pools


def _checked(
    stated: Aggregation,
    file: ModelFile,
    ours: Aggregation,
    units: list[ModelledUnit],
    order: Sequence[Step],
    progress: Progress,
) -> RunResults:
    """The firm's claims, and the bridge. Every step but the last has the stated dependence."""
    progress("Joining the units: the bridge")
    spec, level = stated.spec, bridge_level(file.claimed, stated.spec)
    results = claim_rows(file.claimed, stated.figures_at, spec)

    def var_with(margins: Sequence[Margin]) -> float:
        return float(stated.figures_at(np.array([level]), margins)[0][0, 0])

    margins = stated.model.margins
    values: dict[Step, float] = {"arithmetic": var_with(margins)}
    steps = [step for step in order if any(step in unit.margins.steps for unit in units)]
    for taken, step in enumerate(steps, 1):
        margins = [_after(steps[:taken], unit.margins) for unit in units]
        values[step] = var_with(margins)
    if "family" not in values:
        return results + bridge_rows(file.claimed, level, values, None)
    total = ours.with_margins(margins).champion(bootstraps_of(units), {}, progress)
    total = replace(total, group_figures=(), allocations=(), cross_checks=(), findings=())
    total = as_ours(total).renamed(lambda _: OUR_ESTIMATE)
    estimate = total.figure_of(OUR_ESTIMATE, "var", level)
    assert estimate
    values["dependence"] = estimate.value
    return results + total + bridge_rows(file.claimed, level, values, OUR_ESTIMATE)


def _after(steps: Sequence[Step], unit: Margins) -> Margin:
    """A unit's own steps may come in another order, and each holds those before it."""
    return [unit.capital, *(margin for step, margin in unit.steps.items() if step in steps)][-1]
