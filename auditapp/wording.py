"""How figures are written, the same in messages, on the terminal and in reports."""

import math
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

ABSENT = "n/a"
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure(value: float | None, digits: int = 4) -> str:
    """An estimate to `digits` significant digits: 1,263 or 0.04172, never more than is known."""
    if value is None:
        return ABSENT
    if math.isinf(value):
        return "infinite"
    if value == 0 or (abs(value) < 10**digits and value == int(value)):  # a count, most often
        return f"{value + 0:,.0f}"
    rounded = f"{value:.{digits - 1}e}"
    if 1e-5 <= abs(value) < 1e15:
        return f"{Decimal(rounded):,f}"
    leading, _, power = rounded.partition("e")
    return f"{leading}×10{str(int(power)).translate(_RAISED)}"


def signed(change: float | None, digits: int = 4) -> str:
    return f"+{figure(change, digits)}" if change and change > 0 else figure(change, digits)


def short_amount(value: float, _position: object = None) -> str:
    if abs(value) < 1e15:
        for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e4, "k")):
            if abs(value) >= size:
                return f"{value / (1e3 if suffix == 'k' else size):,.6g}{suffix}"
    return f"{value:,.6g}"


def exact(amount: Decimal) -> str:
    return f"{amount:,f}"


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"


def percent(level: float) -> str:
    """A level as it was given: 0.999 is 99.9%."""
    return f"{level * 100:.10g}%"


def share(value: float | None, places: int = 0) -> str:
    return ABSENT if value is None else f"{round(value, places + 2) + 0.0:.{places}%}"


def chance(value: float | None) -> str:
    if value is None:
        return ABSENT
    return "below 0.001%" if value < 1e-5 else f"{figure(100 * value, 2)}%"


def change(old: float, new: float) -> str:
    """As a share of the old figure. Empty if there is no such share."""
    return f"{round(new / old - 1, 2) + 0.0:+.0%}" if 0 < old < math.inf > new else ""


def how_often(years: float | None) -> str:
    """From a return period."""
    if years is None or math.isinf(years):
        return "never"
    return (
        f"once in {figure(years, 3)} years" if years > 1 else f"{figure(1 / years, 3)} times a year"
    )


def p_value(value: float | None) -> str:
    if value is None:
        return ABSENT
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def first_few(names: Sequence[str], most: int, separator: str = ", ") -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def sentences(*parts: object) -> str:
    """Joins the parts that are text, so that one may be written as `condition and "Text."`.

    >>> sentences("It rose.", False and "It is new.", None, "It may fall.")
    'It rose. It may fall.'
    """
    return " ".join(part for part in parts if part and isinstance(part, str))


def as_heading(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def in_plain_words(value: object) -> str:
    """A setting or a stored value, without the brackets and the quotation marks of a program.

    >>> in_plain_words([{"name": "Crime", "limit": 2e6, "units": ()}, {"levels": [0.9, 0.99]}])
    'name: Crime, limit: 2000000; levels: 0.9, 0.99'
    """
    match value:
        case Mapping():
            given = {key: item for key, item in value.items() if item not in (None, "", (), [], {})}
            return (
                ", ".join(f"{key}: {in_plain_words(item)}" for key, item in given.items()) or "none"
            )
        case list() | tuple():
            is_nested = any(isinstance(item, Mapping | list | tuple) for item in value)
            return ("; " if is_nested else ", ").join(map(in_plain_words, value)) or "none"
        case float():
            return f"{value:.10g}"
    return "none" if value is None else str(value)


def measure_name(measure: str, level: float) -> str:
    return f"{'VaR' if measure == 'var' else 'TVaR'} {percent(level)}"


def check_name(name: str, level: float | None = None) -> str:
    special = {
        "cramer-von-mises": "Cramér-von Mises",
        "anderson-darling-upper": "Upper-tail Anderson-Darling",
        "robust-jarque-bera": "Robust Jarque-Bera",
        "count-trend": "Trend of the counts",
        "chi-squared": "Chi-squared",
        "log-score": "Log score",
        "quantile-score": "Quantile score",
    }
    title = name.upper() if name in ("mae", "rmse") else special.get(name, name.title())
    return title if level is None else f"{title} at {percent(level)}"


def interval(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return ABSENT
    return figure(lower) if math.isinf(lower) else f"{figure(lower)} to {figure(upper)}"


def as_option(key: str) -> str:
    """The option for a setting or a field: --year-end for year_end."""
    return f"--{key.replace('_', '-')}"


def quoted(argument: str) -> str:
    """An argument of a suggested command, as this system's shell needs it."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    return argument if re.fullmatch(r"[\w@.:/\\-]+", argument) else f'"{argument}"'


def for_a_page(text: str) -> str:
    """Users' text with the characters spelt out that XML forbids and no font draws."""
    return _CONTROL.sub(lambda found: printable(found[0]), text)


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(
        char if char.isprintable() or char == "\n" else char.encode("unicode_escape").decode()
        for char in text
    )
