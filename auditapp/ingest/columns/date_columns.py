"""Reads the dates of a table, with what its headings and its workbook say, and checks them."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import accumulate, pairwise

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import Reading
from auditapp.ingest.files.table import Table
from auditapp.ingest.values import names
from auditapp.ingest.values.cells import MOST_NAMED, Typed, by_distinct, narrow
from auditapp.ingest.values.date_forms import SHORT_YEARS, full_year, month_number
from auditapp.ingest.values.dates import Dates, as_placeholder, read_dates
from auditapp.wording import first_few

_DAYS_FROM_1900_TO_1904 = 1462
# What databases and spreadsheets write for an empty date.
_PLACEHOLDERS = {
    date.fromisoformat(day)
    for day in (
        *(f"{year}-01-01" for year in (1753, 1800, 1900, 1901, 1904, 1960, 1970, 2999)),
        *(f"{year}-12-31" for year in (1899, 1969, 2099, 2999)),
        "1899-12-30",
    )
}
_YEAR = 366
_MOST_STRAYS, _FEWEST_OTHERS = 5, 10


def dates_of(table: Table, places: Sequence[int], options: ReadOptions) -> Dates:
    headings = [table.names[at] for at in places]
    cells = table.columns[places[0]]
    from_1904 = options.in_force.sheet_marks and any(part.from_1904 for part, _ in table.spans)
    short_years = names.period_in(headings[0]) == "year" and _has_short_years(cells)
    if short_years:
        cells = [text or "" for text in by_distinct(cells, _year).values]
    if len(places) > 1:
        by_quarter = names.period_in(headings[1]) == "quarter"
        parts = zip(cells, *(table.columns[at] for at in places[1:]), strict=True)
        cells = [_joined(by_quarter, *map(_whole, part)) for part in parts]
    elif from_1904:
        cells = [
            _from_1900(cell) if part.from_1904 else cell
            for part, rows in table.spans
            for cell in cells[rows]
        ]
    order, financial = options.date_order, any(map(names.is_financial, headings))
    with table.reading(*places):
        found = read_dates(cells, table.where, order, options.year_end, financial=financial)
    by_calendar = "calendar" in names.words_of(headings[0]) and found.resolution == "year"
    if by_calendar and options.year_end not in (None, 12):
        raise InputError(
            f"The column {table.name(places[0])!r} gives only the calendar year, so the losses "
            "cannot be sorted into financial years. Leave out --year-end."
        )
    if short_years:
        found.how += SHORT_YEARS
    if from_1904:
        found.how = found.how.replace("from 1900", "from 1904, as this workbook counts them")
    return found


def _whole(cell: str) -> str:
    """A program that holds a year as a decimal number writes 2014.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", narrow(cell))


def _has_short_years(cells: list[str]) -> bool:
    """Years that are numbered 1, 2, 3 are not those of a century."""
    years = {_whole(cell) for cell in set(cells)}
    return any(re.fullmatch(r"'?[0-9]{2}", year) for year in years) and not years & {"1", "2"}


def _year(cell: str) -> str:
    short = re.fullmatch(r"'?([0-9]{2})", _whole(cell))
    return str(full_year(short[1])) if short else cell


def _joined(by_quarter: bool, year: str, part: str, day: str = "") -> str:
    number = month_number(part) or part
    if by_quarter:
        return f"{year}Q{part.upper().strip('Q')}"
    return f"{year}-{number}-{day}" if day else f"{year}-{number}"


def _from_1900(cell: str) -> str:
    """The reader converts a cell that is formatted as a date, and leaves a bare day number."""
    number = re.fullmatch(r"([0-9]{5})(\.[0-9]+)?", cell) if type(cell) is Typed else None
    return Typed(int(number[1]) + _DAYS_FROM_1900_TO_1904) if number else cell


def check_odd_dates(table: Table, at: int, dates: Dates, options: ReadOptions) -> list[Reading]:
    """A placeholder inside the window becomes a problem of `dates`. Other odd dates are named."""
    if not options.in_force.odd_dates:
        return []
    days = {day for day in set(dates.values) if day}
    empty = _placeholders(days) if dates.resolution == "day" else set()
    start, end = options.window_start or date.min, options.window_end or date.max
    inside = {day for day in days if start <= day <= end}
    readings, strays = [], _strays(dates.values, inside - empty)
    for subject, odd, remedy in (
        ("placeholder dates", empty - inside, "The true date may be inside the window"),
        ("stray dates", strays, "Check for a mistyped year"),
    ):
        rows = [row for row, day in enumerate(dates.values) if day in odd] if odd else []
        if named := [f"{table.place(row)} ({dates.values[row]})" for row in rows]:
            how = f"far from the other dates: {first_few(named, MOST_NAMED)}. {remedy}"
            readings.append(Reading(subject, table.name(at), how))
    if refused := empty & inside:
        for row, day in enumerate(dates.values):
            if day in refused:
                dates.values[row] = None
                dates.problems[row] = as_placeholder(table.columns[at][row])
    return readings


def _placeholders(days: set[date]) -> set[date]:
    """A history that reaches 1970 can have a loss on its first day. Its neighbours tell."""
    others = days - _PLACEHOLDERS
    if others and all((day.month, day.day) in ((1, 1), (12, 31)) for day in others):
        reach = 10 * _YEAR  # the dates stand for years
    else:
        reach = _YEAR + (max(others) - min(others)).days * 3 // len(others) if others else 0
    suspects = days & _PLACEHOLDERS
    return {day for day in suspects if all(abs((day - other).days) > reach for other in others)}


def _strays(days: Sequence[date | None], distinct: set[date]) -> set[date]:
    """The dates of up to five rows at either end, which a long gap parts from all the others."""
    ordered = sorted(distinct)
    gaps = [(later - day).days for day, later in pairwise(ordered)]
    if max(gaps[:_MOST_STRAYS] + gaps[-_MOST_STRAYS:], default=0) <= _YEAR:
        return set()
    times, found = Counter(days), set()
    for side, steps in ((ordered, gaps), (ordered[::-1], gaps[::-1])):
        rows = accumulate(times[day] for day in side[: min(_MOST_STRAYS, len(steps))])
        for at, count in enumerate(rows):
            rest = sorted(steps[at + 1 :])
            if count > _MOST_STRAYS or len(rest) < max(2, count):
                break
            # Among few dates a long gap is common, so it must then be far longer than any other.
            usual = 4 * rest[len(rest) * 9 // 10] if len(rest) >= _FEWEST_OTHERS else 10 * rest[-1]
            if steps[at] > max(_YEAR * count, usual):
                found.update(side[: at + 1])
    return found
