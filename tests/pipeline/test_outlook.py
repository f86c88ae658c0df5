from pathlib import Path

import numpy as np
import pytest

from auditapp.aggregation.outlook import Outlook
from auditapp.aggregation.shocks import counts_losses
from auditapp.distributions.period_totals import periods_worth
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.spec import Spec
from auditapp.forecasting.totals import forecast_activity
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.analyses.capital import CapitalAnalysis

MONTHS = np.arange(96)
BOUND = {"largest_loss": 5000.0, "largest_loss_reason": "The value of the site"}


def monthly(growth=0.0, sigma=0.3):
    return np.random.default_rng(4).lognormal(4, sigma, 96) * (1 + growth) ** (MONTHS / 12)


def as_csv(totals):
    rows = (f"{2015 + at // 12}-{at % 12 + 1:02},{total:.3f}" for at, total in enumerate(totals))
    return "\n".join(["month,total", *rows])


def year_of(totals, **settings):
    data = read_losses(as_csv(totals).encode(), "totals.csv", ReadOptions())
    return CapitalAnalysis(data, Spec().changed(settings)).model


def capital(totals, **settings):
    return year_of(totals, **settings).total(1e-4).value_at_risk(0.999)


@pytest.mark.parametrize("variance", [0.0, 0.05, 0.7, 9.0, 200.0])
def test_the_number_of_periods_has_the_wanted_mean_and_variance(variance):
    count = periods_worth(12, variance)
    assert (count.mean(), count.variance()) == pytest.approx((12, variance), rel=0.01, abs=1e-9)


def test_next_year_follows_growth_unless_all_years_are_to_count_alike():
    totals = monthly(growth=0.15)
    year = year_of(totals)
    assert year.mean() == pytest.approx(totals[-12:].sum() * 1.15, rel=0.2)
    assert not counts_losses(year)
    for settings in ({"frequency_basis": "all"}, {"rules": "release-2"}, {"moments": 4}):
        assert year_of(totals, **settings).mean() == pytest.approx(12 * totals.mean(), rel=0.02)


def test_a_steady_history_stays_near_its_mean():
    assert capital(monthly()) == pytest.approx(capital(monthly(), frequency_basis="all"), rel=0.15)


def test_periods_that_are_still_being_booked_do_not_lower_the_level():
    totals = monthly() * np.where(MONTHS < 84, 1, 0.1)
    booked, all_read = (forecast_activity(totals, 12, end > MONTHS) for end in (84, 96))
    assert booked.mean * totals.mean() == pytest.approx(monthly().mean(), rel=0.1)
    assert all_read.mean < booked.mean


def test_annual_totals_keep_their_own_spread():
    outlook = Outlook.at_level(1, 1.3, 0.2)
    assert (outlook.terms.mean(), outlook.terms.variance(), outlook.factor) == (1, 0, 1.3)


def test_a_largest_loss_cuts_a_heavy_tail_and_leaves_a_light_one():
    heavy = np.random.default_rng(2).weibull(0.3, 96) * 20
    assert capital(heavy, **BOUND) < 0.8 * capital(heavy)
    small = BOUND | {"largest_loss": 1.0}
    assert capital(monthly(), **small) == pytest.approx(capital(monthly()), rel=0.005)


def test_a_run_states_its_bound_once_and_its_interval_is_for_next_year(cli, losses):
    Path("totals.csv").write_text(as_csv(monthly(growth=0.3)))
    Path("model.toml").write_text('largest_loss = 1e6\nlargest_loss_reason = "The site"')
    quick = "--config", "model.toml", "--replicates", 40, "--no-validation", "--level", 0.9
    for given in (("totals.csv",), (losses, "--champion", "reconstruction")):
        run = cli.json("run", *given, *quick)
        assert len(run["bounds"]) == 1
        assert "level-moved" in {one["code"] for one in run["findings"]} or len(given) > 1
        assert run["capital"][0]["lower"] < run["capital"][0]["value"] < run["capital"][0]["upper"]
