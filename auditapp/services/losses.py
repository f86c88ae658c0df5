"""The losses behind a run's figures. The pipeline's own rules say which they are."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.periods import Period
from auditapp.domain.records import (
    DatasetFacts,
    DatasetVersion,
    LossData,
    LossRecord,
    Unit,
    exact_sum,
)
from auditapp.domain.result_rows import Kind
from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import Spec, require_known
from auditapp.ingest.files.table import Table
from auditapp.pipeline.assessment.models import from_threshold
from auditapp.pipeline.firm.pooling import UnitSplitter
from auditapp.pipeline.steps.frequency import count_history
from auditapp.pipeline.steps.history import history_by
from auditapp.pipeline.steps.severity import losses_of
from auditapp.services.documents import Document, dataset_document
from auditapp.services.lookup import load_completed, read_current, require_a_model
from auditapp.services.sources import cells_of
from auditapp.store import datasets, integrity, runs
from auditapp.store.database import Database
from auditapp.wording import first_few

_DETAILS = ("event_id", "description", "stated_amount", "stated_currency")
COLUMNS = (
    *("amount", "date", "unit", "modelled_in", "file", "sheet", "line", "external"),
    *("policy_limit", *_DETAILS),
)


@dataclass(frozen=True)
class UsedLosses:
    run: StoredRun
    unit: str | None
    records: list[LossRecord]
    """All that were used, the largest first."""
    rows: list[Document]
    """Those that were asked for."""

    def document(self) -> Document:
        return {
            "run": self.run.header.id,
            "unit": self.unit,
            "count": len(self.records),
            "total": exact_sum(loss.amount for loss in self.records),
            "losses": self.rows,
            "dataset": dataset_document(self.run.header.dataset),
        }


def used_losses(
    database: Database, run_id: int, top: int | None = None, unit: str | None = None
) -> UsedLosses:
    """The run and its dataset are checked against the audit chain first."""
    with read_current(database) as connection:
        run = load_completed(connection, run_id)
        header, facts = run.header, run.header.dataset.facts
        require_a_model(header)
        require_known(header.unknown_settings, run_id)
        _require_single_losses(run)
        analysis = runs.origin(connection, header).kind
        data = datasets.load(connection, header.dataset, _DETAILS)
    homes = _homes(run, analysis, data)
    lines = {member.unit: member.line for member in facts.units}
    modelled = (row.unit for row in run.results.unit_members)
    known = list(dict.fromkeys([*lines.values(), *lines, *modelled]))
    if unit is not None and unit not in known:
        raise InputError(
            f"Run {run_id} has no unit {unit!r}. "
            + (f"Choose one of: {first_few(known, 20, '; ')}." if known else "Leave out --unit.")
        )
    used = [
        (at, loss)
        for at, loss in enumerate(data.records)
        if loss.source_line in homes
        and unit in (None, loss.unit, lines.get(loss.unit or ""), homes[loss.source_line])
    ]
    used.sort(key=lambda pair: pair[1].amount, reverse=True)
    rows = [
        _row(loss, homes[loss.source_line], facts)
        | {name: data.details[name][at] for name in _DETAILS}
        for at, loss in used[:top]
    ]
    return UsedLosses(run, unit, [loss for _, loss in used], rows)


def _require_single_losses(run: StoredRun) -> None:
    dataset = run.header.dataset
    if dataset.facts.form == "model":
        raise InputError(
            f"Run {run.header.id} used a model file and no losses. To test the model on losses, "
            "run: auditapp assess MODEL.toml FILE"
        )
    if dataset.facts.form != "losses":
        raise InputError(
            f"Run {run.header.id} used {dataset.facts.form}, and no single losses. To see its "
            f"data, run: auditapp datasets show {dataset.reference}"
        )


def _homes(run: StoredRun, analysis: Kind, data: LossData) -> dict[int, str]:
    """The modelled unit of each used loss, by the loss's line."""
    spec = run.header.spec
    if not run.results.unit_members:
        return dict.fromkeys(_lines(run, WHOLE_FILE, analysis, data, spec), WHOLE_FILE)
    known, splitter = {unit.unit: unit for unit in data.facts.units}, UnitSplitter(data)
    pools: defaultdict[tuple[str, str], list[Unit]] = defaultdict(list)
    for row in run.results.unit_members:
        if row.member in known and (known[row.member].used_count or not spec.model_file):
            pools[row.unit, row.line].append(known[row.member])
    homes: dict[int, str] = {}
    for (name, line), members in pools.items():
        unit_spec = spec.for_unit(members[0].line, line, name)
        unit_spec = unit_spec.model_copy(update={"model_file": spec.model_file})
        lines = _lines(run, name, analysis, splitter.data_of(members), unit_spec)
        homes |= dict.fromkeys(lines, name)
    return homes


def _lines(run: StoredRun, unit: str, analysis: Kind, data: LossData, spec: Spec) -> list[int]:
    """Of one unit. A model of counts or totals leaves out the periods that are not whole."""
    results = run.results.by_unit[unit].from_data
    fitted_to = results.champion.fitted_to if results.champion else None
    if spec.model_file:
        data = from_threshold(data, spec.model_file.units[unit].threshold)
    elif fitted_to == "counts":
        counted, shift = count_history(data, spec), 12 - (data.facts.options.year_end or 12)
        assert counted.starts is not None
        first = round(12 * counted.starts[0]) - shift
        return _in_months(data, range(first, first + counted.counts.size * counted.period.months))
    elif fitted_to in ("totals", "sums"):
        history = history_by(data, Period(results.period_samples[0].period))
        assert history.whole[0].first_day
        first = Period.MONTH.index_of(history.whole[0].first_day)
        return _in_months(data, range(first, first + len(history.whole) * history.period.months))
    lines: list[int] = losses_of(data, spec, as_counted=analysis != "severity").lines.tolist()
    return lines


def _in_months(data: LossData, months: range) -> list[int]:
    return [
        loss.source_line
        for loss in data.used
        if loss.amount and loss.loss_date and Period.MONTH.index_of(loss.loss_date) in months
    ]


def _row(loss: LossRecord, home: str, facts: DatasetFacts) -> dict[str, Any]:
    part = facts.part_at(loss.source_line)
    return {
        "amount": loss.amount,
        "date": loss.loss_date,
        "unit": loss.unit,
        "modelled_in": home,
        "file": part.file_name if part else facts.source_name,
        "sheet": part.sheet if part else None,
        "line": loss.source_line - (part.lines_before if part else 0),
        "external": loss.status == "external",
        "policy_limit": loss.policy_limit,
    }


def source_table(database: Database, dataset: DatasetVersion) -> Table:
    """The cells of a dataset's file, which is checked against the audit chain first."""
    with read_current(database) as connection:
        integrity.check_dataset(connection, dataset)
        content = datasets.source_content(connection, dataset)
    return cells_of(content, dataset.facts)
