"""Reads a file into a dataset. Every row is accounted for in its reconciliation."""

import hashlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import compress, repeat
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.domain.periods import Calendar, Period
from auditapp.domain.read_options import FileForm, ReadOptions
from auditapp.domain.records import (
    EXACT,
    DatasetFacts,
    LossData,
    LossRecord,
    Reading,
    ReconciliationLine,
    RejectedRow,
    Resolution,
    SourcePart,
    exact_sum,
    shortest_period,
)
from auditapp.domain.scales import unit_name
from auditapp.ingest.columns.choice import Columns, find_columns, name_of_sum
from auditapp.ingest.files.limits import no_collections
from auditapp.ingest.files.parts import read_parts
from auditapp.ingest.files.table import Table
from auditapp.ingest.records import adjustments, statuses
from auditapp.ingest.records.conversion import PriceIndex, apply_index, check_index
from auditapp.ingest.records.fields import Fields
from auditapp.ingest.records.postings import Postings
from auditapp.ingest.records.summaries import read_summary
from auditapp.ingest.values.dates import true_resolution
from auditapp.pipeline.counting import is_stub, period_counts, window_of

_NO_SKIPPING = (
    "A period's total cannot be skipped, since the period would count as one without a loss. "
    "Enter the total, or 0 if the period had no loss."
)
_MONTHS_END = 26  # the last working day is no earlier


def read_losses(content: bytes, source: str, options: ReadOptions) -> LossData:
    options = options.under(options.in_force)
    start, end = options.window_start, options.window_end
    if start and end and start > end:
        raise InputError(f"--from {start} is after --to {end}. Swap them.")
    if options.index_base and not options.index:
        raise InputError("--index-base needs a table of price levels. Give one with --index.")
    if options.rate_quote and not options.rates:
        raise InputError("--rate-quote needs a table of exchange rates. Give one with --rates.")
    with no_collections():
        table, parts = read_parts(content, source, options)
        sha256 = hashlib.sha256(content).hexdigest()
        return read_summary(table, sha256, options) or _read_amounts(table, parts, sha256, options)


def _read_amounts(
    table: Table, parts: list[SourcePart], sha256: str, options: ReadOptions
) -> LossData:
    columns = find_columns(table, options)
    fields, source = Fields(table, columns, options), table.source
    index = PriceIndex(options, fields.resolution, source) if options.index else None
    rejected, reconciliation = _keep_valid_rows(table, fields, index, options)
    postings, simulated = fields.postings, fields.simulated
    table.columns.clear()
    if parts:
        postings.details |= _origins(parts, postings.lines)

    internal = postings.days
    if postings.external:
        internal = list(compress(internal, (not external for external in postings.external)))
    days = {day for day in set(internal) if day}
    resolution = true_resolution(days, fields.resolution)
    _check_window(fields.resolution, options, source)
    form = _form(postings, resolution, columns, options, source)
    threshold = _plain(fields.threshold or Decimal(0))
    reconciliation += _adjust(fields, index, threshold, options)
    judged = statuses.judge(postings, threshold if form == "losses" else None, options)
    highest = {}
    if postings.thresholds and form == "losses":
        highest = statuses.level_thresholds(postings, judged)
        threshold = max(highest.values(), default=threshold)
    elif postings.thresholds:
        threshold = min(postings.thresholds)
    if "used" not in judged:
        span = f"The losses run from {min(days)} to {max(days)}. " if days else ""
        raise InputError(
            f"{source}: every loss is below the threshold, outside the window or external. {span}"
            f"The largest is {max(postings.amounts):f}{_in_unit(fields)}. Check --threshold, "
            "--from and --to."
        )
    by_status = list(statuses.reconciliation(postings.amounts, judged))
    reconciliation += by_status
    if form == "losses":
        reconciliation += statuses.among_the_used(postings, judged, dated=bool(days))
    reconciliation += statuses.beside_the_used(postings, judged)

    counted = form == "losses" or "count" in columns.fields
    cells = (
        postings.losses if counted else None,
        postings.thresholds,
        postings.units,
        postings.policy_limits,
        postings.details.get("discovered_on"),
        postings.details.get("accounted_on"),
    )
    rows = zip(
        postings.lines,
        postings.days,
        postings.amounts,
        judged,
        *(column or repeat(None) for column in cells),
        strict=False,
    )
    records: tuple[LossRecord, ...] = tuple(map(tuple.__new__, repeat(LossRecord), rows))
    facts = DatasetFacts(
        source,
        sha256,
        options,
        form,
        len(records),
        exact_sum(row.total for row in by_status),
        (*table.readings, *fields.readings),
        tuple(reconciliation),
        statuses.units_of(records, fields.lines_of_units, highest, _plain(threshold)),
        name_of_sum(table, columns.amount_terms),
        " + ".join(map(table.name, columns.dates)) if days else None,
        fields.currency,
        _plain(threshold),
        options.window_start,
        options.window_end,
        resolution,
        simulated,
        min(days, default=None),
        max(days, default=None),
        fields.scale,
        tuple(parts),
    )
    facts = replace(facts, readings=(*facts.readings, *_window(facts)))
    data = LossData(facts, records, (), (), rejected, postings.details)
    counts = period_counts(data)
    skipped_totals = form == "totals" and rejected and days
    if skipped_totals and len(counts) > len({row.loss_date for row in data.used}):
        raise InputError(
            f"{source}, {facts.place(rejected[0].source_line)}: {rejected[0].reason}. "
            f"{_NO_SKIPPING}"
        )
    return replace(data, counts=counts)


