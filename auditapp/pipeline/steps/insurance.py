"""The step that takes insurance off a unit's or a firm's capital."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auditapp.aggregation import insurance
from auditapp.aggregation.firm_model import Margin, SimulatedYears
from auditapp.aggregation.net_years import NetYears, Placed
from auditapp.aggregation.shocks import counts_losses
from auditapp.aggregation.single_losses import MOST_LOSSES_A_YEAR
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.scenarios import net_findings
from auditapp.domain.arrays import Array
from auditapp.domain.covers import Cover, check_layers
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.model_file import Claim
from auditapp.domain.result_rows import CoverResult, NetMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES, Spec
from auditapp.domain.stated_figures import stated_in
from auditapp.pipeline.assessment.claims import claim_rows
from auditapp.pipeline.steps.intervals import Resampled, resampled
from auditapp.pipeline.steps.rows import finding_rows
from auditapp.pipeline.workers import Progress, task_seed
from auditapp.risk.firm_replicates import ANCHOR_LEVELS
from auditapp.risk.intervals import Resampling
from auditapp.risk.net_replicates import net_replicates
from auditapp.risk.resampling import in_order
from auditapp.validation.claims import nearer_level


def placed_covers(spec: Spec, lines: Mapping[str, str]) -> Placed:
    """Finds each cover's units. `lines` has the business line of each unit, in the units' order."""
    known, placed = [*lines, *lines.values()], []
    scenarios = [scenario.name for scenario in spec.scenario if not scenario.is_statement]
    for cover in spec.insurance:
        for name in (name for name in cover.units if name not in known):
            hint = "The run has no units." if WHOLE_FILE in lines else suggestion(name, known)
            if name in scenarios and WHOLE_FILE not in lines:
                hint = "To cover that scenario alone, give it own_unit = true."
            raise InputError(
                f"The cover {cover.name!r} names {name!r}, which is no modelled unit or line. "
                f"{hint}"
            )
        covered = [not cover.units or bool({*pair} & {*cover.units}) for pair in lines.items()]
        placed.append((cover, np.flatnonzero(covered).tolist()))
    for place in range(len(lines)):
        # Two covers can be stacked by their annual terms only if they have the same units.
        alike = (
            cover.model_copy(update={"units": tuple(map(str, units))})
            for cover, units in placed
            if place in units
        )
        check_layers(list(alike))
    return placed


def check_covers(covers: Sequence[Cover], model: UnitModel, *, joined: bool) -> None:
    """Refuses covers that the unit's model cannot bear."""
    for cover in covers:
        if cover.needs_single_losses and model.mean() and not counts_losses(model):
            raise InputError(
                f"The cover {cover.name!r} has terms for each loss, and the model has only totals. "
                "Give it annual terms alone, or supply single losses."
            )
    simulated = joined or not insurance.changes_only_the_severity(covers)
    if covers and simulated and model.losses_a_year() > MOST_LOSSES_A_YEAR:
        raise InputError(
            f"Insurance with these terms is simulated, and {MOST_LOSSES_A_YEAR:,} losses a year "
            "are the most that it can take. Raise the threshold."
        )


@dataclass(frozen=True, eq=False)
class NetEstimate:
    """Its figures are shaped (measure, level)."""

    levels: Array
    figures: Array
    errors: Array
    simulated_gross: Array
    """The gross figures of the same years, where the net is to be scaled by them. Else zero."""
    covers: tuple[CoverResult, ...]
    replicates: Array | None = None
    replicated_var: Array | None = None
    """What the replicates' own method gives without resampling, if it is not `figures`."""

    def beside(self, gross: float, at: tuple[int, int]) -> float:
        """The net figure, given the stated `gross` one. A simulation may give their ratio."""
        net = float(self.figures[at])
        if self.simulated_gross[at]:
            net *= gross / float(self.simulated_gross[at])
        return min(net, gross)


def _net_claims(spec: Spec) -> Sequence[Claim]:
    return stated.net_claims if (stated := stated_in(spec)) else ()


def _levels(spec: Spec) -> Array:
    return np.union1d(spec.levels, [nearer_level(claim.level) for claim in _net_claims(spec)])


def net_of_a_unit(
    model: UnitModel, spec: Spec, target: Resampled | None, progress: Progress
) -> NetEstimate:
    """`target` is the bootstrap of the gross `model`, if it is to have one."""
    progress("Applying insurance")
    covers, levels = spec.insurance, _levels(spec)
    if insurance.changes_only_the_severity(covers) or not model.mean():
        figures, errors = insurance.net_model(covers, model).total().figures_and_errors(levels)
        rows = tuple(_cover_row(cover, [model]) for cover in covers)
        found = NetEstimate(levels, figures, errors, np.zeros_like(figures), rows)
        if target is None:
            return found
        target = target.followed_by(partial(insurance.net_model, covers))
        drawn = resampled(target, levels, spec, progress)
        return replace(found, replicates=drawn.figures) if drawn.usable else found
    years = NetYears.of_a_unit(Margin.of(model), covers, task_seed(spec.seed, "insurance"))
    anchored = np.union1d(levels, ANCHOR_LEVELS)
    bootstraps = [resampled(target, anchored, spec, progress)] if target else []
    return _simulated(years, bootstraps, levels)


