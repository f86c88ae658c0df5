"""How a replay judges other random streams: python -m benchmarks.replay

Each case is run with eight sets of streams for its bootstraps and tests. Every pair of them is an
honest replay, and should agree. Then one side's replicates and limits are multiplied by a factor.
"""

import sys
from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

from joblib import Parallel, delayed

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.records import LossData
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.steps import intervals
from auditapp.pipeline.validation import observed
from auditapp.pipeline.workers import IN_TURN, task_seed
from auditapp.services.audit.comparison import compare
from auditapp.services.demo import BANK
from auditapp.services.simulation import Simulation, simulated_file

STREAMS, FACTORS = 8, (1.1, 1.25, 1.5, 2, 3, 5, 10)


def losses(severity: str) -> LossData:
    content, _ = simulated_file(Simulation("poisson(40)", severity, 10, 2025, seed=1))
    return read_losses(content, "simulated.csv", ReadOptions())


def results(data: LossData, replicates: int, offset: int) -> RunResults:
    def shifted(seed: int, task: str) -> int:
        return task_seed(seed + offset, task)

    with (
        patch.object(intervals, "task_seed", shifted),
        patch.object(observed, "task_seed", shifted),
    ):
        return RunInputs("capital", "capital", Spec(replicates=replicates), data).results(IN_TURN)


def inflated(found: RunResults, factor: float) -> RunResults:
    def scaled(table: str, *columns: str) -> tuple:
        return tuple(
            replace(
                row, **{name: (cell := getattr(row, name)) and factor * cell for name in columns}
            )
            for row in getattr(found, table)
        )

    return replace(
        found,
        risk_measures=scaled("risk_measures", "lower", "upper", "lower_error", "upper_error"),
        group_figures=scaled("group_figures", "lower", "upper"),
        replicates=scaled("replicates", "var", "tvar"),
    )


def main() -> None:
    cases = {
        "Lognormal(9, 1.2)": losses("lognormal(9, 1.2)"),
        "GPD with ξ = 0.8": losses("gpd(0.8, 35000)"),
        "The demo's bank": BANK.history(1).data,
        "Another history of that bank": BANK.history(2).data,
    }
    print("| Losses | Replicates | Figures judged | False mismatches | Factor always found |")
    print("|---|---|---|---|---|")
    for name, data in cases.items():
        for replicates in (20, 200, 1000):
            runs = Parallel(2)(delayed(results)(data, replicates, n) for n in range(STREAMS))
            pairs = list(combinations(runs, 2))
            honest = [compare(a, b, 1e-6, "other-draws") for a, b in pairs]
            false = [one for pair in honest for one in pair.mismatches]
            judged = len(false) + sum(len(pair.within_error) for pair in honest)
            found = (
                factor
                for factor in FACTORS
                if all(
                    compare(a, inflated(b, factor), 1e-6, "other-draws").mismatches
                    for a, b in pairs
                )
            )
            print(
                f"| {name} | {replicates:,} | {judged:,} | {len(false)} | {next(found, 'None')} |",
                flush=True,
            )
            print(*false[:6], sep="\n", end="", file=sys.stderr)


if __name__ == "__main__":
    main()
