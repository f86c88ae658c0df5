"""Dataset versions. A version is a file's bytes together with the way they were read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, select

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import (
    AS_BOOKED,
    DatasetFacts,
    DatasetVersion,
    ListedLoss,
    LossData,
    LossRecord,
    PeriodCount,
    RejectedRow,
)
from auditapp.store import integrity, ledger, tables
from auditapp.store.actors import current_actor
from auditapp.store.bulk import ROWS_AT_ONCE, exact_texts, insert_columns, stored_cells
from auditapp.store.column_types import from_row, rows_of
from auditapp.store.database import next_number
from auditapp.store.digests import Columns, of_rows
from auditapp.store.tables import datasets, loss_records, source_files
from auditapp.wording import counted

# The fields of DatasetFacts that have tables of their own.
_PARTS = {
    "readings": tables.dataset_readings,
    "reconciliation": tables.reconciliations,
    "units": tables.dataset_units,
    "parts": tables.dataset_parts,
}


def _same_version(connection: Connection, name: str, data: LossData) -> DatasetVersion | None:
    """Later rules make no new version of a file, unless they read it differently."""
    facts = data.facts
    known = versions(connection, datasets.c.name == name, datasets.c.sha256 == facts.sha256)
    for dataset in reversed(known):
        if dataset.facts.options.rules == facts.options.rules:
            if dataset.facts == facts:
                return dataset
        elif _reads_alike(connection, dataset, data):
            return dataset
    return None


def _reads_alike(connection: Connection, dataset: DatasetVersion, data: LossData) -> bool:
    """Apart from the words in which another release described its reading."""
    facts, theirs = data.facts, dataset.facts
    if replace(theirs, readings=facts.readings) != facts:
        return False
    if theirs.readings != facts.readings and (
        theirs.form == "model" or theirs.options.under(facts.options.in_force) != facts.options
    ):
        return False
    stored = load(connection, dataset, checked=False)
    same_details = all(list(stored.detail(name)) == list(data.detail(name)) for name in AS_BOOKED)
    return stored.records == data.records and same_details


def add(
    connection: Connection, name: str, content: bytes, data: LossData, reason: str | None = None
) -> tuple[DatasetVersion, bool]:
    """The version that holds `data`, and whether it is new."""
    facts = data.facts
    known = _same_version(connection, name, data)
    version = next_number(connection, datasets.c.version, name=name)
    # Going back to an earlier file, for a reason, is a correction like any other.
    if known and (not reason or known.version == version - 1):
        return known, False

    hashed = {}
    if not connection.scalar(select(source_files.c.sha256).filter_by(sha256=facts.sha256)):
        file = {"sha256": facts.sha256, "content": content}
        connection.execute(source_files.insert(), file)
        hashed[source_files.name] = of_rows([file])
    number, actor = next_number(connection, datasets.c.id), current_actor(connection)
    dataset = DatasetVersion(number, name, version, datetime.now(UTC), actor, reason, facts)
    options = facts.options.model_dump_json(exclude_defaults=True)
    cells = vars(dataset) | vars(facts) | {"options": options}
    connection.execute(datasets.insert(), {name: cells[name] for name in datasets.c.keys()})  # noqa: SIM118
    hashed[loss_records.name] = insert_columns(
        connection, loss_records, _record_blocks(dataset.id, data)
    )
    parts: dict[Table, Sequence[object]] = {
        tables.frequency_counts: data.counts,
        tables.given_moments: data.moments,
        tables.rejected_rows: data.rejected,
        **{table: getattr(facts, field) for field, table in _PARTS.items()},
    }
    for table, rows in parts.items():
        keyed = [{"dataset_id": dataset.id, "position": i} | vars(r) for i, r in enumerate(rows, 1)]
        if keyed:
            connection.execute(table.insert(), keyed)
    ledger.append(
        connection,
        "dataset.imported",
        f"{dataset.reference}: {counted(facts.row_count, 'row')} from {facts.source_name}"
        + (f". Reason: {reason}" if reason else ""),
        dataset_id=dataset.id,
        covers=[
            (datasets, datasets.c.id == dataset.id),
            *((table, table.c.dataset_id == dataset.id) for table in parts),
        ],
        hashed=hashed,
    )
    return dataset, True


def _record_blocks(dataset_id: int, data: LossData) -> Iterator[dict[str, Sequence[Any]]]:
    for start in range(0, len(data.records), ROWS_AT_ONCE):
        part = slice(start, start + ROWS_AT_ONCE)
        fields = zip(LossRecord._fields, zip(*data.records[part], strict=True), strict=True)
        block: dict[str, Sequence[Any]] = {
            name: cells
            for name, cells in fields
            if cells[0] is not None or cells.count(None) < len(cells)
        }
        block |= {name: cells[part] for name, cells in data.details.items()}
        # float() would write each amount out again.
        block["amount"] = exact_texts(block["amount"])
        amounts = list(map(float, block["amount"]))
        yield block | {"amount_float": amounts, "dataset_id": [dataset_id] * len(amounts)}


def versions(connection: Connection, *conditions: ColumnElement[bool]) -> list[DatasetVersion]:
    rows = connection.execute(select(datasets).where(*conditions).order_by(datasets.c.id))
    found = rows.mappings().all()
    parts: defaultdict[tuple[int, str], list[object]] = defaultdict(list)
    for field, table in _PARTS.items() if found else ():
        query = select(table).join(datasets).where(*conditions).order_by(*table.primary_key)
        for row in connection.execute(query).mappings():
            parts[row["dataset_id"], field].append(from_row(table.info["row"], row))

    def facts(row: Any) -> DatasetFacts:
        listed = {field: tuple(parts[row["id"], field]) for field in _PARTS}
        return from_row(DatasetFacts, row, options=ReadOptions.stored(row["options"]), **listed)

    return [from_row(DatasetVersion, row, facts=facts(row)) for row in found]


def exists(connection: Connection, name: str) -> bool:
    return name.isprintable() and bool(versions(connection, datasets.c.name == name))


def find(connection: Connection, reference: str) -> DatasetVersion:
    """`name` is the latest version of a dataset, and `name@2` its second."""
    name, at, number = reference.partition("@")
    known = versions(connection, datasets.c.name == name) if name.isprintable() else []
    matching = [dataset for dataset in known if not at or str(dataset.version) == number]
    if matching:
        return matching[-1]
    if known:
        raise InputError(f"Dataset {name!r} has no version {number}. Its latest is {len(known)}.")
    raise InputError(
        f"There is no dataset {reference!r}. To see the datasets, run: auditapp datasets list"
    )


def _rows_of(connection: Connection, dataset: DatasetVersion, table: Table) -> tuple[Any, ...]:
    return rows_of(connection, table, table.info["row"], dataset_id=dataset.id)


def period_counts(connection: Connection, dataset: DatasetVersion) -> tuple[PeriodCount, ...]:
    return _rows_of(connection, dataset, tables.frequency_counts)


def rejected_rows(connection: Connection, dataset: DatasetVersion) -> tuple[RejectedRow, ...]:
    return _rows_of(connection, dataset, tables.rejected_rows)


def load(
    connection: Connection,
    dataset: DatasetVersion,
    details: Sequence[str] = AS_BOOKED,
    *,
    checked: bool = True,
) -> LossData:
    """With those further columns of the records that `details` names.

    Rows that do not match the audit chain are refused, unless `checked` is false.
    """
    if checked:
        integrity.check_dataset(connection, dataset)

    def rows(names: Sequence[str]) -> Any:
        query = select(*loss_records.c[tuple(names)]).filter_by(dataset_id=dataset.id)
        return connection.execute(query.order_by(loss_records.c.source_line))

    def column(name: str) -> Sequence[Any]:
        filled = select(loss_records.c.source_line).filter_by(dataset_id=dataset.id).limit(1)
        if connection.scalar(filled.where(loss_records.c[name].is_not(None))) is None:
            return [None] * len(records)
        return list(rows([name]).scalars())

    records = tuple(map(LossRecord._make, rows(LossRecord._fields)))
    return LossData(
        dataset.facts,
        records,
        period_counts(connection, dataset),
        _rows_of(connection, dataset, tables.given_moments),
        rejected_rows(connection, dataset),
        {name: column(name) for name in details},
    )


def all_records(connection: Connection, dataset: DatasetVersion) -> tuple[list[str], Iterable[Any]]:
    """The names of the columns, and every record with all its fields."""
    columns = [
        column for column in loss_records.c if column.name not in ("dataset_id", "amount_float")
    ]
    query = select(*columns).filter_by(dataset_id=dataset.id).order_by(loss_records.c.source_line)
    return [column.name for column in columns], connection.execute(query).mappings()


def largest(connection: Connection, dataset: DatasetVersion, most: int) -> list[ListedLoss]:
    """Of the losses that the dataset uses."""
    row = loss_records.c
    query = select(*row[ListedLoss._fields]).filter_by(dataset_id=dataset.id, status="used")
    ordered = query.order_by(row.amount_float.desc(), row.source_line).limit(most)
    return [ListedLoss(*cells) for cells in connection.execute(ordered)]


def sealed_columns(connection: Connection, dataset: DatasetVersion) -> dict[str, Columns]:
    """The rows of a dataset in each table, as they were hashed, less the columns that are null."""
    sealed = {}
    for table in integrity.DATASET_TABLES:
        columns: Columns = {name: [] for name in table.c.keys()}  # noqa: SIM118
        for rows in stored_cells(connection, list(table.c), table.c.dataset_id == dataset.id):
            for cells, more in zip(columns.values(), zip(*rows, strict=True), strict=True):
                cells += more
        sealed[table.name] = {n: c for n, c in columns.items() if c.count(None) < len(c)}
    return sealed


def is_source(connection: Connection, sha256: str) -> bool:
    """Whether a dataset was read from a file with this hash."""
    columns = (source_files.c.sha256, tables.dataset_parts.c.file_sha256)
    return any(connection.scalar(select(key).where(key == sha256).limit(1)) for key in columns)


def source_content(connection: Connection, dataset: DatasetVersion) -> bytes:
    query = select(source_files.c.content).filter_by(sha256=dataset.facts.sha256)
    return bytes(connection.execute(query).scalar_one())
