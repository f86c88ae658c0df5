"""Draws a chart in the style that all share, and converts it to a compact image."""

import base64
import io
import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from PIL import Image

from auditapp.render.blocks import Painter
from auditapp.render.canvas import ABOVE

_BITMAP_DPI = 220
_DRAWING = threading.RLock()  # matplotlib's style is global, and a server has threads
_SVG, _LINK = "http://www.w3.org/2000/svg", "{http://www.w3.org/1999/xlink}href"
_POINT = re.compile(r"(-?[\d.]+) (-?[\d.]+)")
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
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Its font only measures the text. The PDF's fonts draw it, and say what they lack.
        warnings.filterwarnings("ignore", "Glyph")
        yield


def figure_of(painter: Painter) -> Figure:
    """Call it within `chart_style`."""
    painter.paint(figure := Figure(figsize=painter.size))
    if figure.axes[0].get_subplotspec():  # the others were placed by hand
        _fit_margins(figure, figure.axes[0])
    return figure


def _fit_margins(figure: Figure, axes: Axes) -> None:
    """To the labels. Matplotlib's own layout would draw each chart twice."""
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


def as_data_uri(painter: Painter) -> str:
    image = io.BytesIO()
    with chart_style():
        figure = figure_of(painter)
        if painter.is_bitmap:
            _in_grey(figure).save(image, "png", compress_level=1)
            return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(simplified(image.getvalue())).decode()


# Matplotlib measures a text once for each renderer, and the units' charts have the same labels.
_renderer = lru_cache(maxsize=1)(RendererAgg)


def _in_grey(figure: Figure) -> Image.Image:
    """Grey is a third of the bytes to compress."""
    figure.set_dpi(_BITMAP_DPI)
    width, height = map(round, figure.bbox.size)
    renderer: Any = _renderer(width, height, _BITMAP_DPI)
    renderer.clear()
    figure.draw(renderer)
    return Image.frombuffer("RGBA", (width, height), renderer.buffer_rgba()).convert("L")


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
