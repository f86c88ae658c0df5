"""The one way from data and a specification to results. A file without units is a firm of one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import cast

from auditapp.aggregation.firm_model import UnitDependence
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.data import dataset_findings
from auditapp.diagnostics.forecast import exposure_findings
from auditapp.diagnostics.scenarios import counted_twice, undocumented
from auditapp.diagnostics.verdicts import NOT_VALIDATED
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE, gravest_first
from auditapp.domain.model_file import ModelFile
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import MAKING_A_MODEL, RESAMPLING_KINDS, Kind
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import stated_in
from auditapp.pipeline.analyses.base import WHOLE, Analysis, AnnualAnalysis
from auditapp.pipeline.analyses.capital import CapitalAnalysis
from auditapp.pipeline.analyses.decompounding import DecompoundingAnalysis
from auditapp.pipeline.analyses.disentangling import DisentanglingAnalysis
from auditapp.pipeline.analyses.frequency import FrequencyAnalysis
from auditapp.pipeline.analyses.given_moments import GivenMomentsAnalysis
from auditapp.pipeline.analyses.reconstruction import ReconstructionAnalysis
from auditapp.pipeline.analyses.severity import SeverityAnalysis
from auditapp.pipeline.analyses.study import StudyAnalysis
from auditapp.pipeline.annual_total import RunModel
from auditapp.pipeline.assessment.firm import StatedFirm
from auditapp.pipeline.assessment.unit import StatedAnalysis
from auditapp.pipeline.cores import computing
from auditapp.pipeline.firm.firm import Firm
from auditapp.pipeline.monitoring import look_results
from auditapp.pipeline.projection import ProjectedUnit, projection_results
from auditapp.pipeline.shocks import check_shocks
from auditapp.pipeline.steps.benchmarks import benchmark_rows, check_benchmarks
from auditapp.pipeline.steps.exposure import check_exposure
from auditapp.pipeline.steps.insurance import check_covers, placed_covers
from auditapp.pipeline.steps.late_reporting import (
    check_extraction,
    late_reporting_rows,
    with_entries,
)
from auditapp.pipeline.steps.plan import check_plan, planned_volumes
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.steps.scenarios import check_scenarios, check_units
from auditapp.pipeline.stress import Stressed, stress_rows
from auditapp.pipeline.unit import ModelledUnit, Stages, about, model_unit
from auditapp.pipeline.unit_names import respelt
from auditapp.pipeline.watched import Cutoff
from auditapp.pipeline.workers import IN_TURN, Progress, Workers

_ANALYSES: Mapping[Kind, type[Analysis]] = {
    "reconstruction": ReconstructionAnalysis,
    "frequency": FrequencyAnalysis,
    "severity": SeverityAnalysis,
    "disentangling": DisentanglingAnalysis,
    "decompounding": DecompoundingAnalysis,
    "study": StudyAnalysis,
}


@dataclass(frozen=True)
class RunInputs:
    """All that a run's results depend on."""

    kind: Kind
    analysis: Kind
    """The same as `kind`; or, for a validation or a resampling, that of the first ancestor."""
    spec: Spec
    data: LossData
    test_data: LossData | None = None

    def results(self, workers: Workers) -> RunResults:
        return Plan(self).results(workers)

    def estimates(self) -> RunResults:
        """The models and their figures, without tests or intervals."""
        plan = Plan(self)
        plan.require_scenarios_and_covers()
        return plan.results(IN_TURN, Stages())


