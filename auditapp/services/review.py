"""Sign-off: a run is submitted, its high findings are answered, and someone else approves it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from auditapp.domain.errors import InputError
from auditapp.domain.run_records import ReviewAction, ReviewState, StoredRun, independence_note
from auditapp.services.lookup import load_completed, stored_run
from auditapp.services.sources import checked_text
from auditapp.store import integrity, reviews, runs, schema
from auditapp.store.actors import current_actor, same_actor
from auditapp.store.database import Connection, Database
from auditapp.wording import sentences

_ALLOWED_FROM: dict[ReviewAction, tuple[ReviewState, ...]] = {
    "submit": ("draft", "rejected", "superseded"),
    "approve": ("submitted",),
    "reject": ("submitted", "approved"),
}


def review(database: Database, run_id: int, action: ReviewAction, comment: str) -> StoredRun:
    comment = checked_text(comment, "--comment")
    with _under_lock(database, run_id) as (connection, run):
        state = run.review_status.state
        if state not in _ALLOWED_FROM[action]:
            told = f"Run {run_id} is {'a draft' if state == 'draft' else state}."
            rule = f"To {action} a run, it must be {' or '.join(_ALLOWED_FROM[action])}."
            first = f"First submit it with: auditapp review submit {run_id} --comment TEXT"
            raise InputError(sentences(told, rule, state in _ALLOWED_FROM["submit"] and first))
        note = _check_approval(connection, run) if action == "approve" else ""
        reviews.add_review(connection, run.header, action, comment, note)
    return stored_run(database, run_id)


def respond(database: Database, run_id: int, finding: str, comment: str) -> StoredRun:
    """`finding` is a number, or a code for all the run's findings that have it."""
    comment = checked_text(comment, "--comment")
    with _under_lock(database, run_id) as (connection, run):
        numbered = dict(enumerate(run.results.findings, 1))
        meant = [number for number, row in numbered.items() if finding in (str(number), row.code)]
        if not meant:
            known = ", ".join(f"{number} {row.code}" for number, row in numbered.items()) or "none"
            raise InputError(f"Run {run_id} has no finding {finding!r}. Its findings are: {known}.")
        for number in meant:
            reviews.add_response(connection, run.header, number, numbered[number].code, comment)
    return stored_run(database, run_id)


@contextmanager
def _under_lock(database: Database, run_id: int) -> Iterator[tuple[Connection, StoredRun]]:
    """So that two reviewers cannot both act on the same state."""
    schema.require_current(database, create=False)
    with database.write() as connection:
        yield connection, load_completed(connection, run_id)


def _check_approval(connection: Connection, run: StoredRun) -> str:
    """Refuses an approval that may not be given. Returns what the record must say of this one."""
    header, actor = run.header, current_actor(connection)
    family = runs.family(connection, header)
    integrity.check_evidence(connection, family)
    authors = (ancestor.actor for ancestor in runs.ancestry(connection, header))
    if any(same_actor(connection, actor, author) for author in authors):
        raise InputError(
            f"{actor} is the author of run {header.id} or of its model, and cannot approve it. "
            "The approver needs a system account (SQLite) or a database role (PostgreSQL) of "
            "their own."
        )
    high = {(row.code, row.unit) for row in run.results.findings if row.severity == "high"}
    # What a validation found counts against its model, and a resampling sheds nothing.
    for relative in family:
        unanswered = [
            f"{number} {row.code}"
            for number, row in runs.load(connection, relative.id).open_findings.items()
            if relative.id == header.id or (row.code, row.unit) not in high
        ]
        if unanswered:
            related = "" if relative.id == header.id else ", which is about the same model,"
            raise InputError(
                f"Run {relative.id}{related} has high findings without a response: "
                f"{', '.join(unanswered)}. Answer each with: auditapp review respond {relative.id} "
                "FINDING --comment TEXT"
            )
    if (approved := reviews.approved_run(connection, header)) and approved > header.id:
        raise InputError(
            f"The later run {approved} is approved. To go back to run {header.id}, first reject "
            f"run {approved}."
        )
    return independence_note(reviews.other_roles(connection, actor, family, datetime.now(UTC)))
