"""What a run's report says of its opinion, its approval, its lasting findings and its overlays."""

from collections.abc import Iterator, Mapping
from typing import Any

from auditapp.domain.life.actions import Record
from auditapp.domain.life.state import RATINGS, TrackedFinding
from auditapp.domain.run_records import StoredRun
from auditapp.render.blocks import Headline, Parts, Table, Text, section
from auditapp.render.cells import Cell
from auditapp.reporting.sections.life_tables import (
    attached,
    history_table,
    open_in_words,
    opinions_table,
    overlays_table,
    rating_cell,
    signed_by,
    size_of,
    state_in_words,
    tracked_table,
)
from auditapp.wording import counted, figure, first_few, measure_name, moment, sentences, shortened

_MOST_ON_THE_FIRST_PAGE, _LONGEST_OPINION, _LONGEST_CONDITION = 4, 500, 250


def _is_later(run: StoredRun, record: Record) -> bool:
    approved = run.review_status.approved_at
    return bool(approved and record.recorded_at > approved)


def _about_the_opinion(run: StoredRun, opinion: Record) -> str:
    return sentences(
        f"Given by {shortened(opinion.actor, 60)} on {opinion.day}.",
        opinion.body.get("by_author") and "That is the model's author, so it is not independent.",
        _is_later(run, opinion) and "It was given after the approval.",
    )


def terms_in_words(run: StoredRun) -> str:
    """They follow the name of the approver."""
    if not (terms := run.terms):
        return ""
    effective, until = terms.date_of("effective"), terms.any_date_of("until")
    own = [
        row for row in run.life.conditions if row.history[0].body["review"] == terms.body["review"]
    ]
    opinion = run.life.opinion
    return sentences(
        own and f"The approval has {counted(len(own), 'condition')}.",
        opinion
        and opinion.body["rating"] == "not-fit"
        and not _is_later(run, opinion)
        and "It was given against the validator's opinion.",
        effective > terms.day and f"It takes effect on {effective}.",
        until and (f"IT EXPIRED on {until}." if run.is_expired else f"It expires on {until}."),
    )


def in_force_in_words(run: StoredRun) -> str:
    each = [f"{row.id} ({size_of(row)}, until {row.until})" for row in run.overlays]
    flagged = [row.id for row in run.overlays if row.is_flagged]
    return sentences(
        f"Overlays in force on {run.life.day}: {first_few(each, _MOST_ON_THE_FIRST_PAGE)}.",
        flagged and f"Renewed again and again: {', '.join(flagged)}.",
    )


def overlays_in_words(run: StoredRun) -> str:
    if not run.overlays:
        return ""
    top = run.results.headline
    return (
        f"With overlays, {measure_name('var', top.level)} is {figure(run.adjusted_var)}. Before "
        f"them it is {figure(top.value)}. {in_force_in_words(run)}"
    )


def in_brief(run: StoredRun) -> Iterator[str]:
    """What must stand beside the figure, wherever that is shown."""
    lived = run.life
    if opinion := lived.opinion:
        yield f"Opinion: {RATINGS[opinion.body['rating']]}. {_about_the_opinion(run, opinion)}"
    if unmet := [row.id for row in lived.conditions if not row.closed]:
        yield f"Conditions that are not met: {first_few(unmet, 10)}."
    if told := overlays_in_words(run):
        yield told


def on_the_first_page(run: StoredRun) -> Parts:
    """The opinion leads. The conditions and the open findings follow it."""
    lived, most = run.life, _MOST_ON_THE_FIRST_PAGE
    if opinion := lived.opinion:
        lines = (
            shortened(" ".join(opinion.comment.split()), _LONGEST_OPINION),
            _about_the_opinion(run, opinion),
        )
        yield Headline("The validator's opinion", rating_cell(opinion), lines)
    elif earlier := [
        r for r in lived.life.opinions if r.body.get("model_run", 0) < lived.model_run
    ]:
        last, rating = earlier[-1], rating_cell(earlier[-1])
        told = f"None has been given on this version. That of {signed_by(last)} was: {rating.text}."
        yield Text(told, f"term {rating.style}", "Opinion:")
    conditions = sorted(lived.conditions, key=lambda row: bool(row.closed))
    for row in conditions[:most]:
        told = f"{shortened(row.title, _LONGEST_CONDITION)} ({state_in_words(row, lived.day)})"
        yield Text(told, "term", f"Condition {row.id}:")
    if more := conditions[most:]:
        yield Text(f"The review has {counted(len(more), 'more condition')}.", "term")
    if limits := run.terms.body.get("limits") if run.terms else None:
        yield Text(shortened(" ".join(limits), 2 * _LONGEST_CONDITION), "term", "Limits on use:")
    if findings := lived.open_findings:
        high = [
            f"{row.id} {shortened(row.title, 80)}" for row in findings if row.severity == "high"
        ]
        told = sentences(
            open_in_words(findings, lived.day), high and f"High: {first_few(high, most, '; ')}."
        )
        yield Text(told, "term", "Open findings:")
    if question := run.open_question:
        yield Text(shortened(question.comment, _LONGEST_CONDITION), "term", "The approver asks:")


