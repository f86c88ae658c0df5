"""The tables as the code sees them. The schema itself comes only from the migrations.

Most take their columns from the dataclass of their rows, and a test holds the migrations to them.
"""

from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.schema import SchemaItem

from auditapp.domain.movement import CauseChange, ChangedLoss, MovedVar
from auditapp.domain.records import (
    GivenMoment,
    PeriodCount,
    Reading,
    ReconciliationLine,
    RejectedRow,
    SourcePart,
    Unit,
)
from auditapp.domain.result_rows import LargeCount, OfModel
from auditapp.domain.results import TABLES
from auditapp.store.column_types import ExactDecimal, Figure, UtcTime

# Every constraint is named, because Alembic's batch mode loses unnamed ones.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)
_COLUMN_TYPES: dict[Any, Any] = {
    str: Text,
    int: Integer,
    LargeCount: BigInteger,
    float: Figure,
    bool: Boolean,
    Decimal: ExactDecimal,
    date: Date,
    datetime: UtcTime,
}


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _columns(kind: type[Any], *, without: str = "") -> list[Column[Any]]:
    """A column for each field of a dataclass. A field that can be None makes a nullable one."""

    def column(name: str, hint: Any) -> Column[Any]:
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        stated = next(option for option in options if option is not NoneType)
        if get_origin(stated) is Annotated and stated != LargeCount:  # the marks are for a replay
            stated = get_args(stated)[0]
        sql_type = Text if get_origin(stated) is Literal else _COLUMN_TYPES[stated]
        return Column(name, sql_type, nullable=NoneType in options)

    hints = get_type_hints(kind, include_extras=True)
    return [column(each.name, hints[each.name]) for each in fields(kind) if each.name != without]


def _number(name: str = "id") -> Column[int]:
    # Numbers are given out under the write lock: a sequence would leave gaps after a rollback.
    return Column(name, Integer, primary_key=True, autoincrement=False)


def _owner(name: str, table: str) -> Column[int]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), primary_key=True)


def _of_dataset(name: str, *items: SchemaItem, key: str = "position") -> Table:
    owner = _owner("dataset_id", "datasets")
    return Table(name, metadata, owner, _number(key), *items, sqlite_with_rowid=False)


def _part(name: str, kind: type[Any], key: str = "position") -> Table:
    """A table of a dataset whose rows are of the class `kind`, which it keeps in its `info`."""
    table = _of_dataset(name, *_columns(kind, without=key), key=key)
    table.info["row"] = kind
    return table


def _of_event(name: str, *items: SchemaItem, of_a_run: bool = True) -> Table:
    """Something done to a run later. A row is known by the audit event that it was written with."""
    run = Column("run_id", Integer, ForeignKey("runs.id"), nullable=not of_a_run, index=True)
    return Table(name, metadata, _number("event"), run, *_required(Text, "actor"), *items)


source_files = Table(
    "source_files",
    metadata,
    Column("sha256", Text, primary_key=True),
    *_required(LargeBinary, "content"),
)

datasets = Table(
    "datasets",
    metadata,
    _number(),
    *_required(Text, "name"),
    *_required(Integer, "version"),
    *_required(UtcTime, "imported_at"),
    *_required(Text, "actor", "source_name"),
    *_optional(Text, "reason"),
    Column("sha256", Text, ForeignKey("source_files.sha256"), nullable=False),
    *_required(Text, "options", "form", "date_resolution"),
    *_optional(Text, "amount_column", "date_column", "currency"),
    *_required(ExactDecimal, "threshold"),
    *_optional(Date, "window_start", "window_end"),
    *_required(Boolean, "simulated"),
    *_optional(Date, "first_date", "last_date"),
    *_required(Integer, "row_count"),
    *_required(ExactDecimal, "total"),
    *_optional(BigInteger, "scale"),
    UniqueConstraint("name", "version"),
)

dataset_readings = _part("dataset_readings", Reading)
reconciliations = _part("reconciliations", ReconciliationLine)
dataset_units = _part("dataset_units", Unit)
dataset_parts = _part("dataset_parts", SourcePart)

loss_records = _of_dataset(
    "loss_records",
    *_optional(Date, "loss_date"),
    *_required(ExactDecimal, "amount"),
    # For sorting and comparing in SQLite, where the exact amount is text.
    *_required(Figure, "amount_float"),
    *_required(Text, "status"),
    *_optional(Integer, "losses", "repeats_line"),
    *_optional(ExactDecimal, "threshold", "stated_amount", "recovery"),
    *_optional(Date, "occurred_on", "discovered_on", "accounted_on"),
    *_optional(Text, "unit", "event_id", "business_line", "event_type", "source"),
    *_optional(Text, "description", "other_columns"),
    *_optional(ExactDecimal, "policy_limit"),
    *_optional(Text, "stated_currency", "source_part"),
    *_optional(Integer, "part_line"),
    key="source_line",
)

