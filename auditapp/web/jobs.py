"""Long work, each in a process of its own. A job starts at once or is refused: none waits."""

import json
import secrets
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from auditapp.domain.errors import InputError
from auditapp.store.database import Database

PROGRESS, OUTCOME, OUTPUT = "progress.json", "outcome.json", "output"
MOST_AT_ONCE, _KEPT_SECONDS, _SECONDS_TO_STOP = 4, 24 * 3600, 30
_CRASH = (
    "The work stopped without a result. Its process was killed, perhaps for lack of memory. "
    "Nothing that was recorded is lost."
)


@dataclass
class Job:
    id: str
    title: str
    task: Mapping[str, Any]
    """Its `kind`, and the arguments of that function of `auditapp.web.worker`."""
    command: str
    """What does the same at a terminal."""
    owner: str | None
    """The sign-on name that started it."""
    folder: Path
    process: "subprocess.Popen[bytes]"
    started: float

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None and not (self.folder / OUTCOME).exists()

    @property
    def progress(self) -> Mapping[str, Any]:
        return self._read(PROGRESS) or {"stage": "Starting", "done": 0, "total": None}

    @property
    def outcome(self) -> Mapping[str, Any] | None:
        """None while it runs."""
        return None if self.is_running else self._read(OUTCOME) or {"error": _CRASH}

    def _read(self, name: str) -> Any:
        with suppress(OSError):
            return json.loads((self.folder / name).read_bytes())

    def tell(self, line: str) -> None:
        assert self.process.stdin
        with suppress(OSError, ValueError):  # it has ended meanwhile
            self.process.stdin.write(f"{line}\n".encode())

    def cancel(self) -> None:
        self.tell("cancel")


class Jobs:
    """`folder` is the server's own. It also holds the uploads, and is removed with the server."""

    def __init__(self, folder: Path, *, read_only: bool) -> None:
        self._folder, self._read_only, self._lock = folder, read_only, threading.Lock()
        self.by_id: dict[str, Job] = {}

    def new_folder(self) -> Path:
        (folder := self._folder / secrets.token_hex(12)).mkdir()
        return folder

    def start(
        self, database: Database, owner: str | None, title: str, command: str, **task: Any
    ) -> Job:
        with self._lock:
            self._tidy()
            if sum(job.is_running for job in self.by_id.values()) >= MOST_AT_ONCE:
                raise InputError(
                    f"The server is doing {MOST_AT_ONCE} long jobs already. Try again when one of "
                    "them has ended."
                )
            # Without -P, a file in the working folder could take the place of a module.
            isolated = ["-P"] * (Path.cwd() != Path(__file__).resolve().parents[2])
            process = subprocess.Popen(
                [sys.executable, *isolated, "-m", "auditapp.web.worker"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
            folder = self.new_folder()
            job = Job(folder.name, title, task, command, owner, folder, process, time.time())
            # The location may hold a password, so it is neither an argument nor in a file.
            person = {"location": database.location, "actor": database.actor, "sign_on": owner}
            more = {"folder": str(folder), "read_only": self._read_only, "task": task}
            job.tell(json.dumps(person | more))
            self.by_id = self.by_id | {job.id: job}  # a new one, since other threads walk the old
        return job

    def latest(self, kind: str) -> Mapping[str, Any] | None:
        """The outcome of the last job of that kind that succeeded."""
        jobs = (job for job in reversed(self.by_id.values()) if job.task["kind"] == kind)
        return next((end for job in jobs if (end := job.outcome) and "error" not in end), None)

    def _tidy(self) -> None:
        """What has ended is kept for a day, and so is an upload that such a job has read."""
        cutoff = time.time() - _KEPT_SECONDS
        for job in self.by_id.values():
            if job.process.poll() is not None and job.process.stdin:
                job.process.stdin.close()
        self.by_id = {
            k: job for k, job in self.by_id.items() if job.is_running or job.started > cutoff
        }
        needed = {
            *self.by_id,
            *(Path(job.task.get("upload", "")).name for job in self.by_id.values()),
        }
        for folder in self._folder.iterdir():
            if folder.name not in needed and folder.stat().st_mtime < cutoff:
                shutil.rmtree(folder, ignore_errors=True)

    def stop(self) -> None:
        """A run that is still going is recorded as interrupted."""
        for job in self.by_id.values():
            job.cancel()
        for job in self.by_id.values():
            try:
                job.process.wait(_SECONDS_TO_STOP)
            except subprocess.TimeoutExpired:
                job.process.kill()
            if job.process.stdin:
                job.process.stdin.close()
