"""Reads a column of dates, with one order of day and month for all of it."""

import calendar
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import get_args

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.periods import Period
from auditapp.domain.read_options import DateOrder
from auditapp.domain.records import Resolution
from auditapp.ingest.values.cells import CellError, Parsed, Typed, Where, by_distinct, quoted
from auditapp.ingest.values.date_forms import TIME, Written, understandings

# With fewer distinct dates than this, a regular pattern could be chance.
_PATTERN = 10
FIRST_YEAR, LAST_YEAR = 1000, 2999

_ASK = "Give --date-order dmy for the day first, mdy for the month first or ymd for the year first."
_AS_ISO = "Write the date as year-month-day, for example 2024-03-31"

# A spreadsheet shows day zero in these ways, and databases write zeros or the first day of all.
_NO_DATE = re.compile(r"[0:/.-]{8,}|1900\D0?1\D00?|(00?\D0?1|0?1\D00?)\D1900|0001\D01\D01")

Choices = Mapping[DateOrder, date]
"""The day that a text names under each order that gives one."""


@dataclass
class Dates(Parsed[date]):
    """Each value is the first day that its cell names."""

    resolution: Resolution = "none"


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    return bool(understandings(TIME.sub("", text[:100])))


def read_dates(
    cells: Sequence[str],
    where: Where,
    stated: DateOrder | None = None,
    year_end: int | None = None,
    *,
    financial: bool = False,
) -> Dates:
    """`financial` says that the heading calls the years or quarters so."""
    joined = "\0".join(cells)
    texts = TIME.sub("", joined).split("\0") if ":" in joined or "m\0" in joined.lower() else cells
    times = Counter(texts)
    ways = {text: understandings(text) for text in times}

    def example(text: str) -> str:
        return f"{quoted(text)} ({where(texts.index(text))})"

    choices = {text: found for text in ways if (found := _choices(ways[text]))}
    _refuse_half_converted(cells, texts, choices, where)
    ways = _in_the_calendar(_as_spans(ways), year_end, example, financial)
    order = stated or _settled(choices, example)
    chosen = {text: _under(found, order) for text, found in ways.items() if found}
    resolutions: Counter[Resolution] = Counter()
    for text, written in chosen.items():
        resolutions[written.resolution] += times[text]
    resolution = resolutions.most_common(1)[0][0] if resolutions else "none"
    styles: dict[str, None] = {}

    def parse(text: str) -> date:
        day = _checked(text, chosen.get(text), order)
        if chosen[text].resolution != resolution:
            raise CellError(
                f"the date {quoted(text)} names a {chosen[text].resolution}, but most other dates "
                f"name a {resolution}. Write all dates in the same form"
            )
        styles[chosen[text].style] = None
        return day

    parsed = by_distinct(texts, parse)
    return Dates(parsed.values, parsed.problems, "; ".join(styles), resolution)


def _choices(ways: list[Written]) -> Choices:
    found = {}
    for way in ways:
        if way.order and ways[0].order:
            with suppress(ValueError):
                found[way.order] = date(way.year, way.month, way.day)
    return found


def _under(ways: list[Written], order: DateOrder | None) -> Written:
    return next((way for way in ways if way.order == order), ways[0])


def _settled(choices: Mapping[str, Choices], example: Callable[[str], str]) -> DateOrder | None:
    orders = [o for o in get_args(DateOrder) if all(o in days for days in choices.values())]
    year_first = [text for text, days in choices.items() if set(days) == {"ymd"}]
    if year_first and "ymd" in orders:
        raise ChoiceError(
            f"The date {example(year_first[0])} is mistyped, or begins with its year. {_ASK}",
            [("--date-order", "ymd")],
        )
    if year_first:
        return _settled(
            {text: days for text, days in choices.items() if set(days) != {"ymd"}}, example
        )
    if not choices:
        return None
    if not {"dmy", "mdy"} & set(orders):
        texts = {o: next(t for t, days in choices.items() if o not in days) for o in ("dmy", "mdy")}
        raise InputError(
            f"The dates do not all have the same order of day and month: {example(texts['mdy'])} "
            f"cannot have the month first, and {example(texts['dmy'])} cannot have the day first. "
            "Correct them, or say which is right with --date-order dmy or --date-order mdy."
        )
    # Nobody writes the month first with points.
    if {"dmy", "mdy"} <= set(orders) and all("." in text for text in choices):
        orders.remove("mdy")
    if "ymd" in orders and not _may_begin_with_the_year(choices, orders[0]):
        orders.remove("ymd")
    for text, days in choices.items():
        if len({days[order] for order in orders}) > 1:
            meanings = " or ".join(dict.fromkeys(f"{days[order]:%d %B %Y}" for order in orders))
            raise ChoiceError(
                f"The date {example(text)} is ambiguous: it could be {meanings}. No other row "
                f"shows which is meant. {_ASK}",
                [("--date-order", order) for order in orders],
            )
    first: DateOrder = orders[0]
    return first


def _as_spans(ways: dict[str, list[Written]]) -> dict[str, list[Written]]:
    """2009/10 is a month, unless every such text could be a pair of years."""
    months = {text: w[0] for text, w in ways.items() if w and w[0].style == "months"}
    others = any(w and w[0].financial == "always" for w in ways.values())
    plain = len(months) > 1 or others or any(way.month > 12 for way in months.values())
    if plain and all(way.month == (way.year + 1) % 100 for way in months.values()):
        return ways | {
            text: [Written(way.year + 1, 1, 1, "year", "years", None, "always")]
            for text, way in months.items()
        }
    return ways


