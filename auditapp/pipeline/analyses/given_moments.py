"""A maximum-entropy density from a table of moments."""

import numpy as np

from auditapp.diagnostics.figures import from_moments_alone
from auditapp.domain.errors import InputError
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.moment_fit import from_moments
from auditapp.maxent.basis import exponents
from auditapp.pipeline.analyses.base import Analysis, refuse_unsolved
from auditapp.pipeline.steps.rows import (
    density_rows,
    diagram_rows,
    finding_rows,
    moment_rows,
    risk_rows,
    unfitted_rows,
)
from auditapp.validation import diagrams


class GivenMomentsAnalysis(Analysis):
    def __init__(self, data: LossData, spec: Spec, test_data: None = None) -> None:
        super().__init__(data, spec)
        given = data.moments if spec.moments == "auto" else data.moments[: spec.moments]
        if spec.moments != "auto" and spec.moments > len(given):
            raise InputError(f"The file has only {len(given)} moments. Ask for fewer.")
        limits = np.array([(row.lower, row.upper) for row in given], dtype=float)
        self.chosen = from_moments(
            [row.value for row in given],
            spec.method,
            intervals=None if given[0].lower is None else limits,
            scale=exponents(1).item() / given[0].alpha,
        )
        refuse_unsolved(self.chosen)

    def require(self, kind: Kind) -> None:
        if kind != "reconstruction":
            raise InputError("Moments alone cannot be validated or resampled. Import the totals.")

    def fit(self) -> RunResults:
        fit, levels = self.chosen, np.array(self.spec.levels)
        reason, size = "meets the moments given", fit.alphas.size
        results = unfitted_rows(
            fit.name, "totals", reason, fit.mean(), chosen=True, family="maxent", parameters=size
        )
        results += finding_rows(fit.findings, [from_moments_alone()])
        results += density_rows(fit) + moment_rows(fit, fit.name)
        series = [
            diagrams.fitted_density("density", fit),
            diagrams.fitted_exceedance("period-tail", fit, levels[-1]),
        ]
        figures = risk_rows(fit.name, "period", levels, fit.risk_figures(levels))
        return results + figures + diagram_rows(fit.name, series)
