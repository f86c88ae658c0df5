"""How far the headline figure moves when the data or a choice is changed a little."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from auditapp.aggregation.refinement import LatticeTotal
from auditapp.arrays import Array, Counts, Mask
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountLaw
from auditapp.distributions.spliced import ObservedBody
from auditapp.errors import InputError
from auditapp.findings import Finding
from auditapp.fitting.frequency.fit import FrequencyFit
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.sample import LossSample
from auditapp.result_rows import Sensitivity, Verdict
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.wording import counted, figure, measure_name
from auditapp.workflows.frequency_step import CountHistory, fit_counts
from auditapp.workflows.history import History
from auditapp.workflows.reconstruction_step import fit_totals
from auditapp.workflows.severity_step import Losses, Severities
from auditapp.workflows.validation.observed import UNFITTABLE

_MATERIAL, _GRAVE = 1.25, 2.0
_MOST_BLOCKS = 20
_RAISED_TO = (0.25, 0.5)
_FEWEST_FOR_A_BODY = 20
_MOMENTS = range(2, 9)

Outcome = tuple[str, Distribution]
"""The model that was chosen, and its law over the horizon of the headline."""


@dataclass(frozen=True)
class Case:
    topic: str
    change: str
    outcome: Callable[[], Outcome]


def sensitivity(model: str, law: Distribution, cases: Iterable[Case], spec: Spec) -> RunResults:
    level = spec.levels[-1]
    base, rows = _var(law, level), []
    for case in cases:
        row = partial(Sensitivity, model, case.topic, case.change, level)
        try:
            chosen, changed = case.outcome()
            value = _var(changed, level)
        except UNFITTABLE as error:
            rows.append(row(None, None, None, "too-little-data", str(error)))
            continue
        ratio = 1.0 if value == base else value / base if base else math.inf
        verdict, meaning = _judged(ratio)
        switch = (
            f" The choice moves to {chosen}." if chosen != model and case.topic != "moments" else ""
        )
        rows.append(row(chosen, value, ratio, verdict, meaning + switch))
    return RunResults(sensitivities=tuple(rows), findings=tuple(_finding(rows, base)))


def _var(law: Distribution, level: float) -> float:
    if isinstance(law, LatticeTotal):  # an unsettled figure is still good to a few per cent
        return float(law.figures_and_errors(np.array([level]))[0][0, 0])
    return law.value_at_risk(level)


def _factor(ratio: float) -> float:
    return max(ratio, 1 / ratio) if ratio else math.inf


def _judged(ratio: float) -> tuple[Verdict, str]:
    if _factor(ratio) < _MATERIAL:
        return "pass", "The figure stands."
    way = "rises" if ratio > 1 else "falls"
    if _factor(ratio) < _GRAVE:
        return "warn", f"The figure {way} materially."
    return "fail", f"The figure {way} by a factor of two or more."


def _finding(rows: list[Sensitivity], base: float) -> Iterator[Finding]:
    moved = [row for row in rows if row.verdict in ("warn", "fail")]
    if moved:
        worst = max(moved, key=lambda row: _factor(row.ratio or 0.0))
        yield Finding(
            "sensitive",
            "high" if worst.verdict == "fail" else "medium",
            f"{measure_name('var', worst.level)} goes from {figure(base)} to {figure(worst.value)} "
            f"with {worst.change}. It moves materially in {len(moved)} of "
            f"{counted(len(rows), 'case')}: do not read it more finely than that.",
        )


def _of_the_largest(
    noun: str, values: Array, of: Callable[[Array, Mask], Outcome]
) -> Iterator[Case]:
    """`of` takes the values, and which of them to keep."""
    largest = np.arange(values.size) == values.argmax()
    yield Case("largest", f"the largest {noun} removed", partial(of, values, ~largest))
    yield Case(
        "largest", f"the largest {noun} doubled", partial(of, values * (1 + largest), values >= 0)
    )


def _of_each_year(years: Counts, without: Callable[[Counts], Outcome]) -> Iterator[Case]:
    """A long history is left out in twenty blocks of years."""
    distinct = np.unique(years)
    if distinct.size < 2:
        return
    for block in np.array_split(distinct, min(distinct.size, _MOST_BLOCKS)):
        span = f"year {block[0]}" if block.size == 1 else f"years {block[0]} to {block[-1]}"
        yield Case("year", f"{span} left out", partial(without, block))


def moment_cases(fit: Reconstruction, over: Callable[[Distribution], Distribution]) -> list[Case]:
    def outcome(count: int) -> Outcome:
        other = fit.with_moments(count)
        return other.name, over(other)

    counts = (count for count in _MOMENTS if count != fit.alphas.size)
    return [Case("moments", f"{count} moments", partial(outcome, count)) for count in counts]


def totals_cases(
    history: History, spec: Spec, over: Callable[[Distribution], Distribution]
) -> Iterator[Case]:
    totals = history.totals
    years = np.array(
        [
            row.first_day.year if row.first_day else 1 + place // history.period.per_year
            for place, row in enumerate(history.whole)
        ]
    )

    def outcome(values: Array, kept: Mask) -> Outcome:
        fit = fit_totals(values[kept], spec)
        return fit.name, over(fit)

    yield from _of_the_largest("total", totals, outcome)
    yield from _of_each_year(years, lambda block: outcome(totals, ~np.isin(years, block)))


def frequency_without(
    years: Counts, fit: FrequencyFit, history: CountHistory, spec: Spec
) -> FrequencyFit:
    """A trend needs an unbroken history, and so stays as it is."""
    kept: Mask = ~np.isin(history.years, years)
    if fit.lead is not None or kept.all():
        return fit
    return fit_counts(CountHistory(history.period, history.counts[kept], None), spec)


def count_cases(fit: FrequencyFit, history: CountHistory, spec: Spec) -> Iterator[Case]:
    def outcome(years: Counts) -> Outcome:
        other = frequency_without(years, fit, history, spec)
        return other.name, other

    if fit.lead is None and history.in_order:
        yield from _of_each_year(history.years, outcome)


def loss_cases(
    losses: Losses, severities: Severities, count: Callable[[Counts], CountLaw] | None = None
) -> Iterator[Case]:
    """`count` gives the law of the number of losses without some years. None is for one loss."""
    amounts, limits, none = losses.amounts, losses.limits, np.empty(0, dtype=np.int64)
    body = losses.complete_from(losses.threshold)

    def over(law: Distribution, without: Counts = none) -> Distribution:
        return law if count is None else LatticeTotal(count(without), law, tolerance=1e-4)

    def outcome(values: Array, kept: Mask, without: Counts = none) -> Outcome:
        sample = LossSample.of(values[kept], limits[kept])
        if count and sample.floor != losses.threshold:
            raise InputError("No loss with the lowest threshold would be left.")
        fit = severities.chosen_again(sample)
        return fit.name, over(fit, without)

    def raised(threshold: float) -> Outcome:
        kept = amounts >= threshold
        sample = LossSample.of(amounts[kept], np.maximum(limits[kept], threshold))
        fit, below = severities.chosen_again(sample), body < threshold
        return fit.name, over(ObservedBody(body[below], float(below.mean()), fit))

    for threshold in np.unique(np.quantile(body, _RAISED_TO, method="lower")).tolist():
        if threshold > body.min() and body.size >= min(amounts.size, _FEWEST_FOR_A_BODY):
            change = f"the threshold raised to {figure(threshold)}"
            yield Case("threshold", change, partial(raised, threshold))
    yield from _of_the_largest("loss", amounts, outcome)
    years = losses.years
    yield from _of_each_year(years, lambda block: outcome(amounts, ~np.isin(years, block), block))
