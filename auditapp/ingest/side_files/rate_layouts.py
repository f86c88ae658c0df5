"""Finds the rates in a table: a row for each currency and period, or a column for each currency."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.ingest.side_files.period_tables import PeriodTable, is_blank
from auditapp.ingest.side_files.quotations import Quotation, lot_size, quotation
from auditapp.ingest.values.cells import listed, narrow, quoted, word_set
from auditapp.ingest.values.currencies import currency_of
from auditapp.ingest.values.names import amount_name, field_of, plain_name, plain_words
from auditapp.ingest.values.numbers import is_number

_LAYOUT = (
    "A table of rates has the columns period, currency and rate. Alternatively, it has a column "
    "for the period, and a column for each currency."
)
_OF_UNITS = word_set(
    "unit units per quantity qty amount nominal multiplier multiple factor ratio lot size scale "
    "denomination einheit einheiten menge anzahl unite unites unidades"
)
_OF_A_RATE = word_set(
    "rate rates fx kurs wechselkurs devisenkurs cours taux tipo cambio koers value"
)
_OF_A_CHANGE = word_set("change % pct percent")
_OF_REMARKS = word_set("source remark remarks note notes comment comments")
_LONGEST_LABEL = 40


class QuotedRate(NamedTuple):
    row: int
    currency: str
    rate: Decimal | None
    """As it is written. None for a blank cell."""
    labels: tuple[str, ...]
    """The heading of its column, and the cells that name its currencies."""
    lot: int | None
    """The number in a column of units, if that does not say of which currency."""
    remarks: tuple[str, ...]


def quoted_rates(periods: PeriodTable, target: str | None, column: str | None) -> list[QuotedRate]:
    """`target` is the dataset's currency. `column` is that of the rates, if the user names it."""
    table = periods.table
    if not periods.places or not any(table.names):
        raise InputError(f"{table.source} cannot be read. {_LAYOUT}")
    units = [at for at in periods.places if _holds_units(periods, at)]
    labels = [at for at in periods.places if at not in units and _holds_currencies(periods, at)]
    others = [at for at in periods.places if at not in (*units, *labels)]
    if not (numeric := periods.numeric(others) or others[:1]):
        raise InputError(f"{table.source} has no column of rates. {_LAYOUT}")
    headings = {at: _heading(periods, at) for at in periods.places}
    # A column that names the dataset's currency in every row only says what the rates are against.
    against = [at for at in labels if {*map(_codes, periods.cells(at))} == {(target,)}]
    headed = any(set(quotation(headings[at]).codes) - {target} for at in numeric)
    if long := bool(labels) and not (against == labels and headed):
        words = {at: plain_words(headings[at]) for at in numeric}
        usual = [at for at in numeric if words[at] & _OF_A_RATE or quotation(headings[at]).codes]
        usual = [at for at in usual if not words[at] & _OF_A_CHANGE]
        columns: dict[int, str | None] = {periods.chosen(numeric, usual, "rate"): None}
    else:
        columns = dict(_currency_columns(periods, numeric, headings, target, column))
    remarks = [at for at in others if at not in numeric and at not in columns]
    # Under "From" and "To", a row says which way it is quoted.
    sides = {plain_name(table.names[at]).partition(" ")[0]: at for at in labels}
    joint = "; "
    if len(labels) == 2 and set(sides) == {"from", "to"}:
        labels, joint = [sides["from"], sides["to"]], " to "
    found = []
    for at, own_currency in columns.items():
        rates = periods.numbers(at, "rate")
        own_units = _units_for(periods, units, own_currency, len(columns))
        for row in periods.rows:
            cells, rate = [table.columns[place][row] for place in labels], rates[row]
            currency = _currency_of_row(cells, target) if long else own_currency
            if rate is not None and rate <= 0:
                written = quoted(table.columns[at][row])
                periods.reject(row, f"{written} is not a valid rate. Give one above zero", at)
            elif rate is not None and not currency:
                reason = (
                    f"{listed(cells)} does not name one foreign currency. Write its code of three "
                    "letters, such as USD"
                )
                periods.reject(row, reason, *labels)
            elif currency:
                told, lot = _units_of_row(periods, own_units, row)
                texts = (headings[at], joint.join(map(_with_code, cells)), *told)
                notes = tuple(filter(None, (table.columns[place][row] for place in remarks)))
                found.append(QuotedRate(row, currency, rate, texts, lot, notes))
    return found


def _heading(periods: PeriodTable, at: int) -> str:
    """With what the rows above and beneath the header say of this column."""
    table = periods.table
    cells = [cells[at] for cells in periods.subheadings if at < len(cells)]
    cells = [cell for cell in cells if lot_size(cell) or quotation(cell) != Quotation()]
    # A bare number is kept apart from the currency that the heading happens to end with.
    told = (f"per {cell}" if lot_size(cell) else cell for cell in cells)
    return "; ".join([_with_code(table.names[at]), *told])


def _with_code(text: str) -> str:
    """By themselves, any three letters are a code."""
    return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else text


def _codes(text: str) -> tuple[str, ...]:
    return quotation(_with_code(text)).codes


