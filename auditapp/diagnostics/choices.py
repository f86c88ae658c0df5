"""Why a model is the champion or a challenger, and what a reader must know about that choice."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from auditapp.domain.findings import Code, Finding, Grade
from auditapp.domain.result_rows import ModelFit
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.domain.titles import model_title
from auditapp.fitting.decompounding.model import Decompounding
from auditapp.fitting.fitted import Fitted
from auditapp.fitting.frequency.disentangling import Disentangling
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.severity.choice import CLOSE_BIC, DECISIVE_BIC, SeverityChoice
from auditapp.fitting.severity.model import SeverityFit, twin_of
from auditapp.wording import counted

# Findings about the data or an assumption that all models share, whichever step raised them.
_SHARED: tuple[Code, ...] = ("frequency-trend", "zero-losses", "piled-losses")
_STATED, _PINNED = "stated in the specification", "set by the specification"
_CHAMPIONS = {"stated": "the stated champion", "pinned": "the champion set by the specification"}


def reason_for(fit: Fitted, best: Fitted, criterion: Literal["aic", "bic"], plural: str) -> str:
    """Why `fit` was or was not chosen, where `best` has the lowest `criterion`."""
    if not fit.converged:
        return "did not converge"
    if fit is not best:
        gap = getattr(fit, criterion) - getattr(best, criterion)
        return f"its {criterion.upper()} is {gap:.1f} above the lowest"
    if best.alternatives:
        return f"lowest {criterion.upper()} of {len(best.candidates)} {plural}"
    return _PINNED if best.free_parameters else _STATED


def reason_for_frequency(fit: FrequencyFit, best: FrequencyFit) -> str:
    if fit.estimate.limit:
        return f"reduces to a Poisson, because {fit.estimate.limit}"
    if fit.name in best.only_compared:
        return "used only on request, because it sets an upper limit on the number of losses"
    if fit is best and best.errs_high:
        return "lowest BIC apart from the binomial, which is used only on request"
    return reason_for(fit, best, "bic", "frequency distributions")


def reason_for_decompounding(fit: Decompounding, best: Decompounding) -> str:
    if fit is best and best.search:
        return f"fits the totals best of the {len(best.search)} Poisson means that were tried"
    return reason_for(fit, best, "bic", "decompoundings")


def reason_for_mixture(found: Disentangling, *, pinned: bool) -> str:
    return _PINNED if pinned else f"lowest BIC of {len(found.criteria)} mixtures"


def reason_for_severity(fit: SeverityFit, choice: SeverityChoice) -> str:
    fits, chosen = choice.fits, choice.chosen
    champion = _CHAMPIONS.get(choice.rule, "the champion")
    if not fit.converged:
        return f"did not converge: {fit.estimate.failure}"
    if fit is choice.tail:
        weighed = "combines many tail shapes, each weighted by its fit to the largest losses"
        return weighed if fit is chosen else f"{weighed}, for comparison with {champion}"
    gap = fit.bic - min(other.bic for other in fits)
    behind = f"its BIC is {gap:.1f} above the lowest"
    if fit is chosen:
        reason = {
            "stated": _STATED,
            "pinned": _PINNED,
            "lowest-bic": f"lowest BIC of {counted(len(fits), 'severity', 'severities')}",
            "has-a-mean": (
                f"has a finite mean, and its BIC is only {gap:.1f} above that of a fit with an "
                "infinite mean"
            ),
        }[choice.rule]
    elif twin := twin_of(fit, fits):
        reason = f"the same distribution as {model_title(twin.name)}"
    elif choice.rule == "tail":
        reason = behind if gap else "lowest BIC of the severity families"
    elif math.isinf(chosen.bic):
        reason = f"allows a recorded loss that is impossible under {champion}"
    elif fit.bic < chosen.bic and choice.is_imposed:
        reason = f"its BIC is {chosen.bic - fit.bic:.1f} below that of {champion}"
    elif fit.bic < chosen.bic:
        reason = (
            f"has an infinite mean, and a fit with a finite mean is within {CLOSE_BIC:g} of the "
            "lowest BIC"
        )
    else:
        reason = behind
    remarks = ["one component is not needed"] if fit.estimate.needless else []
    if fit.estimate.optimum.on_boundary:
        remarks.append("the likelihood has no maximum")
    return f"{reason} ({', and '.join(remarks)})" if remarks else reason


def severity_choice_findings(choice: SeverityChoice, spec: Spec) -> Iterator[Finding]:
    fits, chosen = choice.fits, choice.chosen
    best = min(fits, key=lambda fit: fit.bic)
    if choice.is_imposed and chosen.bic > best.bic + DECISIVE_BIC:
        gap = chosen.bic - best.bic
        evidence = (
            f"Its BIC is {gap:,.0f} higher"
            if gap < math.inf
            else "It treats a recorded loss as impossible"
        )
        remedy = "use champion=auto" if choice.rule == "pinned" else "change the model"
        message = (
            f"The severity ({model_title(chosen.name)}) fits far worse than the best fitted one "
            f"({model_title(best.name)}). {evidence}. Record why it is used, or {remedy}."
        )
        yield Finding("poor-fit", "high", message)
    close = [fit for fit in fits if fit.converged and fit.bic <= best.bic + CLOSE_BIC]
    heavy = ", ".join(model_title(fit.name) for fit in close if math.isinf(fit.mean()))
    if heavy and math.isfinite(chosen.mean()):
        consequence = "The data cannot rule out an infinite TVaR."
        if spec.largest_loss:
            consequence = "With such a severity, TVaR is finite only because of largest_loss."
        message = (
            f"These severities have no finite mean: {heavy}. They fit the data about as well as "
            f"the champion ({model_title(chosen.name)}), or better. {consequence}"
        )
        if choice.rule == "tail":
            message = (
                f"Some of the severity families that fit best have no finite mean: {heavy}. The "
                "champion assumes that the tail is probably lighter beyond the data (the setting "
                f"tail_index_floor). {consequence}"
            )
        yield Finding("infinite-mean", "medium", message)
    if skipped := [name for name in spec.severities if name not in {fit.name for fit in fits}]:
        message = (
            "These severities were not fitted, because there are too few losses or too few "
            f"distinct amounts: {', '.join(map(model_title, skipped))}."
        )
        yield Finding("few-losses", "low", message)


def under_a_bound(
    findings: Iterable[Finding], fit: SeverityFit, bound: float | None
) -> Iterator[Finding]:
    """A fit's own findings, as they hold once no loss can exceed `bound`."""
    for finding in findings:
        if bound is None or finding.code != "infinite-mean":
            yield finding
            continue
        message = (
            f"Without a bound, the severity ({model_title(fit.family)}) has no finite mean. The "
            f"expected loss and TVaR are finite only because largest_loss is {bound:,.15g}. They "
            "depend heavily on that amount, so check the reason for it."
        )
        yield Finding("infinite-mean", "medium", message)


def as_challengers(
    results: RunResults, label: str, reason: str = "", *, shares_trend: bool = True
) -> RunResults:
    """Demotes one analysis's results. A challenger's troubles do not weigh on the capital.

    A trend in the counts does, if the champion `shares_trend` by not following one of its own.
    """

    def demoted(fit: ModelFit) -> ModelFit:
        if fit.role != "champion":
            return fit
        return replace(fit, role="challenger", reason=fit.reason + reason)

    def muted(finding: Finding) -> Finding:
        if finding.code in _SHARED and (shares_trend or finding.code != "frequency-trend"):
            return finding
        return replace(
            finding, severity="low", message=f"{label} (a challenger): {finding.message}"
        )

    return replace(
        results,
        model_fits=tuple(map(demoted, results.model_fits)),
        findings=tuple(map(muted, results.findings)),
    )


def no_challenger(
    code: Code, challenger: str, champion: str, cause: Exception, grade: Grade = "medium"
) -> RunResults:
    """Says why a challenger that a reader would expect is missing."""
    message = f"There is no {challenger} to compare with the {champion}. {cause}"
    return RunResults(findings=(Finding(code, grade, message),))
