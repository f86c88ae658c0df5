"""The step that puts bootstrap intervals around a model's risk measures."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from statistics import fmean

import numpy as np

from auditapp.arrays import Array
from auditapp.distributions.base import Distribution
from auditapp.findings import Finding
from auditapp.result_rows import Replicate, ResamplingSummary, RiskMeasure
from auditapp.results import RunResults
from auditapp.risk.intervals import Resampling
from auditapp.risk.resampling import resample
from auditapp.spec import Spec
from auditapp.workflows.progress import Progress
from auditapp.workflows.seeds import task_seed

_REPLICATES_MEASURED = 200
_PLAIN_METHODS = {
    "percentile": "percentile bootstrap",
    "bca": "bias-corrected and accelerated bootstrap",
    "parametric": "parametric bootstrap",
    "block": "circular block bootstrap",
    "subsampling": "subsamples of 90%, rescaled",
}


@dataclass(frozen=True)
class Resampled:
    model: str
    law: Distribution
    periods: int
    method: str
    """What the full method does for this model, in words."""
    measured_as: str | None = None
    """The kind of scenario in the coverage benchmark that it belongs to, if any."""


def with_intervals(results: RunResults, intervals: RunResults) -> RunResults:
    bounded = {(row.model, row.measure, row.level): row for row in intervals.risk_measures}
    rows = (bounded.get((row.model, row.measure, row.level), row) for row in results.risk_measures)
    return replace(results + intervals, risk_measures=tuple(rows))


def intervals_of(
    figures: Sequence[RiskMeasure], target: Resampled, spec: Spec, progress: Progress
) -> RunResults:
    resampling = resampled(target, np.array(spec.levels), spec, progress)
    return interval_rows(figures, target.model, target.method, resampling, spec, target.measured_as)


def resampled(target: Resampled, levels: Array, spec: Spec, progress: Progress) -> Resampling:
    return resample(
        target.law,
        levels,
        spec.replicates,
        task_seed(spec.seed, f"bootstrap {target.model}"),
        method=spec.interval,
        confidence=spec.confidence,
        periods=target.periods,
        progress=lambda done: progress(f"Resampling {target.model}", done, spec.replicates),
    )


def interval_rows(
    figures: Sequence[RiskMeasure],
    model: str,
    method: str,
    resampling: Resampling,
    spec: Spec,
    measured_as: str | None = None,
) -> RunResults:
    def bounded(row: RiskMeasure) -> RiskMeasure:
        lower, upper = resampling.interval(row.measure, row.level)
        lower_error, upper_error = resampling.monte_carlo_errors(row.measure, row.level)
        held = measured_coverage(measured_as, row, spec)
        return replace(
            row,
            lower=lower,
            upper=upper,
            lower_error=lower_error,
            upper_error=upper_error,
            mean_coverage=round(fmean(held), 3) if held else None,
            least_coverage=min(held, default=None),
        )

    summary = ResamplingSummary(
        model,
        _PLAIN_METHODS.get(spec.interval, method),
        resampling.replicates,
        resampling.failed,
        spec.confidence,
    )
    own = [row for row in figures if row.model == model and resampling.usable]
    return RunResults(
        risk_measures=tuple(map(bounded, own)),
        resamplings=(summary,),
        replicates=tuple(_replicate_rows(model, resampling)),
        findings=(*resampling.findings, *_one_model(spec)),
    )


def measured_coverage(kind: str | None, row: RiskMeasure, spec: Spec) -> list[float]:
    """In each scenario of benchmarks/coverage.py that is like this interval."""
    if (row.measure, spec.interval, spec.confidence) != ("var", "full", 0.95):
        return []
    if spec.replicates < _REPLICATES_MEASURED:
        return []
    scenarios = json.loads((files(__package__) / "coverage.json").read_text(encoding="utf-8"))
    key = str(row.level)
    return [one[key] for one in scenarios if one["fitted_to"] == kind and key in one]


def _replicate_rows(model: str, resampling: Resampling) -> Iterator[Replicate]:
    levels = resampling.levels.tolist()
    for number, (var, tvar) in enumerate(resampling.figures.tolist(), 1):
        for level, *figures in zip(levels, var, tvar, strict=True):
            solved = not math.isnan(figures[0])
            yield Replicate(model, number, level, *(figures if solved else (None, None)))


def _one_model(spec: Spec) -> Iterator[Finding]:
    if spec.interval != "full":
        message = (
            f"The {spec.interval} interval takes the chosen model as right. At high levels the "
            "choice is most of the uncertainty, so it can hold the truth far less often than "
            "stated. Use the interval full for capital."
        )
        yield Finding("narrow-interval", "medium", message)
