"""A file as named columns of text."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, islice

from auditapp.domain.errors import InputError
from auditapp.domain.records import Reading
from auditapp.ingest.values.cells import listed
from auditapp.ingest.values.names import plain_words
from auditapp.ingest.values.scales import MoneyUnit, unit_in


@dataclass(frozen=True, eq=False)
class MergedNumber:
    """A number in merged cells. Two sheets may each have one in the same cells."""

    cells: str
    """As a spreadsheet names them: B3:B5."""
    text: str
    moved: bool
    """Whether it was put in a later column than the first that it covers."""


@dataclass
class Table:
    source: str
    names: list[str]
    """As in the header. Empty for a column that has none."""
    delimiter: str | None
    readings: list[Reading]
    lines: list[int] = field(default_factory=list)
    """In a table of several parts, the numbers run on from one part to the next."""
    columns: list[list[str]] = field(default_factory=list)
    ragged: dict[int, list[str]] = field(default_factory=dict)
    """The rows with too few or too many cells, whole, by their position."""
    titles: list[list[str]] = field(default_factory=list)
    unit_cells: list[str] = field(default_factory=list)
    """The row of units beneath the header, if there is one."""
    sheet: str | None = None
    faults: dict[int, dict[int, str]] = field(default_factory=dict)
    """By column and row, why a workbook's cell has no value. Such a cell reads as empty."""
    hidden: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: dict[int, dict[int, MergedNumber]] = field(default_factory=dict)
    """By column and row, the number that covers a cell. It stands in each row of one column."""
    from_1904: bool = False
    formats_scale: bool = False
    """Whether the workbook can show 1,200,000 as 1,200."""
    parts: list["Table"] = field(default_factory=list)
    """The sheets or files that were joined, each with its columns in this table's order."""
    as_saved: "Table | None" = None
    """Of such a part, the table with the columns in its own order."""

    def name(self, column: int) -> str:
        """One that no other column has."""
        heading = self.names[column]
        if heading and self.names.count(heading) == 1:
            return heading
        return f"{heading} (column {column + 1})" if heading else f"column {column + 1}"

    def listed(self, columns: Iterable[int]) -> str:
        return listed([self.name(at) for at in columns])

    def words(self, column: int) -> set[str]:
        """Those of its heading, in lower case."""
        return plain_words(self.names[column])

    def sample(self, column: int, size: int) -> list[str]:
        """Its first cells that are filled."""
        return list(islice(filter(None, self.columns[column]), size))

    @property
    def among_commas(self) -> bool:
        return self.delimiter == ","

    def unit_cell(self, column: int) -> str:
        return self.unit_cells[column] if column < len(self.unit_cells) else ""

    def unit_of(self, column: int) -> MoneyUnit:
        """What the heading, or the row of units, says that the column is in."""
        named, beneath = unit_in(self.names[column]), unit_in(self.unit_cell(column))
        return MoneyUnit(named.currency or beneath.currency, named.scale or beneath.scale)

    @cached_property
    def _starts(self) -> list[int]:
        return list(accumulate((len(part.lines) for part in self.parts), initial=0))

    @property
    def spans(self) -> list[tuple["Table", slice]]:
        """Each part with its rows here. A table of one sheet or file is its own only part."""
        if not self.parts:
            return [(self, slice(0, len(self.lines)))]
        return [(part, slice(*self._starts[i : i + 2])) for i, part in enumerate(self.parts)]

    def refuse_hidden(self, places: Iterable[int]) -> None:
        """For the columns that a file is read from, where no option could confirm them."""
        for at in sorted(self.hidden_columns.intersection(places)):
            raise InputError(
                f"{self.source}: the column {self.name(at)!r} is hidden. Show it, or delete it."
            )

    def refuse_merged_down(self, places: Iterable[int]) -> None:
        """For columns that are added up, since a number that covers several rows is in each."""
        for numbers in (self.merged.get(at, {}) for at in places):
            for row, number in numbers.items():
                if numbers.get(row - 1) is number:
                    raise InputError(
                        f"{self.where(row - 1)}: the number {number.text} is in the merged cells "
                        f"{number.cells}. Unmerge them, and give each row its own number."
                    )

    def refuse_first(self, problems: Mapping[int, str], rows: Iterable[int] | None = None) -> None:
        """Where no row can be skipped. If `rows` are given, the others do not count."""
        if problems and (bad := problems.keys() if rows is None else problems.keys() & rows):
            raise InputError(f"{self.where(min(bad))}: {problems[min(bad)]}.")

    def rows_on(self, lines: range) -> range:
        return range(bisect_left(self.lines, lines.start), bisect_left(self.lines, lines.stop))

    def where(self, row: int) -> str:
        if not self.parts:
            return f"{self.source}, line {self.lines[row]}"
        at = bisect_right(self._starts, row) - 1
        return self.parts[at].where(row - self._starts[at])

    def place(self, row: int) -> str:
        """Shorter than `where`, for a message that has named the file."""
        return self.where(row) if self.parts else f"line {self.lines[row]}"

    def named(self, problems: Mapping[int, str], *columns: int) -> dict[int, str]:
        """The problems of some cells, each with the name of its column."""
        names = self.listed(columns)
        return {row: f"{problem} (column {names})" for row, problem in problems.items()}

    @contextmanager
    def reading(self, *columns: int) -> Iterator[None]:
        """Adds the column's name to an error about its cells."""
        try:
            yield
        except InputError as error:
            error.args = (f"{error} The column is {self.listed(columns)}.",)
            raise

    def row(self, row: int) -> list[str]:
        return self.ragged.get(row) or [column[row] for column in self.columns]

    def as_written(self, row: int) -> str:
        return json.dumps(self.row(row), ensure_ascii=False)

    def is_filled(self, column: int) -> bool:
        return column in self.faults or any(self.columns[column])

    @property
    def filled_columns(self) -> list[int]:
        return list(filter(self.is_filled, range(len(self.columns))))
