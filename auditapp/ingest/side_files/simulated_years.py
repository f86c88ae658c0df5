"""Reads the years that a model simulated: a row for each year, or for each event of a year."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from auditapp.domain.arrays import Array, Counts
from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import Reading
from auditapp.domain.scales import unit_name
from auditapp.ingest.columns.margins import find_margins
from auditapp.ingest.files.limits import no_collections
from auditapp.ingest.files.parts import read_table
from auditapp.ingest.files.table import Table
from auditapp.ingest.side_files.remedies import without_options
from auditapp.ingest.side_files.year_columns import NOTHING, Named, YearColumns, year_columns
from auditapp.ingest.values.cells import narrow, quoted
from auditapp.ingest.values.numbers import read_amounts
from auditapp.wording import counted

_NUMBERED = re.compile(r"(\D*?)(-?\d{1,15})(?:\.0*)?")
_THOUSANDS = re.compile(r"\d{1,3}([, ']\d{3})+")
_LAST_ROWS = 20
# A run of years without a loss that is less likely than this means that the file was cut short.
_INCREDIBLE = 1e-6
# Probabilities were rounded when they were written; and those of importance sampling are random.
_ROUNDED, _SAMPLED = 2e-3, 0.05


@dataclass(frozen=True)
class YearsStated:
    """What the model file says about its file of years."""

    columns: Named
    simulated: int | None = None
    without_loss: int | None = None
    """How many of them the file leaves out."""


@dataclass(frozen=True, eq=False)
class SimulatedYears:
    totals: Array
    """Of the years that the file lists."""
    weights: Array | None
    """Their probabilities, if those differ. What they lack of 1 is the chance of no loss."""
    count: int
    """With the years that are left out."""
    readings: tuple[Reading, ...]
    account: str
    """How the file was read, in sentences."""


def read_years(content: bytes, source: str, stated: YearsStated) -> SimulatedYears:
    remedy = "Save the years as a CSV file in UTF-8, with a header, and numbers such as 1500.5."
    with no_collections():
        with without_options(remedy):
            table = read_table(content, source, ReadOptions(form="totals"))
        columns = year_columns(table, stated.columns)
        table.refuse_merged_down([columns.loss])
        table.refuse_hidden([columns.loss])
        with without_options(remedy):
            rows, losses, margins = _losses(table, columns)
            weights = None if columns.weight is None else _weights(table, columns.weight, rows)
        years, numbers = _years_of(table, columns, rows)
    totals = np.bincount(years, losses).astype(float)
    told = [_account_of_rows(table, columns, len(rows), totals.size)]
    if blank := sum(table.columns[columns.loss][row] in NOTHING for row in rows):
        told.append(f"{counted(blank, 'blank loss was', 'blank losses were')} read as zero.")
    if any(not table.columns[at][row] for at in columns.year for row in rows):
        told.append("A row with a blank year was given the year above it.")
    if weights is not None and columns.weight is not None:
        weights = _of_each_year(table, rows, years, weights)
        told.append(f"The weights are from {quoted(table.name(columns.weight))}.")
    listed = _Listed(table.source, totals.size, numbers, bool(columns.year), stated)
    count, weights = listed.with_weights(weights) if weights is not None else (listed.count(), None)
    if weights is not None and (unlisted := 1 - weights.sum()) > 1e-9:
        told.append(f"They leave a chance of {unlisted:.2%} for a year without a loss.")
    elif count > totals.size and weights is None:
        missing = counted(count - totals.size, "year is", "years are")
        told.append(f"Another {missing} not listed, and had no loss. That makes {count:,}.")
    used = (columns.loss, *columns.year, columns.weight)
    if unread := [quoted(table.name(at)) for at in table.filled_columns if at not in used]:
        told.append(f"These columns were not used: {', '.join(unread[:10])}.")
    account = " ".join(told)
    readings = (*table.readings[1:], *margins, Reading("years", None, account))
    return SimulatedYears(totals, weights, count, readings, account)


def _account_of_rows(table: Table, columns: YearColumns, rows: int, years: int) -> str:
    unit = table.unit_of(columns.loss)
    losses = f"The losses are from {quoted(table.name(columns.loss))}."
    if unit.scale:
        losses += f" They stay in {unit_name(*unit)}, so the claims must be in that unit too."
    if rows == years:
        return f"Each of its {rows:,} rows is one year. {losses}"
    by = " and ".join(quoted(table.name(at)) for at in columns.year)
    return (
        f"Its {rows:,} rows were added up by {by}, which gives {counted(years, 'year')}. {losses}"
    )


def _numbers(
    table: Table, at: int, noun: str, cells: list[str]
) -> tuple[list[float], dict[int, str]]:
    unit = table.unit_of(at)
    with table.reading(at):
        found = read_amounts(
            cells,
            table.where,
            among_commas=table.among_commas,
            noun=noun,
            scale=unit.scale or 1,
            currency=unit.currency,
        )
    numbers = [float(value or 0) for value in found.values]
    negative = {row: f"the {noun} is below zero" for row, value in enumerate(numbers) if value < 0}
    return numbers, negative | found.problems | table.faults.get(at, {})


def _refuse_first(table: Table, problems: dict[int, str], rows: list[int]) -> None:
    table.refuse_first({row: f"{why}. Correct that row" for row, why in problems.items()}, rows)


def _losses(table: Table, columns: YearColumns) -> tuple[list[int], Array, list[Reading]]:
    """The rows that are data, their losses, and what was said of the other rows."""
    cells = ["0" if cell in NOTHING else cell for cell in table.columns[columns.loss]]
    losses, problems = _numbers(table, columns.loss, "loss", cells)
    suspects = {*problems, *range(len(cells))[-_LAST_ROWS:]}
    for at in columns.year:
        suspects |= {row for row, cell in enumerate(table.columns[at]) if cell[-1:].isalpha()}
    exact = [None if r in problems else Decimal(repr(loss)) for r, loss in enumerate(losses)]
    margins = find_margins(table, columns.loss, exact, None, suspects)
    too_long = (row for row, written in table.ragged.items() if any(written[len(table.names) :]))
    problems |= dict.fromkeys(too_long, "the row has more cells than the header")
    rows = [row for row in range(len(cells)) if row not in margins.rows]
    _refuse_first(table, problems | margins.problems, rows)
    return rows, np.array(losses)[rows], margins.readings


def _weights(table: Table, at: int, rows: list[int]) -> Array:
    """NaN where the cell is blank."""
    written = table.columns[at]
    cells = [cell[:-1].strip() if cell.endswith("%") else cell or "0" for cell in written]
    weights, problems = _numbers(table, at, "weight", cells)
    _refuse_first(table, problems, rows)
    in_percent = "%" in table.names[at]
    factors = [math.nan if not cell else 0.01 if cell.endswith("%") else 1.0 for cell in written]
    found: Array = (np.array(weights) * factors)[rows]
    return found / 100 if in_percent and np.nansum(found) > 1 + _SAMPLED else found


def _years_of(table: Table, columns: YearColumns, rows: list[int]) -> tuple[Counts, Counts | None]:
    """Each row's year, counted from 0; and the numbers that the file gives its years, if any."""
    if not columns.year:  # a blank line is all that shows a blank year here
        lines = np.array(table.lines)[rows]
        steps = np.diff(lines)
        spaced = table.parts or steps.size == 0 or np.count_nonzero(steps != steps.min()) < 3
        return np.arange(len(rows)), None if spaced else lines - lines[0] + 1
    keys = [_labels(table, at, rows) for at in columns.year]
    if len(keys) == 1 and keys[0].dtype.kind == "i":
        numbers, years = np.unique(keys[0], return_inverse=True)
        return years, numbers
    places = np.stack([np.unique(key, return_inverse=True)[1] for key in keys], axis=1)
    return np.unique(places, axis=0, return_inverse=True)[1].ravel(), None


