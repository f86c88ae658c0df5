"""The home page, the inventory, one model, and what is due."""

from collections.abc import Iterator, Sequence
from functools import partial

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue

from auditapp.domain.life.inventory import Model, due_items
from auditapp.render.blocks import Chart, Headline, Items, Painter, Table, Text, section
from auditapp.render.canvas import WIDE
from auditapp.render.cells import Cell, amount, number
from auditapp.reporting import committee
from auditapp.reporting.drawing.versions import comparable, versions_chart
from auditapp.reporting.listings import runs_table
from auditapp.reporting.sections import life_tables
from auditapp.reporting.sections.monitoring import light_cell
from auditapp.services.life import inventory
from auditapp.services.life.waiting import Task, waiting_for
from auditapp.services.lookup import RunSearch, all_runs, unfinished_runs
from auditapp.web import actions, forms
from auditapp.web.listing import Listing
from auditapp.web.pages import (
    Link,
    Part,
    button_row,
    heading,
    html_of,
    linked,
    model_address,
    page,
    run_address,
    subject_address,
)
from auditapp.web.views import jobs
from auditapp.web.visit import visit
from auditapp.wording import counted, moment, shortened

pages = Blueprint("models", __name__)
_MOST_AT_HOME, _MOST_MODELS_AT_HOME = 8, 25


def every_model() -> list[Model]:
    own = visit()
    read = partial(inventory.all_models, own.database, own.day)
    return [] if own.is_empty else own.remembered("models", read)


def _welcome() -> Iterator[Part]:
    yield Text("This database holds no model yet.", "conclusion")
    yield Items(
        [
            "To estimate capital, start a new run. You need a CSV file or a workbook with a date "
            "and an amount on each row. You will see how it was read before anything is stored.",
            "To follow a model that auditapp does not compute, list it in the inventory.",
            "To look around first, type the command auditapp demo at a terminal, with this "
            "database. It adds a simulated bank.",
        ]
    )


def _new_buttons() -> Iterator[Link]:
    if visit().may("run.started"):
        yield Link("Start a new run", url_for("new_runs.upload"))
    if visit().may("model.listed"):
        yield Link("List a model", url_for("models.add"))


def _tasks_table(tasks: Sequence[Task]) -> Table:
    def cells(task: Task) -> dict[str, Cell]:
        subject, is_late = task.subject, task.due and task.due < visit().day
        link = url_for("review.review", run_id=subject) if isinstance(subject, int) else ""
        return {
            "What": Cell(shortened(task.what, 200), link=link or subject_address(str(subject))),
            "About": Cell(f"Run {subject}" if link else subject, style="tight"),
            "Model": Cell(task.model),
            "Due": Cell(task.due, style="tight fail" if is_late else "tight"),
        }

    return Table(map(cells, tasks))


def _tasks() -> Listing[Task]:
    own = visit()
    return own.remembered(
        ("tasks", own.actor),
        lambda: Listing(waiting_for(own.actor, own.governance, every_model()), _tasks_table),
    )


def _first_few(title: str, table: Table, count: int, empty: str, endpoint: str) -> Iterator[Part]:
    yield from (heading(title), linked(table) or empty)
    if count > len(table.rows):
        yield button_row(Link(f"See all {count:,}", url_for(endpoint)))


def unfinished() -> Table:
    own = visit()
    events = (
        [] if own.is_empty else own.remembered("unfinished", lambda: unfinished_runs(own.database))
    )
    rows = (
        {"Started and not finished": row.summary, "By": row.actor, "At": moment(row.occurred_at)}
        for row in reversed(events[-_MOST_AT_HOME:])
    )
    caption = "These runs are still going, or their process was killed. They have no results."
    return Table(rows, caption)


@pages.get("/")
def home() -> str:
    own, found = visit(), every_model()
    work = section("Work in progress", [jobs.own_jobs(), unfinished()])
    if not found:
        return page("Welcome to auditapp", *_welcome(), work, buttons=_new_buttons())
    tasks, late = _tasks().items, own.remembered("overdue", lambda: due_items(found, -1))
    shown = _tasks_table(tasks[:_MOST_AT_HOME]), committee.due_table(late[:_MOST_AT_HOME], own.day)
    table = committee.models_table(found[:_MOST_MODELS_AT_HOME])
    return page(
        "Home",
        *_first_few("Waiting for you", shown[0], len(tasks), "Nothing waits for you.", ".waiting"),
        *_first_few("Overdue", shown[1], len(late), "Nothing is overdue.", ".due"),
        *_first_few("Models", table, len(found), "", ".models"),
        work,
        buttons=_new_buttons(),
    )


