"""What a table of exchange rates and a price index share: rows that each stand for a period."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Context, Decimal
from itertools import islice

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.periods import CALENDAR, Period
from auditapp.domain.read_options import DateOrder, DecimalMark, ReadOptions
from auditapp.domain.records import shortest_period
from auditapp.ingest.columns import questions
from auditapp.ingest.columns.choice import named
from auditapp.ingest.columns.contents import Contents
from auditapp.ingest.columns.date_choice import date_parts, is_constant
from auditapp.ingest.columns.date_columns import dates_of
from auditapp.ingest.columns.problems import Problems, ragged_rows
from auditapp.ingest.files.layout import HEAD_ROWS, value_places
from auditapp.ingest.files.parts import read_table
from auditapp.ingest.files.table import Table
from auditapp.ingest.values import names
from auditapp.ingest.values.dates import Dates, is_date
from auditapp.ingest.values.numbers import is_number, proven_mark, read_amounts

_OF_THE_FILE = ("decimal", "date_order", "encoding", "sheet", "member", "header_line")
CONVENTIONS = (*_OF_THE_FILE, "date", "column")
"""What a user can say about such a file. None of it is taken from the file of losses."""

RATIO = Context(prec=28)
"""For the inverse of a rate, and for the quotient of two price levels."""
_LONGEST_SUBHEADING = 25
_NO_VALUE = {*names.NO_VALUE, "nd", "n d"}


class PeriodTable:
    """Its columns may be in any order, among remarks, below titles and above footnotes."""

    def __init__(self, content: bytes, source: str, conventions: ReadOptions) -> None:
        self._conventions = conventions
        self.table = table = _table(content, source, conventions)
        when = self._date_places()
        self.places = [at for at in table.filled_columns if at not in when]
        """The other columns."""
        dates = self._dates(when)
        self.days, self._resolution = dates.values, dates.resolution
        dated = [row for row, day in enumerate(self.days) if day]
        first, last = (dated[0], dated[-1]) if dated else (0, len(self.days))
        undated = [row for row, day in enumerate(self.days) if not day]
        wordy = {row for row in undated if not value_places(table.row(row))}
        beneath = [
            row
            for row in range(first)
            if not any(re.search(r"\d", table.columns[at][row]) for at in when)
        ]
        later = [row for row in sorted(wordy) if row not in beneath]
        notes = [row for row in later if row > last or sum(map(bool, table.row(row))) == 1]
        self.subheadings = [table.unit_cells]
        """The rows beside the header that say something of each column, such as its units."""
        self.notes = [*map(table.row, notes), [table.sheet or ""]]
        """The cells of the titles and the footnotes, and the name of the sheet."""
        for cells in (*table.titles, *map(table.row, beneath)):
            beside = [cells[at] if at < len(cells) else "" for at in self.places]
            aligned = all(beside) or not any(cells[at] for at in when if at < len(cells))
            short = any(beside) and max(map(len, beside)) <= _LONGEST_SUBHEADING
            # A row of units may fill only the columns that are not per one unit.
            listed = len(cells) == len(table.names) and any(cell.isdigit() for cell in beside)
            (self.subheadings if short and (aligned or listed) else self.notes).append(cells)
        headers = {row for row in undated if table.row(row) == table.names}
        skipped = {*beneath, *notes, *headers}
        self.rows = [row for row in range(len(self.days)) if row not in skipped]
        self.problems = Problems(table.named(dates.problems, *when))

    def _date_places(self) -> tuple[int, ...]:
        table = self.table
        if wanted := self._conventions.date_column:
            return (named(table, wanted, "--date"),)
        contents = {at: Contents(table, at) for at in table.filled_columns}
        dated = [at for at, held in contents.items() if held.mostly_dates]
        plain = [at for at in dated if contents[at].plain_dates and not is_constant(table, at)]
        whole = any(names.as_date(table.names[at]) == names.USUAL for at in plain)
        if not whole and (parts := date_parts(table, contents)):
            return parts
        headed = [at for at in dated if names.as_date(table.names[at])]
        varying = [at for at in headed if not is_constant(table, at)]
        found = varying or [at for at in headed if not plain] or plain or dated[:1]
        if len(found) > 1:
            raise questions.choose(table, found, "be the period", "--date")
        # With no date anywhere, the rows themselves will say what is wrong.
        headed = [at for at in contents if names.as_date(table.names[at])]
        return tuple(found or headed[:1] or table.filled_columns[:1] or [0])

    def _dates(self, places: Sequence[int]) -> Dates:
        try:
            return dates_of(self.table, places, self._conventions)
        except ChoiceError:
            # Over several years, 01/02/2024 is the first of a month, and not a day in January.
            orders: tuple[DateOrder, ...] = ("dmy", "mdy")
            for order in orders:
                with suppress(InputError):
                    dates = dates_of(self.table, places, ReadOptions(date_order=order))
                    days = set(filter(None, dates.values))
                    years = {day.year for day in days}
                    if {day.day for day in days} == {1} and len(days) > len(years) > 1:
                        return dates
            raise

    def cells(self, at: int) -> list[str]:
        """Those that hold something, in the rows of periods."""
        cells = (self.table.columns[at][row] for row in self.rows)
        return [cell for cell in cells if not is_blank(cell)]

    def numeric(self, places: Sequence[int]) -> list[int]:
        """Those of `places` that are for numbers. A column of remarks has few or none."""
        counts = {at: sum(map(is_number, self.cells(at))) for at in places}
        mostly = [at for at in places if 2 * counts[at] > len(self.cells(at))]
        return mostly or [at for at in places if counts[at]]

    def chosen(self, places: Sequence[int], usual: Sequence[int], what: str) -> int:
        """The column of values among `places`. `usual` are those whose headings say so."""
        table = self.table
        if wanted := self._conventions.amount_column:
            return named(table, wanted, "--amount")
        if len(places) == 1:
            return places[0]
        if len(usual) == 1 and usual[0] not in table.hidden_columns:
            return usual[0]
        found = sorted(places, key=lambda at: at not in usual or at in table.hidden_columns)
        raise questions.choose(table, found, f"be the {what}", "--amount")

    def numbers(self, at: int, noun: str, *, as_ratios: bool = False) -> list[Decimal | None]:
        """A blank cell is None. Any other cell that is not a number becomes a problem."""
        table, rows = self.table, set(self.rows)
        presumed = _either_mark(self.cells(at)) if as_ratios else None
        cells = [cell if row in rows else "" for row, cell in enumerate(table.columns[at])]
        if table.among_commas and not any("," in cell for cell in cells):
            presumed = "point"
        if not presumed:  # one program wrote all the columns
            others = [cell for other in self.numeric(self.places) for cell in self.cells(other)]
            presumed = proven_mark(others)
        with table.reading(at):
            stated = self._conventions.decimal
            found = read_amounts(cells, table.where, stated, beside=presumed, noun=noun)
        self.problems.add(ragged_rows(table, at))
        spoilt = {row: why for row, why in found.problems.items() if not is_blank(cells[row])}
        self.problems.add(table.named(spoilt, at))
        return found.values

    def reject(self, row: int, reason: str, *places: int) -> None:
        self.problems.add(self.table.named({row: reason}, *places))

    def check(self) -> None:
        """Refuses the first bad row."""
        self.table.refuse_first(self.problems, self.rows)

    def period(self, series: Sequence[Sequence[int]]) -> Period | None:
        """The longest that gives each day of each series a period of its own. None for days.

        Rows with a blank value count too. Otherwise the month before a gap would cover the gap.
        """
        if self._resolution != "day":
            return shortest_period(self._resolution)
        days = [set(filter(None, (self.days[row] for row in rows))) for rows in series]
        for period in CALENDAR[::-1]:
            if all(len(set(map(period.index_of, dated))) == len(dated) for dated in days):
                return period
        return None


def label(period: Period | None, day: date) -> str:
    return period.label(period.index_of(day)) if period else day.isoformat()


def is_blank(cell: str) -> bool:
    """Statistical offices write a missing value as a point, a colon, a dash or ND."""
    return not any(map(str.isdigit, cell)) and names.plain_name(cell.lower()) in _NO_VALUE


def _table(content: bytes, source: str, conventions: ReadOptions) -> Table:
    # With a decimal mark, a text file is never taken for one column.
    options = conventions.model_copy(update={"decimal": "point", "amount_column": None})

    def read(header_line: int) -> Table:
        table = read_table(content, source, options.model_copy(update={"header_line": header_line}))
        if table.parts:
            raise InputError(f"{source}: the table must be on one sheet or in one file. Name one.")
        return table

    line = conventions.header_line
    return read(_header_line(read(0)) if line is None else line)


def _header_line(bare: Table) -> int:
    """The likeliest row above the first period. A heading may look like money, as 100 JPY does."""
    rows = list(islice(map(bare.row, range(len(bare.lines))), HEAD_ROWS))
    headed = (at for at, row in enumerate(rows) if not _names_a_period(row))
    first = next((at for at in headed if _has_date_and_number(rows[at])), len(rows))
    merits = [
        (filled > 1, _names_a_period(row), filled, not value_places(row), at)
        for at, row in enumerate(rows[:first])
        if (filled := sum(map(bool, row))) and (_names_a_period(row) or not any(map(is_date, row)))
    ]
    return bare.lines[max(merits)[-1]] if merits and max(merits)[0] else 0


def _names_a_period(row: Sequence[str]) -> bool:
    return any(names.as_date(cell) for cell in row if len(cell) < 40) and not any(map(is_date, row))


def _has_date_and_number(row: Sequence[str]) -> bool:
    return len(value_places(row)) > 1 and any(map(is_date, row))


def _either_mark(cells: Sequence[str]) -> DecimalMark | None:
    """If only ratios matter, and all values are written like 101,250, either reading is right."""
    marks: dict[DecimalMark, str] = {"point": r"\.", "comma": ","}
    for mark, sign in marks.items():
        pattern = rf"\d{{1,3}}{sign}\d{{3}}"
        if all(type(cell) is str and re.fullmatch(pattern, cell) for cell in cells):
            return mark
    return None
