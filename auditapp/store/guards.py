"""The triggers that make every table append-only.

They are removed before migrations and put back after, since a rebuilt table loses its own.
"""

from collections.abc import Iterator

from sqlalchemy import Connection, Table, UniqueConstraint, inspect, text

from auditapp.store.tables import metadata

_PREFIX = "append_only"
_REFUSAL = "Recorded rows cannot be changed or removed. Record a correction as a new version."
_FUNCTION_BODY = f"BEGIN RAISE EXCEPTION '{_REFUSAL}' USING ERRCODE = 'restrict_violation'; END"
# Before, once a statement, on delete, update and truncate.
_POSTGRES_TRIGGER_TYPE = 2 | 8 | 16 | 32
_SOUND_ON_POSTGRES = text(
    "SELECT c.relname FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid "
    "JOIN pg_proc p ON p.oid = t.tgfoid WHERE pg_table_is_visible(c.oid) AND t.tgname = :name "
    "AND t.tgenabled = 'A' AND t.tgtype = :type AND t.tgqual IS NULL AND t.tgattr = '' "
    "AND p.prosrc = :body"
).bindparams(name=_PREFIX, type=_POSTGRES_TRIGGER_TYPE, body=_FUNCTION_BODY)


def install(connection: Connection) -> None:
    run = connection.exec_driver_sql
    if connection.dialect.name == "sqlite":
        for table in _present(connection):
            for _, statement in _on_sqlite(table):
                run(statement)
        return
    run(f"CREATE FUNCTION {_PREFIX}() RETURNS trigger LANGUAGE plpgsql AS $${_FUNCTION_BODY}$$")
    for table in _present(connection):
        # ALWAYS, or a session could turn it off by posing as a replica.
        run(
            f"CREATE TRIGGER {_PREFIX} BEFORE UPDATE OR DELETE OR TRUNCATE ON {table.name} "
            f"FOR EACH STATEMENT EXECUTE FUNCTION {_PREFIX}(); "
            f"ALTER TABLE {table.name} ENABLE ALWAYS TRIGGER {_PREFIX}"
        )


def remove(connection: Connection) -> None:
    run = connection.exec_driver_sql
    if connection.dialect.name == "sqlite":
        for name in _sqlite_triggers(connection):
            run(f'DROP TRIGGER "{name}"')
        return
    for table in _present(connection):
        run(f"DROP TRIGGER IF EXISTS {_PREFIX} ON {table.name}")
    run(f"DROP FUNCTION IF EXISTS {_PREFIX} CASCADE")


def unguarded(connection: Connection) -> list[str]:
    """The tables whose triggers are missing, disabled or rewritten."""
    tables = _present(connection)
    if connection.dialect.name == "sqlite":
        found = _sqlite_triggers(connection).items()
        return [t.name for t in tables if not all(trigger in found for trigger in _on_sqlite(t))]
    sound = set(connection.scalars(_SOUND_ON_POSTGRES))
    return [table.name for table in tables if table.name not in sound]


def foreign_triggers(connection: Connection) -> list[tuple[str, str]]:
    """With its table, each other trigger: it could swallow or alter a row as it is written."""
    ours = {name for table in metadata.tables.values() for name, _ in _on_sqlite(table)} | {_PREFIX}
    query = (
        "SELECT name, lower(tbl_name) FROM sqlite_master WHERE type = 'trigger'"
        if connection.dialect.name == "sqlite"
        else "SELECT tgname, relname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid "
        "WHERE NOT tgisinternal AND pg_table_is_visible(c.oid)"
    )
    rows = connection.exec_driver_sql(query)
    return [(name, table) for name, table in rows if table in metadata.tables and name not in ours]


def _present(connection: Connection) -> list[Table]:
    names = set(inspect(connection).get_table_names())
    return [table for table in metadata.tables.values() if table.name in names]


def _sqlite_triggers(connection: Connection) -> dict[str, str]:
    rows = connection.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
    return {name: sql for name, sql in rows if name.startswith(_PREFIX) and name.isidentifier()}


def _on_sqlite(table: Table) -> Iterator[tuple[str, str]]:
    """REPLACE deletes without firing a delete trigger, so a clashing insert is refused too."""
    unique = (rule for rule in table.constraints if isinstance(rule, UniqueConstraint))
    keys = sorted(rule.columns.keys() for rule in (table.primary_key, *unique))
    keys += [["rowid"]] if table.dialect_options["sqlite"]["with_rowid"] else []
    clashes = " OR ".join(
        f"EXISTS (SELECT 1 FROM {table.name} WHERE {' AND '.join(f'{c} = NEW.{c}' for c in key)})"
        for key in keys
    )
    for action, condition in (("update", ""), ("delete", ""), ("insert", f"WHEN {clashes} ")):
        name = f"{_PREFIX}_{table.name}_{action}"
        on = f"BEFORE {action.upper()} ON {table.name} {condition}"
        yield name, f"CREATE TRIGGER {name} {on}BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
