"""Commands that show what is stored, and that look after the schema."""

from dataclasses import asdict, fields
from pathlib import Path

from auditapp.cli import options
from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.making_runs import make_run
from auditapp.cli.options import RUN_HELP, RunName, argument, option
from auditapp.cli.output import (
    print_csv,
    print_filled,
    print_json,
    progress_bar,
    say,
    say_wrapped,
    tell,
)
from auditapp.reporting.listings import losses_table, runs_table
from auditapp.reporting.plain import plain
from auditapp.services.messages import UNREGISTERED
from auditapp.wording import quoted, sentences

app = Commands()
datasets, runs, upkeep = (Commands(no_args_is_help=True) for _ in range(3))
app.add_typer(datasets, name="datasets", help="Look up stored datasets.")
app.add_typer(runs, name="runs", help="Look up stored runs.")
app.add_typer(upkeep, name="db", help="Check or upgrade the database's schema.")

_RUN_COLUMNS = (
    "run name version kind status dataset parent actor finished_at state approved_by approved_at "
    "superseded_by result_digest error reason reference level capital lower upper confidence "
    "net_capital net_lower net_upper amount_unit stressed_capital adjusted_var"
)
_LOSSES_ON_A_SCREEN, _LONGEST_DESCRIPTION = 10, 40


@datasets.add("as_csv", name="list")
def list_datasets(common: Common) -> None:
    """List every version of every dataset."""
    from auditapp.services.documents import dataset_document
    from auditapp.services.lookup import all_datasets

    found = all_datasets(common.database)
    rows = [
        dataset_document(dataset) | {"amount_unit": dataset.facts.amount_unit} for dataset in found
    ]
    columns = ["name", "version", "rows", "total", "first", "last", "threshold", "source"]
    more = ["sha256", "actor", "imported_at", "reason", "amount_unit"]
    if any(dataset.facts.scale for dataset in found) and not common.as_csv:
        columns.insert(columns.index("total") + 1, "amount_unit")
    common.show_rows("datasets", rows, columns, only_in_csv=more)


@datasets.add("as_csv", name="show")
def show_dataset(
    common: Common,
    reference: str = argument("DATASET", "A dataset: NAME, or NAME@2 for one version."),
) -> None:
    """Show one version of a dataset, with the count and total of each period."""
    from auditapp.cli.summaries.dataset import print_dataset, print_reconciliation
    from auditapp.services.lookup import dataset_in_full

    dataset, rows, rejected = found = dataset_in_full(common.database, reference)
    if common.as_json:
        print_json(found.document())
        return
    if not common.as_csv:
        print_dataset(dataset.reference, dataset.facts)
        print_reconciliation(dataset.facts, rejected)
        say(f"SHA-256 {dataset.facts.sha256}\n")
    common.show_rows("periods", rows, list(rows[0] if rows else []))


@datasets.add("as_csv", name="diff")
def diff_versions(
    common: Common,
    old: str = argument(
        "OLD",
        "The older version, such as NAME@1. If you give only this one, it is compared with the "
        "version before it.",
    ),
    new: str | None = argument("[NEW]", "The newer version, such as NAME@2.", default=None),
) -> None:
    """Show the rows that were added, removed or restated between two versions.

    Example: auditapp datasets diff bank@1 bank@2
    """
    from auditapp.cli.summaries.dataset import print_diff
    from auditapp.services.dataset_diff import Change, diff_datasets

    diff = diff_datasets(common.database, old, new)
    if common.as_json:
        print_json(diff.document())
    elif common.as_csv:
        print_csv(list(map(vars, diff.changes)), [field.name for field in fields(Change)])
    else:
        print_diff(diff)


