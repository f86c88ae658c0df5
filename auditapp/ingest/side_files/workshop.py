"""Reads the scenarios of a workshop from a spreadsheet or a CSV file, with a row for each."""

import re
from collections.abc import Iterator
from itertools import chain, product
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import DatasetFacts, Reading
from auditapp.domain.scenarios import Scenario, checked_scenario
from auditapp.ingest.columns.margins import footnotes
from auditapp.ingest.files.parts import read_table
from auditapp.ingest.files.table import Table
from auditapp.ingest.files.workbook import filled_sheets, is_workbook, sheet_tables
from auditapp.ingest.side_files.remedies import without_options
from auditapp.ingest.side_files.workshop_headings import (
    AMOUNTS,
    MONEY_UNITS,
    NUMBERS,
    columns_of,
    in_percent,
    level_in,
    unit_of_cell,
)
from auditapp.ingest.values.cells import listed, narrow, quoted
from auditapp.ingest.values.currencies import currency_of, distinct_currencies
from auditapp.ingest.values.dates import read_dates
from auditapp.ingest.values.names import NO_VALUE, plain_name
from auditapp.ingest.values.numbers import currency_written, read_amounts
from auditapp.ingest.values.scales import MoneyUnit, unit_of_word, units_in

_ONE_IN = re.compile(r"(?:(?:1|one|once)[ -]*(?:in|every)[ -]*|1 ?[/:] ?)(.+)", re.IGNORECASE)
_YEARS = re.compile(r"[ -]*(?:years?|yrs?|y)\.?$", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,. ']\d{3})+")
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum)( .*)?|.* total")


def read_workshop(
    content: bytes, source: str, losses: DatasetFacts | None
) -> tuple[list[Scenario], list[Reading]]:
    """The scenarios, with their amounts in the unit of the `losses`; and how the file was read.

    Every sheet that lists scenarios is read. A reading with the subject "other" names what is not.
    """
    scenarios: list[Scenario] = []
    readings, tables = [], _tables(content, source)
    for table in tables:
        if columns := columns_of(table):
            scenarios += _scenarios(table, columns, losses)
            readings += [Reading(key, table.name(at), "by its name") for key, at in columns.items()]
            others = (at for at in table.filled_columns if at not in columns.values())
            readings += [Reading("other", table.name(at), "not read") for at in others]
        else:
            readings.append(Reading("other", f"the sheet {table.sheet}", "not read"))
    if not scenarios:
        raise InputError(
            f"{source} needs a row for each scenario, under headings such as Scenario, Unit, Once "
            "in years, Loss, Owner, Date and Rationale."
            + "".join(f" Its headings are {listed(table.names)}." for table in tables[:1])
        )
    return scenarios, readings


def _tables(content: bytes, source: str) -> list[Table]:
    options = ReadOptions(decimal="point")  # so that a text file is never one column
    if not is_workbook(content):
        return [read_table(content, source, options)]
    tables = []
    for name in (names := filled_sheets(content, source)):
        label = f"{source}, sheet {quoted(name)}" if names[1:] else source
        try:
            tables += sheet_tables(content, label, options.model_copy(update={"sheet": name}))
        except InputError:  # a sheet of notes need not be a table
            if not names[1:]:
                raise
            tables.append(Table(label, [], None, [], sheet=name))
    return tables


def _scenarios(
    table: Table, columns: dict[str, int], losses: DatasetFacts | None
) -> Iterator[Scenario]:
    rows, notes = _filled_rows(table, columns)
    units = _money_units(table, columns, rows, notes, losses)
    cells: dict[int, dict[str, Any]] = {row: {} for row in rows}
    for key, at in columns.items():
        if key in MONEY_UNITS:
            continue
        with table.reading(at):
            # A column is read whole for each of its units, so that it keeps one decimal mark.
            for unit in dict.fromkeys(units[key].values()) if key in units else [None]:
                for row, name, value in _values(table, key, at, rows, unit, losses):
                    if unit is None or units[key][row] == unit:
                        cells[row][name] = value
    for number, row in enumerate(rows, 1):
        try:
            yield checked_scenario(_as_terms(cells[row], table, columns), number)
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None


