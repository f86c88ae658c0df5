"""A decompounded severity, and its check against the totals that it came from."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditapp.aggregation.lattice_sum import LatticeSum
from auditapp.distributions.base import Distribution, Wrapper
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.empirical import Empirical
from auditapp.domain.arrays import Array, Counts
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.titles import model_title
from auditapp.fitting.bootstrap import Refits, Scheme, caution_for
from auditapp.fitting.decompounding.likelihood import coarseness
from auditapp.fitting.decompounding.sample import PeriodTotals
from auditapp.fitting.fitted import Fitted, evidence_weights, parameter_table
from auditapp.fitting.moment_fit import maxent_findings
from auditapp.fitting.severity.entropy import EntropyForm
from auditapp.fitting.severity.parameterisation import Estimate
from auditapp.maxent.fit import MaxEntFit
from auditapp.render.blocks import Table

_RECOMPOUNDING_POINTS = 4096
_MANY_LOSSES = 30
_TOLERABLE_COARSENESS = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Decompounding(Fitted, Wrapper):
    """The distribution of one loss, as `auditapp.decompound` returns it.

    Attributes
    ----------
    lambdas : ndarray
        The multipliers of the maximum-entropy density.
    recompounded : Distribution
        A period's total, by this severity and the frequency.
    recompounding_gaps : ndarray
        The distribution function of `recompounded` less the observed one, at each total.

    Notes
    -----
    If the losses come from Poisson sources with the rates l_j, the result is their equivalent
    mixture, Σ l_j F_j / Σ l_j. All the members of a `Fitted` distribution are available.

    Examples
    --------
    >>> import auditapp, numpy as np
    >>> rng = np.random.default_rng(1)
    >>> counts = rng.poisson(3, 400)
    >>> fit = auditapp.decompound(counts, rng.gamma(5 * counts, 2))
    >>> bool(abs(fit.recompounding_gaps).max() < 0.1)
    True
    """

    label: str
    solution: Estimate | MaxEntFit
    """By the likelihood route, or by inversion."""
    totals: Array
    frequency: CountDistribution
    periods: PeriodTotals | None
    """None if the counts are not known."""
    search: Sequence[tuple[float, float]] = ()
    """Without counts: each Poisson mean that was tried, and its RMSE."""
    alternatives: tuple["Decompounding", ...] = ()
    refit: Callable[[Counts], Distribution | None] | None = None
    """Fits the periods with these numbers; None if that fails."""

    _role, _quantity = "Severity", "Size of one loss"

    @property
    def name(self) -> str:
        return self.label

    @property
    def family_name(self) -> str:
        form = self.solution.form if isinstance(self.solution, Estimate) else None
        return form.scaling.family if isinstance(form, EntropyForm) else "maxent"

    @property
    def failure(self) -> str | None:
        if isinstance(self.solution, MaxEntFit):
            return None if self.solution.solution.converged else self.solution.failure
        return self.solution.failure and (
            f"No decompounding converged: {self.solution.failure}. Use a shorter period, so that "
            "each total has fewer losses in it."
        )

    @property
    def observations(self) -> int:
        return self.totals.size

    @property
    def free_parameters(self) -> int:
        if isinstance(self.solution, Estimate):
            return self.solution.form.free_parameters
        return self.solution.basis.size + 1

    @cached_property
    def log_likelihood(self) -> float:
        """Of the totals given their counts; by inversion, of the totals under the frequency."""
        if isinstance(self.solution, Estimate) or not self.converged:
            return getattr(self.solution, "log_likelihood", -math.inf)
        positive, total = self.totals[self.totals > 0], self.recompounded
        density = (total.cdf(1.001 * positive) - total.cdf(0.999 * positive)) / (0.002 * positive)
        chances = np.append(density, np.full(self.totals.size - positive.size, total.cdf(0.0)))
        return float(np.log(np.maximum(chances, 1e-300)).sum())

    @cached_property
    def distribution(self) -> Distribution:
        self.require_convergence()
        if isinstance(self.solution, Estimate):
            return self.solution.form.distribution(self.solution.optimum.point)
        return self.solution.density

    @property
    def lambdas(self) -> Array:
        if isinstance(self.solution, MaxEntFit):
            return self.solution.lambdas
        assert isinstance(self.solution.form, EntropyForm)
        return self.solution.form.lambdas(self.solution.optimum.point)

    @property
    def parameters(self) -> Mapping[str, float]:
        if not self.converged:
            return {}
        if isinstance(self.solution, Estimate):
            named = self.solution.form.parameters(self.solution.optimum.point)
            return {name: float(value) for name, value in named.items()}
        return self.solution.parameters | (
            {"poisson_mean": self.frequency.mean()} if self.search else {}
        )

    @cached_property
    def recompounded(self) -> Distribution:
        """A period's total, by this severity and the frequency."""
        points = _RECOMPOUNDING_POINTS * math.ceil(self.frequency.mean() / 200)
        return LatticeSum(self.frequency, self.distribution, min(points, 2**18))

    @property
    def recompounding_gaps(self) -> Array:
        """Its distribution function less that of the observed totals, at each of them."""
        return self.recompounded.cdf(self.totals) - Empirical(self.totals).cdf(self.totals)

    def refits(self, scheme: Scheme) -> Refits:
        if self.refit is None:
            raise InputError(
                "Without counts, a decompounding has no reliable interval. Supply the counts."
            )
        if scheme.parametric:
            raise InputError("A decompounding has no parametric bootstrap. Use another method.")
        caution = caution_for(self.totals.size)
        weights = evidence_weights([candidate.bic / caution for candidate in self.candidates])
        order = np.argsort(self.totals)
        ranks = np.argsort(order)

        def draw(number: int) -> tuple[Decompounding, Counts]:
            picked = scheme.pick(self.candidates, weights)
            return picked, np.repeat(order, scheme.counts(ranks, order.size, np.array([number]))[0])

        return Refits(
            draw, lambda picked, samples: [picked.refit and picked.refit(rows) for rows in samples]
        )

    def _findings(self) -> Iterator[Finding]:
        if isinstance(self.solution, MaxEntFit):
            yield from maxent_findings(self.solution)
            yield from self._unknown_counts() if self.search else ()
            return
        if self.failure:
            yield Finding("not-converged", "high", self.failure)
        elif math.isinf(self.mean()):
            message = (
                f"The model ({model_title(self.name)}) has no finite mean, because its tail is so "
                "heavy. TVaR is infinite."
            )
            yield Finding("infinite-mean", "high", message)
        assert self.periods
        if (typical := np.median(self.periods.sizes)) >= _MANY_LOSSES:
            message = (
                f"A typical total contains {typical:,.0f} losses. Such a total is nearly normal, "
                "whatever the severity. The mean and variance of a loss are reliable, but the "
                "shape of the severity is largely an assumption. Use a shorter period."
            )
            yield Finding("not-identifiable", "medium", message)
        if (added := coarseness(self.periods)) > _TOLERABLE_COARSENESS:
            message = (
                "The totals are very large compared with one loss, so the grid is too coarse for "
                f"the severity. The error is up to {min(added, 1):.0%} of the variance of a loss. "
                "Use a shorter period."
            )
            yield Finding("numerical-error", "high" if added > 0.25 else "medium", message)

    def _unknown_counts(self) -> Iterator[Finding]:
        good = min(rmse for _, rmse in self.search) + 0.2 / math.sqrt(self.totals.size)
        close = [rate for rate, rmse in self.search if rmse <= good]
        message = (
            "Without counts, many small losses and few large ones give much the same totals. The "
            f"counts are assumed to be Poisson, and means from {min(close):.3g} to "
            f"{max(close):.3g} fit about equally well. The size of a loss is uncertain by the same "
            "factor. Supply the counts if you can."
        )
        yield Finding(
            "not-identifiable", "high" if max(close) > 1.5 * min(close) else "medium", message
        )

    def _parameter_table(self) -> Table:
        return parameter_table(self.parameters, {}, self.lambdas)
