"""A unit's capital: the champion's model of a year's total, beside a challenger of another kind."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.choices import as_challengers, no_challenger
from auditapp.diagnostics.figures import undated_periods
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import Grade
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import Kind
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.fitting.tail.sharing import FromOtherUnits
from auditapp.pipeline.analyses.base import WHOLE, AnnualAnalysis, Detail, YearsAhead
from auditapp.pipeline.analyses.compound import CompoundAnalysis
from auditapp.pipeline.analyses.decompounding import DecompoundingAnalysis
from auditapp.pipeline.analyses.disentangling import DisentanglingAnalysis
from auditapp.pipeline.analyses.frequency import FrequencyAnalysis
from auditapp.pipeline.analyses.reconstruction import ReconstructionAnalysis
from auditapp.pipeline.analyses.stated import StatedCompound
from auditapp.pipeline.steps.bound import without_bound_rows
from auditapp.pipeline.steps.dated_losses import DatedLosses
from auditapp.pipeline.steps.drift import on_trend
from auditapp.pipeline.steps.history import choose_history
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.steps.variants import Change, Variant, variants_of, year_ends

# Without a reconstruction, frequency times severity needs at least this much.
_FEWEST_YEARS_ALONE, _FEWEST_LOSSES_ALONE = 3, 20


@dataclass(frozen=True)
class Challenger:
    analysis: ReconstructionAnalysis | CompoundAnalysis
    label: str
    reason: str
    """Why it is not the champion."""
    tested: bool


class CapitalAnalysis(AnnualAnalysis):
    """Decides which model of a year's total leads, and which challenges it."""

    champion: ReconstructionAnalysis | CompoundAnalysis
    _challenger: Challenger | None = None
    _absence = RunResults()
    """Says why there is no challenger, if there is none."""

    def __init__(
        self,
        recorded: LossData,
        spec: Spec,
        test_data: LossData | None = None,
        detail: Detail = WHOLE,
        from_other_units: FromOtherUnits | None = None,
        stated: StatedUnit | None = None,
    ) -> None:
        data = on_trend(recorded, spec)
        super().__init__(data, spec)
        self.recorded, self.detail, self.stated = recorded, detail, stated
        test_data = test_data and on_trend(test_data, spec, recorded)
        if data.facts.form == "totals":
            self.champion = TotalsCapitalAnalysis(data, spec, test_data)
            self.spec = self.champion.spec
        else:
            self._choose(test_data, from_other_units)

    def _choose(self, test_data: LossData | None, from_other_units: FromOtherUnits | None) -> None:
        """Between frequency times severity, and the reconstruction of the period totals."""
        data, spec, detail = self.data, self.spec, self.detail
        leads = spec.champion == "reconstruction"
        if spec.severity_threshold is not None:
            raise InputError(
                "severity_threshold is only for the command fit severity. In a capital run, "
                "frequency and severity must use the same threshold. Give --threshold."
            )
        self.dated = dated = DatedLosses.of(data, spec) if data.entries else None
        complete, totals = data, None
        # Period totals cannot be corrected for late reporting, so incomplete ones are left out.
        if dated and spec.corrects_late_reporting and not leads:
            complete = dated.complete_part()
        try:
            totals = ReconstructionAnalysis(complete, spec, test_data, annual=True, leads=leads)
            spec = totals.spec
        except InputError as error:
            if not _can_do_without_totals(data, complete, spec, detail):
                raise
            grade: Grade = "medium" if detail.tests_challenger else "low"
            self._absence = no_challenger("few-periods", "reconstruction", "champion", error, grade)
        losses = (
            StatedCompound(self.stated, data, spec, test_data, detail)
            if self.stated
            else CompoundAnalysis(data, spec, test_data, detail, from_other_units, dated)
        )
        self.champion, self.spec = losses, losses.spec
        if totals and leads:
            reason = ". The specification makes the reconstruction the champion"
            self.champion, self._challenger = totals, Challenger(losses, "Severity", reason, True)
        elif totals:
            reason = ". It is a challenger, because period totals show less than single losses"
            self._challenger = Challenger(totals, "Reconstruction", reason, detail.tests_challenger)

    @property
    def model(self) -> UnitModel:
        return self.champion.model

    def years_ahead(self, volumes: Array) -> YearsAhead:
        return self.champion.years_ahead(volumes)

    @property
    def reconstructed_totals(self) -> Array | None:
        rival = self._challenger.analysis if self._challenger else None
        source = rival if isinstance(rival, ReconstructionAnalysis) else self.champion
        return source.reconstructed_totals

    def variants(self, more: Sequence[Change]) -> list[Variant]:
        """The capital model on other assumptions, at the last year-ends, and after `more`."""
        if self.stated:  # no change to the data could move it
            return []
        champion = self.champion

        def remodelled(data: LossData, spec: Spec) -> UnitModel:
            return champion.remodelled(on_trend(data, spec), spec)

        changes = dict.fromkeys([*champion.other_assumptions(), *more, *year_ends(self.recorded)])
        return variants_of(changes, self.recorded, self.spec, remodelled)

    @cached_property
    def _tested_rival(self) -> Challenger | None:
        """The challenger, if it converged and is to be tested."""
        if (rival := self._challenger) and rival.tested:
            with suppress(NotConvergedError):
                rival.analysis.to_resample()  # which fits it
                return rival
        return None

    def _challenge(self) -> RunResults:
        if (rival := self._challenger) is None:
            return self._absence
        try:
            results = without_bound_rows(rival.analysis.models(self.detail))
        except NotConvergedError as error:
            return no_challenger("not-converged", rival.label.lower(), "champion", error)
        drifts = isinstance(self.champion, ReconstructionAnalysis) and self.champion.activity
        return as_challengers(results, rival.label, rival.reason, shares_trend=not drifts)

    def fit(self) -> RunResults:
        return self.champion.fit() + self._challenge()

    def tests(self) -> RunResults:
        return self.champion.tests()

    def challenger_tests(self) -> RunResults:
        rival = self._tested_rival
        return as_challengers(rival.analysis.tests(), rival.label) if rival else RunResults()

    def sensitivity(self) -> RunResults:
        results, rival = self.champion.sensitivity(), self._tested_rival
        if rival and isinstance(rival.analysis, ReconstructionAnalysis):
            results += as_challengers(rival.analysis.sensitivity_to_moments(), rival.label)
        return results

    def require(self, kind: Kind) -> None:
        self.champion.require(kind)
        if self._challenger:
            self._challenger.analysis.require(kind)

    def to_resample(self) -> list[Resampled]:
        targets, rival = self.champion.to_resample(), self._tested_rival
        if targets and rival and self.detail.tests_challenger:
            targets += rival.analysis.to_resample()
        return targets


