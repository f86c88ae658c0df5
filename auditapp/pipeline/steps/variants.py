"""The step that computes capital again: on other assumptions, and at earlier year-ends."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.drift import Drift, drift_finding
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import CapitalVariant, VariantTopic
from auditapp.domain.results import RunResults
from auditapp.domain.samples import Losses
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.drift import drift_of
from auditapp.pipeline.steps.history import history_by

YEAR_ENDS = 5
_FLOOR_STEP, _CURVATURE_STEP = 0.3, 0.5
_CLEAR_DRIFT = 0.01


@dataclass(frozen=True)
class Change:
    """Two units have the same change if the topic and the year are the same."""

    topic: VariantTopic
    year: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)
    drift: Drift | None = field(default=None, compare=False)

    @property
    def in_words(self) -> str:
        listed = ", ".join(f"{key} = {value:g}" for key, value in self.settings.items())
        return listed or f"the data to the end of {self.year}"


Variant = tuple[Change, UnitModel]
VariantFigures = dict[Change, Array]


def tail_changes(spec: Spec, *, shares: bool) -> list[Change]:
    """The lighter and the heavier choice; and no sharing, if the unit `shares` with others."""

    def moved(steps: int) -> dict[str, float]:
        floor = min(max(spec.tail_index_floor + steps * _FLOOR_STEP, 0.5), 10)
        curvature = min(max(spec.tail_curvature + steps * _CURVATURE_STEP, -2), 2)
        return {"tail_index_floor": round(floor, 9), "tail_curvature": round(curvature, 9)}

    alone = [Change("unshared", settings={"tail_sharing": 0})] if shares else []
    return [Change("lighter", settings=moved(1)), Change("heavier", settings=moved(-1)), *alone]


def drift_changes(losses: Losses, spec: Spec) -> list[Change]:
    drift = drift_of(losses)
    if drift is None or drift.p_value >= _CLEAR_DRIFT:
        return []
    rate = min(max((1 + spec.severity_trend) * (1 + drift.rate) - 1, -0.5), 1.0)
    return [Change("trend", settings={"severity_trend": round(rate, 3)}, drift=drift)]


def year_ends(data: LossData) -> list[Change]:
    """The last ones that the records reach."""
    if data.facts.date_resolution == "none":
        return []
    history = history_by(data)
    whole, calendar = history.whole, history.calendar
    ends = (calendar.last_day(calendar.index_of(row.first_day)) for row in whole if row.first_day)
    month = data.facts.options.year_end or 12
    return [Change("year-end", day.year) for day in ends if day.month == month][-YEAR_ENDS:]


def variants_of(
    changes: Iterable[Change],
    data: LossData,
    spec: Spec,
    model_of: Callable[[LossData, Spec], UnitModel],
) -> list[Variant]:
    """Less those that leave too little to fit, as an early year-end does."""
    variants, years = [], data.facts.calendar(Period.YEAR)
    for change in changes:
        known, then = data, spec.changed(change.settings)
        if change.year:
            known, then = _known_on(years.last_day(change.year), data, spec)
        with suppress(InputError, NotConvergedError):
            variants.append((change, model_of(known, then)))
    return variants


def _known_on(day: date, data: LossData, spec: Spec) -> tuple[LossData, Spec]:
    """A run that corrects for late reporting leaves out what was booked after that day."""
    if not (data.entries and spec.corrects_late_reporting):
        return until(data, day), spec
    booked = (row for row in data.records if (data.entries.of(row) or day) <= day)
    known = LossData(data.facts, tuple(booked), entries=data.entries)
    return until(known, day), spec.changed({"extracted": day})


def until(data: LossData, end: date) -> LossData:
    """With the losses up to that day, which is the last of a period."""
    records = tuple(row for row in data.records if (row.loss_date or end) <= end)
    known = LossData(replace(data.facts, window_end=end), records, entries=data.entries)
    # A year's end is the end of every shorter period too, so none has to be counted again.
    for period, rows in data.sorted_into.items():
        known.sorted_into[period] = tuple(row for row in rows if (row.first_day or end) <= end)
    return known


def variant_rows(results: RunResults, values: Mapping[Change, float]) -> RunResults:
    """`values` has the headline figure of `results` after each change."""
    top = results.headline
    rows = (
        CapitalVariant(top.model, change.topic, change.year, change.in_words, top.level, value)
        for change, value in values.items()
    )
    findings = (
        drift_finding(change.drift, change.settings["severity_trend"], top, value)
        for change, value in values.items()
        if change.drift
    )
    return RunResults(capital_variants=tuple(rows), findings=tuple(findings))
