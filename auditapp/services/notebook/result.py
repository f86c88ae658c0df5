"""A stored run, as the Python interface gives it."""

import copy
import math
import os
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import Any

from auditapp.domain.entries import require_settings, suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.result_rows import RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES
from auditapp.pipeline.annual_total import AnnualTotal
from auditapp.reporting.drawing.catalogue import painters_of
from auditapp.reporting.inputs import ReportStyle
from auditapp.reporting.sections.monitoring import chart as evidence_over_time
from auditapp.reporting.sections.projection import charts as fan_charts
from auditapp.reporting.summary import run_summary
from auditapp.reporting.view import View
from auditapp.services.documents import run_document
from auditapp.services.lookup import dataset_in_full, require_a_model, stored_run
from auditapp.services.losses import used_losses
from auditapp.services.messages import UNREGISTERED
from auditapp.services.notebook.followers import Followed
from auditapp.services.report import checked_style, issue_report
from auditapp.services.stored_models import annual_total
from auditapp.wording import counted, figure, first_few, measure_name

_BEST_CHARTS = ("stresses", "exceedance", "overview", "loss-tail", "period-tail", "allocation")


class Run(Followed):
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
    adjusted_var : float or None
        The headline VaR with the overlays that are in force now.

    Notes
    -----
    Every figure is read from the stored results, so it is the same as in the report. For a level
    that the run did not compute, use `distribution`.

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

    def __repr__(self) -> str:
        if self.light:
            return f"Run({self.id}, {self.reference}, {self.kind}, {self.light})"
        if years := self._stored.results.whole.projected_years:
            return f"Run({self.id}, {self.reference}, {self.kind}, {counted(len(years), 'year')})"
        top = self._stored.results.headline
        headline = f"{measure_name('var', top.level)} {figure(top.value)}"
        return f"Run({self.id}, {self.reference}, {self.kind}, {headline})"

    @property
    def state(self) -> str:
        return stored_run(self._database, self.id).review_status.state

    @property
    def adjusted_var(self) -> float | None:
        return stored_run(self._database, self.id).adjusted_var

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

    def distribution(self, unit: str | None = None, net: bool = False) -> AnnualTotal:
        """Give the whole distribution of next year's total loss.

        Parameters
        ----------
        unit : str, optional
            A modelled unit or a business line. The default is the whole firm.
        net : bool, default False
            Whether to give the total net of insurance.

        Returns
        -------
        AnnualTotal
            It has `mean()`, `cdf(x)`, `value_at_risk(level)` and `sample(size, seed)`. The model
            is built again from the stored data, and checked against the stored one.
        """
        return annual_total(self._database, self.id, unit, net=net)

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
        require_settings(style, [field.name for field in fields(ReportStyle)], "report")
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
        from auditapp.render.curves import for_a_notebook

        view = View.of(self._stored)
        if self.light and unit is None:
            charts = {"evidence": evidence_over_time(view).painters[0]}
        elif view.results.projection and unit is None:
            charts = {name: fan.painters[0] for name, fan in fan_charts(view).items()}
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
        return for_a_notebook(charts[name])

    def _repr_html_(self) -> str:
        return run_summary(self._stored)._repr_html_()

    def _of_unit(self, unit: str | None) -> RunResults:
        require_a_model(self._stored.header)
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
            f"{', '.join(str(row.level) for row in rows)}, or use distribution() for any level."
        )
