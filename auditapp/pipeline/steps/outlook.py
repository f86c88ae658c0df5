"""The step that takes a reconstruction to next year: its drift, and `largest_loss`."""

from dataclasses import replace

import numpy as np

from auditapp.aggregation.outlook import Outlook, largest_total
from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array, Mask
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import NEXT_YEAR
from auditapp.domain.results import RunResults
from auditapp.domain.samples import History
from auditapp.domain.spec import Spec
from auditapp.forecasting.totals import Activity, forecast_activity
from auditapp.pipeline.steps.bound import bound_rows
from auditapp.pipeline.steps.dated_losses import DatedLosses
from auditapp.pipeline.steps.rows import statistic_rows
from auditapp.wording import figure

_NOTABLE_CHANGE = 0.1


def activity_of(history: History, spec: Spec) -> Activity | None:
    """None if all years count alike. Undated rows may be in any order, and so show no drift."""
    wanted = spec.in_force.drifting_totals and spec.level_drifts and spec.moments == "auto"
    if not wanted or history.data.facts.date_resolution == "none":
        return None
    return forecast_activity(history.totals, history.period.per_year, _complete(history, spec))


def _complete(history: History, spec: Spec) -> Mask:
    """Periods whose losses are still being booked would look like a fall."""
    if not (history.data.entries and spec.corrects_late_reporting):
        return np.ones(len(history.whole), dtype=bool)
    return DatedLosses.of(history.data, spec).are_complete(history)


def outlook_of(
    history: History,
    activity: Activity | None,
    largest_loss: float | None,
    years: Array | None = None,
) -> Outlook:
    """Of next year; or of those `years` that have a 1, from next year on."""
    years = np.ones(1) if years is None else years
    periods = history.period.per_year * int(years.sum())
    outlook = Outlook.steady(periods)
    if activity:
        outlook = Outlook.at_level(periods, *activity.over(years))
    if largest_loss is None:
        return outlook
    totals = history.totals * max(outlook.factor, 1.0)
    return replace(outlook, bound=largest_total(totals, largest_loss))


def check_against_totals(history: History, spec: Spec) -> None:
    """With counts, a period's mean loss shows how large its largest must have been."""
    if not (spec.largest_loss and history.has_counts):
        return
    for row in history.whole:
        if row.count and float(row.total) / row.count >= spec.largest_loss:
            raise InputError(
                f"largest_loss is {spec.largest_loss:,.15g}, and the mean loss of {row.period} is "
                f"{figure(float(row.total) / row.count)}. The bound must be above every recorded "
                "loss. Raise it, or correct the record."
            )


def outlook_rows(
    model: str, total: Distribution, outlook: Outlook, activity: Activity | None, spec: Spec
) -> RunResults:
    """All that is needed, beside the density `total`, to compute the year's figures again."""
    results, values = RunResults(), {}
    if activity:
        values = {
            "level": activity.mean,
            "drift_weight": activity.drift_weight,
            "periods": outlook.terms.mean(),
            "variance_of_periods": outlook.terms.variance(),
            "factor": outlook.factor,
        }
        results += RunResults(findings=_moved(activity))
    if outlook.bound:
        values["largest_total"] = outlook.bound
        free = replace(outlook, bound=None).of(total)
        figures, _ = free.total().figures_and_errors(np.array(spec.levels))
        results += bound_rows(model, free.severity, figures, spec, outlook.bound)
    return results + statistic_rows(model, NEXT_YEAR, 0.0, values)


def _moved(activity: Activity) -> tuple[Finding, ...]:
    if abs(activity.mean - 1) < _NOTABLE_CHANGE:
        return ()
    message = (
        f"The totals put next year's level at {figure(activity.mean, 3)} times the mean of the "
        "recorded years, and the figures for a year allow for that. To count all years alike, "
        'set frequency_basis = "all".'
    )
    return (Finding("level-moved", "low", message),)
