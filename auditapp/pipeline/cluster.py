"""Sends tasks to a Dask cluster. Dask runs a lost worker's tasks again elsewhere."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from auditapp.domain.errors import AuditAppError, InputError, WorkersLostError
from auditapp.pipeline.versions import CODE, library_versions
from auditapp.version import __version__

Result = TypeVar("Result")

_PATIENCE_SECONDS = 20


def check_cluster(address: str) -> None:
    with _client(address) as client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler {address} has no workers. Start one.") from None
        try:
            found = client.run(_versions)
        except ImportError:
            raise InputError(
                "The cluster's workers lack auditapp. Install this version on them."
            ) from None
    for theirs in found.values():
        _require_same(_versions(), theirs)


def run_on_cluster(address: str, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """In the order given."""
    with _client(address) as client:
        futures = [client.submit(_run_checked, task, _versions(), pure=False) for task in tasks]
        for future in futures:
            yield _result(client, future)


def _result(client: Any, future: Any) -> Any:
    from distributed import KilledWorker, wait

    last_seen = time.monotonic()
    while not future.done():
        try:
            wait(future, timeout=2)
        except TimeoutError:
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > 6 * _PATIENCE_SECONDS:
                raise WorkersLostError(
                    "The cluster has lost all its workers. Start some, and run again."
                ) from None
    try:
        return future.result()
    except KilledWorker:
        raise WorkersLostError("One task ended several workers. Give them more memory.") from None


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install distributed") from None
    with _without_dasks_log():
        try:
            client = Client(address, timeout=_PATIENCE_SECONDS / 2, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Check --scheduler."
            ) from None
        try:
            with client.as_current():
                yield client
        except (Exception, asyncio.CancelledError) as error:
            # Dask has many errors for this, depending on what the client was doing at the time.
            lost = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
            if isinstance(error, AuditAppError) or not (lost or client.status != "running"):
                raise
            raise WorkersLostError(
                f"The Dask scheduler {address} has stopped answering. Start it again, or leave out "
                "--scheduler to use this machine."
            ) from None
        finally:
            with suppress(Exception, asyncio.CancelledError):
                client.close(timeout=_PATIENCE_SECONDS / 4)


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """It prints a traceback for every connection that it loses."""
    logs = {
        log: log.level
        for log in map(logging.getLogger, ("distributed", "distributed.client", "tornado"))
    }
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in logs.items():
            log.setLevel(level)


def _versions() -> dict[str, str]:
    libraries = library_versions()
    return {"auditapp": __version__} | {
        name: libraries[name] for name in (CODE, "numpy", "scipy", "scikit-learn")
    }


def _require_same(ours: Mapping[str, str], theirs: Mapping[str, str]) -> None:
    """A run records the versions of the machine that stores it."""
    if differing := [
        f"{name} {theirs.get(name)}, not {version}"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]:
        raise InputError(
            f"A worker has {'; '.join(differing)}. Install the same versions everywhere."
        )


def _run_checked(task: Callable[[], Result], versions: Mapping[str, str]) -> Result:
    _require_same(versions, _versions())
    # Not restored afterwards: a worker's other threads may be in the middle of a task.
    threadpool_limits(1)
    return task()
