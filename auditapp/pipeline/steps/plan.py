"""The exposure of each projected year, as a multiple of the one that the run forecast for."""

from collections.abc import Sequence

import numpy as np

from auditapp.domain.arrays import Array
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.records import Pool, Unit
from auditapp.domain.spec import Spec

_LARGEST_FACTOR = 100


def check_plan(spec: Spec, pools: Sequence[Pool]) -> None:
    known = [name for pool in pools for unit in pool.members for name in _names(pool, unit)]
    for name in (unit for unit, _, _ in spec.planned_exposure if unit and unit not in known):
        hint = suggestion(name, dict.fromkeys(known)) if known else "The run has no units."
        raise InputError(f"The planned exposure names {name!r}, which is no unit or line. {hint}")


def _names(pool: Pool, member: Unit) -> tuple[str, ...]:
    """Those under which a plan can have its exposure. The last has the last word."""
    return pool.line, member.line, pool.name, member.unit


def planned_volumes(pool: Pool | None, spec: Spec, first_year: int | None) -> Array:
    """The members of a pool count by their numbers of losses.

    Without a `first_year`, the earliest year of the plan is next year.
    """
    first = first_year or min((year for _, year, _ in spec.planned_exposure), default=1)
    years = range(first, first + (spec.projected_years or 1))
    if pool is None:
        return _volumes((), spec, years)
    each = [_volumes(_names(pool, unit), spec, years) for unit in pool.members]
    counts = [unit.used_count for unit in pool.members]
    if all(np.array_equal(volumes, each[0]) for volumes in each):
        return each[0]
    return np.asarray(np.average(each, axis=0, weights=counts if any(counts) else None))


def _nearest(
    rows: Sequence[tuple[str, int, float]], names: Sequence[str]
) -> tuple[str, dict[int, float]]:
    """The last of the `names` that has rows, or else the firm; and its volume in each year."""
    named = {unit for unit, _, _ in rows}
    name = next((name for name in reversed(names) if name in named), "")
    return name, {year: volume for unit, year, volume in rows if unit == name}


def _volumes(names: Sequence[str], spec: Spec, years: range) -> Array:
    (name, plan), (own_name, own) = (
        _nearest(rows, names) for rows in (spec.planned_exposure, spec.exposure)
    )
    if not plan:  # the run's own table may go on. After its end, the exposure stays as it is
        latest = [max((known for known in own if known <= year), default=0) for year in years]
        volumes = np.array([own.get(year, 1.0) for year in latest])
        return np.asarray(volumes / volumes[0])
    base, subject = None if own else plan.get(years[0] - 1), f" of {name!r}" if name else ""
    if name == own_name and years[0] in own:
        base, plan = own[years[0]], {years[0]: own[years[0]]} | plan
    if missing := [year for year in years if year not in plan]:
        raise InputError(
            f"The planned exposure{subject} has no row for {missing[0]}. The projection needs each "
            f"year from {years[0]} to {years[-1]}. Add that year, or lower --years."
        )
    volumes = np.array([plan[year] for year in years]) / (base or plan[years[0]])
    for year, factor in zip(years, volumes.tolist(), strict=True):
        if not 1 / _LARGEST_FACTOR <= factor <= _LARGEST_FACTOR:
            raise InputError(
                f"The planned exposure{subject} for {year} is {factor:.3g} times the one that the "
                "run's forecast is for. Check that all exposures are in the same unit."
            )
    return np.asarray(volumes)
