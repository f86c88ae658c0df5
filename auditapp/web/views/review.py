"""The review of a run, and the findings, conditions and overlays that outlast it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue

from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import GRADES, WHOLE_FILE
from auditapp.domain.life.state import Overlay, TrackedFinding
from auditapp.domain.run_records import StoredRun
from auditapp.render.blocks import Section, Table, Text, blocks_of, section
from auditapp.render.cells import Cell
from auditapp.reporting.sections import life, life_tables
from auditapp.services.life import findings as tracked
from auditapp.services.life import overlays as adjustments
from auditapp.web import actions
from auditapp.web.listing import Listing
from auditapp.web.pages import Link, Part, heading, linked, model_address, page, subject_address
from auditapp.web.views.models import every_model
from auditapp.web.views.runs import shown
from auditapp.web.visit import visit
from auditapp.wording import moment, sentences

pages = Blueprint("review", __name__)
_DONE = {"submit": "Submitted", "approve": "Approved", "reject": "Rejected"}
_FILTERS = {"state": ("State", ("open", "overdue")), "severity": ("Severity", GRADES)}


def _high_findings(run: StoredRun) -> Table:
    return Table(
        {
            "No.": Cell(number),
            "Finding": Cell(kind_of(row.code).title, note=row.unit * (row.unit != WHOLE_FILE)),
            "Message": row.message,
            "Response": "\n".join(f"{r.actor}: {r.comment}" for r in run.responses_to(number))
            or Cell("Needs a response", style="fail"),
        }
        for number, row in enumerate(run.results.findings, 1)
        if row.severity == "high"
    )


def _review(run: StoredRun) -> Iterator[Part]:
    steps = (
        {
            "Step": _DONE[row.action],
            "By": row.actor,
            "At": moment(row.recorded_at),
            "Comment": row.comment,
        }
        for row in run.reviews
    )
    state = run.review_status.state
    told = f"This run is {'a draft' if state == 'draft' else state}."
    yield section("Review", [sentences(told, run.independence_note, run.later_note), Table(steps)])
    yield section("The high findings of this run", [_high_findings(run)])
    unclosed = life_tables.tracked_table(run.life.open_findings, run.life.day)
    yield section("Findings that are not closed", [linked(unclosed)])
    for part in blocks_of(life.review(run)):
        assert isinstance(part, Section)
        yield replace(part, blocks=[linked(b) if isinstance(b, Table) else b for b in part.blocks])
    yield actions.attachments(run.life.life.opinions_of(run.life.model_run))


@pages.get("/runs/<int:run_id>/review")
def review(run_id: int) -> str:
    found = shown(run_id)
    offered = actions.offered(actions.OF_A_RUN, found.run, ".act_on_run", run_id=run_id)
    return found.page(*_review(found.run), buttons=offered)


@pages.route("/runs/<int:run_id>/review/<action>", methods=["GET", "POST"])
def act_on_run(run_id: int, action: str) -> ResponseReturnValue:
    found = shown(run_id)
    run, back = found.run, Link(found.title, url_for(".review", run_id=run_id))

    def about() -> Sequence[Part]:
        question = run.open_question
        if action == "approve":
            return [heading("What you approve"), found.front(), *_review(run)]
        if action in ("reject", "withdraw") and run.review_status.state == "approved":
            told = "This withdraws the run's approval. No earlier approval comes back in its place."
            return [Text(told, "notice fail")]
        if action == "answer" and question:
            return [Text(question.comment, lead=f"{question.actor} asks:")]
        return [table] if action == "respond" and (table := _high_findings(run)) else []

    return actions.take(actions.OF_A_RUN, action, run, back, about, found.digest)


def _findings_table(rows: Sequence[TrackedFinding]) -> Table:
    return Table(life_tables.tracked_table(rows, visit().day, with_model=True).rows)


@pages.get("/findings")
def findings() -> str:
    own, state, grade = visit(), request.args.get("state"), request.args.get("severity")

    def listed() -> Listing[TrackedFinding]:
        wanted = {"only_open": state == "open", "only_overdue": state == "overdue"}
        found = tracked.search(
            [model.life for model in every_model()], own.day, owner=None, **wanted
        )
        return Listing(
            [r for r in found[::-1] if not grade or r.severity == grade], _findings_table
        )

    listing = own.remembered(("findings", state, grade), listed)
    empty = "There is no such finding. A run's findings are tracked from its submission."
    return page("Findings", listing.html(empty, _FILTERS))


def _about_finding(row: TrackedFinding) -> Iterator[Part]:
    day, history = visit().day, [record._replace(subject="") for record in row.history]
    facts: dict[str, Cell | str | None] = {
        "Condition" if row.is_condition else "Finding": Cell(row.title, code=row.code or ""),
        "Model": Cell(row.model, link=model_address(row.model)),
        "Unit": None if row.unit == WHOLE_FILE else row.unit,
        "Severity": Cell(row.severity, style=row.severity or ""),
        "Owner": row.owner,
        "State": Cell(life_tables.state_in_words(row, day), style="fail" * row.is_overdue(day)),
    }
    yield Table.of_facts(facts.items())
    yield section("History", [life_tables.history_table(history)])
    yield actions.attachments(history)


def _actions_on(row: TrackedFinding) -> Mapping[str, actions.Action[TrackedFinding]]:
    return actions.OF_A_CONDITION if row.is_condition else actions.OF_A_FINDING


@pages.get("/findings/<number>")
def finding(number: str) -> str:
    row = tracked.find(visit().database, number)
    offered = actions.offered(_actions_on(row), row, ".act_on_finding", number=row.id)
    title = f"{'Condition' if row.is_condition else 'Finding'} {row.id}"
    above = [Link("Findings", url_for(".findings"))]
    return page(title, *_about_finding(row), above=above, buttons=[] if row.closed else offered)


@pages.route("/findings/<number>/<action>", methods=["GET", "POST"])
def act_on_finding(number: str, action: str) -> ResponseReturnValue:
    row = tracked.find(visit().database, number)
    back = Link(row.id, subject_address(row.id))
    return actions.take(_actions_on(row), action, row, back, partial(_about_finding, row))


def _overlays_table(rows: Sequence[Overlay]) -> Table:
    return life_tables.overlays_table(rows, visit().day, with_model=True)


@pages.get("/overlays")
def overlays() -> str:
    def listed() -> Listing[Overlay]:
        found = (row for model in every_model() for row in model.life.overlays.values())
        return Listing(sorted(found, key=lambda row: -row.proposed.event), _overlays_table)

    empty = "There is no overlay. To propose one, open the review of a run."
    return page("Overlays", visit().remembered("overlays", listed).html(empty))


def _about_overlay(overlay: Overlay) -> Iterator[Part]:
    [row] = linked(_overlays_table([overlay])).rows
    run = Cell(
        str(overlay.proposed.run_id), link=url_for(".review", run_id=overlay.proposed.run_id)
    )
    facts = {name: row[name] for name in row.cells if name != "ID"}
    yield Table.of_facts([*facts.items(), ("Proposed for run", run)])
    for record in filter(None, (overlay.decided, overlay.ended)):
        lead = "Ended" if record is overlay.ended else record.action.partition(".")[2].capitalize()
        yield Text(record.comment, lead=f"{lead} by {life_tables.signed_by(record)}:")


@pages.get("/overlays/<number>")
def overlay(number: str) -> str:
    row = adjustments.find(visit().database, number)
    offered = actions.offered(actions.OF_AN_OVERLAY, row, ".act_on_overlay", number=row.id)
    above = [Link("Overlays", url_for(".overlays"))]
    return page(f"Overlay {row.id}", *_about_overlay(row), above=above, buttons=offered)


@pages.route("/overlays/<number>/<action>", methods=["GET", "POST"])
def act_on_overlay(number: str, action: str) -> ResponseReturnValue:
    row = adjustments.find(visit().database, number)
    back = Link(row.id, subject_address(row.id))
    return actions.take(actions.OF_AN_OVERLAY, action, row, back, partial(_about_overlay, row))
