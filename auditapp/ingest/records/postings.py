"""A table's rows as typed columns, before any is judged or adjusted."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import compress
from typing import Any


@dataclass
class Postings:
    """Until `drop` has removed the rows that have a problem, their values may be None."""

    lines: Sequence[int]
    days: Sequence[date | None]
    amounts: Sequence[Decimal]
    losses: Sequence[int | None]
    thresholds: Sequence[Decimal] | None = None
    policy_limits: Sequence[Decimal | None] | None = None
    units: Sequence[str] | None = None
    external: Sequence[bool] | None = None
    reserves: Sequence[Decimal | None] | None = None
    """Beside amounts that are only what has been paid."""
    hidden: Sequence[bool] | None = None
    merged: set[int] = field(default_factory=set)
    details: dict[str, Sequence[Any]] = field(default_factory=dict)
    """By the name of their column in the database."""

    @property
    def unit_of_each(self) -> Sequence[str | None]:
        nameless: list[str | None] = [None]
        return self.units or nameless * len(self.lines)

    def drop(self, rows: Collection[int]) -> None:
        if not rows:
            return
        kept = [row not in rows for row in range(len(self.lines))]
        for name, column in vars(self).items():
            if isinstance(column, list):
                setattr(self, name, list(compress(column, kept)))
        self.details = {name: list(compress(cells, kept)) for name, cells in self.details.items()}
