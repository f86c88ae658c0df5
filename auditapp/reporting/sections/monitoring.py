"""A look at the losses of one period: its light, its figures and its evidence."""

from collections.abc import Iterator

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.looks import AMBER, RED, Light, Look
from auditapp.domain.result_rows import MonitoredUnit
from auditapp.render.blocks import Chart, Headline, Painter, Parts, Section, Table, section
from auditapp.render.canvas import WIDE
from auditapp.render.cells import Cell, amount, interval, number, share
from auditapp.reporting.drawing.monitoring import HIGHEST_DRAWN, evidence_chart
from auditapp.reporting.view import View
from auditapp.wording import counted, figure, how_often, measure_name, sentences
from auditapp.wording import share as share_text

_DATES = {"accounting": "date of booking", "discovery": "date of discovery", "loss": "date"}
_STYLES = {"green": "pass", "amber": "warn", "red": "fail"}
_RANGE, _OVERWHELMING = "90% range", 1e6


def _look(view: View) -> Look:
    assert view.run.header.spec.look
    return view.run.header.spec.look


def light_cell(light: Light) -> Cell:
    return Cell(light.capitalize(), style=_STYLES[light])


def _in_words(evidence: float) -> str:
    return f"over {_OVERWHELMING:,.0f}" if evidence > _OVERWHELMING else figure(evidence, 3)


def period_in_words(view: View) -> str:
    header, look, whole = view.run.header, _look(view), view.results.monitoring[0]
    assert header.test_dataset
    replaced = ", ".join(map(str, look.replaces))
    return sentences(
        f"Period: {look.start} to {look.end}, by each loss's {_DATES[whole.basis]}, from "
        f"{header.test_dataset.reference}.",
        f"It continues the look of run {look.follows}."
        if look.follows
        else "It is the first look.",
        replaced and f"It replaces {'runs' if look.replaces[1:] else 'run'} {replaced}.",
    )


def evidence_in_words(whole: MonitoredUnit) -> str:
    return (
        f"The evidence against the model is {_in_words(whole.evidence)}. Amber begins at "
        f"{AMBER:g}, and red at {RED:g}."
    )


def capital_in_words(view: View) -> str:
    whole = view.results.monitoring[0]
    return sentences(
        f"The losses since {max(whole.year_start, _look(view).since)} add up to "
        f"{figure(whole.year_total)}.",
        whole.capital_used is not None
        and f"That is {share_text(whole.capital_used, 1)} of the year's "
        f"{measure_name('var', whole.level)} of {figure(whole.capital)}, before any insurance.",
    )


def mean_in_words(whole: MonitoredUnit) -> str | None:
    is_beyond = whole.expected_total > whole.total_upper
    return "Rare large losses put the expected total above its range." if is_beyond else None


def period_table(view: View) -> Table:
    whole = view.results.monitoring[0]
    rows = (
        {
            "This period": Cell("Number of losses"),
            "Actual": number(whole.loss_count),
            "Expected": amount(whole.expected_count, 3),
            _RANGE: interval(whole.count_lower, whole.count_upper),
        },
        {
            "This period": Cell(f"Total{view.money}"),
            "Actual": amount(whole.total),
            "Expected": amount(whole.expected_total),
            _RANGE: interval(whole.total_lower, whole.total_upper),
        },
    )
    caption = sentences("The period's losses, beside the run's forecast.", mean_in_words(whole))
    return Table(rows, caption, "Period")


def _units(view: View) -> list[MonitoredUnit]:
    return sorted(view.results.monitoring[1:], key=lambda row: -row.evidence)


def lights_table(view: View) -> Table:
    rows = (
        {
            "Unit": Cell(row.unit),
            "Light": light_cell(row.light),
            "Evidence": Cell(row.evidence, _in_words),
            "Losses": number(row.loss_count),
            "Expected": amount(row.expected_count, 3),
            _RANGE: interval(row.count_lower, row.count_upper),
        }
        for row in _units(view)
    )
    caption = (
        "Each unit's light and number of losses. Among many units, a few turn amber by chance."
    )
    return Table(rows, caption, "Lights", "small")


