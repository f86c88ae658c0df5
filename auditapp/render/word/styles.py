"""The named styles of a report. Where the firm's file has a style of that name, it is used."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.parts.numbering import NumberingPart

from auditapp.render.word import markup
from auditapp.render.word.markup import KEEP, borders, elements, quoted, shading

_INK, _BLUE, _GREY, _SLATE, _RED, _BAND = "1C2430", "17406B", "5A6675", "44505F", "9C1C1C", "E8ECF1"
_BODY_SIZE = 9.5
"""Arial of this size looks as large as the PDF's text."""
_DEFAULTS = (
    '<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:ascii="Arial" w:hAnsi="Arial" w:cs="Arial"/>'
    f'<w:sz w:val="{2 * _BODY_SIZE:.0f}"/><w:lang w:val="en-GB"/></w:rPr>'
    "</w:rPrDefault><w:pPrDefault><w:pPr><w:widowControl/></w:pPr></w:pPrDefault></w:docDefaults>"
)
_FLUSH = '<w:ind w:left="0" w:right="0" w:firstLine="0"/><w:jc w:val="left"/>'
_INSET = '<w:ind w:left="120" w:right="120" w:firstLine="0"/>'
_NO_NUMBER = '<w:numPr><w:numId w:val="0"/></w:numPr>'
_BOX = "top left bottom right"
RATINGS = {
    "needs": ("Report Fail", "F9E3E3"),
    "open": ("Report Fail", "F9E3E3"),
    "caution": ("Report Caution", "FDF1D8"),
    "answered": ("Report Caution", "FDF1D8"),
    "no": ("Report Sound", "E4F2E7"),
    "not": ("Report Untested", _BAND),
    "assumed": ("Report Untested", _BAND),
}
"""The style of each rating's text, and the colour of its cell."""


@dataclass(frozen=True)
class _Style:
    """A size in points follows the size of the firm's body text, unless it `is_fixed`."""

    based_on: str = ""
    layout: str = ""
    size: float = 0
    colour: str = ""
    bold: bool = False
    is_fixed: bool = False
    kind: str = "paragraph"


def _space(before: float, after: float, lines: float = 1) -> str:
    return (
        f'<w:spacing w:before="{20 * before:.0f}" w:after="{20 * after:.0f}" '
        f'w:line="{240 * lines:.0f}" w:lineRule="auto"/>'
    )


def _heading(level: int, size: float, before: float, rule: str = "") -> _Style:
    layout = f'{KEEP}<w:keepLines/>{rule}{_space(before, 6)}<w:outlineLvl w:val="{level - 1}"/>'
    return _Style("Normal", layout, size, _BLUE, bold=True)


