"""Figures that stand beside the model's: Basel's standardised capital, and a known truth."""

import math

import numpy as np

from auditapp.aggregation.scenarios import ExpertJudgement
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.notation import parse_frequency, parse_severity
from auditapp.distributions.zero_atom import ZeroInflated
from auditapp.domain.errors import InputError
from auditapp.domain.records import DatasetFacts, LossData
from auditapp.domain.result_rows import TRUTH
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.rows import cross_check_rows
from auditapp.pipeline.steps.standardised import standardised_capital

_NEAR_PARITY = ("USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD", "DKK", "NOK", "SEK", "PLN", "kr")
_MOST_NEAR_PARITY, _MOST_FOR_A_EURO, _LARGEST_INDICATOR = 100, 100_000, 1e12


def check_benchmarks(data: LossData, spec: Spec) -> None:
    facts = data.facts
    if spec.business_indicator and spec.euro is None and facts.currency not in (None, "EUR"):
        raise InputError(
            f"Basel's limits are in euros, and the losses in {facts.amount_unit}. Set euro to what "
            f"one is worth{' in that unit' if facts.scale else ''}."
        )
    if spec.business_indicator and facts.scale:
        _check_scale(facts, facts.scale, spec.business_indicator, spec.euro)
    if spec.business_indicator and facts.date_resolution == "none":
        raise InputError(
            "The standardised capital needs dated losses. Leave out business_indicator."
        )
    if spec.true_model and not facts.simulated:
        raise InputError("Only simulated losses have a known model. Leave out true_model.")
    if spec.true_model:
        _true_year(spec.true_model, facts)


def _check_scale(facts: DatasetFacts, scale: int, indicator: float, euro: float | None) -> None:
    """Refuses settings that were plainly written in whole units."""
    whole = (euro or 1 / scale) * scale
    most = _MOST_NEAR_PARITY if facts.currency in _NEAR_PARITY else _MOST_FOR_A_EURO
    if whole > most or (facts.currency == "EUR" and not math.isclose(whole, 1)):
        raise InputError(
            f"The losses are in {facts.amount_unit}, and euro must be in that unit too. As it "
            f"stands, it says that one euro is {whole:,.10g} whole units. For a rate of 1, write "
            f"euro = {1 / scale:g}."
        )
    if indicator * scale / whole > _LARGEST_INDICATOR:
        raise InputError(
            f"The losses are in {facts.amount_unit}, and business_indicator must be in that unit "
            f"too. As it stands, it is larger than any bank's. Divide it by {scale:,}."
        )


def benchmark_rows(data: LossData, spec: Spec, results: RunResults) -> RunResults:
    rows = RunResults()
    if spec.business_indicator:
        standard = standardised_capital(data, spec.business_indicator, spec)
        rows += RunResults(standardised_capital=(standard,))
    if spec.true_model:
        model, levels = _true_year(spec.true_model, data.facts), np.array(spec.levels)
        # A statement is an estimate of this model. A further source is taken to be true as well.
        further = tuple(scenario for scenario in spec.scenario if not scenario.is_statement)
        figures, _ = ExpertJudgement(further).applied_to(model).total().figures_and_errors(levels)
        note = "This is the figure of the model that the losses were simulated from."
        rows += cross_check_rows(results.headline.model, TRUTH, levels, figures, note=note)
    return rows


def _true_year(model: tuple[str, str], facts: DatasetFacts) -> UnitModel:
    """A loss below the threshold is not recorded, and so adds nothing."""
    loss, threshold = parse_severity(model[1]), float(facts.threshold)
    recorded = ZeroInflated(loss.cdf(threshold), loss.above(threshold))
    return UnitModel(parse_frequency(model[0]), recorded)
