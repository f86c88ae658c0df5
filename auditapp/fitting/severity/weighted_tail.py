"""The default severity of a capital run: the observed body, and a weighted median of tails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from auditapp.distributions.continuous import Continuous
from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.model_names import WEIGHTED_TAIL
from auditapp.fitting.bootstrap import Refits, Scheme
from auditapp.fitting.search import Optimum
from auditapp.fitting.severity.model import SeverityFit
from auditapp.fitting.severity.parameterisation import Coordinates, Estimate, Parameterisation
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.tail.posterior import COARSE, FINE, TailPosterior, has_a_tail
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.rough import rough_medians

_TAIL_PARAMETERS = 3
# A search with a tolerance this loose is one of the many refits of a bootstrap.
_LOOSE = 1e-3


@dataclass(frozen=True, eq=False)
class _TailForm(Parameterisation):
    """Nothing is searched: each sample has its own posterior."""

    posterior: TailPosterior

    @property
    def bounds(self) -> Array:
        return np.empty((2, 0))

    @property
    def free_parameters(self) -> int:
        below = self.posterior.log_amounts < np.log(self.posterior.starts[0])
        return int(below.sum()) + _TAIL_PARAMETERS

    def distribution(self, at: Coordinates) -> PiecewisePareto:
        return self.posterior.median

    def parameters(self, at: Coordinates) -> dict[str, float]:
        return {
            **{f"tail_start_{k}": start for k, start in enumerate(self.posterior.starts, 1)},
            "far_index": self.posterior.far_index,
            "power_law_weight": self.posterior.levelling_weight,
        }

    def search_each(
        self, starts: Array, samples: Sequence[LossSample], tolerance: float = 0.0
    ) -> list[Estimate]:
        count = COARSE if tolerance >= _LOOSE else FINE
        return [self._again(sample, count) for sample in samples]

    def _again(self, sample: LossSample, count: int) -> Estimate:
        try:
            return _estimate(self.posterior.prior, sample, count)
        except InputError:
            nothing = Optimum(np.empty(0), -np.inf, False, None)
            return Estimate(self, nothing, "the losses have too few distinct amounts")


def _estimate(prior: TailPrior, sample: LossSample, count: int = FINE) -> Estimate:
    posterior = TailPosterior.of(sample, prior, count)
    value = sample.log_likelihood(posterior.median)
    return Estimate(_TailForm(posterior), Optimum(np.empty(0), value, True, np.empty((0, 0))), None)


class WeightedTailFit(SeverityFit):
    """Its distribution is a table of knots, from which it can be rebuilt."""

    @classmethod
    def of(cls, sample: LossSample, prior: TailPrior) -> Self:
        return cls.by(WEIGHTED_TAIL, partial(_estimate, prior), sample)

    @property
    def posterior(self) -> TailPosterior:
        assert isinstance(self.estimate.form, _TailForm)
        return self.estimate.form.posterior

    def observed_index(self, level: float) -> float:
        """That quantile of the mean tail index above the last starting point, by Hill's method."""
        losses, start = self.losses, self.posterior.starts[-1]
        top = losses.amounts > start
        entries = np.maximum(losses.thresholds[losses.source[top]], start)
        exposure = np.log(losses.amounts[top] / entries) @ losses.counts[top]
        return float(gammaincinv((losses.counts - losses.censored)[top].sum(), level) / exposure)

    def fitted_for_a_backtest(self, sample: LossSample) -> Self:
        return self.by(
            WEIGHTED_TAIL, partial(_estimate, self.posterior.prior, count=COARSE), sample
        )

    def refitted_for_a_test(self, samples: Sequence[LossSample]) -> list[Continuous | None]:
        fits = iter(rough_medians([*filter(has_a_tail, samples)], self.posterior.prior))
        return [next(fits) if has_a_tail(sample) else None for sample in samples]

    def refits(self, scheme: Scheme) -> Refits:
        """The full method draws from the posterior. The others draw losses, and fit them again."""
        if not scheme.draws_model:
            return super().refits(scheme)
        return Refits(
            lambda _: (self, None), lambda _, some: self.posterior.draws(len(some), scheme.rng)
        )

    def _findings(self) -> Iterator[Finding]:
        yield from super()._findings()
        prior = self.posterior.prior
        if prior.floor_strength and self.observed_index(0.99) < min(prior.index_floor, 1.0):
            message = (
                f"The largest losses show a tail index of {self.observed_index(0.5):.2f}, which is "
                "clearly below 1. Such a tail has no finite mean. The model assumes that it "
                f"becomes lighter beyond the data (tail_index_floor = {prior.index_floor:g}). If "
                "it does not, the capital and its upper limit are far too low. Record what limits "
                "these losses, or set tail_floor_strength = 0."
            )
            yield Finding("heavier-than-assumed", "high", message)
