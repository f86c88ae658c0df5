"""The rows of a table that cannot be read, each with its reason."""

import re
from collections.abc import Mapping

from auditapp.domain.errors import InputError
from auditapp.domain.records import RejectedRow
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.numbers import is_number
from auditapp.wording import counted

_MOST_EXPLAINED, _MOST_LISTED = 10, 50
_SPLIT_NUMBER = re.compile(r"\D*\d{1,3},\d{3}(\.\d+)?|\D*[\d.]+,\d\d")


class Problems(dict[int, str]):
    """By the row's position. A row keeps the first reason that it is given."""

    def add(self, found: Mapping[int, str]) -> None:
        for row, reason in found.items():
            self.setdefault(row, reason)

    def rejected(
        self, table: Table, rows: int, *, skip: bool, instead: str = ""
    ) -> tuple[RejectedRow, ...]:
        """Refuses the file unless asked to skip them, and some of its `rows` would be left.

        `instead` is the advice to give where skipping them would not help.
        """
        found = sorted(self)
        if not found or (skip and len(found) < rows):
            return tuple(RejectedRow(table.lines[r], self[r], table.as_written(r)) for r in found)
        lines = [f"{table.where(row)}: {self[row]}." for row in found[:_MOST_EXPLAINED]]
        if more := found[_MOST_EXPLAINED:]:
            places = (table.place(row).removeprefix("line ") for row in more[:_MOST_LISTED])
            numbers = ("; " if table.parts else ", ").join(places)
            cut = " ..." if len(more) > _MOST_LISTED else "."
            where = f"in {numbers}" if table.parts else f"on lines {numbers}"
            lines.append(f"... and {counted(len(more), 'more row')}, {where}{cut}")
        if instead:
            lines.append(instead)
        elif len(found) < rows:
            lines.append(
                f"You can also give --skip-invalid. That stores {counted(len(found), 'row')} as "
                f"rejected, and continues with the other {rows - len(found):,}."
            )
        else:
            lines.append("No row can be read. Check that the right columns are being read.")
        raise InputError("\n".join(lines))


def ragged_rows(table: Table, amount: int) -> dict[int, str]:
    """Those in which a missing or split cell could have put another number in the amount's place.

    Writers do leave off empty cells at the end of a row, and that is harmless where no number
    follows the amount.
    """
    if table.parts:
        found: dict[int, str] = {}
        for part, rows in table.spans:
            saved, amounts = part.as_saved or part, part.columns[amount]
            at = next((at for at, cells in enumerate(saved.columns) if cells is amounts), 0)
            found |= {rows.start + row: why for row, why in ragged_rows(saved, at).items()}
        return found
    if not table.ragged:
        return {}
    width = len(table.names)
    later = {cell for column in table.columns[amount + 1 :] for cell in column}
    shiftable = any(is_number(cell) for cell in later if any(map(str.isdigit, cell[:20])))
    # Where every row ends in a separator, the header is the odd one out.
    widths = set(map(len, table.ragged.values()))
    if shiftable and len(table.ragged) == len(table.lines) and widths == {width + 1}:
        pairs = map(",".join, zip(*table.columns[amount : amount + 2], strict=True))
        shiftable = table.among_commas and all(map(_SPLIT_NUMBER.fullmatch, pairs))
    return {
        row: (
            f"the row has {counted(len(cells), 'cell')}, but the header has {width}. Look for a "
            f"missing cell, or for a {table.delimiter!r} inside a cell without quotation marks"
        )
        for row, cells in table.ragged.items()
        if shiftable or any(cells[width:]) or len(cells) <= amount
    }
