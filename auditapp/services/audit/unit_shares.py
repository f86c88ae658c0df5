"""Shares a change of a firm's VaR among the units whose inputs changed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.results import RunResults


class _Pool(NamedTuple):
    alone: float
    """Its stand-alone VaR."""
    passed_on: float
    """The firm's VaR moves by about this much when `alone` moves by 1."""


def every_unit(*fits: RunResults) -> dict[str, float]:
    """The units of the data, each with the total of its losses."""
    return {row.member: row.loss_total for fit in fits for row in fit.unit_members}


def shared(
    before: RunResults, after: RunResults, changed: Mapping[str, float], *, rest_to_firm: bool
) -> dict[str, float]:
    """The parts add up to the change of the headline VaR.

    `changed` has the units to charge, each with its weight among those that share a model.
    Each model is charged the first-order effect of its stand-alone VaR on the firm's. The rest
    comes through the shared tails and the dependence. It follows the size of those effects,
    unless it is to go to the firm.
    """
    change = after.headline.value - before.headline.value
    old, new = _pools(before), _pools(after)
    effects: dict[str, float] = {}
    for group in _groups([*old, *new]) if old and new else ():
        weights = {unit: changed[unit] for unit in sorted(group) if unit in changed}
        effect = sum(_effect(old.get(p), new.get(p)) for p in old | new if p <= group)
        effects |= _in_proportion(effect, weights)
    if not effects or not all(map(math.isfinite, effects.values())):
        return {WHOLE_FILE: change}
    rest = change - sum(effects.values())
    if rest_to_firm:
        return effects | {WHOLE_FILE: rest}
    sizes = {unit: abs(effect) for unit, effect in effects.items()}
    if not any(sizes.values()):
        sizes = {unit: changed[unit] for unit in effects}
    return {unit: effects[unit] + part for unit, part in _in_proportion(rest, sizes).items()}


def _pools(results: RunResults) -> dict[frozenset[str], _Pool]:
    """By their members, because a pool can keep its name when its members change."""
    level, pools = results.headline.level, {}
    allocated = {row.unit: row.allocated_var for row in results.allocations if row.level == level}
    for name in dict.fromkeys(row.unit for row in results.unit_members):
        members = frozenset(row.member for row in results.unit_members if row.unit == name)
        alone = results.by_unit[name].headline.value
        passed_on = min(allocated.get(name, alone) / alone, 1.0) if alone else 1.0
        pools[members] = _Pool(alone, passed_on)
    return pools


def _groups(pools: list[frozenset[str]]) -> list[frozenset[str]]:
    """The smallest sets of units that no pool cuts through."""
    groups: list[frozenset[str]] = []
    for pool in pools:
        joined = pool.union(*(group for group in groups if group & pool))
        groups = [*(group for group in groups if not group & pool), joined]
    return groups


def _effect(old: _Pool | None, new: _Pool | None) -> float:
    if old and new:
        return (new.alone - old.alone) * (old.passed_on + new.passed_on) / 2
    return (new.alone * new.passed_on if new else 0.0) - (old.alone * old.passed_on if old else 0.0)


def _in_proportion(amount: float, weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {
        unit: amount * (weight / total if total else 1 / len(weights))
        for unit, weight in weights.items()
    }
