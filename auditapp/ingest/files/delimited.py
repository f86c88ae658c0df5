"""Reads a text file, and finds what separates its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.files import limits
from auditapp.ingest.files.layout import HEAD_ROWS, find_header, header_score, value_places
from auditapp.ingest.files.text_encodings import find_encoding
from auditapp.ingest.values.cells import Row
from auditapp.ingest.values.numbers import is_number

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_ONE_COLUMN = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE | re.DOTALL)
_OTHER_FORMATS = re.compile(
    r"\s*(<\?xml|<!doctype|<html|<table|%PDF|\[\s*\{|\{\s*\")", re.IGNORECASE
)


def text_rows(
    content: bytes, options: ReadOptions, source: str
) -> tuple[Iterator[Row], str | None, str]:
    """The rows that are not blank, their separator, and an account of the file."""
    codec, encoding = find_encoding(content, options.encoding, source)
    if not codec.startswith(("utf-16", "utf-32")):
        content = content.rstrip(b"\x1a")  # the end-of-file mark of old programs
        breaks = max(content.count(b"\n"), content.count(b"\r"))
        if breaks > 2 * limits.ROWS:  # some lines are blank, or part of a cell
            limits.check_shape(breaks, 1, source)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), codec, newline="")

    start = list(islice(lines(), 5 * HEAD_ROWS))
    if _OTHER_FORMATS.match("".join(line[:100] for line in start[:3])):
        raise InputError(
            f"{source} contains HTML, XML, JSON or PDF, which cannot be read as a table. Save it "
            "as xlsx or CSV."
        )
    for number, line in enumerate(start, 1):
        if len(line) > limits.CELL_CHARACTERS:
            limits.check_shape(1, max(map(line.count, _NAMES)) // 100, f"{source}, line {number},")
    declared = _DECLARED.fullmatch(start[0]) if start else None
    if declared and declared[1] in '"\r\n':
        declared = None
    delimiter = declared[1] if declared else _find_delimiter(start, options, source)
    rows = _rows(islice(lines(), bool(declared), None), delimiter, source, bool(declared))
    if delimiter == _ONE_COLUMN:
        return rows, None, f"text in {encoding}, with one column"
    separator = _NAMES.get(delimiter, repr(delimiter))
    return rows, delimiter, f"text in {encoding}, separated by {separator}"


def _find_delimiter(start: Sequence[str], options: ReadOptions, source: str) -> str:
    """The one that gives the likeliest header, and the most dates and numbers beneath it."""

    def merit(delimiter: str) -> tuple[bool, int, int, bool]:
        reader = csv.reader(start, delimiter=delimiter, skipinitialspace=True)
        try:
            stripped = ([cell.strip() for cell in row] for row in reader)
            rows = list(islice(filter(any, stripped), HEAD_ROWS))
        except csv.Error:
            rows = []
        if not rows or (delimiter != _ONE_COLUMN and not any(len(row) > 1 for row in rows)):
            return False, -1, 0, False
        at = find_header(rows, options)
        body = rows[0 if at is None else at + 1 :] or rows[-1:]
        width = Counter(map(len, body)).most_common(1)[0][0]
        if at is None and delimiter == "," and _one_number_a_line(start, options, source):
            return False, -1, 0, False
        splits = width > 1 and (at is None or len(rows[at]) > 1)
        score = 0 if at is None else header_score(rows[at], options)
        values = sum(len(value_places(row)) for row in body[:20])
        if not splits:
            return False, score, 0, delimiter == _ONE_COLUMN
        return True, score, values, delimiter != ","

    return max([*_NAMES, _ONE_COLUMN], key=merit)


def _one_number_a_line(start: Sequence[str], options: ReadOptions, source: str) -> bool:
    lines = [line.strip() for line in start if line.strip()][-20:]
    if not all(map(is_number, lines)):
        return False
    if not all(re.fullmatch(r"[0-9]+,[0-9]+", line) for line in lines):
        return True
    if options.decimal or options.date_column or options.form == "counts":
        return options.decimal == "comma"
    raise InputError(
        f"{source} has no header, and {lines[0]} could be one number or two. Add a header line. "
        "Otherwise give --decimal comma if it is one number, or --decimal point if it is two."
    )


def _rows(lines: Iterable[str], delimiter: str, source: str, skipped: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, strip = skipped + 1, str.strip
    try:
        for raw in reader:
            following = reader.line_num + skipped + 1
            if following > line + 1:
                _refuse_swallowed_rows(raw, delimiter, f"{source}, line {line}")
            cells = list(map(strip, raw))
            if any(cells):
                yield line, cells
            line = following
    except csv.Error:
        raise limits.long_cell(source, line) from None


def _refuse_swallowed_rows(cells: list[str], delimiter: str, where: str) -> None:
    """A cell may span lines, but a stray quotation mark makes one of the rows that follow it."""
    for at, cell in enumerate(cells):
        before = value_places([earlier.strip() for earlier in cells[:at]])
        for inner in cell.splitlines()[1:]:
            parts = [part.strip(' "') for part in inner.split(delimiter)]
            values = value_places(parts)
            alike = (
                before <= values
                if before
                else len(parts) >= len(cells) and len(values) >= min(2, len(cells))
            )
            if len(parts) <= at or not alike:
                continue
            raise InputError(
                f"{where}: a quotation mark is not closed, so the rows below it would be read as "
                "one cell. Close it or remove it."
            )
