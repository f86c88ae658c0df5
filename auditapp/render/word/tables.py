"""A table, with columns that are wide enough for its numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from auditapp.render.blocks import Row, Table
from auditapp.render.cells import Cell
from auditapp.render.word.markup import BOLD, KEEP, MM, PDF_WIDTH, link, quoted, run, shading
from auditapp.render.word.styles import GROUP_SHADING, RATINGS, Styles

_INDENT = 200
_LABEL_MM = 38
_SHORT_TABLE = 6
"""A table with no more rows than this stays on one page."""
_LONG_WORD, _SHORT_TEXT = 9, 14
"""In ems. A longer word may be broken, and a shorter text is the first to get a line to itself."""
_EMS = dict.fromkeys(" ,.:;'()-/fijlrtI", 0.33) | dict.fromkeys("%@mwMW", 0.92)
_EMS |= dict.fromkeys("bdghnopqu", 0.61)
_UNBROKEN = str.maketrans({" ": "\N{NO-BREAK SPACE}", "-": "\N{NON-BREAKING HYPHEN}"})


@lru_cache(4096)
def _ems(text: str) -> float:
    """About its width in bold Arial."""
    return sum(
        _EMS.get(char) or (1 if char > "\u2e7f" else 0.74 if char.isupper() else 0.57)
        for char in text
    )


def _limits(cell: Cell) -> list[str]:
    """The pieces of a number that must each stay on one line."""
    lower, to, upper = cell.text.partition(" to ")
    return [f"{lower} to", upper] if to else [lower]


def _least_ems(cell: Cell) -> float:
    if cell.is_number:
        return max(map(_ems, _limits(cell)))
    if "tight" in cell.style.split():
        return min(_ems(cell.text), 2 * _SHORT_TEXT)
    return min(max(map(_ems, cell.text.split()), default=1), _LONG_WORD)


def _line_ems(cell: Cell) -> float:
    return max(map(_ems, f"{cell.text} {cell.code}".strip().split("\n") + cell.note.split("\n")))


def _padding(columns: int) -> int:
    return 80 if columns < 8 else 45


def _grown(widths: Sequence[float], wishes: Sequence[float], total: float) -> list[float]:
    """Every column gets the same share of what it lacks, as far as the total allows."""
    lacks = [max(wish - width, 0) for width, wish in zip(widths, wishes, strict=True)]
    share = min(max(total - sum(widths), 0) / sum(lacks), 1) if any(lacks) else 0
    return [width + share * lack for width, lack in zip(widths, lacks, strict=True)]


@dataclass(frozen=True)
class Tables:
    """Writes the tables of one document.

    Attributes
    ----------
    width : int
        Of the page's text.
    breadth : float
        How much wider than Arial the font may be.
    bookmarks
        By the anchor of each section.
    """

    styles: Styles
    width: int
    breadth: float
    bookmarks: Mapping[str, int]

    def write(self, table: Table) -> str:
        headings, numeric = table.headings, table.numeric
        is_small = {"small", "checks"} & set(table.style.split())
        style = "Report Table Small" if is_small else "Report Table Text"
        size = self.styles.size(style)
        widths, scale = self._widths(table, headings, size)
        font = f'<w:sz w:val="{max(math.floor(2 * size * scale), 2)}"/>' if scale < 1 else ""
        layouts = ['<w:jc w:val="right"/>' if heading in numeric else "" for heading in headings]
        columns = list(zip(headings, widths, layouts, strict=True))
        rows, group = [], ""
        if not table.has_row_labels:
            cells = [
                _cell(
                    width,
                    self.styles.paragraph(
                        "Report Table Heading", run(heading, BOLD + font), "", layout
                    ),
                    '<w:vAlign w:val="bottom"/>',
                )
                for heading, width, layout in columns
            ]
            rows.append(_row(cells, "<w:tblHeader/>"))
        for place, row in enumerate(table.rows, 1):
            if row.group and row.group != group:
                title = self.styles.paragraph("Report Table Group", run(row.group, BOLD))
                span = f'<w:gridSpan w:val="{len(widths)}"/>{GROUP_SHADING}'
                rows.append(_row([_cell(sum(widths), title, span)]))
            group, cells = row.group, []
            flow = KEEP if place < len(table.rows) <= _SHORT_TABLE else ""
            for heading, width, layout in columns:
                cell, name, is_first = row[heading], style, heading == headings[0]
                if is_first and "part" in row.style.split():
                    layout = f'<w:ind w:left="{_INDENT}"/>{layout}'
                if is_first and "facts" in table.style.split():
                    name = "Report Table Label"
                elif "note" in cell.style.split():
                    name = "Report Table Small"
                is_label = is_first and "scorecard" in table.style.split()
                emphasis, fill = _look(cell, row, is_label)
                content = self.styles.paragraph(
                    name, self._runs(cell, emphasis, font), flow, layout
                )
                if cell.note:
                    note = run(cell.note, font)
                    content += self.styles.paragraph("Report Table Small", note, flow, layout)
                cells.append(_cell(width, content, fill))
            rows.append(_row(cells))
        return f"<w:tbl>{self._frame(table, widths)}{''.join(rows)}</w:tbl>"

    def _runs(self, cell: Cell, emphasis: str, font: str) -> str:
        text = cell.text
        if cell.is_number and len(limits := _limits(cell)) == 2:
            # Word would also break a line after a minus sign.
            lower, upper = limits[0].removesuffix(" to"), limits[1]
            text = f"{lower.translate(_UNBROKEN)} to {upper.translate(_UNBROKEN)}"
        bold = "" if emphasis in ("", "Report Hash") else BOLD
        runs = run(text, self.styles.character(emphasis) + bold + font)
        code = run(cell.code and f" {cell.code}", self.styles.character("Report Code") + font)
        return link(self.bookmarks.get(cell.link), runs) + code

    def _widths(self, table: Table, headings: list[str], size: float) -> tuple[list[int], float]:
        """With the factor by which the text must shrink for every number to fit, or 1."""
        em = 20 * size * self.breadth
        heading_em = 20 * self.styles.size("Report Table Heading") * self.breadth
        columns = [[row[heading] for row in table.rows] for heading in headings]
        titles = [Cell("" if table.has_row_labels else heading) for heading in headings]
        padding = [2 * _padding(len(headings)) + 10] * len(headings)
        if any("part" in row.style.split() for row in table.rows):
            padding[0] += _INDENT
        room = max(self.width - sum(padding), 1)
        widths = [
            max(heading_em * _least_ems(title), em * max(map(_least_ems, column)))
            for title, column in zip(titles, columns, strict=True)
        ]
        scale = min(room / sum(widths), 1)
        stated = {headings[0]: _LABEL_MM} if "facts" in table.style.split() else {}
        hints = [{**stated, **table.widths}.get(heading, 0) * MM for heading in headings]
        lines = [
            0 if hint else em * max(map(_line_ems, column))
            for hint, column in zip(hints, columns, strict=True)
        ]
        widths = [scale * width for width in widths]
        for wishes in (
            [min(line, em * _SHORT_TEXT) for line in lines],
            [hint * self.width / PDF_WIDTH - pad for hint, pad in zip(hints, padding, strict=True)],
            lines,
            [
                line and heading_em * _ems(title.text)
                for line, title in zip(lines, titles, strict=True)
            ],
            [room if line or all(hints) else 0 for line in lines],
        ):
            widths = _grown(widths, wishes, room)
        return [int(width + pad) for width, pad in zip(widths, padding, strict=True)], scale

    def _frame(self, table: Table, widths: list[int]) -> str:
        margins = "".join(
            f'<w:{side} w:w="{_padding(len(widths))}" w:type="dxa"/>' for side in ("left", "right")
        )
        # The flags tell the table's style whether the first row, or the first column, is headings.
        look = "0680" if table.has_row_labels else "0420"
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        return (
            f"<w:tblPr><w:tblStyle w:val={quoted(self.styles.id_of('Report Table'))}/>"
            f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblInd w:w="0" w:type="dxa"/>'
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar>'
            f'<w:tblLook w:val="{look}"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        )


def _look(cell: Cell, row: Row, is_label: bool) -> tuple[str, str]:
    """The character style of a cell's text, and the cell's shading."""
    classes = cell.style.split()
    if "rating" in classes:
        name, fill = next((RATINGS[name] for name in classes if name in RATINGS), ("Strong", ""))
        return name, fill and shading(fill)
    if "high" in classes or "fail" in classes:
        return "Report Fail", ""
    if "hash" in classes:
        return "Report Hash", ""
    is_bold = is_label or {"chosen", "sum"} & set(row.style.split())
    return "Strong" if is_bold and "note" not in classes else "", ""


def _cell(width: int, paragraphs: str, properties: str) -> str:
    size = f'<w:tcW w:w="{width}" w:type="dxa"/>'
    return f"<w:tc><w:tcPr>{size}{properties}</w:tcPr>{paragraphs}</w:tc>"


def _row(cells: list[str], properties: str = "") -> str:
    return f"<w:tr><w:trPr><w:cantSplit/>{properties}</w:trPr>{''.join(cells)}</w:tr>"
