"""A run's model over several years: the loss of each year, and the cumulative loss."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from auditapp.aggregation.firm_model import FirmModel, Margin, UnitDependence
from auditapp.aggregation.shocks import counts_losses, larger_above
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics import projection as wording
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.domain.result_rows import FAN_LEVELS, ProjectedFigure, ProjectedYear
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES, Spec
from auditapp.pipeline.analyses.base import AnnualAnalysis
from auditapp.pipeline.firm.aggregation import figures_of, years_of
from auditapp.pipeline.shocks import Shocks
from auditapp.pipeline.unit import without_its_data
from auditapp.pipeline.workers import Progress, Workers

Span = tuple[int, int]
"""The first and the last of some years, which are counted from 1."""
Figures = tuple[Array, Array]
"""VaR and TVaR at each level, and their relative errors."""
_UNIT_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class ProjectedUnit:
    name: str
    analysis: AnnualAnalysis
    volumes: Array
    """Each year's exposure, as a multiple of the one that the run forecast for."""
    shocks: Shocks

    @classmethod
    def of(cls, name: str, analysis: AnnualAnalysis, volumes: Array, spec: Spec) -> "ProjectedUnit":
        """Refuses a plan or shocks that the unit's model cannot take."""
        if any(sizes[1:] for sizes in spec.shocks.values()):
            raise InputError(
                "A projection applies its shocks together. Give each option one value, and make "
                "another projection for another size."
            )
        if (volumes != 1).any() and analysis.model.mean() and not counts_losses(analysis.model):
            subject = "The run's model" if name == WHOLE_FILE else f"The model of {name!r}"
            raise InputError(
                f"{subject} describes only totals, so it has no frequency for the exposure to "
                "scale. Leave out its exposure. To scale the totals, use --scale."
            )
        sizes = {shock: each[0] for shock, each in spec.shocks.items() if each}
        return cls(name, analysis, volumes, Shocks(spec, sizes, spec.stress_losses))

    @property
    def is_carried(self) -> bool:
        """Whether its years share an uncertain level. Otherwise they are independent."""
        return self.analysis.years_ahead(self.volumes[:1]).is_carried

    def over(self, span: Span) -> UnitModel:
        """The model of those years' total."""
        first, last = span
        parts = [span] if self.is_carried else [(year, year) for year in range(first, last + 1)]
        years = list(map(self._from_data, parts))
        whole = self.analysis.with_scenarios
        # The experts' further sources follow neither the exposure nor the drift.
        further = tuple((count.over(last - first + 1), loss) for count, loss in whole.further)
        years[-1] = years[-1]._replace(further=further)
        shocked = (self.shocks.on_unit(self.name, model) for model in years)
        main, *others = (source for model in shocked for source in model.sources)
        return UnitModel(*main, tuple(others)).with_severities(without_its_data)

    def _from_data(self, span: Span) -> UnitModel:
        """With any statements of experts in its severity."""
        analysis, places = self.analysis, np.arange(1, span[1] + 1)
        volumes = np.where(places >= span[0], self.volumes[: span[1]], 0.0)
        whole = analysis.with_scenarios
        if not analysis.model.mean():  # the first of its scenarios stands in for the data
            return UnitModel(whole.frequency, whole.severity)
        model = analysis.years_ahead(volumes).model
        if counts_losses(model):
            model = model._replace(severity=whole.severity)
        growth = np.average((1 + analysis.spec.severity_trend) ** (places - 1), weights=volumes)
        if growth == 1 or analysis.stated:
            return model
        return larger_above(model, float(growth), analysis.threshold * counts_losses(model))


