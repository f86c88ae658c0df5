"""The document's blocks, in the order of reading."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from auditapp.render.blocks import (
    Block,
    Chart,
    Document,
    Headline,
    Items,
    Section,
    Table,
    Text,
    walk,
)
from auditapp.render.word import markup
from auditapp.render.word.markup import BOLD, KEEP, MM, NEW_PAGE, run
from auditapp.render.word.pictures import drawn, picture
from auditapp.render.word.styles import Styles
from auditapp.render.word.tables import Tables

_LOGO_BOX = (40 * MM, 16 * MM)
_TALLEST_CHART = 140 * MM
_TEXT_STYLES = ("notice", "conclusion", "note", "formula")


def _level(section: Section) -> int:
    return min(section.number.count(".") + 1, 3)


def _title(section: Section) -> str:
    return f"{section.number}\N{EN SPACE}{section.title}" if section.number else section.title


class Body:
    """Writes one document. Its pictures are stored with `part`."""

    def __init__(
        self, document: Document, part: Any, styles: Styles, width: int, breadth: float
    ) -> None:
        self._document, self._part, self._styles, self._width = document, part, styles, width
        self._paragraph, self._strong = styles.paragraph, styles.character("Strong")
        blocks = walk([*document.front, document.control, *document.sections])
        sections = (block for block, _ in blocks if isinstance(block, Section) and block)
        anchors = (section.anchor for section in sections if section.key or section.number)
        self._bookmarks = {anchor: key for key, anchor in enumerate(anchors, markup.FIRST_ID)}
        self._unplaced = dict(self._bookmarks)
        self._tables = Tables(styles, width, breadth, self._bookmarks)
        self._listed = [section for section in document.contents if section]
        self._listed_levels = max([2, *map(_level, self._listed)])
        self._captions: Counter[str] = Counter()

    def write(self) -> Iterator[str]:
        """Pieces of XML, each of whole paragraphs and tables."""
        document = self._document
        yield self._paragraph("Report Entity", run(document.entity))
        yield self._paragraph("Title", run(document.title))
        if document.logo:
            logo = picture(self._part, document.logo, f"Logo of {document.entity}", _LOGO_BOX)
            yield self._paragraph("Report Picture", logo)
        notice = "This is an editable copy. The PDF is the record."
        yield from self._blocks([Text(document.footer, "notice", notice), *document.front])
        if document.control:
            yield from self._section(document.control, NEW_PAGE, "TOC Heading")
        yield from self._contents("" if document.control else NEW_PAGE)
        for place, section in enumerate(filter(None, document.sections)):
            yield from self._section(section, "" if place else NEW_PAGE)

    def _contents(self, flow: str) -> Iterator[str]:
        """Only Word knows the page numbers, so there are none until it updates the field."""
        yield self._paragraph("TOC Heading", run("Contents"), flow)
        start = markup.field_start(rf'TOC \o "1-{self._listed_levels}" \h \z')
        for section in self._listed:
            entry = markup.link(self._bookmarks[section.anchor], run(_title(section)))
            yield self._paragraph(f"toc {_level(section)}", start + entry)
            start = ""
        hint = run("To add the page numbers, right-click this list and choose Update Field.")
        yield self._paragraph("Report Gap", start)
        yield self._paragraph("Report Note", hint + markup.FIELD_END)

    def _section(self, section: Section, flow: str = "", style: str = "") -> Iterator[str]:
        level = _level(section) if section.number else self._listed_levels + 1
        title = run(_title(section))
        if bookmark := self._unplaced.pop(section.anchor, None):
            title = markup.bookmarked(bookmark, title)
        if "appendix" in section.style.split():
            flow = NEW_PAGE
        yield self._paragraph(style or f"heading {level}", title, flow)
        yield from self._blocks(section.blocks)

    def _blocks(self, blocks: Iterable[Block]) -> Iterator[str]:
        for block in filter(None, blocks):
            match block:
                case Text():
                    yield self._text(block)
                case Items():
                    yield from (self._paragraph("List Bullet", run(item)) for item in block)
                case Headline():
                    yield self._paragraph("Report Gap", flow=KEEP)
                    yield self._paragraph("Report Headline", run(block.label))
                    yield self._paragraph("Report Headline Value", run(block.value.text))
                    yield from (self._paragraph("Report Headline", run(t)) for t in block.lines)
                    yield self._paragraph("Report Gap")
                case Table() if block.headings:
                    if block.caption:
                        yield self._caption("Table", block.caption, KEEP)
                    # Word joins two tables that have no paragraph between them.
                    yield self._tables.write(block) + self._paragraph("Report Gap")
                case Chart():
                    yield from self._chart(block)
                case Section():
                    yield from self._section(block)

    def _text(self, text: Text) -> str:
        classes = text.style.split()
        styles = (f"Report {name.title()}" for name in _TEXT_STYLES if name in classes)
        runs = run(text.lead and f"{text.lead} ", self._strong) + run(text.text)
        return self._paragraph(next(styles, "Body Text"), runs, KEEP if "lead" in classes else "")

    def _chart(self, chart: Chart) -> Iterator[str]:
        across = min(len(chart.painters), 3)
        box = (min(self._width, markup.PDF_WIDTH) / across - 10, _TALLEST_CHART)
        runs = [picture(self._part, drawn(paint), chart.caption, box) for paint in chart.painters]
        for first in range(0, len(runs), across):
            yield self._paragraph("Report Picture", "".join(runs[first : first + across]), KEEP)
        yield self._caption("Figure", chart.caption)

    def _caption(self, kind: str, text: str, flow: str = "") -> str:
        self._captions[kind] += 1
        number = markup.field(rf"SEQ {kind} \* ARABIC", str(self._captions[kind]), BOLD)
        runs = run(f"{kind} ", BOLD) + number + run(". ", BOLD) + run(text)
        return self._paragraph("caption", runs, flow)
