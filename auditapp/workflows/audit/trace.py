"""From a run's figures back to the file and the people behind them."""

from dataclasses import dataclass

from auditapp.records import AuditEvent
from auditapp.run_records import RunHeader, StoredRun
from auditapp.store import ledger, reports, runs, schema
from auditapp.store.database import Database
from auditapp.workflows.lookup import require_completed


@dataclass(frozen=True)
class Trace:
    run: StoredRun
    ancestors: list[RunHeader]
    """The parent first."""
    reports: list[reports.Issue]
    events: list[AuditEvent]


def trace_run(database: Database, run_id: int) -> Trace:
    schema.require_current(database, create=False)
    with database.read() as connection:
        run = require_completed(runs.load(connection, run_id))
        dataset = run.header.dataset
        imported = ledger.Search(
            action="dataset.imported", dataset_name=dataset.name, dataset_version=dataset.version
        )
        events = ledger.search(connection, imported) + ledger.search(
            connection, ledger.Search(run_id=run_id)
        )
        ancestors = runs.ancestry(connection, run.header)[1:]
        return Trace(run, ancestors, reports.issues(connection, run_id=run_id), events)
