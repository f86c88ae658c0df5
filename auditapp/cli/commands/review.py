"""Sign-off."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import ATTACH, REPEATS, RUN_OR_MODEL, Comment, RunName, argument, option
from auditapp.cli.output import print_json, say, say_blocks
from auditapp.domain.findings import WHOLE_FILE
from auditapp.reporting.sections.life_tables import opinions_table

if TYPE_CHECKING:
    from auditapp.domain.run_records import ReviewAction, StoredRun
    from auditapp.services.life.approval import Terms

app = Commands(
    help="Submit a run, respond to its findings, give an opinion, and approve or reject it.",
    no_args_is_help=True,
)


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
        "FINDING", "The finding's code, number or id. To see them, use review show."
    ),
) -> None:
    """Respond to a finding. Each high finding needs a response before approval.

    Example: auditapp review respond 7 dominant-loss --comment "Checked against the ledger"
    """
    from auditapp.services import review

    stored, answered = review.respond(common.database, common.run_id(run), finding, comment)
    _show(stored, common, answered)


@app.add()
def opinion(
    comment: Comment,
    common: Common,
    run: str = RUN_OR_MODEL,
    rating: str = option("RATING", "fit, fit-with-conditions or not-fit.", default=...),
    attach: list[Path] | None = ATTACH,
) -> None:
    """Give a validator's opinion. The first page of the report then leads with it.

    Example: auditapp review opinion 7 --rating fit-with-conditions --comment "The tail is thin"
    """
    from auditapp.services import review
    from auditapp.services.life import acting
    from auditapp.services.life.documents import record_document

    named, files = acting.run_or_model(common.database, run), acting.read_attachments(attach)
    given = review.give_opinion(common.database, named, rating, comment, files)
    blocks = f"The opinion on {given.model} is recorded.", opinions_table([given])
    common.show({"opinion": record_document(given)}, lambda: say_blocks(*blocks))


@app.add()
def ask(run: RunName, comment: Comment, common: Common) -> None:
    """Send a question back to the run's owner. The run stays submitted."""
    from auditapp.services import review

    _show(review.converse(common.database, common.run_id(run), "asked", comment), common)


@app.add()
def answer(run: RunName, comment: Comment, common: Common) -> None:
    """Answer the approver's question."""
    from auditapp.services import review

    _show(review.converse(common.database, common.run_id(run), "answered", comment), common)


@app.add()
def approve(
    run: RunName,
    comment: Comment,
    common: Common,
    condition: list[str] | None = option("TEXT", f"A condition, which gets an id. {REPEATS}"),
    conditions_due: str | None = option("DATE", "When the conditions are due. Default: --until."),
    limit: list[str] | None = option("TEXT", f"A limit on the model's use. {REPEATS}"),
    effective: str | None = option("DATE", "The first day of the approval. Default: today."),
    until: str | None = option(
        "DATE", "The last day of the approval. Default: it does not expire."
    ),
    keep_overlay: list[str] | None = option(
        "ID", f"An overlay that stays, as it does by default. {REPEATS}"
    ),
    end_overlay: list[str] | None = option("ID", f"An overlay that ends now. {REPEATS}"),
    digest: str | None = option(
        "SHA256", "Refuse if the review has changed since review show printed this."
    ),
) -> None:
    """Approve a run that someone else made.

    It supersedes any approved run that has the same name and kind.

    Example: auditapp review approve 7 --comment "Model risk committee, 14 March"
    """
    from auditapp.services.life.approval import Terms

    texts = condition or (), conditions_due, limit or (), effective, until
    terms = Terms(*texts, keep_overlay or (), end_overlay or (), digest)
    _review(run, "approve", comment, common, terms)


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


def _review(
    run: str, action: "ReviewAction", comment: str, common: Common, terms: "Terms | None" = None
) -> None:
    from auditapp.services.review import review

    _show(review(common.database, common.run_id(run), action, comment, terms), common)


def _show(run: "StoredRun", common: Common, answered: Sequence[int] = ()) -> None:
    from auditapp.cli.summaries.run import print_review
    from auditapp.services.documents import finding_documents, review_document
    from auditapp.services.life.documents import life_document
    from auditapp.services.review import review_digest

    digest = review_digest(common.database, run)
    ids = [(tracked := run.tracked(row)) and tracked.id for row in run.results.findings]
    if common.as_json:
        numbered = enumerate(zip(ids, finding_documents(run.results), strict=True), 1)
        findings = [{"number": number, "id": name, **row} for number, (name, row) in numbered]
        found = {"run": run.header.id, "review": review_document(run), "findings": findings}
        print_json(found | life_document(run) | {"digest": digest, "answered": list(answered)})
        return
    for number in answered:
        finding = run.results.findings[number - 1]
        name, unit = ids[number - 1], "" if finding.unit == WHOLE_FILE else f" in {finding.unit}"
        say(f"Answered finding {number}{f' ({name})' if name else ''}: {finding.code}{unit}")
    say(f"Run {run.header.id}: {run.header.name}, version {run.header.version}")
    print_review(run, in_full=True)
    if run.review_status.state == "submitted":
        say(f"\nDigest of this review: {digest[:16]}")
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
    if run.open_question:
        return f'review answer {run_id} --comment "Your answer"'
    if state == "draft":
        return f'review submit {run_id} --comment "Ready for review"'
    return f'review approve {run_id} --comment "Approved"'
