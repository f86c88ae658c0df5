"""Makes a run: from losses, or from an earlier run as its validation or its resampling."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from auditapp.diagnostics.projection import doubts_about
from auditapp.diagnostics.verdicts import PARENT_DIFFERS
from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunHeader, RunRequest, StoredRun
from auditapp.domain.spec import (
    INSURANCE_SETTINGS,
    OF_AN_EXTRACT,
    SCENARIO_SETTINGS,
    SECTIONS,
    SHOCK_SETTINGS,
    Spec,
    require_known,
)
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.pipeline.runner import Plan, RunInputs
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.workers import IN_TURN, Workers, task_seed
from auditapp.services.files import read_file
from auditapp.services.lookup import completed_run, require_a_model
from auditapp.services.read_settings import read_options, with_dates_read
from auditapp.services.recording import record_run
from auditapp.services.references import checked_name
from auditapp.services.side_files import NO_SIDE_FILES, SideFiles, SideTables
from auditapp.services.sources import LossSource, from_file_or_dataset, require_same_unit
from auditapp.services.typed import any_text_of
from auditapp.store import datasets, runs
from auditapp.store.database import Connection, Database
from auditapp.validation.splits import repeats_too_much

_SAME_FIGURE = 1e-6


def load_spec(config: Path | None, settings: Mapping[str, Any]) -> Spec:
    """The defaults, overridden by the file, overridden by `settings`."""
    base = parse_spec(read_file(config), str(config)) if config else Spec()
    return base.changed(with_dates_read(settings))


def run_on_file(
    database: Database,
    kind: Kind,
    losses: str,
    reading: Mapping[str, Any],
    spec: Spec,
    config: Path | None = None,
    workers: Workers = IN_TURN,
    name: str | None = None,
    reason: str | None = None,
    files: SideFiles = NO_SIDE_FILES,
) -> tuple[StoredRun, LossSource]:
    """Makes a run of a file or a stored dataset. `reading` is laid over the `config`'s."""
    workers.progress("Reading")
    source = from_file_or_dataset(database, losses, name, read_options(reading, config))
    files = files.or_those_of(config)
    return run_on_losses(database, kind, source, spec, name, workers, reason, files), source


def run_on_losses(
    database: Database,
    kind: Kind,
    source: LossSource,
    spec: Spec,
    name: str | None = None,
    workers: Workers = IN_TURN,
    reason: str | None = None,
    files: SideFiles = NO_SIDE_FILES,
) -> StoredRun:
    """Stores the losses if they are new, and then computes and stores the run."""
    # Everything that can refuse the input comes before the first write.
    name = source.dataset_name if name is None else checked_name(name)
    reason = any_text_of(reason, "--reason")
    tables = files.read(source.data.facts)
    scenarios = [*spec.scenario, *tables.scenarios]
    spec = spec.changed({"scenario": scenarios, "exposure": tables.exposure})
    if kind != "capital":  # one specification serves the capital run and each single analysis
        unused = (*SCENARIO_SETTINGS, *INSURANCE_SETTINGS, *OF_AN_EXTRACT)
        if spec.scenario or spec.insurance:
            database.notify(
                "Scenarios and insurance apply only to the commands run and assess. This run "
                "ignores them."
            )
        if spec.exposure:
            database.notify("The exposure applies only to run and assess. This run ignores it.")
        spec, tables = spec.reset(unused), SideTables()
    elif spec.champion.startswith("maxent") and (spec.method, spec.moments) != ("sme", "auto"):
        database.notify(
            f"The champion {spec.champion} is a severity of single losses. The settings method and "
            "moments do not apply to it. They apply only to a challenger, the reconstruction of "
            "the period totals. To take the figures from that, use --champion reconstruction."
        )
    plan = checked_plan(RunInputs(kind, kind, spec, source.data), workers)
    workers.progress("Importing")
    dataset, _ = source.store(database, reason if source.newly_read else None)
    spec = tables.stored_with(plan.spec, database)
    request = RunRequest(name, kind, dataset, spec, reason=reason)
    return record_run(database, request, lambda: plan.results(workers))


