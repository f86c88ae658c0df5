"""Makes one table of the sheets and files that a dataset is read from."""

import hashlib
from collections import Counter
from dataclasses import replace
from itertools import chain

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import Reading, SourcePart
from auditapp.ingest.files import limits
from auditapp.ingest.files.archives import File, Unpacker
from auditapp.ingest.files.delimited import text_rows
from auditapp.ingest.files.layout import lay_out
from auditapp.ingest.files.table import Table
from auditapp.ingest.files.workbook import is_workbook, sheet_tables
from auditapp.ingest.values.cells import listed, quoted
from auditapp.ingest.values.names import amount_name
from auditapp.wording import counted

_FEWEST_REPEATED = 3


def read_table(content: bytes, source: str, options: ReadOptions) -> Table:
    return read_parts(content, source, options)[0]


def read_parts(content: bytes, source: str, options: ReadOptions) -> tuple[Table, list[SourcePart]]:
    """The list is empty if there is only one sheet or file."""
    limits.check_file_size(len(content), source)
    unpacker = Unpacker(options.members)
    files = unpacker.files(File(source, content))
    if options.sheets and not any(is_workbook(file.content) for file in files):
        raise InputError(f"{source} is text, and has no sheets. Leave out --sheet.")
    found = [(file, table) for file in files for table in _tables(file, options)]
    unread = f"; not read: {listed(unpacker.unread)}" if unpacker.unread else ""
    if len(found) == 1:
        [(file, table)] = found
        if file.content is not content:
            member = f" to {quoted(file.name, 100)}" if file.name != source else ""
            table.readings.insert(0, Reading("archive", None, f"unpacked{member}{unread}"))
        return table, []
    hashes = {id(file): hashlib.sha256(file.content).hexdigest() for file in files}
    parts, before = [], 0
    for file, table in found:
        parts.append(SourcePart(file.name, hashes[id(file)], table.sheet, before, len(table.lines)))
        table.source, before = parts[-1].label, before + table.lines[-1]
    table = _joined(source, [table for _, table in found], parts)
    if unread:
        table.readings.insert(0, Reading("archive", None, f"unpacked{unread}"))
    return table, parts


def _tables(file: File, options: ReadOptions) -> list[Table]:
    if is_workbook(file.content):
        return sheet_tables(file.content, file.name, options)
    rows, delimiter, account = text_rows(file.content, options, file.name)
    return [lay_out(rows, file.name, delimiter, account, options)]


def _keys(table: Table) -> list[tuple[str, int]]:
    """Columns are matched by their heading, less its currency and scale; or else by their place."""
    seen: Counter[str] = Counter()
    keys = []
    for name in map(amount_name, table.names):
        seen[name] += 1
        keys.append((name, seen[name]))
    return keys


def _joined(source: str, tables: list[Table], parts: list[SourcePart]) -> Table:
    names: dict[tuple[str, int], str] = {}
    for table in tables:
        for key, name in zip(_keys(table), table.names, strict=True):
            names.setdefault(key, name)
    limits.check_shape(sum(part.row_count for part in parts), len(names), source)
    aligned = [_aligned(table, list(names)) for table in tables]
    whole = Table(source, list(names.values()), tables[0].delimiter, [], parts=aligned)
    whole.columns = [
        list(chain.from_iterable(table.columns[at] for table in aligned))
        for at in range(len(names))
    ]
    for (table, rows), part in zip(whole.spans, parts, strict=True):
        whole.lines += (part.lines_before + line for line in table.lines)
        whole.ragged |= {rows.start + row: cells for row, cells in table.ragged.items()}
        whole.hidden |= {rows.start + row for row in table.hidden}
        for at, faults in table.faults.items():
            whole.faults.setdefault(at, {}).update((rows.start + r, f) for r, f in faults.items())
        for at, numbers in table.merged.items():
            whole.merged.setdefault(at, {}).update((rows.start + r, n) for r, n in numbers.items())
        whole.hidden_columns |= table.hidden_columns
        # The list of sources names each sheet already.
        only_named = f"sheet {part.sheet!r} of a workbook"
        whole.readings += of_part(table, [row for row in table.readings if row.how != only_named])
    labels = "; ".join(f"{part.label} ({counted(part.row_count, 'row')})" for part in parts)
    whole.readings.insert(0, Reading("sources", None, f"read as one table: {labels}"))
    return whole


def of_part(table: Table, readings: list[Reading]) -> list[Reading]:
    """The readings of one of several parts, each with the name of that part."""
    return [replace(reading, how=f"{table.source}: {reading.how}") for reading in readings]


def _aligned(table: Table, keys: list[tuple[str, int]]) -> Table:
    """With the columns of the whole. One that this part lacks has no name and no values."""
    place_of = {key: at for at, key in enumerate(_keys(table))}
    places = [place_of.get(key) for key in keys]

    def moved(cells: list[str]) -> list[str]:
        return [cells[at] if at is not None and at < len(cells) else "" for at in places]

    return replace(
        table,
        names=moved(table.names),
        unit_cells=moved(table.unit_cells),
        columns=[[""] * len(table.lines) if at is None else table.columns[at] for at in places],
        faults={new: table.faults[at] for new, at in enumerate(places) if at in table.faults},
        merged={new: table.merged[at] for new, at in enumerate(places) if at in table.merged},
        hidden_columns={new for new, at in enumerate(places) if at in table.hidden_columns},
        as_saved=table,
    )


def require_in_every_part(table: Table, places: list[int]) -> None:
    """A column that one sheet lacks would read as empty there, and an empty recovery is zero."""
    for part in table.parts:
        if missing := [table.name(at) for at in places if table.names[at] and not part.names[at]]:
            raise InputError(
                f"{part.source} has no column {listed(missing)}. Its columns are "
                f"{listed([name for name in part.names if name])}. Give the columns the same "
                "names in every sheet and file."
            )


def refuse_repeated_parts(table: Table, places: list[int]) -> None:
    """A later extract often holds an earlier one. `places` are the columns that tell rows apart."""
    first_seen: dict[tuple[str, ...], str] = {}
    for part in table.parts:
        rows = set(zip(*(part.columns[at] for at in places), strict=True))
        again = Counter(first_seen[row] for row in rows if row in first_seen)
        for other, times in again.most_common(1):
            pair = (other, part.source)
            smaller = min(len(either.lines) for either in table.parts if either.source in pair)
            if 2 * times > smaller and (times >= _FEWEST_REPEATED or times == len(part.lines)):
                raise InputError(
                    f"{part.source} repeats {counted(times, 'row')} of {other}, so those losses "
                    "would count twice. Leave one of the two out, or remove the repeated rows."
                )
        first_seen |= dict.fromkeys(rows, part.source)
