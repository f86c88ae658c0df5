"""What a run produces, as flat rows. Each class is one table, and each field one column.

A class's docstring is its entry in the manual, and completes "It has one row for each ...".
"""

from dataclasses import field
from decimal import Decimal
from typing import Annotated, Any, Literal, get_args

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.looks import Basis, Light
from auditapp.domain.table_marks import JUDGEMENT, NotBinding, Prose, Row, SmallAmount, Unitless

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
    "assessment",
    "stress",
    "monitoring",
    "projection",
]
WITHOUT_A_MODEL: tuple[Kind, ...] = ("monitoring", "projection")
"""Such a run uses its parent's model, stores none, and has no bearing on the parent's review."""
MAKING_A_MODEL: tuple[Kind, ...] = ("capital", "assessment")
"""Such a run makes a model of a year's total, which the inventory lists."""
FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
RESAMPLING_KINDS: tuple[Kind, ...] = ("capital", "resampling", "assessment")
FittedTo = Literal["totals", "losses", "counts", "sums", "units", "stated", "scenarios"]
"""Sums are totals together with their counts. A model of units joins their annual totals.

A stated model that has no likelihood on the data is "stated", and so is its family once refitted.
A model with experts' scenarios in it is "scenarios".
"""
Role = Literal["champion", "challenger", "frequency", "frequency-alternative", "data-alone"]
"""The two frequencies are the distributions of counts behind a capital run's severities.

Where scenarios apply, the champion has them in it, and "data-alone" is the model before them.
"""
RunStatus = Literal["completed", "failed", "interrupted"]
Verdict = Literal["pass", "warn", "fail", "too-little-data"]
Scope = Literal["in-sample", "held-out", "out-of-time", "assumption", "backtest", "score"]
VariantTopic = Literal["lighter", "heavier", "unshared", "trend", "year-end"]
Step = Literal[
    "claimed", "arithmetic", "threshold", "frequency", "parameters", "family", "dependence"
]
STEPS: tuple[Step, ...] = get_args(Step)
Shock = Literal["frequency", "scale", "tail", "dependence", "loss", "combined"]
ScenarioOutcome = Literal["applied", "agrees", "not-applied", "further-source", "no-weight"]
LargeCount = Annotated[int, "64 bits"]

# What a replay by other software need not give again, and why.
_OF_DIFFERENCES = NotBinding("It estimates an error from differences of nearly equal figures.")
_DRAWN = "They only draw the figures, and a later version may choose other points."
_RANDOM = "They are random draws. The limits that they give are binding."
_Error = Annotated[float, _OF_DIFFERENCES]
_RelativeError = Annotated[Unitless, _OF_DIFFERENCES]
_Coverage = Annotated[float, NotBinding("It is quoted from a study that each release repeats.")]
_Range = Annotated[float, NotBinding("It is a rough guide, and the light does not depend on it.")]
_Judged = Annotated[Verdict, NotBinding(JUDGEMENT)]
_Adjusted = Annotated[Unitless, NotBinding("It depends on which other tests a version makes.")]

OUR_ESTIMATE = "our-estimate"
"""In the assessment of a firm, the model that joins our own estimates of its units."""
EXCEEDANCE = "exceedance"
"""The diagram of the chance that a year's total exceeds each amount."""
TRUTH = "truth"
"""The method of a cross-check that holds the known figure of simulated data."""
UNBOUNDED = "unbounded"
"""That of one which holds the figure without `largest_loss`. Its note is the bound's reason."""
DATA_ALONE = "data-alone"
"""That of one which holds the figure without any scenario."""
SUSPICION = 0.2
"""An adjusted p-value below this is worth a finding, though the model has not failed."""

NEXT_YEAR = "next year"
"""The topic of the statistics that say how a year is made from a reconstruction's periods."""
BOUND = "largest_loss"
"""The topic of the statistic that is at the bound."""


