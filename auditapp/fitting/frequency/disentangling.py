"""How many populations the counts come from, and the distribution of each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from auditapp.domain.arrays import Array, Counts, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.model_names import MIXED_FREQUENCIES, MOST_GROUPS
from auditapp.fitting.fitted import Diagnosed
from auditapp.fitting.frequency.families import ESTIMATORS, CountEstimate, mixture_estimate
from auditapp.fitting.frequency.mixtures import Groups, fit_groups, quantile_starts
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.frequency.panjer_plot import PanjerLine, PanjerPlot
from auditapp.fitting.frequency.sample import CountSample
from auditapp.render.blocks import Parts
from auditapp.render.displayed import Plot

_PERIODS_A_GROUP = 10
_RANDOM_STARTS = 3
_ELBOW_SHARE = 0.9
_ROUGH_TOLERANCE = 1e-2


@dataclass(frozen=True)
class GroupCriteria:
    """Smaller is better, except that a negentropy of 1 means groups that never overlap."""

    family: str
    groups: int
    log_likelihood: float
    aic: float
    aic3: float
    bic: float
    icl_bic: float
    negentropy: float


@dataclass(frozen=True, eq=False)
class Disentangling(Diagnosed):
    """A mixture of counts, as `auditapp.disentangle` returns it.

    Attributes
    ----------
    groups : int
        The number of populations.
    fit : FrequencyFit
        The chosen mixture. Its `candidates` are every family and number of groups.
    criteria : tuple of GroupCriteria
        The information criteria of each of those candidates.
    votes : dict of str to int
        The number of groups that each criterion prefers.
    lines : list of PanjerLine
        A line of the Panjer plot for each group.

    Notes
    -----
    Within one group, k P(k) / P(k - 1) = a k + b. So each group is a line of the Panjer plot.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> pooled = np.random.default_rng(1).poisson(np.tile([2, 8], 300))
    >>> auditapp.disentangle(pooled, "poisson").votes["bic"]
    2
    """

    fit: FrequencyFit
    criteria: tuple[GroupCriteria, ...]
    panjer_plot: PanjerPlot
    labels: Counts
    """The k-means group of each point of the plot."""

    @property
    def groups(self) -> int:
        return self.criteria[0].groups

    @property
    def lines(self) -> list[PanjerLine]:
        return self.panjer_plot.lines(self.labels)

    @property
    def votes(self) -> dict[str, int]:
        """The number of groups by each criterion, within the chosen family."""
        rows = [row for row in self.criteria if row.family == self.criteria[0].family]
        rows.sort(key=lambda row: row.groups)
        votes = {
            name: rows[np.argmin([getattr(row, name) for row in rows])].groups
            for name in ("aic", "aic3", "bic", "icl_bic")
        }
        gains = np.array([row.log_likelihood for row in rows]) - rows[0].log_likelihood
        real = gains.max() > math.log(self.fit.observations)
        separated = max(rows[1:] or rows, key=lambda row: row.negentropy)
        return votes | {
            "negentropy": separated.groups,
            "elbow": rows[np.argmax(gains >= _ELBOW_SHARE * gains.max()) if real else 0].groups,
            "kurtosis": self.panjer_plot.groups_by_kurtosis(),
        }

    def _findings(self) -> Iterator[Finding]:
        yield from self.fit.findings
        yield identifiability(self.groups)

    def _blocks(self) -> Parts:
        votes = ", ".join(f"{name} {count}" for name, count in self.votes.items())
        yield f"Groups in the counts: {self.groups}. By each criterion: {votes}."
        yield from self.fit._blocks()

    def _plot(self) -> Plot:
        return self.fit._plot()


def identifiability(groups: int) -> Finding:
    if groups == 1:
        found = (
            "The counts show one population. They could still be the sum of several sources that "
            "are active in every period. Such sources cannot be separated from the counts alone."
        )
    else:
        found = (
            f"The counts are a mixture of {groups} populations, and each period comes from one of "
            "them. These populations can be identified. Sources that are active together in "
            "every period cannot be."
        )
    message = (
        f"{found} If sources have different severities, the totals reveal only the mixture of "
        "those severities."
    )
    return Finding("not-identifiable", "low", message)


def disentangle(
    counts: ArrayLike, family: str = "auto", groups: int | str = "auto", *, seed: int = 1
) -> Disentangling:
    """Find how many populations the counts come from, and fit each one.

    Parameters
    ----------
    counts : array_like
        The number of losses in each period. There must be ten for each group, and at least 20.
    family : {"auto", "poisson", "negbin", "binomial"}, default "auto"
        The family of every group.
    groups : int or "auto", default "auto"
        From 1 to 6. With "auto", the mixture with the lowest BIC is kept.
    seed : int, default 1
        The seed of the starting points of the search.

    Returns
    -------
    Disentangling
        The chosen mixture, and the evidence for each number of groups.

    Notes
    -----
    The model is P(N = k) = Σ w_j P_j(k), and it is fitted by the EM algorithm.

    References
    ----------
    Gomes-Gonçalves, Gzyl and Mayoral, "Maximum Entropy Methods for Loss Data Analysis: Aggregation
    and Disaggregation Problems", 2019.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> pooled = np.random.default_rng(1).poisson(np.tile([2, 8], 300))
    >>> auditapp.disentangle(pooled, "poisson").groups
    2
    """
    sample = CountSample.of(counts)
    if family not in ("auto", *MIXED_FREQUENCIES):
        raise InputError(f"Cannot mix {family!r}. Use auto, {', '.join(MIXED_FREQUENCIES)}.")
    most = min(MOST_GROUPS, sample.size // _PERIODS_A_GROUP, sample.table[0].size)
    wanted = None if groups == "auto" else as_whole_number(groups, "groups", least=1)
    if sample.size < 2 * _PERIODS_A_GROUP or (wanted or 1) > most:
        raise InputError(
            f"Disentangling takes up to {MOST_GROUPS} groups, each with {_PERIODS_A_GROUP} periods "
            f"and a count of its own, and at least {2 * _PERIODS_A_GROUP} periods. There are "
            f"{sample.size}. Use fewer groups or a shorter period."
        )
    rng, plot = np.random.default_rng(as_whole_number(seed, "seed", least=0)), PanjerPlot.of(sample)
    starts = [[*_starts(sample, plot, count, seed, rng)] for count in range(2, most + 1)]
    found: list[tuple[FrequencyFit, GroupCriteria]] = []
    for name in MIXED_FREQUENCIES if family == "auto" else (family,):
        single = FrequencyFit(ESTIMATORS[name](sample), sample, None)
        found.append((single, _criteria(name, 1, single, 0.0)))
        means = np.array([sample.mean])
        for first_means in starts:
            splits = [np.append(means, 1.3 * mean + 1) for mean in means]
            mixture = fit_groups(name, sample, [*first_means, *splits], _ROUGH_TOLERANCE)
            found.append(_as_fit(mixture))
            means = mixture.means
    eligible = [pair for pair in found if wanted in (None, pair[1].groups)]
    best = min(eligible, key=lambda pair: pair[1].bic)
    others = [pair for pair in found if pair is not best]
    fit, criteria = best
    if fit.refit:
        fit = replace(fit, estimate=fit.refit(sample))
        criteria = _criteria(
            criteria.family, criteria.groups, fit, (criteria.icl_bic - criteria.bic) / 2
        )
    fit = replace(
        fit,
        alternatives=tuple(alternative for alternative, _ in others),
        refit=fit.refit or ESTIMATORS[fit.family],
    )
    table = (criteria, *(row for _, row in others))
    return Disentangling(fit, table, plot, plot.labels(criteria.groups, seed))


def _starts(
    sample: CountSample, plot: PanjerPlot, groups: int, seed: int, rng: np.random.Generator
) -> Iterator[Array]:
    yield from quantile_starts(sample, groups)
    if plot.k.size >= groups:
        yield plot.centres(plot.labels(groups, seed))
    for _ in range(_RANDOM_STARTS):
        yield rng.choice(sample.table[0], groups, replace=False)


def _as_fit(mixture: Groups) -> tuple[FrequencyFit, GroupCriteria]:
    def refit(sample: CountSample) -> CountEstimate:
        return mixture_estimate(replace(mixture, sample=sample).climbed(20).polished(1e-9))

    fit = FrequencyFit(mixture_estimate(mixture), mixture.sample, None, refit=refit)
    entropy = float(entr(mixture.posteriors).sum(axis=0) @ mixture.sample.table[1])
    return fit, _criteria(mixture.family, mixture.means.size, fit, entropy)


def _criteria(family: str, groups: int, fit: FrequencyFit, entropy: float) -> GroupCriteria:
    negentropy = 1 - entropy / (fit.observations * math.log(groups)) if groups > 1 else 1.0
    aic3, icl_bic = fit.aic + fit.free_parameters, fit.bic + 2 * entropy
    return GroupCriteria(
        family, groups, fit.log_likelihood, fit.aic, aic3, fit.bic, icl_bic, negentropy
    )
