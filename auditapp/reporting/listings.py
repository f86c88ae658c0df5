"""Lists of runs and of losses, for a terminal and for a browser."""

from collections.abc import Mapping, Sequence
from typing import Any

from auditapp.domain.records import DatasetFacts
from auditapp.render.blocks import Cells, Table
from auditapp.render.cells import Cell, amount
from auditapp.wording import exact, interval, measure_name, percent, sentences, shortened

Row = Mapping[str, Any]


def runs_table(rows: Sequence[Row], *, verbose: bool = False) -> Table:
    """What all the figures share is said once, in the caption."""
    meanings = {row["run"]: _meaning(row) for row in rows if row["level"] is not None}
    shared = set(meanings.values())
    confidences = {row["confidence"] for row in rows} - {None}
    limits = f"{percent(confidences.pop())} interval" if len(confidences) == 1 else "Interval"

    def cells(row: Row) -> Cells:
        confidence = confidences and row["confidence"] and f"({percent(row['confidence'])})"
        more = {
            "Dataset": row["dataset"],
            "Parent": str(row["parent"] or ""),
            "Made by": row["actor"],
        }
        return {
            "Run": Cell(row["run"]),
            "Name": row["reference"],
            "Kind": row["kind"],
            "State": _state(row),
            "Capital": amount(row["capital"]),
            limits: Cell(row["lower"], lambda x: sentences(interval(x, row["upper"]), confidence)),
            "With overlays": amount(row["adjusted_var"] if row["overlays"] else None),
            "Net capital": amount(row["net_capital"]),
            "Worst stress": amount(row["stressed_capital"]),
            "Measure": meanings.get(row["run"]) if len(shared) > 1 else None,
            "Made on": row["finished_at"].strftime("%Y-%m-%d %H:%M" if verbose else "%Y-%m-%d"),
            "Approved by": row["approved_by"],
        } | (more if verbose else {})

    caption = sentences(
        len(shared) == 1 and f"Capital is the one-year {shared.pop()}.",
        any(row["stressed_capital"] is not None for row in rows)
        and "The worst stress is the capital under the most severe shock of that run.",
    )
    return Table(map(cells, rows), caption)


def _state(row: Row) -> str:
    state = f"{row['state']}, expired" if row["expired"] else row["state"]
    return str(state if row["status"] == "completed" else row["status"])


def _meaning(row: Row) -> str:
    unit = f" in {row['amount_unit']}" if row["amount_unit"] else ""
    return measure_name("var", row["level"]) + unit


def losses_table(rows: Sequence[Row], facts: DatasetFacts, longest_description: int) -> Table:
    several_files = len({part.file_name for part in facts.parts}) > 1

    def cells(row: Row) -> Cells:
        stated = None if row["stated_amount"] == row["amount"] else row["stated_amount"]
        at_limit = row["policy_limit"] and row["amount"] >= row["policy_limit"]
        notes = (row["external"] and "external", at_limit and "at its limit")
        told = " ".join((row["description"] or "").split())
        return {
            "Amount": Cell(row["amount"], exact),
            "In the file": Cell(stated, lambda x: sentences(exact(x), row["stated_currency"])),
            "Date": Cell(row["date"]),
            "Unit": row["unit"],
            "File": row["file"] if several_files else None,
            "Sheet": row["sheet"],
            "Line": Cell(row["line"]),
            "Event": row["event_id"],
            "Note": ", ".join(filter(None, notes)),
            "Description": shortened(told, longest_description),
        }

    return Table(map(cells, rows))
