"""Checks the rows that one command relies on against the audit chain, and refuses a mismatch.

Damage elsewhere in the database does not stop the command. Finding that is for `audit verify`.
"""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from auditapp.domain.errors import AlteredRecordError
from auditapp.domain.life.inventory import ListedRun
from auditapp.domain.records import DatasetVersion
from auditapp.domain.run_records import ReviewStatus, RunHeader
from auditapp.store import tables
from auditapp.store.column_types import LARGEST_KEY
from auditapp.store.tables import audit_events, datasets, reviews, runs, source_files
from auditapp.store.verification import Problem, verify_links, verify_part

DATASET_TABLES = [
    table
    for table in tables.metadata.tables.values()
    if next(iter(table.primary_key)).name == "dataset_id"
]
"""Those that hold the parts of a dataset version."""

_RUNS_AT_ONCE = 500
_OF_A_HEADER = (
    datasets,
    tables.dataset_readings,
    tables.reconciliations,
    tables.dataset_units,
    tables.dataset_parts,
)


def check_run(connection: Connection, run: RunHeader, review_status: ReviewStatus) -> None:
    """Checks a run's row, its review, the facts of its datasets, and its model and scenario files.

    The row holds the digest of the results, which the caller compares with those it has read.
    """
    reviewed = {run.id}
    if review_status.approved_by:  # so it matters whether a later review replaced this one
        approval = connection.scalar(select(func.max(reviews.c.event)).filter_by(run_id=run.id))
        until = review_status.changed_in if review_status.superseded_by else None
        reviewed |= _reviewed(connection, _in_series(run.name), first=approval, last=until)
    wanted: dict[Table, Collection[int]] = {runs: reviewed, reviews: reviewed}
    wanted |= dict.fromkeys((tables.run_libraries, tables.finding_responses), (run.id,))
    wanted |= dict.fromkeys(_OF_A_HEADER, tuple(dataset.id for dataset in datasets_of([run])))
    _refuse(f"run {run.id}", verify_part(connection, wanted) or _of_stored_files(connection, run))


def _of_stored_files(connection: Connection, run: RunHeader) -> list[Problem]:
    """The run's own row holds the hash of each."""
    problems = []
    for file in run.spec.stored_files:
        name, _, version = file.dataset.rpartition("@")
        named = select(datasets.c.id).filter_by(name=name, version=int(version), sha256=file.sha256)
        if (key := connection.scalar(named)) is None:
            problems.append(Problem(datasets.name, file.dataset, "It is not the run's file."))
        else:
            problems += verify_part(connection, dict.fromkeys(_OF_A_HEADER, (key,)))
            problems += _of_a_source(connection, file.sha256, f"the file of {file.dataset}")
    return problems


def _of_a_source(connection: Connection, sha256: str, subject: str) -> list[Problem]:
    content = connection.scalar(select(source_files.c.content).filter_by(sha256=sha256))
    if isinstance(content, bytes) and hashlib.sha256(content).hexdigest() == sha256:
        return []
    return [Problem(source_files.name, subject, "It does not match its hash.")]


def runs_with_rows_in(connection: Connection, table: Table) -> list[int]:
    """In order. The chain is asked too, so a run whose rows were removed is still found."""
    event = audit_events.c
    listed = ("\n" + event.contents).contains(f"\n{table.name} ", autoescape=True)
    by_chain = select(event.run_id).where(event.action == "run.completed", listed)
    found = sorted(connection.scalars(by_chain.union(select(table.c.run_id))))
    _refuse(f"the {table.name}", verify_part(connection, {runs: found}) if found else [])
    return found


def check_name(connection: Connection, name: str) -> None:
    """Checks the rows that say which runs have this name."""
    ids = _runs_named(connection, name)
    _refuse(f"the runs named {name}", verify_part(connection, {runs: ids}) if ids else [])


def runs_with_altered_figures(connection: Connection, ids: Sequence[int]) -> list[int]:
    """Those whose row, models or figures do not match the chain."""
    figures = ("model_fits", "risk_measures", "net_capital", "stresses")
    return runs_with_altered_rows(connection, ids, [tables.RESULTS[name] for name in figures])


def runs_with_altered_rows(
    connection: Connection, ids: Sequence[int], results: Sequence[Table]
) -> list[int]:
    """Those whose own row, or whose rows in those tables, do not match the chain."""
    parts = (runs, *results)

    def altered(some: Sequence[int]) -> bool:
        return bool(verify_part(connection, dict.fromkeys(parts, some)))

    blocks = (ids[at : at + _RUNS_AT_ONCE] for at in range(0, len(ids), _RUNS_AT_ONCE))
    return [run for block in blocks if altered(block) for run in block if altered([run])]


