"""The automatic reconstruction, on real totals and on known models.

python -m benchmarks.reconstruction collapse FOLDER    resamples of real annual totals
python -m benchmarks.reconstruction worst FOLDER       capital over the worst year
python -m benchmarks.reconstruction simulated          known models, from 10 to 500 periods

FOLDER has the reference data that the acceptance tests read, with more files in `histories`.
"""

import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import auditapp
from auditapp.domain.periods import Period
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import LossData
from auditapp.domain.spec import Spec
from auditapp.fitting.reconstruction import FEWEST_TOTALS
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.analyses.capital import CapitalAnalysis
from auditapp.pipeline.steps.history import history_by
from benchmarks.forecast import FILES
from benchmarks.known_models import FOUR_MODELS, OTHER_MODELS, KnownModel, poisson_lognormal
from benchmarks.real_histories import THRESHOLDS

LEVEL, RESAMPLES, SAMPLES = 0.999, 1000, 30
LIGHT = (*FOUR_MODELS[:2], OTHER_MODELS[4], KnownModel("Poisson(100), gamma", 100, stats.gamma(2)))
MIDDLE = (FOUR_MODELS[2], *OTHER_MODELS[1:3], KnownModel("log-logistic", 10, stats.fisk(2.2)))
HEAVY = (
    FOUR_MODELS[3],
    poisson_lognormal(4, 0, 2.6),
    KnownModel("Poisson(5), Pareto(1.3)", 5, stats.pareto(1.3)),
    KnownModel("Poisson(4), Weibull(0.25)", 4, stats.weibull_min(0.25)),
)


def histories(folder: str) -> Iterator[tuple[str, LossData]]:
    named = (Path(folder, f"{name}.csv") for name in FILES)
    for path in (*named, *sorted(Path(folder).glob("histories/*.csv"))):
        column = "amount" if path.stem == "noaa_billion_dollar" else None
        options = ReadOptions(threshold=Decimal(THRESHOLDS.get(path.stem, 0)), amount_column=column)
        yield path.stem, read_losses(path.read_bytes(), path.name, options)


def collapse(folder: str, seed: str = "1") -> None:
    years = [history_by(data, Period.YEAR).totals for _, data in histories(folder)]
    years = [totals for totals in years if np.count_nonzero(totals) >= FEWEST_TOTALS]
    print(f"{RESAMPLES} resamples of {len(years)} histories")
    print("| Fit | Fitted | Two above VaR 99.9% | Of those, no high finding | Contradicted |")
    for moments in ("auto", 4):
        rng, found = np.random.default_rng(int(seed)), []
        for number in range(RESAMPLES):
            totals = years[number % len(years)]
            totals = rng.choice(totals, totals.size)
            try:
                fit = auditapp.reconstruct(totals, moments=moments)
                two = np.count_nonzero(totals > fit.value_at_risk(LEVEL)) >= 2
            except (auditapp.InputError, auditapp.NotConvergedError):
                continue
            high = {one.code for one in fit.findings if one.severity == "high"}
            found.append((1, two, two and not high, "contradicted-fit" in high))
        print(f"| {moments} | {' | '.join(map(str, np.sum(found, axis=0)))} |", flush=True)


def worst(folder: str) -> None:
    print("| History | All years alike | Default |")
    settings = ({"frequency_basis": "all"}, {})
    for name, data in histories(folder):
        years = history_by(data, Period.YEAR)
        total = max(float(row.total) for row in (*years.whole, *years.partial))
        specs = (Spec(champion="reconstruction").changed(one) for one in settings)
        try:
            models = [CapitalAnalysis(data, spec).model for spec in specs]
        except auditapp.InputError:  # it has too few periods
            continue
        cells = (f"{model.total(1e-4).value_at_risk(LEVEL) / total:,.1f}" for model in models)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def over_the_truth(model: KnownModel, periods: int) -> Iterator[float]:
    for seed in range(SAMPLES):
        totals = model.totals(periods, np.random.default_rng([periods, seed]))
        if np.count_nonzero(totals) >= FEWEST_TOTALS:
            yield auditapp.reconstruct(totals).value_at_risk(LEVEL) / model.true_var(LEVEL)


def simulated() -> None:
    print("One period's VaR 99.9% over the truth")
    print("| Tails | Periods | Median | Typical factor | Under a half | Over 3 times |")
    for name, models in {"Light": LIGHT, "Middle": MIDDLE, "Heavy": HEAVY}.items():
        for periods in (10, 30, 100, 500):
            ratios = np.array([one for model in models for one in over_the_truth(model, periods)])
            factors = np.median(ratios), np.exp(np.abs(np.log(ratios)).mean())
            cells = [f"{factor:.2f}" for factor in factors]
            cells += [f"{share:.0%}" for share in ((ratios < 0.5).mean(), (ratios > 3).mean())]
            print(f"| {name} | {periods} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        {"collapse": collapse, "worst": worst, "simulated": simulated}[sys.argv[1]](*sys.argv[2:])