@runs.add("as_csv verbose", name="list")
def list_runs(
    common: Common,
    name: str | None = option("NAME", "Only the runs with this name.", "--name"),
    state: str | None = option(
        "STATE",
        "Only the runs that are draft, submitted, approved, rejected or superseded.",
        "--state",
    ),
    kind: str | None = option("KIND", "Only the runs of this kind, such as capital.", "--kind"),
    last: int | None = option(
        "N",
        "Only the last N completed runs. Those that follow another run, such as a validation or a "
        "look, are left out, unless --kind or --state selects them.",
        min=1,
    ),
    dataset: str | None = option(
        "NAME", "Only the runs that used this dataset, or NAME@2 for one version."
    ),
    as_of: str | None = option("DATE", "Show the runs as they were at the end of this date (UTC)."),
) -> None:
    """List the runs, with their capital and the state of their review.

    The approved figure today: auditapp runs list --state approved

    Capital over the last five runs: auditapp runs list --name capital --last 5
    """
    from auditapp.services.lookup import RunSearch, all_runs

    search = RunSearch(name, as_of, state and state.lower(), kind and kind.lower(), last, dataset)
    rows, unfinished = all_runs(common.database, search)
    if common.as_json or common.as_csv:
        common.show_rows("runs", rows, _RUN_COLUMNS.split())
    elif rows:
        print_filled(runs_table(rows, verbose=common.verbose))
    else:
        say("No runs." if search == RunSearch() else "No runs match these options.")
    for event in unfinished:
        tell(
            f"No outcome yet: {event.summary}. It is still going, or its process was killed. "
            f"{event.actor} started it at {plain(event.occurred_at)} (audit event "
            f"{event.sequence})."
        )


@runs.add("as_csv verbose", name="show")
def show_run(run: RunName, common: Common) -> None:
    """Show one run.

    --verbose adds the models, the tests and every finding. --csv gives the risk measures of every
    model.

    Example: auditapp runs show capital@2 --verbose
    """
    from auditapp.cli.summaries.run import print_review, print_run, print_summary
    from auditapp.services.documents import run_document
    from auditapp.services.lookup import stored_run

    stored = stored_run(common.database, common.run_id(run))
    if common.as_json:
        print_json(run_document(stored))
    elif common.as_csv:
        roles = {(fit.unit, fit.model): fit.role for fit in stored.results.model_fits}
        rows = [vars(r) | {"role": roles[r.unit, r.model]} for r in stored.results.risk_measures]
        columns = ["unit", "model", "role", "horizon", "measure", "level", "value"]
        print_csv(rows, [*columns, "lower", "upper"])
    elif not common.verbose:
        notes = stored.approver_roles, stored.later_note, stored.terms
        print_summary(stored, lines_after=3 + sum(map(bool, notes)))
        print_review(stored)
        say(f"Details: {common.command(f'runs show {stored.header.id} --verbose')}")
    else:
        print_run(stored)
        print_review(stored)
        say(f"Made by {stored.header.actor} at {plain(stored.header.finished_at)}")
        if stored.header.result_digest:
            say(f"Result digest {stored.header.result_digest}")


@runs.add("as_csv", name="diff")
def diff_runs(
    common: Common,
    old: str = argument("A", "The earlier run: its number, or NAME@1."),
    new: str = argument("B", "The later run: its number, NAME@2, or NAME for the latest."),
    store: bool = option(
        None, "Keep the explanation, so that the report of B shows it.", "--store", default=False
    ),
) -> None:
    """Explain why capital moved between two runs.

    The change is split into the data, the specification, scenarios and insurance. The headline VaR
    is also split by cause and by unit.

    Example: auditapp runs diff capital@1 capital@2
    """
    from auditapp.cli.summaries.audit import print_movement
    from auditapp.services.audit.movement import explain_movement

    first, second = common.run_id(old), common.run_id(new)
    with progress_bar() as progress:
        progress("Comparing")
        found = explain_movement(common.database, first, second, store=store)
    if common.as_json:
        print_json(found.document())
    elif common.as_csv:
        bases = {"gross": found.figures, "net": found.net_figures}
        rows = [
            vars(row) | vars(step) | {"basis": basis}
            for basis, figures in bases.items()
            for row in figures
            for step in row.steps
        ]
        columns = ["measure", "level", "old", "step", "change", "value", "champion"]
        print_csv(rows, [*columns, "basis"] if found.net_figures else columns)
    else:
        print_movement(found)


