import numpy as np
import pytest
from scipy import integrate, stats

from auditapp import compound
from auditapp.aggregation.convolution import sequential_figures
from auditapp.aggregation.copulas import kendall_matrix, repaired, with_tau
from auditapp.aggregation.firm_model import Margin, SimulatedYears, drawn_levels, figures_of_draws
from auditapp.aggregation.independent import IndependentSum
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.counts import exactly
from auditapp.distributions.notation import parse_frequency, parse_severity
from auditapp.risk.firm_replicates import summed_replicates

FAMILIES = ["gaussian", "student-t", "gumbel", "clayton"]
LEVELS = np.array([0.95, 0.999])


def copula(family, tau, units=2):
    return with_tau(family, np.full((units, units), tau) + (1 - tau) * np.eye(units), 4)


def source(frequency, severity):
    return parse_frequency(frequency), parse_severity(severity)


@pytest.fixture(scope="module")
def margins():
    models = [("poisson(30)", "lognormal(0, 1.5)"), ("poisson(0.5)", "gpd(0.6, 20)")]
    return [Margin.of(UnitModel(*source(*model))) for model in models]


def drawn(margins, family, tau, years=200_000, seed=1):
    return SimulatedYears.drawn(
        margins, copula(family, tau, len(margins)), years, np.random.default_rng(seed)
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.0, 0.3, 0.8, 0.999])
def test_each_copula_returns_its_tau(family, tau):
    scores = copula(family, tau, 3).scores(8000, np.random.default_rng(1))
    assert np.isfinite(scores).all()
    found = kendall_matrix(scores)[np.triu_indices(3, 1)]
    assert found == pytest.approx(tau, abs=0.03 * (1 - tau**2) ** 0.5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_draws_have_the_copulas_own_upper_tail(family):
    """τ cannot tell a copula from its mirror image, and capital can."""
    one, edge = copula(family, 0.4), 0.97
    u, v = stats.rankdata(one.scores(200_000, np.random.default_rng(2)), axis=1) / 200_000
    both = integrate.quad(lambda x: 1 - one.given(np.array(x), np.array(edge)), edge, 1 - 1e-12)[0]
    assert ((u > edge) & (v > edge)).mean() == pytest.approx(both, rel=0.12)
    closed_forms = {"gumbel": edge ** (2**0.6), "clayton": (2 * edge ** (-4 / 3) - 1) ** -0.75}
    if family in closed_forms:
        assert both == pytest.approx(1 - 2 * edge + closed_forms[family])


def test_a_matrix_that_no_law_has_is_repaired():
    impossible = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    found = repaired(impossible)
    assert np.linalg.eigvalsh(found).min() > 0
    assert found == pytest.approx(np.where(np.eye(3), 1, np.sign(impossible) / 2), abs=1e-6)
    assert repaired(found) is found


def test_independent_units_are_one_compound_poisson():
    units = [source("poisson(30)", "lognormal(0, 2)"), source("poisson(10)", "gpd(0.7, 5)")]
    pooled = compound("poisson(40)", "0.75*lognormal(0, 2) + 0.25*gpd(0.7, 5)")
    assert IndependentSum(units).risk_figures(LEVELS) == pytest.approx(
        pooled.risk_figures(LEVELS), rel=3e-5
    )


def test_the_comonotonic_total_is_the_sum_of_the_units(margins):
    added = sum(compound(*one.model[:2]).risk_figures(LEVELS) for one in margins)
    for family in ("sum", "student-t", "gumbel"):
        figures, _ = drawn(margins, family, 1.0).figures_and_errors(LEVELS)
        assert figures == pytest.approx(added, rel=0.015)


def test_the_simulation_error_is_honest(margins):
    exact = IndependentSum([one.model.sources[0] for one in margins]).risk_figures(LEVELS)
    runs = [
        drawn(margins, "independent", 0, 40_000, seed).figures_and_errors(LEVELS)
        for seed in range(30)
    ]
    misses, stated = np.array([f / exact - 1 for f, _ in runs]), np.array([e for _, e in runs])
    assert np.abs(misses.mean(axis=0)).max() < 0.01
    assert stated.mean(axis=0)[0] / misses.std(axis=0)[0] == pytest.approx(1, abs=0.4)
    assert (stated.mean(axis=0)[1] > 0.6 * misses.std(axis=0)[1]).all()


def test_contributions_add_up_and_match_a_closed_form():
    """Independent gammas of one scale share any sum in proportion to their shapes."""
    gammas = [
        Margin.of(UnitModel(exactly(1), parse_severity(f"gamma({shape}, 1)")))
        for shape in (1, 3, 6)
    ]
    scenarios = drawn(gammas, "independent", 0)
    parts, _ = scenarios.contributions(0.99)
    assert parts.sum() == pytest.approx(scenarios.figures_and_errors(np.array([0.99]))[0][1, 0])
    tvar = stats.gamma(10).expect(lb=stats.gamma(10).ppf(0.99), conditional=True)
    assert parts == pytest.approx(tvar * np.array([0.1, 0.3, 0.6]), rel=0.06)


def test_a_unit_without_a_mean_makes_only_its_own_part_infinite(margins):
    scenarios = drawn(
        [margins[0], Margin.of(UnitModel(*source("poisson(2)", "gpd(1.2, 5)")))], "student-t", 0.3
    )
    (var, tvar), _ = scenarios.figures_and_errors(LEVELS)
    parts, capped = scenarios.contributions(0.999)
    assert [*np.isfinite([*var, *tvar, *parts, *capped])] == [1, 1, 0, 0, 1, 0, 1, 1]


@pytest.mark.parametrize("family", FAMILIES)
def test_sequential_convolution_of_two_units_agrees_with_simulation(margins, family):
    simulated, _ = drawn(margins, family, 0.5, 400_000).figures_and_errors(LEVELS)
    assert sequential_figures(margins, copula(family, 0.5), LEVELS) == pytest.approx(
        simulated, rel=0.025
    )


def test_a_replicate_of_the_sum_is_that_of_its_units_joined_afresh(margins):
    levels = np.array([0.5, 0.95, 0.99, 0.999, 0.9999])
    others = [source("poisson(36)", "lognormal(0, 1.7)"), source("poisson(0.5)", "gpd(0.8, 15)")]
    replicates = [compound(*one).risk_figures(levels)[None] for one in others]
    scenarios = drawn(margins, "student-t", 0.3)
    [multiples] = summed_replicates(scenarios, levels, replicates, LEVELS, [np.arange(2)])
    afresh = drawn(
        [Margin.of(UnitModel(*one)) for one in others], "student-t", 0.3
    ).figures_and_errors(LEVELS)
    stretched = multiples[0] * scenarios.figures_and_errors(LEVELS)[0]
    assert stretched[0] == pytest.approx(afresh[0][0], rel=0.03)


@pytest.mark.parametrize(("family", "tau"), [("student-t", 0.3), ("gumbel", 0.999), ("clayton", 0)])
def test_the_figures_are_the_same_without_holding_every_year(margins, family, tau):
    three = [*margins, margins[0]]
    draws = drawn_levels(copula(family, tau, 3), 200_000, np.random.default_rng(1))
    expected = drawn(three, family, tau).figures_and_errors(LEVELS)
    found = figures_of_draws(three, 200_000, draws, LEVELS)
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-6)
