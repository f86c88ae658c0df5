"""The assessment of one unit: the stated model, set beside the losses and our own estimate."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from auditapp.aggregation.lattice_total import LatticeTotal, rough_var
from auditapp.aggregation.scenarios import ExpertJudgement
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics import assessment as rules
from auditapp.diagnostics.figures import disagreements
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.notation import stated_frequency, stated_severity
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import Finding
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import OUR_ESTIMATE, Step
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import statistic_rows
from auditapp.fitting.tail.sharing import FromOtherUnits
from auditapp.pipeline.analyses.base import ONE_OF_MANY, AnnualAnalysis, Detail
from auditapp.pipeline.analyses.capital import CapitalAnalysis
from auditapp.pipeline.analyses.stated import reading_rows
from auditapp.pipeline.assessment.bridge import TOLERANCE, bridge_level, bridge_rows, refit_rows
from auditapp.pipeline.assessment.claims import claim_rows
from auditapp.pipeline.assessment.evidence import LossEvidence
from auditapp.pipeline.assessment.models import (
    below_threshold,
    from_threshold,
    left_out,
    model_of,
    recorded_severity,
    with_severity,
)
from auditapp.pipeline.assessment.ours import as_ours, beside_the_stated, from_all_losses
from auditapp.pipeline.steps.bound import bound_rows
from auditapp.pipeline.steps.cross_checks import cross_checks
from auditapp.pipeline.steps.history import choose_history, finest_history
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import finding_rows, parameter_rows, risk_rows, unfitted_rows
from auditapp.pipeline.steps.scenarios import model_rows
from auditapp.pipeline.steps.severity import sample_of
from auditapp.pipeline.validation.goodness import of_whole_years

_STATED = "stated in the model file"
_FIRST_LEVEL_OF_A_BODY = 0.25


class StatedAnalysis(AnnualAnalysis):
    """The champion is the stated model. `data` may hold no losses, and then only it is computed."""

    stated: StatedUnit

    def __init__(
        self,
        unit: StatedUnit,
        data: LossData,
        spec: Spec,
        detail: Detail,
        from_other_units: FromOtherUnits | None = None,
    ) -> None:
        super().__init__(from_threshold(data, unit.threshold), spec)
        self.stated, self.detail, self._model = unit, detail, model_of(unit)
        self.all_losses, self.leaves_losses_out = data, len(self.data.used) < len(data.used)
        self.adds_small_losses = self.leaves_losses_out and spec.in_force.estimate_from_all_losses
        """Whether our estimate has losses that the stated model does not cover."""
        self.recorded = data if self.adds_small_losses else self.data
        # Our estimate shares the scenarios, unless they are the whole of the stated model.
        self._beside_ours = spec.model_copy(update={"scenario": ()}) if unit.is_empty else spec
        self.ours: AnnualAnalysis | None = None
        self._alike: AnnualAnalysis | None = None
        """Our analysis of the losses that the model covers. It is `ours` if those are all."""
        self._evidence: LossEvidence | None = None
        self._gaps: list[Finding] = []
        if data.used and not self.data.used:
            raise InputError(
                f"Every loss is below the model's threshold of {unit.threshold:,.10g}. Check that "
                "the model and the losses are in the same unit of money."
            )
        if self.data.used:
            self._set_beside_the_data(from_other_units)

    def _set_beside_the_data(self, from_other_units: FromOtherUnits | None) -> None:
        unit, data, spec = self.stated, self.data, self.spec
        if unit.severity and data.facts.form == "losses":
            try:
                self._evidence = LossEvidence(unit, data, spec)
            except InputError as error:
                self._gaps.append(rules.not_compared("The severity was not tested.", error))
            # Our estimate shares a bound that has a reason, and that the losses respect.
            if unit.largest_loss_reason and unit.largest_loss > max(r.amount for r in data.used):
                spec = self._with_its_bound()
        try:
            ours = CapitalAnalysis(self.recorded, spec, None, ONE_OF_MANY, from_other_units)
            if self._beside_ours.scenario:
                ExpertJudgement.of(self._beside_ours).applied_to(ours.model)
        except (InputError, NotConvergedError) as error:
            self._gaps.append(rules.not_compared("We have no estimate of our own.", error))
            return
        self.ours = ours
        with suppress(InputError, NotConvergedError):  # too few may reach the threshold
            self._alike = (
                CapitalAnalysis(data, spec, None, ONE_OF_MANY) if self.adds_small_losses else ours
            )

    def _with_its_bound(self) -> Spec:
        bound = self.stated.largest_loss
        reason = self.stated.largest_loss_reason or "The model file gives none."
        return self.spec.changed({"largest_loss": bound, "largest_loss_reason": reason})

    @property
    def model(self) -> UnitModel:
        return self._model

    @property
    def estimated(self) -> tuple[UnitModel, Spec]:
        return self.ours.model if self.ours else self._model, self._beside_ours

    @property
    def threshold(self) -> float:
        return self.stated.threshold

    @property
    def name(self) -> str:
        if self.stated.is_empty:
            return "no-losses"
        if self.stated.severity:
            return f"stated-{stated_severity(self.stated.severity).family}"
        return "stated-years" if self.stated.years else "stated-quantiles"

    @property
    def has_periods(self) -> bool:
        with suppress(InputError):
            return bool(self.data.used and choose_history(self.data, self.spec).whole)
        return False

    def _figures(self, levels: Array) -> tuple[Array, Array]:
        if self.stated.severity:
            return self._total.figures_and_errors(levels)
        figures = self._model.severity.risk_figures(levels)
        return figures, np.zeros_like(figures)

    def _capital(self, levels: Array) -> tuple[Array, Array]:
        """With the scenarios."""
        if not ExpertJudgement.of(self.spec).binding(self._model).scenarios:
            return self._figures(levels)
        return self.with_scenarios.total().figures_and_errors(levels)

    @cached_property
    def _total(self) -> LatticeTotal:
        return self._model.total()

    def fit(self) -> RunResults:
        unit, levels = self.stated, np.array(self.spec.levels)
        results = self._stated_rows() + risk_rows(self.name, "year", levels, *self._figures(levels))
        results += self._arithmetic(levels)
        results += finding_rows(disagreements(results), rules.table_findings(unit, levels[-1]))
        alike = self._alike.fit() if self._alike else RunResults()
        ours = from_all_losses(self.ours) if self.ours and self.adds_small_losses else alike
        level, best = bridge_level(unit.claimed, self.spec), None
        values: dict[Step, float] = {"arithmetic": self._capital(np.array([level]))[0][0, 0].item()}
        values |= {step: rough_var(m.total(TOLERANCE), level) for step, m in self.steps.items()}
        if self.ours:
            [leading] = (fit for fit in ours.model_fits if fit.role == "champion")
            shared = model_rows(leading.model, self.ours.model, self._beside_ours, chosen=False)
            leading = shared.model_fits[0] if shared.model_fits else leading
            results += shared
            if best := (shared + ours).figure_of(leading.model, "var", level):
                values["family"] = best.value
        results += bridge_rows(unit.claimed, level, values, best.model if best else None)
        if seen := self._evidence:
            results += refit_rows(
                seen, self._data_steps.get("parameters"), values, level, self.spec
            )
        results += beside_the_stated(
            alike, of_some_losses=self.adds_small_losses, is_described=bool(seen)
        )
        if self.adds_small_losses:
            results += as_ours(ours)
        results += self._method(alike) + self._left_out(values["arithmetic"], alike, level)
        return results + finding_rows(self._gaps)

    def _left_out(self, var: float, alike: RunResults, level: float) -> RunResults:
        found = left_out(self.all_losses, self.data, self.spec)
        if found is None:
            return RunResults()
        ours = alike.figure_of(alike.headline.model, "var", level) if alike.model_fits else None
        findings = rules.left_out_findings(found, self.threshold, var, ours)
        return statistic_rows(self.name, found, self.threshold) + finding_rows(findings)

    def _stated_rows(self) -> RunResults:
        name, mean = self.name, self._model.mean()
        if self._evidence:
            described = self._evidence.described()
            kept = described.of_models({name, *(f.model for f in described.fitted_to("counts"))})
            fits = (
                replace(f, reason=_STATED, mean=mean if f.model == name else f.mean, weight=0.0)
                for f in kept.model_fits
            )
            return replace(kept, model_fits=tuple(fits))
        results = unfitted_rows(name, "stated", _STATED, mean, chosen=True)
        if self.stated.severity:
            count = stated_frequency(self.stated.frequency)
            named = {f"{count.family}_{key}": value for key, value in count.parameters.items()}
            results += parameter_rows(
                name, named | stated_severity(self.stated.severity).parameters
            )
        return results + finding_rows([rules.no_mean()] if math.isinf(mean) else [])

    def _arithmetic(self, levels: Array) -> RunResults:
        unit, name, (count, loss, _) = self.stated, self.name, self._model
        results = claim_rows(unit.claimed, self._capital, self.spec)
        if unit.severity and isinstance(loss, Continuous):
            results += cross_checks(name, count, loss, self.spec, self.detail.simulated_share)
        if unit.severity:
            model_with = partial(with_severity, unit)
            results += reading_rows(name, unit, self._model, model_with, unit.threshold, levels[-1])
        if unit.largest_loss:
            free = recorded_severity(unit)
            figures, _ = UnitModel(count, free).total().figures_and_errors(levels)
            results += bound_rows(name, free, figures, self._with_its_bound())
        return results

    @cached_property
    def steps(self) -> dict[Step, UnitModel]:
        """The model after each step from the stated one to ours. A step may be impossible."""
        experts = ExpertJudgement.of(self._beside_ours)
        whole = {step: experts.where_possible(model) for step, model in self._data_steps.items()}
        return {step: model for step, model in whole.items() if model}

    @cached_property
    def _data_steps(self) -> dict[Step, UnitModel]:
        seen, alike = self._evidence, self._alike
        steps = seen.steps(alike.model if alike else None) if seen else {}
        if self.ours and self.adds_small_losses:
            last = next(reversed(steps.values()), self._model)
            small = below_threshold(self.all_losses, self.data, self.spec)
            steps["threshold"] = last._replace(further=(small,))
        if self.ours:
            steps["family"] = self.ours.model
        return steps

    def _method(self, ours: RunResults) -> RunResults:
        if not self.stated.severity:
            return RunResults()
        tail = ours.weighted_tail
        far_index = ours.of_model(tail).parameters["far_index"] if tail else None
        sample = sample_of(self._evidence.losses) if self._evidence else None
        severity = recorded_severity(self.stated)
        return finding_rows(rules.method_findings(self.stated, severity, sample, far_index))

    def tests(self) -> RunResults:
        if self._evidence:
            return self._evidence.tests()
        if not self.has_periods:
            return RunResults()
        unit, history = self.stated, finest_history(self.data, self.spec)
        year = self._total if unit.severity else self._model.severity
        if unit.is_empty:
            year = self.with_scenarios.total()
        # A table that starts in the tail says nothing of an ordinary year.
        has_a_body = not unit.quantiles or unit.quantiles[0][0] <= _FIRST_LEVEL_OF_A_BODY
        return of_whole_years(self.name, year, history, self.spec, has_a_body=has_a_body)

    def to_resample(self) -> list[Resampled]:
        targets = self.ours.to_resample() if self.ours else []
        if self.adds_small_losses:
            return [replace(target, model=OUR_ESTIMATE) for target in targets[:1]]
        return targets


class ScenarioAnalysis(StatedAnalysis):
    """In a capital run, the unit that only scenarios describe. Nothing is claimed for it."""

    def fit(self) -> RunResults:
        return replace(super().fit(), bridge_steps=())