def check_records(connection: Connection, run_id: int, kinds: Sequence[Table]) -> None:
    """Checks the rows of those tables that were added to a run after it was made."""
    _refuse(f"run {run_id}", verify_part(connection, dict.fromkeys(kinds, (run_id,))))


def check_reports(connection: Connection, run_id: int) -> None:
    """Checks the rows that say which reports of a run were issued."""
    check_records(connection, run_id, [tables.reports])


def check_dataset(connection: Connection, dataset: DatasetVersion, *, records: bool = True) -> None:
    """Checks a dataset version. Without `records` it leaves out the losses and the source file."""
    parts = [table for table in DATASET_TABLES if records or table is not tables.loss_records]
    problems = verify_part(connection, dict.fromkeys((datasets, *parts), (dataset.id,)))
    if records:
        problems += _of_a_source(connection, dataset.facts.sha256, "its file")
    _refuse(f"dataset {dataset.reference}", problems)


def check_evidence(connection: Connection, family: Sequence[RunHeader]) -> None:
    """Checks all that an approval, a report or an evidence pack of a run rests on.

    `family` is that run, followed by the other runs that are about its model.
    """
    run, event, used = family[0], audit_events.c, datasets_of(family)
    ids = {relative.id for relative in family}
    series = ids | _runs_named(connection, run.name)
    wanted = {runs: series, reviews: series, tables.finding_responses: ids}
    if relatives := ids - {run.id}:  # the run's own results are checked when they are read
        wanted |= dict.fromkeys((*tables.RESULTS.values(), tables.run_libraries), relatives)
    imported = select(func.min(event.sequence)).where(event.dataset_id.in_(d.id for d in used))
    problems = verify_part(connection, wanted)
    _refuse(f"run {run.id}", problems or verify_links(connection, connection.scalar(imported) or 1))
    check_reports(connection, run.id)
    for dataset in used:
        check_dataset(connection, dataset)


def names_with_altered_reviews(connection: Connection, names: Collection[str]) -> list[str]:
    """Those of `names` that have a run whose reviews do not match the chain."""

    def altered(*conditions: ColumnElement[bool]) -> bool:
        ids = _reviewed(connection, *conditions)
        return bool(ids and verify_part(connection, {runs: ids, reviews: ids}))

    return [name for name in sorted(names) if altered(_in_series(name))] if altered() else []


def names_with_altered_runs(
    connection: Connection, listed: Mapping[str, Sequence[ListedRun]]
) -> set[str]:
    """Those whose latest run, or whose reviews, do not match the chain."""
    latest = {made[-1].id: name for name, made in listed.items()}
    altered = runs_with_altered_rows(connection, sorted(latest), ())
    return {*map(latest.__getitem__, altered), *names_with_altered_reviews(connection, listed)}


def _series_in_chain(name: str) -> Select[Any]:
    """The chain also names a run's series, so a run cannot leave it by a change to its row."""
    event = audit_events.c
    named = event.summary.contains(f" run {name}, version ", autoescape=True)
    return select(event.run_id).where(event.action == "run.completed", named)


def _runs_named(connection: Connection, name: str) -> set[int]:
    by_rows = select(runs.c.id).filter_by(name=name)
    return {*connection.scalars(by_rows), *connection.scalars(_series_in_chain(name))}


def _in_series(name: str) -> ColumnElement[bool]:
    return (runs.c.name == name) | runs.c.id.in_(_series_in_chain(name))


def _reviewed(
    connection: Connection,
    *conditions: ColumnElement[bool],
    first: int | None = None,
    last: int | None = None,
) -> set[int]:
    """The runs that have a review, by their rows or by the chain, between these two events."""
    event, span = audit_events.c, (first or 0, last or LARGEST_KEY)
    by_chain = select(event.run_id).where(
        event.sequence.between(*span), event.action.startswith("review.")
    )
    by_rows = select(reviews.c.run_id).where(reviews.c.event.between(*span))
    ever = runs.c.id.in_(by_chain.union(by_rows))
    return set(connection.scalars(select(runs.c.id).where(ever, *conditions)))


def datasets_of(family: Sequence[RunHeader]) -> list[DatasetVersion]:
    used = (dataset for run in family for dataset in (run.dataset, run.test_dataset) if dataset)
    return list({dataset.id: dataset for dataset in used}.values())


def _refuse(subject: str, problems: Sequence[Problem]) -> None:
    if problems:
        raise AlteredRecordError(
            f"The record of {subject} does not match the audit chain, so it cannot be used. It was "
            f"changed outside auditapp. In {problems[0].subject}: {problems[0].message} For the "
            "full list, run: auditapp audit verify"
        )
