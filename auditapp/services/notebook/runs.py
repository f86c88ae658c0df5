"""Makes and opens runs from Python, through the services that the commands use."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from auditapp.domain.entries import require_settings
from auditapp.domain.errors import InputError
from auditapp.domain.read_options import TABLES
from auditapp.domain.spec import Spec
from auditapp.services import assessment
from auditapp.services.lookup import completed_run
from auditapp.services.notebook import frames
from auditapp.services.notebook.arguments import as_plain, workers_of
from auditapp.services.notebook.losses import as_typed, from_frame
from auditapp.services.notebook.result import Run
from auditapp.services.read_settings import SETTINGS, read_options
from auditapp.services.references import find_run
from auditapp.services.report_path import files_named_in
from auditapp.services.runs import load_spec, run_on_losses
from auditapp.services.side_files import SideFiles
from auditapp.services.sources import from_file_or_dataset
from auditapp.store.database import Database

StrPath = str | os.PathLike[str]


def run(
    losses: Any,
    db: StrPath | None = None,
    name: str | None = None,
    *,
    config: StrPath | None = None,
    reason: str | None = None,
    scenario_file: StrPath | None = None,
    exposure_file: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Run:
    """Make a capital run and store it, as the command ``auditapp run`` does.

    Parameters
    ----------
    losses : path, str, data frame or dict
        A loss file, the name of a stored dataset, a pandas or Polars data frame, or a dict of
        columns.
    db : path or str, optional
        A SQLite file or a PostgreSQL URL. The default is AUDITAPP_DB, or else auditapp.db.
    name : str, optional
        The name of the run and of a new dataset. The default is the file's name, or "dataframe".
    config : path, optional
        A specification in TOML. The keywords override it.
    reason : str, optional
        Why this version is made. It is kept in the audit trail.
    scenario_file : path, optional
        A spreadsheet of expert scenarios.
    exposure_file : path, optional
        A table of the volume of business in each year, and in next year.
    jobs : int, optional
        The number of processes. The default is AUDITAPP_JOBS, or else one for each core.
    scheduler : str, optional
        The address of a Dask cluster to work on.
    **settings : optional
        Keys of the specification, such as `replicates`, `levels`, `scenario` and `insurance`.
        Also the options for reading, such as `threshold`, `amount`, `unit` and `to`. Write
        `from_` for the option from.

    Returns
    -------
    Run
        The stored run, with its figures, tables, findings and report.

    Notes
    -----
    A data frame is stored as a CSV file, so the run can be verified and replayed without it. A
    time in a time zone belongs to the day that its own zone shows.

    Examples
    --------
    >>> import auditapp, numpy as np, tempfile
    >>> days = np.datetime64("2020-01-01") + 7 * np.arange(261)
    >>> losses = {"date": days, "amount": np.random.default_rng(1).lognormal(9, 1, 261)}
    >>> quick = {"severities": ["lognormal"], "replicates": 10, "validation": "none", "jobs": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = auditapp.run(losses, db=f"{folder}/auditapp.db", name="capital", **quick)
    >>> run.reference, run.value_at_risk(0.999) > run.value_at_risk(0.99)
    ('capital@1', True)
    """
    database, workers = _database(db), workers_of(jobs, scheduler)
    file = None if config is None else Path(config).absolute()
    reading, keys = _sorted_out(settings)
    spec = load_spec(file, keys)
    name, reason = (None if text is None else str(text) for text in (name, reason))
    if isinstance(losses, str | os.PathLike):
        options = read_options(reading, file)
        source = from_file_or_dataset(database, str(Path(losses)), name, options)
    else:
        source = from_frame(losses, name, read_options({**reading, **frames.LAYOUT}, file))
    inputs = _files_read(file, reading, losses, scenario_file, exposure_file)
    given = (None if path is None else Path(path) for path in (scenario_file, exposure_file))
    files = SideFiles(*given).or_those_of(file)
    stored = run_on_losses(database, "capital", source, spec, name, workers, reason, files)
    return Run(stored, database, file, inputs)


def assess(
    model: StrPath,
    losses: Any = None,
    db: StrPath | None = None,
    name: str | None = None,
    *,
    reason: str | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Run:
    """Validate a model that someone else built, as the command ``auditapp assess`` does.

    Parameters
    ----------
    model : path
        The model file, with the figures that are claimed for it.
    losses : path, str, data frame or dict, optional
        The losses to test the model on. Without them, only its figures are checked.
    db : path or str, optional
        A SQLite file or a PostgreSQL URL. The default is AUDITAPP_DB, or else auditapp.db.
    name : str, optional
        The name of the run. The default is that of the model file.
    reason : str, optional
        Why this version is made. It is kept in the audit trail.
    jobs : int, optional
        The number of processes. The default is AUDITAPP_JOBS, or else one for each core.
    **settings : optional
        Keys of the specification, and options for reading, as for `run`.

    Returns
    -------
    Run
        The stored assessment. Its figures are those of the model as stated.

    Notes
    -----
    The table "claims" says whether each claimed figure is replicated. The table "bridge_steps"
    leads from the claim to our own estimate.

    Examples
    --------
    >>> import auditapp, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model = pathlib.Path(folder, "model.toml")
    ...     _ = model.write_text('frequency = "poisson(10)"\\nseverity = "exponential(3)"')
    ...     run = auditapp.assess(model, db=f"{folder}/auditapp.db", jobs=1)
    >>> run.kind, round(run.value_at_risk(0.99))
    ('assessment', 67)
    """
    database, file = _database(db), Path(model).absolute()
    reading, keys = _sorted_out(settings)
    name, reason = (None if text is None else str(text) for text in (name, reason))
    inputs = _files_read(file, reading, losses)
    with tempfile.TemporaryDirectory() as folder:
        if not (losses is None or isinstance(losses, str | os.PathLike)):
            content, losses = frames.frame_as_csv(losses), Path(folder, frames.SOURCE_NAME)
            losses.write_bytes(content)
            reading |= frames.LAYOUT
        source = None if losses is None else str(Path(losses))
        stored, _ = assessment.assess(
            database, file, source, reading, keys, workers_of(jobs), name, reason
        )
    return Run(stored, database, file, inputs)


def open_run(run: int | str, db: StrPath | None = None) -> Run:
    """Open a stored run of any kind, and check it against the audit chain.

    Parameters
    ----------
    run : int or str
        The run's number, "capital@2" for a version, or "capital" for the latest of that name.
    db : path or str, optional
        A SQLite file or a PostgreSQL URL. The default is AUDITAPP_DB, or else auditapp.db.

    Returns
    -------
    Run
        The stored run. Nothing is computed again.

    Notes
    -----
    A name alone means the latest completed run that is not a validation, a resampling or a stress
    test. A run that has no results, or whose rows were changed, raises an `AuditAppError`.

    Examples
    --------
    >>> import auditapp, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     try:
    ...         run = auditapp.open_run("capital@2", db=f"{folder}/auditapp.db")
    ...     except auditapp.AuditAppError as error:
    ...         print("does not exist" in str(error))
    True
    """
    database = _database(db)
    return Run(completed_run(database, find_run(database, str(run))), database)


def _database(db: StrPath | None) -> Database:
    """A file is named by its whole path, since a notebook may change its folder later."""
    location = os.environ.get("AUDITAPP_DB") or "auditapp.db" if db is None else os.fspath(db)
    file = Database(location).file
    return Database(str(file.absolute()) if file else location, _tell)


def _files_read(config: Path | None, reading: Mapping[str, Any], *given: object) -> list[Path]:
    """Those that a report of the run must not replace."""
    named = (*given, *map(reading.get, TABLES), *files_named_in(config))
    return [Path(path).absolute() for path in named if isinstance(path, str | os.PathLike)]


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _sorted_out(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for reading, and the keys of the specification."""
    if {"from", "from_"} <= settings.keys():
        raise InputError("from and from_ are the same option. Give only one of them.")
    given = {"from" if key == "from_" else key: as_plain(value) for key, value in settings.items()}
    require_settings(given, [*SETTINGS, *Spec.model_fields], "run")
    reading = {key: given.pop(key) for key in SETTINGS if key in given}
    return as_typed(reading), given
