"""The bridge from a claimed figure to our own, by one change of the model at a time."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf, isfinite

import numpy as np

from auditapp.aggregation.lattice_total import rough_var
from auditapp.aggregation.scenarios import ExpertJudgement
from auditapp.aggregation.shocks import times_as_many
from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.assessment import higher_refit, parameter_findings, rate_findings
from auditapp.domain.model_file import Claim
from auditapp.domain.result_rows import BridgeStep, Step
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.pipeline.assessment.evidence import LossEvidence
from auditapp.pipeline.steps.rows import finding_rows, parameter_rows, risk_rows, unfitted_rows

TOLERANCE = 1e-4


def bridge_level(claims: Sequence[Claim], spec: Spec) -> float:
    """The highest at which VaR is claimed, or else the headline's."""
    return max((claim.level for claim in claims if claim.measure == "var"), default=spec.levels[-1])


def bridge_rows(
    claims: Sequence[Claim], level: float, values: Mapping[Step, float], ours: str | None
) -> RunResults:
    """`values` has VaR after each step, from "arithmetic" on. The model `ours` gives the last."""
    claimed = [claim.value for claim in claims if (claim.measure, claim.level) == ("var", level)]
    steps: dict[Step, float] = {"claimed": claimed[0], **values} if claimed else dict(values)
    changes = [
        None,
        *(b - a if isfinite(a) and isfinite(b) else None for a, b in pairwise(steps.values())),
    ]
    models = [None] * (len(steps) - 1) + [ours]
    rows = zip(steps, [level] * len(steps), steps.values(), changes, models, strict=True)
    return RunResults(bridge_steps=tuple(BridgeStep(*row) for row in rows))


def refit_rows(
    seen: LossEvidence,
    model: UnitModel | None,
    values: Mapping[Step, float],
    level: float,
    spec: Spec,
) -> RunResults:
    """Judges the stated parameters. `model` is that after the step which fits them again."""
    results, effect, counts = RunResults(), None, seen.counts()
    refitted = values.get("parameters")
    if seen.refit and model:
        if spec.frequency_is_forecast and counts and counts.rate and seen.frequency.mean():
            # Our forecast is no refit of the owner's model, so it must not count against it.
            factor = counts.rate / seen.frequency.mean()
            model = model._replace(frequency=times_as_many(seen.frequency, factor))
            whole = ExpertJudgement.of(spec).where_possible(model)
            refitted = rough_var(whole.total(TOLERANCE), level) if whole else None
        name, levels = f"refitted-{seen.severity.family}", np.array(spec.levels)
        results = unfitted_rows(
            name,
            "stated",
            "the stated family, fitted to the losses",
            model.mean(),
            chosen=False,
            observations=seen.sample.size,
            parameters=seen.refit.free_parameters,
        )
        figures, errors = model.total(TOLERANCE).figures_and_errors(levels)
        results += risk_rows(name, "year", levels, figures, errors)
        results += parameter_rows(name, seen.refit.parameters)
    for (_, before), (step, after) in pairwise(values.items()):
        if step == "parameters" and 0 < before < inf:
            effect = after / before
    found = list(parameter_findings(seen.severity, seen.sample, seen.refit, effect))
    found += rate_findings(counts) if counts else ()
    if seen.refit and refitted is not None and not found:
        stated = values["arithmetic"]
        if seen.starts_higher:
            stated = values.get("threshold", stated)
        chance = seen.refit.p_value(seen.sample.log_likelihood(seen.severity.distribution))
        found += higher_refit(stated, refitted, level, chance)
    return results + finding_rows(found)
