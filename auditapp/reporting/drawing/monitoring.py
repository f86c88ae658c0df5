"""The evidence against a model, month by month."""

from datetime import date

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import LogLocator, NullLocator

from auditapp.domain.looks import AMBER, RED
from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.canvas import INK, MODEL, WIDE

HIGHEST_DRAWN = 1e4


def evidence_chart(results: RunResults, since: str) -> Axes:
    """Every e-value is 1 on the day `since`."""
    axes, months = canvas.new_axes(WIDE, "", "Evidence (e-value)"), results.monitored_months
    days = [date.fromisoformat(day) for day in (since, *(row.last_day for row in months))]
    x = date2num(days)  # type: ignore[no-untyped-call]
    for label, values, line, colour in (
        ("Both together", [row.evidence for row in months], "o-", INK),
        ("More frequent", [row.count_evidence for row in months], "--", MODEL),
        ("Larger", [row.size_evidence for row in months], ":", MODEL),
    ):
        shown = np.minimum([1.0, *values], HIGHEST_DRAWN)
        axes.plot(x, shown, line, color=colour, ms=2.5, label=label)
    axes.axhline(AMBER, color="#c77700", lw=0.8, label=f"Amber, from {AMBER:g}")
    axes.axhline(RED, color="#9c1c1c", lw=0.8, label=f"Red, from {RED:g}")
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.5), high * (high / low) ** 0.25)
    axes.yaxis.set_major_locator(LogLocator(numticks=7))
    axes.yaxis.set_minor_locator(NullLocator())
    canvas.label_amounts(axes.yaxis)
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.legend(loc="upper left", ncols=5, fontsize=6.5)
    return axes
