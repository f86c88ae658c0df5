"""The populations that the counts come from."""

from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from auditapp.diagnostics.choices import reason_for_mixture
from auditapp.diagnostics.figures import extrapolation
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.model_names import MIXED_FREQUENCIES
from auditapp.domain.records import LossData
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.frequency.disentangling import Disentangling, disentangle, identifiability
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.pipeline.analyses.base import Analysis
from auditapp.pipeline.steps.frequency import count_history, describe_frequency, in_their_order
from auditapp.pipeline.steps.history import resolved
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import diagram_rows, finding_rows, own_risk_rows, statistic_rows
from auditapp.pipeline.validation.goodness import out_of_sample
from auditapp.pipeline.validation.observed import observed_counts
from auditapp.pipeline.workers import task_seed
from auditapp.validation.diagrams import Series

_MOST_BARS = 120


class DisentanglingAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec, test_data: None = None) -> None:
        if spec.frequency not in ("auto", *MIXED_FREQUENCIES):
            raise InputError(f"Cannot mix {spec.frequency}. Use {', '.join(MIXED_FREQUENCIES)}.")
        self.counts = count_history(data, spec, by_year=False)
        super().__init__(data, spec.changed({"frequency_period": resolved(self.counts.period)}))
        self.found = self._disentangle(self.counts.counts)

    def _disentangle(self, counts: Array) -> Disentangling:
        seed = task_seed(self.spec.seed, "disentangling")
        return disentangle(counts, self.spec.frequency, self.spec.groups, seed=seed)

    @cached_property
    def _model(self) -> FrequencyFit:
        """With only the alternatives that are stored: the best of each family."""
        found = self.found
        pairs = zip(found.fit.candidates, found.criteria, strict=True)
        best_of_family = {row.family: fit for fit, row in sorted(pairs, key=lambda p: -p[0].bic)}
        alternatives = tuple(fit for fit in best_of_family.values() if fit is not found.fit)
        return in_their_order(replace(found.fit, alternatives=alternatives), self.counts)

    def fit(self) -> RunResults:
        found, model = self.found, self._model
        period = self.counts.period.value
        results = describe_frequency(model, self.counts)
        reason = reason_for_mixture(found, pinned=self.spec.groups != "auto")
        chosen, *others = results.model_fits
        results = replace(results, model_fits=(replace(chosen, reason=reason), *others))
        results += own_risk_rows(model.candidates, period, self.spec)
        findings = extrapolation(model.observations, period, self.spec)
        return results + self.evidence(model.name) + finding_rows(findings)

    def tests(self) -> RunResults:
        observed = observed_counts(
            self._model, self.counts, None, lambda part: self._disentangle(part).fit
        )
        return out_of_sample(observed, self.spec)

    def evidence(self, model: str) -> RunResults:
        """The criteria, the votes and the plots, recorded under the name `model`."""
        found = self.found
        results = finding_rows([identifiability(found.groups)])
        for row in sorted(found.criteria, key=lambda row: (row.family, row.groups)):
            values = asdict(row)
            topic, groups = f"{values.pop('family')} groups", values.pop("groups")
            results += statistic_rows(model, topic, groups, values)
        results += statistic_rows(model, "votes", found.groups, found.votes)
        series, plot = [], found.panjer_plot
        for number, line in enumerate(found.lines, 1):
            results += statistic_rows(model, "panjer line", number, {"a": line.a, "b": line.b})
            group, ends = found.labels == number - 1, np.array([line.first, line.last])
            series.append(Series("panjer", f"group {number}", plot.k[group], plot.ratios[group]))
            series.append(Series("panjer", f"line {number}", ends, line.a * ends + line.b))
        counts = self.counts.counts
        width = np.ceil((np.ptp(counts) + 1) / _MOST_BARS)
        edges = np.arange(counts.min(), counts.max() + width + 1, width) - 0.5
        middles = edges[:-1] + width / 2
        series += [
            Series("count-law", "observed", middles, np.histogram(counts, edges)[0] / counts.size),
            Series("count-law", "fitted", middles, np.diff(found.fit.cdf(edges))),
        ]
        return results + diagram_rows(model, series)

    def to_resample(self) -> list[Resampled]:
        method = "parametric bootstrap of the counts, with the family and groups held fixed"
        return [Resampled(self.found.fit.name, self.found.fit, 1, method)]
