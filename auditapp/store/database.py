"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import getpass
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from sqlalchemy import URL, Column, Connection, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.pool import NullPool

from auditapp.errors import AlteredRecordError, AuditAppError, DatabaseError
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
            try:
                yield connection
            except AuditAppError:
                raise
            except (ValueError, TypeError, LookupError, ArithmeticError) as error:
                raise AlteredRecordError(
                    f"A stored row cannot be read ({type(error).__name__}), so it was probably "
                    "changed outside auditapp. See: auditapp audit verify"
                ) from error

    @contextmanager
    def write(self, *, migrating: bool = False) -> Iterator[Connection]:
        """All or nothing, and one writer at a time, so that the audit chain cannot fork."""
        with self._transaction() as connection:
            run = connection.exec_driver_sql
            if not self._sqlite:
                # A stricter level, if it were the server's default, would not see the last writer.
                run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_WRITE_LOCK)))
                yield connection
                return
            if migrating:  # SQLite alters a table by dropping it and making it anew
                run("PRAGMA foreign_keys = OFF")
            run("BEGIN IMMEDIATE")
            yield connection

    @property
    def is_read_only(self) -> bool:
        if self._sqlite:
            return not all(os.access(p, os.W_OK) for p in (self.label, Path(self.label).parent))
        allowed = func.has_table_privilege("audit_events", "INSERT")
        with self._transaction() as connection:
            writing = func.current_setting("transaction_read_only") == "off"
            return not connection.scalar(select(allowed & writing))

    def back_up(self, tag: str) -> Path | None:
        """Copies a SQLite file to a new one beside it. Call it under the write lock."""
        if not self._sqlite:
            return None
        names = (Path(f"{self.label}.{tag}{f'-{n}' * (n > 1)}.backup") for n in count(1))
        copy = next(name for name in names if not name.exists())
        try:
            copy.touch(Path(self.label).stat().st_mode & 0o777, exist_ok=False)
            with closing(sqlite3.connect(self.label)) as old, closing(sqlite3.connect(copy)) as new:
                old.backup(new)
        except (OSError, sqlite3.Error) as error:
            copy.unlink(missing_ok=True)
            raise DatabaseError(
                f"Cannot write the backup {copy} ({error}), so nothing was upgraded. Check the "
                "free space and your rights to the folder."
            ) from None
        return copy

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")
            for secret in (self._url.password, *self._url.normalized_query.get("password", ())):
                cause = cause.replace(str(secret), "***") if secret else cause
            remedy = "Check --db, your rights to it and the free space."
            if "constraint" in cause:
                remedy = (
                    "It refused the rows and is unharmed. Please report this fault of auditapp."
                )
            if re.search("disk is full|No space left|disk I/O error", cause):
                remedy = (
                    "The disk is probably full. Nothing recorded is lost: free some space, and "
                    "try again."
                )
            raise DatabaseError(
                f"Cannot use the database {self.label}: {cause}. {remedy}"
            ) from error


def _parse_location(location: str) -> URL:
    try:
        if "://" in location:
            url = make_url(location)
            if "@" in f"{url.host}{url.database}" and url.drivername != "sqlite":
                raise ValueError("part of the password was taken for the host")
        elif re.match(r"postgres(ql)?(\+\w+)?:|(.* )?(password|host|dbname) ?=", location):
            raise ValueError("a mistyped URL, which must not become the name of a file")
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
            "--db must be the path of a SQLite file, or a URL such as postgresql://user@host/name. "
            "In a password, write @ as %40."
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
