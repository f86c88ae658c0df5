"""The stored explanations of why capital moved. A later one takes the place of an earlier one."""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import Connection, select

from auditapp.domain.movement import (
    CauseChange,
    ChangedLoss,
    Explanation,
    MovedVar,
    StoredExplanation,
)
from auditapp.domain.run_records import RunHeader
from auditapp.store import integrity, ledger
from auditapp.store.column_types import from_row, rows_of
from auditapp.store.encodings import text_converter
from auditapp.store.tables import MOVEMENT_TABLES, movement_causes, movement_losses, movements


def add(
    connection: Connection,
    earlier: RunHeader,
    run: RunHeader,
    explanation: Explanation,
    notes: Sequence[str],
) -> None:
    told = (text_converter(connection) or str)(" ".join(notes))
    row = {"earlier_run": earlier.id, "notes": told, "recorded_at": datetime.now(UTC)}
    parts = {movement_causes: explanation.causes, movement_losses: explanation.losses}
    ledger.append_with_row(
        connection,
        "run.explained",
        f"movement from run {earlier.id} to run {run.id}",
        run,
        movements,
        row | vars(explanation.headline),
        {table: list(map(vars, rows)) for table, rows in parts.items()},
    )


def latest(connection: Connection, run_id: int) -> StoredExplanation | None:
    """Rows that do not match the audit chain are refused."""
    integrity.check_records(connection, run_id, MOVEMENT_TABLES)
    newest = select(movements).filter_by(run_id=run_id).order_by(movements.c.event.desc())
    if (row := connection.execute(newest).mappings().first()) is None:
        return None

    causes = rows_of(connection, movement_causes, CauseChange, event=row["event"])
    losses = rows_of(connection, movement_losses, ChangedLoss, event=row["event"])
    explanation = Explanation(from_row(MovedVar, row), causes, losses)
    return from_row(StoredExplanation, row, explanation=explanation)
