"""What the units' results mean for the firm's figure."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from auditapp.findings import WHOLE_FILE, Finding
from auditapp.result_rows import ModelVerdict, Verdict
from auditapp.results import RunResults
from auditapp.validation.checks import SIGNIFICANCE
from auditapp.wording import counted, first_few, measure_name

_NOTABLE_ERROR = 0.02
_MOST_NAMED = 5
_OUTCOMES = {
    "fail": ("fails", "fail"),
    "warn": ("has a warning", "have a warning"),
    "too-little-data": ("is untested", "are untested"),
}


def _named(units: Sequence[str]) -> str:
    return first_few(units, _MOST_NAMED, "; ")


def said_once(firm: RunResults, units: Mapping[str, RunResults]) -> Iterator[Finding]:
    """The weightiest unit's first. What holds of every unit is said of the firm."""
    times = Counter(finding for results in units.values() for finding in set(results.findings))
    for name in sorted(units, key=_shares(firm).__getitem__, reverse=True):
        for finding in units[name].findings:
            yield replace(finding, unit=WHOLE_FILE if times[finding] == len(units) else name)


def _shares(firm: RunResults) -> dict[str, float]:
    return {row.unit: row.share for row in firm.allocations if row.level == firm.headline.level}


def firm_findings(
    firm: RunResults, units: Mapping[str, RunResults], *, resampled: bool
) -> Iterator[Finding]:
    top = firm.headline
    name = measure_name("var", top.level)
    if heavy := [
        unit for unit, own in units.items() if own.champion and own.champion.mean == math.inf
    ]:
        yield Finding(
            "infinite-mean",
            "high",
            f"The firm's TVaR is infinite, because these have no finite mean: {_named(heavy)}. VaR "
            "stands. It is allocated by each unit's part of the worst years, capped at that VaR.",
        )
    saved = next(
        r.diversification
        for r in firm.group_figures
        if (r.line, r.measure, r.level) == (None, "var", top.level)
    )
    if saved is not None and -saved > 2 * (top.numerical_error or 0.0) + 1e-9:
        yield Finding(
            "superadditive",
            "medium",
            f"The firm's {name} is {-saved:.0%} above the sum of the units'. Very heavy tails, or "
            "rare losses, do that: the simple sum is then no upper bound.",
        )
    if (top.numerical_error or 0.0) > _NOTABLE_ERROR:
        message = (
            f"The simulation leaves {name} uncertain by {top.numerical_error:.1%}. Raise scenarios."
        )
        yield Finding("numerical-error", "medium", message)
    if resampled and top.lower is None:
        lacking = [unit for unit, own in units.items() if own.headline.lower is None]
        message = f"The firm has no interval, because these units have none: {_named(lacking)}."
        yield Finding("failed-replicates", "high", message)


def firm_verdict(firm: RunResults, units: Mapping[str, RunResults]) -> ModelVerdict:
    """Among many sound models a few fail by chance, so one failure need not fail the firm."""
    own = {name: results.model_verdicts[0] for name, results in units.items()}
    shares = _shares(firm)
    parts = []
    for word, told in _OUTCOMES.items():
        if found := [name for name, row in own.items() if row.verdict == word]:
            share = sum(shares[name] for name in found)
            part = "under 1%" if share < 0.01 else f"{share:.0%}"
            parts.append(f"{len(found)} {told[len(found) > 1]} ({part} of the capital)")
    p_values = [row.adjusted_p_value for row in own.values() if row.adjusted_p_value is not None]
    least = min(min(p_values) * len(p_values), 1.0) if p_values else None
    verdict: Verdict = "warn" if parts else "pass"
    if least is not None and least < SIGNIFICANCE:
        verdict = "fail"
    elif all(row.verdict == "too-little-data" for row in own.values()):
        verdict = "too-little-data"
    outcome = "; ".join(parts) or "all pass"
    meaning = (
        f"Of {counted(len(own), 'unit')}, {outcome}. No test reaches the dependence "
        f"between their worst years."
    )
    return ModelVerdict(
        firm.headline.model, verdict, sum(row.tests for row in own.values()), least, meaning
    )
