"""Shocks that act together on a run's model. A stress test and a projection both apply them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from auditapp.aggregation import shocks
from auditapp.aggregation.firm_model import FirmModel, Margin, SimulatedYears
from auditapp.aggregation.independent import Compound
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.counts import Poisson
from auditapp.distributions.empirical import Empirical
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import Shock
from auditapp.domain.spec import NamedLoss, Spec
from auditapp.pipeline.workers import task_seed

_OF_A_MODEL = {"frequency": shocks.more_often, "tail": shocks.heavier, "scale": shocks.larger}


@dataclass(frozen=True)
class Shocks:
    spec: Spec
    """It names the units that are shocked, and has the seed."""
    sizes: Mapping[Shock, float] = field(default_factory=dict)
    losses: Sequence[NamedLoss] = ()

    def on_unit(self, name: str, model: UnitModel) -> UnitModel:
        """Without the named losses. A model that no shock touches is returned itself."""
        if name in (self.spec.stress_units or [name]):
            for shock, size in self.sizes.items():
                model = _OF_A_MODEL[shock](model, size) if shock in _OF_A_MODEL else model
        return model

    def on_dependence(self, firm: FirmModel) -> FirmModel:
        if (tau := self.sizes.get("dependence")) is None:
            return firm
        fitted = firm.dependence.tau * (firm.family != "independent")
        dependence = replace(firm.dependence, tau=np.maximum(fitted, np.eye(len(fitted)).clip(tau)))
        family = "student-t" if firm.family == "independent" else firm.family
        return FirmModel(firm.margins, dependence, family)

    def _sources(self, years: int) -> tuple[Compound, ...]:
        return tuple(
            (Poisson(years / once_in), Empirical(np.array([amount])))
            for _, amount, once_in in self.losses
        )

    def with_losses(self, model: UnitModel, years: int = 1) -> UnitModel:
        """For a run of one unit, whose `model` is of so many `years`."""
        return model._replace(further=(*model.further, *self._sources(years)))

    def beside(self, firm: SimulatedYears, years: int = 1) -> SimulatedYears:
        """With the named losses as one more unit, which is independent of the others."""
        if not self.losses:
            return firm
        first, *others = self._sources(years)
        rng = np.random.default_rng(task_seed(self.spec.seed, "named losses"))
        return firm.with_unit(Margin.of(UnitModel(*first, tuple(others))), rng)


def check_shocks(spec: Spec, models: Mapping[str, UnitModel]) -> None:
    for name in (name for name in spec.stress_units if name not in models or name == WHOLE_FILE):
        hint = "The run has no units." if WHOLE_FILE in models else suggestion(name, models)
        raise InputError(f"--unit names {name!r}, which is not a modelled unit. {hint}")
    if spec.stress_tau and (len(models) == 1 or spec.copula == "sum"):
        raise InputError("--tau needs several units that are joined by a copula. Leave it out.")
    if spec.stress_frequency and not has_frequency(spec, models):
        raise InputError("A model of totals has no frequency to shock. Leave out --frequency.")
    lengths = [len(sizes) for sizes in spec.shocks.values() if sizes]
    if spec.stress_together and len(lengths) + len(spec.stress_losses) == 1:
        raise InputError(
            "--together needs two kinds of shock, or two losses. Add one, or leave it out."
        )
    if spec.stress_together and len(set(lengths) - {1}) > 1:
        raise InputError(
            "With --together, the first values of the options form one combination, the second "
            "values another, and so on. Give each option one value, or the same number of values."
        )


def has_frequency(spec: Spec, models: Mapping[str, UnitModel]) -> bool:
    """Whether any of the units that are shocked has one."""
    return any(shocks.counts_losses(models[name]) for name in spec.stress_units or models)
