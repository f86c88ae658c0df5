"""The density f(z) = exp(-z - Σ λ_k exp(-α_k z)) / Z, as a distribution of the loss s."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from auditapp.distributions.base import Distribution, Points, on_support
from auditapp.domain.arrays import Array, Counts
from auditapp.maxent.basis import Basis
from auditapp.maxent.quadrature import Grid, Places, RunningIntegral, normalise
from auditapp.maxent.scaling import Scaling, straightened

_LARGEST_LOG = 600.0
# The series of more amounts would leave the processor's cache.
_AT_ONCE = 4096


class DensityTable:
    """Several densities on one grid, a row each. Arguments and results have a row for each too."""

    def __init__(
        self,
        basis: Basis,
        theta: Array,
        scaling: Scaling,
        grid: Grid,
        log_tilt: Array | None = None,
    ) -> None:
        """`log_tilt` is that of the basis on the grid's nodes, if it is known already."""
        self.basis, self.theta, self.scaling, self.grid = basis, theta, scaling, grid
        self._log_tilt = basis.log_tilt(theta, grid.nodes) if log_tilt is None else log_tilt
        log_kernel = self._log_tilt - grid.nodes
        self.probabilities, self.log_normaliser = normalise(log_kernel + grid.log_weights)
        self.log_density = log_kernel - self.log_normaliser[:, None]

    @cached_property
    def _mass(self) -> RunningIntegral:
        return RunningIntegral(self.grid, self.probabilities * np.exp(-self.grid.log_weights))

    def __len__(self) -> int:
        return len(self.theta)

    @staticmethod
    def joined(tables: Sequence["DensityTable"]) -> "DensityTable | None":
        """None unless they share a basis, a grid and a kind of scale."""
        if len({(t.basis, t.grid, t.scaling.family, t.scaling.power) for t in tables}) > 1:
            return None
        theta = np.concatenate([table.theta for table in tables])
        scaling = Scaling.joined([table.scaling for table in tables])
        log_tilt = np.concatenate([table._log_tilt for table in tables])
        return DensityTable(tables[0].basis, theta, scaling, tables[0].grid, log_tilt)

    def rows(self, chosen: Counts) -> "DensityTable":
        theta, scaling = self.theta[chosen], self.scaling.rows(chosen)
        return DensityTable(self.basis, theta, scaling, self.grid, self._log_tilt[chosen])

    def times(self, factor: float) -> "DensityTable":
        """The densities of amounts so many times as large."""
        scaling = self.scaling.times(factor)
        return DensityTable(self.basis, self.theta, scaling, self.grid, self._log_tilt)

    def row(self, index: int) -> "MaxEntDensity":
        return MaxEntDensity(self.rows(np.array([index])))

    @cached_property
    def _loss_mass(self) -> RunningIntegral:
        """The running integral of s f."""
        scaling, z = self.scaling, self.grid.nodes
        if scaling.pivot is None:
            density = self.probabilities * np.exp(-self.grid.log_weights)
            return RunningIntegral(self.grid, density * scaling.to_loss(z))
        # In logs, because s overflows long before s f does.
        u = straightened(scaling.origin + scaling.scale * z, scaling.power)
        grown = np.exp(np.clip(self.log_density + u, -_LARGEST_LOG, _LARGEST_LOG))
        return RunningIntegral(self.grid, scaling.pivot * -np.expm1(-u) * grown)

    @cached_property
    def means(self) -> Array:
        scaling = self.scaling
        if scaling.pivot is None or scaling.power:
            return self._loss_mass.total
        # Past the grid f = exp(-rate z) / Z while s grows as exp(scale z): a Pareto tail.
        rates = self.basis.tail_rates(self.theta)
        finite = scaling.scale < rates
        decay = np.where(finite, rates - scaling.scale, 1.0)
        level = self.log_density[:, -1:] + rates * self.grid.nodes[-1]
        log_rest = scaling.origin - decay * self.grid.edges[-1] + level
        rest = scaling.pivot * np.exp(np.minimum(log_rest, _LARGEST_LOG)) / decay
        return np.where(finite, self._loss_mass.total + rest, np.inf)

    def _places(self, s: Array) -> Places:
        return self.grid.places(self.scaling.to_z(s))

    def cdf(self, s: Array) -> Array:
        return np.minimum(self._mass.up_to(self._places(s)), 1.0)

    def sf(self, s: Array) -> Array:
        return np.minimum(self._mass.beyond(self._places(s)), 1.0)

    def limited_mean(self, s: Array) -> Array:
        places = self._places(s)
        return self._loss_mass.up_to(places) + s * self._mass.beyond(places)

    def quantile(self, levels: Array) -> Array:
        # A level can fall in the empty gap before an outlier. The slack picks the gap's near end,
        # as the definition does, where rounding would pick any point.
        return self.exceeded_with((1 - levels) * (1 + 1e-8))

    def exceeded_with(self, probability: Array) -> Array:
        return self.scaling.to_loss(self._mass.where_beyond_is(probability))

    def log_pdf(self, s: Array) -> Array:
        """For densities that share one scaling. `s` is flat."""
        z = self.scaling.to_z(s)[0]
        inside = np.maximum(z, 0.0)
        log_kernel = self.scaling.log_slope(s) - inside + self.basis.log_tilt(self.theta, inside)
        return np.where(z < 0, -np.inf, log_kernel - self.log_normaliser[:, None])

    def log_likelihoods(self, s: Array, counts: Counts) -> Array:
        """Of each density's own sample, which is a row of `counts` of the values `s`."""
        # Many samples together have far more values than any one of them has.
        held = np.argsort(counts == 0, axis=1, kind="stable")[:, : (counts > 0).sum(axis=1).max()]
        s, counts = s[held], np.take_along_axis(counts, held, axis=1)
        z = np.where(counts > 0, self.scaling.to_z(s), 0.0)
        log_kernel = self.scaling.log_slope(s) - z + self.basis.log_tilt(self.theta, z)
        return np.asarray((counts * (log_kernel - self.log_normaliser[:, None])).sum(axis=1))


class MaxEntDensity(Distribution):
    def __init__(self, table: DensityTable) -> None:
        self.table = table

    def mean(self) -> float:
        return float(self.table.means[0, 0])

    @property
    def log_normaliser(self) -> float:
        return float(self.table.log_normaliser[0])

    @property
    def entropy(self) -> float:
        """Of y = exp(-z), which is what the method maximises. It is zero at most."""
        table = self.table
        return float(-(table.log_density[0] + table.grid.nodes) @ table.probabilities[0])

    def log_pdf(self, x: Array) -> Array:
        return self.table.log_pdf(x).ravel()

    def moments(self) -> Array:
        """E[exp(-α_k z)] under this density."""
        table = self.table
        return np.asarray(
            table.basis.to_exponentials
            @ (table.basis.at(table.grid.nodes) @ table.probabilities[0])
        )

    def pdf(self, x: Points) -> Points:
        return on_support(self._pdf, x, below=0.0, at_infinity=0.0)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self.log_pdf(x))

    def _cdf(self, x: Array) -> Array:
        return self.table.cdf(x[None]).ravel()

    def _sf(self, x: Array) -> Array:
        return self.table.sf(x[None]).ravel()

    def _limited_mean(self, x: Array) -> Array:
        parts = (x[None, start : start + _AT_ONCE] for start in range(0, x.size or 1, _AT_ONCE))
        return np.concatenate([self.table.limited_mean(part)[0] for part in parts])

    def _quantile(self, levels: Array) -> Array:
        return self.table.quantile(levels[None]).ravel()
