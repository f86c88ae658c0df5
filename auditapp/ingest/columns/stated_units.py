"""What one sheet or file says that its amounts are in: in a heading, a title or a footnote."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from auditapp.domain.errors import ChoiceError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.scales import SCALE_NAMES
from auditapp.ingest.columns.amount_names import is_about_something_else
from auditapp.ingest.columns.margins import footnotes
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import quoted
from auditapp.ingest.values.currencies import distinct_currencies
from auditapp.ingest.values.names import plain_name
from auditapp.ingest.values.scales import is_unit, units_in


@dataclass(frozen=True)
class StatedUnit:
    currency: str | None = None
    scale: int | None = None
    origin: str = ""


def stated_unit(table: Table, at: int, options: ReadOptions) -> StatedUnit:
    """The option goes before the column's own heading, and that before the titles."""
    found = list(_in_titles(table, at)) if options.in_force.scales else []
    currencies = {unit.currency for unit in found if unit.currency}
    currency = currencies.pop() if len(currencies) == 1 else None
    if options.scale or not options.in_force.scales:
        return StatedUnit(currency, options.scale, "--scale")
    headed = table.unit_of(at)
    scaled = [unit for unit in found if unit.scale]
    if headed.scale:
        heading = " ".join(filter(None, (table.names[at], table.unit_cell(at))))
        scaled = [StatedUnit(headed.currency, headed.scale, f"the heading {quoted(heading)}")]
    if not scaled and "mil" in plain_name(f"{table.names[at]} {table.unit_cell(at)}").split():
        raise ChoiceError(
            f"{table.source}: in the heading {quoted(table.names[at])}, mil could mean thousands "
            "or millions. Say which with --scale.",
            [("--scale", "thousands"), ("--scale", "millions")],
        )
    if not scaled:
        return StatedUnit(currency, None, "a title")
    scales = sorted({unit.scale for unit in scaled if unit.scale})
    told = " and ".join(f"{unit.origin} says {SCALE_NAMES[unit.scale or 0]}" for unit in scaled[:3])
    answers = [("--scale", SCALE_NAMES[scale]) for scale in scales]
    if len(scales) > 1:
        raise ChoiceError(f"{table.source}: {told}. Say which is right with --scale.", answers)
    if len(distinct_currencies([*filter(None, {headed.currency, scaled[0].currency})])) > 1:
        raise ChoiceError(
            f"{table.source}: {told}, but the column {quoted(table.names[at])} is in another "
            "currency. Give the scale of that column with --scale.",
            [("--scale", "units"), *answers],
        )
    if table.formats_scale:
        raise ChoiceError(
            f"{table.source}: {told}. But the workbook has a number format that shows amounts "
            "divided by a thousand or more, so the cells may hold whole units. The first is "
            f"{quoted(next(filter(None, table.columns[at]), ''))}. Say what the cells hold with "
            "--scale.",
            [("--scale", "units"), *answers],
        )
    return StatedUnit(currency, scales[0], scaled[0].origin)


def _in_titles(table: Table, at: int) -> Iterator[StatedUnit]:
    notes = [table.row(row) for row in footnotes(table, range(len(table.lines)))]
    texts = {"title": table.titles, "footnote": notes, "sheet": [[table.sheet or ""]]}
    for kind, rows in texts.items():
        for cells in rows:
            # In a row of units above the header, each is of the column beneath it.
            above = [name for cell, name in zip(cells, table.names, strict=False) if is_unit(cell)]
            of_columns = len(above) > 1 or (
                not cells[0] and any(map(is_about_something_else, above))
            )
            text = " ".join(filter(None, cells[at : at + 1] if of_columns else cells))
            for clause in re.split(r";|\. |, (?=\D)", text):
                if not is_about_something_else(clause):
                    origin = f"the {kind} {quoted(text, 80)}"
                    units = units_in(clause, heading=is_unit(clause))
                    yield from (StatedUnit(*unit, origin) for unit in units)
