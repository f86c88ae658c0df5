"""Judges a run's tests together, so that running many does not fail a sound model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from auditapp.findings import Code, Finding, Severity, gravest_first
from auditapp.result_rows import ModelVerdict, ValidationResult, Verdict
from auditapp.results import RunResults
from auditapp.validation.checks import SIGNIFICANCE, SUSPICION, holm
from auditapp.wording import check_name, counted, p_value

_CONCERNS: dict[Code, str] = {
    "poor-fit": (
        "The model does not describe the data that it was tested on. Compare its challengers, and "
        "look for a change in the business or in how losses were collected."
    ),
    "backtest": (
        "VaR fitted to the past was not exceeded as it should have been. Too many exceedances "
        "mean that the figures are too low, and runs of them that risk changes over time."
    ),
    "serial-dependence": (
        "The annual figures and the intervals assume independence, and can be too low and too "
        "narrow without it. Look for seasons, or for one event recorded as many losses."
    ),
    "trend": (
        "The values drift over time, and the model treats them as alike. Adjust the losses for "
        "inflation and growth, or shorten the window with --from."
    ),
    "frequency-trend": "The number of losses changes over time. See frequency_basis.",
}
_CODES: dict[str, Code] = {
    "kupiec": "backtest",
    "christoffersen": "backtest",
    "ljung-box": "serial-dependence",
    "mann-kendall": "trend",
    "count-trend": "frequency-trend",
}


def with_verdicts(results: RunResults, *, overall: bool) -> RunResults:
    """The champion answers for its frequency, and for every test of the data's independence."""
    champion = results.champion
    assert champion is not None
    behind = {champion.model}
    if champion.fitted_to == "losses" and results.frequency:
        behind.add(results.frequency.model)
    rows = list(results.validation_results)
    families: dict[str, list[int]] = {champion.model: []}
    for place, row in enumerate(rows):
        if row.verdict and row.p_value is not None:
            shared = row.model in behind or row.scope == "assumption"
            families.setdefault(champion.model if shared else row.model, []).append(place)

    verdicts, findings = [], list(results.findings)
    for model, places in families.items():
        adjusted = holm(np.array([rows[place].p_value for place in places], dtype=float))
        for place, p in zip(places, adjusted.tolist(), strict=True):
            verdict = "fail" if p < SIGNIFICANCE else rows[place].verdict
            rows[place] = replace(rows[place], adjusted_p_value=p, verdict=verdict)
        tests = [rows[place] for place in places]
        for finding in _findings(tests, of_champion=model == champion.model):
            _add(finding, findings)
        if overall:
            verdicts.append(_overall(model, tests))
    if verdicts and verdicts[0].verdict == "too-little-data":
        findings.append(Finding("unvalidated", "medium", verdicts[0].meaning))
    return replace(
        results,
        validation_results=tuple(rows),
        model_verdicts=tuple(verdicts),
        findings=tuple(findings),
    )


def _add(finding: Finding, findings: list[Finding]) -> None:
    """A frequency has reported its own trend, with the figures. A test can only make it graver."""
    for place, own in enumerate(findings):
        if own.code == finding.code == "frequency-trend":
            findings[place] = replace(own, severity=gravest_first([own, finding])[0].severity)
            return
    findings.append(finding)


def _overall(model: str, tests: list[ValidationResult]) -> ModelVerdict:
    least = min((row.adjusted_p_value or 0.0 for row in tests), default=None)
    failed, warned = (sum(row.verdict == word for row in tests) for word in ("fail", "warn"))
    total, verdict = counted(len(tests), "test"), "pass"
    if failed:
        verdict, meaning = "fail", f"It fails {failed} of {total}, allowing for their number."
    elif least is not None and least < SUSPICION:
        verdict = "warn"
        meaning = f"It fails none of {total}, but one comes closer than chance usually brings it."
    elif any((row.model, row.scope, row.verdict) == (model, "held-out", "pass") for row in tests):
        chance = f" Chance explains the {warned} with a p-value below 0.05." if warned else ""
        meaning = f"It fails none of {total}.{chance} No test reaches beyond the largest loss seen."
    else:
        verdict = "too-little-data"
        meaning = f"No test that could have rejected {model} was made on held-out data."
    return ModelVerdict(model, cast(Verdict, verdict), len(tests), least, meaning)


def _findings(tests: list[ValidationResult], *, of_champion: bool) -> Iterator[Finding]:
    """One for each concern with each model, led by its strongest evidence."""
    concerns: dict[tuple[Code, str], list[ValidationResult]] = {}
    for row in sorted(tests, key=lambda row: row.p_value or 0.0):
        if row.verdict in ("warn", "fail") and (row.adjusted_p_value or 0.0) < SUSPICION:
            concerns.setdefault((_CODES.get(row.name, "poor-fit"), row.model), []).append(row)
    for (code, model), (first, *others) in concerns.items():
        more = f"; {counted(len(others), 'other test')} of it too" if others else ""
        evidence = (
            f"{check_name(first.name, first.level)} for {model}, on {first.sample}: p-value "
            f"{p_value(first.p_value)}{more}."
        )
        severity: Severity = "high" if first.verdict == "fail" else "medium"
        message = f"{evidence} {_CONCERNS[code]}"
        if not of_champion:
            severity, message = "low", f"A challenger. {message}"
        yield Finding(code, severity, message)
