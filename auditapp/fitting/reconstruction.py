"""The distribution of a period's total loss, reconstructed by maximum entropy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from auditapp.aggregation.replicate_sums import ReplicateSums
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution, tail_average
from auditapp.distributions.zero_atom import ZeroInflated, level_given_positive
from auditapp.domain.arrays import Array, as_levels, as_losses, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.model_names import method_name
from auditapp.domain.spec import MOST_MOMENTS, TAIL_SETTINGS, Spec
from auditapp.domain.titles import model_title
from auditapp.fitting.bootstrap import Block, Refits, Scheme, caution_for, condense
from auditapp.fitting.fitted import Fitted, evidence_weights, parameter_table
from auditapp.fitting.moment_fit import MomentFit, maxent_findings
from auditapp.fitting.own_sample import against_its_totals, heavier_than_assumed
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.taper import Taper
from auditapp.fitting.tail.totals import SHARE_OF_REPLICATES, HiddenTail, prior_of_intervals
from auditapp.maxent.density import DensityTable, MaxEntDensity
from auditapp.maxent.fit import MaxEntFit, distinct_values_needed, fit_sample
from auditapp.maxent.problem import RELAXED_METHODS, IntervalRule
from auditapp.maxent.scaling import SCALE_FLOOR, ScaleRule
from auditapp.render.blocks import Table
from auditapp.render.displayed import Plot

FEWEST_TOTALS = 10

_FEWEST_AUTO_MOMENTS = 2
_HOPELESS_AIC = 10.0
_BLOCK = 100
_AUTO_RULES = (ScaleRule.MEAN_EXCESS, ScaleRule.LIGHT_MEAN_EXCESS, ScaleRule.LOG_MEAN_EXCESS)


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Fitted, MomentFit):
    """The distribution of a period's total, as `auditapp.reconstruct` returns it.

    Attributes
    ----------
    totals : ndarray
        The observed totals. The share of zeros among them is `zero_probability`.
    positive : Distribution
        The distribution given a total above zero. It has `pdf`.
    lambdas, alphas : ndarray
        The multipliers and the exponents of the density.
    akaike_weights : ndarray
        The share of the evidence for each of `candidates`.

    Notes
    -----
    With p as `zero_probability`, P(S ≤ x) = p + (1 - p) ``positive.cdf(x)``. All the members of a
    `MomentFit` and of a `Fitted` distribution are available.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> months = np.random.default_rng(1).gamma(4, 10, 500)
    >>> auditapp.reconstruct(np.append(months, np.zeros(500))).zero_probability
    0.5
    """

    totals: Array
    alternatives: tuple[Reconstruction, ...] = ()
    allows_hidden_tail: bool = True
    """Whether the full bootstrap of "auto" also draws tails heavier than any candidate's."""
    tail_prior: TailPrior | None = None
    """The tail settings, if they were applied."""

    _quantity = "Total loss in one period"

    @property
    def name(self) -> str:
        return self.maxent.name

    @property
    def family_name(self) -> str:
        return self.maxent.scaling.family

    @property
    def failure(self) -> str | None:
        if self.maxent.solution.converged:
            return None
        return (
            f"No density was found that meets the moments ({', '.join(self.unsolved)}). "
            "The totals may take too few distinct values, or vary too little for so many "
            "moments. Use fewer moments, moments=auto, or the method smee2."
        )

    @property
    def unsolved(self) -> list[str]:
        """The names of the candidates that did not converge."""
        return [fit.name for fit in self.candidates if not fit.maxent.solution.converged]

    @property
    def positive_totals(self) -> Array:
        return np.sort(self.totals[self.totals > 0])

    @cached_property
    def log_likelihood(self) -> float:
        if not self.converged:
            return -math.inf
        positive = self.positive_totals
        empty = self.totals.size - positive.size
        of_atom = empty * math.log(self.atom) if empty else 0.0
        of_density = float(self.positive.log_pdf(positive).sum())
        return of_atom + positive.size * math.log1p(-self.atom) + of_density

    @property
    def observations(self) -> int:
        return self.totals.size

    @property
    def free_parameters(self) -> int:
        """The multipliers, the scale, and the atom if there is one."""
        return self.alphas.size + 1 + (self.atom > 0)

    @property
    def akaike_weights(self) -> Array:
        """The share of the evidence for each of `candidates`; none without convergence."""
        return evidence_weights([candidate.aic for candidate in self.candidates])

    def with_moments(self, count: int) -> Reconstruction:
        """The same method and rule for the scale."""
        maxent = self.maxent
        assert maxent.rule
        assert maxent.moments.rule
        method, intervals = maxent.problem.method, maxent.moments.rule
        design = self.positive_totals, count, maxent.rule, method, intervals
        other = fit_sample(*design, power=maxent.scaling.power, floor=maxent.floor)
        return Reconstruction(other, self.atom, self.totals)

    def refitted_to(self, totals: Array) -> Distribution | None:
        """The same method, moments and rule for the scale. None if that fails."""
        values, counts = np.unique(totals[totals > 0], return_counts=True)
        if not np.isfinite(values).all():
            return None
        for _, table in self.maxent.refit(values, counts[None]):
            return ZeroInflated(1 - counts.sum() / totals.size, MaxEntDensity(table))
        return None

    def chosen_again(self, samples: Array) -> list[Distribution | None]:
        """The best of the close candidates for each row of totals. None where none converges.

        A test must allow for the choice: the best of a dozen fits better than any one.
        """
        values, groups = condense(samples.ravel())
        tables = [
            np.bincount(row, minlength=values.size + 1) for row in groups.reshape(samples.shape)
        ]
        counts = np.array(tables)[:, 1:]
        best: dict[int, tuple[DensityTable, int]] = {}
        lowest, filled = np.full(len(samples), np.inf), counts.sum(axis=1) / samples.shape[1]
        # The other methods solve each sample alone, which is too slow for every candidate.
        candidates = self.candidates if self.maxent.refits_in_blocks else [self]
        for fit in (fit for fit in candidates if fit.aic < self.aic + _HOPELESS_AIC):
            for solved, table in fit.maxent.refit(values, counts):
                aic = 2 * fit.free_parameters - 2 * table.log_likelihoods(values, counts[solved])
                for place in np.flatnonzero(aic < lowest[solved]).tolist():
                    row = int(solved[place])
                    lowest[row], best[row] = aic[place], (table, place)
        return [
            ZeroInflated(1 - share, DensityTable.row(*best[row])) if row in best else None
            for row, share in enumerate(filled.tolist())
        ]

    def hidden_tail(self) -> HiddenTail | None:
        """The heavier tails that the totals cannot rule out. Only "auto" allows for them."""
        if not (self.alternatives and self.allows_hidden_tail):
            return None
        return HiddenTail.of(self.totals, prior_of_intervals(self.tail_prior))

    def refits(self, scheme: Scheme) -> Refits:
        def totals(number: int) -> Array:
            if scheme.parametric:
                return self.sample(self.observations, scheme.rng)
            return scheme.values(self.totals, number)

        return Refits(
            lambda number: (self, totals(number)),
            lambda _, samples: [self.refitted_to(sample) for sample in samples],
        )

    def replicates(
        self, levels: Array, periods: int, count: int, scheme: Scheme
    ) -> Iterator[Block]:
        """Samples of the observed totals share their values, so a block is solved at once."""
        if scheme.parametric:
            yield from super().replicates(levels, periods, count, scheme)
            return
        values, groups = condense(self.totals)
        year, summed = UnitModel.of_totals(self, periods), periods > 1 or scheme.adjust
        sums = ReplicateSums(year, levels, scheme.adjust) if summed else None
        criteria = [fit.aic for fit in (self.candidates if scheme.draws_model else [self])]
        weights = evidence_weights([value / caution_for(self.observations) for value in criteria])
        chosen = scheme.rng.choice(len(weights), count, p=weights)
        if scheme.draws_model and (hidden := self.hidden_tail()):
            numbers = np.flatnonzero(scheme.rng.random(count) < SHARE_OF_REPLICATES)
            chosen[numbers] = -1
            tails = hidden.draws(numbers.size, scheme.rng)
            if tails and sums:
                yield numbers, sums.figures([UnitModel.of_totals(tail, periods) for tail in tails])
            elif tails:
                yield numbers, np.array([tail.risk_figures(levels) for tail in tails])
        for index, candidate in enumerate(self.candidates):
            numbers = np.flatnonzero(chosen == index)
            for block in (
                np.split(numbers, range(_BLOCK, numbers.size, _BLOCK)) if numbers.size else ()
            ):
                drawn = scheme.counts(groups, values.size + 1, block)
                for rows, table in candidate.maxent.refit(values, drawn[:, 1:]):
                    empty = drawn[rows, :1] / drawn[rows].sum(axis=1, keepdims=True)
                    if sums is None:
                        yield block[rows], period_figures(table, empty, levels)
                        continue
                    densities = map(table.row, range(len(table)))
                    totals = map(ZeroInflated, empty[:, 0].tolist(), densities)
                    years = [UnitModel.of_totals(total, periods) for total in totals]
                    yield block[rows], sums.figures(years)

    def _findings(self) -> Iterator[Finding]:
        if self.failure:
            yield Finding("not-converged", "high", self.failure)
            return
        if failed := ", ".join(map(model_title, self.unsolved)):
            yield Finding(
                "not-converged",
                "low",
                f"These models did not converge, and were left out: {failed}.",
            )
        yield from against_its_totals(
            self, self.maxent, self.totals, is_auto=bool(self.alternatives)
        )
        yield from heavier_than_assumed(self.maxent, self.positive_totals, self.tail_prior)
        yield from maxent_findings(self.maxent)

    def _parameter_table(self) -> Table:
        return parameter_table(self.parameters, {}, self.lambdas)

    def _plot(self) -> Plot:
        return self._exceedance(self.totals)


