"""What the units' results mean for the firm's figure."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from auditapp.aggregation.copulas import mean_of_pairs
from auditapp.aggregation.firm_model import UnitDependence
from auditapp.diagnostics.assessment import comparison_findings
from auditapp.diagnostics.figures import experience_findings
from auditapp.domain.findings import WHOLE_FILE, Code, Finding
from auditapp.domain.model_names import EXACT_COPULAS
from auditapp.domain.records import Pool, exact_sum
from auditapp.domain.result_rows import ModelVerdict, Verdict
from auditapp.domain.results import RunResults
from auditapp.domain.titles import model_title
from auditapp.validation.checks import SIGNIFICANCE
from auditapp.wording import counted, first_few, measure_name

_AMPLE_PERIODS = 36
_NOTABLE_GAP = 0.1
_NOTABLE_ERROR = 0.02
_MOST_MEMBERS_NAMED = 8
_MOST_NAMED = 5
_MINOR_SHARE = 0.1
_OF_TESTS: set[Code] = {"poor-fit", "backtest", "serial-dependence", "trend", "frequency-trend"}
_OF_THE_FIGURE: set[Code] = {"implausible", "sensitive", "model-spread", "few-losses"}
_OUTCOMES = {
    "fail": "failed validation",
    "warn": "had a borderline result",
    "too-little-data": "had too little data for a verdict",
}


def _named(units: Sequence[str]) -> str:
    return first_few(units, _MOST_NAMED, "; ")


def said_once(firm: RunResults, units: Mapping[str, RunResults]) -> Iterator[Finding]:
    """The weightiest unit's first. What holds of every unit is said of the firm."""
    times = Counter(finding for results in units.values() for finding in set(results.findings))
    shares = _shares(firm)
    for name in sorted(units, key=shares.__getitem__, reverse=True):
        # The periods are the firm's, which says so itself.
        for finding in (row for row in units[name].findings if row.code != "partial-period"):
            if times[finding] == len(units):
                yield replace(finding, unit=WHOLE_FILE)
            else:
                of_unit = replace(finding, unit=name)
                yield _in_a_firm(of_unit, units[name].verdict, shares[name], len(units))


def _in_a_firm(finding: Finding, verdict: ModelVerdict | None, share: float, units: int) -> Finding:
    """A unit's finding is high only if it matters to the firm's figure."""
    if finding.severity != "high":
        return finding
    least = verdict and verdict.adjusted_p_value
    if finding.code in _OF_TESTS and least and least < SIGNIFICANCE <= least * units:
        excuse = f"Among {units} units, chance alone can give one such result."
    elif finding.code in _OF_THE_FIGURE and share < _MINOR_SHARE:
        excuse = f"The unit has less than {_MINOR_SHARE:.0%} of the firm's capital."
    else:
        return finding
    return replace(finding, severity="medium", message=f"{finding.message} {excuse}")


def _shares(firm: RunResults) -> dict[str, float]:
    return {row.unit: row.share for row in firm.allocations if row.level == firm.headline.level}


def firm_findings(
    firm: RunResults, units: Mapping[str, RunResults], *, resampled: bool
) -> Iterator[Finding]:
    top = firm.headline
    name = measure_name("var", top.level)
    yield from experience_findings(firm)
    yield from comparison_findings(firm)
    champions = {unit: results.champion for unit, results in units.items()}
    if heavy := [unit for unit, fit in champions.items() if fit and fit.mean == math.inf]:
        yield Finding(
            "infinite-mean",
            "high",
            "The firm's TVaR is infinite, because these units have no finite mean: "
            f"{_named(heavy)}. VaR is still valid, and so is its allocation.",
        )
    saved = firm.group_figure(None, top.level).diversification
    if saved is not None and -saved > 2 * (top.numerical_error or 0.0) + 1e-9:
        yield Finding(
            "superadditive",
            "medium",
            f"The firm's {name} is {-saved:.0%} above the sum of the units' figures. Very heavy "
            "tails or rare losses can cause this. The simple sum is then not an upper bound on "
            "the capital.",
        )
    if (top.numerical_error or 0.0) > _NOTABLE_ERROR:
        message = (
            f"The simulation error of {name} is {top.numerical_error:.1%}. To reduce it, raise "
            "the setting scenarios, which is the number of simulated years."
        )
        yield Finding("numerical-error", "medium", message)
    if resampled and top.lower is None:
        lacking = [unit for unit, results in units.items() if results.headline.lower is None]
        message = f"The firm has no interval, because these units have none: {_named(lacking)}."
        yield Finding("failed-replicates", "high", message)


