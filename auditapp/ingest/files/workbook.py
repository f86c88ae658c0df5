"""The sheets of an xlsx, xlsb, xls or ods workbook, as tables."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, PasswordError

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import Reading
from auditapp.ingest.files import limits
from auditapp.ingest.files.archives import ALL, DAMAGED
from auditapp.ingest.files.books import COMPOUND_FILE, MALFORMED, ZIP, Book
from auditapp.ingest.files.layout import HEAD_ROWS, holds_a_table, holds_dated_amounts, lay_out
from auditapp.ingest.files.marks.sheet_marks import Area, SheetMarks, cell_name
from auditapp.ingest.files.table import MergedNumber, Table
from auditapp.ingest.values.cells import MOST_NAMED, Row, Typed, listed, quoted, word_set
from auditapp.ingest.values.dates import is_date
from auditapp.ingest.values.names import as_amount, field_of, plain_name, plain_words
from auditapp.ingest.values.numbers import is_number
from auditapp.wording import first_few

_BESIDE_THE_DATA = word_set("summary pivot overview notes cover contents lookup lookups readme")
_NUMERIC_FIELDS = ("event_id", "recovery", "threshold", "limit", "count")


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, COMPOUND_FILE))


def filled_sheets(content: bytes, source: str) -> list[str]:
    """The names of the visible sheets that have any cell."""
    with _explained(source):
        book = Book(content, source)
        return [name for name in book.visible if book.sheet(name).height]


def sheet_tables(content: bytes, source: str, options: ReadOptions) -> list[Table]:
    with _explained(source):
        book = Book(content, source)
        sheets = _chosen(book, options.sheets, source)
    others = [name for name in book.names if name not in {sheet.name for sheet in sheets}]
    rules = options.in_force
    tables: list[Table] = []
    for sheet in sheets:
        label = f"{source}, sheet {quoted(sheet.name)}" if len(sheets) > 1 else source
        book.check_width(sheet)
        limits.check_shape(sheet.height - HEAD_ROWS, sheet.width, label)
        with _explained(label):
            marks = book.marks(sheet.name) if rules.sheet_marks else SheetMarks()
            merged = book.merged(sheet) + (marks.merged if rules.merged_numbers else [])
        unread = f"; not read: {listed(others)}" if others and not tables else ""
        account = f"sheet {quoted(sheet.name)} of a workbook{unread}"
        rows = _marked_rows(sheet, _rows(sheet, merged, label), marks)
        tables.append(table := lay_out(rows, label, None, account, options))
        _mark(table, sheet.name, marks)
        if rules.merged_numbers:
            _place_numbers(table, merged)
        for columns in marks.hidden_columns if rules.hidden_columns else ():
            table.hidden_columns.update(at for at in range(len(table.names)) if at in columns)
    return tables


def _marked_rows(sheet: CalamineSheet, rows: Iterator[Row], marks: SheetMarks) -> Iterator[Row]:
    """A cell without a value is empty, and a row of such cells is still a row."""
    faulty = defaultdict(list)
    for line, column in marks.faults:
        faulty[line].append(column)
    if not faulty:
        yield from rows
        return
    width = 1 + max(sheet.end[1] if sheet.end else 0, *map(max, faulty.values()))
    waiting = sorted(faulty, reverse=True)
    for line, cells in rows:
        while waiting and waiting[-1] <= line:
            if (earlier := waiting.pop()) < line:
                yield earlier, [""] * width
        cells += [""] * (width - len(cells))
        for column in faulty.get(line, ()):
            cells[column] = ""
        yield line, cells
    yield from ((line, [""] * width) for line in reversed(waiting))


def _mark(table: Table, sheet: str, marks: SheetMarks) -> None:
    table.sheet, table.from_1904, table.formats_scale = sheet, marks.from_1904, marks.formats_scale
    for lines in marks.hidden:
        table.hidden.update(table.rows_on(lines))
    for (line, column), fault in marks.faults.items():
        if line >= table.lines[0] and column < len(table.names):
            told = f"cell {cell_name((line, column))} holds {fault}"
            table.faults.setdefault(column, {})[bisect_left(table.lines, line)] = told
    if marks.faults:
        cells = [f"{cell_name(cell)} ({marks.faults[cell]})" for cell in sorted(marks.faults)]
        table.readings.append(Reading("cells without a value", None, first_few(cells, MOST_NAMED)))
    if table.hidden:
        numbers = first_few([str(table.lines[row]) for row in sorted(table.hidden)], MOST_NAMED)
        how = f"read like the others, though a filter or a user hid them: lines {numbers}"
        table.readings.append(Reading("hidden rows", None, how))


@contextmanager
def _explained(source: str) -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise InputError(
            f"{source} is protected by a password. Save a copy without the password."
        ) from None
    except InputError:
        raise
    except BaseException as error:
        damaged = (CalamineError, *DAMAGED, *MALFORMED)
        # A panic of the reader has no class that can be imported.
        if not isinstance(error, damaged) and "Panic" not in type(error).__name__:
            raise
        if "limit exceeded" in str(error):
            limits.check_shape(limits.CELLS // limits.COLUMNS + 1, limits.COLUMNS, source)
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _chosen(book: Book, wanted: tuple[str, ...], source: str) -> list[CalamineSheet]:
    names = book.worksheets
    every = wanted == (ALL,) and ALL not in map(plain_name, names)
    if wanted and not every:
        chosen = dict.fromkeys(_named(names, name, source) for name in wanted)
        return list(map(book.sheet, chosen))
    visible = list(map(book.sheet, book.visible))
    rows = {sheet.name: _rows(sheet, book.merged(sheet), source) for sheet in visible}
    heads = {name: [cells for _, cells in islice(each, HEAD_ROWS)] for name, each in rows.items()}
    tables = [sheet for sheet in visible if holds_a_table(heads[sheet.name])]
    # A summary or a list of codes is a table too.
    dated = [sheet for sheet in tables if holds_dated_amounts(heads[sheet.name])]
    losses = [sheet for sheet in dated if not _is_summary(sheet.name, heads[sheet.name])]
    found = losses or tables or [sheet for sheet in visible if sheet.height][:1] or visible[:1]
    if not found or (len(found) > 1 and not every):
        shown = [sheet.name for sheet in found] or names
        raise ChoiceError(
            f"{source}: the losses could be on the sheets {listed(shown)}. Choose one with "
            "--sheet. To read several as one dataset, repeat --sheet or give --sheet all.",
            [("--sheet", name) for name in ([ALL, *shown] if found else shown)],
        )
    return found


def _is_summary(name: str, rows: list[list[str]]) -> bool:
    """A sheet called "Credit notes" may list losses, and then it has their days."""
    days = [cell for row in rows for cell in row if len(cell) > 7 and is_date(cell)]
    return bool(_BESIDE_THE_DATA & plain_words(name)) and len(days) < 2


def _named(names: list[str], wanted: str, source: str) -> str:
    found = [name for name in names if name == wanted]
    found += [name for name in names if plain_name(name) == plain_name(wanted)]
    found += [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if not found:
        raise InputError(f"{source} has no sheet {wanted!r}. Give --sheet {listed(names)}.")
    return found[0]


def _rows(sheet: CalamineSheet, merged: Sequence[Area], source: str) -> Iterator[Row]:
    with _explained(source):
        left = sheet.start[1] if sheet.start else 0
        merges = defaultdict(list)
        for lines, columns in merged:
            merges[lines.start].append((columns.start, lines.stop - 1))
        carried: dict[int, tuple[int, str]] = {}
        for line, values in enumerate(sheet.iter_rows() if sheet.height else (), 1):
            if values.count("") == len(values):
                continue
            cells = [""] * left + list(map(_text, values))
            if max(map(len, cells)) > limits.CELL_CHARACTERS:
                raise limits.long_cell(source, line)
            if not any(cells):
                continue
            # A label or date that is merged down holds for each row. A number may be money.
            for column, (last, text) in carried.items():
                cells[column] = text if line <= last else cells[column]
            for column, last in merges.get(line, ()):
                if column < len(cells) and not is_number(cells[column]):
                    carried[column] = last, cells[column]
            yield line, cells


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.strip().replace("\0", "\ufffd")
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return Typed(int(value))
        # A formula's 0.1 + 0.2 is shown, and meant, as 0.3.
        shown = f"{value:.15g}"
        return Typed(shown if shown == f"{value:.13g}" and abs(value) < 1e11 else repr(value))
    if isinstance(value, date):
        return Typed(str(value).removesuffix(" 00:00:00"))
    return Typed(value) if type(value) is int else str(value)


def _place_numbers(table: Table, areas: Sequence[Area]) -> None:
    """A number that is merged down is written in each row, as a label is.

    A number that is merged across is written in only one column: the first that is for numbers.
    Whoever adds a column up must look in `table.merged`, so that the number counts once.
    """
    numbers = []
    for area in areas:
        rows = table.rows_on(area.lines)
        places = range(len(table.names))[area.columns.start : area.columns.stop]
        begins_here = rows and places and table.lines[rows[0]] == area.lines.start
        if begins_here and is_number(text := table.columns[places[0]][rows[0]]):
            numbers.append((area, rows, places, text))
    across = {(row, places[0]) for _, rows, places, _ in numbers if places[1:] for row in rows}

    @cache
    def is_for_numbers(at: int) -> bool:
        heading, cells = table.names[at], enumerate(table.columns[at])
        if as_amount(heading) or field_of(heading) in _NUMERIC_FIELDS:
            return True
        return any(cell and (row, at) not in across and is_number(cell) for row, cell in cells)

    for area, rows, places, text in numbers:
        home = next(filter(is_for_numbers, places), places[0]) if places[1:] else places[0]
        number = MergedNumber(area.name, text, moved=home != places[0])
        for row, at in ((row, at) for row in rows for at in places):
            if table.columns[at][row] in ("", text):
                table.columns[at][row] = text if at == home else ""
                table.merged.setdefault(at, {})[row] = number
            else:  # some programs keep what a cell held before it was merged
                cell = cell_name((table.lines[row], at))
                told = f"cell {cell} holds a value that the merged cells {area.name} hide"
                table.faults.setdefault(at, {})[row] = told
