"""How often `assess` names a planted fault: python -m benchmarks.assessment [SAMPLES]

Each sample is about 700 losses in ten years, from Poisson(70) and LN(9.4, 1.6) above 8,000.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
from scipy import stats

from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.domain.model_file import Claim, ModelFile, StatedUnit
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.workers import IN_TURN
from benchmarks.known_models import KnownModel
from benchmarks.known_severities import Recorded

RATE, MU, SIGMA, THRESHOLD, MONTHS = 70, 9.4, 1.6, 8000, 120
FAULTS = {
    "A claim 20% too low": ("not-replicated", "too low"),
    "Truncation ignored": ("truncation-ignored", ""),
    "σ a quarter too small": ("parameters-differ", "sigma = 1.2 is too small"),
    "A rate a third too low": ("rate-differs", ""),
    "Independence where τ is 0.4": ("weak-dependence", "assumes independence"),
}
"""The code of the high finding that names each, and words that it must have."""
NONE = "No fault"


def recorded(mu: float, sigma: float) -> Recorded:
    return Recorded("", stats.lognorm(sigma, scale=np.exp(mu)).sf, THRESHOLD)


@cache
def true_var() -> float:
    return KnownModel("", RATE, recorded(MU, SIGMA)).true_var(0.999)


def months_of_losses(rate: float, rng: np.random.Generator) -> list[np.ndarray]:
    severity = recorded(MU, SIGMA)
    return [severity.rvs(count, rng) + 0.01 for count in rng.poisson(rate / 12, MONTHS)]


def rows(months: list[np.ndarray], unit: str, rng: np.random.Generator) -> list[str]:
    starts = (date(2015 + month // 12, month % 12 + 1, 1) for month in range(MONTHS))
    return [
        f"{start + timedelta(int(rng.integers(28)))},{x:.2f},{unit}"
        for start, amounts in zip(starts, months, strict=True)
        for x in amounts
    ]


def assessed(fault: str, seed: int) -> tuple[Finding, ...]:
    rng, rate, mu, sigma, claims = np.random.default_rng(seed), RATE, MU, SIGMA, ()
    if is_firm := fault.startswith("Independence"):
        # Two units of half the rate, whose months are put in the order of a Gaussian copula.
        rate, rho = RATE / 2, np.sin(np.pi / 2 * 0.4)
        ranks = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], MONTHS).argsort(0).argsort(0)
        lines = []
        for unit, order in zip("AB", ranks.T, strict=True):
            ordered = sorted(months_of_losses(rate, rng), key=np.sum)
            lines += rows([ordered[rank] for rank in order], unit, rng)
    else:
        lines = rows(months := months_of_losses(RATE, rng), "", rng)
        logs = np.log(np.concatenate(months))
    if fault in (NONE, "A claim 20% too low"):
        value = true_var() * (1.0 if fault == NONE else 0.8)
        claims = (Claim(measure="var", level=0.999, value=float(f"{value:.3g}"), years=10**6),)
    elif fault == "Truncation ignored":
        mu, sigma = logs.mean(), logs.std()
    elif fault.startswith("σ"):
        sigma = 0.75 * SIGMA
    elif fault.startswith("A rate"):
        rate = RATE * 2 / 3
    stated = {"frequency": f"poisson({rate})", "severity": f"lognormal({mu}, {sigma})"}
    unit = StatedUnit(**stated, threshold=THRESHOLD, claimed=claims)
    model = ModelFile(units=dict.fromkeys("AB" if is_firm else [WHOLE_FILE], unit))
    # With a fault, only the finding that names it counts, and that needs no challengers or tests.
    quick = {"severities": ("lognormal",), "replicates": 2, "validation": "none", "moments": 2}
    settings = {"replicates": 200} if fault == NONE else quick
    spec = Spec(model_file=model, seed=seed, copula="independent", scenarios=20_000, **settings)
    options = ReadOptions(unit_columns=("unit",) * is_firm)
    data = read_losses("\n".join(["date,amount,unit", *lines]).encode(), "losses.csv", options)
    return RunInputs("assessment", "assessment", spec, data).results(IN_TURN).findings


def main(samples: int = 100) -> None:
    print("| Fault | Samples with the high finding that names it |")
    for fault, (code, words) in {**FAULTS, NONE: (None, "")}.items():
        with ProcessPoolExecutor() as pool:
            found = list(pool.map(partial(assessed, fault), range(samples)))
        named = sum(
            any(f.severity == "high" and code in (None, f.code) and words in f.message for f in one)
            for one in found
        )
        print(f"| {fault} | {named} of {samples} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
