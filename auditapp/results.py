"""What a run produces, as flat rows. Each class is one table, and each field one column."""

from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import Literal

from auditapp.findings import WHOLE_FILE, Finding

Kind = Literal[
    "capital",
    "reconstruction",
    "frequency",
    "severity",
    "disentangling",
    "decompounding",
    "study",
    "validation",
    "resampling",
]
Observations = Literal["totals", "losses", "counts", "sums"]
"""Sums are totals together with their counts."""
Role = Literal["champion", "challenger", "frequency", "frequency-alternative"]
"""The last two mark the laws of counts behind a capital run's severities."""
Outcome = Literal["completed", "failed", "interrupted"]
Verdict = Literal["pass", "warn", "fail", "too-little-data"]
Scope = Literal["in-sample", "held-out", "assumption", "backtest", "score"]


@dataclass(frozen=True)
class _OfUnit:
    unit: str = field(default=WHOLE_FILE, kw_only=True)


@dataclass(frozen=True)
class _OfModel(_OfUnit):
    model: str


@dataclass(frozen=True)
class PeriodSample(_OfUnit):
    """The period totals that the run was fitted to."""

    period: str
    reason: str
    periods: int
    empty_periods: int
    first_period: str
    last_period: str
    loss_count: int | None
    loss_total: Decimal
    partial_count: int
    partial_total: Decimal
    mean_total: float
    largest_total: float


@dataclass(frozen=True)
class CountSummary(_OfUnit):
    """The counts that the run's frequency was fitted to."""

    period: str
    periods: int
    span: str
    loss_count: int


@dataclass(frozen=True)
class ModelFit(_OfModel):
    family: str
    fitted_to: Observations
    """Likelihoods, criteria and weights compare only among models fitted to the same thing."""
    role: Role
    reason: str
    converged: bool
    observations: int | None
    free_parameters: int
    log_likelihood: float | None
    aic: float | None
    bic: float | None
    weight: float
    mean: float | None
    """Of the loss over the horizon of the model's risk measures."""


@dataclass(frozen=True)
class ModelParameter(_OfModel):
    name: str
    value: float
    standard_error: float | None = None


@dataclass(frozen=True)
class ModelStatistic(_OfModel):
    """A figure behind a choice within a model, such as the likelihood at each splice point."""

    topic: str
    at: float
    name: str
    value: float


@dataclass(frozen=True)
class LambdaCoefficient(_OfModel):
    k: int
    alpha: float
    value: float


@dataclass(frozen=True)
class MomentInterval(_OfModel):
    k: int
    alpha: float
    value: float
    lower: float
    upper: float
    fitted: float | None
    confidence: float | None
    method: str
    error: float | None = None
    weight: float | None = None
    """For SMEE-2: the observed less the fitted moment, and the weight on the least such error."""


@dataclass(frozen=True)
class RiskMeasure(_OfModel):
    horizon: str
    measure: str
    level: float
    value: float
    lower: float | None
    upper: float | None
    numerical_error: float | None
    """Relative, of the lattice. None where no lattice was needed."""
    lower_error: float | None = None
    upper_error: float | None = None
    """The Monte Carlo standard error of each limit."""
    mean_coverage: float | None = None
    least_coverage: float | None = None
    """How often such intervals held a known truth: over the scenarios, and in the worst."""


@dataclass(frozen=True)
class CrossCheck(_OfModel):
    """A figure computed again, by another engine or by an approximation."""

    method: str
    measure: str
    level: float
    value: float | None
    """None if the method declined, for the reason in `note`."""
    numerical_error: float | None
    note: str


@dataclass(frozen=True)
class ResamplingSummary(_OfModel):
    method: str
    replicates: int
    failed: int
    confidence: float


@dataclass(frozen=True)
class Replicate(_OfModel):
    replicate: int
    level: float
    var: float | None
    tvar: float | None
    """None where the replicate's fit failed."""


@dataclass(frozen=True)
class ValidationSplit(_OfModel):
    method: str
    fold: int
    training: int
    tested: int
    chosen: str
    """The model that the training observations alone led to."""
    numbered_by: str


@dataclass(frozen=True)
class HeldOutRange(_OfModel):
    """Lines of the source file, or periods counted from 1, that a fold tested on."""

    fold: int
    first: int
    last: int


