"""A projection: the loss of each year ahead, the cumulative loss, and what they assume."""

from collections.abc import Iterator

from auditapp.diagnostics.stress import shocks_in_words
from auditapp.domain.result_rows import ProjectedFigure, ProjectedYear
from auditapp.domain.results import RunResults
from auditapp.render.blocks import Chart, Headline, Painter, Parts, Section, Table, section
from auditapp.render.canvas import WIDE
from auditapp.render.cells import Cell, amount, interval, number, share
from auditapp.reporting.drawing.projection import fan_chart
from auditapp.reporting.sections.stress import shocked_units
from auditapp.reporting.view import View
from auditapp.wording import counted, figure, measure_name, percent, sentences

_NOTABLE_ERROR = 0.002


def _level(view: View) -> float:
    return view.spec.levels[-1]


def _figure(results: RunResults, year: int, level: float, measure: str = "var") -> ProjectedFigure:
    wanted = year, measure, level
    return next(row for row in results.projection if (row.year, row.measure, row.level) == wanted)


def _year(row: ProjectedYear) -> str:
    return str(row.calendar_year or row.year)


def _span(view: View) -> str:
    first, last = (view.results.projected_years[at] for at in (0, -1))
    if not first.calendar_year:
        return "next year" if first is last else f"the next {last.year} years"
    return _year(first) if first is last else f"{_year(first)} to {_year(last)}"


def in_words(view: View) -> str:
    spec = view.spec
    sizes = {shock: values[0] for shock, values in spec.shocks.items() if values}
    shocks = shocks_in_words(sizes, spec.stress_losses).removeprefix("together: ")
    return sentences(
        f"The model of run {view.run.header.parent_id} is projected over {_span(view)}.",
        spec.plan_source and f"The planned exposure is from {spec.plan_source.source_name}.",
        shocks and f"Every year has these shocks: {shocks}.",
        shocked_units(view),
        spec.insurance and "The figures are before any insurance.",
    )


def years_table(view: View) -> Table:
    level, results = _level(view), view.results
    var, years = measure_name("var", level), results.projected_years
    has_plan = any(row.exposure not in (None, 1) for row in years)
    rows = (
        {
            "Year": Cell(_year(row)),
            "Exposure": number(row.exposure if has_plan else None, ".0%"),
            "Mean": amount(row.mean),
            var: amount(top.value),
            "Cumulative mean": amount(row.cumulative_mean),
            f"Cumulative {var}": amount(top.cumulative),
        }
        for row in years
        for top in [_figure(results, row.year, level)]
    )
    caption = sentences(
        f"The loss of each year, and the sum of the years up to it{view.money}.",
        has_plan and "The exposure is a share of the one that the run's forecast is for.",
    )
    return Table(rows, caption, "Projection", "small")


def first_page(view: View) -> Parts:
    last, level = view.results.projected_years[-1], _level(view)
    top = _figure(view.results, last.year, level)
    label = f"{measure_name('var', level)} (value at risk) of the total loss over {_span(view)}"
    lines = [
        f"The model gives that total a {percent(1 - level)} chance of exceeding this figure.",
        f"The expected loss over the same time is {figure(last.cumulative_mean)}.",
    ]
    yield Headline(f"{label}{view.money}", amount(top.cumulative), lines)
    yield in_words(view)
    yield years_table(view)
    for finding in view.results.findings:
        yield finding.message if finding.code != "later-years-untested" else None
    yield "Only forecasts of the first year were tested on real losses."


def charts(view: View) -> dict[str, Chart]:
    results, level = view.results, _level(view)
    years = results.projected_years
    low, high = (_figure(results, len(years), end).cumulative for end in (0.05, 0.95))
    first, last = (_figure(results, year, level).value for year in (1, len(years)))
    captions = {
        "cumulative": f"The total over {_span(view)} lies between {figure(low, 3)} and "
        f"{figure(high, 3)} with a chance of 90%.",
        "years": years[1:]
        and f"{measure_name('var', level)} of a single year goes from {figure(first, 3)} in the "
        f"first year to {figure(last, 3)} in the last.",
    }
    return {
        name: Chart(
            [Painter.of(WIDE, fan_chart, results, level, cumulative=name == "cumulative")], caption
        )
        for name, caption in captions.items()
        if caption
    }


