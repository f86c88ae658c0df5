"""The inventory, for a committee and for a terminal: each model's figure, rating and findings."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

from auditapp.domain.findings import GRADES, Grade
from auditapp.domain.life.inventory import TYPED, DueItem, Model, due_items
from auditapp.domain.life.state import TrackedFinding
from auditapp.domain.records import AuditEvent
from auditapp.render.blocks import (
    Document,
    Headline,
    Parts,
    Row,
    Section,
    Table,
    Text,
    blocks_of,
    numbered,
    section,
)
from auditapp.render.cells import Cell, amount, number
from auditapp.render.logo import checked_logo
from auditapp.reporting.inputs import ReportStyle
from auditapp.reporting.sections import life_tables
from auditapp.reporting.sections.monitoring import light_cell
from auditapp.wording import counted, figure, measure_name, sentences, shortened

_AGES = (90, 180, 365)
_AGE_NAMES = ("Up to 90 days", "91 to 180 days", "181 to 365 days", "Over a year")
_MOST_ON_PAGES, _MOST_ON_THE_FIRST_PAGE = 100, 12
_STATES = {"not-approved": "Not approved", "no-runs": "No runs"}


def state_cell(model: Model) -> Cell:
    style = "fail" if model.state in ("expired", "unverified") else ""
    return Cell(_STATES.get(model.state, model.state.capitalize()), style=style)


def _unclosed(*models: Model) -> list[TrackedFinding]:
    return [row for model in models for row in model.life.findings if not row.closed]


def _measure(model: Model) -> str:
    if not (top := model.figure):
        return ""
    return sentences(measure_name("var", top.level), top.amount_unit and f"in {top.amount_unit}")


def models_table(models: Sequence[Model]) -> Table:
    measures = {_measure(model) for model in models} - {""}

    def cells(model: Model) -> dict[str, Cell]:
        unclosed, review = _unclosed(model), model.next_review
        return {
            "Model": Cell(model.name),
            "Tier": number(model.life.entry.get("tier")),
            "Owner": Cell(model.life.entry.get("owner")),
            "State": state_cell(model),
            "Capital": amount(model.figure.value if model.figure else None),
            "With overlays": amount(model.adjusted_var if model.overlays else None),
            "Measure": Cell(_measure(model) if len(measures) > 1 else None),
            "Opinion": life_tables.rating_cell(model.opinion),
            "Light": light_cell(model.light) if model.light else Cell(),
            "Open": number(len(unclosed) or None),
            "Overdue": number(sum(row.is_overdue(model.day) for row in unclosed) or None),
            "Next review": Cell(
                review, style="tight fail" if review and review < model.day else "tight"
            ),
        }

    caption = sentences(
        f"The capital is the approved one-year {min(measures) if len(measures) == 1 else 'VaR'}."
        if measures
        else "No model has an approved figure.",
        "Open and Overdue count the findings.",
    )
    return Table(map(cells, models), caption, "Models", "small")


def due_table(items: Sequence[DueItem], day: date, caption: str = "") -> Table:
    rows = (
        {
            "Due": Cell(item.due, style="tight"),
            "State": Cell("Overdue", style="fail") if item.due < day else Cell("Soon due"),
            "Model": Cell(item.model),
            "Kind": Cell(sentences(item.kind.capitalize(), item.id)),
            "What": Cell(shortened(" ".join(item.what.split()), 200)),
            "Owner": Cell(item.owner),
        }
        for item in items
    )
    widths = {"Due": 18, "State": 16, "Model": 26, "Kind": 24, "Owner": 24}
    return Table(rows, caption, "Due", "findings small", widths)


def in_force_in_words(model: Model) -> str:
    if not (approval := model.in_force):
        retired = model.life.retired
        return sentences(
            f"No figure is in force on {model.day}.",
            retired and f"The model was retired on {retired.day}.",
        )
    top, until = model.figure, approval.until
    overlays = ", ".join(f"{row.id} ({life_tables.size_of(row)})" for row in model.overlays)
    return sentences(
        f"On {model.day}, run {approval.run.id} is in force.",
        top and f"Its {_measure(model)} is {figure(top.value)}.",
        top
        and (
            f"With the overlays {overlays}, it is {figure(model.adjusted_var)}."
            if overlays
            else "No overlay is in force."
        ),
        f"{approval.actor} approved it with effect from {approval.effective}.",
        until
        and (
            f"THE APPROVAL EXPIRED on {until}."
            if model.is_expired
            else f"The approval expires on {until}."
        ),
    )


def approvals_table(model: Model) -> Table:
    rows = (
        {
            "Run": number(row.run.id),
            "Capital": amount(row.figure.value if row.figure else None),
            "Approved by": Cell(row.actor),
            "Effective": Cell(row.effective, style="tight"),
            "Expires": Cell(row.until, style="tight"),
            "Withdrawn": Cell(row.withdrawn_on, style="tight"),
            "Change": Cell((terms.get("change") or {}).get("kind")),
            "Findings open then": Cell(", ".join(terms.get("open_findings", ()))),
        }
        for row in model.approvals
        for terms in [row.terms.body if row.terms else {}]
    )
    return Table(rows, "The approvals. The capital is before any overlay.", "Approvals", "small")


def inventory_facts(model: Model) -> Parts:
    facts: list[tuple[str, Cell | str | None]] = [
        ("State", state_cell(model)),
        ("Opinion", life_tables.rating_cell(model.opinion)),
    ]
    facts += (
        (TYPED[key][0], None if value is None else str(value))
        for key, value in model.fields().items()
    )
    facts.append(("Monitoring status", light_cell(model.light) if model.light else None))
    facts.append(("Next review", str(model.next_review or "")))
    yield Table.of_facts(facts)
    if not model.life.listed:
        yield "It is not listed, so it has no tier and no date of review."


def one_model(model: Model) -> Parts:
    """Everything about it, apart from its runs' own results."""
    day, lived = model.day, model.life
    yield in_force_in_words(model)
    yield from inventory_facts(model)
    yield approvals_table(model)
    yield life_tables.opinions_table(lived.opinions, "The opinions.")
    yield life_tables.tracked_table(lived.conditions, day, "The conditions.")
    yield life_tables.overlays_table(lived.overlays.values(), day, "The overlays.")
    yield life_tables.tracked_table(lived.findings, day, "The findings.")


