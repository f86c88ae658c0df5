"""The maximum-entropy density of period totals."""

from functools import cached_property

from auditapp.aggregation.independent import Source
from auditapp.aggregation.refinement import LatticeTotal, exactly
from auditapp.arrays import Array
from auditapp.distributions.base import Distribution
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.records import LossData
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.workflows.analyses.base import Analysis
from auditapp.workflows.data_findings import few_periods, history_findings
from auditapp.workflows.figure_findings import extrapolation, tail_overfit, totals_only
from auditapp.workflows.history import (
    choose_history,
    history_by,
    require_enough_totals,
    require_form,
    resolved,
)
from auditapp.workflows.interval_step import Resampled
from auditapp.workflows.reconstruction_step import describe, fit_totals, periods_in
from auditapp.workflows.validation import out_of_sample
from auditapp.workflows.validation.goodness import in_sample
from auditapp.workflows.validation.observed import observed_totals
from auditapp.workflows.validation.sensitivity import moment_cases, sensitivity, totals_cases


class ReconstructionAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec, *, annual: bool = False) -> None:
        self.history = choose_history(data, spec)
        require_enough_totals(self.history, spec)
        super().__init__(data, spec.changed({"period": resolved(self.history.period)}))
        self.horizon = "year" if annual else self.history.period.value
        self._periods = periods_in(self.horizon, self.history)
        self._observed = len(self.history.whole) / self._periods
        self._others: Array | None = None

    @cached_property
    def model(self) -> Reconstruction:
        return fit_totals(self.history.totals, self.spec)

    @property
    def year(self) -> Source:
        return exactly(self._periods), self.model

    def describe(self, *, brief: bool = False) -> RunResults:
        """What concerns this model, whether or not it is the champion."""
        findings = (*tail_overfit(self._observed, self.spec), *few_periods(self.history))
        models = describe(self.model, self.history, self.spec, self.horizon, brief=brief)
        return models + RunResults(findings=findings)

    def fit(self) -> RunResults:
        findings = (
            *extrapolation(self._observed, self.horizon, self.spec),
            *totals_only(self._observed, self.spec),
            *history_findings(self.history),
        )
        sample = RunResults(period_samples=(self.history.summary(),), findings=findings)
        return sample + self.describe()

    def test_against(self, other: LossData) -> None:
        require_form(other, "losses", "totals")
        self.require_same_threshold(other)
        self._others = history_by(other, self.history.period).totals

    def tests(self) -> RunResults:
        observed = observed_totals(self.model, self.history, self.spec, self._others)
        return in_sample(observed, self.spec) + out_of_sample(observed, self.spec)

    def sensitivity(self, *, to_data: bool = True) -> RunResults:
        model, spec = self.model, self.spec
        cases = moment_cases(model, self._over_horizon)
        if to_data:
            cases += totals_cases(self.history, spec, self._over_horizon)
        return sensitivity(model.name, self._over_horizon(model), cases, spec)

    def _over_horizon(self, law: Distribution) -> Distribution:
        return law if self._periods == 1 else LatticeTotal(exactly(self._periods), law)

    def to_resample(self) -> list[Resampled]:
        drawn = ", with the model drawn by its evidence" if self.model.rivals else ""
        full = f"bootstrap of the periods{drawn}"
        measured = None
        if self.spec.method == "sme" and self.spec.moments == "auto":
            measured = "totals" if self._periods == 1 else "summed totals"
        elif (self.spec.method, self.spec.moments, self._periods) == ("sme", 8, 1):
            measured = "totals, 8 moments"
        return [Resampled(self.model.name, self.model, self._periods, full, measured)]
