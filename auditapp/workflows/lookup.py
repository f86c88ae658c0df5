"""Reads what is stored."""

from collections.abc import Iterator
from contextlib import contextmanager

from auditapp.errors import InputError
from auditapp.records import AuditEvent, DatasetVersion, PeriodCount, RejectedRow
from auditapp.results import RunHeader, StoredRun
from auditapp.store import datasets, ledger, runs, schema
from auditapp.store.database import Connection, Database


@contextmanager
def _reading(database: Database, *, create: bool = False) -> Iterator[Connection]:
    schema.require_current(database, create=create)
    with database.read() as connection:
        yield connection


def all_datasets(database: Database) -> list[DatasetVersion]:
    with _reading(database, create=True) as connection:
        return datasets.versions(connection)


def dataset_in_full(
    database: Database, reference: str
) -> tuple[DatasetVersion, tuple[PeriodCount, ...], tuple[RejectedRow, ...]]:
    with _reading(database) as connection:
        dataset = datasets.find(connection, reference)
        counts = datasets.period_counts(connection, dataset)
        return dataset, counts, datasets.rejected_rows(connection, dataset)


def all_runs(database: Database) -> tuple[list[RunHeader], list[AuditEvent]]:
    """Every run, and every start that has no outcome."""
    with _reading(database, create=True) as connection:
        return runs.headers(connection), runs.unfinished(connection)


def stored_run(database: Database, run_id: int) -> StoredRun:
    with _reading(database) as connection:
        return runs.load(connection, run_id)


def completed_run(database: Database, run_id: int) -> StoredRun:
    run = stored_run(database, run_id)
    if run.header.status != "completed":
        raise InputError(
            f"Run {run_id} has no results: it is recorded as {run.header.status}. Choose another "
            "from: auditapp runs list"
        )
    return run


def audit_log(database: Database) -> list[AuditEvent]:
    with _reading(database, create=True) as connection:
        return ledger.events(connection)
