"""How often sound data raise a high finding: python -m benchmarks.high_findings [SAMPLES]

Each sample has about 500 losses in ten years, from the next of the twelve severities.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.workers import IN_TURN
from benchmarks.known_severities import TWELVE

FIRST, DAYS = date(2015, 1, 1), 3653


def high_codes(seed: int) -> set[str]:
    rng, severity = np.random.default_rng(seed), TWELVE[seed % len(TWELVE)]
    amounts = severity.rvs(rng.poisson(500), rng) + 0.01
    days = np.sort(rng.integers(DAYS, size=amounts.size)).tolist()
    rows = (f"{FIRST + timedelta(day)},{x:.2f}\n" for day, x in zip(days, amounts, strict=True))
    options = ReadOptions(threshold=Decimal(severity.threshold))
    data = read_losses("".join(["date,amount\n", *rows]).encode(), "sound.csv", options)
    spec = Spec(replicates=200, seed=seed)
    findings = RunInputs("capital", "capital", spec, data).results(IN_TURN).findings
    return {finding.code for finding in findings if finding.severity == "high"}


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 120
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(high_codes, range(samples)))
    print(f"{sum(map(bool, found))} of {samples} samples raise a high finding.")
    print(Counter(code for codes in found for code in codes))
    print(Counter(TWELVE[seed % len(TWELVE)].label for seed, codes in enumerate(found) if codes))
