"""A stored run, as the Python interface gives it."""

import copy
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import Kind, RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import MEASURES, Spec
from auditapp.reporting.inputs import ReportStyle
from auditapp.reporting.sections.monitoring import chart as evidence_over_time
from auditapp.reporting.summary import run_summary
from auditapp.reporting.view import View
from auditapp.services import monitoring
from auditapp.services.audit.movement import explain_movement
from auditapp.services.documents import reference_of, run_document
from auditapp.services.lookup import dataset_in_full, refuse_a_look, stored_run
from auditapp.services.losses import used_losses
from auditapp.services.messages import UNREGISTERED
from auditapp.services.notebook.arguments import as_plain, workers_of
from auditapp.services.notebook.losses import as_typed, from_frame
from auditapp.services.read_settings import SETTINGS
from auditapp.services.references import find_run
from auditapp.services.report import checked_style, issue_report
from auditapp.services.runs import follow_up
from auditapp.store.database import Database
from auditapp.wording import figure, first_few, measure_name

_BEST_CHARTS = ("stresses", "exceedance", "overview", "loss-tail", "period-tail", "allocation")

_OF_A_FOLLOWER = {
    "validation": ("split", "folds", "holdout", "seed"),
    "resampling": ("replicates", "interval", "confidence", "levels", "seed"),
    "stress": tuple(key for key in Spec.model_fields if key.startswith("stress_")),
}


