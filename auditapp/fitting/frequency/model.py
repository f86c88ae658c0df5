"""A fitted frequency, and the choice among families."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from auditapp.distributions.base import Points, Wrapper, on_support
from auditapp.distributions.counts import CountDistribution, Poisson
from auditapp.domain.arrays import Array, as_numbers
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.model_names import DEFAULT_FREQUENCIES, FREQUENCIES, SELECTIONS, frequency_name
from auditapp.domain.rules import CURRENT, Rules
from auditapp.domain.titles import model_title
from auditapp.fitting.bootstrap import Block, Frequencies, Refits, Scheme
from auditapp.fitting.fitted import Fitted, parameter_table
from auditapp.fitting.frequency import batch
from auditapp.fitting.frequency.families import ESTIMATORS, CountEstimate
from auditapp.fitting.frequency.goodness import (
    NOT_RUN,
    CountTest,
    chi_squared_test,
    dispersion_test,
)
from auditapp.fitting.frequency.sample import CountSample
from auditapp.fitting.frequency.trend import (
    FEWEST_PERIODS,
    Trend,
    redraw_on_trend,
    trend_estimators,
)
from auditapp.render.blocks import Table
from auditapp.render.displayed import Plot
from auditapp.wording import as_heading, figure, p_value

_FEWEST_FOR_A_MIXTURE = 100
# A family further behind than this in BIC all but never wins a replicate.
_HOPELESS = 20.0
_NO_LOSSES = 1e-12
_MOST_BARS = 60
TREND_SUSPECT, TREND_CLEAR = 0.05, 0.001
# A trend that moves next period's mean by less than this share is noted, and no more.
SLIGHT_SHIFT = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyFit(Fitted, Wrapper):
    """The distribution of one period's count, as `auditapp.fit_frequency` returns it.

    Attributes
    ----------
    family : str
        The name of the family.
    parameters, standard_errors : mapping of str to float
        The estimates and their standard errors.
    dispersion, chi_squared, trend : CountTest
        The tests of a Poisson's variance, of this fit, and of a constant mean.

    Notes
    -----
    The log-likelihood is Σ log P(N = n_t). All the members of a `Fitted` distribution are
    available.

    Examples
    --------
    >>> import auditapp
    >>> fit = auditapp.fit_frequency([3, 5, 4, 1, 7], "poisson")
    >>> round(fit.pmf(0), 4), fit.variance()
    (0.0183, 4.0)
    """

    estimate: CountEstimate
    periods: CountSample
    lead: float | None
    """On a trend, how many periods after the last one the distribution is for."""
    alternatives: tuple[FrequencyFit, ...] = ()
    refit: Callable[[CountSample], CountEstimate] | None = None
    """How to fit a replicate, for a distribution that is not one of the named families."""
    only_compared: tuple[str, ...] = ()
    """The families among the candidates that could not be chosen."""

    _role, _quantity = "Frequency", "Number of losses in one period"

    @property
    def family(self) -> str:
        return self.estimate.family

    @property
    def name(self) -> str:
        return self.family

    @property
    def failure(self) -> str | None:
        if self.estimate.converged:
            return None
        return f"The frequency {self.family} did not converge. Try another family."

    @property
    def observations(self) -> int:
        return self.periods.size

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(self.estimate.parameters) if self.converged else {}

    @property
    def standard_errors(self) -> Mapping[str, float]:
        return dict(self.estimate.standard_errors)

    @property
    def log_likelihood(self) -> float:
        return self.estimate.log_likelihood if self.converged else -np.inf

    @property
    def free_parameters(self) -> int:
        return self.estimate.free_parameters

    @property
    def distribution(self) -> CountDistribution:
        self.require_convergence()
        return self.estimate.distribution

    @cached_property
    def dispersion(self) -> CountTest:
        """Whether the counts vary as a Poisson's do, about their mean or their trend."""
        if self.lead is None:
            return dispersion_test(self.periods.counts, self.periods.mean, fitted=1)
        return dispersion_test(self.periods.counts, Trend(self.periods).means, fitted=2)

    @cached_property
    def chi_squared(self) -> CountTest:
        """Pearson's test of the fit. It is not run on a trend."""
        if self.lead is not None:  # the periods then share no distribution to tabulate
            return NOT_RUN
        return chi_squared_test(self.estimate, self.periods)

    @cached_property
    def trend(self) -> CountTest:
        """Whether the mean of the counts changes with time."""
        counts = self.periods.counts
        steps = np.diff(counts)
        sorted_table = counts.size > 3 * self.periods.table[0].size and (
            (steps >= 0).all() or (steps <= 0).all()
        )
        # A table of counts written out in order of size says nothing about time.
        if (
            counts.size < FEWEST_PERIODS
            or not self.periods.in_order
            or (sorted_table and counts.size >= 50)
        ):
            return NOT_RUN
        statistic, probability = Trend(self.periods).test()
        return CountTest(statistic, counts.size - 2, probability)

    @property
    def errs_high(self) -> bool:
        """Whether the counts are steadier than this fit, so that the binomial has a lower BIC."""
        others = (fit for fit in self.alternatives if fit.name in self.only_compared)
        return any(fit.bic < self.bic for fit in others)

    def redraws(self, scheme: Scheme, periods: int) -> Frequencies:
        """From the numbers of some replicates to the count of each in so many periods together.

        A few years' counts are too few to draw from, so the full method simulates them.
        """
        if self.lead is not None and scheme.method in ("subsampling", "jackknife"):
            raise InputError("Counts on a trend can only be simulated. Use the full method.")
        simulates = scheme.draws_model or scheme.parametric or self.lead is not None

        def redraw(numbers: Sequence[int]) -> list[CountDistribution]:
            observed = self.periods.counts
            samples = [
                self.simulated(scheme.rng) if simulates else scheme.values(observed, number)
                for number in numbers
            ]
            fits = self.refitted_to_each(np.array(samples), choose=scheme.draws_model)
            return [fit.over(periods) for fit in fits]

        return redraw

    def refits(self, scheme: Scheme, periods: int = 1) -> Refits:
        redraw = self.redraws(scheme, periods)
        return Refits(lambda number: (self, number), lambda _, numbers: redraw(numbers))

    def replicates(
        self, levels: Array, periods: int, count: int, scheme: Scheme
    ) -> Iterator[Block]:
        for _, numbers, fits in self.refits(scheme, periods).distributions(count):
            yield numbers, np.array([fit.risk_figures(levels) for fit in fits])

    def summed_figures(self, levels: Array, periods: int) -> Array:
        return self.distribution.over(periods).risk_figures(levels)

    def simulated(self, rng: np.random.Generator) -> Array:
        """Another history of counts from this fit."""
        if self.lead is None:
            return self.distribution.sample(self.observations, rng)
        return redraw_on_trend(self.estimate, self.observations, self.lead, rng)

    def refitted_to(self, counts: Array, *, choose: bool = False) -> CountDistribution:
        """The same family; with `choose`, the best of those that were in contention."""
        if not counts.any():
            return Poisson(_NO_LOSSES)
        if self.refit:
            return self.refit(CountSample(counts)).distribution
        names = self._in_contention if choose else [self.family]
        return _best_of(names, CountSample(counts), self.lead).estimate.distribution

    def refitted_to_each(self, counts: Array, *, choose: bool = False) -> list[CountDistribution]:
        """As `refitted_to` gives for each row of `counts`. Usual families are fitted at once."""
        names = self._in_contention if choose else [self.family]
        usual = not self.refit and self.lead is None and batch.FAMILIES.issuperset(names)
        together = np.asarray(counts.any(axis=1) & usual)
        fits = iter(batch.best_of_each(names, counts[together]) if together.any() else ())
        return [
            next(fits) if is_fitted else self.refitted_to(row, choose=choose)
            for row, is_fitted in zip(counts, together.tolist(), strict=True)
        ]

    @property
    def _in_contention(self) -> list[str]:
        others = (
            fit.family
            for fit in self.alternatives
            if (fit.bic < self.bic + _HOPELESS or fit.name == "poisson")
            and fit.name not in self.only_compared
        )
        return [self.family, *others]

    def pmf(self, k: Points) -> Points:
        """P(N = k)."""

        def mass(x: Array) -> Array:
            return np.where(x == np.floor(x), np.exp(self.distribution.log_pmf(np.floor(x))), 0.0)

        return on_support(mass, k, below=0.0, at_infinity=0.0)

    def variance(self) -> float:
        return self.distribution.variance()

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.distribution.sample(size, rng)

    def _findings(self) -> Iterator[Finding]:
        if self.failure:
            yield Finding("not-converged", "high", self.failure)
            return
        yield from self._trend_findings()
        yield from self._fit_findings()

    def _trend_findings(self) -> Iterator[Finding]:
        probability = self.trend.p_value
        if probability is None or probability >= TREND_SUSPECT:
            return
        trend, noun = Trend(self.periods), self.periods.noun
        growth = self.parameters.get("growth", trend.growth)
        seen = (
            f"The counts {'rise' if growth > 0 else 'fall'} by {abs(growth):.1%} a {noun} "
            f"(p-value {p_value(probability)})"
        )
        if self.lead is not None:
            message = (
                f"{seen}. The frequency assumes that this trend continues, and expects "
                f"{figure(self.mean(), 3)} losses a {noun}. The last {noun} had "
                f"{self.periods.counts[-1]:,.0f}."
            )
            yield Finding("frequency-trend", "low", message)
            return
        expected = trend.means[-1] * (1 + growth)
        assumed, remedy = self.mean(), "Check the stated frequency against the trend."
        if self.free_parameters:
            assumed = self.periods.mean
            remedy = (
                "Consider basing the frequency on recent years or on the trend (frequency_basis)."
            )
        message = (
            f"{seen}. A Poisson trend predicts {figure(expected, 3)} losses in the next {noun}, "
            f"but the frequency assumes {figure(assumed, 3)}. {remedy}"
        )
        if abs(expected / assumed - 1) < SLIGHT_SHIFT:
            yield Finding("frequency-trend", "low", message)
        else:
            yield Finding(
                "frequency-trend", "high" if probability < TREND_CLEAR else "medium", message
            )

    def _fit_findings(self) -> Iterator[Finding]:
        title = model_title(self.family)
        if self.estimate.needless_group:
            message = (
                f"In the frequency ({title}), {self.estimate.limit}. The weight of that group was "
                "set to zero. If each count is the sum of several sources, no method can separate "
                "those sources."
            )
            yield Finding("needless-component", "medium", message)
        elif self.estimate.limit:
            message = (
                f"The likelihood of the frequency ({title}) has no maximum, because "
                f"{self.estimate.limit}. The figures are those of its limiting case, a Poisson "
                "distribution."
            )
            yield Finding("boundary-fit", "low", message)
        tests = {"chi-squared": self.chi_squared}
        if self.family == "poisson":
            tests["dispersion"] = self.dispersion
        for name, test in tests.items():
            if test.p_value is not None and test.p_value < 0.01:
                steadier = name == "dispersion" and test.statistic < 1
                advice = (
                    "They vary less than the model allows, so the model is on the cautious side."
                    if steadier
                    else "Look for a trend or for clusters of losses."
                )
                message = (
                    f"The counts do not follow the frequency ({title}), according to the {name} "
                    f"test (p-value {p_value(test.p_value)}). {advice}"
                )
                yield Finding("poor-fit", "medium", message)
                return

    def _parameter_table(self) -> Table:
        return parameter_table(self.parameters, self.standard_errors)

    def _plot(self) -> Plot:
        counts = self.periods.counts
        low = min(counts.min(), self.value_at_risk(0.005))
        high = max(counts.max(), self.value_at_risk(0.995))
        step = int(high - low) // _MOST_BARS + 1
        edges = np.arange(low, high + step + 1, step) - 0.5
        middles, shares = edges[:-1] + step / 2, np.histogram(counts, edges)[0] / counts.size
        name, chances = as_heading(model_title(self.name)), np.diff(self.cdf(edges))
        return Plot(
            [("Observed", middles, shares, "bars"), (name, middles, chances, "line")],
            self._quantity,
            "Share of the periods",
        )


