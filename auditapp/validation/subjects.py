"""What is validated: observations in the order of time, and the way a model is made of them.

Every method takes row numbers, since a row's law can depend on its threshold or on its date.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from auditapp.arrays import Array, Counts
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import CountLaw, NegativeBinomial, Poisson
from auditapp.distributions.zero_atom import ZeroInflated
from auditapp.errors import InputError, NotConvergedError
from auditapp.fitting.frequency.fit import FrequencyFit
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.fitting.severity.fit import SeverityFit
from auditapp.fitting.severity.sample import LossSample
from auditapp.risk.replicates import condense
from auditapp.validation.pit import transform
from auditapp.validation.splits import Fold

Fit = TypeVar("Fit", Reconstruction, SeverityFit, FrequencyFit)

_HOPELESS_AIC = 10.0


@dataclass(frozen=True, eq=False)
class Subject(ABC, Generic[Fit]):
    values: Array

    @property
    def rows(self) -> Counts:
        return np.arange(self.values.size)

    @property
    def alike(self) -> bool:
        """Whether all rows have one law."""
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
        self, law: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array: ...

    @abstractmethod
    def log_density(self, fit: Fit, rows: Counts) -> Array: ...

    def quantiles(self, fit: Fit, rows: Counts, level: float) -> Array:
        return np.full(rows.size, fit.value_at_risk(level))


def totals_pit(
    law: Distribution, totals: Array, rng: np.random.Generator, least_atom: float = 0.0
) -> Array:
    """`least_atom` is the lowest chance that an empty period is given."""
    exceeded = np.where(totals > 0, law.sf(totals), min(law.sf(0.0), 1 - least_atom))
    return transform(np.where(totals > 0, exceeded, 1.0), exceeded, rng)


@dataclass(frozen=True, eq=False)
class Totals(Subject[Reconstruction]):
    fit_to: Callable[[Array], Reconstruction]

    @property
    def _least_atom(self) -> float:
        """A training part with no empty period does not show that one is impossible."""
        return 1 / self.values.size

    def choose(self, rows: Counts) -> Reconstruction:
        return self.fit_to(self.values[rows])

    def refit(self, fit: Reconstruction, rows: Counts, samples: Array) -> list[Distribution | None]:
        """With the choice made again: the best of a dozen candidates fits better than any one."""
        values, groups = condense(samples.ravel())
        tables = [
            np.bincount(row, minlength=values.size + 1) for row in groups.reshape(samples.shape)
        ]
        counts = np.array(tables)[:, 1:]
        laws: list[Distribution | None] = [None] * len(samples)
        lowest, filled = np.full(len(samples), np.inf), counts.sum(axis=1) / rows.size
        # The other methods solve each sample alone, which is too slow for every candidate.
        candidates = fit.candidates if fit.maxent.refits_in_blocks else [fit]
        for one in (one for one in candidates if one.aic < fit.aic + _HOPELESS_AIC):
            for solved, table in one.maxent.refit(values, counts):
                aic = 2 * one.free_parameters - 2 * table.log_likelihoods(values, counts[solved])
                for place in np.flatnonzero(aic < lowest[solved]).tolist():
                    row = solved[place]
                    lowest[row], laws[row] = (
                        aic[place],
                        ZeroInflated(1 - filled[row], table.row(place)),
                    )
        return laws

    def simulate(self, fit: Reconstruction, rows: Counts, rng: np.random.Generator) -> Array:
        return np.minimum(fit.sample(rows.size, rng), 1e300)

    def pit(
        self, law: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array:
        return totals_pit(law, values, rng, self._least_atom)

    def log_density(self, fit: Reconstruction, rows: Counts) -> Array:
        totals = self.values[rows]
        with np.errstate(divide="ignore"):
            filled = np.log1p(-fit.atom) + fit.positive.log_pdf(totals)
            return np.asarray(np.where(totals > 0, filled, np.log(max(fit.atom, self._least_atom))))


@dataclass(frozen=True, eq=False)
class Amounts(Subject[SeverityFit]):
    limits: Array
    """The threshold that each loss had to reach."""
    fit_to: Callable[[LossSample, str | None], SeverityFit]
    """Given a family's name, it fits that one alone."""

    @cached_property
    def alike(self) -> bool:
        return bool(np.ptp(self.limits) == 0)

    def testable(self, folds: list[Fold]) -> list[Fold]:
        floor = max(self.limits[fold.training].min() for fold in folds)
        reached = [fold.tested[self.values[fold.tested] >= floor] for fold in folds]
        if len(folds) == 1:
            return [Fold(folds[0].training, reached[0])]
        # Every fold must draw on the same rows.
        kept = np.concatenate(reached)
        return [
            Fold(np.intersect1d(f.training, kept), np.intersect1d(f.tested, kept)) for f in folds
        ]

    def choose(self, rows: Counts) -> SeverityFit:
        return self.fit_to(LossSample.of(self.values[rows], self.limits[rows]), None)

    def update(self, fit: SeverityFit, rows: Counts) -> SeverityFit:
        return self.fit_to(LossSample.of(self.values[rows], self.limits[rows]), fit.name)

    def refit(self, fit: SeverityFit, rows: Counts, samples: Array) -> list[Distribution | None]:
        drawn = (fit.losses.like(values, self.limits[rows]) for values in samples)
        return [*fit.refitted_to([one.condensed(fit.estimate.form.cuts) for one in drawn])]

    def simulate(self, fit: SeverityFit, rows: Counts, rng: np.random.Generator) -> Array:
        return fit.recorded(self.limits[rows], rng)

    def pit(
        self, law: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array:
        limits, upper = self.limits[rows], values.copy()
        # A loss equal to its threshold was rounded to it, from up to halfway to the next amount.
        for limit in np.unique(limits[values == limits]):
            following = self.values[self.values > limit]
            upper[values == limit] = (limit + following.min(initial=2 * limit)) / 2
        recorded = 1.0 if self.alike else np.maximum(law.sf(limits), 1e-300)
        reached = law.sf(values)
        exceeded = reached if (upper == values).all() else law.sf(upper)
        return transform(reached / recorded, exceeded / recorded, rng)

    def log_density(self, fit: SeverityFit, rows: Counts) -> Array:
        limits = self.limits[rows]
        # Some densities are zero or infinite at the threshold itself.
        rounded = np.maximum(self.values[rows], limits * (1 + 1e-9))
        with np.errstate(all="ignore"):
            found = fit._log_pdf(rounded) - fit._log_sf(limits)
        return np.where(np.isnan(found), -np.inf, found)

    def quantiles(self, fit: SeverityFit, rows: Counts, level: float) -> Array:
        with np.errstate(over="ignore"):
            return fit._inverse_log_sf(fit._log_sf(self.limits[rows]) + np.log1p(-level))


@dataclass(frozen=True, eq=False)
class Tallies(Subject[FrequencyFit]):
    """Counts of losses. On a trend, the rows that are fitted must be the first ones."""

    fit_to: Callable[[Array], FrequencyFit]
    on_trend: bool = False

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
        return [self._refit_one(fit, values) for values in samples]

    def _refit_one(self, fit: FrequencyFit, values: Array) -> Distribution | None:
        if not self.on_trend:
            return fit.refitted_to(values, choose=True)
        try:
            return self.fit_to(values)
        except (InputError, NotConvergedError):
            return None

    def _laws(self, law: Distribution, rows: Counts) -> list[tuple[Counts, CountLaw]]:
        """Each law, with the positions in `rows` that follow it."""
        own = law.law if isinstance(law, FrequencyFit) else law
        assert isinstance(own, CountLaw)
        if not isinstance(law, FrequencyFit) or law.lead is None:
            return [(np.arange(rows.size), own)]
        growth = (1 + law.parameters["growth"]) ** (rows - (law.observations - 1 + law.lead))
        return [
            (np.array([place]), _scaled(own, factor))
            for place, factor in enumerate(growth.tolist())
        ]

    def _each(
        self, law: Distribution, rows: Counts, read: Callable[[CountLaw, Counts], Array]
    ) -> Array:
        return np.concatenate([read(one, places) for places, one in self._laws(law, rows)])

    def simulate(self, fit: FrequencyFit, rows: Counts, rng: np.random.Generator) -> Array:
        return self._each(fit, rows, lambda law, places: law.sample(places.size, rng))

    def pit(
        self, law: Distribution, rows: Counts, values: Array, rng: np.random.Generator
    ) -> Array:
        reached = self._each(law, rows, lambda one, places: one.sf(values[places] - 1))
        return transform(
            reached, self._each(law, rows, lambda one, places: one.sf(values[places])), rng
        )

    def log_density(self, fit: FrequencyFit, rows: Counts) -> Array:
        return self._each(fit, rows, lambda law, places: law.log_pmf(self.values[rows[places]]))

    def quantiles(self, fit: FrequencyFit, rows: Counts, level: float) -> Array:
        return self._each(fit, rows, lambda law, at: np.full(at.size, law.value_at_risk(level)))


def _scaled(law: CountLaw, factor: float) -> CountLaw:
    """A trend cannot be believed far past its data, and must not overflow there."""
    factor = min(max(factor, 1e-9), 1e6)
    if isinstance(law, NegativeBinomial):
        return NegativeBinomial(law.r, law.beta * factor)
    return Poisson(law.mean() * factor)
