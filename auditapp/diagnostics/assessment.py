"""Findings about a model that someone else built."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from auditapp.aggregation.firm_model import UnitDependence
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.notation import Stated
from auditapp.domain.arrays import Array
from auditapp.domain.findings import Finding, Grade
from auditapp.domain.model_file import StatedUnit
from auditapp.domain.result_rows import ClaimCheck, RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.stated_figures import LeftOut, left_out_of
from auditapp.fitting.refit import Refit, free_names, in_another_unit, refit, without_thresholds
from auditapp.fitting.severity.sample import LossSample
from auditapp.wording import counted, figure, first_few, measure_name, p_value, sentences

# An assessment makes several of these tests, beside the battery's 5%.
_CLEAR = 0.005
_MATERIAL = 1.1
_MONEY_FACTORS = (1e2, 1e3, 1e6, 1e9, 1e-2, 1e-3, 1e-6, 1e-9)
_PERIODS = {"half-year": 2, "quarter": 4, "month": 12, "week": 52, "day": 365}
_NOTABLE_TAU = 0.1
_FAR_BELOW = 1.5
_NOTABLY_HIGHER, _SUGGESTIVE = 1.25, 0.05


def claim_findings(checks: tuple[ClaimCheck, ...]) -> Iterator[Finding]:
    for claim in (claim for claim in checks if not claim.replicated):
        name, cause = measure_name(claim.measure, claim.level), "rounding explains"
        if claim.net:
            name += " net of insurance"
        if claim.years:
            cause = f"a simulation of {counted(claim.years, 'year')} explains"
        claimed, value = claim.claimed, claim.value
        gap = f"The claim is {abs(claimed / value - 1):.0%} " if value else "It is "
        gap += f"too {'low' if claimed < value else 'high'}, which is more than {cause}."
        if math.isinf(value):
            gap = (
                "The model has no finite mean, so a finite figure only shows where a simulation "
                "stopped."
            )
        advice = "" if claim.years else " If it was simulated, state the number of years."
        yield Finding(
            "not-replicated",
            "high",
            f"{name} is claimed to be {figure(claimed)}, but the stated model gives "
            f"{figure(value)}. {gap} Ask the owner how it was computed.{advice}",
        )


@dataclass(frozen=True)
class CountEvidence:
    """What was recorded from the data's threshold up, and what the model expects there."""

    expected: CountDistribution
    counts: Array
    """Of each period."""
    periods_a_year: int
    stated_rate: float
    """As the file states it."""
    share_recorded: float
    """Of all losses from the ground up, by the stated severity."""
    rate_in_the_file: float
    """With the rows below the threshold."""

    @property
    def rate(self) -> float:
        return float(self.counts.mean()) * self.periods_a_year

    def p_value(self, rate: float) -> float:
        """Of a true rate of `rate`. The variance is the larger of the model's and the data's."""
        dispersion = self.expected.variance() / self.expected.mean()
        if self.counts.size > 2 and self.counts.any():
            dispersion = max(dispersion, self.counts.var(ddof=1) / self.counts.mean())
        years = self.counts.size / self.periods_a_year
        # Square roots make a count nearly normal.
        distance = 2 * abs(math.sqrt(self.rate * years + 0.375) - math.sqrt(rate * years + 0.375))
        return float(2 * ndtr(-distance / math.sqrt(max(dispersion, 1.0))))


