"""Values and result tables as JSON and as CSV, in which users' text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from types import NoneType
from typing import Any

from auditapp.domain.results import RunResults
from auditapp.wording import printable

# The last four are the full-width forms, which some spreadsheets take for the same.
_BEFORE_A_FORMULA = r'(?=[\s"]*[=+@\-\uff1d\uff0b\uff0d\uff20])'
_FORMULA = re.compile(rf"(^|[;\n]){_BEFORE_A_FORMULA}")
_ESCAPED_FORMULA = re.compile(rf"(^|[;\n])'{_BEFORE_A_FORMULA}")


def plain(value: Any) -> Any:
    """A value as JSON can carry it: exact decimals as text, and infinity as "inf"."""
    match value:
        case None | str() | int():  # the commonest come first
            return value
        case float():
            return str(value) if math.isinf(value) else value
        case Mapping():
            return {key: plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case Decimal():
            return f"{value:f}"
        case datetime():
            return value.strftime("%Y-%m-%dT%H:%M:%SZ")
        case date():
            return value.isoformat()
    return value


def json_text(document: Mapping[str, Any]) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def rows_as_json(tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> str:
    """A row on each line, which is far quicker to write than an indented document."""
    encode = json.JSONEncoder(allow_nan=False, default=plain).encode

    def lines(rows: Sequence[Mapping[str, Any]]) -> str:
        try:
            text = encode(list(rows))
        except ValueError:  # infinity
            text = encode(plain(list(rows)))
        # A quotation mark inside a text is escaped, so only a row can begin like this.
        start = f"{{{encode(next(iter(rows[0])))}: " if rows else "{"
        return "[\n" + text[1:].replace(f"}}, {start}", f"}},\n{start}")

    return "{" + ",\n".join(f"{encode(n)}: {lines(rows)}" for n, rows in tables.items()) + "}\n"


def csv_text(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    listed = list(rows)
    writer.writerows(zip(*(_cells([row[name] for row in listed]) for name in columns), strict=True))
    return file.getvalue()


def sheet_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """As CSV, with the columns of the first row."""
    return csv_text(rows, list(rows[0]))


def unescaped(cell: str) -> str:
    """A cell of `csv_text` without the marks that keep it from being taken for a formula."""
    return _ESCAPED_FORMULA.sub(r"\1", cell)


def _cells(column: list[Any]) -> Iterable[Any]:
    kinds = set(map(type, column))
    if kinds <= {float, int, NoneType}:
        return column
    return map(_as_text if kinds == {str} else _cell, column)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _as_text(value)
    return value if isinstance(value, float | int) else plain(value)


@lru_cache(maxsize=4096)
def _as_text(value: str) -> str:
    # Where the semicolon or a new line separates cells, a formula can also start after one.
    return _FORMULA.sub(r"\1'", printable(value))


RESULTS = "results.json"


def result_files(results: RunResults) -> Iterator[tuple[str, str]]:
    """The name and text of each: all tables in one JSON document, and each with rows as CSV."""
    tables = results.tables
    yield RESULTS, rows_as_json(tables)
    for name, rows in tables.items():
        if rows:
            yield f"results/{name}.csv", sheet_text(rows)
