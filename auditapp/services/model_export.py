"""Writes model files: a commented example, and the model of a stored run."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, cast

import numpy as np
import tomli_w
from scipy.special import expit

from auditapp.aggregation.shocks import counts_losses
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.limited import Bounded
from auditapp.distributions.notation import parse_severity
from auditapp.distributions.piecewise import tabulated
from auditapp.distributions.writing import call, frequency_text, severity_text
from auditapp.domain.errors import InputError
from auditapp.domain.model_names import SINGLE_SEVERITIES
from auditapp.domain.periods import Period
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun
from auditapp.fitting.severity.model import SeverityFit
from auditapp.pipeline.analyses.base import AnnualAnalysis
from auditapp.pipeline.counting import window_of
from auditapp.pipeline.runner import Plan
from auditapp.services.files import check_new_output, write_file
from auditapp.services.lookup import completed_run, require_a_model
from auditapp.services.read_settings import as_settings
from auditapp.services.runs import inputs_of
from auditapp.store import datasets
from auditapp.store.database import Database
from auditapp.wording import printable

EXAMPLE = """\
# A model that someone else built. Replace the example's values with those that its owner states.
# Then run: auditapp assess model.toml losses.csv --report validation.pdf

# The number of losses in a year, from the threshold up.
frequency = "poisson(70)"

# One loss, from the ground up. It is truncated at the threshold. Other examples:
#   "0.9*lognormal(9, 1) + 0.1*lognormal(12, 1.5)"
#   "splice(lognormal(9.5, 1.2), 250000, excess(gpd(0.7, 275000)), 0.02)"
#   "lognormal(meanlog=9.4, sdlog=1.6)"
#   "loggamma(24, 2.65)"
#   "gandh(10000, 20000, 1.8, 0.15)"
severity = "lognormal(9.4, 1.6)"
threshold = 8000

# The figures that the owner claims for one year. The measure is var or tvar.
claimed = [{measure = "var", level = 0.999, value = 1.71e7}]

# If those came from a simulation, the number of years that were simulated.
# simulated_years = 1000000

# The last day of the owner's data. Later losses are then a test out of time.
# calibrated_to = 2023-12-31

# An amount that no loss can exceed, and the owner's reason.
# largest_loss = 5e8
# largest_loss_reason = "The value of the largest site"

## A model that cannot be written down has one of these, in place of frequency and severity.
# quantiles = [[0.5, 4.1e6], [0.99, 1.0e7], [0.999, 2.1e7], [0.9999, 4.6e7]]
# years_file = "simulated-years.csv"

