"""A painter for each stored diagram."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from auditapp.domain.titles import model_title
from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import BAND, DATA, DOTS, HALF, HOLLOW, INK, MODEL, WIDE
from auditapp.wording import as_heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Curves = dict[str, tuple[list[float], list[float]]]
"""The x and y of each series of one diagram."""


def _amount(period: str) -> str:
    return f"Total loss in a {period}" if period else "Size of a loss"


def _density(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, _amount(period), "Density of its log10")
    edges, heights = curves.get("observed", curves["fitted"])
    if "observed" in curves:
        axes.stairs(heights[:-1], edges, fill=True, color=DATA, label="Observed")
    axes.plot(*curves["fitted"], color=MODEL, label="Model")
    axes.set_ylim(bottom=0)
    canvas.log_amounts(axes, edges[0], edges[-1], narrow=edges[-1] > 20 * edges[0])
    axes.legend()


def _tail(figure: Figure, curves: Curves, period: str) -> None:
    draw_tail(canvas.new_axes(figure), curves, period)


def draw_tail(axes: Axes, curves: Curves, period: str) -> None:
    axes.set(xlabel=_amount(period), ylabel="Chance of reaching it")
    fitted = {name: curve for name, curve in curves.items() if name != "observed"}
    if "observed" in curves:
        axes.plot(*curves["observed"], "o", label="Observed", **DOTS)
    for (name, curve), style in zip(fitted.items(), ("-", "--", ":"), strict=False):
        width = 1.3 if style == "-" else 0.9
        label = "Model" if name == "fitted" else as_heading(model_title(name))
        axes.plot(*curve, style, color=MODEL, linewidth=width, label=label)
    axes.legend(loc="lower left", fontsize=6, handlelength=1.6, labelspacing=0.2)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda chance, _: f"1 in {1 / chance:,.0f}")
    canvas.log_ticks(axes.yaxis)
    losses = [loss for x, _ in curves.values() for loss in x]
    narrow = max(losses) > 300 * min(losses) or axes.bbox.width < 200
    canvas.log_amounts(axes, min(losses), max(losses), narrow=narrow)


def _tail_index(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, "Size of a loss", "Local tail index")
    (amounts, median), observed = curves["median"], curves.get("observed", ([], []))
    top = max(2.5, 1.6 * max(median), *observed[1])
    upper = [min(index, 2 * top) for index in curves["upper"][1]]
    axes.fill_between(amounts, curves["lower"][1], upper, color=BAND, label="95% band")
    axes.axhline(1, color=DATA, linewidth=0.8)
    axes.plot(amounts, median, color=MODEL, label="Weighted median")
    axes.plot(*observed, "o", label="Observed", **{**DOTS, "markersize": 3.5})
    for name, label, style in (
        ("largest", "Largest loss", ":"),
        ("implied", "Loss at the capital level", "--"),
    ):
        axes.axvline(curves[name][0][0], color=INK, linestyle=style, linewidth=0.8, label=label)
    axes.set_ylim(0, 1.03 * top)
    canvas.log_amounts(axes, amounts[0], amounts[-1])
    legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, columnspacing=1.2)
    legend.set_label(canvas.ABOVE)


def _counts(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, "Year", "Number of losses")
    middles, counts = curves["observed"]
    width = middles[1] - middles[0] if middles[1:] else 1.0
    axes.bar(middles, counts, 0.85 * width, color=DATA, label="Observed")
    axes.plot(*curves["fitted"], color=MODEL, label="Model's mean")
    canvas.label_whole_numbers(axes)
    axes.margins(x=0.01, y=0.2)
    axes.legend(loc="upper left", ncols=2)


def _recompounded(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, _amount(period), f"Share of {period}s at or below")
    axes.plot(*curves["observed"], "o", label="Observed", **DOTS)
    axes.plot(*curves["fitted"], color=MODEL, label="Recompounded")
    canvas.label_shares(axes.yaxis, decimals=0)
    canvas.log_amounts(axes, curves["fitted"][0][0], curves["fitted"][0][-1])
    axes.legend(loc="lower right")


def _mean_search(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, f"Mean number of losses in a {period}", "RMSE of the totals")
    axes.plot(*curves["rmse"], "o-", color=MODEL, markersize=3)


def _panjer(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, "Count k", "k p(k) / p(k - 1)")
    groups = [name for name in curves if name.startswith("group")]
    larger: dict[str, Any] = {**HOLLOW, "markersize": 4}
    for name, marker in zip(groups, "os^Dv<", strict=False):
        axes.plot(*curves[name], marker, label=name.capitalize(), **larger)
        axes.plot(*curves[name.replace("group", "line")], color=MODEL)
    canvas.label_whole_numbers(axes, 6)
    axes.set_ylim(bottom=0)
    axes.legend()


def _count_distribution(figure: Figure, curves: Curves, period: str) -> None:
    axes = canvas.new_axes(figure, "Count", "Share of periods")
    middles, shares = curves["observed"]
    width = middles[1] - middles[0] if len(middles) > 1 else 1
    axes.bar(middles, shares, 0.9 * width, color=DATA, label="Observed")
    axes.plot(*curves["fitted"], ".-", color=MODEL, label="Model", markersize=3, linewidth=0.9)
    canvas.label_whole_numbers(axes, 6)
    canvas.label_shares(axes.yaxis)
    axes.legend()


_DIAGRAMS: dict[str, tuple[tuple[float, float], Callable[[Figure, Curves, str], None]]] = {
    "density": (HALF, _density),
    "period-tail": (HALF, _tail),
    "loss-density": (HALF, _density),
    "loss-tail": (HALF, _tail),
    "tail-index": (WIDE, _tail_index),
    "counts": (WIDE, _counts),
    "decompounded": (HALF, _density),
    "recompounded": (HALF, _recompounded),
    "mean-search": (WIDE, _mean_search),
    "panjer": (HALF, _panjer),
    "count-law": (HALF, _count_distribution),
}
_OF_ONE_LOSS = ("loss-density", "loss-tail", "decompounded")


def diagram(name: str, curves: Curves, period: str) -> Painter:
    return Painter.of(*_DIAGRAMS[name], curves, "" if name in _OF_ONE_LOSS else period)
