import os
import signal
import subprocess
import sys
import time
from dataclasses import fields, replace
from pathlib import Path

import pytest

from auditapp.domain.results import RunResults
from auditapp.pipeline.runner import Plan

RESULT_TABLES = [table.name for table in fields(RunResults)]


def stored_results(sql):
    return sum(sql(f"SELECT count(*) FROM {table}")[0][0] for table in RESULT_TABLES)


def test_a_fault_while_storing_leaves_a_record_and_no_results(
    cli, sql, database, losses, monkeypatch
):
    analyse = Plan.results

    def with_a_nan(*arguments):
        results = analyse(*arguments)
        broken = replace(results.diagram_points[0], y=float("nan"))
        return replace(results, diagram_points=(broken,))

    monkeypatch.setattr(Plan, "results", with_a_nan)
    outcome = cli("reconstruct", losses)
    assert outcome.status == 1
    assert "It is recorded as run 1, with no results" in outcome.err
    assert sql("SELECT status, result_digest FROM runs") == [("failed", None)]
    assert stored_results(sql) == 0
    assert "NaN" in cli.ok("runs", "show", 1)
    assert cli.json("runs", "show", 1)["capital"] == []
    assert cli("report", 1).status == cli("validate", 1).status == 2


def test_a_fit_that_does_not_converge_fails_the_run(cli, sql):
    rows = (f"{2000 + i // 12}-{i % 12 + 1:02},{10**7 + i * i % 17}\n" for i in range(60))
    Path("flat.csv").write_text("date,amount\n" + "".join(rows))
    outcome = cli("reconstruct", "flat.csv", "--moments", 8)
    assert (outcome.status, outcome.out) == (1, "")
    assert "fewer moments" in outcome.err
    assert stored_results(sql) == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.acceptance
def test_a_stopped_run_leaves_a_record_and_no_results(cli, sql, losses, stop):
    cli.ok("import", losses)
    command = [sys.executable, "-m", "auditapp", "run", "bank", "--replicates", "100000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job would pass on SIGINT as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            # Writing here also shows that the run holds no lock.
            while process.poll() is None and not sql(
                "SELECT 1 FROM audit_events WHERE action = 'run.started'"
            ):
                time.sleep(0.05)
            time.sleep(0.5)
            process.send_signal(stop)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert stored_results(sql) == 0
    if stop == signal.SIGKILL:
        assert "No outcome yet" in cli("runs", "list").err
    else:
        assert process.returncode == 130
        assert (
            message == "Error: The run was interrupted. It is recorded as run 1, with no results.\n"
        )
        assert sql("SELECT status FROM runs") == [("interrupted",)]


WORKERS_THAT_WAIT = """
import os, time
from auditapp.pipeline.workers import Workers

def wait(progress):
    os.write(1, b"started\\n")
    time.sleep(600)

try:
    Workers(jobs=2).run({"first": wait, "second": wait})
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize(("send", "stop"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)])
def test_workers_end_with_the_run_and_print_no_traceback(send, stop):
    with subprocess.Popen(
        [sys.executable, "-c", WORKERS_THAT_WAIT],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == b"started\n"
        send(process.pid, stop)
        # The pipes close only when every worker has gone.
        assert b"Traceback" not in process.communicate(timeout=60)[1]
