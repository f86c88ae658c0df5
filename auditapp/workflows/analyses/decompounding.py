"""The size of one loss, from each period's count and total."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

from auditapp.arrays import Array
from auditapp.distributions.empirical import Empirical
from auditapp.errors import InputError
from auditapp.fitting.criteria import evidence_weights
from auditapp.fitting.decompounding.fit import Decompounding
from auditapp.fitting.decompounding.routes import decompound
from auditapp.fitting.frequency.fit import fit_frequency
from auditapp.fitting.moment_fit import MomentFit
from auditapp.maxent.fit import MaxEntFit
from auditapp.records import LossData, shortest_period
from auditapp.result_rows import Role
from auditapp.results import RunResults
from auditapp.risk.refits import refits_of
from auditapp.risk.schemes import Scheme
from auditapp.spec import Spec
from auditapp.validation import diagrams
from auditapp.validation.checks import Check
from auditapp.validation.distances import mean_absolute_error, root_mean_squared_error
from auditapp.validation.subjects import totals_pit
from auditapp.wording import counted
from auditapp.workflows.analyses.base import Analysis
from auditapp.workflows.data_findings import history_findings
from auditapp.workflows.figure_findings import extrapolation
from auditapp.workflows.frequency_step import positive_counts
from auditapp.workflows.history import choose_history, history_by
from auditapp.workflows.interval_step import Resampled
from auditapp.workflows.reconstruction_step import moment_options
from auditapp.workflows.rows import (
    check_rows,
    density_rows,
    diagram_rows,
    fit_row,
    moment_rows,
    risk_rows,
    statistic_rows,
)
from auditapp.workflows.seeds import task_seed

Figures = Callable[[Decompounding], tuple[Array, Array | None]]


class DecompoundingAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec) -> None:
        super().__init__(data, spec)
        self.history = history = choose_history(data, spec)
        if spec.period == "auto":  # the fewer losses in a total, the more it says about each
            self.history = history = history_by(data, shortest_period(data.facts.date_resolution))
        counts = positive_counts(history, history.whole) if history.has_counts else None
        named = spec.frequency != "auto" and counts is not None
        self.model = decompound(
            counts,
            history.totals,
            route=spec.route,
            method=spec.method,
            moments=spec.moments,
            frequency=fit_frequency(counts, spec.frequency) if named else None,  # type: ignore[arg-type]
            threshold=float(data.facts.threshold),
            **moment_options(spec),
        )
        if not self.model.converged:
            raise InputError(f"{self.model.findings[0].code}: {self.model.findings[0].message}")

    def require_interval(self) -> None:
        refits_of(self.model, Scheme(self.spec.interval, np.random.default_rng(self.spec.seed)))

    def fit(self) -> RunResults:
        levels, history = np.array(self.spec.levels), self.history
        results = self.describe("loss", 1.0, lambda fit: (fit.risk_figures(levels), None))
        losses = self.model.frequency.mean() * len(history.whole)
        findings = (*extrapolation(losses, "loss", self.spec), *history_findings(history))
        reason = (
            "the shortest that the dates allow" if self.spec.period == "auto" else history.reason
        )
        sample = replace(history, reason=reason).summary()
        return results + RunResults(period_samples=(sample,), findings=findings)

    def describe(self, horizon: str, terms: float, figures: Figures) -> RunResults:
        """`figures` are over `horizon`, which holds `terms` losses on average."""
        best, levels = self.model, np.array(self.spec.levels)
        results = RunResults(findings=best.findings)
        weights = evidence_weights([fit.bic for fit in best.candidates]).tolist()
        for fit, weight in zip(best.candidates, weights, strict=True):
            role: Role = "champion" if fit is best else "challenger"
            family = "maxent-log" if "-log" in fit.name else "maxent"
            row = fit_row(fit, family, "sums", role, _reason(fit, best), weight, terms)
            results += RunResults(model_fits=(row,))
            if fit.converged:
                results += density_rows(fit, fit.name) + risk_rows(
                    fit.name, horizon, levels, *figures(fit)
                )
                if isinstance(fit.solution, MaxEntFit):
                    results += moment_rows(MomentFit(fit.solution, 0.0), fit.name)
        for rate, rmse in best.search:
            results += statistic_rows(best.name, "poisson mean", rate, {"rmse": rmse})
        return results + self._recompounded()

    def _recompounded(self) -> RunResults:
        fit, totals, total = self.model, self.history.totals, self.model.recompounded
        rng = np.random.default_rng(task_seed(self.spec.seed, "recompounding"))
        gap = stats.ks_1samp(totals_pit(total, totals, rng), stats.uniform.cdf)
        meaning = (
            "The largest gap between the distribution functions. The model was fitted to these "
            "totals, so the test can reject it and cannot clear it."
        )
        checks = [
            mean_absolute_error(total, totals),
            root_mean_squared_error(total, totals),
            Check(
                "kolmogorov-smirnov",
                totals.size,
                float(gap.statistic),
                meaning,
                float(gap.pvalue),
                np.inf,
            ),
        ]
        sample = f"the {counted(totals.size, self.history.period)} fitted, recompounded"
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
        return check_rows(fit.name, "in-sample", sample, checks) + diagram_rows(fit.name, series)

    def to_resample(self) -> list[Resampled]:
        method = "bootstrap of the periods, with the model drawn by its evidence"
        return [Resampled(self.model.name, self.model, 1, method)]


def _reason(fit: Decompounding, best: Decompounding) -> str:
    if not fit.converged:
        return "has no solution"
    if fit is not best:
        return f"BIC is {fit.bic - best.bic:.1f} above the lowest"
    if best.search:
        return f"of {len(best.search)} Poisson means, the closest to the totals"
    return (
        f"lowest BIC of {len(best.candidates)} decompoundings"
        if best.rivals
        else "set by the specification"
    )