def rate_findings(seen: CountEvidence) -> Iterator[Finding]:
    expected, years = seen.expected.mean(), seen.counts.size / seen.periods_a_year
    if (probability := seen.p_value(expected)) >= _CLEAR:
        return
    found = (
        f"The model expects {figure(expected, 3)} losses a year, but {figure(seen.rate, 3)} were "
        f"recorded (p-value {p_value(probability)})."
    )
    periods = {f"a {name}": expected * times for name, times in _PERIODS.items()}
    periods[f"all {round(years)} years together"] = expected / years
    of_all_rows = expected * seen.rate / max(seen.rate_in_the_file, 1e-9)
    thresholds = {
        "all losses, including those below the threshold": seen.stated_rate * seen.share_recorded,
        "all rows of the file, including those below the threshold": of_all_rows,
    }
    guesses = periods | thresholds
    best = max(guesses, key=lambda name: seen.p_value(guesses[name]))
    if seen.p_value(guesses[best]) < 0.05:
        grade: Grade = "high" if seen.rate > _MATERIAL * expected else "medium"
        yield Finding(
            "rate-differs", grade, f"{found} Ask the owner for the counts behind the rate."
        )
    elif best in periods:
        message = (
            f"{found} The stated rate would be right for {best}. A frequency must be for one year."
        )
        yield Finding("wrong-period", "high", message)
    else:
        message = (
            f"{found} The stated rate would be right for {best}. Frequency and severity must "
            "use the same threshold."
        )
        yield Finding("wrong-threshold", "high", message)


def parameter_findings(
    stated: Stated[Continuous], sample: LossSample, refitted: Refit | None, effect: float | None
) -> Iterator[Finding]:
    """`refitted` is the same family fitted to `sample`. It multiplies capital by `effect`."""
    as_stated = sample.log_likelihood(stated.distribution)
    if refitted and refitted.p_value(as_stated) >= _CLEAR:
        return
    if mixed_up := _unit_of_money(stated.distribution, sample, as_stated):
        yield mixed_up
    if mixed_up or refitted is None:
        return
    moved = "" if effect is None else f" That changes the capital by {effect - 1:+.0%}."
    proper = f"{_listed(refitted.parameters, free_names(stated))}.{moved}"
    naive_sample = without_thresholds(sample)
    if sample.floor and (naive := refit(stated, naive_sample)):
        gap = naive.log_likelihood - naive_sample.log_likelihood(stated.distribution)
        if gap < (refitted.log_likelihood - as_stated) / 4:
            yield Finding(
                "truncation-ignored",
                "high",
                f"The severity was fitted as if no loss were missing below the threshold of "
                f"{figure(sample.floor)}. Ignoring the threshold gives "
                f"{_listed(naive.parameters, free_names(stated))}, which is close to the stated "
                f"values. Allowing for it gives {proper}",
            )
            return
    singly = {name: refit(stated, sample, [name]) for name in free_names(stated)}
    fitted = {name: fit for name, fit in singly.items() if fit}
    cause = ""
    if fitted:
        name = max(fitted, key=lambda key: fitted[key].log_likelihood)
        way = "small" if fitted[name].parameters[name] > stated.parameters[name] else "large"
        cause = f" The main difference is that {name} = {stated.parameters[name]:.4g} is too {way}."
    yield Finding(
        "parameters-differ",
        "medium" if effect is not None and effect < _MATERIAL else "high",
        f"The severity's parameters do not follow from the losses (p-value "
        f"{p_value(refitted.p_value(as_stated))}).{cause} Fitting the same family gives {proper}",
    )


def higher_refit(stated: float, refitted: float, level: float, chance: float) -> Iterator[Finding]:
    """For parameters that the losses do not reject. `chance` is the p-value of that test."""
    if not 0 < _NOTABLY_HIGHER * stated < refitted:
        return
    clear = chance < _SUGGESTIVE and refitted > _FAR_BELOW * stated
    more = f", which is {refitted / stated - 1:.0%} more" if math.isfinite(refitted) else ""
    yield Finding(
        "parameters-differ",
        "high" if clear else "medium",
        f"The stated model gives {measure_name('var', level)} of {figure(stated)}. Its own "
        f"family, fitted again to the losses, gives {figure(refitted)}{more}. The losses do not "
        f"rule out the stated parameters (p-value {p_value(chance)}), but they support the higher "
        "figure better. Ask the owner how the parameters were chosen.",
    )


