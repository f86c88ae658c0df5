"""The findings, and the responses to them."""

from auditapp.domain.findings import WHOLE_FILE
from auditapp.render.blocks import Parts, Table, section
from auditapp.render.cells import Cell, number
from auditapp.reporting.sections.life import lasting_findings
from auditapp.reporting.view import View
from auditapp.wording import moment, sentences

_WIDTHS = {"No.": 6, "Finding": 30, "Grade": 12, "Unit": 20}


def findings_table(view: View, caption: str) -> Table:
    """The firm's table has every high finding, and a unit's table has its others."""
    run, added = view.run, view.sources.findings
    rows = (
        {
            "No.": number(None if place in added else place),
            "Finding": Cell(view.title_of(finding), code=finding.code, note=added.get(place, "")),
            "Grade": Cell(finding.severity, style=finding.severity),
            "Unit": Cell(finding.unit if finding.unit != view.unit else None),
            "What it means": Cell(finding.message),
            "Responses": Cell(
                "\n".join(
                    f"{response.actor}, {moment(response.recorded_at)}: {response.comment}"
                    for response in run.responses_to(place)
                    if not run.came_after_approval(response)
                )
            ),
        }
        for place, finding in enumerate(run.results.findings, 1)
        if view.unit == (WHOLE_FILE if finding.severity == "high" else finding.unit)
    )
    style = "findings" if view.unit == WHOLE_FILE else "findings small"
    return Table(rows, caption, "Findings", style, _WIDTHS)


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
    yield findings_table(view, sentences(grades, units)) or none or "The run raised no findings."
    later = (
        {
            "Finding": Cell(view.sources.findings.get(row.finding, str(row.finding))),
            "By": Cell(f"{row.actor}, {moment(row.recorded_at)}"),
        }
        | {"Response": Cell(row.comment)}
        for row in view.run.later_responses
    )
    caption = (
        "These responses were written after the approval. The approver did not see them, and the "
        "approval does not cover them."
    )
    title = "Added after the approval"
    yield section(title, [Table(later, caption, title, "findings", {"Finding": 16, "By": 46})])
    yield from lasting_findings(view.run) if not view.results.stresses else ()
