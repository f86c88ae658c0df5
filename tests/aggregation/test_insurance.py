"""Insurance: published values, an independent simulation, and seeded properties."""

import math

import numpy as np
import pytest
from scipy import stats

from auditapp.aggregation import insurance
from auditapp.aggregation.copulas import with_tau
from auditapp.aggregation.firm_model import Margin, SimulatedYears
from auditapp.aggregation.lattice import discretise
from auditapp.aggregation.net_years import NetYears
from auditapp.domain.covers import Cover
from auditapp.domain.errors import InputError
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.insurance import (
    net_of_a_firm,
    net_of_a_unit,
    net_years_of,
    placed_covers,
)
from auditapp.pipeline.workers import silent
from benchmarks.insurance import CASES, LEVELS, Case, our_var, plain_net_years, plain_var
from tests.aggregation.test_scenarios import model


@pytest.fixture
def few_years(monkeypatch):
    monkeypatch.setattr("auditapp.aggregation.net_years._MOST_YEARS", 40_000)
    monkeypatch.setattr("auditapp.aggregation.net_years._STRATA", 2000)


@pytest.mark.parametrize(
    ("frequency", "severity", "terms", "mean"),
    [
        ("poisson(4)", "gamma(5, 1)", {"deductible": 5, "limit": 20}, 3.509346),
        (
            "poisson(0.5)",
            "gpd(0.834, 83.34)",
            {"deductible": 100, "limit": 100, "annual_limit": 200},
            16.88704720,
        ),
        (
            "poisson(0.5)",
            "lomax(1.2, 100)",
            {"limit": 100, "annual_deductible": 100, "annual_limit": 300},
            4.513061,
        ),
        ("poisson(3)", "lomax(4, 10)", {"deductible": 6, "limit": 18, "share": 0.75}, 1.640234),
    ],
)
def test_the_expected_recovery_is_the_reference_value(frequency, severity, terms, mean):
    found = insurance.expected_recovery(Cover(name="c", **terms), model(frequency, severity))
    assert found == pytest.approx(mean, rel=2e-5)


def test_the_variance_of_the_recovery_is_the_reference_value():
    cover = Cover(name="c", deductible=6, limit=18, share=0.75)
    claim = insurance.claims_model(cover, model("poisson(3)", "lomax(4, 10)")).severity
    square = discretise(claim, 0.001, 18_002) @ (0.001 * np.arange(18_002)) ** 2
    assert 3 * 0.75**2 * square == pytest.approx(11.954592, rel=1e-6)


def test_net_capital_without_annual_terms_is_the_reference_value():
    net = insurance.net_model([Cover(name="c", deductible=5e6, limit=5e7)], model())
    assert net.total().value_at_risk(0.999) == pytest.approx(38.652e6, rel=2e-5)


