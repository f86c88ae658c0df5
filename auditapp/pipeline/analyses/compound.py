"""The total loss of a year as frequency times severity."""

import numpy as np

from auditapp.aggregation.shocks import times_as_many
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.data import history_findings, maybe_totals
from auditapp.diagnostics.figures import disagreements, extrapolation
from auditapp.domain.arrays import Array
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.spec import TAIL_SETTINGS, Spec
from auditapp.fitting.bounded import bounded
from auditapp.fitting.compounding import compound
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.sharing import FromOtherUnits
from auditapp.forecasting.monitoring import YearlyRate
from auditapp.pipeline.analyses.base import AnnualAnalysis, Detail, YearsAhead
from auditapp.pipeline.analyses.forecast import ForecastAnalysis
from auditapp.pipeline.analyses.frequency import FrequencyAnalysis
from auditapp.pipeline.analyses.severity import SeverityAnalysis
from auditapp.pipeline.steps.bound import bound_rows
from auditapp.pipeline.steps.cross_checks import cross_checks
from auditapp.pipeline.steps.dated_losses import DatedLosses
from auditapp.pipeline.steps.history import choose_history
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.predictive import predictive_amount
from auditapp.pipeline.steps.rows import finding_rows, risk_rows
from auditapp.pipeline.steps.severity import describe_severities
from auditapp.pipeline.steps.variants import Change, drift_changes, tail_changes
from auditapp.pipeline.validation.goodness import in_sample, out_of_sample
from auditapp.pipeline.validation.in_time import compound_backtest
from auditapp.pipeline.validation.sensitivity import loss_cases, sensitivity

# Coverage was measured on ten years.
_FEWEST_YEARS_MEASURED, _MOST_YEARS_MEASURED = 5, 20
_AS_MEASURED = ("frequency", "frequency_basis", "largest_loss", "severity_trend", "exposure")


