"""From a dataset's units to those that are modelled. Every loss is in exactly one of them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, count

from auditapp.domain.records import LossData, LossRecord, Pool, ReconciliationLine, Unit, exact_sum
from auditapp.wording import counted

_LONGEST_JOINT_NAME = 40


class UnitSplitter:
    def __init__(self, data: LossData) -> None:
        self._data = data
        self._records: defaultdict[str | None, list[LossRecord]] = defaultdict(list)
        self._splits: dict[tuple[Unit, ...], LossData] = {}
        for record in data.records:
            self._records[record.unit].append(record)

    def data_of(self, members: Sequence[Unit]) -> LossData:
        """With the firm's window, and the highest of the members' thresholds."""
        if (key := tuple(members)) not in self._splits:
            self._splits[key] = self._split(members)
        return self._splits[key]

    def _split(self, members: Sequence[Unit]) -> LossData:
        facts = self._data.facts
        threshold = max(
            (unit.threshold for unit in members if unit.used_count), default=facts.threshold
        )
        records = sorted(record for unit in members for record in self._records[unit.unit])
        if facts.form == "losses" and len({unit.threshold for unit in members}) > 1:
            records = [
                r._replace(status="below-common-threshold")
                if r.status == "used" and r.amount < threshold
                else r
                for r in records
            ]
        # The firm's own count of rows stays, since it decides which periods are whole.
        lines = [facts.reconciled("merged"), facts.reconciled("external")]
        for status in ("used", "below-common-threshold"):
            amounts = [record.amount for record in records if record.status == status]
            lines.append(ReconciliationLine(status, len(amounts), exact_sum(amounts)))
        of_pool = replace(facts, units=(), threshold=threshold, reconciliation=tuple(lines))
        return LossData(of_pool, tuple(records), entries=self._data.entries)


def pool_units(units: Sequence[Unit], fittable: Callable[[Sequence[Unit]], bool]) -> list[Pool]:
    """Thin units are pooled within their line. A pool that is still thin joins the line's smallest
    unit. Lines that are thin as a whole are pooled likewise, within the firm.
    """
    lines: defaultdict[str, list[Unit]] = defaultdict(list)
    for unit in units:
        lines[unit.line].append(unit)
    groups: list[list[Unit]] = []
    homeless: list[Unit] = []
    for members in lines.values():
        alone = [[unit] for unit in members if fittable([unit])]
        thin = [unit for unit in members if [unit] not in alone]
        homeless += _settle(thin, alone, fittable)
        groups += alone
    if _settle(homeless, groups, fittable):
        groups = [homeless]  # nothing can be fitted, and the attempt will say why
    return _named(groups, {unit.unit for unit in units})


def _named(groups: list[list[Unit]], taken: set[str]) -> list[Pool]:
    """A line that took in another's losses says so in its name."""
    renamed = {}
    for group in groups:
        first, *others = dict.fromkeys(unit.line for unit in group)
        if others:
            whole = " + ".join([first, *others])
            short = f"{first} + {counted(len(others), 'other')}"
            renamed[first] = whole if len(whole) <= _LONGEST_JOINT_NAME else short
    pools = []
    for group in groups:
        name, line = group[0].unit, renamed.get(group[0].line, group[0].line)
        if len(group) > 1:
            names = chain([f"{line} / (pooled)"], (f"{line} / (pooled {n})" for n in count(2)))
            alone = [line] if name == group[0].line else []
            taken.add(name := next(free for free in chain(alone, names) if free not in taken))
        pools.append(Pool(name, line, tuple(group)))
    return pools


def _settle(
    thin: list[Unit], groups: list[list[Unit]], fittable: Callable[[Sequence[Unit]], bool]
) -> list[Unit]:
    """Adds `thin` to `groups`, or returns it if there is no place for it."""
    if len(thin) > 1 and fittable(thin):
        groups.append(thin)
    elif thin and groups:
        min(groups, key=lambda group: sum(unit.used_count for unit in group)).extend(thin)
    else:
        return thin
    return []
