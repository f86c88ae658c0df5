"""What the readers of cells share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from auditapp.wording import first_few

Value = TypeVar("Value")

MOST_NAMED = 10
"""How many cells or rows a note lists."""

Where = Callable[[int], str]
"""From a row's position to its place in the file, for a message."""

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""


class Typed(str):
    """A workbook's number or date, written out by us. No regional convention applies to it."""

    __slots__ = ()


class CellError(ValueError):
    """Says what is wrong with a cell, and how to put it right."""


@dataclass
class Parsed(Generic[Value]):
    """A column's values. Each None has its reason in `problems`."""

    values: list[Value | None]
    problems: dict[int, str] = field(default_factory=dict)
    how: str = ""


_WIDE = re.compile("[\uff01-\uff5e\u3000]")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: ord(" ")}


def narrow(text: str) -> str:
    """With the full-width digits, letters and signs of East Asian keyboards as plain ones."""
    return text if text.isascii() or not _WIDE.search(text) else text.translate(_NARROW)


def word_set(text: str) -> frozenset[str]:
    return frozenset(name.replace("_", " ") for name in text.split())


def quoted(text: str, most: int = 40) -> str:
    return repr(text if len(text) <= most else text[:most] + "...")


def quoted_row(cells: Sequence[str]) -> str:
    return quoted(" ".join(filter(None, cells)), 100)


def listed(names: Sequence[str], most: int = 40) -> str:
    return first_few([quoted(name, 60) for name in names], most)


def by_distinct(cells: Sequence[str], parse: Callable[[str], Value]) -> Parsed[Value]:
    """Parses each different text once."""
    values: dict[str, Value] = {}
    reasons: dict[str, str] = {}
    for text in dict.fromkeys(cells):
        try:
            values[text] = parse(text)
        except CellError as problem:
            reasons[text] = str(problem)
    bad = (
        {row: reasons[text] for row, text in enumerate(cells) if text in reasons} if reasons else {}
    )
    return Parsed(list(map(values.get, cells)), bad)
