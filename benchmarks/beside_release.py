"""Time and memory of runs and reports: python -m benchmarks.beside_release [PART ...]

The parts `danish` and `firm` run release 98f8eee beside the working tree. The parts `losses` and
`units` run the working tree on a file, and on one ten times as large. Without a part, all four run.
`danish` needs danishuni.csv, in the folder that AUDITAPP_REFERENCE_DATA names.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import psutil  # Dask brings it

from auditapp.distributions.notation import parse_severity

RELEASE, TREE = "98f8eee", Path(__file__).resolve().parents[1]
THRESHOLD = 5000
BY_UNIT = ("--unit", "line", "--unit", "type")
SEVERITIES = (
    "lognormal(9, 1.4)",
    "lognormal(9.5, 1.8)",
    "gpd(0.45, 20000)",
    "weibull(0.45, 15000)",
)


def write_firm(path: Path, losses: int, lines: int = 8, types: int = 7, seed: int = 1) -> None:
    """Ten years of business lines by event types, whose sizes and tails differ."""
    rng = np.random.default_rng(seed)
    shares = np.outer(np.linspace(1, 5, lines), np.linspace(1, 6, types)).ravel()
    activity = np.repeat(rng.gamma(8, size=120), 31)[:3653]
    days = [date(2015, 1, 1) + timedelta(n) for n in range(activity.size)]
    with path.open("w") as file:
        file.write("date,line,type,amount\n")
        for unit, count in enumerate(rng.multinomial(losses, shares / shares.sum())):
            amounts = parse_severity(SEVERITIES[unit % 4]).above(THRESHOLD).sample(count, rng)
            drawn = rng.choice(activity.size, count, p=activity / activity.sum())
            labels = f"Line {unit // types + 1},Type {unit % types + 1}"
            file.writelines(
                f"{days[d]},{labels},{x:.2f}\n" for d, x in zip(drawn, amounts, strict=True)
            )


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The most that the command and its workers held together."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s | {self.megabytes:,.0f} MB"


def measured(code: Path, *arguments: object) -> Cost:
    """Of a whole command, with the package in the folder `code`."""
    command = [sys.executable, "-m", "auditapp", *map(str, arguments)]
    settings, start, most = os.environ | {"PYTHONPATH": str(code)}, time.perf_counter(), 0
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=code, env=settings)
    family: set[psutil.Process] = set()
    with ThreadPoolExecutor(1) as waiter:
        ended = waiter.submit(process.wait)
        while not wait([ended], 0.1).done:
            with suppress(psutil.NoSuchProcess):
                own = psutil.Process(process.pid)
                earlier, family = family, {own, *own.children(recursive=True)}
                # For an instant, a new process shows its parent's memory as its own.
                most = max(most, sum(one.memory_info().rss for one in family & earlier))
    if ended.result():
        raise SystemExit(f"This failed in {code}: auditapp {' '.join(command[3:])}")
    return Cost(time.perf_counter() - start, most / 1e6)


def costs(code: Path, file: Path, *options: object, report: bool = False) -> Iterator[Cost]:
    """Of a run into a new database, and then of its PDF."""
    with tempfile.TemporaryDirectory() as folder:
        database = ("--db", Path(folder, "runs.db"))
        yield measured(code, "run", file, *options, *database)
        if report:
            yield measured(code, "report", 1, "--output", Path(folder, "run.pdf"), *database)


def compiled(code: Path) -> Path:
    """So that neither side pays for compiling its modules."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", code / "auditapp"], check=True)
    return code


def release_in(folder: Path) -> Path:
    command = ["git", "archive", "--format=zip", RELEASE]
    archive = subprocess.run(command, cwd=TREE, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"git cannot find commit {RELEASE}. Use a clone with the whole history.")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder / RELEASE)
    return compiled(folder / RELEASE)


def beside(name: str, folder: Path, file: Path, *options: object, times: int = 1) -> None:
    """The two sides take turns. Each figure is the median of so many `times`."""
    sides = release_in(folder), TREE
    tries = [[[*costs(code, file, *options, report=True)] for code in sides] for _ in range(times)]
    for step, what in enumerate(("run", "PDF")):
        old, new = (
            Cost(*map(median, zip(*(one[side][step] for one in tries), strict=True)))
            for side in range(2)
        )
        print(f"| {name}: {what} | {old} | {new} | {old.seconds / new.seconds:.2f} |", flush=True)


def danish(folder: Path) -> None:
    file = Path(os.environ.get("AUDITAPP_REFERENCE_DATA", ""), "danishuni.csv").resolve()
    if not file.is_file():
        raise SystemExit("Set AUDITAPP_REFERENCE_DATA to the folder that holds danishuni.csv.")
    beside("Danish fire losses", folder, file, "--threshold", 1, times=3)


def firm(folder: Path) -> None:
    write_firm(file := folder / "firm.csv", 100_000)
    beside("56 units, 100,000 losses", folder, file, *BY_UNIT, "--threshold", THRESHOLD)


def grown(name: str, folder: Path, shapes: list[tuple[int, int, int]], *options: object) -> None:
    """Each of the two `shapes` has the numbers of losses, lines and event types."""
    found = []
    for shape in shapes:
        write_firm(file := folder / "losses.csv", *shape)
        found += costs(TREE, file, "--threshold", THRESHOLD, *options)
    small, large = found
    print(f"| {name} | {small} | {large} | {large.seconds / small.seconds:.2f} |", flush=True)


def losses(folder: Path) -> None:
    grown("One unit: 20,000 and 200,000 losses", folder, [(20_000, 1, 1), (200_000, 1, 1)])


def units(folder: Path) -> None:
    shapes = [(6_000, 2, 3), (60_000, 10, 6)]
    grown("6 and 60 units, of 1,000 losses on average", folder, shapes, *BY_UNIT)


TABLES: dict[str, list[Callable[[Path], None]]] = {
    f"Command | Release {RELEASE} | Memory | Working tree | Memory | Times as fast": [danish, firm],
    "Run | Smaller | Memory | Larger | Memory | Times as long": [losses, units],
}


def main(*parts: str) -> None:
    known = [part.__name__ for table in TABLES.values() for part in table]
    if unknown := [part for part in parts if part not in known]:
        raise SystemExit(f"There is no part {unknown[0]!r}. Choose from {', '.join(known)}.")
    compiled(TREE)
    for heading, table in TABLES.items():
        if chosen := [part for part in table if part.__name__ in (parts or known)]:
            print(f"\n| {heading} |\n|---{'|---:' * 5}|", flush=True)
        for part in chosen:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
