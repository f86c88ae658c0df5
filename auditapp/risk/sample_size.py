"""How a reconstruction depends on the number of periods: chapter 5 of Gomes-Gonçalves's thesis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from auditapp.distributions.empirical import Empirical
from auditapp.domain.arrays import Array, Counts, as_levels, as_losses, as_whole_number
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.spec import DEFAULT_SIZES, MEASURES
from auditapp.domain.titles import model_label
from auditapp.fitting.fitted import Diagnosed
from auditapp.fitting.reconstruction import Reconstruction, period_figures, reconstruct
from auditapp.maxent.density import DensityTable
from auditapp.maxent.duals import Dual
from auditapp.maxent.quadrature import normalise
from auditapp.render import cells
from auditapp.render.blocks import Parts, Table
from auditapp.render.displayed import Plot, Points
from auditapp.risk.premia import DISTORTION_CHANCES, capped_stop_loss, distortion_premium
from auditapp.wording import counted, figure, measure_name

_CELLS = 120
_PREMIUM_LEVEL = 0.9
_MANY_FAILURES = 0.05
_PERCENTILES = {"95th percentile": 0.95, "Median": 0.5, "5th percentile": 0.05}


@dataclass(frozen=True, eq=False)
class SizeResult:
    """What a study found at one size of subsample.

    Attributes
    ----------
    size, subsamples, failed : int
        The periods in a subsample, the subsamples drawn, and those whose fit failed.
    densities : ndarray
        Given a loss: a row for each subsample that converged, and a column for each cell.
    values : mapping of str to ndarray
        Each measure of each of those subsamples, by names such as "VaR 95%" and "MAE".
    area : float
        The area between the lowest and the highest density.
    average_mae : float
        The mean absolute error of the average distribution function, against the whole sample's.

    Notes
    -----
    The area is ∫ (max f_i - min f_i) dx over the subsamples i. A density itself has the area 1.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> months = np.random.default_rng(1).gamma(4, 10, 500)
    >>> found = auditapp.study(months, sizes=[20, 200], subsamples=20, moments=4)
    >>> few, many = found.sizes
    >>> many.area < few.area
    True
    """

    size: int
    subsamples: int
    densities: Array
    values: Mapping[str, Array]
    area: float
    average_mae: float

    @property
    def failed(self) -> int:
        return self.subsamples - len(self.densities)


@dataclass(frozen=True, eq=False)
class Study(Diagnosed):
    """The effect of the number of periods, as `auditapp.study` returns it.

    Attributes
    ----------
    reference : Reconstruction
        The fit to all the totals, which stands for the truth.
    edges : ndarray
        The edges of the cells on which the densities are given.
    reference_density : ndarray
        The reference's density in each cell, given a loss.
    reference_values : mapping of str to float
        The reference's measures, by names such as "VaR 95%".
    retention, cap : float
        Those of the stop-loss premium.
    sizes : tuple of SizeResult
        The results at each size, smallest first.

    Notes
    -----
    The retention is the reference's VaR at 90%, and the cap is its TVaR at 90%.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> months = np.random.default_rng(1).gamma(4, 10, 500)
    >>> found = auditapp.study(months, sizes=[20, 200], subsamples=20, moments=4)
    >>> found.retention < found.reference_values["VaR 95%"]
    True
    """

    reference: Reconstruction
    edges: Array
    reference_density: Array
    reference_values: Mapping[str, float]
    retention: float
    cap: float
    sizes: tuple[SizeResult, ...]

    def _findings(self) -> Iterator[Finding]:
        yield from self.reference.findings
        if failing := [result for result in self.sizes if result.failed]:
            listed = ", ".join(f"{result.failed} at size {result.size}" for result in failing)
            message = (
                f"Some subsamples had no solution and were left out: {listed}. The spread shown is "
                "therefore too narrow."
            )
            many = any(result.failed > _MANY_FAILURES * result.subsamples for result in failing)
            yield Finding("failed-replicates", "medium" if many else "low", message)
        if self.sizes[-1].size > self.reference.observations:
            message = (
                f"Only {self.reference.observations:,} periods were observed, so larger samples "
                "repeat those periods. They show the sampling noise of a longer history. They "
                "cannot show the larger losses that it would contain."
            )
            yield Finding("extrapolation", "medium", message)

    @property
    def _highest_var(self) -> str:
        return [name for name in self.reference_values if name.startswith("VaR")][-1]

    def _blocks(self) -> Parts:
        reference, name = self.reference, self._highest_var
        yield (
            f"A study of the sample size. The reference is {model_label(reference.name)}, fitted "
            f"to {counted(reference.observations, 'period')}."
        )
        yield f"Its {name} is {figure(self.reference_values[name])}."
        rows = []
        for result in self.sizes:
            row = {"Periods": cells.number(result.size), "Failed fits": cells.number(result.failed)}
            row["Area of the band"] = cells.amount(result.area, 3)
            if len(result.densities):
                low, median, high = np.quantile(result.values[name], [0.05, 0.5, 0.95]).tolist()
                row[f"Median {name}"] = cells.amount(median)
                row["Middle 90%"] = cells.interval(low, high)
            rows.append(row)
        yield Table(rows)

    def _plot(self) -> Plot:
        name, usable = self._highest_var, [result for result in self.sizes if len(result.densities)]
        sizes = np.array([result.size for result in usable], float)
        figures = [result.values[name] for result in usable]
        curves: list[Points] = [
            (label, sizes, np.array([np.quantile(var, level) for var in figures]), "line")
            for label, level in _PERCENTILES.items()
        ]
        reference = np.full(sizes.size, self.reference_values[name])
        curves.append(("Reference", sizes, reference, "line"))
        return Plot(curves, "Periods in the sample", name)


class _Measures:
    """What is computed of every density, the reference's included."""

    def __init__(self, reference: Reconstruction, levels: Array, aversion: float) -> None:
        self.levels, self.aversion = levels, aversion
        self.retention, self.cap = reference.risk_figures(np.array([_PREMIUM_LEVEL]))[:, 0].tolist()
        positive = reference.positive_totals
        self._panels = reference.positive.value_at_risk(1 - DISTORTION_CHANCES)
        self._panels = np.union1d(self._panels, np.quantile(positive, np.linspace(0, 1, 25)))
        self.edges = np.geomspace(positive[0] / 1.5, positive[-1] * 1.5, _CELLS + 1)
        self._marks = np.quantile(
            positive, (np.arange(_CELLS) + 0.5) / _CELLS, method="inverted_cdf"
        )
        self._observed = Empirical(positive).cdf(self._marks)

    def of(self, table: DensityTable, empty: Array) -> dict[str, Array]:
        """`empty` is a column with each row's share of empty periods."""

        def each(
            function: Callable[[Array], Array], share: Array | float
        ) -> Callable[[Array], Array]:
            return lambda x: share * function(np.tile(x, (len(table), 1)))

        filled, figures = 1 - empty, period_figures(table, empty, self.levels)
        values = {
            measure_name(MEASURES[row], float(self.levels[column])): figures[:, row, column]
            for row, column in np.ndindex(figures.shape[1:])
        }
        means = (filled * table.means)[:, 0]
        limited_mean = each(table.limited_mean, filled)
        values["stop-loss premium"] = capped_stop_loss(
            limited_mean, self.retention, min(self.cap, 1e300)
        )
        values["distortion premium"] = distortion_premium(
            each(table.sf, filled), means, self._panels, self.aversion
        )
        gaps = each(table.cdf, 1.0)(self._marks) - self._observed
        values["MAE"], values["RMSE"] = np.abs(gaps).mean(axis=1), np.sqrt((gaps**2).mean(axis=1))
        return values | {"gaps": gaps, "masses": np.diff(each(table.cdf, 1.0)(self.edges))}


