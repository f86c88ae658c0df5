"""The fan chart of a projection."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.canvas import INK, MODEL
from auditapp.wording import measure_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDE_RANGE = 4


def fan_chart(figure: Figure, results: RunResults, level: float, *, cumulative: bool) -> None:
    """For the results of the whole. `level` is that of the headline."""
    axes = canvas.new_axes(figure, "Year", "Cumulative loss" if cumulative else "Loss in the year")
    years = [row.year for row in results.projected_years]
    labels = [str(row.calendar_year or row.year) for row in results.projected_years]

    def at(level: float) -> list[float]:
        rows = (row for row in results.projection if (row.measure, row.level) == ("var", level))
        values = [row.cumulative if cumulative else row.value for row in rows]
        return values if years[1:] else values * 2

    x = years if years[1:] else [0.9, 1.1]
    for low, high, colour, label in canvas.RANGES:
        axes.fill_between(x, at(low), at(high), color=colour, linewidth=0, label=label)
    axes.plot(x, at(0.5), "o-", color=INK, ms=3, label="Median")
    axes.plot(x, at(level), "--", color=MODEL, label=measure_name("var", level))
    top = max(filter(math.isfinite, [*at(level), *at(0.95)]), default=0.0) or 1.0
    if (foot := min(at(0.05))) and top > _WIDE_RANGE * max(at(0.5)):
        axes.set(yscale="log", ylim=(foot / 2, top * (top / foot) ** 0.2))
        canvas.log_ticks(axes.yaxis, 6)
    else:
        axes.set_ylim(0, 1.25 * top)
    axes.set_xticks(years, labels)
    canvas.label_amounts(axes.yaxis)
    axes.legend(loc="upper left", ncols=4, fontsize=6.5)
