"""The step that describes how late the losses of a whole file were booked."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from auditapp.diagnostics.forecast import delay_findings, lone_last_entry, looks_incomplete
from auditapp.domain.errors import InputError
from auditapp.domain.periods import Period
from auditapp.domain.records import Entries, LossData
from auditapp.domain.result_rows import ReportingCell, ReportingDelay
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.forecasting.delays import shortfall_at_the_end
from auditapp.pipeline.counting import window_of
from auditapp.pipeline.steps.dated_losses import DatedLosses, extraction_day
from auditapp.pipeline.steps.frequency import positive_counts
from auditapp.pipeline.steps.history import history_by
from auditapp.pipeline.steps.rows import finding_rows

_MOSTLY = 0.9
# A date this long after the window stands for "not yet", as 9999-12-31 does.
_PLACEHOLDER = timedelta(days=50 * 365)
_LONE_AFTER_DAYS, _LONE_AFTER_GAPS = 180, 20
_MONTH = 365.25 / 12


def with_entries(data: LossData) -> LossData:
    """Says which date, if any, is the one on which a loss entered the records.

    That is its booking. If many rows have none, the file also holds losses that are only known.
    """
    facts, used = data.facts, data.used
    if facts.form != "losses" or facts.date_resolution == "none":
        return data
    latest = window_of(facts)[1] + _PLACEHOLDER
    for entries in (Entries("accounting", latest), Entries("discovery", latest)):
        days = [entries.of(row) for row in used]
        late = any(day and day > (r.loss_date or day) for r, day in zip(used, days, strict=True))
        if late and len(days) - days.count(None) >= _MOSTLY * len(days):
            by_day = any(day and day.day != 1 for day in days)
            found = replace(entries, last=_dates_in(data, latest)[-1], by_day=by_day)
            return replace(data, entries=found)
    return data


def _dates_in(data: LossData, latest: date) -> list[date]:
    """All the distinct ones, in order."""
    internal = (row for row in data.records if row.status != "external")
    days = {day for row in internal for day in (row.loss_date, row.discovered_on, row.accounted_on)}
    return sorted(day for day in days if day and day <= latest)


def check_extraction(data: LossData, spec: Spec) -> None:
    if not spec.extracted:
        return
    if data.entries is None and not any(row.discovered_on or row.accounted_on for row in data.used):
        raise InputError(
            "--extracted needs the date on which each loss was booked or discovered, and the file "
            "has neither. Name such a column with --column accounting=COL, or leave it out."
        )
    last = extraction_day(data, spec.model_copy(update={"extracted": None}))
    if extraction_day(data, spec) < last:
        raise InputError(
            f"--extracted is {spec.extracted}, but the records run to {last}. Give the day on "
            "which the losses were drawn, or leave it out."
        )


def late_reporting_rows(
    data: LossData, dated: DatedLosses | None, spec: Spec, whole: RunResults
) -> RunResults:
    """`whole` has the recorded years and any forecast. `dated` serves if it is of these `data`."""
    if data.facts.date_resolution == "none":
        return RunResults()
    if data.entries and not (dated and dated.data is data):
        dated = DatedLosses.of(data, spec)
    if dated is None or dated.pattern is None:
        history = history_by(data)
        counts = positive_counts(history, history.whole if history.has_counts else ())
        shortfall = shortfall_at_the_end(counts, history.period.per_year)
        by_booking = data.facts.options.date_basis == "accounting"
        return finding_rows(() if by_booking else looks_incomplete(shortfall, history.period))
    corrected = spec.corrects_late_reporting and bool(whole.forecasts)
    found = RunResults(
        reporting_delays=(_delay_row(dated, corrected=corrected),),
        reporting_triangle=_triangle(dated),
    )
    return found + finding_rows(delay_findings(whole + found)) + _lone_last_date(data, spec)


def _delay_row(dated: DatedLosses, *, corrected: bool) -> ReportingDelay:
    pattern, entries = dated.pattern, dated.data.entries
    assert pattern
    assert entries
    last_year = np.arange(max(dated.whole.stop - 12, 0), dated.whole.stop, dated.bookings.step)
    first = Period.MONTH.label(Period.MONTH.index_of(dated.first_day(pattern.first_booking)))
    return ReportingDelay(
        entries.kind,
        extraction_day(dated.data, dated.spec).isoformat(),
        int(np.isfinite(dated.delays).sum()),
        pattern.mean_months * _MONTH,
        float(pattern.shares[last_year].mean()) if last_year.size else 1.0,
        dated.size_p_value,
        first if pattern.first_booking else None,
        corrected,
    )


def _triangle(dated: DatedLosses) -> tuple[ReportingCell, ...]:
    known = np.isfinite(dated.delays)
    first = dated.year_of(dated.bookings.occurred[known])
    later = dated.year_of(dated.bookings.booked[known])
    cells = Counter(zip(first.tolist(), (later - first).tolist(), strict=True))
    return tuple(ReportingCell(*cell, count) for cell, count in sorted(cells.items()))


def _lone_last_date(data: LossData, spec: Spec) -> RunResults:
    """One mistyped year would make every month look complete."""
    assert data.entries
    days = _dates_in(data, data.entries.last)
    usual = (days[-2] - days[0]).days / max(len(days) - 2, 1)
    alone = (days[-1] - days[-2]).days > max(_LONE_AFTER_DAYS, _LONE_AFTER_GAPS * usual)
    if spec.extracted or not alone:
        return RunResults()
    return finding_rows([lone_last_entry(days[-1].isoformat(), days[-2].isoformat())])
