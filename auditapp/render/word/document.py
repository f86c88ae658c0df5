"""The whole file: its page, its header and footer, its body and its properties."""

import io
import re
import zipfile
from datetime import UTC
from typing import Any

import docx
from docx.oxml.ns import qn
from docx.shared import Mm

from auditapp.domain.errors import InputError
from auditapp.render.blocks import Document
from auditapp.render.word import styles as look
from auditapp.render.word import template as firm
from auditapp.render.word.body import Body
from auditapp.render.word.markup import MM, elements, field, legible, right_tab, run
from auditapp.render.word.pictures import check_logo
from auditapp.render.word.styles import Styles

_PAPER_MM = {"a4": (210, 297), "letter": (215.9, 279.4)}
_MARGINS_MM = {"top_margin": 22, "bottom_margin": 20, "left_margin": 20, "right_margin": 20}
_MARGINS_MM |= {"header_distance": 11, "footer_distance": 10, "gutter": 0}
_NARROWEST_TEXT_MM = 80
_ARIAL, _ANY_FONT = 1.03, 1.27
"""Allowances for the width of text. Bold Verdana is about as wide as a firm's font can be."""
_LONGEST_PROPERTY = 255


def check_template(template: bytes, name: str) -> None:
    """Raises InputError if a report cannot take its look from this .docx or .dotx file."""
    _from_template(template, name, "A4")


def render_word(document: Document, template: bytes | None, template_name: str = "") -> bytes:
    """A .docx file that is marked as an editable copy. The same input gives the same bytes.

    It takes its styles, page, header and footer from `template`, if there is one.
    """
    check_logo(document.logo)
    if template is None:
        word, styles = _blank(document.paper)
    else:
        word, styles = _from_template(template, template_name, document.paper)
    _mark_pages(word, styles, document)
    breadth = _ARIAL if template is None else _ANY_FONT
    page = word.element.body.sectPr
    for xml in Body(document, word.part, styles, _text_width(word), breadth).write():
        for element in elements(xml):
            page.addprevious(element)
    _describe(word.core_properties, document)
    word.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as saved:
        return firm.packed({name: saved.read(name) for name in saved.namelist()})


def _blank(paper: str) -> tuple[Any, Styles]:
    word = docx.Document()
    firm.empty(word)
    look.reset(word)
    word.element.body.sectPr.clear()
    _complete_page(word, paper)
    return word, Styles(word, _text_width(word), None)


def _from_template(template: bytes, name: str, paper: str) -> tuple[Any, Styles]:
    try:
        word = firm.opened(template, name)
        table_style = firm.usual_table_style(word)
        firm.empty(word)
        _complete_page(word, paper)
        if _text_width(word) < _NARROWEST_TEXT_MM * MM:
            raise firm.refusal(
                name,
                f"leaves less than {_NARROWEST_TEXT_MM} mm between its margins, which is too "
                "little for the tables. Choose a wider page or narrower margins in Word.",
            )
        _margins(word)
        return word, Styles(word, _text_width(word), table_style)
    except InputError:
        raise
    except Exception:  # a damaged file can make zipfile, lxml and python-docx raise anything
        reason = f"is damaged, or is in a form that auditapp cannot read. {firm.SAVE_AGAIN}"
        raise firm.refusal(name, reason) from None


def _complete_page(word: Any, paper: str) -> None:
    page = word.sections[0]
    width, height = _PAPER_MM[paper.lower()]
    for name, length in {"page_width": width, "page_height": height, **_MARGINS_MM}.items():
        if getattr(page, name) is None:
            setattr(page, name, Mm(length))


def _text_width(word: Any) -> int:
    page = word.sections[0]
    margins = page.left_margin.twips + page.right_margin.twips + page.gutter.twips
    return int(page.page_width.twips - margins)


def _margins(word: Any) -> list[tuple[Any, Any]]:
    """The XML of the header and the footer of each kind of page. A missing one is made.

    A first or even page that is not set apart gets them too, in case an editor sets it apart.
    """
    page = word.sections[0]
    return [
        (getattr(page, f"{kind}header").part.element, getattr(page, f"{kind}footer").part.element)
        for kind in ("", "first_page_", "even_page_")
    ]


def _mark_pages(word: Any, styles: Styles, document: Document) -> None:
    def add(margin: Any, runs: str) -> None:
        # A template may be an earlier report, and the mark and the digest of that one must go.
        for paragraph in margin.findall(qn("w:p")):
            is_blank = len(margin) == 1 and not paragraph.xpath("*[not(self::w:pPr)] | .//w:pBdr")
            if is_blank or paragraph.style == styles.id_of("Report Margin"):
                margin.remove(paragraph)
        if runs:
            margin.extend(elements(styles.paragraph("Report Margin", runs, "", tab)))

    tab = right_tab(_text_width(word))
    name = ": ".join(filter(None, [document.entity, document.title]))
    for header, footer in _margins(word):
        add(header, run(f"{name}\t") + run(document.mark, styles.character("Strong")))
        add(footer, "")
        runs = run(f"Editable copy. {document.footer}")
        if not (_has_page_number(header) or _has_page_number(footer)):
            runs += run("\tPage ") + field("PAGE", "1") + run(" of ") + field("NUMPAGES", "1")
        add(footer, runs)


def _has_page_number(margin: Any) -> bool:
    codes = margin.xpath(".//w:instrText/text() | .//w:fldSimple/@w:instr")
    return any(re.search(r"\bPAGE\b", code, re.IGNORECASE) for code in codes)


def _describe(properties: Any, document: Document) -> None:
    properties.title = legible(document.title)[:_LONGEST_PROPERTY]
    properties.author = properties.last_modified_by = legible(document.author)[:_LONGEST_PROPERTY]
    properties.category, properties.keywords = "auditapp", document.keyword
    properties.created = properties.modified = document.created.astimezone(UTC)
