"""Sorts the rows of one sheet or text file into its titles, its header and its columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import Reading
from auditapp.ingest.files import limits
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import Row, quoted_row
from auditapp.ingest.values.dates import is_date
from auditapp.ingest.values.names import NO_VALUE, USUAL, as_amount, as_date, field_of, plain_name
from auditapp.ingest.values.numbers import is_number
from auditapp.ingest.values.scales import is_unit

# Few enough rows to stay in the processor's cache while they are turned into columns.
_ROWS_AT_ONCE, _MOST_SHARED = 500, 20_000

HEAD_ROWS = 100
"""The header must be among this many rows that are not blank."""

_STATED = 4 * USUAL
_ROWS_OF_A_TABLE = 3

Cells = Sequence[str]


def lay_out(
    rows: Iterator[Row], source: str, delimiter: str | None, account: str, options: ReadOptions
) -> Table:
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise InputError(f"{source} is empty. It needs a header line, then a line for each loss.")
    limits.check_shape(1, max(len(cells) for _, cells in head), source)
    at = _header_at(head, options, source)
    body = head[0 if at is None else at + 1 :]
    table = Table(source, [], delimiter, [Reading("file", None, account), _layout(head, at)])
    if at is not None and body and _gives_units(body[0][1]) and options.in_force.scales:
        line, table.unit_cells = body.pop(0)
        told = quoted_row(table.unit_cells)
        table.readings.append(Reading("row of units", None, f"line {line}: {told}"))
    if not body:
        raise InputError(f"{source} has a header and no losses. Add a line for each loss.")
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    table.names = [""] * width if at is None else [" ".join(cell.split()) for cell in head[at][1]]
    while len(table.names) > width and not table.names[-1]:
        table.names.pop()
    table.titles = [cells for _, cells in head[: at or 0]]
    _fill(table, chain(body, rows))
    return table


def _gives_units(cells: list[str]) -> bool:
    """Beside the units, such a row may describe the other columns: dd/mm/yyyy, or (text)."""
    units = [cell for cell in cells if is_unit(cell) and not re.fullmatch("0+", cell)]
    others = [cell for cell in cells if cell and cell not in units]
    return bool(units) and not any(re.search(r"\d", cell) for cell in others)


def _header_at(head: list[Row], options: ReadOptions, source: str) -> int | None:
    lines, rows = [line for line, _ in head], [cells for _, cells in head]
    if options.header_line == 0:
        return None
    if options.header_line is not None:
        if options.header_line not in lines:
            raise InputError(
                f"{source}: line {options.header_line} is blank, or not among the first "
                f"{HEAD_ROWS} rows. Check --header-line."
            )
        return lines.index(options.header_line)
    at = find_header(rows, options)
    if at and (stray := _data_among_titles(rows[:at], rows[at + 1 :])) is not None:
        raise InputError(
            f"{source}: line {lines[at]} looks like the header, but line {lines[stray]} above it "
            "looks like data. Give the header's line number with --header-line, or 0 if there is "
            "no header. The lines above the header are not read."
        )
    return at


def _layout(head: list[Row], at: int | None) -> Reading:
    if at is None:
        return Reading("header", None, "none: the first row is data")
    titles = [quoted_row(cells) for _, cells in head[:at]]
    above = f", below {', '.join(titles[:5])}{' ...' if at > 5 else ''}" if titles else ""
    return Reading("header", None, f"line {head[at][0]}{above}")


def _fill(table: Table, rows: Iterator[Row]) -> None:
    width = len(table.names)
    table.columns = [[] for _ in range(width)]
    seen: list[dict[str, str]] = [{} for _ in range(width)]
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        lines, cells = [line for line, _ in chunk], [row for _, row in chunk]
        limits.check_shape(len(table.lines) + len(lines), width, table.source)
        if set(map(len, cells)) != {width}:
            for at, row in enumerate(cells):
                if len(row) != width:
                    table.ragged[len(table.lines) + at] = row
                cells[at] = row[:width] + [""] * (width - len(row))
        table.lines += lines
        for column, known, part in zip(table.columns, seen, zip(*cells, strict=True), strict=True):
            # Dates and labels repeat, and a million copies of each would double the memory.
            repeats = table.delimiter and len(known) < _MOST_SHARED
            column += map(known.setdefault, part, part) if repeats else part


def value_places(row: Cells) -> set[int]:
    """Where the row has a number or a date."""
    digit = re.compile(r"\d").search
    return {i for i, cell in enumerate(row) if digit(cell) and (is_number(cell) or is_date(cell))}


def header_score(row: Cells, options: ReadOptions) -> int:
    stated = (options.amount_column, options.date_column)
    names = {plain_name(cell) for cell in row if cell}
    return (
        _STATED * sum(plain_name(name) in names for name in stated if name and not name.isdigit())
        + max(map(as_amount, row), default=0)
        + max(map(as_date, row), default=0)
        + any(map(field_of, row))
    )


def find_header(rows: Sequence[Cells], options: ReadOptions) -> int | None:
    """The header's position. None if the rows begin with data."""
    values = [value_places(row) for row in rows]
    merits = []
    for at, row in enumerate(rows):
        filled = _filled(row)
        if len(values[at]) == filled or (filled == 1 and _is_spoilt_value(row)):
            continue
        score = header_score(row, options)
        # A header may name a column 2024, but a row of data may hold the word Loss.
        if values[at] and score < 2 * USUAL:
            continue
        data = next((rows[i] for i in range(at + 1, len(rows)) if values[i]), None)
        if data is None and any(values):
            continue
        fits = data is None or 2 * filled > _filled(data)
        if score or (fits and not any(len(places) > 1 for places in values[:at])):
            merits.append((fits, not values[at], score, filled, -at if score else at))
    return abs(max(merits)[-1]) if merits else None


def holds_a_table(rows: Sequence[Cells]) -> bool:
    at = find_header(rows, ReadOptions())
    beneath = rows[0 if at is None else at + 1 :]
    named = at is not None and header_score(rows[at], ReadOptions()) > USUAL
    return sum(bool(value_places(row)) for row in beneath) >= (1 if named else _ROWS_OF_A_TABLE)


def holds_dated_amounts(rows: Sequence[Cells]) -> bool:
    """Whether a table could be one of losses: it has dates, or a heading for them, and numbers."""
    at = find_header(rows, ReadOptions())
    body = rows[0 if at is None else at + 1 :]
    named = at is not None and any(map(as_date, rows[at]))
    dated = named or any(is_date(cell) and not is_number(cell) for row in body for cell in row)
    headed = at is not None and any(map(as_amount, rows[at]))
    return (dated and any(is_number(cell) for row in body for cell in row)) or headed


def _data_among_titles(titles: Sequence[Cells], body: Sequence[Cells]) -> int | None:
    """The position of a row above the header that looks like data, and so must not be skipped."""
    usual = next(filter(None, map(value_places, body)), set())
    found = [value_places(row) for row in titles]
    alike = [
        at for at, places in enumerate(found) if usual and len(places & usual) >= min(len(usual), 2)
    ]
    rich = [at for at, places in enumerate(found) if len(places) > 1]
    return next(iter(alike or (rich if len(rich) >= _ROWS_OF_A_TABLE else [])), None)


def _filled(row: Cells) -> int:
    return sum(map(bool, row))


def _is_spoilt_value(row: Cells) -> bool:
    """In a bare column, TBD in the first row is a bad amount and not a name."""
    cell = next(filter(None, row))
    return plain_name(cell) in NO_VALUE or bool(re.fullmatch(r"\W*\d\S*|\W+|#\S+", cell))
