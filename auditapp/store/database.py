"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import copy
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from sqlalchemy import Column, Connection, Insert, create_engine, event, func, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from auditapp.domain.errors import (
    AlteredRecordError,
    AuditAppError,
    DatabaseError,
    DatabaseUnavailableError,
)
from auditapp.store import journal
from auditapp.store.locations import parse_location, public_location, without_secrets

__all__ = ["Connection", "Database", "next_number"]

PATIENCE_SECONDS = 600
"""How long a command waits for a database that is locked, or that has stopped answering."""

_SILENT_WAIT_SECONDS, _PAUSE_SECONDS = 2, 0.5
_POSTGRES_WRITE_LOCK = 0x61756469746170  # any constant that other programs are unlikely to use
# Otherwise a server's or a role's defaults would change the cells that are read and hashed.
_POSTGRES_SETTINGS = (
    "SET LOCAL extra_float_digits = 3; SET LOCAL DateStyle = 'ISO, YMD'; "
    "SET LOCAL TimeZone = 'UTC'; SET LOCAL idle_in_transaction_session_timeout = 0"
)
_LOCK_NOT_AVAILABLE, _NO_RIGHT, _NAME_TAKEN = "55P03", "42501", "42P07"
_CANNOT_WRITE = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM)
# A lost connection, a server that is stopping or starting, and one with too many clients.
_SERVER_AWAY = ("08", "57P", "53300")


