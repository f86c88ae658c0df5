"""What a model is tested on: observations in the order of time.

Methods take row numbers, since a row's distribution can depend on its threshold or on its date.
How the model is fitted again is its own affair. A stated model stays as it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np

from auditapp.aggregation.shocks import times_as_many
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.fitting.fitted import Fitted
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.model import SeverityFit
from auditapp.fitting.severity.sample import LossSample
from auditapp.validation.pit import transform
from auditapp.validation.splits import Fold

Fit = TypeVar("Fit", bound=Fitted)


@dataclass(frozen=True, eq=False)
class Observations(ABC, Generic[Fit]):
    values: Array
    are_counts: ClassVar[bool] = False
    """Counts have no density, and their frequency comes with its own test of trend."""

    @property
    def rows(self) -> Counts:
        return np.arange(self.values.size)

    @property
    def alike(self) -> bool:
        """Whether all rows have one distribution."""
        return True

    @property
    def thinnable(self) -> bool:
        """Whether a model of some of the rows is a model of them all."""
        return True

    def testable(self, folds: list[Fold]) -> list[Fold]:
        """Less the rows of which a model of the training rows can say nothing."""
        return folds

    @abstractmethod
    def choose(self, rows: Counts) -> Fit:
        """The model as it would be chosen and fitted, had only these rows been seen."""

    def update(self, fit: Fit, rows: Counts) -> Fit:
        """The model in use, fitted afresh to these rows."""
        return self.choose(rows)

    @abstractmethod
    def refit(self, fit: Fit, rows: Counts, samples: Array) -> list[Distribution | None]:
        """Quickly, to each of several samples of other values in these rows. None if it fails."""

    @abstractmethod
    def simulate(self, fit: Fit, rows: Counts, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def pit(
        self, distribution: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array: ...

    @abstractmethod
    def log_density(self, fit: Fit, rows: Counts) -> Array: ...

    def quantiles(self, fit: Fit, rows: Counts, level: float) -> Array:
        return np.full(rows.size, fit.value_at_risk(level))


def totals_pit(
    distribution: Distribution, totals: Array, rng: np.random.Generator, least_atom: float = 0.0
) -> Array:
    """`least_atom` is the lowest chance that an empty period is given."""
    beyond = distribution.sf(np.append(totals, 0.0))
    exceeded = np.where(totals > 0, beyond[:-1], min(beyond[-1], 1 - least_atom))
    return transform(np.where(totals > 0, exceeded, 1.0), exceeded, rng)


@dataclass(frozen=True, eq=False)
class ObservedTotals(Observations[Reconstruction]):
    fit_to: Callable[[Array], Reconstruction]

    @property
    def _least_atom(self) -> float:
        """A training part with no empty period does not show that one is impossible."""
        return 1 / self.values.size

    def choose(self, rows: Counts) -> Reconstruction:
        return self.fit_to(self.values[rows])

    def refit(self, fit: Reconstruction, rows: Counts, samples: Array) -> list[Distribution | None]:
        return fit.chosen_again(samples)

    def simulate(self, fit: Reconstruction, rows: Counts, rng: np.random.Generator) -> Array:
        return np.minimum(fit.sample(rows.size, rng), 1e300)

    def pit(
        self, distribution: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array:
        return totals_pit(distribution, values, rng, self._least_atom)

    def log_density(self, fit: Reconstruction, rows: Counts) -> Array:
        totals = self.values[rows]
        with np.errstate(divide="ignore"):
            filled = np.log1p(-fit.atom) + fit.positive.log_pdf(totals)
            return np.asarray(np.where(totals > 0, filled, np.log(max(fit.atom, self._least_atom))))


@dataclass(frozen=True, eq=False)
class ObservedLosses(Observations[SeverityFit]):
    limits: Array
    """The threshold that each loss had to reach."""
    fit_to: Callable[[LossSample], SeverityFit]
    caps: Array | None = None
    """The policy limit of each, or infinity. A value that equals it is censored."""

    def _caps(self, rows: Counts) -> Array | None:
        return None if self.caps is None else self.caps[rows]

    def _capped(self, values: Array, rows: Counts) -> Array:
        return values if self.caps is None else np.minimum(values, self.caps[rows])

    def _censored(self, values: Array, rows: Counts) -> Mask:
        return values >= (np.inf if self.caps is None else self.caps[rows])

    def sample(self, rows: Counts) -> LossSample:
        return LossSample.of(self.values[rows], self.limits[rows], self._caps(rows))

    @cached_property
    def alike(self) -> bool:
        return bool(np.ptp(self.limits) == 0 and not self._censored(self.values, self.rows).any())

    def testable(self, folds: list[Fold]) -> list[Fold]:
        floor = max(self.limits[fold.training].min() for fold in folds)
        reached = [fold.tested[self.values[fold.tested] >= floor] for fold in folds]
        if len(folds) == 1:
            return [Fold(folds[0].training, reached[0])]
        # Every fold must draw on the same rows.
        kept = np.concatenate(reached)
        return [fold.within(kept) for fold in folds]

    def choose(self, rows: Counts) -> SeverityFit:
        return self.fit_to(self.sample(rows))

    def update(self, fit: SeverityFit, rows: Counts) -> SeverityFit:
        return fit.fitted_for_a_backtest(self.sample(rows)).require_convergence()

    def refit(self, fit: SeverityFit, rows: Counts, samples: Array) -> list[Distribution | None]:
        drawn = (fit.losses.like(values, self.limits[rows], self._caps(rows)) for values in samples)
        return [*fit.refitted_for_a_test([*drawn])]

    def simulate(self, fit: SeverityFit, rows: Counts, rng: np.random.Generator) -> Array:
        return self._capped(fit.recorded(self.limits[rows], rng), rows)

    def pit(
        self, distribution: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array:
        limits, upper = self.limits[rows], values.copy()
        # A loss equal to its threshold was rounded to it, from up to halfway to the next amount.
        for limit in np.unique(limits[values == limits]):
            following = self.values[self.values > limit]
            upper[values == limit] = (limit + following.min(initial=2 * limit)) / 2
        recorded = 1.0 if self.alike else np.maximum(distribution.sf(limits), 1e-300)
        reached = distribution.sf(values)
        exceeded = reached if (upper == values).all() else distribution.sf(upper)
        # A censored loss lies anywhere above its limit.
        exceeded = np.where(self._censored(values, rows), 0.0, exceeded)
        return transform(reached / recorded, exceeded / recorded, rng)

    def log_density(self, fit: SeverityFit, rows: Counts) -> Array:
        limits = self.limits[rows]
        # Some densities are zero or infinite at the threshold itself.
        rounded = np.maximum(self.values[rows], limits * (1 + 1e-9))
        with np.errstate(all="ignore"):
            found = fit._log_pdf(rounded)
            if (censored := self._censored(self.values[rows], rows)).any():
                found = np.where(censored, fit._log_sf(self.values[rows]), found)
            found = found - fit._log_sf(limits)
        return np.where(np.isnan(found), -np.inf, found)

    def quantiles(self, fit: SeverityFit, rows: Counts, level: float) -> Array:
        with np.errstate(over="ignore"):
            whole = fit._inverse_log_sf(fit._log_sf(self.limits[rows]) + np.log1p(-level))
        return self._capped(whole, rows)


@dataclass(frozen=True, eq=False)
class ObservedCounts(Observations[FrequencyFit]):
    """Counts of losses. On a trend, the rows that are fitted must be the first ones."""

    fit_to: Callable[[Array], FrequencyFit]
    on_trend: bool = False
    are_counts: ClassVar[bool] = True

    @property
    def alike(self) -> bool:
        return not self.on_trend

    @property
    def thinnable(self) -> bool:
        return not self.on_trend

    def choose(self, rows: Counts) -> FrequencyFit:
        return self.fit_to(self.values[rows])

    def update(self, fit: FrequencyFit, rows: Counts) -> FrequencyFit:
        if fit.refit is None:
            return self.choose(rows)
        sample = CountSample(self.values[rows])
        return FrequencyFit(fit.refit(sample), sample, None)

    def refit(self, fit: FrequencyFit, rows: Counts, samples: Array) -> list[Distribution | None]:
        if not self.on_trend:
            return [*fit.refitted_to_each(samples, choose=True)]
        return [self._on_a_trend(values) for values in samples]

    def _on_a_trend(self, values: Array) -> Distribution | None:
        try:
            return self.fit_to(values)
        except (InputError, NotConvergedError):
            return None

    def _distributions(
        self, distribution: Distribution, rows: Counts
    ) -> list[tuple[Counts, CountDistribution]]:
        """Each distribution, with the positions in `rows` that follow it."""
        count = (
            distribution.distribution if isinstance(distribution, FrequencyFit) else distribution
        )
        assert isinstance(count, CountDistribution)
        if not isinstance(distribution, FrequencyFit) or distribution.lead is None:
            return [(np.arange(rows.size), count)]
        growth = (1 + distribution.parameters["growth"]) ** (
            rows - (distribution.observations - 1 + distribution.lead)
        )
        # A trend cannot be believed far past its data, and must not overflow there.
        factors = enumerate(growth.clip(1e-9, 1e6).tolist())
        return [(np.array([place]), times_as_many(count, factor)) for place, factor in factors]

    def _each(
        self,
        distribution: Distribution,
        rows: Counts,
        read: Callable[[CountDistribution, Counts], Array],
    ) -> Array:
        return np.concatenate(
            [read(count, places) for places, count in self._distributions(distribution, rows)]
        )

    def simulate(self, fit: FrequencyFit, rows: Counts, rng: np.random.Generator) -> Array:
        return self._each(fit, rows, lambda count, places: count.sample(places.size, rng))

    def pit(
        self, distribution: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array:
        reached = self._each(distribution, rows, lambda count, at: count.sf(values[at] - 1))
        exceeded = self._each(distribution, rows, lambda count, at: count.sf(values[at]))
        return transform(reached, exceeded, rng)

    def log_density(self, fit: FrequencyFit, rows: Counts) -> Array:
        return self._each(fit, rows, lambda count, places: count.log_pmf(self.values[rows[places]]))

    def quantiles(self, fit: FrequencyFit, rows: Counts, level: float) -> Array:
        return self._each(fit, rows, lambda count, at: np.full(at.size, count.value_at_risk(level)))