def projection_results(
    units: Sequence[ProjectedUnit],
    dependence: UnitDependence | None,
    first_year: int | None,
    workers: Workers,
) -> RunResults:
    """`first_year` is the calendar year that the run forecasts, if it is known."""
    shocks, spec = units[0].shocks, units[0].shocks.spec
    years = range(1, units[0].volumes.size + 1)
    spans = dict.fromkeys(span for year in years for span in ((year, year), (1, year)))
    models = {span: {unit.name: unit.over(span) for unit in units} for span in spans}
    tasks = {str(span): partial(_figures, models[span], dependence, shocks, span) for span in spans}
    found = dict(zip(spans, workers.run(tasks, "Projecting").values(), strict=True))
    rows = (
        row
        for name in found[1, 1]
        for year in years
        for row in _figure_rows(name, year, found[year, year][name], found[1, year][name], spec)
    )
    return RunResults(
        projection=tuple(rows),
        projected_years=tuple(_year_rows(units, models, first_year)),
        findings=tuple(_findings(units)),
    )


def _figure_rows(
    unit: str, year: int, alone: Figures, up_to: Figures, spec: Spec
) -> Iterator[ProjectedFigure]:
    errors = np.maximum(alone[1], up_to[1])
    for at in np.ndindex(errors.shape):
        measure, level = MEASURES[at[0]], float(_levels(unit, spec)[at[1]])
        if measure == "var" or level in spec.levels:
            cells = float(alone[0][at]), float(up_to[0][at]), float(errors[at])
            yield ProjectedFigure(year, measure, level, *cells, unit=unit)


def _levels(unit: str, spec: Spec) -> Array:
    return np.union1d(spec.levels, FAN_LEVELS) if unit == WHOLE_FILE else np.array(spec.levels[-1:])


def _figures(
    models: Mapping[str, UnitModel],
    dependence: UnitDependence | None,
    shocks: Shocks,
    span: Span,
    progress: Progress,
) -> dict[str, Figures]:
    """Of the whole, and of each unit of a firm."""
    progress("Projecting")
    spec, years, levels = shocks.spec, span[1] - span[0] + 1, _levels(WHOLE_FILE, shocks.spec)
    if dependence and len(models) > 1:
        firm = FirmModel([Margin.of(model) for model in models.values()], dependence, spec.copula)
        firm = shocks.on_dependence(firm)
        if shocks.losses:
            whole = shocks.beside(years_of(firm, spec), years).figures_and_errors(levels)
        else:
            whole = figures_of(firm, spec, levels)
    else:
        [model] = models.values()
        whole = shocks.with_losses(model, years).total().figures_and_errors(levels)
    return {WHOLE_FILE: whole} | {
        name: model.total(_UNIT_TOLERANCE).figures_and_errors(_levels(name, spec))
        for name, model in models.items()
        if name != WHOLE_FILE
    }


def _year_rows(
    units: Sequence[ProjectedUnit],
    models: Mapping[Span, Mapping[str, UnitModel]],
    first_year: int | None,
) -> Iterator[ProjectedYear]:
    named = sum(amount / once_in for _, amount, once_in in units[0].shocks.losses)
    whole, rows = [], []
    for at in range(units[0].volumes.size):
        year, calendar = at + 1, first_year and first_year + at
        of_units = [
            ProjectedYear(
                year,
                calendar,
                float(unit.volumes[at]) if unit.analysis.model.mean() else None,
                models[year, year][unit.name].mean(),
                models[1, year][unit.name].mean(),
                unit.is_carried,
                unit=unit.name,
            )
            for unit in units
        ]
        volumes = {row.exposure for row in of_units} - {None}
        whole.append(
            ProjectedYear(
                year,
                calendar,
                volumes.pop() if len(volumes) == 1 else None,
                sum(row.mean for row in of_units) + named,
                sum(row.cumulative_mean for row in of_units) + year * named,
                any(row.is_carried for row in of_units),
            )
        )
        rows += [row for row in of_units if row.unit != WHOLE_FILE]
    yield from (*whole, *rows)


def _findings(units: Sequence[ProjectedUnit]) -> Iterator[Finding]:
    years = units[0].volumes.size
    growing = [unit for unit in units if unit.analysis.model.mean() and (unit.volumes != 1).any()]
    if twice := [u.name for u in growing if u.is_carried and not u.analysis.spec.exposure]:
        yield wording.plan_beside_drift(twice)
    trends = [unit.name for unit in units if unit.analysis.spec.frequency_basis == "trend"]
    if trends and years > 1:
        yield wording.trend_held(trends)
    if years > 1:
        yield wording.LATER_YEARS
