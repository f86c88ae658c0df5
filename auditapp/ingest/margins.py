"""Rows beneath the header that are not data: totals, footnotes, and the header again."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from auditapp.ingest.cells import quoted
from auditapp.ingest.header import value_places
from auditapp.ingest.table import Table
from auditapp.records import Reading, exact_sum
from auditapp.wording import counted, exact

_WORD = (
    r"((grand|sub)[- ]?)?"
    r"(total[se]?|totaa?lt?|sum|summ[ae]|somme|gesamt(summe|ergebnis)?|zwischensumme)"
)
_LABEL = re.compile(rf"\W*(\d{{4}} )?{_WORD}( \d{{4}})?\W*", re.IGNORECASE)
_LOOSE_LABEL = re.compile(rf"\W*({_WORD}\b.*|.*\b{_WORD}|all( \w+)?)\W*", re.IGNORECASE)
_STEMS = ("tota", "sum", "somme", "gesamt")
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
    amounts: Sequence[Decimal | None],
    days: Sequence[object] | None,
    suspects: Collection[int],
) -> Margins:
    """`suspects` are the rows whose amount or date cannot be read."""
    margins = Margins()
    names = [name.split() for name in table.names]
    headers = [row for row in suspects if [cell.split() for cell in table.row(row)] == names]
    notes = list(_footnotes(table, suspects))[::-1]
    margins.rows.update(headers, notes)
    if headers:
        lines = ", ".join(str(table.lines[row]) for row in sorted(headers)[:_MOST_DESCRIBED])
        more = " ..." * (len(headers) > _MOST_DESCRIBED)
        margins.readings.append(Reading("header again", None, f"skipped on line {lines}{more}"))
    if notes:
        texts = (
            quoted(" ".join(filter(None, table.row(row))), 100) for row in notes[:_MOST_DESCRIBED]
        )
        where = f"{counted(len(notes), 'row')} from line {table.lines[notes[0]]}"
        margins.readings.append(Reading("footnotes", None, f"{where}: {', '.join(texts)}"))
    _Totals(table, amounts, days, suspects, margins).find()
    return margins


def _footnotes(table: Table, suspects: Collection[int]) -> Iterator[int]:
    """From the end: a few words, with nothing beside them. TBD alone is a missing amount."""
    for row in range(len(table.lines) - 1, 0, -1):
        cells = table.row(row)
        text = " ".join(filter(None, cells))
        wordy = len(re.findall(r"[^\W\d_]{2,}", text)) > 1 and " " in text
        # In a text file a comma cuts a sentence into cells.
        alone = sum(map(bool, cells)) == 1 or row in table.ragged
        if row not in suspects or value_places(cells) or not (wordy and alone):
            return
        yield row


@dataclass
class _Totals:
    table: Table
    amounts: Sequence[Decimal | None]
    days: Sequence[object] | None
    suspects: Collection[int]
    margins: Margins

    def find(self) -> None:
        everything = range(len(self.amounts))
        last = next(row for row in reversed(everything) if row not in self.margins.rows)
        labelled = self._labelled()
        undated = self._undated(labelled)
        candidates = {row for row in labelled | undated if self.amounts[row] is not None}
        for row in sorted((labelled & undated) - candidates):
            self.margins.rows.add(row)  # a formula that was never calculated, say
            self._say(f"line {self.table.lines[row]} states no total of the amounts")
        if not candidates:
            self._unlabelled(last)
            return
        others = {
            row: a for row, a in enumerate(self.amounts) if a is not None and row not in candidates
        }
        found = self._reconciled(sorted(candidates), labelled, others, last)
        if not found and last not in candidates:
            self._unlabelled(last)
        whole = list(others.values())
        for row in sorted(candidates - set(found)):
            stated = self.amounts[row]
            assert stated is not None
            # The label can belong to a real loss, as at a firm called Total.
            outsized = row == last and stated > max(whole, default=stated)
            if row in labelled and (row in undated or outsized or set(found) & labelled - undated):
                self.margins.problems[row] = (
                    f"this totals row says {exact(stated)}, and the rows add up to "
                    f"{exact(exact_sum(whole))}. Look for missing rows, or remove it"
                )
        self.margins.rows.update(found)
        for account in list(found.values())[-_MOST_DESCRIBED:]:
            self._say(account)
        if len(found) > _MOST_DESCRIBED:
            self._say(f"{len(found) - _MOST_DESCRIBED:,} more above agree with their rows too")

    def _undated(self, labelled: set[int]) -> set[int]:
        """Rows with a label or nothing where the date should be."""
        if self.days is None:
            return labelled
        return {row for row in self.suspects if self.days[row] is None} - self.margins.rows

    def _labelled(self) -> set[int]:
        found = set()
        for column in self.table.columns:
            joined = "\0".join(column).casefold()
            if any(stem in joined for stem in _STEMS):
                labels = {cell for cell in set(column) if len(cell) < 30 and _LABEL.fullmatch(cell)}
                found |= (
                    {row for row, cell in enumerate(column) if cell in labels} if labels else set()
                )
        for row in self.suspects:
            dateless = self.days is None or self.days[row] is None
            if dateless and any(_LOOSE_LABEL.fullmatch(cell[:60]) for cell in self._words(row)):
                found.add(row)
        return found - self.margins.rows

    def _words(self, row: int) -> list[str]:
        """The row's first text. Further along, "total loss" is a description."""
        return [cell for cell in self.table.row(row) if cell][:1]

    def _reconciled(
        self, candidates: list[int], labelled: set[int], others: dict[int, Decimal], last: int
    ) -> dict[int, str]:
        found: dict[int, str] = {}
        whole = list(others.values())
        by_day: defaultdict[object, list[Decimal]] = defaultdict(list)
        if self.days and any(self.days[row] for row in candidates):
            for row, amount in others.items():
                by_day[self.days[row]].append(amount)
        grand = _Sum(whole)
        for start, row in zip([-1, *candidates], candidates, strict=False):
            day = self.days[row] if self.days else None
            above = [others[at] for at in range(start + 1, row) if at in others]
            sums = [grand] if row in labelled or row == last else []
            sums += [_Sum(above), _Sum(by_day.get(day, []))] if row in labelled else []
            # One row and its copy prove a subtotal only where the copy has no date.
            least = 1 if row in labelled and (day is None or found) else 2
            stated = self.amounts[row]
            assert stated is not None
            if agreed := next(
                (one for one in sums if one.rows >= least and one.agrees(stated)), None
            ):
                found[row] = agreed.account(self.table.lines[row], stated)
        return found

    def _unlabelled(self, last: int) -> None:
        stated = self.amounts[last]
        if not stated or any(
            amount and abs(amount) >= abs(stated) for amount in self.amounts[:last]
        ):
            return
        whole = _Sum([amount for amount in self.amounts[:last] if amount])
        if whole.rows >= _BEYOND_CHANCE and whole.agrees(stated, closely=True):
            self.margins.rows.add(last)
            self._say(whole.account(self.table.lines[last], stated))
        elif whole.total == stated:
            self._say(
                f"none. Line {self.table.lines[last]} equals the sum of the rows above, but with "
                "so few it is taken for data"
            )

    def _say(self, account: str) -> None:
        self.margins.readings.append(Reading("totals row", None, account))


class _Sum:
    def __init__(self, amounts: Sequence[Decimal]) -> None:
        self.rows, self.total = len(amounts), exact_sum(amounts)

    def agrees(self, stated: Decimal, *, closely: bool = False) -> bool:
        """A sheet adds unrounded figures, and shows both them and their sum rounded."""
        step, own_step = (10.0 ** int(one.as_tuple().exponent) for one in (self.total, stated))
        rounding = (own_step + step * min(self.rows, 3 * math.sqrt(self.rows))) / 2
        # Small whole amounts are not rounded figures, and would agree with anything.
        allowed = min(rounding, abs(float(stated)) * (1e-5 if closely else 1e-3))
        return abs(float(stated - self.total)) <= max(allowed, 1e-14 * abs(float(stated)))

    def account(self, line: int, stated: Decimal) -> str:
        rounded = (
            "" if stated == self.total else f", but for rounding of {exact(stated - self.total)}"
        )
        rows = counted(self.rows, "row")
        return f"line {line} is no loss: its {exact(stated)} is the sum of {rows}{rounded}"
