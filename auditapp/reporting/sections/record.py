"""The capital at each year-end, and beside the recorded years."""

import math
from collections.abc import Iterator
from itertools import pairwise

from auditapp.domain.result_rows import NEXT_YEAR, Forecast, ReportingDelay
from auditapp.render.blocks import Parts, Row, Table, section
from auditapp.render.cells import Cell, amount, change, number, share
from auditapp.reporting.view import View
from auditapp.wording import counted, figure, interval, p_value, percent, sentences

_TRIANGLE_YEARS = 10
_NOTABLE_SHARE = 0.05
_SIGNIFICANCE = 0.05
# A Bayes factor of 3.
_SOME_EVIDENCE = math.log(3)


def year_ends(view: View) -> Table:
    ends = view.results.variants("year-end")
    rows = (
        {"Year-end": Cell(str(row.year)), view.var: amount(row.value)}
        | {"Change": change(earlier.value if earlier else None, row.value)}
        for earlier, row in pairwise([None, *ends])
        if row
    )
    caption = sentences(
        f"{view.var} as it would have been at each year-end, from the data that were known on "
        "that day and with this run's settings.",
        view.results.fitted_to("units")
        and "The dependence, and what the units share about the tail, stay as they are now.",
        len(ends) < 5 and "Earlier year-ends have too little data.",
    )
    return Table(rows, caption, "Year-ends", "small")


def experience(view: View) -> Iterator[Table]:
    for seen in view.results.experience:
        worst = f"The worst year, {seen.worst_year}"
        if view.facts.options.year_end:
            worst = f"The worst financial year, to {view.facts.year_end_name} {seen.worst_year}"
        rare = (
            f"The single loss with a chance of {percent(1 - view.top.level)} a year, by the model"
        )
        amounts = {
            "The mean year": seen.mean_total,
            worst: seen.worst_total,
            "The largest loss": seen.largest_loss,
            rare: seen.implied_loss,
        }
        rows = (
            {
                "Experience": Cell(label),
                "Amount": amount(size),
                f"{view.var} as a multiple": amount(
                    view.top.value / size if math.isfinite(size) else None, 3
                ),
            }
            for label, size in amounts.items()
            if size
        )
        caption = f"The capital beside {counted(round(seen.years), 'recorded year')}{view.money}."
        yield Table(rows, caption, "Beside experience")


def expected_losses(forecast: Forecast) -> str:
    """The forecast in one sentence."""
    likely = ""
    if forecast.count_lower is not None:
        likely = f" (90% range: {interval(forecast.count_lower, forecast.count_upper)})"
    return f"The forecast expects {figure(forecast.expected_count, 3)} losses next year{likely}."


def forecast_in_words(forecast: Forecast) -> Iterator[str]:
    yield expected_losses(forecast)
    yield f"If all years counted alike, it would expect {figure(forecast.long_run_count, 3)}."
    if abs(forecast.activity / forecast.expected_count - 1) >= _NOTABLE_SHARE:
        size = "larger" if forecast.activity > forecast.expected_count else "smaller"
        yield (
            f"Recent losses were {size} than usual. Next year is therefore taken to cost as much "
            f"as {figure(forecast.activity, 3)} losses of the usual sizes."
        )
    if forecast.exposure is not None:
        yield f"This is for an exposure of {figure(forecast.exposure)} in {forecast.year}."
    if (evidence := forecast.exposure_evidence) is not None:
        if abs(evidence) < _SOME_EVIDENCE:
            yield "The counts cannot show whether the exposure explains them better than time does."
        else:
            how = "better" if evidence > 0 else "worse"
            yield f"The exposure explains the counts {how} than time alone does."


def level_in_words(view: View) -> str:
    """What a reconstruction expects of next year. Empty if all its years count alike."""
    year = view.results.statistics(NEXT_YEAR).get(0.0, {})
    if "level" not in year:
        return ""
    return (
        f"The totals put next year at {figure(year['level'], 3)} times the level of the recorded "
        f"periods. The chance that the level moves is {year['drift_weight']:.0%}."
    )