def _origins(parts: list[SourcePart], lines: Sequence[int]) -> dict[str, Sequence[Any]]:
    starts, labels = [part.lines_before for part in parts], [part.label for part in parts]
    places = [bisect_left(starts, line) - 1 for line in lines]
    return {
        "source_part": [labels[at] for at in places],
        "part_line": [line - starts[at] for line, at in zip(lines, places, strict=True)],
    }


def _in_unit(fields: Fields) -> str:
    if not fields.scale:
        return ""
    unit = unit_name(fields.currency, fields.scale)
    return f", in {unit}. A threshold is in that unit too, unless it states its own, as 20k does"


def _plain(amount: Decimal) -> Decimal:
    return Decimal(f"{amount.normalize(EXACT):f}")


def _keep_valid_rows(
    table: Table, fields: Fields, index: PriceIndex | None, options: ReadOptions
) -> tuple[tuple[RejectedRow, ...], list[ReconciliationLine]]:
    postings, problems, margins = fields.postings, fields.problems, fields.margins
    if index:
        check_index(postings, index, problems, options)
    adjustments.check_signs(fields, options)
    for row in margins:
        problems.pop(row, None)
    rows = len(table.lines) - len(margins)
    instead = _NO_SKIPPING if _would_leave_a_gap(fields, options) else ""
    rejected = problems.rejected(table, rows, skip=options.skip_invalid, instead=instead)
    losses = problems.keys() - fields.misstated_totals - table.ragged.keys()
    lost = exact_sum(postings.amounts[row] or Decimal(0) for row in sorted(losses))
    postings.drop(problems.keys() | margins)
    if not postings.lines:
        raise InputError(f"{table.source} has a header and no losses. Add a line for each loss.")
    kept = exact_sum(postings.amounts)
    return rejected, [
        ReconciliationLine("read", rows, EXACT.add(kept, lost)),
        ReconciliationLine("rejected", len(rejected), lost),
        ReconciliationLine("kept", len(postings.lines), kept),
    ]


def _would_leave_a_gap(fields: Fields, options: ReadOptions) -> bool:
    """Whether the rows are totals, and without the bad ones a period would have none."""
    totals = options.form == "totals" or (fields.columns.of_totals and not options.form)
    if not (totals and fields.problems) or fields.resolution == "none":
        return False
    left_out = fields.problems.keys() | fields.margins
    days = {day for row, day in enumerate(fields.postings.days) if day and row not in left_out}
    if not days or not (options.form or "count" in fields.columns.fields or _regular(days)):
        return False
    period = Calendar(shortest_period(true_resolution(days, fields.resolution)), options.year_end)
    ends = options.window_start or min(days), options.window_end or max(days)
    first, last = map(period.index_of, ends)
    return not set(range(first, last + 1)) <= set(map(period.index_of, days))


