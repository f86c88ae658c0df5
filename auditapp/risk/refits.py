"""Bootstrap replicates of any fit, and of a frequency and severity compounded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from auditapp.aggregation.refinement import exactly
from auditapp.aggregation.variants import Variants
from auditapp.arrays import Array, Counts
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountLaw
from auditapp.distributions.empirical import Empirical
from auditapp.errors import InputError
from auditapp.fitting.criteria import evidence_weights
from auditapp.fitting.decompounding.fit import Decompounding
from auditapp.fitting.frequency.fit import FrequencyFit
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.choice import bic_weights
from auditapp.fitting.severity.fit import SeverityFit
from auditapp.fitting.severity.sample import LossSample
from auditapp.risk.replicates import Block, caution_for
from auditapp.risk.schemes import Scheme

SEVERITY_CAUTION = 1.5
"""Differences in BIC are divided by this: it is too sure of the family that fits the body best."""

_DRAWN_AT_ONCE = 250

Candidate = TypeVar("Candidate")


@dataclass(frozen=True)
class Refits:
    """Drawing is apart from fitting, since a candidate fits many samples faster than one by one."""

    draw: Callable[[int], tuple[Distribution, Any]]
    """From a replicate's number to the candidate picked, and its sample."""
    fit: Callable[[Any, list[Any]], Sequence[Distribution | None]]
    """From a candidate and its samples to a law for each, or None where the fit failed."""

    def laws(
        self, replicates: int, companion: Callable[[int], Any] = lambda _: None
    ) -> Iterator[tuple[Distribution, Counts, list[tuple[Any, Distribution]]]]:
        """A candidate and some solved replicates of it: their numbers, companions and laws.

        A replicate's `companion` is drawn just after its sample, whichever is fitted first.
        """
        for first in range(0, replicates, _DRAWN_AT_ONCE):
            by_candidate: dict[int, tuple[Distribution, list[tuple[int, Any, Any]]]] = {}
            for number in range(first, min(first + _DRAWN_AT_ONCE, replicates)):
                picked, sample = self.draw(number)
                own = by_candidate.setdefault(id(picked), (picked, []))[1]
                own.append((number, companion(number), sample))
            for picked, own in by_candidate.values():
                numbers, companions, samples = zip(*own, strict=True)
                laws = self.fit(picked, list(samples))
                if solved := [(one, law) for one, law in zip(companions, laws, strict=True) if law]:
                    yield picked, np.compress([bool(law) for law in laws], numbers), solved


def refits_of(fit: Distribution, scheme: Scheme) -> Refits:
    """A law that was stated, and not fitted, is the same in every replicate."""
    match fit:
        case SeverityFit():
            return _of_severity(fit, scheme)
        case Decompounding():
            return _of_decompounding(fit, scheme)
        case Reconstruction():
            return Refits(
                lambda number: (fit, _totals(fit, scheme, number)),
                lambda _, samples: [fit.refitted_to(totals) for totals in samples],
            )
        case Empirical() if scheme.parametric:
            raise InputError("An empirical distribution has no parameters. Use another method.")
        case Empirical():
            return Refits(
                lambda number: (fit, scheme.values(fit.observed, number)),
                lambda _, samples: [Empirical(values) for values in samples],
            )
    return Refits(lambda _: (fit, None), lambda _, samples: [fit] * len(samples))


def _totals(fit: Reconstruction, scheme: Scheme, number: int) -> Array:
    if scheme.parametric:
        return fit.sample(fit.observations, scheme.rng)
    return scheme.values(fit.totals, number)


def _pick(candidates: Sequence[Candidate], weights: Array, scheme: Scheme) -> Candidate:
    if not scheme.draws_model:
        return candidates[0]
    # The draw that rng.choice makes, without its checks of the weights in every replicate.
    running = weights.cumsum()
    return candidates[int(running.searchsorted(running[-1] * scheme.rng.random(), side="right"))]


