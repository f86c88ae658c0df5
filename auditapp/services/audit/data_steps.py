"""The steps from one run's losses to another's, with the units and the losses that each changes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal

from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.movement import Cause, ChangedLoss
from auditapp.domain.records import DatasetFacts, LossData, LossRecord
from auditapp.domain.spec import Spec
from auditapp.pipeline.counting import window_of
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.steps.dated_losses import extraction_day
from auditapp.pipeline.steps.late_reporting import with_entries
from auditapp.services.audit.datasets_between import (
    FITTED,
    ORDER,
    Between,
    Route,
    Rows,
    fitted_content,
    obstacle,
)
from auditapp.services.dataset_diff import DatasetDiff
from auditapp.wording import first_few

_OF_SINGLE_LOSSES = ("removed", "restated", "late-losses", "new-year")
# The year that is forecast holds the middle of the next twelve whole months.
_TO_THE_NEXT_YEAR = timedelta(days=214)


@dataclass(frozen=True)
class Step:
    cause: Cause
    inputs: RunInputs | None
    """None if no loss is left."""
    units: Mapping[str, float] | None
    """Those to charge, each with the amount that changed. None stands for all."""
    size: float = 0.0
    """It decides which cause names several steps that cannot be told apart."""


def data_steps(
    before: RunInputs, after: RunInputs, diff: DatasetDiff | None, notes: list[str]
) -> tuple[list[Step], list[ChangedLoss]]:
    """The last step has the second run's data and day of extraction."""
    arrived = _inputs(before, after.data, after.spec.extracted)
    if before.data is after.data:
        return [Step("late-losses", arrived, None)], []
    found = obstacle(before.data, after.data)
    if diff and not found:
        try:
            route = Route(before.data, after.data, diff)
        except InputError as error:
            found = "restated", str(error)
        else:
            return _along(route, before, arrived, diff, notes)
    cause, reason = found or ("restated", "the datasets cannot be compared row by row")
    if after.data.facts.form != "model" and before.data.facts.sha256 != after.data.facts.sha256:
        notes.append(
            f"The change of the data cannot be split by cause, because {reason}. All of it is "
            f"shown under {cause}, although it may include new, late, restated or removed losses."
        )
    elif after.data.facts.form != "model":
        notes.append(
            f"Both runs read the same file, but {reason}. Every change in how the file was read "
            f"is shown under {cause}."
        )
    return [Step(cause, arrived, None)], []


def _along(
    route: Route, before: RunInputs, arrived: RunInputs, diff: DatasetDiff, notes: list[str]
) -> tuple[list[Step], list[ChangedLoss]]:
    steps: list[Step] = []
    losses: list[ChangedLoss] = []
    rows, state, goal = route.start, _state(before), _state(arrived)
    # Without the new year's losses, the records would not show when they were drawn.
    drawn = _drawn_on(arrived) or arrived.spec.extracted
    for between in route.steps():
        is_drawn = ORDER.index(between.cause) >= ORDER.index("late-losses")
        extracted = drawn if is_drawn else before.spec.extracted
        inputs = _inputs(before, between.data, extracted) if between.data else None
        reached = inputs and _state(inputs)
        if reached != state:
            inputs = arrived if reached == goal else inputs
            steps.append(_step(between, rows, inputs))
            if between.cause in _OF_SINGLE_LOSSES and arrived.data.facts.form == "losses":
                losses += _changed_losses(route, rows, between)
        rows, state = between.rows, reached
    notes += _doubts({step.cause for step in steps}, diff)
    return [*steps, Step("specification", arrived, None)], losses


def _state(inputs: RunInputs) -> object:
    return fitted_content(inputs.data), _drawn_on(inputs)


def _drawn_on(inputs: RunInputs) -> str | None:
    """The day of extraction. It matters only if the losses have dates of entry."""
    data = with_entries(inputs.data)
    return extraction_day(data, inputs.spec).isoformat() if data.entries else None


def _inputs(before: RunInputs, data: LossData, extracted: str | None) -> RunInputs:
    exposure = _carried_over(before.spec, before.data.facts, data.facts)
    spec = before.spec.model_copy(update={"extracted": extracted, "exposure": exposure})
    return replace(before, data=data, spec=spec)


def _carried_over(
    spec: Spec, old: DatasetFacts, new: DatasetFacts
) -> tuple[tuple[str, int, float], ...]:
    """The first run's exposure for other losses. A year that it lacks has the nearest volume."""
    if not spec.exposure or new is old or new.date_resolution == "none":
        return spec.exposure
    was, now = ({name for u in facts.units for name in (u.unit, u.line)} for facts in (old, new))
    rows = [row for row in spec.exposure if row[0] not in was - now]
    first, last = window_of(new)
    needed = range(new.year_of(first), new.year_of(last + _TO_THE_NEXT_YEAR) + 1)
    for name in dict.fromkeys(row[0] for row in rows):
        volumes = {year: volume for unit, year, volume in rows if unit == name}
        earliest, latest = min(volumes), max(volumes)
        rows += [(name, year, volumes[earliest]) for year in needed if year < earliest]
        rows += [(name, year, volumes[latest]) for year in needed if year > latest]
    return tuple(rows)


def _step(between: Between, rows: Rows, inputs: RunInputs | None) -> Step:
    amounts: defaultdict[str, float] = defaultdict(float)
    for was, now in zip(map(_if_fitted, rows), map(_if_fitted, between.rows), strict=True):
        if was and now and was.unit == now.unit:
            if was[1:] != now[1:]:
                amounts[now.unit or WHOLE_FILE] += float(abs(now.amount - was.amount))
            continue
        for row in filter(None, (was, now)):
            amounts[row.unit or WHOLE_FILE] += float(row.amount)
    size = sum(amounts.values())
    if between.cause == "new-year" and inputs:  # a year without a loss is news too
        amounts.update({u.unit: amounts[u.unit] for u in inputs.data.facts.units})
    return Step(between.cause, inputs, dict(amounts) or None, size)


def _if_fitted(row: LossRecord | None) -> LossRecord | None:
    return row if row and row.status in FITTED else None


def _changed_losses(route: Route, rows: Rows, between: Between) -> Iterator[ChangedLoss]:
    for pair, *versions in zip(route.pairs, rows, between.rows, strict=True):
        was, now = map(_if_fitted, versions)
        old_amount, new_amount = (row.amount if row else None for row in (was, now))
        if (row := now or was) and (change := (new_amount or Decimal(0)) - (old_amount or 0)):
            old_line, new_line = (r.source_line if r else None for r in (pair.old, pair.new))
            named = row.unit or WHOLE_FILE, between.cause, pair.event_id, row.loss_date
            yield ChangedLoss(*named, old_line, new_line, old_amount, new_amount, change)


def _doubts(causes: set[Cause], diff: DatasetDiff) -> Iterator[str]:
    old, new = diff.old.facts, diff.new.facts
    if diff.matched_by != "event id" and {"removed", "late-losses"} <= causes:
        yield (
            "The losses were matched without event ids. A restated loss can therefore appear as "
            "one removed loss and one late loss."
        )
    if new.date_resolution == "none" and "new-year" in causes:
        yield "The rows have no dates, so every added row is counted under new-year."
    was, now = ([u.unit for u in facts.units if u.used_count] for facts in (old, new))
    if gone := [unit for unit in was if unit not in now]:
        yield f"These units have losses only in the first run: {first_few(gone, 10, '; ')}."
    if added := [unit for unit in now if unit not in was]:
        yield (
            f"These units have losses only in the second run: {first_few(added, 10, '; ')}. Any "
            "losses that they add to the first run's years are counted under late-losses."
        )
