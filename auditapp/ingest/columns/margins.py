"""Rows beneath the header that are not data: totals, footnotes, and the header again."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from itertools import pairwise

from auditapp.domain.records import Reading, exact_sum
from auditapp.ingest.files.layout import value_places
from auditapp.ingest.files.parts import of_part
from auditapp.ingest.files.table import Table
from auditapp.ingest.values.cells import quoted_row
from auditapp.wording import counted, exact

_WORD = (
    r"((grand|sub)[- ]?)?"
    r"(total[se]?|totaa?lt?|sum|summ[ae]|somme|gesamt(summe|ergebnis)?|zwischensumme)"
)
_LABEL = re.compile(rf"\W*(\d{{4}} )?{_WORD}( \d{{4}})?\W*", re.IGNORECASE)
_LOOSE_LABEL = re.compile(rf".{{0,30}}\b{_WORD}\b.{{0,30}}|all( \w+)?", re.IGNORECASE)
_UNMISTAKABLE = re.compile(r"\W*((grand|sub)[- ]?total|zwischensumme)", re.IGNORECASE)
_STEMS = ("tota", "sum", "somme", "gesamt", "\0all")
# A loss can be the sum of two or three others by chance.
_BEYOND_CHANCE = 5
_MOST_DESCRIBED = 5


@dataclass
class Margins:
    rows: set[int] = field(default_factory=set)
    readings: list[Reading] = field(default_factory=list)
    problems: dict[int, str] = field(default_factory=dict)
    """Totals that the rows do not add up to."""


def find_margins(
    table: Table,
    amount_at: int,
    amounts: Sequence[Decimal | None],
    days: Sequence[object] | None,
    suspects: Collection[int],
    *,
    one_a_date: bool = False,
) -> Margins:
    """`suspects` cannot be read as they are. With `one_a_date`, a date of its own proves a row."""
    margins = Margins()
    if table.parts:  # each sheet or file has its own totals and footnotes
        for part, rows in table.spans:
            inside = {row - rows.start for row in suspects if rows.start <= row < rows.stop}
            found = find_margins(
                part, amount_at, amounts[rows], days and days[rows], inside, one_a_date=one_a_date
            )
            margins.rows |= {rows.start + row for row in found.rows}
            margins.problems |= {rows.start + row: why for row, why in found.problems.items()}
            margins.readings += of_part(part, found.readings)
        return margins
    names = [name.split() for name in table.names]
    headers = [r for r in suspects if any(names) and [c.split() for c in table.row(r)] == names]
    notes = list(footnotes(table, suspects))[::-1]
    margins.rows.update(headers, notes)
    if headers:
        lines = ", ".join(str(table.lines[row]) for row in sorted(headers)[:_MOST_DESCRIBED])
        more = " ..." if len(headers) > _MOST_DESCRIBED else ""
        margins.readings.append(Reading("header again", None, f"skipped on line {lines}{more}"))
    if notes:
        texts = (quoted_row(table.row(row)) for row in notes[:_MOST_DESCRIBED])
        where = f"{counted(len(notes), 'row')} from line {table.lines[notes[0]]}"
        margins.readings.append(Reading("footnotes", None, f"{where}: {', '.join(texts)}"))
    if len(margins.rows) < len(amounts):
        _TotalsRows(table, amount_at, amounts, days, margins).find(suspects, one_a_date)
    return margins


def footnotes(table: Table, suspects: Collection[int]) -> Iterator[int]:
    """From the end: a few words, with nothing beside them. TBD alone is a missing amount."""
    for row in range(len(table.lines) - 1, 0, -1):
        cells = table.row(row)
        text = " ".join(filter(None, cells))
        wordy = re.search(r"[^\W\d_]{4}", text) and " " in text
        # In a text file a comma cuts a sentence into cells.
        alone = sum(map(bool, cells)) == 1 or row in table.ragged
        if row not in suspects or value_places(cells) or not (wordy and alone):
            return
        if len(value_places([part.strip(' "') for part in re.split(r"[,;\t|]", text)])) > 1:
            return  # a row with another separator
        yield row


class _TotalsRows:
    """Finds totals and subtotals among the rows, and reconciles them."""

    def __init__(
        self,
        table: Table,
        amount_at: int,
        amounts: Sequence[Decimal | None],
        days: Sequence[object] | None,
        margins: Margins,
    ) -> None:
        self._table, self._amount_at, self._amounts = table, amount_at, amounts
        self._days, self._margins = days, margins
        self._last = next(row for row in reversed(range(len(amounts))) if row not in margins.rows)
        self._accounts: dict[int, str] = {}

    def find(self, suspects: Collection[int], one_a_date: bool) -> None:
        table, days = self._table, self._days
        dateless = {row for row in suspects if days is None or days[row] is None}
        dateless -= self._margins.rows
        labelled = {row for row in dateless if _LOOSE_LABEL.fullmatch(self._first_text(row))}
        for row in labelled:
            if not table.columns[self._amount_at][row]:
                self._accounts[row] = f"line {table.lines[row]} states no total of the amounts"
        for group, labels in self._dated_groups(dateless):
            self._judge(group, labels, dateless)
        candidates = labelled | (dateless & {self._last})
        stated = {row for row in candidates if self._amounts[row] is not None}
        subtotals = self._unlabelled_subtotals(dateless - stated, stated)
        stated, labelled = stated | subtotals, labelled | subtotals
        agreed = self._agreeing(stated, stated)
        self._accept({row: s for row, s in agreed.items() if row in labelled or s.rows > 1})
        self._refuse((stated & labelled) - agreed.keys(), stated)
        own_date = one_a_date and days and days.count(days[self._last]) == 1
        if not (self._accounts or self._margins.problems or own_date):
            self._unlabelled()
        self._margins.rows.update(self._accounts)
        for row in sorted(self._accounts)[-_MOST_DESCRIBED:]:
            self._say(self._accounts[row])
        if len(self._accounts) > _MOST_DESCRIBED:
            self._say(f"{len(self._accounts) - _MOST_DESCRIBED:,} more above are totals too")

    def _unlabelled_subtotals(self, rows: set[int], stated: set[int]) -> set[int]:
        """Those of the undated `rows` that add up the rows above them."""
        rows = {row for row in rows if self._days and self._amounts[row]}
        agreed = self._agreeing(rows | stated, rows | stated) if rows else {}
        # A copy of the amount above is a subtotal only where others show that there are subtotals.
        proven = any(found.rows > 1 for row, found in agreed.items() if row in rows)
        return rows & agreed.keys() if proven else set()

    def _stated(self, row: int) -> Decimal:
        return self._amounts[row] or Decimal(0)

    def _first_text(self, row: int) -> str:
        """Further along, "total loss" is a description."""
        return next(filter(None, self._table.row(row)), "")

    def _dated_groups(self, dateless: set[int]) -> Iterator[tuple[set[int], list[str]]]:
        """For each column, the rows that it calls a total; and those that it leaves unnamed."""
        for at, column in enumerate(self._table.columns):
            joined, kinds = "\0".join(["", *column]).casefold(), []
            if at != self._amount_at and any(stem in joined for stem in _STEMS):
                distinct = [cell for cell in set(column) if len(cell) < 70]
                loose = {cell for cell in distinct if _LOOSE_LABEL.fullmatch(cell)}
                kinds += [loose, {cell for cell in loose if _LABEL.fullmatch(cell)}]
            if at != self._amount_at and self._days and 1 < column.count("") <= len(column) / 2:
                kinds.append({""})
            for labels in filter(None, kinds):
                rows = {row for row, cell in enumerate(column) if cell in labels}
                rows -= dateless | self._accounts.keys() | self._margins.rows
                if rows := {row for row in rows if self._amounts[row]}:
                    yield rows, column

    def _judge(self, group: set[int], labels: list[str], dateless: set[int]) -> None:
        """A real loss can bear the label, as a wrecked car does. Totals mostly add up."""
        apart = group | dateless
        agreed = self._agreeing(group, apart)
        named = all(labels[row] for row in group)
        proofs = sum(found.rows > 1 for found in agreed.values())
        if proofs >= (1 if named else 2) and 2 * len(agreed) >= len(group):
            self._accept(agreed)
            self._refuse(group - agreed.keys() if named else set(), apart)
        elif named:
            self._refuse({row for row in group if _UNMISTAKABLE.match(labels[row])}, apart)
            if group == {self._last} and (self._days is None or self._outsized()):
                self._refuse(group, apart)

    def _losses(self, apart: set[int]) -> dict[int, Decimal]:
        apart = apart | self._accounts.keys() | self._margins.problems.keys()
        return {r: a for r, a in enumerate(self._amounts) if a is not None and r not in apart}

    def _agreeing(self, rows: set[int], apart: set[int]) -> dict[int, "_Sum"]:
        """Those that are the sum of all the losses, of those just above, or of those of a date."""
        if not rows:
            return {}
        losses, days = self._losses(apart), self._days
        found: dict[int, _Sum] = {}
        by_day: defaultdict[object, list[Decimal]] = defaultdict(list)
        for row, amount in losses.items() if days else ():
            by_day[days and days[row]].append(amount)
        whole, of_day = _Sum(list(losses.values())), cache(lambda day: _Sum(by_day[day]))
        for start, row in pairwise([-1, *sorted(rows)]):
            above = _Sum([losses[at] for at in range(start + 1, row) if at in losses])
            for candidate in (whole, above, of_day(days and days[row])):
                if candidate.rows and candidate.agrees(self._stated(row)):
                    found.setdefault(row, candidate)
        return found

    def _accept(self, agreed: dict[int, "_Sum"]) -> None:
        for row, found in agreed.items():
            self._margins.problems.pop(row, None)
            self._accounts[row] = found.account(self._table.lines[row], self._stated(row))

    def _refuse(self, rows: set[int], apart: set[int]) -> None:
        whole = exact(exact_sum(self._losses(apart).values())) if rows else ""
        for row in rows:
            self._margins.problems[row] = (
                f"this totals row says {exact(self._stated(row))}, but the rows add up to "
                f"{whole}. Look for missing rows, or remove the totals row. If this row is a loss, "
                "remove its label"
            )

    def _outsized(self) -> bool:
        stated = abs(self._stated(self._last))
        return not any(amount and abs(amount) >= stated for amount in self._amounts[: self._last])

    def _unlabelled(self) -> None:
        if not (stated := self._amounts[self._last]) or not self._outsized():
            return
        whole = _Sum([amount for amount in self._amounts[: self._last] if amount])
        if whole.rows >= _BEYOND_CHANCE and whole.agrees(stated, closely=True):
            self._accept({self._last: whole})
        elif whole.total == stated:
            self._say(
                f"none. Line {self._table.lines[self._last]} equals the sum of the rows above, "
                "but with so few it is taken for data"
            )

    def _say(self, account: str) -> None:
        self._margins.readings.append(Reading("totals row", None, account))


class _Sum:
    def __init__(self, amounts: Sequence[Decimal]) -> None:
        self.rows, self.total = len(amounts), exact_sum(amounts)

    def agrees(self, stated: Decimal, *, closely: bool = False) -> bool:
        """A sheet adds unrounded figures, and shows both them and their sum rounded."""
        step, stated_step = (10.0 ** int(x.as_tuple().exponent) for x in (self.total, stated))
        rounding = (stated_step + step * min(self.rows, 3 * math.sqrt(self.rows))) / 2
        # Small whole amounts are not rounded figures, and would agree with anything.
        allowed = min(rounding, abs(float(stated)) * (1e-5 if closely else 1e-3))
        return abs(float(stated - self.total)) <= max(allowed, 1e-14 * abs(float(stated)))

    def account(self, line: int, stated: Decimal) -> str:
        rows, gap = counted(self.rows, "row"), stated - self.total
        rounded = f", but for rounding of {exact(gap)}" if gap else ""
        return f"line {line} is no loss: its {exact(stated)} is the sum of {rows}{rounded}"
