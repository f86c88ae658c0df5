"""The size of one loss, from each period's count and total."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from auditapp.diagnostics.choices import reason_for_decompounding
from auditapp.diagnostics.data import history_findings
from auditapp.diagnostics.figures import extrapolation
from auditapp.diagnostics.meanings import OF_RECOMPOUNDING
from auditapp.distributions.empirical import Empirical
from auditapp.domain.arrays import Array
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import RESAMPLING_KINDS, Kind
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.bootstrap import Scheme
from auditapp.fitting.decompounding.model import Decompounding
from auditapp.fitting.decompounding.routes import decompound
from auditapp.fitting.fitted import evidence_weights
from auditapp.fitting.frequency.model import choose_frequency
from auditapp.fitting.moment_fit import MomentFit
from auditapp.maxent.fit import MaxEntFit
from auditapp.pipeline.analyses.base import Analysis, refuse_unsolved
from auditapp.pipeline.steps.frequency import positive_counts
from auditapp.pipeline.steps.history import choose_history, history_by
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.reconstruction import moment_options
from auditapp.pipeline.steps.rows import (
    check_rows,
    density_rows,
    diagram_rows,
    fit_rows,
    moment_rows,
    risk_rows,
    statistic_rows,
)
from auditapp.pipeline.workers import task_seed
from auditapp.validation import diagrams
from auditapp.validation.checks import Check
from auditapp.validation.observations import totals_pit
from auditapp.validation.scores import mean_absolute_error, root_mean_squared_error
from auditapp.wording import counted

Figures = Callable[[Decompounding], tuple[Array, Array | None]]


class DecompoundingAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec, test_data: None = None) -> None:
        super().__init__(data, spec)
        history = choose_history(data, spec)
        if spec.period == "auto":  # the fewer losses in a total, the more it says about each
            history = replace(history_by(data), reason="the shortest that the dates allow")
        self.history = history
        counts = positive_counts(history, history.whole) if history.has_counts else None
        named = spec.frequency != "auto" and counts is not None
        self.chosen = decompound(
            counts,
            history.totals,
            route=spec.route,
            method=spec.method,
            moments=spec.moments,
            frequency=choose_frequency(counts, spec.frequency, spec.in_force) if named else None,  # type: ignore[arg-type]
            threshold=float(data.facts.threshold),
            **moment_options(spec),
        )
        refuse_unsolved(self.chosen)

    def require(self, kind: Kind) -> None:
        if kind in RESAMPLING_KINDS:
            self.chosen.refits(Scheme(self.spec.interval, np.random.default_rng(self.spec.seed)))

    def fit(self) -> RunResults:
        levels, history = np.array(self.spec.levels), self.history
        results = self.describe("loss", 1.0, lambda fit: (fit.risk_figures(levels), None))
        losses = self.chosen.frequency.mean() * len(history.whole)
        findings = (*extrapolation(losses, "loss", self.spec), *history_findings(history))
        return results + RunResults(period_samples=(history.summary(),), findings=findings)

    def describe(self, horizon: str, terms: float, figures: Figures) -> RunResults:
        """`figures` are over `horizon`, which holds `terms` losses on average."""
        best, levels = self.chosen, np.array(self.spec.levels)
        results = RunResults(findings=best.findings)
        weights = evidence_weights([fit.bic for fit in best.candidates])
        reason = partial(reason_for_decompounding, best=best)
        results += fit_rows(best.candidates, weights, "sums", reason, terms)
        for fit in best.candidates:
            if fit.converged:
                results += density_rows(fit) + risk_rows(fit.name, horizon, levels, *figures(fit))
                if isinstance(fit.solution, MaxEntFit):
                    results += moment_rows(MomentFit(fit.solution, 0.0), fit.name)
        for rate, rmse in best.search:
            results += statistic_rows(best.name, "poisson mean", rate, {"rmse": rmse})
        return results + self._recompounded()

    def _recompounded(self) -> RunResults:
        fit, totals, total = self.chosen, self.history.totals, self.chosen.recompounded
        rng = np.random.default_rng(task_seed(self.spec.seed, "recompounding"))
        gap = scipy.stats.ks_1samp(totals_pit(total, totals, rng), scipy.stats.uniform.cdf)
        distances = mean_absolute_error(total, totals), root_mean_squared_error(total, totals)
        test = Check(
            "kolmogorov-smirnov", totals.size, float(gap.statistic), float(gap.pvalue), np.inf
        )
        sample = f"the {counted(totals.size, self.history.period)} fitted, recompounded"
        results = check_rows(fit.name, "in-sample", sample, distances)
        results += check_rows(fit.name, "in-sample", sample, [test], lambda _: OF_RECOMPOUNDING)
        x = np.unique(
            np.quantile(totals[totals > 0], np.linspace(0, 1, 200), method="inverted_cdf")
        )
        series = [
            diagrams.fitted_density("decompounded", fit),
            diagrams.Series("recompounded", "observed", x, Empirical(totals).cdf(x)),
            diagrams.Series("recompounded", "fitted", x, total.cdf(x)),
        ]
        if fit.search:
            rates, scores = np.array([pair for pair in fit.search if pair[1] < np.inf]).T
            series.append(diagrams.Series("mean-search", "rmse", rates, scores))
        return results + diagram_rows(fit.name, series)

    def to_resample(self) -> list[Resampled]:
        method = "bootstrap of the periods, with the model drawn by its evidence"
        return [Resampled(self.chosen.name, self.chosen, 1, method)]