@runs.add(name="export")
def export_run(
    run: RunName,
    common: Common,
    output: Path | None = option("PATH", "A new folder or .zip. Default: run-RUN-evidence."),
    config: Path | None = options.STYLE_CONFIG,
) -> None:
    """Write an evidence pack, which can be checked and replayed without the database.

    Example: auditapp runs export 7 --output capital-2025.zip
    """
    from auditapp.services.packs import export
    from auditapp.services.report import report_style

    run_id = common.run_id(run)
    with progress_bar() as progress:
        progress("Exporting")
        pack = export.export_run(
            common.database, run_id, output or Path(f"run-{run_id}-evidence"), report_style(config)
        )
    for note in [*pack.notes, *[UNREGISTERED] * (not pack.report_registered)]:
        tell(note)
    common.show(
        {"export": asdict(pack)},
        f"Wrote {len(pack.files)} files to {pack.path}\nManifest SHA-256 {pack.manifest_sha256}\n"
        f"Next: auditapp audit verify --pack {quoted(pack.path)}",
    )


@runs.add("verbose", name="recover")
def recover_run(
    common: Common, file: Path = argument("FILE", "The file that the run wrote.")
) -> None:
    """Store a run that finished while the database could not take its results.

    Example: auditapp runs recover unstored-run-1f0c9a2e.json
    """
    from auditapp.services import recovery

    make_run(common, lambda database, _: (recovery.recover_run(database, file), None))
    tell(f"The run is stored. You may delete {file}.")


@app.add("as_csv")
def losses(
    common: Common,
    run: str = option("RUN", RUN_HELP, "--run", default=...),
    top: int | None = option(
        "N", "Only the N largest. Default: 10 in the table, and all in JSON or CSV.", min=1
    ),
    unit: str | None = option("NAME", "Only the losses of this unit or business line."),
) -> None:
    """List the losses that a run used, largest first, with their lines in the file.

    Example: auditapp losses --run capital --top 10
    """
    from auditapp.services.losses import COLUMNS, used_losses
    from auditapp.services.summaries import losses_in_words

    most = top if common.as_json or common.as_csv else top or _LOSSES_ON_A_SCREEN
    found = used_losses(common.database, common.run_id(run), most, unit)
    if common.as_json:
        print_json(found.document())
    elif common.as_csv:
        print_csv(found.rows, COLUMNS)
    else:
        for line in losses_in_words(found):
            say_wrapped(line)
        if found.rows:
            say()
            facts = found.run.header.dataset.facts
            print_filled(losses_table(found.rows, facts, _LONGEST_DESCRIPTION))
        if len(found.rows) < len(found.records):
            say(f"These are the largest {len(found.rows):,}. To see more, use --top N or --csv.")


@app.add("as_csv")
def scenarios(common: Common) -> None:
    """List every version of every expert scenario, with the runs that used it."""
    from auditapp.services.scenarios import scenario_versions

    rows = scenario_versions(common.database)
    if not common.as_json:
        rows = [row | {"runs": " ".join(map(str, row["runs"]))} for row in rows]
    columns = ["name", "version", "unit", "owner", "dated", "terms", "runs"]
    common.show_rows("scenarios", rows, columns, only_in_csv=["rationale", "entered_by"])


@upkeep.add()
def status(common: Common) -> None:
    """Show whether the database's schema is up to date. Nothing is changed."""
    from auditapp.store import schema

    found = schema.status(common.database)
    common.show(asdict(found), found.explanation)


@upkeep.add()
def upgrade(common: Common) -> None:
    """Create the schema, or bring it up to date. A SQLite file is backed up first."""
    from auditapp.store import schema

    before, backup = schema.upgrade(common.database)
    found = schema.status(common.database)
    common.show(
        vars(found) | {"previous_revision": before.revision, "backup": backup and str(backup)},
        sentences(found.explanation, backup and f"It was first copied to {backup}"),
    )