def row_of(kind: type[Any], cells: Any, **changed: object) -> Any:
    """From a cell for every field, by name. A frozen dataclass's constructor is far slower."""
    row = object.__new__(kind)
    object.__setattr__(row, "__dict__", dict(cells, **changed))
    return row


class _OfUnit(Row):
    unit: str = field(default=WHOLE_FILE, kw_only=True)


class OfModel(_OfUnit):
    model: str


class PeriodSample(_OfUnit):
    """Series of period totals that the run was fitted to."""

    period: str
    reason: Prose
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


class CountSummary(_OfUnit):
    """Series of counts that the run's frequency was fitted to."""

    period: str
    periods: int
    span: Prose
    loss_count: LargeCount


class ModelFit(OfModel):
    """Model, with its role, the reason for it, likelihood, criteria and weight.

    Each unit has one `champion` and one `frequency`. The firm is the unit `total`.
    """

    family: str
    fitted_to: FittedTo
    """Likelihoods, criteria and weights compare only among models fitted to the same thing."""
    role: Role
    reason: Prose
    converged: bool
    observations: int | None
    free_parameters: int
    log_likelihood: Unitless | None
    aic: Unitless | None
    bic: Unitless | None
    weight: Unitless
    mean: float | None
    """Of the loss over the horizon of the model's risk measures."""


class ModelParameter(OfModel):
    """Parameter of a model. Next year's frequency is here too."""

    name: str
    value: float
    standard_error: _Error | None = None


class ModelStatistic(OfModel, searched=True):
    """Named figure of a `topic`, `at` one point of it.

    The topics include the entropy at each number of moments, splice points, the criteria of each
    mixture, and a study's summaries at each size.
    """

    topic: str
    at: float
    name: str
    value: Unitless


class LambdaCoefficient(OfModel):
    """Multiplier of a maximum-entropy density."""

    k: int
    alpha: float
    value: float


class MomentInterval(OfModel):
    """Moment of a model, with its interval."""

    k: int
    alpha: float
    value: float
    lower: float
    upper: float
    fitted: float | None
    confidence: float | None
    method: str
    error: Unitless | None = None
    weight: float | None = None
    """For SMEE-2: the observed less the fitted moment, and the weight on the least such error."""


class RiskMeasure(OfModel, simulated=True):
    """VaR or TVaR of a model, with its horizon and interval."""

    horizon: str
    measure: str
    level: float
    value: float
    lower: float | None
    upper: float | None
    numerical_error: _RelativeError | None
    """Relative, of the lattice. None where no lattice was needed."""
    lower_error: _Error | None = None
    upper_error: _Error | None = None
    """The Monte Carlo standard error of each limit."""
    mean_coverage: _Coverage | None = None
    least_coverage: _Coverage | None = None
    """How often such intervals held a known truth: over the scenarios, and in the worst."""


class NetMeasure(RiskMeasure, simulated=True):
    """Figure of the champion, net of insurance."""

    uncapped: float = field(kw_only=True)
    """Before any cap on the relief."""


class CoverResult(_OfUnit, simulated=True):
    """Cover, with its expected recovery."""

    name: str
    expected_recovery: SmallAmount
    """In a year."""
    chance_of_running_out: Unitless | None
    """That a year uses up the annual limit. None if there is none."""
    losses_beyond_limit: Unitless | None
    """The expected number a year that pass the limit for each loss. None if there is none."""


class ScenarioCheck(_OfUnit, simulated=True):
    """Expert scenario: its owner, date, rationale and terms, its checks and its effect."""

    name: str
    owner: str
    dated: str
    rationale: str
    terms: str
    loss: float
    """For a further source, its median."""
    once_in_years: float
    """How seldom the expert expects that loss or more."""
    outcome: ScenarioOutcome
    multiplier: float | None
    """Of the severity's density, just above that loss."""
    data_years: float | None
    """How seldom the model without scenarios expects it. None without single losses."""
    recorded: int | None
    expected: float | None
    """By the expert, in a history of that length."""
    p_value: Unitless | None
    level: float
    value: float
    """VaR of the whole firm, with this scenario and no other."""