def period_figures(table: DensityTable, empty: Array, levels: Array) -> Array:
    """VaR and TVaR of each density, where `empty` is a column of chances of a total of zero."""
    conditional = level_given_positive(levels, empty)
    var = np.where(conditional > 0, table.quantile(conditional), 0.0)
    filled = 1 - empty
    tvar = tail_average(levels, var, filled * table.means, filled * table.limited_mean(var))
    return np.stack([var, tvar], axis=1)


def reconstruct(
    totals: ArrayLike,
    method: str = "sme",
    moments: int | Literal["auto"] = "auto",
    *,
    moment_confidence: float | None = None,
    moment_intervals: str = "normal",
    seed: int = 1,
    **settings: Any,
) -> Reconstruction:
    """Reconstruct the distribution of a period's total loss by maximum entropy.

    Parameters
    ----------
    totals : array_like
        The total loss of each period. Include empty periods as zeros.
    method : {"sme", "smee1", "smee2", "mem", "mem-gamma"}, default "sme"
        SME meets the moments exactly. SMEE lets each moment move within its interval. MEM is
        maximum entropy in the mean.
    moments : int or "auto", default "auto"
        The number of fractional moments, from 1 to 10. The papers use 8. With "auto", several
        numbers are tried on three scales, and the fit with the lowest AIC is kept.
    moment_confidence : float, optional
        The confidence level of the moments' intervals. The default for SMEE is 0.1.
    moment_intervals : {"normal", "bootstrap"}, default "normal"
        How those intervals are estimated.
    seed : int, default 1
        The seed of their bootstrap.
    **settings : optional
        For "auto": `tail_index_floor`, `tail_floor_strength`, `tail_caution`, `tail_curvature` and
        `tail_shares`, as in a specification. Also `rules`, for the fit of an earlier release.

    Returns
    -------
    Reconstruction
        The distribution of one period's total. Check `converged` and `findings`.

    Raises
    ------
    InputError
        If fewer than ten totals are above zero, or they take too few distinct values.

    Notes
    -----
    A positive total is scaled to z. Its density is f(z) = exp(-z - Σ λ_k exp(-α_k z)) / Z, with
    α_k = 1.5 / k. The multipliers λ make each E[exp(-α_k z)] equal to its observed mean.
    The far tail is exp(-z), so the scale decides it. With "auto", the logarithmic scale is bent
    until its tail is no heavier than a weighted tail of the totals.

    References
    ----------
    Gomes-Gonçalves, Gzyl and Mayoral, "Maximum Entropy Methods for Loss Data Analysis: Aggregation
    and Disaggregation Problems", 2019.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> months = np.random.default_rng(1).gamma(4, 10, 500)
    >>> fit = auditapp.reconstruct(months, moments=8)
    >>> fit.converged, fit.lambdas.size
    (True, 8)
    """
    method, totals = method_name(method), as_losses(totals, "totals")
    if unknown := sorted(settings.keys() - {*TAIL_SETTINGS, "rules"}):
        raise InputError(
            f"reconstruct has no setting {unknown[0]!r}. It takes {', '.join(TAIL_SETTINGS)} "
            "and rules."
        )
    rule = interval_rule(method, moment_confidence, moment_intervals, seed)
    return reconstruct_under(Spec().changed(settings), totals, method, moments, rule)