def _adjust(
    fields: Fields, index: PriceIndex | None, threshold: Decimal, options: ReadOptions
) -> list[ReconciliationLine]:
    postings, found = fields.postings, []
    if fields.deducts or options.sum_events or index:
        postings.details.setdefault("stated_amount", postings.amounts)
    if postings.thresholds:
        postings.thresholds = [max(stated, threshold) for stated in postings.thresholds]
    if fields.deducts:
        found.append(adjustments.deduct_recoveries(postings))
    if options.sum_events:
        adjustments.add_up_events(postings)
        how = "the postings of an event are added up, on the earliest of their dates"
        fields.readings.append(Reading("events", None, how))
    if index:
        if threshold and not postings.thresholds:
            postings.thresholds = [threshold] * len(postings.lines)
        found.append(apply_index(postings, index))
        fields.readings.append(Reading("index", None, index.account))
    return found


def _form(
    postings: Postings, resolution: Resolution, columns: Columns, options: ReadOptions, source: str
) -> FileForm:
    """Rows are totals if the header suggests it, and their dates stand for whole periods."""
    if not (columns.of_totals or options.form == "totals") or options.form == "losses":
        return "losses"
    period = Calendar(shortest_period(resolution), options.year_end)
    days = {day for day in postings.days if day}
    pairs = zip(postings.days, postings.unit_of_each, strict=True)
    seen = Counter((period.index_of(day), unit) for day, unit in pairs if day)
    repeated = [key for key, times in seen.items() if times > 1]
    regular = _regular(days)
    counted = "count" in columns.fields
    if not (options.form or counted or regular) and not (repeated and _weekly(days)):
        return "losses"
    if not repeated or (counted and not regular):  # totals of days or weeks add up, with counts
        return "totals"
    raise InputError(
        f"{source} seems to hold totals, but has {seen[repeated[0]]} rows for "
        f"{period.label(repeated[0][0])}. Totals need one row for each period. Add the rows up, "
        "or use --unit to name the column that distinguishes them. If each row is one loss, give "
        "--form losses."
    )


def _regular(days: set[date]) -> bool:
    days_of_month = {day.day for day in days}
    return len(days_of_month) <= 1 or min(days_of_month) >= _MONTHS_END


def _weekly(days: set[date]) -> bool:
    return len(days) > 2 and len({day.weekday() for day in days}) == 1


def _check_window(written: Resolution, options: ReadOptions, source: str) -> None:
    start, end = options.window_start, options.window_end
    if written == "none" and (start or end):
        raise InputError(f"{source} has no dates, so --from and --to cannot apply. Leave them out.")
    if written in ("day", "none"):
        return
    period = Calendar(Period(written), options.year_end)
    edges = ((start, period.first_day), (end, period.last_day))
    if any(day and day != edge(period.index_of(day)) for day, edge in edges):
        raise InputError(
            f"The file dates each loss only to a {period}, so --from and --to must cover whole "
            f"{period}s."
        )


def _window(facts: DatasetFacts) -> Iterator[Reading]:
    if facts.date_resolution == "none":
        return
    period = facts.calendar(shortest_period(facts.date_resolution))
    start, end = window_of(facts)

    def edge(day: date, stated: date | None, first: bool) -> str:
        label = period.label(period.index_of(day))
        shown = day if stated or facts.date_resolution == "day" else label
        whence = "as stated" if stated else f"the {'earliest' if first else 'latest'} date"
        if is_stub(facts, period.period, first=first):
            whence += f"; a partial period: {label} is not counted"
        return f"{shown} ({whence})"

    first, last = edge(start, facts.window_start, True), edge(end, facts.window_end, False)
    yield Reading("window", None, f"{first} to {last}. A {period} without a row is a zero")
    if facts.options.year_end:
        example = f"2020 is the year to the end of {facts.year_end_name} 2020"
        how = f"annual figures follow the financial year; {example}"
        yield Reading("year end", None, how)
