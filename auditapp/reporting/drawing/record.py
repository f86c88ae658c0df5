"""Each recorded year's total, beside the forecast that the years before it gave."""

from collections import defaultdict

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.canvas import BAND, INK, MODEL, WIDE

_EARLIER_YEARS = 5
_BANDS = ((0.05, 0.95, BAND, "5% to 95%"), (0.25, 0.75, "#9db7d9", "25% to 75%"))
_WIDE_RANGE = 20


def record_chart(results: RunResults) -> Axes:
    """For the results of one unit, or of a firm as a whole, that have past forecasts."""
    axes = canvas.new_axes(WIDE, "Year", "Total loss")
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
    amounts = [amount for amount in (*totals, *quantiles[0.25], *quantiles[0.99]) if amount] or [
        1.0
    ]
    logarithmic = max(amounts) > _WIDE_RANGE * min(amounts)
    # A year without a loss is drawn at the foot of a logarithmic scale.
    foot = min(amounts) / 2 if logarithmic else 0.0
    for low, high, colour, label in _BANDS:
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
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_ylim(0, 1.25 * max(amounts))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)
    canvas.label_amounts(axes.yaxis)
    axes.legend(loc="upper left", ncols=4, fontsize=6.5)
    return axes