class Run:
    """A stored run, as `auditapp.run` and `auditapp.open_run` return it.

    Attributes
    ----------
    id : int
        The run's number in the database.
    name, version, kind, reference
        Its name, its version, its kind, and the first two together, such as "capital@2".
    findings : tuple of Finding
        What must be known before the figures are used, with the gravest first.
    light : str or None
        For a monitoring run, "green", "amber" or "red".
    state : str
        The state of its review now, such as "draft" or "approved".

    Notes
    -----
    Every figure is read from the stored results. So it is the same as in the report, and it is
    available only at the levels that the run computed.

    Examples
    --------
    >>> import auditapp, numpy as np, tempfile
    >>> months = {"total": np.random.default_rng(1).gamma(4, 250, 60)}
    >>> quick = {"period": "month", "moments": 2, "replicates": 10, "validation": "none", "jobs": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = auditapp.run(months, db=f"{folder}/auditapp.db", **quick)
    >>> run.table("models")[0]["role"]
    'champion'
    """

    def __init__(
        self,
        stored: StoredRun,
        database: Database,
        config: Path | None = None,
        inputs: Sequence[Path] = (),
    ) -> None:
        self._stored, self._database, self._config, self._inputs = stored, database, config, inputs
        header = stored.header
        self.id, self.name, self.version = header.id, header.name, header.version
        self.kind, self.reference = header.kind, reference_of(header)
        self.findings: tuple[Finding, ...] = stored.results.findings
        self.light = next((row.light for row in stored.results.monitoring), None)

    def __repr__(self) -> str:
        if self.light:
            return f"Run({self.id}, {self.reference}, {self.kind}, {self.light})"
        top = self._stored.results.headline
        headline = f"{measure_name('var', top.level)} {figure(top.value)}"
        return f"Run({self.id}, {self.reference}, {self.kind}, {headline})"

    @property
    def state(self) -> str:
        return stored_run(self._database, self.id).review_status.state

    def value_at_risk(self, level: float, *, unit: str | None = None, net: bool = False) -> float:
        """Give the value at risk (VaR) of the champion.

        Parameters
        ----------
        level : float
            One of the run's levels. Write 99.9% as 0.999.
        unit : str, optional
            A modelled unit, for its own figure. The default is the whole firm.
        net : bool, default False
            Whether to give the figure net of insurance.

        Returns
        -------
        float
            For a capital run, it is the VaR of one year's total loss.
        """
        return self._figure("var", level, unit, net).value

    def tail_value_at_risk(
        self, level: float, *, unit: str | None = None, net: bool = False
    ) -> float:
        """Give the tail value at risk (TVaR) of the champion.

        Parameters
        ----------
        level, unit, net
            As for `value_at_risk`.

        Returns
        -------
        float
            It is infinite if the model has no finite mean.
        """
        return self._figure("tvar", level, unit, net).value

    def interval(
        self, measure: str, level: float, *, unit: str | None = None, net: bool = False
    ) -> tuple[float, float]:
        """Give the confidence interval of one figure.

        Parameters
        ----------
        measure : {"var", "tvar"}
            The risk measure.
        level, unit, net
            As for `value_at_risk`.

        Returns
        -------
        lower, upper : float
            The limits, at the run's `confidence`.
        """
        row = self._figure(measure, level, unit, net)
        if row.lower is None or row.upper is None:
            raise InputError(
                f"Run {self.id} has no interval for {measure_name(measure, row.level)}. A stated "
                "model never has one, and nor has a model from given moments. For a model that was "
                f"fitted to losses, read the findings, or run: auditapp resample {self.id}"
            )
        return row.lower, row.upper

    def validate(self, against: str | os.PathLike[str] | None = None, **settings: Any) -> "Run":
        """Test the run's model, as the command ``auditapp validate`` does.

        Parameters
        ----------
        against : path or str, optional
            A loss file or a stored dataset to test the model on. Without it, data are held out.
        **settings : optional
            `split`, `folds`, `holdout` or `seed`. The others are this run's. `jobs` is the number
            of processes.

        Returns
        -------
        Run
            A new run that follows this one. The report of either shows the tests.
        """
        return self._follow("validation", settings, None if against is None else str(against))

    def resample(self, **settings: Any) -> "Run":
        """Compute the intervals again, as the command ``auditapp resample`` does.

        Parameters
        ----------
        **settings : optional
            `replicates`, `interval`, `confidence`, `levels` or `seed`. The others are this run's.
            `jobs` is the number of processes.

        Returns
        -------
        Run
            A new run that follows this one.
        """
        return self._follow("resampling", settings)

    def stress(
        self,
        *,
        frequency: float | Sequence[float] = (),
        scale: float | Sequence[float] = (),
        tail: float | Sequence[float] = (),
        tau: float | Sequence[float] = (),
        losses: Sequence[tuple[str, float, float]] = (),
        target: float | Sequence[float] = (),
        unit: str | Sequence[str] = (),
        jobs: int | None = None,
    ) -> "Run":
        """Apply each shock by itself, as ``auditapp stress`` does. The default is a standard set.

        Parameters
        ----------
        frequency, scale : float or list, optional
            Factors for the number of losses, and for every amount.
        tail : float or list, optional
            What the tail index of the largest losses is divided by.
        tau : float or list, optional
            The least Kendall's τ of every pair of units.
        losses : list of tuple, optional
            Further losses, each as its name, its amount and its return period in years.
        target : float or list, optional
            Amounts for a reverse stress test.
        unit : str or list, optional
            The units that the first three shocks apply to. The default is all.
        jobs : int, optional
            The number of processes.

        Returns
        -------
        Run
            A new run that follows this one. Its table "stresses" has VaR under each shock.
        """
        given = {"frequency": frequency, "scale": scale, "tail": tail, "tau": tau}
        shocks = as_plain({**given, "losses": losses, "targets": target, "units": unit})
        lists = {f"stress_{k}": v if isinstance(v, list) else [v] for k, v in shocks.items()}
        return self._follow("stress", {**lists, "jobs": jobs})

    def diff(self, other: "Run | int | str") -> dict[str, Any]:
        """Explain the movement from this run to another, as ``auditapp runs diff`` does.

        Parameters
        ----------
        other : Run, int or str
            The later run, in the same database.

        Returns
        -------
        dict
            The command's JSON document. Its `causes` add up to the movement of the headline VaR.
        """
        if isinstance(other, Run) and other._database.location != self._database.location:
            raise InputError("The two runs are in different databases. Compare runs of one.")
        number = other.id if isinstance(other, Run) else find_run(self._database, str(other))
        return explain_movement(self._database, self.id, number).document()

    def monitor(
        self,
        losses: Any,
        *,
        start: str | date,
        end: str | date,
        replace: bool = False,
        reason: str | None = None,
        **reading: Any,
    ) -> "Run":
        """Compare one period's losses with the forecast, as ``auditapp monitor`` does.

        Parameters
        ----------
        losses : path, str, data frame or dict
            The new losses, or the whole history. They are read as the run's own were.
        start, end : str or date
            The first and the last day of the period in which the losses were booked.
        replace : bool, default False
            Whether to replace the earlier looks from `start` onwards.
        reason : str, optional
            Why this look is made. It is kept in the audit trail.
        **reading : optional
            Options for reading, such as `amount` or `index`. They override the run's.

        Returns
        -------
        Run
            A new run, whose `light` is "green", "amber" or "red".
        """
        if key := next((key for key in reading if key not in SETTINGS), None):
            raise InputError(f"monitor has no setting {key!r}. {suggestion(key, SETTINGS)}")
        is_named = isinstance(losses, str | os.PathLike)
        period = as_typed({"start": start, "end": end})
        stored, _ = monitoring.monitor(
            self._database,
            self.id,
            str(Path(losses)) if is_named else partial(from_frame, losses, None),
            str(period["start"]),
            str(period["end"]),
            as_typed(as_plain(reading)),
            replacing=replace,
            reason=reason,
        )
        inputs = [*self._inputs, Path(losses).absolute()] if is_named else self._inputs
        return Run(stored, self._database, self._config, inputs)

    def _follow(self, kind: Kind, settings: dict[str, Any], against: str | None = None) -> "Run":
        workers = workers_of(settings.pop("jobs", None), settings.pop("scheduler", None))
        known = _OF_A_FOLLOWER[kind]
        if key := next((key for key in settings if key not in known), None):
            raise InputError(f"A {kind} has no setting {key!r}. {suggestion(key, known)}")
        stored = follow_up(self._database, kind, self.id, as_plain(settings), workers, against)
        return Run(stored, self._database, self._config, self._inputs)

    def table(self, name: str = "counts") -> list[dict[str, Any]]:
        """Give one table of the results.

        Parameters
        ----------
        name : str, default "counts"
            "counts" has the number and the total of the losses in each period. The others are
            "losses", a list in the run's JSON document such as "models", "capital", "tests" or
            "units", or a table of results in the database such as "risk_measures".

        Returns
        -------
        list of dict
            One dict for each row. pandas and Polars can make a data frame from the list.
        """
        if name == "losses":
            return used_losses(self._database, self.id).rows
        if name in ("counts", "period_counts"):
            return dataset_in_full(self._database, self._stored.header.dataset.reference).periods
        lists = {k: v for k, v in run_document(self._stored).items() if isinstance(v, list)}
        tables = self._stored.results.tables | lists
        if name not in tables:
            known = ["counts", "losses", *lists, *tables]
            raise InputError(f"A run has no table {name!r}. {suggestion(name, known)}")
        return copy.deepcopy(tables[name])

    def report(self, path: str | os.PathLike[str], **style: Any) -> Path:
        """Write the run's report, and enter it in the register of reports.

        Parameters
        ----------
        path : path
            A file whose name ends in .pdf, .docx, .html or .xlsx. An input of the run is never
            replaced. Any other file that is not an unchanged report is kept under a new name.
        **style : optional
            `entity`, `currency`, `logo`, `reporting_date`, `paper`, `templates` or `word_template`.
            They override the section [report] of `config`, which by default is the file that `run`
            was given.

        Returns
        -------
        Path
            The file that was written.
        """
        config = style.pop("config", self._config)
        known = [field.name for field in fields(ReportStyle)]
        if key := next((key for key in style if key not in known), None):
            raise InputError(f"report has no setting {key!r}. {suggestion(key, known)}")
        file, database = Path(path), self._database
        look = checked_style(database, file, config and Path(config), style, self._inputs, self.id)
        if not issue_report(database, self.id, file, look).registered:
            database.notify(UNREGISTERED)
        return file

    def summary(self) -> str:
        """Describe the run: its data, its model, its figures, its verdict and its findings.

        Returns
        -------
        str
            Text for `print`. A notebook shows it with tables.
        """
        return run_summary(self._stored)

    def plot(self, chart: str | None = None, *, unit: str | None = None) -> Any:
        """Draw one of the charts of the report.

        Parameters
        ----------
        chart : str, optional
            Its name. The default for a capital run is "exceedance", the annual loss exceedance
            curve. An unknown name raises an error that lists the run's charts.
        unit : str, optional
            A modelled unit, for its own charts.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. Its `savefig` method writes it to a file.
        """
        from auditapp.render import canvas
        from auditapp.render.curves import for_a_notebook
        from auditapp.reporting.drawing.catalogue import painters_of

        view = View.of(self._stored)
        if self.light and unit is None:
            charts = {"evidence": evidence_over_time(view).painters[0]}
        else:
            results, parts = self._of_unit(unit), view.run.results.allocations
            parts = parts if unit is None else ()
            charts = dict(painters_of(results, view.top.level, view.subject, allocations=parts))
        best = (name for name in (*_BEST_CHARTS, *charts) if name in charts)
        if (name := chart or next(best, "")) not in charts:
            raise InputError(
                f"Run {self.id} has no chart {name!r}. Choose one of: {', '.join(charts)}."
                if charts
                else f"Run {self.id} has no chart. Use summary()."
            )
        with canvas.chart_style():
            return for_a_notebook(canvas.finished(charts[name]()))

    def _repr_html_(self) -> str:
        return run_summary(self._stored)._repr_html_()

    def _of_unit(self, unit: str | None) -> RunResults:
        refuse_a_look(self._stored.header)
        results = self._stored.results
        known = list(dict.fromkeys(row.unit for row in results.unit_members))
        if unit is not None and unit not in known:
            remedy = f"Choose one of: {first_few(known, 20, '; ')}." if known else "Leave it out."
            raise InputError(f"Run {self.id} has no modelled unit {unit!r}. {remedy}")
        return results.whole if unit is None else results.by_unit[unit]

    def _figure(self, measure: str, level: float, unit: str | None, net: bool) -> RiskMeasure:
        if measure not in MEASURES:
            raise InputError(f"Unknown measure {measure!r}. Use 'var' or 'tvar'.")
        results = self._of_unit(unit)
        figures = results.net_capital if net else results.champion_risk
        rows = [row for row in figures if row.measure == measure]
        if not rows:
            raise InputError(
                f"Run {self.id} has no such figure net of insurance. A net figure is for the whole "
                "firm, and needs a cover under insurance."
            )
        for row in rows:
            if isinstance(level, Real) and math.isclose(row.level, level, abs_tol=1e-12):
                return row
        raise InputError(
            f"Run {self.id} has no figure at the level {level!r}. Choose one of "
            f"{', '.join(str(row.level) for row in rows)}, or make a new run with other levels."
        )
