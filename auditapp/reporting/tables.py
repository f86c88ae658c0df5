"""A run's result tables as files."""

from dataclasses import fields
from typing import Any

from auditapp.reporting.plain import csv_text, rows_as_json
from auditapp.results import RunResults

RESULTS = "results.json"


def result_files(results: RunResults) -> dict[str, str]:
    """All of them in one JSON document, and each that has rows as CSV."""
    tables = result_tables(results)
    sheets = {
        f"results/{name}.csv": csv_text(rows, list(rows[0]))
        for name, rows in tables.items()
        if rows
    }
    return {RESULTS: rows_as_json(tables), **sheets}


def result_tables(results: RunResults) -> dict[str, list[dict[str, Any]]]:
    return {table.name: list(map(vars, getattr(results, table.name))) for table in fields(results)}
