"""Datasets, and the differences between two, for a person at a terminal."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from auditapp.cli.output import print_table, say, say_unshown, say_wrapped
from auditapp.domain.records import DatasetFacts, RejectedRow
from auditapp.reporting.summary import span_of
from auditapp.wording import as_heading, counted, exact, sentences

if TYPE_CHECKING:
    from auditapp.services.dataset_diff import DatasetDiff

_MOST_ROWS_SHOWN = 20


def print_dataset(title: str, facts: DatasetFacts) -> None:
    label = " (SIMULATED)" if facts.simulated else ""
    total = sentences(exact(facts.total), facts.amount_unit)
    say(
        f"Dataset {title}{label}: {counted(facts.row_count, 'row')}, total {total}, "
        f"{span_of(facts)}"
    )


def print_reconciliation(facts: DatasetFacts, rejected: Sequence[RejectedRow]) -> None:
    say(
        f"Read from {facts.source_name} as {facts.form}, threshold "
        f"{facts.with_unit(facts.threshold)}"
    )
    for reading in facts.readings:
        column = f" from {reading.column_name!r}" if reading.column_name else ""
        say_wrapped(f"  {as_heading(reading.subject)}{column}: {reading.how}", hanging="      ")
    say()
    _print_totals(facts, ((row.label, row.row_count, row.total) for row in facts.reconciliation))
    if facts.units:
        say()
        units = ((unit.unit, unit.used_count, unit.used_total) for unit in facts.units)
        _print_totals(facts, units, ("Unit", "Used"))
    if rejected:
        say()
    for row in rejected[:_MOST_ROWS_SHOWN]:
        say_wrapped(f"Rejected, {facts.place(row.source_line)}: {row.reason}.", hanging="      ")
    say_unshown(len(rejected) - _MOST_ROWS_SHOWN)
    if rejected:
        say("The rejected total leaves out any amount that could not be read or converted.")
    say()


def _print_totals(
    facts: DatasetFacts,
    rows: Iterable[tuple[str, int, Decimal]],
    headings: Sequence[str] = ("", "Rows"),
) -> None:
    cells = ([label, f"{count:,}", exact(total)] for label, count, total in rows)
    last = f"Total, {facts.amount_unit}" if facts.scale else "Total"
    print_table([[*headings, last], *cells], right=[1, 2])


def print_bridge(diff: "DatasetDiff") -> None:
    old, *steps, new = diff.bridge
    labels = {
        "revalued": "revalued by the index or the rates",
        "entered": "now used, and not before",
        "left": "used before, and not now",
    }
    between = ((f"  {labels.get(name, name)}", count, total) for name, count, total in steps)
    first, last = (end._replace(step=f"Used in {end.step}") for end in (old, new))
    _print_totals(diff.new.facts, [first, *between, last])
    if unused := sum(row.used_change is None for row in diff.changes):
        say(f"Other changes are in {counted(unused, 'row')} that neither version uses.")
    if diff.readings:
        say("\nThe two files were read differently")
    for change in diff.readings:
        told = f"  {change.subject}: {change.old or 'none'} -> {change.new or 'none'}"
        say_wrapped(told, hanging="      ")


def print_diff(diff: "DatasetDiff") -> None:
    say(f"From {diff.old.reference} to {diff.new.reference}, matched by {diff.matched_by}\n")
    if diff.new.facts.form == "model":
        for row in diff.changes:
            where = f"Line {row.new_line or row.old_line}, {row.change}: "
            say_wrapped(
                where + row.differences if row.new_line or row.old_line else row.differences
            )
        say("" if diff.changes else "The two files are the same.")
        return
    print_bridge(diff)
    table = [["Change", "Lines", "Event", "Date", "Amount", "What differs"]]
    for row in diff.changes[:_MOST_ROWS_SHOWN]:
        sides = ((diff.old.facts, row.old_line), (diff.new.facts, row.new_line))
        lines = " -> ".join(facts.place(n).removeprefix("line ") for facts, n in sides if n)
        amount = row.old_amount if row.new_amount is None else row.new_amount
        day, shown = str(row.date or ""), exact(amount or Decimal(0))
        table.append([row.change, lines, row.event_id or "", day, shown, row.differences])
    say()
    if diff.changes:
        print_table(table, right=[4])
        say_unshown(len(diff.changes) - _MOST_ROWS_SHOWN)
    else:
        say("No row was added, removed or restated, and the same rows are used.")
