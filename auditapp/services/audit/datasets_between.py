"""The datasets between two versions. Each differs from the one before it by a single cause."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from auditapp.domain.errors import InputError
from auditapp.domain.periods import CALENDAR
from auditapp.domain.records import (
    DatasetFacts,
    LossData,
    LossRecord,
    Status,
    exact_sum,
    shortest_period,
)
from auditapp.ingest.records import statuses
from auditapp.ingest.records.conversion import PriceIndex
from auditapp.pipeline.counting import is_stub, period_counts, window_of
from auditapp.services.dataset_diff import DatasetDiff, valuation

DataCause = Literal["removed", "index", "restated", "late-losses", "new-year", "specification"]
ORDER: tuple[DataCause, ...] = (
    "removed",
    "index",
    "restated",
    "late-losses",
    "new-year",
    "specification",
)
"""The index comes before any loss is added, because the old one need not cover a new loss."""

Rows = Sequence[LossRecord | None]
"""A place for each loss of either version. It is None while the loss is absent."""

FITTED = ("used", "external", "below-common-threshold")


class Pair(NamedTuple):
    old: LossRecord | None
    new: LossRecord | None
    is_restated: bool
    event_id: str | None


@dataclass(frozen=True)
class Between:
    cause: DataCause
    rows: Rows
    data: LossData | None
    """None if no loss is left to use."""


def obstacle(old: LossData, new: LossData) -> tuple[DataCause, str] | None:
    """Why the rows of two versions cannot be mixed, and the cause that then stands for all."""
    before, after = old.facts, new.facts
    if before.form != after.form:
        return "specification", f"one dataset holds {before.form}, and the other {after.form}"
    if before.form == "model":
        return "specification", "the runs have no losses"
    if before.form not in ("losses", "totals"):
        return "restated", f"the datasets hold {before.form}, which have no dates"
    ours, theirs = _reading(before), _reading(after)
    changed = [subject for subject in ours if ours[subject] != theirs[subject]]
    # A heading may be renamed from one file to the next, so a new name alone shows nothing.
    names = [{unit.unit for unit in facts.units} for facts in (before, after)]
    if before.options.unit_columns != after.options.unit_columns and names[0] != names[1]:
        changed.append("the definition of the units")
    columns = [(facts.amount_column, facts.date_column) for facts in (before, after)]
    if before.sha256 == after.sha256 and columns[0] != columns[1]:
        changed.append("the columns that were read")
    if before.currency and after.currency and before.currency != after.currency:
        changed.append("the currency")
    # A row's threshold is stored after the index and the option have been applied to it.
    if _threshold_differs(before, after) and (_has_thresholds(old) or _has_thresholds(new)):
        changed.append("the threshold")
    if changed:
        return "specification", f"the datasets differ in {' and in '.join(changed)}"
    return None


def _reading(facts: DatasetFacts) -> dict[str, object]:
    options = facts.options
    return {
        "the deduction of recoveries": options.basis or "gross",
        "the choice of date": options.date_basis or "occurrence",
        "the precision of the dates": facts.date_resolution,
        "the adding up of postings": options.sum_events,
        "the end of the financial year": options.year_end or 12,
    }


def _threshold_differs(old: DatasetFacts, new: DatasetFacts) -> bool:
    stated = [(f.options.threshold or 0, f.options.threshold_scale) for f in (old, new)]
    return stated[0] != stated[1]


def _has_thresholds(data: LossData) -> bool:
    return any(row.threshold is not None for row in data.records)


def fitted_content(data: LossData) -> object:
    """Equal for two datasets that differ in nothing that a model is fitted to."""
    facts = data.facts
    rows = Counter(row[1:] for row in data.records if row.status in FITTED)
    stubs = []
    if facts.date_resolution != "none":
        stubs = [is_stub(facts, p, first=first) for p in CALENDAR for first in (True, False)]
    return rows, facts.observed_days, stubs, facts.threshold


def covered_until(facts: DatasetFacts) -> date | None:
    """The last day that a dataset speaks for. A quiet end of a period still belongs to it."""
    if facts.date_resolution == "none":
        return None
    last, shortest = window_of(facts)[1], shortest_period(facts.date_resolution)
    whole = (
        facts.calendar(period)
        for period in CALENDAR
        if period.months >= shortest.months and not is_stub(facts, period, first=False)
    )
    return max((period.last_day(period.index_of(last)) for period in whole), default=last)


class Route:
    """From `old` to `new`, which have no `obstacle` between them."""

    def __init__(self, old: LossData, new: LossData, diff: DatasetDiff) -> None:
        self._old, self._new = old.facts, new.facts
        self.pairs = _pairs(old, new, diff)
        self._until = covered_until(old.facts)
        self._lines = {unit.unit: unit.line for unit in (*old.facts.units, *new.facts.units)}
        self._ratios = self._index_ratios()
        self.start = self._judged([pair.old for pair in self.pairs], old.facts)
        if fitted_content(self._dataset(self.start, old.facts) or new) != fitted_content(old):
            raise InputError("the first run's losses cannot be rebuilt from their rows")

    def steps(self) -> Iterator[Between]:
        for taken, cause in enumerate(ORDER, 1):
            done = ORDER[:taken]
            facts = self._facts(done)
            rows = self._judged([self._row(pair, done, facts) for pair in self.pairs], facts)
            yield Between(cause, rows, self._dataset(rows, facts))

    def _index_ratios(self) -> dict[date | None, Decimal]:
        """What the new index does to an amount of each day that has a restated loss."""
        days = [pair.old.loss_date for pair in self.pairs if pair.old and pair.is_restated]
        old, new = (
            PriceIndex(f.options, f.date_resolution, f.source_name).factors(days)
            if f.options.index
            else {}
            for f in (self._old, self._new)
        )
        return {day: new.get(day, Decimal(1)) / old.get(day, Decimal(1)) for day in days}

    def _facts(self, done: Sequence[DataCause]) -> DatasetFacts:
        """With the window and the threshold of that step. A window that shrinks removes losses."""
        old, new = self._old, self._new
        if "specification" in done:
            return new
        # Without an index the rows have no thresholds of their own, and the dataset's applies.
        is_plain = "index" in done and old.options.index and not new.options.index
        threshold = new.threshold if is_plain else old.threshold
        start, end = old.window_start, old.window_end
        if self._until:
            (was_first, was_last), (first, last) = window_of(old), window_of(new)
            if first > was_first and (
                new.window_start or old.year_of(first) > old.year_of(was_first)
            ):
                start = new.window_start
            if (new.window_end and last < was_last) or "new-year" in done:
                end = new.window_end
        return replace(old, window_start=start, window_end=end, threshold=threshold)

    def _row(self, pair: Pair, done: Sequence[DataCause], facts: DatasetFacts) -> LossRecord | None:
        old, new = pair.old, pair.new
        if new is None:
            return None
        if old is None:
            is_late = self._until and new.loss_date and new.loss_date <= self._until
            row = new if ("late-losses" if is_late else "new-year") in done else None
        elif "late-losses" in done:
            row = new
        else:
            row = self._before_late_losses(old, new, pair.is_restated, done)
        return row if row and self._may_be_seen(row, done, facts) else None

    def _before_late_losses(
        self, old: LossRecord, new: LossRecord, is_restated: bool, done: Sequence[DataCause]
    ) -> LossRecord:
        """It keeps its old dates of discovery and booking, which say how late the losses come."""
        is_revalued = "index" in done and valuation(self._old) != valuation(self._new)
        if "restated" in done or (is_revalued and not is_restated):
            return new._replace(discovered_on=old.discovered_on, accounted_on=old.accounted_on)
        if not is_revalued:
            return old
        ratio = self._ratios[old.loss_date]
        threshold = new.threshold
        if threshold and new.loss_date != old.loss_date:
            threshold = (old.threshold or self._old.threshold) * ratio
        limit = old.policy_limit and old.policy_limit * ratio
        return old._replace(amount=old.amount * ratio, threshold=threshold, policy_limit=limit)

    def _may_be_seen(self, row: LossRecord, done: Sequence[DataCause], facts: DatasetFacts) -> bool:
        """A window that is not stated follows the rows, so they must not stretch it too early."""
        day = row.loss_date
        if not (day and self._until) or row.status == "external":
            return True
        if not facts.window_end and day > self._until and "new-year" not in done:
            return False
        return bool(facts.window_start) or day >= min(
            window_of(self._old)[0], window_of(self._new)[0]
        )

    def _judged(self, rows: Rows, facts: DatasetFacts) -> Rows:
        """With the statuses that the importer would give them."""
        judged = [row and row._replace(status=_status(row, facts)) for row in rows]
        if facts.form != "losses":
            return judged
        highest = _highest_thresholds(judged)
        return [
            row._replace(status="below-common-threshold")
            if row and row.status == "used" and row.amount < highest.get(row.unit, 0)
            else row
            for row in judged
        ]

    def _dataset(self, rows: Rows, facts: DatasetFacts) -> LossData | None:
        present = enumerate(filter(None, rows), 1)
        records = tuple(row._replace(source_line=line) for line, row in present)
        if not any(row.status == "used" for row in records):
            return None
        highest = _highest_thresholds(records) if facts.form == "losses" else {}
        threshold = max(highest.values(), default=facts.threshold)
        days = {row.loss_date for row in records if row.loss_date and row.status != "external"}
        amounts = [row.amount for row in records]
        facts = replace(
            facts,
            row_count=len(records),
            total=exact_sum(amounts),
            reconciliation=tuple(statuses.reconciliation(amounts, [r.status for r in records])),
            units=statuses.units_of(records, self._lines, highest, threshold),
            threshold=threshold,
            first_date=min(days, default=None),
            last_date=max(days, default=None),
            parts=(),
        )
        return LossData(facts, records, period_counts(LossData(facts, records)))


def _pairs(old: LossData, new: LossData, diff: DatasetDiff) -> list[Pair]:
    before, after = ({row.source_line: row for row in data.records} for data in (old, new))
    pairs = [Pair(before[was], after[now], False, None) for was, now in diff.unchanged]
    for change in diff.changes:
        was = None if change.old_line is None else before[change.old_line]
        now = None if change.new_line is None else after[change.new_line]
        pairs.append(Pair(was, now, change.change == "restated", change.event_id))
    return sorted(pairs, key=lambda pair: next(filter(None, (pair.new, pair.old))).source_line)


def _status(row: LossRecord, facts: DatasetFacts) -> Status:
    if row.status == "merged":
        return "merged"
    day = row.loss_date
    if day and not (facts.window_start or day) <= day <= (facts.window_end or day):
        return "outside-window"
    threshold = facts.threshold if row.threshold is None else row.threshold
    if facts.form == "losses" and row.amount < threshold:
        return "below-threshold"
    return "external" if row.status == "external" else "used"


def _highest_thresholds(rows: Rows) -> dict[str | None, Decimal]:
    """Of each unit whose rows have thresholds of their own."""
    highest: dict[str | None, Decimal] = {}
    for row in filter(None, rows):
        if row.threshold is not None and row.status in ("used", "below-common-threshold"):
            highest[row.unit] = max(row.threshold, highest.get(row.unit, row.threshold))
    return highest
