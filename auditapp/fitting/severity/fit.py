"""A fitted severity: the law of a recorded loss, with what must be known about it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.arrays import Array
from auditapp.distributions.continuous import Continuous
from auditapp.errors import NotConvergedError
from auditapp.findings import Finding
from auditapp.fitting.criteria import Fitted
from auditapp.fitting.search import standard_errors
from auditapp.fitting.severity.entropy import EntropyForm
from auditapp.fitting.severity.form import Estimate
from auditapp.fitting.severity.sample import LossSample
from auditapp.wording import figure

_MOST_BELOW, _NEARLY_ALL_BELOW = 0.5, 0.9


@dataclass(frozen=True, eq=False, repr=False)
class SeverityFit(Fitted, Continuous):
    """The law of a loss that reaches the threshold; with several thresholds, the lowest."""

    family: str
    estimate: Estimate
    losses: LossSample
    rivals: tuple["SeverityFit", ...] = ()

    @property
    def name(self) -> str:
        return self.family

    @property
    def converged(self) -> bool:
        return self.estimate.failure is None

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
        if not self.converged:
            raise NotConvergedError(f"{self._failure} It gives no figures: try another family.")
        return self.estimate.optimum.point

    @property
    def _failure(self) -> str:
        return f"The severity {self.family} did not converge: {self.estimate.failure}."

    @cached_property
    def law(self) -> Continuous:
        return self.estimate.form.law(self._point)

    @cached_property
    def ground_up(self) -> Continuous:
        """The untruncated law. Pareto, GPD and maximum entropy start at the threshold anyway."""
        return self.estimate.form.ground_up(self._point)

    def refitted_to(
        self, samples: Sequence[LossSample], tolerance: float = 1e-2
    ) -> list[Continuous | None]:
        """The same family to each sample, from this fit's parameters. None where that fails.

        `tolerance` is in log-likelihood; the step that promises less is still taken.
        """
        form, starts = self.estimate.form, np.tile(self.estimate.optimum.point, (len(samples), 1))
        estimates = form.search_each(starts, samples, tolerance)
        return [None if one.failure else form.law(one.optimum.point) for one in estimates]

    def recorded(self, limits: Array, rng: np.random.Generator) -> Array:
        """A loss from this law for each of the thresholds `limits`."""
        limits = np.maximum(limits, self.threshold)
        log_sf = self.law._log_sf(limits) - rng.standard_exponential(limits.size)
        with np.errstate(over="ignore"):
            return np.clip(self.law._inverse_log_sf(log_sf), np.maximum(limits, 1e-300), 1e300)

    @property
    def findings(self) -> tuple[Finding, ...]:
        if not self.converged:
            return (Finding("not-converged", "high", f"{self._failure} Try another family."),)
        return (*self.estimate.findings, *self._concerns())

    def _concerns(self) -> Iterator[Finding]:
        if math.isinf(self.mean()):
            index = f" (Pareto index {self.tail_index:.2f})" if self.tail_index <= 1 else ""
            message = (
                f"The tail of the severity {self.family} is so heavy{index} that it has no finite "
                "mean. TVaR is infinite, and VaR at high levels can exceed any loss that is "
                "physically possible."
            )
            yield Finding("infinite-mean", "high", message)
        if self.estimate.optimum.on_boundary:
            message = (
                f"The likelihood of the severity {self.family} has no proper maximum: it keeps "
                f"rising towards {self.estimate.form.limit}. The figures are from where the search "
                "stopped, and the parameters mean nothing by themselves."
            )
            yield Finding("boundary-fit", "medium", message)
        if (below := self.ground_up.cdf(self.threshold)) > _MOST_BELOW:
            share = f"{below:.1%}" if below < 0.999 else "over 99.9%"
            message = (
                f"The severity {self.family} puts {share} of all losses below the threshold of "
                f"{figure(self.threshold)}, where none was recorded. Figures for recorded losses "
                "stand; do not use it to count or price the smaller ones."
            )
            grave = below > _NEARLY_ALL_BELOW
            yield Finding("mass-below-threshold", "medium" if grave else "low", message)
        if failed := [rival.family for rival in self.rivals if not rival.converged]:
            message = f"Left out of the choice, for not converging: {', '.join(failed)}."
            yield Finding("not-converged", "low", message)

    @property
    def tail_index(self) -> float:
        return self.law.tail_index

    @property
    def _kinks(self) -> tuple[float, ...]:
        return self.law._kinks

    def mean(self) -> float:
        return float(self.law.mean())

    def moment(self, order: int) -> float:
        return self.law.moment(order)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.law.sample(size, rng)

    def _log_pdf(self, x: Array) -> Array:
        return self.law._log_pdf(x)

    def _log_sf(self, x: Array) -> Array:
        return self.law._log_sf(x)

    def _inverse_log_sf(self, log_sf: Array) -> Array:
        return self.law._inverse_log_sf(log_sf)

    def _limited_mean(self, x: Array) -> Array:
        return self.law._limited_mean(x)
