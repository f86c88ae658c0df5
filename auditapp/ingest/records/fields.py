"""Reads each column of a loss file for what it stands for."""

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import pairwise
from json.encoder import encode_basestring
from typing import Any, cast

from auditapp.diagnostics.similar_labels import similar_labels
from auditapp.domain.errors import InputError
from auditapp.domain.read_options import DateBasis, ReadOptions
from auditapp.domain.records import Reading, Resolution
from auditapp.domain.scales import rescaled
from auditapp.ingest.columns.choice import Columns, is_external, is_flag, name_of_sum
from auditapp.ingest.columns.date_columns import check_odd_dates, dates_of
from auditapp.ingest.columns.labels import one_spelling, units_of_rows
from auditapp.ingest.columns.margins import Margins, find_margins
from auditapp.ingest.columns.merged_losses import MergedLosses
from auditapp.ingest.columns.money import NOTHING, Money
from auditapp.ingest.columns.problems import Problems, ragged_rows
from auditapp.ingest.files import parts
from auditapp.ingest.files.marks.sheet_marks import UNCALCULATED
from auditapp.ingest.files.table import Table
from auditapp.ingest.records.conversion import convert
from auditapp.ingest.records.postings import Postings
from auditapp.ingest.records.summaries import counts_of
from auditapp.ingest.values.cells import CellError, by_distinct, listed, narrow, quoted
from auditapp.ingest.values.dates import Dates
from auditapp.ingest.values.names import NO_VALUE, PERIODS, is_net, plain_name
from auditapp.ingest.values.numbers import Amounts
from auditapp.wording import counted, first_few

ORIGIN_COLUMN, SIMULATED = "origin", "simulated"
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it"
_NO_LIMIT = {"none", "na", "n a", "nan", "null", "no limit", "unlimited", "inf", "infinity"}
DATE_COLUMNS: dict[DateBasis, str] = {
    "occurrence": "occurred_on",
    "discovery": "discovered_on",
    "accounting": "accounted_on",
}


