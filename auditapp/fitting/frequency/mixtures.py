"""Mixtures of Poisson, negative binomial or binomial counts, by EM from several starts."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import betaln, gammaln, logsumexp, softmax, xlog1py, xlogy

from auditapp.distributions.counts import (
    Binomial,
    CountDistribution,
    CountMixture,
    NegativeBinomial,
    Poisson,
)
from auditapp.domain.arrays import Array
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.search import Optimum, maximise, standard_errors

_SHORT_RUN, _LONG_RUN = 15, 150
_FINALISTS = 4
_STEPS_A_SIZE = 5
_SIZE_FACTORS = np.array([1.0, 0.5, 0.8, 0.95, 1.05, 1.25, 2.0])
_LARGEST_SIZE = 1e6
_TINY = 1e-9


def _log_masses(family: str, k: Array, means: Array, sizes: Array) -> Array:
    """Broadcasts. A size is the negative binomial's r, or the binomial's n."""
    if family == "poisson":
        return np.asarray(xlogy(k, means) - means - gammaln(k + 1))
    if family == "negbin":
        ways = -betaln(sizes, k + 1) - np.log(sizes + k)
        return np.asarray(ways + xlogy(k, means / sizes) - (sizes + k) * np.log1p(means / sizes))
    rest, p = np.maximum(sizes - k, 0.0), np.minimum(means / sizes, 1 - _TINY)
    log_masses = -betaln(rest + 1, k + 1) - np.log1p(sizes) + xlogy(k, p) + xlog1py(rest, -p)
    return np.where(k > sizes, -1e100, log_masses)


@dataclass(frozen=True, eq=False)
class Groups:
    family: str
    sample: CountSample
    weights: Array
    means: Array
    sizes: Array
    optimum: Optimum | None = None

    @property
    def _joint(self) -> Array:
        """log P(group, count), a row for each group and a column for each distinct count."""
        log_masses = _log_masses(
            self.family, self.sample.table[0], self.means[:, None], self.sizes[:, None]
        )
        return np.asarray(log_masses + np.log(self.weights)[:, None])

    @property
    def log_likelihood(self) -> float:
        return float(np.logaddexp.reduce(self._joint) @ self.sample.table[1])

    @property
    def posteriors(self) -> Array:
        return np.asarray(softmax(self._joint, axis=0))

    @property
    def free_parameters(self) -> int:
        return self.means.size * (2 if self.family == "poisson" else 3) - 1

    @property
    def distribution(self) -> CountDistribution:
        order = np.argsort(self.means)
        parts = tuple(map(self._part, self.means[order].tolist(), self.sizes[order].tolist()))
        return CountMixture(tuple(self.weights[order].tolist()), parts)

    def _part(self, mean: float, size: float) -> CountDistribution:
        if self.family == "poisson":
            return Poisson(mean)
        if self.family == "negbin":
            return NegativeBinomial(size, mean / size)
        return Binomial(size, min(mean / size, 1.0))

    @property
    def parameters(self) -> dict[str, float]:
        """Groups are numbered from the smallest mean up."""
        return self._named(self, np.argsort(self.means))

    def _named(self, groups: "Groups", order: Iterable[int]) -> dict[str, float]:
        parameters: dict[str, float] = {}
        for number, index in enumerate(order, 1):
            mean, size = float(groups.means[index]), float(groups.sizes[index])
            group = {"weight": float(groups.weights[index]), "mean": mean}
            group |= {"negbin": {"r": size}, "binomial": {"n": size}}.get(self.family, {})
            parameters |= {f"{name}_{number}": value for name, value in group.items()}
        return parameters

    @property
    def standard_errors(self) -> dict[str, float]:
        """A binomial's n is taken as known."""
        order = np.argsort(self.means)

        def values(at: Array) -> Array:
            return np.array([*self._named(self._at(at), order).values()])

        errors = standard_errors(self.optimum, values) if self.optimum else None
        pairs = [] if errors is None else zip(self.parameters, errors.tolist(), strict=True)
        return {name: error for name, error in pairs if error > 0}

    def climbed(self, steps: int) -> "Groups":
        """EM for the weights and means. Sizes are moved on the observed likelihood (ECME),
        since EM could never lower a binomial's n below a count that it has a share in.
        """
        groups, (values, periods), reached = self, self.sample.table, -math.inf
        for step in range(steps):
            shares = groups.posteriors * periods + _TINY / values.size
            totals = shares.sum(axis=1)
            means = np.maximum(shares @ values / totals, _TINY)
            groups = replace(groups, weights=totals / totals.sum(), means=means)
            if step % _STEPS_A_SIZE == 0:
                groups = groups._resized()
                if -reached + (reached := groups.log_likelihood) < 1e-3:
                    break
        return groups

    def _resized(self) -> "Groups":
        if self.family == "poisson":
            return self
        (values, periods), joint, sizes = self.sample.table, self._joint, self.sizes.copy()
        for index, (mean, weight) in enumerate(zip(self.means, self.weights, strict=True)):
            trials = np.clip(sizes[index] * _SIZE_FACTORS, 1e-3, _LARGEST_SIZE)
            if self.family == "binomial":
                trials = (
                    np.append(trials, sizes[index] + [-1, 1]).round().clip(math.ceil(mean - 1e-6))
                )
                trials = np.maximum(trials, 1.0)
            of_group = math.log(weight) + _log_masses(self.family, values, mean, trials[:, None])
            others = np.logaddexp.reduce(np.delete(joint, index, axis=0), initial=-np.inf)
            best = np.argmax(np.logaddexp(of_group, others) @ periods)
            sizes[index], joint[index] = trials[best], of_group[best]
        return replace(self, sizes=sizes)

    def _at(self, at: Array) -> "Groups":
        """Coordinates: log means, log odds against the first group, and for negbin log sizes."""
        count = self.means.size
        odds = np.exp(np.concatenate([np.zeros_like(at[:1]), at[count : 2 * count - 1]]))
        sizes = self.sizes.reshape(-1, *[1] * (at.ndim - 1))
        sizes = np.exp(at[2 * count - 1 :]) if self.family == "negbin" else sizes
        return replace(self, weights=odds / odds.sum(axis=0), means=np.exp(at[:count]), sizes=sizes)

    def polished(self, tolerance: float) -> "Groups":
        """EM crawls where groups overlap. Newton steps finish, and give the standard errors."""
        values, periods = self.sample.table

        def log_likelihood(points: Array) -> Array:
            trial = self._at(points.T[:, :, None])
            log_masses = _log_masses(self.family, values, trial.means, trial.sizes)
            return np.asarray(logsumexp(log_masses + np.log(trial.weights), axis=0) @ periods)

        log_sizes = np.log(self.sizes) if self.family == "negbin" else np.empty(0)
        start = np.concatenate(
            [np.log(self.means), np.log(self.weights[1:] / self.weights[0]), log_sizes]
        )
        bounds = np.tile([[-21.0], [21.0]], start.size)
        bounds[1, 2 * self.means.size - 1 :] = math.log(_LARGEST_SIZE)
        optimum = maximise(log_likelihood, start, bounds, self.sample.size, tolerance)
        polished = replace(self._at(optimum.point), optimum=optimum)
        valid = self.family != "binomial" or (polished.means <= polished.sizes).all()
        return polished if valid and polished.log_likelihood >= self.log_likelihood - 1e-9 else self


