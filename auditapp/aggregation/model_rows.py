"""Many models of a unit, which answer a question together with a row for each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auditapp.aggregation.lattice import discretise, masses_of
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.distributions.counts import Transform, pgf_of_each
from auditapp.distributions.piecewise import ParetoRows, PiecewisePareto
from auditapp.distributions.zero_atom import ZeroInflated, level_given_positive
from auditapp.domain.arrays import Array, Counts
from auditapp.maxent.density import DensityTable, MaxEntDensity


class ModelRows:
    """It asks each severity in turn."""

    def __init__(self, models: Sequence[UnitModel]) -> None:
        self.models = models

    @staticmethod
    def of(models: Sequence[UnitModel]) -> "ModelRows":
        """In the quickest form that their severities allow."""
        parts = [_atom_and_rest(model.severity) for model in models]
        severities = None if models[0].further else _together([rest for _, rest in parts])
        if severities is None:
            return ModelRows(models)
        return _Together(models, np.array([[atom] for atom, _ in parts]), severities)

    def terms(self) -> Array:
        """The expected number of amounts."""
        return np.array([model.frequency.mean() for model in self.models])

    def means(self) -> Array:
        return np.array([model.mean() for model in self.models])

    def zero_probabilities(self) -> Array:
        return np.array([model.zero_probability() for model in self.models])

    def quantiles(self, levels: Array) -> Array:
        """Of one amount."""
        return np.array([model.severity._quantile(levels) for model in self.models])

    def masses(self, rows: Counts, steps: Array, points: int) -> Array:
        """Of one amount, for each pair of a row and a step. The rows are in rising order."""
        owners, starts = np.unique(rows, return_index=True)
        pairs = zip(owners, np.split(steps[:, None], starts[1:]), strict=True)
        masses = [discretise(self.models[row].severity, step, points) for row, step in pairs]
        return np.concatenate(masses)

    def pgf(self, rows: Counts, z: Transform) -> Transform:
        return pgf_of_each([self.models[row].frequency for row in rows.tolist()], z)


@dataclass(frozen=True)
class _Densities:
    """Maximum-entropy densities, with the methods of `ParetoRows`."""

    table: DensityTable

    def means(self) -> Array:
        return self.table.means[:, 0]

    def quantiles(self, levels: Array) -> Array:
        return self.table.quantile(levels)

    def limited_means(self, rows: Counts, x: Array) -> Array:
        return self.table.rows(rows).limited_mean(x[None])


def _atom_and_rest(severity: Distribution) -> tuple[float, Distribution]:
    if isinstance(severity, ZeroInflated):
        return severity.zero_probability, severity.positive
    return 0.0, severity


def _together(parts: Sequence[Distribution]) -> ParetoRows | _Densities | None:
    """The draws of one weighted tail share their knots, and the refits of a density its grid."""
    if len(tables := [part for part in parts if isinstance(part, PiecewisePareto)]) == len(parts):
        return ParetoRows.of(tables)
    densities = [part.table for part in parts if isinstance(part, MaxEntDensity)]
    table = DensityTable.joined(densities) if len(densities) == len(parts) else None
    return None if table is None else _Densities(table)


class _Together(ModelRows):
    """One operation serves all the severities. `empty` is a column of their chances of zero."""

    def __init__(
        self, models: Sequence[UnitModel], empty: Array, positive: ParetoRows | _Densities
    ) -> None:
        super().__init__(models)
        self._empty, self._positive = empty, positive

    def means(self) -> Array:
        return np.asarray(self.terms() * (1 - self._empty[:, 0]) * self._positive.means())

    def zero_probabilities(self) -> Array:
        return np.asarray(self.pgf(np.arange(len(self.models)), self._empty)[:, 0])

    def quantiles(self, levels: Array) -> Array:
        conditional = level_given_positive(levels, self._empty)
        return np.where(conditional > 0, self._positive.quantiles(conditional), 0.0)

    def masses(self, rows: Counts, steps: Array, points: int) -> Array:
        areas = np.empty((rows.size, points + 1))
        for step in set(steps.tolist()):
            x = step * np.arange(points + 1.0)
            areas[steps == step] = self._positive.limited_means(rows[steps == step], x)
        return masses_of(areas * (1 - self._empty[rows]), steps[:, None])
