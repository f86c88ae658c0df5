"""The capital of a firm: a model for each unit of measure, and their dependent sum."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from auditapp.aggregation.margins import Margin
from auditapp.errors import InputError, NotConvergedError
from auditapp.findings import Code, Finding, gravest_first
from auditapp.model_names import COPULAS
from auditapp.records import LossData, Unit, shortest_period
from auditapp.result_rows import Kind
from auditapp.results import RunResults
from auditapp.risk.firm_replicates import ANCHOR_LEVELS
from auditapp.spec import Spec, suggestion
from auditapp.workflows.analyses.base import NOT_VALIDATED, Analysis
from auditapp.workflows.analyses.challengers import as_challengers
from auditapp.workflows.analyses.reconstruction import ReconstructionAnalysis
from auditapp.workflows.analyses.unit import UnitAnalysis, about, model_unit, unit_analysis
from auditapp.workflows.data_findings import dataset_findings, partial_periods
from auditapp.workflows.figure_findings import beyond_belief
from auditapp.workflows.firm import judgement
from auditapp.workflows.firm.dependence import Coupling
from auditapp.workflows.firm.pooling import Pool, Splitter, pool_units, sparse_findings
from auditapp.workflows.firm.totals import Firm
from auditapp.workflows.history import choose_history, history_by
from auditapp.workflows.interval_step import Resampled, intervals_of, with_intervals
from auditapp.workflows.parallel import IN_TURN, Workers
from auditapp.workflows.progress import Progress
from auditapp.workflows.seeds import task_seed
from auditapp.workflows.yardsticks import yardsticks

_FEWEST_AMOUNTS = 5


class FirmAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec) -> None:
        super().__init__(data, spec)
        self._history = choose_history(data, spec)
        self._splitter = Splitter(data)
        self._pools = pool_units(data.facts.units, self._fittable)
        self._check_overrides()
        self._units = {pool.name: self._analysis_of(pool) for pool in self._pools}
        shortest = shortest_period(data.facts.date_resolution)
        histories = [history_by(unit.data, shortest) for unit in self._units.values()]
        self._coupling = Coupling.of(list(self._units), histories, spec)

    def _fittable(self, members: Sequence[Unit]) -> bool:
        first = members[0]
        names = (first.line, first.unit) if len(members) == 1 else (first.line,)
        own = self.spec.for_unit(*names)
        if sum(unit.used_count for unit in members) < own.fewest_losses:
            return False
        data = self._splitter.data_of(members)
        amounts = [record.amount for record in data.used if record.amount]
        if len(amounts) < own.fewest_losses or len(set(amounts)) < _FEWEST_AMOUNTS:
            return False
        try:
            unit_analysis(data, own.changed({"champion": "auto"}))
        except (InputError, NotConvergedError):
            return False
        return True

    def _check_overrides(self) -> None:
        known = [
            name for pool in self._pools for name in (pool.name, pool.line, pool.members[0].line)
        ]
        homes = {one.unit: pool.name for pool in self._pools for one in pool.members}
        for name in (name for name in self.spec.units if name not in known):
            hint = (
                f"It is too thin, and is modelled in {homes[name]!r}."
                if name in homes
                else suggestion(name, known)
            )
            raise InputError(f"[units] names {name!r}, which is no modelled unit or line. {hint}")

    def _analysis_of(self, pool: Pool) -> UnitAnalysis:
        own = self.spec.for_unit(pool.members[0].line, pool.line, pool.name)
        seed = task_seed(self.spec.seed, f"unit {pool.name}") % 2**63
        with about(pool.name):
            return unit_analysis(self._splitter.data_of(pool.members), own.changed({"seed": seed}))

    def require_interval(self) -> None:
        if self.spec.interval == "bca":
            raise InputError(
                "BCa corrects single figures, which cannot be added over units. Use full."
            )
        for name, unit in self._units.items():
            with about(name):
                unit.require_interval()

    def fit(self) -> RunResults:
        return self._results(IN_TURN, validating=False, resampling=False)

    def to_resample(self) -> list[Resampled]:
        return [target for unit in self._units.values() for target in unit.to_resample()]

    def results_for(self, kind: Kind, workers: Workers) -> RunResults:
        skipped = kind == "capital" and self.spec.validation == "none"
        validating = kind in ("capital", "validation") and not skipped
        results = self._results(workers, validating=validating, resampling=kind != "validation")
        findings = (*[NOT_VALIDATED] * skipped, *results.findings)
        return replace(results, findings=gravest_first(dict.fromkeys(findings)))

    def _results(self, workers: Workers, *, validating: bool, resampling: bool) -> RunResults:
        levels = np.union1d(self.spec.levels, ANCHOR_LEVELS)
        tasks: list[Callable[[Progress], Any]] = [self._direct_reconstruction(resampling)]
        largest_first = sorted(self._units, key=lambda name: -len(self._units[name].data.used))
        tasks += [
            partial(model_unit, name, self._units[name], levels if resampling else None, validating)
            for name in largest_first
        ]
        direct, *done = workers.run(tasks, "Modelling the units")
        modelled = [done[largest_first.index(name)] for name in self._units]
        units = {name: unit.results for name, unit in zip(self._units, modelled, strict=True)}
        replicates = [unit.replicates for unit in modelled if unit.replicates]

        firm = self._firm(units, [unit.margin for unit in modelled])
        others = [family for family in COPULAS if family != firm.chosen and len(units) > 1]
        joined = workers.run(
            [
                partial(firm.champion, levels, replicates),
                *(partial(firm.challenger, family) for family in others),
            ],
            "Joining the units",
        )
        workers.progress("Storing")
        whole = sum(joined, RunResults()) + direct + self._about_the_data(firm.chosen)
        whole += yardsticks(self.data, self.spec, whole)
        if validating:
            whole += RunResults(model_verdicts=(judgement.firm_verdict(whole, units),))
        findings = [
            *beyond_belief(whole, self.data),
            *judgement.firm_findings(whole, units, resampled=resampling),
            *whole.findings,
            *judgement.said_once(whole, units),
        ]
        parts = [whole, *(results.as_unit(name) for name, results in units.items())]
        return replace(RunResults.joined(parts), findings=tuple(findings))

    def _firm(self, units: dict[str, RunResults], margins: list[Margin]) -> Firm:
        alone = np.array([[row.value for row in own.champion_risk] for own in units.values()])
        places = np.array([pool.line for pool in self._pools])
        lines = {pool.line: np.flatnonzero(places == pool.line) for pool in self._pools}
        return Firm(
            list(units),
            margins,
            alone.reshape(len(units), 2, -1),
            lines if any(pool.name != pool.line for pool in self._pools) else {},
            self._coupling,
            self.spec,
            self.spec.copula if len(units) > 1 else "sum",
        )

    def _direct_reconstruction(self, resampling: bool) -> Callable[[Progress], RunResults]:
        try:
            analysis = ReconstructionAnalysis(self.data, self.spec, annual=True)
        except InputError as error:
            return partial(_no_reconstruction, "few-periods", str(error))
        # The totals are all that it needs, and the records would have to travel to a worker.
        analysis.data = LossData(self.data.facts)
        analysis.history = replace(analysis.history, data=analysis.data)
        return partial(_reconstruct_firm, analysis, resampling)

    def _about_the_data(self, family: str) -> RunResults:
        findings = (
            *self._coupling.findings(family),
            *sparse_findings(self._pools, self.spec.fewest_losses),
            *partial_periods(self._history),
            *dataset_findings(self.data),
        )
        return RunResults(
            period_samples=(self._history.summary(),),
            unit_members=tuple(row for pool in self._pools for row in pool.rows),
            dependences=tuple(self._coupling.rows),
            findings=findings,
        )


def _reconstruct_firm(
    analysis: ReconstructionAnalysis, resampling: bool, progress: Progress
) -> RunResults:
    try:
        results = analysis.describe()
    except NotConvergedError as error:
        return _no_reconstruction("not-converged", str(error), progress)
    for target in analysis.to_resample() if resampling else ():
        results = with_intervals(
            results, intervals_of(results.risk_measures, target, analysis.spec, progress)
        )
    return as_challengers(results, "Reconstruction", "; from the firm's own totals, with no copula")


def _no_reconstruction(code: Code, cause: str, _: Progress) -> RunResults:
    message = f"No reconstruction of the firm's totals challenges the copulas. {cause}"
    return RunResults(findings=(Finding(code, "medium", message),))
