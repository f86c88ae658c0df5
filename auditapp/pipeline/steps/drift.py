"""The step for amounts that drift: it measures the rate, and applies `severity_trend`.

The part of a loss above its threshold is what drifts. The threshold then still holds, and the
number of losses is left to the frequency.
"""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from auditapp.diagnostics.drift import Drift
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.periods import Period
from auditapp.domain.records import LossData, LossRecord
from auditapp.domain.samples import Losses
from auditapp.domain.spec import Spec
from auditapp.pipeline.counting import window_of
from auditapp.validation.ranks import mid_ranks

_YEAR = 365.25
_FEWEST_LOSSES, _FEWEST_YEARS = 20, 2
_STEEPEST = 5.0
_LARGEST_FACTOR = 1e9


def drift_of(losses: Losses) -> Drift | None:
    """The rate at which the sizes' ranks are unrelated to time. None with too little data.

    The ranks have Savage's scores, as in the log-rank test, so the large losses count most.
    """
    above = (losses.limits == losses.threshold) & (losses.amounts > losses.threshold)
    years, logs = losses.days[above] / _YEAR, np.log(losses.amounts[above] - losses.threshold)
    if years.size < _FEWEST_LOSSES or np.ptp(years) < _FEWEST_YEARS - 0.01 or not np.ptp(logs):
        return None
    years -= years.mean()

    def scores(slope: float) -> Array:
        return np.asarray(-np.log1p(-mid_ranks(logs - slope * years) / (years.size + 1)))

    def association(slope: float) -> float:
        return float(scores(slope) @ years)

    if association(-_STEEPEST) * association(_STEEPEST) > 0:
        return None
    slope = brentq(association, -_STEEPEST, _STEEPEST, xtol=1e-6)
    statistic = association(0.0) / (scores(0.0).std(ddof=1) * math.sqrt(years @ years))
    return Drift(math.expm1(slope), float(2 * ndtr(-abs(statistic))))


def on_trend(data: LossData, spec: Spec, basis: LossData | None = None) -> LossData:
    """With every amount carried to the middle of the year after `basis`, or after itself."""
    if not spec.severity_trend:
        return data
    facts = data.facts
    if "none" in (facts.date_resolution, (basis or data).facts.date_resolution):
        raise InputError(f"{facts.source_name} has no dates. Leave out severity_trend.")
    coarse = (
        None if facts.date_resolution == "day" else facts.calendar(Period(facts.date_resolution))
    )
    end = window_of((basis or data).facts)[1]
    target = (coarse.last_day(coarse.index_of(end)) if coarse else end).toordinal() + _YEAR / 2

    def carried(row: LossRecord) -> LossRecord:
        if row.loss_date is None:
            return row
        day = float(row.loss_date.toordinal())
        if coarse:
            day = coarse.first_day(coarse.index_of(row.loss_date)).toordinal()
            day += _YEAR / coarse.period.per_year / 2
        power = math.log1p(spec.severity_trend) * (target - day) / _YEAR
        if abs(power) > math.log(_LARGEST_FACTOR):
            raise InputError(
                f"severity_trend changes the loss on {facts.place(row.source_line)} more than "
                "a billionfold. Check its date, and give the trend as a share: 5% is 0.05."
            )
        least = max(row.threshold or 0, facts.threshold) if facts.form == "losses" else Decimal(0)

        def moved(amount: Decimal) -> Decimal:
            excess = float(amount - least) * math.exp(power)
            return least + Decimal(f"{excess:.12g}") if excess > 0 else amount

        limit = row.policy_limit and moved(row.policy_limit)
        return row._replace(amount=moved(row.amount), policy_limit=limit)

    return replace(data, records=tuple(map(carried, data.records)))