class Database:
    """Naming a database touches nothing: it is opened by the first transaction.

    `notify` is given a sentence for the user whenever a transaction has to wait. `actor` is for a
    program that has itself established who is acting, as a web application does. Every event then
    names that person, and also the account that the program runs under. A `read_only` database
    refuses every write.
    """

    def __init__(
        self,
        location: str,
        notify: Callable[[str], None] = lambda _: None,
        actor: str | None = None,
        *,
        read_only: bool = False,
    ) -> None:
        self.location, self.notify, self.actor = location, notify, actor
        self._read_only, self._on_waiting = read_only, notify
        self._lock = threading.RLock()
        self._turn: AbstractContextManager[object] = nullcontext()
        self._url = parse_location(location)
        self._sqlite = self._url.get_backend_name() == "sqlite"
        self._was_reached = False
        options = {"timeout": _SILENT_WAIT_SECONDS} if self._sqlite else {"client_encoding": "utf8"}
        try:
            self._engine = create_engine(
                self._url,
                poolclass=NullPool,
                connect_args=options,
                execution_options={"actor": actor},
            )
        except ImportError:
            raise DatabaseError(
                "The PostgreSQL driver is not installed. Run: pip install 'psycopg[binary]'"
            ) from None
        configure = _configure_sqlite if self._sqlite else _configure_postgres
        event.listen(self._engine, "connect", configure, insert=not self._sqlite)
        event.listen(self._engine, "after_execute", _note_event)

    def for_a_request(
        self, notify: Callable[[str], None], actor: str | None = None, sign_on: str | None = None
    ) -> "Database":
        """The same database, for one of a server's threads and for the person whom it serves."""
        own = copy.copy(self)
        own.notify, own.actor, own._on_waiting = notify, actor, lambda _: None
        own._engine = self._engine.execution_options(actor=actor, sign_on=sign_on)
        # The threads of a process share SQLite's read lock. If their reads overlapped, it would
        # never be free, and no other process could write.
        own._turn = self._lock if self._sqlite else nullcontext()
        return own

    @property
    def label(self) -> str:
        """The location, without a password."""
        return public_location(self._url)

    @property
    def file(self) -> Path | None:
        """None on PostgreSQL."""
        return Path(self.label) if self._sqlite else None

    @property
    def is_missing_file(self) -> bool:
        return self._sqlite and not os.path.exists(self.label)  # noqa: PTH110 (never raises)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A consistent view of the database."""
        if self.is_missing_file:  # opening it would create it
            raise DatabaseError(f"There is no database {self.label}. Check --db.")
        with self._transaction(self._begin_reading, PATIENCE_SECONDS) as connection:
            try:
                yield connection
            except AuditAppError:
                raise
            except (ValueError, TypeError, LookupError, ArithmeticError) as error:
                raise AlteredRecordError(
                    f"A stored row cannot be read ({type(error).__name__}), so it was probably "
                    "changed outside auditapp. For details, run: auditapp audit verify"
                ) from error

    @contextmanager
    def write(
        self, *, migrating: bool = False, patience: float | None = None
    ) -> Iterator[Connection]:
        """All or nothing, and one writer at a time, so that the audit chain cannot fork.

        `patience` is how many seconds to wait for the database, if not the usual.
        """
        if self._read_only:
            raise DatabaseError("This server is read-only, so nothing can be recorded through it.")
        begin = partial(self._begin_writing, migrating=migrating)
        patience, committing = PATIENCE_SECONDS if patience is None else patience, False
        try:
            with journal.opened() as written, self._transaction(begin, patience) as connection:
                yield connection
                committing = bool(written) and not self._sqlite
        except DatabaseUnavailableError:
            if committing:
                journal.note("The server may have kept the last change. See: auditapp audit log")
            raise
        journal.note(*written)

    @property
    def is_read_only(self) -> bool:
        if self._read_only:
            return True
        if self._sqlite:
            with self._transaction(_try_writing, PATIENCE_SECONDS) as connection:
                return bool(connection.info["is_read_only"])
        allowed = func.has_table_privilege("audit_events", "INSERT")
        with self._transaction(lambda _: None, PATIENCE_SECONDS) as connection:
            writing = func.current_setting("transaction_read_only") == "off"
            return not connection.scalar(select(allowed & writing))

    def back_up(self, tag: str) -> Path | None:
        """Copies a SQLite file to a new one beside it. Call it under the write lock."""
        if not self._sqlite:
            return None
        numbers = (f"-{number}" if number > 1 else "" for number in count(1))
        names = (Path(f"{self.label}.{tag}{number}.backup") for number in numbers)
        backup = next(name for name in names if not name.exists())
        # It gets its name only when it is whole. The next upgrade clears what a killed one left.
        draft = Path(self.label).with_name(f".{Path(self.label).name}.part")
        try:
            draft.unlink(missing_ok=True)
            draft.touch(Path(self.label).stat().st_mode & 0o777, exist_ok=False)
            with (
                closing(sqlite3.connect(self.label)) as old,
                closing(sqlite3.connect(draft)) as new,
            ):
                new.execute("PRAGMA journal_mode = MEMORY")
                old.backup(new)
            draft.replace(backup)
        except (OSError, sqlite3.Error) as error:
            with suppress(OSError):
                draft.unlink()
            raise DatabaseError(
                f"Cannot write the backup {backup} ({error}), so nothing was upgraded. Check the "
                "free space and your rights to the folder."
            ) from None
        return backup

    def _begin_reading(self, connection: Connection) -> None:
        run = connection.exec_driver_sql
        if self._sqlite:
            run("BEGIN")
            run("PRAGMA schema_version").close()  # the first read takes the lock
        else:
            run(f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY; {_POSTGRES_SETTINGS}")

    def _begin_writing(self, connection: Connection, *, migrating: bool) -> None:
        run = connection.exec_driver_sql
        if not self._sqlite:
            # A stricter level, if it were the server's default, would not see the last writer.
            run(f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED; {_POSTGRES_SETTINGS}")
            run(f"SET LOCAL lock_timeout = '{_SILENT_WAIT_SECONDS}s'")
            connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_WRITE_LOCK)))
            run("SET LOCAL lock_timeout TO DEFAULT")
            return
        # Readers are waited for now, and not at the commit, when the work would be lost.
        run("BEGIN EXCLUSIVE")
        if migrating:
            run("ROLLBACK")  # the backup must be able to read
            run(f"PRAGMA busy_timeout = {round(1000 * PATIENCE_SECONDS)}")
            run("PRAGMA foreign_keys = OFF")  # SQLite alters a table by making it anew
            run("BEGIN IMMEDIATE")

    @contextmanager
    def _transaction(
        self, begin: Callable[[Connection], None], patience: float
    ) -> Iterator[Connection]:
        """Tries again until the transaction has begun. After that, an error ends it."""
        deadline = time.monotonic() + patience
        for attempt in count():
            try:
                with self._explained(), ExitStack() as stack:
                    stack.enter_context(self._turn)
                    connection = stack.enter_context(self._engine.begin())
                    self._was_reached = True
                    begin(connection)
                    transaction = stack.pop_all()
                break
            except DatabaseUnavailableError as error:
                if time.monotonic() >= deadline:
                    raise
                if not attempt:
                    self._on_waiting(f"{error.obstacle} Waiting for up to {patience:.0f} seconds.")
                time.sleep(_PAUSE_SECONDS)
        with self._explained(), transaction:
            yield connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise self._as_own_error(getattr(error, "orig", error)) from error

    def _as_own_error(self, error: BaseException) -> DatabaseError:
        cause = without_secrets(str(error).strip().partition("\n")[0].rstrip("."), self._url)
        state = getattr(error, "sqlstate", None) or ""
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            return DatabaseUnavailableError(
                f"The database {self.label} is locked. Another program is writing to it, or has "
                "a query or a SQL browser open on it."
            )
        if state == _LOCK_NOT_AVAILABLE:
            return DatabaseUnavailableError(
                f"The database {self.label} is locked. Another program is writing to it."
            )
        # A server that never answered is more likely to be mistyped than to be away.
        if not self._sqlite and self._was_reached:
            lost = isinstance(error, self._engine.dialect.loaded_dbapi.OperationalError)
            if state.startswith(_SERVER_AWAY) or (lost and not state):
                return DatabaseUnavailableError(
                    f"The database {self.label} has stopped answering: {cause}."
                )
        return DatabaseError(
            f"Cannot use the database {self.label}: {cause}. {_remedy(code, state)}"
        )


