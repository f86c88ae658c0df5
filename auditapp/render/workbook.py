"""A document's tables as a workbook. Numbers stay numbers, and text is never a formula."""

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import xlsxwriter

from auditapp.render.blocks import Document, Headline, Row, Section, Table, Text, walk
from auditapp.render.cells import Cell
from auditapp.wording import for_a_page, sentences

_BLUE, _PALE, _RED = "#17406b", "#e8ecf1", "#9c1c1c"
_WIDEST, _TALLEST, _LONGEST_TEXT, _LINE_HEIGHT = 70, 400, 32_000, 14.5
_ALARMING = {"high", "fail", "needs", "open"}
_SUMMARY_COLUMNS = (32, 19, 82)


def render_workbook(document: Document, stored: Mapping[str, Sequence[Mapping[str, Any]]]) -> bytes:
    """The first page, a sheet for each name of a table, and then the `stored` tables as they are.

    The same document gives the same bytes.
    """
    sheets: dict[str, list[tuple[Table, str]]] = {}
    for block, unit in walk([*document.sections, document.control]):
        if isinstance(block, Table) and block.name:
            sheets.setdefault(block.name, []).append((block, unit))
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties(
            {
                "title": for_a_page(document.title),
                "author": for_a_page(document.author),
                "category": "auditapp",
                "keywords": document.keyword,
                "created": document.created.replace(tzinfo=None),
            }
        )
        writer = _Writer(book, document.paper)
        _summary(writer, document, {name: tables[0][0].caption for name, tables in sheets.items()})
        for name, tables in sheets.items():
            has_units = any(unit for _, unit in tables)
            rows = (
                dict(_columns(row, unit or "Total" if has_units else ""))
                for table, unit in tables
                for row in table.rows
            )
            joined = Table(rows)
            writer.table(name, {key: [row[key] for row in joined.rows] for key in joined.headings})
        for name, records in stored.items():
            writer.table(name, {key: [Cell(row[key]) for row in records] for key in records[0]})
    return file.getvalue()


