"""Draws the points that a fit gives, in the look of the report's charts."""

import io
from functools import partial

from matplotlib.figure import Figure

from auditapp.render import canvas
from auditapp.render.displayed import Plot

_SIZE = (6.7, 3.4)


def curves_figure(plot: Plot) -> Figure:
    with canvas.chart_style():
        axes = canvas.new_axes(_SIZE, plot.x_label, plot.y_label)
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
        return for_a_notebook(axes.figure.figure)


def for_a_notebook(figure: Figure) -> Figure:
    """Jupyter shows a figure by itself only if pyplot has been used, and we do not use it."""
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with canvas.chart_style():
        figure.savefig(image, format="png", dpi=130)
    return image.getvalue()
