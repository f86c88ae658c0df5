"""The fan chart of a projection."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.canvas import BAND, INK, MODEL, WIDE
from auditapp.wording import measure_name

_BANDS = ((0.05, 0.95, BAND, "5% to 95%"), (0.25, 0.75, "#9db7d9", "25% to 75%"))
_WIDE_RANGE = 4


def fan_chart(results: RunResults, level: float, *, cumulative: bool) -> Axes:
    """For the results of the whole. `level` is that of the headline."""
    axes = canvas.new_axes(WIDE, "Year", "Cumulative loss" if cumulative else "Loss in the year")
    years = [row.year for row in results.projected_years]
    labels = [str(row.calendar_year or row.year) for row in results.projected_years]

    def at(level: float) -> list[float]:
        rows = (row for row in results.projection if (row.measure, row.level) == ("var", level))
        values = [row.cumulative if cumulative else row.value for row in rows]
        return values if years[1:] else values * 2

    x = years if years[1:] else [0.9, 1.1]
    for low, high, colour, label in _BANDS:
        axes.fill_between(x, at(low), at(high), color=colour, linewidth=0, label=label)
    axes.plot(x, at(0.5), "o-", color=INK, ms=3, label="Median")
    axes.plot(x, at(level), "--", color=MODEL, label=measure_name("var", level))
    top = max(filter(math.isfinite, [*at(level), *at(0.95)]), default=0.0) or 1.0
    if (foot := min(at(0.05))) and top > _WIDE_RANGE * max(at(0.5)):
        axes.set(yscale="log", ylim=(foot / 2, top * (top / foot) ** 0.2))
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_ylim(0, 1.25 * top)
    axes.set_xticks(years, labels)
    canvas.label_amounts(axes.yaxis)
    axes.legend(loc="upper left", ncols=4, fontsize=6.5)
    return axes
