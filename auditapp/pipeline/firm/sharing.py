"""What each unit's tail learns from the other units of its firm."""

from collections.abc import Mapping

from auditapp.domain.spec import Spec
from auditapp.fitting.tail.posterior import TailPosterior
from auditapp.fitting.tail.prior import TailPrior
from auditapp.fitting.tail.sharing import FromOtherUnits, shared_weights
from auditapp.pipeline.analyses.base import Analysis
from auditapp.pipeline.steps.severity import losses_of, sample_of
from auditapp.pipeline.steps.variants import tail_changes


def shared_tails(
    units: Mapping[str, Analysis], spec: Spec, *, varied: bool = False
) -> dict[str, FromOtherUnits]:
    """For each unit with a weighted tail. With `varied`, also for a lighter and a heavier tail."""
    sharing = {
        name: unit
        for name, unit in units.items()
        if unit.spec.in_force.shared_tails and unit.data.facts.form == "losses"
    }
    if len(sharing) < 2 or not spec.tail_sharing:
        return {}
    samples = [sample_of(losses_of(u.data, u.spec, as_counted=True)) for u in sharing.values()]
    learnt: dict[str, dict[TailPrior, tuple[float, ...]]] = {name: {} for name in sharing}
    specs = (spec, *(unit.spec for unit in sharing.values()))
    each = (_priors(settings, varied=varied) for settings in specs)
    for of_the_firm, *priors in zip(*each, strict=True):
        alone = list(map(TailPosterior.of, samples, priors))
        weights = shared_weights(alone, of_the_firm, spec.tail_sharing)
        for name, prior, shared in zip(sharing, priors, weights, strict=True):
            learnt[name].setdefault(prior, shared)
    return dict(learnt)


def _priors(spec: Spec, *, varied: bool) -> list[TailPrior]:
    changes = tail_changes(spec, shares=False) if varied else []
    return [TailPrior.of(spec), *(TailPrior.of(spec.changed(c.settings)) for c in changes)]
