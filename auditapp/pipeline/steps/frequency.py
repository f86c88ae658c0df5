"""The step that fits the number of losses, and turns the fit into result rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from auditapp.diagnostics.choices import reason_for_frequency
from auditapp.diagnostics.data import few_counts
from auditapp.diagnostics.meanings import meaning_of_count_test
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData, PeriodCount
from auditapp.domain.result_rows import CountSummary, Role
from auditapp.domain.results import RunResults
from auditapp.domain.samples import YEARS_TO_COUNT_BY_YEAR, CountHistory, History
from auditapp.domain.spec import Spec
from auditapp.fitting.fitted import evidence_weights
from auditapp.fitting.frequency.goodness import CountTest
from auditapp.fitting.frequency.model import FrequencyFit, choose_frequency
from auditapp.fitting.frequency.trend import Trend
from auditapp.pipeline.steps.history import history_by, require_form, to_the_year_end
from auditapp.pipeline.steps.rows import ROLES, check_rows, diagram_rows, estimate_rows, fit_rows
from auditapp.validation.checks import Check
from auditapp.validation.diagrams import Series
from auditapp.wording import counted

_FEWEST_COUNTS = 3


def count_history(
    data: LossData,
    spec: Spec,
    *,
    by_year: bool = True,
    only_years: bool = False,
    fewest: int = _FEWEST_COUNTS,
) -> CountHistory:
    """With `by_year`, and unless the specification names a period, five years are counted so.

    A stated frequency is for a year, and so asks for `only_years`.
    """
    require_form(data, "losses", "totals", "counts")
    history = history_by(data)
    shortest = history.period
    if not history.has_counts:
        raise InputError(f"{data.facts.source_name} has totals and no counts. Add a count column.")
    if shortest is Period.UNDATED:
        return _undated(data, spec)
    recent = slice(
        -spec.recent_years * shortest.per_year if spec.frequency_basis == "recent" else 0, None
    )
    whole = history.whole[recent]
    if only_years:
        period = Period.YEAR
    elif spec.frequency_period != "auto":
        period = history_by(data, Period(spec.frequency_period)).period
    elif by_year and len(whole) >= YEARS_TO_COUNT_BY_YEAR * shortest.per_year:
        period = Period.YEAR
    else:
        period = shortest
    group = period.months // shortest.months
    whole = to_the_year_end(history, period)[recent]
    whole = whole[len(whole) % group :]
    if len(whole) < fewest * group:
        raise InputError(
            f"Too few periods: there are {counted(len(whole) // group, f'whole {period}')} to "
            f"count losses in, and a frequency needs at least {_FEWEST_COUNTS}. Supply a longer "
            f"history{'' if only_years else ', or use a shorter period'}."
        )
    months = np.array([Period.MONTH.index_of(row.first_day) for row in whole if row.first_day])
    indexes = (months + 12 - (data.facts.options.year_end or 12)) // shortest.months
    counts = positive_counts(history, whole).reshape(-1, group).sum(axis=1)
    span = f"{whole[0].period} to {whole[-1].period}" if whole else ""
    return CountHistory(period, counts, indexes[::group] / shortest.per_year, span)


def positive_counts(history: History, rows: Sequence[PeriodCount]) -> Array:
    """The counts of `rows`, less any single losses of zero."""
    zeros = Counter(
        history.calendar.label(history.calendar.index_of(loss.loss_date))
        for loss in history.data.used
        if loss.loss_date and not loss.amount and history.data.facts.form == "losses"
    )
    return np.array([(row.count or 0) - zeros[row.period] for row in rows], dtype=float)


def _undated(data: LossData, spec: Spec) -> CountHistory:
    if spec.frequency_basis not in ("auto", "all"):
        raise InputError(f"{data.facts.source_name} has no dates. Leave frequency_basis at auto.")
    named = [name for name in (spec.frequency_period, spec.period) if name != "auto"]
    counts = np.repeat(
        [row.count or 0 for row in data.counts], [row.periods for row in data.counts]
    )
    period = Period(named[0]) if named else Period.UNDATED
    return CountHistory(period, counts.astype(float), None, in_order=data.facts.form != "counts")


def fit_counts(history: CountHistory, spec: Spec, lead: float | None = None) -> FrequencyFit:
    """On a trend it is for `lead` periods ahead; by default, an average one of the coming year."""
    lead = (lead or (history.period.per_year + 1) / 2) if spec.frequency_basis == "trend" else None
    fit = choose_frequency(history.counts, spec.frequency, spec.in_force, lead)
    return in_their_order(fit.require_convergence(), history)


def in_their_order(fit: FrequencyFit, history: CountHistory) -> FrequencyFit:
    periods = replace(fit.periods, in_order=history.in_order, noun=str(history.period))
    return replace(fit, periods=periods)


def describe_frequency(
    fit: FrequencyFit, history: CountHistory, terms: int = 1, roles: tuple[Role, Role] = ROLES
) -> RunResults:
    """`roles` are those of the chosen family and of the others; the horizon is `terms` periods."""
    sample = CountSummary(
        history.period.value, fit.observations, history.span, int(history.counts.sum())
    )
    results = RunResults(count_samples=(sample,), findings=(*fit.findings, *few_counts(history)))
    weights = evidence_weights([candidate.bic for candidate in fit.candidates])
    reason = partial(reason_for_frequency, best=fit)
    results += fit_rows(fit.candidates, weights, "counts", reason, terms, roles)
    results += RunResults.joined(list(map(estimate_rows, fit.candidates)))
    return results + _tests(fit, history) + diagram_rows(fit.name, _series(fit, history))


def count_check(name: str, fit: FrequencyFit, test: CountTest, *, assumed: bool) -> Check:
    """Evidence against an assumption that the model does not make is no failure of the model."""
    outcome = name, fit.observations, test.statistic, test.p_value
    return Check(*outcome, undecided=test.p_value is None, judged=assumed)


def _tests(fit: FrequencyFit, history: CountHistory) -> RunResults:
    as_poisson = fit.family == "poisson" and not fit.errs_high
    of_fit = [
        count_check("dispersion", fit, fit.dispersion, assumed=as_poisson),
        count_check("chi-squared", fit, fit.chi_squared, assumed=not fit.errs_high),
    ]
    of_trend = []
    if history.in_order:
        of_trend = [count_check("count-trend", fit, fit.trend, assumed=fit.lead is None)]
    sample, meaning = f"counts of {history.label}", partial(meaning_of_count_test, fit)
    results = check_rows(fit.name, "in-sample", sample, of_fit, meaning)
    return results + check_rows(fit.name, "assumption", sample, of_trend, meaning)


def _series(fit: FrequencyFit, history: CountHistory) -> list[Series]:
    if history.starts is None:
        return []
    middles = history.starts + 0.5 / history.period.per_year
    observed = Series("counts", "observed", middles, history.counts.astype(float))
    means = np.full(middles.size, fit.mean()) if fit.lead is None else Trend(fit.periods).means
    return [observed, replace(observed, name="fitted", y=means)]
