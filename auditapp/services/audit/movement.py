"""Why capital moved between two runs: the data, the specification, scenarios and insurance."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

from auditapp.domain.errors import AuditAppError, InputError
from auditapp.domain.model_file import ModelFile
from auditapp.domain.movement import Explanation
from auditapp.domain.result_rows import RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun
from auditapp.domain.scenarios import SCENARIO_UNIT
from auditapp.domain.spec import INSURANCE_SETTINGS, OF_AN_EXTRACT, SCENARIO_SETTINGS
from auditapp.pipeline.runner import Plan, RunInputs
from auditapp.services.audit.causes import End, explain_causes
from auditapp.services.audit.fits import Fits, same_estimates
from auditapp.services.audit.moments import MomentChange, compare_moments
from auditapp.services.dataset_diff import (
    DatasetDiff,
    comparable_scales,
    diff_datasets,
    differences,
)
from auditapp.services.documents import Document, listed_run
from auditapp.services.lookup import completed_run, require_a_model
from auditapp.services.runs import inputs_of
from auditapp.store import movements
from auditapp.store.database import Database

Stations = Sequence[tuple[str, Sequence[RiskMeasure]]]
"""The figures after each step."""
Pairs = Mapping[str, tuple[Any, Any]]
"""What differs, in the first run and in the second."""


@dataclass(frozen=True)
class MovementStep:
    step: str
    change: float | None
    """None if a figure on either side is infinite."""
    value: float
    champion: str


@dataclass(frozen=True)
class FigureMovement:
    measure: str
    level: float
    old: float
    new: float
    change: float | None
    steps: tuple[MovementStep, ...]


@dataclass(frozen=True)
class Movement:
    old: StoredRun
    new: StoredRun
    data: DatasetDiff | None
    specification: Pairs
    versions: Pairs
    figures: tuple[FigureMovement, ...]
    notes: tuple[str, ...]
    explanation: Explanation
    net_figures: tuple[FigureMovement, ...] = ()
    """Net of insurance, if either run has any."""
    moments: tuple[MomentChange, ...] = ()
    is_stored: bool = False

    def document(self) -> Document:
        def pairs(changed: Pairs) -> Document:
            return {name: {"old": old, "new": new} for name, (old, new) in changed.items()}

        return {
            "old": listed_run(self.old.header),
            "new": listed_run(self.new.header),
            "capital": list(map(asdict, self.figures)),
            "net_capital": list(map(asdict, self.net_figures)),
            "headline": asdict(self.explanation.headline),
            "causes": list(map(asdict, self.explanation.causes)),
            "largest_changes": list(map(asdict, self.explanation.losses)),
            "data": self.data and self.data.summary(),
            "specification": pairs(self.specification),
            "versions": pairs(self.versions),
            "moments": list(map(asdict, self.moments)),
            "notes": self.notes,
            "stored": self.is_stored,
        }


def explain_movement(
    database: Database, first: int, second: int, *, store: bool = False
) -> Movement:
    """With `store`, the causes are kept with the `second` run, whose report then shows them."""
    if store and first >= second:
        raise InputError(
            "An explanation is stored with the later run. Name two runs, the earlier one first."
        )
    found = _explained(database, first, second)
    if store:
        with database.write() as connection:
            runs = found.old.header, found.new.header
            movements.add(connection, *runs, found.explanation, found.notes)
    return replace(found, is_stored=store)


def _explained(database: Database, first: int, second: int) -> Movement:
    old, new = completed_run(database, first), completed_run(database, second)
    require_a_model(old.header)
    require_a_model(new.header)
    if old.results.quantity != new.results.quantity:
        raise InputError(
            f"Run {first} is about the {old.results.quantity}, and run {second} about the "
            f"{new.results.quantity}. Choose two that measure the same thing."
        )
    facts = old.header.dataset.facts, new.header.dataset.facts
    if len(set(comparable_scales(*facts))) > 1:
        units = [fact.amount_unit or "whole units" for fact in facts]
        raise InputError(
            f"Run {first} is in {units[0]}, and run {second} in {units[1]}. Choose two runs whose "
            "amounts are on the same scale."
        )
    notes, data = [], None
    references = old.header.dataset.reference, new.header.dataset.reference
    if references[0] != references[1]:
        try:
            data = diff_datasets(database, *references)
        except InputError as error:
            notes.append(str(error))
    versions = differences(old.versions, new.versions)
    with database.read() as connection:
        stored = inputs_of(connection, old.header), inputs_of(connection, new.header)
    if old.header.dataset.id == new.header.dataset.id:
        stored = replace(stored[0], data=stored[1].data), stored[1]
    both_inputs, fits = _with_periods_left_to_the_data(*stored), Fits()
    before, after = both_inputs
    if not versions:
        fits.add(before, old.results)
        fits.add(after, new.results)
    stations = _stations(old, new, before, after, fits, notes, same_software=not versions)
    old_end, new_end = (
        End(inputs, run.results, _by_today(inputs, fits) if versions else run.results)
        for run, inputs in ((old, before), (new, after))
    )
    explanation = explain_causes(old_end, new_end, data, fits, notes)
    gross = [(step, results.champion_risk) for step, results in stations]
    net = [(step, list(results.net_capital) or results.champion_risk) for step, results in stations]
    insured = old.results.net_capital or new.results.net_capital
    if old.header.spec.levels != new.header.spec.levels:
        notes.append("Levels that only one of the runs has are left out.")
    specification = differences(*(inputs.spec.model_dump() for inputs in both_inputs))
    net_figures = _all_moved(net) if insured else ()
    moments = tuple(compare_moments(old.results, new.results, stored[1], notes))
    figures = _all_moved(gross)
    return Movement(
        old,
        new,
        data,
        specification,
        versions,
        figures,
        tuple(notes),
        explanation,
        net_figures,
        moments,
    )


def change_by_the_model(database: Database, first: int, second: int) -> float:
    """The part of the movement of the headline VaR that is not due to data.

    It is the second run's figure, less what the first run's specification gives on its data.
    """
    old, new = completed_run(database, first), completed_run(database, second)
    with database.read() as connection:
        stored = movements.latest(connection, second)
        before, after = inputs_of(connection, old.header), inputs_of(connection, new.header)
    if stored and stored.earlier_run == first and stored.explanation.causes:
        causes = stored.explanation.by_cause
        return causes.get("specification", 0.0) + causes.get("software", 0.0)
    is_on_same_data = old.header.dataset.id == new.header.dataset.id
    before, after = _with_periods_left_to_the_data(replace(before, data=after.data), after)
    as_drawn = {key: getattr(after.spec, key) for key in (*OF_AN_EXTRACT, "seed")}
    before = replace(before, spec=before.spec.model_copy(update=as_drawn))
    if same_estimates(before, after, INSURANCE_SETTINGS):
        return 0.0
    reached = old.results if is_on_same_data else before.estimates()
    if not math.isfinite(change := new.results.headline.value - reached.headline.value):
        raise InputError("The VaR of one of the runs is infinite.")
    return change


def _by_today(inputs: RunInputs, fits: Fits) -> RunResults | None:
    with suppress(AuditAppError):
        return fits.of(inputs)
    return None


def _with_periods_left_to_the_data(
    before: RunInputs, after: RunInputs
) -> tuple[RunInputs, RunInputs]:
    """A run stores the period that auto chose. Where auto explains both, nobody changed it."""
    for key in ("period", "frequency_period"):
        if getattr(before.spec, key) == getattr(after.spec, key):
            continue
        autos = [
            replace(inputs, spec=inputs.spec.changed({key: "auto"})) for inputs in (before, after)
        ]
        with suppress(AuditAppError):
            chosen = [getattr(Plan(inputs).spec, key) for inputs in autos]
            if chosen == [getattr(inputs.spec, key) for inputs in (before, after)]:
                before, after = autos
    return before, after


def _stations(
    old: StoredRun,
    new: StoredRun,
    before: RunInputs,
    after: RunInputs,
    fits: Fits,
    notes: list[str],
    *,
    same_software: bool,
) -> list[tuple[str, RunResults]]:
    """The results after each step, from the first run's to the second's."""

    def taking(inputs: RunInputs, keys: Sequence[str]) -> RunInputs:
        """With the first run's values of those settings."""
        old_values = {key: getattr(before.spec, key) for key in keys}
        if "scenario" in keys and (stated := inputs.spec.model_file) and before.spec.model_file:
            old_values["model_file"] = _with_unit_of_scenarios(stated, before.spec.model_file)
        return replace(inputs, spec=inputs.spec.model_copy(update=old_values))

    same_data = old.header.dataset.id == new.header.dataset.id
    # Last year's exposure and day of extraction would not cover this year's losses.
    stale = (key for key in OF_AN_EXTRACT if getattr(before.spec, key) and not same_data)
    of_its_data = {key: getattr(after.spec, key) for key in stale}
    route = {
        "data": replace(before, data=after.data, spec=before.spec.model_copy(update=of_its_data)),
        "specification": taking(after, (*SCENARIO_SETTINGS, *INSURANCE_SETTINGS)),
    }
    if before.spec.scenario or after.spec.scenario:
        route["scenarios"] = taking(after, INSURANCE_SETTINGS)
    if before.spec.insurance or after.spec.insurance:
        route["insurance"] = after
    try:
        start = old.results if same_software else fits.of(before)
        end = new.results if same_software else fits.of(after)
        steps = [(step, fits.of(inputs)) for step, inputs in list(route.items())[:-1]]
    except AuditAppError as error:
        notes.append(
            "The change cannot be split into steps, because one of the runs in between fails. "
            f"{error}"
        )
        return [("", old.results), ("data and specification", new.results)]
    steps.append((list(route)[-1], end))
    if not same_software:  # the steps are computed by today's, and the ends by that of their day
        steps = [
            ("software, first run's to today's", start),
            *steps,
            ("software, today's to second run's", new.results),
        ]
    return [("", old.results), *steps]


