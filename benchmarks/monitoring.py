"""How often the light of `auditapp monitor` is wrong, and how soon it is right.

python -m benchmarks.monitoring            60 monthly looks, with a fitted lognormal severity
python -m benchmarks.monitoring whole 200  the same through the pipeline, with the default model
python -m benchmarks.monitoring speed      a look and `runs diff` for 56 units, beside their run
python -m benchmarks.monitoring stress     the default stress of five insured units, beside 98f8eee
"""

import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.special import log_ndtr

import auditapp
from auditapp.domain.looks import AMBER, RED, Look
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.forecasting import monitoring as evidence
from auditapp.forecasting.delays import Bookings, DelayPattern
from auditapp.forecasting.level import forecast_level
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.workers import IN_TURN
from benchmarks.beside_release import THRESHOLD, TREE, compiled, measured, release_in, write_firm

RATE, FITTED, LOOKS, PATHS = 55.0, 120, 60, 2000
MONTHS = np.arange(FITTED + LOOKS)


@dataclass(frozen=True)
class Case:
    name: str
    variation: float = 0.0
    """Of the yearly rate."""
    delay: float = 0.0
    """The mean, in months."""
    is_stated: bool = False
    rate_factor: float = 1.0
    hazard_factor: float = 1.0
    change_after: int = 0
    """Months of monitoring."""


STEADY = (
    Case("Fitted, steady"),
    Case("Fitted, rate varies by 20%", variation=0.2),
    Case("Fitted, booked 4 months late", delay=4),
    Case("Fitted, both", variation=0.2, delay=4),
)
CASES = (
    *STEADY,
    Case("Stated, steady", is_stated=True),
    Case("Stated, rate doubles at once", is_stated=True, rate_factor=2),
    Case("Stated, rate doubles after a year", is_stated=True, rate_factor=2, change_after=12),
    Case("Stated, rate rises by half", is_stated=True, rate_factor=1.5),
    Case("Stated, -ln(1 - F) rises by half", is_stated=True, hazard_factor=1.5),
    Case("Fitted, rate doubles at once", rate_factor=2),
    Case("Fitted, rate varies by 20% and doubles", variation=0.2, rate_factor=2),
)