def _our_styles(width: int) -> dict[str, _Style]:
    """By name, each after the one it is based on. Word stores its own names in English."""
    dots, cell = markup.right_tab(width, "dot"), "Report Table Text"
    band = f"{KEEP}<w:keepLines/><w:pBdr>{borders(_BOX, 4, _BAND, 6)}</w:pBdr>{shading(_BAND)}"
    box = f"<w:keepLines/><w:pBdr>{borders(_BOX, 8, _INK, 4)}</w:pBdr>"
    return {
        "Normal": _Style(),
        "Body Text": _Style("Normal", _space(0, 7, 1.18)),
        "Title": _Style("Normal", _space(0, 11), 21, _BLUE, bold=True),
        "heading 1": _heading(1, 14, 20, f"<w:pBdr>{borders('bottom', 4, _BLUE, 3)}</w:pBdr>"),
        "heading 2": _heading(2, 11, 15),
        "heading 3": _heading(3, 9.5, 11),
        "heading 4": _heading(4, 9.5, 8),
        "TOC Heading": _Style("heading 1", '<w:outlineLvl w:val="9"/>'),
        "toc 1": _Style("Normal", dots + _space(5, 1)),
        "toc 2": _Style("Normal", f'{dots}{_space(0, 1)}<w:ind w:left="340"/>', 8.5),
        "toc 3": _Style("Normal", f'{dots}{_space(0, 1)}<w:ind w:left="680"/>', 8.5),
        "caption": _Style("Normal", "<w:keepLines/>" + _space(5, 6), 8, _SLATE),
        "List Bullet": _Style("Body Text", _space(0, 4, 1.18)),
        "Report Entity": _Style("Normal", _space(0, 3), 12.5, _GREY),
        "Report Notice": _Style("Normal", box + _space(7, 9, 1.1) + _INSET, 8.5),
        "Report Conclusion": _Style("Body Text", size=10),
        "Report Note": _Style("Body Text", size=7.5),
        "Report Formula": _Style("Body Text", '<w:jc w:val="center"/>'),
        "Report Headline": _Style("Normal", band + _space(0, 0, 1.15) + _INSET),
        "Report Headline Value": _Style("Report Headline", "", 23, _BLUE, bold=True),
        "Report Picture": _Style("Normal", _space(4, 2) + _FLUSH),
        "Report Gap": _Style("Normal", _space(0, 0), 7, is_fixed=True),
        "Report Margin": _Style("Normal", _space(3, 6) + _FLUSH, 7.5, _GREY, is_fixed=True),
        cell: _Style("Normal", _space(2.5, 2.5) + _FLUSH, 8.5, is_fixed=True),
        "Report Table Small": _Style(cell, size=7.5, is_fixed=True),
        "Report Table Label": _Style(cell, colour=_GREY),
        "Report Table Heading": _Style(cell, KEEP, 8, bold=True, is_fixed=True),
        "Report Table Group": _Style("Report Table Heading", size=7.5, is_fixed=True),
        "Strong": _Style(bold=True, kind="character"),
        "Report Fail": _Style(colour=_RED, bold=True, kind="character"),
        "Report Caution": _Style(colour="7A4B00", bold=True, kind="character"),
        "Report Sound": _Style(colour="1D5C2E", bold=True, kind="character"),
        "Report Untested": _Style(colour=_SLATE, bold=True, kind="character"),
        "Report Code": _Style(size=7, colour=_GREY, is_fixed=True, kind="character"),
        "Report Hash": _Style(size=7.5, colour=_BLUE, is_fixed=True, kind="character"),
        "Report Table": _Style(kind="table"),
    }


_TABLE_RULES = (
    f"<w:tblPr><w:tblBorders>{borders('bottom insideH', 2, 'C5CDD7')}</w:tblBorders></w:tblPr>"
    f'<w:tblStylePr w:type="firstRow"><w:tcPr><w:tcBorders>{borders("bottom", 6, _INK)}'
    "</w:tcBorders></w:tcPr></w:tblStylePr>"
)
GROUP_SHADING = shading(_BAND)


def reset(word: Any) -> None:
    """Takes python-docx's own look out of its blank document."""
    styles = word.styles.element
    styles[:] = [*elements(_DEFAULTS), *styles.xpath("w:latentStyles")]
    word.part.numbering_part.element[:] = []
    for mode in word.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")