def fit_frequency(
    counts: ArrayLike,
    family: str = "auto",
    *,
    trend: bool = False,
    lead: float = 1.0,
    selection: str = "auto",
) -> FrequencyFit:
    """Fit the distribution of the number of losses in a period, by maximum likelihood.

    Parameters
    ----------
    counts : array_like
        The number of losses in each period, in the order of time.
    family : str, default "auto"
        "poisson", "negbin", "binomial", "geometric" or "poisson+poisson". With "auto", the family
        with the lowest BIC is kept, but never the binomial. The mixture is a candidate from 100
        counts upwards.
    trend : bool, default False
        Whether the mean changes by a fitted share in each period.
    lead : float, default 1.0
        With `trend`, how many periods after the last one the distribution is for.
    selection : {"auto", "bic"}, default "auto"
        With "bic", the binomial can be chosen too. It makes any count above its n impossible,
        and a few steady years often favour it by chance.

    Returns
    -------
    FrequencyFit
        The distribution of one period's count.

    Notes
    -----
    The negative binomial has the mean r β and the variance r β (1 + β). On a trend, the mean of
    period t is exp(a + b t).

    Examples
    --------
    >>> import auditapp
    >>> fit = auditapp.fit_frequency([3, 5, 4, 1, 7])
    >>> fit.family, fit.mean()
    ('poisson', 4.0)
    """
    if selection not in SELECTIONS:
        raise InputError(f"Unknown selection {selection!r}. Use auto or bic.")
    if trend and lead is None:
        raise InputError("lead must be a number of periods, not None.")
    return choose_frequency(counts, family, CURRENT.under(selection), lead if trend else None)


