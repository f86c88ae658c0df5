"""All that can be recorded in a browser: each action's form, and the service that it calls."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from flask import abort, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from auditapp.domain.errors import FieldError
from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.life.actions import Record
from auditapp.domain.life.inventory import Model
from auditapp.domain.life.state import Overlay, TrackedFinding
from auditapp.domain.result_rows import WITHOUT_A_MODEL
from auditapp.domain.run_records import ReviewAction, StoredRun
from auditapp.render.blocks import Section, Table, section
from auditapp.render.cells import Cell
from auditapp.reporting.sections.life_tables import signed_by, size_of
from auditapp.services import review
from auditapp.services.life import findings, inventory, overlays
from auditapp.services.life.approval import Terms
from auditapp.store.database import Database
from auditapp.web import forms
from auditapp.web.pages import Link, Part, heading, page
from auditapp.web.visit import site, visit
from auditapp.wording import as_option, sentences, shortened

Subject = TypeVar("Subject")
_LONGEST_FLASH, _MOST_FLASHES = 400, 4  # they travel in the cookie


@dataclass(frozen=True)
class Action(Generic[Subject]):
    """`right` and `applies` say whether it is offered. Only the service says if it is allowed."""

    title: str
    right: str
    form: type[forms.Form]
    perform: Callable[[Database, Subject, Any], object]
    applies: Callable[[Subject], object] = lambda _: True
    prepare: Callable[[Subject, Any], None] = lambda *_: None


def require_writable() -> None:
    if site().read_only:
        abort(403, "This server is read-only, so nothing can be recorded through it.")


def offered(
    actions: Mapping[str, Action[Subject]], subject: Subject, endpoint: str, **address: Any
) -> list[Link]:
    return [
        Link(action.title, url_for(endpoint, action=name, **address))
        for name, action in actions.items()
        if visit().may(action.right) and action.applies(subject)
    ]


def done(told: str, address: str, notices: Iterable[str] = ()) -> ResponseReturnValue:
    for sentence in [told, *notices][:_MOST_FLASHES]:
        flash(shortened(sentence, _LONGEST_FLASH))
    return redirect(address, 303)


def form_page(title: str, form: forms.Form, back: Link, *shown: Part) -> ResponseReturnValue:
    """What the form is about comes first, unless the form was refused."""
    own = form.html(title)
    parts = (own, *shown) if form.errors or not shown else (*shown, heading(title), own)
    return page(title, *parts, above=[back]), 422 if form.errors else 200


def take(
    actions: Mapping[str, Action[Subject]],
    name: str,
    subject: Subject,
    back: Link,
    shown: Callable[[], Iterable[Part]],
    digest: str = "",
) -> ResponseReturnValue:
    """Shows the action's form, or takes the action. `digest` is that of what is `shown`."""
    action, own = actions.get(name) or abort(404), visit()
    require_writable()
    form, before = action.form(), len(own.notices)
    action.prepare(subject, form)
    if form.attempt(lambda: action.perform(own.database, subject, form)):
        return done(f"Recorded: {action.title.lower()}.", back.address, own.notices[before:])
    if "digest" in form:
        if request.method == "POST" and form.digest.data != digest:
            form.form_errors[:] = [
                "The review has changed since you opened this page, so nothing was decided. Read "
                "it again below, and then decide."
            ]
        form.digest.data = digest
    return form_page(action.title, form, back, *shown())


def attachments(records: Iterable[Record]) -> Section:
    rows = (
        {
            "File": Cell(file["name"], link=url_for("audit.attachment", sha256=file["sha256"])),
            "Attached by": Cell(signed_by(record)),
        }
        for record in records
        for file in record.files
    )
    return section("Attachments", [Table(rows)])


def _opinion(
    named: Callable[[Subject], int | str], applies: Callable[[Subject], object]
) -> Action[Subject]:
    """`named` gives the subject's run, or the name of a model that has none."""

    def perform(database: Database, subject: Subject, form: Any) -> object:
        return review.give_opinion(database, named(subject), **form.given, files=form.files)

    return Action("Give an opinion", "opinion.given", forms.Opinion, perform, applies)


def _finding(named: Callable[[Subject], int | str]) -> Action[Subject]:
    def perform(database: Database, subject: Subject, form: Any) -> object:
        return findings.raise_finding(database, named(subject), **form.given, files=form.files)

    return Action("Raise a finding", "finding.raised", forms.NewFinding, perform)


def _list_findings(run: StoredRun, form: Any) -> None:
    waiting = run.open_findings
    form.finding.choices = {
        str(number): sentences(
            f"{number}. {kind_of(row.code).title}",
            row.unit != WHOLE_FILE and f"in {shortened(row.unit, 60)}",
            "(needs a response)" if number in waiting else f"({row.severity})",
        )
        for number, row in enumerate(run.results.findings, 1)
    }
    form.finding.data = form.finding.data or str(next(iter(waiting), 1))


def _list_overlays(run: StoredRun, form: Any) -> None:
    form.keep_overlay.choices = form.end_overlay.choices = {
        row.id: f"{row.id} ({size_of(row)})" for row in run.overlays
    }


def _approve(database: Database, run: StoredRun, form: Any) -> object:
    given = form.given
    terms = Terms(
        forms.lines(given.get("condition")),
        given.get("conditions_due"),
        forms.lines(given.get("limit")),
        given.get("effective"),
        given.get("until"),
        given.get("keep_overlay", ()),
        given.get("end_overlay", ()),
        form.digest.data or "",
    )
    return review.review(database, run.header.id, "approve", given.get("comment", ""), terms)


