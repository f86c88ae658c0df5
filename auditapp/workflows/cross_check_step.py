"""The step that computes a compound figure again, by other means."""

from collections.abc import Iterator

import numpy as np

from auditapp.aggregation.approximations import APPROXIMATIONS, DeclinedError
from auditapp.aggregation.montecarlo import (
    FEWEST_BEYOND,
    FEWEST_YEARS,
    SimulatedTotal,
    years_within,
)
from auditapp.aggregation.refinement import PANJER, LatticeTotal
from auditapp.arrays import Array
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import CountLaw
from auditapp.findings import Finding
from auditapp.result_rows import CrossCheck
from auditapp.results import RunResults
from auditapp.spec import MEASURES
from auditapp.wording import counted, figure, measure_name

_SIMULATED_LOSSES = 1e7
_PANJER_TOLERANCE = 3e-4
# How many of its own errors an engine may be from the FFT. Chance alone almost never gives 5.
_ALLOWANCE = 5.0
_ROUNDING = 1e-4


def cross_checks(
    model: str, count: CountLaw, loss: Continuous, levels: Array, seed: int, *, brief: bool = False
) -> list[CrossCheck]:
    """Panjer's recursion shares the FFT's discretisation; simulation shares nothing with it."""
    panjer = LatticeTotal(count, loss, PANJER, _PANJER_TOLERANCE).figures_and_errors(levels)
    rows = [*_rows(model, "panjer", levels, *panjer)]
    years = years_within(
        count, _SIMULATED_LOSSES / (10 if brief else 1), least=FEWEST_YEARS, most=10**6
    )
    seen = years * (1 - levels) >= 2 * FEWEST_BEYOND
    note = f"{counted(years, 'year')} simulated"
    if seen.any():
        simulated = SimulatedTotal(count, loss, years, np.random.default_rng(seed))
        figures, errors = simulated.figures_and_errors(levels[seen])
        rows += _rows(model, "montecarlo", levels[seen], figures, errors, note)
    rows += _rows(model, "montecarlo", levels[~seen], note=f"Only {note}: too few for this level.")
    return rows + approximations(model, count, loss, levels)


def approximations(
    model: str, count: CountLaw, loss: Continuous, levels: Array
) -> list[CrossCheck]:
    rows: list[CrossCheck] = []
    for name, approximation in APPROXIMATIONS.items():
        for level in levels[:, None]:
            try:
                rows += _rows(model, name, level, approximation(count, loss, level))
            except DeclinedError as reason:
                rows += _rows(model, name, level, note=str(reason))
    return rows


def _rows(
    model: str,
    method: str,
    levels: Array,
    figures: Array | None = None,
    errors: Array | None = None,
    note: str = "",
) -> Iterator[CrossCheck]:
    for row, column in np.ndindex(len(MEASURES), levels.size):
        value, error = (None if a is None else float(a[row, column]) for a in (figures, errors))
        yield CrossCheck(model, method, MEASURES[row], float(levels[column]), value, error, note)


def disagreements(results: RunResults) -> Iterator[Finding]:
    """Approximations have no error of their own, and so cannot disagree. Nor can a simulated
    TVaR, whose standard error is too small whenever the sample missed the largest years.
    """
    for check in results.cross_checks:
        stated = results.figure_of(check.model, check.measure, check.level)
        if stated is None or check.value is None or check.numerical_error is None:
            continue
        if check.value == stated.value or (check.method, check.measure) == ("montecarlo", "tvar"):
            continue
        errors = check.numerical_error + (stated.numerical_error or 0.0)
        margin = (_ALLOWANCE * errors + _ROUNDING) * max(check.value, stated.value)
        if not abs(check.value - stated.value) < margin:
            message = (
                f"{measure_name(check.measure, check.level)} is {figure(stated.value, 6)} by FFT "
                f"and {figure(check.value, 6)} by {check.method}, further apart than their errors "
                "allow. Do not use the figure until the cause is known."
            )
            yield Finding("engines-disagree", "high", message)
            return
