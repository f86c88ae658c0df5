"""The distribution of a year's total loss: of a unit, a business line or a firm, gross or net."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from auditapp.aggregation import insurance
from auditapp.aggregation.firm_model import FirmModel, Margin, UnitDependence
from auditapp.aggregation.independent import IndependentSum
from auditapp.aggregation.net_years import NetYears, Placed
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution, Wrapper
from auditapp.distributions.displayed import DisplayedDistribution
from auditapp.distributions.empirical import Weighted
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.spec import Spec
from auditapp.pipeline.cores import computing
from auditapp.pipeline.firm.aggregation import figures_of, years_of
from auditapp.pipeline.steps.insurance import net_years_of
from auditapp.pipeline.workers import task_seed
from auditapp.render.blocks import Parts

_FEWEST_BEYOND, _HIGHEST_LEVEL = 10, 0.99999


class AnnualTotal(DisplayedDistribution, Wrapper):
    """The total loss of next year, as `Run.distribution` returns it.

    Methods
    -------
    mean, cdf, sf, limited_mean, value_at_risk, tail_value_at_risk, sample, summary, plot

    Notes
    -----
    A total that the run simulated comes from the same simulated years. A level is then refused if
    fewer than ten of those years lie beyond it. A net total has no cap on the relief.

    Examples
    --------
    >>> import auditapp, numpy as np, tempfile
    >>> months = {"total": np.random.default_rng(1).gamma(4, 250, 60)}
    >>> quick = {"period": "month", "moments": 2, "replicates": 10, "validation": "none", "jobs": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     total = auditapp.run(months, db=f"{folder}/auditapp.db", **quick).distribution()
    >>> round(total.cdf(total.value_at_risk(0.975)), 3), total.sample(5, seed=1).shape
    (0.975, (5,))
    """

    _quantity = "Total loss in one year"

    def __init__(self, total: Distribution, subject: str) -> None:
        self._total, self._subject = total, subject

    def __repr__(self) -> str:
        return f"AnnualTotal({self._subject})"

    @property
    def distribution(self) -> Distribution:
        return self._total

    def risk_figures(self, levels: Array) -> Array:
        return self._total.risk_figures(levels)

    def sample(self, size: int, seed: int | np.random.Generator) -> Array:
        """Simulate years.

        Parameters
        ----------
        size : int
            The number of years.
        seed : int or numpy.random.Generator
            The same seed gives the same years.

        Returns
        -------
        ndarray
            The total loss of each year.
        """
        is_seed = isinstance(seed, np.random.Generator) or (
            isinstance(seed, Integral) and seed >= 0
        )
        if not (isinstance(size, Integral) and size > 0 and is_seed):
            raise InputError("size must be a whole number from 1 up, and seed one from 0 up.")
        return self._total.sample(int(size), np.random.default_rng(seed))

    def _blocks(self) -> Parts:
        yield f"The total loss in one year, of {self._subject}."
        yield self._risk_table()


class _Simulated(Weighted):
    """Simulated years miss the far end of a heavy tail, so a subclass supplies mean and TVaR."""

    def __init__(self, values: Array, weights: Array) -> None:
        super().__init__(values, weights)
        is_even = not np.ptp(weights)
        self._highest = 1 - _FEWEST_BEYOND / values.size if is_even else _HIGHEST_LEVEL

    def _check(self, levels: Array) -> None:
        if levels.max() > self._highest * (1 + 1e-12):
            raise InputError(
                f"This total is simulated, and its years give no figure above the level "
                f"{self._highest:.10g}. Ask for a lower level. For a firm, the setting scenarios "
                "gives more years."
            )

    def _quantile(self, levels: Array) -> Array:
        self._check(levels)
        return super()._quantile(levels)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return super()._quantile(rng.random(size))


class _Joined(_Simulated):
    def __init__(self, firm: FirmModel, units: Sequence[int], spec: Spec) -> None:
        self._firm, self._units, self._spec = firm, np.array(units), spec
        self._years = years_of(firm, spec)
        super().__init__(self._years.totals(self._units), np.ones(self._years.years))

    def mean(self) -> float:
        return sum(self._firm.margins[unit].model.mean() for unit in self._units)

    def risk_figures(self, levels: Array) -> Array:
        if self._firm.family == "sum":
            margins = [self._firm.margins[unit] for unit in self._units]
            return figures_of(replace(self._firm, margins=margins), self._spec, levels)[0]
        self._check(levels)
        return self._years.figures_and_errors(levels, self._units)[0]

    def _quantile(self, levels: Array) -> Array:
        is_exact = self._firm.family == "sum"
        return self.risk_figures(levels)[0] if is_exact else super()._quantile(levels)


class _Net(_Simulated):
    def __init__(self, years: NetYears, units: Sequence[int]) -> None:
        super().__init__(years.net_of(*units), years.weights)
        self._years, self._units = years, units

    def _excess(self, amounts: Array, level: float) -> Array:
        """E[(S - amount)+]. What lies beyond each unit's cap is added exactly."""
        years, caps = self._years, self._years.caps_for(level)
        capped, beyond = years.net_of(*self._units, caps=caps), list(years.beyond(caps))
        within = np.array([(capped - amount).clip(0) @ years.weights for amount in amounts])
        return np.asarray(within + sum(beyond[unit][1] for unit in self._units))

    def mean(self) -> float:
        return float(self._excess(np.zeros(1), 0.99)[0])

    def risk_figures(self, levels: Array) -> Array:
        var = self._quantile(levels)
        return np.stack([var, var + self._excess(var, float(levels.max())) / (1 - levels)])


@dataclass(frozen=True)
class RunModel:
    """All that a run's capital comes from."""

    models: Mapping[str, UnitModel]
    dependence: UnitDependence | None
    covers: Placed
    spec: Spec

    def total_of(self, units: Sequence[str], *, net: bool) -> Distribution:
        """It is exact wherever the run's own figure is."""
        places = [list(self.models).index(name) for name in units]
        covers = [pair for pair in self.covers if net and set(pair[1]) & set(places)]
        first, *others = (self.models[name] for name in units)
        terms = [cover for cover, _ in covers]
        with computing():
            if not others and insurance.changes_only_the_severity(terms):
                return (insurance.net_model(terms, first) if terms else first).total()
            if self.dependence is None:
                seed = task_seed(self.spec.seed, "insurance")
                return _Net(NetYears.of_a_unit(Margin.of(first), terms, seed), places)
            family = self.spec.copula if len(self.models) > 1 else "sum"
            if family == "independent" and not covers:
                return IndependentSum(
                    [part for model in (first, *others) for part in model.sources]
                )
            firm = FirmModel(list(map(Margin.of, self.models.values())), self.dependence, family)
            if covers:
                return _Net(net_years_of(years_of(firm, self.spec), self.covers, self.spec), places)
            return _Joined(firm, places, self.spec)