def _filled_rows(table: Table, columns: dict[str, int]) -> tuple[list[int], list[int]]:
    """Those of the scenarios, and those of the footnotes."""
    table.refuse_hidden(columns.values())
    for at in columns.values():
        for row, fault in table.faults.get(at, {}).items():
            raise InputError(f"{table.where(row)}: {fault} (column {quoted(table.name(at))}).")
    figures = [table.columns[at] for key, at in columns.items() if key in (*AMOUNTS, *NUMBERS)]
    bare = [row for row in range(len(table.lines)) if not any(column[row] for column in figures)]
    notes = list(footnotes(table, bare))
    rows = [row for row in range(len(table.lines)) if row not in notes]
    for row in rows:
        if len(table.ragged.get(row, ())) > len(table.names):
            raise InputError(
                f"{table.where(row)} has more cells than the header. Put text in quotes."
            )
        if row in table.hidden:
            raise InputError(f"{table.where(row)} is hidden. Show that row, or delete it.")
        name = plain_name(table.columns[columns["name"]][row])
        if _TOTAL.fullmatch(name) and name.count(" ") < 2:
            raise InputError(
                f"{table.where(row)} seems to be a row of totals. Delete it, or rename it."
            )
    return rows, notes


def _money_units(
    table: Table,
    columns: dict[str, int],
    rows: list[int],
    notes: list[int],
    losses: DatasetFacts | None,
) -> dict[str, dict[int, MoneyUnit]]:
    """Of each amount: by its row, its heading, a title or a note; or else as the losses are."""
    texts = (" ".join(cells) for cells in [*table.titles, *map(table.row, notes)])
    said = [unit for text in texts for unit in units_in(text, heading=False)]
    headed = {key: table.unit_of(at) for key, at in columns.items() if key in AMOUNTS}
    of_rows = {row: list(_units_of_row(table, columns, row)) for row in rows}
    named = {currency_written(table.columns[columns[key]][row]) for key in headed for row in rows}
    named |= {unit.currency for unit in chain(said, headed.values(), *of_rows.values())}
    _check_currency(table, named, losses)
    general = {unit.scale for unit in said if unit.scale}
    scales = {key: unit.scale or next(iter(general), None) for key, unit in headed.items()}
    by_row = {row: {unit.scale for unit in units if unit.scale} for row, units in of_rows.items()}
    has_column = any(by_row.values())
    if len(general) > 1 or (any(scales.values()) and not all(scales.values()) and not has_column):
        raise InputError(
            f"{table.source} does not give one scale for all its amounts. State the scale in the "
            "heading of every column of amounts, as in Loss (EUR m)."
        )
    found: dict[str, dict[int, MoneyUnit]] = {key: {} for key in headed}
    for row, key in product(rows, headed):
        stated = by_row[row] | set(filter(None, [scales[key]]))
        if len(stated) > 1:
            raise InputError(
                f"{table.where(row)}: the row's scale is not the one that a heading, a title or "
                "another cell gives. State the scale in one place."
            )
        if not stated:
            amounts = [table.columns[columns[other]][row] for other in headed]
            _refuse_unscaled(table.where(row), amounts, needed=has_column and "scale" in columns)
        scale = next(iter(stated), (losses and losses.scale) or 1)
        found[key][row] = MoneyUnit(headed[key].currency, scale)
    return found


def _units_of_row(table: Table, columns: dict[str, int], row: int) -> Iterator[MoneyUnit]:
    """What its cells under Scale and Currency say."""
    for key in MONEY_UNITS:
        cell = table.columns[columns[key]][row].strip() if key in columns else ""
        if unit := unit_of_cell(cell):
            yield unit
        elif cell and key == "currency":
            yield MoneyUnit(currency_of(cell) or cell.upper())
        elif cell:
            raise InputError(
                f"{table.where(row)}: the scale {quoted(cell)} is not understood. Write units, "
                f"thousands or millions. If the column {quoted(table.name(columns[key]))} is not "
                "about the amounts, rename it."
            )


def _refuse_unscaled(place: str, amounts: list[str], *, needed: bool) -> None:
    """For a row that has no scale. One is `needed` if the other rows have theirs in a column."""
    bare = [cell for cell in amounts if re.search("[1-9]", cell) and not _scale_in(cell)]
    if bare and needed:
        raise InputError(
            f"{place} has no scale, and other rows have one. Write units, thousands or millions."
        )
    small = [cell for cell in bare if re.fullmatch(r"\D*\d{1,3}([.,]\d\d?)?\D*", cell)]
    if small and (large := [cell for cell in amounts if _scale_in(cell) >= 10**6]):
        raise InputError(
            f"{place}: {quoted(large[0])} has a scale, and {quoted(small[0])} has none. Give each "
            "amount its scale, or write all of them in full."
        )


def _scale_in(amount: str) -> int:
    """Zero if the cell has none of its own."""
    words = re.findall(r"[^\W\d_]+", narrow(amount))
    return max(((unit_of_word(word) or MoneyUnit()).scale or 0 for word in words), default=0)


