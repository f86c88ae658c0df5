"""Sorts losses into calendar periods."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache

from auditapp.domain.periods import Calendar, Period
from auditapp.domain.records import (
    DatasetFacts,
    LossData,
    LossRecord,
    PeriodCount,
    exact_sum,
    shortest_period,
)

# A quiet start or end that is less likely than this means that the records do not cover it.
_UNLIKELY = 0.01
_HOLIDAYS = 3


def count_by_period(
    losses: Iterable[LossRecord], period: Calendar, first: date, last: date
) -> tuple[PeriodCount, ...]:
    """A row for every period from `first` to `last`: an empty period is an observation too."""
    amounts: defaultdict[int, list[Decimal]] = defaultdict(list)
    counts: defaultdict[int, list[int | None]] = defaultdict(list)
    index_of = cache(period.index_of)
    # One pass in the records' own order is several times quicker than visiting them by date.
    for loss in losses:
        index = index_of(loss.loss_date)
        amounts[index].append(loss.amount)
        counts[index].append(loss.losses)
    counted = all(rows[0] is not None for rows in counts.values())
    return tuple(
        PeriodCount(
            period.label(i),
            period.first_day(i),
            sum(filter(None, counts[i])) if counted else None,
            exact_sum(amounts[i]),
        )
        for i in range(period.index_of(first), period.index_of(last) + 1)
    )


def period_counts(data: LossData) -> tuple[PeriodCount, ...]:
    """The used rows by the shortest period that their dates allow. An undated total is a period."""
    facts = data.facts
    if facts.date_resolution != "none":
        period = facts.calendar(shortest_period(facts.date_resolution))
        return count_by_period(data.used, period, *window_of(facts))
    numbered = enumerate(data.used if facts.form == "totals" else [], 1)
    return tuple(PeriodCount(str(i), None, row.losses, row.amount) for i, row in numbered)


def window_of(facts: DatasetFacts) -> tuple[date, date]:
    """The first and last day of observation: as stated, or else those of the losses."""
    start, end = facts.observed_days
    assert start
    assert end
    return start, end


def is_stub(facts: DatasetFacts, period: Period, *, first: bool) -> bool:
    """Whether the records miss part of their first period, or of their last."""
    edge = window_of(facts)[not first]

    def boundary(length: Period) -> date:
        of = facts.calendar(length)
        return of.first_day(of.index_of(edge)) if first else of.last_day(of.index_of(edge))

    if facts.window_start if first else facts.window_end:
        return edge != boundary(period)
    if facts.date_resolution != "day":
        return boundary(Period(facts.date_resolution)) != boundary(period)
    quiet_days = abs((edge - boundary(period)).days) - _HOLIDAYS
    assert facts.first_date
    assert facts.last_date
    others = facts.reconciled("merged").row_count + facts.reconciled("external").row_count
    daily_rate = (facts.row_count - others) / ((facts.last_date - facts.first_date).days + 1)
    return daily_rate * quiet_days > -math.log(_UNLIKELY)
