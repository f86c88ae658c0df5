"""Reads distributions written as text, such as ``0.75*lognormal(9, 1) + 0.25*gamma(2, 5)``.

The text is matched against a grammar and never evaluated.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar, cast

from auditapp.distributions import counts, families
from auditapp.distributions.arguments import FOREIGN_FAMILIES, converted, name_and_value
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import CountDistribution, CountMixture
from auditapp.distributions.from_scipy import scipy_parameters, scipy_severity
from auditapp.distributions.limited import Bounded
from auditapp.distributions.mixture import Mixture
from auditapp.distributions.operational import GAndH, LogGamma
from auditapp.distributions.piecewise import piecewise
from auditapp.distributions.spliced import is_excess_unless_said, splice
from auditapp.domain.arrays import require_positive
from auditapp.domain.errors import InputError

Parsed = TypeVar("Parsed")


def _conditioned(severity: Continuous, amount: float, *, above: bool) -> Continuous:
    require_positive("above" if above else "below", amount=amount)
    if not (severity.sf(amount) if above else severity.cdf(amount)) > 0:
        raise InputError(
            f"The severity allows no loss {'above' if above else 'below'} {amount:g}. Check the "
            "amount."
        )
    return severity.above(amount) if above else Bounded(severity, amount)


# A name in capitals stands for a severity. What is in square brackets may be left out.
SEVERITIES: Mapping[str, Callable[..., Continuous]] = {
    "beta(a, b)": families.Beta,
    "burr(alpha, gamma, scale)": families.Burr,
    "champernowne(alpha, median, c)": families.Champernowne,
    "exponential(mean)": families.exponential,
    "frechet(shape, scale)": families.Frechet,
    "gamma(shape, scale)": families.Gamma,
    "gandh(a, b, g, h)": GAndH,
    "gpd(xi, scale[, location])": families.GeneralisedPareto,
    "loggamma(shape, rate)": LogGamma,
    "loglogistic(shape, scale)": families.loglogistic,
    "lognormal(mu, sigma)": families.Lognormal,
    "lomax(shape, scale)": families.lomax,
    "pareto(alpha, minimum)": families.pareto,
    "weibull(shape, scale)": families.Weibull,
    "splice(BODY, point, TAIL[, tail_share])": splice,
    "above(SEVERITY, threshold)": lambda severity, at: _conditioned(severity, at, above=True),
    "below(SEVERITY, bound)": lambda severity, at: _conditioned(severity, at, above=False),
    "piecewise(amount, chance, ...)": piecewise,
}

FREQUENCIES: Mapping[str, Callable[..., CountDistribution]] = {
    "binomial(n, p)": counts.Binomial,
    "geometric(beta)": counts.geometric,
    "negbin(r, beta)": counts.NegativeBinomial,
    "poisson(mean)": counts.Poisson,
}

_ALIASES = {
    "gh": "gandh",
    "spliced": "splice",
    # A run's frequency can be written down by its name, and a forecast is a negative binomial.
    **dict.fromkeys(("negativebinomial", "driftinglevel", "steadylevel"), "negbin"),
}
_TERM = re.compile(
    r"(?:(?P<weight>[^*()]+)\*)?\s*(?P<name>[\w.-]+)\s*\((?P<values>.*)\)", re.DOTALL
)
_DEEPEST = 8
_TAIL = re.compile(r"(excess|conditional|conditioned)\s*\((.*)\)", re.DOTALL | re.IGNORECASE)
_ARGUMENT_ALIASES = {"splice": {"share": "tail_share", "threshold": "point"}}


class UnsaidTail(NamedTuple):
    """The tail of a splice whose text does not say whether it is of the excess over the point."""

    text: str
    family: str
    as_excess: bool
    """How it was read."""


@dataclass(frozen=True)
class Stated(Generic[Parsed]):
    """A distribution, with the names and the parameters by which its text gave it."""

    distribution: Parsed
    family: str
    parameters: dict[str, float]
    build: Callable[[Iterator[float]], Parsed]
    """The same family from other values, which it takes in the order of `parameters`."""
    unsaid_tails: tuple[UnsaidTail, ...] = ()


def stated_severity(text: str, *, other_tails: bool = False) -> Stated[Continuous]:
    """With `other_tails`, each of the `unsaid_tails` is read in the other way."""
    return _parse(text, SEVERITIES, Mixture, other_tails)


def stated_frequency(text: str) -> Stated[CountDistribution]:
    return _parse(text, FREQUENCIES, CountMixture, False)


def parse_severity(text: str) -> Continuous:
    return stated_severity(text).distribution


def parse_frequency(text: str) -> CountDistribution:
    return stated_frequency(text).distribution


def _stated(family: str, parameters: dict[str, float], build: Callable[..., Any]) -> Stated[Any]:
    return Stated(build(iter(parameters.values())), family, parameters, build)


def _outermost(text: str, separator: str) -> list[str]:
    """Splits `text` where `separator` matches outside all brackets."""
    depth, cuts = 0, [(0, 0)]
    for mark in re.finditer(rf"{separator}|[()]", text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if not 0 <= depth <= _DEEPEST:
            raise InputError(f"Cannot read {_short(text)}. Check its brackets.")
        if not depth and mark[0] != ")":
            cuts.append(mark.span())
    ends = [start for start, _ in cuts[1:]] + [len(text)]
    return [text[start:end].strip() for (_, start), end in zip(cuts, ends, strict=True)]


def _parse(
    text: str, known: Mapping[str, Callable[..., Any]], mix: Callable[..., Any], other_tails: bool
) -> Stated[Any]:
    terms = _outermost(text, r"(?<=\))\s*\+")
    weights, parts = zip(*(_term(term, known, other_tails) for term in terms), strict=True)
    total = math.fsum(weights)
    if min(weights) <= 0 or not math.isclose(total, 1):
        raise InputError(
            f"The weights in {_short(text)} must be above zero and add up to 1. They add up to "
            f"{total:g}."
        )
    if len(parts) == 1:
        return cast(Stated[Any], parts[0])

    def build(values: Iterator[float]) -> Any:
        shares, built = zip(*((next(values), part.build(values)) for part in parts), strict=True)
        return mix(tuple(share / math.fsum(shares) for share in shares), built)

    parameters = {
        f"{name}_{number}": value
        for number, (weight, part) in enumerate(zip(weights, parts, strict=True), 1)
        for name, value in {"weight": weight, **part.parameters}.items()
    }
    mixture = _stated("+".join(part.family for part in parts), parameters, build)
    return replace(mixture, unsaid_tails=sum((part.unsaid_tails for part in parts), ()))


def _term(
    term: str, known: Mapping[str, Callable[..., Any]], other_tails: bool
) -> tuple[float, Stated[Any]]:
    match = _TERM.fullmatch(term)
    written = match["name"].lower() if match else ""
    of_scipy = known is SEVERITIES and written.startswith("scipy.")
    if not of_scipy:
        written = _ALIASES.get(written := re.sub("[-_]", "", written), written)
    name = FOREIGN_FAMILIES.get(written, written)
    form = next((form for form in known if form.startswith(f"{name}(")), None)
    if name in ("excess", "conditional", "conditioned"):
        raise InputError(
            f"{name}(...) can only stand around the whole tail of a splice, as in "
            f"splice(lognormal(9, 1), 100000, {name}(lomax(2, 50000)))."
        )
    if match is None or not (form or of_scipy):
        raise InputError(f"Cannot read {_short(term)}. Write one of: {', '.join(known)}.")
    weight = _number(match["weight"] or "1", term)
    texts = _outermost(match["values"], ",") if match["values"].strip() else []
    if not form:
        return weight, _of_scipy(name.rpartition(".")[2], texts, term)
    if "..." in form:  # a table has no parameters to estimate
        table = known[form](*(_number(text, term) for text in texts))
        return weight, _stated(name, {}, lambda _: table)
    if written != name and texts and not name_and_value(texts[0])[0]:
        raise InputError(
            f"In {_short(term)}, the order of the values is not known. Name each of them, or "
            f"write {form}."
        )
    arguments = _in_order(written, form, texts, term)
    return weight, _of_form(name, arguments, known[form], term, other_tails)


def _by_name(texts: list[str], names: list[str], term: str) -> dict[str, str]:
    """An argument without a name takes that of its place."""
    given: dict[str, str] = {}
    any_named = False
    for place, (name, value) in enumerate(map(name_and_value, texts)):
        if any_named and not name:
            raise InputError(
                f"In {_short(term)}, a value without a name follows one with a name. Name it too. "
                "Write numbers with a decimal point, and without separators of thousands."
            )
        any_named = bool(name)
        key = name or (names[place] if place < len(names) else f"value {place + 1}")
        if key in given:
            raise InputError(f"{_short(term)} gives its {key} twice. Keep one.")
        given[key] = value
    return given


def _in_order(family: str, form: str, texts: list[str], term: str) -> dict[str, str]:
    """The text of each argument, under the names and in the order of the `form`."""
    names = re.findall(r"\w+", form)[1:]
    given = _by_name(texts, [name.lower() for name in names], term)
    if form.islower() and any(name_and_value(text)[0] for text in texts):
        numbers = {name: _number(text, term) for name, text in given.items()}
        try:
            return dict(zip(names, map(repr, converted(family, numbers)), strict=False))
        except InputError as error:
            raise InputError(f"Cannot read {_short(term)}. {error}") from None
    aliases = _ARGUMENT_ALIASES.get(family, {})
    given = {aliases.get(name, name): text for name, text in given.items()}
    used = names[: len(texts)]
    if not len(names) - form.count("[") <= len(texts) <= len(names):
        raise InputError(f"{_short(term)} has the wrong number of values. Write {form}.")
    if given.keys() != {name.lower() for name in used}:
        raise InputError(f"{_short(term)} has the wrong names. Write {form.lower()}.")
    return {name: given[name.lower()] for name in used}


def _of_scipy(name: str, texts: list[str], term: str) -> Stated[Continuous]:
    names = scipy_parameters(name)
    given = _by_name(texts, [name.lower() for name in names], term)
    if "scale" in given:
        given.setdefault("loc", "0")
    used = names[: len(given)]
    if given.keys() != {name.lower() for name in used}:
        raise InputError(f"Give scipy.{name} these values: {', '.join(names)}.")
    parameters = {name: _number(given[name.lower()], term) for name in used}
    return _stated(
        f"scipy.{name}", parameters, lambda more: scipy_severity(name, [next(more) for _ in used])
    )


def _of_form(
    name: str, arguments: dict[str, str], make: Callable[..., Any], term: str, other_tails: bool
) -> Stated[Any]:
    parts: list[Stated[Any] | None] = []
    parameters: dict[str, float] = {}
    unsaid: tuple[UnsaidTail, ...] = ()
    for key, text in arguments.items():
        part = None
        if key == "TAIL":
            part, as_excess = _tail(text, other_tails)
            make = partial(make, as_excess=as_excess)
        elif key.isupper():
            part = stated_severity(text, other_tails=other_tails)
        elif key in parameters:
            raise InputError(f"{_short(term)} gives its {key} twice. Keep one.")
        else:
            parameters[key] = _number(text, term)
        parts.append(part)
        if part:
            prefix = "" if key == "SEVERITY" else f"{key.lower()}_"
            parameters |= {prefix + inner: value for inner, value in part.parameters.items()}
            unsaid += part.unsaid_tails
    family = parts[0].family if parts[0] and "SEVERITY" in arguments else name
    whole = _stated(
        family,
        parameters,
        lambda values: make(*(p.build(values) if p else next(values) for p in parts)),
    )
    return replace(whole, unsaid_tails=unsaid)


def _tail(text: str, other_tails: bool) -> tuple[Stated[Continuous], bool]:
    """The tail of a splice, and whether it is of the excess over the point."""
    said = None if _outermost(text, r"(?<=\))\s*\+")[1:] else _TAIL.fullmatch(text)
    tail = stated_severity(said[2].strip() if said else text, other_tails=other_tails)
    if said:
        return tail, said[1].lower() == "excess"
    as_excess = is_excess_unless_said(tail.distribution)
    # A tail that says where it starts is of the whole loss.
    starts = (tail.parameters.get(key) for key in ("location", "loc", "minimum", "threshold"))
    if any(starts) or tail.family == "piecewise":
        return tail, as_excess
    unsaid = (*tail.unsaid_tails, UnsaidTail(text, tail.family, as_excess))
    return replace(tail, unsaid_tails=unsaid), as_excess != other_tails


def _short(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 120 else f"{text[:120]}...")


def _number(text: str, term: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(
        f"{_short(text)} in {_short(term)} is not a number. Write the number with a decimal "
        "point, for example 1.5."
    )
