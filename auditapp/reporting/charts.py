"""Draws stored points."""

import math
from collections import defaultdict
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from auditapp.records import PeriodCount
from auditapp.reporting import canvas
from auditapp.reporting.canvas import BAND, DATA, MODEL, WIDE
from auditapp.reporting.check_charts import PANELS, check_sheet
from auditapp.reporting.diagrams import PAINTERS, Curves
from auditapp.reporting.study_charts import study_charts
from auditapp.result_rows import RiskMeasure
from auditapp.results import RunResults
from auditapp.wording import measure_name


def draw_charts(results: RunResults, counts: Sequence[PeriodCount], level: float) -> dict[str, str]:
    """An image for each diagram that the run stored."""
    diagrams: defaultdict[str, Curves] = defaultdict(dict)
    checks: defaultdict[str, defaultdict[str, Curves]] = defaultdict(lambda: defaultdict(dict))
    for point in results.diagram_points:
        owner = checks[point.model] if point.diagram in PANELS else diagrams
        x, y = owner[point.diagram].setdefault(point.series, ([], []))
        x.append(point.x)
        y.append(point.y)
    period = results.period_samples[0].period if results.period_samples else "period"
    severities = results.fitted_to("losses") + results.fitted_to("sums")
    shown = (
        [*severities, *filter(None, [results.reconstruction])] if severities else results.model_fits
    )
    figures = [row for fit in shown if (row := results.figure_of(fit.model, "var", level))]
    with canvas.house_style():
        bands = {name: diagrams.pop(name) for name in list(diagrams) if name.startswith("band ")}
        drawn = {name: PAINTERS[name](curves, period) for name, curves in diagrams.items()}
        drawn |= {f"checks of {model}": check_sheet(own) for model, own in checks.items()}
        drawn |= study_charts(results, bands, period, level)
        if len(counts) > 1 and counts[0].first_day:
            drawn["history"] = _history(counts)
        if len(figures) > 1:
            drawn["models"] = _models(figures, results.headline)
        return {name: canvas.as_data_uri(axes) for name, axes in drawn.items()}


def _history(counts: Sequence[PeriodCount]) -> Axes:
    axes = canvas.new_axes(WIDE, "Year", "Total loss")
    days = [row.first_day for row in counts if row.first_day]
    starts = [day.year + (day.month - 1) / 12 for day in days]
    width = starts[1] - starts[0]
    totals = [float(row.total) for row in counts]
    axes.stairs(totals, [*starts, starts[-1] + width], fill=True, color=MODEL, linewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.margins(x=0.01)
    canvas.label_amounts(axes.yaxis)
    return axes


def _models(figures: list[RiskMeasure], champion: RiskMeasure) -> Axes:
    shown = [row for row in figures if 0 < row.value < math.inf]
    label = measure_name(champion.measure, champion.level)
    axes = canvas.new_axes((WIDE[0], 0.7 + 0.17 * len(shown)), label, "")
    extent = [row.value for row in shown]
    if champion.lower and champion.upper and math.isfinite(champion.upper):
        axes.axvspan(champion.lower, champion.upper, color=BAND, zorder=0)
        extent += [champion.lower, champion.upper]
    for height, row in enumerate(shown):
        fill = MODEL if row is champion else "white"
        axes.plot(row.value, height, "o", markersize=5, color=MODEL, markerfacecolor=fill)
    axes.set_yticks(range(len(shown)), [row.model for row in shown])
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.grid(axis="y", linewidth=0.3, color=DATA)
    canvas.log_amounts(axes, min(extent, default=1), max(extent, default=1))
    return axes
