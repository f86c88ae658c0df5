"""Next year's total, forecast by default and from the average of all years.

python -m benchmarks.forecast real FOLDER    real years, each from the years before it
python -m benchmarks.forecast simulated      known models, with and without growth
python -m benchmarks.forecast late           losses that are booked late

FOLDER has the reference data that the acceptance tests read, with more files in `histories`.
"""

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import auditapp
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import LossData
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.analyses.forecast import ForecastAnalysis
from auditapp.pipeline.analyses.reconstruction import ReconstructionAnalysis
from auditapp.pipeline.steps.late_reporting import with_entries
from auditapp.pipeline.steps.variants import until
from benchmarks.known_models import KnownModel
from benchmarks.known_severities import SIX_FURTHER, TWELVE

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999])
SCORED = LEVELS <= 0.99
FEWEST_YEARS, FEWEST_LOSSES, MOST_FORECASTS = 4, 30, 45
FILES = ("danishuni", "norwegianfire", "noaa_billion_dollar", "phmsa_pipeline_accidents")
THRESHOLDS = {
    **{"danishuni": 1, "norwegianfire": 500, "noaa_billion_dollar": 1000},
    **{"secura_motor": 1_200_000, "us_rail_accidents": 50_000},
    **dict.fromkeys(("phmsa_gas_distribution", "phmsa_gas_transmission"), 125_000),
    "phmsa_hazardous_liquid": 125_000,
}
LAST_WHOLE_YEARS = {
    "noaa_billion_dollar": 2023,
    "phmsa_pipeline_accidents": 2016,
    "australian_catastrophes": 2013,
    "gdpr_fines": 0,  # it has too few
}
METHODS = ("All years alike", "Default", "Default, predictive", "Default, from counts alone")
RECONSTRUCTIONS = {
    "Reconstruction, release 2": {"rules": "release-2"},
    "Reconstruction, all years alike": {"frequency_basis": "all"},
    "Reconstruction": {},
}
SEVERITIES, YEARS, SAMPLES = (*TWELVE, *SIX_FURTHER), 10, 60


def forecasts(amounts, year_of, years, threshold, levels=LEVELS) -> np.ndarray:
    """VaR by each of the methods, shaped (method, level)."""
    given = amounts, np.bincount(year_of, minlength=years), threshold
    default = auditapp.estimate_capital(*given, year_of=year_of)
    totals = (
        auditapp.estimate_capital(*given, frequency_basis="all").distribution,
        default.distribution,
        default.predictive,
        auditapp.estimate_capital(*given).distribution,
    )
    return np.array([total.figures_and_errors(levels)[0][0] for total in totals])


def from_totals(data: LossData, year: int) -> np.ndarray:
    """VaR by each of the reconstructions. NaN if the dates give too few periods."""
    known, found = until(data, date(year - 1, 12, 31)), []
    for settings in RECONSTRUCTIONS.values():
        spec = Spec(champion="reconstruction").changed(settings)
        try:
            model = ReconstructionAnalysis(known, spec, annual=True, leads=True).model
        except auditapp.InputError:
            return np.full((len(RECONSTRUCTIONS), LEVELS.size), np.nan)
        found.append(model.total(1e-3).figures_and_errors(LEVELS)[0][0])
    return np.array(found)


def of_a_history(path: Path) -> list[tuple[np.ndarray, float, float]]:
    """For each year: the forecasts, the total, and the median earlier loss."""
    with path.open() as file:
        rows = [{name.lower(): cell for name, cell in row.items()} for row in csv.DictReader(file)]
    years = np.array([int((row.get("date") or row["year"])[:4]) for row in rows])
    amounts = np.array([float(row.get("amount") or row.get("loss") or row["size"]) for row in rows])
    threshold, first = THRESHOLDS.get(path.stem, 0), years.min()
    last, found = LAST_WHOLE_YEARS.get(path.stem, years.max()), []
    years, amounts = years[amounts > 0], amounts[amounts > 0]
    column = "amount" if path.stem == "noaa_billion_dollar" else None
    data = read_losses(path.read_bytes(), path.name, ReadOptions(amount_column=column))
    for year in range(max(first + FEWEST_YEARS, last - MOST_FORECASTS + 1), last + 1):
        if (past := years < year).sum() >= FEWEST_LOSSES:
            with threadpool_limits(1):
                figures = forecasts(amounts[past], years[past] - first, year - first, threshold)
                figures = np.vstack([figures, from_totals(data, int(year))])
            found.append((figures, amounts[years == year].sum(), np.median(amounts[past])))
    return found


def real(folder: str) -> None:
    paths = [Path(folder, f"{name}.csv") for name in FILES]
    with ProcessPoolExecutor() as pool:
        histories = list(pool.map(of_a_history, [*paths, *Path(folder).glob("histories/*.csv")]))
    table([[(f[: len(METHODS)], *rest) for f, *rest in one] for one in histories], METHODS)
    print("\nThe years whose earlier dates allow a reconstruction")
    dated = [[year for year in one if not np.isnan(year[0]).any()] for one in histories]
    table(dated, (*METHODS, *RECONSTRUCTIONS))