class TotalsCapitalAnalysis(ReconstructionAnalysis):
    """From period totals. With counts, a decompounded severity challenges the reconstruction."""

    def __init__(self, data: LossData, spec: Spec, test_data: LossData | None) -> None:
        if spec.champion not in ("auto", "reconstruction"):
            raise InputError(
                f"{data.facts.source_name} holds period totals, to which {spec.champion} cannot "
                "be fitted. Leave champion at auto."
            )
        super().__init__(data, spec, test_data, annual=True, leads=True)

    def fit(self) -> RunResults:
        results = super().fit() + finding_rows(undated_periods(self.history))
        try:
            return results + self._from_counts() if self.history.has_counts else results
        except InputError as error:
            challenger = "decompounded severity"
            return results + no_challenger("not-converged", challenger, "reconstruction", error)

    def _from_counts(self) -> RunResults:
        counts, levels = FrequencyAnalysis(self.data, self.spec), np.array(self.spec.levels)
        year = counts.annual
        # The method and moments are the reconstruction's, unless the papers' route is asked for.
        method = {} if self.spec.route == "inversion" else {"method": "sme", "moments": "auto"}
        severity = DecompoundingAnalysis(self.data, self.spec.changed(method | {"period": "auto"}))
        results = severity.describe(
            "year", year.mean(), lambda fit: UnitModel(year, fit).total().figures_and_errors(levels)
        )
        results = as_challengers(
            results, "Decompounding", ". It is estimated without single losses"
        )
        plain = {"frequency": "auto", "frequency_period": "auto", "frequency_basis": "all"}
        groups = DisentanglingAnalysis(self.data, self.spec.changed(plain))
        return results + counts.behind_a_severity() + groups.evidence(counts.chosen.name)


def _can_do_without_totals(data: LossData, complete: LossData, spec: Spec, detail: Detail) -> bool:
    if complete is not data:
        with suppress(InputError):  # only the incomplete periods stand in the way
            return bool(ReconstructionAnalysis(data, spec, annual=True))
    years, losses = choose_history(data, spec).years, sum(loss.amount > 0 for loss in data.used)
    # Someone who chose the period or the moments asked for a reconstruction.
    asked = detail.tests_challenger and (spec.period != "auto" or spec.moments != "auto")
    enough = years >= _FEWEST_YEARS_ALONE and losses >= _FEWEST_LOSSES_ALONE
    return enough and not asked and spec.champion != "reconstruction"
