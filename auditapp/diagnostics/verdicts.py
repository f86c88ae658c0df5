"""Judges a run's tests together, so that running many does not fail a sound model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from auditapp.domain.findings import Code, Finding, Grade, gravest_first
from auditapp.domain.result_rows import (
    SUSPICION,
    ModelVerdict,
    Sensitivity,
    ValidationResult,
    Verdict,
)
from auditapp.domain.results import RunResults
from auditapp.domain.rules import CURRENT, Rules
from auditapp.domain.titles import model_title
from auditapp.validation.checks import SIGNIFICANCE, holm
from auditapp.wording import check_name, counted, figure, measure_name, p_value, sentences

_MATERIAL, _GRAVE = 1.25, 2.0
_MOST_NAMED = 3
_UNSEEN = ("held-out", "out-of-time")

NOT_VALIDATED = Finding(
    "unvalidated",
    "high",
    "Validation was turned off, so this model has not been tested. Before you use the figures, "
    "run auditapp validate with the number of this run.",
)
PARENT_DIFFERS = Finding(
    "parent-differs",
    "high",
    "The data of the earlier run were fitted again, and the figures differ from the stored ones. "
    "These results are therefore not about the same model. Compare the program and library "
    "versions of the two runs.",
)

_CONCERNS: dict[Code, str] = {
    "poor-fit": (
        "The model may not describe these data, so its figures may be wrong. Compare it with "
        "other models. Look for a change in the business or in how losses were collected."
    ),
    "backtest": (
        "The exceedances of VaR in the backtest do not match its level. Too many exceedances "
        "mean that the figures are too low. Exceedances that come close together mean that the "
        "risk changes over time."
    ),
    "serial-dependence": (
        "The values appear to depend on earlier ones, but the model assumes that they are "
        "independent. The annual figures may be too low, and the intervals too narrow. Look for "
        "seasonal patterns, or for one event recorded as many losses."
    ),
    "trend": (
        "The values rise or fall over time, but the model assumes that they do not. Adjust the "
        "losses for inflation with --index, set severity_trend, or shorten the observation "
        "window with --from."
    ),
    "frequency-trend": (
        "The number of losses changes over time. Use the setting frequency_basis to base the "
        "frequency on recent years or on the trend."
    ),
}
_TREND_OF_TOTALS = (
    "The totals rise or fall over time, but their density is fitted as if they did not. Adjust "
    "them for inflation with --index, or shorten the observation window with --from."
)
_CODES: dict[str, Code] = {
    "kupiec": "backtest",
    "christoffersen": "backtest",
    "ljung-box": "serial-dependence",
    "mann-kendall": "trend",
    "count-trend": "frequency-trend",
}


def with_verdicts(results: RunResults, *, overall: bool, rules: Rules = CURRENT) -> RunResults:
    """The champion answers for its frequency, and for every test of the data's independence.

    A forecast does not assume that periods are alike, so their tests are then the challenger's.
    A reconstruction has such tests of its own totals, and answers only for those.
    """
    champion = results.champion
    assert champion is not None
    behind = {champion.model}
    if champion.fitted_to == "losses" and results.frequency:
        behind.add(results.frequency.model)
    answers_alone = champion.fitted_to == "totals" and rules.challengers_tests_apart
    assumes_all = not (results.forecasts or answers_alone)
    rows = list(results.validation_results)
    families: dict[str, list[int]] = {champion.model: []}
    for place, row in enumerate(rows):
        if row.verdict and row.p_value is not None:
            shared = row.model in behind or (row.scope == "assumption" and assumes_all)
            families.setdefault(champion.model if shared else row.model, []).append(place)

    of_totals = {fit.model for fit in results.fitted_to("totals")}
    verdicts, findings, raised = [], list(results.findings), []
    for model, places in families.items():
        adjusted = holm(np.array([rows[place].p_value for place in places], dtype=float))
        for place, p in zip(places, adjusted.tolist(), strict=True):
            verdict = "fail" if p < SIGNIFICANCE else rows[place].verdict
            rows[place] = replace(rows[place], adjusted_p_value=p, verdict=verdict)
        tests = [rows[place] for place in places]
        for finding in _findings(tests, of_totals, of_champion=model == champion.model):
            raised += _unless_merged(finding, findings)
        if overall:
            verdicts.append(_overall(model, tests))
    findings += raised
    for judged in verdicts:
        if (judged.model, judged.verdict) == (champion.model, "too-little-data"):
            findings.append(Finding("unvalidated", "medium", judged.meaning))
    return replace(
        results,
        validation_results=tuple(rows),
        model_verdicts=tuple(verdicts),
        findings=tuple(findings),
    )


def _unless_merged(finding: Finding, findings: list[Finding]) -> list[Finding]:
    """A trend may have been reported already, with its figures. A test can only make it graver.

    It does not if the amounts drift too little to matter.
    """
    for place, earlier in enumerate(findings):
        if earlier.code == finding.code and earlier.code in ("frequency-trend", "trend"):
            if (earlier.code, earlier.severity) != ("trend", "low"):
                graver, _ = gravest_first([earlier, finding])
                findings[place] = replace(earlier, severity=graver.severity)
            return []
    return [finding]


def _overall(model: str, tests: list[ValidationResult]) -> ModelVerdict:
    least = min((row.adjusted_p_value or 0.0 for row in tests), default=None)
    failed = [row for row in tests if row.verdict == "fail"]
    verdict: Verdict = "pass"
    if failed:
        verdict, meaning = "fail", _failures(failed, tests)
    elif least is not None and least < SUSPICION:
        verdict, meaning = "warn", f"{_passes(tests)} {_borderline(tests)}"
    elif any((row.model, row.verdict) == (model, "pass") and row.scope in _UNSEEN for row in tests):
        meaning = _passes(tests)
        if warned := sum(row.verdict == "warn" for row in tests):
            meaning += (
                f" {counted(warned, 'p-value was', 'p-values were')} below 0.05 before the "
                "adjustment for the number of tests, and none after it."
            )
        meaning += " No test can check the tail beyond the largest recorded loss."
    else:
        verdict = "too-little-data"
        meaning = (
            f"The model ({model_title(model)}) is not confirmed. No test had enough held-out data "
            "to give a verdict on it."
        )
    return ModelVerdict(model, verdict, len(tests), least, meaning)


def _failures(failed: list[ValidationResult], tests: list[ValidationResult]) -> str:
    decided = sum(row.verdict != "too-little-data" for row in tests)
    failed = sorted(failed, key=lambda row: row.p_value or 0.0)
    names = list(dict.fromkeys(check_name(row.name, row.level) for row in failed))[:_MOST_NAMED]
    lead = ":" if len(names) == len(failed) else ", including"
    return (
        f"The model failed {len(failed)} of {counted(decided, 'test')}{lead} "
        f"{', '.join(names)}. The p-values were adjusted for the number of tests."
    )


def _passes(tests: list[ValidationResult]) -> str:
    """A test with too little data did not fail the model, and is not counted as a pass."""
    undecided = sum(row.verdict == "too-little-data" for row in tests)
    passed = len(tests) - undecided
    if not passed:
        return "No test had enough data to give a verdict."
    which = "the only test" if passed == 1 else f"all {passed} tests"
    if not undecided:
        return f"The model passed {which}."
    return (
        f"The model passed {which} that had enough data. Another "
        f"{'test' if undecided == 1 else undecided} had too little data to give a verdict."
    )


def _borderline(tests: list[ValidationResult]) -> str:
    close = [row for row in tests if (row.adjusted_p_value or 0.0) < SUSPICION]
    row = min(close, key=lambda row: row.p_value or 0.0)
    named = f"{check_name(row.name, row.level)}, adjusted p-value {p_value(row.adjusted_p_value)}"
    if len(close) == 1:
        return f"One result was borderline: {named}."
    return f"{len(close)} results were borderline. The closest to failing was {named}."


def _findings(
    tests: list[ValidationResult], of_totals: set[str], *, of_champion: bool
) -> Iterator[Finding]:
    """One for each concern with each model, led by its strongest evidence."""
    concerns: dict[tuple[Code, str], list[ValidationResult]] = {}
    for row in sorted(tests, key=lambda row: row.p_value or 0.0):
        if row.verdict in ("warn", "fail") and (row.adjusted_p_value or 0.0) < SUSPICION:
            concerns.setdefault((_CODES.get(row.name, "poor-fit"), row.model), []).append(row)
    for (code, model), (first, *others) in concerns.items():
        more = counted(len(others), "other test points", "other tests point")
        evidence = (
            f"{check_name(first.name, first.level)} has a p-value of "
            f"{p_value(first.p_value).replace('<', 'less than')} for the model "
            f"({model_title(model)}), on {first.sample}."
        )
        severity: Grade = "high" if first.verdict == "fail" else "medium"
        concern = _TREND_OF_TOTALS if code == "trend" and model in of_totals else _CONCERNS[code]
        message = sentences(evidence, others and f"{more} to the same problem.", concern)
        if not of_champion:
            severity, message = "low", f"This concerns a challenger only. {message}"
        yield Finding(code, severity, message)


def not_held_out(model: str, reason: str) -> RunResults:
    message = f"The model ({model_title(model)}) was not tested on held-out data. {reason}"
    return RunResults(findings=(Finding("unvalidated", "medium", message),))


def partly_backtested(model: str, sample: str, done: int, windows: int, reason: str) -> RunResults:
    message = (
        f"The backtest of the model ({model_title(model)}) on the {sample} leaves out "
        f"{windows - done} of {windows} windows, because VaR could not be computed for them. "
        f"{reason}"
    )
    return RunResults(findings=(Finding("unvalidated", "low", message),))


def _factor(ratio: float) -> float:
    return max(ratio, 1 / ratio) if ratio else math.inf


def judged_by_ratio(ratio: float) -> tuple[Verdict, str]:
    if _factor(ratio) < _MATERIAL:
        return "pass", "The figure does not change materially."
    way = "rises" if ratio > 1 else "falls"
    if _factor(ratio) < _GRAVE:
        return "warn", f"The figure {way} materially."
    return "fail", f"The figure {way} by a factor of two or more."


def sensitivity_findings(rows: list[Sensitivity], base: float) -> Iterator[Finding]:
    moved = [row for row in rows if row.verdict in ("warn", "fail")]
    if moved:
        worst = max(moved, key=lambda row: _factor(row.ratio or 0.0))
        yield Finding(
            "sensitive",
            "high" if worst.verdict == "fail" else "medium",
            f"{measure_name('var', worst.level)} goes from {figure(base)} to "
            f"{figure(worst.value)} with {worst.change}. It changes materially in {len(moved)} of "
            f"{counted(len(rows), 'sensitivity test')}. Allow for changes of this size when you "
            "use the figure.",
        )
