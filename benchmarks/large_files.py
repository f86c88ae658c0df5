"""Importing and verifying a large file: python -m benchmarks.large_files [postgresql://user@host]"""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import numpy as np

SIZES = (100_000, 1_000_000)


def write_file(path: Path, rows: int, *, export: bool) -> None:
    """Two clean columns; or six, as a German loss database would export them."""
    rng = np.random.default_rng(1)
    days = [date(2010, 1, 1) + timedelta(n) for n in range(5479)]
    drawn = zip(rng.integers(len(days), size=rows), rng.lognormal(8, 2, rows), strict=True)
    with path.open("w", encoding="cp1252" if export else "utf-8") as file:
        if not export:
            file.write("date,amount\n")
            file.writelines(f"{days[day]},{amount:.2f}\n" for day, amount in drawn)
            return
        file.write("Event ID;Date of occurrence;Business line;Event type;Gross loss;Branch\n")
        marks = str.maketrans(",.", ".,")
        for row, (day, amount) in enumerate(drawn):
            written = f"{amount:,.2f} €".translate(marks)
            labels = f"Line {row % 8};Type {row % 7}"
            file.write(f"E{row};{days[day]:%d.%m.%Y};{labels};{written};Köln {row % 90}\n")


def measured(*arguments: object) -> str:
    """Of the whole command, in a process of its own."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "auditapp", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{time.perf_counter() - start:.1f} s, {megabytes:,.0f} MB"


def main(server: str | None) -> None:
    print("| File | Rows | `import` | `audit verify` |\n|---|---|---|---|")
    for export in (False, True):
        for rows in SIZES:
            with tempfile.TemporaryDirectory() as folder, empty_database(server, folder) as db:
                write_file(file := Path(folder, "losses.csv"), rows, export=export)
                kind = "Six-column export" if export else "Date and amount"
                costs = (
                    measured("import", file, "--db", db),
                    measured("audit", "verify", "--db", db),
                )
                print(f"| {kind} | {rows:,} | {' | '.join(costs)} |", flush=True)


@contextmanager
def empty_database(server: str | None, folder: str) -> Iterator[str]:
    if server is None:
        yield str(Path(folder, f"{uuid.uuid4().hex}.db"))
        return
    import psycopg

    name = f"benchmark_{uuid.uuid4().hex}"
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{server}/{name}"
        finally:
            connection.execute(f"DROP DATABASE {name}")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
