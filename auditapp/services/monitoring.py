"""Makes a look: a run that compares the losses of one period with an earlier run's forecast."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.domain.life.actions import today
from auditapp.domain.looks import Look, UnitState
from auditapp.domain.marks import Group
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import DatasetFacts
from auditapp.domain.run_records import RunHeader, RunRequest, StoredRun
from auditapp.ingest.values.cells import CellError
from auditapp.ingest.values.dates import parse_date, parse_last_day
from auditapp.pipeline.runner import Plan
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.workers import IN_TURN, Workers
from auditapp.services.assessment import by_unit
from auditapp.services.files import STANDARD_INPUT
from auditapp.services.lookup import read_current
from auditapp.services.read_settings import read_options
from auditapp.services.recording import record_run
from auditapp.services.runs import inputs_of
from auditapp.services.sources import LossSource, from_file_or_dataset, require_same_unit
from auditapp.services.stored_models import differences_from, model_run, name_beside
from auditapp.services.typed import any_text_of
from auditapp.store import datasets, runs
from auditapp.store.database import Connection, Database
from auditapp.wording import first_few

Reader = Callable[[ReadOptions], LossSource]
"""Reads losses that are neither a file nor a dataset."""

_LONGEST_YEARS = 50
_NO_WINDOW: dict[str, Any] = {"window_start": None, "window_end": None}


def monitor(
    database: Database,
    run_id: int,
    losses: str | Reader,
    start: str,
    end: str,
    reading: Mapping[str, Any],
    *,
    replacing: bool = False,
    reason: str | None = None,
    workers: Workers = IN_TURN,
) -> tuple[StoredRun, LossSource]:
    """Stores the losses if they are new, and then the look. `reading` is laid over the run's."""
    workers.progress("Reading")
    reason = any_text_of(reason, "--reason")
    with read_current(database) as connection:
        model = model_run(connection, run_id, "monitored", database.notify)
        header = model.header
        inputs, options = inputs_of(connection, header), _options(connection, header)
        first, last = _period(start, end, options.year_end)
        kept, replaced = _place(runs.looks(connection, header), first, replacing=replacing)
        previous = runs.load(connection, kept[-1].id) if kept else None
        name = name_beside(connection, header, "monitoring")
    source = _source(database, losses, header, options, reading)
    if previous and previous.header.test_dataset:  # the run itself may name no currency
        require_same_unit(previous.header.test_dataset.facts, source.data.facts)
    # Days that have not come yet would count as days without a loss. A simulation may run ahead.
    if (source.data.facts.last_date or date.min) <= today() < last:
        raise InputError(
            f"--end {last} is in the future, so the period is not complete. Give {today()} or an "
            "earlier day."
        )
    look = _look(model, previous, first, last, replaced)
    spec = header.spec.model_copy(update={"look": look})
    # It is computed before the first write, since the losses of the period can still be refused.
    workers.progress("Comparing")
    plan = Plan(replace(inputs, kind="monitoring", spec=spec, test_data=source.data))
    results = plan.results(workers)
    results = finding_rows(differences_from(model.results, plan)) + results
    request = RunRequest(
        name, "monitoring", header.dataset, spec, header.id, source.store(database)[0], reason
    )
    stored = record_run(database, request, lambda: results)
    if replaced and _of(replaced[-1]).end > look.end:
        database.notify(
            f"The replaced looks ran to {_of(replaced[-1]).end}. Monitor the days after {look.end} "
            "again."
        )
    return stored, source


def read_as_the_run(
    database: Database, run_id: int, losses: str, reading: Mapping[str, Any]
) -> LossSource:
    """The losses as a look at that run would read them. Nothing is stored."""
    with read_current(database) as connection:
        header = model_run(connection, run_id, "monitored", database.notify).header
        options = _options(connection, header)
    return _source(database, losses, header, options, reading)


def _period(start: str, end: str, year_end: int | None) -> tuple[date, date]:
    try:
        first, last = parse_date(start, year_end)[0], parse_last_day(end, year_end)
    except CellError as problem:
        raise InputError(f"--start and --end need dates such as 2025-03-31: {problem}.") from None
    if first > last:
        raise InputError(f"--start {first} is after --end {last}. Swap them.")
    if last.year - first.year > _LONGEST_YEARS:
        raise InputError(f"A look covers at most {_LONGEST_YEARS} years. Check --start and --end.")
    return first, last


def _of(run: RunHeader) -> Look:
    assert run.spec.look
    return run.spec.look


def _place(
    series: Sequence[RunHeader], start: date, *, replacing: bool
) -> tuple[list[RunHeader], list[RunHeader]]:
    """The looks before the new one, and those that it replaces."""
    kept = [run for run in series if _of(run).end < start.isoformat()]
    replaced = list(series[len(kept) :])
    if replaced and not replacing:
        clash, following = _of(replaced[0]), date.fromisoformat(_of(series[-1]).end) + timedelta(1)
        raise InputError(
            f"Run {replaced[0].id} has already looked at {clash.start} to {clash.end}, and no loss "
            f"may count twice. The next look starts on {following}. To correct that look, give "
            f"--start {clash.start} with --replace."
        )
    if replacing and not replaced:
        raise InputError(f"No look covers {start} or a later day. Leave out --replace.")
    if kept and start != (due := date.fromisoformat(_of(kept[-1]).end) + timedelta(1)):
        raise InputError(
            f"The look before this one is run {kept[-1].id}, which ends on {_of(kept[-1]).end}. So "
            f"the days from {due} to {start - timedelta(1)} would be missing. Give --start {due}."
        )
    return kept, replaced


