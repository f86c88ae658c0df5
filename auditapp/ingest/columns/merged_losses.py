"""What a number in merged cells means in a file of losses. Money counts once."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import Reading
from auditapp.ingest.columns.choice import Columns
from auditapp.ingest.files.table import MergedNumber, Table
from auditapp.ingest.values.cells import MOST_NAMED, Typed
from auditapp.wording import first_few


class MergedLosses:
    """Leaves each merged sum of money in one cell of the table, and finds the rows in doubt."""

    def __init__(
        self, table: Table, columns: Columns, vital: Collection[int], options: ReadOptions
    ) -> None:
        """`vital` are the columns that a figure depends on."""
        self._table, self._columns, self._vital = table, columns, vital
        self._event = columns.fields.get("event_id")
        self._sums_events = options.sum_events
        more = (columns.fields.get("count"), columns.reserves)
        self._summed = {*columns.amounts, *columns.recoveries, *more}
        self.problems: dict[int, str] = {}
        self.continued: set[int] = set()
        """The rows that only go on describing the loss above them."""
        self._told: defaultdict[str, dict[str, None]] = defaultdict(dict)
        covered: defaultdict[MergedNumber, dict[int, list[int]]] = defaultdict(dict)
        for at, numbers in sorted(table.merged.items()):
            for row, number in sorted(numbers.items()):
                covered[number].setdefault(at, []).append(row)
        for number, cells in covered.items():
            self._across(number, cells)
        for number, cells in covered.items():
            for at, rows in cells.items():
                if rows[1:] and table.columns[at][rows[0]]:
                    self._down(number, at, rows)

    @property
    def readings(self) -> Iterator[Reading]:
        for meaning, cells in self._told.items():
            yield Reading("merged cells", None, f"{meaning}: {first_few([*cells], MOST_NAMED)}")

    def _across(self, number: MergedNumber, cells: dict[int, list[int]]) -> None:
        table, columns = self._table, self._columns
        home = next((at for at, rows in cells.items() if table.columns[at][rows[0]]), None)
        added = {at for at, sign in columns.amount_terms if sign > 0}
        recovered = {at for at, sign in columns.recovery_terms if sign > 0}
        # It makes no difference which term of a sum has the number.
        alike = next((terms for terms in (added, recovered) if home in terms), {home})
        others = [at for at in cells if at in self._vital and at not in alike]
        if not others:
            if number.moved and home is not None and home in self._vital:
                meaning = f"a number that is merged across belongs to {table.name(home)!r}"
                self._told[meaning][number.cells] = None
            return
        reason = (
            f"the number {number.text} is in the merged cells {number.cells}, so it could belong "
            "to more than one column. Unmerge the cells, and put the number in its own column"
        )
        for at in others:
            self.problems |= table.named(dict.fromkeys(cells[at], reason), at)
        # If the row is rejected, the reconciliation shows what it may be worth.
        if home not in added and (at_stake := added & cells.keys()):
            table.columns[min(at_stake)][cells[min(at_stake)][0]] = number.text

    def _down(self, number: MergedNumber, at: int, rows: list[int]) -> None:
        table, (first, *later) = self._table, rows
        if at not in self._summed:
            if at in self._vital:
                self._told["a number that is merged down holds for each row"][number.cells] = None
            return
        for row in later:
            table.columns[at][row] = Typed(0) if at in self._columns.amounts else ""
        if at not in self._vital:
            return
        if all(self._continues(first, row) for row in later):
            self.continued.update(later)
        elif not (self._sums_events and self._are_one_event(rows)):
            reason = (
                f"the number {number.text} is in the merged cells {number.cells}, which cover rows "
                "that differ. Unmerge the cells, and give each row its own share. If the rows are "
                "one loss, give them one event id and use --sum-events"
            )
            self.problems |= table.named(dict.fromkeys(rows, reason), at)
            return
        self._told["an amount that is merged down counts once"][number.cells] = None

    def _continues(self, first: int, row: int) -> bool:
        """Whether a row has no money of its own, and says nothing new that a figure depends on."""
        table = self._table
        for at in (at for at in (*self._vital, *self._summed, self._event) if at is not None):
            cells, numbers = table.columns[at], table.merged.get(at, {})
            if row in table.faults.get(at, ()):
                return False
            shared = row in numbers and numbers[row] is numbers.get(first)
            if cells[row] and not shared and (at in self._summed or cells[row] != cells[first]):
                return False
        return True

    def _are_one_event(self, rows: Sequence[int]) -> bool:
        if self._event is None or not self._table.columns[self._event][rows[0]]:
            return False
        keys = (self._table.columns[at] for at in (self._event, *self._columns.units))
        return all(cells[row] == cells[rows[0]] for cells in keys for row in rows)
