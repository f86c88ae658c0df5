"""The movement of the headline VaR by cause and by unit. One cause is changed at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from auditapp.domain.errors import AuditAppError, InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.model_names import EXACT_COPULAS
from auditapp.domain.movement import Cause, CauseChange, Explanation, MovedVar
from auditapp.domain.results import RunResults
from auditapp.domain.spec import INSURANCE_SETTINGS, OF_DEPENDENCE, Spec
from auditapp.pipeline.runner import RunInputs
from auditapp.services.audit.data_steps import Step, data_steps
from auditapp.services.audit.fits import Fits, same_estimates
from auditapp.services.audit.unit_shares import every_unit, shared
from auditapp.services.dataset_diff import DatasetDiff

_DRAWS = ("seed", "scenarios")
_BESIDE_THE_HEADLINE = (*INSURANCE_SETTINGS, "business_indicator", "true_model")
_ROUNDING = 1e-10
_MOST_LOSSES = 5


@dataclass(frozen=True)
class End:
    """One of the two runs."""

    inputs: RunInputs
    stored: RunResults
    today: RunResults | None
    """By today's software. None if that cannot compute it."""


def explain_causes(
    old: End, new: End, diff: DatasetDiff | None, fits: Fits, notes: list[str]
) -> Explanation:
    headline = _headline(old.stored, new.stored)
    if headline.change is None:
        notes.append("The movement has no causes, because the VaR of a run is infinite.")
        return Explanation(headline)
    if old.stored.headline.level != headline.level:
        notes.append(
            "The headline VaR of the two runs is at different levels. The causes count that "
            "change under specification."
        )
    if not (old.today and new.today and _is_finite(old.today) and _is_finite(new.today)):
        notes.append(
            "The causes cannot be told apart, because today's software gives no figure for one of "
            "the runs. The whole movement is shown under software."
        )
        return Explanation(headline, (CauseChange(WHOLE_FILE, "software", headline.change),))
    steps, losses = data_steps(old.inputs, new.inputs, diff, notes)
    steps += _later_steps(steps[-1].inputs or old.inputs, new.inputs)
    changes = list(_walked(steps, old, new, fits, notes))
    software = _moved(old.stored, old.today) + _moved(new.today, new.stored)
    changes.append(CauseChange(WHOLE_FILE, "software", software))
    largest = sorted(losses, key=lambda loss: -abs(loss.change))[:_MOST_LOSSES]
    return Explanation(headline, _merged(changes), tuple(largest))


def _headline(old: RunResults, new: RunResults) -> MovedVar:
    top = new.headline
    is_simulated = new.unit_members and top.model not in EXACT_COPULAS and top.numerical_error
    error = top.value * (top.numerical_error or 0.0) if is_simulated else None
    change = _moved(old, new) if _is_finite(old) and _is_finite(new) else None
    return MovedVar(top.level, old.headline.value, top.value, change, error)


def _later_steps(reached: RunInputs, after: RunInputs) -> list[Step]:
    """From the second run's data with the first run's settings, to the second run."""
    exposed = replace(reached, spec=_taking(reached.spec, after.spec, ["exposure"]))
    units = {
        unit.unit: float(unit.used_total)
        for unit in after.data.facts.units
        if len({inputs.spec.exposure_of(unit.line, unit.unit) for inputs in (reached, after)}) > 1
    }
    same_draws = replace(after, spec=_taking(after.spec, reached.spec, _DRAWS))
    return [
        Step("exposure", exposed, units or None),
        Step("specification", same_draws, None, math.inf),
        Step("simulation-error", after, {}),
    ]


def _taking(spec: Spec, other: Spec, keys: Sequence[str]) -> Spec:
    return spec.model_copy(update={key: getattr(other, key) for key in keys})


def _walked(
    steps: Sequence[Step], old: End, new: End, fits: Fits, notes: list[str]
) -> Iterator[CauseChange]:
    """A step that cannot be fitted is taken together with the next."""
    assert old.today
    assert new.today
    inputs, results = old.inputs, old.today
    previous: RunInputs | None = inputs
    waiting: list[Step] = []
    failure = ""
    for step in steps:
        is_last = step is steps[-1]
        if previous and step.inputs and same_estimates(previous, step.inputs, _BESIDE_THE_HEADLINE):
            if not is_last:
                continue
        else:
            previous = step.inputs
        waiting.append(step)
        try:
            reached = new.today if is_last else _fitted(step, fits)
        except AuditAppError as error:
            failure = failure or str(error)
            continue
        assert step.inputs
        taken = _as_one(waiting, failure, notes) if failure else step
        if abs(_moved(results, reached)) > _ROUNDING * abs(results.headline.value):
            charged = every_unit(results, reached) if taken.units is None else taken.units
            of_firm = any(
                getattr(inputs.spec, k) != getattr(step.inputs.spec, k) for k in OF_DEPENDENCE
            )
            parts = shared(results, reached, charged, rest_to_firm=of_firm)
            yield from (CauseChange(unit, taken.cause, part) for unit, part in parts.items())
            results = reached
        inputs, waiting, failure = step.inputs, [], ""


def _fitted(step: Step, fits: Fits) -> RunResults:
    if step.inputs is None:
        raise InputError("No loss is left to fit.")
    light = replace(step.inputs, spec=step.inputs.spec.reset(_BESIDE_THE_HEADLINE))
    results = fits.of(light, _BESIDE_THE_HEADLINE)
    if not _is_finite(results):
        raise InputError("Its VaR is infinite.")
    return results


def _as_one(steps: Sequence[Step], failure: str, notes: list[str]) -> Step:
    """Under the cause that changed the most. That is never simulation error."""
    real = [step for step in steps if step.cause != "simulation-error"]
    main = max(real, key=lambda step: step.size)
    causes = " and ".join(dict.fromkeys(step.cause for step in steps))
    notes.append(
        f"The causes {causes} cannot be told apart, so they are shown together under "
        f"{main.cause}. The run between them fails. {failure}"
    )
    units: defaultdict[str, float] = defaultdict(float)
    for step in real:
        if step.units is None:
            return replace(main, units=None)
        for unit, weight in step.units.items():
            units[unit] += weight
    return replace(main, units=units)


def _merged(changes: Sequence[CauseChange]) -> tuple[CauseChange, ...]:
    """A row for each cause and unit. Within a cause the largest comes first."""
    totals: defaultdict[Cause, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in changes:
        totals[row.cause][row.unit] += row.change
    return tuple(
        CauseChange(unit, cause, change)
        for cause, units in totals.items()
        for unit, change in sorted(units.items(), key=lambda part: -abs(part[1]))
        if change
    )


def _moved(old: RunResults, new: RunResults) -> float:
    return new.headline.value - old.headline.value


def _is_finite(results: RunResults) -> bool:
    return math.isfinite(results.headline.value)
