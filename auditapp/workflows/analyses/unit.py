"""One unit of measure among many: what a worker does for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from auditapp.aggregation.margins import Margin
from auditapp.arrays import Array
from auditapp.errors import AuditAppError
from auditapp.records import LossData
from auditapp.results import RunResults
from auditapp.risk.intervals import Resampling
from auditapp.spec import Spec
from auditapp.workflows.analyses.capital import CapitalAnalysis
from auditapp.workflows.analyses.totals_capital import TotalsCapitalAnalysis
from auditapp.workflows.figure_findings import champion_findings
from auditapp.workflows.interval_step import interval_rows, resampled, with_intervals
from auditapp.workflows.progress import Progress
from auditapp.workflows.validation.verdicts import with_verdicts

UnitAnalysis = CapitalAnalysis | TotalsCapitalAnalysis


def unit_analysis(data: LossData, spec: Spec) -> UnitAnalysis:
    if data.facts.form == "totals":
        return TotalsCapitalAnalysis(data, spec)
    return CapitalAnalysis(data, spec, one_of_many=True)


@contextmanager
def about(unit: str) -> Iterator[None]:
    try:
        yield
    except AuditAppError as error:
        raise type(error)(f"In the unit {unit!r}: {error}") from error


@dataclass(frozen=True, eq=False)
class ModelledUnit:
    results: RunResults
    margin: Margin
    replicates: Resampling | None


def model_unit(
    name: str, analysis: UnitAnalysis, levels: Array | None, validating: bool, progress: Progress
) -> ModelledUnit:
    """It is resampled at `levels`, unless they are None."""
    with about(name):
        progress(f"Fitting {name}")
        results, margin, replicates = analysis.fit(), Margin.of(*analysis.year), None
        if levels is not None:
            results, replicates = _with_intervals(analysis, results, levels, progress)
        if validating:
            progress(f"Validating {name}")
            results += analysis.tests() + analysis.sensitivity()
    results = with_verdicts(results, overall=validating)
    findings = (*champion_findings(results), *results.findings)
    # The periods are the firm's, which says so once.
    own = tuple(finding for finding in findings if finding.code != "partial-period")
    return ModelledUnit(replace(results, findings=own), margin, replicates)


def _with_intervals(
    analysis: UnitAnalysis, results: RunResults, levels: Array, progress: Progress
) -> tuple[RunResults, Resampling]:
    spec, [target] = analysis.spec, analysis.to_resample()
    drawn = resampled(target, levels, spec, progress)
    intervals = interval_rows(results.risk_measures, target.model, target.method, drawn, spec)
    # The firm's replicates are kept in full, and a unit's at the highest level.
    top = tuple(row for row in intervals.replicates if row.level == spec.levels[-1])
    return with_intervals(results, replace(intervals, replicates=top)), drawn
