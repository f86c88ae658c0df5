"""Mixtures under truncation, after Uner and Pei, "Mixture distribution application in
Operational Risk".

The search is over the weights above the threshold, which the data determine well. The
unconditional weights follow from them, and can be far less certain.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
from scipy.special import chdtri, softmax

from auditapp.distributions.continuous import Continuous
from auditapp.distributions.mixture import Mixture
from auditapp.domain.arrays import Array, Counts
from auditapp.fitting.search import maximise_each
from auditapp.fitting.severity.families import FAMILIES, Anchor, FamilyForm, fit_family, form_around
from auditapp.fitting.severity.parameterisation import (
    Coordinates,
    Estimate,
    NeedlessComponent,
    Parameterisation,
    likeliest,
    likelihoods_of,
)
from auditapp.fitting.severity.sample import LossSample

_CUTS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.96)
_MOST_STARTS = 36
_FEWEST_IN_A_COMPONENT = 5
# A component's quartiles must be this far apart, in logarithms, relative to the sample's spread.
_NARROWEST = 0.01
_ROUGH_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class MixtureForm(Parameterisation):
    """Coordinates: each part's in turn, then the log odds of the later parts against the first."""

    parts: tuple[FamilyForm, ...]
    positions: tuple[int, ...]
    """Each part's place among the components asked for. The others were needless."""
    components: int
    unused_parameters: int = 0

    @cached_property
    def bounds(self) -> Array:
        odds = np.tile([[-20.0], [20.0]], len(self.parts) - 1)
        return np.hstack([*(part.bounds for part in self.parts), odds])

    @property
    def free_parameters(self) -> int:
        used = sum(part.free_parameters + 1 for part in self.parts) - 1
        return used + self.unused_parameters

    @property
    def limit(self) -> str:
        return "a mixture in which one component has become a simpler distribution"

    def split(self, at: Coordinates) -> tuple[list[tuple[FamilyForm, Coordinates]], Array]:
        """Each part with its coordinates, and the weights above the threshold."""
        pieces, start = [], 0
        for part in self.parts:
            pieces.append((part, at[start : (start := start + len(FAMILIES[part.name].ranges))]))
        odds = np.exp(np.concatenate([np.zeros_like(at[:1]), at[start:]]))
        return pieces, odds / odds.sum(axis=0)

    def distribution(self, at: Coordinates) -> Mixture:
        pieces, weights = self.split(at)
        return Mixture(tuple(weights), tuple(part.distribution(point) for part, point in pieces))

    def _unconditional_weights(self, at: Coordinates) -> Array:
        pieces, weights = self.split(at)
        floor = np.array([self.parts[0].anchor.floor])
        log_shares = np.array([part.ground_up(point)._log_sf(floor)[0] for part, point in pieces])
        return np.asarray(softmax(np.log(weights) - log_shares))

    def ground_up(self, at: Coordinates) -> Continuous:
        distributions = (part.ground_up(point) for part, point in self.split(at)[0])
        pairs = zip(self._unconditional_weights(at).tolist(), distributions, strict=True)
        weighted = [(weight, distribution) for weight, distribution in pairs if weight > 0]
        return Mixture(*zip(*weighted, strict=True))

    def parameters(self, at: Coordinates) -> dict[str, float]:
        (pieces, above), unconditional = self.split(at), self._unconditional_weights(at)
        parameters: dict[str, float] = {}
        for position in range(self.components):
            component = {"weight": 0.0, "weight_above": 0.0}
            if position in self.positions:
                index = self.positions.index(position)
                part, point = pieces[index]
                component = {"weight": unconditional[index], "weight_above": above[index]}
                component |= part.parameters(point)
            parameters |= {f"{name}_{position + 1}": value for name, value in component.items()}
        return parameters

    def flaw(self, at: Array, sample: LossSample) -> str | None:
        """A component can shrink onto a few amounts, and raise the likelihood without limit."""
        if len(self.parts) == 1:
            return None
        sample = sample.exact  # censored losses are tied by nature, and give a component no shape
        if sample.size < _FEWEST_IN_A_COMPONENT:
            return f"a component holds fewer than {_FEWEST_IN_A_COMPONENT} losses"
        distribution, logs = self.distribution(at), np.log(sample.amounts)
        log_density = distribution._log_pdf(sample.amounts)
        spread = math.sqrt(np.cov(logs, fweights=sample.counts))
        for weight, part in zip(distribution.weights, distribution.parts, strict=True):
            shares = weight * np.exp(part._log_pdf(sample.amounts) - log_density) * sample.counts
            lower, upper = part._quantile(np.array([0.25, 0.75]))
            if shares.sum() < _FEWEST_IN_A_COMPONENT:
                return f"a component holds fewer than {_FEWEST_IN_A_COMPONENT} losses"
            if 2 * shares.max() > shares.sum() or upper < lower * math.exp(_NARROWEST * spread):
                return "a component collapses onto tied amounts"
        return None


def fit_mixture(names: tuple[str, ...], sample: LossSample) -> Estimate:
    """The best mixture; or, if it is no real gain, the best with one component at weight zero."""
    return _Subsets(names, sample).fit(tuple(range(len(names))))


