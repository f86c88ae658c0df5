"""The audit chain: an event for every write, each holding the hash of the one before."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from sqlalchemy import ColumnElement, Connection, Table, select

from auditapp.records import AuditEvent
from auditapp.store.bulk import stored_cells
from auditapp.store.database import current_actor
from auditapp.store.digests import TableDigest, manifest, of_rows
from auditapp.store.tables import audit_events

GENESIS = "0" * 64

Coverage = Sequence[tuple[Table, ColumnElement[bool]]]
"""The rows that an event vouches for."""


def append(
    connection: Connection,
    action: str,
    summary: str,
    *,
    dataset_id: int | None = None,
    run_id: int | None = None,
    covers: Coverage = (),
    hashed: Mapping[str, TableDigest] | None = None,
) -> AuditEvent:
    """Call it in the transaction that wrote the rows. Those not `hashed` are read back."""
    head = connection.execute(
        select(audit_events).order_by(audit_events.c.sequence.desc()).limit(1)
    ).first()
    stored = [(table.name, _stored(connection, table, where)) for table, where in covers]
    row = {
        "sequence": head.sequence + 1 if head else 1,
        "occurred_at": datetime.now(UTC),
        "actor": current_actor(connection),
        "action": action,
        "dataset_id": dataset_id,
        "run_id": run_id,
        "summary": summary,
        "contents": manifest([*stored, *(hashed or {}).items()]),
        "previous_hash": head.hash if head else GENESIS,
    }
    row["hash"] = of_rows([row]).sha256
    connection.execute(audit_events.insert(), row)
    return AuditEvent(**row)  # type: ignore[arg-type]


def events(connection: Connection, *conditions: ColumnElement[bool]) -> list[AuditEvent]:
    query = select(audit_events).where(*conditions).order_by(audit_events.c.sequence)
    return [AuditEvent(**row) for row in connection.execute(query).mappings()]


def _stored(connection: Connection, table: Table, condition: ColumnElement[bool]) -> TableDigest:
    digest = TableDigest(table.columns.keys())
    for rows in stored_cells(connection, table, condition):
        digest.add(rows)
    return digest
