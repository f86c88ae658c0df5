"""The figures of a stated frequency and severity. No data is involved, and nothing is stored."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from auditapp.aggregation.montecarlo import SimulatedTotal
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.figures import of_stated_compound, useless_var
from auditapp.diagnostics.splices import unstated_tail
from auditapp.distributions.notation import parse_severity
from auditapp.domain.findings import gravest_first
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import Typical
from auditapp.fitting.compounding import compound
from auditapp.pipeline.steps.cross_checks import approximations
from auditapp.pipeline.steps.rows import risk_rows
from auditapp.services.documents import (
    Document,
    cross_check_documents,
    finding_documents,
    risk_documents,
)


@dataclass(frozen=True)
class CompoundRequest:
    frequency: str
    severity: str
    engine: str
    years: int | None
    step: float | None
    discretisation: str


@dataclass(frozen=True)
class Compounded:
    mean: float
    years: int | None
    results: RunResults
    typical: Typical

    def document(self, request: CompoundRequest, spec: Spec) -> Document:
        simulation = {"years": self.years, "seed": spec.seed if self.years else None}
        return {
            "compound": vars(request) | simulation | {"mean": self.mean} | self.typical._asdict(),
            "capital": risk_documents(self.results.risk_measures),
            "cross_checks": cross_check_documents(self.results),
            "findings": finding_documents(self.results),
        }


def compound_stated(model: CompoundRequest, spec: Spec) -> Compounded:
    severity, levels = parse_severity(model.severity), np.array(spec.levels)
    total = compound(
        model.frequency,
        severity,
        model.engine,
        seed=spec.seed,
        years=model.years,
        step=model.step,
        discretisation=model.discretisation,
    )
    figures, errors = total.figures_and_errors(levels)
    years = total.years if isinstance(total, SimulatedTotal) else None
    on_own_grid = model.engine == "fft" and model.step is None
    findings = [
        *useless_var(figures[0, -1], levels[-1]),
        *unstated_tail(model.severity, partial(UnitModel, total.frequency), levels[-1]),
        *of_stated_compound(total, errors, model.severity, on_own_grid=on_own_grid),
    ]
    checks = approximations(model.engine, total.frequency, severity, levels)
    results = risk_rows(model.engine, "year", levels, figures, errors)
    results += RunResults(cross_checks=tuple(checks), findings=gravest_first(findings))
    typical = Typical(total.frequency.mean(), severity.value_at_risk(0.5))
    return Compounded(total.mean(), years, results, typical)
