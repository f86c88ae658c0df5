"""The same picture in far fewer elements, since the PDF's time goes by their number."""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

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
