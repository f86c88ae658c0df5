"""Says of each row whether it is used, and if not, why. The reconciliation adds them up."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import compress, repeat

import numpy as np

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import (
    RECONCILIATION,
    Item,
    LossRecord,
    ReconciliationLine,
    Status,
    Unit,
    exact_sum,
)
from auditapp.ingest.records.postings import Postings


def judge(postings: Postings, threshold: Decimal | None, options: ReadOptions) -> list[Status]:
    """`threshold` is for rows without one of their own. None for period totals."""
    limits = postings.thresholds or repeat(threshold)
    statuses: list[Status] = ["used"] * len(postings.lines)
    if threshold is not None and (threshold or postings.thresholds):
        pairs = zip(postings.amounts, limits, strict=False)
        statuses = [
            "below-threshold" if amount < (limit or 0) else "used" for amount, limit in pairs
        ]
    for row, external in enumerate(postings.external or []):
        if external and statuses[row] == "used":
            statuses[row] = "external"
    if options.window_start or options.window_end:
        start, end = options.window_start or date.min, options.window_end or date.max
        for row, day in enumerate(postings.days):
            if day and not start <= day <= end:
                statuses[row] = "outside-window"
    for row in postings.merged:
        statuses[row] = "merged"
    return statuses


def level_thresholds(postings: Postings, statuses: list[Status]) -> dict[str | None, Decimal]:
    """The highest of each unit's own thresholds. Smaller losses are taken out of its counts.

    Only above it was every loss recorded, so only there do counts and totals compare over time.
    """
    assert postings.thresholds
    highest: dict[str | None, Decimal] = {}
    units = postings.unit_of_each
    for unit, limit, status in zip(units, postings.thresholds, statuses, strict=True):
        if status == "used" and limit > highest.get(unit, -1):
            highest[unit] = limit
    for row, (unit, amount) in enumerate(zip(units, postings.amounts, strict=True)):
        if statuses[row] == "used" and amount < highest[unit]:
            statuses[row] = "below-common-threshold"
    return highest


def _repeats(postings: Postings, statuses: Sequence[Status]) -> list[int | None]:
    """For each used loss that has the date and amount of an earlier one, that one's line."""
    amounts = np.fromiter(postings.amounts, float, len(statuses))
    ordinals = {day: day.toordinal() if day else 0 for day in set(postings.days)}
    days = np.fromiter(map(ordinals.__getitem__, postings.days), int, len(statuses))
    rows = np.flatnonzero((amounts > 0) & np.fromiter(map("used".__eq__, statuses), bool))
    # Sorting one key is much quicker than sorting two, and leaves few rows that could repeat.
    keys = amounts[rows].view(np.int64) + days[rows]
    order = np.argsort(keys)
    ties = np.flatnonzero(np.diff(keys[order]) == 0)
    rows = rows[np.union1d(order[ties], order[ties + 1])]
    rows = rows[np.lexsort((amounts[rows], days[rows]))]
    same = (np.diff(amounts[rows]) == 0) & (np.diff(days[rows]) == 0)
    found: list[int | None] = [None] * len(statuses)
    for earlier, row in zip(rows[:-1][same].tolist(), rows[1:][same].tolist(), strict=True):
        if postings.amounts[earlier] == postings.amounts[row]:
            found[row] = found[earlier] or postings.lines[earlier]
    return found


def _later_postings(postings: Postings, statuses: Sequence[Status]) -> list[Decimal]:
    """The amounts of the used rows whose event an earlier used row has."""
    seen, later = set(), []
    for event, status, amount in zip(
        postings.details["event_id"], statuses, postings.amounts, strict=True
    ):
        if event and status == "used":
            if event in seen:
                later.append(amount)
            seen.add(event)
    return later


def reconciliation(
    amounts: Sequence[Decimal], statuses: Sequence[Status]
) -> Iterator[ReconciliationLine]:
    for item in filter(set(statuses).__contains__, RECONCILIATION):
        yield _line(item, list(compress(amounts, map(item.__eq__, statuses))))


def among_the_used(
    postings: Postings, statuses: list[Status], *, dated: bool
) -> Iterator[ReconciliationLine]:
    nothing = [row for row, amount in enumerate(postings.amounts) if not amount]
    if zeros := sum(statuses[row] == "used" for row in nothing):
        yield ReconciliationLine("zero", zeros, Decimal(0))
    if dated and any(lines := _repeats(postings, statuses)):
        postings.details["repeats_line"] = lines
        yield _line("repeated", list(compress(postings.amounts, lines)))
    ids = postings.details.get("event_id", ())
    if len(set(ids)) < len(ids) and (later := _later_postings(postings, statuses)):
        yield _line("shared", later)


def beside_the_used(postings: Postings, statuses: list[Status]) -> Iterator[ReconciliationLine]:
    if postings.hidden:
        rows = zip(postings.amounts, postings.hidden, statuses, strict=True)
        # A hidden posting is part of its event's amount.
        if amounts := [a for a, hidden, status in rows if hidden and status in ("used", "merged")]:
            yield _line("hidden", amounts)
    if postings.reserves:
        pairs = zip(postings.reserves, statuses, strict=True)
        if amounts := [amount for amount, status in pairs if amount and status != "outside-window"]:
            yield _line("reserves", amounts)


def _line(item: Item, amounts: Sequence[Decimal]) -> ReconciliationLine:
    return ReconciliationLine(item, len(amounts), exact_sum(amounts))


def units_of(
    records: Sequence[LossRecord],
    lines: dict[str, str],
    thresholds: dict[str | None, Decimal],
    usual: Decimal,
) -> tuple[Unit, ...]:
    groups: defaultdict[str | None, list[Decimal]] = defaultdict(list)
    for record in records if lines else ():
        amounts = groups[record.unit]
        if record.status == "used":
            amounts.append(record.amount)
    found = (
        Unit(unit, lines[unit], thresholds.get(unit, usual), len(amounts), exact_sum(amounts))
        for unit, amounts in groups.items()
        if unit
    )
    return tuple(sorted(found, key=lambda unit: (unit.line.casefold(), unit.unit.casefold())))