def test_a_cover_of_whole_limits_runs_out_with_the_poisson_chance():
    cover = Cover(name="c", limit=1, annual_limit=3, non_payment=0.25)
    found = insurance.chance_of_running_out(cover, model("poisson(2)", "pareto(2, 5)"))
    assert found == pytest.approx(stats.poisson(1.5).sf(2), rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_net_var_agrees_with_a_plain_simulation_within_the_errors(name, few_years):
    (truth, its_error), (found, error) = plain_var(CASES[name], 600_000), our_var(CASES[name], 1)
    assert (np.abs(found / truth - 1) < 3.5 * np.hypot(error, its_error)).all()
    assert (error < 0.06).all()


@pytest.mark.parametrize("unpaid", [0, 0.2])
def test_the_simulation_and_the_transform_agree_within_the_stated_error(unpaid, few_years):
    covers = [
        Cover(name="a", deductible=1e6, limit=4e6, share=0.5),
        Cover(name="b", deductible=5e6, limit=1e9, non_payment=unpaid),
    ]
    levels, margin = np.array([0.5, 0.99, 0.999]), Margin.of(model())
    exact = insurance.net_model(covers, model()).total().risk_figures(levels)
    runs = (NetYears.of_a_unit(margin, covers, seed).figures(levels) for seed in range(5))
    scores = np.array([(net / exact - 1) / error for _, net, error, _ in runs])
    assert np.abs(scores).max() < 4
    assert 0.2 < np.sqrt(np.mean(scores**2)) < 1.5


def test_a_cover_without_limits_takes_away_an_infinite_mean(few_years):
    def tvar(**terms):
        spec = Spec().changed({"insurance": [{"deductible": 10, **terms}], "levels": [0.99]})
        return net_of_a_unit(model("poisson(2)", "lomax(0.8, 1)"), spec, None, silent).figures[1, 0]

    assert tvar() < tvar(annual_deductible=5) < tvar() + 5.1
    assert math.isinf(tvar(share=0.99))
    assert math.isinf(tvar(annual_limit=1e9))


def test_a_shared_annual_limit_agrees_with_one_unit_that_has_both_frequencies():
    cover = {"deductible": 2, "limit": 20, "annual_deductible": 5, "annual_limit": 30}
    both = Case("", "", stats.poisson(8), stats.lognorm(1.2), [cover])
    plain = plain_net_years(both, 500_000, np.random.default_rng(1))
    margins = [Margin.of(model(f"poisson({rate})", "lognormal(0, 1.2)")) for rate in (3, 5)]
    independence = with_tau("gaussian", np.eye(2), 4)
    years = SimulatedYears.drawn(margins, independence, 400_000, np.random.default_rng(2))
    spec = Spec().changed({"insurance": [cover], "levels": LEVELS})
    found = net_of_a_firm(
        net_years_of(years, placed_covers(spec, {"A": "A", "B": "B"}), spec), spec
    )
    assert found.figures[0] == pytest.approx(np.quantile(plain, LEVELS), rel=0.03)
    [row], whole = found.covers, model("poisson(8)", "lognormal(0, 1.2)")
    assert row.expected_recovery == pytest.approx(
        insurance.expected_recovery(*spec.insurance, whole), rel=0.02
    )
    assert row.chance_of_running_out == pytest.approx(
        insurance.chance_of_running_out(*spec.insurance, whole), rel=0.03
    )


@pytest.mark.parametrize("seed", range(6))
def test_net_is_never_above_gross_and_more_cover_never_raises_it(seed, few_years):
    rng = np.random.default_rng(seed)
    unit = model(f"poisson({rng.uniform(0.2, 20)})", f"lognormal(0, {rng.uniform(0.5, 2.5)})")
    keys, levels = ("deductible", "limit", "annual_deductible", "annual_limit"), (0.9, 0.99, 0.999)
    terms = dict(zip(keys, unit.severity.value_at_risk(rng.uniform(0.5, 0.999, 4)), strict=True))
    terms |= {"share": 0.6, "non_payment": 0.2}
    margin = Margin.of(unit)

    def figures(*covers):
        own = [Cover(name=str(at), **one) for at, one in enumerate(covers)]
        return NetYears.of_a_unit(margin, own, 1).figures(np.array(levels))[:2]

    gross, net = figures(terms)
    assert (net <= gross).all()
    above = {"deductible": terms["deductible"] + terms["limit"], "limit": terms["limit"]}
    factors = {
        "deductible": 0.5,
        "limit": 2,
        "annual_deductible": 0.5,
        "annual_limit": 2,
        "share": 1.5,
        "non_payment": 0.5,
    }
    for covers in ([terms, above], *([terms | {k: terms[k] * f}] for k, f in factors.items())):
        assert (figures(*covers)[1] <= net * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("covers", "overlap"),
    [
        ([{"limit": 5}, {"deductible": 5}], False),
        ([{"limit": 6}, {"deductible": 5}], True),
        ([{"limit": 6, "share": 0.4}, {"deductible": 5, "share": 0.6}], False),
        ([{"annual_limit": 5}, {"annual_deductible": 5}], False),
        ([{"annual_limit": 6}, {"annual_deductible": 5}], True),
        ([{"annual_limit": 5, "unit": "A"}, {"annual_deductible": 5}], True),
        ([{"unit": "A"}, {"unit": "B"}], False),
        ([{"unit": "A"}, {"unit": "Line"}], True),
    ],
)
def test_covers_may_be_stacked_and_may_not_overlap(covers, overlap):
    own, lines = Spec().changed({"insurance": covers}), {"A": "Line", "B": "Line"}
    if overlap:
        with pytest.raises(InputError, match="'Cover 1' and 'Cover 2' overlap"):
            placed_covers(own, lines)
    else:
        assert len(placed_covers(own, lines)) == 2