def _of_severity(fit: SeverityFit, scheme: Scheme) -> Refits:
    cuts = [cut for candidate in fit.candidates for cut in candidate.estimate.form.cuts]
    losses, weights = fit.losses.condensed(cuts), bic_weights(fit.candidates, SEVERITY_CAUTION)
    limits = np.repeat(losses.thresholds[losses.source], losses.counts)

    def draw(number: int) -> tuple[SeverityFit, LossSample]:
        picked = _pick(fit.candidates, weights, scheme)
        if scheme.parametric:
            return picked, losses.like(fit.recorded(limits, scheme.rng), limits).condensed(cuts)
        assert losses.rows is not None
        counts = scheme.counts(losses.rows, losses.amounts.size, np.array([number]))
        return picked, losses.recounted(counts[0])

    # A jackknife's changes are tiny, and a loose search would drown them.
    tolerance = 1e-7 if scheme.method == "jackknife" else 1e-2
    return Refits(draw, lambda picked, samples: picked.refitted_to(samples, tolerance))


def _of_decompounding(fit: Decompounding, scheme: Scheme) -> Refits:
    if fit.refit is None:
        raise InputError("Without counts, a decompounding has no honest interval. Supply them.")
    if scheme.parametric:
        raise InputError("A decompounding has no parametric bootstrap. Use another method.")
    caution = caution_for(fit.totals.size)
    weights = evidence_weights([candidate.bic / caution for candidate in fit.candidates])
    order = np.argsort(fit.totals)
    ranks = np.argsort(order)

    def draw(number: int) -> tuple[Decompounding, Counts]:
        picked = _pick(fit.candidates, weights, scheme)
        return picked, np.repeat(order, scheme.counts(ranks, order.size, np.array([number]))[0])

    return Refits(
        draw, lambda picked, samples: [picked.refit and picked.refit(rows) for rows in samples]
    )


def count_refits(frequency: FrequencyFit | CountLaw, scheme: Scheme) -> Callable[[int], CountLaw]:
    """A few years' counts are too few to draw from, so the full method simulates them."""
    if isinstance(frequency, CountLaw):
        return lambda _: frequency
    if frequency.lead is not None and scheme.method in ("subsampling", "jackknife"):
        raise InputError("Counts on a trend can only be simulated. Use the full method.")
    if scheme.draws_model or scheme.parametric or frequency.lead is not None:
        choose = scheme.draws_model
        return lambda _: frequency.refitted_to(frequency.simulated(scheme.rng), choose=choose)
    return lambda number: frequency.refitted_to(scheme.values(frequency.periods.counts, number))


def frequency_replicates(
    fit: FrequencyFit, levels: Array, periods: int, replicates: int, scheme: Scheme
) -> Iterator[Block]:
    refit = count_refits(fit, scheme)
    for number in range(replicates):
        yield np.array([number]), refit(number).over(periods).risk_figures(levels)[None]


def single_replicates(
    fit: Distribution, levels: Array, periods: int, replicates: int, scheme: Scheme
) -> Iterator[Block]:
    if periods > 1:
        yield from compound_replicates(exactly(1), fit, levels, periods, replicates, scheme)
        return
    for _, numbers, solved in refits_of(fit, scheme).laws(replicates):
        yield numbers, np.array([law.risk_figures(levels) for _, law in solved])


def compound_replicates(
    frequency: FrequencyFit | CountLaw,
    severity: Distribution,
    levels: Array,
    periods: int,
    replicates: int,
    scheme: Scheme,
) -> Iterator[Block]:
    stated = frequency.law if isinstance(frequency, FrequencyFit) else frequency
    # A jackknife leaves out one observation at a time: a loss if they were fitted, else a count.
    of_losses = scheme.method == "jackknife" and isinstance(severity, SeverityFit | Decompounding)
    counts = count_refits(stated if of_losses else frequency, scheme)
    variants: dict[int, Variants] = {}
    for picked, numbers, solved in refits_of(severity, scheme).laws(replicates, counts):
        if id(picked) not in variants:
            variants[id(picked)] = Variants(stated.over(periods), picked, levels)
        sums = [(count.over(periods), law) for count, law in solved]
        yield numbers, variants[id(picked)].figures(sums)