class CrossCheck(OfModel, searched=True, simulated=True):
    """VaR or TVaR by another engine or an approximation, or why that method gives no figure.

    The method `unbounded` is the figure without `largest_loss`, with the reason as its `note`. The
    method `data-alone` is the figure without scenarios.
    """

    method: str
    measure: str
    level: float
    value: float | None
    """None if the method declined, for the reason in `note`."""
    numerical_error: _RelativeError | None
    note: Prose


class ResamplingSummary(OfModel):
    """Bootstrap: its method, size and failures."""

    method: Prose
    replicates: int
    failed: Annotated[int, NotBinding("It depends on which samples were drawn.")]
    confidence: float


class Replicate(OfModel, not_binding=_RANDOM):
    """Replicate and level: its VaR and TVaR, which are null if its fit failed."""

    replicate: int
    level: float
    var: float | None
    tvar: float | None


class ValidationSplit(OfModel):
    """Fold of the data."""

    method: str
    fold: int
    training: int
    tested: int
    chosen: str
    """The model that the training observations alone led to."""
    numbered_by: str


class HeldOutRange(OfModel):
    """Unbroken range that a fold held out: lines of the source file, or periods counted from 1."""

    fold: int
    first: int
    last: int


class ValidationResult(OfModel, searched=True):
    """Test, distance or score.

    A test that could not be judged has a null `p_value`. One that was not run has a null
    `statistic` too.
    """

    name: str
    scope: Scope
    sample: Prose
    observations: int
    statistic: Unitless | None
    p_value: Unitless | None
    verdict: _Judged | None
    """None for a distance, as the p-value is. A distance measures, and does not test."""
    meaning: Prose
    level: float | None = None
    adjusted_p_value: _Adjusted | None = None

    @property
    def is_borderline(self) -> bool:
        adjusted = self.adjusted_p_value
        return self.verdict != "fail" and adjusted is not None and adjusted < SUSPICION


class ModelVerdict(OfModel, not_binding=JUDGEMENT):
    """Verdict on all of a model's tests."""

    verdict: Verdict
    tests: int
    adjusted_p_value: Unitless | None
    """The smallest."""
    meaning: Prose


class Sensitivity(OfModel, searched=True):
    """Change of data or choice, with the VaR that it gives."""

    topic: str
    change: Prose
    level: float
    chosen: str | None
    value: float | None
    """VaR after the change. None if no model could then be fitted."""
    ratio: float | None
    verdict: _Judged
    meaning: Prose


class CapitalVariant(OfModel, searched=True, simulated=True):
    """Other assumption or earlier year-end, with the headline VaR that it gives."""

    topic: VariantTopic
    year: int | None
    change: Prose
    level: float
    value: float


class Experience(_OfUnit):
    """Unit, with the worst year, mean year and largest loss that were recorded."""

    years: float
    worst_year: int
    """The calendar year. Undated periods count their years from 1."""
    worst_total: float
    mean_total: float
    largest_loss: float | None
    """None for period totals."""
    implied_loss: float | None
    """The single loss that the model expects as rarely as a year beyond the headline VaR."""


class PredictiveMeasure(OfModel, searched=True, simulated=True):
    """VaR or TVaR that [allows for the uncertainty of the model](forecast.md#two-figures)."""

    measure: str
    level: float
    value: float
    numerical_error: _RelativeError | None

    @property
    def as_capital(self) -> RiskMeasure:
        """The figure holds the uncertainty, so it has no interval."""
        figure = self.measure, self.level, self.value
        return RiskMeasure(
            self.model, "year", *figure, None, None, self.numerical_error, unit=self.unit
        )


