"""Calendar periods. A period is known by its index, counted from the start of year 0."""

import calendar
from dataclasses import dataclass
from datetime import date
from enum import StrEnum


class Period(StrEnum):
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"
    UNDATED = "period"
    """A row of a file without dates. It has no place in the calendar, and counts as a year."""

    @property
    def months(self) -> int:
        return {"month": 1, "quarter": 3}.get(self.value, 12)

    @property
    def per_year(self) -> int:
        return 12 // self.months

    def index_of(self, day: date) -> int:
        return (day.year * 12 + day.month - 1) // self.months

    def first_day(self, index: int) -> date:
        year, month = divmod(index * self.months, 12)
        return date(year, month + 1, 1)

    def last_day(self, index: int) -> date:
        year, month = divmod((index + 1) * self.months - 1, 12)
        return date(year, month + 1, calendar.monthrange(year, month + 1)[1])

    def label(self, index: int) -> str:
        year, part = divmod(index, self.per_year)
        suffix = {"month": f"-{part + 1:02}", "quarter": f"Q{part + 1}", "year": ""}[self.value]
        return f"{year}{suffix}"


CALENDAR = (Period.MONTH, Period.QUARTER, Period.YEAR)


@dataclass(frozen=True)
class Calendar:
    """The periods of a firm whose year may end in any month. A year is named for its end.

    >>> years = Calendar(Period.YEAR, year_end=3)
    >>> years.label(years.index_of(date(2009, 4, 1))), str(years.last_day(2010))
    ('FY2010', '2010-03-31')
    """

    period: Period
    year_end: int | None = None

    def __str__(self) -> str:
        return str(self.period)

    @property
    def _shift(self) -> int:
        return 0 if self.period is Period.MONTH else 12 - (self.year_end or 12)

    def index_of(self, day: date) -> int:
        return (Period.MONTH.index_of(day) + self._shift) // self.period.months

    def first_day(self, index: int) -> date:
        return Period.MONTH.first_day(index * self.period.months - self._shift)

    def last_day(self, index: int) -> date:
        return Period.MONTH.last_day((index + 1) * self.period.months - self._shift - 1)

    def middle(self, day: date) -> date:
        """Of the period that holds `day`."""
        first, last = self.first_day(self.index_of(day)), self.last_day(self.index_of(day))
        return first + (last - first) / 2

    def label(self, index: int) -> str:
        return ("FY" if self._shift else "") + self.period.label(index)
