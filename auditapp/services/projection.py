"""Makes a projection: a run that takes an earlier run's model up to five years ahead."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from auditapp.diagnostics.projection import doubts_about
from auditapp.domain.records import DatasetFacts, Unit
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunRequest, StoredRun
from auditapp.ingest.side_files.exposure import read_exposure
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.workers import IN_TURN, Workers
from auditapp.services.files import read_file
from auditapp.services.lookup import read_current
from auditapp.services.recording import record_run
from auditapp.services.runs import checked_plan, inputs_of
from auditapp.services.sources import as_rowless_dataset
from auditapp.services.stored_models import differences_from, model_run, name_beside
from auditapp.services.typed import any_text_of
from auditapp.store.database import Database
from auditapp.wording import printable

DEFAULT_YEARS = 3


def project(
    database: Database,
    run_id: int,
    settings: Mapping[str, Any],
    exposure: Path | None = None,
    reason: str | None = None,
    workers: Workers = IN_TURN,
) -> StoredRun:
    """`settings` has the number of years and any shocks. The file `exposure` is stored too."""
    workers.progress("Reading")
    reason = any_text_of(reason, "--reason")
    with read_current(database) as connection:
        model = model_run(connection, run_id, "projected", database.notify)
        header = model.header
        inputs, name = inputs_of(connection, header), name_beside(connection, header, "projection")
    spec, source = header.spec.changed({"projected_years": DEFAULT_YEARS, **settings}), None
    if exposure:
        content = read_file(exposure)
        rows, readings = read_exposure(content, printable(exposure.name), _with_its_units(model))
        source = as_rowless_dataset(exposure, content, "exposure", readings)
        spec = spec.changed({"planned_exposure": rows})
    plan = checked_plan(replace(inputs, kind="projection", spec=spec), workers)
    if source:
        spec = spec.model_copy(update={"plan_source": source.stored_as_a_file(database)[1]})

    def compute() -> RunResults:
        about = differences_from(model.results, plan), doubts_about(model.results, header.id)
        return finding_rows(*about) + plan.results(workers)

    request = RunRequest(name, "projection", header.dataset, spec, header.id, reason=reason)
    return record_run(database, request, compute)


def _with_its_units(run: StoredRun) -> DatasetFacts:
    """A plan can name a pool, or a unit of a stated model that has no losses."""
    facts = run.header.dataset.facts
    names = (
        (name, row.line) for row in run.results.unit_members for name in (row.member, row.unit)
    )
    zero = 0 * facts.threshold
    return replace(facts, units=(*facts.units, *(Unit(*pair, zero, 0, zero) for pair in names)))