@dataclass(frozen=True)
class ValidationResult(_OfModel):
    name: str
    scope: Scope
    sample: str
    observations: int
    statistic: float
    p_value: float | None
    verdict: Verdict | None
    """None for a distance, which measures and does not test."""
    meaning: str
    level: float | None = None
    adjusted_p_value: float | None = None


@dataclass(frozen=True)
class ModelVerdict(_OfModel):
    verdict: Verdict
    tests: int
    adjusted_p_value: float | None
    """The smallest."""
    meaning: str


@dataclass(frozen=True)
class Sensitivity(_OfModel):
    topic: str
    change: str
    level: float
    chosen: str | None
    value: float | None
    """VaR after the change. None if no model could then be fitted."""
    ratio: float | None
    verdict: Verdict
    meaning: str


@dataclass(frozen=True)
class DiagramPoint(_OfModel):
    diagram: str
    series: str
    x: float
    y: float


@dataclass(frozen=True)
class RunResults:
    """Each field is named after its table. Adding two joins them table by table."""

    period_samples: tuple[PeriodSample, ...] = ()
    count_samples: tuple[CountSummary, ...] = ()
    model_fits: tuple[ModelFit, ...] = ()
    model_parameters: tuple[ModelParameter, ...] = ()
    model_statistics: tuple[ModelStatistic, ...] = ()
    lambda_coefficients: tuple[LambdaCoefficient, ...] = ()
    moment_intervals: tuple[MomentInterval, ...] = ()
    risk_measures: tuple[RiskMeasure, ...] = ()
    cross_checks: tuple[CrossCheck, ...] = ()
    resamplings: tuple[ResamplingSummary, ...] = ()
    replicates: tuple[Replicate, ...] = ()
    validation_splits: tuple[ValidationSplit, ...] = ()
    held_out_ranges: tuple[HeldOutRange, ...] = ()
    validation_results: tuple[ValidationResult, ...] = ()
    model_verdicts: tuple[ModelVerdict, ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()
    diagram_points: tuple[DiagramPoint, ...] = ()
    findings: tuple[Finding, ...] = ()

    def __add__(self, other: "RunResults") -> "RunResults":
        return RunResults(
            *(getattr(self, table.name) + getattr(other, table.name) for table in fields(self))
        )

    def of_model(self, fit: ModelFit) -> "RunResults":
        """Only the rows that describe one model."""

        def own(row: object) -> bool:
            return isinstance(row, _OfModel) and (row.unit, row.model) == (fit.unit, fit.model)

        return RunResults(
            *(tuple(filter(own, getattr(self, table.name))) for table in fields(self))
        )

    @property
    def champion(self) -> ModelFit | None:
        return next((fit for fit in self.model_fits if fit.role == "champion"), None)

    @property
    def champion_risk(self) -> list[RiskMeasure]:
        champion = self.champion
        return [row for row in self.risk_measures if champion and row.model == champion.model]

    @property
    def headline(self) -> RiskMeasure:
        """The champion's VaR at the highest level."""
        var = (row for row in self.champion_risk if row.measure == "var")
        return max(var, key=lambda row: row.level)

    @property
    def capital(self) -> list[RiskMeasure]:
        if self.champion and self.champion.fitted_to == "counts":
            return []
        return [row for row in self.champion_risk if row.horizon == "year"]

    def fitted_to(self, observations: str) -> list[ModelFit]:
        return [fit for fit in self.model_fits if fit.fitted_to == observations]

    @property
    def reconstruction(self) -> ModelFit | None:
        """The best supported density of period totals, champion or not."""
        converged = (fit for fit in self.fitted_to("totals") if fit.converged)
        return max(converged, key=lambda fit: fit.weight, default=None)

    @property
    def frequency(self) -> ModelFit | None:
        """The law of counts that the run chose."""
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
        own = next(fit.fitted_to for fit in self.model_fits if fit.model == model)
        peers = {fit.model for fit in self.fitted_to(own)}
        rows = [r for r in self.validation_results if r.scope == "score" and r.model in peers]
        return list(zip(rows[::2], rows[1::2], strict=True))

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
