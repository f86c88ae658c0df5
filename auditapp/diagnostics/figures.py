"""Findings about how far a run's risk measures can be trusted."""

import math
from collections.abc import Iterator
from dataclasses import replace

from auditapp.aggregation.montecarlo import SimulatedTotal
from auditapp.aggregation.total import Total
from auditapp.diagnostics.assessment import comparison_findings
from auditapp.domain.arrays import Array
from auditapp.domain.findings import Finding, Grade
from auditapp.domain.model_names import WEIGHTED_TAIL
from auditapp.domain.periods import Period
from auditapp.domain.results import RunResults
from auditapp.domain.samples import History
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import left_out_of
from auditapp.domain.titles import model_title
from auditapp.wording import counted, figure, measure_name, percent

_WIDE_SPREAD, _VERY_WIDE_SPREAD = 1.5, 3.0
_TOLERABLE_NUMERICAL_ERROR, _TOLERABLE_SIMULATION_ERROR = 1e-4, 0.05
# How many of its own errors an engine may be from the FFT. Chance alone almost never gives 5.
_ALLOWANCE = 5.0
_ROUNDING = 1e-4
_ENGINES = {"panjer": "Panjer recursion", "montecarlo": "Monte Carlo simulation"}
_FLEXIBLE_MOMENTS = 6
_IMPLAUSIBLE_MULTIPLE = 20
# In a history long enough for this chance of a year beyond VaR, such a year is no surprise.
_TO_BE_EXPECTED = 0.25


def levels_beyond(observed: float, spec: Spec) -> list[float]:
    return [level for level in spec.levels if observed * (1 - level) < 1 - 1e-9]


def extrapolation(observed: float, noun: str, spec: Spec) -> Iterator[Finding]:
    """`observed` is how many of the horizon, called `noun`, the data hold."""
    plural = "losses" if noun == "loss" else None
    if beyond := levels_beyond(observed, spec):
        yield Finding(
            "extrapolation",
            "medium",
            f"The data cover {counted(round(observed), noun, plural)}, but a test of VaR "
            f"{percent(beyond[-1])} would need at least "
            f"{counted(round(1 / (1 - beyond[-1])), noun, plural)}. Figures from "
            f"{percent(beyond[0])} up therefore depend on the model's tail, and the data cannot "
            "confirm them.",
        )


def totals_only(observed: float, spec: Spec) -> Iterator[Finding]:
    if levels_beyond(observed, spec):
        yield Finding(
            "totals-only",
            "high",
            "The figures come from period totals alone. If single losses have a heavy tail, the "
            "true figure can be several times larger or smaller. Consider the upper limit of the "
            "interval too. Compare with a model of frequency and severity before you rely on the "
            "figure.",
        )


def tail_overfit(observed: float, spec: Spec) -> Iterator[Finding]:
    flexible = spec.moments != "auto" and spec.moments >= _FLEXIBLE_MOMENTS
    if flexible and levels_beyond(observed, spec):
        yield Finding(
            "tail-overfit",
            "high",
            f"With {spec.moments} moments the density ends soon after the largest total. The "
            "figures at the highest levels are then too low. Their intervals contain the true "
            "value far less often than stated. Use moments=auto.",
        )


def champion_findings(results: RunResults) -> Iterator[Finding]:
    yield from experience_findings(results)
    # An assessment has its bridge, which says more than the spread would.
    yield from comparison_findings(results) if results.bridge_steps else _spread(results.from_data)
    error = max(row.numerical_error or 0.0 for row in results.champion_risk)
    if error > _TOLERABLE_NUMERICAL_ERROR:
        message = f"Even on the finest grid, the calculation has a numerical error of {error:.2%}."
        yield Finding("numerical-error", "medium", message)


def useless_var(var: float, level: float) -> Iterator[Finding]:
    """`var` is that of a year's total."""
    name = measure_name("var", level)
    if math.isinf(var):
        message = (
            f"{name} is shown as infinite, because it is too large to compute. The tail is far "
            "heavier than that of any real loss. Check the severity's parameters and their order."
        )
        yield Finding("infinite-var", "high", message)
    elif not var:
        message = (
            f"{name} is zero, because the chance of any loss in a year is at most "
            f"{percent(round(1 - level, 10))}. VaR says nothing about so rare a loss. Check the "
            "frequency, or use TVaR."
        )
        yield Finding("zero-var", "medium", message)


def experience_findings(results: RunResults) -> Iterator[Finding]:
    top, left_out = results.headline, left_out_of(results)
    name = measure_name("var", top.level)
    if results.bridge_steps and results.champion and results.champion.mean == 0:
        message = (
            f"{name} is zero, because the stated model has no loss at all. Give a scenario some "
            "weight, or state a frequency and a severity."
        )
        yield Finding("zero-var", "high", message)
    elif results.capital:
        yield from useless_var(top.value, top.level)
    for recorded in results.experience:
        seen, lead = recorded, "The"
        if left_out:  # a model answers only for the losses that it covers
            year, total = int(left_out.worst_year), left_out.worst_total
            seen = replace(recorded, worst_year=year, worst_total=total)
            lead = "For the losses from the model's threshold up, the"
        worst = (
            f"{lead} worst recorded year was {seen.worst_year}, with a total of "
            f"{figure(seen.worst_total)}."
        )
        if results.data_alone > _IMPLAUSIBLE_MULTIPLE * seen.worst_total > 0:
            whose = name if results.data_alone == top.value else f"{name} without the scenarios"
            yield Finding(
                "implausible",
                "high",
                f"{whose} is {figure(results.data_alone / seen.worst_total, 2)} times the worst "
                f"year. {worst} The figure comes from the model's far tail, and may exceed "
                "anything that could be lost. Compare it with the firm's exposure, and consider "
                "setting largest_loss.",
            )
        if top.value < seen.worst_total:
            chance = 1 - top.level**seen.years
            rare = chance < _TO_BE_EXPECTED
            advice = "Find out what happened in that year, and whether it could happen again."
            yield Finding(
                "below-experience",
                "high" if rare else "low",
                f"{name} is only {figure(top.value)}. {worst} If the model were right, the chance "
                f"of so bad a year in this history would be at most {chance:.0%}. "
                + (advice if rare else "That is not unusual."),
            )


