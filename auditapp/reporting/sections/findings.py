"""The findings, and the responses to them."""

from collections.abc import Iterable, Iterator

from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.render.blocks import Cells, Parts, Table, section
from auditapp.render.cells import Cell, number
from auditapp.reporting.sections.life import lasting_findings
from auditapp.reporting.view import View
from auditapp.wording import moment, sentences

_WIDTHS = {"No.": 6, "Finding": 30, "Grade": 12, "Unit": 20}
_NONE = "The run raised no findings."


def _cells(view: View, place: int, finding: Finding, responses: Iterable[str]) -> Cells:
    origin = view.sources.findings.get(place, "")
    return {
        "No.": number(None if origin else place),
        "Finding": Cell(view.title_of(finding), code=finding.code, note=origin),
        "Grade": Cell(finding.severity, style=finding.severity),
        "Unit": Cell(finding.unit if finding.unit != view.unit else None),
        "What it means": Cell(finding.message),
        "Responses": Cell("\n".join(responses)),
    }


def findings_table(view: View, caption: str) -> Table:
    """The firm's table has every high finding, and a unit's table has its others."""
    run = view.run

    def responses(place: int) -> Iterator[str]:
        for row in run.responses_to(place):
            if not run.came_after_approval(row):
                yield f"{row.actor}, {moment(row.recorded_at)}: {row.comment}"

    rows = (
        _cells(view, place, finding, responses(place))
        for place, finding in enumerate(run.results.findings, 1)
        if view.unit == (WHOLE_FILE if finding.severity == "high" else finding.unit)
    )
    style = "findings" if view.unit == WHOLE_FILE else "findings small"
    return Table(rows, caption, "Findings", style, _WIDTHS)


def findings_beside_a_model(view: View) -> Parts:
    """A look or a projection has one table, with every finding and every response."""

    def responses(place: int) -> Iterator[str]:
        for row in view.run.responses_to(place):
            later = view.run.came_after_approval(row) and "(added after the approval)"
            yield sentences(f"{row.actor}: {row.comment}", later)

    numbered = enumerate(view.results.findings, 1)
    rows = (_cells(view, place, finding, responses(place)) for place, finding in numbered)
    yield Table(rows, "The findings of this run.", "Findings", "findings", _WIDTHS) or _NONE


def findings(view: View) -> Parts:
    elsewhere = "report of the run that was stressed" if view.results.stresses else "appendix"
    units = view.units and f"The units' medium and low findings are in the {elsewhere}."
    grades = (
        "A high finding must be answered before the run can be approved. A medium finding limits "
        "how far the figures can be trusted. A low finding is for the record."
    )
    none = (
        sentences("There is no high finding, and none about the firm as a whole.", units)
        if view.run.results.findings
        else None
    )
    yield findings_table(view, sentences(grades, units)) or none or _NONE
    later = (
        {
            "Finding": Cell(view.sources.findings.get(row.finding, str(row.finding))),
            "By": Cell(f"{row.actor}, {moment(row.recorded_at)}"),
            "Response": Cell(row.comment),
        }
        for row in view.run.later_responses
    )
    caption = (
        "These responses were written after the approval. The approver did not see them, and the "
        "approval does not cover them."
    )
    title = "Added after the approval"
    yield section(title, [Table(later, caption, title, "findings", {"Finding": 16, "By": 46})])
    yield from lasting_findings(view.run) if not view.results.stresses else ()
