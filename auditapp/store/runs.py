"""Runs and their results. A run's row is written once, when its outcome is known."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    Boolean,
    ColumnElement,
    Connection,
    Integer,
    RowMapping,
    Table,
    and_,
    or_,
    select,
    union,
)

from auditapp.domain.errors import AlteredRecordError, InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.life.actions import today
from auditapp.domain.life.state import Life, RunLife
from auditapp.domain.records import AuditEvent, DatasetVersion
from auditapp.domain.result_rows import WITHOUT_A_MODEL, RiskMeasure, RunStatus, row_of
from auditapp.domain.results import BULK_TABLES, RunResults
from auditapp.domain.run_records import OtherRole, ReviewStatus, RunHeader, RunRequest, StoredRun
from auditapp.domain.spec import stored_spec
from auditapp.store import datasets as dataset_store
from auditapp.store import integrity, ledger, life, reviews
from auditapp.store.bulk import ROWS_AT_ONCE, as_hashed, insert_columns
from auditapp.store.column_types import LARGEST_KEY, Figure, from_row, stored_figure
from auditapp.store.database import next_number
from auditapp.store.digests import Columns, as_columns, manifest, of_rows, of_text
from auditapp.store.encodings import text_converter
from auditapp.store.tables import (
    MOVEMENT_TABLES,
    RESULT_ROWS,
    RESULTS,
    audit_events,
    datasets,
    model_fits,
    model_records,
    reports,
    risk_measures,
    run_libraries,
    runs,
)
from auditapp.store.views import RISK_OF_FIT
from auditapp.version import __version__


def result_digest(results: RunResults) -> str:
    """Covers the results alone: no ids, times or actors."""
    return of_text(manifest((name, of_rows(rows)) for name, rows in results.tables.items()))


def start(connection: Connection, request: RunRequest) -> AuditEvent:
    """Notes that work began, which is all that remains of a process that is killed outright."""
    summary = start_summary(request)
    return ledger.append(connection, "run.started", summary, dataset_id=request.dataset.id)


def start_summary(request: RunRequest) -> str:
    return f"{request.kind} run {request.name} on {request.dataset.reference}"


def finish(
    connection: Connection,
    request: RunRequest,
    started: AuditEvent,
    libraries: Mapping[str, str],
    status: RunStatus,
    *,
    results: RunResults | None = None,
    error: str | None = None,
) -> int:
    """Stores the run with its results, or with the reason that it has none. Returns its number."""
    if storable := text_converter(connection):
        error, results = error and storable(error), results and results.reworded(storable)
    run_id = next_number(connection, runs.c.id)
    version = next_number(connection, runs.c.version, name=request.name)
    connection.execute(
        runs.insert(),
        {
            "id": run_id,
            "name": request.name,
            "version": version,
            "kind": request.kind,
            "status": status,
            "error": error,
            "reason": request.reason,
            "parent_id": request.parent_id,
            "dataset_id": request.dataset.id,
            "test_dataset_id": request.test_dataset and request.test_dataset.id,
            "specification": json.dumps(request.spec.model_dump(), sort_keys=True),
            "seed": request.spec.seed,
            "actor": started.actor,
            "started_at": started.occurred_at,
            "finished_at": datetime.now(UTC),
            "start_event": started.sequence,
            "program_version": __version__,
            "result_digest": results and result_digest(results),
        },
    )
    content = {run_libraries: [{"library": name, "version": v} for name, v in libraries.items()]}
    content |= {RESULTS[name]: rows for name, rows in (results or RunResults()).tables.items()}
    content = {table: rows for table, rows in content.items() if rows}
    hashed = {
        table.name: insert_columns(connection, table, _blocks(table, run_id, rows))
        for table, rows in content.items()
    }
    summary = f"{request.kind} run {request.name}, version {version}"
    if files := [f"{file.source_name} ({file.dataset})" for file in request.spec.stored_files]:
        summary += f", with {', '.join(files)}"
    summary += f". Reason: {request.reason}" if request.reason else ""
    ledger.append(
        connection,
        f"run.{status}",
        f"{summary}: {error}" if error else summary,
        dataset_id=request.dataset.id,
        run_id=run_id,
        covers=[(runs, runs.c.id == run_id)],
        hashed=hashed,
    )
    return run_id


def _blocks(table: Table, run_id: int, rows: Sequence[Mapping[str, Any]]) -> Iterator[Columns]:
    """Each number is in the form that the database returns, since it is hashed on its way in."""
    for start in range(0, len(rows), ROWS_AT_ONCE):
        columns = as_columns(rows[start : start + ROWS_AT_ONCE])
        for name, values in columns.items():
            if isinstance(table.c[name].type, Figure):
                columns[name] = list(map(stored_figure, values))
            elif isinstance(table.c[name].type, Integer | Boolean):
                columns[name] = [None if value is None else int(value) for value in values]
        positions = list(range(start + 1, min(start + ROWS_AT_ONCE, len(rows)) + 1))
        yield {"run_id": [run_id] * len(positions), "position": positions, **columns}


def finished_as(connection: Connection, started: AuditEvent) -> int | None:
    run: int | None = connection.scalar(select(runs.c.id).filter_by(start_event=started.sequence))
    return run


def unfinished(connection: Connection) -> list[AuditEvent]:
    """Starts without an outcome: runs still going, or killed outright."""
    ended = select(runs.c.id).where(runs.c.start_event == audit_events.c.sequence).exists()
    return ledger.events(connection, audit_events.c.action == "run.started", ~ended)


def headers(connection: Connection, *conditions: ColumnElement[bool]) -> list[RunHeader]:
    ids = (select(key).where(*conditions) for key in (runs.c.dataset_id, runs.c.test_dataset_id))
    used = datasets.c.id.in_(union(*ids))
    by_id = {dataset.id: dataset for dataset in dataset_store.versions(connection, used)}
    rows = connection.execute(select(runs).where(*conditions).order_by(runs.c.id)).mappings()

    def header(row: RowMapping) -> RunHeader:
        spec, unknown = stored_spec(row["specification"])
        if not {row["dataset_id"], row["test_dataset_id"]} <= {None, *by_id}:
            raise AlteredRecordError(
                f"A dataset of run {row['id']} is missing, so its record does not match the audit "
                "chain. For details, run: auditapp audit verify"
            )
        used = {key: by_id.get(row[f"{key}_id"]) for key in ("dataset", "test_dataset")}
        return from_row(RunHeader, row, spec=spec, unknown_settings=unknown, **used)

    return list(map(header, rows))


def header_of(connection: Connection, run_id: int) -> RunHeader:
    found = headers(connection, runs.c.id == run_id) if 0 < run_id <= LARGEST_KEY else []
    if not found:
        raise InputError(f"There is no run {run_id}. To see the runs, use: auditapp runs list")
    return found[0]


def named(connection: Connection, name: str) -> list[RunHeader]:
    """In order. A run that was renamed outside auditapp is refused, not passed over."""
    integrity.check_name(connection, name)
    return headers(connection, runs.c.name == name)


def about_model(connection: Connection, name: str) -> set[int]:
    """The runs of that name, and their looks and projections."""
    own = select(runs.c.id).filter_by(name=name)
    return {
        *connection.scalars(own),
        *connection.scalars(select(runs.c.id).where(runs.c.parent_id.in_(own))),
    }


def names(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(runs.c.name).distinct()))


def ancestry(connection: Connection, run: RunHeader) -> list[RunHeader]:
    """The run, its parent, and so on."""
    line = [run]
    while (parent := line[-1].parent_id) is not None and parent < line[-1].id:
        line.append(header_of(connection, parent))
    return line


def origin(connection: Connection, run: RunHeader) -> RunHeader:
    """The run that made the model: the run itself, or its first ancestor."""
    return ancestry(connection, run)[-1]


def _children(connection: Connection, run: RunHeader, kind: ColumnElement[bool]) -> list[RunHeader]:
    later = runs.c.parent_id == run.id, runs.c.id > run.id
    return headers(connection, *later, runs.c.status == "completed", kind)


def looks(connection: Connection, run: RunHeader) -> list[RunHeader]:
    """The monitoring runs of a model that are in force: the latest, and those that it follows."""
    made = {look.id: look for look in _children(connection, run, runs.c.kind == "monitoring")}
    for name in {look.name for look in made.values()}:
        integrity.check_name(connection, name)
    series, latest = [], max(made, default=None)
    while latest in made:
        series.append(look := made.pop(latest))
        latest = look.spec.look.follows if look.spec.look else None
    return series[::-1]


def followers(connection: Connection, run: RunHeader) -> list[RunHeader]:
    """The completed validations, resamplings and stress tests that descend from the run."""
    later = _children(connection, run, runs.c.kind.not_in(WITHOUT_A_MODEL))
    return [descendant for child in later for descendant in (child, *followers(connection, child))]


def family(connection: Connection, run: RunHeader) -> list[RunHeader]:
    """The runs that are about the same model: the run, those it follows, and those following it.

    A look or a projection stands alone. It is about later years, and not how the model was made.
    """
    if run.kind in WITHOUT_A_MODEL:
        return [run]
    return [*ancestry(connection, run), *followers(connection, run)]


def listing(
    connection: Connection, name: str | None, as_of: datetime | None
) -> list[tuple[RunHeader, ReviewStatus]]:
    """The runs that had finished by then, each as it then stood."""
    wanted = [runs.c.finished_at <= as_of] if as_of else []
    wanted += [] if name is None else [runs.c.name == name]
    statuses = reviews.statuses(connection, *wanted, as_of=as_of)
    return [(header, statuses[header.id]) for header in headers(connection, *wanted)]


def made_from(connection: Connection, name: str, version: int | None) -> list[int]:
    """The runs that have that dataset, or that version of it, among their stored files."""
    entry = json.dumps({"dataset": f"{name}@{version or ''}"})
    named = entry[1:-1] if version else entry[1:-2]
    found = runs.c.specification.contains(named, autoescape=True)
    rows = connection.execute(select(runs.c.id, runs.c.specification).where(found))
    return [run_id for run_id, text in rows if named in text]  # SQLite's search ignores case


def stored_files(connection: Connection, run: RunHeader) -> list[DatasetVersion]:
    """The model file, the files of simulated years and the file of scenarios, as datasets."""
    return [dataset_store.find(connection, file.dataset) for file in run.spec.stored_files]


def with_scenarios(connection: Connection) -> list[int]:
    """The numbers of the runs that have any, in order."""
    return integrity.runs_with_rows_in(connection, RESULTS["scenarios"])


def figures_like(connection: Connection, name: str, like: RiskMeasure) -> dict[int, float]:
    """The same figure by the champion of each run of that name."""
    fit, risk = model_fits.c, risk_measures.c
    alike = (risk[key] == getattr(like, key) for key in ("unit", "horizon", "measure", "level"))
    joined = runs.join(model_fits).join(risk_measures, RISK_OF_FIT)
    query = select(runs.c.id, risk.value).select_from(joined).where(runs.c.name == name, *alike)
    return dict(connection.execute(query.where(fit.role == "champion")).all())


def headlines(connection: Connection, *, net: bool = False) -> dict[int, RiskMeasure]:
    """Each run's capital: its champion's one-year VaR at the highest level. It is not checked."""
    table = RESULTS["net_capital"] if net else risk_measures
    fit, risk = model_fits.c, table.c
    query = select(table).where(risk.measure == "var").order_by(risk.level)
    if not net:
        query = query.join(model_fits, RISK_OF_FIT).where(
            fit.role == "champion",
            fit.fitted_to != "counts",
            risk.unit == WHOLE_FILE,
            risk.horizon == "year",
        )
    rows = connection.execute(query).mappings()
    return {row["run_id"]: from_row(RiskMeasure, row) for row in rows}


def worst_stresses(connection: Connection) -> dict[int, float]:
    """Each stress run's largest VaR under a shock of a given size. It is not checked."""
    stress = RESULTS["stresses"].c
    forward = select(stress.run_id, stress.value).where(stress.target.is_(None))
    return dict(connection.execute(forward.order_by(stress.value)).all())


