"""Why the headline VaR moved from one run to another. `runs diff` finds it, and can store it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

Cause = Literal[
    "removed",
    "index",
    "restated",
    "late-losses",
    "new-year",
    "exposure",
    "specification",
    "simulation-error",
    "software",
]


@dataclass(frozen=True)
class CauseChange:
    unit: str
    cause: Cause
    change: float


@dataclass(frozen=True)
class ChangedLoss:
    unit: str
    cause: Cause
    event_id: str | None
    date: date | None
    old_line: int | None
    new_line: int | None
    old_amount: Decimal | None
    new_amount: Decimal | None
    """As it is modelled before its step, and after it. None where it is not used."""
    change: Decimal


@dataclass(frozen=True)
class MovedVar:
    level: float
    """That of the second run."""
    old: float
    new: float
    change: float | None
    """None if either figure is infinite."""
    standard_error: float | None
    """Of the second run's figure, if that comes from simulated years."""


@dataclass(frozen=True)
class Explanation:
    headline: MovedVar
    causes: tuple[CauseChange, ...] = ()
    """In the order of the steps. A change of zero has no row."""
    losses: tuple[ChangedLoss, ...] = ()
    """The largest change of amount first."""

    @property
    def by_cause(self) -> dict[Cause, float]:
        totals: defaultdict[Cause, float] = defaultdict(float)
        for row in self.causes:
            totals[row.cause] += row.change
        return dict(totals)


@dataclass(frozen=True)
class StoredExplanation:
    """It belongs to the later of the two runs."""

    event: int
    earlier_run: int
    actor: str
    recorded_at: datetime
    notes: str
    explanation: Explanation