def totals_table(view: View) -> Table:
    rows = (
        {
            "Unit": Cell(row.unit),
            "Total": amount(row.total),
            "Expected": amount(row.expected_total),
            _RANGE: interval(row.total_lower, row.total_upper),
            "Year so far": amount(row.year_total),
            "Of its own VaR": share(row.capital_used, 1),
        }
        for row in _units(view)
    )
    return Table(rows, f"Each unit's total{view.money}.", "Totals", "small")


def large_losses_table(view: View) -> Table:
    dataset = view.run.header.test_dataset
    assert dataset
    rows = (
        {
            "Large loss": amount(row.amount),
            "Unit": Cell(None if row.unit == WHOLE_FILE else row.unit),
            "Occurred": Cell(row.occurred),
            "Booked": Cell(None if view.results.monitoring[0].basis == "loss" else row.booked),
            "Place": Cell(dataset.facts.place(row.source_line)),
            "Expected": Cell(how_often(row.years)),
        }
        for row in view.results.large_losses
    )
    caption = (
        f"The period's largest losses{view.money}, and how often the model of each one's unit "
        "expects a loss as large."
    )
    return Table(rows, caption, "Large losses", "small")


def first_page(view: View) -> Parts:
    whole = view.results.monitoring[0]
    label = f"The model of run {view.run.header.parent_id}, at {whole.last_day}"
    yield Headline(label, light_cell(whole.light), [evidence_in_words(whole)])
    yield from (whole.meaning, period_in_words(view), period_table(view), capital_in_words(view))
    if high := sum(row.severity == "high" for row in view.results.findings):
        yield f"This look has {counted(high, 'high finding')}. See the findings."


def chart(view: View) -> Chart:
    caption = sentences(
        evidence_in_words(view.results.monitoring[0]),
        "The solid line sets the light. It is the mean of the other two.",
        f"A value above {HIGHEST_DRAWN:,.0f} is drawn at that height.",
    )
    return Chart([Painter.of(WIDE, evidence_chart, view.results, _look(view).since)], caption)


def months_table(view: View) -> Table:
    rows = (
        {
            "Up to": Cell(row.last_day),
            "Losses": number(row.loss_count),
            "Expected": amount(row.expected_count, 3),
            "More frequent": Cell(row.count_evidence, _in_words),
            "Larger": Cell(row.size_evidence, _in_words),
            "Both together": Cell(row.evidence, _in_words),
        }
        for row in view.results.monitored_months
    )
    return Table(rows, "The evidence since the first look.", "Evidence", "small")


def sections(view: View) -> Iterator[Section]:
    """Those after the first page."""
    yield section("The evidence over time", [chart(view), months_table(view)], "evidence")
    yield section("The units", [lights_table(view), totals_table(view)], "units")
    yield section("Large losses", [large_losses_table(view)], "large-losses")


def method(view: View) -> Section:
    return section("How to read the light", _method(), "method")


def _method() -> Parts:
    yield (
        "Nothing is fitted to the new losses. The evidence is an e-value, which starts at 1. It "
        "grows when the losses are more likely under a higher rate, or under larger sizes, than "
        "under the model. A firm's evidence is the mean of its units'."
    )
    yield (
        "If the model is right, the chance that the light is ever red is at most 5%, however often "
        "one looks. The chance that it is ever amber is at most 20%. This assumes that a year's "
        "losses are spread evenly over it. A strong season, or losses that are booked in batches, "
        "can raise a false alarm."
    )
    yield (
        "A green light does not show that the capital is right. A few periods say little about so "
        "rare a year. The light does not react to fewer or smaller losses. It also reacts slowly "
        "to a small rise, so one period can be outside its range while the light is green."
    )
