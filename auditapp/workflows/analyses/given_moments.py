"""A maximum-entropy density from a table of moments."""

import numpy as np

from auditapp.errors import InputError
from auditapp.findings import Finding
from auditapp.fitting.moment_fit import from_moments
from auditapp.records import LossData
from auditapp.result_rows import Kind, ModelFit
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.validation import diagrams
from auditapp.workflows.analyses.base import Analysis
from auditapp.workflows.interval_step import Resampled
from auditapp.workflows.rows import density_rows, diagram_rows, moment_rows, risk_rows


class GivenMomentsAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec) -> None:
        super().__init__(data, spec)
        given = data.moments if spec.moments == "auto" else data.moments[: spec.moments]
        if spec.moments != "auto" and spec.moments > len(given):
            raise InputError(f"The file has only {len(given)} moments. Lower moments.")
        limits = np.array([(row.lower, row.upper) for row in given], dtype=float)
        self.model = from_moments(
            [row.value for row in given],
            spec.method,
            intervals=None if given[0].lower is None else limits,
            scale=1.5 / given[0].alpha,
        )
        if not self.model.converged:
            finding = self.model.findings[0]
            raise InputError(f"{finding.code}: {finding.message}")

    def require(self, kind: Kind) -> None:
        if kind != "reconstruction":
            raise InputError("Moments alone cannot be validated or resampled. Import the totals.")

    def fit(self) -> RunResults:
        fit, levels = self.model, np.array(self.spec.levels)
        row = ModelFit(
            fit.name,
            "maxent",
            "totals",
            "champion",
            "meets the moments given",
            converged=True,
            observations=None,
            free_parameters=fit.alphas.size,
            log_likelihood=None,
            aic=None,
            bic=None,
            weight=1.0,
            mean=fit.mean(),
        )
        message = (
            "The figures are of a loss given that there is one, and come from moments alone. Those "
            "say little about the far tail, which here follows from the scale of their exponents."
        )
        results = RunResults(
            model_fits=(row,), findings=(*fit.findings, Finding("extrapolation", "medium", message))
        )
        results += density_rows(fit, fit.name) + moment_rows(fit, fit.name)
        series = [
            diagrams.fitted_density("density", fit),
            diagrams.fitted_exceedance("period-tail", fit, levels[-1]),
        ]
        figures = risk_rows(fit.name, "period", levels, fit.risk_figures(levels))
        return results + figures + diagram_rows(fit.name, series)

    def to_resample(self) -> list[Resampled]:
        return []
