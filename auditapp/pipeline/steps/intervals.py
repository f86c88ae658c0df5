"""The step that puts bootstrap intervals around a model's risk measures."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.resources import files
from statistics import fmean

import numpy as np

from auditapp.aggregation.replicate_sums import Adjustment
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.figures import narrow_interval
from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array
from auditapp.domain.result_rows import Replicate, ResamplingSummary, RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.bootstrap import Scheme
from auditapp.pipeline.workers import Progress, task_seed
from auditapp.risk.intervals import Resampling
from auditapp.risk.resampling import resample_by

_REPLICATES_MEASURED = 200
# How far outside the measured sizes a sample may be.
_FEWER, _MORE = 0.8, 2.5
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
    distribution: Distribution | None
    """None for a firm, whose replicates are made from its units'."""
    periods: int
    method: str
    """What the full method does for this model, in words."""
    measured_as: str | None = None
    """The kind of scenario in the coverage benchmark that it belongs to, if any."""
    observations: int = 0
    adjust: Adjustment | None = None
    """What turns each replicate of `distribution` into one of the `model`."""
    drawn_as: str | None = None
    """The model whose draws it shares, if it is made from another."""

    @property
    def stage(self) -> str:
        return f"Resampling {self.model}"

    def followed_by(self, then: Adjustment) -> "Resampled":
        """With one more change to each replicate."""
        return replace(self, adjust=partial(_in_turn, self.adjust, then) if self.adjust else then)


def _in_turn(first: Adjustment, then: Adjustment, model: UnitModel) -> UnitModel | None:
    adjusted = first(model)
    return adjusted and then(adjusted)


def resampled(target: Resampled, levels: Array, spec: Spec, progress: Progress) -> Resampling:
    assert target.distribution
    seed = task_seed(spec.seed, f"bootstrap {target.drawn_as or target.model}")
    return resample_by(
        Scheme(spec.interval, np.random.default_rng(seed), target.adjust),
        target.distribution,
        levels,
        spec.replicates,
        spec.confidence,
        target.periods,
        lambda done: progress(target.stage, done, spec.replicates),
    )


def with_intervals(
    results: RunResults,
    target: Resampled,
    resampling: Resampling,
    spec: Spec,
    kept: Sequence[float] = (),
) -> RunResults:
    """Puts limits on the target's figures, and adds its replicates at the `kept` levels."""
    model = target.model

    def bounded(row: RiskMeasure) -> RiskMeasure:
        lower, upper = resampling.interval(row.measure, row.level)
        lower_error, upper_error = resampling.monte_carlo_errors(row.measure, row.level)
        held = measured_coverage(target, row, spec)
        return replace(
            row,
            lower=lower,
            upper=upper,
            lower_error=lower_error,
            upper_error=upper_error,
            mean_coverage=round(fmean(held), 3) if held else None,
            least_coverage=min(held, default=None),
        )

    method, drawn = _PLAIN_METHODS.get(spec.interval, target.method), resampling.replicates
    summary = ResamplingSummary(model, method, drawn, resampling.failed, spec.confidence)
    usable = resampling.usable
    figures = (bounded(r) if usable and r.model == model else r for r in results.risk_measures)
    replicates = (r for r in _replicate_rows(model, resampling) if not kept or r.level in kept)
    return replace(results, risk_measures=tuple(figures)) + RunResults(
        resamplings=(summary,),
        replicates=tuple(replicates),
        findings=(*resampling.findings, *narrow_interval(spec)),
    )


def measured_coverage(target: Resampled, row: RiskMeasure, spec: Spec) -> list[float]:
    """In each scenario of the benchmarks that has the same rule, and about as much data."""
    as_measured = (row.measure, spec.interval, spec.confidence) == ("var", "full", 0.95)
    if not as_measured or spec.replicates < _REPLICATES_MEASURED:
        return []
    scenarios = json.loads((files(__package__) / "coverage.json").read_text(encoding="utf-8"))
    alike = [case for case in scenarios if case["fitted_to"] == target.measured_as]
    sizes, size, key = {case["observations"] for case in alike}, target.observations, str(row.level)
    if not sizes or not _FEWER * min(sizes) <= size <= _MORE * max(sizes):
        return []
    nearest = min(sizes, key=lambda other: abs(math.log(other / size)))
    return [case[key] for case in alike if case["observations"] == nearest and key in case]


def _replicate_rows(model: str, resampling: Resampling) -> Iterator[Replicate]:
    levels = resampling.levels.tolist()
    for number, (var, tvar) in enumerate(resampling.figures.tolist(), 1):
        for level, *figures in zip(levels, var, tvar, strict=True):
            solved = not math.isnan(figures[0])
            yield Replicate(model, number, level, *(figures if solved else (None, None)))
