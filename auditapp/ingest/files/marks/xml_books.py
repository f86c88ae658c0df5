"""The marks of xlsx and ods workbooks, whose sheets are XML."""

import posixpath
import re
from collections.abc import Callable, Iterator
from xml.parsers import expat
from zipfile import ZipFile

from auditapp.ingest.files import limits
from auditapp.ingest.files.marks.sheet_marks import UNCALCULATED, Area, Cell, SheetMarks

Attributes = dict[str, str]

_TRUE = ("1", "true")
# Most sheets have nothing to report, and a search is many times quicker than parsing them.
_SIGNS = [
    re.compile(pattern)
    for pattern in (
        rb" t=[\"']e[\"']",
        rb"hidden=[\"'][1t]",
        rb" ht=[\"']0[\"']",
        rb" width=[\"']0[.0]*[\"']",
        rb"f>\s*<(/|(\w+:)?v( ?/>|>[0.]*<))",
        rb"<f [^>]*/>\s*<(/|v( ?/>|>[0.]*<))",
        rb":f [^>]*/>",
    )
]


def _walk(
    archive: ZipFile,
    name: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Tags come without their prefix."""

    def refuse(*_: object) -> None:
        raise ValueError("its XML declares entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = (lambda tag: end(tag.rpartition(":")[2])) if end else None
    parser.CharacterDataHandler, parser.EntityDeclHandler = text, refuse
    with archive.open(name) as part:
        parser.ParseFile(part)


def _elements(archive: ZipFile, name: str, *tags: str) -> list[Attributes]:
    found = []

    def start(tag: str, attributes: Attributes) -> None:
        if tag in tags:
            found.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    if stored := _stored_name(archive, name):
        _walk(archive, stored, start)
    return found


def _stored_name(archive: ZipFile, name: str) -> str | None:
    """Programs differ in the case of a part's name, and in their slashes."""
    return {part.lower().replace("\\", "/"): part for part in archive.namelist()}.get(name.lower())


def part_of(archive: ZipFile, book: str, relation: str) -> str:
    """The name of the archive's file that the part `book` refers to."""
    folder, name = posixpath.split(book)
    relations = _elements(archive, f"{folder}/_rels/{name}.rels".lstrip("/"), "Relationship")
    target = {link["Id"]: link["Target"] for link in relations}[relation]
    path = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
    return _stored_name(archive, path) or _stored_name(archive, target) or path


def book_part(archive: ZipFile) -> str:
    relations = _elements(archive, "_rels/.rels", "Relationship")
    books = (link["Target"] for link in relations if link["Type"].endswith("/officeDocument"))
    return next(books, "xl/workbook.xml").lstrip("/")


def sheet_part(archive: ZipFile, book: str, sheet_number: int) -> str:
    return part_of(archive, book, _elements(archive, book, "sheet")[sheet_number]["id"])


def xlsx_cells(archive: ZipFile, part: str, found: Callable[[Cell], None]) -> None:
    """Calls `found` with each filled cell of a sheet."""
    reader = _XlsxSheet(SheetMarks(), pending=False)

    def end(tag: str) -> None:
        if tag == "c" and reader.filled_cell:
            found(reader.filled_cell)

    _walk(archive, part, reader.start, end)


def xlsx_marks(archive: ZipFile, book: str, sheet_number: int) -> SheetMarks:
    marks = SheetMarks()
    settings = _elements(archive, book, "workbookPr", "calcPr")
    marks.from_1904 = any(element.get("date1904") in _TRUE for element in settings)
    styles = posixpath.join(posixpath.dirname(book), "styles.xml")
    for element in _elements(archive, styles, "numFmt"):
        marks.number_format(element.get("formatCode", ""))
    part = sheet_part(archive, book, sheet_number)
    if any(sign.search(block) for block in blocks(archive, part, 300) for sign in _SIGNS):
        # A program that cannot calculate writes zeros, and asks the spreadsheet to do the work.
        pending = any(element.get("fullCalcOnLoad") in _TRUE for element in settings)
        reader = _XlsxSheet(marks, pending)
        _walk(archive, part, reader.start, reader.end, reader.text)
    return marks.settled()


def blocks(archive: ZipFile, name: str, overlap: int) -> Iterator[bytes]:
    """A part in pieces that overlap, so that a search misses nothing at a joint."""
    with archive.open(name) as part:
        block = b""
        while more := part.read(2**20):
            yield (block := block[-overlap:] + more)


class _XlsxSheet:
    def __init__(self, marks: SheetMarks, pending: bool) -> None:
        self._marks, self._pending = marks, pending
        self._line = self._column = 0
        self._kind, self._has_formula, self._in_value = "", False, False
        self._value: str | None = None

    @property
    def filled_cell(self) -> Cell | None:
        """The cell that is being read, unless it has only a format."""
        filled = self._has_formula or self._value is not None
        return (self._line, self._column) if filled else None

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            name = attributes.get("r", "")
            letters = name.rstrip("0123456789")
            self._line = int(name[len(letters) :] or self._line)
            self._column = column_number(letters) if letters else self._column + 1
            self._kind, self._has_formula, self._value = attributes.get("t", "n"), False, None
        elif tag in ("v", "is"):
            self._value, self._in_value = "", True
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._line, self._column = int(attributes.get("r", self._line + 1)), -1
            if attributes.get("hidden") in _TRUE or attributes.get("ht") == "0":
                self._marks.hidden.append(range(self._line, self._line + 1))
        elif tag == "col" and (
            attributes.get("hidden") in _TRUE or attributes.get("width") in ("0", "0.0", "0.00")
        ):
            first = int(attributes.get("min", 0))
            self._marks.hidden_columns.append(range(first - 1, int(attributes.get("max", first))))

    def text(self, text: str) -> None:
        if self._in_value:
            self._value = (self._value or "") + text

    def end(self, tag: str) -> None:
        self._in_value = False
        if tag != "c":
            return
        cell, value = (self._line, self._column), self._value
        if self._kind == "e":
            self._marks.error(cell, value or "")
        elif self._has_formula and (value is None or (not value and self._kind == "n")):
            self._marks.faults[cell] = UNCALCULATED
        elif self._has_formula:
            self._marks.formula(cell, stand_in=self._pending and value in ("0", "0.0", ""))


def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def ods_marks(archive: ZipFile, sheet: str) -> SheetMarks:
    reader = _OdsSheet(sheet)
    _walk(archive, "content.xml", reader.start, reader.end, reader.text)
    return reader.marks.settled()


def ods_cells(archive: ZipFile, found: Callable[[str, Cell], None]) -> None:
    """Calls `found` with the sheet and the place of each filled cell, or of its last repetition."""
    name, line, column = "", 0, 0

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal name, line, column
        if tag == "table":
            name, line = attributes.get("table:name", ""), 0
        elif tag == "table-row":
            line, column = line + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                found(name, (line, column - 1))

    _walk(archive, "content.xml", start)


class _OdsSheet:
    def __init__(self, name: str) -> None:
        self.marks, self._name, self._inside = SheetMarks(), name, False
        self._lines, self._columns = range(1), range(0)
        self._cell: Attributes = {}
        self._text, self._has_paragraph = "", False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "null-date":
            self.marks.from_1904 = attributes.get("table:date-value", "").startswith("1904")
        elif tag == "number" and float(attributes.get("number:display-factor", 1)) > 1:
            self.marks.formats_scale = True
        elif tag == "table":
            self._inside = attributes.get("table:name") == self._name
        elif tag == "table-column" and self._inside:
            self._columns = self._next_columns(attributes)
            if attributes.get("table:visibility", "visible") != "visible":
                self.marks.hidden_columns.append(self._columns)
        elif tag == "table-row" and self._inside:
            times = int(attributes.get("table:number-rows-repeated", 1))
            self._lines, self._columns = range(self._lines.stop, self._lines.stop + times), range(0)
            if attributes.get("table:visibility", "visible") != "visible":
                self.marks.hidden.append(self._lines)
        elif tag.endswith("table-cell") and self._inside:
            self._columns = self._next_columns(attributes)
            self._cell, self._text, self._has_paragraph = attributes, "", False
            down = int(attributes.get("table:number-rows-spanned", 1))
            across = int(attributes.get("table:number-columns-spanned", 1))
            if down > 1 or across > 1:
                line, column = self._lines.start, self._columns.start
                area = Area(range(line, line + down), range(column, column + across))
                self.marks.merged.append(area)
        elif tag == "p":  # a formula that gives empty text has one, and no type
            self._has_paragraph = True

    def _next_columns(self, attributes: Attributes) -> range:
        times = int(attributes.get("table:number-columns-repeated", 1))
        return range(self._columns.stop, self._columns.stop + times)

    def text(self, text: str) -> None:
        self._text = (self._text + text)[:20]

    def end(self, tag: str) -> None:
        if not (tag.endswith("table-cell") and self._inside):
            return
        has_formula, text = "table:formula" in self._cell, self._text.strip()
        failed = self._cell.get("calcext:value-type") == "error" or (
            has_formula and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text)
        )
        if not (failed or (has_formula and "office:value-type" not in self._cell)):
            return
        limits.check_shape(self._lines.stop, self._columns.stop, "The sheet")
        for cell in ((line, column) for line in self._lines for column in self._columns):
            if failed:
                self.marks.error(cell, text)
            elif not self._has_paragraph:
                self.marks.faults[cell] = UNCALCULATED
