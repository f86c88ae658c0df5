"""The maximum-entropy density of period totals."""

from collections.abc import Iterable
from functools import cached_property

from auditapp.aggregation.outlook import Outlook
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.data import few_periods, history_findings
from auditapp.diagnostics.figures import extrapolation, tail_overfit, totals_only
from auditapp.distributions.base import Distribution
from auditapp.distributions.zero_atom import ZeroInflated
from auditapp.domain.arrays import Array
from auditapp.domain.records import LossData
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.reconstruction import Reconstruction
from auditapp.pipeline.analyses.base import (
    WHOLE,
    AnnualAnalysis,
    Detail,
    YearsAhead,
    require_same_threshold,
)
from auditapp.pipeline.steps.history import (
    choose_history,
    history_by,
    require_enough_totals,
    require_form,
    resolved,
)
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.outlook import (
    activity_of,
    check_against_totals,
    outlook_of,
    outlook_rows,
)
from auditapp.pipeline.steps.predictive import predictive_amount
from auditapp.pipeline.steps.reconstruction import describe_reconstruction, fit_totals
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.steps.variants import Change, tail_changes
from auditapp.pipeline.validation.goodness import in_sample, out_of_sample
from auditapp.pipeline.validation.observed import observed_totals
from auditapp.pipeline.validation.sensitivity import Case, moment_cases, sensitivity, totals_cases

_LATTICE_TOLERANCE = 2e-7


class ReconstructionAnalysis(AnnualAnalysis):
    takes_test_data = True

    def __init__(
        self,
        data: LossData,
        spec: Spec,
        test_data: LossData | None = None,
        *,
        annual: bool = False,
        leads: bool = False,
    ) -> None:
        """Only one that `leads` a capital run takes the drift and `largest_loss`."""
        self.history = choose_history(data, spec)
        require_enough_totals(self.history, spec)
        super().__init__(data, spec.changed({"period": resolved(self.history.period)}))
        self.horizon = "year" if annual else self.history.period.value
        self._periods = self.history.period.per_year if annual else 1
        self._observed = len(self.history.whole) / self._periods
        self._leads, self.activity, self._outlook = leads, None, Outlook.steady(self._periods)
        if leads:
            check_against_totals(self.history, spec)
            self.activity = activity_of(self.history, spec)
            self._outlook = outlook_of(self.history, self.activity, spec.largest_loss)
        self._others: Array | None = None
        if test_data:
            require_form(test_data, "losses", "totals")
            require_same_threshold(data, test_data)
            self._others = history_by(test_data, self.history.period).totals

    @cached_property
    def chosen(self) -> Reconstruction:
        return fit_totals(self.history.totals, self.spec)

    @property
    def reconstructed_totals(self) -> Array:
        return self.history.totals

    @property
    def model(self) -> UnitModel:
        return self._outlook.of(self.chosen)

    def years_ahead(self, volumes: Array) -> YearsAhead:
        outlook = outlook_of(self.history, self.activity, self.spec.largest_loss, volumes)
        return YearsAhead(outlook.of(self.chosen), is_carried=bool(self.activity))

    def predictive(self) -> UnitModel:
        """The model, with the uncertainty of its amounts in it."""
        total = ZeroInflated(self.chosen.cdf(0.0), predictive_amount(self.chosen, self.spec))
        return self._outlook.of(total)

    def remodelled(self, data: LossData, spec: Spec) -> UnitModel:
        """The model that the same rule gives on other data or settings."""
        return ReconstructionAnalysis(data, spec, annual=True, leads=self._leads).model

    def other_assumptions(self) -> list[Change]:
        return tail_changes(self.spec, shares=False) if self.chosen.tail_prior else []

    def models(self, detail: Detail) -> RunResults:
        """The candidates and their figures, which is all that a challenger contributes."""
        tolerance = detail.challenger_tolerance or _LATTICE_TOLERANCE
        models = describe_reconstruction(
            self.chosen, self.spec, self.horizon, self._periods, tolerance, self._outlook
        )
        models += outlook_rows(
            self.chosen.name, self.chosen, self._outlook, self.activity, self.spec
        )
        return models + finding_rows(
            tail_overfit(self._observed, self.spec), few_periods(self.history)
        )

    def fit(self) -> RunResults:
        results = RunResults(period_samples=(self.history.summary(),)) + finding_rows(
            extrapolation(self._observed, self.horizon, self.spec),
            totals_only(self._observed, self.spec),
            history_findings(self.history),
        )
        return results + self.models(WHOLE)

    def tests(self) -> RunResults:
        observed = observed_totals(self.chosen, self.history, self.spec, self._others)
        return in_sample(observed, self.spec) + out_of_sample(observed, self.spec)

    def sensitivity(self) -> RunResults:
        return self.sensitivity_to_moments(
            totals_cases(self.history, self.spec, self._over_horizon)
        )

    def sensitivity_to_moments(self, more: Iterable[Case] = ()) -> RunResults:
        cases = [*moment_cases(self.chosen, self._over_horizon), *more]
        return sensitivity(self.chosen.name, self._over_horizon(self.chosen), cases, self.spec)

    def _over_horizon(self, total: Distribution) -> Distribution:
        year = self._outlook.of(total)
        return year.total() if year.frequency.mean() > 1 else year.severity

    def to_resample(self) -> list[Resampled]:
        fit, method, measured = self.chosen, "bootstrap of the periods", None
        hidden = fit.alternatives and fit.allows_hidden_tail
        if fit.alternatives:
            method += ", with the model drawn by its evidence"
        if hidden:
            method += ", and weighted tails of the totals"
        if self.spec.method == "sme" and hidden:
            measured = "totals" if self._periods == 1 else "summed totals"
        elif (self.spec.method, self.spec.moments, self._periods) == ("sme", 8, 1):
            measured = "totals, 8 moments"
        # Coverage was measured for years that are alike, and without a bound.
        is_plain = self._outlook == Outlook.steady(self._periods)
        measured, adjust = (measured, None) if is_plain else (None, self._outlook.applied_to)
        return [Resampled(fit.name, fit, self._periods, method, measured, fit.observations, adjust)]
