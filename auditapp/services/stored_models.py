"""What a look, a projection and a distribution share: each builds a stored run's model again."""

import math
from collections.abc import Callable, Iterator

from auditapp.diagnostics.verdicts import PARENT_DIFFERS
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.domain.result_rows import MAKING_A_MODEL, Kind
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunHeader, StoredRun
from auditapp.pipeline.annual_total import AnnualTotal
from auditapp.pipeline.runner import Plan
from auditapp.services.lookup import load_completed, read_current
from auditapp.services.runs import inputs_of
from auditapp.store import runs
from auditapp.store.database import Connection, Database
from auditapp.wording import first_few

_SAME_MEAN = 1e-4


def model_run(
    connection: Connection, run_id: int, done: str, notify: Callable[[str], None]
) -> StoredRun:
    """The run that made the model, whichever of its runs is named. It is to be `done`."""
    first = runs.origin(connection, runs.header_of(connection, run_id))
    if first.kind not in MAKING_A_MODEL:
        raise InputError(f"Only a capital run or an assessment can be {done}. Name one of those.")
    if first.id != run_id:
        notify(f"Run {run_id} is about the model of run {first.id}, so that run is {done}.")
    return load_completed(connection, first.id)


def name_beside(connection: Connection, model: RunHeader, kind: Kind) -> str:
    """Runs of that kind have a name apart, so that they take no version of any model."""
    name = f"{model.name}-{kind}"
    while any(run.kind != kind for run in runs.named(connection, name)):
        name += "-looks" if kind == "monitoring" else "-years"
    return name


def differences_from(stored: RunResults, plan: Plan) -> Iterator[Finding]:
    """A finding if a unit, as it was built again, does not have the mean that the run stored."""
    for name, model in plan.models().items():
        champion = stored.by_unit[name].champion if name in stored.by_unit else None
        mean = champion.mean if champion else math.nan
        if mean is not None and not math.isclose(mean, model.mean(), rel_tol=_SAME_MEAN):
            yield PARENT_DIFFERS
            return


def annual_total(database: Database, run_id: int, unit: str | None, *, net: bool) -> AnnualTotal:
    """Of the whole, or of the modelled unit or the business line that is named."""
    with read_current(database) as connection:
        first = runs.origin(connection, runs.header_of(connection, run_id))
        if first.kind not in MAKING_A_MODEL:
            raise InputError(
                f"Run {run_id} has no model of a year's total. Use a capital run or an assessment."
            )
        run = load_completed(connection, first.id)
        inputs = inputs_of(connection, run.header)
    if net and not inputs.spec.insurance:
        raise InputError(f"Run {run_id} has no insurance. Leave out net.")
    lines = {row.unit: row.line for row in run.results.unit_members}
    units = list(lines or [WHOLE_FILE])
    if unit not in (None, WHOLE_FILE):
        units = [unit] if unit in lines else [name for name in lines if lines[name] == unit]
    if not units:
        known = first_few(list(dict.fromkeys([*lines.values(), *lines])), 20, "; ")
        remedy = f"Choose one of: {known}." if known else "Leave it out."
        raise InputError(f"Run {run_id} has no modelled unit or business line {unit!r}. {remedy}")
    plan = Plan(inputs)
    if any(differences_from(run.results, plan)):
        raise InputError(
            f"This version of auditapp does not build the same model as run {first.id} stored, so "
            f"it cannot give its distribution. For details, run: auditapp audit replay {first.id}"
        )
    subject = f"{f'{unit} in ' if unit else ''}run {first.id}{', net of insurance' if net else ''}"
    return AnnualTotal(plan.run_model().total_of(units, net=net), subject)
