"""Answers questions about what is stored. Nothing here writes."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, time
from typing import NamedTuple, get_args

from auditapp.domain.errors import InputError
from auditapp.domain.life.actions import FIRM, today
from auditapp.domain.life.state import Life, with_overlays
from auditapp.domain.records import AuditEvent, DatasetVersion, RejectedRow
from auditapp.domain.result_rows import WITHOUT_A_MODEL, Kind
from auditapp.domain.run_records import ReviewState, ReviewStatus, RunHeader, StoredRun
from auditapp.ingest.values.dates import parse_date, parse_last_day
from auditapp.services.documents import (
    Document,
    dataset_document,
    header_document,
    headline_document,
    listed_run,
    run_document,
)
from auditapp.store import datasets, integrity, ledger, life, reports, reviews, runs, schema
from auditapp.store.database import Connection, Database
from auditapp.store.verification import verify_links
from auditapp.wording import printable

_OF_ONE_RUN = ("seed", "period", "frequency_period", "extracted")
"""Settings that a run may fill in itself, or that next year's run would not repeat."""


@contextmanager
def read_current(database: Database) -> Iterator[Connection]:
    schema.require_current(database, create=False)
    with database.read() as connection:
        yield connection


def holds_nothing(database: Database) -> bool:
    """Says so if it does, since an empty list from a mistyped --db would pass for an answer."""
    found = schema.status(database)
    if found.state == "empty":
        database.notify(found.explanation)
    return found.state == "empty"


def all_datasets(database: Database) -> list[DatasetVersion]:
    if holds_nothing(database):
        return []
    with read_current(database) as connection:
        return datasets.versions(connection)


class DatasetInFull(NamedTuple):
    dataset: DatasetVersion
    periods: list[Document]
    rejected: tuple[RejectedRow, ...]

    def document(self) -> Document:
        found = dataset_document(self.dataset) | {"rejected": list(map(vars, self.rejected))}
        return {"dataset": found, "periods": self.periods}


def dataset_in_full(database: Database, reference: str) -> DatasetInFull:
    with read_current(database) as connection:
        dataset = datasets.find(connection, reference)
        integrity.check_dataset(connection, dataset, records=False)
        of_counts = dataset.facts.form == "counts"
        keys = ("count", "periods") if of_counts else ("period", "count", "total")
        counts = datasets.period_counts(connection, dataset)
        periods = [{key: getattr(row, key) for key in keys} for row in counts]
        return DatasetInFull(dataset, periods, datasets.rejected_rows(connection, dataset))


@dataclass(frozen=True)
class RunSearch:
    name: str | None = None
    as_of: str | None = None
    state: str | None = None
    kind: str | None = None
    last: int | None = None
    dataset: str | None = None

    def __post_init__(self) -> None:
        states = [state for state in get_args(ReviewState) if state != "unverified"]
        for key, known in (("state", states), ("kind", get_args(Kind))):
            if (given := getattr(self, key)) not in (None, *known):
                raise InputError(f"--{key} cannot be {given!r}. Use one of {', '.join(known)}.")

    def takes(self, run: RunHeader, status: ReviewStatus) -> bool:
        """A run whose state is in doubt may be the approved one, so no state leaves it out."""
        completed = run.status == "completed"
        return (
            self.kind in (None, run.kind)
            and (not self.state or (completed and status.state in (self.state, "unverified")))
            and (not self.last or (completed if self.kind or self.state else stands_alone(run)))
        )


def stands_alone(run: RunHeader) -> bool:
    """Whether it has results, and does not follow another run, as a validation or a look does."""
    return run.status == "completed" and run.parent_id is None


def require_a_model(run: RunHeader) -> None:
    """For a job that needs a model or its figures."""
    if run.kind in WITHOUT_A_MODEL:
        raise InputError(
            f"Run {run.id} is a {run.kind} run, which has no model or capital of its own. Name the "
            f"run that it {'monitors' if run.spec.look else 'projects'}, which is run "
            f"{run.parent_id}."
        )


