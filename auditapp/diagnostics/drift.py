"""Findings about amounts that rise or fall over the years."""

from collections.abc import Iterator
from typing import NamedTuple

from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import RiskMeasure
from auditapp.domain.spec import Spec
from auditapp.wording import figure, measure_name, p_value

_SLIGHT_EFFECT = 0.1


class Drift(NamedTuple):
    rate: float
    """The change of a typical amount in a year: 0.05 is 5%."""
    p_value: float


def drift_finding(drift: Drift, setting: float, headline: RiskMeasure, value: float) -> Finding:
    """`value` is the headline figure with `setting` as severity_trend."""
    effect = value / headline.value - 1 if headline.value else 0.0
    message = (
        f"The amounts {'rise' if drift.rate > 0 else 'fall'} by {abs(drift.rate):.1%} a year "
        f"(p-value {p_value(drift.p_value)}), but the model does not allow for that. If the trend "
        f"continues, {measure_name('var', headline.level)} would be {figure(value)} "
        f"({effect:+.0%}). To apply the trend, set severity_trend = {setting:g}. "
    )
    if drift.rate > 0:
        message += "If the cause is inflation, use --index."
    else:
        message += (
            "First check whether small losses are now recorded more completely, which has the "
            "same effect."
        )
    return Finding("trend", "low" if abs(effect) < _SLIGHT_EFFECT else "medium", message)


def trend_applied(spec: Spec) -> Iterator[Finding]:
    if rate := spec.severity_trend:
        message = (
            f"Amounts are assumed to {'rise' if rate > 0 else 'fall'} by {abs(rate):.1%} a year "
            "above the threshold (severity_trend). The models and their tests use the amounts at "
            "next year's level. The worst year and the largest loss are shown as recorded."
        )
        yield Finding("trend-applied", "low", message)
