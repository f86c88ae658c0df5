"""A stated model set beside data. It is a fit with nothing to estimate: every refit returns it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from auditapp.distributions.continuous import Continuous
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.notation import Stated, stated_frequency, stated_severity
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.fitting.frequency.families import CountEstimate
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.search import Optimum
from auditapp.fitting.severity.model import SeverityFit
from auditapp.fitting.severity.parameterisation import Coordinates, Estimate, Parameterisation
from auditapp.fitting.severity.sample import LossSample


@dataclass(frozen=True, eq=False)
class _OneDistribution(Parameterisation):
    stated: Stated[Continuous]
    threshold: float

    @property
    def bounds(self) -> Array:
        return np.empty((2, 0))

    @cached_property
    def _recorded(self) -> Continuous:
        return self.stated.distribution.above(self.threshold)

    def distribution(self, at: Coordinates) -> Continuous:
        return self._recorded

    def ground_up(self, at: Coordinates) -> Continuous:
        return self.stated.distribution

    def parameters(self, at: Coordinates) -> dict[str, float]:
        return self.stated.parameters

    def search_each(
        self, starts: Array, samples: Sequence[LossSample], tolerance: float = 0.0
    ) -> list[Estimate]:
        log_likelihoods = (sample.log_likelihood(self._recorded) for sample in samples)
        optima = (Optimum(np.empty(0), value, True, np.empty((0, 0))) for value in log_likelihoods)
        return [Estimate(self, optimum, None) for optimum in optima]


def severity_as_stated(text: str, sample: LossSample) -> SeverityFit:
    """`text` gives a loss from the ground up. It is truncated at the sample's threshold."""
    stated = stated_severity(text)
    if not stated.distribution.sf(sample.floor) > 0:
        raise InputError(
            f"{text} has no loss above the threshold, {sample.floor:g}. Check its unit."
        )
    return SeverityFit.by(f"stated-{stated.family}", partial(_severity_estimate, stated), sample)


def frequency_as_stated(text: str, counts: Array, periods_a_year: int) -> FrequencyFit:
    """`text` gives the number of losses in a year, and `counts` are of each period."""
    estimator = partial(_frequency_estimate, stated_frequency(text), periods_a_year)
    sample = CountSample.of(counts)
    return FrequencyFit(estimator(sample), sample, None, refit=estimator)


def _severity_estimate(stated: Stated[Continuous], sample: LossSample) -> Estimate:
    return _OneDistribution(stated, sample.floor).search(np.empty(0), sample)


def _frequency_estimate(
    stated: Stated[CountDistribution], periods_a_year: int, sample: CountSample
) -> CountEstimate:
    count = stated.distribution.within(periods_a_year)
    log_likelihood = sample.total(count.log_pmf)
    return CountEstimate(stated.family, count, stated.parameters, log_likelihood, 0)
