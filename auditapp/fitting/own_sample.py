"""Checks that a density has not collapsed: it must agree with the totals that it was fitted to.

These are coarse on purpose. A fit that fails one is useless, and not just imperfect.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from auditapp.distributions.base import Distribution
from auditapp.distributions.zero_atom import WithZeroAtom
from auditapp.domain.arrays import Array
from auditapp.domain.findings import Finding
from auditapp.domain.titles import model_title
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.taper import observed_index
from auditapp.maxent.density import DensityTable
from auditapp.maxent.fit import MaxEntFit
from auditapp.wording import figure, percent

# Each level, with the chance below which its exceedances are too many. Two above 99.9% are too
# many in up to 148 periods, and a single total above 99.999% in up to 100.
_LEVELS = {0.999: 0.01, 0.99: 0.001, 0.99999: 0.001}
# In a long history, a slight misfit is beyond chance too.
_LEAST_MULTIPLE, _LEAST_GAP, _CHANCE_OF_A_GAP = 2.0, 0.1, 0.001
# In units of z. An even density has a twenty-fifth of the wide window's mass in the narrow one.
_NARROW, _WIDE, _LEAST_SPIKE = 0.02, 0.5, 0.001


@dataclass(frozen=True)
class Exceedances:
    level: float
    value_at_risk: float
    count: int
    expected: float


@dataclass(frozen=True)
class Gap:
    """The shares of the positive totals up to `amount`."""

    amount: float
    fitted: float
    observed: float


@dataclass(frozen=True)
class Spike:
    amount: float
    probability: float


def too_many_above(fit: WithZeroAtom, totals: Array) -> Exceedances | None:
    """The first VaR that far more of the totals exceed than its level allows."""
    figures = fit.value_at_risk(np.array([*_LEVELS])).tolist()
    for (level, least_chance), var in zip(_LEVELS.items(), figures, strict=True):
        count, expected = int(np.count_nonzero(totals > var)), totals.size * (1 - level)
        many = count > _LEAST_MULTIPLE * expected
        if many and bdtrc(count - 1, totals.size, 1 - level) < least_chance:
            return Exceedances(level, var, count, expected)
    return None


def wide_gap(density: Distribution, positive: Array) -> Gap | None:
    """The widest between the fitted and observed distribution functions, if it is far too wide.

    Tied totals make a step, and a density can do no better than to pass through it.
    """
    values, counts = np.unique(positive, return_counts=True)
    fitted, upper = density.cdf(values), counts.cumsum() / positive.size
    observed = np.clip(fitted, upper - counts / positive.size, upper)
    at = int(np.abs(fitted - observed).argmax())
    # The inequality of Dvoretzky, Kiefer and Wolfowitz.
    by_chance = math.sqrt(math.log(2 / _CHANCE_OF_A_GAP) / (2 * positive.size))
    if abs(fitted[at] - observed[at]) <= max(by_chance, _LEAST_GAP):
        return None
    return Gap(float(values[at]), float(fitted[at]), float(observed[at]))


def spike_of(table: DensityTable) -> Spike | None:
    """The highest peak that holds most of the probability near it. The table has one row."""
    height = table.log_density[0]
    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
    z = table.grid.nodes[peaks]

    def within(reach: float) -> Array:
        low, high = (table.scaling.to_loss(np.maximum(z + side, 0.0)) for side in (-reach, reach))
        return np.asarray(table.sf(low) - table.sf(high))[0]  # type: ignore[no-any-return]

    near = within(_NARROW)
    sharp = np.flatnonzero((near > within(_WIDE) / 2) & (near > _LEAST_SPIKE))
    if not sharp.size:
        return None
    return Spike(table.scaling.to_loss(z[sharp[-1]]).item(), float(near[sharp[-1]]))


def against_its_totals(
    fit: WithZeroAtom, maxent: MaxEntFit, totals: Array, *, is_auto: bool
) -> Iterator[Finding]:
    if above := too_many_above(fit, totals):
        evidence = (
            f"Its VaR {percent(above.level)} for one period is {figure(above.value_at_risk)}. "
            f"Of the {totals.size:,} totals, {above.count:,} "
            f"{'is' if above.count == 1 else 'are'} above that, where {above.expected:.2g} would "
            "be expected. Its high figures are too low."
        )
    elif gap := wide_gap(fit.positive, totals[totals > 0]):
        evidence = (
            f"It puts {gap.fitted:.0%} of the totals above zero at or below {figure(gap.amount)}, "
            f"and {gap.observed:.0%} of them are there."
        )
    else:
        return
    if maxent.problem.method not in ("sme", "mem"):
        remedy = "Use the method sme."
    elif is_auto:
        remedy = "Check the largest totals, and model the single losses if you have them."
    else:
        remedy = "Use moments=auto."
    message = (
        f"The model ({model_title(maxent.name)}) is contradicted by the totals that it was fitted "
        f"to. {evidence} {remedy}"
    )
    yield Finding("contradicted-fit", "high", message)


def heavier_than_assumed(
    fit: MaxEntFit, totals: Array, prior: TailPrior | None
) -> Iterator[Finding]:
    """The limit on the tail must not hide that the totals themselves show no mean."""
    if prior and math.isfinite(fit.density.mean()) and observed_index(totals, prior, 0.99) < 1:
        message = (
            f"The largest totals show a tail index of {observed_index(totals, prior, 0.5):.2f}, "
            "which is clearly below 1. Such a tail has no finite mean. The model "
            f"({model_title(fit.name)}) assumes that it becomes lighter beyond the data. If it "
            "does not, the high figures are far too low. Record what limits these losses"
            + (", or set tail_floor_strength = 0." if prior.floor_strength else ".")
        )
        yield Finding("heavier-than-assumed", "high", message)


def spikes(fit: MaxEntFit) -> Iterator[Finding]:
    """A gamma reference makes the density a reciprocal, which can come close to a pole."""
    if fit.problem.method == "mem-gamma" and (spike := spike_of(fit.density.table)):
        message = (
            f"The model ({model_title(fit.name)}) meets its moments by a spike: "
            f"{spike.probability:.1%} of its probability lies at about {figure(spike.amount)}. "
            "The spike comes from the gamma reference and not from the data. VaR is nearly the "
            "same at all the levels that fall in it. Use the method sme or mem."
        )
        yield Finding("density-spike", "high", message)
