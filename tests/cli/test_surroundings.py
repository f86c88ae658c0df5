"""Pipes that close, Windows' command line, suggested commands and clusters that die."""

import os
import shlex
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

from auditapp.cli import main

FIT = [sys.executable, "-m", "auditapp", "fit", "frequency", "bank.csv"]


@pytest.mark.acceptance
@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_reader_that_leaves_does_not_stop_the_report(losses, options):
    reading, writing = os.pipe()
    os.close(reading)
    command, unbuffered = [*FIT, "--report", "r.html", *options], {"PYTHONUNBUFFERED": "1"}
    done = subprocess.run(
        command, stdout=writing, stderr=subprocess.PIPE, env=os.environ | unbuffered
    )
    os.close(writing)
    assert (done.returncode, done.stderr, Path("r.html").exists()) == (0, b"", True)


@pytest.mark.acceptance
def test_output_that_is_lost_is_an_error_and_the_report_is_still_written(losses):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*FIT, "--report", "r.html"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, Path("r.html").exists()) == (1, True)
    assert b"No space left" in done.stderr
    assert b"Run 1 is stored" in done.stderr
    assert b"Traceback" not in done.stderr


def test_on_windows_only_a_path_has_its_home_expanded(cli, losses, monkeypatch, capsys):
    cli.ok("fit", "frequency", losses)
    comments = ["~", "$HOME and %HOME%", "*", "~/ is no path here"]
    monkeypatch.setenv("HOME", str(Path.cwd()))
    for comment in comments:
        typed = ["auditapp", "review", "respond", "1", "1", "-m", comment, "--db", "~/auditapp.db"]
        windows = SimpleNamespace(**vars(sys) | {"platform": "win32", "argv": typed})
        with monkeypatch.context() as patch:
            patch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
            patch.setattr("auditapp.cli.sys", windows)
            patch.setattr(sys, "argv", typed)
            with pytest.raises(SystemExit, match="0"):
                main()
    capsys.readouterr()
    assert [
        row["comment"] for row in cli.json("review", "show", 1)["review"]["responses"]
    ] == comments


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_the_next_command_reaches_the_same_database(cli, sql, database, losses):
    sql("CREATE SCHEMA risk")
    url = f"{database.location}?options=-csearch_path%3Drisk&sslmode=disable&sslpassword=hunter2"
    hint = cli.ok("import", losses, "--db", url).splitlines()[-1]
    assert "hunter2" not in hint
    assert len(cli.json("datasets", "list", *shlex.split(hint)[-2:])["datasets"]) == 1


@pytest.fixture
def cluster():
    """A scheduler and one worker on loopback, as processes that the test may end."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = (
        ["distributed.cli.dask_scheduler", "--port", str(port), *local],
        ["distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1", *local],
    )
    started = [
        subprocess.Popen([sys.executable, "-m", *one], stderr=subprocess.DEVNULL)
        for one in commands
    ]
    yield address, started[0]
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.acceptance
@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_a_scheduler_that_dies_is_explained(cli, sql, losses, cluster, stop):
    address, scheduler = cluster
    cli.ok("fit", "severity", losses)
    command = [*FIT[:3], "resample", "1", "--replicates", "100000", "--scheduler", address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            starts = "SELECT 1 FROM audit_events WHERE action = 'run.started'"
            while process.poll() is None and len(sql(starts)) < 2:
                time.sleep(0.1)
            time.sleep(3)
            getattr(scheduler, stop)()
            message = process.communicate(timeout=100)[1]
        finally:
            process.kill()
    assert (process.returncode, message.count("\n")) == (1, 1), message
    assert f"The Dask scheduler {address} has stopped answering" in message
    assert sql("SELECT status FROM runs WHERE id = 2") == [("failed",)]


@pytest.mark.acceptance
def test_without_pango_everything_but_the_pdf_works(monkeypatch):
    """The library is made unloadable in every process, as a system without it shows."""
    Path("system").mkdir()
    Path("system/sitecustomize.py").write_text(
        "import cffi\n"
        "def missing(self, name, *_): raise OSError(f'cannot load library {name}')\n"
        "cffi.FFI.dlopen = missing\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(Path("system").resolve()))

    def auditapp(*arguments):
        command = [sys.executable, "-m", "auditapp", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    demo = auditapp("demo", "--replicates", "10")
    assert (demo.returncode, "Report: demo-report.html" in demo.stdout) == (0, True)
    assert "needs the Pango library" in demo.stderr
    assert len(demo.stdout.splitlines()) < 24
    assert auditapp("report", "1", "--output", "demo.xlsx").returncode == 0
    refused = auditapp("report", "1", "--json")
    assert (refused.returncode, refused.stdout, Path("run-1.pdf").exists()) == (1, "", False)
    assert "Pango" in refused.stderr
    assert "FILE.html" in refused.stderr