def one_history(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """When each loss occurred and when it was booked, in months."""
    years, spread = MONTHS.size // 12, case.variation**2
    yearly = rng.gamma(1 / spread, spread, years) if spread else np.ones(years)
    changed = np.where(FITTED + case.change_after <= MONTHS, case.rate_factor, 1.0)
    occurred = np.repeat(MONTHS, rng.poisson(RATE / 12 * yearly.repeat(12) * changed))
    occurred = occurred + rng.random(occurred.size)
    return occurred, occurred + rng.exponential(case.delay, occurred.size)


def forecast(case: Case, occurred: np.ndarray, booked: np.ndarray) -> tuple[float, np.ndarray]:
    """The spread of the yearly rate, and the bookings that each month expects."""
    if case.is_stated:
        return 0.0, np.full(LOOKS, RATE / 12)
    known = booked < FITTED
    counts = np.bincount(occurred[known] // 12, minlength=FITTED // 12).astype(float)
    if not case.delay:
        rate = evidence.YearlyRate.of(forecast_level(counts, np.ones(counts.size)).distribution)
        return rate.spread, np.full(LOOKS, rate.mean / 12)
    pattern = DelayPattern.of(Bookings(occurred[known], booked[known], FITTED, FITTED))
    seen = pattern.shares.reshape(-1, 12).mean(axis=1)
    rate = evidence.YearlyRate.of(forecast_level(counts, seen).distribution)
    occurring = np.append(pattern.rates, np.full(LOOKS, rate.mean / 12))
    expected = [evidence.booked_from(occurring, pattern.chances, m) for m in MONTHS[FITTED:]]
    return rate.spread, np.array(expected)


def e_values(case: Case, paths: int, rng: np.random.Generator) -> np.ndarray:
    """A row for each look, and a column for each path."""
    spreads, (counts, expected, hazards) = np.zeros(paths), np.zeros((3, LOOKS, paths))
    for path in range(paths):
        occurred, booked = (months.astype(int) for months in one_history(case, rng))
        spreads[path], expected[:, path] = forecast(case, occurred, booked)
        logs, known = rng.normal(size=booked.size), booked < FITTED
        centre, width = (0, 1) if case.is_stated else (logs[known].mean(), logs[known].std())
        z = -log_ndtr((centre - logs) / width) * case.hazard_factor
        for table, weights in ((counts, None), (hazards, z)):
            table[:, path] = np.bincount(booked, weights, MONTHS.size)[FITTED : MONTHS.size]
    of_count = of_sizes = evidence.no_evidence()
    found = np.zeros((LOOKS, paths))
    for look in range(LOOKS):
        so_far = (table[look - look % 12 : look].sum(axis=0) for table in (counts, expected))
        factors = evidence.count_log_factors(counts[look], expected[look], spreads, *so_far)
        of_count = evidence.advanced(of_count, factors, look, look + 1)
        factors = evidence.size_log_factors(counts[look], hazards[look])
        of_sizes = evidence.advanced(of_sizes, factors, look, look + 1)
        found[look] = sum(evidence.e_value(sums, look + 1) for sums in (of_count, of_sizes)) / 2
    return found


def through_the_pipeline(case: Case, rng: np.random.Generator) -> list[float]:
    """One look of five years gives the evidence of each of its months."""
    first, last = date(2010, 1, 1), date(2019, 12, 31)
    days = (np.array(one_history(case, rng)) * 365.25 / 12).astype(int).T.tolist()
    dated = [[first + timedelta(day) for day in pair] for pair in days]
    rows = [(b, f"{a},{b},{rng.lognormal(9, 1.5):.2f}\n") for a, b in dated]
    header = "Occurrence date,Accounting date,Amount\n"
    known = header + "".join(row for booked, row in rows if booked <= last)
    fitted = read_losses(known.encode(), "f.csv", ReadOptions(window_start=first, window_end=last))
    new = read_losses((header + "".join(row for _, row in rows)).encode(), "f.csv", ReadOptions())
    period = {"start": "2020-01-01", "since": "2020-01-01", "end": "2024-12-31"}
    spec = Spec(look=Look(**period, level=0.999, capital={"total": 1e9}))
    results = RunInputs("monitoring", "capital", spec, fitted, new).results(IN_TURN)
    return [month.evidence for month in results.monitored_months]


def print_row(case: Case, found: np.ndarray) -> None:
    amber, red = ((found >= level).any(axis=0) for level in (AMBER, RED))
    months = np.where(red, (found >= RED).argmax(axis=0) + 1.0 - case.change_after, np.inf)
    median = f"{np.median(months):g}" if red.mean() > 0.5 else ""
    print(f"| {case.name} | {amber.mean():.1%} | {red.mean():.1%} | {median} |", flush=True)


def speed() -> None:
    """The second year's file has a new year, late losses, restated ones and removed ones."""
    rng, size = np.random.default_rng(1), 110_000
    days = np.datetime64("2010-01-01") + np.sort(rng.integers(4017, size=size))
    lines, types = rng.integers((8, 7), size=(size, 2)).T
    amounts, (is_late, is_restated, is_removed) = (
        rng.lognormal(9, 1.5, size),
        rng.random((3, size)) < 0.002,
    )
    is_old = days < np.datetime64("2020-01-01")
    files = {
        "old": (is_old & ~is_late, amounts),
        "quarter": (~is_old & (days < np.datetime64("2020-04-01")), amounts),
        "new": (~is_removed, amounts * (1 + is_restated)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (kept, sizes) in files.items():
            rows = (
                f"E{n},{days[n]},{sizes[n]:.2f},L{lines[n]},T{types[n]}\n"
                for n in np.flatnonzero(kept)
            )
            Path(folder, f"{name}.csv").write_text(
                "event id,date,amount,line,type\n" + "".join(rows)
            )
        given = {"db": f"{folder}/a.db", "unit": ["line", "type"], "jobs": 1}
        first = timed("Capital run", auditapp.run, f"{folder}/old.csv", **given)
        period = {"start": "2020-01-01", "end": "2020-03-31"}
        timed("One quarter", first.monitor, f"{folder}/quarter.csv", **period)
        second = auditapp.run(f"{folder}/new.csv", replicates=10, validation="none", **given)
        moved = timed("A year's movement", first.diff, second)
        print("Its causes:", ", ".join(dict.fromkeys(row["cause"] for row in moved["causes"])))


def timed(label, work, *arguments, **more):
    start = time.process_time()
    result = work(*arguments, **more)
    print(f"{label}: {time.process_time() - start:.1f} s of processor time", flush=True)
    return result


def stress() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_firm(file := folder / "five.csv", 3000, 5, 1)
        cover = "[[insurance]]\ndeductible = 2e5\nlimit = 5e6\nannual_limit = 1e7\n"
        (config := folder / "five.toml").write_text(
            f'replicates = 20\nvalidation = "none"\n{cover}'
        )
        for code in (release_in(folder), compiled(TREE)):
            given = "--db", folder / f"{code.name}.db", "--jobs", 1
            measured(
                code,
                "run",
                file,
                "--unit",
                "line",
                "--threshold",
                THRESHOLD,
                "--config",
                config,
                *given,
            )
            print(f"{code.name}: {measured(code, 'stress', 1, *given)}", flush=True)


def main(mode: str = "", paths: str = "200") -> None:
    if mode in ("speed", "stress"):
        (speed if mode == "speed" else stress)()
        return
    print("| Case | Ever amber | Ever red | Median months to red |\n|---|---|---|---|")
    for seed, case in enumerate(STEADY if mode == "whole" else CASES):
        rng = np.random.default_rng(seed)
        if mode == "whole":
            print_row(
                case, np.array([through_the_pipeline(case, rng) for _ in range(int(paths))]).T
            )
        else:
            print_row(case, e_values(case, PATHS, rng))


if __name__ == "__main__":
    main(*sys.argv[1:])
