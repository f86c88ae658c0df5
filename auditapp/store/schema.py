"""Creates, checks and upgrades the schema, always through the Alembic migrations."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from sqlalchemy import Connection, inspect

from auditapp.bundled import bundled_folder
from auditapp.domain.errors import DatabaseError
from auditapp.store import grants, guards, journal, ledger, life, users_views, verification, views
from auditapp.store.database import Database

if TYPE_CHECKING:  # Alembic is slow to import, and only an upgrade needs it
    from alembic.config import Config

State = Literal["empty", "current", "older", "unknown", "foreign"]

_EXPLANATIONS = {
    "current": "is up to date.",
    "empty": "holds nothing yet. Check --db, or start with: auditapp run FILE",
    "older": "has an older schema. Run: auditapp db upgrade",
    "unknown": "was written by a newer auditapp or by another program. Upgrade auditapp, or "
    "check --db.",
    "foreign": "holds another program's tables. Give auditapp a database of its own with --db.",
}


@dataclass(frozen=True)
class SchemaStatus:
    database: str
    state: State
    revision: str | None
    latest: str
    exists: bool = True

    @property
    def explanation(self) -> str:
        if not self.exists:
            return f"The database {self.database} does not exist, so it {_EXPLANATIONS['empty']}"
        at = f" (schema {self.revision})" if self.revision else ""
        return f"The database {self.database}{at} {_EXPLANATIONS[self.state]}"


def status(database: Database) -> SchemaStatus:
    if database.is_missing_file:
        return SchemaStatus(database.label, "empty", None, _revisions()[0], exists=False)
    with database.read() as connection:
        return _status(database, connection)


def upgrade(database: Database) -> tuple[SchemaStatus, Path | None]:
    """Applies every pending migration in one transaction, and restores missing triggers and rights.

    Returns the status before, and where a SQLite file was first copied to.
    """
    with database.write(migrating=True) as connection:
        before, backup = _status(database, connection), None
        if before.state in ("unknown", "foreign"):
            raise DatabaseError(before.explanation)
        if before.state == "older":
            backup = database.back_up(f"schema-{before.revision}")
        roles = grants.repair(connection)
        if before.state != "current" or guards.unguarded(connection):
            from alembic import command

            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
        if roles:
            ledger.append(connection, grants.REPAIRED, f"for {', '.join(roles)}")
    if roles:
        database.notify(
            "An earlier upgrade gave no rights on the tables that it added. These roles now have "
            f"the same rights on them as on the older tables: {', '.join(roles)}."
        )
    return before, backup


@contextmanager
def migrating(connection: Connection) -> Iterator[None]:
    """Lifts the triggers and views, and undoes a migration that changes what the chain covers."""
    old = _revision(connection)
    if old is None and inspect(connection).get_table_names():
        raise DatabaseError(f"The database {_EXPLANATIONS['foreign']}")
    grants.require_owner(connection)
    known = set(verification.verify(connection).problems) if old else set()
    unguarded = guards.unguarded(connection)
    rights = grants.held(connection)
    with users_views.kept(connection):
        views.remove(connection)
        guards.remove(connection)
        yield
        guards.install(connection)
        views.install(connection)
    grants.carry_over(connection, rights)
    new = _revision(connection)
    if unguarded:
        ledger.append(connection, "schema.triggers-restored", f"on {', '.join(unguarded)}")
    if new != old:
        ledger.append(connection, "schema.upgraded", f"schema {old or 'none'} to {new}")
    if old and new != old:
        harm = [p.message for p in verification.verify(connection).problems if p not in known]
        if harm:
            raise DatabaseError(
                f"The upgrade was undone, because it would have changed recorded data: {harm[0]}"
            )


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    rows = connection.exec_driver_sql("SELECT * FROM alembic_version").mappings()
    return ", ".join(sorted(str(row.get("version_num")) for row in rows)) or None


def audit(database: Database) -> verification.Verification:
    """Of the whole database, as it stood at one moment."""
    if database.is_missing_file:
        raise DatabaseError(status(database).explanation)
    with database.read() as connection:
        inspector = inspect(connection)
        if not (inspector.has_table("audit_events") or inspector.has_table("loss_records")):
            raise DatabaseError(_status(database, connection).explanation)
        result, revision = verification.verify(connection), _revision(connection)
        whole_chain = not any(problem.table == "audit_events" for problem in result.problems)
        if whole_chain and result.revision == revision != _revisions()[0]:
            raise DatabaseError(_status(database, connection).explanation)
        result.problems += verification.schema_problems(connection)
        if not result.problems:  # the rows are those of the chain, but anyone may have added both
            result.problems += dict.fromkeys(life.load(connection).problems)
    if result.revision != revision:
        message = f"alembic_version says {revision}, and the chain records {result.revision}."
        result.problems.append(verification.Problem("alembic_version", "the schema", message))
    return result


def require_current(database: Database, *, create: bool) -> None:
    """Refuses a schema that is not this program's, after making one if asked and there is none."""
    found = status(database)
    if found.state == "empty" and create:
        with journal.opened():  # empty tables are nothing of the user's
            upgrade(database)
    elif found.state != "current":
        raise DatabaseError(found.explanation)


def _status(database: Database, connection: Connection) -> SchemaStatus:
    latest, *earlier = _revisions()
    revision = _revision(connection)
    state: State
    if revision is None:
        state = "foreign" if inspect(connection).get_table_names() else "empty"
    elif revision == latest:
        state = "current"
    else:
        state = "older" if revision in earlier else "unknown"
    return SchemaStatus(database.label, state, revision, latest)


def _revisions() -> list[str]:
    """Newest first. A migration's file begins with its number."""
    files = bundled_folder("migrations").glob("[0-9]*.py")
    return sorted((file.stem.partition("_")[0] for file in files), reverse=True)


def _config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("path_separator", "newline")
    # Alembic reads % as interpolation.
    config.set_main_option("script_location", str(bundled_folder("alembic")).replace("%", "%%"))
    versions = str(bundled_folder("migrations")).replace("%", "%%")
    config.set_main_option("version_locations", versions)
    return config