def _can(action: ReviewAction) -> Callable[[StoredRun], bool]:
    return lambda run: run.review_status.state in review.ALLOWED_FROM[action]


def _reject(database: Database, run: StoredRun, form: Any) -> object:
    seen = Terms(digest=form.digest.data or "")
    return review.review(database, run.header.id, "reject", form.comment.data, seen)


def _talk(
    title: str, said: Literal["asked", "answered"], applies: Callable[[StoredRun], object]
) -> Action[StoredRun]:
    def perform(database: Database, run: StoredRun, form: Any) -> object:
        return review.converse(database, run.header.id, said, form.comment.data)

    return Action(title, f"question.{said}", forms.Comment, perform, applies)


OF_A_RUN: Mapping[str, Action[StoredRun]] = {
    "submit": Action(
        "Submit the run",
        "review.submitted",
        forms.Comment,
        lambda db, run, form: review.review(db, run.header.id, "submit", form.comment.data),
        _can("submit"),
    ),
    "approve": Action(
        "Approve the run",
        "review.approved",
        forms.Approval,
        _approve,
        _can("approve"),
        _list_overlays,
    ),
    "reject": Action("Reject the run", "review.rejected", forms.Decision, _reject, _can("approve")),
    "withdraw": Action(
        "Withdraw the approval",
        "review.rejected",
        forms.Decision,
        _reject,
        lambda run: run.review_status.state == "approved",
    ),
    "ask": _talk("Ask a question", "asked", _can("approve")),
    "answer": _talk("Answer the question", "answered", lambda run: run.open_question),
    "respond": Action(
        "Respond to a finding",
        "review.responded",
        forms.Response,
        lambda db, run, form: review.respond(
            db, run.header.id, form.finding.data, form.comment.data
        ),
        lambda run: run.results.findings,
        _list_findings,
    ),
    "opinion": _opinion(
        lambda run: run.header.id, lambda run: run.header.kind not in WITHOUT_A_MODEL
    ),
    "raise": _finding(lambda run: run.header.id),
    "overlay": Action(
        "Propose an overlay",
        "overlay.proposed",
        forms.NewOverlay,
        lambda db, run, form: overlays.propose(db, run.header.id, **form.given),
        lambda run: run.has_capital,
    ),
}

_ON_A_FINDING: Mapping[str, Action[TrackedFinding]] = {
    "respond": Action(
        "Respond",
        "finding.answered",
        forms.Evidence,
        lambda db, row, form: findings.answer(db, row.id, form.comment.data, form.files),
    ),
    "extend": Action(
        "Extend the due date",
        "finding.extended",
        forms.Extension,
        lambda db, row, form: findings.extend(db, row.id, **form.given),
    ),
    "assign": Action(
        "Change the owner",
        "finding.assigned",
        forms.Assignment,
        lambda db, row, form: findings.assign(db, row.id, **form.given),
    ),
}


def _closing(title: str, right: str) -> Action[TrackedFinding]:
    return Action(
        title,
        right,
        forms.Evidence,
        lambda db, row, form: findings.close(db, row.id, form.comment.data, form.files),
    )


OF_A_CONDITION = {**_ON_A_FINDING, "close": _closing("Record that it is met", "condition.met")}
OF_A_FINDING: Mapping[str, Action[TrackedFinding]] = {
    **_ON_A_FINDING,
    "accept": Action(
        "Accept the risk",
        "finding.accepted",
        forms.Acceptance,
        lambda db, row, form: findings.accept(db, row.id, **form.given),
    ),
    "close": _closing("Close the finding", "finding.closed"),
}


def _deciding(verb: str, decision: overlays.Decision) -> Action[Overlay]:
    return Action(
        f"{verb} the overlay",
        f"overlay.{decision}",
        forms.Comment,
        lambda db, row, form: overlays.decide(db, row.id, decision, form.comment.data),
        lambda row: overlays.can_be(decision, row, visit().day),
    )


OF_AN_OVERLAY = {
    "approve": _deciding("Approve", "approved"),
    "reject": _deciding("Reject", "rejected"),
    "end": _deciding("End", "ended"),
}


def _fill_in(model: Model, form: Any) -> None:
    for key, value in model.life.entry.items() if request.method == "GET" else ():
        form[key].data = str(value)


def _describe(database: Database, model: Model, form: Any) -> object:
    stated = {key: str(value) for key, value in model.life.entry.items()}
    typed = {key: text.replace("\r\n", "\n") for key, text in form.given.items()}
    if emptied := [key for key in stated if key not in typed]:
        option = as_option(emptied[0])
        raise FieldError(option, "can be replaced, but it cannot be emptied. Write a new text.")
    changed = {key: text for key, text in typed.items() if text != stated.get(key)}
    return inventory.update(database, model.name, changed)


def _latest_run(model: Model) -> int | str:
    return model.runs[-1].id if model.runs else model.name


OF_A_MODEL: Mapping[str, Action[Model]] = {
    "describe": Action(
        "Describe the model", "model.described", forms.Description, _describe, prepare=_fill_in
    ),
    "opinion": _opinion(_latest_run, lambda model: not model.runs),
    "raise": _finding(_latest_run),
    "retire": Action(
        "Retire the model",
        "model.retired",
        forms.Comment,
        lambda db, model, form: inventory.retire(db, model.name, form.comment.data),
        lambda model: not model.life.retired,
    ),
}
