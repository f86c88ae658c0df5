"""The time of the inventory's commands, for 500 models: python -m benchmarks.inventory [DATABASE]

Each model has an approved run, an opinion, an overlay and 20 findings, of which half are closed.
"""

import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from statistics import median

import auditapp
from auditapp.domain.life.actions import today
from auditapp.domain.run_records import RunRequest
from auditapp.services.lookup import stored_run
from auditapp.store import life, reviews, runs
from auditapp.store.database import Database

MODELS, FINDINGS = 500, 20


def furnish(location: str, folder: Path, models: int = MODELS) -> None:
    """One run is computed, and its results are stored again under each model's name."""
    (file := folder / "model.toml").write_text('frequency = "poisson(9)"\nseverity = "gamma(2, 5)"')
    first = stored_run(Database(location), auditapp.assess(file, db=location, jobs=1).id)
    top, soon = first.results.headline, today() + timedelta(20)
    with Database(location).write() as connection:
        for number in range(models):
            name = f"model {number:03}"
            request = RunRequest(name, "assessment", first.header.dataset, first.header.spec)
            started = runs.start(connection, request)
            made = runs.finish(connection, request, started, {}, "completed", results=first.results)
            run = runs.header_of(connection, made)

            def add(action, body, subject="", name=name, run=run):
                body = {"model_run": run.id, **body} if action != "model.listed" else body
                life.add(connection, action, name, action, body, run=run, subject=subject)

            add("model.listed", {"owner": f"Team {number % 12}", "tier": 1 + number % 3})
            add("opinion.given", {"rating": "fit-with-conditions", "comment": "Sound. " * 50})
            for at in range(1 + number * FINDINGS, 1 + (number + 1) * FINDINGS):
                raised = {"title": f"Finding {at}", "severity": ("high", "medium", "low")[at % 3]}
                due = soon + timedelta(at % 400)
                add("finding.raised", raised | {"owner": "modeller", "due": due}, f"F-{at}")
                if at % 2:
                    add("finding.closed", {"comment": "Tested again"}, f"F-{at}")
            add(
                "overlay.proposed",
                {"share": 0.1, "reason": "Thin", "until": soon},
                f"O-{number + 1}",
            )
            add("overlay.approved", {}, f"O-{number + 1}")
            reviews.add_review(connection, run, "submit", "Please")
            review = reviews.add_review(connection, run, "approve", "Agreed")
            terms = {
                "effective": today(),
                "figure": [top.level, top.value, None, None],
                "digest": "",
            }
            add(
                "approval.recorded",
                terms | {"review": review, "limits": [], "open_findings": [], "overlays": []},
            )


def main(location: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        location = location or f"{folder}/models.db"
        furnish(location, Path(folder))
        for command in ("due", "due --json", "models list", "models list --json"):
            times = []
            for _ in range(5):
                start = time.perf_counter()
                line = [sys.executable, "-m", "auditapp", *command.split(), "--db", location]
                subprocess.run(line, check=True, stdout=subprocess.DEVNULL)
                times.append(time.perf_counter() - start)
            print(f"| `{command}` | {median(times):.2f} s |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
