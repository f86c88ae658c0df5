"""The populations that the counts come from."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from auditapp.arrays import Array
from auditapp.errors import InputError
from auditapp.fitting.frequency.fit import FrequencyFit
from auditapp.model_names import MIXED_FREQUENCIES
from auditapp.records import LossData
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.validation.diagrams import Series
from auditapp.workflows.analyses.base import Analysis
from auditapp.workflows.figure_findings import extrapolation
from auditapp.workflows.frequency_step import count_history, describe_frequency, in_their_order
from auditapp.workflows.history import resolved
from auditapp.workflows.interval_step import Resampled
from auditapp.workflows.rows import diagram_rows, risk_rows, statistic_rows
from auditapp.workflows.seeds import task_seed
from auditapp.workflows.validation import out_of_sample
from auditapp.workflows.validation.observed import observed_counts

if TYPE_CHECKING:
    from auditapp.fitting.frequency.disentangling import Disentangling

_MOST_BARS = 120


class DisentanglingAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec) -> None:
        if spec.frequency not in ("auto", *MIXED_FREQUENCIES):
            raise InputError(f"Cannot mix {spec.frequency}. Use {', '.join(MIXED_FREQUENCIES)}.")
        self.counts = count_history(data, spec, by_year=False)
        super().__init__(data, spec.changed({"frequency_period": resolved(self.counts.period)}))
        self.found  # noqa: B018 - it can refuse the data, and must before any write

    @cached_property
    def found(self) -> "Disentangling":
        return self._disentangle(self.counts.counts)

    def _disentangle(self, counts: Array) -> "Disentangling":
        # scikit-learn takes a second to load, which no other analysis should pay.
        from auditapp.fitting.frequency.disentangling import disentangle

        seed = task_seed(self.spec.seed, "disentangling")
        return disentangle(counts, self.spec.frequency, self.spec.groups, seed=seed)

    @cached_property
    def _model(self) -> FrequencyFit:
        """With only the rivals that are stored: the best of each family."""
        found = self.found
        pairs = zip(found.fit.candidates, found.criteria, strict=True)
        best_of_family = {own.family: fit for fit, own in sorted(pairs, key=lambda p: -p[0].bic)}
        rivals = tuple(fit for fit in best_of_family.values() if fit is not found.fit)
        return in_their_order(replace(found.fit, rivals=rivals), self.counts)

    def fit(self) -> RunResults:
        found, model = self.found, self._model
        levels, period = np.array(self.spec.levels), self.counts.period.value
        results = describe_frequency(model, self.counts, 1, ("champion", "challenger"))
        row, *others = results.model_fits
        reason = f"lowest BIC of {len(found.criteria)} mixtures"
        row = replace(
            row, reason=reason if self.spec.groups == "auto" else "set by the specification"
        )
        results = replace(results, model_fits=(row, *others))
        for fit in model.candidates:
            results += risk_rows(fit.name, period, levels, fit.risk_figures(levels))
        findings = tuple(extrapolation(model.observations, period, self.spec))
        return results + self.evidence(model.name) + RunResults(findings=findings)

    def tests(self) -> RunResults:
        observed = observed_counts(
            self._model, self.counts, None, lambda part: self._disentangle(part).fit
        )
        return out_of_sample(observed, self.spec)

    def evidence(self, model: str) -> RunResults:
        """The criteria, the votes and the plots, recorded under the name `model`."""
        found = self.found
        results = RunResults(findings=found.findings[-1:])
        for row in sorted(found.criteria, key=lambda row: (row.family, row.groups)):
            values = asdict(row)
            topic, groups = f"{values.pop('family')} groups", values.pop("groups")
            results += statistic_rows(model, topic, groups, values)
        results += statistic_rows(model, "votes", found.groups, found.votes)
        series = []
        for number, line in enumerate(found.lines, 1):
            results += statistic_rows(model, "panjer line", number, {"a": line.a, "b": line.b})
            own, ends = found.labels == number - 1, np.array([line.first, line.last])
            series.append(
                Series("panjer", f"group {number}", found.plot.k[own], found.plot.ratios[own])
            )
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
