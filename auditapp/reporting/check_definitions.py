"""What each test, distance and score measures. A report prints each definition once."""

_DEFINITIONS = {
    "kolmogorov-smirnov": (
        "Tests the largest gap between the fitted and the observed distribution functions. "
        "It says little about the tail."
    ),
    "cramer-von-mises": (
        "Tests the squared gaps between the fitted and the observed distribution functions, over "
        "the whole range."
    ),
    "anderson-darling": (
        "Tests the squared gaps between the fitted and the observed distribution functions, with "
        "more weight on both tails."
    ),
    "anderson-darling-upper": "Tests whether the largest values are larger than the model allows.",
    "berkowitz": (
        "Tests whether the model has the right level and spread, and whether each value is "
        "independent of the one before it."
    ),
    "jarque-bera": "Tests whether the model has the right skewness and the right tail weight.",
    "robust-jarque-bera": (
        "Tests the skewness and the tail weight, as Jarque-Bera does. It uses a measure of spread "
        "that is less affected by outliers."
    ),
    "ljung-box": "Tests whether each value is independent of the values that came just before it.",
    "mann-kendall": (
        "Tests whether the values rise or fall over time. A statistic above zero means that they "
        "rise."
    ),
    "worst-year": (
        "Tests whether the worst recorded year is larger than the model allows. The statistic is "
        "the total loss of that year."
    ),
    "exceedances": (
        "Counts how often VaR was exceeded in the backtest. Each VaR was fitted to earlier data "
        "only."
    ),
    "kupiec": "Tests whether VaR was exceeded as often as its level implies.",
    "christoffersen": (
        "Tests whether VaR was exceeded as often as its level implies, and whether the "
        "exceedances are independent of each other."
    ),
    "dispersion": (
        "Tests whether the counts vary as much as a Poisson distribution implies. The statistic "
        "is their variance about the mean or the trend, divided by the mean, and is 1 for a "
        "Poisson."
    ),
    "chi-squared": "Tests whether each number of losses occurs as often as the frequency expects.",
    "count-trend": "Tests whether the mean number of losses changes over time.",
    "rate": (
        "Tests whether the recorded number of losses agrees with the stated frequency. The "
        "statistic is the recorded number divided by the expected number."
    ),
    "mae": (
        "The mean absolute error is the average gap between the fitted and the observed "
        "distribution functions. Lower is better."
    ),
    "rmse": (
        "The root mean squared error measures the gaps between the fitted and the observed "
        "distribution functions, with more weight on the large gaps. Lower is better."
    ),
    "l1": (
        "The area between the fitted density and the histogram, from 0 (the same) to 2 (no "
        "overlap). It depends on the bins of the histogram."
    ),
    "l2": (
        "The square root of the integrated squared gap between the fitted density and the "
        "histogram. It depends on the unit of money."
    ),
    "log-score": "The mean negative log-likelihood of the held-out data. Lower is better.",
    "quantile-score": (
        "The error of VaR on the held-out data, at the highest level that those data can test. "
        "Lower is better."
    ),
}


def definition_of(name: str) -> str:
    """One or two sentences on a test, distance or score. Empty for an unknown name.

    >>> definition_of("kupiec")
    'Tests whether VaR was exceeded as often as its level implies.'
    """
    return _DEFINITIONS.get(name, "")
