"""Checks the signs of postings, deducts their recoveries, and adds up each event."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import EXACT, ReconciliationLine, exact_sum
from auditapp.ingest.records.fields import Fields
from auditapp.ingest.records.postings import Postings
from auditapp.wording import exact


def events_of(postings: Postings, rows: Iterable[int]) -> list[list[int]]:
    """The rows of each event that has several. An event is added up within a unit."""
    if "event_id" not in postings.details:
        raise InputError(
            "--sum-events needs a column that identifies the event, and none was recognised. "
            "Name it with --column event_id=COL."
        )
    ids, units, external = postings.details["event_id"], postings.units, postings.external
    events = defaultdict(list)
    for row in rows:
        if ids[row]:
            events[ids[row], units and units[row], external and external[row]].append(row)
    return [found for found in events.values() if len(found) > 1]


def check_signs(fields: Fields, options: ReadOptions) -> None:
    """A reversal is fine within an event that stays a loss. An event is kept or rejected whole."""
    postings, problems, table = fields.postings, fields.problems, fields.table
    amounts, ledger = postings.amounts, "sign" in fields.columns.fields
    recoveries = postings.details["recovery"] if fields.deducts else None

    def fault(rows: list[int], what: str) -> str | None:
        gross = exact_sum(amounts[row] for row in rows)
        if gross < 0 and ledger:
            remedy = (
                "Give --sum-events to deduct it from the debits of its event"
                if "event_id" in postings.details and not options.sum_events
                else "Deduct it from the loss that it reverses"
            )
            return (
                f"{what} {exact(gross)}, because a credit counts as a negative amount. {remedy}. "
                "If the file books losses as credits, give --negate"
            )
        if gross < 0:
            return (
                f"{what} {exact(gross)}, which is negative. Write losses as positive amounts. If "
                "all losses in the file are negative, give --negate. If this row reverses "
                "another posting, give --sum-events"
            )
        if recoveries and (recovered := exact_sum(recoveries[row] for row in rows)) > gross:
            return (
                f"{what} {exact(gross)}, but the recovery is larger: {exact(recovered)}. Correct "
                "the amount or the recovery"
            )
        return None

    in_events: set[int] = set()
    data = (row for row in range(len(amounts)) if row not in fields.margins)
    for rows in events_of(postings, data) if options.sum_events else []:
        in_events.update(rows)
        spoilt = next((row for row in rows if row in problems), None)
        if spoilt is not None:
            reason = (
                f"this row's event has an invalid posting on {table.place(spoilt)}. Correct that "
                "posting"
            )
            problems.add(dict.fromkeys(rows, reason))
        elif found := fault(rows, "the event's postings add up to"):
            problems.add(dict.fromkeys(rows, found))
    doubtful = [row for row, amount in enumerate(amounts) if amount and amount.is_signed()]
    doubtful += [row for row, recovered in enumerate(recoveries or []) if recovered]
    for row in doubtful:
        judged = row in in_events or row in problems
        if not judged and (found := fault([row], "the amount is")):
            problems.add(table.named({row: found}, *fields.columns.amounts))


def deduct_recoveries(postings: Postings) -> ReconciliationLine:
    recoveries = postings.details["recovery"]
    postings.amounts = list(map(EXACT.subtract, postings.amounts, recoveries))
    if postings.policy_limits:
        # A loss that reached its limit still does. If the whole limit was recovered, it is known
        # only to be at least what is left.
        rows = zip(postings.policy_limits, recoveries, postings.amounts, strict=True)
        postings.policy_limits = [
            limit and (EXACT.subtract(limit, recovered) if limit > recovered else net)
            for limit, recovered, net in rows
        ]
    return ReconciliationLine("recoveries", sum(map(bool, recoveries)), exact_sum(recoveries))


def add_up_events(postings: Postings) -> None:
    """The earliest posting carries the whole event, with the lowest of its policy limits."""
    amounts, zero = list(postings.amounts), Decimal(0)
    thresholds = list(postings.thresholds) if postings.thresholds else None
    limits = list(postings.policy_limits) if postings.policy_limits else None
    for rows in events_of(postings, range(len(amounts))):
        first, *later = sorted(rows, key=lambda row: (postings.days[row], row))
        amounts[first] = exact_sum(amounts[row] for row in rows)
        if thresholds:
            thresholds[first] = max(thresholds[row] for row in rows)
        if limits:
            limits[first] = min(filter(None, (limits[row] for row in rows)), default=None)
        for row in later:
            amounts[row] = zero
        postings.merged.update(later)
    postings.amounts, postings.thresholds, postings.policy_limits = amounts, thresholds, limits
