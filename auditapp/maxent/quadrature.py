"""Gauss-Legendre panels on the half line z ≥ 0, and running integrals over them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.polynomial.legendre import leggauss

from auditapp.domain.arrays import Array, Counts, Mask

UNIT_NODES, UNIT_WEIGHTS = leggauss(12)

_WIDEST_DATA_PANEL = 2.0
_MOST_PANELS_IN_A_GAP = 24
# This far past the data every exp(-α z) has died out, and the density is a plain exponential.
_REACH = 250.0
_WIDENING = 1.4
_EXTRA_REACH = np.array([40.0, 80.0, 160.0])


class Places(NamedTuple):
    """Where some values of z lie on a grid."""

    panel: Counts
    powers: Array
    """Of t, which goes from -1 to 1 across the panel. They are on the first axis."""
    inside: Mask
    """False from the grid's end on."""


@dataclass(frozen=True, eq=False)
class Grid:
    edges: Array
    core: tuple[float, float] | None = None
    """On a first grid, the range that holds its sample with room to spare."""

    @classmethod
    def around(cls, z: Array) -> "Grid":
        """Panels that follow the sorted sample `z`, then widen far beyond it."""
        ranks = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1]) * (z.size - 1)
        marks = np.unique([0.0, z[0] / 8, z[0] / 2, *z[ranks.astype(int)]])
        edges = [0.0]
        for start, end in pairwise(marks):
            panels = int(min(np.ceil((end - start) / _WIDEST_DATA_PANEL), _MOST_PANELS_IN_A_GAP))
            edges.extend(start + (end - start) * (step + 1) / panels for step in range(panels))
        reach, width = 0.0, 0.5
        while reach < _REACH:
            reach, width = reach + width, width * _WIDENING
            edges.append(marks[-1] + reach)
        return cls(np.unique(edges), (float(z[0] - 2 * z.std()), float(z[-1] + 2 * z.std())))

    @property
    def panels(self) -> int:
        return self.edges.size - 1

    @cached_property
    def half_widths(self) -> Array:
        return np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Array:
        return (self.edges[:-1, None] + np.outer(self.half_widths, 1 + UNIT_NODES)).ravel()

    @cached_property
    def log_weights(self) -> Array:
        return np.asarray(np.log(np.outer(self.half_widths, UNIT_WEIGHTS)).ravel())

    @cached_property
    def finer(self) -> "Grid":
        """The grid that checks this one: every panel halved, and reaching further."""
        middles = self.edges[:-1] + self.half_widths
        return Grid(np.sort(np.concatenate([self.edges, middles, self.edges[-1] + _EXTRA_REACH])))

    def places(self, z: Array) -> Places:
        z = np.minimum(np.maximum(z, 0.0), self.edges[-1])
        panel = self.edges[1:-1].searchsorted(z, side="right")
        t = (z - self.edges[panel]) / self.half_widths[panel] - 1
        return Places(panel, _powers(t), z < self.edges[-1])

    def by_panel(self, on_finer: Array) -> Array:
        """Sums values on the finer grid's nodes over each panel of this grid."""
        starts = np.arange(self.panels) * 2 * UNIT_NODES.size
        return np.add.reduceat(on_finer, starts)

    def split(self, panels: Mask) -> "Grid":
        """This grid with each marked panel cut in four."""
        cuts = self.edges[:-1][panels, None] + np.outer(self.half_widths[panels], [0.5, 1, 1.5])
        return Grid(np.unique(np.concatenate([self.edges, cuts.ravel()])))


def normalise(log_masses: Array) -> tuple[Array, Array]:
    """Probabilities along the last axis, and the log of the total that they were divided by."""
    peak = log_masses.max(axis=-1, keepdims=True)
    # exp is several times slower where it underflows, and nothing that small matters.
    masses = np.exp(np.maximum(log_masses - peak, -600.0))
    total = masses.sum(axis=-1, keepdims=True)
    return masses / total, (peak + np.log(total))[..., 0]


def unresolved_peaks(log_density: Array, at_zero: Array, floor: Array) -> Mask:
    """Nodes beside which mass could hide: a peak, or a spike at zero, too sharp for the grid.

    Each row of `log_density` is one density on the nodes. A peak that cannot reach that row's
    `floor` is too light to move any moment.
    """
    left = np.concatenate([at_zero[:, None], log_density[:, :-1]], axis=1)
    rise = log_density - left
    rows, nodes = np.nonzero((rise[:, :-1] >= 0) & (rise[:, 1:] < 0))
    drop = np.maximum(rise[rows, nodes], -rise[rows, nodes + 1])
    unresolved = np.zeros(log_density.shape, dtype=bool)
    unresolved[rows, nodes] = (drop > 2) & (log_density[rows, nodes] + drop > floor[rows])
    unresolved[:, 0] |= (rise[:, 0] < -0.5) & (at_zero > floor)
    return unresolved


