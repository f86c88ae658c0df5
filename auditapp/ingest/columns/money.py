"""Reads a table's columns of money, all on one scale, and notes the currencies that they name."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import DecimalMark, ReadOptions
from auditapp.domain.records import Reading
from auditapp.domain.scales import SCALE_NAMES, rescaled, unit_name
from auditapp.ingest.columns.choice import Columns
from auditapp.ingest.columns.signs import apply_signs
from auditapp.ingest.columns.stated_units import stated_unit
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import CellError, by_distinct, narrow, quoted
from auditapp.ingest.values.currencies import currency_of, distinct_currencies
from auditapp.ingest.values.names import plain_name
from auditapp.ingest.values.numbers import Amounts, currency_written, read_amounts
from auditapp.ingest.values.scales import is_unit, unit_in

NOTHING = re.compile(r"([$€£]? *-+ *[$€£]?)?")
"""An empty cell, or the dash with which accounts write zero."""


class Money:
    def __init__(self, table: Table, columns: Columns, options: ReadOptions) -> None:
        self._table, self._columns, self._options = table, columns, options
        self.mark: DecimalMark | None = None
        self._currencies: dict[str, str] = {}
        self._stated = [stated_unit(part, columns.amount, options) for part, _ in table.spans]
        self._scales_at = next(iter(columns.of("scale", "currency")), None)
        self._row_scales = self._scales_of_rows()
        scales = set(self._row_scales or (stated.scale for stated in self._stated))
        self.scale = min(scale or 1 for scale in scales)
        """The smallest that the rows are in. The others are converted to it."""

    def _scales_of_rows(self) -> list[int] | None:
        """None if the headings and titles settle one scale for all the rows."""
        table, at = self._table, self._scales_at
        named: dict[str, int | None] = {}
        if at is not None and self._options.in_force.scales and not self._options.scale:
            numbers = "scale" in self._columns.fields  # in a column of scales, 1000 is no amount
            units = (c for c in set(table.columns[at]) if is_unit(c) or (numbers and c.isdigit()))
            named = {cell: unit_in(cell).scale for cell in units}
        if not any(named.values()) and len({stated.scale for stated in self._stated}) == 1:
            return None
        cells = [""] * len(table.lines) if at is None else table.columns[at]
        scales = [
            named.get(cell) or stated.scale or 1
            for (_, rows), stated in zip(table.spans, self._stated, strict=True)
            for cell in cells[rows]
        ]
        # A row of totals leaves the cell empty, which says nothing where all the others agree.
        filled = {scale for scale, cell in zip(scales, cells, strict=True) if cell}
        dated = table.columns[self._columns.dates[0]] if self._columns.dates else cells
        losses = {scale for scale, day in zip(scales, dated, strict=True) if re.search(r"\d", day)}
        return [filled.pop()] * len(scales) if len(filled) == 1 and losses <= filled else scales

    def amounts(self) -> Amounts:
        """The losses: one column or a sum of several, with the signs that a ledger gives them."""
        table, columns = self._table, self._columns
        found = self.read(columns.amount, "amount")
        self.mark = found.proven
        for at, sign in columns.amount_terms[1:]:
            self._add(found, at, sign)
        if columns.amount_terms[1:]:
            found.how += "; the columns are added up, and an empty cell is zero"
        if (side := columns.fields.get("sign")) is not None:
            sideless = apply_signs(found.values, table.columns[side])
            found.problems = table.named(sideless, side) | found.problems
        if (scales := columns.fields.get("scale")) is not None and not self._options.scale:
            unknown = by_distinct(table.columns[scales], _require_unit).problems
            spoilt = {row: why for row, why in unknown.items() if found.values[row]}
            found.problems |= table.named(spoilt, scales)
        return found

    def _add(self, total: Amounts, at: int, sign: int) -> None:
        table, places = self._table, self._columns.amounts
        self.require_same_scale(at)
        term = self.read(at, "amount")
        for found, place in ((total, places[0]), (term, at)):
            for row in list(found.problems):
                cells = [table.columns[column][row] for column in places]
                if NOTHING.fullmatch(table.columns[place][row]) and any(cells):
                    found.values[row] = found.values[row] or Decimal(0)
                    if found is term or at == places[1]:
                        del found.problems[row]
        total.add(term, sign)

    def read(self, at: int, noun: str, *, vital: bool = True) -> Amounts:
        """The currency of a column that is not `vital` is not held against the others."""
        table, found = self._table, Amounts([])
        # Files with different separators come from different programs, and need not write alike.
        for delimiter, group in groupby(table.spans, lambda span: span[0].delimiter):
            spans = [rows for _, rows in group]
            start = spans[0].start
            with table.reading(at):
                found.extend(self._read_rows(at, noun, slice(start, spans[-1].stop), delimiter))
        for row, scale in enumerate(self._row_scales or ()):
            if (value := found.values[row]) and row not in found.own_scale:
                found.values[row] = rescaled(value, scale, self.scale)
        for part, _ in table.spans if vital else ():
            if named := part.unit_of(at).currency:
                self._currencies.setdefault(named, f"the name {quoted(part.names[at])}")
        for currency, row in found.currencies.items() if vital else ():
            self._currencies.setdefault(currency, table.place(row))
        found.problems = table.named(found.problems, at)
        return found

    def _read_rows(self, at: int, noun: str, rows: slice, delimiter: str | None) -> Amounts:
        table, reads_scales = self._table, self._options.in_force.scales
        whole_units = self.scale == 1 and reads_scales
        return read_amounts(
            table.columns[at][rows] if table.parts else table.columns[at],
            lambda row: table.where(rows.start + row),
            self._options.decimal,
            among_commas=delimiter == ",",
            beside=self.mark,
            noun=noun,
            scale=self.scale if reads_scales else None,
            currency=table.unit_of(at).currency if whole_units else None,
        )

    def require_same_scale(self, at: int) -> None:
        """A heading that names neither a currency nor a scale is taken to share the amount's."""
        for (part, _), stated in zip(self._table.spans, self._stated, strict=True):
            unit, main = part.unit_of(at), part.unit_of(self._columns.amount)
            in_full = unit.currency and main.scale and self._options.in_force.scales
            if (unit.scale or in_full) and unit.scale != (main.scale or stated.scale):
                raise InputError(
                    f"The columns {part.names[at]!r} and {part.names[self._columns.amount]!r} "
                    "differ in scale. Use one for both."
                )

    def _labelled_currency(self, cell: str) -> str:
        named = unit_in(cell).currency if is_unit(cell) and self._options.in_force.scales else None
        return currency_of(narrow(cell)) or named or cell.upper()

    def currency(self, margins: set[int]) -> str | None:
        """The one currency of all the amounts, if anything names it."""
        table, at = self._table, self._columns.fields.get("currency")
        if at is not None:
            cells = table.columns[at]
            for row in margins:
                cells[row] = ""
            for cell in filter(None, dict.fromkeys(cells)):
                self._currencies.setdefault(
                    self._labelled_currency(cell), table.place(cells.index(cell))
                )
        # A title is weaker evidence than a heading or a cell, and counts only in their absence.
        for stated in self._stated if not self._currencies else ():
            if stated.currency:
                self._currencies.setdefault(stated.currency, stated.origin)
        if self._options.currency:
            self._currencies.setdefault(self._options.currency, "--currency")
        found = distinct_currencies(list(self._currencies))
        if len(found) > 1:
            places = ", ".join(f"{quoted(code)} ({self._currencies[code]})" for code in found[:5])
            already = " If they are converted already, give --column currency="
            raise InputError(
                f"{table.source} mixes currencies: {places}. Convert the amounts to one, or give a "
                f"table of exchange rates with --rates.{'' if at is None else already}"
            )
        return next(iter(found), None)

    def currencies_of_rows(self, places: Sequence[int]) -> list[tuple[str, ...]]:
        """What each row says of its currency, in these columns of money and in its own column."""
        table, at = self._table, self._columns.fields.get("currency")
        labels = [""] * len(table.lines) if at is None else table.columns[at]
        codes = {cell: self._labelled_currency(cell) for cell in set(labels)}
        found = []
        for (part, rows), stated in zip(table.spans, self._stated, strict=True):
            headed = [part.unit_of(place).currency for place in places]
            if at is not None and any(headed) and len(set(codes.values()) - {""}) > 1:
                code = max(filter(None, headed))
                raise InputError(
                    f"{part.source}: a heading says that amounts are in {code}, and the column "
                    f"{table.name(at)!r} names several currencies. If the amounts are converted "
                    "already, leave out --rates and give --column currency=. If they are not, "
                    "correct the heading."
                )
            for row in range(rows.start, rows.stop):
                written = (currency_written(table.columns[place][row]) for place in places)
                named = tuple(filter(None, (codes[labels[row]], *headed, *written)))
                found.append(named or tuple(filter(None, [stated.currency])))
        return found

    def scale_reading(self, currency: str | None) -> list[Reading]:
        if self.scale not in SCALE_NAMES and not self._row_scales:
            return []
        origins = [stated.origin for stated in self._stated if stated.scale]
        if self._scales_at is not None and self._row_scales:
            origins.append(f"the column {self._table.name(self._scales_at)!r}")
        unit = unit_name(currency, self.scale) or "whole units"
        how = f"amounts and thresholds are in {unit}, from {' and '.join(dict.fromkeys(origins))}"
        if len(set(self._row_scales or ())) > 1:
            how += "; rows on a larger scale are converted"
        return [Reading("scale", None, how)]


def _require_unit(cell: str) -> None:
    whole_units = not cell or plain_name(cell) in ("1", "unit", "units")
    if not (whole_units or is_unit(cell) or unit_in(cell).scale):
        raise CellError(f"the scale {quoted(cell)} is unknown. Write units, thousands or millions")
