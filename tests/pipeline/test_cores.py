"""Tasks that this process shares with a worker."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import pytest

from auditapp.domain.errors import InputError, WorkersLostError
from auditapp.pipeline.cores import run_on_cores, start_workers

pytestmark = pytest.mark.acceptance


def shared(in_a_worker):
    """Four tasks. Those in this process are slow, so that the worker gets some."""
    main, told = os.getpid(), []

    def task(number):
        return number, time.sleep(0.3) if os.getpid() == main else in_a_worker()

    start_workers(1)[0].ready.result()
    return run_on_cores([partial(task, number) for number in range(4)], 2, told.append), told


def test_both_processes_work_and_the_results_keep_their_order():
    results, told = shared(lambda: time.sleep(0.1) or "worker")
    assert [number for number, _ in results] == [0, 1, 2, 3]
    assert {place for _, place in results} == {None, "worker"}
    assert told == [1, 2, 3, 4]


def test_a_workers_error_and_its_end_are_raised_and_later_tasks_get_a_new_worker():
    def refuse():
        raise InputError("Too few losses.")

    with pytest.raises(WorkersLostError, match="Use fewer --jobs"):
        shared(partial(os._exit, 1))
    with pytest.raises(InputError, match="Too few losses"):
        shared(refuse)


IN_CHILDREN = """
import multiprocessing, os, sys
from concurrent.futures import ProcessPoolExecutor
import auditapp

def capital(_=None):
    settings = {"config": "firm.toml", "unit": ["line", "type"], "validation": "none"}
    return auditapp.run("firm.csv", jobs=2, **settings).value_at_risk(0.999)

expected, forking = capital(), multiprocessing.get_context("fork")
if not (child := os.fork()):
    sys.exit(capital() != expected)
assert os.waitpid(child, 0)[1] == 0
with forking.Pool(1) as pool:
    assert pool.map(capital, [1]) == [expected]
with ProcessPoolExecutor(1, forking) as executor:
    assert executor.submit(capital).result() == expected
assert capital() == expected
"""


def test_a_run_works_in_a_forked_child_and_in_a_pool_and_then_in_their_parent(firm):
    firm()
    command = [sys.executable, "-c", IN_CHILDREN]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            errors = process.communicate(timeout=240)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, errors.decode()) == (0, "")
