"""What an analysis of one unit offers to the runner."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from auditapp.aggregation.scenarios import ExpertJudgement
from auditapp.aggregation.shocks import more_often
from auditapp.aggregation.unit_model import UnitModel
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind, Step
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.decompounding.model import Decompounding
from auditapp.fitting.moment_fit import MomentFit
from auditapp.pipeline.steps.dated_losses import DatedLosses
from auditapp.pipeline.steps.intervals import Resampled


@dataclass(frozen=True)
class Detail:
    """How much is computed and kept for a unit, beside its champion's figures."""

    tests_challenger: bool
    challenger_tolerance: float | None
    """Of the lattice. None for the same as the champion's."""
    simulated_share: float
    """Of the usual number of losses in the cross-check."""
    is_joined: bool
    """Whether a firm will add the unit to others, for which it needs its quantiles."""


WHOLE = Detail(True, None, 1.0, is_joined=False)
ONE_OF_MANY = Detail(False, 1e-4, 0.1, is_joined=True)


class YearsAhead(NamedTuple):
    model: UnitModel
    is_carried: bool
    """Whether the years share an uncertain level. If not, `model` must be of only one year."""


class Analysis(ABC):
    """A subclass checks its data when it is made, and resolves the choices left to it in `spec`.

    No method changes it after that, so its steps can run in any order and in any process.
    """

    takes_test_data = False
    """Whether it can be tested on another dataset, in place of data that are held out."""
    detail = WHOLE
    stated: StatedUnit | None = None
    """The champion, if it was stated and not estimated."""
    dated: DatedLosses | None = None
    """Its losses by their dates of entry, if it is a capital run's and they have such dates."""

    def __init__(self, data: LossData, spec: Spec, test_data: LossData | None = None) -> None:
        self.data, self.spec = data, spec
        self.recorded = data
        """The data before any `severity_trend`."""

    @abstractmethod
    def fit(self) -> RunResults:
        """The models and their figures, with a champion among them."""

    def tests(self) -> RunResults:
        """Those beyond the ones that come with the fit."""
        return RunResults()

    def challenger_tests(self) -> RunResults:
        return RunResults()

    def sensitivity(self) -> RunResults:
        return RunResults()

    @property
    def has_periods(self) -> bool:
        """Whether there are recorded years to set beside the capital."""
        return self.data.facts.form in ("losses", "totals")

    @property
    def reconstructed_totals(self) -> Array | None:
        """The period totals of its reconstruction, champion or challenger, if it has one."""
        return None

    def to_resample(self) -> list[Resampled]:
        return []

    def require(self, kind: Kind) -> None:  # noqa: B027 (most analyses have nothing to refuse)
        """Refuses a kind of run that the data or the specification cannot support."""


class AnnualAnalysis(Analysis):
    """One whose champion is a model of a year's total, and so can be joined to others."""

    @property
    @abstractmethod
    def model(self) -> UnitModel:
        """Without any scenario."""

    @property
    def with_scenarios(self) -> UnitModel:
        """The model that gives the capital."""
        return ExpertJudgement.of(self.spec).applied_to(self.model)

    def years_ahead(self, volumes: Array) -> YearsAhead:
        """The `model` of later years. `volumes` has each's exposure, or zero to leave it out."""
        model, factor = self.model, float(volumes.sum())
        return YearsAhead(model if factor == 1 else more_often(model, factor), is_carried=False)

    @property
    def estimated(self) -> tuple[UnitModel, Spec]:
        """The model of the first bootstrap, and the specification that has its scenarios."""
        return self.model, self.spec

    @property
    def threshold(self) -> float:
        return float(self.data.facts.threshold)

    @property
    def steps(self) -> Mapping[Step, UnitModel]:
        """In an assessment, the model after each step from the stated one to ours."""
        return {}


def require_same_threshold(data: LossData, other: LossData) -> None:
    if (wanted := data.facts.threshold) != other.facts.threshold:
        raise InputError(
            f"The test dataset holds losses from {other.facts.threshold} up and the run's from "
            f"{wanted}, so their counts and totals cannot be compared. Import it with --threshold "
            f"{wanted}."
        )


def refuse_unsolved(fit: MomentFit | Decompounding) -> None:
    """For an analysis whose input is at fault if there is no solution."""
    if not fit.converged:
        cause = next(f for f in fit.findings if f.code in ("not-converged", "infeasible-moments"))
        raise InputError(f"{cause.code}: {cause.message}")
