"""Computes a run again, and compares every figure with the stored one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from auditapp.domain.errors import AlteredRecordError, AuditAppError, InputError, WorkersLostError
from auditapp.domain.results import RunResults
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.versions import library_versions
from auditapp.pipeline.workers import Workers
from auditapp.services.audit.comparison import Comparison, Difference, Software, compare
from auditapp.services.audit.known_faults import known_faults
from auditapp.services.dataset_diff import differences
from auditapp.services.lookup import load_completed, read_current
from auditapp.services.runs import inputs_of
from auditapp.store import datasets, runs
from auditapp.store.database import Database
from auditapp.version import __version__

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Original:
    """A run as a database or an evidence pack holds it."""

    run: int
    inputs: RunInputs
    results: RunResults
    versions: Mapping[str, str]
    intact: bool = True
    """Whether its rows match the audit chain. If not, it cannot plead other software."""
    notes: tuple[str, ...] = ()
    source: bytes | None = None
    """The file of its dataset."""


@dataclass(frozen=True)
class Replay:
    run: int
    tolerance: float
    figures: int
    identical: bool
    """To the last bit, wording included."""
    comparison: Comparison
    versions: Mapping[str, tuple[str | None, str | None]]
    """The parts of the software that differ: then, and now."""
    notes: tuple[str, ...]
    rules: str
    known_faults: tuple[str, ...]
    """Those of its rules that touch this run. A replay repeats them."""

    @property
    def ok(self) -> bool:
        return not self.comparison.mismatches

    def document(self) -> dict[str, object]:
        cells = asdict(self)
        cells |= cells.pop("comparison")
        versions = {
            name: {"stored": then, "now": now} for name, (then, now) in self.versions.items()
        }
        return {"ok": self.ok, **cells, "versions": versions}


def replay_run(database: Database, run_id: int, tolerance: float, workers: Workers) -> Replay:
    with read_current(database) as connection:
        notes = []
        try:
            run = load_completed(connection, run_id)
            inputs = inputs_of(connection, run.header)
        except AlteredRecordError as error:  # the comparison will show what was changed
            run = load_completed(connection, run_id, checked=False)
            inputs = inputs_of(connection, run.header, checked=False)
            notes.append(str(error))
        source = None if notes else datasets.source_content(connection, run.header.dataset)
    original = Original(run_id, inputs, run.results, run.versions, not notes, tuple(notes), source)
    return replay(original, tolerance, workers)


def replay(original: Original, tolerance: float, workers: Workers) -> Replay:
    if not 0 <= tolerance < 1:
        raise InputError(
            f"--tolerance cannot be {tolerance}. Give a relative difference, such as {TOLERANCE}."
        )
    workers.check()
    run_id, stored = original.run, original.results
    differing = differences(original.versions, {"auditapp": __version__, **library_versions()})
    # These findings are about the parent, and not something that this run computed.
    computed = (f for f in stored.findings if f.code not in ("parent-differs", "model-in-doubt"))
    stored = replace(stored, findings=tuple(computed))
    faults = tuple(known_faults(original.inputs, stored, original.source))
    about = differing, original.notes, original.inputs.spec.rules, faults
    try:
        again = original.inputs.results(workers)
    except WorkersLostError:
        raise
    except AuditAppError as error:
        failure = Difference("runs", f"run {run_id}", "status", "completed", f"failed: {error}")
        return Replay(run_id, tolerance, 0, False, Comparison([failure]), *about)
    software: Software = "same"
    if differing and original.intact:
        software = "other-draws" if "numpy" in differing else "other"
    comparison = compare(stored, again, tolerance, software, original.inputs.spec.in_force)
    rows = (row for table in stored.tables.values() for row in table)
    figures = sum(isinstance(cell, float) for row in rows for cell in row.values())
    identical = runs.result_digest(stored) == runs.result_digest(again)
    return Replay(run_id, tolerance, figures, identical, comparison, *about)