def _with_unit_of_scenarios(stated: ModelFile, as_in: ModelFile) -> ModelFile:
    """That unit exists only while some scenario needs it."""
    units = {name: unit for name, unit in stated.units.items() if name != SCENARIO_UNIT}
    units |= {name: unit for name, unit in as_in.units.items() if name == SCENARIO_UNIT}
    order = [name for name in stated.order if name != SCENARIO_UNIT]
    order += [SCENARIO_UNIT] * (SCENARIO_UNIT in units)
    return stated.model_copy(update={"units": units, "order": tuple(order)})


def _all_moved(stations: Stations) -> tuple[FigureMovement, ...]:
    moved = (_moved(row.measure, row.level, stations) for row in stations[-1][1])
    return tuple(filter(None, moved))


def _moved(measure: str, level: float, stations: Stations) -> FigureMovement | None:
    rows = []
    for _, figures in stations:
        found = [row for row in figures if (row.measure, row.level) == (measure, level)]
        if not found:
            return None
        rows.append(found[0])
    steps = (
        MovementStep(name, _change(was.value, now.value), now.value, now.model)
        for (name, _), (was, now) in zip(stations[1:], pairwise(rows), strict=True)
    )
    old, new = rows[0].value, rows[-1].value
    return FigureMovement(measure, level, old, new, _change(old, new), tuple(steps))


def _change(old: float, new: float) -> float | None:
    return new - old if math.isfinite(old) and math.isfinite(new) else None
