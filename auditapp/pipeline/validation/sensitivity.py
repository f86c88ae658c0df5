"""How far the headline figure moves when the data or a choice is changed a little."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from auditapp.aggregation.lattice_total import rough_var
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.verdicts import judged_by_ratio, sensitivity_findings
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.spliced import ObservedBody
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.errors import InputError
from auditapp.domain.result_rows import Sensitivity
from auditapp.domain.results import RunResults
from auditapp.domain.samples import CountHistory, History, Losses
from auditapp.domain.spec import Spec
from auditapp.domain.titles import model_title
from auditapp.fitting.bounded import bounded
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.choice import SeverityChoice
from auditapp.fitting.severity.sample import LossSample
from auditapp.pipeline.steps.frequency import fit_counts
from auditapp.pipeline.steps.reconstruction import fit_totals
from auditapp.pipeline.validation.observed import UNFITTABLE
from auditapp.wording import figure

_MOST_BLOCKS = 20
_RAISED_TO = (0.25, 0.5)
_FEWEST_FOR_A_BODY = 20
_MOMENTS = range(2, 9)

Refit = tuple[str, Distribution]
"""The model that was chosen, and its distribution over the horizon of the headline."""


@dataclass(frozen=True)
class Case:
    topic: str
    change: str
    outcome: Callable[[], Refit]


def sensitivity(
    model: str, distribution: Distribution, cases: Iterable[Case], spec: Spec
) -> RunResults:
    level = spec.levels[-1]
    base, rows = rough_var(distribution, level), []
    for case in cases:
        row = partial(Sensitivity, model, case.topic, case.change, level)
        try:
            chosen, changed = case.outcome()
            value = rough_var(changed, level)
        except UNFITTABLE as error:
            rows.append(row(None, None, None, "too-little-data", str(error)))
            continue
        ratio = 1.0 if value == base else value / base if base else math.inf
        verdict, meaning = judged_by_ratio(ratio)
        if chosen != model and case.topic != "moments":
            meaning += f" Another model is then chosen: {model_title(chosen)}."
        rows.append(row(chosen, value, ratio, verdict, meaning))
    return RunResults(sensitivities=tuple(rows), findings=tuple(sensitivity_findings(rows, base)))


def _of_the_largest(noun: str, values: Array, of: Callable[[Array, Mask], Refit]) -> Iterator[Case]:
    """`of` takes the values, and which of them to keep."""
    largest = np.arange(values.size) == values.argmax()
    yield Case("largest", f"the largest {noun} removed", partial(of, values, ~largest))
    yield Case(
        "largest", f"the largest {noun} doubled", partial(of, values * (1 + largest), values >= 0)
    )


def _of_each_year(years: Counts, without: Callable[[Counts], Refit]) -> Iterator[Case]:
    """A long history is left out in twenty blocks of years."""
    distinct = np.unique(years)
    if distinct.size < 2:
        return
    for block in np.array_split(distinct, min(distinct.size, _MOST_BLOCKS)):
        span = f"year {block[0]}" if block.size == 1 else f"years {block[0]} to {block[-1]}"
        yield Case("year", f"{span} left out", partial(without, block))


def moment_cases(fit: Reconstruction, over: Callable[[Distribution], Distribution]) -> list[Case]:
    def outcome(count: int) -> Refit:
        other = fit.with_moments(count)
        return other.name, over(other)

    counts = (count for count in _MOMENTS if count != fit.alphas.size)
    return [Case("moments", f"{count} moments", partial(outcome, count)) for count in counts]


def totals_cases(
    history: History, spec: Spec, over: Callable[[Distribution], Distribution]
) -> Iterator[Case]:
    totals = history.totals
    years = np.array([history.year_of(row, place) for place, row in enumerate(history.whole)])

    def outcome(values: Array, kept: Mask) -> Refit:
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
    def outcome(years: Counts) -> Refit:
        other = frequency_without(years, fit, history, spec)
        return other.name, other

    if fit.lead is None and history.in_order:
        yield from _of_each_year(history.years, outcome)


def loss_cases(
    losses: Losses,
    choice: SeverityChoice,
    count: Callable[[Counts], CountDistribution] | None = None,
    bound: float | None = None,
) -> Iterator[Case]:
    """`count` gives the frequency without some years. Without it the figure is of one loss.

    Each changed severity is conditioned on no loss exceeding `bound`.
    """
    amounts, limits, none = losses.amounts, losses.limits, np.empty(0, dtype=np.int64)
    body = losses.complete_from(losses.threshold)

    def over(loss: Distribution, without: Counts = none) -> Distribution:
        return loss if count is None else UnitModel(count(without), loss).total(1e-4)

    def outcome(values: Array, kept: Mask, without: Counts = none) -> Refit:
        # A loss that is doubled stays exact, or stays censored.
        caps = losses.caps * (values / amounts)
        sample = LossSample.of(values[kept], limits[kept], caps[kept])
        if count and sample.floor != losses.threshold:
            raise InputError("No loss with the lowest threshold would be left.")
        fit = choice.chosen_again(sample)
        return fit.name, over(bounded(fit, bound), without)

    def raised(threshold: float) -> Refit:
        kept = amounts >= threshold
        sample = LossSample.of(
            amounts[kept], np.maximum(limits[kept], threshold), losses.caps[kept]
        )
        fit, below = choice.chosen_again(sample), body < threshold
        share = float(below.mean())
        if bound:  # the bound takes probability from the tail alone
            share /= share + (1 - share) * fit.cdf(bound)
        return fit.name, over(ObservedBody(body[below], share, bounded(fit, bound)))

    for threshold in np.unique(np.quantile(body, _RAISED_TO, method="lower")).tolist():
        # A loss that is censored below the new threshold could lie on either side of it.
        known = not (losses.censored & (amounts < threshold)).any()
        if known and threshold > body.min() and body.size >= min(amounts.size, _FEWEST_FOR_A_BODY):
            change = f"the threshold raised to {figure(threshold)}"
            yield Case("threshold", change, partial(raised, threshold))
    yield from _of_the_largest("loss", amounts, outcome)
    years = losses.years
    yield from _of_each_year(years, lambda block: outcome(amounts, ~np.isin(years, block), block))