def _look(
    model: StoredRun,
    previous: StoredRun | None,
    start: date,
    end: date,
    replaced: Sequence[RunHeader],
) -> Look:
    units = model.results.by_unit
    look = Look(
        start=start.isoformat(),
        end=end.isoformat(),
        since=start.isoformat(),
        replaces=tuple(run.id for run in replaced),
        level=model.results.headline.level,
        capital={name: unit.headline.value for name, unit in units.items() if unit.capital},
    )
    if previous is None:
        return look
    before = previous.results
    states = {
        row.unit: UnitState(
            count_sums=tuple(each.log_sum for each in sums if each.topic == "count"),
            size_sums=tuple(each.log_sum for each in sums if each.topic == "size"),
            year_start=row.year_start,
            year_count=row.year_count,
            year_expected=row.year_expected,
            year_total=row.year_total,
        )
        for row in before.monitoring
        for sums in [before.by_unit[row.unit].evidence_sums]
    }
    path = tuple(
        (row.last_day, row.loss_count, row.expected_count, row.count_evidence, row.size_evidence)
        for row in before.monitored_months
    )
    carried = {"since": _of(previous.header).since, "basis": before.monitoring[0].basis}
    return look.model_copy(
        update=carried | {"follows": previous.header.id, "states": states, "path": path}
    )


def _options(connection: Connection, model: RunHeader) -> ReadOptions:
    """How the run's own losses were read; or, if it had none, how its model file says to."""
    if model.dataset.facts.form != "model":
        return model.dataset.facts.options
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        path = Path(folder) / "model.toml"
        path.write_bytes(datasets.source_content(connection, model.dataset))
        return read_options({}, path)
    raise InputError(
        f"The section [data] of run {model.id}'s model file cannot be used without the files that "
        "it names. Assess the model with its losses, and monitor that run."
    )


def _source(
    database: Database,
    losses: str | Reader,
    model: RunHeader,
    options: ReadOptions,
    reading: Mapping[str, Any],
) -> LossSource:
    if reading.keys() & {"from", "to"}:
        raise InputError("--from and --to would drop late losses. Use only --start and --end.")
    facts, given = model.dataset.facts, read_options(reading)
    if options.index:  # a longer index must keep the price level of the model
        options = options.model_copy(update={"index_base": _price_level(options)})
    options = options.model_copy(update=_NO_WINDOW | {"rules": None})
    if isinstance(losses, str):
        source = _file_or_dataset(database, losses, facts, options, given)
        if stated := model.spec.model_file:
            source = by_unit(database, losses, source.data.facts.options, stated, source)
    else:
        source = losses(ReadOptions(**_about_losses(options)).overlaid(given))
    new = source.data.facts
    if facts.form != "model":
        require_same_unit(facts, new)
        _require_same_losses(facts.options, new)
    if source.dataset_name == model.dataset.name and source.newly_read:
        # Otherwise the dataset's name would come to mean these losses.
        source = replace(source, dataset_name=f"{source.dataset_name[:85]}-monitored")
    return source


def _about_losses(options: ReadOptions) -> dict[str, Any]:
    stated = {name: getattr(options, name) for name in Group.LOSSES.of(ReadOptions)}
    return {name: value for name, value in stated.items() if value}


def _file_or_dataset(
    database: Database, losses: str, facts: DatasetFacts, options: ReadOptions, given: ReadOptions
) -> LossSource:
    def read(wanted: ReadOptions) -> LossSource:
        return from_file_or_dataset(database, losses, None, wanted.overlaid(given))

    same_columns = options.with_columns(facts.amount_column, facts.date_column)
    if losses == str(STANDARD_INPUT):  # which can be read only once
        return read(same_columns)
    if not Path(losses).is_file():
        stored = from_file_or_dataset(database, losses, None, ReadOptions()).data.facts
        wanted = _about_losses(options) | _NO_WINDOW
        # Its own tables cover its own periods, and its currency is a fact about it.
        for name in ("index", "rates", "currency"):
            wanted |= {name: value} if (value := getattr(stored.options, name)) else {}
        return read(ReadOptions(**wanted))
    with suppress(InputError):
        return read(same_columns)
    source = read(options)
    new = source.data.facts
    if facts.amount_column not in (None, new.amount_column):
        database.notify(
            f"The amounts are read from {new.amount_column!r}. The run's were read from "
            f"{facts.amount_column!r}."
        )
    return source


def _price_level(options: ReadOptions) -> str | None:
    return (options.index_base or options.index[-1][0]) if options.index else None


def _require_same_losses(fitted: ReadOptions, new: DatasetFacts) -> None:
    def choices(options: ReadOptions) -> dict[str, object]:
        return {
            "--basis": options.basis or "gross",
            "--date-basis": options.date_basis or "occurrence",
            "--sum-events": options.sum_events,
            "--index": _price_level(options),
        }

    wanted = choices(fitted)
    if differing := [key for key, value in choices(new.options).items() if value != wanted[key]]:
        raise InputError(
            f"{new.source_name} is read with another {first_few(differing, 4, ' and ')} than the "
            "run's losses were, so the two cannot be compared. Give the file itself, without that "
            "option."
        )
