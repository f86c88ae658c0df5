"""The dependence between units: as the specification gives it, or from their period totals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from auditapp.aggregation.copulas import Copula, kendall_matrix, mean_of_pairs, repaired, with_tau
from auditapp.arrays import Array
from auditapp.errors import InputError
from auditapp.findings import Finding
from auditapp.firm_rows import Dependence
from auditapp.spec import Spec, suggestion
from auditapp.wording import counted
from auditapp.workflows.history import History

_AMPLE_PERIODS = 36
_NOTABLE_GAP = 0.1


@dataclass(frozen=True, eq=False)
class Coupling:
    names: Sequence[str]
    observed: Array
    tau: Array
    """What the copulas are set to."""
    basis: str
    periods: int
    spec: Spec

    @classmethod
    def of(cls, names: Sequence[str], histories: Sequence[History], spec: Spec) -> "Coupling":
        periods = len(histories[0].whole)
        observed = kendall_matrix(np.array([history.totals for history in histories]))
        basis = f"Kendall's τ of {counted(periods, histories[0].period)}"
        tau, stated = observed.copy(), _stated_tau(spec)
        if stated is not None:
            tau, basis = np.full_like(tau, stated), "the specification"
            np.fill_diagonal(tau, 1.0)
        for first, second, correlation in spec.correlations:
            i, j = (_place(name, names) for name in (first, second))
            if i == j:
                raise InputError(f"correlations pairs {first!r} with itself. Remove that row.")
            tau[i, j] = tau[j, i] = 2 / np.pi * np.arcsin(correlation)
        given = " and the specification" if spec.correlations and stated is None else ""
        return cls(names, observed, tau, basis + given, periods, spec)

    def copula(self, family: str) -> Copula:
        return with_tau(family, self.tau, self.spec.degrees_of_freedom)

    @property
    def _pairwise(self) -> Array:
        return np.asarray(np.sin(np.pi / 2 * self.tau))

    @cached_property
    def _correlation(self) -> Array:
        return repaired(self._pairwise)

    @property
    def rows(self) -> Iterator[Dependence]:
        correlation = self._correlation
        for i, j in combinations(range(len(self.names)), 2):
            yield Dependence(
                self.names[i], self.names[j], float(self.observed[i, j]), float(correlation[i, j])
            )

    def findings(self, family: str) -> Iterator[Finding]:
        if family == "gaussian":
            message = (
                "The Gaussian copula makes the units' worst years nearly independent, and "
                "supervisors reject it (Regulation (EU) 2018/959, article 34). Use student-t."
            )
            yield Finding("gaussian-copula", "high", message)
        elif family in ("independent", "clayton"):
            message = (
                f"With copula = {family} the units' worst years never come together. Use student-t."
            )
            yield Finding("weak-dependence", "high", message)
        if family in ("sum", "independent"):
            return
        used, seen = mean_of_pairs(self.tau), mean_of_pairs(self.observed)
        if used < seen - _NOTABLE_GAP:
            message = (
                f"The specification gives a mean τ of {used:.2f}, and the data show {seen:.2f}. "
                f"Record why."
            )
            yield Finding("weak-dependence", "medium", message)
        if self.basis.startswith("Kendall") and self.periods < _AMPLE_PERIODS:
            message = (
                f"The dependence rests on {self.basis}, which says little. Consider stating tau."
            )
            yield Finding("few-periods", "medium", message)
        change = float(np.abs(self._correlation - self._pairwise).max())
        if change > 0 and family in ("student-t", "gaussian"):
            message = (
                "No joint law has the correlations of all the pairs, so the matrix was repaired. "
                f"The largest change is {change:.2g}."
            )
            yield Finding(
                "repaired-correlation", "medium" if change > _NOTABLE_GAP else "low", message
            )


def _stated_tau(spec: Spec) -> float | None:
    if sum(value is not None for value in (spec.tau, spec.correlation, spec.theta)) > 1:
        raise InputError("tau, correlation and theta each set the dependence. Give one of them.")
    if spec.correlation is not None:
        return float(2 / np.pi * np.arcsin(spec.correlation))
    if spec.theta is None:
        return spec.tau
    if spec.copula == "clayton":
        return spec.theta / (spec.theta + 2)
    if spec.copula == "gumbel" and spec.theta >= 1:
        return 1 - 1 / spec.theta
    raise InputError(
        "theta is for the clayton copula, or from 1 up for gumbel. Otherwise give tau."
    )


def _place(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise InputError(
            f"correlations names {name!r}, which is not a modelled unit. {suggestion(name, names)}"
        )
    return names.index(name)
