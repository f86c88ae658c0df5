"""A stated frequency and severity, set beside single losses as if they had been fitted to them."""

from collections.abc import Callable

from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.splices import unstated_tail
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.notation import parse_severity
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import Typical, statistic_rows
from auditapp.fitting.bounded import bounded
from auditapp.fitting.compounding import check_computable, count_distribution
from auditapp.pipeline.analyses.base import Detail
from auditapp.pipeline.analyses.compound import CompoundAnalysis
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.steps.severity import describe_severities


class StatedCompound(CompoundAnalysis):
    """The threshold is that of the data, and any bound is the specification's."""

    stated: StatedUnit

    def __init__(
        self, unit: StatedUnit, data: LossData, spec: Spec, test: LossData | None, detail: Detail
    ) -> None:
        self.stated = unit
        super().__init__(data, spec, test, detail)
        if bound := spec.largest_loss:
            severity = parse_severity(unit.severity).above(self.severity.losses.threshold)
            if not severity.sf(bound) < 1:
                raise InputError(
                    f"largest_loss is {bound:,.15g}, and the stated severity has no loss below "
                    "that. Check the unit of both."
                )

    def require(self, kind: Kind) -> None:
        if kind == "resampling":
            raise InputError(
                "A stated model was not estimated, so it has no interval. Resample a run without "
                "stated_model."
            )
        check_computable(count_distribution(self.model.frequency), self.model.severity)

    def fit(self) -> RunResults:
        model, bound = self.model, self.spec.largest_loss

        def model_with(ground_up: Continuous) -> UnitModel:
            return model._replace(severity=bounded(ground_up.above(self.threshold), bound))

        name, level = self.severity.chosen.name, self.spec.levels[-1]
        return super().fit() + reading_rows(
            name, self.stated, model, model_with, self.threshold, level
        )

    def described(self) -> RunResults:
        """The same as an estimated model's `fit`, without any figure of risk."""
        terms = self._counts.annual.mean()
        results = describe_severities(self.severity.choice, self.severity.losses, self.spec, terms)
        return results + self._counts.behind_a_severity() + self._about_the_data()

    def sensitivity(self) -> RunResults:
        """No change to the data could move it."""
        return RunResults()

    def to_resample(self) -> list[Resampled]:
        """Nothing was estimated, so there is no error of estimation."""
        return []


def reading_rows(
    name: str,
    unit: StatedUnit,
    model: UnitModel,
    model_with: Callable[[Continuous], UnitModel],
    threshold: float,
    level: float,
) -> RunResults:
    """Shows how the `unit` was read. `model_with` gives its `model` with another severity."""
    typical = Typical(model.frequency.mean(), model.severity.value_at_risk(0.5))
    findings = unstated_tail(unit.severity, model_with, level)
    return statistic_rows(name, typical, threshold) + finding_rows(findings)
