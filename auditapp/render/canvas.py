"""The colours, sizes and axes that all charts share.

A document can name its charts without loading matplotlib, which is slow. So neither this module nor
one that paints imports it, except inside a function.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from auditapp.wording import short_amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

INK, MODEL, DATA, BAND = "#1c2430", "#17406b", "#b4bfcc", "#e8ecf1"
WIDE, HALF, THIRD = (6.7, 2.3), (3.3, 2.4), (2.2, 1.7)
DOTS: dict[str, Any] = {"markersize": 2.0, "color": INK, "mew": 0, "zorder": 3}
HOLLOW: dict[str, Any] = {"markersize": 2.5, "color": INK, "fillstyle": "none", "mew": 0.5}
RANGES = ((0.05, 0.95, BAND, "5% to 95%"), (0.25, 0.75, "#9db7d9", "25% to 75%"))
"""Of a forecast: the levels at the ends of each, its colour and its label."""
ABOVE = "above"
"""The label of a legend that stands above its chart."""


def new_axes(figure: Figure, x_label: str = "", y_label: str = "") -> Axes:
    axes = figure.add_subplot()
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def label_amounts(axis: Axis) -> None:
    axis.set_major_formatter(short_amount)


def label_shares(axis: Axis, decimals: int | None = None) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals))


def label_whole_numbers(axes: Axes, most: int = 10) -> None:
    """Along x."""
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Along y, with the first at the top."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)


def log_ticks(axis: Axis, most: int | None = None, steps: Sequence[float] = (1.0,)) -> None:
    """For a logarithmic axis: at those `steps` of each power of ten, and no minor ones."""
    from matplotlib.ticker import LogLocator, NullLocator

    axis.set_major_locator(LogLocator(subs=steps, numticks=most))
    axis.set_minor_locator(NullLocator())


def log_amounts(axes: Axes, low: float, high: float, *, narrow: bool = False) -> None:
    """An x axis for amounts from `low` to `high`: logarithmic unless they are close together."""
    if high > 5 * low:
        axes.set_xscale("log")
        steps: tuple[float, ...] = (1.0, 3.0) if narrow else (1.0, 2.0, 5.0)
        steps = steps if high < (20 if narrow else 300) * low else (1.0,)
        log_ticks(axes.xaxis, 4 if narrow else 7, steps)
    else:
        axes.locator_params(axis="x", nbins=3 if narrow else 5)
    label_amounts(axes.xaxis)
