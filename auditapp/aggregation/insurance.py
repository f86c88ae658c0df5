"""What insurance does to a unit's model, where that can be computed without simulation."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.layered import Layered
from auditapp.domain.arrays import Array
from auditapp.domain.covers import Cover

_MOST_UNCERTAIN_COVERS = 3
# A year's claims are often exactly the annual limit, and a lattice spreads that over a few cells.
_POINTS, _JUST_BELOW = 2**18, 1 - 5e-5


def changes_only_the_severity(covers: Sequence[Cover]) -> bool:
    """Each cover that may not pay doubles the work, so only a few of those count as such."""
    uncertain = sum(cover.non_payment > 0 for cover in covers)
    annual = any(cover.has_annual_terms for cover in covers)
    return uncertain <= _MOST_UNCERTAIN_COVERS and not annual


def net_model(covers: Sequence[Cover], model: UnitModel) -> UnitModel:
    """What is kept of each loss. The annual terms are left out."""
    starts, ceded, chances = _layers(covers)
    return model.with_severities(lambda loss: Layered(loss, starts, (1 - ceded).clip(0), chances))


def claims_model(cover: Cover, model: UnitModel) -> UnitModel:
    """The claims that are paid, before the annual terms and the share."""
    starts, ceded, chances = _layers([cover])
    return model.with_severities(lambda loss: Layered(loss, starts, ceded / cover.share, chances))


def _layers(covers: Sequence[Cover]) -> tuple[Array, Array, Array]:
    """Their starts; the ceded share of each, as the covers pay or do not; and the chances."""
    ends = (end for cover in covers for end in (cover.deductible, cover.top) if end < math.inf)
    starts = np.unique([0.0, *ends])
    shares = np.array(
        [cover.share * ((cover.deductible <= starts) & (starts < cover.top)) for cover in covers]
    )
    unpaid = np.array([cover.non_payment for cover in covers])
    paid = np.array(list(product(*([1, 0] if chance else [1] for chance in unpaid))))
    chances = np.where(paid, 1 - unpaid, unpaid).prod(axis=1)
    # Shares that add up to 1 must leave nothing, or a trace of an infinite mean would stay.
    return starts, (paid @ shares).round(12)[chances > 0], chances[chances > 0]


def recovery_of_claims(cover: Cover, claims: Array) -> Array:
    """From the sum of a year's claims."""
    return np.asarray(cover.share * (claims - cover.annual_deductible).clip(0, cover.annual_limit))


def expected_recovery(cover: Cover, model: UnitModel) -> float:
    claims = claims_model(cover, model)
    if not cover.has_annual_terms:
        return cover.share * claims.mean()
    ends = np.array([cover.annual_deductible, cover.annual_top])
    below, up_to_the_top = claims.total().lattice_sum(_POINTS).limited_mean(ends)
    return cover.share * max(float(up_to_the_top - below), 0.0)


def chance_of_running_out(cover: Cover, model: UnitModel) -> float:
    """That a year's claims use up the whole annual limit."""
    claims = claims_model(cover, model).total().lattice_sum(_POINTS)
    return claims.sf(cover.annual_top * _JUST_BELOW)
