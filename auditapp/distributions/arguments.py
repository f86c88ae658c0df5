"""Named arguments of a stated distribution, as R, SciPy and *Loss Models* spell them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from auditapp.domain.errors import InputError

Conversion = Callable[..., Sequence[float]]

_LETTERS = "alpha beta gamma theta lambda mu xi sigma tau kappa".split()  # noqa: SIM905
_GREEK = {
    unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('mbd', 'md')}"): name for name in _LETTERS
}
# No loss can have a logarithm above this, so a larger mean is that of the loss itself.
_LARGEST_LOGARITHM = 230


def _same(*values: float) -> Sequence[float]:
    return values


def _from_rate(*values: float) -> Sequence[float]:
    return (*values[:-1], 1 / values[-1])


def _odds_against(prob: float) -> float:
    if not 0 < prob < 1:
        raise InputError(f"The probability must lie strictly between 0 and 1, not {prob:g}.")
    return (1 - prob) / prob


def _negbin_of(mean: float, variance: float) -> Sequence[float]:
    if not variance > mean:
        raise InputError("A negative binomial needs a variance above its mean. Use poisson.")
    return mean**2 / (variance - mean), variance / mean - 1


def _lognormal_of(mean: float, cv: float) -> Sequence[float]:
    variance = math.log1p(cv**2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _lognormal_if_clear(mean: float, sd: float) -> Sequence[float]:
    if mean <= _LARGEST_LOGARITHM:
        of_the_loss = f" If they are of the loss, write lognormal(mean={mean:g}, cv=...)."
        raise InputError(
            "The mean and the spread could be of the loss, or of its logarithm. If they are of the "
            f"logarithm, write lognormal(mu={mean:g}, sigma={sd:g}).{of_the_loss} Here cv is the "
            "standard deviation divided by the mean."
        )
    return _lognormal_of(mean, sd / mean)


# Each way lists its arguments, with | between the names of one. It has the conversion to the
# family's own parameters; or, where authors disagree about a name, the question to ask.
_WAYS: Mapping[str, Mapping[str, Conversion | str]] = {
    "poisson": {"mean|lambda|lam|mu|rate": _same},
    "binomial": {
        "n|size|m|trials p|prob": _same,
        "m q": _same,
        "n|size q": "q could be the chance of a loss, or of none. Give the chance of a loss as p.",
    },
    "geometric": {
        "beta|mean": _same,
        "prob": lambda prob: [_odds_against(prob)],
        "p": "The count could start at 0, as in R, or at 1, as in SciPy. Only the first is "
        "supported. For that, write prob in place of p.",
    },
    "negbin": {
        "r|size|n beta": _same,
        "size|r|n prob": lambda r, prob: (r, _odds_against(prob)),
        "n|size p": lambda r, prob: (r, _odds_against(prob)),
        "size|r|n mu|mean": lambda r, mean: (r, mean / r),
        "mean|mu variance|var": _negbin_of,
        "mean|mu sd|std": lambda mean, sd: _negbin_of(mean, sd**2),
        "r p": "The mean could be r (1 - p) / p, as in R and SciPy, or r p / (1 - p). For the "
        "first, write prob in place of p. Otherwise give r and mean.",
    },
    "lognormal": {
        "mu|meanlog sigma|sdlog": _same,
        "s|sigma|sdlog scale|median": lambda sigma, median: (math.log(median), sigma),
        "mean cv": _lognormal_of,
        "mean sd|std": _lognormal_if_clear,
        "mean variance|var": lambda mean, variance: _lognormal_if_clear(mean, variance**0.5),
        "mean sigma|sdlog": "The mean could be of the loss, or of its logarithm. For the "
        "logarithm, write mu in place of mean. For the loss, give mean and cv.",
    },
    "gamma": {
        "shape|alpha|a|k scale|theta": _same,
        "shape|alpha|a|k rate|lambda": _from_rate,
        "shape|alpha|a|k mean": lambda shape, mean: (shape, mean / shape),
        "mean cv": lambda mean, cv: (cv**-2, mean * cv**2),
        "mean sd|std": lambda mean, sd: ((mean / sd) ** 2, sd**2 / mean),
        "mean variance|var": lambda mean, variance: (mean**2 / variance, variance / mean),
        "shape|alpha|a|k beta|b": "Some authors mean the scale by beta, and others the rate. Write "
        "scale or rate.",
    },
    "weibull": {
        "shape|tau|c|k scale|theta": _same,
        "shape|tau|c|k lambda": "Some authors mean the scale by lambda, and others a rate. Give "
        "the scale, so that P(X > x) = exp(-(x / scale)^shape).",
        "alpha|a beta|b": "Authors disagree on which of the two is the shape. Write shape and "
        "scale.",
    },
    "exponential": {"mean|scale|theta": _same, "rate|lambda": _from_rate},
    "gpd": {
        "xi|shape|c scale|sigma|beta": _same,
        "xi|shape|c scale|sigma|beta location|loc|mu|threshold|u": _same,
        "k|kappa scale|sigma|alpha": "Some authors mean xi by k, and others minus xi. Give xi, "
        "which is above zero for a heavy tail.",
    },
    "lomax": {"shape|alpha|c scale|theta|lambda": _same},
    "pareto": {
        "alpha|shape|a|b minimum|min|xm|xmin": _same,
        "b scale": _same,
        "alpha|shape|a scale|theta": "The losses could start at 0, as in Loss Models and R's "
        "actuar, or at the scale. For the first, write lomax(shape, scale). For the second, write "
        "pareto(alpha, minimum).",
    },
    "burr": {
        "alpha|shape1 gamma|shape2 scale|theta": _same,
        "alpha|shape1 gamma|shape2 rate": _from_rate,
        "c d scale": "SciPy has two Burr distributions. For its burr12, write burr12 with the "
        "same names. For its burr, which is type III, write scipy.burr.",
    },
    "burr12": {"d c scale": _same},
    "loglogistic": {"shape|gamma|c scale|theta": _same, "shape rate": _from_rate},
    "frechet": {"shape|alpha|tau|c scale|theta": _same, "shape rate": _from_rate},
    "beta": {"a|alpha|shape1 b|beta|shape2": _same},
    "loggamma": {"shape|shapelog|alpha rate|ratelog|lambda": _same},
    "gandh": {"a b g h": _same},
    "champernowne": {"alpha median|m c": _same},
}

FOREIGN_FAMILIES: Mapping[str, str] = {
    foreign: family
    for family, names in {
        "binomial": "binom",
        "burr": "burr12",
        "exponential": "expon exp",
        "frechet": "invweibull",
        "geometric": "geom",
        "gpd": "genpareto",
        "loggamma": "lgamma",
        "loglogistic": "fisk llogis",
        "lognormal": "lognorm lnorm",
        "negbin": "nbinom",
        "pareto": "pareto1",
        "poisson": "pois",
        "weibull": "weibullmin",
    }.items()
    for foreign in names.split()
}
"""Their arguments come in other orders than ours, so each must be named."""


def name_and_value(argument: str) -> tuple[str | None, str]:
    """The name is None for an argument that has none.

    >>> name_and_value("Sigma = 1.5"), name_and_value("gpd(xi=1, scale=2)")
    (('sigma', '1.5'), (None, 'gpd(xi=1, scale=2)'))
    """
    found = re.fullmatch(r"([^\W\d]\w*)\s*=(.*)", argument, re.DOTALL)
    if not found:
        return None, argument
    name = unicodedata.normalize("NFKC", found[1]).lower()
    return _GREEK.get(name, name), found[2].strip()


def converted(family: str, given: Mapping[str, float]) -> Sequence[float]:
    """The family's own parameters, in their order. `family` may be a foreign name."""
    own_name = FOREIGN_FAMILIES.get(family, family)
    ways = _WAYS.get(family) or _WAYS[own_name]
    if own_name != "gpd" and given.get("loc") == 0:  # SciPy's default, written out
        given = {name: value for name, value in given.items() if name != "loc"}
    for way, conversion in ways.items():
        found = [given.keys() & names.split("|") for names in way.split()]
        if len(found) != len(given) or any(len(names) != 1 for names in found):
            continue
        if isinstance(conversion, str):
            raise InputError(conversion)
        values = {name: given[name] for [name] in found}
        if conversion is not _same and min(values.values()) <= 0:
            raise InputError(f"{min(values, key=values.__getitem__)} must be above zero.")
        try:
            if all(map(math.isfinite, parameters := conversion(*values.values()))):
                return parameters
        except ArithmeticError:
            pass
        raise InputError("Its values are too large or too small to compute with. Check them.")
    understood = (way for way, conversion in ways.items() if not isinstance(conversion, str))
    choices = "; ".join(way.replace(" ", ", ").replace("|", " or ") for way in understood)
    shifted = " A shifted severity needs SciPy's name, as in scipy.lognorm(1.5, 1000, 8000)."
    raise InputError(
        f"These names are not understood together: {', '.join(given)}. Give one of these sets: "
        f"{choices}.{shifted if 'loc' in given and own_name != 'gpd' else ''}"
    )
