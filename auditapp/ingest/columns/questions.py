"""Refusals that ask which column is meant, with enough of each to tell them apart."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.read_options import DecimalMark
from auditapp.domain.records import exact_sum
from auditapp.ingest.columns.margins import find_margins
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import quoted
from auditapp.ingest.values.numbers import read_amounts
from auditapp.wording import exact

_SHOWN, MOST_CANDIDATES = 3, 12


def all_columns(table: Table) -> str:
    return table.listed(at for at, name in enumerate(table.names) if name or any(table.columns[at]))


def unnamed(table: Table, what: str, remedy: str) -> str:
    return (
        f"{table.source} has no column with a usual name for the {what}. Its columns are "
        f"{all_columns(table)}. {remedy}"
    )


def each_could(table: Table, found: Sequence[int], what: str, option: str) -> str:
    return f"{table.source}: each of {table.listed(found)} could {what}. Choose one with {option}."


def candidates(table: Table, found: Sequence[int], notes: Mapping[int, str] | None = None) -> str:
    """A line for each column, with its first values."""
    lines = []
    for at in found[:MOST_CANDIDATES]:
        cells = ", ".join(quoted(cell, 20) for cell in table.sample(at, _SHOWN))
        note = (notes or {}).get(at, "")
        if at in table.hidden_columns:
            note += " The workbook hides this column."
        lines.append(f"\n  {quoted(table.name(at), 60)} begins {cells or 'with no value'}.{note}")
    return "".join(lines)


def choose(
    table: Table,
    found: Sequence[int],
    what: str,
    option: str,
    notes: Mapping[int, str] | None = None,
) -> ChoiceError:
    """`option` is a flag, or a flag with a value that ends in =COL."""
    flag, _, value = option.partition(" ")
    prefix = value and value.removesuffix("=COL") + "="
    answers = [(flag, prefix + table.name(at)) for at in found]
    message = each_could(table, found, what, option) + candidates(table, found, notes)
    return ChoiceError(message, answers)


def field_or_label(table: Table, at: int, field: str, holds: str, meaning: str) -> ChoiceError:
    name = table.name(at)
    return ChoiceError(
        f"{table.source}: the column {quoted(name)} {holds}. If {meaning}, name the column with "
        f"--column {field}=COL. If it is only a label, give --column {field}= with nothing after "
        "it.",
        [("--column", f"{field}={name}"), ("--column", f"{field}=")],
    )


def numbers_of(table: Table, at: int, mark: DecimalMark | None) -> list[Decimal | None] | None:
    """None if the column does not show its decimal mark."""
    with suppress(InputError):
        cells, among_commas = table.columns[at], table.among_commas
        return read_amounts(cells, table.where, mark, among_commas=among_commas, scale=1).values
    return None


def total_of(table: Table, at: int, values: Sequence[Decimal | None]) -> str:
    """A sentence with the column's total, less the rows that are totals themselves."""
    first = table.columns[table.filled_columns[0]]
    days = [cell if any(map(str.isdigit, cell[:30])) else None for cell in first]
    suspects = {row for row, day in enumerate(days) if day is None}
    if 2 * len(suspects) > len(days):  # the first column holds labels
        suspects = {row for row, cell in enumerate(first) if not cell or "total" in cell.lower()}
        days = [None if row in suspects else cell for row, cell in enumerate(first)]
    as_one_part = replace(table, parts=[])
    margins = find_margins(as_one_part, at, values, days, suspects).rows
    merged = table.merged.get(at, {})
    margins |= {row for row, number in merged.items() if merged.get(row - 1) is number}
    total = exact_sum(value for row, value in enumerate(values) if value and row not in margins)
    return f" Its total is {exact(total)}."
