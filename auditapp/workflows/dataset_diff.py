"""What was added, removed or restated between two dataset versions."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from auditapp.errors import InputError
from auditapp.records import EXACT, DatasetFacts, DatasetVersion, LossData, exact_sum
from auditapp.store import datasets
from auditapp.store.database import Database
from auditapp.workflows.differences import differences
from auditapp.workflows.lookup import read_current

_LABELS = ("event_id", "business_line", "event_type", "description", "unit")


class _Entry(NamedTuple):
    line: int
    date: date | None
    amount: Decimal
    status: str = "used"
    number: int | None = None
    """Of losses in a total, or of periods with a count."""
    event_id: str | None = None
    business_line: str | None = None
    event_type: str | None = None
    description: str | None = None
    unit: str | None = None

    @property
    def labels(self) -> tuple[str | None, ...]:
        return self[-4:]


@dataclass(frozen=True)
class Change:
    change: Literal["added", "removed", "restated"]
    old_line: int | None
    new_line: int | None
    event_id: str | None
    date: date | None
    old_amount: Decimal | None
    new_amount: Decimal | None
    differences: str = ""

    @property
    def effect(self) -> Decimal:
        return EXACT.subtract(self.new_amount or 0, self.old_amount or 0)


@dataclass(frozen=True)
class Step:
    step: str
    rows: int
    total: Decimal


@dataclass(frozen=True)
class ReadingChange:
    subject: str
    old: str | None
    new: str | None


@dataclass(frozen=True)
class DatasetDiff:
    old: DatasetVersion
    new: DatasetVersion
    matched_by: str
    changes: tuple[Change, ...]
    """The largest effect on the total first."""
    readings: tuple[ReadingChange, ...]

    def step(self, change: str) -> Step:
        rows = [row for row in self.changes if row.change == change]
        return Step(change, len(rows), exact_sum(row.effect for row in rows))

    @property
    def bridge(self) -> list[Step]:
        """From the old total to the new."""
        old, new = (
            Step(d.reference, d.facts.row_count, d.facts.total) for d in (self.old, self.new)
        )
        return [old, *map(self.step, ("added", "removed", "restated")), new]


def diff_datasets(database: Database, first: str, second: str | None = None) -> DatasetDiff:
    """Without `second`, from the version before `first` to it."""
    with read_current(database) as connection:
        new = datasets.find(connection, second or first)
        if second is None and new.version == 1:
            raise InputError(f"{new.reference} has no earlier version. Name a second dataset.")
        old = datasets.find(connection, first if second else f"{new.name}@{new.version - 1}")
        before, after = (datasets.load(connection, one, details=_LABELS) for one in (old, new))
    if old.facts.form != new.facts.form or old.facts.form == "moments":
        raise InputError(
            f"{old.reference} holds {old.facts.form} and {new.reference} {new.facts.form}, which "
            "cannot be compared row by row. Choose two of losses, of totals or of counts."
        )
    # A column that only one version has would make every row look restated.
    shared = [n for n in _LABELS if all(any(d.details.get(n, ())) for d in (before, after))]
    by_id = "event_id" in shared or old.facts.form == "counts"
    changes = _changes(_entries(before, shared), _entries(after, shared))
    return DatasetDiff(
        old,
        new,
        "event id" if by_id else "date, amount and labels",
        tuple(sorted(changes, key=lambda row: -abs(row.effect))),
        tuple(_reading_changes(old.facts, new.facts)),
    )


def _entries(data: LossData, shared: list[str]) -> list[_Entry]:
    if data.facts.form == "counts":
        return [
            _Entry(
                place,
                None,
                Decimal((row.count or 0) * row.periods),
                "used",
                row.periods,
                f"k={row.count}",
            )
            for place, row in enumerate(data.counts, 1)
        ]
    nothing = [None] * len(data.records)
    labels = zip(
        *(data.details[name] if name in shared else nothing for name in _LABELS), strict=True
    )
    rows = zip(data.records, labels, strict=True)
    return [
        _Entry(r.source_line, r.loss_date, r.amount, r.status, r.losses, *own) for r, own in rows
    ]


def _changes(old: list[_Entry], new: list[_Entry]) -> Iterator[Change]:
    """Pairs rows by ever looser keys. Without an id, only where no other row could be meant."""
    keys: list[tuple[Callable[[_Entry], Hashable], bool]] = [
        (lambda row: row[1:], False),
        (lambda row: (row.event_id, row.date, row.amount), False),
        (lambda row: row.event_id and (row.event_id, row.labels), False),
        (lambda row: row.event_id, False),
        (lambda row: not row.event_id and (row.date, row.labels), True),
        (lambda row: not row.event_id and (row.amount, row.labels), True),
    ]
    for key, only_if_unique in keys:
        pairs = list(_paired(old, new, key, only_if_unique))
        for was, now in pairs:
            if was[1:] != now[1:]:
                amounts, told = (was.amount, now.amount), _restatement(was, now)
                yield Change("restated", was.line, now.line, now.event_id, now.date, *amounts, told)
        old_lines, new_lines = {was.line for was, _ in pairs}, {now.line for _, now in pairs}
        old = [row for row in old if row.line not in old_lines]
        new = [row for row in new if row.line not in new_lines]
    for row in old:
        yield Change("removed", row.line, None, row.event_id, row.date, row.amount, None)
    for row in new:
        yield Change("added", None, row.line, row.event_id, row.date, None, row.amount)


def _paired(
    old: list[_Entry], new: list[_Entry], key: Callable[[_Entry], Hashable], only_if_unique: bool
) -> Iterator[tuple[_Entry, _Entry]]:
    groups: defaultdict[Hashable, tuple[list[_Entry], list[_Entry]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((old, new)):
        for row in rows:
            if found := key(row):
                groups[found][side].append(row)
    for before, after in groups.values():
        if not only_if_unique or len(before) == len(after) == 1:
            yield from zip(before, after, strict=False)


def _restatement(was: _Entry, now: _Entry) -> str:
    fields = zip(_Entry._fields[1:], was[1:], now[1:], strict=True)
    return "; ".join(f"{name} {_shown(a)} -> {_shown(b)}" for name, a, b in fields if a != b)


def _shown(value: object) -> object:
    return "none" if value is None else value


def _reading_changes(old: DatasetFacts, new: DatasetFacts) -> Iterator[ReadingChange]:
    def told(facts: DatasetFacts) -> dict[str, str]:
        found = {
            row.subject: " ".join(
                filter(None, [row.column_name and f"{row.column_name!r},", row.how])
            )
            for row in facts.readings
        }
        rejected = facts.tally("rejected").row_count
        return found | {"least amount": f"{facts.threshold:f}", "rejected rows": str(rejected)}

    for subject, (before, after) in differences(told(old), told(new)).items():
        yield ReadingChange(subject, before, after)