def all_runs(database: Database, search: RunSearch) -> tuple[list[Document], list[AuditEvent]]:
    """The runs with their capital; and, if all were asked for, every start without an outcome."""
    moment, wants_all = _moment(search.as_of, "--as-of", end=True), search == RunSearch()
    if wants_all and holds_nothing(database):
        return [], []
    name, day = search.name and printable(search.name), moment.date() if moment else today()
    with read_current(database) as connection:
        unfinished = runs.unfinished(connection) if wants_all else []
        listed = runs.listing(connection, name, moment)
        altered = integrity.names_with_altered_reviews(connection, {run.name for run, _ in listed})
        unverified = ReviewStatus("unverified")
        listed = [(run, unverified if run.name in altered else status) for run, status in listed]
        if search.dataset is not None:
            listed = _that_used(connection, search.dataset, listed)
        listed = [pair for pair in listed if search.takes(*pair)][-(search.last or 0) :]
        lives = life.load(connection, name, day)
        lives.require_sound(FIRM)
        altered += filter(lives.is_altered, dict.fromkeys(run.name for run, _ in listed))
        listed = [(run, unverified if run.name in altered else status) for run, status in listed]
        first = {
            run.id: runs.origin(connection, run).id for run, _ in listed if run.name in lives.models
        }
        doubtful = integrity.runs_with_altered_figures(connection, [run.id for run, _ in listed])
        gross, net = runs.headlines(connection), runs.headlines(connection, net=True)
        stressed = runs.worst_stresses(connection)
    for name in dict.fromkeys(altered):
        database.notify(
            f"The reviews of the runs named {name} do not match the audit chain, so their state is "
            "shown as unverified. For details, run: auditapp audit verify"
        )
    for run_id in doubtful:
        for figures in (gross, net, stressed):
            figures.pop(run_id, None)
        database.notify(
            f"The record of run {run_id} does not match the audit chain, so its capital is not "
            "shown. For details, run: auditapp audit verify"
        )
    rows = []
    for run, status in listed:
        row = listed_run(run, status)
        row |= headline_document(run, gross.get(run.id), net.get(run.id), stressed.get(run.id))
        of_model = Life(run.name) if run.name in altered else lives.of(run.name)
        is_known = row["capital"] is not None and run.name not in altered
        overlays = of_model.overlays_on(first.get(run.id, 0), day) if is_known else []
        terms = of_model.approvals.get(status.changed_in or 0)
        until = terms.any_date_of("until") if terms and status.state == "approved" else None
        scale = run.dataset.facts.scale
        row["adjusted_var"] = with_overlays(row["capital"], scale, overlays) if is_known else None
        row["overlays"] = [overlay.id for overlay in overlays]
        row["expired"] = bool(until and until < day)
        rows.append(row)
    return rows, unfinished


def unfinished_runs(database: Database) -> list[AuditEvent]:
    """Every start without an outcome: the run is still going, or its process was killed."""
    with read_current(database) as connection:
        return runs.unfinished(connection)


def _that_used(
    connection: Connection, reference: str, listed: list[tuple[RunHeader, ReviewStatus]]
) -> list[tuple[RunHeader, ReviewStatus]]:
    """As the data that were fitted or tested on, or as a model file or another stored file."""
    found, any_version = datasets.find(connection, reference), "@" not in reference

    def uses(run: RunHeader) -> bool:
        used = [dataset.reference for dataset in integrity.datasets_of([run])]
        used += (file.dataset for file in run.spec.stored_files)
        return any(
            name.rpartition("@")[0] == found.name if any_version else name == found.reference
            for name in used
        )

    return [pair for pair in listed if uses(pair[0])]


def stored_run(database: Database, run_id: int) -> StoredRun:
    with read_current(database) as connection:
        return runs.load(connection, run_id)


def failure_of(database: Database, run_id: int) -> str | None:
    """Why a run has no results. None if it has them."""
    with read_current(database) as connection:
        if runs.header_of(connection, run_id).status == "completed":
            return None
        run = runs.load(connection, run_id).header
    return f"This run of {run.name} has no results. It is recorded as {run.status}: {run.error}"


def own_settings(database: Database, name: str, given: Collection[str]) -> list[str]:
    """Those in which the last run of that name is not as usual, apart from the `given`."""
    with read_current(database) as connection:
        made = list(filter(stands_alone, runs.named(connection, name)))
    if not made:
        return []
    stated, usual = (spec.model_dump() for spec in (made[-1].spec, made[-1].spec.defaults))
    return [
        key for key in stated if stated[key] != usual[key] and key not in (*given, *_OF_ONE_RUN)
    ]


def completed_run(database: Database, run_id: int) -> StoredRun:
    with read_current(database) as connection:
        return load_completed(connection, run_id)


