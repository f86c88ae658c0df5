"""The terms of an approval: its conditions, its dates, what it saw, and the size of the change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from auditapp.domain.errors import AuditAppError, FieldError, InputError
from auditapp.domain.life.actions import today
from auditapp.domain.life.inventory import Approval, Figure
from auditapp.domain.result_rows import MAKING_A_MODEL
from auditapp.domain.run_records import StoredRun
from auditapp.services.life.acting import Acting, checked_id
from auditapp.services.life.overlays import record_decision
from auditapp.services.lookup import read_current
from auditapp.services.typed import coming_day, text_of
from auditapp.store import inventory, reviews, runs
from auditapp.store.database import Connection, Database
from auditapp.wording import first_few, sentences

_LONGEST_TERM, _MOST_TERMS, _SHORTEST_DIGEST = 2000, 50, 8


@dataclass(frozen=True)
class Terms:
    """As they are typed. A plain approval has none."""

    conditions: Sequence[str] = ()
    conditions_due: str | None = None
    limits: Sequence[str] = ()
    effective: str | None = None
    until: str | None = None
    keep_overlays: Sequence[str] = ()
    end_overlays: Sequence[str] = ()
    digest: str | None = None
    """Of what the approver read, or its start. The approval is refused if that has changed."""

    def checked(self) -> "Terms":
        if len(self.conditions) + len(self.limits) > _MOST_TERMS:
            raise FieldError(
                "--condition", f"and --limit take at most {_MOST_TERMS} texts. Merge some."
            )
        effective = coming_day(self.effective, "--effective") if self.effective else today()
        until = None if self.until is None else coming_day(self.until, "--until")
        if until and until < effective:
            raise FieldError("--until", f"is before the approval takes effect, on {effective}.")
        if self.conditions_due and not self.conditions:
            raise FieldError("--conditions-due", "needs a --condition. Add one, or leave it out.")
        due = coming_day(self.conditions_due, "--conditions-due") if self.conditions_due else until
        return replace(
            self,
            conditions=[text_of(text, "--condition", _LONGEST_TERM) for text in self.conditions],
            conditions_due=due.isoformat() if due else None,
            limits=[text_of(text, "--limit", _LONGEST_TERM) for text in self.limits],
            effective=effective.isoformat(),
            until=until.isoformat() if until else None,
            keep_overlays=list(map(checked_id, self.keep_overlays)),
            end_overlays=list(map(checked_id, self.end_overlays)),
        )


def digest_of(connection: Connection, run: StoredRun) -> str:
    """Of all that bears on a decision: the model's runs, their reviews and its records."""
    first = runs.origin(connection, run.header)
    family = [other.id for other in (first, *runs.followers(connection, first))]
    seen = [
        row.event for rows in (run.reviews, run.responses, run.life.life.records) for row in rows
    ]
    return reviews.digest_of(connection, [run.event_sequence, *seen], set(family) - {run.header.id})


def check_digest(session: Acting, run: StoredRun, digest: str) -> None:
    number, given = run.header.id, digest.strip().lower()
    if len(given) < _SHORTEST_DIGEST or not digest_of(session.connection, run).startswith(given):
        raise InputError(
            f"The review of run {number} does not have that digest, so it has changed since you "
            f"read it. Read it again with: auditapp review show {number}"
        )


def check_terms(session: Acting, run: StoredRun, terms: Terms) -> None:
    number, life = run.header.id, run.life.life
    if life.retired:
        raise InputError(
            f"The model {life.name} is retired. To use it again, first use: auditapp models add"
        )
    in_force = [overlay.id for overlay in run.overlays]
    options = {"--keep-overlay": terms.keep_overlays, "--end-overlay": terms.end_overlays}
    for option, named in options.items():
        if unknown := [name for name in named if name not in in_force]:
            raise FieldError(option, f"names {unknown[0]}, which is not in force for run {number}.")
    if both := set(terms.keep_overlays) & set(terms.end_overlays):
        raise FieldError("--end-overlay", f"and --keep-overlay both name {min(both)}. Choose one.")
    for missing in _required(session, run, terms):
        raise InputError(f"The firm's policy does not allow this approval yet. {missing}")