def years_table(view: View, most: int | None) -> Table:
    years = view.results.recorded_years
    shown = years[-most:] if most else years
    rows = (
        {
            "Year": Cell(f"{row.year}{' (in part)' if row.months < 12 else ''}"),
            "Losses": number(row.loss_count),
            "Not yet booked": number(row.unbooked),
            "Exposure": amount(row.exposure),
            "Total": amount(row.total),
            "Forecast's chance of a lower total": share(row.chance_below, 1),
        }
        for row in shown
    )
    cut = shown != years and f"These are the last {most}. The workbook has all."
    return Table(rows, sentences(f"The recorded years{view.money}.", cut), "Years", "small")


def _past_forecasts(view: View) -> Parts:
    results = view.results
    if not (levels := results.exceedances):
        whole, each = (" for the firm as a whole", " in every unit") if view.units else ("", "")
        yield (
            f"No past year could be forecast{whole}. That needs a model that was estimated, and "
            f"four earlier years with 15 losses{each}."
        )
        return
    totals = {row.year: row.total for row in results.recorded_years}
    bars = {(row.year, row.level): row.value for row in results.past_forecasts}
    years = {year for year, _ in bars}
    inside = sum(bars[year, 0.05] <= totals[year] <= bars[year, 0.95] for year in years)
    yield view.chart(
        "record",
        f"Of {counted(len(years), 'past year')}, {inside} fell inside the bar of "
        "their forecast. For a sound method, nine in ten would.",
        "Each year was forecast from the years before it.",
        view.run.results.scenarios and "The scenarios are left out.",
        results.fitted_to("units") and "The units are joined by the dependence of this run.",
        any(delay.corrected for delay in results.reporting_delays)
        and "A year that is not yet complete is forecast for its booked part.",
    )
    counts = {"Years above it": [number(row.passed) for row in levels]}
    counts["Expected"] = [number(row.due, ".1f") for row in levels]
    rows = (
        Row({"Level": label, **{percent(r.level): n for r, n in zip(levels, cells, strict=True)}})
        for label, cells in counts.items()
    )
    caption = "Past years against each level of their forecast. Few years cannot test a high level."
    yield Table(rows, caption, "Past years above a level")


def _late_reporting(view: View, delay: ReportingDelay) -> Parts:
    missing = counted(round(view.results.unbooked), "loss was", "losses were")
    yield sentences(
        f"A loss takes {figure(delay.mean_days, 2)} days on average to reach its {delay.entry} "
        "date. That allows for the recent losses whose delay has not yet ended.",
        f"On {delay.extracted}, about {missing} not yet in the file.",
        f"The counts are {'' if delay.corrected else 'not '}corrected for this.",
        f"Large losses take longer than small ones (p-value {p_value(delay.size_p_value)})."
        if delay.size_p_value < _SIGNIFICANCE
        else "There is no sign that large losses take longer than small ones.",
    )
    cells = view.results.reporting_triangle
    years = sorted({cell.year for cell in cells})[-_TRIANGLE_YEARS:]
    last = max(cell.year + cell.years_later for cell in cells)
    longest = max(cell.years_later for cell in cells if cell.year in years)
    headings = ["Same year", *map(str, range(1, min(longest + 1, _TRIANGLE_YEARS)))]
    if longest >= _TRIANGLE_YEARS:
        headings[-1] += " or more"
    counts = {year: dict.fromkeys(headings[: last - year + 1], 0) for year in years}
    for cell in (cell for cell in cells if cell.year in counts):
        counts[cell.year][headings[min(cell.years_later, len(headings) - 1)]] += cell.loss_count
    rows = (
        {"Year": Cell(str(year))} | {heading: number(n) for heading, n in booked.items()}
        for year, booked in counts.items()
    )
    caption = f"The losses of each year, by the number of years until their {delay.entry} date."
    yield Table(rows, caption, "Late reporting", "small")


def record(view: View, most_years: int | None) -> Parts:
    yield from experience(view)
    if view.results.recorded_years:
        yield from (" ".join(forecast_in_words(row)) for row in view.forecasts)
        yield level_in_words(view)
        yield from _past_forecasts(view)
        yield years_table(view, most_years)
        for delay in view.results.reporting_delays:
            yield section("Late reporting", _late_reporting(view, delay))
