"""All the tables of a run's results together."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, TypeVar, get_args

from auditapp.domain import result_rows
from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.domain.model_names import WEIGHTED_TAIL
from auditapp.domain.result_rows import (
    BOUND,
    DATA_ALONE,
    OUR_ESTIMATE,
    UNBOUNDED,
    CapitalVariant,
    CrossCheck,
    GroupFigure,
    ModelFit,
    ModelVerdict,
    NetMeasure,
    OfModel,
    PredictiveMeasure,
    RiskMeasure,
    Stress,
    ValidationResult,
    row_of,
)
from auditapp.domain.table_marks import JUDGEMENT, ResultTable

Key = TypeVar("Key")

BULK_TABLES = ("diagram_points", "replicates")
"""Long lists of numbers, which only a program reads."""


@dataclass(frozen=True)
class Bound:
    """The largest loss that a unit's severity allows."""

    unit: str
    largest_loss: float
    reason: str
    probability_above: float
    """That one loss would exceed it, by the severity without the bound."""


class Exceedances(NamedTuple):
    """How many recorded years passed a level of their forecast."""

    level: float
    passed: int
    due: float


@dataclass(frozen=True)
class RunResults:
    """Each field is named after its table. Adding two joins them table by table."""

    period_samples: tuple[result_rows.PeriodSample, ...] = ()
    count_samples: tuple[result_rows.CountSummary, ...] = ()
    model_fits: tuple[result_rows.ModelFit, ...] = ()
    model_parameters: tuple[result_rows.ModelParameter, ...] = ()
    model_statistics: tuple[result_rows.ModelStatistic, ...] = ()
    lambda_coefficients: tuple[result_rows.LambdaCoefficient, ...] = ()
    moment_intervals: tuple[result_rows.MomentInterval, ...] = ()
    risk_measures: tuple[result_rows.RiskMeasure, ...] = ()
    cross_checks: tuple[result_rows.CrossCheck, ...] = ()
    resamplings: tuple[result_rows.ResamplingSummary, ...] = ()
    replicates: tuple[result_rows.Replicate, ...] = ()
    validation_splits: tuple[result_rows.ValidationSplit, ...] = ()
    held_out_ranges: tuple[result_rows.HeldOutRange, ...] = ()
    validation_results: tuple[result_rows.ValidationResult, ...] = ()
    model_verdicts: tuple[result_rows.ModelVerdict, ...] = ()
    sensitivities: tuple[result_rows.Sensitivity, ...] = ()
    diagram_points: tuple[result_rows.DiagramPoint, ...] = ()
    unit_members: tuple[result_rows.UnitMember, ...] = ()
    dependences: tuple[result_rows.Dependence, ...] = ()
    allocations: tuple[result_rows.Allocation, ...] = ()
    group_figures: tuple[result_rows.GroupFigure, ...] = ()
    standardised_capital: tuple[result_rows.StandardisedCapital, ...] = ()
    experience: tuple[result_rows.Experience, ...] = ()
    capital_variants: tuple[result_rows.CapitalVariant, ...] = ()
    claims: tuple[result_rows.ClaimCheck, ...] = ()
    bridge_steps: tuple[result_rows.BridgeStep, ...] = ()
    stresses: tuple[result_rows.Stress, ...] = ()
    return_periods: tuple[result_rows.ReturnPeriod, ...] = ()
    scenarios: tuple[result_rows.ScenarioCheck, ...] = ()
    net_capital: tuple[result_rows.NetMeasure, ...] = ()
    covers: tuple[result_rows.CoverResult, ...] = ()
    findings: tuple[Finding, ...] = ()
    predictive_capital: tuple[result_rows.PredictiveMeasure, ...] = ()
    forecasts: tuple[result_rows.Forecast, ...] = ()
    recorded_years: tuple[result_rows.RecordedYear, ...] = ()
    past_forecasts: tuple[result_rows.PastForecast, ...] = ()
    reporting_delays: tuple[result_rows.ReportingDelay, ...] = ()
    reporting_triangle: tuple[result_rows.ReportingCell, ...] = ()
    monitoring: tuple[result_rows.MonitoredUnit, ...] = ()
    monitored_months: tuple[result_rows.MonitoredMonth, ...] = ()
    evidence_sums: tuple[result_rows.EvidenceSum, ...] = ()
    large_losses: tuple[result_rows.LargeLoss, ...] = ()
    projection: tuple[result_rows.ProjectedFigure, ...] = ()
    projected_years: tuple[result_rows.ProjectedYear, ...] = ()

    def __add__(self, other: "RunResults") -> "RunResults":
        return RunResults(*(getattr(self, name) + getattr(other, name) for name in TABLES))

    @classmethod
    def joined(cls, parts: Sequence["RunResults"]) -> "RunResults":
        return cls(*(tuple(chain(*(getattr(part, name) for part in parts))) for name in TABLES))

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each table, as mappings."""
        return {name: list(map(vars, getattr(self, name))) for name in TABLES}

    def as_unit(self, name: str) -> "RunResults":
        tables = (getattr(self, table) for table in TABLES)
        return RunResults(*(tuple(row_of(type(r), vars(r), unit=name) for r in t) for t in tables))

    def of_models(self, names: Collection[str]) -> "RunResults":
        """Without the rows that describe any other model."""
        tables = (getattr(self, table) for table in TABLES)
        return RunResults(
            *(
                tuple(r for r in rows if not isinstance(r, OfModel) or r.model in names)
                for rows in tables
            )
        )

    def renamed(self, name_of: Callable[[str], str]) -> "RunResults":
        """With another name for each model."""

        def moved(row: Any) -> Any:
            return replace(row, model=name_of(row.model)) if isinstance(row, OfModel) else row

        return RunResults(*(tuple(map(moved, getattr(self, name))) for name in TABLES))

    def reworded(self, reword: Callable[[str], str]) -> "RunResults":
        """With `reword` applied to every cell of prose."""
        tables = {
            name: tuple(
                replace(row, **{column: reword(getattr(row, column)) for column in table.prose})
                for row in getattr(self, name)
            )
            for name, table in TABLES.items()
            if table.prose
        }
        return replace(self, **tables)

    @cached_property
    def by_unit(self) -> dict[str, "RunResults"]:
        """The whole first. The methods that follow are for the results of one unit."""
        split = self._split(lambda row: row.unit)
        return {fit.unit: split[fit.unit] for fit in self.model_fits} | split

    @cached_property
    def _by_model(self) -> dict[tuple[str, str] | None, "RunResults"]:
        return self._split(lambda row: (row.unit, row.model) if isinstance(row, OfModel) else None)

    def _split(self, key: Callable[[Any], Key]) -> dict[Key, "RunResults"]:
        split: defaultdict[Key, defaultdict[str, list[Any]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for name in TABLES:
            for row in getattr(self, name):
                split[key(row)][name].append(row)
        return {
            part: RunResults(**{name: tuple(rows) for name, rows in tables.items()})
            for part, tables in split.items()
        }

    @property
    def whole(self) -> "RunResults":
        """Of the firm, or of a file that is one unit."""
        return self.by_unit[WHOLE_FILE] if self.unit_members or self.projection else self

    def of_model(self, fit: ModelFit) -> "RunResults":
        """Only the rows that describe one model."""
        return self._by_model[fit.unit, fit.model]

    @property
    def champion(self) -> ModelFit | None:
        """Of the whole, if these results hold its units' too."""
        champions = (fit for fit in self.model_fits if fit.role == "champion")
        return min(champions, key=lambda fit: fit.unit != WHOLE_FILE, default=None)

    @property
    def verdict(self) -> ModelVerdict | None:
        """On the champion, if it was validated."""
        tested = self.from_data.champion
        return next((row for row in self.model_verdicts if _is_of(row, tested)), None)

    @cached_property
    def from_data(self) -> "RunResults":
        """Without the models that have scenarios in them, and with the champion before those."""
        if not self.fitted_to("scenarios"):
            return self
        alone = self.of_models(
            {fit.model for fit in self.model_fits if fit.fitted_to != "scenarios"}
        )
        fits = (
            replace(f, role="champion") if f.role == "data-alone" else f for f in alone.model_fits
        )
        return replace(alone, model_fits=tuple(fits))

    @property
    def data_alone(self) -> float:
        """The headline figure without any scenario."""
        top = self.headline
        row = self.cross_check(DATA_ALONE, top.measure, top.level)
        return top.value if row is None or row.value is None else row.value

    @property
    def net_headline(self) -> NetMeasure | None:
        """The headline figure net of insurance, if there is any."""
        var = (row for row in self.net_capital if row.measure == "var")
        return max(var, key=lambda row: row.level, default=None)

    @property
    def predictive_headline(self) -> PredictiveMeasure | None:
        """The headline figure with the model's uncertainty in it, if it was computed."""
        rows = (row for row in self.predictive_capital if _is_of(row, self.champion))
        return max((r for r in rows if r.measure == "var"), key=lambda r: r.level, default=None)

    @property
    def unbooked(self) -> float:
        """The losses that have occurred, and are expected to be booked still."""
        return sum(row.unbooked or 0.0 for row in self.recorded_years)

    @property
    def exceedances(self) -> list[Exceedances]:
        totals = {row.year: row.total for row in self.recorded_years}
        passed: dict[float, list[bool]] = defaultdict(list)
        for row in self.past_forecasts:
            passed[row.level].append(totals[row.year] > row.value)
        return [
            Exceedances(level, sum(years), (1 - level) * len(years))
            for level, years in passed.items()
        ]

    @property
    def champion_risk(self) -> list[RiskMeasure]:
        champion = self.champion
        return [row for row in self.risk_measures if _is_of(row, champion)]

    @property
    def headline(self) -> RiskMeasure:
        """The champion's VaR at the highest level."""
        var = (row for row in self.champion_risk if row.measure == "var")
        return max(var, key=lambda row: row.level)

    @property
    def champion_fails(self) -> bool:
        return self.verdict is not None and self.verdict.verdict == "fail"

    @property
    def capital(self) -> list[RiskMeasure]:
        if self.champion and self.champion.fitted_to == "counts":
            return []
        return [row for row in self.champion_risk if row.horizon == "year"]

    def fitted_to(self, observations: str) -> list[ModelFit]:
        return [fit for fit in self.model_fits if fit.fitted_to == observations]

    def in_contention(self, fitted_to: str) -> list[ModelFit]:
        """The models of that kind with at least a twentieth of the best one's evidence."""
        fits = self.fitted_to(fitted_to)
        most = max((fit.weight for fit in fits), default=0.0)
        return [fit for fit in fits if fit.weight >= most / 20]

    @property
    def severity(self) -> ModelFit | None:
        """The chosen model of single losses. If a reconstruction leads, the one that was drawn."""
        drawn = {row.model for row in self.diagram_points if row.diagram == "loss-density"}
        return next((fit for fit in self.fitted_to("losses") if fit.model in drawn), None)

    @property
    def weighted_tail(self) -> ModelFit | None:
        """That severity, whether it is the champion or a challenger."""
        return next((fit for fit in self.model_fits if fit.model == WEIGHTED_TAIL), None)

    @property
    def parameters(self) -> dict[str, float]:
        """By name, for the results of one model."""
        return {row.name: row.value for row in self.model_parameters}

    @property
    def our_estimate(self) -> RiskMeasure | None:
        """In an assessment, the figure that the bridge ends at."""
        last = next((row for row in self.bridge_steps if row.estimate), None)
        return self.figure_of(last.estimate or "", "var", last.level) if last else None

    @property
    def refitted(self) -> ModelFit | None:
        """In an assessment, the stated family as fitted to the losses."""
        others = (fit for fit in self.fitted_to("stated") if fit.role == "challenger")
        return next((fit for fit in others if fit.model != OUR_ESTIMATE), None)

    @property
    def ranked_stresses(self) -> list[Stress]:
        """The forward ones, with the largest figure first."""
        forward = (row for row in self.stresses if row.target is None)
        return sorted(forward, key=lambda row: -(row.value or 0.0))

    def variants(self, *topics: str) -> list[CapitalVariant]:
        return [row for row in self.capital_variants if row.topic in topics]

    @property
    def line(self) -> str | None:
        """The business line, if these results are of one."""
        lines = {row.line for row in self.unit_members}
        return lines.pop() if len(lines) == 1 else None

    def group_figure(self, line: str | None, level: float) -> GroupFigure:
        """VaR of a business line, or of the firm."""
        wanted = (line, "var", level)
        return next(r for r in self.group_figures if (r.line, r.measure, r.level) == wanted)

    def lines_and_firm(self, level: float) -> list[GroupFigure]:
        """VaR of each business line, and then of the firm."""
        lines = dict.fromkeys(row.line for row in self.group_figures if row.line)
        return [self.group_figure(line, level) for line in (*lines, None)]

    def cross_check(self, method: str, measure: str, level: float) -> CrossCheck | None:
        wanted = (method, measure, level)
        return next(
            (r for r in self.cross_checks if (r.method, r.measure, r.level) == wanted), None
        )

    @property
    def bounds(self) -> list[Bound]:
        """One for each unit that has a `largest_loss`."""
        reasons = {row.unit: row.note for row in self.cross_checks if row.method == UNBOUNDED}
        rows = (row for row in self.model_statistics if row.topic == BOUND)
        return [Bound(row.unit, row.at, reasons[row.unit], row.value) for row in rows]

    @property
    def unbounded(self) -> dict[tuple[str, float], float | None]:
        """The champion's figures without any bound, by measure and level. Empty if it has none."""
        champion = self.champion
        rows = (r for r in self.cross_checks if r.method == UNBOUNDED and _is_of(r, champion))
        return {(row.measure, row.level): row.value for row in rows}

    @property
    def reconstruction(self) -> ModelFit | None:
        """The best supported density of period totals, champion or not."""
        converged = (fit for fit in self.fitted_to("totals") if fit.converged)
        return max(converged, key=lambda fit: fit.weight, default=None)

    @property
    def frequency(self) -> ModelFit | None:
        """The distribution of counts that the run chose."""
        chosen = (fit for fit in self.fitted_to("counts") if fit.role in ("champion", "frequency"))
        return next(chosen, None)

    @property
    def count_period(self) -> str:
        """The period that the frequency's parameters are for."""
        return next(row.period for row in self.count_samples)

    @property
    def decompounding(self) -> ModelFit | None:
        return next(iter(self.fitted_to("sums")), None)

    def statistics(self, topic: str) -> dict[float, dict[str, float]]:
        """The named values of a topic, at each of its points."""
        table: dict[float, dict[str, float]] = {}
        for row in self.model_statistics:
            if row.topic == topic:
                table.setdefault(row.at, {})[row.name] = row.value
        return table

    def scores_beside(self, model: str) -> list[tuple[ValidationResult, ValidationResult]]:
        """The log score and the quantile score of each model fitted to the same observations."""
        kind = next(fit.fitted_to for fit in self.model_fits if fit.model == model)
        peers = {fit.model for fit in self.fitted_to(kind)}
        rows = [r for r in self.validation_results if r.scope == "score" and r.model in peers]
        by_quantile = {row.model: row for row in rows if row.name == "quantile-score"}
        return [(row, by_quantile[row.model]) for row in rows if row.name == "log-score"]

    def figure_of(self, model: str, measure: str, level: float) -> RiskMeasure | None:
        wanted = (model, measure, level)
        return next(
            (r for r in self.risk_measures if (r.model, r.measure, r.level) == wanted), None
        )

    @property
    def quantity(self) -> str:
        """What the risk measures are of."""
        horizon = self.headline.horizon
        if self.champion and self.champion.fitted_to == "counts":
            return f"number of losses in one {horizon}"
        return "size of one loss" if horizon == "loss" else f"total loss in one {horizon}"


# Users read findings outside any table, so their class has no marks.
_FINDINGS = ResultTable(Finding, not_binding=JUDGEMENT)
_FINDINGS.prose = ["message"]
TABLES: dict[str, ResultTable] = {
    table.name: _FINDINGS if table.name == "findings" else get_args(table.type)[0].table
    for table in fields(RunResults)
}


def _is_of(row: OfModel, fit: ModelFit | None) -> bool:
    return fit is not None and (row.unit, row.model) == (fit.unit, fit.model)