def table(histories: list[list[tuple]], methods: tuple[str, ...]) -> None:
    scores, passed, ratios = [], [], []
    for history in filter(None, histories):
        figures, totals, medians = (np.array(part) for part in zip(*history, strict=True))
        totals, medians = totals[:, None, None], medians[:, None, None]
        misses = np.log((totals + medians) / (figures + medians))
        loss = np.maximum(LEVELS * misses, (LEVELS - 1) * misses)[..., SCORED].sum(axis=(0, 2))
        scores.append(loss / loss[0])
        passed += list(totals > figures)
        ratios += list(figures[:, :, -1] / figures[:, :1, -1])
    print(f"{len(passed)} years of {len(scores)} histories: how often each level was passed")
    print("| Level |", " | ".join(f"{100 * p:g}%" for p in LEVELS), "| Score | VaR 99.9% |")
    print("| Due |", " | ".join(f"{len(passed) * (1 - p):.1f}" for p in LEVELS), "| | |")
    score, ratio = np.exp(np.log(scores).mean(axis=0)), np.median(ratios, axis=0)
    for at, (method, counts) in enumerate(zip(methods, np.sum(passed, axis=0), strict=True)):
        print(f"| {method} | {' | '.join(map(str, counts))} | {score[at]:.3f} | {ratio[at]:.2f} |")


def of_a_model(task: tuple[int, int, float]) -> np.ndarray:
    """The true chances of passing VaR 90% and 99.9%, and the log of the second over the truth."""
    number, size, growth = task
    severity, levels = SEVERITIES[number], np.array([0.9, 0.999])
    rates = (1 + growth) ** np.arange(YEARS + 1)
    rates *= size / rates[:-1].sum()
    found, next_year = [], KnownModel(severity.label, rates[-1], severity)
    for seed in range(SAMPLES):
        rng = np.random.default_rng([number, size, seed])
        year_of = np.repeat(np.arange(YEARS), rng.poisson(rates[:-1]))
        amounts = severity.rvs(year_of.size, rng)
        with threadpool_limits(1):
            found.append(forecasts(amounts, year_of, YEARS, severity.threshold, levels))
    figures = np.array(found)
    errors = np.abs(np.log(figures[..., 1:] / next_year.true_var(0.999)))
    return np.concatenate([next_year.true_sf(figures), errors], axis=2).mean(axis=0)


def simulated() -> None:
    print("| Growth | Losses | Method | VaR 90% passed | VaR 99.9% passed | Typical factor |")
    for growth, size in product((0.0, 0.12), (80, 600)):
        with ProcessPoolExecutor() as pool:
            tasks = product(range(len(SEVERITIES)), [size], [growth])
            means = np.mean(list(pool.map(of_a_model, tasks)), axis=0)
        for method, (low, high, error) in zip(METHODS, means, strict=True):
            cells = f"{low:.1%} | {high:.2%} | {np.exp(error):.2f}"
            print(f"| {growth:.0%} | {size} | {method} | {cells} |", flush=True)


def expected_counts(task: tuple[int, float, float, int]) -> list[float]:
    """Next year's, from the complete losses, from those booked, and without the correction."""
    size, growth, shape, seed = task
    rng, start, days = np.random.default_rng([size, seed]), date(2016, 1, 1), 3653
    chances = (1 + growth) ** (np.arange(days) / 365.25)
    occurred = rng.choice(days, rng.poisson(size), p=chances / chances.sum())
    booked = occurred + rng.gamma(shape, 400 / shape, occurred.size).astype(int)
    rows = [
        f"{start + timedelta(int(first))},{start + timedelta(int(second))},{amount:.2f}"
        for first, second, amount in zip(
            occurred, booked, rng.lognormal(10, 1.5, occurred.size), strict=True
        )
    ]
    known = [row for row, day in zip(rows, booked, strict=True) if day < days]
    options = ReadOptions(window_start=start, window_end=date(2025, 12, 31))
    found = []
    for lines, setting in ((rows, "ignore"), (known, "correct"), (known, "ignore")):
        text = "\n".join(["Occurred,Booked,Amount", *lines])
        data = with_entries(read_losses(text.encode(), "losses.csv", options))
        found.append(ForecastAnalysis(data, Spec(late_reporting=setting)).chosen.expected_count)
    return found


def late() -> None:
    print("Next year's expected count with a mean delay of 400 days, over that of complete losses")
    print("| Losses | Growth | Delays | Corrected | Not corrected |")
    delays = {"exponential": 1.0, "gamma(3)": 3.0, "gamma(0.5)": 0.5}
    for size, growth, (name, shape) in product((150, 1000), (0.0, 0.12), delays.items()):
        with ProcessPoolExecutor() as pool:
            tasks = product([size], [growth], [shape], range(200))
            complete, *others = np.mean(list(pool.map(expected_counts, tasks, chunksize=20)), 0)
        cells = " | ".join(f"{mean / complete:.3f}" for mean in others)
        print(f"| {size:,} | {growth:.0%} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    {"real": real, "simulated": simulated, "late": late}[sys.argv[1]](*sys.argv[2:])