def load_completed(connection: Connection, run_id: int, *, checked: bool = True) -> StoredRun:
    run = runs.load(connection, run_id, checked=checked)
    if run.header.status != "completed":
        raise InputError(
            f"Run {run_id} has no results. It is recorded as {run.header.status}. To find "
            "another run, use: auditapp runs list"
        )
    return run


def audit_log(
    database: Database,
    actor: str | None = None,
    action: str | None = None,
    since: str | None = None,
    until: str | None = None,
    dataset: str | None = None,
    run_id: int | None = None,
) -> list[AuditEvent]:
    """An unknown action, dataset or run is an error, or no answer would pass for proof."""
    if action is not None and not ledger.actions_named(action):
        raise InputError(f"--action cannot be {action!r}. Use one of {', '.join(ledger.ACTIONS)}.")
    span = _moment(since, "--since", end=False), _moment(until, "--until", end=True)
    if span[0] and span[1] and span[0] > span[1]:
        raise InputError("--since is after --until. Swap them.")
    if not any((actor, action, since, until, dataset, run_id)) and holds_nothing(database):
        return []
    with read_current(database) as connection:
        found = None if dataset is None else datasets.find(connection, dataset)
        version = found.version if found and dataset and "@" in dataset else None
        run = None if run_id is None else runs.header_of(connection, run_id)
        review_status = run and reviews.status_of(connection, run.id)
        wanted = ledger.Search(
            actor and printable(actor),
            action,
            *span,
            found.name if found else None,
            version,
            run_id,
            review_status.changed_in if review_status else None,
            [file.id for file in runs.stored_files(connection, run)] if run else (),
            runs.made_from(connection, found.name, version) if found else (),
        )
        return ledger.search(connection, wanted)


def history_of(database: Database, name: str, events: Iterable[AuditEvent]) -> list[AuditEvent]:
    """Those of the `events` that are about a model, its runs, or the runs that follow those."""
    with read_current(database) as connection:
        ids, name = runs.about_model(connection, printable(name)), printable(name)
    return [row for row in events if row.run_id in ids or row.summary.startswith(f"model {name}: ")]


def doubtful_events(database: Database) -> dict[str, str]:
    """What is wrong with each event that fails a check, by a name such as "event 12"."""
    with read_current(database) as connection:
        problems = [*life.load(connection).problems, *verify_links(connection, 1)]
    return {problem.subject: problem.message for problem in problems}


def _moment(text: str | None, option: str, *, end: bool) -> datetime | None:
    """A time, in UTC unless it names a zone; or the start or end of a day, month or year."""
    if text is None:
        return None
    try:
        if ":" not in text:
            day = parse_last_day(text) if end else parse_date(text)[0]
            return datetime.combine(day, time.max if end else time.min, UTC)
        moment = datetime.fromisoformat(text)
        # Times are printed to the second, and one that is typed back must include its event.
        if end and "." not in text:
            to_the_second = re.search(r"[T ]\d\d:\d\d:", text)
            moment = moment.replace(
                second=moment.second if to_the_second else 59, microsecond=999_999
            )
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} cannot be {text!r}. Write it as 2025-03-31, or 2025-03-31T17:00:00Z."
        ) from None


@dataclass(frozen=True)
class Trace:
    run: StoredRun
    ancestors: list[RunHeader]
    """The parent first."""
    followers: list[RunHeader]
    reports: list[reports.Issue]
    events: list[AuditEvent]
    files: list[DatasetVersion]
    """The model file, and any files of simulated years or of scenarios."""

    def document(self) -> Document:
        return run_document(self.run) | {
            "ancestors": list(map(header_document, self.ancestors)),
            "followers": list(map(header_document, self.followers)),
            "reports": list(map(vars, self.reports)),
            "events": list(map(vars, self.events)),
            "files": list(map(dataset_document, self.files)),
        }


def trace_run(database: Database, run_id: int) -> Trace:
    with read_current(database) as connection:
        run = load_completed(connection, run_id)
        header = run.header
        integrity.check_reports(connection, run_id)
        files = runs.stored_files(connection, header)
        used = [dataset.id for dataset in (*integrity.datasets_of([header]), *files)]
        later = run.review_status.changed_in
        about = ledger.Search(run_id=run_id, superseded_in=later, imports=used)
        return Trace(
            run,
            runs.ancestry(connection, header)[1:],
            runs.followers(connection, header),
            reports.issues(connection, run_id=run_id),
            ledger.search(connection, about),
            files,
        )
