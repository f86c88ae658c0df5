"""The step that fits the size of a loss, and turns the candidates into result rows."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from auditapp.diagnostics.choices import (
    reason_for_severity,
    severity_choice_findings,
    under_a_bound,
)
from auditapp.diagnostics.data import loss_findings
from auditapp.distributions.continuous import Continuous, Truncated
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.model_names import WEIGHTED_TAIL
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import ModelStatistic
from auditapp.domain.results import RunResults
from auditapp.domain.samples import Losses
from auditapp.domain.spec import Spec
from auditapp.fitting.bounded import bounded
from auditapp.fitting.severity.choice import SeverityChoice, fit_candidates, fit_named
from auditapp.fitting.severity.entropy import EntropyForm
from auditapp.fitting.severity.model import SeverityFit, bic_weights, twin_of
from auditapp.fitting.severity.sample import LossSample
from auditapp.fitting.severity.weighted_tail import WeightedTailFit
from auditapp.fitting.stated import severity_as_stated
from auditapp.pipeline.steps.history import require_form
from auditapp.pipeline.steps.rows import (
    diagram_rows,
    estimate_rows,
    finding_rows,
    fit_rows,
    lambda_rows,
)
from auditapp.pipeline.steps.weighted_tail import tail_rows
from auditapp.pipeline.workers import task_seed
from auditapp.validation import diagrams
from auditapp.wording import counted

# They have one parameter or two, and no sample is too small for that.
_FOR_ANY_SAMPLE = ("exponential", "lognormal")


def losses_of(data: LossData, spec: Spec, *, as_counted: bool = False) -> Losses:
    """`as_counted` keeps to the sizes that the frequency counts, as a compound must."""
    require_form(data, "losses")
    wanted = {"used", "external"} if spec.external_losses == "severity" else {"used"}
    wanted |= set() if as_counted else {"below-common-threshold"}
    rows = [loss for loss in data.records if loss.status in wanted]
    positive, common = [loss for loss in rows if loss.amount], float(data.facts.threshold)
    amounts = np.array([float(loss.amount) for loss in positive])
    thresholds = np.array([common if (t := r.threshold) is None else float(t) for r in positive])
    least = common if as_counted else spec.severity_threshold
    if least is not None and not as_counted and thresholds.size and least < thresholds.min():
        raise InputError(
            f"The dataset holds losses from {thresholds.min():g} up, so it cannot be fitted from "
            f"{least:g}. Import it again with the lower threshold."
        )
    limits = np.maximum(thresholds, least or 0.0)
    days = np.array([(loss.loss_date or date.min).toordinal() for loss in positive], int)
    lines = np.array([loss.source_line for loss in positive], int)
    # Files often list a date's losses by size, which a test would take for a pattern in time.
    by_size = np.lexsort((lines, amounts, days))
    drawn = np.random.default_rng(task_seed(spec.seed, "same date")).permutation(by_size)
    order = drawn[np.argsort(days[drawn], kind="stable")]
    kept = order[(amounts >= limits)[order]]
    external = int(np.array([loss.status == "external" for loss in positive])[kept].sum())
    left_out = len(rows) - len(positive), order.size - kept.size
    policy_limits = [float(cap) if (cap := loss.policy_limit) else np.inf for loss in positive]
    caps = np.maximum(policy_limits, limits)[kept]
    known = np.minimum(amounts[kept], caps)
    year_end = data.facts.options.year_end
    return Losses(known, limits[kept], days[kept], lines[kept], *left_out, external, caps, year_end)


def sample_of(losses: Losses) -> LossSample:
    if not losses.amounts.size:
        raise InputError("No loss is above zero and the threshold. Check both settings.")
    return LossSample.of(losses.amounts, losses.limits, losses.caps)


def require_fittable(sample: LossSample, spec: Spec, stated: StatedUnit | None = None) -> None:
    """Refuses what `choose_severity` would refuse, at the cost of one fit at most."""
    fittable = (
        name in _FOR_ANY_SAMPLE or fit_candidates([name], sample) for name in spec.severities
    )
    if not (_imposed(sample, spec, stated) or any(fittable)):
        raise _too_few(sample, spec)


def choose_severity(
    sample: LossSample,
    spec: Spec,
    tail: WeightedTailFit | None = None,
    stated: StatedUnit | None = None,
) -> SeverityChoice:
    """`tail` is the champion if it is given, unless another is stated or pinned."""
    fits = fit_candidates([name for name in spec.severities if name != spec.champion], sample)
    if imposed := _imposed(sample, spec, stated):
        chosen = imposed.require_convergence()
        return SeverityChoice([chosen, *fits], chosen, "stated" if stated else "pinned", tail)
    if not fits:
        raise _too_few(sample, spec)
    return SeverityChoice(fits, tail, "tail", tail) if tail else SeverityChoice.among(fits)


def names_a_severity(spec: Spec) -> bool:
    """Whether it pins a family."""
    return spec.champion not in ("auto", "reconstruction", WEIGHTED_TAIL)


def _imposed(sample: LossSample, spec: Spec, stated: StatedUnit | None) -> SeverityFit | None:
    if stated:
        return severity_as_stated(stated.severity, sample)
    return fit_named(spec.champion, sample) if names_a_severity(spec) else None


def _too_few(sample: LossSample, spec: Spec) -> InputError:
    return InputError(
        f"{counted(sample.size, 'loss is', 'losses are')} too few for any of the severities "
        f"{', '.join(spec.severities)}. Add a simpler one, such as lognormal."
    )


def describe_severities(
    choice: SeverityChoice, losses: Losses, spec: Spec, terms: float
) -> RunResults:
    """Every candidate, the chosen one first. The horizon holds `terms` losses on average."""
    fits, chosen = choice.fits, choice.chosen
    weights = dict(zip(fits, bic_weights(fits).tolist(), strict=True))
    results = finding_rows(
        under_a_bound(choice.with_alternatives.findings, chosen, spec.largest_loss),
        severity_choice_findings(choice, spec),
        loss_findings(losses, body_matters=choice.rule != "tail"),
    )
    ranked = sorted(choice.models, key=lambda fit: (fit is not chosen, round(fit.bic, 2)))
    reason = partial(reason_for_severity, choice=choice)
    results += fit_rows(
        ranked,
        (weights.get(fit, 0.0) for fit in ranked),
        "losses",
        reason,
        terms,
        mean=lambda fit: bounded(fit, spec.largest_loss).mean(),
    )
    for fit in ranked:
        results += estimate_rows(fit) + _inner_choice(fit)
    top_level = 1 - (1 - spec.levels[-1]) / max(terms, 1.0)
    if choice.tail:
        results += tail_rows(choice.tail, top_level)
    return results + _diagrams(choice, losses, top_level, spec.largest_loss)


def _inner_choice(fit: SeverityFit) -> RunResults:
    """The multipliers, and each splice point or number of moments that was tried."""
    statistics = []
    for trial in fit.estimate.trials:
        if trial.failure:
            continue
        parameters = trial.form.parameters(trial.optimum.point)
        topic = "moments" if isinstance(trial.form, EntropyForm) else "splice_point"
        shown = {name: value for name, value in parameters.items() if name.startswith("tail_")}
        statistics += [
            ModelStatistic(fit.name, topic, float(parameters[topic]), name, float(value))
            for name, value in {"log_likelihood": trial.log_likelihood, **shown}.items()
        ]
    results = RunResults(model_statistics=tuple(statistics))
    return results + lambda_rows(fit.name, fit.lambdas) if fit.converged else results


def _diagrams(
    choice: SeverityChoice, losses: Losses, top_level: float, bound: float | None
) -> RunResults:
    """The chosen distribution over the data, with the tails of its two closest alternatives."""
    chosen, fits = choice.chosen, choice.fits
    sizes = np.unique(np.quantile(losses.limits, np.linspace(0, 1, 21), method="lower"))
    start = max(sizes.tolist(), key=lambda size: losses.complete_from(size).size)
    amounts = losses.complete_from(start)

    def shown(fit: SeverityFit) -> Continuous:
        return bounded(fit if start == losses.threshold else Truncated(fit, start), bound)

    density = diagrams.density_over_histogram(shown(chosen), amounts)
    series = [replace(curve, diagram="loss-density") for curve in density]
    censored = losses.censored[losses.fair_from(start)]
    series.append(diagrams.observed_exceedance("loss-tail", amounts, censored))
    alternatives = [
        fit for fit in fits if fit.converged and fit is not chosen and not twin_of(fit, fits)
    ]
    top_level = max(top_level, 1 - 1 / amounts.size)
    for fit in (chosen, *sorted(alternatives, key=lambda fit: fit.bic)[:2]):
        tail = diagrams.fitted_exceedance("loss-tail", shown(fit), top_level)
        series.append(replace(tail, name=fit.name))
    return diagram_rows(chosen.name, series)
