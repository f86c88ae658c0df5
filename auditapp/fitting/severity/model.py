"""A fitted severity: the distribution of a recorded loss, with what must be known about it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from auditapp.distributions.continuous import Continuous
from auditapp.domain.arrays import Array
from auditapp.domain.findings import Finding
from auditapp.domain.titles import model_title
from auditapp.fitting.bootstrap import Refits, Scheme
from auditapp.fitting.fitted import Fitted, evidence_weights, parameter_table
from auditapp.fitting.search import standard_errors
from auditapp.fitting.severity.entropy import EntropyForm
from auditapp.fitting.severity.parameterisation import Estimate
from auditapp.fitting.severity.sample import LossSample
from auditapp.render.blocks import Table
from auditapp.render.displayed import Plot
from auditapp.wording import counted, figure

SAME_BIC = 1e-3
# Before a family is drawn, differences in BIC are divided by this: the criterion is too sure of
# the family that fits the body best.
_CAUTION = 1.5
_MOST_BELOW, _NEARLY_ALL_BELOW = 0.5, 0.9


@dataclass(frozen=True, eq=False, repr=False)
class SeverityFit(Fitted, Continuous):
    """The distribution of a recorded loss, as `auditapp.fit_severity` returns it.

    Attributes
    ----------
    family : str
        The name of the family.
    threshold : float
        The collection threshold h, or the lowest of several.
    parameters, standard_errors : mapping of str to float
        The errors are empty where the likelihood has no proper maximum.
    ground_up : Distribution
        The distribution without the threshold.

    Notes
    -----
    From h upwards, P(X > x) = G(x) / G(h), where G is the survival function of `ground_up`. All
    the members of a `Fitted` distribution are available.

    Examples
    --------
    >>> import auditapp
    >>> fit = auditapp.fit_severity([12, 14, 16, 18], 10, "exponential")
    >>> fit.cdf(10), round(fit.mean(), 3)
    (0.0, 15.0)
    """

    family: str
    estimate: Estimate
    losses: LossSample
    estimator: Callable[[LossSample], Estimate]
    """What gave `estimate`, and gives it for other losses."""
    alternatives: tuple["SeverityFit", ...] = ()

    _role, _quantity = "Severity", "Size of one loss"

    @classmethod
    def by(cls, name: str, estimator: Callable[[LossSample], Estimate], losses: LossSample) -> Self:
        return cls(name, estimator(losses), losses, estimator)

    @property
    def name(self) -> str:
        return self.family

    @property
    def failure(self) -> str | None:
        cause = self.estimate.failure
        return (
            cause and f"The severity {self.family} did not converge: {cause}. Try another family."
        )

    @property
    def threshold(self) -> float:
        return self.losses.floor

    @property
    def observations(self) -> int:
        return self.losses.size

    @property
    def free_parameters(self) -> int:
        return self.estimate.form.free_parameters

    @property
    def log_likelihood(self) -> float:
        return self.estimate.log_likelihood

    @property
    def parameters(self) -> Mapping[str, float]:
        """Empty if the fit did not converge."""
        named = self.estimate.form.parameters(self._point) if self.converged else {}
        return {name: float(value) for name, value in named.items()}

    @property
    def standard_errors(self) -> Mapping[str, float]:
        """Of the parameters that the search estimated. Empty unless it found a proper maximum."""
        form = self.estimate.form
        if not self.converged:
            return {}
        errors = standard_errors(
            self.estimate.optimum, lambda at: np.array([*form.parameters(at).values()])
        )
        pairs = [] if errors is None else zip(self.parameters, errors.tolist(), strict=True)
        return {name: error for name, error in pairs if error > 0}

    @property
    def lambdas(self) -> Array:
        """The multipliers of a maximum-entropy fit; empty for any other."""
        form = self.estimate.form
        return form.lambdas(self._point) if isinstance(form, EntropyForm) else np.empty(0)

    @property
    def _point(self) -> Array:
        self.require_convergence()
        return self.estimate.optimum.point

    @cached_property
    def distribution(self) -> Continuous:
        return self.require_convergence().estimate.distribution

    @cached_property
    def ground_up(self) -> Continuous:
        """The untruncated distribution. Pareto, GPD and maximum entropy start at the threshold."""
        return self.estimate.form.ground_up(self._point)

    def fitted_to(self, sample: LossSample) -> Self:
        """The same family to other losses, from the beginning."""
        return self.by(self.family, self.estimator, sample)

    def fitted_for_a_backtest(self, sample: LossSample) -> Self:
        """As `fitted_to`, and perhaps less finely."""
        return self.fitted_to(sample)

    def updated(self, sample: LossSample) -> Self:
        """The same family to nearly the same losses. This fit is the start, if it can be."""
        if sample.floor == self.threshold:
            estimate = self.estimate.refitted(sample, 1e-6)
            if not estimate.failure:
                return replace(self, estimate=estimate, losses=sample, alternatives=())
        return self.fitted_to(sample)

    def refits(self, scheme: Scheme) -> Refits:
        cuts = [cut for candidate in self.candidates for cut in candidate.estimate.form.cuts]
        losses, weights = self.losses.condensed(cuts), bic_weights(self.candidates, _CAUTION)
        # Condensing forgets the policy limits that were not reached, and a new loss may reach them.
        design = losses if self.losses.caps is None else self.losses
        limits = np.repeat(design.thresholds[design.source], design.counts)
        caps = None if design.caps is None else np.repeat(design.caps, design.counts)

        def draw(number: int) -> tuple[SeverityFit, LossSample]:
            picked = scheme.pick(self.candidates, weights)
            if scheme.parametric:
                drawn = self.recorded(limits, scheme.rng)
                return picked, losses.like(drawn, limits, caps).condensed(cuts)
            assert losses.rows is not None
            counts = scheme.counts(losses.rows, losses.amounts.size, np.array([number]))
            return picked, losses.recounted(counts[0])

        # A jackknife's changes are tiny, and a loose search would drown them.
        tolerance = 1e-7 if scheme.method == "jackknife" else 1e-2
        return Refits(draw, lambda picked, samples: picked.refitted_to(samples, tolerance))

    def refitted_to(
        self, samples: Sequence[LossSample], tolerance: float = 1e-2
    ) -> list[Continuous | None]:
        """The same family to each sample, from this fit's parameters. None where that fails.

        `tolerance` is in log-likelihood; the step that promises less is still taken.
        """
        form, starts = self.estimate.form, np.tile(self.estimate.optimum.point, (len(samples), 1))
        estimates = form.search_each(starts, samples, tolerance)
        return [None if estimate.failure else estimate.distribution for estimate in estimates]

    def refitted_for_a_test(self, samples: Sequence[LossSample]) -> list[Continuous | None]:
        """As `refitted_to`, but accurate only as far out as a sample reaches."""
        return self.refitted_to([sample.condensed(self.estimate.form.cuts) for sample in samples])

    def recorded(self, limits: Array, rng: np.random.Generator) -> Array:
        """A loss from this distribution for each of the thresholds `limits`."""
        limits = np.maximum(limits, self.threshold)
        log_sf = self.distribution._log_sf(limits) - rng.standard_exponential(limits.size)
        with np.errstate(over="ignore"):
            return np.clip(
                self.distribution._inverse_log_sf(log_sf), np.maximum(limits, 1e-300), 1e300
            )

    @property
    def tail_index(self) -> float:
        return self.distribution.tail_index

    @property
    def _kinks(self) -> tuple[float, ...]:
        return self.distribution._kinks

    def mean(self) -> float:
        return float(self.distribution.mean())

    def moment(self, order: int) -> float:
        return self.distribution.moment(order)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.distribution.sample(size, rng)

    def _log_pdf(self, x: Array) -> Array:
        return self.distribution._log_pdf(x)

    def _log_sf(self, x: Array) -> Array:
        return self.distribution._log_sf(x)

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return self.distribution._inverse_log_sf(log_sf)

    def _limited_mean(self, x: Array) -> Array:
        return self.distribution._limited_mean(x)

    def _findings(self) -> Iterator[Finding]:
        if self.failure:
            yield Finding("not-converged", "high", self.failure)
            return
        title = model_title(self.family)
        if self.estimate.needless:
            kept, gain, failure = self.estimate.needless
            evidence = (
                f"raises the log-likelihood by only {gain:.1f}, which chance alone can explain"
            )
            if failure:
                evidence = f"gives no valid fit from any starting point ({failure})"
            message = (
                f"The severity ({title}) has more components than it needs. Going from {kept} to "
                f"{kept + 1} components {evidence}. The weight of the extra component was set to "
                "zero. Fit the model without it."
            )
            yield Finding("needless-component", "medium", message)
        if math.isinf(self.mean()):
            index = f" (tail index {self.tail_index:.2f})" if self.tail_index <= 1 else ""
            message = (
                f"The severity ({title}) has no finite mean, because its tail is so heavy{index}. "
                "TVaR is infinite, and VaR at high levels can exceed any loss that is physically "
                "possible."
            )
            yield Finding("infinite-mean", "high", message)
        if self.estimate.optimum.on_boundary:
            message = (
                f"The likelihood of the severity ({title}) has no maximum. It keeps rising as the "
                f"model approaches {self.estimate.form.limit}. The figures come from the point "
                "where the search stopped. Do not interpret the parameters on their own."
            )
            yield Finding("boundary-fit", "medium", message)
        if (below := self.ground_up.cdf(self.threshold)) > _MOST_BELOW:
            share = f"{below:.1%}" if below < 0.999 else "over 99.9%"
            message = (
                f"The severity ({title}) puts {share} of all losses below the threshold of "
                f"{figure(self.threshold)}, where none was recorded. This does not affect the "
                "figures for recorded losses. Do not use the model to count or price the smaller "
                "losses."
            )
            grave = below > _NEARLY_ALL_BELOW
            yield Finding("mass-below-threshold", "medium" if grave else "low", message)
        if failed := [
            model_title(other.family) for other in self.alternatives if not other.converged
        ]:
            message = (
                "These severities did not converge, and were left out of the choice: "
                f"{', '.join(failed)}."
            )
            yield Finding("not-converged", "low", message)

    @property
    def _data_in_words(self) -> str:
        losses = counted(self.observations, "loss", "losses")
        return f"{losses} of {self.threshold:,.10g} or more" if self.threshold else losses

    def _parameter_table(self) -> Table:
        return parameter_table(self.parameters, self.standard_errors)

    def _plot(self) -> Plot:
        losses = self.losses
        comparable = losses.thresholds.size == 1 and not losses.censored.any()
        return self._exceedance(np.repeat(losses.amounts, losses.counts) if comparable else None)


def twin_of(fit: SeverityFit, among: Sequence[SeverityFit]) -> SeverityFit | None:
    """An earlier candidate that differs only in name, as a Lomax does from a GPD."""
    for other in among[: among.index(fit)]:
        alike = fit.converged and other.converged and abs(fit.bic - other.bic) < SAME_BIC
        if alike and math.isclose(fit.value_at_risk(0.99), other.value_at_risk(0.99), rel_tol=1e-2):
            return other
    return None


def bic_weights(fits: Sequence[SeverityFit], caution: float = 1.0) -> Array:
    """The share of the evidence for each fit. A distribution with two names counts once."""
    return evidence_weights([math.inf if twin_of(fit, fits) else fit.bic / caution for fit in fits])