class _Subsets:
    def __init__(self, names: tuple[str, ...], sample: LossSample) -> None:
        self.names, self.sample, self.condensed = names, sample, sample.condensed()
        self._fitted: dict[tuple[str, ...], Estimate] = {}

    def fit(self, positions: tuple[int, ...]) -> Estimate:
        names = tuple(self.names[position] for position in positions)
        if names not in self._fitted:  # the earliest positions come first, and stand for the rest
            self._fitted[names] = self._choose(positions)
        return self._fitted[names]

    def _choose(self, positions: tuple[int, ...]) -> Estimate:
        if len(positions) == 1:
            alone = fit_family(self.names[positions[0]], self.sample)
            assert isinstance(alone.form, FamilyForm)
            return replace(alone, form=MixtureForm((alone.form,), positions, len(self.names)))
        subsets = combinations(positions, len(positions) - 1)
        smaller = max(map(self.fit, subsets), key=lambda estimate: estimate.log_likelihood)
        found = _searched(list(self._starts(positions)), self.condensed)
        full = likeliest([*map(_in_order, found)], self.sample)
        return full if smaller.failure else self._unless_needless(full, smaller)

    def _unless_needless(self, full: Estimate, smaller: Estimate) -> Estimate:
        assert isinstance(smaller.form, MixtureForm)
        used = smaller.form.free_parameters - smaller.form.unused_parameters
        extra = full.form.free_parameters - used
        gain = full.log_likelihood - smaller.log_likelihood
        # The likelihood ratio of a mixture is roughly chi-squared with twice the usual degrees.
        if 2 * gain > min(chdtri(2 * extra, 0.01), extra * math.log(self.sample.size)):
            return full
        return replace(
            smaller,
            form=replace(smaller.form, unused_parameters=extra),
            needless=NeedlessComponent(len(smaller.form.parts), max(gain, 0), full.failure),
        )

    def _starts(self, positions: tuple[int, ...]) -> Iterator[tuple[MixtureForm, Array]]:
        """The losses cut into bands of size, a band to a component; then narrow within wide."""
        sample, count = self.condensed, len(positions)
        ranks = (sample.counts.cumsum() - sample.counts / 2) / sample.size
        bandings = [np.searchsorted(cuts, ranks) for cuts in combinations(_CUTS, count - 1)]
        for middle in (0.2, 0.5, 0.8):
            widths = np.linspace(0, 0.4, count + 1)[1:-1]
            bandings.append(np.searchsorted(widths, np.abs(ranks - middle)))
        orders = {
            tuple(self.names[positions[index]] for index in np.argsort(order)): order
            for order in reversed(list(permutations(range(count))))
        }
        plans = [(bands, order) for bands in bandings for order in orders.values()]
        for bands, order in plans[:: math.ceil(len(plans) / _MOST_STARTS)]:
            sizes = np.bincount(bands, sample.counts, count)[list(order)]
            # An empty band borrows every loss, so that each plan is a start.
            losses = [sample.where((bands == band) | (band not in bands)) for band in order]
            parts = tuple(
                form_around(self.names[position], in_band, self.sample)
                for position, in_band in zip(positions, losses, strict=True)
            )
            odds = np.log((sizes[1:] + 1) / (sizes[0] + 1))
            start = np.concatenate([*(part.starts[0] for part in parts), odds])
            yield MixtureForm(parts, positions, len(self.names)), start


def _searched(starts: list[tuple[MixtureForm, Array]], sample: LossSample) -> list[Estimate]:
    """Those with the same families and bounds go in step, which is quicker than one by one."""
    alike: dict[object, list[int]] = {}
    for number, (form, _) in enumerate(starts):
        kind = (form.bounds.tobytes(), *(part.name for part in form.parts))
        alike.setdefault(kind, []).append(number)
    found: dict[int, Estimate] = {}
    for numbers in alike.values():
        forms, points = zip(*(starts[number] for number in numbers), strict=True)
        found.update(zip(numbers, _in_step(forms, np.array(points), sample), strict=True))
    return [found[number] for number in range(len(starts))]


def _in_step(forms: Sequence[MixtureForm], starts: Array, sample: LossSample) -> list[Estimate]:
    """The forms differ only in their anchors."""
    first, of, only = forms[0], likelihoods_of([sample]), np.zeros(1, int)
    anchors = np.array([[astuple(part.anchor)[:-2] for part in form.parts] for form in forms])

    def objectives(points: Array, searches: Counts) -> Array:
        columns = anchors[searches].transpose(1, 2, 0)[..., None, None]
        parts = tuple(
            FamilyForm(
                part.name,
                Anchor(centre, spread, excess, typical, part.anchor.floor, part.anchor.minimum),
            )
            for part, (centre, spread, excess, typical) in zip(first.parts, columns, strict=True)
        )
        return of(MixtureForm(parts, first.positions, first.components).at_each(points), only)

    sizes = np.full(len(forms), float(sample.size))
    optima = maximise_each(objectives, starts, first.bounds, sizes, _ROUGH_TOLERANCE)
    return [form.judged(optimum, sample) for form, optimum in zip(forms, optima, strict=True)]


def _in_order(estimate: Estimate) -> Estimate:
    """Numbers the components of one family from the smallest median up."""
    form = estimate.form
    assert isinstance(form, MixtureForm)
    if estimate.failure:
        return estimate
    pieces, _ = form.split(estimate.optimum.point)
    medians = [part.distribution(point).value_at_risk(0.5) for part, point in pieces]
    positions = list(form.positions)
    for name in {part.name for part in form.parts}:
        alike = [index for index, part in enumerate(form.parts) if part.name == name]
        for index, place in zip(sorted(alike, key=medians.__getitem__), alike, strict=True):
            positions[index] = form.positions[place]
    return replace(estimate, form=replace(form, positions=tuple(positions)))
