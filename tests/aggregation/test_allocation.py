"""The allocation of VaR, against closed forms and against the spread from seed to seed."""

import numpy as np
import pytest

from auditapp.aggregation.allocation import CloseYears, Contributions, capped_shares
from auditapp.aggregation.copulas import with_tau
from auditapp.aggregation.firm_model import Margin, SimulatedYears, YearsByLevel, drawn_levels
from auditapp.aggregation.net_years import NetYears
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.notation import parse_frequency, parse_severity
from auditapp.domain.covers import Cover


def margins(*models):
    return [Margin.of(UnitModel(parse_frequency(n), parse_severity(x))) for n, x in models]


def copula(units, tau=0.0, family="gaussian"):
    return with_tau(family, np.full((units, units), tau) + (1 - tau) * np.eye(units), 4.0)


def contributions(years, level):
    close = CloseYears.of(years.totals(), level)
    return Contributions.of(years.losses[:, close.places].astype(float), close)


def test_units_with_one_severity_share_var_by_their_rates():
    units = margins(*((f"poisson({rate})", "lognormal(0, 1.5)") for rate in (2, 6, 12)))
    years = SimulatedYears.drawn(units, copula(3), 400_000, np.random.default_rng(1))
    shares, errors = contributions(years, 0.99).capped(1.0, 0.0, np.ones(3))
    assert np.all(np.abs(shares - [0.1, 0.3, 0.6]) < 4 * errors)
    assert errors.max() < 0.006


def test_the_stated_error_is_the_spread_from_seed_to_seed():
    units = margins(("poisson(5)", "lognormal(0, 2)"), *[("poisson(30)", "lognormal(0, 1)")] * 2)
    alone, level = np.array([unit.quantile(np.array([0.99]))[0] for unit in units]), 0.99
    found = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        years = SimulatedYears.drawn(units, copula(3, 0.2, "student-t"), 20_000, rng)
        [[var], _], [[error], _] = years.figures_and_errors(np.array([level]))
        found.append(contributions(years, level).capped(var, error, alone))
    shares, errors = np.moveaxis(found, 1, 0)
    assert shares.std(axis=0) / errors.mean(axis=0) == pytest.approx(np.ones(3), abs=0.45)


def test_no_part_exceeds_its_limit_unless_the_whole_exceeds_their_sum():
    rng = np.random.default_rng(2)
    for _ in range(2000):
        size = rng.integers(1, 8)
        weights, limits = rng.lognormal(0, 2, (2, size)) * (rng.random((2, size)) > 0.25)
        weights[0] += 1e-3
        amount = rng.choice([0.01, 0.5, 0.99, 1.0, 1.3]) * limits.sum() or 1.0
        parts = amount * capped_shares(weights, amount, limits)
        assert parts.sum() == pytest.approx(amount)
        if amount <= limits.sum():
            assert np.all((parts >= 0) & (parts <= limits * (1 + 1e-9)))
        else:
            assert np.all(parts >= limits * (1 - 1e-9))
        if np.all(amount * weights / weights.sum() <= limits):
            assert parts == pytest.approx(amount * weights / weights.sum())


@pytest.mark.parametrize("severity", ["exponential(1)", "lognormal(0, 2)"])
def test_the_short_cuts_to_var_give_that_of_all_the_years(severity):
    units = margins(*[("poisson(20)", severity)] * 6)
    draws = list(drawn_levels(copula(6), 20_000, np.random.default_rng(3)))
    years = SimulatedYears.at_levels(units, 20_000, draws)
    var = np.sort(years.totals())[-201]
    assert YearsByLevel(draws, 6, 20_000).var(units, 0.99) == pytest.approx(var, rel=1e-6)
    cover = Cover(name="All", deductible=1.0, annual_deductible=2.0, share=0.9)
    net = NetYears.of_a_firm(years, [(cover, [0, 1, 2, 3])], 1, times_fewer=50)
    assert net.kept_at(0.99) * var == pytest.approx(np.sort(net.totals[1])[-201])
    assert sum(net.net_of(unit) for unit in range(6)) == pytest.approx(net.totals[1])
    assert net.net_of(5) == pytest.approx(years.of_unit(5))
