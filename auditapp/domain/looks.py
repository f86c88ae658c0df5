"""A look at the losses of one period, with all that it takes over from the runs before it."""

from typing import Literal

from pydantic import Field

from auditapp.domain.entries import Strict

Light = Literal["green", "amber", "red"]
Basis = Literal["accounting", "discovery", "loss"]
"""The date by which a loss belongs to a period. The last is the one that the run was fitted by."""

AMBER, RED = 5.0, 20.0


def light_of(evidence: float) -> Light:
    return "red" if evidence >= RED else "amber" if evidence >= AMBER else "green"


class UnitState(Strict):
    """Where the look before left a unit. The firm has one too, without any sums."""

    count_sums: tuple[float, ...] = ()
    size_sums: tuple[float, ...] = ()
    """The logarithm of the evidence for each alternative."""
    year_start: str = ""
    year_count: int = 0
    year_expected: float = 0.0
    year_total: float = 0.0


class Look(Strict):
    """It is part of the specification, so a look replays without the ones before it.

    Its days are in ISO form.
    """

    start: str
    end: str
    since: str
    """The start of the first look."""
    follows: int | None = None
    replaces: tuple[int, ...] = ()
    basis: Basis | None = None
    """None in the first look, which chooses it."""
    level: float
    capital: dict[str, float]
    """The monitored run's VaR at that level, for the whole and for each unit."""
    states: dict[str, UnitState] = Field(default_factory=dict)
    path: tuple[tuple[str, int, float, float, float], ...] = ()
    """The firm's earlier months: last day, count, expected count, and the two e-values."""
