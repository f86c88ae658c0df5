"""A firm's VaR 99.9% against the truth: python -m benchmarks.firm_coverage [RULE [SAMPLES]]

Each sample is another firm of 20 independent units, with ten years of losses. A unit's severity is
one of the twelve, on a scale of its own, and it expects from 50 to 1,000 losses in all.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import Plan, RunInputs
from auditapp.pipeline.unit import Stages
from auditapp.pipeline.workers import IN_TURN
from benchmarks.known_models import KnownModel
from benchmarks.known_severities import TWELVE, Recorded

UNITS, YEARS, LEVEL = 20, 10, 0.999
SETTINGS = {"levels": [LEVEL], "replicates": 200, "scenarios": 200_000, "copula": "independent"}


def figures(rule: str, seed: int) -> np.ndarray:
    """The lower limit, the estimate and the upper limit, as multiples of the truth."""
    rng = np.random.default_rng([UNITS, seed])
    severities = [TWELVE[number] for number in rng.integers(len(TWELVE), size=UNITS)]
    rates = np.exp(rng.uniform(np.log(50), np.log(1000), UNITS)) / YEARS
    units = list(zip(severities, rates, rng.lognormal(0, 0.7, UNITS), strict=True))
    lines = ["year,unit,amount,threshold"]
    for number, (severity, rate, scale) in enumerate(units):
        for year, count in enumerate(rng.poisson(rate, YEARS), 2010):
            least = f"{scale * severity.threshold:.2f}"
            amounts = scale * severity.rvs(count, rng) + 0.01
            lines += [f"{year},U{number},{amount:.2f},{least}" for amount in amounts]
    data = read_losses("\n".join(lines).encode(), "firm.csv", ReadOptions(unit_columns=("unit",)))
    # The challengers do not move the weighted tail, so one is enough.
    own = {"selection": rule, "seed": seed, "severities": None if rule == "bic" else ["lognormal"]}
    plan = Plan(RunInputs("capital", "capital", Spec().changed(SETTINGS | own), data))
    top = plan.results(IN_TURN, Stages(resampling=True)).headline

    def any_loss(x: np.ndarray) -> np.ndarray:
        return sum(rate * one.sf(x / scale) for one, rate, scale in units) / rates.sum()

    truth = KnownModel("firm", rates.sum(), Recorded("firm", any_loss, 0)).true_var(LEVEL)
    return np.array([top.lower, top.value, top.upper], float) / truth


def main(rule: str = "auto", samples: str = "100") -> None:
    with ProcessPoolExecutor() as pool:
        lower, value, upper = np.transpose([*pool.map(partial(figures, rule), range(int(samples)))])
    print(
        "| Rule | Estimate / truth | Typical factor | Held | Too high | Too low | Upper / lower |"
    )
    print(
        f"| {rule} | {np.median(value):.2f} | {np.exp(np.abs(np.log(value)).mean()):.2f} "
        f"| {((lower <= 1) & (upper >= 1)).sum()} of {samples} | {(lower > 1).sum()} "
        f"| {(upper < 1).sum()} | {np.nanmedian(upper / lower):,.1f} |"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
