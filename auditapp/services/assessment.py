"""Assesses a model file, by itself or against losses."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from auditapp.diagnostics.similar_labels import label_key
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.model_file import ModelFile
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.run_records import RunRequest, StoredRun
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.workers import IN_TURN, Workers
from auditapp.services.model_files import read_model_file
from auditapp.services.read_settings import read_options, with_dates_read
from auditapp.services.recording import record_run
from auditapp.services.references import checked_name
from auditapp.services.runs import checked_plan
from auditapp.services.side_files import NO_SIDE_FILES, SideFiles
from auditapp.services.sources import LossSource, from_file_or_dataset
from auditapp.services.typed import any_text_of
from auditapp.store.database import Database
from auditapp.wording import as_option


def assess(
    database: Database,
    model: Path,
    losses: str | None,
    reading: Mapping[str, Any],
    settings: Mapping[str, Any],
    workers: Workers = IN_TURN,
    name: str | None = None,
    reason: str | None = None,
    files: SideFiles = NO_SIDE_FILES,
) -> tuple[StoredRun, LossSource | None]:
    """Stores the model file and the losses if they are new, and then their assessment.

    Without losses, the run's dataset is the model file itself.
    """
    workers.progress("Reading")
    if reading and losses is None:
        raise InputError(
            f"{as_option(next(iter(reading)))} is about a loss file. Name one, or leave "
            "the option out."
        )
    options = read_options(reading, model)
    source = _losses(database, losses, options) if losses else None
    files = files.or_those_of(model)
    tables = replace(files, exposure=None).read(source.data.facts if source else None)
    read = read_model_file(model, with_dates_read(settings), tables.scenarios)
    stated, model_source = read.spec.model_file, read.sources[0]
    assert stated
    if source and losses:
        source = by_unit(database, losses, options, stated, source)
    if files.exposure:  # it names units, which the losses may have got only now
        tables = files.read(source.data.facts if source else None)
    name = model_source.dataset_name if name is None else checked_name(name)
    reason = any_text_of(reason, "--reason")
    spec = read.spec.changed({"exposure": tables.exposure})
    plan = checked_plan(
        RunInputs("assessment", "assessment", spec, (source or model_source).data), workers
    )

    workers.progress("Importing")
    kept, stored = zip(*(file.stored_as_a_file(database) for file in read.sources), strict=True)
    dataset = source.store(database)[0] if source else kept[0]
    stated = (plan.spec.model_file or stated).model_copy(update={"files": stored})
    spec = plan.spec.model_copy(update={"model_file": stated})
    for note in read.notes:
        database.notify(note)
    spec = tables.stored_with(spec, database)
    request = RunRequest(name, "assessment", dataset, spec, reason=reason)
    return record_run(database, request, lambda: plan.results(workers)), source


def _losses(database: Database, losses: str, options: ReadOptions) -> LossSource:
    source = from_file_or_dataset(database, losses, None, options)
    facts = source.data.facts
    if facts.form not in ("losses", "totals"):
        raise InputError(
            f"{facts.source_name} holds no losses. Give single losses or period totals."
        )
    return source


def by_unit(
    database: Database, losses: str, options: ReadOptions, stated: ModelFile, source: LossSource
) -> LossSource:
    """A firm's units need no --unit, if one of the usual columns has the model's names."""
    facts = source.data.facts
    if WHOLE_FILE in stated.units or facts.units:
        return source
    names = {label_key(name) for n, unit in stated.units.items() for name in unit.members or (n,)}
    labels = [
        row.column_name or ""
        for row in facts.readings
        if row.subject in ("business line", "event type")
    ]
    for columns in dict.fromkeys([("unit",), *((label,) for label in labels), tuple(labels)]):
        with suppress(InputError):
            in_units = options.model_copy(update={"unit_columns": columns})
            other = from_file_or_dataset(database, losses, None, in_units)
            if names & {label_key(row.unit) for row in other.data.facts.units}:
                return other
    return source
