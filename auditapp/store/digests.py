"""SHA-256 over rows, the same on every database. docs/database.md defines the form.

Cells are hashed a column at a time, which is many times quicker than a row at a time.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from json.encoder import encode_basestring
from types import NoneType
from typing import Any

from auditapp.store.column_types import utc_text

Columns = dict[str, list[Any]]
"""The cells of some rows of a table, by column."""


def _of_bytes(value: object) -> list[str]:
    assert isinstance(value, bytes | memoryview)
    return [hashlib.sha256(value).hexdigest()]


_as_json = json.JSONEncoder(
    separators=(",", ":"), default=_of_bytes, check_circular=False, ensure_ascii=False
).encode


class TableDigest:
    """A column that is null throughout leaves no trace, so a migration can add one."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.rows = 0
        self._hashes = {name: hashlib.sha256() for name in columns}
        self._filled: set[str] = set()

    def add(self, rows: Sequence[Sequence[Any]]) -> None:
        """Each cell must be as `cell` gives it."""
        self.add_columns(dict(zip(self._hashes, zip(*rows, strict=True), strict=True)))

    def add_columns(self, columns: Mapping[str, Sequence[Any]]) -> None:
        """Those that are not given are null."""
        rows = len(next(iter(columns.values())))
        self.rows += rows
        for name, hasher in self._hashes.items():
            cells = columns.get(name)
            if cells is None or (cells[0] is None and cells.count(None) == rows):
                hasher.update(b"null," * rows)
            else:
                hasher.update(f"{_as_json(cells)[1:-1]},".encode())
                self._filled.add(name)

    @property
    def sha256(self) -> str:
        return of_text(
            "".join(f"{n} {self._hashes[n].hexdigest()}\n" for n in sorted(self._filled))
        )


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def of_rows(rows: Sequence[Mapping[str, object]]) -> TableDigest:
    return of_columns(as_columns(rows))


def of_each(rows: Sequence[Mapping[str, object]], without: str = "") -> list[str]:
    """The `sha256` of `of_rows([row])` for each, several times as quickly. Cells are as stored."""
    names = sorted(rows[0].keys() - {without}) if rows else []
    columns = (_lines(name, [row[name] for row in rows]) for name in names)
    return [hashlib.sha256(b"".join(lines)).hexdigest() for lines in zip(*columns, strict=True)]


def _lines(name: str, values: Sequence[Any]) -> Iterable[bytes]:
    """A column often repeats its values, and then each is hashed once."""
    kinds, start, sha256 = set(map(type, values)) - {NoneType}, f"{name} ", hashlib.sha256
    if not (kinds <= {str} or kinds == {int}):  # 1 and 1.0 would be one key
        return [
            b"" if v is None else f"{start}{of_text(_as_json(v) + ',')}\n".encode() for v in values
        ]
    as_json: Any = str if int in kinds else encode_basestring
    lines = {
        v: f"{start}{sha256(f'{as_json(v)},'.encode()).hexdigest()}\n".encode()
        for v in set(values) - {None}
    }
    return map((lines | {None: b""}).__getitem__, values)


def of_columns(columns: Columns) -> TableDigest:
    digest = TableDigest(list(columns))
    if columns:
        digest.add_columns({name: cells(values) for name, values in columns.items()})
    return digest


def as_columns(rows: Sequence[Mapping[str, object]]) -> Columns:
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def cells(values: Sequence[Any]) -> Sequence[Any]:
    kinds = set(map(type, values))
    if kinds <= {str, int, NoneType} or (kinds <= {float, NoneType} and 0.0 not in values):
        return values
    return list(map(cell, values))


def manifest(tables: Iterable[tuple[str, TableDigest]]) -> str:
    """A line for each table that has rows, so that a migration can add an empty one."""
    lines = (f"{name} {digest.rows} {digest.sha256}\n" for name, digest in tables if digest.rows)
    return "".join(sorted(lines))


def cell(value: object) -> object:
    """A value in the form that SQLite stores."""
    match value:
        case None | str() | bytes():
            return value
        case int():
            return int(value)
        case float():
            return float(value) + 0.0  # SQLite returns -0.0 as 0.0
        case Decimal():
            return f"{value:f}"
        case datetime():
            return utc_text(value)
        case date():
            return value.isoformat()
    raise TypeError(f"no canonical form for {type(value).__name__}")


def listed_in(contents: str) -> dict[str, tuple[int, str]]:
    """The number of rows and the digest of each table in a manifest."""
    lines = re.findall(r"^(\w+) ([0-9]{1,18}) (\w+)$", contents, re.MULTILINE)
    return {table: (int(rows), sha256) for table, rows, sha256 in lines}
