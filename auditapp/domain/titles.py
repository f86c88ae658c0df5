"""The names by which a reader knows a report or a model. A program uses their codes."""

import re
from collections.abc import Mapping

from auditapp.domain.result_rows import Kind
from auditapp.wording import counted

REPORT_TITLES: Mapping[Kind, str] = {
    "capital": "Capital model validation report",
    "reconstruction": "Loss distribution report",
    "frequency": "Loss frequency report",
    "severity": "Loss severity report",
    "disentangling": "Loss count populations report",
    "decompounding": "Decompounded severity report",
    "study": "Sample size report",
    "validation": "Model validation report",
    "resampling": "Sampling uncertainty report",
    "assessment": "Model assessment report",
    "stress": "Stress test report",
    "monitoring": "Model monitoring report",
    "projection": "Loss projection report",
}
_MODELS = {
    "burr": "Burr",
    "champernowne": "Champernowne",
    "frechet": "Fréchet",
    "gandh": "g-and-h",
    "gpd": "generalised Pareto",
    "loggamma": "log-gamma",
    "loglogistic": "log-logistic",
    "lomax": "Lomax",
    "pareto": "Pareto",
    "weibull": "Weibull",
    "maxent": "maximum entropy",
    "maxent-log": "maximum entropy of the logarithm",
    "spliced": "lognormal with a generalised Pareto tail",
    "weighted-tail": "weighted tail",
    "drifting-level": "drifting level",
    "steady-level": "fixed rate for a unit of exposure",
    "poisson": "Poisson",
    "negbin": "negative binomial",
    "student-t": "Student t copula",
    "gaussian": "Gaussian copula",
    "gumbel": "Gumbel copula",
    "clayton": "Clayton copula",
    "independent": "independence",
    "sum": "simple sum",
    "our-estimate": "our estimate",
    "no-losses": "no recorded losses",
    "no-losses-with-scenarios": "scenarios alone",
    "stated-years": "stated table of simulated years",
    "stated-quantiles": "stated table of quantiles",
}
_METHODS = {
    "sme": "",
    "smee1": "SMEE-1",
    "smee2": "SMEE-2",
    "mem": "MEM",
    "mem-gamma": "MEM, gamma",
}
_SCALES = {None: "", "-log": "logarithmic", "-light": "light tail"}
_OF_MOMENTS = re.compile(rf"({'|'.join(_METHODS)}|decompounded)(-log|-light)?-(\d+)")


def model_title(name: str) -> str:
    """As it stands within a sentence.

    >>> [model_title(name) for name in ("negbin", "sme-4", "stated-burr-with-scenarios")]
    ['negative binomial', 'maximum entropy with 4 moments', 'stated Burr with scenarios']
    """
    if name in _MODELS:
        return _MODELS[name]
    if found := _OF_MOMENTS.fullmatch(name):
        kind = ", ".join(filter(None, [_METHODS.get(found[1]), _SCALES[found[2]]]))
        title = f"maximum entropy with {counted(int(found[3]), 'moment')}"
        if found[1] == "decompounded":
            title = f"decompounded {title}"
        return f"{title} ({kind})" if kind else title
    if name.endswith("-with-scenarios"):
        return f"{model_title(name.removesuffix('-with-scenarios'))} with scenarios"
    first, _, rest = name.partition("-")
    if first in ("stated", "refitted", "fitted", "inverted") and rest:
        return f"{first} {model_title(rest)}"
    if first == "spliced":
        return f"{model_title(rest)} with a generalised Pareto tail"
    if "+" in name:
        *others, last = map(model_title, name.split("+"))
        return f"mixture of {', '.join(others)} and {last}"
    return name


def model_label(name: str) -> str:
    """The proper name, with the code beside it if that is different."""
    title = model_title(name)
    return title if title.lower() == name else f"{title} [{name}]"