class Plan:
    """A run that has been checked and not yet computed. Making one refuses any bad input."""

    def __init__(self, inputs: RunInputs) -> None:
        if bool(inputs.spec.look) != (inputs.kind == "monitoring"):
            raise InputError("look is set by auditapp monitor. Leave it out of a specification.")
        projects = inputs.spec.projected_years or inputs.spec.planned_exposure
        if bool(projects or inputs.spec.plan_source) != (inputs.kind == "projection"):
            raise InputError(
                "projected_years and the planned exposure are set by auditapp project. Leave them "
                "out of a specification."
            )
        self._look, self._new_losses = inputs.spec.look, inputs.test_data
        if self._look:  # the model is built as the monitored run built it
            inputs = replace(inputs, spec=inputs.spec.reset(["look"]), test_data=None)
        spec, data = respelt(inputs.spec, inputs.data.facts), inputs.data
        makes_a_model = inputs.analysis in MAKING_A_MODEL
        self._looks_ahead = makes_a_model and spec.in_force.record_and_predictive
        if makes_a_model and (self._looks_ahead or spec.corrects_late_reporting):
            data = with_entries(data)
        self._inputs = inputs = replace(inputs, spec=spec, data=data)
        _check_settings(inputs)
        stated = stated_in(spec)
        with computing():
            self._firm = firm = _firm_of(inputs, stated)
            self.units = firm.units if firm else {WHOLE_FILE: _analysis_of(inputs, stated)}
        self.spec = inputs.spec if self._firm else self.units[WHOLE_FILE].spec
        """With the choices that were left to the data written in."""
        lines = self._firm.lines if self._firm else {WHOLE_FILE: WHOLE_FILE}
        self._covers = placed_covers(self.spec, lines)

    def require_stages(self) -> None:
        """Refuses a validation or a bootstrap that the model cannot have."""
        if self._firm and self._inputs.kind in RESAMPLING_KINDS and self.spec.interval == "bca":
            raise InputError(
                "BCa corrects single figures, which cannot be added over units. Use full."
            )
        if self._inputs.kind in ("stress", "projection"):
            check_shocks(self.spec, self.models())
        if self._inputs.kind == "projection":
            self._projected_units()
        for name, unit in self.units.items():
            with about(name):
                unit.require(self._inputs.kind)
        self.require_scenarios_and_covers()

    def require_scenarios_and_covers(self) -> None:
        """Refuses those that do not suit their units. It has to fit those units to know."""
        check_units(self.spec, list(self.units), self._firm.homes if self._firm else {})
        for place, (name, unit) in enumerate(self.units.items()):
            covers = [cover for cover, units in self._covers if place in units]
            with about(name), computing():
                if isinstance(unit, AnnualAnalysis) and (unit.spec.scenario or covers):
                    check_scenarios(unit.model, unit.threshold, unit.spec)
                    check_covers(covers, unit.with_scenarios, joined=bool(self._firm))

    def results(self, workers: Workers, stages: Stages | None = None) -> RunResults:
        """Computes the run, with the `stages` of its kind unless others are given."""
        kind, data = self._inputs.kind, self._inputs.data
        if self._look and self._new_losses and stages is None:
            built = self.units, self._firm.homes if self._firm else {}, self.dependence
            with computing():
                return look_results(self._look, *built, data, self._new_losses, self.spec)
        if kind == "projection" and stages is None:
            with computing():
                units_ahead = self._projected_units()
                return projection_results(units_ahead, self.dependence, self._next_year, workers)
        skips_tests = kind in MAKING_A_MODEL and self.spec.validation == "none"
        validating = kind in (*MAKING_A_MODEL, "validation") and not skips_tests
        stressing = kind == "stress" and stages is None
        stages = stages or Stages(validating, kind in RESAMPLING_KINDS, variants=kind != "stress")
        with computing():
            units = self._model_units(stages, workers)
            firm = self._firm
            results = firm.join(units, stages, workers) if firm else units[WHOLE_FILE].results
            if self._inputs.analysis == "capital":
                results += benchmark_rows(data, self.spec, results)
            if self._looks_ahead and stages.variants and data.used:
                dated = None if firm else self.units[WHOLE_FILE].dated
                results += late_reporting_rows(data, dated, self.spec, results.whole)
            results += finding_rows(exposure_findings(results.whole))
            if stressing:
                model = firm.aggregation(units).model if firm and len(units) > 1 else None
                stressed = Stressed(self.models(), model, results.headline, self.spec, self._covers)
                results += stress_rows(stressed, workers)
        workers.progress("Storing")
        if stressing:  # the findings are about the model, and its own run has them
            return replace(results, findings=())
        findings = [NOT_VALIDATED] if skips_tests else []
        findings += (*results.findings, *dataset_findings(data), *undocumented(self.spec.scenario))
        if self.spec.insurance and data.facts.is_net:
            findings.append(counted_twice(data.facts))
        whole_first = sorted(dict.fromkeys(findings), key=lambda row: row.unit != WHOLE_FILE)
        return replace(results, findings=gravest_first(whole_first))

    @property
    def _next_year(self) -> int | None:
        """The calendar year that the model is for. None without any date."""
        data = self._inputs.data
        if dated := next(filter(None, (unit.dated for unit in self.units.values())), None):
            return dated.next_year
        cutoff = Cutoff.of(data, self.spec)
        return data.facts.year_of(cutoff.occurred + timedelta(days=190)) if cutoff else None

    def _projected_units(self) -> list[ProjectedUnit]:
        pools, year = self._firm.pools if self._firm else {}, self._next_year
        check_plan(self.spec, list(pools.values()))
        with computing():
            return [
                ProjectedUnit.of(name, cast(AnnualAnalysis, unit), volumes, self.spec)
                for name, unit in self.units.items()
                for volumes in [planned_volumes(pools.get(name), self.spec, year)]
            ]

    @property
    def dependence(self) -> UnitDependence | None:
        """None without units."""
        return self._firm.dependence if self._firm else None

    def models(self) -> dict[str, UnitModel]:
        """Each unit's model of a year's total, with its scenarios."""
        with computing():
            units = self.units.items()
            return {name: cast(AnnualAnalysis, unit).with_scenarios for name, unit in units}

    def run_model(self) -> RunModel:
        return RunModel(self.models(), self.dependence, self._covers, self.spec)

    def _model_units(self, stages: Stages, workers: Workers) -> dict[str, ModelledUnit]:
        """Several units get a worker each, the largest first. One unit has them all."""
        names = sorted(self.units, key=lambda name: -len(self.units[name].data.used))
        if len(names) == 1:
            return {name: model_unit(name, self.units[name], stages, workers) for name in names}
        tasks = {name: partial(_model_alone, name, self.units[name], stages) for name in names}
        done = workers.run(tasks, "Modelling the units")
        return {name: done[name] for name in self.units}


