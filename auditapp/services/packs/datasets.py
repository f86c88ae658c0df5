"""Takes a dataset from an evidence pack as it was stored, without the importer."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import AS_BOOKED, DatasetFacts, LossData, LossRecord
from auditapp.pipeline.counting import period_counts
from auditapp.reporting.plain import csv_text, unescaped
from auditapp.store.digests import Columns, as_columns

RECORDS, REJECTED = "data/loss_records.csv", "data/rejected_rows.csv"
_WHOLE_NUMBERS = ("source_line", "losses", "repeats_line")


def dataset_from(row: Mapping[str, Any], tables: Mapping[str, Columns]) -> LossData:
    """The data that models are fitted to, from its `row` in `datasets` and its other rows.

    All are as they were hashed. Counts that are left out follow from the records.
    """

    def rows(table: str, *optional: str) -> list[dict[str, Any]]:
        columns = tables.get(table, {})
        cells = zip(*columns.values(), strict=True)
        return [dict.fromkeys(optional) | dict(zip(columns, line, strict=True)) for line in cells]

    facts = TypeAdapter(DatasetFacts).validate_python(
        {
            **row,
            "options": ReadOptions.stored(row["options"]),
            "readings": rows("dataset_readings", "column_name"),
            "reconciliation": rows("reconciliations"),
            "units": rows("dataset_units"),
            "parts": rows("dataset_parts", "sheet"),
        }
    )
    data = TypeAdapter(LossData).validate_python(
        {
            "facts": facts,
            "counts": rows("frequency_counts", "first_day", "count"),
            "moments": rows("given_moments", "lower", "upper"),
            "rejected": rows("rejected_rows"),
        }
    )
    columns = tables.get("loss_records", {})
    details = {name: _typed(name, columns[name]) for name in AS_BOOKED if name in columns}
    data = replace(data, records=_records(columns), details=details)
    return data if "frequency_counts" in tables else replace(data, counts=period_counts(data))


def tables_in_sheets(files: Mapping[str, bytes], document: Any, key: int) -> dict[str, Columns]:
    """The tables of a pack of the first format, which has them only in its files for readers.

    `document` is the dataset as run.json describes it, and `key` is its id.
    """
    records, rejected = (_sheet(files.get(name, b""), key) for name in (RECORDS, REJECTED))
    if records:
        records["amount_float"] = list(map(float, records["amount"]))

    def table(rows: list[dict[str, Any]], renamed: Mapping[str, str]) -> Columns:
        keyed = [{"dataset_id": key, "position": n} | row for n, row in enumerate(rows, 1)]
        return {renamed.get(name, name): cells for name, cells in as_columns(keyed).items()}

    return {
        "loss_records": records,
        "rejected_rows": rejected,
        "reconciliations": table(document["reconciliation"], {"rows": "row_count"}),
        "dataset_units": table(document["units"], {"used_rows": "used_count"}),
    }


def records_text(columns: Columns, like: bytes) -> str:
    """The sheet of these records, with the same columns as the sheet `like`."""
    names = like.partition(b"\n")[0].decode().split(",")
    nothing = [None] * len(columns.get("source_line", ()))
    cells = (_typed(name, columns.get(name, nothing)) for name in names)
    return csv_text((dict(zip(names, row, strict=True)) for row in zip(*cells, strict=True)), names)


def _typed(name: str, cells: Sequence[Any]) -> Sequence[Any]:
    """With amounts as numbers. They are stored as text."""
    amounts = ("amount", "threshold", "stated_amount", "recovery", "policy_limit")
    return [cell and Decimal(cell) for cell in cells] if name in amounts else cells


def _sheet(content: bytes, key: int) -> Columns:
    rows = csv.DictReader(io.StringIO(content.decode(), newline=""))
    return as_columns(
        [{"dataset_id": key} | {name: _cell(name, text) for name, text in r.items()} for r in rows]
    )


def _cell(column: str, text: str) -> object:
    return (int(text) if column in _WHOLE_NUMBERS else unescaped(text)) if text else None


def _records(columns: Columns) -> tuple[LossRecord, ...]:
    nothing = [None] * len(columns.get("source_line", ()))
    cells = zip(*(columns.get(name, nothing) for name in LossRecord._fields), strict=True)
    return tuple(
        LossRecord(
            line,
            day and date.fromisoformat(day),
            Decimal(amount),
            status,
            losses,
            threshold and Decimal(threshold),
            unit,
            limit and Decimal(limit),
            *(other and date.fromisoformat(other) for other in other_days),
        )
        for line, day, amount, status, losses, threshold, unit, limit, *other_days in cells
    )
