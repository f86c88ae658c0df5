"""How often a firm's 95% interval holds its true VaR, over many histories of the demo's bank."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from auditapp.spec import Spec
from auditapp.workflows import demo
from auditapp.workflows.analyses import prepare
from auditapp.workflows.parallel import IN_TURN
from auditapp.workflows.recording import reproducibly

SAMPLES, LEVELS = 100, (0.99, 0.999)
SETTINGS = {"levels": LEVELS, "replicates": 200, "scenarios": 200_000, "validation": "none"}


def figures(seed: int) -> list[tuple[float, ...]]:
    """The lower limit, the estimate and the upper limit as multiples of the truth, by level."""
    spec = Spec().changed(demo.SETTINGS | SETTINGS | {"seed": seed})
    with reproducibly():
        analysis = prepare("capital", demo.simulated_bank(seed).data, spec)
        firm = analysis.results_for("capital", IN_TURN).whole
    truth = {
        r.level: r.value for r in firm.cross_checks if (r.method, r.measure) == ("truth", "var")
    }
    rows = (row for row in firm.capital if row.measure == "var")
    return [np.array([row.lower, row.value, row.upper], float) / truth[row.level] for row in rows]


def main(samples: int = SAMPLES) -> None:
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(figures, range(samples))))
    for level, (lower, estimate, upper) in zip(LEVELS, found.transpose(1, 2, 0), strict=True):
        held = int(((lower <= 1) & (upper >= 1)).sum())
        low, high = stats.binomtest(held, samples).proportion_ci()
        print(
            f"VaR {level:.1%}: held in {held} of {samples} ({low:.0%} to {high:.0%}); "
            f"{(lower > 1).sum()} too high, {(upper < 1).sum()} too low; median estimate / truth "
            f"{np.median(estimate):.2f}, upper / lower {np.nanmedian(upper / lower):.2f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
