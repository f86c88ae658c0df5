"""Gets a finished run's results into the database, or else into a file that can be stored later."""

import json
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from auditapp.domain.errors import (
    DatabaseError,
    DatabaseUnavailableError,
    InputError,
    ResultsNotStoredError,
)
from auditapp.domain.records import AuditEvent
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunRequest, StoredRun
from auditapp.domain.spec import Spec
from auditapp.reporting.plain import plain
from auditapp.services.files import read_file, write_file
from auditapp.services.lookup import stored_run
from auditapp.store import database as connections
from auditapp.store import datasets, ledger, runs, schema
from auditapp.store.actors import current_actor, same_actor
from auditapp.store.database import Connection, Database
from auditapp.version import __version__
from auditapp.wording import quoted

_PAUSE_SECONDS = 1
_RECOVERED = "The results were stored afterwards, from a file. A replay can confirm them."


@dataclass(frozen=True)
class FinishedRun:
    request: RunRequest
    started: AuditEvent
    libraries: Mapping[str, str]
    results: RunResults

    def store(self, connection: Connection) -> int:
        """Returns the run's number. A commit whose answer was lost is not made a second time."""
        return runs.finished_as(connection, self.started) or runs.finish(
            connection,
            self.request,
            self.started,
            self.libraries,
            "completed",
            results=self.results,
        )


@dataclass(frozen=True)
class _RecoveryFile:
    auditapp: str
    start_event: int
    start_hash: str
    name: str
    kind: Kind
    dataset: str
    test_dataset: str | None
    parent: int | None
    reason: str | None
    specification: Spec
    libraries: dict[str, str]
    result_digest: str
    results: RunResults


def store_finished(database: Database, run: FinishedRun) -> int:
    """Stores the run, and waits for the database if it must. Returns the run's number.

    As soon as one attempt fails the results go to a file, so that nothing can lose them after that.
    """
    deadline, file, told = time.monotonic() + connections.PATIENCE_SECONDS, None, False
    try:
        while True:
            try:
                with database.write(patience=0) as connection:
                    run_id = run.store(connection)
                break
            except DatabaseError as error:
                file = file or _saved(run)
                may_pass = isinstance(error, DatabaseUnavailableError) or file is None
                if not may_pass or time.monotonic() >= deadline:
                    raise ResultsNotStoredError(f"{error} {_advice(database, file)}") from error
                if not told:
                    database.notify(_waiting(error, file))
                told = True
                time.sleep(_PAUSE_SECONDS)
    except KeyboardInterrupt:
        message = f"The command was interrupted. {_advice(database, file or _saved(run))}"
        raise ResultsNotStoredError(message, interrupted=True) from None
    if file:
        with suppress(OSError):  # the run is stored, and to recover it again would add nothing
            file.unlink()
    return run_id


def recover_run(database: Database, path: Path) -> StoredRun:
    """Stores the run in a file that `store_finished` wrote. Its reason then says so."""
    saved = _read(path)
    schema.require_current(database, create=False)
    with database.write() as connection:
        started = ledger.event_numbered(connection, saved.start_event)
        if started is None or started.hash != saved.start_hash:
            raise InputError(f"The run in {path} was started in another database. Check --db.")
        if not same_actor(connection, started.actor, current_actor(connection)):
            raise InputError(
                f"{started.actor} started the run in {path}, and only they can store it."
            )
        request = RunRequest(
            saved.name,
            saved.kind,
            datasets.find(connection, saved.dataset),
            saved.specification,
            saved.parent,
            datasets.find(connection, saved.test_dataset) if saved.test_dataset else None,
            f"{saved.reason} ({_RECOVERED})" if saved.reason else _RECOVERED,
        )
        if (started.action, started.summary) != ("run.started", runs.start_summary(request)):
            raise InputError(
                f"{path} does not belong to the run that was started. Make the run again."
            )
        run_id = FinishedRun(request, started, saved.libraries, saved.results).store(connection)
    return stored_run(database, run_id)


def _saved(run: FinishedRun) -> Path | None:
    """In the working folder, or else in the temporary one. None if neither takes it."""
    request = run.request
    saved = _RecoveryFile(
        __version__,
        run.started.sequence,
        run.started.hash,
        request.name,
        request.kind,
        request.dataset.reference,
        request.test_dataset.reference if request.test_dataset else None,
        request.parent_id,
        request.reason,
        request.spec,
        dict(run.libraries),
        runs.result_digest(run.results),
        run.results,
    )
    parts = {"specification": request.spec.model_dump(), "results": run.results.tables}
    content = json.dumps(plain(vars(saved) | parts)).encode()
    for folder in (Path.cwd, tempfile.gettempdir):
        with suppress(InputError, OSError):
            path = Path(folder(), f"unstored-run-{run.started.hash[:8]}.json")
            write_file(path, content, mode=0o600)
            return path
    return None


def _read(path: Path) -> _RecoveryFile:
    content = read_file(path)
    try:
        saved = TypeAdapter(_RecoveryFile).validate_json(content)
    except ValueError:
        raise InputError(
            f"{path} does not hold the results of a run. Name the file that the run's message gave."
        ) from None
    if saved.auditapp != __version__:
        raise InputError(f"auditapp {saved.auditapp} wrote {path}. Store it with that version.")
    if runs.result_digest(saved.results) != saved.result_digest:
        raise InputError(f"The results in {path} have been changed. Make the run again.")
    return saved


def _waiting(error: DatabaseError, file: Path | None) -> str:
    obstacle = error.obstacle if isinstance(error, DatabaseUnavailableError) else error
    copy = f" A copy of the results is in {file}." if file else ""
    return (
        f"{obstacle} The run has finished, and waits for up to "
        f"{connections.PATIENCE_SECONDS:.0f} seconds to store its results.{copy}"
    )


def _advice(database: Database, file: Path | None) -> str:
    if file is None:
        return "The run had finished, but its results could not be written to a file either."
    return (
        "The run had finished, and its results are kept in a file. Store them with: auditapp runs "
        f"recover {quoted(str(file))} --db {quoted(database.label)}"
    )
