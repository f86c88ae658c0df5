"""The evidence against a model, month by month."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from auditapp.domain.looks import AMBER, RED
from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.canvas import INK, MODEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGHEST_DRAWN = 1e4


def evidence_chart(figure: Figure, results: RunResults, since: str) -> None:
    """Every e-value is 1 on the day `since`."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    axes, months = canvas.new_axes(figure, "", "Evidence (e-value)"), results.monitored_months
    days = [date.fromisoformat(day) for day in (since, *(row.last_day for row in months))]
    x = date2num(days)  # type: ignore[no-untyped-call]
    for label, values, line, colour in (
        ("Both together", [row.evidence for row in months], "o-", INK),
        ("More frequent", [row.count_evidence for row in months], "--", MODEL),
        ("Larger", [row.size_evidence for row in months], ":", MODEL),
    ):
        shown = [min(value, HIGHEST_DRAWN) for value in (1.0, *values)]
        axes.plot(x, shown, line, color=colour, ms=2.5, label=label)
    axes.axhline(AMBER, color="#c77700", lw=0.8, label=f"Amber, from {AMBER:g}")
    axes.axhline(RED, color="#9c1c1c", lw=0.8, label=f"Red, from {RED:g}")
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.5), high * (high / low) ** 0.25)
    canvas.log_ticks(axes.yaxis, 7)
    canvas.label_amounts(axes.yaxis)
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.legend(loc="upper left", ncols=5, fontsize=6.5)
