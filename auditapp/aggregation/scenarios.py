"""Turns a unit's model into the one that also holds what experts say."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from auditapp.aggregation.independent import Compound
from auditapp.aggregation.shocks import counts_losses
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import Poisson
from auditapp.distributions.empirical import Empirical
from auditapp.distributions.families import Lognormal, Pert
from auditapp.distributions.reweighted import Reweighted
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.scenarios import Scenario
from auditapp.domain.spec import Spec
from auditapp.wording import figure

_NO_CHANCE, _SAME = 1e-250, 1e-9


@dataclass(frozen=True)
class ExpertJudgement:
    """The scenarios of one unit."""

    scenarios: tuple[Scenario, ...]
    may_lower: bool = False
    """Whether a statement holds exactly. Otherwise such losses are at least as frequent."""

    @classmethod
    def of(cls, spec: Spec) -> "ExpertJudgement":
        return cls(spec.scenario, spec.lowering_scenarios == "apply")

    @property
    def statements(self) -> list[Scenario]:
        """From the smallest loss up."""
        return sorted((s for s in self.scenarios if s.is_statement), key=lambda s: s.loss or 0.0)

    def applied_to(self, model: UnitModel) -> UnitModel:
        """Raises `InputError` if the model cannot hold a statement."""
        if self.statements:
            model = model._replace(severity=self._severity(model))
        further = [source_of(s) for s in self.scenarios if s.weight and not s.is_statement]
        if not further:
            return model
        sources = (model.sources if model.mean() else ()) + tuple(further)
        return UnitModel(*sources[0], sources[1:])

    def binding(self, model: UnitModel) -> "ExpertJudgement":
        """Without the scenarios that leave the model as it is."""
        loss = self._severity(model) if self.statements else None
        amounts = loss.amounts.tolist() if isinstance(loss, Reweighted) else []
        kept = (s for s in self.scenarios if s.loss in amounts or (s.weight and not s.loss))
        return replace(self, scenarios=tuple(kept))

    def each_alone(self, model: UnitModel) -> dict[str, UnitModel]:
        """The model with only one scenario, by its name. Those that change nothing are left out."""
        singly = (replace(self, scenarios=(s,)).binding(model) for s in self.scenarios)
        return {
            alone.scenarios[0].name: alone.applied_to(model) for alone in singly if alone.scenarios
        }

    def where_possible(self, model: UnitModel) -> UnitModel | None:
        try:
            return self.applied_to(model)
        except InputError:
            return None

    def chances(self, model: UnitModel) -> tuple[Array, Array, Array]:
        """The statements' amounts, and each one's chance by the data and as weighted."""
        amounts, weights, rates = np.array(
            [(statement.loss, statement.weight, statement.rate) for statement in self.statements]
        ).T
        fitted = model.severity._sf(amounts)
        return amounts, fitted, weights * rates / model.frequency.mean() + (1 - weights) * fitted

    def _severity(self, model: UnitModel) -> Continuous:
        severity, statements = model.severity, self.statements
        if not (isinstance(severity, Continuous) and counts_losses(model)):
            raise InputError(
                f"The scenario {statements[0].name!r} is about single losses, and the model has "
                "no frequency and severity of those. Give the scenario its own frequency and "
                "size, for example with median and bad_case."
            )
        amounts, fitted, wanted = self.chances(model)
        _check_possible(statements, fitted, model.frequency.mean())
        if self.may_lower:
            kept = np.flatnonzero([statement.weight for statement in statements])
            _check_falling([statements[at] for at in kept], wanted[kept])
        else:
            kept = np.array(_raising(fitted, wanted), int)
        return Reweighted(severity, amounts[kept], wanted[kept]) if kept.size else severity


def _raising(fitted: Array, wanted: Array) -> list[int]:
    """The statements that bind, if each only sets a floor under its chance.

    They are the corners of the least concave function that lies above the points (fitted, wanted).
    """
    fitted, wanted = (np.concatenate([[1.0], row, [0.0]]) for row in (fitted, wanted))
    kept, last = [], fitted.size - 1
    while last:
        slopes = (wanted[:last] - wanted[last]) / (fitted[:last] - fitted[last])
        last = int(np.argmax(slopes >= slopes.max() * (1 - _SAME)))
        kept.append(last - 1)
    return kept[-2::-1]


def _check_possible(statements: Sequence[Scenario], fitted: Array, losses: float) -> None:
    for statement, chance, before in zip(statements, fitted, np.append(1.0, fitted), strict=False):
        about = (
            f"The scenario {statement.name!r} is about a loss of {figure(statement.loss)} or more"
        )
        if chance < _NO_CHANCE:
            raise InputError(
                f"{about}, and the severity gives that no chance. Check its unit of money and any "
                "largest_loss. For a new kind of loss, give the scenario its own frequency and "
                "size."
            )
        if chance >= before:
            raise InputError(
                f"{about}, and the severity has no loss just below that. Give a larger amount."
            )
        if statement.rate >= losses:
            raise InputError(
                f"{about}, {figure(statement.rate)} times a year. The model has only "
                f"{figure(losses)} losses a year of any size. Check once_in_years, or give the "
                "scenario its own frequency and size."
            )


def _check_falling(statements: Sequence[Scenario], wanted: Array) -> None:
    for at in np.flatnonzero(np.diff(wanted) >= 0).tolist():
        raise InputError(
            f"With their weights, the scenarios {statements[at].name!r} and "
            f"{statements[at + 1].name!r} contradict each other: the larger loss would not be the "
            "rarer one. Give them the same weight."
        )


def size_of(scenario: Scenario) -> Distribution:
    """The severity of a further source of loss."""
    terms = scenario.terms
    if scenario.fixed_size:
        return Empirical(np.array([scenario.fixed_size]))
    if scenario.median:
        spread = math.log(terms["bad_case"] / scenario.median) / ndtri(terms["bad_case_level"])
        return Lognormal(math.log(scenario.median), float(spread))
    if scenario.low:
        low, high = math.log(scenario.low), math.log(terms["high"])
        return Lognormal((low + high) / 2, (high - low) / float(2 * ndtri(0.95)))
    return Pert(terms["least"], terms["likeliest"], terms["most"])


def source_of(scenario: Scenario) -> Compound:
    """The data show no such loss, so the expert's weight multiplies the frequency."""
    return Poisson(scenario.weight * scenario.rate), size_of(scenario)
