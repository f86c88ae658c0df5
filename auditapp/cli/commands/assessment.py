"""The commands for a model that someone else built, and for stress tests, projections and looks."""

import re
from dataclasses import replace
from pathlib import Path

from auditapp.cli import options
from auditapp.cli.command import Commands
from auditapp.cli.commands import lookups
from auditapp.cli.common import Common
from auditapp.cli.making_runs import files_read, follow, make_run
from auditapp.cli.options import Given, RunName, argument, option
from auditapp.domain.errors import InputError
from auditapp.wording import quoted

app = Commands()

_ONCE_IN_YEARS = 100.0


@app.add(
    "report name reason scenario_file exposure_file jobs scheduler fail_on verbose",
    reading=options.reading(listed=True),
)
def assess(
    reading: Given,
    settings: Given,
    common: Common,
    model: Path = argument("MODEL.toml", "The model, and the figures claimed for it."),
    losses: str | None = argument(
        "[FILE|DATASET]",
        "The losses to test the model on. Without them, only the model's figures are checked.",
        None,
    ),
) -> None:
    """Validate a model that someone else built.

    Example: auditapp assess model.toml losses.csv --report validation.pdf
    """
    from auditapp.services import assessment

    named = common.name, common.reason, common.side_files
    make_run(
        replace(common, config=model),
        lambda db, workers: assessment.assess(
            db, model, losses, reading, settings, workers, *named
        ),
        files_read(losses, reading),
    )


@app.add("jobs scheduler report verbose")
def stress(run: RunName, settings: Given, common: Common) -> None:
    """Run stress tests and reverse stress tests on a run's model.

    The results are stored as a new run. If you give no shock, a standard set is applied.

    Example: auditapp stress 3 --tail 1.2 --loss "Flood=5e7/50" --target 2e8
    """
    follow("stress", run, _with_losses_read(settings), common)


@app.add("report reason jobs scheduler verbose")
def project(
    run: RunName,
    settings: Given,
    common: Common,
    exposure: Path | None = option("FILE", "A table of the planned exposure in each year."),
) -> None:
    """Project a run's model over one to five years, and give each year's and the cumulative loss.

    The results are stored as a new run. Any shocks apply together, in every year.

    Example: auditapp project capital --years 3 --exposure plan.csv --report plan.pdf
    """
    from auditapp.services import projection

    given = _with_losses_read(settings), exposure, common.reason
    make_run(
        common,
        lambda db, workers: (projection.project(db, common.run_id(run), *given, workers), None),
        [str(exposure) if exposure else None],
    )


@app.add("report reason fail_on verbose", reading=options.reading(listed=False))
def monitor(
    run: RunName,
    losses: options.FileOrDataset,
    reading: Given,
    common: Common,
    start: str = option("DATE", "The first day of the period, such as 2025-01-01.", default=...),
    end: str = option("DATE", "The last day of the period, such as 2025-03-31.", default=...),
    replacing: bool = option(
        None, "Replace the earlier looks from --start onwards.", "--replace", default=False
    ),
) -> None:
    """Compare the losses that were booked in a period with a run's forecast.

    The result is a green, amber or red light, which is stored as a new run. The file may hold the
    new losses or the whole history. It is read as the run's own file was. The reading options of
    the command import can change that.

    Example: auditapp monitor capital q1.csv --start 2025-01-01 --end 2025-03-31
    """
    from auditapp.services import monitoring

    make_run(
        replace(common, jobs=1),
        lambda db, workers: monitoring.monitor(
            db,
            common.run_id(run),
            losses,
            start,
            end,
            reading,
            replacing=replacing,
            reason=common.reason,
            workers=workers,
        ),
        files_read(losses, reading),
    )


@lookups.runs.add(name="model")
def write_model(
    run: RunName,
    common: Common,
    output: Path | None = option("OUT.toml", "The file to write. Default: model-RUN.toml."),
) -> None:
    """Write a capital run's model as a file that the command assess can read.

    Example: auditapp runs model 3 --output model.toml
    """
    from auditapp.services import model_export

    run_id = common.run_id(run)
    path = output or Path(f"model-{run_id}.toml")
    model_export.write_model(common.database, run_id, path)
    summary = f"Wrote {path}.\n{common.next_step(f'assess {quoted(str(path))}')}"
    common.show({"model": {"run": run_id, "path": str(path)}}, summary)


def _with_losses_read(settings: Given) -> Given:
    return settings | {"stress_losses": list(map(_named_loss, settings.get("stress_losses", ())))}


def _named_loss(text: str) -> tuple[str, float, float]:
    match = re.fullmatch(r"(?:(.*)=)?([^=/]+)(?:/([^=/]+))?", text, re.DOTALL)
    try:
        if match:
            return match[1] or "A named loss", float(match[2]), float(match[3] or _ONCE_IN_YEARS)
    except ValueError:
        pass
    raise InputError(
        f'--loss cannot be {text!r}. Write "Flood=5e7", or "Flood=5e7/50" for once in 50 years.'
    )