def change_in_words(change: Mapping[str, Any] | None) -> str:
    if not change:
        return ""
    since = f"{change['kind'].capitalize()}, since run {change['from_run']}."
    if change["share"] is None:
        return f"{since} Its size could not be measured."
    return sentences(
        f"{since} Apart from the data, the figure moved by {change['share']:+.1%}.",
        change["cumulative"] > abs(change["share"]) + 1e-9
        and f"With the earlier minor changes, that makes {change['cumulative']:.1%}.",
        f"The firm's limit is {100 * change['limit']:.10g}%.",
    )


def approval_facts(run: StoredRun) -> Table:
    if not (terms := run.terms):
        return Table(())
    body, [*_, approval] = terms.body, (row for row in run.reviews if row.action == "approve")
    facts = {
        "Approved by": f"{terms.actor}, {moment(approval.recorded_at)}",
        "Comment": approval.comment,
        "Effective": body["effective"],
        "Expires": body.get("until", "No expiry was set"),
        "Limits on use": "\n".join(body["limits"]),
        "Findings open then": ", ".join(body["open_findings"]) or "None",
        "Overlays kept": ", ".join(body["overlays"]),
        "Change": change_in_words(body.get("change")),
        "Digest of what was seen": Cell(body["digest"], style="hash"),
    }
    return Table.of_facts(facts.items(), "The terms of the approval.", "Approval")


def _purpose(run: StoredRun) -> Parts:
    life = run.life.life
    for key, lead in (("purpose", "Purpose"), ("uses", "Approved uses"), ("limitations", "Limits")):
        stating = (
            r for r in reversed(life.records) if r.action.startswith("model") and key in r.body
        )
        if record := next(stating, None):
            later = " That was after the approval." if _is_later(run, record) else ""
            yield Text(
                f"{record.body[key]} (Written by {signed_by(record)}.{later})", lead=f"{lead}:"
            )


def review(run: StoredRun) -> Parts:
    lived, day = run.life, run.life.day
    yield section("The model's purpose and limits", _purpose(run))
    if opinion := lived.opinion:
        first, *others = opinion.comment.split("\n\n")
        earlier = lived.life.opinions_of(lived.model_run)[:-1]
        parts: Parts = (
            Text(first, lead=f"{RATINGS[opinion.body['rating']]}."),
            *others,
            Text(sentences(_about_the_opinion(run, opinion), attached(opinion)), "note"),
            opinions_table(earlier, "The earlier opinions, which this one replaces."),
        )
        yield section("The validator's opinion", parts, "opinion")
    conditions = tracked_table(
        lived.conditions, day, f"The conditions, as they stood on {day}.", "Conditions"
    )
    met = (record for row in lived.conditions for record in row.history[1:])
    questions = history_table(
        lived.records_of(run.header.id, "question"), "The approver's questions.", "Questions"
    )
    steps = history_table(met, "What was done about the conditions.", "Steps")
    yield section("The approval", [approval_facts(run), conditions, steps, questions])
    overlays = (row for row in lived.life.overlays.values() if row.model_run <= lived.model_run)
    told = overlays_in_words(run)
    told = told and f"{told} An overlay changes no other figure of this report."
    table = overlays_table(
        overlays if run.has_capital else (), day, f"The overlays, as they stood on {day}."
    )
    yield section("Overlays", [told, table], "overlays")


def lasting_findings(run: StoredRun) -> Parts:
    """This version's findings, and what became of those of earlier versions."""
    lived, day = run.life, run.life.day
    raised = {(row.code, row.unit) for row in run.results.findings if row.severity != "low"}
    earlier, own = [], []
    versions = (record.body.get("model_run", 0) for record in lived.life.records)
    previous = max((version for version in versions if version < lived.model_run), default=0)
    for row in lived.findings:
        runs = {record.body["model_run"] for record in row.history if "model_run" in record.body}
        is_earlier = min(runs, default=0) < lived.model_run
        # One that was closed long ago is left to the model's own page.
        is_recent = (
            not row.closed
            or (row.code, row.unit) in raised
            or previous in runs
            or _closed_since(run, row)
        )
        if not is_earlier:
            own.append(row)
        elif is_recent:
            earlier.append(row)
    notes = {row.id: "Not raised again" for row in earlier if row.code}
    notes |= {row.id: "Raised again" for row in earlier if (row.code, row.unit) in raised}
    steps = (
        record
        for row in (*earlier, *own)
        for record in row.history
        # The automatic findings and their responses are in the first table.
        if record.action not in ("finding.opened", "finding.repeated")
        and not (
            row.code and record.action == "finding.answered" and (row.code, row.unit) in raised
        )
        and (record.comment or record.files)
    )
    yield section(
        "The findings that are tracked",
        [
            tracked_table(
                earlier,
                day,
                f"The findings of earlier versions, as they stood on {day}.",
                "Earlier findings",
                notes,
            ),
            tracked_table(
                own,
                day,
                f"This version's findings, as they stood on {day}. A response does not close one.",
                "Tracked findings",
            ),
            history_table(steps, "What was said and decided about them.", "Steps"),
        ],
        "tracked",
    )


def _closed_since(run: StoredRun, row: TrackedFinding) -> bool:
    """Since the last approval of an earlier version."""
    earlier = (
        r.event for r in run.life.life.approvals.values() if (r.run_id or 0) < run.life.model_run
    )
    return row.closed is not None and row.closed.event > max(earlier, default=0)
