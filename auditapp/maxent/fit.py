"""A density that meets given moments: the one result of SME, SMEE and MEM."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auditapp.domain.arrays import Array, Counts
from auditapp.domain.errors import NotConvergedError
from auditapp.maxent.basis import Basis, basis_of
from auditapp.maxent.batch import BatchSolver
from auditapp.maxent.density import DensityTable, MaxEntDensity
from auditapp.maxent.problem import RELAXED_METHODS, IntervalRule, MomentProblem, Moments
from auditapp.maxent.quadrature import Grid
from auditapp.maxent.scaling import ScaleRule, Scaling, estimate_scaling
from auditapp.maxent.solver import Solution, solve

_SUFFIXES = {ScaleRule.LIGHT_MEAN_EXCESS: "-light", ScaleRule.LOG_MEAN_EXCESS: "-log"}
# The linear programme's own tolerance is 1e-7.
_REAL_SHORTFALL = 3e-7
_WORTH_A_BATCH = 4


def distinct_values_needed(moments: int, method: str = "sme") -> int:
    """With fewer, the sample is the only distribution that has its moments, and no density does."""
    return 2 if method in RELAXED_METHODS else max(moments // 2 + 1, 2)


@dataclass(frozen=True, eq=False)
class MaxEntFit:
    problem: MomentProblem
    moments: Moments
    scaling: Scaling
    solution: Solution
    rule: ScaleRule | None = None
    """None if the scale was given."""
    shortfall: float = 0.0
    """How far the moments are from those of any distribution, where that has been proven."""
    floor: float = 0.0
    """Under the scale that the rule gives, in standard deviations."""

    @property
    def basis(self) -> Basis:
        return self.problem.basis

    @property
    def name(self) -> str:
        suffix = _SUFFIXES.get(self.rule, "") if self.rule else ""
        return f"{self.problem.method}{suffix}-{self.basis.size}"

    @property
    def lambdas(self) -> Array:
        return self.problem.lambdas(self.solution.point)

    @property
    def failure(self) -> str:
        if not self.shortfall:
            return f"The fit {self.name} did not converge. Use fewer moments, or moments=auto."
        remedy = "Widen the intervals" if self.problem.widths is not None else "Use smee1 or smee2"
        return (
            f"The moments are unattainable: the nearest distribution misses one by "
            f"{self.shortfall:.1e}. Rounding and sampling noise are enough to cause that. "
            f"{remedy}, or give fewer moments."
        )

    @cached_property
    def density(self) -> MaxEntDensity:
        if not self.solution.converged:
            raise NotConvergedError(f"{self.failure} It gives no figures.")
        return MaxEntDensity(_table(self.problem, self.solution, self.scaling))

    @property
    def parameters(self) -> dict[str, float]:
        """All that is needed, beside λ and α, to write the density down."""
        parameters = self.scaling.parameters
        if self.solution.converged:
            if self.problem.method == "mem-gamma":
                parameters["lambda_0"] = float(self.problem.density_of(self.solution.point)[1][-1])
            parameters["log_normaliser"] = self.density.log_normaliser
        return parameters

    @property
    def errors_and_weights(self) -> tuple[Array, Array]:
        """For SMEE-2: each moment's error, observed less fitted, and the weight on its least."""
        moments = self.moments
        weights = (1 + np.tanh((moments.above + moments.below) / 2 * self.lambdas)) / 2
        return moments.below * (1 - weights) - moments.above * weights, weights

    @cached_property
    def _batch_solver(self) -> BatchSolver:
        return self._solver_on(Grid(self.solution.grid.edges))

    def _finer_solver(self, z: Array) -> BatchSolver:
        """For small samples, whose densities are sharper and fall away beyond the data."""
        return self._solver_on(Grid(self.solution.grid.finer.edges, (z.min() - 2, z.max() + 2)))

    def _solver_on(self, grid: Grid) -> BatchSolver:
        return BatchSolver(self.basis, self.problem.targets, replace(self.solution, grid=grid))

    @property
    def refits_in_blocks(self) -> bool:
        return self.problem.method in ("sme", "mem")

    def refit(
        self, values: Array, counts: Counts, *, rescale: bool = True
    ) -> Iterator[tuple[Counts, DensityTable]]:
        """Repeats this fit on each row of `counts` of the sorted `values`.

        Yields row numbers with their densities. A row that has no solution is in none of them.
        """
        method = self.problem.method
        needed = distinct_values_needed(self.basis.size, method)
        rows = np.flatnonzero(np.count_nonzero(counts, axis=1) >= needed)
        if rows.size == 0:
            return
        counts = counts[rows]
        weights = counts / counts.sum(axis=1, keepdims=True)
        if rescale and self.rule:
            scaling = estimate_scaling(
                self.rule, values, counts, power=self.scaling.power, floor=self.floor
            )
            z = np.where(counts > 0, scaling.to_z(values), 0.0)
            held, sizes = counts > 0, np.count_nonzero(counts, axis=1)
            terms = self.basis.at(z[held]) * weights[held]
            targets = np.add.reduceat(terms, sizes.cumsum() - sizes, axis=1).T
        else:
            scaling = self.scaling.rows(np.zeros(rows.size, dtype=np.int64))
            z = scaling.to_z(values)
            targets = weights @ self.basis.at(z[0]).T

        waiting = np.arange(rows.size)
        for attempt in range(2 if self.refits_in_blocks else 0):
            if waiting.size <= attempt * _WORTH_A_BATCH:
                break
            solver = self._finer_solver(z[counts > 0]) if attempt else self._batch_solver
            theta, converged = solver.solve(targets[waiting])
            solved, waiting = waiting[converged], waiting[~converged]
            if solved.size:
                scaled, grid = scaling.rows(solved), solver.grid.finer
                yield rows[solved], DensityTable(self.basis, theta[converged], scaled, grid)
        # The rest lie too far from this fit for its basis or its grid, or are by another method.
        for row in waiting:
            sample, problem = (
                np.repeat(z[row], counts[row]),
                MomentProblem(self.basis, targets[row], method),
            )
            if method in RELAXED_METHODS and self.moments.rule:
                rule = IntervalRule(self.moments.rule.confidence)
                problem = Moments.of(sample, self.basis, rule).problem(method)
            if (alone := solve(problem, Grid.around(sample), replicate=True)).converged:
                only = np.array([row])
                yield rows[only], _table(problem, alone, scaling.rows(only))