def render_table(name: str, headings: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> bytes:
    """A workbook of one sheet, with nothing above its headings."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        _Writer(book, "A4").table(name, {key: [Cell(row[key]) for row in rows] for key in headings})
    return file.getvalue()


def _columns(row: Row, unit: str) -> Iterator[tuple[str, Cell]]:
    """Each value that a page packs into a cell or a heading gets a column."""
    yield "Unit", row["Unit"] or Cell(unit)
    yield "Group", Cell(row.group)
    for heading in (heading for heading in row.cells if heading != "Unit"):
        cell = row[heading]
        if isinstance(cell.value, tuple):
            yield f"Lower limit ({heading})", Cell(cell.value[0])
            yield f"Upper limit ({heading})", Cell(cell.value[1])
        elif cell:
            yield heading, cell
        if not cell.is_number:
            yield f"{heading}: code", Cell(cell.code)
            yield f"{heading}: note", Cell(cell.note)


class _Writer:
    def __init__(self, book: Any, paper: str) -> None:
        self._book, self._paper = book, 9 if paper == "A4" else 1
        self._formats: dict[Any, Any] = {}

    def look(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"valign": "top", **properties})
        return self._formats[key]

    def sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_paper(self._paper)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def cell(self, sheet: Any, at: tuple[int, int], cell: Cell, **look: Any) -> None:
        value = cell.value
        if isinstance(value, bool):
            sheet.write_boolean(*at, value, self.look(**look))
        elif isinstance(value, int | float | Decimal) and math.isfinite(value):
            digits = "0.00%" if cell.is_share else _number_format(value)
            sheet.write_number(*at, float(value), self.look(num_format=digits, **look))
        elif isinstance(value, date) and not isinstance(value, datetime) and value.year > 1900:
            sheet.write_datetime(
                *at, value, self.look(num_format="yyyy-mm-dd", align="left", **look)
            )
        elif isinstance(value, float):
            sheet.write_string(*at, "infinite", self.look(**{"align": "right"} | look))
        elif value is not None:
            if _ALARMING.intersection(cell.style.split()):
                look |= {"font_color": _RED, "bold": True}
            # With the prefix, the cell stays text even when someone edits it.
            look = {"text_wrap": True, "quote_prefix": True, "align": "left", "indent": 1} | look
            text = for_a_page(str(value))[:_LONGEST_TEXT]
            # XlsxWriter would take such a text for rich text, and write it as XML.
            if text.startswith("<r>") and text.endswith("</r>"):
                text += " "
            sheet.write_string(*at, text, self.look(**look))

    def table(self, name: str, columns: Mapping[str, Sequence[Cell]]) -> None:
        sheet, length = self.sheet(name), len(next(iter(columns.values())))
        lines = [1] * length
        for at, (heading, cells) in enumerate(columns.items()):
            is_numeric = any(cell.is_number for cell in cells)
            look = {
                "font_color": "white",
                "bg_color": _BLUE,
                "align": "right" if is_numeric else "left",
            }
            self.cell(sheet, (0, at), Cell(heading), bold=True, **look)
            longest = max(map(_length, cells), default=0)
            longest = min(longest, 22) if is_numeric else longest
            sheet.set_column(at, at, min(max(longest, len(heading) + 2) + 4, _WIDEST))
            for row, cell in enumerate(cells):
                self.cell(sheet, (row + 1, at), cell)
                if isinstance(cell.value, str) and (longest > _WIDEST - 4 or "\n" in cell.value):
                    lines[row] = max(lines[row], _lines(cell.value, _WIDEST - 6))
        # LibreOffice does not fit a row to its text.
        for row, count in enumerate(lines, 1):
            if count > 1:
                sheet.set_row(row, min(count * _LINE_HEIGHT, _TALLEST))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, length, len(columns) - 1)


def _length(cell: Cell) -> int:
    value = cell.value
    return len(f"{value:,.0f}") + 7 if isinstance(value, float) else len(str(value or ""))


def _lines(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width)) or 1 for line in text.split("\n"))


def _number_format(value: float | Decimal) -> str:
    size = abs(float(value))
    if isinstance(value, int):
        return "0" if size < 10_000 else "#,##0"
    if isinstance(value, Decimal):
        return "#,##0.00####"
    if size >= 1e15 or 0 < size < 1e-4:
        return "0.000E+00"
    return "#,##0" if size >= 1000 or not size else "0.00" if size >= 10 else "0.0000"


def _summary(writer: _Writer, document: Document, captions: Mapping[str, str]) -> None:
    sheet, last = writer.sheet("Summary"), len(_SUMMARY_COLUMNS) - 1
    sheet.hide_gridlines(2)
    for at, width in enumerate(_SUMMARY_COLUMNS):
        sheet.set_column(at, at, width)
    row = 0

    def write(*cells: Cell, height: float = _LINE_HEIGHT, **look: Any) -> None:
        """The last cell takes the rest of the line."""
        nonlocal row
        if (first := len(cells) - 1) < last:
            sheet.merge_range(row, first, row, last, "", writer.look(**look))
        for at, cell in enumerate(cells):
            writer.cell(sheet, (row, at), cell, **look)
        widths = (*_SUMMARY_COLUMNS[:first], sum(_SUMMARY_COLUMNS[first:]))
        lines = max(_lines(cell.text, width - 3) for cell, width in zip(cells, widths, strict=True))
        sheet.set_row(row, height * lines + 2)
        row += 1

    title = Cell(f"{document.entity}: {document.title}")
    write(title, height=23, bold=True, font_size=15, font_color=_BLUE)
    write(Cell(document.mark, style="high"))
    write(Cell(document.footer))
    index = Section("The sheets", [Table.of_facts((n, told or n) for n, told in captions.items())])
    for block, _ in walk([*document.front, document.control, index]):
        match block:
            case Section(heading):
                row += 1
                write(Cell(heading), bold=True, font_color=_BLUE, bg_color=_PALE)
            case Text(text, _, lead):
                write(Cell(sentences(lead, text)), bold=not text)
            case Headline(label, value, lines):
                write(Cell(label), bold=True)
                write(value, bold=True, font_size=15, height=23, align="left")
                write(Cell("\n".join(lines)))
            case Table() if block.has_row_labels:
                for cells in block.rows:
                    write(*(cells[heading] for heading in block.headings))