class Fields:
    """What the cells say, which rows are not data, and which cannot be read."""

    def __init__(self, table: Table, columns: Columns, options: ReadOptions) -> None:
        self.table, self.columns, self._options = table, columns, options
        self._read: set[int] = set()
        self.readings: list[Reading] = []
        self.lines_of_units: dict[str, str] = {}
        self.deducts = options.basis == "net" and not is_net(table.names[columns.amount])
        self._deducted = columns.recoveries if self.deducts else []
        self._vital = self._vital_columns()
        parts.require_in_every_part(table, self._vital)
        self.problems = Problems(ragged_rows(table, columns.amount))
        self._refuse_faults()
        merged = MergedLosses(table, columns, self._vital, options)
        self.problems.add(merged.problems)
        self._money = Money(table, columns, options)
        self.scale = self._money.scale if self._money.scale > 1 else None
        self.threshold = options.threshold
        """That of the options, on the dataset's scale."""
        if options.threshold_scale and not (options.in_force.scales or options.scale):
            raise InputError(
                "This dataset was stored without a scale, so the threshold cannot be converted. "
                "Write the threshold in digits, in the unit of the file, or give --scale too."
            )
        if self.threshold and options.threshold_scale:
            self.threshold = rescaled(self.threshold, options.threshold_scale, self.scale)
        margins = self._amounts_and_dates()
        self.margins = margins.rows | merged.continued
        self.problems.update(margins.problems)
        self.misstated_totals = set(margins.problems)
        for read in (self._count, self._threshold, self._limit, self._recovery, self._source):
            read()
        self._reserves()
        self._other_dates()
        self._labels_and_units()
        self.currency = self._currency()
        self.readings += self._money.scale_reading(self.currency)
        self._other_columns()
        self.readings += [*margins.readings, *merged.readings]
        if hidden := sorted(table.hidden_columns.intersection(self._vital)):
            how = f"read, though they are hidden in the workbook: {table.listed(hidden)}"
            self.readings.append(Reading("hidden columns", None, how))

    def _vital_columns(self) -> list[int]:
        """Those that a figure depends on."""
        columns = self.columns
        fields = columns.of("threshold", "limit", "currency", "source", "count", "sign", "scale")
        fields += columns.of("event_id") if self._options.sum_events else []
        return [*columns.amounts, *columns.dates, *columns.units, *fields, *self._deducted]

    def _refuse_faults(self) -> None:
        table = self.table
        for at in self._vital:
            faults = {
                row: f"{told}. {_RECALCULATE if told.endswith(UNCALCULATED) else 'Correct it'}"
                for row, told in table.faults.get(at, {}).items()
            }
            self.problems.add(table.named(faults, at))

    def _amounts_and_dates(self) -> Margins:
        table, columns, options = self.table, self.columns, self._options
        amounts, dates = self._money.amounts(), self._dates()
        has_three_decimals = options.threshold and options.threshold.as_tuple().exponent == -3
        if has_three_decimals and self._money.mark == "comma":
            raise InputError(
                f"--threshold {options.threshold} is ambiguous. In this file a point separates "
                "thousands, but in an option it is a decimal point. For thousands, write the "
                "number without the point. For decimals, add a zero at the end."
            )
        stated = amounts.values
        if options.negate:
            amounts.values = [amount and amount.copy_negate() for amount in stated]
            amounts.how += "; signs reversed"
        self._read.update(columns.amounts)
        name = name_of_sum(table, columns.amount_terms)
        self.readings.append(Reading("amount", name, amounts.how))
        if (scales := columns.fields.get("scale")) is not None:
            self._note("scale of each row", [scales], "units, thousands, millions and so on")
        if (side := columns.fields.get("sign")) is not None:
            self._note("sign", [side], "a credit is a negative amount")
        self.resolution: Resolution = dates.resolution if dates else "none"
        self.problems.add(amounts.problems)
        size = len(table.lines)
        days = dates.values if dates else [None] * size
        self.postings = Postings(table.lines, days, cast(list[Decimal], amounts.values), [1] * size)
        if table.hidden:
            self.postings.hidden = [row in table.hidden for row in range(size)]
        if dates:
            self._note(f"{columns.date_basis} date", columns.dates, dates.how)
            self.readings += check_odd_dates(table, columns.dates[0], dates, options)
            self.problems.add(table.named(dates.problems, *columns.dates))
            self.postings.details[DATE_COLUMNS[columns.date_basis]] = days
        if table.parts and self.resolution == "day":
            parts.refuse_repeated_parts(table, [*columns.amounts, *columns.dates, *columns.units])
        suspects, dated = set(self.problems), days if dates else None
        margins = find_margins(
            table, columns.amount, stated, dated, suspects, one_a_date=columns.of_totals
        )
        # A stray error beside the table makes no row of it.
        of_losses = [table.faults.get(at, {}) for at in (*columns.amounts, *columns.dates)]
        blank = (row for row in suspects if table.faults and not any(table.row(row)))
        margins.rows.update(row for row in blank if not any(row in faults for faults in of_losses))
        return margins

    @property
    def simulated(self) -> bool:
        names = enumerate(self.table.names)
        marks = (self.table.columns[at] for at, name in names if plain_name(name) == ORIGIN_COLUMN)
        return any(cell.casefold() == SIMULATED for column in marks for cell in set(column))

    def _note(self, subject: str, places: Sequence[int], how: str) -> None:
        self._read.update(places)
        self.readings.append(Reading(subject, " + ".join(map(self.table.name, places)), how))

    def _dates(self) -> Dates | None:
        table, places = self.table, self.columns.dates
        if not places:
            return None
        of_totals = self.columns.of_totals or self._options.form == "totals"
        periods = len(places) == 1 and plain_name(table.names[places[0]]) in PERIODS
        if periods and of_totals and _is_numbering(table.columns[places[0]]):
            return None
        return dates_of(table, places, self._options)

    def _count(self) -> None:
        if (at := self.columns.fields.get("count")) is not None:
            counts = counts_of(self.table, at, self._options)
            self.problems.add(counts.problems)
            self.postings.losses = counts.values
            self._note("count", [at], counts.how)

    def _optional_amounts(self, at: int, noun: str, empty: Decimal | None) -> Amounts:
        table, found = self.table, self._money.read(at, noun)
        self._money.require_same_scale(at)
        if noun == "recovery" and not any(value and value > 0 for value in found.values):
            found.values = [value and value.copy_abs() for value in found.values]  # as credits
        for row in list(found.problems) if empty is not None else []:
            if NOTHING.fullmatch(table.columns[at][row]) and row not in table.faults.get(at, ()):
                found.values[row] = empty
                del found.problems[row]
        for row, value in enumerate(found.values):
            if value and value.is_signed():
                reason = f"the {noun} {value} is negative. Write it as a positive amount"
                found.problems |= table.named({row: reason}, at)
        return found

    def _threshold(self) -> None:
        if (at := self.columns.fields.get("threshold")) is not None:
            # That of the options is later made the least for all, in the dataset's currency.
            empty = None if self.threshold is None else Decimal(0)
            found = self._optional_amounts(at, "threshold", empty)
            for row in found.problems:
                if not self.table.columns[at][row]:
                    reason = "the threshold is empty. Fill it in, or give --threshold for such rows"
                    found.problems |= self.table.named({row: reason}, at)
            self.problems.add(found.problems)
            self.postings.thresholds = cast(list[Decimal], found.values)
            self._note("threshold", [at], f"one for each loss; {found.how}")

    def _limit(self) -> None:
        if (at := self.columns.fields.get("limit")) is None:
            return
        found, cells = self._optional_amounts(at, "limit", Decimal(0)), self.table.columns[at]
        for row in [row for row in found.problems if plain_name(cells[row]) in _NO_LIMIT]:
            del found.problems[row]
        for row, value in enumerate(found.values):
            if value == 0 and "0" in cells[row]:
                reason = "the limit is zero. Leave the cell empty if there is no limit"
                found.problems |= self.table.named({row: reason}, at)
        remedy = ". If the column does not hold policy limits, give --column limit="
        self.problems.add({row: problem + remedy for row, problem in found.problems.items()})
        self.postings.policy_limits = [value or None for value in found.values]
        self._note("policy limit", [at], f"a loss that reaches it is censored; {found.how}")

    def _recovery(self) -> None:
        terms, net = self.columns.recovery_terms, self._options.basis == "net"
        name = self.table.names[self.columns.amount]
        already_net = is_net(name)
        if already_net and self._options.basis == "gross":
            raise InputError(
                f"The column {name!r} holds net amounts. Name the column of gross amounts with "
                "--amount."
            )
        if not terms and self.deducts:
            raise InputError(
                f"{self.table.source} has no column with a usual name for recoveries. Name it "
                "with --column recovery=COL, or leave out --basis net."
            )
        if not terms:
            return
        how = "not deducted, so the losses are gross (--basis net deducts them)"
        if already_net or net:
            how = "deducted, so the losses are net" if self.deducts else "not deducted again"
        try:
            found = self._sum_of_recoveries()
        except InputError:
            if self.deducts:
                raise
            found = Amounts([], {0: ""})
        if found.problems.keys() <= self.margins or self.deducts:
            self.problems.add(found.problems)
            self.postings.details["recovery"] = found.values
            self._read.update(self.columns.recoveries)
        else:
            how = f"kept as text; {how}"
        self.readings.append(Reading("recoveries", name_of_sum(self.table, terms), how))

    def _sum_of_recoveries(self) -> Amounts:
        (first, _), *later = self.columns.recovery_terms
        total = self._optional_amounts(first, "recovery", Decimal(0))
        for at, sign in later:
            total.add(self._optional_amounts(at, "recovery", Decimal(0)), sign)
        reason = "the recoveries add up to a negative amount. Correct them"
        negative = {row: reason for row, value in enumerate(total.values) if value and value < 0}
        total.problems = self.table.named(negative, *self.columns.recoveries) | total.problems
        return total

    def _reserves(self) -> None:
        """They change no figure, so a column that cannot be read stops nothing."""
        table, at = self.table, self.columns.reserves
        if at is None:
            return
        with suppress(InputError):
            self._money.require_same_scale(at)
            self.postings.reserves = self._money.read(at, "reserve", vital=False).values
        both = f"{table.name(self.columns.amount)} + {table.name(at)}"
        how = f'left out, so open claims count only what is paid. --amount "{both}" adds them'
        self.readings.append(Reading("reserves", table.name(at), how))

    def _source(self) -> None:
        if (at := self.columns.fields.get("source")) is not None:
            parse = partial(_is_external, is_flag(self.table.names[at]))
            found = by_distinct(self.table.columns[at], parse)
            self.problems.add(self.table.named(found.problems, at))
            self.postings.external = cast(list[bool], found.values)
            sources = ["external" if external else "internal" for external in found.values]
            self.postings.details["source"] = sources
            self._note("source", [at], "external losses inform the severity, and are not counted")

    def _other_dates(self) -> None:
        """No loss needs one, so a column that cannot be read stays text and stops nothing."""
        table = self.table
        for basis, stored_as in DATE_COLUMNS.items():
            if (at := self.columns.fields.get(basis)) is None:
                continue
            with suppress(InputError):
                found, cells = dates_of(table, [at], self._options), table.columns[at]
                gaps = [cells[row] for row in sorted(found.problems.keys() - self.margins)]
                gaps, how = [*filter(None, gaps)], f"{found.how}; not the modelled date"
                if gaps:
                    read = len(cells) - found.values.count(None)
                    if not self._options.in_force.gaps_in_other_dates or len(gaps) >= read:
                        continue
                    how += f"; no date in {counted(len(gaps), 'cell')}, such as {quoted(gaps[0])}"
                self.postings.details[stored_as] = found.values
                self._note(f"{basis} date", [at], how)

    def _labels_and_units(self) -> None:
        table, fields = self.table, self.columns.fields
        for field in ("event_id", "business_line", "event_type", "description"):
            if (at := fields.get(field)) is not None:
                cells = table.columns[at]
                if field in ("business_line", "event_type"):
                    cells = one_spelling(cells, self._options)
                self.postings.details[field] = cells if all(cells) else [c or None for c in cells]
                self._note(field.replace("_", " "), [at], "text")
        if "event_id" in fields and self._options.sum_events:
            ids = by_distinct(table.columns[fields["event_id"]], _event_id)
            self.problems.add(table.named(ids.problems, fields["event_id"]))
            self.postings.details["event_id"] = ids.values
        if not (places := self.columns.units):
            return
        self.postings.units, self.lines_of_units = units_of_rows(table, places, self._options)
        names = " + ".join(map(table.name, places))
        self.readings.append(
            Reading("unit", names, "labels that differ only in case or spaces are one")
        )
        if alike := [listed(group) for group in similar_labels(self.lines_of_units)]:
            how = f"kept apart, though they nearly match: {first_few(alike, 5, '; ')}"
            self.readings.append(Reading("similar labels", names, how))

    def _currency(self) -> str | None:
        options, fields = self._options, self.columns.fields
        if options.rates:
            money = [*self.columns.amounts, *self.columns.of("threshold", "limit"), *self._deducted]
            marks = self._money.currencies_of_rows(money)
            self.readings += convert(
                self.postings, marks, self.resolution, self.problems, self.margins, options
            )
        found = options.currency if options.rates else self._money.currency(self.margins)
        if "currency" in fields:
            how = f"converted to {found} by {options.rate_quote} rates" if options.rates else found
            self._note("currency", [fields["currency"]], how or "")
        return found

    def _other_columns(self) -> None:
        table = self.table
        if not (places := [at for at in table.filled_columns if at not in self._read]):
            return
        names = [table.name(at) for at in places]
        keys = (encode_basestring(name).replace("%", "%%") for name in names)
        template = "{" + ",".join(f"{key}:%s" for key in keys) + "}"
        cells: Any = zip(*(map(encode_basestring, table.columns[at]) for at in places), strict=True)
        self.postings.details["other_columns"] = list(map(template.__mod__, cells))
        self.readings.append(Reading("other columns", None, f"kept as text: {listed(names)}"))


def _is_numbering(cells: Sequence[str]) -> bool:
    """Whether the cells run 1, 2, 3 ..., and so give an order and no dates."""
    numbers = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 10]
    return numbers[:1] in ([0], [1]) and all(b == a + 1 for a, b in pairwise(numbers))


def _is_external(flag: bool, text: str) -> bool:
    if (found := is_external(text, flag=flag)) is None:
        raise CellError(f"the source {quoted(text)} is neither internal nor external. Correct it")
    return found


def _event_id(text: str) -> str | None:
    """Rows that only share the lack of an id must not be added up."""
    if re.fullmatch(r"\d[.,]\d+E\+\d+", text, re.IGNORECASE):
        raise CellError(f"a spreadsheet has rounded the event id {quoted(text)}. Export it as text")
    return None if len(text) < 8 and plain_name(text) in {*NO_VALUE, "0"} else narrow(text)
