"""The bands and box plots of a sample-size study."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import DATA, HALF, INK, MODEL, THIRD
from auditapp.reporting.drawing.diagrams import Curves
from auditapp.wording import as_heading, counted, measure_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOX_PARTS = {"whislo": "5%", "q1": "25%", "med": "median", "q3": "75%", "whishi": "95%"}


def study_painters(
    results: RunResults, bands: Mapping[str, Curves], period: str, level: float
) -> dict[str, Painter]:
    charts: dict[str, Painter] = {
        name: Painter.of(THIRD, _band, curves, counted(int(name.split()[1]), period))
        for name, curves in bands.items()
    }
    measures = (
        measure_name("var", level),
        measure_name("tvar", level),
        "stop-loss premium",
        "distortion premium",
    )
    for reference in results.statistics("study reference").values():
        for measure in measures:
            boxes = results.statistics(f"study {measure}")
            finite = {size: box for size, box in boxes.items() if math.isfinite(box["95%"])}
            if finite:
                charts[f"box {measure}"] = Painter.of(
                    HALF, _boxes, finite, measure, reference[measure], period
                )
    return charts


def _band(figure: Figure, curves: Curves, title: str) -> None:
    axes = canvas.new_axes(figure)
    x, reference = curves["reference"]
    axes.fill_between(x, curves["lowest"][1], curves["highest"][1], color=DATA, linewidth=0)
    axes.plot(x, reference, color=MODEL, linewidth=1)
    axes.plot(*curves["average"], "--", color=INK, linewidth=0.8)
    axes.set(title=title, ylim=(0, 3 * max(reference)))
    canvas.log_amounts(axes, x[0], x[-1], narrow=True)


def _boxes(
    figure: Figure,
    boxes: Mapping[float, Mapping[str, float]],
    measure: str,
    reference: float,
    period: str,
) -> None:
    axes = canvas.new_axes(figure, f"Number of {period}s", as_heading(measure))
    summaries = [
        {part: box[name] for part, name in _BOX_PARTS.items()} | {"label": f"{size:,.0f}"}
        for size, box in boxes.items()
    ]
    fill = {"facecolor": DATA, "linewidth": 0.5}
    axes.bxp(
        summaries, showfliers=False, patch_artist=True, boxprops=fill, medianprops={"color": INK}
    )
    if math.isfinite(reference):
        axes.axhline(reference, color=MODEL, linestyle="--", linewidth=0.9)
    canvas.label_amounts(axes.yaxis)
