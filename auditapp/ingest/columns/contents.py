"""What a column holds, judged from a sample of its cells."""

import re
from functools import cached_property
from itertools import pairwise

from auditapp.ingest.files.table import Table
from auditapp.ingest.values.dates import is_date
from auditapp.ingest.values.numbers import currency_written, is_number

SAMPLE = 200
_HIGHEST_SCORE = 10


class Contents:
    def __init__(self, table: Table, at: int) -> None:
        self.cells = table.sample(at, SAMPLE)
        self._unknown = at in table.faults and not self.cells

    @cached_property
    def _numbers(self) -> list[str]:
        return list(filter(is_number, self.cells))

    @cached_property
    def _whole(self) -> list[int]:
        """The numbers, if all are plain whole ones. The last may be a total, and is left out."""
        cells = self.cells[:-1] if len(self.cells) > 3 else self.cells
        plain = all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells)
        return list(map(int, cells)) if plain else []

    @property
    def has_numbers(self) -> bool:
        """A column of formulas without values may hold anything."""
        return self._unknown or bool(self._numbers)

    @property
    def has_dates(self) -> bool:
        return self._unknown or any(map(is_date, self.cells))

    @property
    def mostly_dates(self) -> bool:
        """Among the cells with a digit, since titles and footnotes may share the column."""
        cells = [cell for cell in self.cells if re.search(r"\d", cell) and len(cell) < 30]
        return 2 * sum(map(is_date, cells)) > len(cells)

    @property
    def mostly_numbers(self) -> bool:
        return 2 * len(self._numbers) > len(self.cells)

    @property
    def spoilt_numbers(self) -> bool:
        """Whether most cells begin as a number does, like "1200 approx"."""
        begun = [cell for cell in self.cells if re.match(r"\W{0,3}\d", cell) and not is_date(cell)]
        return 2 * len(begun) > len(self.cells)

    @property
    def plain_dates(self) -> bool:
        """Whether most cells are dates that could not be numbers."""
        dates = [cell for cell in self.cells if is_date(cell) and not is_number(cell)]
        return 2 * len(dates) > len(self.cells)

    @property
    def packed_dates(self) -> bool:
        """Whether the cells are numbers such as 20240331."""
        return bool(self._whole) and all(n > 10**7 and is_date(str(n)) for n in self._whole)

    @property
    def names_a_currency(self) -> bool:
        return any(map(currency_written, self._numbers))

    @property
    def has_cents(self) -> bool:
        """Whether some numbers have two decimals, and none has more."""
        decimals = [
            len(found[1]) for cell in self._numbers if (found := re.search(r"[.,](\d+)$", cell))
        ]
        return max(decimals, default=0) == 2

    @property
    def identifies_rows(self) -> bool:
        """Whether the cells count up, or are long numbers of one length that never repeat."""
        numbers = self._whole
        if len(numbers) < 3:
            return False
        steps = [b - a for a, b in pairwise(numbers)]
        alike = len({len(cell) for cell in self.cells[: len(numbers)]}) == 1
        close = min(numbers) > 10**4 and max(numbers) < 1.2 * min(numbers)
        padded = any(cell.startswith("0") and cell != "0" for cell in self.cells)
        return set(steps) == {1} or (alike and (padded or (close and 0 not in steps)))

    @property
    def is_score(self) -> bool:
        """Whether the cells are small whole numbers, as a rating or a flag is."""
        return len(self._whole) > 2 and max(self._whole) <= _HIGHEST_SCORE

    @property
    def could_be_money(self) -> bool:
        years = bool(self._whole) and all(1900 <= number <= 2100 for number in self._whole)
        coded = years or self.identifies_rows or self.is_score or self.packed_dates
        return self.mostly_numbers and not coded
