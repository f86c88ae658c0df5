"""Opens a workbook, and refuses a sheet whose stray cells would exhaust the memory."""

import io
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from xml.parsers.expat import ExpatError

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from auditapp.domain.errors import InputError
from auditapp.ingest.files import limits
from auditapp.ingest.files.marks import binary_books, xml_books
from auditapp.ingest.files.marks.sheet_marks import Area, Cell, SheetMarks, cell_name
from auditapp.ingest.values.cells import quoted

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MALFORMED = (ValueError, LookupError, ExpatError, struct.error)
"""What our own readers raise for a damaged workbook."""
# A table may have this many blank cells for each filled one.
_BLANKS_ALLOWED = 10
_FEW_BLANKS = 100_000
_LETTERS = re.compile(rb"r=[\"']([A-Za-z]{1,3})\d")
_LINE = re.compile(rb"r=[\"'][A-Za-z]{0,3}(\d{1,10})")


@dataclass
class _Extent:
    """How far a sheet's cells reach, found before the reader makes room for all of them."""

    lowest: Cell = (0, 0)
    rightmost: Cell = (0, 0)
    filled: int = 0

    def add(self, cell: Cell) -> None:
        self.filled += 1
        if cell > self.lowest:
            self.lowest = cell
        if cell[1] >= self.rightmost[1]:
            self.rightmost = cell

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> "_Extent":
        extent = cls()
        for cell in cells:
            extent.add(cell)
        return extent

    @property
    def blanks(self) -> int:
        """The blank cells from A1 to the far corner, beyond those that a table may have."""
        return max(self.lowest[0] * (self.rightmost[1] + 1) - _BLANKS_ALLOWED * self.filled, 0)


def _sheet_extent(archive: zipfile.ZipFile, sheet_number: int) -> _Extent:
    """Of one sheet of an xlsx or xlsb workbook. The size that a sheet declares is often wrong."""
    book = xml_books.book_part(archive)
    if book.endswith(".bin"):
        return _Extent.of(binary_books.xlsb_cells(archive, book, sheet_number))
    part = xml_books.sheet_part(archive, book, sheet_number)
    extent = _outer_bound(archive, part)
    if not extent or extent.blanks > _FEW_BLANKS or extent.rightmost[1] >= limits.COLUMNS:
        xml_books.xlsx_cells(archive, part, (extent := _Extent()).add)
    return extent


def _outer_bound(archive: zipfile.ZipFile, part: str) -> _Extent | None:
    """A search is much quicker than parsing, but it also counts cells that have only a format."""
    columns: set[bytes] = set()
    lines = filled = 0
    for block in xml_books.blocks(archive, part, 30):
        columns.update(letters := _LETTERS.findall(block))
        lines = max([lines, *map(int, set(_LINE.findall(block)))])
        filled += len(letters)
    numbers = [xml_books.column_number(name.decode()) for name in columns]
    return _Extent((lines, 0), (1, max(numbers)), filled) if lines and numbers else None


class Book:
    """The reader keeps 32 bytes for every cell up to a sheet's far corner, blank or not.

    It loads all the sheets of an xls or ods workbook on opening, and the others on demand.
    """

    def __init__(self, content: bytes, source: str) -> None:
        self._content, self._source = content, source
        self._archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP) else None
        self._is_ods = self._archive is not None and "content.xml" in self._archive.namelist()
        self._extents: dict[str, _Extent] = {}
        if self._archive:
            _check_unpacked_size(self._archive, source)
        with suppress(*MALFORMED):  # the reader says more exactly what is wrong
            if not self._archive:
                sheet_cells = binary_books.xls_cells(content)
                self._extents = {name: _Extent.of(cells) for name, cells in sheet_cells}
            elif self._is_ods:
                extents: defaultdict[str, _Extent] = defaultdict(_Extent)
                xml_books.ods_cells(self._archive, lambda name, cell: extents[name].add(cell))
                self._extents = extents
        self._check_blanks()
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self._book.sheet_names
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.worksheets = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

    def sheet(self, name: str) -> CalamineSheet:
        if self._archive and not self._is_ods:
            with suppress(*MALFORMED):
                self._extents[name] = _sheet_extent(self._archive, self.names.index(name))
            self._check_blanks()
        return self._book.get_sheet_by_name(name, load_merged_cells=not self._is_ods)

    def merged(self, sheet: CalamineSheet) -> list[Area]:
        """The reader cannot give those of an ods workbook. They are among its `marks`."""
        corners = () if self._is_ods else sheet.merged_cell_ranges
        return [Area.between(top, bottom, left, right) for (top, left), (bottom, right) in corners]

    def marks(self, name: str) -> SheetMarks:
        number = self.names.index(name)
        if not self._archive:
            return binary_books.xls_marks(self._content, number)
        if self._is_ods:
            return xml_books.ods_marks(self._archive, name)
        part = xml_books.book_part(self._archive)
        read = binary_books.xlsb_marks if part.endswith(".bin") else xml_books.xlsx_marks
        return read(self._archive, part, number)

    def check_width(self, sheet: CalamineSheet) -> None:
        if sheet.end and sheet.end[1] >= limits.COLUMNS and sheet.name in self._extents:
            cell = cell_name(self._extents[sheet.name].rightmost)
            raise InputError(
                f"{self._source}, sheet {quoted(sheet.name)}: cell {cell} is beyond the limit of "
                f"{limits.COLUMNS:,} columns. Delete the cells outside the table, and the columns "
                "that are not needed."
            )

    def _check_blanks(self) -> None:
        if sum(extent.blanks for extent in self._extents.values()) <= limits.BLANK_CELLS:
            return
        name, extent = max(self._extents.items(), key=lambda item: item[1].blanks)
        lowest, rightmost = cell_name(extent.lowest), cell_name(extent.rightmost)
        reach = f"down to cell {lowest} and across to cell {rightmost}"
        reach = f"cell {lowest}" if lowest == rightmost else reach
        raise InputError(
            f"{self._source}, sheet {quoted(name)}: the contents reach {reach}, but nearly all the "
            "cells before that are blank. Reading them would take too much memory. Delete the "
            "cells outside the table, or copy the table to a new workbook."
        )


def _check_unpacked_size(archive: zipfile.ZipFile, source: str) -> None:
    if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6:,} "
            "MB. Save the sheet of losses alone, as CSV."
        )
    # The sizes above are only declared. A part that is longer fails its checksum.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} is damaged")