def reconstruct_under(
    spec: Spec, totals: Array, method: str, moments: int | Literal["auto"], rule: IntervalRule
) -> Reconstruction:
    """As `reconstruct`. The specification gives the rules and the tail settings."""
    check_totals(totals, moments, method)
    positive = np.sort(totals[totals > 0])
    prior = TailPrior.of(spec) if moments == "auto" and spec.in_force.guarded_scales else None
    taper, floor = (Taper.of(positive, prior), SCALE_FLOOR) if prior else (None, 0.0)

    def solved(count: int, scale: ScaleRule) -> MaxEntFit:
        def with_power(power: float) -> MaxEntFit:
            return fit_sample(positive, count, scale, method, rule, power=power, floor=floor)

        bends = scale is ScaleRule.LOG_MEAN_EXCESS
        return taper.fitted(with_power) if taper and bends else with_power(0.0)

    if moments == "auto":
        # A short history cannot afford many moments, and a long one shows detail that needs them.
        counts = range(_FEWEST_AUTO_MOMENTS, int(np.clip(math.log(positive.size), 4, 8)) + 1)
        designs = [(count, scale) for scale in _AUTO_RULES for count in counts]
    else:
        designs = [(moments, ScaleRule.HALF_DEVIATION)]
    atom = 1 - positive.size / totals.size
    hidden = spec.in_force.hidden_tails
    fits = [Reconstruction(solved(*design), atom, totals, (), hidden, prior) for design in designs]
    return min(fits, key=lambda fit: fit.aic).chosen_from(fits)


