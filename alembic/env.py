"""Runs the migrations, inside auditapp's transaction or from the `alembic` command."""

import os

from alembic import context
from sqlalchemy import Connection

from auditapp.store.column_types import ExactDecimal, Figure, UtcTime
from auditapp.store.database import Database
from auditapp.store.schema import migrating
from auditapp.store.tables import metadata

_PLAIN_TYPES = {
    Figure: "sa.Double()",
    ExactDecimal: 'sa.Numeric().with_variant(sa.Text(), "sqlite")',
    UtcTime: 'sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")',
}


def _written(kind: str, item: object, _context: object) -> str | bool:
    """A new migration must not change when the code does, so it names none of our own types."""
    return kind == "type" and _PLAIN_TYPES.get(type(item), False)


def migrate(connection: Connection) -> None:
    context.configure(
        connection, target_metadata=metadata, transactional_ddl=True, render_item=_written
    )
    with context.begin_transaction(), migrating(connection):
        context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with Database(os.environ.get("AUDITAPP_DB", "auditapp.db")).write(migrating=True) as connection:
        migrate(connection)
