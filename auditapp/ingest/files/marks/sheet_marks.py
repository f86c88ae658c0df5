"""The marks of one sheet, whatever the workbook's format."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

Cell = tuple[int, int]
"""A row's number from 1, and a column's from 0."""

UNCALCULATED = "a formula that was never calculated"
_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}


class Area(NamedTuple):
    """A rectangle of cells, numbered as a `Cell` is."""

    lines: range
    columns: range

    @classmethod
    def between(cls, top: int, bottom: int, left: int, right: int) -> "Area":
        """From its outermost rows and columns, all counted from 0."""
        return cls(range(top + 1, bottom + 2), range(left, right + 1))

    @property
    def name(self) -> str:
        return ":".join(cell_name((self.lines[end], self.columns[end])) for end in (0, -1))


@dataclass
class SheetMarks:
    faults: dict[Cell, str] = field(default_factory=dict)
    """What each cell holds that has no value."""
    hidden: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    """Only for xlsb and ods. The reader reports those of the other formats."""
    from_1904: bool = False
    formats_scale: bool = False
    _blanks: list[Cell] = field(default_factory=list)
    _calculated: set[int] = field(default_factory=set)

    def error(self, cell: Cell, code: str | int) -> None:
        text = _ERRORS.get(code, "") if isinstance(code, int) else code[:20]
        self.faults[cell] = f"the error {text}" if text else "an error"

    def formula(self, cell: Cell, *, stand_in: bool) -> None:
        """`stand_in` says that the result is what a program writes that cannot calculate."""
        if stand_in:
            self._blanks.append(cell)
        else:
            self._calculated.add(cell[1])

    def settled(self) -> "SheetMarks":
        """A zero is a true result if other formulas of its column have results."""
        for cell in self._blanks:
            if cell[1] not in self._calculated:
                self.faults[cell] = UNCALCULATED
        return self

    def number_format(self, code: str) -> None:
        """A comma after the last digit divides what is shown by a thousand."""
        bare = re.sub(r'"[^"]*"|\\.|\[[^\]]*\]|_.', " ", code)
        self.formats_scale |= bool(re.search(r"[0#],+(?![0#?,])", bare))


def cell_name(cell: Cell) -> str:
    """As a spreadsheet shows it.

    >>> cell_name((7, 27))
    'AB7'
    """
    letters, number = "", cell[1] + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{cell[0]}"
