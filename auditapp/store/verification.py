"""Hashes every row again, and compares the digests with those in the chain."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, Literal

from sqlalchemy import Column, ColumnElement, Connection, Table, func, inspect, select
from sqlalchemy.exc import DBAPIError

from auditapp.domain.life.actions import RECORDED
from auditapp.store import guards
from auditapp.store.bulk import ROWS_AT_ONCE, stored_cells
from auditapp.store.digests import TableDigest, listed_in, of_each
from auditapp.store.ledger import GENESIS
from auditapp.store.tables import audit_events, datasets, metadata, runs, source_files
from auditapp.wording import counted

Owner = tuple[Literal["dataset", "run", "event", "file"], object]
"""What a row belongs to. All the rows of one owner are written with one event."""


@dataclass(frozen=True)
class Problem:
    table: str | None
    subject: str
    message: str


@dataclass
class Verification:
    problems: list[Problem] = field(default_factory=list)
    hashes: dict[int, str] = field(default_factory=dict)
    """Of each event, by its number."""
    rows: int = 0
    revision: str | None = None
    """Of the schema, as the chain last recorded it."""

    @property
    def length(self) -> int:
        return len(self.hashes)

    @property
    def database_id(self) -> str | None:
        return self.hashes.get(1)

    @property
    def head(self) -> str | None:
        return next(reversed(self.hashes.values()), None)


def _owner_column(table: Table) -> tuple[Any, Column[Any]]:
    """A table that has none of these columns cannot be verified, and raises an error."""
    by_table = {datasets: "dataset", runs: "run", source_files: "file"}
    by_key = {"dataset_id": "dataset", "run_id": "run", "event": "event"}
    first = next(iter(table.primary_key))
    return by_table.get(table) or by_key[first.name], first


def verify(connection: Connection) -> Verification:
    """Reads only the tables and columns that exist, so it also serves an older schema."""
    found, present = Verification(), _columns(connection)
    vouched: defaultdict[str, dict[Owner, tuple[int, str]]] = defaultdict(dict)
    for table in sorted(metadata.tables.values(), key=lambda table: table is not audit_events):
        columns = [column for column in table.c if column.name in present.get(table.name, ())]
        readable = all(column in columns for column in table.primary_key)
        try:
            if table is audit_events and readable:
                _walk_chain(_events(connection, columns), found, vouched, (1, GENESIS))
            elif table is not audit_events:
                digests = _digests(connection, table, columns) if readable else iter(())
                _compare(connection, table, digests, vouched[table.name], found)
        except (DBAPIError, connection.dialect.loaded_dbapi.Error) as error:
            if connection.dialect.name != "sqlite":
                raise  # the transaction is lost, and the cause is a right or the network
            found.problems.append(Problem(table.name, table.name, f"It cannot be read: {error}."))
    if not found.hashes:
        found.problems.append(Problem(audit_events.name, "the chain", "It has no events."))
    return found


def verify_part(connection: Connection, wanted: Mapping[Table, Collection[int]]) -> list[Problem]:
    """Checks some rows against their own events, which is quick in a database of any size.

    For each table, `wanted` has the ids of the runs or the datasets whose rows are meant.
    """
    event = audit_events.c
    of_data = {table for table in wanted if _owner_column(table)[0] == "dataset"}
    dataset_ids = {key for table in of_data for key in wanted[table]}
    run_ids = {key for table in wanted.keys() - of_data for key in wanted[table]}
    imports = event.dataset_id.in_(dataset_ids) & (event.action == "dataset.imported")
    # The records of a model's life are many, and have a check of their own.
    of_runs = event.run_id.in_(run_ids) & event.action.not_in(RECORDED)
    events = list(_events(connection, list(event), of_runs | imports))
    found = Verification()
    vouched: defaultdict[str, dict[Owner, tuple[int, str]]] = defaultdict(dict)
    _walk_chain(iter(events), found, vouched, None)
    for table, ids in wanted.items():
        kind, key = _owner_column(table)
        keys = {e["sequence"] for e in events if e["run_id"] in ids} if kind == "event" else ids
        rows = key.in_(keys) | table.c.run_id.in_(ids) if kind == "event" else key.in_(keys)
        sealed = {owner: seal for owner, seal in vouched[table.name].items() if owner[1] in keys}
        _compare(connection, table, _digests(connection, table, list(table.c), rows), sealed, found)
    return found.problems


def verify_links(connection: Connection, first: int) -> list[Problem]:
    """Checks that no event was changed, inserted or removed, from number `first` to the head."""
    event, found = audit_events.c, Verification()
    before = connection.scalar(select(event.hash).filter_by(sequence=first - 1))
    events = _events(connection, list(event), event.sequence >= first)
    _walk_chain(events, found, defaultdict(dict), (first, before or GENESIS))
    return found.problems


def schema_problems(connection: Connection) -> Iterator[Problem]:
    """Ways to change what a query answers while every hashed row stays as it was."""
    found = _columns(connection)
    for name, table in metadata.tables.items():
        if odd := sorted(found.get(name, set()) ^ set(table.c.keys())):
            told = f"has missing or unknown columns: {', '.join(odd)}"
            yield Problem(
                name, "the schema", f"The table {name} {told if name in found else 'is missing'}."
            )
    for trigger, name in guards.foreign_triggers(connection):
        yield Problem(
            name, "triggers", f"The trigger {trigger} on {name} is not auditapp's. Remove it."
        )
    # The records have no index but the table itself, and are too many to walk again.
    indexed = found.keys() - {"loss_records"} if connection.dialect.name == "sqlite" else set()
    for name in sorted(indexed):
        fault = connection.exec_driver_sql(f"PRAGMA integrity_check({name})").scalar()
        if fault != "ok":
            yield Problem(name, "indexes", f"{name} and its indexes disagree: {fault}.")
    if names := guards.unguarded(connection):
        yield Problem(
            names[0] if len(names) == 1 else None,
            "triggers",
            f"The append-only triggers are missing, disabled or rewritten on {', '.join(names)}. "
            "Find out why. Then run auditapp db upgrade, which restores them and records that it "
            "did so.",
        )


def _columns(connection: Connection) -> dict[str, set[str]]:
    reflected = inspect(connection).get_multi_columns()
    return {
        name: {column["name"] for column in columns}
        for (_, name), columns in reflected.items()
        if name in metadata.tables
    }


def _events(
    connection: Connection, columns: list[Column[Any]], *conditions: ColumnElement[bool]
) -> Iterator[dict[str, Any]]:
    names = [column.name for column in columns]
    for rows in stored_cells(connection, columns, *conditions):
        yield from (defaultdict(str, zip(names, cells, strict=True)) for cells in rows)


def _walk_chain(
    events: Iterator[dict[str, Any]],
    found: Verification,
    vouched: Mapping[str, dict[Owner, tuple[int, str]]],
    start: tuple[int, str] | None,
) -> None:
    """`start` is the first number and the hash before it. None for events that are scattered."""
    expected, previous = start or (0, "")
    written_in: dict[Owner, object] = {}
    blocks = iter(lambda: list(islice(events, ROWS_AT_ONCE)), [])
    hashed = (pair for rows in blocks for pair in zip(rows, of_each(rows, "hash"), strict=True))
    for event, computed in hashed:
        number, own_hash = event["sequence"], event.pop("hash", "")
        faults = []
        if start and number != expected:
            faults.append(f"It follows event {expected - 1}: events are missing or renumbered.")
        elif start and event["previous_hash"] != previous:
            faults.append("It does not hold the hash of the event before it.")
        if computed != own_hash:
            faults.append("Its cells do not match its hash: it was changed or forged.")
        found.problems += [Problem(audit_events.name, f"event {number}", fault) for fault in faults]
        found.hashes[number], previous = str(own_hash), own_hash
        expected = number + 1 if isinstance(number, int) else expected + 1
        if event["action"] == "schema.upgraded":
            found.revision = str(event["summary"]).rpartition(" ")[2]
        for name, digest in listed_in(str(event["contents"])).items():
            if name not in metadata.tables or name == audit_events.name:
                continue
            kind = _owner_column(metadata.tables[name])[0]
            key = {"run": event["run_id"], "event": number}.get(kind, event["dataset_id"])
            # A later event must not be able to vouch for rows that were changed or added since.
            if written_in.setdefault((kind, key), number) == number:
                vouched[name][kind, key] = digest
            else:
                message = (
                    f"It records {name} of {kind} {key}, but an earlier event had already "
                    "recorded that in full."
                )
                found.problems.append(Problem(audit_events.name, f"event {number}", message))


def _digests(
    connection: Connection,
    table: Table,
    columns: list[Column[Any]],
    *conditions: ColumnElement[bool],
) -> Iterator[tuple[Owner, TableDigest]]:
    kind, key = _owner_column(table)
    names, owner_of = [column.name for column in columns], itemgetter(columns.index(key))

    def blocks() -> Iterator[tuple[object, Any]]:
        for rows in stored_cells(connection, columns, *conditions):
            if owner_of(rows[0]) == owner_of(rows[-1]):
                yield owner_of(rows[0]), rows
            else:
                yield from ((owner, list(owned)) for owner, owned in groupby(rows, owner_of))

    # A file is written with the first dataset that is read from it.
    first_use = select(datasets.c.sha256, func.min(datasets.c.id)).group_by(datasets.c.sha256)
    renamed = dict(connection.execute(first_use).all()) if kind == "file" else {}
    for owner, parts in groupby(blocks(), itemgetter(0)):
        digest = TableDigest(names)
        for _, rows in parts:
            digest.add(rows)
        yield (kind, renamed.get(owner, owner)), digest


def _compare(
    connection: Connection,
    table: Table,
    digests: Iterator[tuple[Owner, TableDigest]],
    vouched: dict[Owner, tuple[int, str]],
    found: Verification,
) -> None:
    faults: list[tuple[Owner, str]] = []
    for owner, digest in digests:
        found.rows += digest.rows
        rows, sha256 = vouched.pop(owner, (0, ""))
        if rows != digest.rows:
            has = counted(digest.rows, "row")
            faults.append((owner, f"has {has}, and the chain records {rows:,}"))
        elif sha256 != digest.sha256:
            faults.append((owner, "has cells that differ from those that were recorded"))
    for owner, (rows, _) in vouched.items():
        faults.append((owner, f"has no rows, and the chain records {rows:,}"))
    for (kind, key), fault in faults:
        subject = f"{'file of dataset' if kind == 'file' else kind} {key}"
        if kind in ("dataset", "file") and isinstance(key, int):
            query = select(datasets.c.name, datasets.c.version).filter_by(id=key)
            if named := connection.execute(query).first():
                subject += f" ({named.name}@{named.version})"
        found.problems.append(Problem(table.name, subject, f"{table.name} {fault}."))