_ORDER = UNIT_NODES.size
_MOST_ROOT_STEPS = 60


def _antiderivative_matrix() -> Array:
    """Maps values on the unit nodes to the power series in t of their integral from -1 to t."""
    series = np.linalg.inv(legendre.legvander(UNIT_NODES, _ORDER - 1))
    integrals = legendre.legint(series, lbnd=-1)
    return np.stack([legendre.leg2poly(column) for column in integrals.T]).astype(np.float64)


_ANTIDERIVATIVE = _antiderivative_matrix()


def _powers(t: Array) -> Array:
    """From t^0 to t^12 on a new first axis, filled in by doubling."""
    powers = np.empty((_ORDER + 1, *t.shape))
    powers[0], powers[1], highest = 1.0, t, 1
    while highest < _ORDER:
        more = min(highest, _ORDER - highest)
        np.multiply(powers[1 : more + 1], powers[highest], out=powers[highest + 1 :][:more])
        highest += more
    return powers


class RunningIntegral:
    """Arguments and results have a row for each function and any number of columns."""

    def __init__(self, grid: Grid, values: Array) -> None:
        self._grid = grid
        self._values = values.reshape(len(values), grid.panels, _ORDER)
        self._rows = np.arange(len(values))[:, None]
        self._areas = (self._values @ UNIT_WEIGHTS) * grid.half_widths
        self.total: Array = self._areas.sum(axis=1, keepdims=True)

    @cached_property
    def _before(self) -> Array:
        before = np.zeros_like(self._areas)
        self._areas[:, :-1].cumsum(axis=1, out=before[:, 1:])
        return before

    @cached_property
    def _after(self) -> Array:
        """The area beyond each panel, summed from the far end so that a thin tail keeps digits."""
        after = np.zeros_like(self._areas)
        after[:, :-1] = self._areas[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return after

    def up_to(self, places: Places) -> Array:
        return self._before[self._rows, places.panel] + self._within_panel(places)

    def beyond(self, places: Places) -> Array:
        at = self._rows, places.panel
        # At the end the difference is rounding error, which a remote amount would multiply.
        return (self._after[at] + (self._areas[at] - self._within_panel(places))) * places.inside

    def where_beyond_is(self, area: Array) -> Array:
        """The z that leaves `area` to its right, by Newton steps kept inside a bracket."""
        panel = (self._after[:, None, :] > area[:, :, None]).sum(axis=2)
        whole = self._areas[self._rows, panel]
        wanted = np.clip(whole - (area - self._after[self._rows, panel]), 0.0, whole)
        series = self._series(panel)
        slopes = series[1:] * np.arange(1, _ORDER + 1)[:, None, None]
        low, high = np.full(area.shape, -1.0), np.ones(area.shape)
        t = 2 * wanted / whole - 1
        for _ in range(_MOST_ROOT_STEPS):
            powers = _powers(t)
            miss = np.einsum("krn,krn->rn", series, powers) - wanted
            unsettled = np.abs(miss) > 1e-13 * whole
            if not unsettled.any():
                break
            low, high = np.where(miss < 0, t, low), np.where(miss < 0, high, t)
            with np.errstate(divide="ignore", invalid="ignore"):
                newton = t - miss / np.einsum("krn,krn->rn", slopes, powers[:-1])
            better = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            t = np.where(unsettled, better, t)
        return np.asarray(self._grid.edges[panel] + self._grid.half_widths[panel] * (1 + t))

    @cached_property
    def _all_series(self) -> Array:
        series = (self._values @ _ANTIDERIVATIVE) * self._grid.half_widths[:, None]
        return np.ascontiguousarray(series.reshape(-1, _ORDER + 1).T)

    def _series(self, panel: Counts) -> Array:
        """Of the area from each panel's left edge, with the powers on a new first axis."""
        return self._all_series.take(panel + self._rows * self._grid.panels, axis=1)

    def _within_panel(self, places: Places) -> Array:
        """The area from the panel's left edge."""
        part = np.einsum("krn,krn->rn", self._series(places.panel), places.powers)
        whole = self._areas[self._rows, places.panel]
        return np.asarray(np.minimum(np.maximum(part, 0.0), whole) * (places.powers[1] > -1))