def _levels_table(view: View) -> Table:
    results = view.results
    rows = (
        {
            "Year": Cell(_year(year)),
            "Figure": Cell(measure_name(row.measure, row.level)),
            "In the year": amount(row.value),
            "Cumulative": amount(row.cumulative),
            "Error": share(
                row.numerical_error if row.numerical_error > _NOTABLE_ERROR else None, 1
            ),
        }
        for year in results.projected_years
        for row in results.projection
        if row.year == year.year and row.level in view.spec.levels
    )
    caption = sentences(
        f"Every level{view.money}. The tail value at risk (TVaR) is the mean of the outcomes "
        "beyond VaR.",
        view.units and "The error is the standard error of the simulation.",
    )
    return Table(rows, caption, "Projected levels", "small")


def _ranges_table(view: View) -> Table:
    results = view.results

    def cells(year: ProjectedYear) -> dict[str, Cell]:
        low, middle, high = (_figure(results, year.year, level) for level in (0.05, 0.5, 0.95))
        return {
            "Year": Cell(_year(year)),
            "Median": amount(middle.value),
            "90% range": interval(low.value, high.value),
            "Cumulative median": amount(middle.cumulative),
            "Cumulative 90% range": interval(low.cumulative, high.cumulative),
        }

    rows = map(cells, results.projected_years)
    return Table(rows, f"The likely outcomes{view.money}.", "Projected ranges", "small")


def _units_table(view: View) -> Table:
    level, last = _level(view), view.results.projected_years[-1]
    rows = (
        {
            "Unit": Cell(name),
            "Last exposure": number(exposure if view.spec.planned_exposure else None, ".0%"),
            "First year": amount(_figure(unit, 1, level).value),
            "Last year": amount(top.value if last.year > 1 else None),
            "Cumulative": amount(top.cumulative if last.year > 1 else None),
            "Cumulative mean": amount(unit.projected_years[-1].cumulative_mean),
        }
        for name, unit in view.units.items()
        for top, exposure in [(_figure(unit, last.year, level), unit.projected_years[-1].exposure)]
    )
    caption = f"Each unit's own {measure_name('var', level)}, and its mean{view.money}."
    return Table(rows, caption, "Projected units", "small")


def sections(view: View) -> Iterator[Section]:
    drawn = charts(view).values()
    yield section("The years ahead", [*drawn, _ranges_table(view), _levels_table(view)], "years")
    yield section("The units", [_units_table(view)], "units")


def method(view: View) -> Section:
    return section("What the projection assumes", _assumptions(view), "method")


def _assumptions(view: View) -> Parts:
    rows = [unit.projected_years[0] for unit in view.units.values() or [view.results]]
    carried = sum(row.is_carried for row in rows)
    yield sentences(
        carried
        and "The level of activity can drift. Its uncertainty grows from year to year, and the "
        "years share it. So a high year makes the next one more likely to be high.",
        not carried and "The model has no uncertain level, so the years are independent.",
        0 < carried < len(rows)
        and f"In {counted(len(rows) - carried, 'unit')}, the years are independent instead.",
        "The amounts grow by the run's severity_trend."
        if view.spec.severity_trend
        else "The amounts stay at the price level of the run.",
        view.spec.scenario and "The scenarios that add losses are the same in every year.",
    )
    yield sentences(
        view.units and "The run's copula joins the units' totals, for one year and for several.",
        "The figures are best estimates. They do not allow for the uncertainty of the tail, which "
        "the run's interval and its predictive figure show.",
    )
