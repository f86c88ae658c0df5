"""Both rules on real losses: python -m benchmarks.real_histories FOLDER

FOLDER has the reference data that the acceptance tests read, with more files in `histories`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from pathlib import Path

from threadpoolctl import threadpool_limits

from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs

FILES = ("danishuni.csv", "phmsa_pipeline_accidents.csv", "noaa_billion_dollar.csv")
THRESHOLDS = {"danishuni": 1, "noaa_billion_dollar": 1000, "secura_motor": 1_200_000}


def measure(path: Path) -> str:
    """A row of the table."""
    threshold = THRESHOLDS.get(path.stem, 0)
    options = ReadOptions(threshold=Decimal(threshold), amount_column=_amount_column(path))
    data, cells = read_losses(path.read_bytes(), path.name, options), []
    for rule in ("auto", "bic"):
        with threadpool_limits(1):
            results = RunInputs("capital", "capital", Spec(selection=rule), data).estimates()
        flagged = any(finding.code == "implausible" for finding in results.findings)
        multiple = results.headline.value / results.experience[0].worst_total
        cells.append(f"{multiple:,.1f}{' (flagged)' * flagged}")
    return f"| {path.stem} | {' | '.join(cells)} |"


def _amount_column(path: Path) -> str | None:
    return "amount" if path.stem == "noaa_billion_dollar" else None


def main(folder: Path) -> None:
    paths = [*(folder / name for name in FILES), *sorted((folder / "histories").glob("*.csv"))]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(measure, paths))
    print("| History | VaR 99.9% / worst year | By BIC |", *rows, sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
