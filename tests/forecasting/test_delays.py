import numpy as np
import pytest
import statsmodels.api as sm

from auditapp.forecasting.delays import (
    Bookings,
    DelayPattern,
    larger_take_longer,
    shortfall_at_the_end,
)


def booked(seed, size=3000, mean_months=13.0, first=0, slower=0.0):
    """Ten years of losses, and those of them that the records hold."""
    rng = np.random.default_rng(seed)
    times, amounts = rng.uniform(0, 120, size), rng.lognormal(0, 1, size)
    delays = rng.exponential(mean_months * amounts**slower)
    held = (times + delays < 120) & (times + delays >= first)
    months = times.astype(int)
    found = Bookings(months[held], (times + delays).astype(int)[held], 120, 120.0)
    return found, months, amounts[held], delays[held]


def test_on_yearly_dates_it_is_the_chain_ladder():
    """The chain ladder's reserves are those of a Poisson regression on the year and the delay."""
    triangle = [[50, 30, 12, 5], [61, 28, 17], [55, 41], [70]]
    cells = [(year, later) for year, row in enumerate(triangle) for later in range(len(row))]
    counts = [count for row in triangle for count in row]
    years, delays = 12 * np.repeat(cells, counts, axis=0).T
    pattern = DelayPattern.of(Bookings(years, years + delays, 48, 48.0, step=12))

    def design(pairs):
        return np.array([[*np.eye(4)[year], *np.eye(4)[later][1:]] for year, later in pairs])

    fit = sm.GLM(counts, design(cells), sm.families.Poisson()).fit()
    ahead = [[(year, later) for later in range(4 - year, 4)] for year in (1, 2, 3)]
    reserves = [0, *(fit.predict(design(pairs)).sum() for pairs in ahead)]
    assert pattern.unbooked[::12] == pytest.approx(reserves, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_delay_and_the_missing_losses_are_found(seed):
    bookings, all_months, _, delays = booked(seed)
    pattern = DelayPattern.of(bookings)
    assert delays.mean() < 12 < pattern.mean_months < 14
    assert pattern.shares[-12:].mean() == pytest.approx(1 - 13 / 12 * -np.expm1(-12 / 13), abs=0.03)
    assert pattern.unbooked.sum() == pytest.approx(all_months.size - delays.size, rel=0.2)
    assert pattern.first_booking == 0


def test_records_that_begin_with_later_bookings_are_corrected_at_both_ends():
    bookings, all_months, _, _ = booked(1, size=8000, first=48)
    pattern = DelayPattern.of(bookings)
    held, whole = (np.bincount(at // 12, minlength=10) for at in (bookings.occurred, all_months))
    assert pattern.first_booking == 48
    assert pattern.shares.reshape(10, 12).mean(axis=1) == pytest.approx(held / whole, abs=0.05)


@pytest.mark.parametrize("end", [120.0, 119.3])
def test_without_a_delay_every_month_is_complete(end):
    months = np.random.default_rng(1).integers(0, 120, 200)
    pattern = DelayPattern.of(Bookings(months, months, 120, end))
    assert (set(pattern.shares), set(pattern.unbooked)) == ({1.0}, {0.0})


def test_one_early_loss_with_a_long_delay_does_not_decide_the_pattern():
    months = np.append(0, np.random.default_rng(1).integers(60, 120, 100))
    pattern = DelayPattern.of(Bookings(months, np.append(119, months[1:]), 120, 120.0))
    assert pattern.shares[-12:].min() > 0.9


def test_slower_large_losses_are_noticed_and_truncation_is_not_taken_for_them():
    def p_value(seed, slower):
        bookings, _, amounts, delays = booked(seed, size=500, slower=slower)
        return larger_take_longer(bookings, amounts, delays)

    assert p_value(1, 0.3) < 0.001
    assert 0.35 < np.mean([p_value(seed, 0.0) for seed in range(40)]) < 0.65


def test_a_short_end_is_found_and_seasons_and_growth_are_not():
    rng, months = np.random.default_rng(1), np.arange(120)
    means = 15 * 1.01**months * (1 + 0.8 * np.sin(2 * np.pi * months / 12))
    usual = [shortfall_at_the_end(rng.poisson(means) * 1.0, 12).p_value for _ in range(100)]
    late = shortfall_at_the_end(rng.poisson(means * -np.expm1((months - 120) / 13)) * 1.0, 12)
    assert (min(usual) > 0.01, late.p_value < 0.001) == (True, True)
    assert shortfall_at_the_end(np.ones(30), 12) is None
