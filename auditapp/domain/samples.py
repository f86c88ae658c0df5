"""The parts of a dataset that models are fitted to: period totals, counts and single losses."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.periods import Calendar, Period
from auditapp.domain.records import LossData, PeriodCount, exact_sum
from auditapp.domain.result_rows import PeriodSample
from auditapp.wording import counted

# A year's count varies more than its months' counts imply whenever good and bad years exist.
YEARS_TO_COUNT_BY_YEAR = 5


@dataclass(frozen=True, eq=False)
class History:
    data: LossData
    period: Period
    whole: tuple[PeriodCount, ...]
    partial: tuple[PeriodCount, ...]
    """Periods at either end that the records cover only in part. They are not fitted."""
    reason: str = ""

    @property
    def calendar(self) -> Calendar:
        return self.data.facts.calendar(self.period)

    def year_of(self, row: PeriodCount, place: int) -> int:
        """The financial year of a period. Undated ones count from 1, by their `place`."""
        day = row.first_day
        return self.data.facts.year_of(day) if day else 1 + place // self.period.per_year

    @property
    def totals(self) -> Array:
        return np.array([float(row.total) for row in self.whole])

    @property
    def counts(self) -> Counts:
        return np.array([row.count or 0 for row in self.whole])

    @property
    def has_counts(self) -> bool:
        return all(row.count is not None for row in self.whole)

    @property
    def filled_periods(self) -> int:
        return sum(row.total > 0 for row in self.whole)

    @property
    def years(self) -> float:
        return len(self.whole) / self.period.per_year

    def summary(self) -> PeriodSample:
        return PeriodSample(
            period=self.period.value,
            reason=self.reason,
            periods=len(self.whole),
            empty_periods=len(self.whole) - self.filled_periods,
            first_period=self.whole[0].period,
            last_period=self.whole[-1].period,
            loss_count=int(self.counts.sum()) if self.has_counts else None,
            loss_total=exact_sum(row.total for row in self.whole),
            partial_count=sum(row.count or 0 for row in self.partial),
            partial_total=exact_sum(row.total for row in self.partial),
            mean_total=float(self.totals.mean()),
            largest_total=float(self.totals.max()),
        )


@dataclass(frozen=True, eq=False)
class CountHistory:
    """The numbers of losses above zero, in periods that end with the last whole one."""

    period: Period
    counts: Array
    starts: Array | None
    """The beginning of each period, in years, which are the financial ones. None without dates."""
    span: str = ""
    in_order: bool = True

    @property
    def years(self) -> Counts:
        """The year that holds the middle of each period. Undated ones count from 1."""
        per_year = self.period.per_year
        starts = 1 + np.arange(self.counts.size) / per_year if self.starts is None else self.starts
        return np.asarray(starts + 0.5 / per_year).astype(np.int64)

    @property
    def label(self) -> str:
        return counted(self.counts.size, self.period) + (self.span and f", {self.span}")


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses above zero that a severity is fitted to, in the order of time."""

    amounts: Array
    limits: Array
    """The threshold that each had to reach."""
    days: Counts
    """Ordinals of the dates. Undated losses all have the same."""
    lines: Counts
    zeros: int
    smaller: int
    """Those under a threshold that the specification raised."""
    external: int
    caps: Array
    """The policy limit of each, or infinity. No amount is above its limit."""
    year_end: int | None = None

    @property
    def censored(self) -> Mask:
        """Which are known only to have reached their policy limit."""
        return self.amounts >= self.caps

    @property
    def threshold(self) -> float:
        """The lowest."""
        return float(self.limits.min()) if self.limits.size else 0.0

    def complete_from(self, size: float) -> Array:
        """A fair sample from `size` up: the losses that no higher threshold selected."""
        return np.asarray(self.amounts[self.fair_from(size)])

    def fair_from(self, size: float) -> Mask:
        return (self.limits <= size) & (self.amounts >= size)

    @property
    def years(self) -> Counts:
        dates = np.datetime64(date.min) + (self.days - 1)
        months = dates.astype("datetime64[M]").astype(np.int64) + 12 - (self.year_end or 12)
        return np.asarray(months // 12 + 1970)
