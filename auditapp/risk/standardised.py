"""Basel's standardised capital for operational risk (OPE25). Amounts are in euros."""

import math
from itertools import pairwise

LEAST_LOSS = 20_000
YEARS, FEWEST_YEARS = 10, 5
_BUCKETS, _RATES = (0.0, 1e9, 30e9, math.inf), (0.12, 0.15, 0.18)
_LOSS_FACTOR = 15


def indicator_component(indicator: float) -> float:
    """
    >>> round(indicator_component(35e9) / 1e9, 6)
    5.37
    """
    parts = (min(max(indicator, low), high) - low for low, high in pairwise(_BUCKETS))
    return sum(rate * part for rate, part in zip(_RATES, parts, strict=True))


def loss_component(mean_annual_loss: float) -> float:
    return _LOSS_FACTOR * mean_annual_loss


def loss_multiplier(indicator: float, mean_annual_loss: float, years: int) -> float:
    """
    >>> round(loss_multiplier(35e9, 500e6, 10), 6), loss_multiplier(1e9, 500e6, 10)
    (1.106799, 1.0)
    """
    if indicator <= _BUCKETS[1] or years < FEWEST_YEARS:
        return 1.0
    return math.log(
        math.e - 1 + (loss_component(mean_annual_loss) / indicator_component(indicator)) ** 0.8
    )
