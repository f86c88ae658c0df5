"""Loss data as plain values, between the importer, the store and the pipeline."""

import re
from calendar import month_name
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Context, Decimal, Inexact, localcontext
from functools import cached_property
from typing import Any, Literal, NamedTuple

from auditapp.domain.periods import Calendar, Period
from auditapp.domain.read_options import FileForm, ReadOptions
from auditapp.domain.scales import names_a_scale, unit_name

Status = Literal[
    "used", "merged", "outside-window", "below-threshold", "external", "below-common-threshold"
]
"""The last two say something about the size of a loss, and nothing about how many there are."""
Resolution = Literal["day", "month", "quarter", "year", "none"]
Item = (
    Literal["read", "rejected", "kept", "recoveries", "index", "zero", "repeated", "shared"]
    | Literal["hidden", "reserves"]
    | Status
)

RECONCILIATION: Mapping[Item, str] = {
    "read": "Read from the file",
    "rejected": "Less: rejected as invalid",
    "kept": "Kept",
    "recoveries": "Less: recoveries",
    "index": "Plus: adjustment by the index",
    "merged": "Less: postings added to their event",
    "outside-window": "Less: outside the observation window",
    "below-threshold": "Less: below the threshold",
    "external": "Less: external losses, used only for the severity",
    "below-common-threshold": "Less: below the highest of the firm's thresholds",
    "used": "Used",
    "zero": "Of which amounts of zero, not fitted",
    "repeated": "Of which rows that repeat an earlier date and amount",
    "shared": "Of which rows that belong to an earlier row's event",
    "hidden": "Of which in rows that the workbook hides",
    "reserves": "Not included: reserves",
}

AS_BOOKED = ("stated_amount", "recovery", "event_id", "source")
"""The further columns that give each loss as it stands in the ledger."""

# Wide enough for any sum of amounts that the importer accepts; rounding would be an error.
EXACT = Context(prec=200, traps=[Inexact])


def exact_sum(amounts: Iterable[Decimal]) -> Decimal:
    with localcontext(EXACT):
        return sum(amounts, Decimal(0))


class ListedLoss(NamedTuple):
    """What a reader is told about one loss."""

    amount: Decimal
    loss_date: date | None
    unit: str | None
    event_id: str | None
    description: str | None
    source_line: int
    stated_amount: Decimal | None
    """What the file says, if the amounts were adjusted or converted."""
    stated_currency: str | None


class LossRecord(NamedTuple):
    source_line: int
    loss_date: date | None
    amount: Decimal
    """As it is modelled: after any recovery, adding up of postings and index."""
    status: Status
    losses: int | None
    """How many losses the amount is the total of, if that is known."""
    threshold: Decimal | None
    """None where the dataset has one for all."""
    unit: str | None
    policy_limit: Decimal | None = None
    """Adjusted as the amount is. None if the loss has no limit."""
    discovered_on: date | None = None
    accounted_on: date | None = None

    @property
    def is_censored(self) -> bool:
        """Whether the loss is known only to have reached its policy limit."""
        return self.policy_limit is not None and self.amount >= self.policy_limit > 0


@dataclass(frozen=True)
class RejectedRow:
    source_line: int
    reason: str
    cells: str
    """The row as it was written, in JSON."""


@dataclass(frozen=True)
class Reading:
    """How one part of a file was understood."""

    subject: str
    column_name: str | None
    how: str


@dataclass(frozen=True)
class ReconciliationLine:
    item: Item
    row_count: int
    total: Decimal

    @property
    def label(self) -> str:
        return RECONCILIATION[self.item]


@dataclass(frozen=True)
class Unit:
    """A unit of measure, with its used losses."""

    unit: str
    line: str
    """Its label in the first of the columns that define it."""
    threshold: Decimal
    used_count: int
    used_total: Decimal


@dataclass(frozen=True)
class SourcePart:
    """One of the several sheets or files of a dataset."""

    file_name: str
    file_sha256: str
    sheet: str | None
    lines_before: int
    """A record's `source_line` is its line in this part, plus this number."""
    row_count: int

    @property
    def label(self) -> str:
        return self.file_name if self.sheet is None else f"{self.file_name}, sheet {self.sheet!r}"


@dataclass(frozen=True)
class GivenMoment:
    source_line: int
    alpha: float
    value: float
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class PeriodCount:
    """The used losses of one period, which may be empty."""

    period: str
    first_day: date | None
    count: int | None
    total: Decimal
    periods: int = 1
    """In a table of counts, how many periods had this count. Their totals are given as zero."""


