"""Word's XML, written as text. That is many times quicker than python-docx's objects.

Lengths are in twips, 20 to a point. Word refuses properties that are out of the schema's order.
"""

import re
from html import escape
from typing import Any

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from auditapp.wording import for_a_page

MM = 1440 / 25.4
PDF_WIDTH = 170 * MM
"""Of the text on a page of the PDF, for which charts and column widths are made."""
FIRST_ID = 1_000_000
"""Of our bookmarks and pictures, well clear of those in a firm's header."""
KEEP, NEW_PAGE = "<w:keepNext/>", "<w:pageBreakBefore/>"
BOLD = "<w:b/>"
"""Stated on the text itself where a firm's style may be bold, because two bold styles cancel."""
FIELD_END = '<w:r><w:fldChar w:fldCharType="end"/></w:r>'

_TEXT = '<w:t xml:space="preserve">'
_NEW_LINE = re.compile(r"\r\n?|\n")


def elements(xml: str) -> list[Any]:
    return list(parse_xml(f"<w:body {nsdecls('w', 'r', 'wp', 'a', 'pic')}>{xml}</w:body>"))


def legible(text: str) -> str:
    """With the characters spelt out that XML cannot hold."""
    return for_a_page(text).encode(errors="backslashreplace").decode()


def quoted(text: str) -> str:
    return f'"{escape(legible(text))}"'


def run(text: str, properties: str = "") -> str:
    if not text:
        return ""
    content = _NEW_LINE.sub(f"</w:t><w:br/>{_TEXT}", escape(legible(text)))
    content = content.replace("\t", f"</w:t><w:tab/>{_TEXT}")
    content = content.replace("\N{NON-BREAKING HYPHEN}", f"</w:t><w:noBreakHyphen/>{_TEXT}")
    properties = properties and f"<w:rPr>{properties}</w:rPr>"
    return f"<w:r>{properties}{_TEXT}{content}</w:t></w:r>"


def field_start(instruction: str) -> str:
    return (
        '<w:r><w:fldChar w:fldCharType="begin"/></w:r>'
        f'<w:r><w:instrText xml:space="preserve"> {instruction} </w:instrText></w:r>'
        '<w:r><w:fldChar w:fldCharType="separate"/></w:r>'
    )


def field(instruction: str, result: str, properties: str = "") -> str:
    return field_start(instruction) + run(result, properties) + FIELD_END


def link(bookmark: int | None, runs: str) -> str:
    return f'<w:hyperlink w:anchor="_Ref{bookmark}">{runs}</w:hyperlink>' if bookmark else runs


def bookmarked(bookmark: int, runs: str) -> str:
    start = f'<w:bookmarkStart w:id="{bookmark}" w:name="_Ref{bookmark}"/>'
    return f'{start}{runs}<w:bookmarkEnd w:id="{bookmark}"/>'


def shading(colour: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{colour}"/>'


def borders(sides: str, eighths: int, colour: str, space: int = 0) -> str:
    """The line's width is in eighths of a point."""
    line = f'w:val="single" w:sz="{eighths}" w:space="{space}" w:color="{colour}"'
    return "".join(f"<w:{side} {line}/>" for side in sides.split())


def right_tab(position: int, leader: str = "none") -> str:
    return f'<w:tabs><w:tab w:val="right" w:leader="{leader}" w:pos="{position}"/></w:tabs>'