class Forecast(_OfUnit):
    """Unit, with its number of losses in the next twelve months. A firm's adds up its units'."""

    year: int
    """The one that holds the middle of those months."""
    expected_count: float
    count_variance: float | None
    count_lower: float | None
    count_upper: float | None
    """The count falls outside these two with a chance of 5% each."""
    activity: float
    """The mean of the frequency: as many losses of the usual sizes would cost the same."""
    long_run_count: float
    """If all years counted alike. It allows for any exposure and late reporting."""
    drift_weight: Unitless | None
    """How likely it is that the level moves."""
    exposure: float | None
    exposure_evidence: Unitless | None
    """The logarithm of how much likelier the counts are with the exposure than without it."""


class RecordedYear(_OfUnit, searched=True, simulated=True):
    """Year of a unit, with its count and total."""

    year: int
    months: int
    """How many of them the records cover in full."""
    loss_count: LargeCount | None
    total: float
    unbooked: Unitless | None
    """The losses that are expected to be booked still. None if no delay was estimated."""
    exposure: float | None
    chance_below: Unitless | None
    """That the forecast from the years before gave to a lower total. None if none was made."""


class PastForecast(_OfUnit, searched=True, simulated=True):
    """Quantile of a recorded year's total, as it was forecast from the years before."""

    year: int
    level: float
    value: float


class ReportingDelay(_OfUnit):
    """Run whose losses have a date of entry: how long they take to enter the records."""

    entry: str
    """The date that was taken as the entry: accounting or discovery."""
    extracted: str
    losses: LargeCount
    mean_days: Unitless
    """Of all losses, those that are still to be booked included."""
    last_year_share: float
    """Of the losses of the last twelve whole months, those that are in the records."""
    size_p_value: Unitless
    """Against the view that large losses take no longer than small ones."""
    first_booking: str | None
    """The month from which bookings were kept, if earlier ones are missing."""
    corrected: bool


class ReportingCell(_OfUnit):
    """Year and delay, with the count of that year's losses that were entered so much later."""

    year: int
    years_later: int
    loss_count: LargeCount


class ClaimCheck(_OfUnit, simulated=True):
    """Figure that a model's owner claims, beside the one that the model gives."""

    measure: str
    level: float
    claimed: float
    years: LargeCount | None
    """How many the owner simulated."""
    value: float
    lowest: float
    highest: float
    """The claims that rounding and the owner's simulation could explain."""
    replicated: bool
    net: bool = False
    """Whether the figure is net of insurance."""


class BridgeStep(_OfUnit, searched=True, simulated=True):
    """Step from the claimed figure towards our estimate, with the VaR after it."""

    step: Step
    level: float
    value: float
    change: SmallAmount | None
    """None for the first step, and if a figure on either side is infinite."""
    estimate: str | None
    """In the last step, the model that is our own estimate."""


class Stress(_OfUnit, searched=True, simulated=True):
    """Shock, with the headline VaR that it gives."""

    shock: Shock
    size: float | None
    """None for a combination."""
    change: Prose
    level: float
    value: float | None
    target: float | None
    """In a reverse stress, the amount sought. The size and the value are None if none gives it."""
    net_value: float | None = None
    """Net of insurance. None without insurance."""


class ReturnPeriod(_OfUnit, searched=True, simulated=True):
    """Amount of a reverse stress test, for the whole and for each unit.

    It says how seldom a year's total exceeds the amount, and the unit's share of such years.
    """

    amount: float
    years: float | None
    """None if it is too rare to measure."""
    share: Unitless


class MonitoredUnit(_OfUnit):
    """Unit of a [look](monitoring.md), with its losses, its forecast and its light.

    The firm is the unit `total`, and comes first.
    """

    first_day: str
    last_day: str
    basis: Basis
    loss_count: int
    expected_count: float
    count_lower: _Range
    count_upper: _Range
    total: float
    expected_total: float
    total_lower: _Range
    total_upper: _Range
    """The count and the total fall outside their limits with a chance of at most 5% each."""
    year_start: str
    year_count: int
    year_expected: float
    year_total: float
    """Of the model's year so far, with the earlier looks."""
    level: float
    capital: float
    capital_used: float | None
    count_evidence: float
    size_evidence: float
    evidence: float
    light: Light
    meaning: Prose