def left_out_findings(
    left_out: LeftOut, threshold: float, var: float, alike: RiskMeasure | None
) -> Iterator[Finding]:
    """`var` is the stated model's, and `alike` our estimate from the losses that it covers."""
    ours = ""
    if alike:
        name = measure_name("var", alike.level)
        ours = f" From the covered losses alone, our estimate of {name} is {figure(alike.value)}."
    with_them = var + left_out.annual_total
    grade: Grade = "medium" if with_them > _MATERIAL * var else "low"
    yield Finding(
        "below-threshold",
        "high" if with_them > _FAR_BELOW * var else grade,
        f"The model's threshold of {threshold:,.10g} is above that of the data. "
        f"{left_out.in_words}{ours} Ask the owner how the capital allows for the smaller losses.",
    )


def _listed(parameters: dict[str, float], names: list[str]) -> str:
    return ", ".join(f"{name} = {parameters[name]:.4g}" for name in names)


def _unit_of_money(severity: Continuous, sample: LossSample, as_stated: float) -> Finding | None:
    """The likelihood must be far higher in the other unit, and the typical loss must agree."""
    for factor in _MONEY_FACTORS:
        other = in_another_unit(sample, factor)
        gain = other.log_likelihood(severity) + sample.exact.size * math.log(factor) - as_stated
        if not (gain > 0.2 * sample.size and severity.sf(other.floor) > 0):
            continue
        typical = severity.above(other.floor).value_at_risk(0.75)
        if 1 / 2.5 < typical / other.quantile(0.75) < 2.5:
            return wrong_unit(factor)
    return None


def wrong_unit(factor: float) -> Finding:
    message = (
        f"The model's amounts are about {max(factor, 1 / factor):,.0f} times as "
        f"{'large' if factor > 1 else 'small'} as the recorded losses. The two are probably in "
        "different units of money, such as euros and thousands of euros. State both in one unit."
    )
    return Finding("wrong-unit", "high", message)


def method_findings(
    unit: StatedUnit, severity: Continuous, sample: LossSample | None, far_index: float | None
) -> Iterator[Finding]:
    """`severity` is of a recorded loss, before any bound. `far_index` is that of our own tail."""
    if unit.largest_loss and not unit.largest_loss_reason:
        message = (
            f"The model assumes that no loss can exceed {figure(unit.largest_loss)}, but the "
            "model file gives no reason. A bound lowers the capital. Ask the owner why no loss "
            "can be larger."
        )
        yield Finding("unexplained-bound", "high", message)
    if sample and unit.largest_loss and sample.amounts[-1] >= unit.largest_loss:
        message = (
            f"The model allows no loss above {figure(unit.largest_loss)}, but a loss of "
            f"{figure(sample.amounts[-1])} was recorded. The bound is wrong."
        )
        yield Finding("poor-fit", "high", message)
    exponential = _falls_exponentially(severity)
    if sample:
        largest = float(sample.amounts[-1])
        beyond = np.minimum(severity.sf(largest) / severity.sf(sample.thresholds).clip(1e-300), 1)
        if (chance := -math.expm1(-float(beyond @ sample.source_sizes))) < _CLEAR:
            odds = f"1 in {1 / chance:,.0f}" if chance > 1e-6 else "less than 1 in a million"
            message = (
                f"The stated tail is too light for the losses. A loss of {figure(largest)} was "
                "recorded. Under the model, the chance of so large a loss in this history is "
                f"{odds}. The capital is therefore probably too low."
            )
            yield Finding("light-tail", "high", message)
            return
    if exponential and (far_index is None or far_index < 3):
        message = sentences(
            "The stated tail falls exponentially or faster, which large operational and insurance "
            "losses seldom do.",
            far_index and "The recorded losses suggest a heavier tail.",
            "Ask the owner for the evidence.",
        )
        yield Finding("light-tail", "medium", message)


def _falls_exponentially(severity: Continuous) -> bool:
    """Whether the hazard rate holds up far out, where that of a heavy tail goes on falling."""
    with np.errstate(all="ignore"):
        near, middle, far = severity._inverse_log_sf(np.array([-10.0, -20.0, -30.0]))
    return bool(far - middle < 1.1 * (middle - near))


