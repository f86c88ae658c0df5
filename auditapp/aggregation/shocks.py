"""Turns a unit's model into another: with more losses, larger ones, or a heavier tail."""

import math
from collections.abc import Callable

import numpy as np

from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import (
    Binomial,
    CountDistribution,
    CountMixture,
    NegativeBinomial,
    Poisson,
)
from auditapp.distributions.period_totals import PeriodsWorth
from auditapp.distributions.piecewise import PiecewisePareto, tabulated
from auditapp.distributions.zero_atom import ZeroInflated

TAIL_SHARE = 0.1
"""A shock to the tail acts on this share of the largest amounts."""


def times_as_many(count: CountDistribution, factor: float) -> CountDistribution:
    """With the mean multiplied by `factor`. Below 1, that is the same as thinning the losses."""
    match count:
        case NegativeBinomial(r, beta):
            return NegativeBinomial(r, beta * factor)
        case Binomial(n, p) if p * factor <= 1:
            return Binomial(n, p * factor)
        case Binomial(n, p):
            trials = math.ceil(n * factor)
            return Binomial(trials, n * p * factor / trials)
        case CountMixture(weights, parts):
            return CountMixture(weights, tuple(times_as_many(part, factor) for part in parts))
    return Poisson(count.mean() * factor)


def counts_losses(model: UnitModel) -> bool:
    """False for a model of totals, whose number of terms is the number of periods."""
    return not isinstance(model.frequency, PeriodsWorth) and model.frequency.variance() > 1e-9


def more_often(model: UnitModel, factor: float) -> UnitModel:
    """A model of totals has no frequency, and only its further sources change."""
    frequency = times_as_many(model.frequency, factor) if counts_losses(model) else model.frequency
    further = tuple((times_as_many(count, factor), loss) for count, loss in model.further)
    return UnitModel(frequency, model.severity, further)


def larger(model: UnitModel, factor: float) -> UnitModel:
    return _shocked(
        model, lambda table: PiecewisePareto(table.log_amounts + math.log(factor), table.hazards)
    )


def larger_above(model: UnitModel, factor: float, threshold: float) -> UnitModel:
    """Only the part of each amount above `threshold` is multiplied."""

    def shock(table: PiecewisePareto) -> PiecewisePareto:
        excess = np.exp(table.log_amounts.clip(max=700)) - threshold
        return PiecewisePareto(np.log(threshold + factor * excess.clip(0)), table.hazards)

    return _shocked(model, shock) if threshold else larger(model, factor)


def heavier(model: UnitModel, factor: float) -> UnitModel:
    """The local tail index of the largest tenth of the amounts is divided by `factor`."""

    def shock(table: PiecewisePareto) -> PiecewisePareto:
        start = -math.log(TAIL_SHARE)
        hazards = np.union1d(table.hazards[np.abs(table.hazards - start) > 1e-3], [start])
        logs = np.log(table._inverse_log_sf(-hazards))
        shocked = np.minimum(hazards, start) + np.maximum(hazards - start, 0.0) / factor
        return PiecewisePareto(logs, shocked)

    return _shocked(model, shock)


def _shocked(model: UnitModel, shock: Callable[[PiecewisePareto], PiecewisePareto]) -> UnitModel:
    def changed(severity: Distribution) -> Distribution:
        zero, table = severity.cdf(0.0), shock(tabulated(severity))
        return ZeroInflated(zero, table) if zero else table

    return model.with_severities(changed)
