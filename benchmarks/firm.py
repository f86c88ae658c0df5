"""A whole firm's run: python -m benchmarks.firm [LOSSES [JOBS]]

Eight lines by seven event types, with sizes and tails that differ, and none thin enough to pool.
"""

import json
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import psutil  # Dask brings it

from auditapp.distributions.notation import parse_severity

THRESHOLD = 5000
SEVERITIES = (
    "lognormal(9, 1.4)",
    "lognormal(9.5, 1.8)",
    "gpd(0.45, 20000)",
    "weibull(0.45, 15000)",
)


def write_firm(path: Path, losses: int, lines: int = 8, types: int = 7, seed: int = 1) -> None:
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


def measured(*arguments: object) -> tuple[dict, str]:
    """The command's JSON; its time, and the most memory that it and its workers held."""
    command = [sys.executable, "-m", "auditapp", *map(str, arguments), "--json"]
    with tempfile.TemporaryFile() as output:
        start, most = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            try:
                most = max(
                    most, sum(one.memory_info().rss for one in [process, *process.children(True)])
                )
                process.wait(0.5)
            except (psutil.NoSuchProcess, psutil.TimeoutExpired, subprocess.TimeoutExpired):
                continue
        output.seek(0)
        return json.load(output), f"{time.perf_counter() - start:.0f} s, {most / 1e6:,.0f} MB"


def main(losses: int = 100_000, jobs: int = 2) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_firm(file := Path(folder, "firm.csv"), losses)
        database = ("--db", Path(folder, "firm.db"))
        options = ("--unit", "line", "--unit", "type", "--threshold", THRESHOLD, "--jobs", jobs)
        run, cost = measured("run", file, *options, *database)
        print(
            f"{len(run['units'])} units, {losses:,} losses, {jobs} jobs: {cost}, digest "
            f"{run['result_digest'][:12]}",
            flush=True,
        )
        if (losses, jobs) == (100_000, 2):
            print(
                "Its PDF:",
                measured("report", 1, "--output", Path(folder, "firm.pdf"), *database)[1],
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
