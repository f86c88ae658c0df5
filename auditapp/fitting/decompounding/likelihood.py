"""Maximum entropy for one loss, fitted by the likelihood of each total given its count.

The density of the sum of n losses is the n-th power of a lattice's transform.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import fft, sparse
from scipy.special import ndtri

from auditapp.domain.arrays import Array
from auditapp.fitting.decompounding.sample import PeriodTotals
from auditapp.fitting.search import Objective, maximise
from auditapp.fitting.severity.entropy import EntropyForm, start_at
from auditapp.fitting.severity.parameterisation import Estimate
from auditapp.maxent.basis import free_tail_basis_of
from auditapp.maxent.scaling import Scaling

_MOMENTS = (1, 2, 3)
_NODES, _WEIGHTS = leggauss(2)
_SPAN_RATIO, _SHORTER_SPANS = 8.0, 3
_FEWEST_POINTS, _MOST_POINTS = 256, 8192
_POINTS_A_WIDTH = 6
# Mass that wraps round is damped by exp(-12); rounding is magnified by exp(6) at most.
_TILT = 12.0
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class _Lattice:
    """For totals of one order of size. A sum up to its span involves no loss beyond it."""

    step: float
    points: int
    sizes: Array
    excesses: Array

    def objective(self, form: EntropyForm) -> Objective:
        """Of θ, and but for the normaliser: the log density of each total, added up."""
        span, size = self.step * self.points, 2 * self.points
        panels = form.scaling.to_loss(
            np.interp(
                np.arange(0, form.grid.panels, 1 / 8),
                np.arange(form.grid.edges.size),
                form.grid.edges,
            )
        )[0]
        edges = np.union1d(self.step * np.arange(self.points + 1.0), panels[panels < span])
        edges = edges[edges >= panels[0]]
        half = np.diff(edges) / 2
        x = (edges[:-1, None] + np.outer(half, 1 + _NODES)).ravel()
        z = np.maximum(form.scaling.to_z(x)[0], 0.0)
        features = form.basis.at(z)
        log_reference = np.log(np.outer(half, _WEIGHTS)).ravel() + form.scaling.log_slope(x)[0] - z
        # Each node's mass goes to the two points beside it, so as to keep its mean.
        cell = np.minimum((x / self.step).astype(int), self.points - 1)
        share, tilt = x / self.step - cell, np.exp(-_TILT * np.arange(self.points + 1) / size)
        places = (np.concatenate([cell, cell + 1]), np.tile(np.arange(x.size), 2))
        shares = np.concatenate([1 - share, share]) * tilt[places[0]]
        binning = sparse.csr_array((shares, places), shape=(self.points + 1, x.size))

        powers, which = np.unique(self.sizes.astype(int), return_inverse=True)
        left = np.minimum((self.excesses / self.step).astype(int), self.points - 2)
        beyond = self.excesses / self.step - left
        # The point at zero has a cell half as wide.
        on_left = (1 - beyond) * (1 + (left == 0)) / tilt[left]
        on_right = beyond / tilt[left + 1]

        def log_likelihood(rows: Array) -> Array:
            theta, log_normaliser = rows[:, :-1], rows[:, -1:]
            masses = np.exp(np.minimum(log_reference - theta @ features - log_normaliser, 1.0))
            transform = fft.rfft((binning @ masses.T).T, size)
            values = np.empty(len(rows))
            for row, single in enumerate(transform):
                sums = fft.irfft(_powers(single, powers), size, overwrite_x=True)
                density = on_left * sums[which, left] + on_right * sums[which, left + 1]
                values[row] = np.log(np.maximum(density, 0.0) + _ROUNDING).sum()
            return values - self.sizes.size * math.log(self.step)

        return log_likelihood


def _powers(transform: Array, powers: Array) -> Array:
    raised = np.empty((powers.size, transform.size), dtype=complex)
    running: Array | float = 1.0
    for index, more in enumerate(np.diff(powers, prepend=0)):
        running = running * (transform if more == 1 else transform**more)
        raised[index] = running = np.where(np.abs(running) < 1e-30, 0.0, running)
    return raised


def _width(sample: PeriodTotals) -> float:
    """The finest detail of one loss's density that a lattice should resolve."""
    return min(sample.deviation, float(np.median(sample.excesses / sample.sizes)) or math.inf)


def _lattices(sample: PeriodTotals) -> Iterator[_Lattice]:
    largest = sample.excesses.max()
    ratios = largest / np.maximum(sample.excesses, 1e-300 * max(largest, 1.0))
    octaves = np.minimum(np.log(ratios) // math.log(_SPAN_RATIO), _SHORTER_SPANS)
    for octave in np.unique(octaves):
        inside, span = octaves == octave, 1.02 * largest / _SPAN_RATIO**octave
        wanted = np.clip(_POINTS_A_WIDTH * span / _width(sample), _FEWEST_POINTS, _MOST_POINTS)
        points = fft.next_fast_len(int(wanted), real=True)
        yield _Lattice(span / points, points, sample.sizes[inside], sample.excesses[inside])


def coarseness(sample: PeriodTotals) -> float:
    """The share of a loss's variance that the lattice itself adds, at most."""
    return max(lattice.step for lattice in _lattices(sample)) ** 2 / 6 / sample.deviation**2


def search(form: EntropyForm, start: Array, sample: PeriodTotals, tolerance: float) -> Estimate:
    with np.errstate(all="ignore"):
        parts = [lattice.objective(form) for lattice in _lattices(sample)]

    def log_likelihood(points: Array) -> Array:
        table = form.table(points, form.grid)
        rows = np.column_stack([table.theta, table.log_normaliser])
        return np.asarray(sum(part(rows) for part in parts))

    optimum = maximise(
        log_likelihood, start, form.bounds, sample.sizes.size, tolerance, most_steps=40
    )
    if not optimum.converged:
        return Estimate(form, optimum, "the search found no maximum of the likelihood")
    return Estimate(form, optimum, form.unsound(optimum.point))


def candidates(sample: PeriodTotals) -> Iterator[tuple[str, Estimate]]:
    """On the plain and the logarithmic scale. A lognormal with the same mean and variance sets
    each scale and the start.
    """
    sigma = math.sqrt(math.log1p((sample.deviation / sample.mean) ** 2))
    scores = ndtri((np.arange(400) + 0.5) / 400)
    guess = sample.mean * np.exp(sigma * scores - sigma**2 / 2)
    for suffix, pivot in (("", None), ("-log", float(np.median(guess)))):
        u = guess if pivot is None else np.log1p(guess / pivot)
        # With one moment the skewness is about 1.5 deviations over the scale. Totals say little
        # about it, so the scale makes it that of a gamma or lognormal of the same spread.
        scale = max(u.std(), 0.6 * sample.mean if pivot is None else 0.5)
        scaling = Scaling.fixed(scale, max(u.mean() - 6 * u.std(), 0.0), pivot)
        z = np.maximum(scaling.to_z(guess)[0], 0.0)
        for moments in _MOMENTS:
            start = start_at(
                free_tail_basis_of(moments), scaling, z, np.ones(z.size, int), sample.threshold
            )
            assert isinstance(start.form, EntropyForm)
            found = (
                start if start.failure else search(start.form, start.optimum.point, sample, 1e-5)
            )
            yield f"decompounded{suffix}-{moments}", found
