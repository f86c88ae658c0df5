"""The ways in which one date can be written."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from auditapp.domain.read_options import DateOrder
from auditapp.domain.records import Resolution
from auditapp.ingest.values.cells import narrow
from auditapp.ingest.values.names import plain_name

# English, German, French, Spanish, Italian, Dutch and Portuguese. Any start of three letters or
# more stands for a name, unless two months share it.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLERS = re.compile(r"\b(de|of|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?)\b")
_SERIAL_ZERO, _SERIALS = date(1899, 12, 30), range(18264, 73051)  # 1950 to 2099
SHORT_YEARS = ", with years of two digits as 1950 to 2049"

_HOUR, _HALF = r"(?:[01]?\d|2[0-3])", r"\s?[AaPp]\.?[Mm]\.?"
_ZONE = r" ?(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T|[+-]\d\d(?::?\d\d)?)"
_CLOCK = rf"{_HOUR}:[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?"
TIME = re.compile(
    rf"(?:(?:[T:]|,? +){_CLOCK}(?:{_HALF})?(?:{_ZONE})?| {_HOUR}(?:\.\d+)*{_HALF})(?=\0|$)"
)
"""A time of day at the end of a cell. A loss belongs to the day as it is written."""
Financial = Literal["always", "maybe"]


@dataclass(frozen=True)
class Written:
    """One way to understand a text. The date that it names need not exist."""

    year: int
    month: int
    day: int
    resolution: Resolution
    style: str
    order: DateOrder | None = None
    """What the column's order must be for this to hold. None if the text shows it."""
    financial: Financial | None = None
    """Whether the year and month count within a financial year, which is named for its end."""


_STYLES: Mapping[DateOrder, str] = {
    "dmy": "day, month, year",
    "mdy": "month, day, year",
    "ymd": "year, month, day",
}


def understandings(text: str) -> list[Written]:
    if len(text) > 60:
        return []
    ending = "-" if "月" in text else ""
    text = re.sub("[年月]", "-", narrow(text)).removesuffix("日").removesuffix(ending)
    if iso := re.fullmatch(r"(\d{4})([-/. ]) ?(\d\d?)\2 ?(\d\d?)\.?", text, re.ASCII):
        return [Written(int(iso[1]), int(iso[3]), int(iso[4]), "day", _STYLES["ymd"])]
    if parts := re.fullmatch(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?", text, re.ASCII):
        return list(_of_three_numbers(parts[1], parts[3], parts[4]))
    forms = (_of_one_number, _of_a_period, _of_a_financial_year, _with_a_name)
    return next(filter(None, (list(form(text)) for form in forms)), [])


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 50 else 1900)


def _written(
    year: str, month: int, day: int, resolution: Resolution, style: str, order: DateOrder | None
) -> Written:
    """For a form whose year may have only two digits."""
    style = style if len(year) > 2 else style + SHORT_YEARS
    return Written(full_year(year), month, day, resolution, style, order)


def _of_three_numbers(first: str, second: str, third: str) -> Iterator[Written]:
    ways: dict[DateOrder, tuple[str, str, str]] = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
    }
    if len(first) == len(third) == 2:
        ways["ymd"] = (first, second, third)
    for order, (year, month, day) in ways.items():
        yield _written(year, int(month), int(day), "day", _STYLES[order], order)


def _of_one_number(text: str) -> Iterator[Written]:
    serial = re.fullmatch(r"(\d{5})([.,]\d+)?", text, re.ASCII)
    if year := re.fullmatch(r"(\d{4})([.,]0+)?", text, re.ASCII):
        yield Written(int(year[1]), 1, 1, "year", "years", None, "maybe")
    elif serial and int(serial[1]) in _SERIALS:
        day = _SERIAL_ZERO + timedelta(int(serial[1]))
        yield Written(day.year, day.month, day.day, "day", "Excel's day numbers, from 1900")
    elif month := re.fullmatch(r"((?:19|20)\d\d)(\d\d)", text, re.ASCII):
        yield Written(int(month[1]), int(month[2]), 1, "month", "yyyymm")
    elif packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0+|T?\d{4}(\d\d)?Z?)?", text, re.ASCII):
        yield Written(int(packed[1]), int(packed[2]), int(packed[3]), "day", "yyyymmdd")


