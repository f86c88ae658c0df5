"""Draws the points that a fit gives, in the look of the report's charts."""

import io
from functools import partial

from matplotlib.figure import Figure

from auditapp.render import canvas, images
from auditapp.render.blocks import Painter
from auditapp.render.displayed import Plot

_SIZE = (6.7, 3.4)


def curves_figure(plot: Plot) -> Figure:
    return for_a_notebook(Painter.of(_SIZE, _paint, plot))


def _paint(figure: Figure, plot: Plot) -> None:
    axes = canvas.new_axes(figure, plot.x_label, plot.y_label)
    for label, x, y, style in plot.curves:
        if style == "dots":
            axes.plot(x, y, "o", label=label, **canvas.DOTS)
        elif style == "bars":
            width = 0.9 * (x[1] - x[0]) if x.size > 1 else 0.9
            axes.bar(x, y, width, color=canvas.DATA, label=label)
        else:
            axes.plot(x, y, label=label)
    for label, place in (plot.marks or {}).items():
        axes.axvline(place, color=canvas.INK, linestyle=":", linewidth=0.9, label=label)
    canvas.label_amounts(axes.xaxis)
    if plot.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        amounts = [x for _, x, _, _ in plot.curves]
        canvas.log_amounts(axes, min(x.min() for x in amounts), max(x.max() for x in amounts))
    axes.legend()


def for_a_notebook(painter: Painter) -> Figure:
    """Jupyter shows a figure by itself only if pyplot has been used, and we do not use it."""
    with images.chart_style():
        figure = images.figure_of(painter)
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with images.chart_style():
        figure.savefig(image, format="png", dpi=130)
    return image.getvalue()
