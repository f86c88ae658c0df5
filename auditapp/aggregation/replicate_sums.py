"""VaR and TVaR of many sums that resemble one: the method of LatticeSum, for all at once."""

from collections.abc import Callable, Sequence

import numpy as np

from auditapp.aggregation.lattice import discretise, tilted_transform, untilted_masses
from auditapp.aggregation.lattice_sum import FURTHEST_OCTAVE
from auditapp.aggregation.model_rows import ModelRows
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import tail_average
from auditapp.distributions.counts import Transform
from auditapp.domain.arrays import Array, Counts

# Of the fitted sum. A variant can be 1% off, which is still below the Monte Carlo error of a limit.
_TOLERANCE = 1e-3
# What then wraps round is far below that tolerance.
_PADDING = 1
_POINTS_AT_ONCE = 2**14

Adjustment = Callable[[UnitModel], UnitModel | None]
"""Turns each model into the one whose figures are wanted. None if it cannot."""


class ReplicateSums:
    """The fitted sum says how many points its replicates need, and where their quantiles lie."""

    def __init__(self, model: UnitModel, levels: Array, adjust: Adjustment | None = None) -> None:
        self._levels, self._adjust = levels, adjust
        model = (adjust and adjust(model)) or model
        self._sum = model.total(_TOLERANCE).coarsest_sum(levels)
        # A quantile is guessed as one large loss, and so much for each of the others.
        terms = model.frequency.mean()
        self._of_largest = 1 - np.clip((1 - levels) / terms, 1e-15, 0.5)
        var = np.nan_to_num(self._sum.value_at_risk(levels), posinf=0.0)
        self._others_a_term = (var - model.severity._quantile(self._of_largest)).clip(0) / terms
        self._further: dict[float, Transform] = {}

    def figures(self, sums: Sequence[UnitModel]) -> Array:
        """Shaped (sum, measure, level). NaN for a sum that cannot be adjusted."""
        adjusted = map(self._adjust, sums) if self._adjust else sums
        usable = {place: model for place, model in enumerate(adjusted) if model}
        found, places = np.full((len(sums), 2, self._levels.size), np.nan), list(usable)
        at_once = max(_POINTS_AT_ONCE // self._sum.points, 1)
        for block in (places[start : start + at_once] for start in range(0, len(places), at_once)):
            found[block] = self._figures(ModelRows.of([usable[place] for place in block]))
        return found

    def _figures(self, sums: ModelRows) -> Array:
        terms, means = sums.terms()[:, None], sums.means()[:, None]
        atoms, largest = sums.zero_probabilities()[:, None], sums.quantiles(self._of_largest)
        octaves = self._sum.octaves_of(largest + terms * self._others_a_term)
        var, limited = np.zeros((2, *octaves.shape))
        too_short, wanted = np.full(octaves.shape, -np.inf), self._levels > atoms
        while wanted.any():
            rows, columns = np.nonzero(wanted)
            tried = octaves[wanted]
            found, below = self._read(sums, rows, tried, self._levels[columns], atoms[rows, 0])
            var[wanted], limited[wanted] = found, below
            beyond = np.isinf(found)
            too_short[wanted] = np.where(beyond, tried, too_short[wanted])
            shortest = np.maximum(self._sum.octaves_of(found), too_short[wanted] + 1)
            octaves[wanted] = following = np.where(beyond, tried + 1, np.minimum(shortest, tried))
            wanted[rows, columns] = (following != tried) & (following <= FURTHEST_OCTAVE)
        return np.stack([var, tail_average(self._levels, var, means, limited)], axis=1)

    def _running_masses(
        self, sums: ModelRows, rows: Counts, octaves: Array
    ) -> tuple[Array, Counts]:
        """Lattices, and which is for each pair of a row and an octave. Several pairs share one."""
        keys = rows * (4 * FURTHEST_OCTAVE) + octaves
        _, first, lattice = np.unique(keys, return_index=True, return_inverse=True)
        steps = self._sum.steps_at(octaves[first])
        masses = sums.masses(rows[first], steps, self._sum.points)
        transforms = sums.pgf(rows[first], tilted_transform(masses, _PADDING))
        if (model := sums.models[0]).further:
            transforms *= [self._of_further(model, step) for step in steps.tolist()]
        return untilted_masses(transforms, _PADDING).cumsum(axis=1), lattice

    def _of_further(self, model: UnitModel, step: float) -> Transform:
        """Every replicate has the same further sources, since no data went into them."""
        if step not in self._further:
            each = (
                count.pgf(tilted_transform(discretise(loss, step, self._sum.points), _PADDING))
                for count, loss in model.further
            )
            self._further[step] = np.prod(list(each), axis=0)
        return self._further[step]

    def _read(
        self, sums: ModelRows, rows: Counts, octaves: Array, levels: Array, atoms: Array
    ) -> tuple[Array, Array]:
        """Quantiles, infinite where the lattice ends too soon, and the means limited to them."""
        running, each = self._running_masses(sums, rows, octaves)
        cell = (running[each] >= levels[:, None]).argmax(axis=1)
        reached = running[each, cell] >= levels
        before = np.maximum(np.where(cell > 0, running[each, cell - 1], 0.0), atoms)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(reached, (levels - before) / (running[each, cell] - before), 0)
        # The mass at a point stands for the cell centred on it, and the first is half a cell.
        place = np.where(cell > 0, cell - 0.5 + share, share / 2)
        whole = place.astype(np.intp)
        starts, above = each * running.shape[1], np.append(1 - running, 0.0)
        areas = np.add.reduceat(above, np.column_stack([starts, starts + whole + 1]).ravel())[::2]
        limited = areas - (whole + 1 - place) * (1 - running[each, whole])
        steps = self._sum.steps_at(octaves)
        unreached = np.where(np.isnan(running[each, -1]), np.nan, np.inf)
        return np.where(reached, place * steps, unreached), limited * steps