def _table(problem: MomentProblem, solution: Solution, scaling: Scaling) -> DensityTable:
    basis, theta = problem.density_of(solution.point)
    return DensityTable(basis, theta[None], scaling, solution.grid.finer)


def fit_sample(
    totals: Array,
    count: int,
    rule: ScaleRule,
    method: str,
    intervals: IntervalRule,
    *,
    power: float = 0.0,
    floor: float = 0.0,
) -> MaxEntFit:
    """`totals` are positive, sorted and not all equal."""
    once = np.ones((1, totals.size), dtype=np.int64)
    scaling = estimate_scaling(rule, totals, once, power=power, floor=floor)
    z = scaling.to_z(totals)[0]
    moments = Moments.of(z, basis_of(count), intervals)
    problem, grid = moments.problem(method), Grid.around(z)
    if 1 + np.count_nonzero(np.diff(totals)) < distinct_values_needed(count, method):
        solution = _unsolved(problem, grid)
    else:
        solution = solve(problem, grid)
    return MaxEntFit(problem, moments, scaling, solution, rule, floor=floor)


def fit_moments(moments: Moments, scaling: Scaling, method: str) -> MaxEntFit:
    """With no sample to follow, the first grid is laid around the mean that the moments imply."""
    typical = -np.log(moments.values[-1]) / moments.basis.alphas[-1]
    grid = Grid.around(
        typical * np.repeat([0.2, 0.5, 0.8, 1, 1.2, 1.5, 2.5, 4], [2, 4, 8, 8, 8, 6, 3, 1])
    )
    problem = moments.problem(method)
    if (shortfall := problem.shortfall()) > _REAL_SHORTFALL:
        return MaxEntFit(problem, moments, scaling, _unsolved(problem, grid), None, shortfall)
    return MaxEntFit(problem, moments, scaling, solve(problem, grid))


def _unsolved(problem: MomentProblem, grid: Grid) -> Solution:
    return Solution(np.zeros(problem.basis.size), grid, converged=False, steps=0, decrement=np.inf)