@pages.get("/waiting")
def waiting() -> str:
    return page("Waiting for you", _tasks().html("Nothing waits for you."))


@pages.get("/models")
def models() -> str:
    listing = visit().remembered(
        "inventory", lambda: Listing(every_model(), committee.models_table)
    )
    report = Link("Committee report", url_for("jobs.report", form="pdf"), posts=True)
    buttons = [*_new_buttons(), *[report] * bool(listing.items)]
    return page("Models", listing.html("There is no model yet."), buttons=buttons)


@pages.get("/due")
def due() -> str:
    own = visit()
    days, table_of = own.governance.policy.notice_days, partial(committee.due_table, day=own.day)
    listing = own.remembered("due", lambda: Listing(due_items(every_model(), days), table_of))
    told = f"What is overdue on {own.day}, or is due within {counted(days, 'day')}."
    return page("Due", told, listing.html("Nothing is due."))


def _named() -> Model:
    own, name = visit(), request.args.get("name", "")
    return own.remembered(("model", name), lambda: inventory.one_model(own.database, name, own.day))


def _headline(found: Model) -> Headline:
    value = amount(found.adjusted_var) if found.figure else committee.state_cell(found)
    label = "The figure in force, with overlays" if found.overlays else "The figure in force"
    return Headline(label, value, [committee.in_force_in_words(found)])


def _versions(found: Model) -> Iterator[Part]:
    rows, _ = all_runs(visit().database, RunSearch(found.name))
    if len(drawn := comparable(rows)) > 1:
        caption = "The capital of each version, before overlays. A filled point was approved."
        yield Chart([Painter.of((WIDE[0], 1.7), versions_chart, drawn)], caption)
    yield linked(runs_table(rows[::-1])) or "It has no runs."


def _looks(found: Model) -> Table:
    return Table(
        {
            "Run": number(look.id, "d"),
            "Period": f"{look.first_day} to {look.last_day}",
            "Light": light_cell(look.light),
            "Of run": Cell(look.model_run, link=run_address(look.model_run)),
        }
        for look in reversed(found.looks)
    )


def _about(found: Model) -> Iterator[Part]:
    lived, day = found.life, found.day
    yield _headline(found)
    yield Text(" ".join(committee.concerns_of(found)), "notice fail")
    yield from (heading("Capital over time"), *_versions(found))
    findings = sorted(lived.findings, key=lambda row: bool(row.closed))
    tables = {
        "Opinions": life_tables.opinions_table(reversed(lived.opinions)),
        "Approvals": committee.approvals_table(found),
        "Conditions": life_tables.tracked_table(lived.conditions, day),
        "Findings": life_tables.tracked_table(findings, day),
        "Overlays": life_tables.overlays_table(lived.overlays.values(), day),
        "Monitoring": _looks(found),
    }
    yield from (section(title, [linked(table)]) for title, table in tables.items())
    yield actions.attachments(lived.opinions)
    yield section("In the inventory", committee.inventory_facts(found))


@pages.get("/model")
def model() -> str:
    found, own = _named(), visit()
    offered = actions.offered(actions.OF_A_MODEL, found, ".act", name=found.name)
    run = found.in_force.run if found.in_force else next(reversed(found.runs), None)
    if run and own.may("run.started"):
        offered.insert(0, Link("Monitor a period", url_for("new_runs.upload", monitor=run.id)))
    history = Link("History", url_for("audit.trail", model=found.name))
    body = own.remembered(("about", found.name), lambda: html_of(*_about(found)))
    return page(
        found.name, body, above=[Link("Models", url_for(".models"))], buttons=[*offered, history]
    )


@pages.route("/model/<action>", methods=["GET", "POST"])
def act(action: str) -> ResponseReturnValue:
    found = _named()
    back = Link(found.name, model_address(found.name))
    return actions.take(actions.OF_A_MODEL, action, found, back, lambda: [_headline(found)])


@pages.route("/models/new", methods=["GET", "POST"])
def add() -> ResponseReturnValue:
    actions.require_writable()
    form = forms.NewModel()
    entry = {key: text for key, text in form.given.items() if key != "name"}
    if listed := form.attempt(lambda: inventory.add(visit().database, form.name.data, entry)):
        return actions.done("The model is listed.", model_address(listed.name))
    return actions.form_page("List a model", form, Link("Models", url_for(".models")))