rejected_rows = _part("rejected_rows", RejectedRow, "source_line")
given_moments = _part("given_moments", GivenMoment, "source_line")
frequency_counts = _part("frequency_counts", PeriodCount)

runs = Table(
    "runs",
    metadata,
    _number(),
    *_required(Text, "name"),
    *_required(Integer, "version"),
    *_required(Text, "kind", "status"),
    *_optional(Text, "error", "reason"),
    Column("parent_id", Integer, ForeignKey("runs.id"), index=True),
    Column("dataset_id", Integer, ForeignKey("datasets.id"), nullable=False, index=True),
    Column("test_dataset_id", Integer, ForeignKey("datasets.id")),
    *_required(Text, "specification"),
    *_required(BigInteger, "seed"),
    *_required(Text, "actor"),
    *_required(UtcTime, "started_at", "finished_at"),
    *_required(Integer, "start_event"),
    *_required(Text, "program_version"),
    *_optional(Text, "result_digest"),
    UniqueConstraint("name", "version"),
    UniqueConstraint("start_event"),
)

run_libraries = Table(
    "run_libraries",
    metadata,
    _owner("run_id", "runs"),
    _number("position"),
    *_required(Text, "library", "version"),
)

RESULT_ROWS = {name: table.row for name, table in TABLES.items()}
"""The class of the rows of each table of results."""


def _results(name: str) -> Table:
    items: tuple[SchemaItem, ...] = ()
    kind, key = RESULT_ROWS[name], ["run_id", "unit", "model"]
    if name == "model_fits":
        items = (UniqueConstraint(*key),)
    elif issubclass(kind, OfModel):
        items = (ForeignKeyConstraint(key, [f"model_fits.{column}" for column in key]),)
    return Table(
        name, metadata, _owner("run_id", "runs"), _number("position"), *_columns(kind), *items
    )


RESULTS = {name: _results(name) for name in RESULT_ROWS}
model_fits, risk_measures = RESULTS["model_fits"], RESULTS["risk_measures"]
findings = RESULTS["findings"]

reports = _of_event(
    "reports",
    *_required(Text, "file_name", "format", "state"),
    Column("sha256", Text, nullable=False, index=True),
    *_required(Integer, "head_event"),
    *_required(UtcTime, "issued_at"),
)

reviews = _of_event(
    "reviews", *_required(Text, "action", "comment"), *_required(UtcTime, "recorded_at")
)

finding_responses = _of_event(
    "finding_responses",
    *_required(Integer, "finding"),
    *_required(Text, "comment"),
    *_required(UtcTime, "recorded_at"),
    ForeignKeyConstraint(["run_id", "finding"], ["findings.run_id", "findings.position"]),
)

movements = _of_event(
    "movements",
    Column("earlier_run", Integer, ForeignKey("runs.id"), nullable=False),
    *_columns(MovedVar),
    *_required(Text, "notes"),
    *_required(UtcTime, "recorded_at"),
)
movement_causes = _of_event("movement_causes", _number("position"), *_columns(CauseChange))
movement_losses = _of_event("movement_losses", _number("position"), *_columns(ChangedLoss))
MOVEMENT_TABLES = (movements, movement_causes, movement_losses)

model_records = _of_event(
    "model_records",
    *_required(Text, "action"),
    Column("model", Text, nullable=False, index=True),
    Column("subject", Text, nullable=False, index=True),
    *_required(Text, "body"),
    *_required(UtcTime, "recorded_at"),
    of_a_run=False,
)
attachments = _of_event(
    "attachments",
    _number("position"),
    *_required(Text, "name", "sha256"),
    *_required(LargeBinary, "content"),
    of_a_run=False,
)

audit_events = Table(
    "audit_events",
    metadata,
    _number("sequence"),
    *_required(UtcTime, "occurred_at"),
    *_required(Text, "actor", "action"),
    Column("dataset_id", Integer, ForeignKey("datasets.id")),
    Column("run_id", Integer, ForeignKey("runs.id"), index=True),
    *_required(Text, "summary", "contents", "previous_hash", "hash"),
    *_optional(Text, "account", "sign_on"),
    UniqueConstraint("previous_hash"),
    Index(None, "dataset_id", "action"),
)
