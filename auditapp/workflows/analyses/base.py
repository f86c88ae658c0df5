"""The steps that every analysis takes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

from auditapp.errors import InputError
from auditapp.findings import Finding, gravest_first
from auditapp.records import LossData
from auditapp.result_rows import Kind
from auditapp.results import RunResults
from auditapp.spec import Spec
from auditapp.workflows.data_findings import dataset_findings
from auditapp.workflows.figure_findings import beyond_belief, champion_findings
from auditapp.workflows.interval_step import Resampled, intervals_of, with_intervals
from auditapp.workflows.parallel import Workers
from auditapp.workflows.progress import Progress
from auditapp.workflows.validation.verdicts import with_verdicts

NOT_VALIDATED = Finding(
    "unvalidated",
    "high",
    "Validation was turned off, so nothing has tested this model. Before the figures are used, "
    "give this run's number to auditapp validate.",
)


class Analysis(ABC):
    """A subclass checks its data when it is made, and resolves the choices left to it in `spec`."""

    def __init__(self, data: LossData, spec: Spec) -> None:
        self.data, self.spec = data, spec

    @abstractmethod
    def fit(self) -> RunResults:
        """The models and their figures, with a champion among them."""

    def tests(self) -> RunResults:
        """Those beyond the ones that come with the fit."""
        return RunResults()

    def sensitivity(self) -> RunResults:
        return RunResults()

    def test_against(self, other: LossData) -> None:
        """Makes `tests` test on another dataset, and hold none of this one out."""
        raise InputError("This kind of run cannot be tested on another dataset. Drop --against.")

    def require_same_threshold(self, other: LossData) -> None:
        own, theirs = self.data.facts.threshold, other.facts.threshold
        if own != theirs:
            raise InputError(
                f"The test dataset holds losses from {theirs} up and the run's from {own}, so "
                f"their counts and totals cannot be compared. Import it with --threshold {own}."
            )

    @abstractmethod
    def to_resample(self) -> list[Resampled]: ...

    def require(self, kind: Kind) -> None:
        """Refuses a run that the data cannot support."""
        if kind in ("capital", "resampling"):
            self.require_interval()

    def require_interval(self) -> None:
        """Refuses a method of resampling that does not apply."""
        return

    def results_for(self, kind: Kind, workers: Workers) -> RunResults:
        workers.progress("Fitting")
        results = self.fit()
        skipped = kind == "capital" and self.spec.validation == "none"
        validating = kind in ("capital", "validation") and not skipped
        results += RunResults(findings=(NOT_VALIDATED,) if skipped else ())
        checks = [
            _staged("Validating", self.tests),
            _staged("Testing sensitivity", self.sensitivity),
        ]
        resampled = self.to_resample() if kind in ("capital", "resampling") else []
        bootstraps: list[Callable[[Progress], RunResults]] = [
            partial(intervals_of, results.risk_measures, target, self.spec) for target in resampled
        ]
        found = workers.run([*bootstraps, *(checks if validating else [])])
        results = with_verdicts(sum(found[len(bootstraps) :], results), overall=validating)
        results = reduce(with_intervals, found[: len(bootstraps)], results)
        workers.progress("Storing")
        findings = (
            *beyond_belief(results, self.data),
            *champion_findings(results),
            *results.findings,
            *dataset_findings(self.data),
        )
        return replace(results, findings=gravest_first(dict.fromkeys(findings)))


def _staged(stage: str, work: Callable[[], RunResults]) -> Callable[[Progress], RunResults]:
    def task(progress: Progress) -> RunResults:
        progress(stage)
        return work()

    return task
