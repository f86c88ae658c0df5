"""The stages that every unit goes through: fit, bootstrap, tests and verdict."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from auditapp.aggregation.firm_model import Margin
from auditapp.aggregation.scenarios import ExpertJudgement
from auditapp.diagnostics.drift import trend_applied
from auditapp.diagnostics.figures import champion_findings, graded_by_the_interval
from auditapp.diagnostics.forecast import record_findings
from auditapp.diagnostics.verdicts import with_verdicts
from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array
from auditapp.domain.errors import AuditAppError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import RecordedYear, Step
from auditapp.domain.results import RunResults
from auditapp.fitting.severity.model import SeverityFit
from auditapp.pipeline.analyses.base import Analysis, AnnualAnalysis
from auditapp.pipeline.analyses.capital import CapitalAnalysis
from auditapp.pipeline.steps import scenarios
from auditapp.pipeline.steps.experience import curve_rows, experience_rows
from auditapp.pipeline.steps.insurance import net_of_a_unit, net_rows
from auditapp.pipeline.steps.intervals import resampled, with_intervals
from auditapp.pipeline.steps.predictive import predictive_of_a_unit
from auditapp.pipeline.steps.record import (
    PastMargins,
    earlier_year_ends,
    past_margins,
    record_rows,
    recorded_years,
)
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.steps.variants import VariantFigures, variant_rows, year_ends
from auditapp.pipeline.workers import Progress, Workers
from auditapp.risk.firm_replicates import ANCHOR_LEVELS
from auditapp.risk.intervals import Resampling

_VARIANT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Stages:
    """What is done after the fit."""

    validating: bool = False
    resampling: bool = False
    variants: bool = False


@dataclass(frozen=True, eq=False)
class Margins:
    """A unit's annual total as tables of quantiles, from which a firm draws its years."""

    capital: Margin
    steps: Mapping[Step, Margin]
    """Those on the bridge of an assessment."""
    unbounded: Margin
    """Without any `largest_loss`."""
    data_alone: Margin
    """Without any scenario."""
    each_scenario: Mapping[str, Margin]
    """With only one scenario, by its name."""

    @classmethod
    def of(cls, analysis: AnnualAnalysis) -> "Margins":
        model, experts = analysis.model, ExpertJudgement.of(analysis.spec)
        free, singly = scenarios.without_bound(model), experts.each_alone(model)
        capital = Margin.of(analysis.with_scenarios.with_severities(without_its_data))
        return cls(
            capital,
            {step: Margin.of(changed) for step, changed in analysis.steps.items()},
            Margin.of(experts.applied_to(free)) if free else capital,
            Margin.of(model) if singly else capital,
            {name: Margin.of(changed) for name, changed in singly.items()},
        )


@dataclass(frozen=True, eq=False)
class ModelledUnit:
    results: RunResults
    bootstrap: Resampling | None
    """That of the leading model."""
    variants: VariantFigures
    """At the levels of `bootstrap`."""
    predictive: Margin | None
    """The margin that allows for the uncertainty of the model."""
    past: PastMargins
    margins_if_joined: Margins | None

    @property
    def margins(self) -> Margins:
        """Only a unit of a firm has them."""
        assert self.margins_if_joined
        return self.margins_if_joined