def study(
    totals: ArrayLike,
    sizes: Sequence[int] = DEFAULT_SIZES,
    subsamples: int = 200,
    *,
    method: str = "sme",
    moments: int | Literal["auto"] = "auto",
    levels: ArrayLike = (0.95, 0.99),
    aversion: float = 1.0,
    seed: int = 1,
) -> Study:
    """Measure how a reconstruction varies with the number of periods.

    The reconstruction of all the totals stands for the truth. It is fitted again, at the same
    scale, to subsamples that are drawn with replacement.

    Parameters
    ----------
    totals : array_like
        The total loss of each period. Include empty periods as zeros.
    sizes : sequence of int, default (10, 20, 50, 100, 200, 500, 1000)
        The numbers of periods in a subsample.
    subsamples : int, default 200
        How many subsamples are drawn at each size.
    method : {"sme", "smee1", "smee2", "mem", "mem-gamma"}, default "sme"
        SME meets the moments exactly. SMEE lets each moment move within its interval. MEM is
        maximum entropy in the mean.
    moments : int or "auto", default "auto"
        The number of fractional moments, from 1 to 10. The papers use 8.
    levels : array_like, default (0.95, 0.99)
        The levels of VaR and TVaR.
    aversion : float, default 1.0
        The risk aversion of the distortion premium: above 0, and at most 100.
    seed : int, default 1
        The seed of the draws.

    Returns
    -------
    Study
        The reference fit, and the results at each size.

    References
    ----------
    Gomes-Gonçalves, "Maxentropic and Quantitative Methods in Operational Risk Modeling", 2016,
    chapter 5.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> months = np.random.default_rng(1).gamma(4, 10, 500)
    >>> found = auditapp.study(months, sizes=[20, 200], subsamples=20, moments=4)
    >>> [result.size for result in found.sizes]
    [20, 200]
    """
    reference = reconstruct(totals, method, moments)
    return study_of(reference, sizes, subsamples, levels, aversion, seed)


