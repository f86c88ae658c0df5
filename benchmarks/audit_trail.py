"""Looking up one run among many: python -m benchmarks.audit_trail [postgresql://user@host]"""

import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from statistics import median

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.run_records import RunRequest
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.services.lookup import stored_run, trace_run
from auditapp.services.runs import run_on_losses
from auditapp.services.sources import LossSource
from auditapp.store import reviews, runs
from auditapp.store.database import Database
from benchmarks.large_files import empty_database

SIZES = (10, 10_000)
CONTENT = b"k,n\n0,160\n1,270\n2,270\n3,190\n4,110\n5,60\n"


def filled(location: str, size: int) -> Database:
    """With one real run, and copies of its results. Every fifth is approved."""
    database = Database(location)
    source = LossSource("counts", CONTENT, read_losses(CONTENT, "counts.csv", ReadOptions()))
    first = run_on_losses(database, "frequency", source, Spec(frequency="poisson"))
    request = RunRequest("counts", "frequency", first.header.dataset, first.header.spec)
    with database.write() as connection:
        for _ in range(size - 1):
            started = runs.start(connection, request)
            made = runs.finish(connection, request, started, {}, "completed", results=first.results)
            if made % 5 == 0:
                reviews.add_review(connection, replace(first.header, id=made), "approve", "Fine")
    return database


def main(server: str | None) -> None:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        databases = {
            n: filled(stack.enter_context(empty_database(server, folder)), n) for n in SIZES
        }
        times = defaultdict(list)
        for _ in range(101):  # in turn, so that a busy moment slows both
            for (size, database), look_up in product(databases.items(), (stored_run, trace_run)):
                start = time.perf_counter()
                look_up(database, size // 2)
                times[size, look_up].append(time.perf_counter() - start)
    print("| Runs | `runs show` | `audit trace` |\n|---|---|---|")
    for size in SIZES:
        shown, traced = (1000 * median(times[size, one]) for one in (stored_run, trace_run))
        print(f"| {size:,} | {shown:.0f} ms | {traced:.0f} ms |")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
