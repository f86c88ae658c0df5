"""How an estimate is made again: ways to draw another sample, and replicates of VaR and TVaR.

A generator of replicates yields their numbers with their figures, shaped (replicate, measure,
level). A replicate whose fit fails is never yielded.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from auditapp.aggregation.replicate_sums import Adjustment, ReplicateSums
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array, Counts

Block = tuple[Counts, Array]
Candidate = TypeVar("Candidate")
Frequencies = Callable[[Sequence[int]], list[CountDistribution]]
"""From the numbers of some replicates to the frequency of each."""

SUBSAMPLE_SHARE = 0.9
_DRAWN_AT_ONCE = 250
_BINS = 200
_JACKKNIFE_ENDS, _JACKKNIFE_MIDDLE = 50, 100


@dataclass(frozen=True)
class Scheme:
    method: str
    rng: np.random.Generator
    adjust: Adjustment | None = None

    @property
    def draws_model(self) -> bool:
        return self.method == "full"

    @property
    def parametric(self) -> bool:
        return self.method == "parametric"

    def pick(self, candidates: Sequence[Candidate], weights: Array) -> Candidate:
        """The first, which was chosen; or, if the model is drawn too, one by its weight."""
        if not self.draws_model:
            return candidates[0]
        # The draw that rng.choice makes, without its checks of the weights in every replicate.
        running = weights.cumsum()
        return candidates[int(running.searchsorted(running[-1] * self.rng.random(), side="right"))]

    def counts(self, groups: Counts, size: int, numbers: Counts) -> Counts:
        """For each replicate in `numbers`, how often each of `size` groups is drawn.

        `groups` has each observation's group, in the order of time; groups rise with the value.
        """
        observed = np.bincount(groups, minlength=size)
        if self.method == "subsampling":
            kept = subsample_size(groups.size)
            return self.rng.multivariate_hypergeometric(observed, kept, numbers.size)
        if self.method == "block":
            drawn = (groups[self._blocks(groups.size)] for _ in numbers)
            return np.array([np.bincount(sample, minlength=size) for sample in drawn])
        if self.method == "jackknife":
            left_out = np.sort(groups)[jackknife_ranks(groups.size)[0][numbers]]
            return np.asarray(observed - (left_out[:, None] == np.arange(size)))
        return self.rng.multinomial(groups.size, observed / groups.size, numbers.size)

    def values(self, observations: Array, number: int) -> Array:
        distinct, groups = np.unique(observations, return_inverse=True)
        return np.repeat(distinct, self.counts(groups, distinct.size, np.array([number]))[0])

    def _blocks(self, size: int) -> Counts:
        """The circular block bootstrap of Politis and Romano."""
        length = block_length(size)
        starts = self.rng.integers(size, size=math.ceil(size / length))
        return np.asarray((starts[:, None] + np.arange(length)).ravel()[:size] % size)


@dataclass(frozen=True)
class Refits:
    """Drawing is apart from fitting, since a candidate fits many samples faster than one by one."""

    draw: Callable[[int], tuple[Distribution, Any]]
    """From a replicate's number to the candidate picked, and its sample."""
    fit: Callable[[Any, list[Any]], Sequence[Distribution | None]]
    """From a candidate and its samples to a distribution for each, or None where the fit failed."""

    def distributions(
        self, replicates: int
    ) -> Iterator[tuple[Distribution, Counts, list[Distribution]]]:
        """A candidate, with the numbers and the fits of some solved replicates."""
        for first in range(0, replicates, _DRAWN_AT_ONCE):
            by_candidate: dict[int, tuple[Distribution, list[tuple[int, Any]]]] = {}
            for number in range(first, min(first + _DRAWN_AT_ONCE, replicates)):
                picked, sample = self.draw(number)
                by_candidate.setdefault(id(picked), (picked, []))[1].append((number, sample))
            for picked, drawn in by_candidate.values():
                numbers, samples = zip(*drawn, strict=True)
                fits = self.fit(picked, list(samples))
                if solved := [fit for fit in fits if fit]:
                    yield picked, np.compress(list(map(bool, fits)), numbers), solved


