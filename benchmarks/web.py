"""The time of the web application's pages: python -m benchmarks.web [FILE.db]

The database has the 500 models of `benchmarks.inventory`, and a run of 56 units with 100,000
losses. It is made unless the file exists. Before each first visit, the server's cache is emptied.
"""

import http.client
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from auditapp.services.references import find_run
from auditapp.store.database import Database
from benchmarks.beside_release import BY_UNIT, THRESHOLD, TREE, measured, write_firm
from benchmarks.inventory import furnish

LISTS = ("/", "/models", "/due", "/findings", "/findings?q=77&sort=Grade", "/overlays", "/runs")


def make(file: Path, folder: Path) -> None:
    furnish(str(file), folder)
    write_firm(losses := folder / "firm.csv", 100_000)
    measured(TREE, "run", losses, *BY_UNIT, "--threshold", THRESHOLD, "--db", file)


def time_pages(file: Path, address: str) -> None:
    run, parts, headers = find_run(Database(str(file)), "firm"), urlsplit(address), {}

    def seconds(page: str) -> float:
        start = time.perf_counter()
        with closing(http.client.HTTPConnection(parts.netloc)) as connection:
            connection.request("GET", page, headers=headers)
            (answer := connection.getresponse()).read()
        assert answer.status in (200, 303), (page, answer.status)
        if cookie := answer.getheader("Set-Cookie"):
            headers["Cookie"] = cookie.partition(";")[0]
        return time.perf_counter() - start

    seconds(f"/?{parts.query}")
    print("| Page | First visit after a write | Later visits |\n|---|---:|---:|")
    of_one = "/model?name=model+007", "/runs/9", f"/runs/{run}", f"/runs/{run}/losses"
    for page in (*LISTS, "/audit", *of_one):
        seconds(page)  # which loads its modules
        file.touch()
        first, *later = (seconds(page) for _ in range(6))
        print(f"| `{page}` | {first:.2f} s | {median(later):.2f} s |", flush=True)


def main(location: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        if not (file := Path(location or f"{folder}/models.db").resolve()).exists():
            make(file, Path(folder))
        options = "--no-browser", "--port", "0", "--db", str(file)
        command = [sys.executable, "-m", "auditapp", "serve", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                time_pages(file, server.stdout.readline().strip())
            finally:
                server.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
