"""Checks a run's exposure, and gives a pool of units its own."""

from collections import defaultdict
from statistics import fmean

from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.records import DatasetFacts, Pool
from auditapp.domain.spec import Spec


def check_exposure(facts: DatasetFacts, spec: Spec) -> None:
    if not spec.exposure:
        return
    if facts.form != "losses" or spec.stated_model or spec.champion == "reconstruction":
        raise InputError(
            "The exposure scales a frequency that is estimated from single losses, and this run "
            "has none. Leave it out."
        )
    known = [name for unit in facts.units for name in (unit.unit, unit.line)]
    known += spec.model_file.units if spec.model_file else ()
    for name in (unit for unit, _, _ in spec.exposure if unit and unit not in known):
        hint = suggestion(name, known) if facts.units else "The run has no units."
        raise InputError(f"The exposure names {name!r}, which is no unit of the losses. {hint}")
    if len({row[:2] for row in spec.exposure}) < len(spec.exposure):
        raise InputError("The exposure has two rows for one year and unit. Keep one of them.")


def with_its_exposure(spec: Spec, pool: Pool, firm: Spec) -> Spec:
    """The members' volumes may be in different units, so each is weighed by its losses."""
    members = [member for member in pool.members if member.used_count]
    if not firm.exposure or not members or pool.name in {row[0] for row in firm.exposure}:
        return spec
    tables = [firm.exposure_of(member.line, member.unit) for member in members]
    if len(set(tables)) == 1:
        return spec.model_copy(update={"exposure": tables[0]})
    years = set.intersection(*({year for _, year, _ in table} for table in tables if table))
    volumes: defaultdict[int, float] = defaultdict(float)
    for member, table in zip(members, tables, strict=True):
        by_year = {year: volume for _, year, volume in table} or dict.fromkeys(years, 1.0)
        for year in years:
            volumes[year] += member.used_count * by_year[year] / fmean(by_year[y] for y in years)
    rows = tuple(("", year, volume) for year, volume in sorted(volumes.items()))
    return spec.model_copy(update={"exposure": rows})
