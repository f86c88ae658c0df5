"""Sign-off."""

from typing import TYPE_CHECKING, Annotated

import typer

from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import RunName, argument
from auditapp.cli.output import print_json, say

if TYPE_CHECKING:
    from auditapp.domain.run_records import ReviewAction, StoredRun

app = Commands(
    help="Submit a run, respond to its findings, and approve or reject it.", no_args_is_help=True
)

_COMMENT_HELP = "Your comment. It is kept in the audit trail."
Comment = Annotated[str, typer.Option("--comment", "-m", metavar="TEXT", help=_COMMENT_HELP)]


@app.add()
def submit(run: RunName, comment: Comment, common: Common) -> None:
    """Submit a run for approval.

    Example: auditapp review submit 7 --comment "Annual run for 2025"
    """
    _review(run, "submit", comment, common)


@app.add()
def respond(
    run: RunName,
    comment: Comment,
    common: Common,
    finding: str = argument(
        "FINDING", "The finding's code or number. To see them, use review show."
    ),
) -> None:
    """Respond to a finding. Each high finding needs a response before approval.

    Example: auditapp review respond 7 dominant-loss --comment "Checked against the ledger"
    """
    from auditapp.services import review

    _show(review.respond(common.database, common.run_id(run), finding, comment), common)


@app.add()
def approve(run: RunName, comment: Comment, common: Common) -> None:
    """Approve a run that someone else made.

    It supersedes any approved run that has the same name and kind.

    Example: auditapp review approve 7 --comment "Model risk committee, 14 March"
    """
    _review(run, "approve", comment, common)


@app.add()
def reject(run: RunName, comment: Comment, common: Common) -> None:
    """Reject a submitted run, or withdraw an approval.

    Example: auditapp review reject 7 --comment "The 2019 losses are incomplete"
    """
    _review(run, "reject", comment, common)


@app.add()
def show(run: RunName, common: Common) -> None:
    """Show a run's review: its state, its history, and every finding with its responses."""
    from auditapp.services.lookup import completed_run

    _show(completed_run(common.database, common.run_id(run)), common)


def _review(run: str, action: "ReviewAction", comment: str, common: Common) -> None:
    from auditapp.services.review import review

    _show(review(common.database, common.run_id(run), action, comment), common)


def _show(run: "StoredRun", common: Common) -> None:
    from auditapp.cli.summaries.run import print_review
    from auditapp.services.documents import finding_documents, review_document

    if common.as_json:
        numbered = enumerate(finding_documents(run.results), 1)
        findings = [{"number": number, **finding} for number, finding in numbered]
        print_json({"run": run.header.id, "review": review_document(run), "findings": findings})
        return
    say(f"Run {run.header.id}: {run.header.name}, version {run.header.version}")
    print_review(run, in_full=True)
    if step := _next_step(run):
        say(f"\n{common.next_step(step)}")
        if step.startswith("review approve"):
            say("A second person must run that command, from their own account.")


def _next_step(run: "StoredRun") -> str | None:
    run_id, state = run.header.id, run.review_status.state
    if state == "approved":
        return f"report {run_id} --output run-{run_id}-approved.pdf"
    if state not in ("draft", "submitted"):
        return None
    for number in run.open_findings:
        return f'review respond {run_id} {number} --comment "Your response"'
    if state == "draft":
        return f'review submit {run_id} --comment "Ready for review"'
    return f'review approve {run_id} --comment "Approved"'
