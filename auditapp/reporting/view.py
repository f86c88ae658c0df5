"""What a section is written from: a run, seen as a whole or in one of its units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.domain.records import DatasetFacts
from auditapp.domain.result_rows import CapitalVariant, Forecast, ModelFit, RiskMeasure, Verdict
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import stated_in
from auditapp.domain.titles import model_title
from auditapp.render.blocks import Chart, Painter
from auditapp.render.cells import Cell
from auditapp.reporting.related import Sources, says_untested
from auditapp.wording import as_heading, measure_name, percent, sentences


@dataclass(frozen=True)
class View:
    run: StoredRun
    results: RunResults
    """Of `unit` alone."""
    currency: str | None
    unit: str = WHOLE_FILE
    painters: Mapping[str, Painter] = field(default_factory=dict)
    """Empty for a format that shows no charts."""
    sources: Sources = field(default_factory=Sources)

    @classmethod
    def of(cls, run: StoredRun, currency: str | None = None) -> "View":
        """Of the whole. `currency` is a report's own name for the unit of money."""
        header = run.header
        dataset = (header.spec.look and header.test_dataset) or header.dataset
        return cls(run, run.results.whole, dataset.facts.unit_called(currency))

    @cached_property
    def before_scenarios(self) -> "View":
        """With the model that was fitted and tested as its champion."""
        return replace(self, results=self.results.from_data)

    @cached_property
    def units(self) -> dict[str, RunResults]:
        """Of the firm. Empty for a file that is one unit."""
        return {name: unit for name, unit in self.run.results.by_unit.items() if name != WHOLE_FILE}

    @cached_property
    def spec(self) -> Spec:
        spec = self.run.header.spec
        return (
            spec if self.unit == WHOLE_FILE else spec.for_unit(self.results.line or "", self.unit)
        )

    @property
    def facts(self) -> DatasetFacts:
        return self.run.header.dataset.facts

    @cached_property
    def champion(self) -> ModelFit:
        assert self.results.champion, "a completed run has a champion"
        return self.results.champion

    @cached_property
    def top(self) -> RiskMeasure:
        return self.results.headline

    @property
    def var(self) -> str:
        return measure_name("var", self.top.level)

    @property
    def tvar(self) -> str:
        return measure_name("tvar", self.top.level)

    @property
    def limits(self) -> str:
        return f"{percent(self.run.header.spec.confidence)} interval"

    @cached_property
    def is_stated(self) -> bool:
        return bool(stated_in(self.run.header.spec))

    @cached_property
    def is_money(self) -> bool:
        champion = self.results.champion  # a look and a projection have none
        return not champion or champion.fitted_to != "counts"

    @property
    def money(self) -> str:
        """Follows the name of a figure, to say what it is in."""
        return f", in {self.currency}" if self.currency and self.is_money else ""

    @property
    def subject(self) -> str:
        """The model that gives the figures, as a sentence calls it."""
        if self.run.header.spec.model_file:
            return "the owner's model"
        if self.is_stated:
            return "the stated model"
        return "the capital model" if self.results.capital else "the chosen model"

    @property
    def forecasts(self) -> tuple[Forecast, ...]:
        """Of the number of losses. None where only a challenger of a reconstruction uses them."""
        fits = (self.run.results if self.unit == WHOLE_FILE else self.results).from_data.model_fits
        kinds = {fit.fitted_to for fit in fits if fit.role == "champion"}
        return () if "totals" in kinds and "losses" not in kinds else self.results.forecasts

    @property
    def tail_variants(self) -> list[CapitalVariant]:
        """None if they leave a reconstruction as it is, which says nothing about its tail."""
        rows = self.results.variants("lighter", "heavier", "unshared")
        is_moved = any(not math.isclose(row.value, self.top.value, rel_tol=0.005) for row in rows)
        return rows if is_moved or self.before_scenarios.champion.fitted_to != "totals" else []

    def title_of(self, finding: Finding) -> str:
        if self.sources.tests and says_untested(finding):
            return "Tested in another run"
        return kind_of(finding.code).title

    def value_of(self, model: str, measure: str = "var") -> float | None:
        """At the level of the headline."""
        row = self.results.figure_of(model, measure, self.top.level)
        return row.value if row else None

    def chart(self, names: str | list[str], *caption: object) -> Chart:
        """Of those drawings that the run has. The caption begins with the chart's message."""
        names = [names] if isinstance(names, str) else names
        return Chart([self.painters[n] for n in names if n in self.painters], sentences(*caption))


def model_cell(name: str, note: str = "") -> Cell:
    title = model_title(name)
    return Cell(as_heading(title), code="" if title.lower() == name else name, note=note)


def verdict_cell(verdict: Verdict | None) -> Cell:
    return Cell(verdict and verdict.replace("-", " "), style=verdict or "")
