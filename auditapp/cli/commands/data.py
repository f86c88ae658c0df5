"""Commands that bring losses in, or make them up."""

import os
from dataclasses import asdict
from pathlib import Path

from auditapp.cli import options
from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import Given, argument, option
from auditapp.cli.output import print_json, progress_bar, say, tell
from auditapp.domain.errors import InputError
from auditapp.domain.read_options import TABLES
from auditapp.wording import counted, quoted

app = Commands()


@app.add("name reason", reading=options.reading(listed=True), name="import")
def import_file(
    reading: Given,
    common: Common,
    file: list[Path] = argument(
        "FILE...",
        "A CSV or TSV file, a workbook, or a gz or zip archive. Use - for standard input.",
    ),
    config: Path | None = option("FILE", "A specification. Only its section [data] is read."),
    dry_run: bool = option(
        None, "Show the reconciliation, and write nothing.", "--dry-run", default=False
    ),
) -> None:
    """Store one or more files of losses as a dataset version.

    Example: auditapp import losses.xlsx --name bank --amount "Gross loss" --threshold 10000
    """
    from auditapp.cli.summaries.dataset import print_dataset, print_reconciliation
    from auditapp.services import documents, sources

    database, reason = common.database, common.reason
    with progress_bar() as progress:
        source, dataset, is_new = sources.import_files(
            None if dry_run else database, file, common.name, reading, config, reason, progress
        )
    facts, rejected = dataset.facts if dataset else source.data.facts, source.data.rejected
    if dataset and is_new and dataset.version > 1 and not reason:
        tell(f"{dataset.reference} is recorded without a reason. Give one next time with --reason.")
    if common.as_json:
        print_json(documents.import_document(source, dataset))
        return
    print_dataset(dataset.reference if dataset else source.dataset_name, facts)
    print_reconciliation(facts, rejected)
    if dataset is None:
        say("This was a dry run, so nothing was written.")
        return
    if not is_new:
        say("This version was already stored, so nothing was written.")
    step = {"counts": "fit frequency", "moments": "reconstruct"}.get(facts.form, "run")
    if facts.form == "losses" and not facts.date_column:
        step = "fit severity"
    say(common.next_step(f"{step} {quoted(dataset.reference)}"))


@app.add("ignored_db", reading=options.reading(listed=True))
def init(
    reading: Given,
    common: Common,
    file: Path | None = argument("[FILE]", "A file of losses: CSV, TSV or a workbook.", None),
    output: Path = option("OUT.toml", "The file to write.", default=Path("model.toml")),
) -> None:
    """Write a commented specification for a file of losses. Nothing is stored.

    Without FILE, it writes an example of a model file for the command assess.

    Example: auditapp init losses.xlsx --unit "Business line" --threshold 10000
    """
    from auditapp.services.read_settings import read_options
    from auditapp.services.spec_template import write_spec_template

    if file is None:
        _write_example(output, reading, common)
        return
    named = reading.keys() & TABLES
    tables = {key: os.path.relpath(reading[key], output.parent) for key in named}
    facts = write_spec_template(file, read_options(reading), tables, output)
    threshold = "" if facts.threshold else ", and set the threshold"
    common.show(
        {"specification": {"path": str(output), "units": [unit.unit for unit in facts.units]}},
        f"Wrote {output}. Check its settings{threshold}.\n"
        f"Next: auditapp run {quoted(str(file))} --config {quoted(str(output))}",
    )


def _write_example(output: Path, reading: Given, common: Common) -> None:
    from auditapp.services.model_export import EXAMPLE, write_new

    if reading:
        raise InputError("These options are about a loss file. Name one: auditapp init FILE")
    write_new(output, EXAMPLE)
    common.show(
        {"model": {"path": str(output)}},
        f"Wrote {output}. Put the values of the model to be assessed in it.\n"
        f"Next: auditapp assess {quoted(str(output))}",
    )


@app.add("ignored_db")
def simulate(
    common: Common,
    frequency: str = option(
        "DISTRIBUTION",
        "The number of losses in a year: poisson, negbin or binomial.",
        default="poisson(100)",
    ),
    severity: str = option(
        "DISTRIBUTION",
        "The size of one loss, such as lognormal, gamma, gpd or a mixture.",
        default="lognormal(0, 1)",
    ),
    years: int = option("N", "The number of years to simulate.", default=10),
    last_year: int = option("YEAR", "The last year of the history.", default=2025),
    periods: int | None = option(
        "N", "Write the count and the total of N undated periods. The frequency is then of one."
    ),
    threshold: float = option("X", "Omit losses below X.", default=0.0),
    unit: list[str] | None = option(
        "NAME", "Divide the losses at random among units. Repeat this option for each unit."
    ),
    seed: int = option("N", "The seed of the random numbers.", default=1),
    output: Path = option("OUT.csv", "The file to write.", default=Path("simulated.csv")),
) -> None:
    """Write a file of simulated losses or period totals, from a model that you state.

    Example: auditapp simulate --frequency "poisson(50)" --severity "lognormal(9, 1.5)"
    """
    from auditapp.services.simulation import Simulation, write_simulation

    model = Simulation(
        frequency, severity, years, last_year, seed, threshold, periods, tuple(unit or ())
    )
    rows, typical = write_simulation(model, output), model.typical
    recorded_from = f" --threshold {threshold!r}" if threshold else ""
    recorded_from += " --unit unit" if unit else ""
    written = counted(rows, "simulated loss", "simulated losses")
    told, command = typical.in_words, "run"
    if periods:
        written, command = counted(rows, "simulated period total"), "reconstruct"
        told = told.replace("a year", "a period")
    common.show(
        {"simulation": {"path": str(output), "rows": rows, **asdict(model), **typical._asdict()}},
        f"Wrote {written} to {output} (seed {seed})\n{told}\n"
        f"Next: auditapp {command} {quoted(str(output))}{recorded_from}",
    )
