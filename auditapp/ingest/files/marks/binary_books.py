"""The marks of xls and xlsb workbooks. The record numbers are those of [MS-XLS] and [MS-XLSB]."""

import struct
from collections.abc import Iterator, Sequence
from zipfile import ZipFile

from auditapp.ingest.files.marks.sheet_marks import Area, Cell, SheetMarks
from auditapp.ingest.files.marks.xml_books import part_of

_FORMULA, _EOF, _DATE_MODE, _BOUND_SHEET = 0x06, 0x0A, 0x22, 0x85
_BOOL_OR_ERROR, _ROW, _FORMAT, _BOF = 0x205, 0x208, 0x41E, 0x809
_PASSWORD, _COLUMNS, _SEVERAL_NUMBERS = 0x2F, 0x7D, 0xBD
_VALUES = {_FORMULA, _BOOL_OR_ERROR, _SEVERAL_NUMBERS, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_BRT_BLANK, _BRT_SHORT_BLANK, _BRT_LAST_CELL, _BRT_COLUMNS, _BRT_MERGE = 1, 12, 18, 60, 176
_BRT_ROW, _BRT_ERROR, _BRT_SHORT_ERROR = 0, 3, 14
_BRT_FORMULA_TEXT, _BRT_FORMULA_NUMBER, _BRT_FORMULA_ERROR = 8, 9, 11
_BRT_FORMAT, _BRT_PROPERTIES, _BRT_SHEET, _BRT_CALCULATION = 44, 153, 156, 157
_ENTRY, _SMALL_SECTOR, _LAST = 128, 64, 0xFFFFFFFA


def xls_marks(content: bytes, sheet_number: int) -> SheetMarks:
    """`sheet_number` counts all the workbook's sheets, from 0."""
    stream, marks, starts = _workbook_stream(content), SheetMarks(), []
    for kind, body in _xls_records(stream, 0):
        if kind == _BOUND_SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
        elif kind == _DATE_MODE:
            marks.from_1904 = body[0] == 1
        elif kind == _FORMAT:
            marks.number_format(body[5:].replace(b"\0", b"").decode("latin-1"))
    for kind, body in _xls_records(stream, starts[sheet_number]):
        if kind == _COLUMNS:
            first, last, width, _, flags = struct.unpack_from("<4HB", body)
            if flags & 1 or not width:
                marks.hidden_columns.append(range(first, last + 1))
        if kind not in (_ROW, _BOOL_OR_ERROR, _FORMULA):
            continue
        row, column = struct.unpack_from("<HH", body)
        cell = row + 1, column
        if kind == _ROW and body[12] & 0x20:
            marks.hidden.append(range(row + 1, row + 2))
        elif kind == _BOOL_OR_ERROR and body[7]:
            marks.error(cell, body[6])
        elif kind == _FORMULA:
            special = body[6] if body[12:14] == b"\xff\xff" else None
            if special == 2:
                marks.error(cell, body[8])
            else:  # empty text, or a zero that is to be calculated on loading
                pending = not any(body[6:14]) and bool(body[14] & 0x02)
                marks.formula(cell, stand_in=special == 3 or pending)
    return marks.settled()


def xls_cells(content: bytes) -> Iterator[tuple[str, Iterator[Cell]]]:
    """The name of each sheet, with its filled cells."""
    stream = _workbook_stream(content)

    def cells(start: int) -> Iterator[Cell]:
        for kind, body in _xls_records(stream, start):
            if kind in _VALUES:
                row, column = struct.unpack_from("<HH", body)
                times = (len(body) - 6) // 6 if kind == _SEVERAL_NUMBERS else 1
                yield from ((row + 1, column + step) for step in range(times))

    for kind, body in _xls_records(stream, 0):
        if kind == _PASSWORD:
            return
        if kind == _BOUND_SHEET:
            # Before Excel 97 a name had no byte for its encoding.
            name = body[-body[6] :] if body[7] != 1 else body[8:]
            codec = "utf-16-le" if body[7] == 1 else "latin-1"
            yield name.decode(codec, "replace"), cells(int.from_bytes(body[:4], "little"))


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of one part of the stream, without the charts that are embedded in it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def xlsb_marks(archive: ZipFile, book: str, sheet_number: int) -> SheetMarks:
    marks, pending = SheetMarks(), False
    for kind, body in _xlsb_records(archive.read(book)):
        if kind == _BRT_PROPERTIES:
            marks.from_1904 = bool(body[0] & 1)
        elif kind == _BRT_CALCULATION:
            pending = bool(body[24] & 1)
    styles = archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    for kind, body in _xlsb_records(styles):
        if kind == _BRT_FORMAT:
            marks.number_format(_text(body[2:]))
    for kind, body, cell in _xlsb_sheet(archive, book, sheet_number):
        if kind == _BRT_ROW and body[11] & 0x10:
            marks.hidden.append(range(cell[0], cell[0] + 1))
        elif kind == _BRT_COLUMNS:
            first, last, width, _, flags = struct.unpack_from("<4IB", body)
            if flags & 1 or not width:
                marks.hidden_columns.append(range(first, last + 1))
        elif kind == _BRT_MERGE:
            marks.merged.append(Area.between(*struct.unpack_from("<4I", body)))
        elif kind in (_BRT_ERROR, _BRT_FORMULA_ERROR, _BRT_SHORT_ERROR):
            marks.error(cell, body[4 if kind == _BRT_SHORT_ERROR else 8])
        elif kind in (_BRT_FORMULA_TEXT, _BRT_FORMULA_NUMBER):
            result = body[8:12] if kind == _BRT_FORMULA_TEXT else body[8:16]
            marks.formula(cell, stand_in=pending and not any(result))
    return marks.settled()


def xlsb_cells(archive: ZipFile, book: str, sheet_number: int) -> Iterator[Cell]:
    """The filled cells of a sheet."""
    for kind, _, cell in _xlsb_sheet(archive, book, sheet_number):
        if _BRT_BLANK < kind <= _BRT_LAST_CELL and kind != _BRT_SHORT_BLANK:
            yield cell


def _xlsb_sheet(archive: ZipFile, book: str, number: int) -> Iterator[tuple[int, bytes, Cell]]:
    """Each record of a sheet, with the cell that it has reached."""
    relations = [
        _text(body[8:])
        for kind, body in _xlsb_records(archive.read(book))
        if kind == _BRT_SHEET and body[8:12] != b"\xff" * 4
    ]
    line = column = 0
    for kind, body in _xlsb_records(archive.read(part_of(archive, book, relations[number]))):
        if kind == _BRT_ROW:
            line, column = int.from_bytes(body[:4], "little") + 1, -1
        elif kind <= _BRT_FORMULA_ERROR:
            column = int.from_bytes(body[:4], "little")
        elif kind <= _BRT_LAST_CELL:  # a short cell follows the one before it
            column += 1
        yield kind, body, (line, column)


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(stream):
        kind, at = _number(stream, at)
        size, at = _number(stream, at)
        yield kind, stream[at : at + size]
        at += size


def _number(stream: bytes, at: int) -> tuple[int, int]:
    """Seven bits a byte, the lowest first; and the place after it."""
    number = 0
    for shift in range(0, 28, 7):
        number, more, at = number | (stream[at] & 0x7F) << shift, stream[at] & 0x80, at + 1
        if not more:
            break
    return number, at


def _text(body: bytes) -> str:
    return body[4 : 4 + 2 * int.from_bytes(body[:4], "little")].decode("utf-16-le")


def _workbook_stream(content: bytes) -> bytes:
    """An xls workbook is one stream of a compound file [MS-CFB]."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory, _, least, small_table, _, more, _ = struct.unpack_from("<7I", content, 48)
    sectors = content[size:]

    def sector(number: int) -> bytes:
        return sectors[number * size : (number + 1) * size]

    listed, seen = list(_numbers(content[76:512])), set()
    while more < _LAST and more not in seen:
        seen.add(more)
        *numbers, more = _numbers(sector(more))
        listed += numbers
    table = _numbers(b"".join(sector(number) for number in dict.fromkeys(listed) if number < _LAST))
    entries = _chain(sectors, size, table, directory)
    for at in range(0, len(entries), _ENTRY):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.capitalize() not in ("Workbook", "Book"):
            continue
        start, length = struct.unpack_from("<II", entries, at + 116)
        if length >= least:
            return _chain(sectors, size, table, start)[:length]
        small = _chain(sectors, size, table, struct.unpack_from("<I", entries, 116)[0])
        links = _numbers(_chain(sectors, size, table, small_table))
        return _chain(small, _SMALL_SECTOR, links, start)[:length]
    raise ValueError("it holds no workbook")


def _numbers(content: bytes) -> Sequence[int]:
    return struct.unpack_from(f"<{len(content) // 4}I", content)


def _chain(sectors: bytes, size: int, table: Sequence[int], number: int) -> bytes:
    parts: dict[int, bytes] = {}
    while number < len(table) and number not in parts:
        parts[number] = sectors[number * size : (number + 1) * size]
        number = table[number]
    return b"".join(parts.values())
