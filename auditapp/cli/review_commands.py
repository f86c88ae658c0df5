"""Sign-off."""

from typing import TYPE_CHECKING, Annotated

import typer

from auditapp.cli import options
from auditapp.cli.output import print_json, say

if TYPE_CHECKING:
    from auditapp.run_records import ReviewAction, StoredRun

app = typer.Typer(help="Submit, answer, approve or reject a run.", no_args_is_help=True)

Comment = Annotated[str, typer.Option("--comment", "-m", metavar="TEXT", help="For the record.")]


@app.command()
def submit(
    run: options.RunNumber, comment: Comment, db: options.Db = None, as_json: options.Json = False
) -> None:
    """Put a run up for approval.

    Example: auditapp review submit 7 --comment "Annual run for 2025"
    """
    _review(run, "submit", comment, db, as_json)


@app.command()
def respond(
    run: options.RunNumber,
    finding: Annotated[str, typer.Argument(metavar="FINDING", help="Its code, or its number.")],
    comment: Comment,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Answer a finding. Every high one needs that before approval.

    Example: auditapp review respond 7 dominant-loss --comment "Checked against the ledger"
    """
    from auditapp.workflows import review

    _show(review.respond(options.database(db), run, finding, comment), as_json)


@app.command()
def approve(
    run: options.RunNumber, comment: Comment, db: options.Db = None, as_json: options.Json = False
) -> None:
    """Approve someone else's run. It supersedes the approved run of the same name and kind.

    Example: auditapp review approve 7 --comment "Model risk committee, 14 March"
    """
    _review(run, "approve", comment, db, as_json)


@app.command()
def reject(
    run: options.RunNumber, comment: Comment, db: options.Db = None, as_json: options.Json = False
) -> None:
    """Reject a submitted run, or withdraw an approval.

    Example: auditapp review reject 7 --comment "The 2019 losses are incomplete"
    """
    _review(run, "reject", comment, db, as_json)


@app.command()
def show(run: options.RunNumber, db: options.Db = None, as_json: options.Json = False) -> None:
    """A run's state, its reviews, and its findings with their responses."""
    from auditapp.workflows.lookup import completed_run

    _show(completed_run(options.database(db), run), as_json)


def _review(run: int, action: "ReviewAction", comment: str, db: str | None, as_json: bool) -> None:
    from auditapp.workflows.review import review

    _show(review(options.database(db), run, action, comment), as_json)


def _show(run: "StoredRun", as_json: bool) -> None:
    from auditapp.cli.summaries import print_review
    from auditapp.reporting.documents import review_document

    if as_json:
        print_json({"run": run.header.id, "review": review_document(run)})
        return
    say(f"Run {run.header.id}: {run.header.name}, version {run.header.version}")
    print_review(run, in_full=True)
