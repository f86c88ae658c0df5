"""The tables and words for opinions, findings, conditions and overlays, wherever they are shown."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.life.actions import Record
from auditapp.domain.life.state import RATINGS, Overlay, TrackedFinding
from auditapp.render.blocks import Table
from auditapp.render.cells import Cell, number
from auditapp.wording import counted, sentences, shortened, signed

_RATING_STYLES = {"fit": "pass", "fit-with-conditions": "warn", "not-fit": "fail"}
_DONE = {
    "finding.opened": "Opened at the submission",
    "finding.raised": "Raised",
    "finding.repeated": "Raised again",
    "finding.answered": "Response",
    "finding.assigned": "Assigned",
    "finding.extended": "Extended",
    "finding.accepted": "Risk accepted",
    "finding.closed": "Closed",
    "condition.set": "Set",
    "condition.met": "Met",
    "question.asked": "Question",
    "question.answered": "Answer",
}


def rating_cell(opinion: Record | None) -> Cell:
    rating = opinion.body["rating"] if opinion else None
    return Cell(RATINGS[rating], style=_RATING_STYLES[rating]) if rating else Cell()


def signed_by(record: Record) -> str:
    return f"{shortened(record.actor, 60)}, {record.day}"


def state_in_words(row: TrackedFinding, day: date) -> str:
    if row.closed:
        return f"{'Met' if row.is_condition else 'Closed'} on {row.closed.day}"
    if row.is_overdue(day):
        return f"Overdue since {row.deadline}"
    if row.accepted_until:
        return f"Risk accepted until {row.accepted_until}"
    return f"Open, due on {row.due}" if row.due else "Open"


def open_in_words(findings: Sequence[TrackedFinding], day: date) -> str:
    """`findings` are those that are not closed, the gravest first."""
    grades = ", ".join(
        f"{n:,} {grade}" for grade, n in Counter(r.severity for r in findings).items()
    )
    overdue = sum(row.is_overdue(day) for row in findings)
    accepted = sum(row.state_on(day) == "accepted" for row in findings)
    return sentences(
        f"{counted(len(findings), 'finding is', 'findings are')} not closed on {day}: {grades}.",
        overdue and f"{counted(overdue, 'is', 'are')} overdue.",
        accepted and f"The risk of {accepted:,} is accepted for a time.",
    )


def size_of(overlay: Overlay) -> str:
    return signed(overlay.amount, 10) if overlay.share is None else f"{100 * overlay.share:+.10g}%"


def tracked_table(
    rows: Iterable[TrackedFinding],
    day: date,
    caption: str = "",
    name: str = "",
    notes: Mapping[str, str] | None = None,
    *,
    with_model: bool = False,
) -> Table:
    """Of findings, or of conditions. `notes` say how each stands in the reported run."""
    cells = (
        {
            "ID": Cell(row.id, style="tight"),
            "Model": Cell(row.model if with_model else None),
            "Condition" if row.is_condition else "Finding": Cell(
                row.title, code=row.code or "", note="" if row.unit == WHOLE_FILE else row.unit
            ),
            "Grade": Cell(row.severity, style=row.severity or ""),
            "Owner": Cell(row.owner),
            "Since": Cell(row.history[0].day, style="tight"),
            "State": Cell(
                state_in_words(row, day),
                style="fail" if row.is_overdue(day) else "",
                note=f"Extended {counted(times, 'time')}" if times else "",
            ),
            "In this run": Cell((notes or {}).get(row.id)),
        }
        for row in rows
        for times in [len(row.records_of("finding.extended"))]
    )
    widths = {"ID": 12, "Model": 22, "Grade": 13, "Owner": 22, "Since": 18, "State": 26}
    return Table(cells, caption, name, "findings small", widths | {"In this run": 18})


def _detail(record: Record) -> str:
    body = record.body
    return sentences(
        record.action == "finding.assigned" and f"To {body['owner']}.",
        "was_due" in body and f"From {body['was_due']}.",
        record.action == "finding.extended" and f"Now due on {body['due']}.",
        record.action == "finding.accepted" and f"Until {body['until']}.",
        record.action == "finding.repeated" and f"By run {record.run_id}.",
        record.comment,
        attached(record),
    )


def attached(record: Record) -> str:
    files = [f"{file['name']} (SHA-256 {file['sha256'][:16]})" for file in record.files]
    return f"Attached: {'; '.join(files)}." if files else ""


def history_table(records: Iterable[Record], caption: str = "", name: str = "") -> Table:
    rows = (
        {
            "ID": Cell(record.subject, style="tight"),
            "Step": Cell(_DONE[record.action]),
            "By": Cell(signed_by(record)),
            "Text": Cell(_detail(record)),
        }
        for record in records
    )
    return Table(rows, caption, name, "findings small", {"ID": 12, "Step": 24, "By": 36})


def overlays_table(
    overlays: Iterable[Overlay], day: date, caption: str = "", *, with_model: bool = False
) -> Table:
    def cells(row: Overlay) -> dict[str, Cell]:
        body, state = row.proposed.body, row.state_on(day)
        more = (
            f"{key.capitalize()}: {body[key]}"
            for key in ("unit", "method", "removal")
            if key in body
        )
        renewed = row.renewals and f"Renewed {counted(row.renewals, 'time')}"
        return {
            "ID": Cell(row.id, style="tight"),
            "Model": Cell(row.model if with_model else None),
            "Size": Cell(size_of(row), style="tight"),
            "Reason": Cell(row.reason, note=" ".join(more)),
            "Until": Cell(row.until, style="tight"),
            "State": Cell("In force" if state == "approved" else state.capitalize()),
            "Renewals": Cell(
                sentences(renewed, row.is_flagged and "(flagged)"),
                style="fail" if row.is_flagged else "",
            ),
            "Proposed by": Cell(row.proposed.actor),
            "Approved by": Cell(row.decided.actor if row.decided and row.is_approved else None),
        }

    widths = {"ID": 11, "Size": 19, "Until": 18, "State": 15, "Renewals": 17}
    widths |= dict.fromkeys(("Model", "Proposed by", "Approved by"), 19)
    return Table(map(cells, overlays), caption, "Overlays", "findings small", widths)


def opinions_table(opinions: Iterable[Record], caption: str = "") -> Table:
    rows = (
        {
            "Opinion": rating_cell(record),
            "Run": number(record.run_id),
            "By": Cell(signed_by(record)),
            "Text": Cell(sentences(record.comment, attached(record))),
        }
        for record in opinions
    )
    return Table(rows, caption, "Opinions", "findings small", {"Opinion": 30, "Run": 10, "By": 36})
