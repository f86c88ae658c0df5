"""Picks a look's losses from a file, by the day on which each was booked."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from auditapp.diagnostics.similar_labels import label_key
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.looks import Basis, Look
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData, LossRecord
from auditapp.pipeline.watched import Cutoff, WatchedUnit
from auditapp.wording import figure

_OF_THE_FIRM = ("used", "below-common-threshold", "outside-window")
_MOSTLY = 0.5


class NewLoss(NamedTuple):
    record: LossRecord
    booked: date

    @property
    def amount(self) -> float:
        return float(self.record.amount)

    @property
    def known_amount(self) -> float:
        """A loss at its policy limit is known only to have reached it."""
        return float(min(self.record.amount, self.record.policy_limit or self.record.amount))


@dataclass
class NewLosses:
    basis: Basis
    by_unit: defaultdict[str, list[NewLoss]] = field(default_factory=lambda: defaultdict(list))
    unmodelled: list[NewLoss] = field(default_factory=list)
    fitted: int = 0
    """Those of the period that the model was fitted to."""
    unbooked: int = 0
    """Those that have occurred since the model was made, and have no date of booking."""
    earlier: int = 0
    """Those that the file puts in the periods of earlier looks."""
    first: date = date.max
    last: date = date.min
    """The first and the last day on which the file has a loss booked."""


def _entry(record: LossRecord, basis: Basis) -> date | None:
    days = {"accounting": record.accounted_on, "discovery": record.discovered_on}
    day = days.get(basis, record.loss_date)
    return day and max(day, record.loss_date or day)


def _basis(fitted: LossData, new: LossData, look: Look) -> Basis:
    """That of the earlier looks, or of the run's late reporting, or else the file's best."""

    def is_dated(basis: Basis) -> bool:
        return sum(bool(_entry(row, basis)) for row in new.used) >= _MOSTLY * len(new.used)

    needed = look.basis or (fitted.entries.kind if fitted.entries else None)
    if needed and not is_dated(needed):
        raise InputError(
            f"The losses must be counted by their {needed} date, and most rows of "
            f"{new.facts.source_name} have none. Add that column, or name it with --column "
            f"{needed}=COL."
        )
    choices: tuple[Basis, ...] = ("accounting", "discovery", "loss")
    return needed or next(basis for basis in choices if is_dated(basis))


def check_new_losses(new: LossData, look: Look, cutoff: Cutoff | None, *, has_units: bool) -> None:
    facts, start, end = new.facts, date.fromisoformat(look.start), date.fromisoformat(look.end)
    if facts.form != "losses" or facts.date_resolution == "none":
        raise InputError(
            f"{facts.source_name} does not hold single losses with dates. Give a row for each "
            "loss, with its date."
        )
    if has_units and not facts.units:
        raise InputError(
            f"The model has several units, and {facts.source_name} does not say which unit each "
            "loss is in. Name the column with --unit."
        )
    if cutoff and start <= cutoff.occurred:
        raise InputError(
            f"The model was made from the losses up to {cutoff.occurred}, so those cannot test it. "
            "Give a --start after that day."
        )
    if facts.date_resolution != "day":
        period = facts.calendar(Period(facts.date_resolution))
        whole = period.first_day(period.index_of(start)), period.last_day(period.index_of(end))
        if (start, end) != whole:
            raise InputError(
                f"{facts.source_name} dates each loss only to a {period}, so --start and --end "
                f"must cover whole {period}s. Give {whole[0]} and {whole[1]}."
            )


def new_losses(
    fitted: LossData,
    new: LossData,
    look: Look,
    units: Mapping[str, WatchedUnit],
    homes: Mapping[str, str],
    cutoff: Cutoff | None,
) -> NewLosses:
    """`homes` gives the modelled unit of each unit of the data."""
    since, start, end = map(date.fromisoformat, (look.since, look.start, look.end))
    found = NewLosses(_basis(fitted, new, look))
    by_key = {label_key(member): home for member, home in homes.items()}
    home_of = {u.unit: homes.get(u.unit) or by_key.get(label_key(u.unit)) for u in new.facts.units}
    seen = Counter((row.loss_date, row.amount) for row in fitted.used)
    for row in new.records:
        if row.status not in _OF_THE_FIRM or not row.amount or not row.loss_date:
            continue
        name = WHOLE_FILE if WHOLE_FILE in units else home_of.get(row.unit or "") or ""
        unit, booked = units.get(name), _entry(row, found.basis)
        if unit and float(row.amount) < unit.threshold:
            continue
        if booked is None:
            found.unbooked += since <= row.loss_date <= end
            continue
        found.first, found.last = min(found.first, booked), max(found.last, booked)
        if not since <= booked <= end:
            continue
        key = row.loss_date, row.amount
        if cutoff and row.loss_date <= cutoff.occurred and (booked <= cutoff.booked or seen[key]):
            seen[key] = max(seen[key] - 1, 0)
            found.fitted += booked >= start
        elif booked < start:
            found.earlier += bool(unit)
        elif unit:
            _require_complete(row, new, unit)
            found.by_unit[name].append(NewLoss(row, booked))
        else:
            found.unmodelled.append(NewLoss(row, booked))
    return found


def _require_complete(row: LossRecord, new: LossData, unit: WatchedUnit) -> None:
    threshold = float(new.facts.threshold if row.threshold is None else row.threshold)
    if threshold > unit.threshold * (1 + 1e-9):
        raise InputError(
            f"{new.facts.source_name}, {new.facts.place(row.source_line)}: the losses were "
            f"recorded from {figure(threshold, 6)} up, and the model counts them from "
            f"{figure(unit.threshold, 6)} up. The counts cannot be compared. Give the smaller "
            "losses too, or make the run again with the higher threshold."
        )