def concerns_of(model: Model) -> list[str]:
    day, opinion = model.day, model.opinion
    overdue = Counter(item.kind for item in model.deadlines() if item.due < day)
    high = sum(row.severity == "high" for row in _unclosed(model))
    last = model.approvals[-1].terms if model.approvals else None
    concerns = (
        model.is_altered and "Its records do not match the audit chain.",
        opinion and opinion.body["rating"] == "not-fit" and "It is not fit for purpose.",
        model.light == "red" and "Its light is red.",
        model.is_expired and "Its approval has expired.",
        overdue["review"] and "Its review is overdue.",
        high and f"{counted(high, 'high finding is', 'high findings are')} open.",
        *(
            overdue[kind] and f"{counted(overdue[kind], f'{kind} is', f'{kind}s are')} overdue."
            for kind in ("finding", "condition")
        ),
        overdue["monitoring"] and "Its monitoring is overdue.",
        any(row.is_flagged for row in model.overlays) and "An overlay is renewed again and again.",
        last
        and (last.body.get("change") or {}).get("kind") == "major"
        and "Its last change was major.",
    )
    return [text for text in concerns if isinstance(text, str)]


def _front(
    models: Sequence[Model], day: date, concerns: Sequence[tuple[Model, list[str]]]
) -> Parts:
    in_use = [model for model in models if not model.life.retired]
    states = Counter(str(state_cell(model).value).lower() for model in in_use)
    unclosed = sorted(_unclosed(*in_use), key=lambda row: GRADES.index(row.severity))
    lines = [
        "Their states are: "
        f"{', '.join(f'{count:,} {state}' for state, count in states.items()) or 'none'}.",
        life_tables.open_in_words(unclosed, day) if unclosed else "No finding is open.",
    ]
    yield Headline(
        f"Models that need attention on {day}", Cell(f"{len(concerns):,} of {len(in_use):,}"), lines
    )
    yield _concerns_table(concerns[:_MOST_ON_THE_FIRST_PAGE], style="scorecard small")
    if more := concerns[_MOST_ON_THE_FIRST_PAGE:]:
        yield Text(f"The first section has {counted(len(more), 'more model')}.", "note")
    yield Text(
        "The figures of different models are not added up, because they may overlap. This report "
        "does not say that any model complies with a rule.",
        "note",
    )


