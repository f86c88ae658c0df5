"""The step that checks claimed figures against the stated model."""

from collections.abc import Callable, Sequence

import numpy as np

from auditapp.diagnostics.assessment import claim_findings
from auditapp.domain.arrays import Array
from auditapp.domain.model_file import Claim
from auditapp.domain.result_rows import ClaimCheck
from auditapp.domain.results import RunResults
from auditapp.domain.spec import MEASURES, Spec
from auditapp.pipeline.workers import task_seed
from auditapp.validation.claims import allowed_range, nearer_level


def claim_rows(
    claims: Sequence[Claim], figures_at: Callable[[Array], tuple[Array, Array]], spec: Spec
) -> RunResults:
    """`figures_at` gives the stated model's figures and their errors at some levels."""
    rng, checks = np.random.default_rng(task_seed(spec.seed, "claims")), []
    for claim in claims:
        figures, errors = figures_at(np.array([nearer_level(claim.level), claim.level]))
        (nearer, var), (_, tvar) = figures.tolist()
        row = MEASURES.index(claim.measure)
        figure, error = float(figures[row, 1]), float(np.nan_to_num(errors[row, 1]))
        low, high = allowed_range(claim, var, tvar, nearer, error, rng)
        stated = claim.measure, claim.level, claim.value, claim.years or None
        holds = low <= claim.value <= high
        checks.append(ClaimCheck(*stated, figure, low, high, holds, claim.basis == "net"))
    return RunResults(claims=tuple(checks), findings=tuple(claim_findings(tuple(checks))))