def _of_a_period(text: str) -> Iterator[Written]:
    year, quarter, month = r"(?P<year>\d{4})", r"Q(?P<quarter>[1-4])", r"(?P<month>\d\d?)"
    for pattern in (
        rf"{year}[-/ ]?{quarter}",
        rf"{quarter}[-/ ]?{year}",
        rf"(?P<quarter>[1-4])Q[-/ ]?{year}",
        rf"{year}(?:[-/]|-?M){month}",
        rf"{month}[-/]{year}",
        rf"(?P<month>\d\d)\.{year}",
    ):
        if found := re.fullmatch(pattern, text, re.ASCII | re.IGNORECASE):
            numbers = {name: int(digits) for name, digits in found.groupdict().items()}
            if "quarter" in numbers:
                yield Written(numbers["year"], 3 * numbers["quarter"] - 2, 1, "quarter", "quarters")
            else:
                yield Written(numbers["year"], numbers["month"], 1, "month", "months")


def _of_a_financial_year(text: str) -> Iterator[Written]:
    year = r"(?P<mark>FY)? ?'?(?:(?P<start>\d\d|\d{4})[-/\u2013])?(?P<year>\d\d|\d{4})"
    for pattern in (
        year,
        rf"(?:Q(?P<q>[1-4])[-/ ]?|(?P<n>[1-4])Q[-/ ]?){year}",
        rf"{year}[-/ ]?Q(?P<q>[1-4])",
    ):
        if not (found := re.fullmatch(pattern, text, re.ASCII | re.IGNORECASE)):
            continue
        parts, end = found.groupdict(), full_year(found["year"])
        quarter = int(parts.get("q") or parts.get("n") or 0)
        if found["start"]:
            end = full_year(found["start"]) + 1
            # 03/04 is no year, unless it is marked as one.
            marked = found["mark"] or len(found["start"]) == 4
            if not (marked and str(end).endswith(found["year"])):
                continue
        plainly: Financial = "always" if found["mark"] or found["start"] else "maybe"
        if quarter:
            yield Written(end, 3 * quarter - 2, 1, "quarter", "quarters", None, plainly)
        elif plainly == "always":
            yield Written(end, 1, 1, "year", "years", None, plainly)


def _with_a_name(text: str) -> Iterator[Written]:
    plain = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", plain_name(text))
    words = re.findall(r"[0-9]+|[^\s0-9]+", _FILLERS.sub("", plain))
    shape = "".join(
        "m" if word.isalpha() else {1: "d", 2: "d", 4: "y"}.get(len(word), "?") for word in words
    )
    if shape.count("m") != 1 or not all(word.isalnum() for word in words):
        return
    month, numbers = month_number(words[shape.index("m")]), [w for w in words if w.isdigit()]
    if month is None:
        return
    if shape in ("my", "ym") or (shape == "md" and len(numbers[0]) == 2 and "-" in text):
        yield _written(numbers[0], month, 1, "month", "month names", None)
    elif shape in ("dmy", "mdy", "dmd", "mdd", "ymd"):
        day, year = numbers[::-1] if shape == "ymd" else numbers
        if len(year) > 1:
            yield _written(year, month, int(day), "day", "month names", None)
        if shape == "dmd":  # only if the user says so
            yield _written(day, month, int(year), "day", "month names", "ymd")


def month_number(word: str) -> int | None:
    plain = plain_name(word)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(plain) for name in names.split())
    ]
    return months[0] if len(months) == 1 and len(plain) >= 3 else None
