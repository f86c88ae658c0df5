"""What each kind of run computes."""

from collections.abc import Callable, Mapping

from auditapp.errors import InputError
from auditapp.read_options import Form
from auditapp.records import LossData
from auditapp.result_rows import Kind
from auditapp.spec import Spec
from auditapp.workflows.analyses.base import Analysis
from auditapp.workflows.analyses.capital import CapitalAnalysis
from auditapp.workflows.analyses.decompounding import DecompoundingAnalysis
from auditapp.workflows.analyses.disentangling import DisentanglingAnalysis
from auditapp.workflows.analyses.firm import FirmAnalysis
from auditapp.workflows.analyses.frequency import FrequencyAnalysis
from auditapp.workflows.analyses.given_moments import GivenMomentsAnalysis
from auditapp.workflows.analyses.reconstruction import ReconstructionAnalysis
from auditapp.workflows.analyses.severity import SeverityAnalysis
from auditapp.workflows.analyses.study import StudyAnalysis
from auditapp.workflows.analyses.totals_capital import TotalsCapitalAnalysis
from auditapp.workflows.yardsticks import check_yardsticks

_ANALYSES: Mapping[Kind, Callable[[LossData, Spec], Analysis]] = {
    "capital": CapitalAnalysis,
    "reconstruction": ReconstructionAnalysis,
    "frequency": FrequencyAnalysis,
    "severity": SeverityAnalysis,
    "disentangling": DisentanglingAnalysis,
    "decompounding": DecompoundingAnalysis,
    "study": StudyAnalysis,
}
_FOR_ONE_FORM: Mapping[tuple[Kind, Form], Callable[[LossData, Spec], Analysis]] = {
    ("capital", "totals"): TotalsCapitalAnalysis,
    ("reconstruction", "moments"): GivenMomentsAnalysis,
}


def prepare(kind: Kind, data: LossData, spec: Spec) -> Analysis:
    """Refuses data that the analysis cannot use, before anything is written."""
    if kind == "capital":
        check_yardsticks(data, spec)
        if data.facts.units:
            return FirmAnalysis(data, spec)
        if spec.units or spec.correlations:
            raise InputError(
                "The specification is about units, and the dataset has none. Give --unit."
            )
    return _FOR_ONE_FORM.get((kind, data.facts.form), _ANALYSES[kind])(data, spec)