@dataclass(frozen=True)
class DatasetFacts:
    """How a file was read and what it held. Equal facts make the same dataset version."""

    source_name: str = field(compare=False)
    sha256: str
    options: ReadOptions = field(compare=False)
    form: FileForm | Literal["model"]
    """A model file is kept as a dataset with no rows."""
    row_count: int
    total: Decimal
    """Of the rows that were kept, as they are modelled."""
    readings: tuple[Reading, ...]
    reconciliation: tuple[ReconciliationLine, ...]
    units: tuple[Unit, ...] = ()
    amount_column: str | None = None
    date_column: str | None = None
    currency: str | None = None
    threshold: Decimal = Decimal(0)
    """From here up the firm's own records are complete."""
    window_start: date | None = None
    window_end: date | None = None
    date_resolution: Resolution = "none"
    simulated: bool = False
    first_date: date | None = None
    last_date: date | None = None
    scale: int | None = None
    """How many units of the currency an amount of 1 is, if more than one."""
    parts: tuple[SourcePart, ...] = ()

    @property
    def observed_days(self) -> tuple[date | None, date | None]:
        """The first and the last."""
        return self.window_start or self.first_date, self.window_end or self.last_date

    @property
    def amount_unit(self) -> str | None:
        """What every amount is in: "EUR", or "EUR million"."""
        return unit_name(self.currency, self.scale)

    @property
    def is_net(self) -> bool:
        """Whether the amounts are net of recoveries, by the options or by the column's name."""
        return self.options.basis == "net" or self.is_named_net

    @property
    def is_named_net(self) -> bool:
        net = r"(?<![A-Za-z])(?i:net(to|loss|amount)?)(?![a-z])|[a-z]Net(?![a-z])"
        return bool(re.search(net, self.amount_column or ""))

    def with_unit(self, amount: Decimal) -> str:
        """An amount for a message. It names the unit if a reader could mistake the scale."""
        return f"{amount:,f} {self.amount_unit}" if self.scale else f"{amount:,f}"

    def unit_called(self, name: str | None) -> str | None:
        """The unit under a report's own `name` for it, which must not hide the scale."""
        if not name or not self.scale or names_a_scale(name):
            return name or self.amount_unit
        return unit_name(name, self.scale)

    def calendar(self, period: Period) -> Calendar:
        return Calendar(period, self.options.year_end)

    @property
    def year_end_name(self) -> str:
        return month_name[self.options.year_end or 12]

    def year_of(self, day: date) -> int:
        """The financial year, by the year in which it ends."""
        return self.calendar(Period.YEAR).index_of(day)

    def part_at(self, source_line: int) -> SourcePart | None:
        """The sheet or file that holds a row, if there are several."""
        begun = (part for part in reversed(self.parts) if source_line > part.lines_before)
        return next(begun, None)

    def place(self, source_line: int) -> str:
        """Where a row is: its line, and its sheet or file if there are several."""
        if part := self.part_at(source_line):
            return f"{part.label}, line {source_line - part.lines_before}"
        return f"line {source_line}"

    def reconciled(self, item: Item) -> ReconciliationLine:
        found = (row for row in self.reconciliation if row.item == item)
        return next(found, ReconciliationLine(item, 0, Decimal(0)))

    @property
    def used_count(self) -> int:
        return self.reconciled("used").row_count

    @property
    def used_total(self) -> Decimal:
        return self.reconciled("used").total


@dataclass(frozen=True)
class Entries:
    """The date on which a loss entered a file's records. The choice holds for all its units."""

    kind: Literal["accounting", "discovery"]
    last: date
    """The last date of any kind in the file. A later one stands for "not yet"."""
    by_day: bool = True

    def of(self, record: LossRecord) -> date | None:
        day = record.accounted_on if self.kind == "accounting" else record.discovered_on
        return day if day and day <= self.last else None


@dataclass(frozen=True)
class LossData:
    facts: DatasetFacts
    records: tuple[LossRecord, ...] = ()
    counts: tuple[PeriodCount, ...] = ()
    moments: tuple[GivenMoment, ...] = ()
    rejected: tuple[RejectedRow, ...] = ()
    details: Mapping[str, Sequence[Any]] = field(default_factory=dict, compare=False)
    """Further columns of `records`. A run reads only those of `AS_BOOKED`."""
    entries: Entries | None = field(default=None, compare=False)
    """A run finds this out. None if no loss is known to have entered after its own date."""

    def detail(self, name: str) -> Sequence[Any]:
        """A further column, with None in each row if the dataset lacks it."""
        return self.details.get(name) or [None] * len(self.records)

    @cached_property
    def used(self) -> list[LossRecord]:
        return [record for record in self.records if record.status == "used"]

    @cached_property
    def sorted_into(self) -> dict[Period, tuple[PeriodCount, ...]]:
        """The periods that the losses have been counted in so far. Every model asks for them."""
        return {}

    def period_totals_only(self) -> "LossData":
        """With the periods counted so far, and without the records, which are slow to send."""
        light = LossData(self.facts, counts=self.counts)
        light.sorted_into.update(self.sorted_into)
        return light


@dataclass(frozen=True)
class DatasetVersion:
    id: int
    name: str
    version: int
    imported_at: datetime
    actor: str
    reason: str | None
    facts: DatasetFacts

    @property
    def reference(self) -> str:
        return f"{self.name}@{self.version}"


@dataclass(frozen=True)
class AuditEvent:
    sequence: int
    occurred_at: datetime
    actor: str
    action: str
    dataset_id: int | None
    run_id: int | None
    summary: str
    contents: str
    """The rows and the digest of each table that the event wrote to."""
    previous_hash: str
    hash: str
    account: str | None = None
    """That of the program which acted for `actor`. None if the actor used their own."""
    sign_on: str | None = None
    """The name under which the firm's sign-on knew the actor, if they came that way."""


def shortest_period(resolution: Resolution) -> Period:
    """The shortest period that dates of this resolution can be sorted into."""
    return Period({"day": "month", "none": "period"}.get(resolution, resolution))


@dataclass(frozen=True)
class Pool:
    """The units of a dataset that one model covers. Most often there is only one."""

    name: str
    line: str
    members: tuple[Unit, ...]
