"""A run's conclusion, in sentences that a committee can read."""

import math
from collections.abc import Iterator, Mapping

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import BridgeStep, Step, Verdict
from auditapp.domain.results import RunResults
from auditapp.domain.run_records import StoredRun
from auditapp.domain.stated_figures import left_out_of
from auditapp.reporting.related import Sources
from auditapp.wording import chance, counted, figure, interval, measure_name, percent

STEP_NAMES: Mapping[Step, str] = {
    "claimed": "Claimed",
    "arithmetic": "The arithmetic done again",
    "threshold": "From the data's threshold up",
    "frequency": "Our frequency",
    "parameters": "The same family, refitted",
    "family": "Our severity",
    "dependence": "Our dependence",
}
_CAUSES: Mapping[Step, str] = {
    "arithmetic": "the arithmetic",
    "threshold": "the threshold",
    "frequency": "the number of losses",
    "parameters": "the severity's parameters",
    "family": "the choice of severity",
    "dependence": "the dependence between the units",
}
# How often the tests fail one sound model.
_FALSE_ALARM = 0.05
_NOTABLY_HIGHER = 1.25
_VERDICTS: Mapping[Verdict | None, str] = {
    "pass": "The tests found no serious fault. They cannot show that the figure is right.",
    "warn": "The tests do not reject the model, but some results are borderline or missing.",
    "fail": "The model failed its tests.",
    "too-little-data": "There were too few data to test the model.",
    None: "The model was not tested in this run.",
}


def standing(run: StoredRun, sources: Sources) -> Iterator[str]:
    """How far the model can be relied on. It comes first, so that no reader takes it as sound."""
    results, whole = run.results, run.results.whole
    verdict = whole.verdict.verdict if whole.verdict else None
    if not whole.stresses:
        yield from _against_the_owner(results)
    units = [unit.verdict for name, unit in results.by_unit.items() if name != WHOLE_FILE]
    failed = sum(judged.verdict == "fail" for judged in units if judged)
    if whole.stresses:
        yield f"This is a stress test of run {run.header.parent_id}."
        yield "That run's report has the model's tests and findings."
        yield from (
            finding.message for finding in results.findings if finding.code == "model-in-doubt"
        )
    elif verdict == "warn" and failed:
        yield from _failed_units(failed, len(units))
    elif verdict == "pass" and any(finding.severity == "high" for finding in results.findings):
        yield "The statistical tests did not reject the model."
    else:
        yield _VERDICTS[verdict]
    if sources.tests:
        yield f"The tests are those of run {sources.tests.header.id}."
    for other in sources.relatives if verdict != "fail" and not whole.stresses else ():
        if other.results.whole.champion_fails:
            yield f"It failed the tests of run {other.header.id}."
    yield from _what_is_open(results, len(run.open_findings))


def failure_in_words(run: StoredRun, sources: Sources) -> str:
    """Empty unless the model, or a unit of it, failed its tests in any of its runs."""
    if any(other.results.whole.champion_fails for other in (run, *sources.relatives)):
        return _VERDICTS["fail"]
    units = [unit for name, unit in run.results.by_unit.items() if name != WHOLE_FILE]
    failed = sum(unit.champion_fails for unit in units)
    return next(_failed_units(failed, len(units))) if failed else ""


def _against_the_owner(results: RunResults) -> Iterator[str]:
    """A model can pass its tests, and replicate its claim, and still give far too little."""
    if ours := results.whole.our_estimate:
        stated = next(row.value for row in results.whole.bridge_steps if row.step == "arithmetic")
        if ours.value > _NOTABLY_HIGHER * stated > 0:
            times = figure(ours.value / stated, 2)
            yield f"The figure may be too low: our own estimate is {times} times as high."
    if not all(row.replicated for row in results.claims):
        yield "The model does not give what its owner claims."