def _labels(table: Table, at: int, rows: list[int]) -> Counts:
    """As whole numbers, if the labels are such as 17, Y17 or a date. Otherwise as text."""
    cells = [table.columns[at][row] for row in rows]
    filled = list(filter(None, cells))
    if len(filled) < len(cells):
        # A pivot table names each year once, on its first row.
        if not cells[0] or len(set(filled)) < len(filled) or len(filled) > 0.95 * len(cells):
            _refuse_first(table, {rows[cells.index("")]: "the year is blank"}, rows)
        last = ""
        cells = [last := cell or last for cell in cells]
    numbered = {cell: _number_in(cell) for cell in set(filled)}
    prefixes = Counter(found[0] for found in numbered.values() if found).most_common(1)
    if not prefixes or 2 * prefixes[0][1] <= len(numbered):
        return np.array(cells)
    numbers = {c: found[1] for c, found in numbered.items() if found and found[0] == prefixes[0][0]}
    if len(numbers) < len(numbered):
        place = next(place for place, cell in enumerate(cells) if cell not in numbers)
        fault = f"{quoted(cells[place])} is not the number of a year"
        _refuse_first(table, {rows[place]: fault}, rows)
    return np.array([numbers[cell] for cell in cells], np.int64)


def _number_in(label: str) -> tuple[str, int] | None:
    """The text before the number, and the number. Of a date, it is the year."""
    text = narrow(label)
    if day := re.fullmatch(
        r"(\d{4})(?:-\d\d(?:-\d\d.*)?|[- ]?Q\d)|\d\d?[./-]\w{1,3}[./-](\d{4})", text
    ):
        return "date", int(day[1] or day[2])
    found = _NUMBERED.fullmatch(re.sub(r"\D", "", text) if _THOUSANDS.fullmatch(text) else text)
    if not found:
        return None
    return found[1], abs(int(found[2])) if found[1] else int(found[2])


def _of_each_year(table: Table, rows: list[int], years: Counts, weights: Array) -> Array:
    of_years = np.full(years.max() + 1, np.nan)
    np.fmax.at(of_years, years, weights)
    if (blank := np.flatnonzero(np.isnan(of_years[years]))).size:
        _refuse_first(table, {rows[blank[0]]: "the weight is blank"}, rows)
    if (other := np.flatnonzero(weights < of_years[years] * (1 - 1e-9))).size:
        raise InputError(
            f"{table.where(rows[other[0]])}: the rows of one year have different weights. If the "
            'column is not the weight of a year, write years_columns = {weight = ""}.'
        )
    if not of_years.any():
        raise InputError(f"{table.source}: every weight is zero. Write them with more digits.")
    return of_years


