"""The step that adds experts' scenarios to a unit's model, and checks them against the data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from auditapp.aggregation.lattice_total import rough_var
from auditapp.aggregation.scenarios import ExpertJudgement, size_of
from auditapp.aggregation.shocks import counts_losses
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.scenarios import scenario_findings
from auditapp.distributions.limited import Bounded
from auditapp.distributions.period_totals import BoundedTotal
from auditapp.distributions.reweighted import Reweighted
from auditapp.domain.entries import suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import (
    DATA_ALONE,
    UNBOUNDED,
    LambdaCoefficient,
    ScenarioCheck,
    ScenarioOutcome,
)
from auditapp.domain.results import RunResults
from auditapp.domain.scenarios import Scenario
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.history import choose_history
from auditapp.pipeline.steps.intervals import Resampled
from auditapp.pipeline.steps.rows import (
    champion_figures,
    cross_check_rows,
    finding_rows,
    parameter_rows,
    risk_rows,
    unfitted_rows,
)
from auditapp.wording import counted, figure, first_few

_TOLERANCE_OF_AN_EFFECT = 1e-4


def check_units(spec: Spec, units: Sequence[str], homes: dict[str, str]) -> None:
    """`homes` gives the modelled unit of each unit of the data."""
    for scenario in spec.scenario:
        label = f"The scenario {scenario.name!r}"
        if list(units) == [WHOLE_FILE]:
            if scenario.unit not in ("", WHOLE_FILE):
                raise InputError(
                    f"{label} names the unit {scenario.unit!r}, and the run has no units. "
                    "Leave out unit."
                )
            if scenario.own_unit:
                raise InputError(
                    f"{label} is to be a unit of its own, and the run has no units. Leave out "
                    "own_unit, or divide the losses into units with --unit."
                )
        elif scenario.unit and not set(scenario.homes) & set(units):
            lines = () if scenario.is_statement else (name.split(" / ")[0] for name in units)
            hint = suggestion(scenario.unit, [*units, *dict.fromkeys(lines)])
            if scenario.unit in homes:
                hint = f"Its losses are modelled in {homes[scenario.unit]!r}. Name that unit."
            raise InputError(
                f"{label} names {scenario.unit!r}, which is not a modelled unit. {hint}"
            )
        elif scenario.is_statement and not scenario.unit:
            raise InputError(
                f"{label} must say which unit's losses it is about. Give it unit = one of: "
                f"{first_few(units, 10, '; ')}."
            )


def _typical_loss(scenario: Scenario) -> float:
    return scenario.loss or size_of(scenario).value_at_risk(0.5)


def check_scenarios(model: UnitModel, threshold: float, spec: Spec) -> None:
    for scenario in spec.scenario:
        if (typical := _typical_loss(scenario)) <= threshold:
            raise InputError(
                f"The scenario {scenario.name!r} is about losses of {figure(typical)}, which is "
                f"not above the threshold of {threshold:,.10g}. The model leaves such losses out. "
                "Check that the scenario is in the same unit of money as the losses."
            )
    ExpertJudgement.of(spec).applied_to(model)


def name_with_scenarios(model: str) -> str:
    return f"{model}-with-scenarios"


def with_scenarios(target: Resampled, model: UnitModel, spec: Spec) -> list[Resampled]:
    """The bootstrap of `model` with its scenarios, from the same draws. Empty if none applies."""
    binding = ExpertJudgement.of(spec).binding(model)
    adjusted = replace(
        target.followed_by(binding.where_possible),
        model=name_with_scenarios(target.model),
        method=f"{target.method}; the scenarios are applied to each replicate, and taken as exact",
        measured_as=None,
        drawn_as=target.model,
    )
    return [adjusted] if binding.scenarios else []


def model_rows(base: str, model: UnitModel, spec: Spec, *, chosen: bool) -> RunResults:
    """The rows of the model `base` with its scenarios. Empty if none applies."""
    binding = ExpertJudgement.of(spec).binding(model)
    if not binding.scenarios:
        return RunResults()
    name, whole = name_with_scenarios(base), binding.applied_to(model)
    levels = np.array(spec.levels)
    reason = f"the model {base}, with {counted(len(binding.scenarios), 'scenario')}"
    results = unfitted_rows(
        name, "scenarios", reason, whole.mean(), chosen=chosen, family="scenarios"
    )
    results += risk_rows(name, "year", levels, *whole.total().figures_and_errors(levels))
    if isinstance(loss := whole.severity, Reweighted):
        first, *others = loss.lambdas.tolist()
        pairs = enumerate(zip(loss.amounts.tolist(), others, strict=True), 1)
        lambdas = tuple(LambdaCoefficient(name, k, *pair) for k, pair in pairs)
        results += parameter_rows(name, {"log_normaliser": first})
        results += RunResults(lambda_coefficients=lambdas)
    return results


def without_bound(model: UnitModel) -> UnitModel | None:
    """None if it has no `largest_loss`."""
    loss = model.severity
    if not isinstance(loss, Bounded | BoundedTotal):
        return None
    return model._replace(severity=loss.distribution)


def scenario_rows(results: RunResults, model: UnitModel, data: LossData, spec: Spec) -> RunResults:
    """Makes the champion of `results`, whose `model` is given, give way to that with scenarios."""
    if not spec.scenario:
        return results
    base, levels, experts = results.headline.model, np.array(spec.levels), ExpertJudgement.of(spec)
    alone = champion_figures(results, spec)
    checks = tuple(_checks(experts, model, data, spec, results.headline.value))
    added = model_rows(base, model, spec, chosen=True)
    if added.model_fits:
        fits = (replace(f, role="data-alone") if f.model == base else f for f in results.model_fits)
        results = replace(results, model_fits=tuple(fits)) + added
        if (free := without_bound(model)) and (bounds := results.bounds):
            figures, _ = experts.applied_to(free).total().figures_and_errors(levels)
            name, reason = name_with_scenarios(base), bounds[0].reason
            results += cross_check_rows(name, UNBOUNDED, levels, figures, note=reason)
    results += cross_check_rows(results.headline.model, DATA_ALONE, levels, alone)
    return results + RunResults(scenarios=checks) + finding_rows(*map(scenario_findings, checks))


def _checks(
    experts: ExpertJudgement, model: UnitModel, data: LossData, spec: Spec, unchanged: float
) -> Iterator[ScenarioCheck]:
    level, binding, singly = spec.levels[-1], experts.binding(model), experts.each_alone(model)
    whole = binding.applied_to(model).severity
    for scenario in spec.scenario:
        amount = _typical_loss(scenario)
        rate = scenario.rate if scenario.is_statement else scenario.rate / 2
        outcome: ScenarioOutcome = "applied" if scenario.is_statement else "further-source"
        multiplier, value = None, unchanged
        if not scenario.weight:
            outcome = "no-weight"
        elif scenario not in binding.scenarios:
            holds = math.isclose(model.frequency.mean() * whole.sf(amount), rate, rel_tol=1e-6)
            outcome = "agrees" if holds else "not-applied"
        if scenario.is_statement and isinstance(whole, Reweighted):
            piece = whole.amounts.searchsorted(amount, "right")
            multiplier = math.exp(whole.log_constants[piece])
        if scenario.name in singly:
            value = rough_var(singly[scenario.name].total(_TOLERANCE_OF_AN_EFFECT), level)
        terms = ", ".join(f"{key} = {cell!r}" for key, cell in scenario.terms.items())
        given = scenario.name, scenario.owner, scenario.date, scenario.rationale, terms
        applied = amount, 1 / rate, outcome, multiplier, _return_period(amount, [model])
        seen = _history(scenario, amount, rate, data, spec)
        yield ScenarioCheck(*given, *applied, *seen, level, value)


def _return_period(amount: float, models: Sequence[UnitModel]) -> float | None:
    if not (models and all(map(counts_losses, models))):
        return None
    rate = sum(model.losses_a_year(amount) for model in models)
    return 1 / rate if rate > 1e-300 else math.inf


def beside_the_firm(
    unit: RunResults, models: Sequence[UnitModel], data: LossData, spec: Spec
) -> RunResults:
    """Checks a unit that has only scenarios against the `models` and the losses of others."""
    rows = []
    for row in unit.scenarios:
        [scenario] = (scenario for scenario in spec.scenario if scenario.name == row.name)
        recorded, expected, p_value = _history(
            scenario, row.loss, 1 / row.once_in_years, data, spec
        )
        years = _return_period(row.loss, models)
        rows.append(
            replace(row, data_years=years, recorded=recorded, expected=expected, p_value=p_value)
        )
    return replace(unit, scenarios=tuple(rows)) + finding_rows(*map(scenario_findings, rows))


def _history(
    scenario: Scenario, amount: float, rate: float, data: LossData, spec: Spec
) -> tuple[int | None, float | None, float | None]:
    """How many such losses were recorded, how many the expert expects, and a Poisson p-value."""
    if data.facts.form != "losses" or not data.used or amount < data.facts.threshold:
        return None, None, None
    try:
        history = choose_history(data, spec)
    except InputError:  # an assessment may be given less than one whole period
        return None, None, None
    # The count takes in a partly recorded period, so only the low side may leave that time out.
    years = history.years + len(history.partial) / history.period.per_year
    recorded = sum(float(row.amount) >= amount for row in data.used)
    too_few = float(pdtr(recorded, rate * history.years))
    too_many = float(pdtrc(recorded - 1, rate * years)) if recorded else 1.0
    # Beside a further source, the unit's own losses are counted too. So only too few contradict it.
    p_value = min(2 * min(too_few, too_many), 1.0) if scenario.is_statement else too_few
    return recorded, rate * history.years, p_value
