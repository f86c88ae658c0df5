"""The names by which models are asked for, in a specification or from Python."""

from typing import Any

from auditapp.domain.errors import InputError

METHODS = ("sme", "smee1", "smee2", "mem", "mem-gamma")

COPULAS = ("student-t", "gaussian", "gumbel", "clayton", "independent", "sum")
EXACT_COPULAS = ("sum", "independent")
"""A firm's total under these is computed on a lattice, and not simulated."""
INTERVALS = ("full", "percentile", "bca", "parametric", "block", "subsampling")

SINGLE_SEVERITIES = (
    "exponential",
    "lognormal",
    "gamma",
    "weibull",
    "pareto",
    "gpd",
    "lomax",
    "loglogistic",
    "burr",
)
DEFAULT_SEVERITIES = (*SINGLE_SEVERITIES, "lognormal+lognormal", "spliced", "maxent", "maxent-log")
MOST_COMPONENTS = 4
WEIGHTED_TAIL = "weighted-tail"
DRIFTING_LEVEL, STEADY_LEVEL = "drifting-level", "steady-level"
"""The names of a frequency that is forecast. The second is a fixed rate for a unit of exposure."""
SELECTIONS = ("auto", "tail", "bic")

DEFAULT_FREQUENCIES = ("poisson", "negbin", "binomial", "geometric")
FREQUENCIES = (*DEFAULT_FREQUENCIES, "poisson+poisson")
MIXED_FREQUENCIES = ("poisson", "negbin", "binomial")
MOST_GROUPS = 6

SEVERITY_CHOICES = (
    f"{', '.join(SINGLE_SEVERITIES)}, maxent, maxent-log or spliced. A mixture joins up to "
    f"{MOST_COMPONENTS} of the single families, for example lognormal+gamma. A spliced severity "
    "can name its body, for example spliced-weibull"
)


def severity_name(text: object) -> str:
    name = _tidy(text).replace("log-logistic", "loglogistic")
    parts = [name.removeprefix("spliced-")] if name.startswith("spliced-") else name.split("+")
    known = set(parts) <= set(SINGLE_SEVERITIES) and len(parts) <= MOST_COMPONENTS
    if not known and name not in DEFAULT_SEVERITIES:
        raise InputError(f"Unknown severity family {text!r}. Use auto, {SEVERITY_CHOICES}.")
    return "spliced" if name == "spliced-lognormal" else name


def frequency_name(text: object) -> str:
    if _tidy(text) not in FREQUENCIES:
        raise InputError(f"Unknown frequency family {text!r}. Use auto, {', '.join(FREQUENCIES)}.")
    return _tidy(text)


def method_name(text: object) -> str:
    name = _tidy(text).replace("smee-", "smee").removesuffix("-poisson")
    name = name.replace("mem-exponential", "mem-gamma")
    if name not in METHODS:
        raise InputError(f"Unknown method {text!r}. Use one of {', '.join(METHODS)}.")
    return name


def as_notation(model: Any) -> Any:
    """A frozen SciPy distribution as the text that states it. Anything else is left as it is."""
    family = getattr(model, "dist", None)
    if family is None or not type(family).__module__.startswith("scipy.stats"):
        return model
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip((*shapes, "loc", "scale"), model.args, strict=False)) | model.kwds
    try:
        values = [float(given[name]) for name in shapes]
        location, scale = float(given.get("loc", 0)), float(given.get("scale", 1))
    except TypeError:
        raise InputError(
            "A SciPy distribution must have a single number for each parameter."
        ) from None
    name = {"binom": "binomial", "nbinom": "negbin"}.get(family.name, family.name)
    is_count = hasattr(family, "pmf")
    if is_count and (name not in ("poisson", "binomial", "negbin") or location):
        raise InputError(
            "A SciPy frequency must be poisson, nbinom or binom, with no location parameter."
        )
    if not is_count:
        name, values = f"scipy.{family.name}", [*values, location, scale]
    elif name == "negbin":
        values[1] = 1 / values[1] - 1 if values[1] else 0.0
    return f"{name}({', '.join(map(repr, values))})"


def _tidy(text: object) -> str:
    return "".join(str(text).lower().split())