def follow_up(
    database: Database,
    kind: Kind,
    parent_id: int,
    settings: Mapping[str, Any],
    workers: Workers = IN_TURN,
    against: str | None = None,
) -> StoredRun:
    """Fits the parent's data again by its specification, and says if that gives another model."""
    settings = dict(settings)
    if against is not None and settings.keys() - {"seed"}:
        raise InputError(
            "With --against, no data are held out. Leave out --split, --folds and --holdout."
        )
    if "folds" in settings and (split := settings.setdefault("split", "k-fold")) != "k-fold":
        raise InputError(
            f"--folds is for --split k-fold, not {split}. Leave out one of the two options."
        )
    parent = completed_run(database, parent_id)
    header = parent.header
    require_a_model(header)
    # The parent may have skipped its validation, and this run's specification must not say so.
    validation = "full" if kind == "validation" else None
    # A shock that is not given is not taken from the parent.
    spec = header.spec.reset(SHOCK_SETTINGS) if kind == "stress" else header.spec
    spec = spec.changed({**settings, "validation": validation})
    with database.read() as connection:
        inputs = inputs_of(connection, header)
    tested_on = None if against is None else _test_source(database, against, header, inputs.data)
    plan = checked_plan(
        replace(inputs, kind=kind, spec=spec, test_data=tested_on.data if tested_on else None),
        workers,
    )
    test_dataset = tested_on.store(database)[0] if tested_on else None

    def compute() -> RunResults:
        results = plan.results(workers)
        if kind == "stress":
            results += finding_rows(doubts_about(parent.results, parent_id))
        # Another seed or level moves a simulated figure. The parent's own settings must not.
        if _same_model(parent.results, results) or _same_model(parent.results, inputs.estimates()):
            return results
        return finding_rows([PARENT_DIFFERS]) + results

    request = RunRequest(header.name, kind, header.dataset, spec, parent_id, test_dataset)
    return record_run(database, request, compute)


def checked_plan(inputs: RunInputs, workers: Workers) -> Plan:
    plan = Plan(inputs)
    plan.require_stages()
    workers.check()
    return plan


def _test_source(database: Database, against: str, parent: RunHeader, data: LossData) -> LossSource:
    """A file is read as the parent's was, so that the two hold the same kind of loss."""
    is_file = Path(against).is_file()
    form = data.facts.form
    alike = (
        data.facts.options.for_another_file(form) if is_file and form != "model" else ReadOptions()
    )
    source = from_file_or_dataset(database, against, None, alike)
    if is_file and source.dataset_name == parent.dataset.name:
        source = replace(source, dataset_name=f"{source.dataset_name[:90]}-test")
    require_same_unit(data.facts, source.data.facts)
    _require_unseen(data, source.data, parent.spec.seed)
    return source


def _require_unseen(fitted: LossData, tested: LossData, seed: int) -> None:
    """Next year's extract usually repeats this year's losses, and any model would pass on it."""
    seen, new = (
        [(row.loss_date, row.amount) for row in data.used if row.amount]
        for data in (fitted, tested)
    )
    by_day = tested.facts.date_resolution == "day"
    rng = None if by_day else np.random.default_rng(task_seed(seed, "overlap"))
    if repeats_too_much(seen, new, rng) or (fitted.counts and fitted.counts == tested.counts):
        raise InputError(
            f"{tested.facts.source_name} repeats data that the model was fitted to, so it cannot "
            "test the model. Give only the new losses. If they have dates, import them with "
            "--from."
        )


def _same_model(parent: RunResults, child: RunResults) -> bool:
    stored = {(row.measure, row.level): row.value for row in parent.champion_risk}
    return parent.headline.model == child.headline.model and all(
        math.isclose(row.value, stored[row.measure, row.level], rel_tol=_SAME_FIGURE)
        for row in child.champion_risk
        if (row.measure, row.level) in stored
    )


def inputs_of(connection: Connection, run: RunHeader, *, checked: bool = True) -> RunInputs:
    """What is needed to compute a stored run again."""
    require_known(run.unknown_settings, run.id)
    used = filter(None, (run.dataset, run.test_dataset))
    data = (datasets.load(connection, dataset, checked=checked) for dataset in used)
    return RunInputs(run.kind, runs.origin(connection, run).kind, run.spec, *data)


def parse_spec(content: bytes, source: str) -> Spec:
    """Less the sections that say how the file is read, and how the report looks."""
    settings = parse_toml(content, source)
    settings = {key: value for key, value in settings.items() if key not in SECTIONS}
    try:
        return Spec().changed(settings)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
