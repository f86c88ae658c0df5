"""Lists of runs and of losses, for a person at a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from auditapp.cli.output import print_table, say, say_wrapped
from auditapp.domain.records import exact_sum
from auditapp.render.blocks import Cells, Table
from auditapp.render.blocks import Row as TableRow
from auditapp.render.cells import Cell, amount
from auditapp.wording import counted, exact, interval, measure_name, percent, sentences, shortened

if TYPE_CHECKING:
    from auditapp.services.losses import UsedLosses

Row = Mapping[str, Any]
_LONGEST_DESCRIPTION = 40


def print_runs(rows: Sequence[Row], *, verbose: bool) -> None:
    """What all the figures share is said once, below the table."""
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

    print_filled(map(cells, rows))
    if len(shared) == 1:
        say_wrapped(f"Capital is the one-year {shared.pop()}.")
    if any(row["stressed_capital"] is not None for row in rows):
        say_wrapped("The worst stress is the capital under the most severe shock of that run.")


def _state(row: Row) -> str:
    state = f"{row['state']}, expired" if row["expired"] else row["state"]
    return str(state if row["status"] == "completed" else row["status"])


def _meaning(row: Row) -> str:
    unit = f" in {row['amount_unit']}" if row["amount_unit"] else ""
    return measure_name("var", row["level"]) + unit


def print_losses(found: "UsedLosses") -> None:
    header, facts = found.run.header, found.run.header.dataset.facts
    total = sentences(exact(exact_sum(loss.amount for loss in found.records)), facts.amount_unit)
    where = f" in {found.unit}" if found.unit else ""
    say_wrapped(
        f"Run {header.id} used {counted(len(found.records), 'loss', 'losses')}{where}, with a "
        f"total of {total}."
    )
    read = "".join(f" ({r.how})" for r in facts.readings if r.subject == "file" and not facts.parts)
    say_wrapped(f"They are in dataset {header.dataset.reference}, from {facts.source_name}{read}.")
    if header.spec.severity_trend:
        say("The amounts are shown before the run's severity_trend is applied.")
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
            "Description": shortened(told, _LONGEST_DESCRIPTION),
        }

    if found.rows:
        say()
        print_filled(map(cells, found.rows))
    if len(found.rows) < len(found.records):
        say(f"These are the largest {len(found.rows):,}. To see more, use --top N or --csv.")


def print_filled(rows: Iterable[Cells | TableRow]) -> None:
    """Without the columns that are empty in every row."""
    table = Table(rows)
    names, numeric = table.headings, table.numeric
    right = [at for at, name in enumerate(names) if name in numeric]
    print_table([names, *([row[name].text for name in names] for row in table.rows)], right=right)
