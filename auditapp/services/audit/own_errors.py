"""What a run's results say about the error of each figure: that of a search, or of a simulation."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from auditapp.domain.model_names import EXACT_COPULAS, WEIGHTED_TAIL
from auditapp.domain.result_rows import (
    CrossCheck,
    GroupFigure,
    LambdaCoefficient,
    ModelFit,
    ModelParameter,
    NetMeasure,
    OfModel,
    ProjectedFigure,
    RiskMeasure,
    ValidationResult,
)
from auditapp.domain.results import RunResults
from auditapp.domain.rules import Rules
from auditapp.validation.agreement import STANDARD_ERRORS, Limit

ModelKey = tuple[str, str]

OF_A_SEARCH = 1e-3
"""The most by which a figure may move because a search for it stopped at another point."""

# A search ends when it can gain less log-likelihood than the first, or stalls within the second.
_SETTLED, _STALLED = 5e-9, 1e-3
# A far quantile moves many times as much as a parameter, and TVaR more if its mean barely exists.
_LEVERAGE = 1000
# Stresses are simulated from as few as a fifth of the capital's years.
_FEWER_YEARS = math.sqrt(5)
_OF_THE_COUNTS_THEMSELVES = ("dispersion", "chi-squared", "count-trend")
_LEADING = ("champion", "frequency", "data-alone")


@dataclass(frozen=True, eq=False)
class Searches:
    """Where the two sides' searches for the same likelihoods ended.

    Rounding decides where a search stops. On a flat likelihood, two computers stop further apart.
    """

    stored: RunResults
    again: RunResults

    @cached_property
    def _gaps(self) -> dict[ModelKey, float]:
        """In the log-likelihood, for each searched model that reached the same maximum twice."""
        first, second = (
            {(fit.unit, fit.model): fit.log_likelihood for fit in side.model_fits if _searched(fit)}
            for side in (self.stored, self.again)
        )
        gaps = {key: abs((first[key] or 0) - (second[key] or 0)) for key in first if key in second}
        return {key: gap for key, gap in gaps.items() if gap <= _STALLED}

    @cached_property
    def _moves(self) -> dict[ModelKey, float]:
        """The largest relative move of any parameter of those models."""
        moves: dict[ModelKey, float] = defaultdict(float)
        again = {(row.unit, row.model, row.name): row.value for row in self.again.model_parameters}
        for row in self.stored.model_parameters:
            key, value = (row.unit, row.model), again.get((row.unit, row.model, row.name))
            size = max(abs(row.value), row.standard_error or 0.0)
            # A parameter that moved too far is a mismatch, and excuses nothing else.
            if value is not None and size and abs(value - row.value) <= self.of_a_parameter(row):
                moves[key] = max(moves[key], abs(value - row.value) / size)
        return moves

    @cached_property
    def _leading_move(self) -> float:
        leading = (fit for fit in self.stored.model_fits if fit.role in _LEADING)
        return max((self._moves.get((fit.unit, fit.model), 0.0) for fit in leading), default=0.0)

    def of_a_parameter(self, row: ModelParameter | LambdaCoefficient) -> float:
        """By how much it can differ between two points of nearly the same likelihood."""
        if (gap := self._gaps.get((row.unit, row.model))) is None:
            return 0.0
        if isinstance(row, LambdaCoefficient):
            lambdas = self.stored.by_unit[row.unit].lambda_coefficients
            return OF_A_SEARCH * max(
                abs(other.value) for other in lambdas if other.model == row.model
            )
        if row.standard_error is None:  # the maximum is on an edge or a ridge
            return OF_A_SEARCH * max(abs(row.value), 1.0)
        return row.standard_error * math.sqrt(2 * (gap + _SETTLED))

    def of_a_figure(self, row: object) -> float:
        """The relative move that the parameters behind a row explain."""
        move = self._moves.get((row.unit, row.model), 0.0) if isinstance(row, OfModel) else 0.0
        return min(_LEVERAGE * max(move, self._leading_move), OF_A_SEARCH)


def _searched(fit: ModelFit) -> bool:
    """A reconstruction is solved for, and a weighted tail is weighed. Neither is searched."""
    has_likelihood = fit.log_likelihood is not None and fit.free_parameters > 0
    return has_likelihood and fit.fitted_to != "totals" and fit.family != WEIGHTED_TAIL


@dataclass(frozen=True, eq=False)
class Simulations:
    """What one side's results say about how its figures were simulated."""

    results: RunResults

    @cached_property
    def _copulas(self) -> set[ModelKey]:
        joined = self.results.fitted_to("units")
        return {(fit.unit, fit.model) for fit in joined if fit.family not in EXACT_COPULAS}

    @cached_property
    def _of_the_capital(self) -> float:
        """The largest relative error of a simulated VaR. Zero if none was simulated."""
        figures = (*self.results.capital, *self.results.net_capital)
        simulated = (row for row in figures if row.measure == "var" and self._has_own_error(row))
        return max((row.numerical_error or 0.0 for row in simulated), default=0.0)

    def _has_own_error(self, row: Any) -> bool:
        if isinstance(row, CrossCheck):
            return row.method == "montecarlo"
        if isinstance(row, NetMeasure | GroupFigure | ProjectedFigure):
            return True
        return isinstance(row, RiskMeasure) and (row.unit, row.model) in self._copulas

    def of_a_figure(self, row: Any) -> float:
        """The relative difference that chance can leave between two simulations of a row."""
        if self._has_own_error(row):
            error = row.numerical_error or 0.0
        elif isinstance(row, OfModel) and (row.unit, row.model) not in self._copulas:
            error = 0.0
        else:
            error = _FEWER_YEARS * self._of_the_capital
        return -math.expm1(-STANDARD_ERRORS * math.sqrt(2) * error)

    @cached_property
    def _draws(self) -> dict[tuple[str, str, str, float], list[float]]:
        draws = defaultdict(list)
        for row in self.results.replicates:
            for measure, value in (("var", row.var), ("tvar", row.tvar)):
                if value is not None:
                    draws[row.unit, row.model, measure, row.level].append(value)
        return draws

    def limit(self, row: RiskMeasure | GroupFigure, end: str) -> Limit | None:
        """None if the row has no interval."""
        if row.lower is None or row.upper is None:
            return None
        unit = self.results.by_unit[row.unit]
        value, other = (row.lower, row.upper) if end == "lower" else (row.upper, row.lower)
        if isinstance(row, RiskMeasure):
            model, error = row.model, getattr(row, f"{end}_error")
        else:
            model, error = unit.headline.model, value * self._largest_error_within(row, end)
        [bootstrap] = (drawn for drawn in unit.resamplings if drawn.model == model)
        of_a_line = isinstance(row, GroupFigure) and row.line is not None
        unstored = of_a_line or isinstance(row, NetMeasure)
        draws = [] if unstored else self._draws.get((row.unit, model, row.measure, row.level), [])
        return Limit(value, error, other, bootstrap.replicates - bootstrap.failed, np.array(draws))

    def _largest_error_within(self, group: GroupFigure, end: str) -> float:
        """A line's limit has no recorded error. Its least certain unit's, as a share, stands in."""
        units = {
            member.unit for member in self.results.unit_members if group.line in (None, member.line)
        }
        limits = (
            (getattr(row, end), getattr(row, f"{end}_error"))
            for unit in units
            for row in self.results.by_unit[unit].champion_risk
            if (row.measure, row.level) == (group.measure, group.level)
        )
        shares = (error / limit for limit, error in limits if limit and limit < math.inf)
        return float(max(shares, default=0.0))

    def tests_a_random_sample(self, row: ValidationResult, rules: Rules) -> bool:
        """Whether the seed chose the held-out rows, or spread counts, zeros or round amounts."""
        if row.name in _OF_THE_COUNTS_THEMSELVES:
            return False
        unit = self.results.by_unit[row.unit]
        splits = {split.method for split in unit.validation_splits if split.model == row.model}
        fitted_to = next(fit.fitted_to for fit in unit.model_fits if fit.model == row.model)
        has_zeros = any(sample.empty_periods for sample in unit.period_samples)
        rounded = rules.round_amounts and any(
            finding.code == "tied-losses" for finding in unit.findings
        )
        return (
            (row.scope == "held-out" and not splits.isdisjoint(("random", "k-fold")))
            or fitted_to == "counts"
            or (fitted_to == "losses" and rounded)
            or (fitted_to in ("totals", "sums") and has_zeros)
        )
