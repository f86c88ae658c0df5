"""The step that sets what was recorded beside the capital, and beside its exceedance curve."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from auditapp.aggregation.unit_model import UnitModel
from auditapp.domain.arrays import Array
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import EXCEEDANCE, Experience
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.history import finest_history
from auditapp.pipeline.steps.rows import diagram_rows
from auditapp.validation.diagrams import Series

_BEYOND_THE_CAPITAL = 5


def experience_rows(
    data: LossData, spec: Spec, models: Sequence[UnitModel], drawn_with: str | None
) -> RunResults:
    """`models` are those of the units' single losses. It is empty if totals were modelled.

    The recorded years are stored for the exceedance curve of the model `drawn_with`, if any.
    """
    facts, history = data.facts, finest_history(data, spec)
    totals: dict[int, float] = defaultdict(float)
    # A year that is only partly recorded was at least as bad as its part.
    for place, row in enumerate((*history.whole, *history.partial)):
        totals[history.year_of(row, place)] += float(row.total)
    worst = max(totals, key=totals.__getitem__)
    mean = float(history.totals.sum()) / history.years
    largest = float(max(row.amount for row in data.used)) if facts.form == "losses" else None
    implied = implied_loss(models, spec.levels[-1])
    found = Experience(history.years, worst, totals[worst], mean, largest, implied)
    periods = Counter(history.year_of(row, place) for place, row in enumerate(history.whole))
    shown = [t for y, t in totals.items() if periods[y] == history.period.per_year or y == worst]
    # The k-th largest of n recorded years is placed at a chance of k / (n + 1).
    chances = np.arange(1, len(shown) + 1) / (len(shown) + 1)
    years = Series(EXCEEDANCE, "years", np.sort(shown)[::-1], chances)
    results = RunResults(experience=(found,))
    return results + diagram_rows(drawn_with, [years]) if drawn_with else results


def implied_loss(models: Sequence[UnitModel], level: float) -> float | None:
    """The single loss that is exceeded 1 - `level` times a year. None if all losses are rarer."""

    def surplus(log_amount: float) -> float:
        amount = math.exp(log_amount)
        return sum(model.losses_a_year(amount) for model in models) - (1 - level)

    if surplus(-300) <= 0:
        return None
    return math.inf if surplus(700) > 0 else math.exp(brentq(surplus, -300, 700, xtol=1e-11))


def curve_rows(model: str, quantile: Callable[[Array], Array], spec: Spec) -> RunResults:
    """`quantile` gives a year's total at some levels."""
    rarest = min((1 - spec.levels[-1]) / _BEYOND_THE_CAPITAL, 0.01)
    chances = np.append([0.98, 0.95, 0.9, 0.8, 0.7, 0.6], np.geomspace(0.5, rarest, 30))
    return diagram_rows(model, [Series(EXCEEDANCE, "model", quantile(1 - chances), chances)])
