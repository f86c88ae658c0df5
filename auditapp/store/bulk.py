"""Moves many rows at once, past SQLAlchemy's conversion of each cell."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Date,
    Integer,
    Table,
    Text,
    cast,
    func,
    select,
    type_coerce,
)
from sqlalchemy.types import NullType

from auditapp.store.column_types import ExactDecimal, UtcTime
from auditapp.store.digests import TableDigest

ROWS_AT_ONCE = 5_000
_SQLITE_PARAMETERS = 999  # the most that any version allows


def insert_columns(
    connection: Connection, table: Table, blocks: Iterable[Mapping[str, Sequence[Any]]]
) -> TableDigest:
    """Each block holds the same columns of some rows, in the order of their key."""
    digest = TableDigest(table.c.keys())
    cursor: Any = connection.connection.cursor()
    for block in blocks:
        columns = {name: _as_stored(table.c[name], values) for name, values in block.items()}
        digest.add_columns(columns)
        target = f"{table.name} ({', '.join(columns)})"
        rows = zip(*columns.values(), strict=True)
        if connection.dialect.name == "sqlite":
            # One statement for many rows halves the time.
            marks = f"({','.join('?' * len(columns))})"
            while some := list(islice(rows, _SQLITE_PARAMETERS // len(columns))):
                statement = f"INSERT INTO {target} VALUES {','.join([marks] * len(some))}"
                cursor.execute(statement, list(chain.from_iterable(some)))
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
    cursor.close()
    return digest


def _as_stored(column: Column[Any], values: Sequence[Any]) -> Sequence[Any]:
    if isinstance(column.type, ExactDecimal):
        texts = list(map(str, values))
        if "E" not in (joined := "".join(texts)) and "None" not in joined:
            return texts
        return [None if value is None else f"{value:f}" for value in values]
    return list(map(_iso, values)) if isinstance(column.type, Date) else values


@lru_cache(maxsize=2**16)
def _iso(day: date | None) -> str | None:
    return day.isoformat() if day else None


def stored_cells(
    connection: Connection, columns: Sequence[Column[Any]], *conditions: ColumnElement[bool]
) -> Iterator[Sequence[Sequence[Any]]]:
    """Blocks of rows in the order of their key, each cell in the form that is hashed."""
    table = columns[0].table
    on_sqlite = connection.dialect.name == "sqlite"
    cells = [
        type_coerce(column if on_sqlite else _as_on_sqlite(column), NullType())
        for column in columns
    ]
    query = select(*cells).where(*conditions).order_by(*table.primary_key)
    # A file can be large, so no more than one is held at a time.
    size = 1 if "content" in table.c else ROWS_AT_ONCE
    if on_sqlite:
        with connection.execute(query) as result:
            while rows := result.cursor.fetchmany(size):
                yield rows
    else:
        yield from connection.execute(query.execution_options(yield_per=size)).partitions()


def _as_on_sqlite(column: Column[Any]) -> ColumnElement[Any]:
    match column.type:
        case ExactDecimal():
            return cast(column, Text)
        case Date():
            return func.to_char(column, "YYYY-MM-DD")
        case UtcTime():
            return func.to_char(func.timezone("UTC", column), 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')
        case Boolean():
            return cast(column, Integer)
    return column