@dataclass(frozen=True, eq=False)
class _Listed:
    """Sets the years that a file lists against the number that were simulated."""

    source: str
    size: int
    numbers: Counts | None
    """Rising. Without a column of years, they count the lines."""
    has_column: bool
    stated: YearsStated

    @property
    def _span(self) -> int:
        """The fewest years that the numbering allows."""
        if self.numbers is None:
            return self.size
        first, last = int(self.numbers[0]), int(self.numbers[-1])
        from_first = last - first + 1
        # Calendar years do not start at 1. Nor do others, but then a long gap is not credible.
        offset = first < 1 or (1 - self.size / from_first) ** (first - 1) < _INCREDIBLE
        return from_first if offset else last

    def _stated_count(self) -> int | None:
        simulated, left_out = self.stated.simulated, self.stated.without_loss
        count = simulated if left_out is None else self.size + left_out
        if count and (count < self.size or simulated not in (None, count)):
            more = f", years_without_loss is {left_out:,}," if left_out is not None else ","
            raise InputError(
                f"{self.source} lists {counted(self.size, 'year')}{more} but simulated_years is "
                f"{simulated:,}. Correct simulated_years. If the rows are events, name the column "
                'of their years, as in years_columns = {year = "Trial"}.'
            )
        return count

    def count(self) -> int:
        """How many equally likely years there are."""
        count, span, listed = self._stated_count(), self._span, counted(self.size, "year")
        if count is None and span > self.size:
            gaps = "its numbering has gaps" if self.has_column else "it has blank lines among them"
            raise InputError(
                f"{self.source} lists {listed}, and {gaps}. Years without a loss seem to be left "
                f"out. Give the number of all years as simulated_years, which is at least {span:,}."
                " If no year is missing, write years_without_loss = 0."
            )
        if count is None or count == self.size or self.stated.without_loss is not None:
            return count or self.size
        if span > count:
            raise InputError(
                f"The years of {self.source} are numbered over {counted(span, 'year')}, but "
                f"simulated_years is {count:,}. Correct simulated_years."
            )
        if self.numbers is None or (1 - self.size / count) ** (count - span) < _INCREDIBLE:
            raise InputError(
                f"{self.source} lists {listed}, but simulated_years is {count:,}. The file does "
                "not show why. If the other years had no loss, write years_without_loss = "
                f"{count - self.size}. If the file is only a part of the simulation, remove "
                f"simulated_years, and give each claim years = {count}."
            )
        return count

    def with_weights(self, weights: Array) -> tuple[int, Array | None]:
        """The number of years, and each listed year's probability unless all are equal."""
        count, whole = self._stated_count(), float(weights.sum())
        equal = np.ptp(weights) <= 1e-9 * weights.max()
        if equal and whole < 1 - _ROUNDED and self.stated.without_loss is None:
            return self._by_equal_weights(count, float(weights[0])), None
        if equal and (weights[0] <= 1 or not math.isclose(whole, count or 0)):
            if abs(whole - 1) <= _ROUNDED and (count or 0) > self.size * (1 + 2 * _ROUNDED):
                raise self._contradiction(whole, count or 0)
            return self.size if abs(whole - 1) <= _ROUNDED and not count else self.count(), None
        complete = count == self.size or (count is None and self._span == self.size)
        if math.isclose(whole, count or 0, rel_tol=1e-6):  # each row stands for so many years
            return count or 0, weights / whole
        if complete and (count or whole > 1 - _SAMPLED):
            return self.size, weights / whole
        if whole > 1 + _ROUNDED:
            raise InputError(
                f"The weights of {self.source} add up to {whole:.6g}, and some years are not "
                "listed. The weight of those years is not known. List them too, or give each "
                "year's probability as its weight."
            )
        if complete:
            raise InputError(
                f"The weights of {self.source} add up to {whole:.6g}, and not to 1. If the rest is "
                "the chance of a year without a loss, give the number of all years as "
                "simulated_years. If no year is missing, write years_without_loss = 0."
            )
        return count or self._span, weights / max(whole, 1.0)

    def _by_equal_weights(self, count: int | None, weight: float) -> int:
        """Each year's probability shows how many years there are."""
        implied = round(1 / weight)
        if count and abs(implied / count - 1) > _SAMPLED / 5:
            raise self._contradiction(self.size * weight, count)
        if not count and self._span == self.size and self.has_column:
            return replace(self, stated=replace(self.stated, simulated=implied)).count()
        return count or implied

    def _contradiction(self, whole: float, count: int) -> InputError:
        return InputError(
            f"The {counted(self.size, 'year')} of {self.source} have equal weights that add up to "
            f"{whole:.6g}. That does not agree with {count:,} simulated years. Correct "
            "simulated_years, or leave it out."
        )
