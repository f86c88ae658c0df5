"""Computes a run again, and compares every figure with the stored one."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from auditapp import __version__
from auditapp.errors import AuditAppError, InputError
from auditapp.results import RunResults
from auditapp.store import runs
from auditapp.store.database import Database
from auditapp.workflows.audit.recipe import Recipe
from auditapp.workflows.differences import differences
from auditapp.workflows.lookup import read_current, require_completed
from auditapp.workflows.parallel import Workers
from auditapp.workflows.versions import library_versions

TOLERANCE = 1e-6
# A difference of two near-equal figures has no relative accuracy, so these tables get a floor.
_DIMENSIONLESS = {
    "model_fits": ("weight",),
    "model_statistics": ("value",),
    "moment_intervals": ("error",),
    "risk_measures": ("numerical_error",),
    "cross_checks": ("numerical_error",),
    "validation_results": ("p_value", "adjusted_p_value"),
    "model_verdicts": ("adjusted_p_value",),
    "diagram_points": ("y",),
    "dependences": ("tau", "correlation"),
    "group_figures": ("numerical_error", "diversification"),
}
_PROSE = {"reason", "meaning", "message", "note", "sample", "change"}
_NAMING = (
    "unit",
    "model",
    "member",
    "other",
    "line",
    "code",
    "topic",
    "diagram",
    "series",
    "scope",
    "name",
    "measure",
)
_NUMBERING = ("level", "k", "fold", "replicate")


@dataclass(frozen=True)
class Mismatch:
    table: str
    row: str
    column: str | None
    """None where only one of the two has the row."""
    stored: Any
    replayed: Any


@dataclass(frozen=True)
class Replay:
    run: int
    tolerance: float
    figures: int
    identical: bool
    """To the last bit, wording included."""
    mismatches: tuple[Mismatch, ...]
    versions: Mapping[str, tuple[str | None, str | None]]
    """The libraries that differ: then, and now."""

    @property
    def ok(self) -> bool:
        return not self.mismatches


def replay_run(database: Database, run_id: int, tolerance: float, workers: Workers) -> Replay:
    with read_current(database) as connection:
        run = require_completed(runs.load(connection, run_id, checked=False))
        recipe = Recipe.of(connection, run.header)
    versions = {"auditapp": run.header.program_version, **run.libraries}
    return replay(run_id, recipe, run.results, versions, tolerance, workers)


def replay(
    run_id: int,
    recipe: Recipe,
    stored: RunResults,
    versions: Mapping[str, str],
    tolerance: float,
    workers: Workers,
) -> Replay:
    if not 0 <= tolerance < 1:
        raise InputError(f"--tolerance cannot be {tolerance}. It is a share, such as {TOLERANCE}.")
    workers.check()
    differing = differences(versions, {"auditapp": __version__, **library_versions()})
    # That finding is about the parent, and not something that this run computed.
    stored = replace(
        stored, findings=tuple(f for f in stored.findings if f.code != "parent-differs")
    )
    try:
        again = recipe.results(workers)
    except AuditAppError as error:
        failure = Mismatch("runs", f"run {run_id}", "status", "completed", f"failed: {error}")
        return Replay(run_id, tolerance, 0, False, (failure,), differing)
    # The capital figures first, since a long list is cut short.
    tables = sorted(
        (table.name for table in fields(RunResults)), key=lambda name: name != "risk_measures"
    )
    mismatches = [
        m for t in tables for m in _compared(t, getattr(stored, t), getattr(again, t), tolerance)
    ]
    figures = sum(
        isinstance(v, float)
        for t in tables
        for row in getattr(stored, t)
        for v in vars(row).values()
    )
    identical = runs.result_digest(stored) == runs.result_digest(again)
    return Replay(run_id, tolerance, figures, identical, tuple(mismatches), differing)


def _by_name(rows: Sequence[object]) -> dict[str, dict[str, Any]]:
    named, seen = {}, Counter[str]()
    for cells in map(vars, rows):
        parts = [str(cells[key]) for key in _NAMING if key in cells]
        parts += [f"{key} {cells[key]}" for key in _NUMBERING if cells.get(key) is not None]
        seen[name := ", ".join(parts)] += 1
        named[name if seen[name] == 1 else f"{name} (row {seen[name]})"] = cells
    return named


def _compared(
    table: str, stored: Sequence[object], again: Sequence[object], tolerance: float
) -> Iterator[Mismatch]:
    before, after = _by_name(stored), _by_name(again)
    for name in before | after:
        if name not in before or name not in after:
            yield Mismatch(
                table,
                name,
                None,
                *("present" if name in one else "absent" for one in (before, after)),
            )
            continue
        for column, old in before[name].items():
            new = after[name][column]
            if isinstance(old, float) and isinstance(new, float | int):
                floor = tolerance if column in _DIMENSIONLESS.get(table, ()) else 0.0
                same = math.isclose(old, new, rel_tol=tolerance, abs_tol=floor)
            else:
                same = column in _PROSE or old == new
            if not same:
                yield Mismatch(table, name, column, old, new)
