"""What every fit offers: its evidence, its findings, its summary and its bootstrap."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from auditapp.distributions.displayed import DisplayedDistribution
from auditapp.domain.arrays import Array
from auditapp.domain.errors import NotConvergedError
from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import Finding
from auditapp.domain.titles import model_label
from auditapp.fitting.bootstrap import Estimated
from auditapp.render.blocks import Parts, Table, Text
from auditapp.render.cells import amount, number
from auditapp.render.displayed import Displayed
from auditapp.wording import as_heading, counted

_MOST_SHOWN = 5


class Diagnosed(Displayed):
    """A result that can say what a reader must know about it."""

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What must be known before the result is relied on. Each has a code and a message."""
        return tuple(self._findings())

    @abstractmethod
    def _findings(self) -> Iterator[Finding]: ...

    def _remarks(self) -> Parts:
        if findings := self.findings:
            yield Text("Findings", "apart")
        for finding in findings:
            label = kind_of(finding.code).label
            yield Text(f"{finding.severity.upper()}: {label}. {finding.message}", "item")


class Fitted(Diagnosed, DisplayedDistribution, Estimated):
    """A distribution with a likelihood on data, and the candidates that it was chosen from.

    Attributes
    ----------
    name : str
        The name of the fit among its candidates.
    converged : bool
        If false, `findings` says why, and asking for a figure raises `NotConvergedError`.
    log_likelihood, aic, bic : float
        In the data's own units.
    candidates : tuple
        The fits that "auto" weighed, with the chosen one first.
    findings : tuple of Finding
        What must be known before the fit is relied on.

    Notes
    -----
    With k free parameters and n observations, AIC = 2 k - 2 log L and BIC = k log n - 2 log L.

    Examples
    --------
    >>> import auditapp
    >>> [fit.name for fit in auditapp.fit_frequency([3, 5, 4, 1, 7]).candidates]
    ['poisson', 'negbin', 'binomial', 'geometric']
    """

    alternatives: tuple[Self, ...]
    """The other candidates that ``"auto"`` weighed, in the order tried."""

    _role = "Model"

    @property
    @abstractmethod
    def name(self) -> str:
        """By which the fit is known among its candidates."""

    @property
    def family_name(self) -> str:
        """The kind of distribution, if several candidates share one."""
        return self.name

    @property
    @abstractmethod
    def failure(self) -> str | None:
        """Why the fit did not converge, and what to try. None if it did."""

    @property
    def converged(self) -> bool:
        """If not, `findings` says why, and asking for a figure raises `NotConvergedError`."""
        return self.failure is None

    def require_convergence(self) -> Self:
        """Returns the fit, or raises `NotConvergedError`."""
        if failure := self.failure:
            raise NotConvergedError(failure)
        return self

    @property
    @abstractmethod
    def log_likelihood(self) -> float:
        """In the data's own units. Minus infinity if the fit did not converge."""

    @property
    @abstractmethod
    def free_parameters(self) -> int:
        """How many parameters were estimated."""

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"{type(self).__name__}({self.name}, {self.observations} observations, {state})"

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2 k - 2 log L. Lower is better."""
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k log n - 2 log L. Lower is better."""
        return math.log(self.observations) * self.free_parameters - 2 * self.log_likelihood

    @property
    def candidates(self) -> tuple[Self, ...]:
        """This fit, and then the others that it was chosen from."""
        return (self, *self.alternatives)

    def chosen_from(self, fits: Sequence[Self]) -> Self:
        """This fit, with the others among `fits` as its alternatives."""
        others = tuple(fit for fit in fits if fit is not self)
        return replace(self, alternatives=others)  # type: ignore[type-var]

    @property
    def _data_in_words(self) -> str:
        return counted(self.observations, "period")

    @abstractmethod
    def _parameter_table(self) -> Table: ...

    def _blocks(self) -> Parts:
        yield f"{self._role}: {model_label(self.name)}, fitted to {self._data_in_words}."
        self.require_convergence()
        yield self._parameter_table()
        yield self._risk_table()
        usable = (fit for fit in self.candidates if fit.converged and math.isfinite(fit.bic))
        ranked = sorted(usable, key=lambda fit: (fit is not self, fit.bic))
        cut = f" (first {_MOST_SHOWN} of {len(ranked)})" if len(ranked) > _MOST_SHOWN else ""
        yield Table(
            {
                f"Candidates{cut}": as_heading(model_label(fit.name)),
                "Log-likelihood": number(fit.log_likelihood, ",.1f"),
                "AIC": number(fit.aic, ",.1f"),
                "BIC": number(fit.bic, ",.1f"),
            }
            for fit in ranked[:_MOST_SHOWN]
        )


def parameter_table(
    parameters: Mapping[str, float], errors: Mapping[str, float], lambdas: Iterable[float] = ()
) -> Table:
    named = {**parameters, **{f"lambda_{k}": value for k, value in enumerate(lambdas, 1)}}
    estimates = {name: amount(float(value), 5) for name, value in named.items()}
    return Table(
        {"Parameter": name, "Estimate": estimate, "Standard error": amount(errors.get(name), 2)}
        for name, estimate in estimates.items()
    )


def evidence_weights(criteria: Sequence[float]) -> Array:
    """exp(-criterion / 2), scaled to add up to 1. An infinite criterion has no weight."""
    values = np.array(criteria)
    if np.isinf(values).all():
        return np.zeros_like(values)
    evidence = np.exp((values.min() - values) / 2)
    return np.asarray(evidence / evidence.sum())