## A firm has its dependence and its claims here, and each unit's model in a section.
# copula = "student-t"
# degrees_of_freedom = 4
# tau = 0.2
#
# [units."Retail"]
# frequency = "negbin(20, 2.5)"
# severity = "lognormal(9, 1.4)"
#
## Experts' scenarios and insurance, as in a specification. A claim may have basis = "net".
# [[scenario]]
# name = "Data centre outage"
# once_in_years = 40
# loss = 2e7
#
# [[insurance]]
# deductible = 5e5
# limit = 4e6
#
## How the loss file is read, as in a specification.
# [data]
# unit = ["Business line"]
"""

_LEVELS = expit(np.arange(-8, 15.01, 0.1))


def write_new(path: Path, text: str | bytes) -> None:
    check_new_output(path)
    write_file(path, text.encode() if isinstance(text, str) else text)


def write_model(database: Database, run_id: int, path: Path) -> None:
    """For an assessment, the file that it was given. For a capital run, its champion."""
    run = completed_run(database, run_id)
    require_a_model(run.header)
    with database.read() as connection:
        inputs = inputs_of(connection, run.header)
        if stated := inputs.spec.model_file:
            file = datasets.find(connection, stated.files[0].dataset)
            write_new(path, datasets.source_content(connection, file))
            return
    if inputs.analysis != "capital":
        raise InputError(f"Run {run_id} is a {inputs.analysis} run. Name a capital run.")
    write_new(path, "\n".join([*_lines(run, Plan(inputs)), ""]))


def _lines(run: StoredRun, plan: Plan) -> Iterator[str]:
    header, spec, facts = run.header, run.header.spec, run.header.dataset.facts
    about = (
        f"run {header.id}: {header.name}, version {header.version}, on {header.dataset.reference}"
    )
    yield f"# The model of {printable(about)}."
    settings: dict[str, Any] = {"levels": spec.levels, "seed": spec.seed}
    if facts.date_resolution != "none":
        settings["calibrated_to"] = _last_day(plan)
    if dependence := plan.dependence:
        pairs = combinations(range(len(dependence.names)), 2)
        settings |= {
            key: getattr(spec, key) for key in ("copula", "degrees_of_freedom", "scenarios")
        }
        settings["correlations"] = [
            [dependence.names[i], dependence.names[j], float(dependence.pairwise[i, j])]
            for i, j in pairs
        ]
        settings["claimed"] = _claims(run.results.whole)
    if spec.scenario:
        settings["lowering_scenarios"] = spec.lowering_scenarios
    yield from _settings(settings | {"insurance_relief_cap": spec.insurance_relief_cap})
    for name, unit in plan.units.items():
        if unit.stated and unit.stated.is_empty:  # its scenarios make it again
            continue
        results, model = run.results.by_unit[name], cast(AnnualAnalysis, unit).model
        stated = _stated(model, float(unit.data.facts.threshold), unit.spec.levels)
        stated["largest_loss_reason"] = unit.spec.largest_loss_reason
        members = [row.member for row in results.unit_members]
        if dependence:
            yield "\n" + tomli_w.dumps({"units": {name: {}}}).strip()
            stated["members"] = None if members == [name] else members
        yield from _settings({"claimed": _claims(results), **stated})
    for key, entries in (("scenario", spec.scenario), ("insurance", spec.insurance)):
        for entry in entries:
            yield f"\n[[{key}]]"
            yield from _settings(entry.model_dump(exclude_defaults=True))
    reading = as_settings(facts.options, "", "")
    if facts.options.index or facts.options.rates:
        yield "\n# The losses were indexed or converted, so assess the dataset and not its file."
        reading = {}
    if reading:
        yield "\n" + tomli_w.dumps({"data": reading}).strip()


def _last_day(plan: Plan) -> object:
    facts = next(iter(plan.units.values())).data.facts
    end, period = window_of(facts)[1], facts.date_resolution
    if period == "day":
        return end
    calendar = facts.calendar(Period(period))
    return calendar.last_day(calendar.index_of(end))


def _settings(settings: dict[str, Any]) -> Iterator[str]:
    """A list of lists has a row on each line."""
    for key, value in settings.items():
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            yield "\n".join([f"{key} = [", *(f"    {_inline(row)}," for row in value), "]"])
        elif value is not None:
            yield f"{key} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(cell)}" for key, cell in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).strip().removeprefix("x = ")


def _claims(results: RunResults) -> list[dict[str, Any]]:
    return [
        {"measure": row.measure, "level": row.level, "value": float(f"{row.value:.7g}")}
        for row in results.capital
        if 0 < row.value < 1e100
    ]


def _stated(model: UnitModel, threshold: float, levels: tuple[float, ...]) -> dict[str, Any]:
    count, loss, _ = model
    if not (isinstance(loss, Continuous) and counts_losses(model)):
        return {"threshold": threshold, "quantiles": _quantiles(model, levels)}
    bound = loss.bound if isinstance(loss, Bounded) else None
    severity = _severity(loss.distribution if isinstance(loss, Bounded) else loss, threshold)
    stated = {"frequency": frequency_text(count), "threshold": threshold, "largest_loss": bound}
    return stated | {"severity": severity}


def _severity(loss: Continuous, threshold: float) -> str | list[list[float]]:
    """As a family, if that reads back as the same distribution. Otherwise as a table."""
    whole = loss.distribution if isinstance(loss, SeverityFit) else loss
    with suppress(LookupError, InputError):
        if isinstance(loss, SeverityFit) and loss.family in SINGLE_SEVERITIES:
            text = call(loss.family, *loss.parameters.values())
        else:
            text = severity_text(whole)
        levels = np.array([0.01, 0.5, 0.99, 1 - 1e-7])
        again = parse_severity(text).above(threshold).value_at_risk(levels)
        if np.allclose(again, whole.value_at_risk(levels), rtol=1e-8, atol=0):
            return text
    table = tabulated(whole)
    hazards = np.minimum(table.hazards, 600.0)  # a smaller chance would be written as zero
    rows: list[list[float]] = np.column_stack(
        [table._inverse_log_sf(-hazards), np.exp(-hazards)]
    ).tolist()
    return rows


def _quantiles(model: UnitModel, levels: tuple[float, ...]) -> list[list[float]]:
    apart = np.abs(_LEVELS[:, None] - np.array(levels)).min(axis=1) > 0.02 * (1 - _LEVELS)
    at = np.union1d(_LEVELS[apart], levels)
    zero = float(model.frequency.pgf(np.array([model.severity.cdf(0.0)]))[0])
    if model.frequency.mean() == 1 and not counts_losses(model):
        totals = model.severity.value_at_risk(at)
    else:
        totals = model.total().figures_and_errors(at)[0][0]
    rising = totals > np.maximum.accumulate(np.append(0.0, totals[:-1]))
    rows: list[list[float]] = np.column_stack([at, totals])[rising & (at > zero)].tolist()
    return [[zero, 0.0], *rows] if zero > 1e-9 else rows
