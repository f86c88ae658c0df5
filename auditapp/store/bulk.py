"""Moves many rows at once, past SQLAlchemy's conversion of each cell."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from functools import lru_cache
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


def insert_columns(
    connection: Connection, table: Table, blocks: Iterable[Mapping[str, Sequence[Any]]]
) -> TableDigest:
    """Each block holds some rows in the order of their key. A column that it lacks is null."""
    digest, remaining = TableDigest(table.c.keys()), iter(blocks)

    def prepared() -> dict[str, Sequence[Any]]:
        block = next(remaining, {})
        columns = {name: _as_stored(table.c[name], values) for name, values in block.items()}
        if columns:
            digest.add_columns(columns)
        return columns

    # The next block is converted and hashed while the database is busy with this one.
    with ThreadPoolExecutor(1) as helper, closing(connection.connection.cursor()) as cursor:
        insert = _insert_on_sqlite if connection.dialect.name == "sqlite" else _copy_to_postgres
        following = helper.submit(prepared)
        while columns := following.result():
            following = helper.submit(prepared)
            insert(cursor, f"{table.name} ({', '.join(columns)})", list(columns.values()))
    return digest


def _insert_on_sqlite(cursor: Any, target: str, columns: list[Sequence[Any]]) -> None:
    width, marks = len(columns), f"({','.join('?' * len(columns))})"
    cells: list[Any] = [None] * (width * len(columns[0]))
    for at, column in enumerate(columns):
        cells[at::width] = column
    most = cursor.connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // width * width
    for start in range(0, len(cells), most):
        batch = cells[start : start + most]
        rows = ",".join([marks] * (len(batch) // width))
        cursor.execute(f"INSERT INTO {target} VALUES {rows}", batch)


def _copy_to_postgres(cursor: Any, target: str, columns: list[Sequence[Any]]) -> None:
    with cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for row in zip(*columns, strict=True):
            copy.write_row(row)


def exact_texts(amounts: Sequence[Any]) -> Sequence[Any]:
    """Decimals in the form that is stored. Texts that are in it already stay as they are."""
    if isinstance(amounts[0], str):
        return amounts
    texts = list(map(str, amounts))
    if "E" not in (joined := "".join(texts)) and "None" not in joined:
        return texts
    return [None if amount is None else f"{amount:f}" for amount in amounts]


def _as_stored(column: Column[Any], values: Sequence[Any]) -> Sequence[Any]:
    if isinstance(column.type, ExactDecimal):
        return exact_texts(values)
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


def as_hashed(
    connection: Connection, table: Table, *conditions: ColumnElement[bool]
) -> list[dict[str, Any]]:
    """The same cells of whole rows, by the names of their columns."""
    names, blocks = table.c.keys(), stored_cells(connection, list(table.c), *conditions)
    return [dict(zip(names, row, strict=True)) for rows in blocks for row in rows]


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
