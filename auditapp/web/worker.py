"""The process of one job. Its task comes on standard input, and its outcome goes to its folder.

A further line on that input cancels it. If the input ends, the server was killed, and so is this.
"""

import _thread
import gc
import json
import os
import signal
import sys
import threading
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from auditapp.domain.errors import AuditAppError, ChoiceError, RunInterruptedError
from auditapp.store import journal
from auditapp.store.database import Database
from auditapp.web.jobs import OUTCOME, OUTPUT, PROGRESS

_FAULT = "The work failed because of a fault in auditapp. The server's log has the details."


def _write(path: Path, content: Mapping[str, Any]) -> None:
    (draft := path.with_suffix(".part")).write_text(json.dumps(content, default=str))
    draft.replace(path)


def _listen(server: BinaryIO) -> None:
    if server.readline():
        if sys.platform == "win32":
            _thread.interrupt_main()
        else:  # a real signal also ends a wait
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        while server.readline():
            pass
    os._exit(1)


def _outcome(order: Mapping[str, Any], server: BinaryIO, notices: list[str]) -> dict[str, Any]:
    folder, shown = Path(order["folder"]), [()]

    def progress(stage: str, done: int = 0, total: int | None = None) -> None:
        step: Any = stage, total and 100 * done // total
        if step != shown[0]:
            shown[0] = step
            try:
                _write(folder / PROGRESS, {"stage": stage, "done": done, "total": total})
            except PermissionError:  # Windows, while the server reads it
                shown[0] = ()

    try:
        threading.Thread(target=_listen, args=[server], daemon=True).start()
        from auditapp.web.tasks import Tasks

        shared = Database(order["location"], read_only=order["read_only"])
        database = shared.for_a_request(notices.append, order["actor"], order["sign_on"])
        (folder / OUTPUT).mkdir()
        task = dict(order["task"])
        return dict(getattr(Tasks(database, folder / OUTPUT, progress), task.pop("kind"))(**task))
    except KeyboardInterrupt:
        return {"error": "The work was cancelled.", "cancelled": True}
    except AuditAppError as error:
        answers = error.answers if isinstance(error, ChoiceError) else ()
        cancelled = isinstance(error, RunInterruptedError)
        return {"error": str(error), "answers": answers, "cancelled": cancelled}
    except Exception:
        traceback.print_exc()
        return {"error": _FAULT}
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def main() -> None:
    gc.set_threshold(50_000)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # the server may ignore it
    # Unbuffered and apart from standard input, which the run's own workers inherit.
    server = os.fdopen(os.dup(0), "rb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    order = json.loads(server.readline())
    notices: list[str] = []
    with journal.opened() as written:
        outcome = _outcome(order, server, notices)
    _write(Path(order["folder"], OUTCOME), outcome | {"notices": notices, "written": written})


if __name__ == "__main__":
    main()
