"""The number of losses in a period."""

from auditapp.diagnostics.data import history_findings
from auditapp.diagnostics.figures import extrapolation
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array, Counts
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import RESAMPLING_KINDS, Kind, Role
from auditapp.domain.results import RunResults
from auditapp.domain.samples import CountHistory, History
from auditapp.domain.spec import Spec
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.stated import frequency_as_stated
from auditapp.pipeline.analyses.base import Analysis, require_same_threshold
from auditapp.pipeline.steps.frequency import (
    count_history,
    describe_frequency,
    fit_counts,
    in_their_order,
    positive_counts,
)
from auditapp.pipeline.steps.history import history_by, resolved
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import finding_rows, own_risk_rows
from auditapp.pipeline.validation.goodness import in_sample, out_of_sample
from auditapp.pipeline.validation.observed import observed_counts
from auditapp.pipeline.validation.sensitivity import count_cases, frequency_without, sensitivity
from auditapp.validation.splits import Fold


class FrequencyAnalysis(Analysis):
    takes_test_data = True
    resampling_method = "parametric bootstrap of the counts"

    def __init__(
        self,
        data: LossData,
        spec: Spec,
        test_data: LossData | None = None,
        stated: StatedUnit | None = None,
    ) -> None:
        self.counts, self.stated = count_history(data, spec, only_years=bool(stated)), stated
        super().__init__(data, spec.changed({"frequency_period": resolved(self.counts.period)}))
        self.chosen = self._fitted_to(self.counts)
        self._others: Array | None = None
        if test_data:
            require_same_threshold(data, test_data)
            whole = self.spec.changed({"frequency_basis": "all"})
            self._others = count_history(test_data, whole, fewest=0).counts

    def _fitted_to(self, history: CountHistory, lead: float | None = None) -> FrequencyFit:
        if self.stated is None:
            return fit_counts(history, self.spec, lead)
        fit = frequency_as_stated(self.stated.frequency, history.counts, history.period.per_year)
        return in_their_order(fit, history)

    @property
    def annual(self) -> CountDistribution:
        return self.chosen.distribution.over(self.counts.period.per_year)

    def year_without(self, years: Counts) -> CountDistribution:
        fit = frequency_without(years, self.chosen, self.counts, self.spec)
        return fit.distribution.over(self.counts.period.per_year)

    def complete(self, history: History) -> History:
        """Without the periods that this frequency takes to be incomplete."""
        return history

    def in_a_backtest(self, history: History, window: Fold) -> list[CountDistribution]:
        """The count of each tested period of `history`, from the periods before the window."""
        past, period = positive_counts(history, history.whole)[window.training], history.period
        if self.spec.frequency_basis == "recent":
            past = past[-self.spec.recent_years * period.per_year :]
        lead = (window.tested.size + 1) / 2
        fit = self._fitted_to(CountHistory(period, past, None), lead)
        return [fit.distribution] * window.tested.size

    def behind_a_severity(self) -> RunResults:
        """The candidates, in the roles that they have in a capital run."""
        roles: tuple[Role, Role] = "frequency", "frequency-alternative"
        return describe_frequency(self.chosen, self.counts, self.counts.period.per_year, roles)

    def fit(self) -> RunResults:
        period = self.counts.period.value
        results = describe_frequency(self.chosen, self.counts)
        results += own_risk_rows(self.chosen.candidates, period, self.spec)
        results += finding_rows(extrapolation(self.chosen.observations, period, self.spec))
        return results + finding_rows(history_findings(history_by(self.data)))

    def tests(self) -> RunResults:
        def fit_to(part: Array) -> FrequencyFit:
            return self._fitted_to(CountHistory(self.counts.period, part, None))

        observed = observed_counts(self.chosen, self.counts, self._others, fit_to)
        # If nothing was fitted, all counts are a fair test. A few years leave none to spare.
        whole = RunResults() if self.chosen.free_parameters else in_sample(observed, self.spec)
        return whole + out_of_sample(observed, self.spec)

    def sensitivity(self) -> RunResults:
        cases = count_cases(self.chosen, self.counts, self.spec)
        return sensitivity(self.chosen.name, self.chosen, cases, self.spec)

    def require(self, kind: Kind) -> None:
        on_trend = kind in RESAMPLING_KINDS and self.chosen.lead is not None
        if on_trend and self.spec.interval in ("subsampling", "bca"):
            raise InputError(
                f"Counts on a trend can only be simulated, so {self.spec.interval} does not apply. "
                "Use the interval full."
            )

    def to_resample(self) -> list[Resampled]:
        method = "parametric bootstrap of the counts, with the family chosen again"
        return [Resampled(self.chosen.name, self.chosen, 1, method)]