def net_years_of(
    gross: SimulatedYears, covers: Placed, spec: Spec, times_fewer: int = 1
) -> NetYears:
    seed = task_seed(spec.seed, "insurance")
    return NetYears.of_a_firm(gross, covers, seed, times_fewer=times_fewer)


def net_of_a_firm(
    years: NetYears, spec: Spec, bootstraps: Sequence[Resampling] = ()
) -> NetEstimate:
    """`bootstraps` has each unit's, or is empty."""
    found = _simulated(years, bootstraps, _levels(spec))
    if found.replicates is not None and len(bootstraps) > 1 and spec.in_force.centred_firm:
        # The gross replicates of a firm are centred on its estimate too.
        return replace(found, replicated_var=np.median(found.replicates[:, 0], axis=0))
    return found


def _simulated(years: NetYears, bootstraps: Sequence[Resampling], levels: Array) -> NetEstimate:
    gross, net, errors, as_a_ratio = years.figures(levels)
    rows = []
    for at, (cover, units) in enumerate(years.covers):
        models = [years.gross.margins[unit].model for unit in units]
        rows.append(_cover_row(cover, models, (years.claims[at], years.weights)))
    found = NetEstimate(levels, net, errors, np.where(as_a_ratio, gross, 0.0), tuple(rows))
    if not (bootstraps and all(bootstrap.usable for bootstrap in bootstraps)):
        return found
    each = [bootstrap.figures for bootstrap in bootstraps]
    drawn, var = net_replicates(years, bootstraps[0].levels, each, levels)
    return replace(found, replicates=drawn, replicated_var=var)


def _cover_row(
    cover: Cover, models: Sequence[UnitModel], simulated: tuple[Array, Array] | None = None
) -> CoverResult:
    """`simulated` has each year's claims and weight. Only shared annual terms need it."""
    runs_out = None
    if len(models) > 1 and cover.has_annual_terms:
        assert simulated
        claims, weights = simulated
        mean = float(insurance.recovery_of_claims(cover, claims) @ weights)
        if cover.annual_limit:
            runs_out = float(weights[claims >= cover.annual_top * (1 - 1e-9)].sum())
        else:  # no simulation reaches the mean of a heavy tail
            every = sum(insurance.claims_model(cover, model).mean() for model in models)
            mean = cover.share * (every - float(claims.clip(max=cover.annual_deductible) @ weights))
    else:
        mean = sum(insurance.expected_recovery(cover, model) for model in models)
        if cover.annual_limit:
            runs_out = insurance.chance_of_running_out(cover, models[0])
    beyond = sum(model.losses_a_year(cover.top) for model in models) if cover.limit else None
    return CoverResult(cover.name, mean, runs_out, beyond)


def with_relief_cap(net: float, gross: float, spec: Spec) -> float:
    cap = spec.insurance_relief_cap
    return net if cap is None or cap == 1 else max(net, (1 - cap) * gross)


def net_rows(estimate: NetEstimate, results: RunResults, spec: Spec) -> RunResults:
    """`results` has the gross capital, with its intervals."""
    rows = tuple(_net_measures(estimate, results, spec))
    added = RunResults(net_capital=rows, covers=estimate.covers)
    assert added.net_headline
    added += finding_rows(net_findings(added.net_headline, spec.insurance_relief_cap))

    def figures_at(levels: Array) -> tuple[Array, Array]:
        net = [row for row in rows if row.level == levels[-1]]
        near = estimate.figures[:, estimate.levels.searchsorted(levels)]
        scale = net[0].value / near[0, 1] if near[0, 1] else 1.0
        figures = np.array([[near[0, 0] * scale, row.value] for row in net])
        return figures, np.array([[row.numerical_error] * 2 for row in net])

    return added + claim_rows(_net_claims(spec), figures_at, spec)


def _net_measures(estimate: NetEstimate, results: RunResults, spec: Spec) -> Iterator[NetMeasure]:
    var: dict[float, float] = {}
    for gross in sorted(results.capital, key=lambda row: MEASURES.index(row.measure)):
        at = MEASURES.index(gross.measure), int(estimate.levels.searchsorted(gross.level))
        net = estimate.beside(gross.value, at)
        net, error = max(net, var.setdefault(gross.level, net)), float(estimate.errors[at])
        if estimate.simulated_gross[at]:
            error = math.hypot(error, gross.numerical_error or 0.0)
        value = with_relief_cap(net, gross.value, spec)
        error = error if value == net else gross.numerical_error or 0.0
        named = gross.model, gross.horizon, gross.measure, gross.level
        row = NetMeasure(*named, value, None, None, error, uncapped=net)
        if estimate.replicates is not None and gross.lower is not None and gross.upper is not None:
            centre = None if estimate.replicated_var is None else estimate.replicated_var[at[1]]
            scaled = estimate.replicates * (var[gross.level] / centre if centre else 1.0)
            drawn = Resampling(estimate.levels, spec.confidence, in_order(scaled, estimate.levels))
            lower, upper = (
                with_relief_cap(min(limit, most), most, spec)
                for limit, most in zip(
                    drawn.interval(row.measure, row.level), (gross.lower, gross.upper), strict=True
                )
            )
            low_error, high_error = drawn.monte_carlo_errors(row.measure, row.level)
            row = replace(
                row, lower=lower, upper=upper, lower_error=low_error, upper_error=high_error
            )
        yield row
