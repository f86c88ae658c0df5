"""One sheet of validation diagrams for a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import BAND, DATA, DOTS, HOLLOW, INK, MODEL, WIDE
from auditapp.reporting.drawing.diagrams import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _ROW_HEIGHT = 3, 2.0


def _amounts_along_x(axes: Axes, x: list[float]) -> None:
    if min(x) > 0:
        canvas.log_amounts(axes, min(x), max(x), narrow=True)
    else:  # empty periods have no place on a logarithmic axis
        axes.locator_params(axis="x", nbins=3)
        canvas.label_amounts(axes.xaxis)


def _steps(axes: Axes) -> tuple[float, ...]:
    low, high = axes.dataLim.intervaly
    return (1.0, 3.0) if high < 100 * low else (1.0,)


def _amounts_along_y(axes: Axes, *, logarithmic: bool) -> None:
    if logarithmic:
        axes.set_yscale("log")
        canvas.log_ticks(axes.yaxis, 5, _steps(axes))
    canvas.label_amounts(axes.yaxis)


def _band_about_zero(axes: Axes, curves: Curves) -> None:
    low, high = curves["band"][1]
    axes.axhspan(low, high, color=BAND, zorder=0)
    axes.axhline(0, color=INK, linewidth=0.5)


def _calibration(axes: Axes, curves: Curves) -> None:
    axes.set(title="Calibration", xlabel="Held-out value", ylabel="Fitted less observed")
    _band_about_zero(axes, curves)
    axes.plot(*curves["gap"], linewidth=0.9, color=MODEL)
    axes.margins(y=0.15)
    canvas.label_shares(axes.yaxis)
    _amounts_along_x(axes, curves["gap"][0])


def _reliability(axes: Axes, curves: Curves) -> None:
    axes.set(title="Reliability", xlabel="Fitted probability", ylabel="Observed share")
    low, high = curves["band"][1]
    axes.fill_between([0, 1], [low, 1 + low], [high, 1 + high], color=BAND, linewidth=0)
    axes.plot([0, 1], [0, 1], color=INK, linewidth=0.5)
    axes.plot(*curves["observed"], color=MODEL)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])


def _pit(axes: Axes, curves: Curves) -> None:
    axes.set(title="PIT histogram", xlabel="Fitted probability", ylabel="Share held out")
    edges, shares = curves["observed"]
    low, high = curves["band"][1]
    width = edges[1] - edges[0]
    axes.bar(edges[:-1], shares[:-1], width, align="edge", color=DATA, edgecolor=INK, linewidth=0.4)
    axes.axhspan(low, high, color=BAND, zorder=0)
    axes.hlines([low, high], 0, 1, color=MODEL, linestyle="--", linewidth=0.7)
    axes.set(xlim=(0, 1), ylim=(0, 1.1 * max(high, *shares)), xticks=[0, 0.5, 1])
    canvas.label_shares(axes.yaxis)


def _quantiles(axes: Axes, curves: Curves) -> None:
    axes.set(title="QQ", xlabel="Fitted quantile", ylabel="Held-out value")
    fitted, observed = curves["observed"]
    axes.plot(fitted, observed, "o", **DOTS)
    axes.plot(fitted, fitted, color=MODEL, linewidth=0.9)
    _amounts_along_x(axes, [*fitted, *observed])
    # On one scale, so that the line of equality is straight.
    _amounts_along_y(axes, logarithmic=axes.get_xscale() == "log")


def _mean_excess(axes: Axes, curves: Curves) -> None:
    axes.set(title="Mean excess", xlabel="Threshold", ylabel="Mean excess over it")
    axes.plot(*curves["observed"], "o", **DOTS)
    if "fitted" in curves:
        axes.plot(*curves["fitted"], color=MODEL, linewidth=0.9)
    _amounts_along_x(axes, curves["observed"][0])
    excesses = [value for _, y in curves.values() for value in y]
    _amounts_along_y(axes, logarithmic=max(excesses) > 12 * min(excesses) > 0)


def _correlograms(axes: Axes, curves: Curves) -> None:
    axes.set(title="Correlograms of the PIT", xlabel="Lag", ylabel="Correlation")
    _band_about_zero(axes, curves)
    for power, marker in enumerate("o^+x", 1):
        axes.plot(*curves[f"power {power}"], marker, label=str(power), **HOLLOW)
    canvas.label_whole_numbers(axes, 5)
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.25 * (high - low))
    axes.legend(loc="upper center", ncols=4, columnspacing=0.3, handletextpad=0, borderaxespad=0)


PANELS: Mapping[str, Callable[[Axes, Curves], None]] = {
    "calibration": _calibration,
    "reliability": _reliability,
    "pit": _pit,
    "qq": _quantiles,
    "mean-excess": _mean_excess,
    "correlogram": _correlograms,
}


def check_sheet(diagrams: Mapping[str, Curves]) -> Painter:
    shown = [name for name in PANELS if name in diagrams]
    rows = -(-len(shown) // _COLUMNS)

    def paint(figure: Figure) -> None:
        # Placed by hand, which halves the time of drawing them.
        for place, name in enumerate(shown):
            row, column = divmod(place, _COLUMNS)
            box = (column + 0.3) / _COLUMNS, 1 - (row + 0.77) / rows, 0.64 / _COLUMNS, 0.63 / rows
            PANELS[name](figure.add_axes(box), diagrams[name])

    return Painter((WIDE[0], rows * _ROW_HEIGHT), paint)