def quantile_starts(sample: CountSample, groups: int) -> Iterator[Array]:
    """Group means from the counts in order, cut evenly and then ever more towards either end."""
    ordered = np.sort(sample.counts)
    for power in (1.0, 0.4, 2.5, 0.05)[: 1 if groups == 1 else None]:
        cuts = np.round((np.arange(1, groups) / groups) ** power * sample.size).astype(int)
        parts = np.split(ordered, cuts.clip(1, sample.size - 1))
        yield np.array([part.mean() if part.size else ordered[-1] for part in parts])


def fit_groups(
    family: str, sample: CountSample, starts: Iterable[Array], tolerance: float = 1e-9
) -> Groups:
    """Each start is a mean for every group. All get a short run, and the best few a long one."""
    largest, runs = sample.counts.max(), []
    widths = (2.0, 1.15) if family == "binomial" else (4.0,)
    for start, width in product(starts, widths):
        means = np.sort(start) + 0.01 * (1 + np.arange(start.size))
        sizes = np.ceil(width * means + 1)
        sizes[-1] = max(sizes[-1], largest)
        weights = np.full(means.size, 1 / means.size)
        runs.append(Groups(family, sample, weights, means, sizes).climbed(_SHORT_RUN))
    runs.sort(key=lambda groups: -groups.log_likelihood)
    if family != "poisson":
        runs = [groups.climbed(_LONG_RUN) for groups in runs[:_FINALISTS]]
    return max(runs, key=lambda groups: groups.log_likelihood).polished(tolerance)