def interval_rule(method: str, confidence: float | None, kind: str, seed: int) -> IntervalRule:
    """SMEE's intervals default to the papers' 10%: wider ones flatten the density."""
    if kind not in ("normal", "bootstrap"):
        raise InputError(f"moment_intervals must be 'normal' or 'bootstrap', not {kind!r}.")
    if confidence is None:
        confidence = 0.1 if method in RELAXED_METHODS else 0.95
    level = float(as_levels(confidence, "moment_confidence").ravel()[0])
    return IntervalRule(level, kind, as_whole_number(seed, "seed", least=0))


def check_totals(totals: Array, moments: int | Literal["auto"], method: str) -> None:
    """Refuses totals from which no density with this many moments can be had."""
    count = _FEWEST_AUTO_MOMENTS
    if not (isinstance(moments, str) and moments == "auto"):
        count = as_whole_number(moments, "moments, unless it is 'auto',", least=1)
    if count > MOST_MOMENTS:
        raise InputError(
            f"moments is {count}. Use at most {MOST_MOMENTS}. More cannot be computed precisely."
        )
    positive = totals[totals > 0]
    if positive.size < FEWEST_TOTALS:
        raise InputError(
            f"Too few periods: {positive.size} totals are above zero, and a density needs at "
            f"least {FEWEST_TOTALS}. Use a longer history or a shorter period."
        )
    if np.ptp(positive) <= 1e-9 * positive.max():
        raise InputError(
            f"All the totals above zero are equal ({positive[0]:g}), so they have no density. "
            "Check that these are the loss amounts."
        )
    distinct = np.unique(positive).size
    if distinct < distinct_values_needed(count, method):
        raise InputError(
            f"The totals take only {distinct} distinct values, and no density has {count} moments "
            f"of theirs. Use at most {2 * distinct - 1} moments."
        )
