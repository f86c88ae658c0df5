"""A severity that is fitted as usual, and then conditioned on a largest possible loss."""

from dataclasses import dataclass, replace
from typing import Any

from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.limited import Bounded
from auditapp.fitting.bootstrap import Estimated, Refits, Scheme


def bounded(severity: Continuous, bound: float | None) -> Continuous:
    """`severity`, given that no loss exceeds `bound`. With None it is returned as it is."""
    if bound is None:
        return severity
    return (BoundedFit if isinstance(severity, Estimated) else Bounded)(severity, bound)


@dataclass(frozen=True, eq=False)
class BoundedFit(Bounded, Estimated):
    """Its replicates are those of the fit, each with the same bound."""

    @property
    def _fit(self) -> Estimated:
        assert isinstance(self.distribution, Estimated)
        return self.distribution

    @property
    def observations(self) -> int:
        return self._fit.observations

    def refits(self, scheme: Scheme) -> Refits:
        unbounded = self._fit.refits(scheme)
        # Replicates are grouped by the identity of their candidate, so each is wrapped once.
        candidates: dict[int, Bounded] = {}

        def wrapped(refit: Distribution) -> Bounded:
            assert isinstance(refit, Continuous)
            return Bounded(refit, self.bound)

        def draw(number: int) -> tuple[Bounded, Any]:
            picked, sample = unbounded.draw(number)
            return candidates.setdefault(id(picked), wrapped(picked)), sample

        def fit(picked: Bounded, samples: list[Any]) -> list[Bounded | None]:
            found = unbounded.fit(picked.distribution, samples)
            # A fit with no loss below the bound cannot be conditioned, and so has failed.
            return [wrapped(loss) if loss and loss.sf(self.bound) < 1 else None for loss in found]

        return replace(unbounded, draw=draw, fit=fit)
