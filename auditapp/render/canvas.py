"""The look that all charts share, and their conversion to compact images."""

import base64
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from PIL import Image

from auditapp.wording import short_amount

_SVG, _LINK = "http://www.w3.org/2000/svg", "{http://www.w3.org/1999/xlink}href"
_POINT = re.compile(r"(-?[\d.]+) (-?[\d.]+)")


def simplified(svg: bytes) -> bytes:
    """Of matplotlib's output: bare groups are dissolved, and repeated markers become one path."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{_SVG}}}")
    root.set("xmlns", _SVG)
    shapes = {f"#{path.get('id')}": path.attrib["d"] for path in root.iterfind(".//defs/path")}
    _flatten(root, shapes)
    return bytes(ElementTree.tostring(root, "utf-8"))


def _dissolved(parent: Element) -> Iterator[Element]:
    for child in parent:
        if child.tag == "g" and child.keys() in ([], ["id"]):
            yield from _dissolved(child)
        elif child.tag != "metadata" and (child.tag != "defs" or child.find("path") is None):
            yield child


def _flatten(parent: Element, shapes: dict[str, str]) -> None:
    kept: list[Element] = []
    paths: dict[tuple[str, str], Element] = {}
    places: defaultdict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for child in _dissolved(parent):
        if child.tag != "use":
            _flatten(child, shapes)
            kept.append(child)
            continue
        marker = shapes[child.attrib[_LINK]], child.get("style", "")
        if marker not in paths:
            kept.append(paths.setdefault(marker, Element("path")))
        places[marker].append((float(child.attrib["x"]), float(child.attrib["y"])))
    for marker, path in paths.items():
        path.attrib = _markers(*marker, places[marker])
    parent[:] = kept


def _markers(shape: str, style: str, places: list[tuple[float, float]]) -> dict[str, str]:
    if "C" in shape and (fill := re.fullmatch(r"fill: (#\w+)", style)):
        # A disc with no outline is a very short line with round ends.
        width = 2 * max(float(y) for _, y in _POINT.findall(shape))
        return {
            "d": "".join(f"M{x:.2f} {y:.2f}h.01" for x, y in places),
            "style": f"fill: none; stroke: {fill[1]}; stroke-width: {width}; stroke-linecap: round",
        }
    return {"d": "".join(_moved(shape, x, y) for x, y in places), "style": style}


def _moved(shape: str, x: float, y: float) -> str:
    return _POINT.sub(lambda at: f"{float(at[1]) + x:.2f} {float(at[2]) + y:.2f}", shape)


INK, MODEL, DATA, BAND = "#1c2430", "#17406b", "#b4bfcc", "#e8ecf1"
WIDE, HALF = (6.7, 2.3), (3.3, 2.4)

ABOVE = "above"
"""The label of a legend that stands above its chart."""

_BITMAP_DPI = 220
THIRD = (2.2, 1.7)
DOTS: dict[str, Any] = {"markersize": 2.0, "color": INK, "mew": 0, "zorder": 3}
HOLLOW: dict[str, Any] = {"markersize": 2.5, "color": INK, "fillstyle": "none", "mew": 0.5}

_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "font.sans-serif": ["DejaVu Sans"],
    "text.parse_math": False,
    "svg.fonttype": "none",  # text stays text: searchable, and far quicker to print
    "svg.hashsalt": "auditapp",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # otherwise every label is measured, to keep the title clear of it
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}


@contextmanager
def chart_style() -> Iterator[None]:
    """Starts from matplotlib's defaults, so that a user's own settings cannot change a report."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Its font only measures the text. The PDF's fonts draw it, and say what they lack.
        warnings.filterwarnings("ignore", "Glyph")
        yield


def new_axes(size: tuple[float, float], x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=size).add_subplot()
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def finished(axes: Axes) -> Figure:
    """The whole figure. A single chart gets margins that fit its labels.

    Matplotlib's own layout would draw each chart twice.
    """
    figure = axes.figure.figure
    if axes.get_subplotspec() is None:  # placed by hand
        return figure
    ticks, font = axes.yaxis.get_majorticklocs(), FontProperties()
    low, high = sorted(axes.get_ylim())
    labels = zip(ticks, axes.yaxis.get_major_formatter().format_ticks(list(ticks)), strict=True)
    shown = (label for at, label in labels if label and low <= at <= high)
    widths = (text_to_path.get_text_width_height_descent(label, font, False)[0] for label in shown)
    legend = axes.get_legend()
    has_header = axes.get_title() or (legend and legend.get_label() == ABOVE)
    width, height = 72 * figure.get_size_inches()
    left = max(widths, default=0) + 10 + 14 * bool(axes.get_ylabel())
    bottom, top = 18 + 13 * bool(axes.get_xlabel()), 20 if has_header else 5
    figure.subplots_adjust(left / width, bottom / height, 1 - 14 / width, 1 - top / height)
    return figure


def as_data_uri(axes: Axes) -> str:
    image, figure = io.BytesIO(), finished(axes)
    if figure.get_rasterized():
        figure.set_dpi(_BITMAP_DPI)
        pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
        # Grey is a third of the bytes to compress.
        Image.frombytes("RGBA", (width, height), pixels).convert("L").save(
            image, "png", compress_level=3
        )
        return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(simplified(image.getvalue())).decode()


def label_amounts(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(short_amount))


def log_amounts(axes: Axes, low: float, high: float, *, narrow: bool = False) -> None:
    """An x axis for amounts from `low` to `high`: logarithmic unless they are close together."""
    if high > 5 * low:
        axes.set_xscale("log")
        steps: tuple[float, ...] = (1.0, 3.0) if narrow else (1.0, 2.0, 5.0)
        steps = steps if high < (20 if narrow else 300) * low else (1.0,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=4 if narrow else 7))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.locator_params(axis="x", nbins=3 if narrow else 5)
    label_amounts(axes.xaxis)
