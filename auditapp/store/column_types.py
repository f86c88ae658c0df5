"""Column types that return exactly what was stored, and the way from a row to a dataclass."""

import math
from dataclasses import fields
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, TypeVar

from sqlalchemy import (
    Connection,
    DateTime,
    Dialect,
    Double,
    Numeric,
    RowMapping,
    Table,
    Text,
    TypeDecorator,
    select,
)
from sqlalchemy.types import TypeEngine


def utc_text(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


class ExactDecimal(TypeDecorator[Decimal]):
    """Text on SQLite, whose NUMERIC is a float."""

    impl = Numeric
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else Numeric())

    def process_bind_param(self, value: Decimal | None, dialect: Dialect) -> Any:
        return f"{value:f}" if value is not None and dialect.name == "sqlite" else value

    def process_result_value(self, value: Any, dialect: Dialect) -> Decimal | None:
        return None if value is None else Decimal(value)


class UtcTime(TypeDecorator[datetime]):
    """ISO text on SQLite, which would drop the time zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        native = DateTime(timezone=True)
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else native)

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> Any:
        return utc_text(value) if value is not None and dialect.name == "sqlite" else value

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
        return None if moment is None else moment.astimezone(UTC)


class Figure(TypeDecorator[float]):
    """A double. Infinity is stored as itself; NaN is refused, since SQLite would make it NULL."""

    impl = Double
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> float | None:
        return stored_figure(value)


def stored_figure(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise ValueError("a figure is NaN")
    return None if value is None else float(value) + 0.0  # SQLite has no -0.0


Value = TypeVar("Value")

# A larger number cannot be a key, and the drivers raise errors of their own on it.
LARGEST_KEY = 2**31 - 1


def from_row(kind: type[Value], row: RowMapping, **given: Any) -> Value:
    names = [field.name for field in fields(kind) if field.name not in given]  # type: ignore[arg-type]
    return kind(**{name: row[name] for name in names}, **given)


def rows_of(
    connection: Connection, table: Table, kind: type[Value], **key: object
) -> tuple[Value, ...]:
    """The rows that have those cells, in the order of the table's key."""
    query = select(table).filter_by(**key).order_by(*table.primary_key)
    return tuple(from_row(kind, row) for row in connection.execute(query).mappings())
