"""Sets a stated frequency and severity against single losses: their parameters, and their fit."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from auditapp.aggregation.shocks import counts_losses, times_as_many
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.assessment import CountEvidence, not_compared
from auditapp.diagnostics.data import maybe_totals
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.notation import Stated, parse_frequency, stated_severity
from auditapp.distributions.writing import frequency_text
from auditapp.domain.arrays import Mask
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Step
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.bounded import bounded
from auditapp.fitting.refit import Refit, refit
from auditapp.fitting.severity.sample import LossSample
from auditapp.forecasting.totals import whole_years
from auditapp.pipeline.analyses.base import ONE_OF_MANY
from auditapp.pipeline.analyses.severity import SeverityAnalysis
from auditapp.pipeline.analyses.stated import StatedCompound
from auditapp.pipeline.assessment.models import calibration_day, recorded_severity
from auditapp.pipeline.steps.frequency import positive_counts
from auditapp.pipeline.steps.history import history_by
from auditapp.pipeline.steps.rows import check_rows, finding_rows
from auditapp.pipeline.steps.severity import describe_severities, sample_of
from auditapp.pipeline.validation.goodness import in_sample, out_of_sample
from auditapp.validation import pit
from auditapp.validation.checks import Check
from auditapp.validation.goodness import Trial
from auditapp.validation.splits import Fold
from auditapp.wording import counted

_FEWEST_TO_REFIT, _FEWEST_OUT_OF_TIME = 20, 5

_OF_THE_TESTS = ("seed", "levels", "split", "holdout", "folds", "severities")


class LossEvidence:
    """If the data start above the model's threshold, the model is compared from there up."""

    def __init__(self, unit: StatedUnit, data: LossData, spec: Spec) -> None:
        self._unit, self._data = unit, data
        self.threshold = float(data.facts.threshold)
        share = recorded_severity(unit).sf(self.threshold)
        self.frequency = times_as_many(parse_frequency(unit.frequency), max(share, 1e-12))
        self.severity: Stated[Continuous] = stated_severity(unit.severity)
        self.starts_higher = self.threshold > unit.threshold
        # The bound is in the text, so that a loss beyond it counts against the model.
        bound = unit.largest_loss
        text = f"below({unit.severity}, {bound!r})" if bound else unit.severity
        recorded = StatedUnit(frequency=frequency_text(self.frequency), severity=text)
        kept = {key: getattr(spec, key) for key in _OF_THE_TESTS}
        self._spec = spec.defaults.changed(kept | {"selection": "bic"})
        self._compound: StatedCompound | None = None
        self._missing = RunResults()
        try:
            self._compound = StatedCompound(recorded, data, self._spec, None, ONE_OF_MANY)
            self._losses = self._compound.severity
        except InputError as error:
            self._losses = SeverityAnalysis(data, self._spec, None, recorded, as_counted=True)
            self._missing = finding_rows([not_compared("The frequency was not tested.", error)])
        self.losses, self.name = self._losses.losses, f"stated-{self.severity.family}"

    def described(self) -> RunResults:
        """The stated model and the families beside the data, without any figures of risk."""
        if self._compound:
            return self._compound.described()
        terms = self.frequency.mean()
        results = describe_severities(self._losses.choice, self.losses, self._spec, terms)
        return results + self._missing + finding_rows(maybe_totals(self._data))

    def steps(self, ours: UnitModel | None) -> dict[Step, UnitModel]:
        """The model after each of the bridge's first steps, which lead towards `ours`."""
        bound = self._unit.largest_loss if self._unit.largest_loss > self.threshold else None

        def recorded(severity: Continuous) -> Continuous:
            return bounded(severity.above(self.threshold), bound)

        steps: dict[Step, UnitModel] = {}
        count, loss = self.frequency, recorded(self.severity.distribution)
        if self.starts_higher:
            steps["threshold"] = UnitModel(count, loss)
        if ours and counts_losses(ours):
            count = ours.frequency
            steps["frequency"] = UnitModel(count, loss)
        if self.refit:
            steps["parameters"] = UnitModel(count, recorded(self.refit.distribution))
        return steps

    @cached_property
    def _is_later(self) -> Mask:
        day = calibration_day(self._unit)
        return self.losses.days > day if day else np.zeros(self.losses.days.size, bool)

    @cached_property
    def sample(self) -> LossSample:
        """The losses that the owner could have seen, or all if those are too few."""
        known, losses = ~self._is_later, self.losses
        if known.sum() < _FEWEST_TO_REFIT or not np.ptp(losses.amounts[known]):
            return sample_of(losses)
        return LossSample.of(losses.amounts[known], losses.limits[known], losses.caps[known])

    @cached_property
    def refit(self) -> Refit | None:
        return refit(self.severity, self.sample)

    def counts(self, *, later: bool = False) -> CountEvidence | None:
        """In all whole periods, or in those after the calibration. None if there are none."""
        if self._data.facts.date_resolution == "none":
            return None
        history = history_by(self._data)
        start = (calibration_day(self._unit) or 0) if later else 0
        rows = [row for row in history.whole if row.first_day and row.first_day.toordinal() > start]
        if not rows:
            return None
        counts, per_year = positive_counts(history, rows), history.period.per_year
        small = sum(
            row.status in ("below-threshold", "below-common-threshold")
            for row in self._data.records
        )
        in_the_file = counts.mean() * per_year * (1 + small / len(self._data.used))
        if counts.size >= 3 * per_year:  # good and bad years do not show in the months
            counts, per_year = whole_years(counts, per_year).sum(axis=1), 1
        rate = parse_frequency(self._unit.frequency).mean()
        recorded = self.severity.distribution.sf(self.threshold)
        return CountEvidence(self.frequency, counts, per_year, rate, recorded, float(in_the_file))

    def tests(self) -> RunResults:
        if self._compound:
            return self._compound.tests() + self._out_of_time()
        observed = self._losses.observed
        results = in_sample(observed, self._spec) + out_of_sample(observed, self._spec)
        return results + self._out_of_time()

    def _out_of_time(self) -> RunResults:
        """The owner cannot have seen these losses."""
        observed, day = self._losses.observed.for_tests, self._unit.calibrated_to
        is_later = np.isin(observed.numbers, self.losses.lines[self._is_later])
        rows, results = observed.rows[is_later], RunResults()
        if not day:
            return results
        if rows.size < _FEWEST_OUT_OF_TIME:
            cause = f"The data have {counted(rows.size, 'loss', 'losses')} after {day}."
            finding = not_compared("The severity was not tested out of time.", cause)
            results += finding_rows([replace(finding, severity="low")])
        else:
            trial = Trial(observed.observations, [Fold(rows, rows)], [observed.fit])
            checks = trial.test(pit.OF_DISTRIBUTION, observed.rng(self._spec, "out of time")).checks
            sample = f"the {observed.counted(rows.size)} after {day}"
            results += check_rows(self.name, "out-of-time", sample, checks)
        if seen := self.counts(later=True):
            rate = seen.expected.mean()
            check = Check("rate", int(seen.counts.sum()), seen.rate / rate, seen.p_value(rate))
            results += check_rows(self.name, "out-of-time", f"the counts after {day}", [check])
        return results
