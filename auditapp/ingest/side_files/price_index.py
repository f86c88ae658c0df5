"""Reads a table of price levels."""

import re
from decimal import Decimal
from itertools import pairwise

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.side_files.period_tables import PeriodTable, label
from auditapp.ingest.side_files.remedies import asking_with
from auditapp.ingest.values.cells import word_set

_NOT_LEVELS = word_set("% percent pct rate inflation change growth factor yoy mom")
_LEVELS = word_set("index indice level cpi cpih hicp rpi ppi vpi hvpi ipc lik deflator value")
# Prices never fall so far in a period. Rates of inflation, given by mistake, do.
_STEEPEST_FALL = Decimal("0.6")


def read_index(
    content: bytes, source: str, conventions: ReadOptions
) -> tuple[tuple[str, Decimal], ...]:
    """Each period with its price level. `conventions` are those stated for this file."""
    with asking_with("--index-option"):
        periods = PeriodTable(content, source, conventions)
        at = _column_of_levels(periods)
        levels = periods.numbers(at, "index", as_ratios=True)
    reason = "a price level must be above zero. Give price levels, not rates of inflation"
    bad = (row for row, level in enumerate(levels) if level is not None and level <= 0)
    periods.problems.add(dict.fromkeys(bad, reason))
    periods.check()
    rows = sorted(
        (day, level) for day, level in zip(periods.days, levels, strict=True) if day and level
    )
    for (_, before), (day, level) in pairwise(rows):
        if level < before * _STEEPEST_FALL:
            raise InputError(
                f"{source}: the index falls from {before} to {level} at {day}. Give price levels "
                "on one base, and not rates of inflation."
            )
    period = periods.period([periods.rows])
    labelled = {label(period, day): level for day, level in rows}
    if not rows:
        raise InputError(f"{source} has no price level. Give one for each period.")
    if not period or len(labelled) < len(rows):
        raise InputError(f"{source} has two rows for one period. Keep one for each.")
    return tuple(labelled.items())


def _column_of_levels(periods: PeriodTable) -> int:
    table = periods.table
    found = periods.numeric(periods.places) or periods.places[:1]
    if not found:
        raise InputError(
            f"{table.source}: an index needs two columns: the period and its price level."
        )
    words = {at: table.words(at) for at in found}
    doubtful = [at for at in found if words[at] & _NOT_LEVELS]
    # In CPIAUCSL and Preisindex the word is part of another.
    named = [
        at for at in found if words[at] & _LEVELS or re.search("(?i)^cpi|index", table.names[at])
    ]
    usual = [at for at in named if at not in doubtful]
    at = periods.chosen(found, usual, "price level")
    if at in doubtful and not words[at] & {"index", "level"}:
        raise InputError(
            f"{table.source}: the column {table.names[at]!r} seems to hold rates or factors. Give "
            "price levels, which rise with inflation, under the name index."
        )
    return at
