"""The steps that test a model's fit: on data that it has not seen, and on its own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from auditapp.diagnostics.meanings import meaning_of_score
from auditapp.diagnostics.verdicts import not_held_out
from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array
from auditapp.domain.result_rows import HeldOutRange, ValidationSplit
from auditapp.domain.results import RunResults
from auditapp.domain.samples import History
from auditapp.domain.spec import Spec
from auditapp.forecasting.totals import whole_years
from auditapp.pipeline.steps.rows import check_rows, diagram_rows, finding_rows
from auditapp.pipeline.validation.in_time import assumptions, backtest_of
from auditapp.pipeline.validation.observed import UNFITTABLE, Observed
from auditapp.pipeline.workers import task_seed
from auditapp.validation import diagrams, pit, scores
from auditapp.validation.backtest import testable_levels
from auditapp.validation.checks import Check
from auditapp.validation.goodness import Goodness, Trial
from auditapp.validation.observations import Fit
from auditapp.validation.scores import held_out_scores
from auditapp.validation.splits import Fold, ranges, split
from auditapp.wording import counted

_FEWEST_FOR_NORMAL_SCORES, _FEWEST_TO_DRAW = 8, 10


def in_sample(recorded: Observed[Fit], spec: Spec) -> RunResults:
    observed = recorded.for_tests
    rows, fit = observed.rows, observed.fit
    trial = Trial(observed.observations, [Fold(rows, rows)], [fit])
    checks = trial.test(pit.OF_DISTRIBUTION, observed.rng(spec, "in sample")).checks
    which = "all" if rows.size == recorded.rows.size else "the largest"
    sample = f"{which} {observed.counted(rows.size)}"
    if fit.free_parameters:
        sample += ", as fitted"
    return check_rows(fit.name, "in-sample", sample, checks) + finding_rows(recorded.findings)


def of_whole_years(
    model: str, year: Distribution, history: History, spec: Spec, *, has_a_body: bool
) -> RunResults:
    """Where there are no single losses to compare, the whole years test a stated `year`."""
    totals = whole_years(history.totals, history.period.per_year).sum(axis=1)
    if not (size := totals.size):
        return RunResults()
    worst = 1 - year.cdf(totals.max()) ** size
    checks = [Check("worst-year", size, float(totals.max()), float(worst))]
    if has_a_body:
        exceeded, rng = year.sf(totals), np.random.default_rng(task_seed(spec.seed, "years"))
        uniform = pit.transform(np.where(totals > 0, exceeded, 1.0), exceeded, rng)
        found = scipy.stats.kstest(uniform, "uniform")
        checks.append(
            Check("kolmogorov-smirnov", size, float(found.statistic), float(found.pvalue))
        )
    return check_rows(model, "in-sample", f"the totals of {counted(size, 'year')}", checks)


def held_out(recorded: Observed[Fit], spec: Spec) -> RunResults:
    """Everything is chosen afresh from the training rows: family, moments, scale, splice point."""
    observed = recorded.for_tests
    observations, model = observed.observations, observed.fit.name
    method, rng = _method(observed, spec), observed.rng(spec, "held out")
    if observed.has_test_data:
        folds = [Fold(observed.rows, observations.rows[observed.rows.size :])]
    else:
        folds = split(method, observed.rows.size, spec.holdout, spec.folds, rng)
    folds = observations.testable(folds)
    tested = np.sort(np.concatenate([fold.tested for fold in folds]))
    if not tested.size:
        return not_held_out(model, f"The test dataset has no {observed.noun} to compare.")
    try:
        trial = Trial(observations, folds, [observations.choose(fold.training) for fold in folds])
    except UNFITTABLE as error:
        training = observed.counted(folds[0].training.size)
        return not_held_out(model, f"The {training} left for training could not be fitted. {error}")

    tests = [*pit.OF_DISTRIBUTION]
    tests += pit.OF_NORMAL_SCORES if tested.size >= _FEWEST_FOR_NORMAL_SCORES else ()
    # The order of a table's rows is that of their size, and would pass for dependence.
    tests = [test for test in tests if observed.ordered or test.statistic is not pit.berkowitz]
    found: Goodness = trial.test(tests, rng)
    sample = {
        "chronological": f"the latest {observed.counted(tested.size)}, held out",
        "random": f"{observed.counted(tested.size)}, held out at random",
        "k-fold": f"{observed.counted(tested.size)}, held out in {len(folds)} folds",
        "dataset": f"{observed.counted(tested.size)} of the test dataset",
    }[method]
    results = check_rows(model, "held-out", sample, [*_distances(trial), *found.checks])
    results += _split_rows(observed, trial, method) + _scores(observed, trial, sample, spec)
    if tested.size >= _FEWEST_TO_DRAW and found.null.size:
        results += _diagrams(recorded, trial, found, rng)
    return results


def _method(observed: Observed[Fit], spec: Spec) -> str:
    if observed.has_test_data:
        return "dataset"
    if not observed.observations.thinnable:
        return "chronological"
    return "random" if spec.split == "chronological" and not observed.ordered else spec.split


def _distances(trial: Trial[Fit]) -> Iterator[Check]:
    """Averaged over the folds. Rows that follow different distributions have no one distance."""
    observations = trial.observations
    parts = [observations.values[fold.tested] for fold in trial.folds]
    if not observations.alike:
        return
    measures = [scores.mean_absolute_error, scores.root_mean_squared_error]
    if not observations.are_counts and all(part.any() for part in parts):
        measures += [scores.l1, scores.l2]
    for measure in measures:
        checks = [measure(fit, part) for fit, part in zip(trial.fits, parts, strict=True)]
        mean = float(np.mean([check.statistic for check in checks]))
        yield replace(checks[0], statistic=mean, observations=sum(map(len, parts)))


def _split_rows(observed: Observed[Fit], trial: Trial[Fit], method: str) -> RunResults:
    model, numbered_by = observed.fit.name, "line" if observed.noun == "loss" else observed.noun
    splits, held = [], []
    for number, (fold, fit) in enumerate(zip(trial.folds, trial.fits, strict=True), 1):
        sizes = fold.training.size, fold.tested.size
        splits.append(ValidationSplit(model, method, number, *sizes, fit.name, numbered_by))
        if not observed.has_test_data:
            spans = ranges(observed.numbers[fold.tested])
            held += [HeldOutRange(model, number, *span) for span in spans]
    return RunResults(validation_splits=tuple(splits), held_out_ranges=tuple(held))


def _scores(observed: Observed[Fit], trial: Trial[Fit], sample: str, spec: Spec) -> RunResults:
    size = sum(fold.tested.size for fold in trial.folds)
    level, stored = testable_levels(size, spec.levels)[-1], observed.fit.candidates
    found = held_out_scores(trial, level)
    scores = {fit.name: found[fit.name] for fit in stored if fit.name in found}
    results = RunResults()
    for name, (log, quantile) in sorted(scores.items(), key=lambda pair: round(pair[1][0], 9)):
        checks = Check("log-score", size, log), Check("quantile-score", size, quantile, level=level)
        for which, check in enumerate(checks):
            better = check.statistic - 1e-6 * abs(check.statistic)
            rank = 1 + sum(other[which] < better for other in scores.values())
            meaning = partial(meaning_of_score, rank=rank, candidates=len(scores))
            results += check_rows(name, "score", sample, [check], meaning)
    return results


def _diagrams(
    recorded: Observed[Fit], trial: Trial[Fit], found: Goodness, rng: np.random.Generator
) -> RunResults:
    observed = recorded.for_tests
    observations, fit = observed.observations, observed.fit
    values: Array = np.concatenate([observations.values[fold.tested] for fold in trial.folds])
    series = [*diagrams.calibration(values, found), *diagrams.pit_histogram(found)]
    if observations.alike:
        series += diagrams.quantile_quantile(trial.fits[0], values)
        series += diagrams.mean_excess(recorded.fit, recorded.values)
    if observed.lags:
        uniforms = observations.pit(fit, observed.rows, observed.values, rng)
        series += diagrams.correlograms(uniforms, min(2 * observed.lags, uniforms.size // 4))
    return diagram_rows(fit.name, series)


def out_of_sample(observed: Observed[Fit], spec: Spec) -> RunResults:
    tested = observed.for_tests
    return held_out(observed, spec) + assumptions(tested, spec) + backtest_of(tested, spec)
