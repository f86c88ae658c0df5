"""The size of one loss."""

from functools import cached_property

import numpy as np

from auditapp.diagnostics.data import maybe_totals
from auditapp.diagnostics.figures import extrapolation
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.results import RunResults
from auditapp.domain.samples import Losses
from auditapp.domain.spec import Spec
from auditapp.fitting.bounded import bounded
from auditapp.fitting.severity.choice import SeverityChoice, weighs_tails
from auditapp.fitting.severity.model import SeverityFit
from auditapp.fitting.severity.weighted_tail import WeightedTailFit
from auditapp.fitting.tail.posterior import require_a_tail
from auditapp.fitting.tail.prior import TailPrior
from auditapp.pipeline.analyses.base import Analysis
from auditapp.pipeline.steps.bound import bound_rows, check_bound
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import risk_rows
from auditapp.pipeline.steps.severity import (
    choose_severity,
    describe_severities,
    losses_of,
    names_a_severity,
    require_fittable,
    sample_of,
)
from auditapp.pipeline.validation.goodness import in_sample, out_of_sample
from auditapp.pipeline.validation.observed import Observed, observed_losses
from auditapp.pipeline.validation.sensitivity import loss_cases, sensitivity


class SeverityAnalysis(Analysis):
    takes_test_data = True

    def __init__(
        self,
        data: LossData,
        spec: Spec,
        test_data: LossData | None = None,
        stated: StatedUnit | None = None,
        *,
        as_counted: bool = False,
        from_other_units: tuple[float, ...] = (),
        scores_all: bool = True,
    ) -> None:
        super().__init__(data, spec)
        self.stated, self._scores_all = stated, scores_all
        by_tail = weighs_tails(spec, for_capital=as_counted)
        self._prior = TailPrior.of(spec, from_other_units) if by_tail else None
        self.losses = losses_of(data, spec, as_counted=as_counted)
        self._sample = sample_of(self.losses)
        require_fittable(self._sample, spec, stated)
        if by_tail:
            require_a_tail(self._sample)
        check_bound(data, self.losses, spec)
        self._others: Losses | None = None
        if test_data:
            as_recorded = spec.model_copy(update={"severity_threshold": None})
            threshold = max(self.losses.threshold, losses_of(test_data, as_recorded).threshold)
            self._others = losses_of(test_data, spec.changed({"severity_threshold": threshold}))

    @cached_property
    def tail(self) -> WeightedTailFit | None:
        return WeightedTailFit.of(self._sample, self._prior) if self._prior else None

    @cached_property
    def choice(self) -> SeverityChoice:
        return choose_severity(self._sample, self.spec, self.tail, self.stated)

    @property
    def chosen(self) -> SeverityFit:
        """The challengers are fitted only if the choice depends on them."""
        is_imposed = self.stated or names_a_severity(self.spec)
        return self.tail if self.tail and not is_imposed else self.choice.chosen

    def fit(self) -> RunResults:
        results = describe_severities(self.choice, self.losses, self.spec, 1.0)
        levels, bound, chosen = np.array(self.spec.levels), self.spec.largest_loss, self.chosen
        for fit in (fit for fit in self.choice.models if fit.converged):
            results += risk_rows(fit.name, "loss", levels, bounded(fit, bound).risk_figures(levels))
        if bound:
            results += bound_rows(chosen.name, chosen, chosen.risk_figures(levels), self.spec)
        findings = (*extrapolation(self._sample.size, "loss", self.spec), *maybe_totals(self.data))
        return results + RunResults(findings=findings) + in_sample(self.observed, self.spec)

    @cached_property
    def observed(self) -> Observed[SeverityFit]:
        return observed_losses(
            self.choice,
            self.losses,
            self.spec,
            self._others,
            self.stated,
            scores_all=self._scores_all,
        )

    def tests(self) -> RunResults:
        return out_of_sample(self.observed, self.spec)

    def sensitivity(self) -> RunResults:
        chosen, bound = self.choice.chosen, self.spec.largest_loss
        cases = loss_cases(self.losses, self.choice, bound=bound)
        return sensitivity(chosen.name, bounded(chosen, bound), cases, self.spec)

    @property
    def resampling_method(self) -> str:
        if self.choice.rule == "tail":
            return "tail shapes drawn by their weights, with a Bayesian bootstrap of the body"
        drawn = "" if self.choice.is_imposed else ", with the severity drawn by its evidence"
        return f"bootstrap of the losses{drawn}"

    def to_resample(self) -> list[Resampled]:
        fit = self.choice.for_resampling
        loss = bounded(fit, self.spec.largest_loss)
        return [Resampled(fit.name, loss, 1, self.resampling_method)]