def load(
    connection: Connection, run_id: int, *, checked: bool = True, stored: RunResults | None = None
) -> StoredRun:
    """The whole run. Rows that do not match the audit chain are refused, unless not `checked`.

    Results that were just `stored` are not hashed again, and their bulk tables are not read.
    """
    header = header_of(connection, run_id)
    status = reviews.statuses(connection, runs.c.id == run_id)[run_id]
    if checked:
        integrity.check_run(connection, header, status)

    def rows_of(table: Table, columns: list[str]) -> Any:
        query = select(*table.c[tuple(columns)]).filter_by(run_id=run_id)
        return connection.execute(query.order_by(table.c.position))

    def results_in(name: str, kind: type[Any]) -> tuple[Any, ...]:
        if stored and (name in BULK_TABLES or not getattr(stored, name)):
            return tuple(getattr(stored, name))
        names = [field.name for field in fields(kind)]
        rows = rows_of(RESULTS[name], names)
        return tuple(row_of(kind, zip(names, row, strict=True)) for row in rows.all())

    results = RunResults(*(results_in(*table) for table in RESULT_ROWS.items()))
    outcome = ledger.events(
        connection, audit_events.c.run_id == run_id, audit_events.c.action == f"run.{header.status}"
    )
    expected = header.result_digest or result_digest(RunResults())
    if not outcome or (checked and not stored and result_digest(results) != expected):
        raise AlteredRecordError(
            f"The record of run {run_id} does not match the audit chain. Its results were changed "
            "after the run. For details, run: auditapp audit verify"
        )
    libraries = dict(rows_of(run_libraries, ["library", "version"]).all())
    event = outcome[0].sequence, outcome[0].hash
    roles: tuple[OtherRole, ...] = ()
    if status.approved_by and status.approved_at:
        related = family(connection, header)
        roles = reviews.other_roles(connection, status.approved_by, related, status.approved_at)
    history, responses = reviews.of_run(connection, run_id)
    of_model = life.named(connection, header.name) if checked else Life(header.name)
    lived = RunLife(of_model, origin(connection, header).id, today())
    return StoredRun(header, results, libraries, *event, status, history, responses, roles, lived)


def sealed_rows(connection: Connection, run: StoredRun) -> dict[str, list[dict[str, object]]]:
    """The rows of the run, its datasets, reports and model, with their events, as hashed."""
    header, event = run.header, audit_events.c
    ids = [dataset.id for dataset in integrity.datasets_of([header])]
    imports = and_(event.action == "dataset.imported", event.dataset_id.in_(ids))
    superseding = event.sequence == (run.review_status.changed_in or 0)
    of_model = model_records.c.model == header.name
    recorded = event.sequence.in_(select(model_records.c.event).where(of_model))
    wanted = {
        runs: runs.c.id == header.id,
        datasets: datasets.c.id.in_(ids),
        run_libraries: run_libraries.c.run_id == header.id,
        **{table: table.c.run_id == header.id for table in (reports, *MOVEMENT_TABLES)},
        model_records: of_model,
        audit_events: or_(event.run_id == header.id, imports, superseding, recorded),
    }
    return {table.name: as_hashed(connection, table, where) for table, where in wanted.items()}
