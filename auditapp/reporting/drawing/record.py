"""Each recorded year's total, beside the forecast that the years before it gave."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.canvas import INK, MODEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EARLIER_YEARS = 5
_WIDE_RANGE = 20


def record_chart(figure: Figure, results: RunResults) -> None:
    """For the results of one unit, or of a firm as a whole, that have past forecasts."""
    axes = canvas.new_axes(figure, "Year", "Total loss")
    quantiles: defaultdict[float, list[float]] = defaultdict(list)
    for row in results.past_forecasts:
        quantiles[row.level].append(row.value)
    years = list(dict.fromkeys(row.year for row in results.past_forecasts))
    shown = [
        row
        for row in results.recorded_years
        if row.months == 12 and row.year >= years[0] - _EARLIER_YEARS
    ]
    totals = [row.total for row in shown]
    amounts = list(filter(None, (*totals, *quantiles[0.25], *quantiles[0.99]))) or [1.0]
    logarithmic = max(amounts) > _WIDE_RANGE * min(amounts)
    # A year without a loss is drawn at the foot of a logarithmic scale.
    foot = min(amounts) / 2 if logarithmic else 0.0
    for low, high, colour, label in canvas.RANGES:
        bottoms = [max(value, foot) for value in quantiles[low]]
        heights = [max(top - end, 0.0) for top, end in zip(quantiles[high], bottoms, strict=True)]
        axes.bar(years, heights, 0.6, bottoms, color=colour, label=f"Forecast, {label}")
    axes.plot(years, quantiles[0.99], "_", color=MODEL, markersize=12, label="Its level of 99%")
    recorded = [max(total, foot) for total in totals]
    axes.plot(
        [row.year for row in shown], recorded, "o", color=INK, ms=4, label="Recorded", clip_on=False
    )
    if logarithmic:
        axes.set(yscale="log", ylim=(foot, max(amounts) * (max(amounts) / foot) ** 0.2))
        canvas.log_ticks(axes.yaxis, 6)
    else:
        axes.set_ylim(0, 1.25 * max(amounts))
    canvas.label_whole_numbers(axes)
    canvas.label_amounts(axes.yaxis)
    axes.legend(loc="upper left", ncols=4, fontsize=6.5)
