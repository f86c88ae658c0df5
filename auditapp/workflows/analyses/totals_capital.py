"""The total loss of a year, where only period totals, and perhaps their counts, are known."""

import numpy as np

from auditapp.aggregation.refinement import LatticeTotal
from auditapp.errors import InputError
from auditapp.findings import Finding
from auditapp.periods import Period
from auditapp.records import LossData
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.workflows.analyses.challengers import as_challengers
from auditapp.workflows.analyses.decompounding import DecompoundingAnalysis
from auditapp.workflows.analyses.disentangling import DisentanglingAnalysis
from auditapp.workflows.analyses.frequency import FrequencyAnalysis
from auditapp.workflows.analyses.reconstruction import ReconstructionAnalysis
from auditapp.workflows.frequency_step import describe_frequency
from auditapp.workflows.yardsticks import yardsticks


class TotalsCapitalAnalysis(ReconstructionAnalysis):
    """The reconstruction is the champion. With counts, a decompounded severity challenges it."""

    def __init__(self, data: LossData, spec: Spec) -> None:
        if spec.champion not in ("auto", "reconstruction"):
            raise InputError(
                f"{data.facts.source_name} holds period totals, to which {spec.champion} cannot "
                "be fitted. Leave champion at auto."
            )
        super().__init__(data, spec, annual=True)

    def fit(self) -> RunResults:
        results = super().fit()
        results += yardsticks(self.data, self.spec, results)
        if self.history.period is Period.UNDATED:
            message = (
                "The totals have no dates, and each is taken for a year. If they are months or "
                "quarters, every figure is too low: say so with --period."
            )
            results += RunResults(findings=(Finding("undated-periods", "high", message),))
        if not self.history.has_counts:
            return results
        try:
            return results + self._from_counts()
        except InputError as error:
            message = f"No decompounded severity challenges the reconstruction. {error}"
            return results + RunResults(findings=(Finding("not-converged", "medium", message),))

    def _from_counts(self) -> RunResults:
        counts = FrequencyAnalysis(self.data, self.spec)
        periods, levels = counts.counts.period.per_year, np.array(self.spec.levels)
        year = counts.model.law.over(periods)
        # The method and moments are the reconstruction's, unless the papers' route is asked for.
        own = {} if self.spec.route == "inversion" else {"method": "sme", "moments": "auto"}
        severity = DecompoundingAnalysis(self.data, self.spec.changed(own | {"period": "auto"}))
        results = severity.describe(
            "year", year.mean(), lambda fit: LatticeTotal(year, fit).figures_and_errors(levels)
        )
        results = as_challengers(results, "Decompounding", "; no single loss was seen")
        results += describe_frequency(
            counts.model, counts.counts, periods, ("frequency", "frequency-alternative")
        )
        plain = {"frequency": "auto", "frequency_period": "auto", "frequency_basis": "all"}
        groups = DisentanglingAnalysis(self.data, self.spec.changed(plain))
        return results + groups.evidence(counts.model.name)
