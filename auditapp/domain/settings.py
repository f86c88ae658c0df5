"""The settings of a run. Each is declared once, with the marks that `marks.py` explains."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, field_validator

from auditapp.domain import model_names as names
from auditapp.domain.covers import Cover
from auditapp.domain.entries import Entry, OneLine
from auditapp.domain.looks import Look
from auditapp.domain.marks import Group, Init, Option, Until, list_of, setting
from auditapp.domain.model_file import ModelFile, StoredFile
from auditapp.domain.rules import CURRENT, RulesName
from auditapp.domain.scenarios import Scenario

DEFAULT_LEVELS = (0.95, 0.99, 0.995, 0.999)
DEFAULT_SIZES = (10, 20, 50, 100, 200, 500, 1000)
MOST_MOMENTS = 10

# Past 99.999% the FFT's rounding error is no longer small beside the tail probability.
Level = Annotated[float, Field(ge=0.5, le=0.99999)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
_Amount = Annotated[float, Field(gt=0, le=1e100)]
_Period = Literal["auto", "month", "quarter", "year"]
_OfTheTail = Annotated[float, Group.UNIT, Group.TAIL, Init.TAIL]
_Factors = tuple[Annotated[float, Field(ge=0.001, le=1e6)], ...]
_FACTORS = "factors, each from 0.001 to 1000000"
_MODEL = 'a frequency and a severity: ["poisson(50)", "lognormal(9, 1)"]'
_Years = Annotated[float, Field(ge=0.1, le=1e6)]
NamedLoss = tuple[Annotated[OneLine, Field(max_length=200)], _Amount, _Years]
"""Its name, its amount, and in how many years it happens once."""
_NamedLosses = Annotated[tuple[NamedLoss, ...], Field(max_length=50)]
_RECONSTRUCTING = ("run", "reconstruct", "decompound", "study")
_SHOCKING = ("stress", "project")
_Exposures = tuple[tuple[str, Annotated[int, Field(ge=1, le=9999)], _Amount], ...]
_OF_COUNTS = ("frequency", "disentangle")
_WITH_FIGURES = ("run", "assess", "resample", "reconstruct", "study", "severity", "compound")


def _one_of(choices: tuple[str, ...], **aliases: str) -> AfterValidator:
    def known(text: str) -> str:
        plain = text.lower().replace("_", "-").replace(" ", "-")
        return choices[choices.index(aliases.get(plain, plain))]

    return AfterValidator(known)


def _or_auto(known: Callable[[str], str], *others: str) -> AfterValidator:
    return AfterValidator(lambda name: name if name in ("auto", *others) else known(name))


def _severity_names(given: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(names.severity_name, given)))


def _iso_date(text: str) -> str:
    return date.fromisoformat(text).isoformat()


_Champion = Annotated[str, _or_auto(names.severity_name, "reconstruction", names.WEIGHTED_TAIL)]


class Settings(Entry):
    """The fields of `Spec`. The commands read them for their options, and build no validator."""

    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)

    rules: Annotated[RulesName, Option("NAME", "run", "assess", "reconstruct", "study")] = (
        CURRENT.name
    )
    """The release whose [rules and defaults](audit.md#the-rules-of-each-release) are used."""
    method: Annotated[
        str, AfterValidator(names.method_name), Option("METHOD", *_RECONSTRUCTING), Group.UNIT
    ] = setting("sme", f"one of {', '.join(names.METHODS)}")
    """The [maximum-entropy method](methods.md#the-five-methods)."""
    moments: Annotated[
        Literal["auto"] | Annotated[int, Field(ge=1, le=MOST_MOMENTS)],
        Option("K", *_RECONSTRUCTING),
        Group.UNIT,
        Init.MODELS,
    ] = setting("auto", f"auto, or a whole number from 1 to {MOST_MOMENTS}")
    """The number of moments in the maximum-entropy reconstruction.

    The papers use 8, which [understates the far tail](accuracy.md#intervals)."""
    moment_confidence: Annotated[float | None, Option("P", "reconstruct")] = setting(
        None, gt=0, le=0.999
    )
    """The confidence level of the moments' intervals. Without it, smee1 and smee2 use 0.1.

    The other methods then use `confidence`."""
    moment_intervals: Annotated[Literal["normal", "bootstrap"], Option("HOW", "reconstruct")] = (
        "normal"
    )
    """How the moments' intervals are computed."""
    period: Annotated[_Period, Option("PERIOD", *_RECONSTRUCTING), Group.UNIT] = "auto"
    """The period of each total."""
    champion: Annotated[
        _Champion, Option("MODEL", "run", severity="--family"), Group.UNIT, Init.MODELS
    ] = setting(
        "auto",
        f"auto, {names.WEIGHTED_TAIL}, reconstruction, or a severity: {names.SEVERITY_CHOICES}",
    )
    """The model that gives the figures. Only a capital run can use the reconstruction.

    See [the families](methods.md#severity-families). With `--family`, no other family is fitted."""
    severities: Annotated[
        tuple[str, ...], AfterValidator(_severity_names), Group.UNIT, Init.MODELS
    ] = setting(
        names.DEFAULT_SEVERITIES,
        f"a list of 1 to 40 severities: {names.SEVERITY_CHOICES}",
        min_length=1,
        max_length=40,
    )
    """The families that are fitted."""
    selection: Annotated[
        Literal["auto", "tail", "bic"],
        Option("RULE", "run"),
        Until("release-1", "bic"),
        Group.UNIT,
        Init.MODELS,
    ] = "auto"
    """How the severity is chosen. auto weighs many tail shapes on the large losses. bic takes the
    family that fits best.

    With `auto`, a capital run takes [the weighted tail](methods.md#the-weighted-tail), and
    `fit severity` the best family. `tail` gives the weighted tail in both. `bic` also estimates
    the family as the first release did."""
    tail_index_floor: _OfTheTail = setting(1.3, ge=0.5, le=10)
    """Far beyond the data, a [tail index](methods.md#the-weighted-tail) below this is unlikely."""
    tail_floor_strength: _OfTheTail = setting(12.0, ge=0, le=50)
    """How firmly the floor of the tail index is assumed. 0 turns it off."""
    tail_caution: _OfTheTail = setting(3.0, ge=0, le=10)
    """How much heavy tails above that floor are favoured."""
    tail_curvature: _OfTheTail = setting(0.0, ge=-2, le=2)
    """The tail's shape. 0 is like a lognormal, less is like a power law, more is like a Weibull."""
    tail_shares: Annotated[
        tuple[Annotated[float, Field(gt=0, le=1)], ...], Group.UNIT, Group.TAIL, Init.TAIL
    ] = list_of((0.5, 0.15, 0.05), 6, "shares of the losses, each above 0 and at most 1")
    """The shares of the largest losses that the tail is fitted to."""
    tail_sharing: Annotated[float, Init.TAIL] = setting(0.5, ge=0, le=1)
    """How much a unit's tail learns from the other units: 0 is nothing, and 1 is the most."""
    severity_trend: Annotated[float, Group.UNIT, Init.MODELS] = setting(
        0.0, "an annual rate of change from -0.5 to 1 (5% is 0.05)", ge=-0.5, le=1
    )
    """By how much a capital run's [amounts change](methods.md#drift) in a year: 0.05 is 5%."""
    severity_threshold: Annotated[float | None, Option("X", severity="--threshold")] = setting(
        None, ge=0
    )
    """Fit only the losses of this amount or more. The dataset is not changed.

    Without it, the dataset's threshold applies. It is not for a capital run."""
    largest_loss: Annotated[float | None, Group.UNIT, Group.AMOUNT, Init.BOUND] = setting(
        None, "an amount above zero, and at most 1e100", gt=0, le=1e100, examples=[5e8]
    )
    """The severity is conditioned on no loss above [this amount](settings.md#a-largest-loss)."""
    largest_loss_reason: Annotated[OneLine | None, Group.UNIT, Init.BOUND] = setting(
        None,
        "text in quotes, of at most 2000 characters",
        max_length=2000,
        examples=["The value of the largest site"],
    )
    """Why no loss can be larger."""
    external_losses: Annotated[Literal["severity", "ignore"], Group.UNIT] = "severity"
    """Whether [external losses](input.md#thresholds-that-differ) are used in the severity."""
    frequency: Annotated[
        str,
        _or_auto(names.frequency_name),
        Option("NAME", *_OF_COUNTS, "decompound", flag="--family"),
        Group.UNIT,
        Init.MODELS,
    ] = setting("auto", f"one of auto, {', '.join(names.FREQUENCIES)}")
    """The family of the counts."""
    frequency_period: Annotated[
        _Period, Option("PERIOD", *_OF_COUNTS, flag="--period"), Group.UNIT
    ] = "auto"
    """The period of each count.

    `auto` is a year if there are five years, and otherwise the shortest that the dates allow."""
    frequency_basis: Annotated[
        Literal["auto", "all", "recent", "trend"],
        Option("BASIS", "run", "frequency"),
        Until("release-2", "all"),
        Group.UNIT,
        Init.MODELS,
    ] = "auto"
    """What the frequency is based on: all years, recent years, or their trend carried on to next
    year. In a capital run, auto is [a level that can drift](forecast.md#the-drifting-level).
    In other runs it is all years."""
    late_reporting: Annotated[
        Literal["correct", "ignore"], Until("release-2", "ignore"), Group.UNIT, Init.MODELS
    ] = "correct"
    """What to do about [losses that are not yet booked](forecast.md#late-reporting)."""
    extracted: Annotated[
        Annotated[str, AfterValidator(_iso_date)] | None,
        Option("DATE", "run", "assess"),
        Until("release-2", None),
        Group.EXTRACT,
    ] = setting(None, "a date such as 2025-12-31")
    """The day on which the losses were drawn. Without it, the file's last date is used."""
    exposure: Annotated[
        _Exposures,
        Until("release-2", ()),
        Group.EXTRACT,
    ] = setting((), 'a list of rows such as ["Retail", 2025, 1.2e9], with "" for the whole firm')
    """[The exposure](forecast.md#exposure). `exposure_file` or `--exposure` gives it as a file."""
    exposure_source: Annotated[StoredFile | None, Until("release-2", None)] = setting(
        None, "left out, because exposure_file sets it"
    )
    """The stored file of the exposure."""
    recent_years: Annotated[int, Option("N", "frequency"), Group.UNIT] = setting(5, ge=1, le=1000)
    """The number of years that count as recent."""
    groups: Annotated[
        Literal["auto"] | Annotated[int, Field(ge=1, le=names.MOST_GROUPS)],
        Option("N", "disentangle"),
    ] = setting("auto", f"auto, or a whole number from 1 to {names.MOST_GROUPS}")
    """The number of populations that the counts come from."""
    route: Annotated[Literal["auto", "likelihood", "inversion"], Option("ROUTE", "decompound")] = (
        "auto"
    )
    """The method of decompounding.

    `auto` is `likelihood`. It is `inversion` if there are no counts, or if `decompound` is given a
    method or moments."""
    sizes: Annotated[
        tuple[Annotated[int, Field(ge=2, le=1_000_000)], ...], Option("N", "study", flag="--size")
    ] = list_of(DEFAULT_SIZES, 12, "numbers of periods, each from 2 to 1000000")
    """The sample sizes of a study, in periods."""
    subsamples: Annotated[int, Option("N", "study")] = setting(200, ge=2, le=10_000)
    """The number of samples at each size."""
    aversion: float = setting(1.0, gt=0, le=100)
    """The risk aversion in a study's distortion premium."""
    levels: Annotated[
        tuple[Level, ...],
        Option("P", *_WITH_FIGURES, "frequency", "project", flag="--level"),
        Init.FIGURES,
    ] = list_of(DEFAULT_LEVELS, 20, "probabilities from 0.5 to 0.99999 (99.9% is 0.999)")
    """The levels of VaR and TVaR. The highest level gives the headline figure."""
    interval: Annotated[
        str,
        _one_of(names.INTERVALS),
        Option("METHOD", "run", resample="--interval --method"),
        Group.CHECKS,
    ] = setting("full", f"one of {', '.join(names.INTERVALS)}")
    """How [the intervals](validation.md#intervals) are computed."""
    replicates: Annotated[
        int, Option("N", "demo", "run", "assess", "resample"), Group.CHECKS, Init.FIGURES
    ] = setting(1000, ge=2, le=100_000)
    """The number of bootstrap replicates."""
    confidence: Annotated[float, Option("P", "resample"), Init.FIGURES] = setting(
        0.95, ge=0.5, le=0.999
    )
    """The confidence level of the intervals."""
    validation: Annotated[Literal["full", "none"], Group.CHECKS] = "full"
    """Whether a capital run is tested. `--no-validation` gives `none`, for a quick first look."""
    split: Annotated[
        Literal["chronological", "random", "k-fold"],
        Option("HOW", "run", "validate"),
        Group.UNIT,
        Group.CHECKS,
        Init.MODELS,
    ] = "chronological"
    """How data are held out for the tests."""
    folds: Annotated[int, Option("K", "validate"), Group.UNIT, Group.CHECKS] = setting(
        5, ge=2, le=20
    )
    """The number of folds, if the split is k-fold."""
    holdout: Annotated[float, Option("SHARE", "validate"), Group.UNIT, Group.CHECKS] = setting(
        0.25, "a share from 0.1 to 0.5", ge=0.1, le=0.5
    )
    """The share of the data that is held out for the tests."""
    fewest_losses: Annotated[int, Group.UNIT, Init.UNITS] = setting(
        30, "a whole number from 20 up", ge=20
    )
    """A unit with fewer losses than this is pooled with others."""
    copula: Annotated[
        str,
        _one_of(names.COPULAS, t="student-t", comonotonic="sum"),
        Option("NAME", "run"),
        Init.UNITS,
    ] = setting("student-t", f"one of {', '.join(names.COPULAS)}")
    """The dependence between units."""
    degrees_of_freedom: Annotated[float, Init.UNITS] = setting(4.0, ge=1, le=1000)
    """For student-t. With fewer degrees of freedom, the units' worst years coincide more often."""
    tau: Annotated[float | None, Init.UNITS] = setting(None, ge=-1, le=1, examples=[0.2])
    """Kendall's tau for every pair of units, in place of [the estimates](firm.md#dependence)."""
    correlation: float | None = setting(None, ge=-1, le=1)
    """The correlation for every pair of units, in place of the estimates."""
    theta: float | None = setting(None, ge=0)
    """The parameter of a Gumbel or Clayton copula, in place of its estimate."""
    correlations: tuple[tuple[str, str, Correlation], ...] = setting(
        (), 'a list of rows such as ["Retail", "Trading", 0.3]'
    )
    """The correlations of single pairs of units, in place of their estimates."""
    scenarios: int | None = setting(None, ge=10_000, le=20_000_000)
    """The number of years simulated for the firm's total. The default is up to a million."""
    allocation: Annotated[Literal["capped", "tvar"], Until("release-2", "tvar"), Init.UNITS] = (
        "capped"
    )
    """How VaR is [divided among the units](firm.md#allocation). capped keeps each part within the
    unit's own VaR. tvar follows the contributions to TVaR."""
    units: dict[str, dict[str, Any]] = setting(
        {}, 'sections such as [units."Retail"], each with its settings'
    )
    """The [settings for one unit](firm.md#units)."""
    business_indicator: Annotated[float | None, Group.AMOUNT, Init.BASEL] = setting(
        None, gt=0, examples=[2e9]
    )
    """The [business indicator](firm.md#basels-standardised-capital), in the unit of the losses."""
    euro: Annotated[float | None, Group.AMOUNT, Init.BASEL] = setting(None, gt=0, examples=[1.0])
    """The value of one euro, in the unit of the losses."""
    loss_multiplier: Annotated[Literal["formula", "one"], Init.BASEL] = setting(
        "formula", "formula (Basel's own), or one (as in the EU and the UK)"
    )
    """The loss multiplier of the standardised capital."""
    true_model: tuple[str, str] | None = setting(None, _MODEL)
    """For simulated losses, the annual frequency and the severity that they came from. The further
    sources of scenarios are added to it."""
    stated_model: tuple[str, str] | None = setting(None, _MODEL)
    """A [model](stated-models.md) that becomes the champion without being fitted."""
    model_file: ModelFile | None = setting(None, "left out, because auditapp assess sets it")
    """What `assess` read from the model file."""
    look: Annotated[Look | None, Until("release-2", None)] = setting(
        None, "left out, because auditapp monitor sets it"
    )
    """The period of a [monitoring run](monitoring.md), and the state that it started from."""
    scenario: Annotated[tuple[Scenario, ...], Group.SCENARIO] = ()
    """[Expert scenarios](scenarios.md#scenarios). `scenario_file` or `--scenarios` adds a file."""
    scenario_source: Annotated[StoredFile | None, Group.SCENARIO] = setting(
        None, "left out, because scenario_file sets it"
    )
    """The stored file of the scenarios."""
    lowering_scenarios: Annotated[Literal["report", "apply"], Group.SCENARIO, Init.ADDED] = "report"
    """What to do with a scenario that would lower the capital."""
    insurance: Annotated[tuple[Cover, ...], Group.INSURANCE] = ()
    """The [covers](scenarios.md#insurance)."""
    insurance_relief_cap: Annotated[float | None, Group.INSURANCE, Init.ADDED] = setting(
        None, "a share of gross capital from 0 to 1 (20% is 0.2)", ge=0, le=1, examples=[0.2]
    )
    """The largest share of capital that insurance may save."""
    stress_frequency: Annotated[_Factors, Option("FACTOR", *_SHOCKING, flag="--frequency")] = (
        list_of((), 20, _FACTORS)
    )
    """Multiply the number of losses by this factor, such as 1.5."""
    stress_scale: Annotated[_Factors, Option("FACTOR", *_SHOCKING, flag="--scale")] = list_of(
        (), 20, _FACTORS
    )
    """Multiply every amount by this factor, such as 1.2."""
    stress_tail: Annotated[
        tuple[Annotated[float, Field(ge=0.1, le=4)], ...],
        Option("FACTOR", *_SHOCKING, flag="--tail"),
    ] = list_of((), 20, "factors, each from 0.1 to 4")
    """Divide the tail index by this factor. A factor of 1.2 makes the tail heavier."""
    stress_tau: Annotated[
        tuple[Annotated[float, Field(ge=0, lt=1)], ...], Option("TAU", *_SHOCKING, flag="--tau")
    ] = list_of((), 20, "values of τ, each from 0 to below 1")
    """Raise Kendall's tau to this value for every pair of units, such as 0.5."""
    stress_losses: Annotated[
        _NamedLosses, Option("NAME=AMOUNT[/YEARS]", *_SHOCKING, flag="--loss")
    ] = setting((), 'a list of rows such as ["Flood", 5e7, 100]: an amount, once in so many years')
    """Add a loss that happens once in so many years. The option's default is 100 years."""
    stress_targets: Annotated[tuple[_Amount, ...], Option("AMOUNT", stress="--target")] = list_of(
        (), 5, "amounts above zero"
    )
    """A reverse stress test: find the shocks that give this VaR."""
    stress_units: Annotated[tuple[str, ...], Option("NAME", *_SHOCKING, flag="--unit")] = setting(
        (), "a list of units"
    )
    """Shock only this unit's frequency, scale and tail."""
    stress_together: Annotated[bool, Option("", stress="--together"), Until("release-2", False)] = (
        setting(False, "true or false")
    )
    """Also apply the shocks together."""
    projected_years: Annotated[
        int | None, Option("N", project="--years"), Until("release-2", None)
    ] = setting(None, "a whole number from 1 to 5", ge=1, le=5)
    """The number of years of a [projection](projection.md), from 1 to 5. Default: 3."""
    planned_exposure: Annotated[_Exposures, Until("release-2", ())] = setting(
        (), "a volume above zero for each year, which auditapp project sets"
    )
    """The exposure of the projected years."""
    plan_source: Annotated[StoredFile | None, Until("release-2", None)] = setting(
        None, "left out, because auditapp project sets it"
    )
    """The stored file of the planned exposure."""
    seed: Annotated[
        int, Option("N", *_WITH_FIGURES, "demo", "validate", "disentangle"), Init.FIGURES
    ] = setting(1, "a whole number from 0 to 2^63 - 1", ge=0, lt=2**63)
    """The seed of the random numbers."""

    @field_validator("loss_multiplier", mode="before")
    @classmethod
    def _one_as_a_digit(cls, value: object) -> object:
        return "one" if str(value) in ("1", "1.0") else value

    @field_validator("extracted", mode="before")
    @classmethod
    def _date_as_text(cls, value: object) -> object:
        return f"{value:%Y-%m-%d}" if isinstance(value, date) else value

    @field_validator("true_model", "stated_model", mode="before")
    @classmethod
    def _as_text(cls, parts: object) -> object:
        return tuple(map(names.as_notation, parts)) if isinstance(parts, list | tuple) else parts

    @field_validator("levels", "sizes")
    @classmethod
    def _in_order(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))
