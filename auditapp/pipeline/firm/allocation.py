"""The rows that give each unit its part of the firm's figure, gross and net of insurance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from auditapp.aggregation.allocation import CloseYears, Contributions
from auditapp.aggregation.firm_model import FirmModel, SimulatedYears
from auditapp.aggregation.net_years import NetYears
from auditapp.domain.arrays import Array
from auditapp.domain.result_rows import Allocation
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec


def allocation_rows(
    firm: FirmModel,
    years: SimulatedYears,
    alone: Array,
    estimate: tuple[Array, Array],
    spec: Spec,
) -> Iterator[Allocation]:
    """`alone` has each unit's figures, and `estimate` the firm's with their relative errors."""
    totals, (figures, errors) = years.totals(), estimate
    for column, level in enumerate(spec.levels):
        parts, capped = years.contributions(level)
        parts = alone[:, 1, column] if firm.family == "sum" else parts
        key = capped if np.isinf(parts).any() else parts
        shares = key / key.sum() if key.any() else np.full(key.size, 1 / key.size)
        var, tvar = figures[:, column].tolist()
        # Where the total came by FFT, the simulated parts are scaled to it.
        parts = parts if np.isinf(tvar) else shares * tvar
        further: list[Sequence[float]] = []
        if spec.allocation == "capped":
            close, limits = CloseYears.of(totals, level), alone[:, 0, column]
            found = Contributions.of(years.losses[:, close.places].astype(float), close)
            shares, share_errors = found.capped(var, errors[0, column], limits)
            further = [share_errors.tolist(), limits.tolist()]
        columns = firm.dependence.names, parts.tolist(), shares.tolist(), *further
        for name, part, share, *others in zip(*columns, strict=True):
            yield Allocation(name, level, part, share, share * var, *others)


@dataclass(frozen=True, eq=False)
class NetContributions:
    """Of each unit, at each of the run's levels."""

    found: Sequence[Contributions]
    kept: Array
    """A unit's own net VaR, as a share of its gross VaR. It is shaped (unit, level)."""

    @classmethod
    def of(cls, years: NetYears, levels: Sequence[float]) -> "NetContributions":
        close, losses, kept = [CloseYears.of(years.totals[1], level) for level in levels], [], []
        for unit in range(len(years.gross.margins)):
            both = years.gross.of_unit(unit), years.net_of(unit)
            losses.append([both[1][some.places] for some in close])
            gross, net = np.quantile(both, levels, axis=1, method="inverted_cdf").T
            kept.append(np.divide(net, gross, out=np.ones(len(levels)), where=gross > 0))
        by_level = zip(map(np.array, zip(*losses, strict=True)), close, strict=True)
        return cls([Contributions.of(*pair) for pair in by_level], np.array(kept))

    def added_to(self, firm: RunResults) -> RunResults:
        """`firm` has the gross allocation and the net capital.

        A cap on the relief takes back the same share of each unit's relief.
        """
        rows: list[Allocation] = []
        gross = {row.level: row.value for row in firm.capital if row.measure == "var"}
        for column, net in enumerate(row for row in firm.net_capital if row.measure == "var"):
            units = [row for row in firm.allocations if row.level == net.level]
            alone, parts = np.array([(row.stand_alone, row.allocated_var) for row in units]).T
            limits = alone * self.kept[:, column]
            shares, errors = self.found[column].capped(
                net.uncapped, net.numerical_error or 0.0, limits
            )
            amounts = shares * net.uncapped
            if net.value > net.uncapped:
                back = (net.value - net.uncapped) / (gross[net.level] - net.uncapped)
                amounts = amounts + back * (parts - amounts)
                limits = limits + back * (alone - limits)
                of_gross = np.array([row.share_error for row in units]) * gross[net.level]
                errors = ((1 - back) * errors * net.uncapped + back * of_gross) / net.value
                shares = amounts / net.value
            for row, *cells in zip(units, shares, amounts, errors, limits, strict=True):
                names = ("net_share", "net_allocated_var", "net_share_error", "net_stand_alone")
                rows.append(replace(row, **dict(zip(names, map(float, cells), strict=True))))  # type: ignore[arg-type]
        return replace(firm, allocations=tuple(rows))
