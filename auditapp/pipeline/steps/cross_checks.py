"""The step that computes a compound figure again, by other means."""

import numpy as np

from auditapp.aggregation.approximations import APPROXIMATIONS, DeclinedError
from auditapp.aggregation.lattice_total import PANJER, LatticeTotal
from auditapp.aggregation.montecarlo import (
    FEWEST_BEYOND,
    FEWEST_YEARS,
    SimulatedTotal,
    years_within,
)
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import CountDistribution
from auditapp.domain.arrays import Array
from auditapp.domain.result_rows import CrossCheck
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.rows import cross_check_rows
from auditapp.pipeline.workers import task_seed
from auditapp.wording import counted

_SIMULATED_LOSSES = 1e7
_PANJER_TOLERANCE = 3e-4


def cross_checks(
    model: str, count: CountDistribution, loss: Continuous, spec: Spec, share: float
) -> RunResults:
    """Panjer's recursion shares the FFT's discretisation; simulation shares nothing with it.

    `share` is how much of the usual number of losses to simulate.
    """
    levels, seed = np.array(spec.levels), task_seed(spec.seed, "cross-check")
    panjer = LatticeTotal(count, loss, PANJER, _PANJER_TOLERANCE).figures_and_errors(levels)
    rows = cross_check_rows(model, "panjer", levels, *panjer)
    years = years_within(count, _SIMULATED_LOSSES * share, least=FEWEST_YEARS, most=10**6)
    seen = years * (1 - levels) >= 2 * FEWEST_BEYOND
    note = f"{counted(years, 'year')} simulated"
    if seen.any():
        simulated = SimulatedTotal(count, loss, years, np.random.default_rng(seed))
        figures, errors = simulated.figures_and_errors(levels[seen])
        rows += cross_check_rows(model, "montecarlo", levels[seen], figures, errors, note)
    too_few = f"Only {note}: too few for this level."
    rows += cross_check_rows(model, "montecarlo", levels[~seen], note=too_few)
    return rows + RunResults(cross_checks=approximations(model, count, loss, levels))


def approximations(
    model: str, count: CountDistribution, loss: Continuous, levels: Array
) -> tuple[CrossCheck, ...]:
    rows = RunResults()
    for name, approximation in APPROXIMATIONS.items():
        for level in levels[:, None]:
            try:
                rows += cross_check_rows(model, name, level, approximation(count, loss, level))
            except DeclinedError as reason:
                rows += cross_check_rows(model, name, level, note=str(reason))
    return rows.cross_checks
