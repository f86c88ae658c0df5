"""Commands that show what is stored, and that look after the schema."""

from dataclasses import asdict, fields
from typing import Annotated

import typer

from auditapp.cli import options
from auditapp.cli.output import plain, print_csv, print_json, print_listing, refuse_both, say, tell

app = typer.Typer()
datasets, runs, audit, upkeep = (typer.Typer(no_args_is_help=True) for _ in range(4))
app.add_typer(datasets, name="datasets", help="Look up stored datasets.")
app.add_typer(runs, name="runs", help="Look up stored runs.")
app.add_typer(audit, name="audit", help="The audit trail.")
app.add_typer(upkeep, name="db", help="The database's schema.")


@datasets.command("list")
def list_datasets(
    db: options.Db = None, as_json: options.Json = False, as_csv: options.Csv = False
) -> None:
    """Every version of every dataset."""
    from auditapp.cli.documents import dataset_document
    from auditapp.workflows.lookup import all_datasets

    refuse_both(as_json, as_csv)
    rows = [dataset_document(dataset) for dataset in all_datasets(options.database(db))]
    columns = ["name", "version", "rows", "total", "first", "last", "threshold", "source"]
    more = ["sha256", "actor", "imported_at"]
    print_listing("datasets", rows, columns, as_json=as_json, as_csv=as_csv, only_in_csv=more)


@datasets.command("show")
def show_dataset(
    reference: Annotated[str, typer.Argument(metavar="DATASET", help="NAME, or NAME@2.")],
    db: options.Db = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """One version, with its count and total for each period."""
    from auditapp.cli.dataset_summaries import print_dataset, print_reconciliation
    from auditapp.cli.documents import dataset_document
    from auditapp.workflows.lookup import dataset_in_full

    refuse_both(as_json, as_csv)
    dataset, counts, rejected = dataset_in_full(options.database(db), reference)
    rows = [{"period": row.period, "count": row.count, "total": row.total} for row in counts]
    if dataset.facts.form == "counts":
        rows = [{"count": row.count, "periods": row.periods} for row in counts]
    if as_json:
        found = dataset_document(dataset) | {"rejected": list(map(asdict, rejected))}
        print_json({"dataset": found, "periods": rows})
        return
    if not as_csv:
        print_dataset(dataset.reference, dataset.facts)
        print_reconciliation(dataset.facts, rejected)
        say(f"SHA-256 {dataset.facts.sha256}\n")
    print_listing("periods", rows, list(rows[0] if rows else []), as_json=False, as_csv=as_csv)


@datasets.command("diff")
def diff_datasets(
    old: Annotated[str, typer.Argument(metavar="OLD", help="NAME@1. Alone: the new version.")],
    new: Annotated[str | None, typer.Argument(metavar="[NEW]", help="NAME@2.")] = None,
    db: options.Db = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """What was added, removed or restated between two versions.

    Example: auditapp datasets diff bank@1 bank@2
    """
    from auditapp.cli.dataset_summaries import print_diff
    from auditapp.cli.documents import dataset_document
    from auditapp.workflows import dataset_diff

    refuse_both(as_json, as_csv)
    diff = dataset_diff.diff_datasets(options.database(db), old, new)
    rows = [vars(change) for change in diff.changes]
    if as_json:
        versions = {"old": dataset_document(diff.old), "new": dataset_document(diff.new)}
        steps = {one.step: {"rows": one.rows, "total": one.total} for one in diff.bridge[1:-1]}
        details = {"readings": list(map(vars, diff.readings)), "changes": rows}
        print_json({**versions, "matched_by": diff.matched_by, **steps, **details})
    elif as_csv:
        print_csv(rows, [field.name for field in fields(dataset_diff.Change)])
    else:
        print_diff(diff)


@runs.command("list")
def list_runs(
    db: options.Db = None, as_json: options.Json = False, as_csv: options.Csv = False
) -> None:
    """Every run, those that failed included."""
    from auditapp.cli.documents import header_document
    from auditapp.workflows.lookup import all_runs

    refuse_both(as_json, as_csv)
    headers, unfinished = all_runs(options.database(db))
    rows = [header_document(header) | {"dataset": header.dataset.reference} for header in headers]
    columns = ["run", "name", "version", "kind", "status", "dataset", "parent", "actor"]
    columns.append("finished_at")
    more = ["result_digest", "error"]
    print_listing("runs", rows, columns, as_json=as_json, as_csv=as_csv, only_in_csv=more)
    for event in unfinished:
        tell(
            f"No outcome yet (still going, or killed): {event.summary}, started by {event.actor} "
            f"at {plain(event.occurred_at)}, audit event {event.sequence}"
        )


@runs.command("show")
def show_run(
    run: options.RunNumber,
    db: options.Db = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """One run. The CSV holds every model's risk measures."""
    from auditapp.cli.documents import run_document
    from auditapp.cli.summaries import print_run
    from auditapp.workflows.lookup import stored_run

    refuse_both(as_json, as_csv)
    stored = stored_run(options.database(db), run)
    if as_json:
        print_json(run_document(stored))
    elif as_csv:
        roles = {(fit.unit, fit.model): fit.role for fit in stored.results.model_fits}
        rows = [vars(r) | {"role": roles[r.unit, r.model]} for r in stored.results.risk_measures]
        columns = ["unit", "model", "role", "horizon", "measure", "level", "value"]
        print_csv(rows, [*columns, "lower", "upper"])
    else:
        print_run(stored)
        say(f"\nMade by {stored.header.actor} at {plain(stored.header.finished_at)}")
        if stored.header.result_digest:
            say(f"Result digest {stored.header.result_digest}")


@audit.command("log")
def show_log(
    db: options.Db = None, as_json: options.Json = False, as_csv: options.Csv = False
) -> None:
    """Every write to the database, oldest first."""
    from auditapp.workflows.lookup import audit_log

    refuse_both(as_json, as_csv)
    rows = [asdict(event) for event in audit_log(options.database(db))]
    columns = ["sequence", "occurred_at", "actor", "action", "run_id", "summary"]
    more = ["dataset_id", "contents", "previous_hash", "hash"]
    print_listing("events", rows, columns, as_json=as_json, as_csv=as_csv, only_in_csv=more)


@upkeep.command()
def status(db: options.Db = None, as_json: options.Json = False) -> None:
    """Say whether the schema is current. Changes nothing."""
    from auditapp.store import schema

    found = schema.status(options.database(db))
    if as_json:
        print_json(asdict(found))
    else:
        say(found.explanation)


@upkeep.command()
def upgrade(db: options.Db = None, as_json: options.Json = False) -> None:
    """Create the schema, or bring it up to date."""
    from auditapp.store import schema

    database = options.database(db)
    before = schema.upgrade(database)
    found = schema.status(database)
    if as_json:
        print_json(asdict(found) | {"previous_revision": before.revision})
    else:
        say(found.explanation)
