"""Runs tasks on this machine's cores: in this process, and in a worker process for each other core.

This process takes tasks too. So no time is lost while a worker starts, and a short run is over
before it needs one.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.util import Finalize
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from threadpoolctl import threadpool_limits

from auditapp.domain.errors import WorkersLostError

Result = TypeVar("Result")

_IDLE_SECONDS = 300
_KEPT_BYTES = 2**23
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    def __init__(self) -> None:
        with _ctrl_c_ignored():
            self.process = ProcessPoolExecutor(
                1,
                timeout=_IDLE_SECONDS,
                initializer=_prepare,
                initargs=(os.getpid(),),
                env=_ONE_THREAD,
            )
            self.ready: Future[int] = self.process.submit(os.getpid)


_workers: list[_Worker] = []
_parents_workers: list[_Worker] = []


def _forget_workers() -> None:
    """A forked child has none of the threads that talk to its parent's workers."""
    if _workers:  # or multiprocessing would try to wait for them when the child ends
        getattr(multiprocessing.process, "_children", set()).clear()
    _parents_workers.extend(_workers)  # to free them would take locks that no thread will release
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)


def _end_workers() -> None:
    while _workers:
        _workers.pop().process.shutdown(kill_workers=True)


def start_workers(count: int) -> list[_Worker]:
    """It does not wait for them. They stay for later tasks."""
    if count and not _workers and multiprocessing.parent_process():
        # A child of multiprocessing waits for its own children before it ends. The priority is
        # above that of the queues, which must still be open.
        Finalize(None, _end_workers, exitpriority=30)
    _workers.extend(_Worker() for _ in range(count - len(_workers)))
    return _workers[:count]


def run_on_cores(
    tasks: Sequence[Callable[[], Result]], cores: int, tell: Callable[[int], None]
) -> list[Result]:
    """Tasks start in the order given. `tell` hears how many are done."""
    waiting, results = deque(enumerate(tasks)), dict[int, Result]()
    outcomes: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()

    def feed(worker: _Worker) -> None:
        try:
            worker.ready.result()
            for number, task in _taken_from(waiting):
                outcomes.put((number, worker.process.submit(_on_one_thread, task).result(), None))
        except BaseException as error:
            waiting.clear()
            outcomes.put((0, None, error))

    def collect() -> None:
        number, result, error = outcomes.get()
        if error:
            raise error
        results[number] = result
        tell(len(results))

    try:
        for worker in start_workers(cores - 1):
            threading.Thread(target=feed, args=(worker,), daemon=True).start()
        for number, task in _taken_from(waiting):
            # A task keeps what it computes, and so must not change objects that are being sent.
            outcomes.put((number, _on_one_thread(pickle.loads(dumps(task))), None))
            while not outcomes.empty():
                collect()
        while len(results) < len(tasks):
            collect()
    except BaseException as error:
        waiting.clear()
        _end_workers()
        if isinstance(error, BrokenExecutor):
            raise WorkersLostError(
                "A worker process was ended, probably for lack of memory. Use fewer --jobs."
            ) from None
        raise
    return [results[number] for number in range(len(tasks))]


def _taken_from(waiting: deque[Result]) -> Iterator[Result]:
    """Several threads may take from one queue."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """Workers started meanwhile go on ignoring it, and leave the main process to end them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _prepare(parent: int) -> None:
    """Loads the numerics. A process that is killed outright cannot end its workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher can stand between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    # Modules hold no garbage, and searching them for it takes a fifth of the time to load them.
    gc.disable()
    import_module("auditapp.pipeline.runner")
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


@contextmanager
def computing() -> Iterator[None]:
    """One BLAS thread is as quick on matrices this small, and gives the same bits every time."""
    # Once glibc has freed a block this large, it keeps smaller ones for use again. Otherwise it
    # returns each temporary array to the system, which doubles the time of a weighted tail's fit.
    np.empty(_KEPT_BYTES, np.uint8)
    with threadpool_limits(1):
        yield


def _on_one_thread(task: Callable[[], Result]) -> Result:
    with computing():
        return task()
