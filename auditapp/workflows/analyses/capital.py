"""The total loss of a year: frequency times severity, beside the reconstruction."""

import numpy as np

from auditapp.aggregation.independent import Source
from auditapp.aggregation.refinement import LatticeTotal
from auditapp.arrays import Counts
from auditapp.distributions.counts import CountLaw
from auditapp.errors import InputError, NotConvergedError
from auditapp.findings import Finding
from auditapp.fitting.compounding import compound
from auditapp.model_names import DEFAULT_SEVERITIES
from auditapp.records import LossData
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.workflows.analyses.base import Analysis
from auditapp.workflows.analyses.challengers import as_challengers
from auditapp.workflows.analyses.frequency import FrequencyAnalysis
from auditapp.workflows.analyses.reconstruction import ReconstructionAnalysis
from auditapp.workflows.analyses.severity import SeverityAnalysis
from auditapp.workflows.cross_check_step import cross_checks, disagreements
from auditapp.workflows.data_findings import history_findings, maybe_totals
from auditapp.workflows.figure_findings import extrapolation
from auditapp.workflows.frequency_step import describe_frequency
from auditapp.workflows.history import choose_history
from auditapp.workflows.interval_step import Resampled
from auditapp.workflows.rows import risk_rows
from auditapp.workflows.seeds import task_seed
from auditapp.workflows.severity_step import describe_severities
from auditapp.workflows.validation import out_of_sample
from auditapp.workflows.validation.goodness import in_sample
from auditapp.workflows.validation.in_time import compound_backtest
from auditapp.workflows.validation.sensitivity import frequency_without, loss_cases, sensitivity
from auditapp.workflows.yardsticks import yardsticks

# Without a reconstruction, frequency times severity needs at least this much.
_FEWEST_YEARS_ALONE, _FEWEST_LOSSES_ALONE = 3, 20
# For the challengers of one unit among many.
_MINOR_TOLERANCE = 1e-4


class CapitalAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec, *, one_of_many: bool = False) -> None:
        """In `one_of_many` units only the champion is tested and resampled."""
        self._one_of_many = one_of_many
        if spec.severity_threshold is not None:
            raise InputError(
                "severity_threshold is for fit severity alone, since a capital run must count the "
                "same losses that it sizes. Use --threshold."
            )
        self._history = choose_history(data, spec)
        self._totals: ReconstructionAnalysis | None = None
        self._no_reconstruction: Finding | None = None
        try:
            self._totals = ReconstructionAnalysis(data, spec, annual=True)
        except InputError as error:
            losses = sum(loss.amount > 0 for loss in data.used)
            enough = self._history.years >= _FEWEST_YEARS_ALONE and losses >= _FEWEST_LOSSES_ALONE
            # Someone who chose the period or the moments asked for a reconstruction.
            asked = not one_of_many and (spec.period != "auto" or spec.moments != "auto")
            if asked or spec.champion == "reconstruction" or not enough:
                raise
            message = f"No reconstruction challenges the champion. {error}"
            self._no_reconstruction = Finding(
                "few-periods", "low" if one_of_many else "medium", message
            )
        self._counts = FrequencyAnalysis(data, self._totals.spec if self._totals else spec)
        self._losses = SeverityAnalysis(data, self._counts.spec, as_counted=True)
        super().__init__(data, self._counts.spec)
        self._periods = self._counts.counts.period.per_year
        self._totals_lead = spec.champion == "reconstruction"

    @property
    def year(self) -> Source:
        if self._totals and self._totals_lead:
            return self._totals.year
        return self._counts.model.law.over(self._periods), self._losses.severities.chosen.law

    @property
    def _totals_checked(self) -> ReconstructionAnalysis | None:
        return self._totals if self._totals_lead or not self._one_of_many else None

    def fit(self) -> RunResults:
        results = self._models()
        return results + yardsticks(self.data, self.spec, results)

    def _models(self) -> RunResults:
        compounded = self._compounded()
        if self._totals and self._totals_lead:
            reason = "; the specification pins the reconstruction"
            return self._totals.fit() + as_challengers(compounded, "Severity", reason)
        findings = (
            *extrapolation(self._history.years, "year", self.spec),
            *history_findings(self._history),
            *maybe_totals(self.data),
        )
        sample = RunResults(period_samples=(self._history.summary(),), findings=findings)
        return compounded + sample + self._challenging_reconstruction()

    def _compounded(self) -> RunResults:
        frequency, severities = self._counts.model, self._losses.severities
        year, levels = frequency.law.over(self._periods), np.array(self.spec.levels)
        results = describe_severities(severities, self._losses.losses, self.spec, year.mean())
        for fit in severities.fits:
            if fit.converged:
                minor = self._one_of_many and fit.name != severities.chosen.name
                total = LatticeTotal(year, fit, tolerance=_MINOR_TOLERANCE if minor else None)
                figures = total.figures_and_errors(levels)
                results += risk_rows(fit.name, "year", levels, *figures)
        chosen, seed = severities.chosen, task_seed(self.spec.seed, "cross-check")
        results += RunResults(
            cross_checks=tuple(
                cross_checks(chosen.name, year, chosen, levels, seed, brief=self._one_of_many)
            )
        )
        results += RunResults(findings=tuple(disagreements(results)))
        return results + describe_frequency(
            frequency, self._counts.counts, self._periods, ("frequency", "frequency-alternative")
        )

    def _challenging_reconstruction(self) -> RunResults:
        if self._totals:
            try:
                reason = "; period totals say less than single losses"
                return as_challengers(
                    self._totals.describe(brief=self._one_of_many), "Reconstruction", reason
                )
            except NotConvergedError as error:
                message = f"No reconstruction challenges the champion. {error}"
                self._totals = None
                self._no_reconstruction = Finding("not-converged", "medium", message)
        return RunResults(findings=(self._no_reconstruction,) if self._no_reconstruction else ())

    def test_against(self, other: LossData) -> None:
        for part in (self._losses, self._counts, self._totals):
            if part:
                part.test_against(other)

    def tests(self) -> RunResults:
        observed, spec = self._losses.observed, self.spec
        of_losses = in_sample(observed, spec) + out_of_sample(observed, spec)
        of_losses += compound_backtest(observed, self._losses.losses, self._history, spec)
        of_losses += self._counts.tests()
        of_totals = self._totals_checked.tests() if self._totals_checked else RunResults()
        if self._totals_lead:
            return of_totals + as_challengers(of_losses, "Severity")
        return of_losses + as_challengers(of_totals, "Reconstruction")

    def sensitivity(self) -> RunResults:
        if self._totals and self._totals_lead:
            return self._totals.sensitivity()
        totals = self._totals_checked
        of_totals = totals.sensitivity(to_data=False) if totals else RunResults()
        return self._sensitivity_to_losses() + as_challengers(of_totals, "Reconstruction")

    def _sensitivity_to_losses(self) -> RunResults:
        frequency, severities = self._counts.model, self._losses.severities

        def year_without(years: Counts) -> CountLaw:
            fit = frequency_without(years, frequency, self._counts.counts, self.spec)
            return fit.law.over(self._periods)

        cases = loss_cases(self._losses.losses, severities, year_without)
        total = LatticeTotal(frequency.law.over(self._periods), severities.chosen)
        return sensitivity(severities.chosen.name, total, cases, self.spec)

    def require_interval(self) -> None:
        self._counts.require_interval()

    def to_resample(self) -> list[Resampled]:
        severities = self._losses.severities
        severity = severities.for_resampling
        method = f"{self._losses.resampling_method}, and parametric bootstrap of the counts"
        as_measured = not severities.pinned and self.spec.severities == DEFAULT_SEVERITIES
        as_measured &= (self.spec.frequency, self.spec.frequency_basis) == ("auto", "all")
        total = compound(self._counts.model, severity)
        measured = "losses" if as_measured else None
        of_losses = [Resampled(severity.name, total, self._periods, method, measured)]
        of_totals = self._totals_checked.to_resample() if self._totals_checked else []
        return (of_totals or of_losses) if self._one_of_many else of_losses + of_totals
