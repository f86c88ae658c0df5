"""What one result of a test or score means. `reporting/check_definitions.py` defines the tests."""

from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.validation.checks import SIGNIFICANCE, Check
from auditapp.wording import counted, percent

_WHEN_REJECTED = {
    "kolmogorov-smirnov": "The data differ from the model at one point or more.",
    "cramer-von-mises": "The data differ from the model over the range as a whole.",
    "anderson-darling": "The data differ from the model, possibly in a tail.",
    "anderson-darling-upper": "The largest values differ from what the model expects.",
    "berkowitz": "The level, the spread or the independence of the data differs from the model.",
    "jarque-bera": "The skewness or the tail weight of the data differs from the model.",
    "robust-jarque-bera": "The skewness or the tail weight of the data differs from the model.",
    "worst-year": "The worst recorded year is larger than the model expects.",
    "christoffersen": "The exceedances are too many, too few, or not independent.",
    "rate": "The recorded number of losses differs from the expected number.",
    "dispersion": "The counts do not vary as a Poisson distribution implies.",
    "chi-squared": "The counts differ from the fitted frequency.",
    "count-trend": "The mean number of losses changes over time.",
}
_NO_TREND = "No trend was found."
_WHEN_PASSED = {"mann-kendall": _NO_TREND, "count-trend": _NO_TREND}
OF_RECOMPOUNDING = (
    "The model was fitted to these same totals, so this test can reject it but cannot confirm it."
)


def meaning_of(check: Check) -> str:
    if check.name in ("kupiec", "exceedances"):
        assert check.level
        count = round(check.statistic) if check.count is None else check.count
        return (
            f"VaR {percent(check.level)} was exceeded {counted(count, 'time')}. The expected "
            f"number is {check.observations * (1 - check.level):,.3g}."
        )
    if check.undecided:
        return "There is no p-value, because too few simulated samples could be fitted."
    if check.p_value is None:
        return "This is a distance, so it has no verdict."
    if check.p_value < SIGNIFICANCE:
        return _evidence_against(check)
    if check.observations < check.fewest:
        return "The test does not reject the model, but there are too few data to confirm it."
    if check.name == "ljung-box":
        return f"No dependence was found within {counted(check.count or 0, 'lag')}."
    return _WHEN_PASSED.get(check.name, "No significant difference from the model was found.")


def _evidence_against(check: Check) -> str:
    if check.name == "mann-kendall":
        return f"The values {'rise' if check.statistic > 0 else 'fall'} over time."
    if check.name == "ljung-box":
        return f"The values depend on earlier ones, within {counted(check.count or 0, 'lag')}."
    return _WHEN_REJECTED.get(check.name, "The data differ from the model.")


def meaning_of_score(check: Check, rank: int, candidates: int) -> str:
    ranked = f"The model ranks {rank} of {candidates}"
    return f"{ranked}." if check.level is None else f"{ranked} for VaR {percent(check.level)}."


def meaning_of_count_test(fit: FrequencyFit, check: Check) -> str:
    if check.undecided:
        on_trend = check.name == "chi-squared" and fit.lead is not None
        cause = (
            "each period has its own mean" if on_trend else "the counts are too few or too alike"
        )
        return f"The test was not run, because {cause}."
    if check.judged:
        return meaning_of(check)
    if check.name == "count-trend":
        return "The model allows for a trend, so this test has no verdict."
    if fit.errs_high:
        return "The counts vary less than the model allows, so the model is on the cautious side."
    about = "about their trend" if fit.lead is not None else "about their mean"
    return f"The model allows for how the counts vary {about}, so this test has no verdict."
