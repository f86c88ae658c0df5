"""Reads files that hold no amounts: a table of counts, or of moments."""

import math
import re
from decimal import Decimal

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import (
    DatasetFacts,
    GivenMoment,
    LossData,
    PeriodCount,
    Reading,
    ReconciliationLine,
    RejectedRow,
)
from auditapp.ingest.columns.margins import find_margins
from auditapp.ingest.columns.problems import Problems, ragged_rows
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import Parsed, quoted
from auditapp.ingest.values.names import plain_name
from auditapp.ingest.values.numbers import read_amounts

_COUNT_NAMES = {"k", "count", "claims", "losses", "events"}
_COUNT_NAMES |= {f"number of {name}" for name in _COUNT_NAMES}
_PERIODS_NAMES = {"periods", "days", "weeks", "months", "quarters", "years", "policies"}
_PERIODS_NAMES |= {f"{count} {name}" for name in _PERIODS_NAMES for count in ("number of", "n")}
_PERIODS_NAMES |= {"n", "frequency"}
_YEAR = re.compile(r"(19|20)\d\d")
_MOST_PERIODS = 10_000_000
_OF_THE_FILE = {"sheet", "members", "encoding", "header_line", "decimal", "date_order"}
_FOR_ANY_TABLE = {*_OF_THE_FILE, "form", "rules", "skip_invalid"}


def read_summary(table: Table, sha256: str, options: ReadOptions) -> LossData | None:
    """None if the file is of another form."""
    places = {plain_name(table.name(at)): at for at in table.filled_columns}
    form, names = options.form, set(places)
    by_year = "years" in places and all(map(_YEAR.fullmatch, table.columns[places["years"]][:3]))
    if form is None and options.amount_column is None and not by_year:
        of_counts = (names & _COUNT_NAMES and names & _PERIODS_NAMES) or names == {"k", "count"}
        if len(names) == 2 and of_counts:
            form = "counts"
        elif "alpha" in names and ("moment" in names or {"lower", "upper"} <= names):
            form = "moments"
    if form not in ("counts", "moments"):
        return None
    if table.parts:
        raise InputError(f"{table.source}: a table of {form} must be on one sheet or in one file.")
    table.refuse_merged_down(table.filled_columns)
    if {name for name, value in options if value} - _FOR_ANY_TABLE:
        raise InputError(
            f"{table.source} is a table of {form}. Leave out --threshold, --from, --to and the "
            "other options that are about losses."
        )
    counts, rejected = _counts(table, places, options) if form == "counts" else ((), ())
    moments = _moments(table, places, options) if form == "moments" else ()
    rows = len(counts or moments)
    losses = Decimal(sum((row.count or 0) * row.periods for row in counts))
    reconciliation = (
        ReconciliationLine("read", rows + len(rejected), losses),
        ReconciliationLine("rejected", len(rejected), Decimal(0)),
        ReconciliationLine("kept", rows, losses),
        ReconciliationLine("used", rows, losses),
    )
    readings = tuple(table.readings)
    facts = DatasetFacts(
        table.source, sha256, options, form, rows, losses, readings, reconciliation
    )
    return LossData(facts, (), counts, moments, rejected)


def counts_of(table: Table, at: int, options: ReadOptions) -> Parsed[int]:
    cells, mark = table.columns[at], options.decimal
    found = read_amounts(cells, table.where, mark, among_commas=table.among_commas, noun="count")
    counts = [
        int(value) if value is not None and 0 <= value < 10**9 and value == int(value) else None
        for value in found.values
    ]
    problems = {
        row: f"the count {quoted(cells[row])} is not a whole number of zero or more. Correct it"
        for row, count in enumerate(counts)
        if count is None
    }
    return Parsed(counts, table.named(problems, at), "whole numbers")


def _counts(
    table: Table, places: dict[str, int], options: ReadOptions
) -> tuple[tuple[PeriodCount, ...], tuple[RejectedRow, ...]]:
    if len(places) != 2:
        raise InputError(
            f"{table.source}: a table of counts must have two columns. The first is k, a number "
            "of losses. The second is the number of periods that had k losses."
        )
    order = [places[name] for name in sorted(places, key=lambda n: (n != "k", n in _PERIODS_NAMES))]
    # Either column may be called n or count. The counts are the ones that run 0, 1, 2.
    if "k" not in places and table.columns[order[1]][:3] == ["0", "1", "2"]:
        order.reverse()
    ks, periods = (counts_of(table, at, options) for at in order)
    suspects = periods.problems | ks.problems | ragged_rows(table, order[1])
    amounts = [None if n is None else Decimal(n) for n in periods.values]
    margins = find_margins(table, order[1], amounts, ks.values, suspects, one_a_date=True)
    problems = Problems(
        {r: why for r, why in (suspects | margins.problems).items() if r not in margins.rows}
    )
    rejected = problems.rejected(table, len(amounts) - len(margins.rows), skip=options.skip_invalid)
    pairs = [
        (k, n)
        for row, (k, n) in enumerate(zip(ks.values, periods.values, strict=True))
        if k is not None and n is not None and row not in problems and row not in margins.rows
    ]
    if len(dict(pairs)) < len(pairs) or not 0 < sum(dict(pairs).values()) <= _MOST_PERIODS:
        raise InputError(
            f"{table.source}: a table of counts must list each count once, and must cover 1 to "
            f"{_MOST_PERIODS:,} periods. Correct it."
        )
    table.readings += [
        Reading("count", table.name(order[0]), "the number of losses in a period"),
        Reading("periods", table.name(order[1]), "how many periods had that count"),
        *margins.readings,
    ]
    return tuple(PeriodCount("any", None, k, Decimal(0), n) for k, n in pairs), rejected


def _moments(table: Table, places: dict[str, int], options: ReadOptions) -> tuple[GivenMoment, ...]:
    """Each moment follows from the one before, so none can be skipped."""
    problems, rows = Problems(ragged_rows(table, 0)), len(table.lines)
    columns: dict[str, list[float | None]] = {}
    for name in ("alpha", "moment", "lower", "upper"):
        columns[name] = [None] * rows
        if name in places:
            cells = table.columns[places[name]]
            found = read_amounts(cells, table.where, options.decimal, among_commas=True, noun=name)
            problems.add(table.named(found.problems, places[name]))
            columns[name] = [None if value is None else float(value) for value in found.values]
            table.readings.append(Reading(name, table.name(places[name]), found.how))
    table.refuse_first(problems)
    moments = []
    for k, (line, *cells_of_row) in enumerate(zip(table.lines, *columns.values(), strict=True), 1):
        alpha, value, lower, upper = cells_of_row
        if value is None and lower is not None and upper is not None:
            value = (lower + upper) / 2
        negative = any(cell and cell < 0 for cell in cells_of_row)
        if not alpha or value is None or negative or (lower is None) != (upper is None):
            raise InputError(
                f"{table.source} needs an alpha above zero on each row. Each row also needs a "
                "moment, or both a lower and an upper limit. No value may be negative."
            )
        moments.append(GivenMoment(line, alpha, value, lower, upper))
        if not math.isclose(alpha * k, moments[0].alpha, rel_tol=2e-3):
            raise InputError(
                f"{table.source}, line {line}: alpha must be the first alpha divided by {k}, that "
                f"is {moments[0].alpha / k:.6g}. Correct it."
            )
    return tuple(moments)