def _in_the_calendar(
    ways: dict[str, list[Written]],
    year_end: int | None,
    example: Callable[[str], str],
    headed: bool,
) -> dict[str, list[Written]]:
    """A financial year, or a quarter of one, becomes its first day."""
    found = dict(ways)
    for text, (way, *_) in ((text, forms) for text, forms in ways.items() if forms):
        if way.financial == "always" and year_end is None:
            raise ChoiceError(
                f"The date {example(text)} is a financial year, or a part of one. Give the month "
                "in which that year ends with --year-end, for example --year-end March.",
                [("--year-end", "MONTH")],
            )
        if year_end == 12 and way.financial and re.search(r"\d\d[-/\u2013]\d\d", text):
            raise InputError(
                f"The date {example(text)} spans two years, so that year cannot end in December. "
                "Correct --year-end."
            )
        if year_end and (way.financial or (headed and way.resolution == "quarter")):
            year, month = divmod(12 * way.year + way.month - 1 - (12 - year_end), 12)
            last = calendar.month_name[year_end]
            style = f"financial {way.style}; FY2020 is the year that ends in {last} 2020"
            found[text] = [replace(way, year=year, month=month + 1, style=style)]
        elif year_end and year_end % 3 and way.resolution == "quarter":
            raise InputError(
                f"The date {example(text)} is a calendar quarter, but the year given by "
                "--year-end ends in the middle of a calendar quarter. If it is a quarter of the "
                "financial year, write FY before the year."
            )
    return found


def _may_begin_with_the_year(choices: Mapping[str, Choices], usual: DateOrder) -> bool:
    """15/03/20 could. But real losses spread over the month's days, and over fewer years."""
    as_usual, as_ymd = ({days[o].year for days in choices.values()} for o in (usual, "ymd"))
    least = 15 if any("-" in text for text in choices) else 0  # yy-mm-dd is in common use
    spread = max(as_ymd) - min(as_ymd)
    return as_usual == {2001} or spread < max(least, max(as_usual) - min(as_usual))


def _refuse_half_converted(
    cells: Sequence[str], texts: Sequence[str], choices: Mapping[str, Choices], where: Where
) -> None:
    """A spreadsheet set to the other order swaps the dates that it can, and leaves the rest."""
    if not choices or any({"dmy", "mdy"} <= days.keys() for days in choices.values()):
        return
    typed = {texts[row]: row for row, cell in enumerate(cells) if type(cell) is Typed}
    days = [ways[0] for text in typed if (ways := understandings(text))]
    if all(way.day <= 12 for way in days) and any(way.day != way.month for way in days):
        raise InputError(
            "The workbook has probably swapped the day and the month in some dates. Dates with a "
            "day above 12 are stored as text, but the others are stored as dates "
            f"({where(min(typed.values()))}). Import the file that the workbook was made from, or "
            "enter all the dates in the same form."
        )


def as_placeholder(text: str) -> str:
    return f"the date {quoted(text)} is a placeholder for an unknown date. Enter the true date"


def _checked(text: str, written: Written | None, order: DateOrder | None) -> date:
    if not text:
        raise CellError("the date is empty. Fill it in")
    if _NO_DATE.fullmatch(text):
        raise CellError(as_placeholder(text))
    if written is None:
        raise CellError(f"{quoted(text)} is not a date. {_AS_ISO}")
    if not FIRST_YEAR <= written.year <= LAST_YEAR:
        raise CellError(
            f"the date {quoted(text)} is outside the years {FIRST_YEAR} to {LAST_YEAR}, and may be "
            "a placeholder. Enter the true date"
        )
    if written.order in (None, order) or order is None:
        with suppress(ValueError):
            return date(written.year, written.month, written.day)
    as_read = f" in the order {order}" if written.order and order else ""
    raise CellError(f"the date {quoted(text)} does not exist{as_read}. Correct it")


def parse_date(text: str, year_end: int | None = None) -> tuple[date, Resolution]:
    """A date in an option: the first day that it names, and how precisely it is written."""
    ways = understandings(TIME.sub("", text))
    if ways and ways[0].financial == "always":
        if year_end is None:
            raise CellError(
                f"{quoted(text)} is a financial year. Give its last month with --year-end"
            )
        ways = _in_the_calendar({text: ways}, year_end, quoted, False)[text]
    days = set(_choices(ways).values())
    if len(days) > 1:
        raise CellError(f"the date {quoted(text)} is ambiguous. {_AS_ISO}")
    written = _under(ways, next(iter(_choices(ways)), None)) if ways else None
    day = _checked(text, written, written.order if written else None)
    assert written
    return day, written.resolution


def parse_last_day(text: str, year_end: int | None = None) -> date:
    """The last day that `text` names: 2020 ends on 31 December."""
    day, resolution = parse_date(text, year_end)
    if resolution == "day":
        return day
    return Period.MONTH.last_day(Period.MONTH.index_of(day) + Period(resolution).months - 1)


def true_resolution(days: set[date], written: Resolution) -> Resolution:
    """Sees through dates that stand for a whole period, such as every loss booked on 31 December.

    Monthly totals of such a file would be eleven zeros and a year's losses.
    """
    if len(days) < _PATTERN or written == "year":
        return written
    if len({day.month for day in days}) == 1 and len({day.year for day in days}) >= _PATTERN:
        return "year"
    months = {Period.MONTH.index_of(day) for day in days}
    if len(months) >= _PATTERN and len({month % 3 for month in months}) == 1:
        return "quarter"
    return "month" if written == "day" and len(months) == len(days) else written
