"""What moved since an earlier run, and why. The report and `runs diff` both show it."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.movement import Cause, Explanation
from auditapp.render.blocks import Parts, Row, Table, Text
from auditapp.render.cells import Cell, amount
from auditapp.reporting.inputs import ReportData
from auditapp.reporting.view import View
from auditapp.wording import figure, measure_name, sentences, signed

_UNITS_OF_A_CAUSE = 4
_CAUSES: Mapping[Cause, str] = {
    "removed": "Removed losses",
    "index": "Price index and exchange rates",
    "restated": "Restated losses",
    "late-losses": "Late losses",
    "new-year": "New year",
    "exposure": "Exposure",
    "specification": "Specification",
    "simulation-error": "Simulation error",
    "software": "Software",
}


def waterfall_steps(data: ReportData) -> list[tuple[str, float]]:
    """The earlier figure, and the figure after each cause. Empty without a stored explanation."""
    if not (data.explained and (totals := data.explained.explanation.by_cause)):
        return []
    labels = f"Run {data.explained.earlier_run}", *(_CAUSES[cause] for cause in totals)
    values = accumulate(totals.values(), initial=data.explained.explanation.headline.old)
    return list(zip(labels, values, strict=True))


def _cause_rows(explanation: Explanation, most: int | None) -> Iterator[Row]:
    for cause, change in explanation.by_cause.items():
        yield Row({"Cause": _CAUSES[cause], "Unit": None, "Change": Cell(change, signed)})
        parts = [row for row in explanation.causes if row.cause == cause]
        if [row.unit for row in parts] == [WHOLE_FILE]:
            continue
        shown = parts if most is None or len(parts) <= most + 1 else parts[:most]
        named = [
            ("The firm as a whole" if r.unit == WHOLE_FILE else r.unit, r.change) for r in shown
        ]
        if rest := parts[len(shown) :]:
            named.append((f"{len(rest):,} others", sum(row.change for row in rest)))
        yield from (
            Row({"Unit": Cell(unit), "Of which": Cell(part, signed)}) for unit, part in named
        )
    yield Row({"Cause": "All causes", "Change": Cell(explanation.headline.change, signed)}, "sum")


def causes_table(explanation: Explanation, money: str = "", *, in_full: bool = False) -> Table:
    caption = f"Why {measure_name('var', explanation.headline.level)} moved{money}."
    rows = _cause_rows(explanation, None if in_full else _UNITS_OF_A_CAUSE)
    return Table(rows if explanation.causes else (), caption, "Movement", "small")


def causes_in_words(explanation: Explanation) -> str:
    top, totals = explanation.headline, explanation.by_cause
    if not totals:
        return ""
    name, change = measure_name("var", top.level), top.change or 0.0
    main, *others = sorted(totals, key=lambda cause: -abs(totals[cause]))
    part = next(row for row in explanation.causes if row.cause == main)
    against = next((cause for cause in others if totals[cause] * totals[main] < 0), None)

    def told(cause: Cause) -> str:
        return f"{_CAUSES[cause].lower()} ({signed(totals[cause])})"

    return sentences(
        f"{name} {'rose' if change > 0 else 'fell'} by {figure(abs(change))}, from "
        f"{figure(top.old)} to {figure(top.new)}."
        if change
        else f"{name} did not move.",
        f"The {'largest' if others else 'only'} cause is {told(main)}.",
        part.unit != WHOLE_FILE and f"Its largest part is in {part.unit} ({signed(part.change)}).",
        against and f"The largest cause in the other direction is {told(against)}.",
        top.standard_error
        and f"The figure is simulated, with a standard error of {figure(top.standard_error, 2)}. "
        "A change of about that size or less may be partly chance.",
    )


def losses_table(explanation: Explanation) -> Table:
    rows = (
        {
            "Loss": Cell(
                loss.event_id
                or (f"line {loss.new_line}" if loss.new_line else f"old line {loss.old_line}")
            ),
            "Date": Cell(loss.date, style="tight"),
            "Unit": Cell(None if loss.unit == WHOLE_FILE else loss.unit),
            "Cause": Cell(_CAUSES[loss.cause]),
            "Before": amount(None if loss.old_amount is None else float(loss.old_amount)),
            "After": amount(None if loss.new_amount is None else float(loss.new_amount)),
        }
        for loss in explanation.losses
    )
    caption = (
        "These single losses changed most. They are ranked by the change in their amount, and not "
        "by their effect on capital."
    )
    return Table(rows, caption, "Changed losses", "small")


def _since_the_last_version(view: View, data: ReportData) -> str | None:
    if not ((last := data.compared) and last.figure is not None):
        return None
    before, now, old, new = last.header, view.run.header, last.figure, view.top.value
    if before.dataset.facts.scale != now.dataset.facts.scale:
        return None
    which = "version before this one and has no approval"
    which = "approved version" if last.review_status.approved_by else which
    settings = zip(before.spec, now.spec, strict=True)
    differing = ", ".join(key for (key, then), (_, value) in settings if then != value)
    is_explained = data.explained and data.explained.earlier_run == before.id
    return sentences(
        f"{view.var} was {figure(old)} in version {before.version}, which is the last {which}.",
        "It has not changed."
        if old == new
        else 0 < old < float("inf") > new
        and f"It has {'risen' if new > old else 'fallen'} by {abs(new / old - 1):.1%}.",
        "The dataset is the same."
        if before.dataset.id == now.dataset.id
        else f"The dataset was {before.dataset.reference}.",
        f"The specification {f'differs in {differing}' if differing else 'is the same'}.",
        old != new
        and not is_explained
        and "No explanation of this movement is stored. To add one, run “auditapp runs diff "
        f"{before.id} {now.id} --store”.",
    )


def movement(view: View, data: ReportData, *, in_full: bool) -> Parts:
    yield _since_the_last_version(view, data)
    if not (stored := data.explained):
        return
    found, approved = stored.explanation, view.run.review_status.approved_at
    yield sentences(f"This is the movement from run {stored.earlier_run}.", causes_in_words(found))
    if totals := found.by_cause:
        largest = max(totals, key=lambda cause: abs(totals[cause]))
        yield view.chart(
            "movement",
            f"The largest step is “{_CAUSES[largest]}”.",
            "A grey bar raises the figure, and a white bar lowers it.",
        )
    yield from (causes_table(found, view.money, in_full=in_full), losses_table(found))
    told = sentences(
        "The causes were changed one at a time, in this order.",
        stored.notes,
        f"{stored.actor} stored this explanation on {stored.recorded_at.date()}.",
        approved and stored.recorded_at > approved and "That was after the approval.",
    )
    yield Text(told, "note")
