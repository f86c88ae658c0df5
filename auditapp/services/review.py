"""The review of a run: its submission, responses, an opinion, questions, and the decision."""

from datetime import UTC, datetime
from typing import Literal

from auditapp.domain.errors import InputError
from auditapp.domain.life.actions import Record
from auditapp.domain.life.state import RATINGS
from auditapp.domain.run_records import ReviewAction, ReviewState, StoredRun, independence_note
from auditapp.services.life.acting import Acting, Files, acting, checked_files, checked_id
from auditapp.services.life.approval import (
    Terms,
    approve,
    check_digest,
    check_terms,
    digest_of,
    measure_movement,
)
from auditapp.services.life.findings import note_response, track_findings
from auditapp.services.lookup import load_completed, read_current, stored_run
from auditapp.services.typed import one_of, text_of
from auditapp.store import integrity, reviews, runs
from auditapp.store.database import Database
from auditapp.wording import sentences

ALLOWED_FROM: dict[ReviewAction, tuple[ReviewState, ...]] = {
    "submit": ("draft", "rejected", "superseded"),
    "approve": ("submitted",),
    "reject": ("submitted", "approved"),
}


def review(
    database: Database, run_id: int, action: ReviewAction, comment: str, terms: Terms | None = None
) -> StoredRun:
    """Only an approval has `terms`, but their digest binds a rejection too."""
    comment, terms = text_of(comment, "--comment"), (terms or Terms()).checked()
    moved = measure_movement(database, run_id) if action == "approve" else None
    with acting(database, f"review.{reviews.DONE[action]}") as session:
        connection, run = session.connection, load_completed(session.connection, run_id)
        state = run.review_status.state
        if state not in ALLOWED_FROM[action]:
            told = f"Run {run_id} is {'a draft' if state == 'draft' else state}."
            rule = f"To {action} a run, it must be {' or '.join(ALLOWED_FROM[action])}."
            first = f"First submit it with: auditapp review submit {run_id} --comment TEXT"
            raise InputError(sentences(told, rule, state in ALLOWED_FROM["submit"] and first))
        if terms.digest is not None:
            check_digest(session, run, terms.digest)
        if action == "approve":
            note = _check_approval(session, run)
            check_terms(session, run, terms)
            approve(session, run, comment, note, terms, moved)
        else:
            reviews.add_review(connection, run.header, action, comment)
        if action == "submit":
            track_findings(session, run)
    return stored_run(database, run_id)


def respond(
    database: Database, run_id: int, finding: str, comment: str
) -> tuple[StoredRun, list[int]]:
    """`finding` is a number, an id, or a code for all the run's findings that have it.

    Returns the run, and the numbers of its findings that were answered.
    """
    comment = text_of(comment, "--comment")
    with acting(database, "review.responded") as session:
        run = load_completed(session.connection, run_id)
        numbered = dict(enumerate(run.results.findings, 1))
        named = run.life.life.tracked.get(checked_id(finding))
        meant = [
            number
            for number, row in numbered.items()
            if finding in (str(number), row.code) or (named and run.tracked(row) is named)
        ]
        if not (meant or named):
            known = ", ".join(f"{number} {row.code}" for number, row in numbered.items()) or "none"
            raise InputError(f"Run {run_id} has no finding {finding!r}. Its findings are: {known}.")
        if not meant and named and named.closed:
            raise InputError(f"{named.id} is closed, so it needs no response.")
        for number in meant:
            reviews.add_response(
                session.connection, run.header, number, numbered[number].code, comment
            )
        for tracked in dict.fromkeys([named, *(run.tracked(numbered[number]) for number in meant)]):
            if tracked and not tracked.closed:
                note_response(session, tracked, comment)
    return stored_run(database, run_id), meant


def give_opinion(
    database: Database, named: int | str, rating: str, comment: str, files: Files | None = None
) -> Record:
    """On a run's model, or on a model that has no runs. It takes the place of any earlier one."""
    rating, comment = one_of(rating, "--rating", list(RATINGS)), text_of(comment, "--comment")
    with acting(database, "opinion.given") as session:
        target = session.target(named)
        body = {"rating": rating, "comment": comment, "model_run": target.model_run}
        first = runs.origin(session.connection, target.header) if target.header else None
        # Whoever makes an assessment is the validator of someone else's model.
        if first and first.kind != "assessment" and session.is_actor(first.actor):
            body["by_author"] = True
        told = f"{rating}{f' on run {first.id}' if first else ''}: {comment}"
        name = target.life.name
        session.add(
            "opinion.given", name, told, body, run=target.header, files=checked_files(files)
        )
        return session.life_of(name).opinions[-1]


def converse(
    database: Database, run_id: int, done: Literal["asked", "answered"], comment: str
) -> StoredRun:
    """The approver's question, or the answer to it. The run stays submitted."""
    comment = text_of(comment, "--comment")
    with acting(database, f"question.{done}") as session:
        run = load_completed(session.connection, run_id)
        if done == "asked" and run.review_status.state != "submitted":
            raise InputError(
                f"Run {run_id} is not submitted. Only a submitted run takes a question."
            )
        if done == "answered" and not run.open_question:
            raise InputError(
                f"Run {run_id} has no open question. See: auditapp review show {run_id}"
            )
        told = f"question on run {run_id} {done}: {comment}"
        session.add(f"question.{done}", run.header.name, told, {"comment": comment}, run=run.header)
    return stored_run(database, run_id)


def review_digest(database: Database, run: StoredRun) -> str:
    """Of the `run` as it was read. If it has changed since, no approval will take this digest."""
    with read_current(database) as connection:
        return digest_of(connection, run)


def _check_approval(session: Acting, run: StoredRun) -> str:
    """Refuses an approval that may not be given. Returns what the record must say of this one."""
    header, actor, connection = run.header, session.actor, session.connection
    family = runs.family(connection, header)
    integrity.check_evidence(connection, family)
    authors = (ancestor.actor for ancestor in runs.ancestry(connection, header))
    if session.is_actor(*authors, typed=False):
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