def _values(
    table: Table,
    key: str,
    at: int,
    rows: list[int],
    unit: MoneyUnit | None,
    losses: DatasetFacts | None,
) -> Iterator[tuple[int, str, Any]]:
    """The row, the key and the value of each cell that is filled."""
    rows = [row for row in rows if plain_name(table.columns[at][row]) not in NO_VALUE]
    keys, cells = [key] * len(rows), [table.columns[at][row] for row in rows]

    def where(place: int) -> str:
        return table.where(rows[place])

    values: list[Any] = list(map(str, cells))
    problems: dict[int, str] = {}
    if key == "date" and rows:
        with without_options("Write each date as year, month and day: 2025-03-31."):
            dates = read_dates(cells, where)
        values, problems = [day and day.isoformat() for day in dates.values], dates.problems
    elif key in (*AMOUNTS, *NUMBERS) and rows:
        if unit:
            factors = [(unit.scale or 1) / ((losses and losses.scale) or 1)] * len(rows)
        else:
            read = (_number(key, cell, table.names[at], where(n)) for n, cell in enumerate(cells))
            keys, cells, factors = map(list, zip(*read, strict=True))
        currency, scale = unit or MoneyUnit()
        with without_options("Write each number without separators of thousands: 1500 or 1.5."):
            found = read_amounts(
                cells,
                where,
                among_commas=table.among_commas,
                noun=key.replace("_", " "),
                scale=scale,
                currency=currency,
            )
        pairs = zip(found.values, factors, strict=True)
        values, problems = [float(value or 0) * factor for value, factor in pairs], found.problems
    table.refuse_first({rows[place]: why for place, why in problems.items()})
    return zip(rows, keys, values, strict=True)


def _number(key: str, cell: str, heading: str, place: str) -> tuple[str, str, float]:
    """What the cell gives, its digits, and the factor that they need. "1 in 40" gives years."""
    percentages = in_percent(heading) and key != "once_in_years"
    if type(cell) is not str:  # a workbook's own number, which is 0.05 where it shows 5%
        if percentages and 0 < float(cell) <= 1:
            raise InputError(
                f"{place}: the number {cell} could be a share or a percentage. Remove the % from "
                "the heading, and give shares such as 0.05."
            )
        return key, cell, 0.01 if percentages else 1.0
    text = narrow(cell).strip()
    if text.endswith("%"):
        return "frequency" if key == "once_in_years" else key, text[:-1].strip(), 0.01
    one_in = _ONE_IN.fullmatch(text)
    if key == "once_in_years" or (key == "frequency" and (one_in or _YEARS.search(text))):
        years = _YEARS.sub("", one_in[1] if one_in else text)
        digits = re.sub(r"\D", "", years) if _THOUSANDS.fullmatch(years) else years
        return "once_in_years", digits, 1.0
    return key, text, 0.01 if percentages else 1.0


def _check_currency(table: Table, named: set[str | None], losses: DatasetFacts | None) -> None:
    known = distinct_currencies(sorted(filter(None, {*named, losses.currency if losses else None})))
    if known[1:]:
        raise InputError(
            f"{table.source}: the scenarios and the losses name the currencies {', '.join(known)}. "
            "Convert the scenarios to the currency of the losses."
        )


def _as_terms(cells: dict[str, Any], table: Table, columns: dict[str, int]) -> dict[str, Any]:
    if event_type := cells.pop("event_type", None):
        cells["unit"] = " / ".join(filter(None, [cells.get("unit"), event_type]))
    heading = plain_name(table.names[columns["frequency"]]) if "frequency" in columns else ""
    yearly = re.search(r"annual|(per|a) (year|annum)", heading)
    counts = yearly and not re.search("likel|probab", heading)
    if (rate := cells.get("frequency", 0)) > 1 and not counts:
        raise InputError(
            f"The frequency {rate:g} could mean several things. Write '1 in {rate:g}' or "
            f"'{rate:g}%'. If it is a number of losses, name the column 'Losses a year'."
        )
    if (years := cells.get("once_in_years", 1)) < 1:
        raise InputError(
            f"The return period is only {years:g} years. Give the years between two losses, or "
            "name the column 'Losses a year'."
        )
    if "bad_case" in cells:
        level = cells.pop("bad_case_level", level_in(table.names[columns["bad_case"]]))
        if "likeliest" in cells and "most" not in cells and not level:
            cells["most"] = cells.pop("bad_case")
        elif "low" in cells and "high" not in cells and level == 0.95:
            cells["high"] = cells.pop("bad_case")
        elif level:
            cells["bad_case_level"] = level / 100 if level > 50 else level
    return cells