def study_of(
    reference: Reconstruction,
    sizes: Sequence[int],
    subsamples: int,
    levels: ArrayLike,
    aversion: float,
    seed: int,
) -> Study:
    checked = sorted({as_whole_number(size, "Each size", least=2) for size in np.ravel(sizes)})
    subsamples = as_whole_number(subsamples, "subsamples", least=2)
    if not checked or not 0 < as_losses([aversion], "aversion")[0] <= 100:
        raise InputError("Give at least one size, and an aversion above 0 and at most 100.")
    measures = _Measures(reference, as_levels(levels, "levels").ravel(), aversion)
    rng = np.random.default_rng(as_whole_number(seed, "seed", least=0))
    measured = measures.of(reference.positive.table, np.array([[reference.zero_probability]]))
    measured.pop("gaps")
    masses = measured.pop("masses")[0]
    results = [_at_size(reference, measures, masses, size, subsamples, rng) for size in checked]
    values = {name: float(value[0]) for name, value in measured.items()}
    density = masses / np.diff(measures.edges)
    return Study(
        reference, measures.edges, density, values, measures.retention, measures.cap, tuple(results)
    )


def _at_size(
    reference: Reconstruction,
    measures: _Measures,
    reference_masses: Array,
    size: int,
    subsamples: int,
    rng: np.random.Generator,
) -> SizeResult:
    totals, counts = np.unique(reference.totals, return_counts=True)
    drawn = rng.multinomial(size, counts / counts.sum(), subsamples)
    totals, drawn = totals[totals > 0], drawn[:, totals > 0]
    empty = 1 - drawn.sum(axis=1, keepdims=True) / size
    blocks = [
        measures.of(table, empty[rows]) | _first_order(reference, totals, drawn[rows])
        for rows, table in reference.maxent.refit(totals, drawn, rescale=False)
    ]
    if not blocks:
        return SizeResult(size, subsamples, np.empty((0, _CELLS)), {}, np.inf, np.inf)
    values = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    masses, gaps = values.pop("masses"), values.pop("gaps")
    changes = masses - reference_masses
    values["L1"] = np.abs(changes).sum(axis=1) + np.abs(changes.sum(axis=1))
    area, average_mae = np.ptp(masses, axis=0).sum(), np.abs(gaps.mean(axis=0)).mean()
    densities = masses / np.diff(measures.edges)
    return SizeResult(size, subsamples, densities, values, float(area), float(average_mae))


def _first_order(reference: Reconstruction, totals: Array, counts: Counts) -> dict[str, Array]:
    """The thesis's section 5.2, for SME. A change δμ of the moments moves the density by
    f (φ - μ)' D δμ, D being the inverse covariance of φ, and by (2 δμ' D δμ)^½ in L1 at most.
    """
    fit = reference.maxent
    if fit.problem.method not in ("sme", "mem"):
        return {}
    dual = Dual(fit.solution.grid, fit.basis, fit.problem.targets)
    probabilities = normalise(dual.log_masses(fit.solution.point))[0]
    whitener = dual.whiten(probabilities)
    seen = counts.any(axis=0)
    means = counts[:, seen] @ fit.basis.at(fit.scaling.to_z(totals[seen])[0]).T
    change = (means / counts.sum(axis=1, keepdims=True) - fit.problem.targets) @ whitener
    return {
        "L1 to first order": np.abs(change @ whitener.T @ dual.residuals) @ probabilities,
        "L1 bound": np.sqrt(2 * (change**2).sum(axis=1)),
    }
