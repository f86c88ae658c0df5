"""Draws stored points."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from auditapp.domain.records import PeriodCount
from auditapp.domain.result_rows import EXCEEDANCE, Allocation
from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import MODEL, WIDE
from auditapp.reporting.drawing.assessment import bridge_chart, stress_chart, waterfall
from auditapp.reporting.drawing.checks import PANELS, check_sheet
from auditapp.reporting.drawing.comparison import by_kind, by_model, comparison
from auditapp.reporting.drawing.diagrams import Curves, diagram
from auditapp.reporting.drawing.exceedance import can_draw_exceedance, exceedance_chart
from auditapp.reporting.drawing.firm import allocation_chart, unit_sheet
from auditapp.reporting.drawing.record import record_chart
from auditapp.reporting.drawing.study import study_painters

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def painters_of(
    results: RunResults,
    level: float,
    subject: str,
    counts: Sequence[PeriodCount] = (),
    allocations: Sequence[Allocation] = (),
    movement: Sequence[tuple[str, float]] = (),
) -> dict[str, Painter]:
    """One for each chart of one unit's results. `subject` names the model of the figures."""
    diagrams: defaultdict[str, Curves] = defaultdict(dict)
    checks: defaultdict[str, defaultdict[str, Curves]] = defaultdict(lambda: defaultdict(dict))
    for point in (point for point in results.diagram_points if point.diagram != EXCEEDANCE):
        owner = checks[point.model] if point.diagram in PANELS else diagrams
        x, y = owner[point.diagram].setdefault(point.series, ([], []))
        x.append(point.x)
        y.append(point.y)
    period = results.period_samples[0].period if results.period_samples else "period"
    bands = {name: diagrams.pop(name) for name in list(diagrams) if name.startswith("band ")}
    painters: dict[str, Painter] = {
        name: diagram(name, curves, period) for name, curves in diagrams.items()
    }
    painters |= {f"checks of {name}": check_sheet(drawn) for name, drawn in checks.items()}
    painters |= study_painters(results, bands, period, level)
    if len(counts) > 1 and counts[0].first_day:
        painters["history"] = Painter.of(WIDE, _history, counts)
    data = results.from_data
    if len(rows := by_model(data)) > 1:
        painters["models"] = comparison(rows, data.headline)
    if len(rows := by_kind(results, subject)) > 1:
        painters["overview"] = comparison(rows, results.headline)
    if results.our_estimate and math.isfinite(results.our_estimate.value):
        painters["bridge"] = bridge_chart(results)
    painters |= stress_painters(results)
    if can_draw_exceedance(results):
        painters["exceedance"] = Painter.of((WIDE[0], 3.3), exceedance_chart, results, subject)
    if results.past_forecasts and all(math.isfinite(row.value) for row in results.past_forecasts):
        painters["record"] = Painter.of(WIDE, record_chart, results)
    if movement:
        painters["movement"] = waterfall(movement, "This version", level)
    if allocations:
        painters["allocation"] = allocation_chart([r for r in allocations if r.level == level])
    of_losses = data.champion is not None and data.champion.fitted_to == "losses"
    tail = (diagrams["loss-tail"], "") if of_losses else (diagrams["period-tail"], period)
    if tail[0]:
        painters["sheet"] = unit_sheet(*tail, checks[data.headline.model])
    return painters


def stress_painters(results: RunResults) -> dict[str, Painter]:
    can_draw = results.ranked_stresses and math.isfinite(results.headline.value)
    return {"stresses": stress_chart(results)} if can_draw else {}


def _history(figure: Figure, counts: Sequence[PeriodCount]) -> None:
    axes = canvas.new_axes(figure, "Year", "Total loss")
    days = [row.first_day for row in counts if row.first_day]
    starts = [day.year + (day.month - 1) / 12 for day in days]
    width = starts[1] - starts[0]
    totals = [float(row.total) for row in counts]
    axes.stairs(totals, [*starts, starts[-1] + width], fill=True, color=MODEL, linewidth=0)
    canvas.label_whole_numbers(axes)
    axes.margins(x=0.01)
    canvas.label_amounts(axes.yaxis)
