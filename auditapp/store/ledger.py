"""The audit chain: an event for every write, each holding the hash of the one before."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import ColumnElement, Connection, Table, func, inspect, or_, select

from auditapp.domain.errors import DatabaseError
from auditapp.domain.life.actions import RECORDED
from auditapp.domain.records import AuditEvent
from auditapp.domain.run_records import RunHeader
from auditapp.store.actors import current_account, current_actor, current_sign_on, same_actor
from auditapp.store.bulk import stored_cells
from auditapp.store.column_types import LARGEST_KEY
from auditapp.store.database import Database, next_number
from auditapp.store.digests import TableDigest, manifest, of_rows
from auditapp.store.tables import audit_events, datasets, runs

GENESIS = "0" * 64
ACTIONS = (
    "schema.upgraded",
    "schema.triggers-restored",
    "schema.rights-restored",
    "dataset.imported",
    *(f"run.{what}" for what in ("started", "completed", "failed", "interrupted", "explained")),
    *(f"review.{what}" for what in ("submitted", "responded", "approved", "rejected")),
    "report.issued",
    *RECORDED,
)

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
    link = select(audit_events.c.sequence, audit_events.c.hash)  # columns that every schema has
    last = connection.execute(link.order_by(audit_events.c.sequence.desc()).limit(1)).first()
    stored = [(table.name, _stored(connection, table, where)) for table, where in covers]
    row = {
        "sequence": last.sequence + 1 if last else 1,
        "occurred_at": datetime.now(UTC),
        "actor": current_actor(connection),
        "action": action,
        "dataset_id": dataset_id,
        "run_id": run_id,
        "summary": summary,
        "contents": manifest([*stored, *(hashed or {}).items()]),
        "previous_hash": last.hash if last else GENESIS,
    }
    if connection.get_execution_options().get("actor"):
        row |= {"account": current_account(connection), "sign_on": current_sign_on(connection)}
    row["hash"] = hash_of(row)
    connection.execute(audit_events.insert(), row)
    return AuditEvent(**row)  # type: ignore[arg-type]


def append_with_row(
    connection: Connection,
    action: str,
    summary: str,
    run: RunHeader | None,
    table: Table,
    row: Mapping[str, object],
    parts: Mapping[Table, Sequence[Mapping[str, object]]] | None = None,
) -> int:
    """Writes one row, with its actor, keyed by the event that vouches for it.

    The rows of its `parts` get the same key, and their positions. Returns the event's number.
    """
    dataset_id, run_id = (run.dataset.id, run.id) if run else (None, None)
    number = next_number(connection, audit_events.c.sequence)
    signed = {"event": number, "run_id": run_id, "actor": current_actor(connection)}
    connection.execute(table.insert(), {**signed, **row})
    filled = {part: rows for part, rows in (parts or {}).items() if rows}
    for part, rows in filled.items():
        placed = [{**signed, "position": at, **cells} for at, cells in enumerate(rows, 1)]
        connection.execute(part.insert(), placed)
    covers = [(written, written.c.event == number) for written in (table, *filled)]
    if not _stored(connection, *covers[0]).rows:
        raise DatabaseError(
            f"The database did not keep the row in {table.name}. For details, run: auditapp audit "
            "verify"
        )
    append(connection, action, summary, dataset_id=dataset_id, run_id=run_id, covers=covers)
    return number


def hash_of(event: Mapping[str, object]) -> str:
    return of_rows([event]).sha256


def head(connection: Connection) -> AuditEvent | None:
    query = select(audit_events).order_by(audit_events.c.sequence.desc()).limit(1)
    row = connection.execute(query).mappings().first()
    return AuditEvent(**row) if row else None


def event_numbered(connection: Connection, sequence: int) -> AuditEvent | None:
    if not 0 < sequence <= LARGEST_KEY:
        return None
    return next(iter(events(connection, audit_events.c.sequence == sequence)), None)


@dataclass(frozen=True)
class Search:
    """Every condition that is given must hold."""

    actor: str | None = None
    action: str | None = None
    """Whole, as run.failed, or its first word."""
    since: datetime | None = None
    until: datetime | None = None
    dataset_name: str | None = None
    dataset_version: int | None = None
    run_id: int | None = None
    superseded_in: int | None = None
    """An event of another run that also bears on that one."""
    imports: Collection[int] = ()
    """The datasets whose import bears on that run."""
    users: Collection[int] = ()
    """The runs that have the dataset as a model file or as a file of scenarios."""


def actions_named(name: str) -> list[str]:
    return [action for action in ACTIONS if name in (action, action.partition(".")[0])]


def search(connection: Connection, wanted: Search) -> list[AuditEvent]:
    event = audit_events.c
    conditions: list[ColumnElement[bool]] = []
    if wanted.actor is not None:
        known = connection.scalars(select(event.actor).distinct())
        spellings = [name for name in known if same_actor(connection, name, wanted.actor)]
        conditions.append(event.actor.in_(spellings))
    if wanted.action is not None:
        conditions.append(event.action.in_(actions_named(wanted.action)))
    if wanted.since:
        conditions.append(event.occurred_at >= wanted.since)
    if wanted.until:
        conditions.append(event.occurred_at <= wanted.until)
    if wanted.dataset_name is not None:
        version = {"version": wanted.dataset_version} if wanted.dataset_version else {}
        named = select(datasets.c.id).filter_by(name=wanted.dataset_name, **version)
        conditions.append(event.dataset_id.in_(named))
        if wanted.action != "dataset.imported":
            tested_on = select(runs.c.id).where(runs.c.test_dataset_id.in_(named))
            conditions[-1] |= event.run_id.in_(tested_on) | event.run_id.in_(wanted.users)
    if wanted.run_id is not None:
        start = select(runs.c.start_event).filter_by(id=wanted.run_id).scalar_subquery()
        conditions.append(
            or_(
                event.run_id == wanted.run_id,
                event.sequence.in_([start, wanted.superseded_in or 0]),
                (event.action == "dataset.imported") & event.dataset_id.in_(wanted.imports),
            )
        )
    return events(connection, *conditions)


def actors_alike(connection: Connection, actor: str, sign_ons: Collection[str]) -> set[str]:
    """All who have acted under one of these sign-on names, or under one that `actor` has used."""
    event, own = audit_events.c, audit_events.alias().c
    used = event.sign_on.in_(select(own.sign_on).filter_by(actor=actor))
    alike = select(event.actor).distinct().where(event.sign_on.in_(sign_ons) | used)
    return set(connection.scalars(alike))


def stamp(database: Database) -> tuple[object, ...]:
    """It changes with every write, also with one that was made without auditapp."""
    if database.is_missing_file:
        return ()
    with database.read() as connection:
        if database.file is None:
            return (connection.exec_driver_sql("SELECT txid_current_snapshot()::text").scalar(),)
        files = (Path(f"{database.file}{end}") for end in ("", "-wal"))
        states = [file.stat() for file in files if file.exists()]
        # A file's times are coarse, so the chain's length is asked for too.
        has_chain = inspect(connection).has_table(audit_events.name)
        length = has_chain and connection.scalar(select(func.max(audit_events.c.sequence)))
    return length, *((s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in states)


def events(connection: Connection, *conditions: ColumnElement[bool]) -> list[AuditEvent]:
    query = select(audit_events).where(*conditions).order_by(audit_events.c.sequence)
    return [AuditEvent(**row) for row in connection.execute(query).mappings()]


def _stored(connection: Connection, table: Table, condition: ColumnElement[bool]) -> TableDigest:
    digest = TableDigest(table.columns.keys())
    for rows in stored_cells(connection, list(table.c), condition):
        digest.add(rows)
    return digest
