"""A run: its conclusion, the sections of its report, its losses, and their lines in the file."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

from flask import Blueprint, abort, g, request, url_for
from markupsafe import Markup

from auditapp.domain.result_rows import MAKING_A_MODEL, WITHOUT_A_MODEL, Kind
from auditapp.domain.run_records import ReviewState, StoredRun
from auditapp.render.blocks import Cells, Document, Row, Section, Table, Text, walk
from auditapp.render.cells import Cell, amount, change
from auditapp.reporting.document import report_document
from auditapp.reporting.inputs import ReportData, ReportStyle
from auditapp.reporting.listings import losses_table, runs_table
from auditapp.reporting.sections.life import in_brief
from auditapp.services.lookup import RunSearch, all_runs, completed_run, failure_of, require_a_model
from auditapp.services.references import find_run
from auditapp.services.report import read_for_review
from auditapp.services.summaries import losses_in_words
from auditapp.web.listing import Listing
from auditapp.web.pages import (
    Link,
    Part,
    button_row,
    component,
    html_of,
    model_address,
    page,
    run_address,
)
from auditapp.web.views.models import unfinished
from auditapp.web.visit import visit
from auditapp.wording import measure_name, sentences

pages = Blueprint("runs", __name__)
_DOWNLOADS = {"pdf": "PDF", "docx": "Word file", "xlsx": "Workbook", "zip": "Evidence pack"}
_STATES = [state for state in get_args(ReviewState) if state != "unverified"]


@dataclass(frozen=True)
class Shown:
    """A run's report as it stands today, with the digest of its review."""

    data: ReportData
    digest: str

    @property
    def run(self) -> StoredRun:
        return self.data.run

    @cached_property
    def document(self) -> Document:
        return report_document(self.data, ReportStyle(), "pages")

    @cached_property
    def sections(self) -> Mapping[str, Section]:
        found = walk([self.document.control, *self.document.sections])
        return {part.anchor: part for part, _ in found if isinstance(part, Section)}

    @property
    def title(self) -> str:
        header = self.run.header
        return f"Run {header.id}: {header.name}, version {header.version}"

    def _contents(self, here: str) -> dict[str, list[Link]]:
        header, document = self.run.header, self.document

        def to(text: str, endpoint: str, **more: Any) -> Link:
            address = url_for(endpoint, **{"run_id": header.id, **more})
            return Link(text, address, address == (here or request.script_root + request.path))

        own = [to("Conclusion", "runs.run"), to("Review", "review.review")]
        if header.kind not in WITHOUT_A_MODEL:
            own += [to("Losses", "runs.losses")] * (header.dataset.facts.form == "losses")
            own.append(Link("Compare", url_for("runs.compare", second=header.id)))
        report = [
            to(sentences(part.number, part.title), "runs.section", key=part.anchor)
            for part in (*document.sections, document.control)
        ]
        own.append(Link("History", url_for("audit.trail", run=header.id)))
        return {"This run": own, "The report": report}

    def page(self, *parts: Part, buttons: Sequence[Link] = (), here: str = "") -> str:
        """`here` is the address in the contents that this page belongs under."""
        header = self.run.header
        above = [Link("Runs", url_for("runs.runs"))]
        if header.kind in MAKING_A_MODEL:
            above = [Link(header.name, model_address(header.name))]
        elif header.parent_id:
            above = [Link(f"Run {header.parent_id}", run_address(header.parent_id))]
        mark = self.document.mark and Text(self.document.mark, "mark")
        contents = self._contents(here)
        return page(self.title, mark, *parts, above=above, buttons=buttons, contents=contents)

    def front(self) -> Markup:
        return visit().remembered(
            ("front", self.run.header.id), lambda: html_of(*self.document.front)
        )


def shown(run_id: int) -> Shown:
    g.run_id, own = run_id, visit()
    return own.remembered(("run", run_id), lambda: Shown(*read_for_review(own.database, run_id)))


@pages.get("/runs")
def runs() -> str:
    own, given = visit(), request.args
    search = RunSearch(state=given.get("state") or None, kind=given.get("kind") or None)

    def listed() -> Listing[Mapping[str, Any]]:
        return Listing([] if own.is_empty else all_runs(own.database, search)[0][::-1], runs_table)

    filters = {"state": ("State", _STATES), "kind": ("Kind", get_args(Kind))}
    body = own.remembered(search, listed).html("There is no such run yet.", filters)
    buttons = [Link("Start a new run", url_for("new_runs.upload"))] * own.may("run.started")
    buttons += [Link("Compare two runs", url_for(".compare"))] * (not own.is_empty)
    return page("Runs", body, unfinished(), buttons=buttons)


@pages.get("/runs/<int:run_id>")
def run(run_id: int) -> str:
    own = visit()
    if failed := own.remembered(("failed", run_id), lambda: failure_of(own.database, run_id)):
        return page(
            f"Run {run_id}", Text(failed, "notice fail"), above=[Link("Runs", url_for(".runs"))]
        )
    found = shown(run_id)
    downloads = [
        Link(text, url_for("jobs.report", form=form, run=run_id), posts=True)
        for form, text in _DOWNLOADS.items()
    ]
    return found.page(found.front(), buttons=downloads)