def _concerns_table(
    concerns: Sequence[tuple[Model, list[str]]], name: str = "", style: str = "findings small"
) -> Table:
    rows = (
        {"Model": Cell(model.name), "Concerns": Cell(" ".join(told))} for model, told in concerns
    )
    return Table(rows, name and "The models that need attention.", name, style, {"Model": 45})


def _ageing(models: Sequence[Model], day: date) -> Table:
    unclosed = _unclosed(*models)
    counts = Counter(
        (row.severity, bisect_left(_AGES, (day - row.opened_on).days)) for row in unclosed
    )

    def cells(grade: Grade) -> Row:
        ages = {name: number(counts[grade, at]) for at, name in enumerate(_AGE_NAMES)}
        overdue = sum(row.is_overdue(day) for row in unclosed if row.severity == grade)
        return Row(
            {"Grade": Cell(grade, style=grade), **ages, "Of these, overdue": number(overdue)}
        )

    return Table(
        map(cells, GRADES) if unclosed else (),
        "The open findings, by their age.",
        "Ageing",
        "small",
    )


def _sections(
    models: Sequence[Model],
    day: date,
    concerns: Sequence[tuple[Model, list[str]]],
    most: int | None,
) -> Iterator[Section]:
    def first(count: int, caption: str) -> str:
        return sentences(
            caption,
            most
            and count > most
            and f"These are the first {most} of {count:,}. The workbook has all.",
        )

    in_use = [model for model in models if not model.life.retired]
    is_cut = most is None or len(concerns) > _MOST_ON_THE_FIRST_PAGE
    yield section(
        "Models that need attention", [_concerns_table(concerns if is_cut else (), "Attention")]
    )
    yield section("All models", [models_table(models)])
    items = due_items(in_use, models[0].policy.notice_days) if models else []
    yield section(
        "What is due",
        [due_table(items[:most], day, first(len(items), "What is overdue or soon due."))],
    )
    high = [row for row in _unclosed(*in_use) if row.severity == "high"]
    high.sort(key=lambda row: row.opened_on)
    caption = first(len(high), "The open high findings, the oldest first.")
    oldest = life_tables.tracked_table(high[:most], day, caption, "High findings", with_model=True)
    oldest.rows = [Row({"Model": None, **row.cells}) for row in oldest.rows]  # that column first
    yield section("Findings", [_ageing(in_use, day), oldest])
    overlays = (overlay for model in in_use for overlay in model.overlays)
    yield section(
        "Overlays",
        [life_tables.overlays_table(overlays, day, "The overlays in force.", with_model=True)],
    )


def committee_document(
    models: Sequence[Model], day: date, head: AuditEvent, style: ReportStyle, *, in_full: bool
) -> Document:
    """`head` is the last event of the audit chain. Only a workbook is `in_full`."""
    told = ((model, concerns_of(model)) for model in models if not model.life.retired)
    concerns = sorted(
        (pair for pair in told if pair[1]),
        key=lambda pair: (pair[0].life.entry.get("tier", 9), -len(pair[1])),
    )
    facts: list[tuple[str, Cell | str]] = [
        ("As of", str(day)),
        (f"Chain's head, event {head.sequence}", Cell(head.hash, style="hash")),
    ]
    return Document(
        title="Model risk committee report",
        entity=style.entity or "Model inventory",
        version=head.sequence,
        author="auditapp",
        created=head.occurred_at,
        keyword="committee",
        mark=f"AS OF {day}",
        footer=f"Audit event {head.sequence} · {head.hash[:16]}",
        front=blocks_of(_front(models, day, concerns)),
        control=section("Document control", [Table.of_facts(facts)], "control"),
        sections=numbered(_sections(models, day, concerns, None if in_full else _MOST_ON_PAGES)),
        paper=style.paper,
        logo=style.logo and checked_logo(style.logo),
    )
