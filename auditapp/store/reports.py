"""The register of issued reports."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, select

from auditapp.domain.records import AuditEvent
from auditapp.domain.run_records import StoredRun
from auditapp.store import ledger
from auditapp.store.column_types import rows_of
from auditapp.store.tables import reports


@dataclass(frozen=True)
class Issue:
    event: int
    run_id: int
    file_name: str
    format: str
    sha256: str
    state: str
    """Of the run's review, as the report shows it."""
    actor: str
    issued_at: datetime


def head_to_print(
    connection: Connection, run: StoredRun, relatives: Sequence[StoredRun], explained_in: int = 0
) -> AuditEvent:
    """The chain's head when the run was first reported with it and `relatives` as they are.

    A later copy prints the same one, so that it has the same bytes.
    """
    changed = max(explained_in, *(shown.last_change for shown in (run, *relatives)))
    earlier = select(reports.c.head_event).filter_by(run_id=run.header.id)
    first = connection.scalar(
        earlier.where(reports.c.head_event >= changed).order_by(reports.c.event).limit(1)
    )
    head = ledger.event_numbered(connection, first or 0) or ledger.head(connection)
    assert head
    return head


def add(
    connection: Connection,
    run: StoredRun,
    head: AuditEvent,
    file_name: str,
    form: str,
    content: bytes,
) -> None:
    header, sha256 = run.header, hashlib.sha256(content).hexdigest()
    row = {
        "file_name": file_name,
        "format": form,
        "sha256": sha256,
        "state": run.review_status.state,
        "head_event": head.sequence,
        "issued_at": datetime.now(UTC),
    }
    summary = f"{file_name} for run {header.id}"
    ledger.append_with_row(connection, "report.issued", summary, header, reports, row)


def issues(connection: Connection, **wanted: object) -> list[Issue]:
    return list(rows_of(connection, reports, Issue, **wanted))
