"""The inventory as a spreadsheet. What is exported can be edited, and imported again."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from auditapp.domain.errors import AlteredRecordError, InputError
from auditapp.domain.life.inventory import TYPED, Model
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.files.parts import read_table
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.names import plain_name
from auditapp.reporting.plain import csv_text, plain, unescaped
from auditapp.services.files import check_new_output, read_file, write_file
from auditapp.services.life.acting import acting
from auditapp.services.life.documents import model_document
from auditapp.services.life.inventory import checked_entry, record_entry
from auditapp.services.references import checked_name
from auditapp.store import inventory
from auditapp.store.database import Database
from auditapp.wording import first_few, printable

_DERIVED = {
    "state": "State",
    "run": "Run in force",
    "level": "Level",
    "capital": "VaR",
    "adjusted_var": "VaR with overlays",
    "amount_unit": "Unit of money",
    "approved_until": "Approved until",
    "rating": "Rating",
    "light": "Monitoring status",
    "open_findings": "Open findings",
    "overdue_findings": "Overdue findings",
    "next_review": "Next review",
}
_HEADINGS = {"name": "Name", **{key: heading for key, (heading, _) in TYPED.items()}, **_DERIVED}
_KEYS = {plain_name(text): key for key, heading in _HEADINGS.items() for text in (key, heading)}
_KEYS |= {"model": "name", "model name": "name", "risk rating": "tier", "description": "purpose"}


class Imported(NamedTuple):
    listed: list[str]
    changed: list[str]
    unchanged: list[str]


def export(models: Sequence[Model], path: Path) -> None:
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"The name must end in .xlsx or .csv. Rename {path}.")
    check_new_output(path)
    documents = list(map(model_document, models))
    rows = [{heading: row[key] for key, heading in _HEADINGS.items()} for row in documents]
    if path.suffix.lower() == ".csv":  # with the mark by which Excel knows UTF-8
        write_file(path, csv_text(rows, list(_HEADINGS.values())).encode("utf-8-sig"))
        return
    from auditapp.render.workbook import render_table

    write_file(path, render_table("Inventory", list(_HEADINGS.values()), rows))


def import_file(database: Database, path: Path) -> Imported:
    """All rows or none. An empty cell changes nothing, and nor does one that auditapp derives."""
    table = read_table(read_file(path), printable(path.name), ReadOptions(decimal="point"))
    rows, found = dict(_rows(table, _columns(table, database))), Imported([], [], [])
    with acting(database, "model.listed", create=True) as session:
        known = {model.name: model for model in inventory.models(session.connection, session.day)}
        for name, (place, entry) in rows.items():
            model = known.get(name)
            if model and model.is_altered:
                raise AlteredRecordError(
                    f"{place}: the records of {name} do not match the audit chain."
                )
            shown: dict[str, Any] = plain(model.fields()) if model else {}
            changed = {key: value for key, value in entry.items() if value != shown.get(key)}
            is_new = not (model and model.life.listed) and {"owner", "tier"} <= entry.keys()
            if not (model or is_new):
                raise InputError(f"{place}: the new model {name!r} needs an owner and a tier.")
            if changed or is_new:
                record_entry(session, name, changed, is_new=is_new)
            (found.listed if is_new else found.changed if changed else found.unchanged).append(name)
    return found


def _columns(table: Table, database: Database) -> dict[str, int]:
    columns: dict[str, int] = {}
    unread = []
    for at in table.filled_columns:
        if (key := _KEYS.get(plain_name(table.names[at]))) is None:
            unread.append(table.name(at))
        elif columns.setdefault(key, at) != at:
            raise InputError(f"{table.source} has two columns for {_HEADINGS[key]}. Remove one.")
    if "name" not in columns:
        raise InputError(
            f"{table.source} needs a column Name, with a row for each model. For the layout, use: "
            "auditapp models export"
        )
    if unread:
        database.notify(f"These columns were not read: {first_few(unread, 10)}.")
    columns = {key: at for key, at in columns.items() if key not in _DERIVED}
    table.refuse_hidden(columns.values())
    return columns


def _rows(
    table: Table, columns: dict[str, int]
) -> Iterator[tuple[str, tuple[str, dict[str, Any]]]]:
    """Each model's name, with its place in the file and its checked fields."""
    seen = set()
    for row in range(len(table.lines)):
        try:
            if len(table.ragged.get(row, ())) > len(table.names):
                raise InputError("It has more cells than the header. Put text in quotes.")
            for at in columns.values():
                if fault := table.faults.get(at, {}).get(row):
                    raise InputError(f"{fault}.")
            cells = {key: unescaped(str(table.columns[at][row])) for key, at in columns.items()}
            name = checked_name(cells.pop("name"))
            if name in seen:
                raise InputError(f"{name!r} has a row already. Keep one row for each model.")
            seen.add(name)
            entry = checked_entry({key: cell for key, cell in cells.items() if cell.strip()}, True)
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        yield name, (table.where(row), entry)
