"""A unit's own losses by the month in which each occurred, and the month in which it was booked."""

import math
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.errors import InputError
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData
from auditapp.domain.samples import History
from auditapp.domain.spec import Spec
from auditapp.forecasting.delays import FEWEST_LOSSES, Bookings, DelayPattern, larger_take_longer
from auditapp.forecasting.frequency import ObservedYears, capped
from auditapp.pipeline.counting import window_of
from auditapp.pipeline.steps.history import history_by, to_the_year_end
from auditapp.pipeline.steps.variants import until
from auditapp.validation.checks import SIGNIFICANCE

NEARLY_COMPLETE = 0.9
"""A month with a smaller share of its losses booked is left out of the tests of period totals."""

# With fewer whole years, the months before them are worth their seasonal bias.
_ENOUGH_YEARS = 4
_EPOCH = date(1970, 1, 1)


def _month_of(day: date) -> int:
    return 12 * (day.year - _EPOCH.year) + day.month - 1


def _months_of(ordinals: Counts) -> Counts:
    days = (ordinals - _EPOCH.toordinal()).astype("datetime64[D]")
    return np.asarray(days.astype("datetime64[M]").astype(np.int64))


@dataclass(frozen=True, eq=False)
class DatedLosses:
    """Months count from 0, which is the first of the window."""

    data: LossData
    spec: Spec
    origin: int
    """The first month, counted from January 1970."""
    whole: range
    """The months that the forecast rests on. The records cover each in full."""
    bookings: Bookings
    amounts: Array
    delays: Array
    """In days. It is not a number where a loss has no date of entry."""

    @classmethod
    def of(cls, data: LossData, spec: Spec) -> "DatedLosses":
        """For single losses with dates."""
        facts, entries = data.facts, data.entries
        history, (first, last) = history_by(data), window_of(facts)
        period, calendar = history.period, history.calendar
        origin = _month_of(calendar.first_day(calendar.index_of(first)))
        whole = to_the_year_end(history, Period.YEAR)
        start = _month_of(whole[0].first_day or first) - origin if whole else 0
        rows = [row for row in data.used if row.amount]
        days = np.array([row.loss_date.toordinal() for row in rows if row.loss_date], np.int64)
        occurred = (_months_of(days) - origin) // period.months * period.months
        months, delays = _month_of(last) - origin + 1, np.full(days.size, np.nan)
        booked, end = occurred, float(months)
        if entries:
            ordinals = np.array([(entries.of(row) or date.min).toordinal() for row in rows], int)
            delays = np.where(ordinals > 1, np.maximum(ordinals - days, 0), np.nan)
            booked = _months_of(np.maximum(ordinals, days)) - origin
            drawn = extraction_day(data, spec)
            part = drawn.day / monthrange(drawn.year, drawn.month)[1] if entries.by_day else 1.0
            end = _month_of(drawn) - origin + part
        bookings = Bookings(occurred, booked, months, end, period.months)
        amounts = np.array([row.amount for row in rows], float)
        used = range(start, start + len(whole) * period.months)
        return cls(data, spec, origin, used, bookings, amounts, delays)

    def first_day(self, month: int) -> date:
        year, place = divmod(self.origin + month, 12)
        return date(_EPOCH.year + year, place + 1, 1)

    def month_of(self, day: date | None) -> int:
        assert day
        return _month_of(day) - self.origin

    def in_years(self, months: Counts) -> Array:
        """The start of each month, in financial years: 2024.5 is the middle of the year 2024."""
        after_its_end = 12 - (self.data.facts.options.year_end or 12)
        return np.asarray(_EPOCH.year + (self.origin + months + after_its_end) / 12)

    def year_of(self, months: Counts) -> Counts:
        """The financial year of each."""
        return self.in_years(months).astype(np.int64)

    def by_year(self, monthly: Array) -> dict[int, Array]:
        """A figure of each month, as that of each period in each financial year."""
        months = np.arange(0, self.bookings.months, self.bookings.step)
        years = self.year_of(months)
        return {year: monthly[months][years == year] for year in set(years.tolist())}

    def known_before(self, month: int) -> "DatedLosses":
        """As the records stood at the start of that month."""
        bookings = self.bookings
        entered = bookings.booked if self.spec.corrects_late_reporting else bookings.occurred
        known = self._only(entered < month)
        then = replace(known.bookings, months=month, end=month)
        return replace(known, whole=range(self.whole.start, month), bookings=then)

    def _only(self, rows: Mask) -> "DatedLosses":
        occurred, booked = self.bookings.occurred[rows], self.bookings.booked[rows]
        kept = replace(self.bookings, occurred=occurred, booked=booked)
        return replace(self, bookings=kept, amounts=self.amounts[rows], delays=self.delays[rows])

    @cached_property
    def _entered(self) -> "DatedLosses":
        """Those that have a date of entry."""
        return self._only(~np.isnan(self.delays))

    @cached_property
    def pattern(self) -> DelayPattern | None:
        """None if too few losses have a date of entry."""
        entered = self._entered
        return DelayPattern.of(entered.bookings) if entered.amounts.size >= FEWEST_LOSSES else None

    @cached_property
    def size_p_value(self) -> float:
        """Against the view that large losses take no longer to be booked."""
        return larger_take_longer(
            self._entered.bookings, self._entered.amounts, self._entered.delays
        )

    @property
    def shares(self) -> Array:
        """Of each month's losses, those that the model takes to be in the records."""
        if self.spec.corrects_late_reporting and self.pattern:
            return self.pattern.shares
        return np.ones(self.bookings.months)

    @property
    def complete(self) -> range:
        """The months from the first nearly complete one to the last."""
        step = self.bookings.step
        periods = np.flatnonzero(self.shares[::step] >= NEARLY_COMPLETE).tolist() or [0, -1]
        return range(step * periods[0], step * (periods[-1] + 1))

    def are_complete(self, history: History) -> Mask:
        """Which of its whole periods lie within those months."""
        firsts = np.array([self.month_of(row.first_day) for row in history.whole])
        months, ends = self.complete, firsts + history.period.months
        return np.asarray((firsts >= months.start) & (ends <= months.stop))

    def complete_part(self) -> LossData:
        """The data of those months."""
        data, months = self.data, self.complete
        if not months:
            raise InputError("No period is complete, because so many losses are booked late.")
        if months.start:
            start = self.first_day(months.start)
            records = tuple(row for row in data.records if (row.loss_date or start) >= start)
            data = LossData(replace(data.facts, window_start=start), records)
        if months.stop < self.bookings.months:
            data = until(data, self.first_day(months.stop) - timedelta(days=1))
        return data

    @property
    def year_starts(self) -> Counts:
        """The first month of each span of twelve, counted back from the last whole month."""
        years = len(self.whole) / 12
        spans = math.floor(years) if years >= _ENOUGH_YEARS else math.ceil(years)
        return np.maximum(self.whole.stop - 12 * np.arange(spans, 0, -1), self.whole.start)

    @property
    def next_year(self) -> int:
        """The year that holds the middle of the next twelve months."""
        return int(self.year_of(np.array(self.whole.stop + 6)))

    def observed_years(self) -> ObservedYears:
        """The spans of twelve months, each with its losses, its exposure and its share booked."""
        starts, step, occurred = self.year_starts, self.bookings.step, self.bookings.occurred
        months = np.arange(starts[0] if starts.size else 0, self.whole.stop, step)
        inside = np.isin(occurred, months)
        if not inside.any():
            raise InputError("No loss lies in a whole period, so there is no frequency to fit.")

        def places(of: Counts) -> Counts:
            return starts.searchsorted(of, "right") - 1

        def a_year(monthly: Array) -> Array:
            return np.bincount(places(months), monthly) * step / 12

        volumes = self.exposures(np.append(self.year_of(months), self.next_year))
        covered = a_year(volumes[:-1])
        exposures = np.append(covered / a_year(np.ones(months.size)), volumes[-1])
        seen, seen_by_size = (
            None if shares is None else a_year(shares[months] * volumes[:-1]) / exposures[:-1]
            for shares in (self.shares, self._shares_by_size())
        )
        assert seen is not None
        year_of = places(occurred[inside])
        counts = np.bincount(year_of, minlength=starts.size).astype(float)
        return ObservedYears(counts, exposures, seen, self.amounts[inside], year_of, seen_by_size)

    def _shares_by_size(self) -> Array | None:
        corrected = self.spec.corrects_late_reporting and self.pattern
        if not corrected or self.size_p_value >= SIGNIFICANCE:
            return None
        return DelayPattern.of(self._entered.bookings, capped(self._entered.amounts)).shares

    def exposures(self, years: Counts) -> Array:
        """The volume of each of those years. It is 1 if the run has no exposure."""
        volumes = {year: volume for _, year, volume in self.spec.exposure}
        if not volumes:
            return np.ones(years.size)
        if missing := sorted({*years.tolist()} - volumes.keys()):
            listed = ", ".join(map(str, missing[:6])) + (" and more" if missing[6:] else "")
            raise InputError(
                f"The exposure has no value for {listed}. It needs one for each year from "
                f"{years.min()} to {years.max()}, which is the year that is forecast. Add the "
                "rows, or shorten the window with --from and --to."
            )
        return np.array([volumes[year] for year in years.tolist()])


def extraction_day(data: LossData, spec: Spec) -> date:
    """The day on which the losses were drawn: as stated, or else the last that the records show."""
    last = max(window_of(data.facts)[1], data.entries.last if data.entries else date.min)
    return date.fromisoformat(spec.extracted) if spec.extracted else last
