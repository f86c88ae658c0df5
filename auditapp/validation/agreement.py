"""Whether two simulations of one figure differ by no more than their Monte Carlo error."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtr

from auditapp.domain.arrays import Array
from auditapp.validation.goodness import fewest_draws

STANDARD_ERRORS = 5.0
"""A firm's run has thousands of simulated figures, and chance must not set one this far apart."""

_CHANCE = 2 * float(ndtr(-STANDARD_ERRORS))


@dataclass(frozen=True, eq=False)
class Limit:
    """One end of a bootstrap interval."""

    value: float
    error: float | None
    """Its Monte Carlo standard error, if that was recorded."""
    other_end: float
    replicates: int
    draws: Array
    """The replicates' figures. Empty if they were not recorded."""


def p_values_agree(first: float, second: float) -> bool:
    """Judges two simulated p-values of one test by the binomial error of each.

    >>> p_values_agree(0.04, 0.07), p_values_agree(0.01, 0.3)
    (True, False)
    """
    # On the arcsine scale a share of n draws has the variance 1 / (4 n), whatever the share is.
    gap = abs(math.asin(math.sqrt(first)) - math.asin(math.sqrt(second)))
    return gap <= STANDARD_ERRORS * math.sqrt(sum(0.25 / fewest_draws(p) for p in (first, second)))


def limits_agree(first: Limit, second: Limit, confidence: float) -> bool:
    """Judges the same limit from two bootstraps, by its standard errors or else by its ranks.

    Replicates can fall into clusters, one for each candidate model. A limit can then jump from
    one cluster to the next, which is far in money and near in rank.
    """
    beyond = (1 - confidence) / 2
    return _within_errors(first, second, beyond) or (
        _within_ranks(first, second) and _within_ranks(second, first)
    )


def _within_errors(first: Limit, second: Limit, beyond: float) -> bool:
    limits = first, second
    ends = np.array([(end.value, end.other_end) for end in limits])
    errors = np.array([end.error or 0.0 for end in limits])
    if (ends > 0).all():  # figures vary by factors, unless some are zero
        with np.errstate(invalid="ignore"):
            ends, errors = np.log(ends), np.nan_to_num(errors / ends[:, 0], nan=np.inf)
    if np.isinf(ends).any():
        return bool(np.isinf(errors).any() or np.isfinite(ends[:, 0]).all())
    # A recorded error is itself an estimate from a few replicates, and can be far too small. The
    # floor is the error of a quantile of an exponential tail that spans half of the interval.
    scales = np.ptp(ends, axis=1) / 2 / math.log(0.5 / beyond)
    floors = scales / np.sqrt([max(beyond * end.replicates, 0.5) for end in limits])
    allowed = STANDARD_ERRORS * math.hypot(*np.maximum(errors, floors))
    return bool(np.ptp(ends[:, 0]) <= allowed)


def _within_ranks(limit: Limit, other: Limit) -> bool:
    """Whether the other limit cuts off as many of these replicates as their own limit does."""
    draws = np.sort(limit.draws)
    if not draws.size or not draws[0] <= limit.value <= draws[-1]:
        return False
    (first, last), (other_first, other_last) = (
        [int(np.searchsorted(draws, end.value, side)) for side in ("left", "right")]
        for end in (limit, other)
    )
    if first <= other_last and other_first <= last:
        return True
    nearest = (last, other_first) if last < other_first else (first, other_last)
    table = np.array([[below, draws.size - below] for below in nearest])
    return bool(scipy.stats.fisher_exact(table).pvalue > _CHANCE)