def _note_event(
    _connection: Connection, statement: object, _rows: object, row: Any, *_: object
) -> None:
    """Every write appends an audit event, so the events tell all that a command has stored."""
    if isinstance(statement, Insert) and statement.table.name == "audit_events" and row:
        if row["action"] == "run.completed":
            journal.note(f"Run {row['run_id']} is stored.")
        else:
            journal.note(f"Recorded {row['action']}: {row['summary']}")


def _try_writing(connection: Connection) -> None:
    """Only an attempt can tell: `os.access` knows nothing of Windows' access lists."""
    run = connection.exec_driver_sql
    connection.info["is_read_only"] = False
    try:
        run("BEGIN IMMEDIATE")
        run("PRAGMA user_version = 0")  # it needs a journal, and so the right to the folder
        run("ROLLBACK")
    except DBAPIError as error:
        if getattr(error.orig, "sqlite_errorcode", 0) & 0xFF not in _CANNOT_WRITE:
            raise
        connection.info["is_read_only"] = True


def _remedy(code: int, state: str) -> str:
    """By SQLite's result code, or by PostgreSQL's SQLSTATE."""
    if code == sqlite3.SQLITE_CONSTRAINT or state.startswith("23"):
        return (
            "The database refused the rows, and nothing in it has changed. If auditapp wrote "
            "them, please report the fault."
        )
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or state == "53100":
        return (
            "The disk is probably full. Nothing that was recorded is lost. Free some space, and "
            "try again."
        )
    if state in ("22P05", "22021"):
        return (
            "Its encoding cannot hold a character of your text. Use a database that was created "
            "with ENCODING 'UTF8'."
        )
    if state == _NO_RIGHT:
        return (
            "Your role lacks a right. If it could do this before an upgrade, ask the owner of the "
            "database to run: auditapp db upgrade. Otherwise ask the owner to GRANT you the right: "
            "SELECT to read, and INSERT to record."
        )
    if state == _NAME_TAKEN:
        return "auditapp needs that name. Rename your own table or view, and try again."
    return "Check --db, your rights to it and the free space."


def _configure_postgres(connection: Any, _: object) -> None:
    """Before any transaction, since a short timeout could end one before its first statement."""
    connection.autocommit = True
    connection.cursor().execute("SET idle_in_transaction_session_timeout = 0")
    connection.autocommit = False


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # Left to itself the driver opens transactions late, and DDL would survive a rollback.
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA temp_store = MEMORY")  # or each insert of many rows journals to disk


def next_number(connection: Connection, column: Column[int], **within: object) -> int:
    """One more than the largest so far. Safe only inside `Database.write`."""
    query = select(func.coalesce(func.max(column), 0) + 1).select_from(column.table)
    return int(connection.execute(query.filter_by(**within)).scalar_one())