class CompoundAnalysis(AnnualAnalysis):
    def __init__(
        self,
        data: LossData,
        spec: Spec,
        test_data: LossData | None,
        detail: Detail,
        from_other_units: FromOtherUnits | None = None,
        dated: DatedLosses | None = None,
    ) -> None:
        self._history, self.detail = choose_history(data, spec), detail
        self._counts = (
            ForecastAnalysis(data, spec, test_data, dated)
            if spec.frequency_is_forecast
            else FrequencyAnalysis(data, spec, test_data, self.stated)
        )
        super().__init__(data, self._counts.spec)
        self._from_other_units = learnt = from_other_units or {}
        self.severity = SeverityAnalysis(
            data,
            self.spec,
            test_data,
            self.stated,
            as_counted=True,
            from_other_units=learnt.get(TailPrior.of(spec), next(iter(learnt.values()), ())),
            scores_all=detail.tests_challenger,
        )

    @property
    def model(self) -> UnitModel:
        return UnitModel(self._counts.annual, bounded(self.severity.chosen, self.spec.largest_loss))

    @property
    def yearly_rate(self) -> YearlyRate:
        """Of next year's number of losses, with the uncertainty of its estimate."""
        if isinstance(self._counts, ForecastAnalysis):
            return YearlyRate.of(self._counts.chosen.years.count_forecast.distribution)
        rate, counts = YearlyRate.of(self._counts.annual), self._counts.counts
        if self.stated:
            return rate
        years = counts.counts.size / counts.period.per_year
        return rate._replace(spread=rate.spread + (rate.spread + 1 / rate.mean) / years)

    def years_ahead(self, volumes: Array) -> YearsAhead:
        if not isinstance(self._counts, ForecastAnalysis):
            return super().years_ahead(volumes)
        model, forecast = self.model, self._counts.chosen
        count = forecast.years.activity_forecast.over(volumes)
        if forecast.named:  # the user's family has no uncertain level. It takes the mean
            count = times_as_many(model.frequency, count.mean() / model.frequency.mean())
        return YearsAhead(model._replace(frequency=count), is_carried=not forecast.named)

    def predictive(self) -> UnitModel:
        """The model, with the uncertainty of its amounts in it."""
        loss = predictive_amount(self.severity.choice.for_resampling, self.spec)
        return UnitModel(self._counts.annual, bounded(loss, self.spec.largest_loss))

    def remodelled(self, data: LossData, spec: Spec) -> UnitModel:
        """The model that the same rule gives on other data or settings."""
        shared = self._from_other_units if spec.tail_sharing else None
        return CompoundAnalysis(data, spec, None, self.detail, shared).model

    def other_assumptions(self) -> list[Change]:
        changes = drift_changes(self.severity.losses, self.spec)
        if self.severity.chosen is self.severity.tail:
            changes += tail_changes(self.spec, shares=bool(self._from_other_units))
        return changes

    def _about_the_data(self) -> RunResults:
        return RunResults(period_samples=(self._history.summary(),)) + finding_rows(
            extrapolation(self._history.years, "year", self.spec),
            history_findings(self._history),
            maybe_totals(self.data),
        )

    def fit(self) -> RunResults:
        return self.models(self.detail) + self._about_the_data()

    def models(self, detail: Detail) -> RunResults:
        """The candidates and their figures, which is all that a challenger contributes."""
        choice, year, levels = self.severity.choice, self._counts.annual, np.array(self.spec.levels)
        chosen, bound = choice.chosen, self.spec.largest_loss
        results = describe_severities(choice, self.severity.losses, self.spec, year.mean())
        for fit in (fit for fit in choice.models if fit.converged):
            tolerance = None if fit is chosen else detail.challenger_tolerance
            total = UnitModel(year, bounded(fit, bound)).total(tolerance)
            results += risk_rows(fit.name, "year", levels, *total.figures_and_errors(levels))
        loss = bounded(chosen, bound)
        results += cross_checks(chosen.name, year, loss, self.spec, detail.simulated_share)
        if bound:
            figures, _ = UnitModel(year, chosen).total().figures_and_errors(levels)
            results += bound_rows(chosen.name, chosen, figures, self.spec)
        return results + finding_rows(disagreements(results)) + self._counts.behind_a_severity()

    def tests(self) -> RunResults:
        observed, spec = self.severity.observed, self.spec
        results = in_sample(observed, spec) + out_of_sample(observed, spec)
        history, frequencies = self._counts.complete(self._history), self._counts.in_a_backtest
        if history.whole:
            results += compound_backtest(observed, self.severity.losses, history, frequencies, spec)
        return results + self._counts.tests()

    def sensitivity(self) -> RunResults:
        choice, bound = self.severity.choice, self.spec.largest_loss
        cases = loss_cases(self.severity.losses, choice, self._counts.year_without, bound)
        return sensitivity(choice.chosen.name, self.model.total(), cases, self.spec)

    def require(self, kind: Kind) -> None:
        self._counts.require(kind)

    def to_resample(self) -> list[Resampled]:
        choice, spec = self.severity.choice, self.spec
        method = f"{self.severity.resampling_method}, and {self._counts.resampling_method}"
        total = compound(self._counts.chosen, bounded(choice.for_resampling, spec.largest_loss))
        periods, measured = self._counts.counts.period.per_year, self._measured_as()
        size = choice.chosen.observations
        return [Resampled(choice.chosen.name, total, periods, method, measured, size)]

    def _measured_as(self) -> str | None:
        """The rule, if the data and the settings are like those of the benchmark."""
        choice, losses, default = self.severity.choice, self.severity.losses, self.spec.defaults
        of_the_rule = ("severities",) if choice.is_by_bic else TAIL_SETTINGS
        keys = (*_AS_MEASURED, *of_the_rule)
        alike = (
            all(getattr(self.spec, key) == getattr(default, key) for key in keys)
            and not (choice.is_imposed or losses.censored.any() or losses.external)
            and _FEWEST_YEARS_MEASURED <= self._history.years <= _MOST_YEARS_MEASURED
        )
        return ("losses by BIC" if choice.is_by_bic else "losses") if alike else None