def firm_verdict(firm: RunResults, units: Mapping[str, RunResults]) -> ModelVerdict:
    """Among many sound models a few fail by chance, so one failure need not fail the firm."""
    verdicts = {name: results.verdict for name, results in units.items() if results.verdict}
    shares = _shares(firm)
    parts = []
    for word, told in _OUTCOMES.items():
        if found := [name for name, row in verdicts.items() if row.verdict == word]:
            share = sum(shares[name] for name in found)
            part = "under 1%" if share < 0.01 else f"{share:.0%}"
            which = f"{len(found)} of {counted(len(verdicts), 'unit')}"
            parts.append(f"{which} {told} ({part} of the capital).")
    p_values = [p for row in verdicts.values() if (p := row.adjusted_p_value) is not None]
    least = min(min(p_values) * len(p_values), 1.0) if p_values else None
    verdict: Verdict = "warn" if parts else "pass"
    if least is not None and least < SIGNIFICANCE:
        verdict = "fail"
    elif all(row.verdict == "too-little-data" for row in verdicts.values()):
        verdict = "too-little-data"
    everyone = "The only unit" if len(verdicts) == 1 else f"All {len(verdicts):,} units"
    outcome = " ".join(parts) or f"{everyone} passed validation."
    meaning = f"{outcome} No test can check the dependence between the units' worst years."
    return ModelVerdict(
        firm.headline.model, verdict, sum(row.tests for row in verdicts.values()), least, meaning
    )


def reason_for_copula(dependence: UnitDependence, family: str) -> str:
    if family == "sum":
        return "the units' figures are added, as if all had their worst year together"
    if family == "independent":
        return "the units are treated as independent, and added by FFT"
    if dependence.becomes_independence(family):
        return "the same as independence, because this copula needs a mean τ above zero"
    stated = dependence.spec.stated_pairs(len(dependence.names))
    basis = f"Kendall's τ of {counted(dependence.periods, dependence.period)}"
    if stated and dependence.estimated_pairs:
        basis = f"the specification for {counted(stated, 'pair')}, and {basis} for the rest"
    elif stated:
        basis = "the specification"
    return f"the dependence comes from {basis}"


def dependence_findings(dependence: UnitDependence, family: str) -> Iterator[Finding]:
    if family == "gaussian":
        message = (
            "The Gaussian copula makes the units' worst years nearly independent, which can "
            "understate the capital. The EU's former rules for advanced operational risk models "
            "did not allow it (Regulation 2018/959, article 34). Set copula = student-t."
        )
        yield Finding("gaussian-copula", "high", message)
    elif dependence.becomes_independence(family):
        yield Finding(
            "weak-dependence",
            "high",
            f"{_no_dependence(dependence, family)} Set copula = student-t, or state a tau above "
            "zero.",
        )
    elif family in ("independent", "clayton"):
        message = (
            f"With copula = {family}, the units' worst years are not linked, which can understate "
            "the capital. Set copula = student-t."
        )
        yield Finding("weak-dependence", "high", message)
    for other in ("gumbel", "clayton") if len(dependence.names) > 1 else ():
        if other != family and dependence.becomes_independence(other):
            yield Finding(
                "weak-dependence",
                "low",
                f"This concerns a challenger only. {_no_dependence(dependence, other)}",
            )
    if family in EXACT_COPULAS:
        return
    used, seen = mean_of_pairs(dependence.tau), mean_of_pairs(dependence.observed)
    if used < seen - _NOTABLE_GAP:
        message = (
            f"The specification gives a mean τ of {used:.2f}, but the data show {seen:.2f}. "
            "Weaker dependence can lower the capital. Record why the lower value is used."
        )
        yield Finding("weak-dependence", "medium", message)
    if dependence.estimated_pairs and dependence.periods < _AMPLE_PERIODS:
        message = (
            "The dependence is estimated from only "
            f"{counted(dependence.periods, dependence.period)}, so it is very uncertain. Consider "
            "stating it with the setting tau."
        )
        yield Finding("few-periods", "medium", message)
    change = float(np.abs(dependence.correlation - dependence.pairwise).max())
    if change > 0 and family in ("student-t", "gaussian"):
        message = (
            "The correlations of the pairs of units are not consistent with each other, so the "
            f"correlation matrix was repaired. The largest change is {change:.2g}."
        )
        yield Finding("repaired-correlation", "medium" if change > _NOTABLE_GAP else "low", message)


def _no_dependence(dependence: UnitDependence, family: str) -> str:
    return (
        f"The mean τ is {mean_of_pairs(dependence.tau):.2f}, but the {model_title(family)} needs "
        "a value above zero. It therefore treats the units as independent."
    )


def sparse_findings(pools: Sequence[Pool], fewest: int) -> Iterator[Finding]:
    for pool in (pool for pool in pools if len(pool.members) > 1):
        told = [f"{member.unit} ({member.used_count:,})" for member in pool.members]
        total = exact_sum(member.used_total for member in pool.members)
        yield Finding(
            "sparse-unit",
            "medium",
            f"A unit needs {counted(fewest, 'loss', 'losses')} to be fitted alone. These units "
            f"therefore share one model: {first_few(told, _MOST_MEMBERS_NAMED)}. Their losses "
            f"total {total:,f}. Check that their losses are similar.",
            pool.name,
        )
