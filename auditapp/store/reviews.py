"""Reviews of runs and responses to findings. A run's state is derived from them, never stored."""

from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, case, exists, func, select, true

from auditapp.domain.run_records import (
    OtherRole,
    Response,
    Review,
    ReviewAction,
    ReviewStatus,
    RunHeader,
)
from auditapp.store import ledger
from auditapp.store.actors import same_actor
from auditapp.store.column_types import from_row, rows_of
from auditapp.store.digests import of_text
from auditapp.store.integrity import datasets_of
from auditapp.store.tables import audit_events, finding_responses, reviews, runs

DONE = {"submit": "submitted", "approve": "approved", "reject": "rejected"}


def status_query(as_of: datetime | None = None) -> Select[Any]:
    """An approval is superseded by the next one of a run with the same name and kind."""
    last, successor = reviews.alias("last"), reviews.alias("successor")
    earlier, later, other = reviews.alias(), reviews.alias(), runs.alias()

    def known(table: Any) -> ColumnElement[bool]:
        return true() if as_of is None else table.c.recorded_at <= as_of

    latest = select(func.max(earlier.c.event)).where(earlier.c.run_id == runs.c.id, known(earlier))
    # Written so, the search walks the later reviews and stops at the first, not the whole series.
    same_series = exists().where(
        other.c.id == later.c.run_id, other.c.name == runs.c.name, other.c.kind == runs.c.kind
    )
    following = (
        select(later.c.event)
        .where(later.c.event > last.c.event, later.c.action == "approve", known(later))
        .where(same_series.correlate(runs, later))
        .order_by(later.c.event)
        .limit(1)
    )
    approved = last.c.action == "approve"
    state = case(
        (successor.c.event.is_not(None), "superseded"),
        *((last.c.action == action, done) for action, done in DONE.items()),
        else_="draft",
    )
    return select(
        runs.c.id.label("run_id"),
        state.label("state"),
        case((approved, last.c.actor)).label("approved_by"),
        case((approved, last.c.recorded_at)).label("approved_at"),
        successor.c.run_id.label("superseded_by"),
        func.coalesce(successor.c.event, last.c.event).label("changed_in"),
    ).select_from(
        runs.outerjoin(last, last.c.event == latest.correlate(runs).scalar_subquery()).outerjoin(
            successor,
            successor.c.event
            == case((approved, following.correlate(runs, last).scalar_subquery())),
        )
    )


def statuses(
    connection: Connection, *conditions: ColumnElement[bool], as_of: datetime | None = None
) -> dict[int, ReviewStatus]:
    rows = connection.execute(status_query(as_of).where(*conditions)).mappings()
    return {row["run_id"]: from_row(ReviewStatus, row) for row in rows}


def status_of(connection: Connection, run_id: int) -> ReviewStatus | None:
    return statuses(connection, runs.c.id == run_id).get(run_id)


def approved_run(connection: Connection, like: RunHeader) -> int | None:
    """The run of that name and kind whose approval stands."""
    reviewed = runs.c.id.in_(select(reviews.c.run_id))
    found = statuses(connection, runs.c.name == like.name, runs.c.kind == like.kind, reviewed)
    return next((run for run, status in found.items() if status.state == "approved"), None)


def of_run(connection: Connection, run_id: int) -> tuple[tuple[Review, ...], tuple[Response, ...]]:
    history = rows_of(connection, reviews, Review, run_id=run_id)
    return history, rows_of(connection, finding_responses, Response, run_id=run_id)


def other_roles(
    connection: Connection, actor: str, family: Sequence[RunHeader], until: datetime
) -> tuple[OtherRole, ...]:
    """What `actor` had had to do with the runs of one model by then, short of making them."""
    # The run itself counts in any case, since the approver's clock may be behind its author's.
    made = [family[0], *(run for run in family if run.finished_at <= until)]
    answer = finding_responses.c
    answers = answer.run_id.in_([run.id for run in family]) & (answer.recorded_at <= until)
    holders: dict[OtherRole, Iterable[str]] = {
        "importer": [dataset.actor for dataset in datasets_of(made)],
        "responder": connection.scalars(select(answer.actor).where(answers)).all(),
    }
    return tuple(
        role
        for role, names in holders.items()
        if any(same_actor(connection, actor, name) for name in names)
    )


def digest_of(connection: Connection, events: Collection[int], others: Collection[int]) -> str:
    """SHA-256 of the hashes of those `events`, and of the results and reviews of the `others`."""
    event = audit_events.c
    decisive = (event.action == "run.completed") | event.action.startswith("review.")
    wanted = event.sequence.in_(events) | (event.run_id.in_(others) & decisive)
    hashes = connection.scalars(select(event.hash).where(wanted).order_by(event.sequence))
    return of_text("".join(f"{sha256}\n" for sha256 in hashes))


def add_review(
    connection: Connection, run: RunHeader, action: ReviewAction, comment: str, note: str = ""
) -> int:
    """`note` is auditapp's own remark, for the audit log. Returns the number of the event."""
    remark = f" ({note})" if note else ""
    summary = f"run {run.id} {DONE[action]}{remark}: {comment}"
    row = {"action": action, "comment": comment, "recorded_at": datetime.now(UTC)}
    return ledger.append_with_row(connection, f"review.{DONE[action]}", summary, run, reviews, row)


def add_response(
    connection: Connection, run: RunHeader, finding: int, code: str, comment: str
) -> None:
    summary = f"finding {finding} ({code}) of run {run.id}: {comment}"
    row = {"finding": finding, "comment": comment, "recorded_at": datetime.now(UTC)}
    ledger.append_with_row(connection, "review.responded", summary, run, finding_responses, row)
