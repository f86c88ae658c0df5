"""How the reconstruction would vary with the number of periods."""

from dataclasses import replace

import numpy as np

from auditapp.domain.results import RunResults
from auditapp.pipeline.analyses.reconstruction import ReconstructionAnalysis
from auditapp.pipeline.steps.rows import diagram_rows, statistic_rows
from auditapp.pipeline.workers import task_seed
from auditapp.risk.sample_size import SizeResult, Study, study_of
from auditapp.validation.diagrams import Series

_BOX = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}


class StudyAnalysis(ReconstructionAnalysis):
    def fit(self) -> RunResults:
        spec, name = self.spec, self.chosen.name
        seed = task_seed(spec.seed, "study")
        study = study_of(self.chosen, spec.sizes, spec.subsamples, spec.levels, spec.aversion, seed)
        results = super().fit() + RunResults(findings=study.findings)
        terms = {"retention": study.retention, "cap": study.cap}
        results += statistic_rows(
            name, "study reference", self.chosen.observations, {**terms, **study.reference_values}
        )
        for found in study.sizes:
            results += self._rows(study, found)
        return results

    def _rows(self, study: Study, found: SizeResult) -> RunResults:
        name = self.chosen.name
        overall = {
            "failed": found.failed,
            "area": found.area,
            "MAE of the average": found.average_mae,
        }
        results = statistic_rows(name, "study", found.size, overall)
        if not found.values:
            return results
        for measure, values in found.values.items():
            box = np.quantile(values, [*_BOX.values()], method="inverted_cdf")
            spread = values.std(ddof=1) if np.isfinite(values).all() and values.size > 1 else np.inf
            summary = dict(zip(_BOX, box, strict=True), mean=values.mean(), deviation=spread)
            results += statistic_rows(name, f"study {measure}", found.size, summary)
        x = np.sqrt(study.edges[1:] * study.edges[:-1])
        curves = {
            "lowest": found.densities.min(axis=0),
            "highest": found.densities.max(axis=0),
            "average": found.densities.mean(axis=0),
            "reference": study.reference_density,
        }
        # Per unit of log10(x), as every density is drawn.
        band = Series(f"band {found.size}", "", x, x)
        series = [replace(band, name=key, y=y * x * np.log(10)) for key, y in curves.items()]
        return results + diagram_rows(name, series)
