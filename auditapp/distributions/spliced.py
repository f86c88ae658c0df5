"""One distribution for the ordinary losses, and another for those beyond a splice point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import Continuous, log_of
from auditapp.distributions.empirical import Empirical
from auditapp.distributions.families import GeneralisedPareto
from auditapp.domain.arrays import Array, require_positive
from auditapp.domain.errors import InputError


@dataclass(frozen=True)
class Spliced(Continuous):
    """`body` up to `point`, rescaled to hold all but `tail_share` of the losses."""

    body: Continuous
    tail: Continuous
    """It starts at `point`."""
    tail_share: float
    point: float

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    @property
    def _kinks(self) -> tuple[float, ...]:
        return (self.point, *self.body._kinks)

    @cached_property
    def _stretch(self) -> Array:
        return (1 - self.tail_share) / self.body._cdf(np.array([self.point]))

    def _log_pdf(self, x: Array) -> Array:
        def in_body(x: Array) -> Array:
            return np.asarray(np.log(self._stretch) + self.body._log_pdf(x))

        def in_tail(x: Array) -> Array:
            return np.asarray(np.log(self.tail_share) + self.tail._log_pdf(x))

        above = x > self.point
        cut = above.size - np.count_nonzero(above)
        # A search gives one sorted row, and each part then needs only its own amounts.
        if x.ndim and 0 < cut < x.shape[-1] == x.size and above[..., cut:].all():
            return np.concatenate([in_body(x[..., :cut]), in_tail(x[..., cut:])], axis=-1)
        return np.where(above, in_tail(x), in_body(x))

    def _log_sf(self, x: Array) -> Array:
        below = self._stretch * self.body._cdf(np.minimum(x, self.point))
        in_tail = np.log(self.tail_share) + self.tail._log_sf(x)
        return np.where(x > self.point, in_tail, log_of(np.maximum(1 - below, 0.0)))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        log_share = np.log(self.tail_share)
        in_body = log_sf >= log_share
        x = self.tail._inverse_log_sf(np.minimum(log_sf - log_share, 0.0))
        with np.errstate(divide="ignore"):
            level = np.log1p(np.maximum(np.expm1(log_sf[in_body]) / self._stretch, -1.0))
        x[in_body] = np.minimum(self.body._inverse_log_sf(level), self.point)
        return x

    def mean(self) -> float:
        return self._mean_up_to_splice + self.tail_share * (self.tail.mean() - self.point)

    @cached_property
    def _mean_up_to_splice(self) -> float:
        return float(super()._limited_mean(np.array([self.point]))[0])

    def _limited_mean(self, x: Array) -> Array:
        beyond = self.tail._limited_mean(x) - self.point
        means = self._mean_up_to_splice + self.tail_share * beyond
        means[x < self.point] = super()._limited_mean(x[x < self.point])
        return means


class ObservedBody(Distribution):
    """The smallest losses as observed, a `share` of all, and a distribution for the rest."""

    def __init__(self, losses: Array, share: float, tail: Distribution) -> None:
        self._body, self._share, self._tail = Empirical(losses), share, tail

    def mean(self) -> float:
        return self._share * self._body.mean() + (1 - self._share) * self._tail.mean()

    def _sf(self, x: Array) -> Array:
        return self._share * self._body._sf(x) + (1 - self._share) * self._tail._sf(x)

    def _limited_mean(self, x: Array) -> Array:
        body, tail = self._body._limited_mean(x), self._tail._limited_mean(x)
        return self._share * body + (1 - self._share) * tail

    def _quantile(self, levels: Array) -> Array:
        share, losses = self._share, self._body._quantile(np.minimum(levels / self._share, 1.0))
        above = levels > share
        losses[above] = self._tail._quantile((levels[above] - share) / (1 - share))
        return losses


@dataclass(frozen=True)
class Shifted(Continuous):
    """`start` plus an `excess`."""

    excess: Continuous
    start: float

    @property
    def tail_index(self) -> float:
        return self.excess.tail_index

    def _beyond(self, x: Array) -> Array:
        return np.asarray(np.maximum(x - self.start, 0.0))

    def _log_pdf(self, x: Array) -> Array:
        inside = self.excess._log_pdf(np.maximum(x - self.start, 1e-300))
        return np.where(x < self.start, -np.inf, inside)

    def _log_sf(self, x: Array) -> Array:
        return self.excess._log_sf(self._beyond(x))

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return np.asarray(self.start + self.excess._inverse_log_sf(log_sf))

    def mean(self) -> float:
        return self.start + self.excess.mean()

    def _limited_mean(self, x: Array) -> Array:
        return np.asarray(np.minimum(x, self.start) + self.excess._limited_mean(self._beyond(x)))


def is_excess_unless_said(tail: Continuous) -> bool:
    """A GPD without a location is taken as of the excess. Any other tail is conditioned."""
    return isinstance(tail, GeneralisedPareto) and not tail.location


def splice(
    body: Continuous, point: float, tail: Continuous, share: float | None = None, *, as_excess: bool
) -> Spliced:
    """`body` up to `point`, and `tail` above it. Without a `share`, the body gives that too.

    The tail is of the excess over `point`; or else of the whole loss, given that it is above it.
    """
    require_positive("splice", point=point)
    share = body.sf(point) if share is None else share
    if not (0 < share < 1 and body.cdf(point) > 0 and (as_excess or tail.sf(point) > 0)):
        raise InputError(
            f"A splice at {point:g} needs losses on both sides of it, and a tail_share between 0 "
            "and 1. Check the point."
        )
    if not as_excess:
        tail = tail.above(point)
    elif isinstance(tail, GeneralisedPareto):
        tail = replace(tail, location=tail.location + point)
    else:
        tail = Shifted(tail, point)
    return Spliced(body, tail, share, point)
