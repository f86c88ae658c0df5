import numpy as np
import pytest
from scipy import stats

from auditapp.forecasting import monitoring as evidence
from auditapp.forecasting.monitoring import RATE_FACTORS, SIZE_POWERS, YearlyRate


def test_a_fixed_rate_has_poissons_likelihood_ratio():
    expected = stats.poisson.logpmf(9, 4.5 * RATE_FACTORS) - stats.poisson.logpmf(9, 4.5)
    assert evidence.count_log_factors(9, 4.5, 0.0, 30, 20.0) == pytest.approx(expected)


def test_a_gamma_rate_learns_from_the_year_so_far():
    def chance(r):
        return stats.nbinom.logpmf(9, 25 + 30, (25 + r * 20) / (25 + r * 20 + r * 4.5))

    found = evidence.count_log_factors(9, 4.5, 1 / 25, 30, 20.0)
    assert found == pytest.approx(chance(RATE_FACTORS) - chance(1))


def test_sizes_have_the_likelihood_ratio_of_exponentials():
    z = np.array([0.2, 3.1, 1.4])
    ratios = stats.expon.logpdf(z[:, None], scale=1 / SIZE_POWERS) + z[:, None]
    assert evidence.size_log_factors(3, z.sum()) == pytest.approx(ratios.sum(axis=0))


def test_the_evidence_has_a_mean_of_one_if_the_model_is_right():
    first, second = np.meshgrid(np.arange(150), np.arange(150))
    together = stats.nbinom.pmf(first + second, 10, 10 / 17)
    chances = together * stats.binom.pmf(first, first + second, 3 / 7)
    sums = evidence.no_evidence()
    sums = evidence.advanced(sums, evidence.count_log_factors(first, 3, 0.1, 0, 0), 0, 1)
    sums = evidence.advanced(sums, evidence.count_log_factors(second, 4, 0.1, first, 3), 1, 2.5)
    assert (chances * evidence.e_value(sums, 2.5)).sum() == pytest.approx(1)


def test_an_impossible_loss_does_not_overflow():
    sums = evidence.advanced(evidence.no_evidence(), evidence.size_log_factors(1, np.inf), 0, 1)
    assert evidence.e_value(sums, 1) == pytest.approx(1e100)


def test_the_years_of_a_period_have_independent_rates():
    count = YearlyRate(50, 0.04).count_in(np.array([10.0, 30.0]))
    assert (count.mean(), count.variance()) == pytest.approx((40, 40 + 0.04 * (100 + 900)))
