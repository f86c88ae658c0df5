"""A run of one unit with about 2,000 losses, and five renders of its PDF."""

import tempfile
from pathlib import Path

from benchmarks.large_files import measured


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file, database = Path(folder, "losses.csv"), ("--db", Path(folder, "one.db"))
        model = ("--frequency", "poisson(200)", "--severity", "lognormal(9, 1.8)")
        measured("simulate", *model, "--output", file)
        print("The run:", measured("run", file, *database), flush=True)
        for _ in range(5):
            print("Its PDF:", measured("report", 1, "--output", Path(folder, "r.pdf"), *database))


if __name__ == "__main__":
    main()
