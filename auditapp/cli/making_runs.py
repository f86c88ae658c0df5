"""What every command that makes a run does before and after its service."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from auditapp.cli.common import Common
from auditapp.cli.options import Given
from auditapp.cli.output import print_json, progress_bar, say, tell
from auditapp.domain.findings import GRADES
from auditapp.domain.read_options import TABLES
from auditapp.domain.result_rows import MAKING_A_MODEL, Kind
from auditapp.services.messages import UNREGISTERED

if TYPE_CHECKING:
    from auditapp.domain.run_records import StoredRun
    from auditapp.pipeline.workers import Workers
    from auditapp.reporting.inputs import ReportStyle
    from auditapp.services.report import IssuedReport
    from auditapp.services.sources import LossSource
    from auditapp.store.database import Database


def files_read(losses: str | None, reading: Given) -> list[str | None]:
    """The losses and the tables that come with them, which a report must not replace."""
    return [losses, *(reading.get(table) for table in TABLES)]


def run_on_file(kind: Kind, losses: str, reading: Given, settings: Given, common: Common) -> None:
    from auditapp.pipeline.workers import Workers

    # A single analysis has nothing to share among processes.
    given = common if kind == "capital" else replace(common, jobs=1)
    Workers(jobs=given.jobs, scheduler=given.scheduler).expect(2)  # a worker loads meanwhile
    from auditapp.services import runs

    def service(database: "Database", workers: "Workers") -> "tuple[StoredRun, LossSource]":
        spec = runs.load_spec(given.config, settings)
        named = given.name, given.reason, given.side_files
        return runs.run_on_file(
            database, kind, losses, reading, spec, given.config, workers, *named
        )

    make_run(given, service, files_read(losses, reading))


def follow(
    kind: Kind, run: str, settings: Given, common: Common, against: str | None = None
) -> None:
    from auditapp.services.runs import follow_up

    def service(database: "Database", workers: "Workers") -> "tuple[StoredRun, None]":
        return follow_up(database, kind, common.run_id(run), settings, workers, against), None

    make_run(common, service, [against])


def make_run(
    given: Common,
    service: Callable[["Database", "Workers"], "tuple[StoredRun, LossSource | None]"],
    inputs: Iterable[str | None] = (),
    **look: object,
) -> None:
    """Checks where the report is to go, calls `service`, and prints the run that it gives."""
    from auditapp.cli.summaries.dataset import print_reconciliation
    from auditapp.cli.summaries.run import print_run, print_summary
    from auditapp.pipeline.workers import Workers
    from auditapp.services.documents import run_document
    from auditapp.services.report import checked_style

    database = given.database
    read = (*inputs, given.scenario_file, given.exposure_file)
    style = checked_style(database, given.report, given.config, look, read)
    with progress_bar() as progress:
        stored, source = service(database, Workers(progress, given.jobs, given.scheduler))
    # The run is printed before its report is tried, so that a failing report hides nothing.
    if given.as_json:
        print_json(run_document(stored))
    elif given.verbose:
        if source and source.newly_read:
            print_reconciliation(source.data.facts, source.data.rejected)
        print_run(stored)
    else:
        print_summary(stored, lines_after=3 + bool(given.report))
    run_id = stored.header.id
    issued = issue(database, run_id, given.report, style) if given.report else None
    if not given.as_json:
        say(f"\nReport: {issued.path}" if issued else "")
        if not given.verbose:
            say(f"Details: {given.command(f'runs show {run_id} --verbose')}")
        say(given.next_step(_next_step(stored, reported=bool(issued))))
    failing = GRADES[: GRADES.index(given.fail_on) + 1] if given.fail_on else ()
    if codes := dict.fromkeys(f.code for f in stored.results.findings if f.severity in failing):
        tell(
            f"Run {run_id} is stored, but it has findings that meet --fail-on {given.fail_on}: "
            f"{', '.join(codes)}."
        )
        raise typer.Exit(1)


def _next_step(run: "StoredRun", *, reported: bool) -> str:
    run_id, kind = run.header.id, run.header.kind
    has_data = run.header.dataset.facts.form != "moments"
    if kind in ("reconstruction", "severity", "frequency") and has_data:
        return f"validate {run_id}"
    if not reported:
        return f"report {run_id} --output run-{run_id}.pdf"
    if kind in MAKING_A_MODEL:
        return f'review submit {run_id} --comment "Ready for review"'
    return f"audit trace {run_id}"


def issue(database: "Database", run_id: int, path: Path, style: "ReportStyle") -> "IssuedReport":
    from auditapp.services.report import issue_report

    with progress_bar() as progress:
        progress("Rendering the report")
        issued = issue_report(database, run_id, path, style)
    if not issued.registered:
        tell(UNREGISTERED)
    return issued