def no_mean() -> Finding:
    message = (
        "The stated model has no finite mean. TVaR is infinite, and VaR at high levels can exceed "
        "any loss that is physically possible."
    )
    return Finding("infinite-mean", "high", message)


def not_compared(what: str, cause: object) -> Finding:
    return Finding("unvalidated", "medium", f"{what} {cause}")


def table_findings(unit: StatedUnit, top_level: float) -> Iterator[Finding]:
    if unit.quantiles:
        last = unit.quantiles[-1][0]
        message = (
            "The model is a table of quantiles. Between and beyond its rows, the total loss is "
            "assumed to follow a Pareto distribution. The mean and TVaR depend on that "
            "assumption. The model's parameters cannot be checked."
        )
        yield Finding("extrapolation", "medium" if last <= top_level else "low", message)
    years = unit.year_count
    beyond = years * (1 - top_level)
    if unit.has_weights:  # the largest years are listed singly
        from_the_top = np.cumsum([count for _, count in reversed(unit.years)])
        beyond = int(np.count_nonzero(from_the_top <= beyond))
    if years and beyond < 100:
        message = (
            f"Only {beyond:,.3g} of the {years:,} simulated years lie beyond the "
            "highest level, so its figures are uncertain. Ask the owner for more years."
        )
        yield Finding("numerical-error", "medium", message)


def comparison_findings(results: RunResults) -> Iterator[Finding]:
    ours = results.our_estimate
    stated = ours and results.figure_of(results.headline.model, "var", ours.level)
    left_out, added, allowed = left_out_of(results), 0.0, ""
    if left_out and any(row.step == "threshold" for row in results.bridge_steps):
        added = left_out.annual_total
        allowed = f", even with the {figure(added)} that the losses below its threshold add"
    if ours and stated and ours.lower and stated.value + added < ours.lower:
        yield Finding(
            "below-estimate",
            "high" if stated.value + added < ours.lower / _FAR_BELOW else "medium",
            f"The stated model gives {measure_name('var', ours.level)} of {figure(stated.value)}. "
            f"Our estimate is {figure(ours.value)}. The stated figure is below the lower limit of "
            f"our interval, which is {figure(ours.lower)}{allowed}. The bridge shows which choices "
            "make the difference.",
        )


def unit_mismatch(only_in_data: list[str], only_in_model: list[str]) -> Iterator[Finding]:
    if only_in_data:
        message = (
            f"These units have losses but no model: {first_few(only_in_data, 10, '; ')}. The "
            "capital leaves them out. Add them to the model file, or name them under members."
        )
        yield Finding("unit-mismatch", "high", message)
    if only_in_model:
        message = (
            f"These units have a model but no losses: {first_few(only_in_model, 10, '; ')}. Only "
            "their arithmetic was checked. Check their names against the loss file."
        )
        yield Finding("unit-mismatch", "medium", message)


def stated_dependence_findings(
    dependence: UnitDependence, family: str, seen: list[int]
) -> Iterator[Finding]:
    """`seen` are the places of the units that have losses."""
    pairs, size = np.triu_indices(len(seen), 1), dependence.periods
    if family == "sum" or len(seen) < 2 or size < 5:
        return
    observed = float(dependence.observed[np.ix_(seen, seen)][pairs].mean())
    stated = float(dependence.tau[np.ix_(seen, seen)][pairs].mean())
    if family == "independent":
        stated = 0.0
    error = math.sqrt(2 * (2 * size + 5) / (9 * size * (size - 1)) / (len(seen) // 2))
    if (
        observed - stated > _NOTABLE_TAU
        and (probability := float(ndtr((stated - observed) / error))) < _CLEAR
    ):
        assumed = "independence" if family == "independent" else f"a mean τ of {stated:.2f}"
        message = (
            f"The model assumes {assumed}, but the units' totals in "
            f"{counted(size, dependence.period)} show a mean τ of {observed:.2f} (p-value "
            f"{p_value(probability)}). The model therefore overstates the benefit of "
            "diversification."
        )
        yield Finding("weak-dependence", "high", message)
