"""From what a model file states to a unit's model, and to the losses that it is about."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np

from auditapp.aggregation.independent import Compound
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.base import Distribution
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import Poisson
from auditapp.distributions.empirical import Empirical, Weighted
from auditapp.distributions.notation import parse_severity
from auditapp.distributions.piecewise import PiecewisePareto
from auditapp.distributions.zero_atom import ZeroInflated
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.records import LossData, LossRecord
from auditapp.domain.spec import Spec
from auditapp.domain.stated_figures import LeftOut
from auditapp.fitting.bounded import bounded
from auditapp.fitting.compounding import compound
from auditapp.pipeline.steps.experience import experience_rows
from auditapp.pipeline.steps.history import choose_history, history_by


def model_of(unit: StatedUnit) -> UnitModel:
    if unit.is_empty:
        return UnitModel.of_totals(Empirical(np.zeros(1)), 1)
    if unit.years:
        return UnitModel.of_totals(Weighted(*np.array(unit.years, float).T), 1)
    if unit.quantiles:
        return UnitModel.of_totals(_through(unit.quantiles), 1)
    return with_severity(unit, parse_severity(unit.severity))


def with_severity(unit: StatedUnit, ground_up: Continuous) -> UnitModel:
    """With the unit's frequency, threshold and bound."""
    severity = recorded_severity(unit, ground_up)
    if unit.largest_loss and not severity.cdf(unit.largest_loss) > 0:
        raise InputError(
            "The severity has no loss between the threshold and largest_loss. Check both."
        )
    total = compound(unit.frequency, bounded(severity, unit.largest_loss or None))
    return UnitModel(total.frequency, total.severity)


def recorded_severity(unit: StatedUnit, ground_up: Continuous | None = None) -> Continuous:
    """From the threshold up, and before any bound."""
    severity = ground_up or parse_severity(unit.severity)
    if not severity.sf(unit.threshold) > 0:
        raise InputError(
            f"The severity has no loss above the threshold, {unit.threshold:g}. Check its unit."
        )
    return severity.above(unit.threshold)


def _through(quantiles: tuple[tuple[float, float], ...]) -> Distribution:
    """Pareto between the rows. The first piece goes on down, and the last one up."""
    levels, totals = np.array(quantiles).T
    zero = float(levels[totals == 0].max(initial=0.0))
    rising = (np.diff(levels) > 0).all() and (np.diff(totals[totals > 0]) > 0).all()
    if not (rising and (np.diff(totals) >= 0).all() and np.count_nonzero(totals) > 1):
        raise InputError(
            "quantiles needs two or more rows such as [0.999, 2.1e7]. Both columns must rise."
        )
    logs, hazards = np.log(totals[totals > 0]), np.log1p(-zero) - np.log1p(-levels[totals > 0])
    if hazards[0] > 0:
        start = logs[0] - max(hazards[0] * (logs[1] - logs[0]) / (hazards[1] - hazards[0]), 1e-9)
        logs, hazards = np.append(max(start, logs[0] - 200), logs), np.append(0.0, hazards)
    return ZeroInflated(zero, PiecewisePareto(logs, hazards))


def from_threshold(data: LossData, threshold: float) -> LossData:
    """Without the losses that the model leaves out."""
    least = Decimal(repr(threshold))
    if data.facts.form != "losses" or least <= data.facts.threshold:
        return data

    def judged(row: LossRecord) -> LossRecord:
        small = row.amount < least and row.status in ("used", "external")
        return row._replace(status="below-threshold") if small else row

    facts, records = replace(data.facts, threshold=least), tuple(map(judged, data.records))
    return LossData(facts, records, entries=data.entries)


def calibration_day(unit: StatedUnit) -> int | None:
    return date.fromisoformat(unit.calibrated_to).toordinal() if unit.calibrated_to else None


def below_threshold(data: LossData, above: LossData, spec: Spec) -> Compound:
    """The losses of `data` that `above` lacks, as they were recorded."""
    least = above.facts.threshold
    amounts = np.array([float(row.amount) for row in data.used if row.amount < least])
    history = choose_history(data, spec)
    # Losses in a partly recorded period show their size, but not their number.
    count = sum(row.count or 0 for row in history.whole)
    count -= sum(row.count or 0 for row in history_by(above, history.period).whole)
    return Poisson(max(count, 1e-9) / history.years), Empirical(amounts)


def left_out(data: LossData, covered: LossData, spec: Spec) -> LeftOut | None:
    """None if the `covered` losses are all, or if the data have no whole period."""
    if not 0 < len(covered.used) < len(data.used):
        return None
    try:
        if not choose_history(data, spec).whole:
            return None
        [whole], [part] = (experience_rows(d, spec, (), None).experience for d in (data, covered))
    except InputError:
        return None
    counts = len(covered.used), len(data.used) - len(covered.used)
    return LeftOut(*counts, whole.mean_total - part.mean_total, part.worst_year, part.worst_total)