def meaning_of_the_figure(run: StoredRun) -> Iterator[str]:
    """What the headline figure says. It follows that figure, and does not repeat it."""
    whole = run.results.whole
    top = whole.headline
    if whole.bridge_steps and not whole.stresses:
        yield from _of_an_assessment(run.results)
        return
    what = "next year's total" if whole.capital else f"the {run.quantity}"
    yield f"The model gives {what} a {percent(1 - top.level)} chance of exceeding this figure."
    if whole.recorded_years and run.header.dataset.facts.date_resolution != "none":
        yield "Next year means the twelve months after the data end."
    if whole.predictive_headline:
        yield "The figure is the best estimate, which treats one model as right."
        yield "The predictive figure allows for all the plausible models. It is for comparison."
    if top.lower is not None:
        yield "The true figure is probably in the interval, if the model's assumptions hold."
    for seen in whole.experience:
        if seen.worst_total and math.isfinite(top.value):
            multiple = figure(top.value / seen.worst_total, 2)
            yield f"The estimate is {multiple} times the worst recorded year."
        if seen.years * (1 - top.level) < 1:
            years = counted(round(seen.years), "year")
            yield f"The data cover only {years}, so it is an extrapolation."
    if run.results.scenarios:
        yield f"Without the expert scenarios, VaR would be {figure(whole.data_alone)}."
    if net := whole.net_headline:
        yield f"Net of insurance, VaR is {figure(net.value)}."
    for worst in whole.ranked_stresses[:1]:
        yield f"The most severe stress takes VaR to {figure(worst.value)}: {worst.change}."


def _failed_units(failed: int, tested: int) -> Iterator[str]:
    yield f"The model failed its tests in {failed:,} of {counted(tested, 'unit')}."
    as_many = math.fsum(
        math.comb(tested, k) * _FALSE_ALARM**k * (1 - _FALSE_ALARM) ** (tested - k)
        for k in range(failed, tested + 1)
    )
    yield f"If all its units were right, the chance of so many failures would be {chance(as_many)}."
    if as_many < _FALSE_ALARM:
        yield "Chance alone is therefore an unlikely explanation."
    else:
        yield "Chance alone can therefore explain that."


def _what_is_open(results: RunResults, unanswered: int) -> Iterator[str]:
    if unanswered:
        yield f"{counted(unanswered, 'high finding')} must be answered before the figure is used."
    elif any(finding.severity == "high" for finding in results.findings):
        yield "Each high finding has a response."
        yield "A response does not close a finding."


def conclusion(results: RunResults) -> Iterator[str]:
    """Of an assessment: what was claimed, what we find, and how much must be answered."""
    if results.whole.champion_fails:
        yield _VERDICTS["fail"]
    yield from _of_an_assessment(results)
    high = sum(finding.severity == "high" for finding in results.findings)
    yield from _what_is_open(results, high) if high else ["There is no high finding."]


def largest_step(results: RunResults) -> BridgeStep | None:
    moves = (row for row in results.bridge_steps if row.change)
    return max(moves, key=lambda row: abs(row.change or 0.0), default=None)


def _of_an_assessment(results: RunResults) -> Iterator[str]:
    whole = results.whole
    steps = {row.step: row for row in whole.bridge_steps}
    stated = steps["arithmetic"]
    name = measure_name("var", stated.level)
    if "claimed" in steps:
        yield f"The owner claims a {name} of {figure(steps['claimed'].value)}."
    else:
        gross = " gross" if any(row.net for row in whole.claims) else ""
        firm = " for the firm" if results.unit_members else ""
        yield f"The model file claims no{gross} VaR{firm}."
    what = "" if "claimed" in steps else f"a {name} of "
    yield f"The model as stated gives {what}{figure(stated.value)}."
    if net := whole.net_headline:
        yield f"Net of insurance, {measure_name('var', net.level)} is {figure(net.value)}."
    missed = sum(not row.replicated for row in results.claims)
    if len(results.claims) == 1:
        yield "The claim is not replicated." if missed else "The claim is replicated."
    elif missed:
        yield f"Of {len(results.claims):,} claimed figures, {missed:,} cannot be replicated."
    elif results.claims:
        yield f"All {len(results.claims):,} claimed figures are replicated."
    if results.claims and not missed:
        yield "That confirms only the owner's arithmetic."
    if left_out := left_out_of(whole):
        yield left_out.in_words
    refit = steps.get("parameters")
    if refit and refit.value > _NOTABLY_HIGHER * stated.value:
        yield f"The owner's type of model, fitted again, gives {figure(refit.value)}."
    if ours := whole.our_estimate:
        basis = "the losses"
        if left_out:
            basis = "all the losses" if "threshold" in steps else "the losses that the model covers"
        limits = f", with an interval of {interval(ours.lower, ours.upper)}"
        limits = "" if ours.lower is None else limits
        yield f"Our own estimate from {basis} is {figure(ours.value)}{limits}."
        differs = (
            0 < ours.value < math.inf and abs(whole.bridge_steps[0].value / ours.value - 1) > 0.1
        )
        if differs and (largest := largest_step(whole)):
            yield f"The largest part of the difference comes from {_CAUSES[largest.step]}."
    elif (
        not any(row.unit == WHOLE_FILE for row in results.experience)
        and not results.validation_results
    ):
        yield "The model was not compared with any losses, so this says nothing about its fit."