class Styles:
    """Adds the styles that a file lacks, and writes paragraphs in them.

    A style is found by its name, because its id is in the language of the Word that made it.
    """

    def __init__(self, word: Any, width: int, table_style: str | None) -> None:
        self._root = word.styles.element
        self._by_id = {style.styleId: style for style in self._root.style_lst if style.styleId}
        named = {(style.name_val or "").lower(): style for style in self._by_id.values()}
        for style in self._by_id.values():
            if style.styleId == table_style and style.xpath("@w:type='table' and not(@w:default)"):
                named.setdefault("report table", style)
        self._ids: dict[str, str] = {}
        for name, ours in _our_styles(width).items():
            found = named.get(name.lower())
            self._ids[name] = self._add(name, ours) if found is None else found.styleId
        self._numbered = {name for name in self._ids if self._is_numbered(name)}
        if "List Bullet" not in self._numbered:
            numbering = self._by_id[self._ids["List Bullet"]].get_or_add_pPr().get_or_add_numPr()
            numbering.get_or_add_numId().val = _add_bullet(word.part)
        self._numbered.discard("List Bullet")
        self._quoted = {name: quoted(key) for name, key in self._ids.items()}

    def paragraph(self, name: str, runs: str = "", flow: str = "", layout: str = "") -> str:
        """`flow` is KEEP or NEW_PAGE, and `layout` holds tabs, indents and alignment.

        A style's automatic number is turned off, because the text refers to our own numbers.
        """
        number = _NO_NUMBER if name in self._numbered else ""
        style = f"<w:pStyle w:val={self._quoted[name]}/>"
        return f"<w:p><w:pPr>{style}{flow}{number}{layout}</w:pPr>{runs}</w:p>"

    def character(self, name: str) -> str:
        return name and f"<w:rStyle w:val={self._quoted[name]}/>"

    def id_of(self, name: str) -> str:
        return self._ids[name]

    def size(self, name: str) -> float:
        """In points."""
        default = self._root.xpath("w:docDefaults/w:rPrDefault/w:rPr/w:sz")
        sizes = [*self._inherited(name, "w:rPr/w:sz"), *default]
        return float(sizes[0].val.pt) if sizes else 10

    def _is_numbered(self, name: str) -> bool:
        return next(self._inherited(name, "w:pPr/w:numPr/w:numId/@w:val"), "0") != "0"

    def _inherited(self, name: str, path: str) -> Iterator[Any]:
        key, unseen = self._ids[name], dict(self._by_id)
        while (style := unseen.pop(key, None)) is not None:
            yield from style.xpath(path)
            key = style.basedOn_val

    def _add(self, name: str, style: _Style) -> str:
        key = re.sub(r"\W", "", name[0].upper() + name[1:])
        while key in self._by_id:
            key += "0"
        role = ' w:customStyle="1"' if name.startswith("Report") else ""
        if name == "Normal" and not self._root.xpath("w:style[@w:type='paragraph']/@w:default"):
            role = ' w:default="1"'
        xml = [f'<w:style w:type="{style.kind}"{role} w:styleId="{key}"><w:name w:val="{name}"/>']
        if style.based_on:
            xml.append(f"<w:basedOn w:val={quoted(self._ids[style.based_on])}/>")
        if name.startswith("heading"):
            xml.append(f"<w:next w:val={quoted(self._ids['Body Text'])}/>")
        if style.kind == "table":
            xml.append(_TABLE_RULES)
        else:
            xml += ["<w:qFormat/>", style.layout and f"<w:pPr>{style.layout}</w:pPr>"]
            xml.append(f"<w:rPr>{self._font(style)}</w:rPr>")
        self._root.extend(elements("".join(xml) + "</w:style>"))
        self._by_id[key] = self._root[-1]
        return key

    def _font(self, style: _Style) -> str:
        font = "<w:b/>" if style.bold else ""
        if style.colour:
            font += f'<w:color w:val="{style.colour}"/>'
        if style.size:
            scale = 1 if style.is_fixed else self.size("Body Text") / _BODY_SIZE
            font += f'<w:sz w:val="{round(2 * scale * style.size)}"/>'
        return font


def _add_bullet(part: Any) -> int:
    """The id of a new list with bullets."""
    if not any(rel.reltype == RELATIONSHIP_TYPE.NUMBERING for rel in part.rels.values()):
        root = parse_xml(f"<w:numbering {nsdecls('w')}/>")
        name, kind = PackURI("/word/numbering.xml"), CONTENT_TYPE.WML_NUMBERING
        part.relate_to(NumberingPart(name, kind, root, part.package), RELATIONSHIP_TYPE.NUMBERING)
    lists = part.numbering_part.element
    key = 1 + max(map(int, lists.xpath("w:abstractNum/@w:abstractNumId")), default=0)
    [definition] = elements(
        f'<w:abstractNum w:abstractNumId="{key}"><w:lvl w:ilvl="0"><w:start w:val="1"/>'
        '<w:numFmt w:val="bullet"/><w:lvlText w:val="•"/><w:lvlJc w:val="left"/>'
        '<w:pPr><w:ind w:left="284" w:hanging="284"/></w:pPr></w:lvl></w:abstractNum>'
    )
    lists.insert(len(lists.xpath("w:numPicBullet | w:abstractNum")), definition)
    return int(lists.add_num(key).numId)
