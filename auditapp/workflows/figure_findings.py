"""Findings about how far a run's risk measures can be trusted."""

from collections.abc import Iterator

from auditapp.findings import Finding
from auditapp.records import LossData
from auditapp.result_rows import ModelFit
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.wording import counted, figure, measure_name, percent

# A model is in contention if it has this share of the evidence that the best one has.
_SUPPORTED = 0.05
_WIDE_SPREAD, _VERY_WIDE_SPREAD = 1.5, 3.0
_TOLERABLE_NUMERICAL_ERROR = 1e-4
_FLEXIBLE_MOMENTS = 6
_BEYOND_BELIEF = 20


def levels_beyond(observed: float, spec: Spec) -> list[float]:
    return [level for level in spec.levels if observed * (1 - level) < 1 - 1e-9]


def extrapolation(observed: float, noun: str, spec: Spec) -> Iterator[Finding]:
    """`observed` is how many of the horizon, called `noun`, the data hold."""
    plural = "losses" if noun == "loss" else None
    if beyond := levels_beyond(observed, spec):
        yield Finding(
            "extrapolation",
            "medium",
            f"The data cover {counted(round(observed), noun, plural)}, and the "
            f"{percent(beyond[-1])} level is reached once in "
            f"{counted(round(1 / (1 - beyond[-1])), noun, plural)}. Figures from "
            f"{percent(beyond[0])} up rest on the model's tail, not on experience.",
        )


def totals_only(observed: float, spec: Spec) -> Iterator[Finding]:
    if levels_beyond(observed, spec):
        yield Finding(
            "totals-only",
            "high",
            "The figures come from period totals alone. Where single losses are heavy-tailed this "
            "can miss the true figure several times over, and the interval can miss it too. "
            "Compare with a frequency and severity model before relying on it.",
        )


def tail_overfit(observed: float, spec: Spec) -> Iterator[Finding]:
    flexible = spec.moments != "auto" and spec.moments >= _FLEXIBLE_MOMENTS
    if flexible and levels_beyond(observed, spec):
        yield Finding(
            "tail-overfit",
            "high",
            f"With {spec.moments} moments the density ends soon after the largest total. The "
            "highest levels are then too low, and their intervals hold the truth far less often "
            "than stated. Use moments=auto.",
        )


def champion_findings(results: RunResults) -> Iterator[Finding]:
    yield from _spread(results)
    error = max(row.numerical_error or 0.0 for row in results.champion_risk)
    if error > _TOLERABLE_NUMERICAL_ERROR:
        message = f"On the finest lattice the figures were still uncertain by {error:.2%}."
        yield Finding("numerical-error", "medium", message)


def beyond_belief(results: RunResults, data: LossData) -> Iterator[Finding]:
    top, total = results.headline, float(data.facts.used_total)
    if results.capital and top.value > _BEYOND_BELIEF * total > 0:
        yield Finding(
            "implausible",
            "high",
            f"{measure_name('var', top.level)} is {figure(top.value / total, 2)} times all "
            f"the losses "
            "ever recorded here, added up. It comes from a fitted tail that has no upper limit, "
            "and may exceed anything that could be lost. Judge it against the exposure.",
        )


def _supported(fits: list[ModelFit]) -> set[str]:
    most = max((fit.weight for fit in fits), default=0.0)
    return {fit.model for fit in fits if fit.weight >= _SUPPORTED * most}


def _spread(results: RunResults) -> Iterator[Finding]:
    """Among the champion, its peers, and the severities if it is not one of them."""
    champion, level = results.champion, results.headline.level
    assert champion is not None
    compared = {champion.model} | _supported(results.fitted_to(champion.fitted_to))
    compared |= _supported(results.fitted_to("losses")) | _supported(results.fitted_to("sums"))
    figures = sorted(
        (row.value, row.model)
        for row in results.risk_measures
        if row.model in compared and (row.measure, row.level) == ("var", level)
    )
    (low, low_model), (high, high_model) = figures[0], figures[-1]
    if high > _WIDE_SPREAD * low:
        yield Finding(
            "model-spread",
            "high" if high > _VERY_WIDE_SPREAD * low else "medium",
            f"Models that the data cannot tell apart put {measure_name('var', level)} anywhere "
            f"from {figure(low)} ({low_model}) to {figure(high)} ({high_model}). The choice needs "
            "a judgement about the largest losses.",
        )