def model_unit(name: str, analysis: Analysis, stages: Stages, workers: Workers) -> ModelledUnit:
    """Takes one unit through its stages. Those after the estimation run side by side."""
    spec, is_joined = analysis.spec, analysis.detail.is_joined
    annual = analysis if isinstance(analysis, AnnualAnalysis) else None
    levels = np.union1d(spec.levels, ANCHOR_LEVELS) if is_joined else np.array(spec.levels)
    checks = {
        "Validating": analysis.tests,
        "Validating the challenger": analysis.challenger_tests,
        "Testing sensitivity": analysis.sensitivity,
    }
    checks = checks if stages.validating else {}
    with about(name):
        workers.expect(len(checks) + 2 * stages.resampling)
        workers.progress("Fitting" if name == WHOLE_FILE else f"Fitting {name}")
        targets = analysis.to_resample() if stages.resampling else []
        # Finding the targets has made the fits. Their figures can then be one more task.
        results = RunResults() if targets else analysis.fit()
        checks = {"Computing the figures": analysis.fit, **checks} if targets else checks
        if annual and targets and spec.scenario:
            targets = [*scenarios.with_scenarios(targets[0], *annual.estimated), *targets]
        tasks: dict[str, Callable[[Progress], Any]] = {
            stage: partial(_announced, stage, check) for stage, check in checks.items()
        }
        tasks |= {target.stage: partial(resampled, target, levels, spec) for target in targets}
        years = []
        if stages.variants and isinstance(analysis, CapitalAnalysis):
            looks_ahead = spec.in_force.record_and_predictive
            years = recorded_years(analysis.recorded, analysis.dated, spec) if looks_ahead else []
            tasks["variants"] = partial(_variants, analysis, levels, years)
            if looks_ahead and not analysis.stated:
                uncertain = analysis.champion.predictive
                tasks["predictive"] = partial(predictive_of_a_unit, uncertain, spec, is_joined)
        if annual and spec.insurance:
            # Beside a stated model, any bootstrap is of our own estimate.
            leading = targets[0] if targets and not analysis.stated else None
            tasks["net"] = partial(net_of_a_unit, annual.with_scenarios, spec, leading)
        done = workers.run(tasks)
        results = sum((done[stage] for stage in checks), results)
        # An assessment scores families that its own estimate may have had too few losses for.
        results = results.of_models({fit.model for fit in results.model_fits})
        results = with_verdicts(results, overall=stages.validating, rules=spec.in_force)
        if annual:
            results = scenarios.scenario_rows(results, annual.model, analysis.recorded, spec)
        margins = Margins.of(annual) if annual and is_joined else None
    variants, past = done.get("variants", ({}, {}))
    predictive, predictive_margin = done.get("predictive", (RunResults(), None))
    champion, is_top = results.headline.model, levels == spec.levels[-1]
    headlines = {change: figures[0, is_top].item() for change, figures in variants.items()}
    results += variant_rows(results, headlines) + _experience(analysis, results)
    if annual and results.capital and stages.variants and not is_joined:
        quantile = Margin.of(annual.with_scenarios).quantile
        results += curve_rows(champion, quantile, spec)
    for target in targets:
        if is_joined:  # coverage was not measured in a firm, and its units' replicates are many
            target = replace(target, measured_as=None)
        kept = spec.levels[-1:] if is_joined else ()
        results = with_intervals(results, target, done[target.stage], spec, kept)
    results += predictive.renamed(lambda _: champion) + record_rows(years, past)
    results += finding_rows(record_findings(results, one_of_many=is_joined))
    if "net" in done:
        results += net_rows(done["net"], results, spec)
    results = finding_rows(champion_findings(results), trend_applied(spec)) + results
    bootstrap = done[targets[0].stage] if targets else None
    results = graded_by_the_interval(results)
    return ModelledUnit(results, bootstrap, variants, predictive_margin, past, margins)


def _experience(analysis: Analysis, results: RunResults) -> RunResults:
    if not (results.capital and analysis.has_periods):
        return RunResults()
    champion, models = results.from_data.champion, []
    if isinstance(analysis, AnnualAnalysis) and champion and champion.fitted_to == "losses":
        models = [analysis.with_scenarios]
    drawn_with = None if analysis.detail.is_joined else results.headline.model
    return experience_rows(analysis.recorded, analysis.spec, models, drawn_with)


def without_its_data(severity: Distribution) -> Distribution:
    """Every task of a firm is sent every margin, and a fit is far larger than its distribution."""
    return severity.distribution if isinstance(severity, SeverityFit) else severity


def _variants(
    analysis: CapitalAnalysis, levels: Array, years: Sequence[RecordedYear], progress: Progress
) -> tuple[VariantFigures, PastMargins]:
    """The models at earlier year-ends serve both."""
    experts, earlier = ExpertJudgement.of(analysis.spec), earlier_year_ends(years)
    variants = analysis.variants(earlier)
    unshown = set(earlier) - set(year_ends(analysis.recorded))
    figures = {
        change: whole.total(_VARIANT_TOLERANCE).figures_and_errors(levels)[0]
        for change, model in sorted(variants, key=lambda variant: variant[0].year or 0)
        if change not in unshown and (whole := experts.where_possible(model))
    }
    light = ((c, model.with_severities(without_its_data)) for c, model in variants if c in earlier)
    return figures, past_margins(light, analysis.dated, analysis.spec)


@contextmanager
def about(unit: str) -> Iterator[None]:
    """Makes an error name the unit that it arose in."""
    try:
        yield
    except AuditAppError as error:
        if unit == WHOLE_FILE:
            raise
        raise type(error)(f"In the unit {unit!r}: {error}") from error


def _announced(stage: str, work: Callable[[], RunResults], progress: Progress) -> RunResults:
    progress(stage)
    return work()
