"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import getpass
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, Column, Connection, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.pool import NullPool

from auditapp.errors import DatabaseError
from auditapp.wording import printable

__all__ = ["Connection", "Database", "current_actor", "next_number"]

_WAIT_FOR_LOCK_SECONDS = 120
_POSTGRES_WRITE_LOCK = 0x61756469746170  # any constant that other programs are unlikely to use


class Database:
    """Naming a database touches nothing: it is opened by the first transaction."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._url = _parse_location(location)
        self._sqlite = self._url.get_backend_name() == "sqlite"
        try:
            self._engine = create_engine(
                self._url,
                poolclass=NullPool,
                connect_args={"timeout": _WAIT_FOR_LOCK_SECONDS} if self._sqlite else {},
            )
        except ImportError:
            raise DatabaseError(
                "The PostgreSQL driver is not installed. Run: pip install 'psycopg[binary]'"
            ) from None
        if self._sqlite:
            event.listen(self._engine, "connect", _configure_sqlite)

    @property
    def label(self) -> str:
        """The location, without a password."""
        if self._sqlite:
            return str(self._url.database)
        return self._url.set(query={}).render_as_string(hide_password=True)

    @property
    def is_missing_file(self) -> bool:
        return self._sqlite and not os.path.exists(self.label)  # noqa: PTH110 (never raises)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A consistent view of the database."""
        with self._transaction() as connection:
            snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
            connection.exec_driver_sql("BEGIN" if self._sqlite else snapshot)
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """All or nothing, and one writer at a time, so that the audit chain cannot fork."""
        with self._transaction() as connection:
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_WRITE_LOCK)))
            yield connection

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise DatabaseError(
                f"Cannot use the database {self.label}: {cause}. Check --db, your rights to it "
                "and the free space."
            ) from error


def _parse_location(location: str) -> URL:
    try:
        if "://" in location:
            url = make_url(location)
        else:
            url = URL.create("sqlite", database=location and str(Path(location).expanduser()))
    except (ArgumentError, ValueError, RuntimeError):
        url = URL.create("unreadable")  # not quoted back: it may hold a password
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return url.set(drivername="postgresql+psycopg")
    if (
        url.drivername != "sqlite"
        or url.host
        or url.query
        or url.database in (None, "", ":memory:")
    ):
        raise DatabaseError(
            "--db must be the path of a SQLite file, or a URL such as postgresql://user@host/name."
        )
    return url


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # Left to itself the driver opens transactions late, and DDL would survive a rollback.
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA temp_store = MEMORY")  # or each insert of many rows journals to disk


def current_actor(connection: Connection) -> str:
    """The database role on PostgreSQL; on SQLite, the system account that owns this process."""
    if connection.dialect.name == "postgresql":
        return str(connection.scalar(select(func.session_user())))
    try:
        import pwd

        return printable(pwd.getpwuid(os.getuid()).pw_name)
    except ImportError:
        return printable(getpass.getuser())
    except KeyError:
        return f"uid {os.getuid()}"


def next_number(connection: Connection, column: Column[int], **within: object) -> int:
    """One more than the largest so far. Safe only inside `Database.write`."""
    query = select(func.coalesce(func.max(column), 0) + 1).select_from(column.table)
    return int(connection.execute(query.filter_by(**within)).scalar_one())