def _model_alone(name: str, analysis: Analysis, stages: Stages, progress: Progress) -> ModelledUnit:
    return model_unit(name, analysis, stages, Workers(progress))


def _firm_of(inputs: RunInputs, stated: ModelFile | None) -> Firm | None:
    if stated and WHOLE_FILE not in stated.units:
        return StatedFirm(stated, inputs.data, inputs.spec)
    is_firm = inputs.analysis == "capital" and inputs.data.facts.units
    return Firm(inputs.data, inputs.spec) if is_firm else None


def _analysis_of(inputs: RunInputs, stated: ModelFile | None) -> Analysis:
    unit = stated.units[WHOLE_FILE] if stated else None
    if inputs.analysis == "capital":
        return CapitalAnalysis(inputs.data, inputs.spec, inputs.test_data, stated=unit)
    if unit:
        return StatedAnalysis(unit, inputs.data, inputs.spec, WHOLE)
    return _class_of(inputs)(inputs.data, inputs.spec, inputs.test_data)


def _class_of(inputs: RunInputs) -> type[Analysis]:
    of_moments = (inputs.analysis, inputs.data.facts.form) == ("reconstruction", "moments")
    return GivenMomentsAnalysis if of_moments else _ANALYSES[inputs.analysis]


def _check_settings(inputs: RunInputs) -> None:
    spec, facts, is_capital = inputs.spec, inputs.data.facts, inputs.analysis == "capital"
    if bool(spec.model_file) != (inputs.analysis == "assessment"):
        raise InputError("model_file is set by auditapp assess. Leave it out of a specification.")
    if inputs.kind == "stress" and inputs.analysis not in MAKING_A_MODEL:
        raise InputError("Only a capital run or an assessment can be stressed. Name one of those.")
    if spec.model_file and inputs.test_data:
        raise InputError("To test a stated model on other losses, give them to auditapp assess.")
    if inputs.test_data and not (
        not facts.units if is_capital else _class_of(inputs).takes_test_data
    ):
        raise InputError(
            "This kind of run cannot be tested on another dataset. Leave out --against."
        )
    if spec.stated_model and (not is_capital or facts.units or facts.form != "losses"):
        raise InputError("stated_model is for a capital run on single losses, without --unit.")
    for key in ("champion", "frequency", "frequency_basis", "frequency_period"):
        if spec.stated_model and getattr(spec, key) not in ("auto", "all", "year"):
            raise InputError(f"stated_model is the champion, and is for a year. Leave out {key}.")
    if spec.insurance_relief_cap is not None and not spec.insurance:
        raise InputError("insurance_relief_cap needs a cover. Add [[insurance]], or leave it out.")
    if spec.severity_trend and not is_capital:
        raise InputError("severity_trend is for a capital run. Leave it out, or use --index.")
    if spec.largest_loss and inputs.analysis in ("reconstruction", "decompounding", "study"):
        raise InputError(
            "largest_loss bounds the severity of single losses. This kind of run is fitted to "
            "period totals. Leave out largest_loss and its reason."
        )
    if inputs.analysis in MAKING_A_MODEL:
        check_exposure(facts, spec)
        check_extraction(inputs.data, spec)
    if is_capital:
        check_benchmarks(inputs.data, spec)
    if is_capital and not facts.units and (spec.units or spec.correlations):
        raise InputError("The specification is about units, and the dataset has none. Give --unit.")