def graded_by_the_interval(results: RunResults) -> RunResults:
    """Nobody need act on a movement that the stated interval already allows for."""
    top = results.from_data.headline
    if top.lower is None or top.upper is None:
        return results
    moved = (
        row for row in results.sensitivities if row.model == top.model and row.verdict == "fail"
    )
    if not all(top.lower <= (row.value or 0.0) <= top.upper for row in moved):
        return results

    def regraded(finding: Finding) -> Finding:
        if (finding.code, finding.severity) != ("sensitive", "high"):
            return finding
        excuse = "Every change by a factor of two or more stays within the interval."
        return replace(finding, severity="medium", message=f"{finding.message} {excuse}")

    return replace(results, findings=tuple(map(regraded, results.findings)))


def _spread(results: RunResults) -> Iterator[Finding]:
    """Among the champion, its peers, and the severities if it is not one of them."""
    champion, level = results.champion, results.headline.level
    assert champion is not None
    kinds = (champion.fitted_to, "losses", "sums")
    supported = {fit.model for kind in kinds for fit in results.in_contention(kind)}
    compared, models = {champion.model, *supported}, "Models that fit the data about equally well"
    weighed = champion.model == WEIGHTED_TAIL
    if weighed:
        models = "The champion and the families that fit best"
    elif champion.model not in supported:
        models = "The champion and the models that fit the data better"
    figures = sorted(
        (row.value, row.model)
        for row in results.risk_measures
        if row.model in compared and (row.measure, row.level) == ("var", level)
    )
    (low, low_model), (high, high_model) = figures[0], figures[-1]
    if high > _WIDE_SPREAD * low:
        grades: tuple[Grade, Grade] = ("low", "medium") if weighed else ("medium", "high")
        advice = "Choosing between them needs an expert's judgement about the largest losses."
        if weighed:
            advice = (
                "The small losses decide which family fits best, so the champion does not rely "
                "on any one family."
            )
        yield Finding(
            "model-spread",
            grades[high > _VERY_WIDE_SPREAD * low],
            f"{models} disagree. Their {measure_name('var', level)} ranges from {figure(low)} "
            f"({model_title(low_model)}) to {figure(high)} ({model_title(high_model)}). {advice}",
        )


def narrow_interval(spec: Spec) -> Iterator[Finding]:
    if spec.interval != "full":
        message = (
            f"The interval method {spec.interval} assumes that the chosen model is right. At high "
            "levels, the choice of model is most of the uncertainty. The interval may therefore "
            "contain the true value far less often than stated. For capital, use the interval "
            "method full."
        )
        yield Finding("narrow-interval", "medium", message)


def disagreements(results: RunResults) -> Iterator[Finding]:
    """Approximations have no error of their own, and so cannot disagree. Nor can a simulated
    TVaR, whose standard error is too small whenever the sample missed the largest years.
    """
    for check in results.cross_checks:
        stated = results.figure_of(check.model, check.measure, check.level)
        if stated is None or check.value is None or check.numerical_error is None:
            continue
        if check.value == stated.value or (check.method, check.measure) == ("montecarlo", "tvar"):
            continue
        errors = check.numerical_error + (stated.numerical_error or 0.0)
        margin = (_ALLOWANCE * errors + _ROUNDING) * max(check.value, stated.value)
        if not abs(check.value - stated.value) < margin:
            message = (
                f"{measure_name(check.measure, check.level)} is {figure(stated.value, 6)} by FFT "
                f"and {figure(check.value, 6)} by {_ENGINES.get(check.method, check.method)}. The "
                "difference is larger than their numerical errors can explain. Do not use the "
                "figure until the cause is known."
            )
            yield Finding("engines-disagree", "high", message)
            return


def undated_periods(history: History) -> Iterator[Finding]:
    if history.period is Period.UNDATED:
        message = (
            "The totals have no dates, so each was treated as one year. If they are months or "
            "quarters, every figure is too low. Give their period with --period."
        )
        yield Finding("undated-periods", "high", message)


def from_moments_alone() -> Finding:
    message = (
        "The figures describe a loss, given that one occurs. They come from moments alone, which "
        "say little about the far tail. Here the far tail follows from the scale of the moments' "
        "exponents."
    )
    return Finding("extrapolation", "medium", message)


def of_stated_compound(
    total: Total, errors: Array, severity: str, *, on_own_grid: bool
) -> Iterator[Finding]:
    """`on_own_grid` is whether the FFT computed it, and was left to choose its grid."""
    if math.isinf(total.mean()):
        yield Finding(
            "infinite-mean", "high", f"{severity} has no finite mean, so TVaR is infinite."
        )
    simulated = isinstance(total, SimulatedTotal)
    if errors.max() > (_TOLERABLE_SIMULATION_ERROR if simulated else _TOLERABLE_NUMERICAL_ERROR):
        size = f"{errors.max():.2%}" if errors.max() < 1 else "as much as the figure itself"
        remedy = "Use the fft engine, and let it choose the grid."
        if on_own_grid:
            remedy = "There are too many losses a year, even for the finest grid."
        yield Finding("numerical-error", "medium", f"The numerical error reaches {size}. {remedy}")
