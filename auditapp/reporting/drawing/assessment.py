"""Bridges from one figure to another, and the stresses ranked by their effect."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from auditapp.domain.results import RunResults
from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import DATA, INK, MODEL, WIDE
from auditapp.reporting.conclusion import STEP_NAMES
from auditapp.wording import as_heading, figure, for_a_page, measure_name, shortened, signed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_LABEL, _MOST_STRESSES = 62, 20


def _bars(labels: list[str], level: float, draw: Callable[[Axes], None]) -> Painter:
    def paint(sheet: Figure) -> None:
        axes = canvas.new_axes(sheet, measure_name("var", level))
        canvas.label_rows(axes, [for_a_page(shortened(text, _LONGEST_LABEL)) for text in labels])
        axes.locator_params(axis="x", nbins=5)
        canvas.label_amounts(axes.xaxis)
        draw(axes)

    return Painter((WIDE[0], 0.6 + 0.21 * len(labels)), paint)


def bridge_chart(results: RunResults) -> Painter:
    steps = [row for row in results.bridge_steps if math.isfinite(row.value)]
    named = [(STEP_NAMES[row.step], row.value) for row in steps]
    return waterfall(named, "Our estimate", steps[0].level)


def waterfall(steps: Sequence[tuple[str, float]], end: str, level: float) -> Painter:
    """The first and the last bar are whole figures. Each one between them is a change."""
    labels, values = zip(*steps, strict=True)
    return _bars([*labels, end], level, partial(_steps, values))


def _steps(values: Sequence[float], axes: Axes) -> None:
    axes.barh([0, len(values)], [values[0], values[-1]], 0.65, color=MODEL)
    written = {0: (values[0], figure(values[0])), len(values): (values[-1], figure(values[-1]))}
    for place, (before, after) in enumerate(pairwise(values), 1):
        colour = DATA if after >= before else "white"
        axes.barh(place, after - before, 0.65, before, color=colour, edgecolor=INK, linewidth=0.5)
        written[place] = max(before, after), signed(after - before, 3)
    for place, value in enumerate(values):
        axes.plot([value] * 2, [place, place + 1], color=INK, linewidth=0.5)
    for place, (at, text) in written.items():
        axes.annotate(text, (at, place), (3, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.2 * max(values) or 1)


def stress_chart(results: RunResults) -> Painter:
    finite = [row for row in results.ranked_stresses if math.isfinite(row.value or 0.0)]
    rows, top = finite[:_MOST_STRESSES], results.headline

    def draw(axes: Axes) -> None:
        axes.barh(range(len(rows)), [row.value or 0.0 for row in rows], 0.65, color=MODEL)
        axes.axvline(top.value, color=DATA, linestyle="--")

    return _bars([as_heading(row.change) for row in rows], top.level, draw)
