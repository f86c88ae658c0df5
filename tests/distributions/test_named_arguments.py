"""Named arguments as other software spells them, and the two readings of a splice's tail."""

import numpy as np
import pytest
from scipy import stats

from auditapp.distributions.notation import parse_frequency, parse_severity, stated_severity
from auditapp.domain.errors import InputError

LEVELS = np.array([0.1, 0.5, 0.9, 0.999])


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("lognormal(mu=9, sigma=1.5)", stats.lognorm(1.5, scale=np.exp(9))),
        ("lognormal(sdlog = 1.5, meanlog = -2)", stats.lognorm(1.5, scale=np.exp(-2))),
        ("lognormal(9, \u03c3=1.5)", stats.lognorm(1.5, scale=np.exp(9))),
        ("lognorm(s=1.5, loc=0, scale=8000)", stats.lognorm(1.5, scale=8000)),
        ("lognormal(median=8000, sigma=1.5)", stats.lognorm(1.5, scale=8000)),
        ("scipy.stats.lognorm(scale=8000, s=1.5)", stats.lognorm(1.5, scale=8000)),
        ("scipy.burr(c=3, d=2, loc=5, scale=70)", stats.burr(3, 2, 5, 70)),
        ("gamma(shape=2, rate=0.01)", stats.gamma(2, scale=100)),
        ("gamma(theta=100, alpha=2)", stats.gamma(2, scale=100)),
        ("gamma(mean=200, variance=20000)", stats.gamma(2, scale=100)),
        ("weibull(theta=100, tau=0.5)", stats.weibull_min(0.5, scale=100)),
        ("weibull_min(c=0.5, scale=100)", stats.weibull_min(0.5, scale=100)),
        ("exponential(rate=0.01)", stats.expon(scale=100)),
        ("genpareto(c=0.4, loc=10, scale=7)", stats.genpareto(0.4, 10, 7)),
        ("gpd(beta=7, xi=-0.2)", stats.genpareto(-0.2, 0, 7)),
        ("lomax(theta=50, alpha=2)", stats.lomax(2, scale=50)),
        ("pareto(b=2, scale=50)", stats.pareto(2, scale=50)),
        ("pareto1(shape=2, min=50)", stats.pareto(2, scale=50)),
        ("burr(alpha=2, theta=50, gamma=3)", stats.burr12(3, 2, scale=50)),
        ("burr(shape1=2, shape2=3, rate=0.02)", stats.burr12(3, 2, scale=50)),
        ("burr12(c=3, d=2, scale=50)", stats.burr12(3, 2, scale=50)),
        ("loglogistic(gamma=3, theta=50)", stats.fisk(3, scale=50)),
        ("invweibull(c=3, scale=50)", stats.invweibull(3, scale=50)),
        ("beta(shape2=5, shape1=2)", stats.beta(2, 5)),
        ("above(threshold=5, severity=expon(scale=9))", stats.expon(5, 9)),
    ],
)
def test_a_named_severity_is_scipys(text, known):
    assert parse_severity(text).value_at_risk(LEVELS) == pytest.approx(known.ppf(LEVELS))


def test_a_lognormal_by_its_moments():
    for text in ("lognormal(mean=5e4, sd=1e5)", "lognormal(mean=5e4, cv=2)"):
        mu, sigma = stated_severity(text).parameters.values()
        assert stats.lognorm(sigma, scale=np.exp(mu)).stats() == pytest.approx((5e4, 1e10))


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("poisson(lambda=7)", stats.poisson(7)),
        ("negbin(size=20, prob=0.25)", stats.nbinom(20, 0.25)),
        ("nbinom(n=20, p=0.25)", stats.nbinom(20, 0.25)),
        ("negbin(size=20, mu=60)", stats.nbinom(20, 0.25)),
        ("negbin(beta=3, r=20)", stats.nbinom(20, 0.25)),
        ("negbin(mean=60, variance=240)", stats.nbinom(20, 0.25)),
        ("binomial(prob=0.2, size=30)", stats.binom(30, 0.2)),
        ("binomial(m=30, q=0.2)", stats.binom(30, 0.2)),
        ("geometric(prob=0.2)", stats.geom(0.2, loc=-1)),
    ],
)
def test_a_named_frequency_is_scipys(text, known):
    counts = np.arange(100.0)
    assert parse_frequency(text).cdf(counts) == pytest.approx(known.cdf(counts), abs=1e-12)


@pytest.mark.parametrize(
    ("parse", "text", "told"),
    [
        (parse_severity, "gamma(alpha=2, beta=3)", "scale or rate"),
        (parse_severity, "pareto(shape=2, scale=3)", "write lomax"),
        (parse_severity, "lognormal(mean=9, sd=1.5)", r"lognormal\(mu=9, sigma=1.5\)"),
        (parse_severity, "burr(c=2, d=3, scale=1)", "burr12"),
        (parse_severity, "lognormal(mu=9, mu=8)", "twice"),
        (parse_severity, "lognormal(mu=9, meanlog=8)", "not understood together"),
        (parse_severity, "lognormal(mu=9, 1.5)", "without a name"),
        (parse_severity, "lognorm(1.5, 9)", "order"),
        (parse_severity, "lognorm(s=1, loc=5, scale=9)", "scipy.lognorm"),
        (parse_severity, "gamma(shape=2, rate=0)", "rate must be above zero"),
        (parse_severity, "gamma(mean=1e200, sd=1e-200)", "too large"),
        (parse_severity, "scipy.lognorm(sigma=1)", "s, loc, scale"),
        (parse_severity, "excess(lomax(2, 5))", "tail of a splice"),
        (parse_frequency, "negbin(r=20, p=0.25)", "write prob"),
        (parse_frequency, "negbin(size=20, prob=25)", "between 0 and 1"),
        (parse_frequency, "geometric(p=0.2)", "start at 0"),
        (parse_frequency, f"poisson({'9' * 5000})", "not a number"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_ambiguous_or_wrong_name_gets_a_question(parse, text, told):
    with pytest.raises(InputError, match=told):
        parse(text)


@pytest.mark.parametrize(
    "tail", ["lomax(2, 500)", "burr(2, 1, 500)", "gpd(0.5, 250)", "scipy.lomax(2, 0, 500)"]
)
def test_a_tail_that_says_its_meaning_does_not_depend_on_its_spelling(tail):
    known, x = stats.lomax(2, scale=500), np.array([1500.0, 1e4, 1e6])
    excess, conditional = (
        stated_severity(f"splice(gamma(2, 300), 1000, {word}({tail}), 0.1)")
        for word in ("excess", "conditional")
    )
    assert excess.distribution.sf(x) == pytest.approx(0.1 * known.sf(x - 1000))
    assert excess.distribution.pdf(x) == pytest.approx(0.1 * known.pdf(x - 1000))
    assert excess.distribution.tail_value_at_risk(0.9) == pytest.approx(1500)
    assert conditional.distribution.sf(x) == pytest.approx(0.1 * known.sf(x) / known.sf(1000))
    assert excess.unsaid_tails == conditional.unsaid_tails == ()


@pytest.mark.parametrize(
    ("tail", "word"), [("lomax(2, 500)", "excess"), ("burr(2, 1, 500)", "conditional")]
)
def test_a_bare_tail_keeps_its_meaning(tail, word):
    bare, said = (f"splice(gamma(2, 300), 1000, {text})" for text in (tail, f"{word}({tail})"))
    assert parse_severity(bare) == parse_severity(said)
    assert stated_severity(bare, other_tails=True).distribution != parse_severity(said)