def choose_frequency(
    counts: ArrayLike, family: str, rules: Rules, lead: float | None = None
) -> FrequencyFit:
    """As `fit_frequency`, under a run's own rules. A `lead` asks for a trend."""
    sample = CountSample.of(counts)
    usual = FREQUENCIES if sample.size >= _FEWEST_FOR_A_MIXTURE else DEFAULT_FREQUENCIES
    names = usual if family == "auto" else (frequency_name(family),)
    if lead is None:
        barred = ("binomial",) if family == "auto" and rules.unbounded_counts else ()
        # One count cannot show its own variance, and would be taken for a certainty.
        return _best_of(list(names if sample.size > 2 else names[:1]), sample, None, barred)
    if sample.size < FEWEST_PERIODS:
        raise InputError(f"A trend needs at least {FEWEST_PERIODS} counts, not {sample.size}.")
    if as_numbers(lead, "lead").ndim or not 0 <= lead <= sample.size:
        raise InputError(f"lead must be a number of periods from 0 to {sample.size}, not {lead}.")
    if not (usable := [name for name in names if name in trend_estimators(lead)]):
        raise InputError(f"A trend cannot be fitted with {family}. Use poisson, negbin or auto.")
    return _best_of(usable, sample, lead)


def _best_of(
    names: list[str], sample: CountSample, lead: float | None, barred: tuple[str, ...] = ()
) -> FrequencyFit:
    estimators = ESTIMATORS if lead is None else trend_estimators(lead)
    fits = [
        FrequencyFit(estimators[name](sample), sample, lead, only_compared=barred) for name in names
    ]
    return min(fits, key=lambda fit: (fit.name in barred, fit.bic)).chosen_from(fits)
