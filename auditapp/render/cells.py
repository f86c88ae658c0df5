"""A cell is a value with a format. A workbook stores the value, and a page shows its text."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

from auditapp import wording


@dataclass(frozen=True)
class Cell:
    """It is empty if its value is None or "".

    Attributes
    ----------
    value : str, number, date, or a pair of numbers
        A pair is an interval.
    format : callable
        Writes the value.
    style : str
        Class names of the stylesheet, such as "high" or "note".
    code : str
        The name that commands and the database use for what the value names.
    note : str
        A further line, in small type.
    link : str
        The `key` of a section. In the web application it can also be the path of a page.
    is_share : bool
        Whether a spreadsheet should show the value as a percentage.
    """

    value: Any = None
    format: Callable[[Any], str] = str
    style: str = ""
    code: str = ""
    note: str = ""
    link: str = ""
    is_share: bool = False

    def __bool__(self) -> bool:
        return bool(self.value) if isinstance(self.value, str) else self.value is not None

    @property
    def text(self) -> str:
        return self.format(self.value) if self else ""

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float | Decimal | tuple)


def amount(value: float | None, digits: int = 4) -> Cell:
    """An estimate, to that many significant digits."""
    return Cell(value, partial(wording.figure, digits=digits))


def number(value: float | Decimal | None, layout: str = ",.0f") -> Cell:
    """In a layout of Python's `format`. One that ends in % is a share."""
    return Cell(value, f"{{:{layout}}}".format, is_share=layout.endswith("%"))


def exact(value: Decimal | None) -> Cell:
    return Cell(value, wording.exact)


def share(value: float | None, places: int = 0) -> Cell:
    return Cell(value, partial(wording.share, places=places), is_share=True)


def change(old: float | None, new: float | None) -> Cell:
    """As a share of the old figure. Empty if there is no such share."""
    if old is None or new is None or not (text := wording.change(old, new)):
        return Cell()
    return Cell(new / old - 1, lambda _: text, is_share=True)


def p_value(value: float | None) -> Cell:
    return Cell(value, wording.p_value)


def interval(lower: float | None, upper: float | None) -> Cell:
    if lower is None or upper is None:
        return Cell()
    return Cell((lower, upper), lambda limits: wording.interval(*limits))