class MonitoredMonth(_OfUnit):
    """Month since the first look, with the count of the whole and the two e-values at its end."""

    last_day: str
    loss_count: int
    expected_count: float
    count_evidence: float
    size_evidence: float

    @property
    def evidence(self) -> float:
        return (self.count_evidence + self.size_evidence) / 2


class EvidenceSum(_OfUnit):
    """Unit, statistic and alternative, with the state from which the next look starts."""

    topic: str
    alternative: float
    log_sum: Unitless


class LargeLoss(_OfUnit):
    """Large loss of a look, with its return period in `years`. That is null if it cannot occur."""

    source_line: int
    occurred: str
    booked: str
    amount: float
    years: float | None


class ProjectedFigure(_OfUnit, searched=True, simulated=True):
    """Year of a [projection](projection.md) and figure: that of the year, and the cumulative one.

    The whole also has VaR at the levels of the fan chart. A unit has only the highest level.
    """

    year: int
    """From 1."""
    measure: str
    level: float
    value: float
    cumulative: float
    numerical_error: _RelativeError
    """The larger of the two figures' relative errors."""


class ProjectedYear(_OfUnit, searched=True):
    """Year of a projection, with its exposure and its expected loss."""

    year: int
    calendar_year: int | None
    exposure: float | None
    """As a multiple of the one that the run forecast for. None if a firm's units differ in it."""
    mean: float
    cumulative_mean: float
    is_carried: bool
    """Whether the years share an uncertain level."""


class DiagramPoint(OfModel, not_binding=_DRAWN):
    """Point that a report draws."""

    diagram: str
    series: str
    x: float
    y: Unitless


class UnitMember(Row):
    """Unit of the dataset, with the unit that it was modelled in."""

    unit: str
    member: str
    line: str
    loss_count: int
    loss_total: float


class Dependence(Row):
    """Pair of units."""

    unit: str
    other: str
    tau: Unitless
    """Kendall's, of the period totals."""
    correlation: Unitless
    """As the Student t and Gaussian copulas use it."""


class Allocation(Row, simulated=True):
    """Unit and level, with the unit's part of the firm's figure."""

    unit: str
    level: float
    tvar_contribution: SmallAmount
    share: Unitless
    """Of the firm's VaR, by the setting `allocation`."""
    allocated_var: SmallAmount
    share_error: _RelativeError | None = None
    """The standard error of the share. This and all that follow are None for the method tvar."""
    stand_alone: SmallAmount | None = None
    """The unit's own VaR."""
    net_share: Unitless | None = None
    net_allocated_var: SmallAmount | None = None
    net_share_error: _RelativeError | None = None
    net_stand_alone: SmallAmount | None = None
    """The same four, net of insurance."""


class GroupFigure(Row, simulated=True):
    """Figure of a business line, or of the firm where `line` is null."""

    line: str | None
    measure: str
    level: float
    value: float
    lower: float | None
    upper: float | None
    numerical_error: _RelativeError
    simple_sum: float
    diversification: Unitless | None
    """The share of the simple sum that is saved. None if that is zero or infinite."""
    unit: str = WHOLE_FILE


class StandardisedCapital(Row):
    """Run that was given a business indicator."""

    business_indicator: float
    indicator_component: float
    years: int
    mean_annual_loss: float
    loss_component: float
    multiplier: float
    """The one that applies to the firm, as `capital` is."""
    capital: float
    note: Prose
    unit: str = WHOLE_FILE
    formula_multiplier: float | None = None
    """Basel's own, where the specification puts 1 in its place."""

    @property
    def multiplier_by_formula(self) -> float:
        return self.multiplier if self.formula_multiplier is None else self.formula_multiplier

    @property
    def capital_by_formula(self) -> float:
        return self.indicator_component * self.multiplier_by_formula
