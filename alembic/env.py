"""Runs the migrations, inside auditapp's transaction or from the `alembic` command."""

import os

from alembic import context
from sqlalchemy import Connection

from auditapp.store.database import Database
from auditapp.store.schema import migrating
from auditapp.store.tables import metadata


def migrate(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
    with context.begin_transaction(), migrating(connection):
        context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with Database(os.environ.get("AUDITAPP_DB", "auditapp.db")).write(migrating=True) as connection:
        migrate(connection)
