"""Two runs' moments on one scale.

A moment is a mean of exp(-α z), and z depends on a scale that each fit takes from its own totals.
So two stored moments can differ where the totals hardly do.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auditapp.domain.arrays import Array
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.results import RunResults
from auditapp.maxent.scaling import Scaling
from auditapp.pipeline.runner import Plan, RunInputs


@dataclass(frozen=True)
class MomentChange:
    """`old`, its limits and `new` are all on the first run's scale. Each λ is on its own run's."""

    unit: str
    k: int
    alpha: float
    old: float | None
    lower: float | None
    upper: float | None
    new: float | None
    within_interval: bool | None
    old_lambda: float | None
    new_lambda: float | None
    old_scale: dict[str, float]
    new_scale: dict[str, float]


def compare_moments(
    old: RunResults, new: RunResults, after: RunInputs, notes: list[str]
) -> Iterator[MomentChange]:
    """Of a file that is one unit, and of each unit of a firm whose champion is a reconstruction."""
    analyses = None
    for name, later in new.by_unit.items():
        earlier = old.by_unit.get(name, RunResults())
        first, second = earlier.reconstruction, later.reconstruction
        if not (first and second):
            continue
        if new.unit_members and (name == WHOLE_FILE or second.role == "challenger"):
            continue
        periods = [[row.period for row in unit.period_samples] for unit in (earlier, later)]
        if all(periods) and periods[0] != periods[1]:
            where = "" if name == WHOLE_FILE else f" of {name}"
            notes.append(
                f"The moments{where} cannot be compared, because one run uses the totals of a "
                f"{periods[0][0]}, and the other those of a {periods[1][0]}. Set period."
            )
            continue
        analyses = analyses or Plan(after).units
        totals = analyses[name].reconstructed_totals
        yield from _changes(name, earlier.of_model(first), later.of_model(second), totals)


def _scale_of(model: RunResults) -> dict[str, float]:
    parameters = model.parameters
    return {k: parameters[k] for k in ("scale", "origin", "pivot", "power") if k in parameters}


def _changes(
    unit: str, old: RunResults, new: RunResults, totals: Array | None
) -> Iterator[MomentChange]:
    scales = _scale_of(old), _scale_of(new)
    was, now = ({row.k: row for row in model.moment_intervals} for model in (old, new))
    lambdas = [{row.k: row.value for row in model.lambda_coefficients} for model in (old, new)]
    alphas = {row.k: row.alpha for row in (*new.lambda_coefficients, *old.lambda_coefficients)}
    z = None if totals is None else Scaling.fixed(**scales[0]).to_z(totals[totals > 0])
    for k, alpha in sorted(alphas.items()):
        value = None
        if k in was and z is not None:
            value = float(np.exp(-alpha * z).mean())
        elif k in was and k in now and (scales[0], alpha) == (scales[1], now[k].alpha):
            value = now[k].value  # they were given, and there are no totals
        stored = (was[k].value, was[k].lower, was[k].upper) if k in was else (None, None, None)
        within = None if value is None else was[k].lower <= value <= was[k].upper
        multipliers = lambdas[0].get(k), lambdas[1].get(k)
        compared = stored[0], stored[1], stored[2], value, within
        yield MomentChange(unit, k, alpha, *compared, *multipliers, *scales)