def _required(session: Acting, run: StoredRun, terms: Terms) -> Iterator[str]:
    required, opinion = session.policy.require, run.life.opinion
    if "opinion" in required and (opinion is None or opinion.body.get("by_author")):
        yield "It needs the opinion of a validator who did not make the model."
    elif "opinion" in required and opinion and session.is_actor(opinion.actor):
        yield "The approver cannot be the validator who gave the opinion."
    unanswered = [
        row.id
        for row in run.life.open_findings
        if row.severity == "high" and not row.code and not row.records_of("finding.answered")
    ]
    if "answers" in required and unanswered:
        yield f"These high findings need a response: {first_few(unanswered, 10)}."
    if "expiry" in required and not terms.until:
        yield "It needs an expiry. Give --until."
    named = (*terms.keep_overlays, *terms.end_overlays)
    undecided = [overlay.id for overlay in run.overlays if overlay.id not in named]
    if "overlays" in required and undecided:
        yield f"Give --keep-overlay or --end-overlay for: {first_few(undecided, 10)}."


@dataclass(frozen=True)
class Movement:
    """From the last approved run, to the one that is to be approved."""

    earlier: Approval
    by_the_model: float | None
    """The part that is not due to data. None if that cannot be told."""


def measure_movement(database: Database, run_id: int) -> Movement | None:
    """It may fit a model, so it comes before the lock is taken."""
    with read_current(database) as connection:
        run = runs.load(connection, run_id)
        if run.review_status.state != "submitted" or run.header.kind not in MAKING_A_MODEL:
            return None
        earlier = _last_approval(connection, run)
    if earlier is None:
        return None
    from auditapp.services.audit.movement import change_by_the_model  # which loads the numerics

    try:
        return Movement(earlier, change_by_the_model(database, earlier.run.id, run_id))
    except AuditAppError as error:
        database.notify(
            f"The change since run {earlier.run.id} counts as major. It cannot be measured: {error}"
        )
        return Movement(earlier, None)


def _last_approval(connection: Connection, run: StoredRun) -> Approval | None:
    approvals = (
        row
        for model in inventory.models(connection, today(), run.header.name)
        for row in model.approvals
    )
    standing = [row for row in approvals if not row.withdrawn_on and row.run.id != run.header.id]
    return standing[-1] if standing else None


def _change(session: Acting, run: StoredRun, moved: Movement | None) -> dict[str, Any] | None:
    """Minor changes add up, until they make a major one."""
    if run.header.kind not in MAKING_A_MODEL:
        return None
    earlier = _last_approval(session.connection, run)
    if (earlier and earlier.event) != (moved and moved.earlier.event):
        raise InputError(
            "Another run of this model was reviewed meanwhile. Look again, and then approve."
        )
    if moved is None or earlier is None:
        return None
    old = earlier.figure.value if earlier.figure else 0.0
    share = (
        moved.by_the_model / old
        if moved.by_the_model is not None and 0 < old < float("inf")
        else None
    )
    before = (earlier.terms.body.get("change") if earlier.terms else None) or {}
    carried = before["cumulative"] if before.get("kind") == "minor" else 0.0
    cumulative = None if share is None else carried + abs(share)
    limit = session.policy.major_change
    kind = "minor" if cumulative is not None and cumulative <= limit else "major"
    return {
        "from_run": earlier.run.id,
        "share": share,
        "cumulative": cumulative,
        "limit": limit,
        "kind": kind,
    }


def approve(
    session: Acting, run: StoredRun, comment: str, note: str, terms: Terms, moved: Movement | None
) -> None:
    """Writes the approval, and then its terms."""
    header, connection = run.header, session.connection
    top = run.results.capital and run.results.headline
    facts, change = header.dataset.facts, _change(session, run, moved)
    digest, submitter = digest_of(connection, run), run.reviews[-1].actor
    event = reviews.add_review(connection, header, "approve", comment, note)
    body = {
        "review": event,
        "effective": terms.effective,
        "until": terms.until,
        "limits": terms.limits,
        "digest": digest,
        "open_findings": [row.id for row in run.life.open_findings],
        "overlays": [row.id for row in run.overlays if row.id not in terms.end_overlays],
        "figure": Figure(top.level, top.value, facts.amount_unit, facts.scale) if top else None,
        "change": change,
    }
    told = sentences(
        f"approval of run {header.id} from {terms.effective}",
        terms.until and f"until {terms.until}",
    )
    session.add("approval.recorded", header.name, told, body, run=header)
    for text in terms.conditions:
        number = session.next_id("C", "condition.set")
        condition = {"title": text, "owner": submitter, "due": terms.conditions_due}
        body = condition | {"model_run": run.life.model_run, "review": event}
        told = f"{number} set: {text}"
        session.add("condition.set", header.name, told, body, run=header, subject=number)
    for overlay in (row for row in run.overlays if row.id in terms.end_overlays):
        record_decision(session, overlay, "ended", f"Ended with the approval of run {header.id}.")
