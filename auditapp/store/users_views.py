"""Keeps the views that users have made for themselves through an upgrade, or else names them."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from auditapp.domain.errors import DatabaseError
from auditapp.store.tables import metadata
from auditapp.store.views import VIEWS

_DEPENDENTS = text(
    "SELECT DISTINCT r.ev_class::regclass::text, c.relname FROM pg_depend d "
    "JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid "
    "JOIN pg_class c ON d.refclassid = 'pg_class'::regclass AND c.oid = d.refobjid "
    "WHERE c.relname = ANY(:names) AND pg_table_is_visible(c.oid)"
).bindparams(names=[*metadata.tables, *VIEWS])
# Something depends on a column that is dropped or changes its type, or on a view's old columns.
_IN_THE_WAY = ("2BP01", "0A000", "42P16")


def kept(connection: Connection) -> AbstractContextManager[None]:
    """The block migrates the tables, and makes auditapp's own views again."""
    return (_set_aside if connection.dialect.name == "sqlite" else _left_in_place)(connection)


@contextmanager
def _set_aside(connection: Connection) -> Iterator[None]:
    """SQLite cannot rebuild a table while a view, or another table's trigger, mentions it."""
    run, quote = connection.exec_driver_sql, connection.dialect.identifier_preparer.quote_identifier
    listed = run(
        "SELECT type, name, lower(tbl_name), sql FROM sqlite_master "
        "WHERE type IN ('view', 'trigger') ORDER BY type DESC"
    )
    ours = {*metadata.tables, *VIEWS}
    theirs = [(kind, name, sql) for kind, name, table, sql in listed if table not in ours]
    working = [name for kind, name, _ in theirs if kind == "view" and _works(connection, name)]
    for kind, name, _ in reversed(theirs):
        run(f"DROP {kind} {quote(name)}")
    yield
    for _, name, sql in theirs:
        try:
            run(sql)
        except DBAPIError:  # the new schema has taken its name
            raise _refusal([name]) from None
    if broken := [name for name in working if not _works(connection, name)]:
        raise _refusal(broken)


def _works(connection: Connection, view: str) -> bool:
    name = connection.dialect.identifier_preparer.quote_identifier(view)
    try:
        connection.exec_driver_sql(f"SELECT * FROM {name} LIMIT 0").close()
    except DBAPIError:
        return False
    return True


@contextmanager
def _left_in_place(connection: Connection) -> Iterator[None]:
    """A view that PostgreSQL made again would lose its owner, its grants and its options."""
    theirs = [(view, used) for view, used in connection.execute(_DEPENDENTS) if view not in VIEWS]
    try:
        yield
    except DBAPIError as error:
        if not theirs or getattr(error.orig, "sqlstate", None) not in _IN_THE_WAY:
            raise
        told = f"{error.orig} {error.statement}"
        named = [view for view, _ in theirs if f"view {view} " in told]
        through_ours = [view for view, used in theirs if used in VIEWS and f" {used} " in told]
        raise _refusal(named + through_ours or [view for view, _ in theirs]) from error


def _refusal(views: Iterable[str]) -> DatabaseError:
    return DatabaseError(
        "The upgrade was undone, because these views of your own do not fit the new schema: "
        f"{', '.join(sorted(set(views)))}. Save the definition of each, and remove it with DROP "
        "VIEW. Then run auditapp db upgrade, and create the views again."
    )