class Estimated(Distribution):
    """A distribution that came from observations, and that knows how to come from others."""

    @property
    @abstractmethod
    def observations(self) -> int:
        """How many there were."""

    @abstractmethod
    def refits(self, scheme: Scheme) -> Refits:
        """How each replicate's sample is drawn and fitted. It refuses an unfit scheme."""

    def replicates(
        self, levels: Array, periods: int, count: int, scheme: Scheme
    ) -> Iterator[Block]:
        """VaR and TVaR of the sum of so many `periods`, in each of `count` replicates."""
        if periods > 1 or scheme.adjust:
            year = UnitModel.of_totals(self, periods)
            yield from compound_replicates(year, None, levels, count, scheme)
            return
        for _, numbers, solved in self.refits(scheme).distributions(count):
            yield numbers, np.array([fit.risk_figures(levels) for fit in solved])

    def summed_figures(self, levels: Array, periods: int) -> Array:
        """The estimate's own figures, of which `replicates` gives the bootstrap."""
        if periods == 1:
            return self.risk_figures(levels)
        return UnitModel.of_totals(self, periods).total().figures_and_errors(levels)[0]


def compound_replicates(
    model: UnitModel,
    frequencies: Frequencies | None,
    levels: Array,
    count: int,
    scheme: Scheme,
) -> Iterator[Block]:
    """Without `frequencies` the frequency stays. So does a severity that was not estimated."""
    severity = model.severity
    unchanged = Refits(lambda _: (severity, None), lambda _, samples: [severity] * len(samples))
    refits = severity.refits(scheme) if isinstance(severity, Estimated) else unchanged
    sums: dict[int, ReplicateSums] = {}
    for picked, numbers, solved in refits.distributions(count):
        if id(picked) not in sums:
            sums[id(picked)] = ReplicateSums(
                UnitModel(model.frequency, picked), levels, scheme.adjust
            )
        counts = frequencies(numbers.tolist()) if frequencies else [model.frequency] * len(solved)
        yield numbers, sums[id(picked)].figures([*map(UnitModel, counts, solved)])


def caution_for(periods: int) -> float:
    """What differences in a criterion are divided by, before models are drawn by their weights.

    The more periods, the more sharply the criterion picks the best body, and the less that says
    about the tail beyond them. Plain weights then miss a heavy tail in two samples of five.
    """
    return float(np.clip(periods / 100, 1, 5))


def condense(totals: Array) -> tuple[Array, Counts]:
    """The distinct totals above zero, and each period's place among them from 1; 0 if empty.

    In a long history neighbours share their mean, so that a replicate's cost does not grow with
    it. No group spans more than 1/200 of the range or of the sample: the tail keeps its totals.
    """
    values, place, counts = np.unique(totals[totals > 0], return_inverse=True, return_counts=True)
    if values.size > 2 * _BINS:
        by_rank = (counts.cumsum() - 1) * _BINS // place.size
        by_size = np.floor((values - values[0]) / np.ptp(values) * _BINS)
        merged = np.unique(by_rank + by_size, return_inverse=True)[1]
        values = np.bincount(merged, values * counts) / np.bincount(merged, counts)
        place = merged[place]
    groups = np.zeros(totals.size, dtype=np.int64)
    groups[totals > 0] = place + 1
    return values, groups


def block_length(size: int) -> int:
    return max(round(2 * size ** (1 / 3)), 1) if size > 20 else min(2, size)


def subsample_size(size: int) -> int:
    return max(min(round(SUBSAMPLE_SHARE * size), size - 1), 1)


def jackknife_ranks(size: int) -> tuple[Counts, Array]:
    """The ranks to leave out in turn, and how many observations each stands for."""
    ends, inner = _JACKKNIFE_ENDS, size - 2 * _JACKKNIFE_ENDS
    if inner <= _JACKKNIFE_MIDDLE:
        return np.arange(size), np.ones(size)
    middle = ends + ((np.arange(_JACKKNIFE_MIDDLE) + 0.5) * inner / _JACKKNIFE_MIDDLE).astype(int)
    ranks = np.concatenate([np.arange(ends), middle, np.arange(size - ends, size)])
    return ranks, np.where(np.isin(ranks, middle), inner / _JACKKNIFE_MIDDLE, 1.0)
