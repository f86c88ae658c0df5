"""The first page: the figure, the conclusion, the scorecard, and what must be answered."""

from auditapp.domain.findings import WHOLE_FILE, by_code
from auditapp.render.blocks import Headline, Parts, Table, Text, section
from auditapp.render.cells import Cell, amount, interval
from auditapp.reporting.conclusion import failure_in_words, meaning_of_the_figure, standing
from auditapp.reporting.inputs import ReportData
from auditapp.reporting.scorecard import scorecard
from auditapp.reporting.sections import life
from auditapp.reporting.sections.model import model_in_words
from auditapp.reporting.view import View
from auditapp.wording import counted, figure, first_few, measure_name, sentences, shortened

_MOST_MATTERS, _MOST_CONCERNS = 4, 3
_ROOM_FOR_MATTERS = 1200  # characters


def _notice(view: View, data: ReportData) -> Text:
    run, header, status = view.run, view.run.header, view.run.review_status
    review = "This run has no approval."
    if status.state == "superseded":
        later = run.life.life.approvals.get(status.changed_in or 0)
        start = later.date_of("effective") if later else run.life.day
        review = sentences(
            f"Run {status.superseded_by} has since been approved in its place.",
            start > run.life.day and f"That approval takes effect only on {start}.",
        )
    elif status.approved_at:
        approved = f"Approved by {status.approved_by} on {status.approved_at.date()}."
        review = sentences(approved, life.terms_in_words(run), run.independence_note)
    told = sentences(
        review,
        status.state != "draft" and not run.life.opinion and "No validator has given an opinion.",
        run.later_note,
        *(
            f"Run {other.header.id} was made after the approval, which does not cover it."
            for other in view.sources.relatives
            if status.approved_at and other.header.finished_at > status.approved_at
        ),
        view.facts.simulated and "SIMULATED DATA. No figure here describes a real firm.",
        f"The run was made by {shortened(header.actor, 60)} on {header.finished_at.date()}.",
    )
    return Text(told, "notice", data.mark and f"{data.mark}.")


def _warning(view: View) -> Text | None:
    """An approval or a good opinion could be read as saying that the tests went well."""
    run, opinion = view.run, view.run.life.opinion
    is_endorsed = run.review_status.approved_by or (opinion and opinion.body["rating"] != "not-fit")
    if not (is_endorsed and (failure := failure_in_words(run, view.sources))):
        return None
    return Text("No opinion or approval changes that result.", "notice fail", failure)


def _headline(view: View) -> Headline:
    top, predictive = view.top, view.results.predictive_headline
    basis = f", by {view.subject}" if view.is_stated else ", best estimate" if predictive else ""
    money = view.money or (", in the file's currency" if view.is_money else "")
    limits = f"{view.limits}: {interval(top.lower, top.upper).text}"
    if top.lower is None:
        stated = "The model's parameters were given to us, so it has no interval."
        limits = stated if view.is_stated else "This run states no interval."
    elif source := view.sources.intervals:
        limits += f" (from run {source.header.id})"
    lines = [limits]
    if predictive:
        lines.append(f"Predictive figure, with the model's uncertainty: {figure(predictive.value)}")
    if (ours := view.results.our_estimate) and not view.results.stresses:
        owners = view.results.figure_of(top.model, "var", ours.level)
        beside = f", against {figure(owners.value)}" if owners and ours.level != top.level else ""
        name = measure_name("var", ours.level)
        lines.append(f"Our own estimate of {name}: {figure(ours.value)}{beside}")
    lines.append(model_in_words(view, with_codes=False))
    label = f"{view.var} (value at risk) of the {view.run.quantity}{basis}{money}"
    if not view.run.overlays:
        return Headline(label, amount(top.value), lines)
    before = f"Before overlays: {figure(top.value)}. The rest of this report is about that figure."
    lines = [life.in_force_in_words(view.run), before, *lines]
    return Headline(f"{label}, with overlays", amount(view.run.adjusted_var), lines)


def _conclusion(view: View) -> Parts:
    yield Text("", "conclusion", " ".join(standing(view.run, view.sources)))
    yield Text(" ".join(meaning_of_the_figure(view.run)), "conclusion")
    claims = [row for row in view.results.claims if not row.net and row.level != view.top.level]
    rows = (
        {
            "Claim": measure_name(row.measure, row.level),
            "Figures": f"The owner claims {figure(row.claimed)}. The owner's model gives "
            f"{figure(row.value)}.",
        }
        for row in claims[-2:]
        if not view.results.stresses
    )
    yield Table(rows, style="scorecard", widths={"Claim": 22})


def _scorecard(view: View) -> Table:
    rows = (
        {
            "Area": score.area,
            "Rating": Cell(score.rating, style=f"rating {score.rating.split()[0].lower()}"),
            "Evidence": sentences(
                score.evidence,
                score.findings and f"Findings: {first_few(score.findings, _MOST_CONCERNS, '; ')}.",
            ),
        }
        for score in scorecard(view)
    )
    return Table(rows, style="scorecard", widths={"Area": 22, "Rating": 28})


def _to_answer(view: View) -> Parts:
    matters = list(by_code(view.run.open_findings.values()).values())
    shown = matters[: _MOST_MATTERS // 2 if view.run.life.open_findings else _MOST_MATTERS]
    rows = []
    for first, *others in shown:
        where = f"{shortened(first.unit, 60)}{' and other units' if others else ''}."
        message = shortened(first.message, min(900, _ROOM_FOR_MATTERS // len(shown) + 30))
        rows.append(
            {
                "Finding": Cell(view.title_of(first), style="high", code=first.code),
                "Message": Cell(sentences(first.unit != WHOLE_FILE and where, message)),
            }
        )
    yield Table(
        rows, style="scorecard small" if len(rows) > 2 else "scorecard", widths={"Finding": 36}
    )
    if more := len(matters) - len(shown):
        yield Text(f"The findings have {counted(more, 'more kind')} of high finding.", "note")


def first_page(view: View, data: ReportData) -> Parts:
    yield _notice(view, data)
    yield _warning(view)
    yield from life.on_the_first_page(view.run) if not view.results.stresses else ()
    yield _headline(view)
    yield section("Conclusion", _conclusion(view))
    yield section("Scorecard", [None if view.results.stresses else _scorecard(view)])
    yield section("What must be answered", _to_answer(view))
    yield Text(
        "This report is evidence for a review. It does not approve the model, and it does not say "
        "that the model complies with any rule.",
        "note",
    )
