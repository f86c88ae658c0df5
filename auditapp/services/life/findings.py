"""Findings that last, from their raising to their closure. Conditions are met in the same way."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any

from auditapp.domain.errors import FieldError, InputError
from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import GRADES, Finding
from auditapp.domain.life.state import Life, TrackedFinding
from auditapp.domain.result_rows import WITHOUT_A_MODEL
from auditapp.domain.run_records import StoredRun
from auditapp.services.life.acting import Acting, Files, acting, checked_files, checked_id
from auditapp.services.lookup import read_current
from auditapp.services.typed import LONGEST_LINE, any_text_of, coming_day, one_of, text_of
from auditapp.store import life, reviews, runs
from auditapp.store.database import Database

_OPENING = ("finding.opened", "finding.raised")
_LIST = "findings list"


def _usual_due(session: Acting, severity: str) -> date:
    return session.day + timedelta(session.policy.finding_days[GRADES.index(severity)])


def raise_finding(
    database: Database,
    named: int | str,
    severity: str,
    title: str,
    owner: str,
    due: str | None = None,
    comment: str | None = None,
    files: Files | None = None,
) -> TrackedFinding:
    """On a run, or on a model that has no runs. Without `due`, the severity decides it."""
    grade = one_of(severity, "--severity", GRADES)
    deadline = None if due is None else coming_day(due, "--due")
    body = {
        "severity": grade,
        "title": text_of(title, "--title", LONGEST_LINE),
        "owner": text_of(owner, "--owner", LONGEST_LINE),
        "comment": any_text_of(comment, "--comment"),
    }
    with acting(database, "finding.raised") as session:
        target, number = session.target(named), session.next_id("F", *_OPENING)
        session.add(
            "finding.raised",
            target.life.name,
            f"{number} raised as {grade}: {body['title']}",
            body | {"due": deadline or _usual_due(session, grade), "model_run": target.model_run},
            run=target.header,
            subject=number,
            files=checked_files(files),
        )
        return session.life_of(target.life.name).tracked[number]


def track_findings(session: Acting, run: StoredRun) -> None:
    """At a submission, each high and medium finding about the model gets an id, or keeps its own.

    A finding is the same one if it has the same model, code and unit.
    """
    if run.header.kind in ("stress", *WITHOUT_A_MODEL):
        return
    family = (
        other for other in runs.family(session.connection, run.header) if other.kind != "stress"
    )
    found: dict[tuple[str, str], tuple[Finding, StoredRun]] = {}
    for header in family:
        other = run if header.id == run.header.id else runs.load(session.connection, header.id)
        for finding in other.results.findings:
            key = finding.code, finding.unit
            # A relative's medium finding is in the report only if that run's tests are.
            is_wanted = finding.severity == "high" or (
                finding.severity == "medium" and other is run
            )
            if is_wanted and (
                key not in found
                or GRADES.index(finding.severity) < GRADES.index(found[key][0].severity)
            ):
                found[key] = finding, other
    for finding, source in found.values():
        _track(session, finding, source, run.tracked(finding))


def _track(session: Acting, finding: Finding, run: StoredRun, known: TrackedFinding | None) -> None:
    header, due = run.header, _usual_due(session, finding.severity)
    body: dict[str, Any] = {
        "severity": finding.severity,
        "comment": finding.message,
        "model_run": run.life.model_run,
    }
    if known is None:
        action, number = "finding.opened", session.next_id("F", *_OPENING)
        body |= {"title": kind_of(finding.code).title, "code": finding.code, "unit": finding.unit}
    elif header.id in known.runs:
        return
    else:
        action, number = "finding.repeated", known.id
    if known is None or known.closed:
        body |= {"owner": session.actor, "due": due}
    elif GRADES.index(finding.severity) < GRADES.index(known.severity or "low"):
        body["due"] = min(due, known.due or due)  # a graver finding is not the accepted one
    told = f"{number} {'raised again' if known else 'opened'} by run {header.id}: {finding.code}"
    session.add(action, header.name, told, body, run=header, subject=number)


def note_response(
    session: Acting, finding: TrackedFinding, comment: str, files: Files | None = None
) -> None:
    session.add(
        "finding.answered",
        finding.model,
        f"{finding.id} answered: {comment}",
        {"comment": comment},
        subject=finding.id,
        files=checked_files(files),
    )


@contextmanager
def _on_finding(
    database: Database, text: str, action: str | None
) -> Iterator[tuple[Acting, TrackedFinding]]:
    """Gives one that is not closed. At the end it holds what was recorded."""
    number = checked_id(text)
    if not number.startswith(("F-", "C-")):
        raise InputError(
            f"{text!r} is not the id of a finding or a condition, such as F-12 or C-3. To see the "
            f"ids, use: auditapp {_LIST}"
        )
    with acting(database, action) as session:
        finding = session.life_with(number, "finding", _LIST).tracked[number]
        if closed := finding.closed:
            raise InputError(
                f"{number} was closed by {closed.actor} on {closed.day}. If it still holds, raise "
                "a new finding."
            )
        yield session, finding
        history = session.life_of(finding.model).tracked[number].history
        for record in history[len(finding.history) :]:
            finding.take(record)


def _decide(
    session: Acting,
    finding: TrackedFinding,
    action: str,
    verb: str,
    told: str,
    body: Mapping[str, Any],
    files: Files | None = None,
) -> None:
    """An owner decides nothing about their own finding, also after handing it on."""
    session.require(action)
    if session.is_actor(*finding.owners):
        has = "owns" if session.is_actor(finding.owner) else "has owned"
        raise InputError(
            f"{session.actor} {has} {finding.id}, and cannot {verb} it. A second person must do "
            "that, from their own account."
        )
    summary = f"{finding.id} {told}: {body['comment']}"
    session.add(
        action, finding.model, summary, body, subject=finding.id, files=checked_files(files)
    )


def answer(
    database: Database, text: str, comment: str, files: Files | None = None
) -> TrackedFinding:
    """A finding that a rule raised is also answered in the latest run that raised it."""
    comment = text_of(comment, "--comment")
    with _on_finding(database, text, "finding.answered") as (session, finding):
        note_response(session, finding, comment, files)
        if finding.code:
            run = runs.load(session.connection, finding.runs[-1])
            for place, row in enumerate(run.results.findings, 1):
                if (row.code, row.unit) == (finding.code, finding.unit):
                    reviews.add_response(session.connection, run.header, place, row.code, comment)
    return finding


def close(
    database: Database, text: str, comment: str, files: Files | None = None
) -> TrackedFinding:
    """`comment` says what the evidence is, and `files` may hold it."""
    body = {"comment": text_of(comment, "--comment")}
    with _on_finding(database, text, None) as (session, finding):
        action, told = (
            ("condition.met", "met") if finding.is_condition else ("finding.closed", "closed")
        )
        _decide(session, finding, action, "close", told, body, files)
    return finding


def accept(database: Database, text: str, until: str, comment: str) -> TrackedFinding:
    body = {"until": coming_day(until, "--until"), "comment": text_of(comment, "--comment")}
    with _on_finding(database, text, "finding.accepted") as (session, finding):
        if finding.is_condition:
            raise InputError(f"{finding.id} is a condition. Close it when it is met, or extend it.")
        _decide(
            session, finding, "finding.accepted", "accept", f"accepted until {body['until']}", body
        )
    return finding


def extend(database: Database, text: str, due: str, comment: str) -> TrackedFinding:
    day, comment = coming_day(due, "--due"), text_of(comment, "--comment")
    with _on_finding(database, text, "finding.extended") as (session, finding):
        if finding.due and day <= finding.due:
            raise FieldError("--due", f"must be after {finding.due}, when {finding.id} is due now.")
        body = {"due": day, "was_due": finding.due, "comment": comment}
        _decide(session, finding, "finding.extended", "extend", f"extended to {day}", body)
    return finding


def assign(database: Database, text: str, owner: str, comment: str) -> TrackedFinding:
    body = {
        "owner": text_of(owner, "--owner", LONGEST_LINE),
        "comment": text_of(comment, "--comment"),
    }
    with _on_finding(database, text, "finding.assigned") as (session, finding):
        told = f"{finding.id} assigned to {body['owner']}: {body['comment']}"
        session.add("finding.assigned", finding.model, told, body, subject=finding.id)
    return finding


def find(database: Database, text: str) -> TrackedFinding:
    number = checked_id(text)
    with read_current(database) as connection:
        if number.startswith(("F-", "C-")) and (found := life.having(connection, number)):
            return found.tracked[number]
    raise InputError(f"There is no finding {text!r}. To see them, use: auditapp {_LIST}")


def search(
    lives: Sequence[Life],
    day: date,
    *,
    only_open: bool = False,
    only_overdue: bool = False,
    owner: str | None = None,
) -> list[TrackedFinding]:
    """In the order of their ids. An accepted risk is not closed, so it counts as open."""
    found = (
        row
        for model in lives
        for row in model.findings
        if not (only_open and row.closed)
        and (not only_overdue or row.is_overdue(day))
        and (owner is None or row.owner.casefold() == owner.strip().casefold())
    )
    return sorted(found, key=lambda row: row.history[0].event)