def _holds_currencies(periods: PeriodTable, at: int) -> bool:
    cells, heading = periods.cells(at), periods.table.names[at]
    if plain_words(heading) & _OF_REMARKS:
        return False
    # "0.64 CHF" is a rate, and "100 JPY" is a currency.
    coded = (cell for cell in cells if len(cell) <= _LONGEST_LABEL and _codes(cell))
    named = [cell for cell in coded if not is_number(cell) or quotation(cell).lots]
    codes = {code for cell in named for code in _codes(cell)}
    plainly = field_of(heading) == "currency" or any(map(currency_of, codes))
    return plainly and 2 * len(named) > len(periods.rows)


def _holds_units(periods: PeriodTable, at: int) -> bool:
    """A currency that is at par has a rate of 1 in every row, so the heading counts too."""
    cells, heading = set(periods.cells(at)), periods.table.names[at]
    words = set(amount_name(heading).split())
    sizes = {_size(cell) for cell in cells}
    if not any(sizes) or any(map(_codes, cells)):
        return False
    if words & _OF_UNITS and not words & _OF_A_RATE and not quotation(heading).price_in:
        return 2 * sum(bool(_size(cell)) for cell in periods.cells(at)) > len(periods.cells(at))
    unnamed = not _codes(heading) and not words & _OF_A_RATE
    return unnamed and None not in sizes


def _size(cell: str) -> int | None:
    """Of a cell such as 100 or "per 100 units"."""
    if size := lot_size(narrow(cell)):
        return size
    lots = quotation(cell).lots if len(cell) < 20 else ()
    return lots[0][1] if lots else None


def _currency_columns(
    periods: PeriodTable,
    numeric: Sequence[int],
    headings: dict[int, str],
    target: str | None,
    column: str | None,
) -> dict[int, str]:
    """Of "EUR per USD", the currency is the one that is not the dataset's."""
    table, found = periods.table, {}
    for at in [periods.chosen(numeric, [], "rate")] if column else numeric:
        codes = quotation(headings[at]).codes
        others = _foreign(codes, target)
        if len(others) > 1:
            raise ChoiceError(
                f"The heading {table.names[at]!r} names two currencies. Say with --currency which "
                "of them to convert the losses to.",
                [("--currency", code) for code in others],
            )
        if others and not plain_words(headings[at]) & _OF_A_CHANGE:
            found[at] = others[0]
    if not found:
        raise InputError(f"{table.source}: {table.name(numeric[0])!r} names no currency. {_LAYOUT}")
    return found


def _foreign(codes: Sequence[str], target: str | None) -> Sequence[str]:
    """Beside a known code, three other capitals are the name of a bank or the like."""
    others = [code for code in codes if code != target]
    return list(filter(currency_of, others)) or others or codes


def _currency_of_row(cells: Sequence[str], target: str | None) -> str | None:
    codes = list(dict.fromkeys(code for cell in cells for code in _codes(cell)))
    others = _foreign(codes, target)
    if len(others) > 1 and not target:
        raise ChoiceError(
            f"A row of the rates names both {others[0]} and {others[1]}. Say with --currency "
            "which currency to convert the losses to.",
            [("--currency", code) for code in others],
        )
    return others[0] if len(others) == 1 else None


def _units_for(
    periods: PeriodTable, units: Sequence[int], currency: str | None, rate_columns: int
) -> list[int]:
    """The columns of units that belong to a column of rates."""
    table = periods.table
    for at in units:
        cells = set(periods.cells(at))
        if all(re.fullmatch(r"\d+\.000", cell) for cell in cells):
            raise InputError(
                f"{table.source}: in the column {table.name(at)!r}, the point in {min(cells)} "
                "could mark decimals or thousands. Write the numbers of units without a point."
            )
        if rate_columns > 1 and not _codes(table.names[at]) and {*map(_size, cells)} != {1}:
            raise InputError(
                f"{table.source}: the column {table.name(at)!r} does not say which "
                "currency its numbers of units are for. Name the currency in its heading, as in "
                "'JPY units'."
            )
    return [at for at in units if rate_columns == 1 or currency in _codes(table.names[at])]


def _units_of_row(
    periods: PeriodTable, units: Sequence[int], row: int
) -> tuple[list[str], int | None]:
    """What the columns of units say in words, and their number if they name no currency."""
    table, told, sizes = periods.table, [], set()
    for at in units:
        cell, heading = table.columns[at][row], table.names[at]
        if is_blank(cell):
            continue
        if not (size := _size(cell)):
            reason = f"{quoted(cell)} is not a number of units. Write 1, 10, 100 or 1000"
            periods.reject(row, reason, at)
        elif codes := _codes(heading):
            told.append(f"{size} {codes[0]}")
        elif "per" in plain_name(f"{heading} {cell}").split():
            told.append(f"per {size}")
        else:
            sizes.add(size)
    if len(sizes) > 1:
        reason = "the row has two different numbers of units. Keep one column of units"
        periods.reject(row, reason, *units)
    return told, max(sizes, default=None)