@pages.get("/runs/<int:run_id>/report/<key>")
def section(run_id: int, key: str) -> str:
    found = shown(run_id)
    part, here = found.sections.get(key) or abort(404), ""
    units = [block for block in part.blocks if isinstance(block, Section) and block.unit]
    if units:  # each has a page of its own
        rows = Table({"Unit": Cell(unit.title, link=unit.anchor)} for unit in units)
        part = replace(part, blocks=[*(b for b in part.blocks if not isinstance(b, Section)), rows])
    buttons = []
    if part.unit:
        here = url_for(".section", run_id=run_id, key="units")
        if found.run.header.dataset.facts.form == "losses":
            address = url_for(".losses", run_id=run_id, unit=part.unit)
            buttons.append(Link("The losses of this unit", address))
    body = visit().remembered(("section", run_id, key), lambda: html_of(part))
    return found.page(body, buttons=buttons, here=here)


@pages.get("/runs/<int:run_id>/losses")
def losses(run_id: int) -> str:
    from auditapp.services.losses import used_losses  # which loads the numerics

    found, own, unit = shown(run_id), visit(), request.args.get("unit") or None
    facts = found.run.header.dataset.facts

    def table_of(pairs: Sequence[tuple[int, Mapping[str, Any]]]) -> Table:
        rows = losses_table([row for _, row in pairs], facts, 200).rows
        start = url_for(".losses", run_id=run_id)  # far quicker than an address for each line
        return Table(
            Row({**row.cells, "Line": replace(row["Line"], link=f"{start}/{line}")})
            for (line, _), row in zip(pairs, rows, strict=True)
        )

    def listed() -> tuple[str, Listing[tuple[int, Mapping[str, Any]]]]:
        used = used_losses(own.database, run_id, unit=unit)
        pairs = list(zip((loss.source_line for loss in used.records), used.rows, strict=True))
        return " ".join(losses_in_words(used)), Listing(pairs, table_of)

    told, listing = own.remembered(("losses", run_id, unit), listed)
    units = list(dict.fromkeys(row.unit for row in found.run.results.unit_members))
    filters = {"unit": ("Unit", units)} if units else None
    return found.page(Section("The losses", [Text(told)]), listing.html("There are none.", filters))


@pages.get("/runs/<int:run_id>/losses/<int:line>")
def source(run_id: int, line: int) -> str:
    from auditapp.services.losses import source_table

    found, own = shown(run_id), visit()
    dataset = found.run.header.dataset
    table = own.remembered(("file", dataset.id), lambda: source_table(own.database, dataset))
    at, facts = bisect_left(table.lines, line), dataset.facts
    if table.lines[at : at + 1] != [line]:
        abort(404, f"Line {line} of the file is not a row of its table.")
    cells = Table.of_facts((table.name(c), table.columns[c][at]) for c in table.filled_columns)
    told = sentences(
        f"These are the cells of {facts.place(line)} in {facts.source_name}, as it was imported.",
        facts.options.sum_events and "The other postings of this event are on other lines.",
    )
    digest = Text(f"SHA-256 of the file: {facts.sha256}", "note")
    back = url_for(".losses", run_id=run_id)
    return found.page(Section("In the source file", [Text(told), cells, digest]), here=back)


def _side_by_side(first: StoredRun, second: StoredRun) -> Iterator[Part]:
    names = [f"Run {run.header.id}" for run in (first, second)]

    def cells(label: str, *pair: Cell | str, moved: Cell | None = None) -> Cells:
        return {"Item": label, **dict(zip(names, pair, strict=True)), "Change": moved}

    def facts(run: StoredRun) -> dict[str, Cell | str]:
        header = run.header
        return {
            "Name": Cell(f"{header.name}@{header.version}", link=run_address(header.id)),
            "State": run.review_status.state,
            "Dataset": header.dataset.reference,
            "Figures are of": sentences(run.quantity, header.dataset.facts.amount_unit),
            "Review": " ".join(in_brief(run)),
        }

    old, new = facts(first), facts(second)
    yield Table(cells(key, old[key], new[key]) for key in old if old[key] or new[key])
    before: dict[tuple[str, float], float] = {
        (row.measure, row.level): row.value for row in first.results.capital
    }
    is_alike = old["Figures are of"] == new["Figures are of"]
    yield Table(
        (
            cells(
                measure_name(*key),
                amount(before[key]),
                amount(row.value),
                moved=change(before[key] if is_alike else None, row.value),
            )
            for row in second.results.capital
            if (key := (row.measure, row.level)) in before
        ),
        "The stored figures, before any overlay.",
    )


@pages.get("/compare")
def compare() -> str:
    own, typed = visit(), [request.args.get(key, "").strip() for key in ("first", "second")]
    parts: list[Part] = [component("compare")]
    if all(typed):
        pair = [completed_run(own.database, find_run(own.database, text)) for text in typed]
        for each in pair:
            require_a_model(each.header)
        first, second = (each.header.id for each in pair)
        explain = Link(
            "Explain the movement", url_for("jobs.compare", first=first, second=second), posts=True
        )
        parts += [*_side_by_side(*pair), button_row(explain)]
    return page("Compare two runs", *parts, above=[Link("Runs", url_for(".runs"))])
