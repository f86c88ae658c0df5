"""Judges forecasts of past years by what then happened."""

import numpy as np
from scipy.special import gammaincc

from auditapp.domain.arrays import Array

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
"""The quantiles of a past forecast that are kept."""

# One year, however extreme, is a matter of the tail. It must not decide the record by itself.
_RAREST = 0.002


def chance_of_such_a_record(chances_below: Array) -> tuple[float, float]:
    """The p-values of years as high, and of years as low, if the forecasts were right.

    Each of `chances_below` is what a forecast gave to a total below the year's own. They are
    combined by Fisher's method.

    >>> high, low = chance_of_such_a_record(np.array([0.97, 0.99, 0.9, 0.95]))
    >>> high < 0.001, low > 0.99
    (True, True)
    """
    tails = np.stack([1 - chances_below, chances_below]).clip(_RAREST)
    high, low = gammaincc(chances_below.size, -np.log(tails).sum(axis=1)).tolist()
    return high, low
