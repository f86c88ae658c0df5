"""Draws a loss file from a stated model."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from auditapp.distributions.notation import parse_frequency, parse_severity
from auditapp.domain.arrays import Array, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.periods import Period
from auditapp.domain.stated_figures import Typical
from auditapp.ingest.files.limits import ROWS
from auditapp.ingest.records.fields import ORIGIN_COLUMN, SIMULATED
from auditapp.ingest.values.dates import FIRST_YEAR, LAST_YEAR
from auditapp.services.files import check_new_output, check_output, write_file

_SMALLEST, _LARGEST = 1e-20, 1e29


@dataclass(frozen=True)
class Simulation:
    frequency: str
    """Of the number of losses in a year."""
    severity: str
    years: int
    last_year: int
    seed: int
    threshold: float = 0.0
    periods: int | None = None
    """If given, the file has the totals of so many undated periods, and `frequency` is of one."""
    units: tuple[str, ...] = ()
    """Each loss belongs to one of them, with equal chances."""

    @property
    def typical(self) -> Typical:
        """Of all losses, with those below the threshold."""
        median = parse_severity(self.severity).value_at_risk(0.5)
        return Typical(parse_frequency(self.frequency).mean(), median)


def simulated_file(model: Simulation) -> tuple[bytes, int]:
    """The CSV, in which every row is marked as simulated, and its number of rows."""
    frequency, severity = parse_frequency(model.frequency), parse_severity(model.severity)
    first_year = model.last_year - as_whole_number(model.years, "--years", least=1) + 1
    if first_year < FIRST_YEAR or model.last_year > LAST_YEAR:
        raise InputError(
            f"The years must lie between {FIRST_YEAR} and {LAST_YEAR}. Change --years or "
            "--last-year."
        )
    if not model.threshold >= 0:
        raise InputError(f"--threshold must be zero or more, not {model.threshold}.")
    rng = np.random.default_rng(as_whole_number(model.seed, "--seed", least=0))
    is_of_totals = model.periods is not None
    if model.units and is_of_totals:
        raise InputError("--unit is for single losses. Leave out --unit or --periods.")
    for name in (name for name in model.units if not re.fullmatch(r"\w[\w &/-]*", name)):
        raise InputError(f"--unit cannot be {name!r}. Use letters, digits and spaces.")
    option = "--periods" if is_of_totals else "--years"
    size = as_whole_number(model.periods, option, least=1) if is_of_totals else model.years
    too_many = f"That is more than {ROWS:,} losses or rows. Lower --frequency or {option}."
    if max(frequency.mean(), 1) * size > ROWS:
        raise InputError(too_many)
    counts = frequency.draw(size, rng)
    if counts.sum() > ROWS:
        raise InputError(too_many)

    def drawn(count: int) -> Array:
        with np.errstate(over="ignore"):
            amounts = severity.sample(count, rng)
        if not (amounts < _LARGEST).all():
            raise InputError(
                f"{model.severity} drew a loss above {_LARGEST:g}. Choose a severity with a "
                "lighter tail."
            )
        return np.where(amounts < _SMALLEST, 0.0, amounts)  # the importer reads 30 decimal places

    if is_of_totals:
        amounts, period = drawn(int(counts.sum())), np.repeat(np.arange(size), counts)
        kept = amounts >= model.threshold
        recorded = (np.bincount(period[kept], weights, size) for weights in (None, amounts[kept]))
        lines = [f"count,total,{ORIGIN_COLUMN}"]
        lines += (f"{n},{total:.10g},{SIMULATED}" for n, total in zip(*recorded, strict=True))
    else:
        lines = [f"date,amount,{ORIGIN_COLUMN}"]
        for year, count in enumerate(counts, first_year):
            new_year = date(year, 1, 1)
            length = (Period.YEAR.last_day(year) - new_year).days + 1
            days = np.sort(rng.integers(length, size=count))
            lines += [
                f"{new_year + timedelta(day)},{amount:.10g},{SIMULATED}"
                for day, amount in zip(days.tolist(), drawn(count).tolist(), strict=True)
                if amount >= model.threshold
            ]
        if model.units:
            drawn_units = ["unit", *rng.choice(model.units, len(lines) - 1).tolist()]
            lines = [f"{line},{unit}" for line, unit in zip(lines, drawn_units, strict=True)]
    return "\n".join([*lines, ""]).encode(), len(lines) - 1


def write_simulation(model: Simulation, path: Path) -> int:
    """Never replaces a file, which could be someone's real losses. Returns the number of rows."""
    check_output(path)
    content, rows = simulated_file(model)
    if path.exists() and (path.stat().st_size != len(content) or path.read_bytes() != content):
        check_new_output(path)
    write_file(path, content)
    return rows
