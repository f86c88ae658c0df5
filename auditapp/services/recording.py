"""Runs a computation so that the database ends with all of its results or with none."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from auditapp.domain.errors import (
    AuditAppError,
    DatabaseError,
    ResultsNotStoredError,
    RunFailedError,
    RunInterruptedError,
    RunNotReadError,
)
from auditapp.domain.result_rows import RunStatus
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import RunRequest, StoredRun
from auditapp.pipeline.versions import library_versions
from auditapp.services.recovery import FinishedRun, store_finished
from auditapp.store import runs
from auditapp.store.database import Database
from auditapp.wording import printable

_PATIENCE_WITHOUT_RESULTS = 20


def record_run(
    database: Database, request: RunRequest, compute: Callable[[], RunResults]
) -> StoredRun:
    """No lock is held while `compute` works."""
    libraries = library_versions()
    with database.write() as connection:
        started = runs.start(connection, request)

    def record_end(status: RunStatus, error: str) -> str:
        try:
            with database.write(patience=_PATIENCE_WITHOUT_RESULTS) as connection:
                # A signal can arrive just after the results were committed.
                if run_id := runs.finished_as(connection, started):
                    return (
                        f"Run {run_id} was already stored with all its results. To see it, use: "
                        f"auditapp runs show {run_id}"
                    )
                run_id = runs.finish(connection, request, started, libraries, status, error=error)
        except DatabaseError:
            return "No results were stored. The audit log shows only that the run started."
        return f"It is recorded as run {run_id}, with no results."

    try:
        with _termination_as_interrupt():
            finished = FinishedRun(request, started, libraries, compute())
            run_id = store_finished(database, finished)
    except ResultsNotStoredError:
        raise
    except KeyboardInterrupt:
        outcome = record_end("interrupted", "stopped by a signal")
        raise RunInterruptedError(f"The run was interrupted. {outcome}") from None
    except Exception as error:
        expected = isinstance(error, AuditAppError)
        cause = str(error).partition("\n")[0]
        cause = printable(cause if expected else f"{type(error).__name__}: {cause}.")
        raise RunFailedError(f"The run failed. {cause} {record_end('failed', cause)}") from error
    try:
        with database.read() as connection:
            return runs.load(connection, run_id, stored=finished.results)
    except DatabaseError as error:
        raise RunNotReadError(
            f"Run {run_id} is stored with all its results, but it could not be read back. {error} "
            f"Do not make the run again. To see it, use: auditapp runs show {run_id}"
        ) from error


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM or a closed terminal's SIGHUP is recorded like Ctrl-C."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    names = ("SIGTERM", "SIGHUP") if in_main_thread else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    fatal = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
