"""What was added, removed or restated between two dataset versions."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Literal, NamedTuple, TypeVar, get_args

from auditapp.domain.errors import InputError
from auditapp.domain.records import EXACT, DatasetFacts, DatasetVersion, LossData, exact_sum
from auditapp.domain.scales import rescaled
from auditapp.ingest.files.text_encodings import find_encoding
from auditapp.ingest.values.scales import unit_in
from auditapp.services.documents import Document, dataset_document
from auditapp.services.lookup import read_current
from auditapp.store import datasets
from auditapp.store.database import Database
from auditapp.wording import sentences

ChangeKind = Literal["added", "removed", "restated", "revalued", "entered", "left"]

_LABELS = ("event_id", "business_line", "event_type", "description", "unit")
_AS_STATED = ("stated_amount", "stated_currency", "recovery")


class _Entry(NamedTuple):
    line: int
    date: date | None
    amount: Decimal
    status: str = "used"
    number: int | None = None
    """Of losses in a total, or of periods with a count."""
    limit: Decimal | None = None
    stated: Hashable = None
    """The amount before any index or exchange rate, if those differ between the two versions."""
    event_id: str | None = None
    business_line: str | None = None
    event_type: str | None = None
    description: str | None = None
    unit: str | None = None

    @property
    def labels(self) -> tuple[str | None, ...]:
        return self[-4:]

    @property
    def size(self) -> Hashable:
        return self.stated or self.amount


@dataclass(frozen=True)
class Change:
    change: ChangeKind
    """The last three are for a row that is as it was in the file. It has another price index or
    exchange rate, or it came into use, or went out of it."""
    old_line: int | None
    new_line: int | None
    event_id: str | None
    date: date | None
    old_amount: Decimal | None
    new_amount: Decimal | None
    differences: str
    old_status: str | None
    new_status: str | None

    @classmethod
    def between(cls, was: _Entry | None, now: _Entry | None) -> "Change":
        row = now or was
        assert row
        kind: ChangeKind = "restated"
        if not (was and now):
            kind = "added" if now else "removed"
        elif was._replace(line=now.line, status=now.status) == now:
            kind = "entered" if now.status == "used" else "left" if was.status == "used" else kind
        elif now.stated and now == was._replace(
            line=now.line, status=now.status, amount=now.amount, limit=now.limit
        ):
            kind = "revalued"
        return cls(
            kind,
            was.line if was else None,
            now.line if now else None,
            row.event_id,
            row.date,
            was.amount if was else None,
            now.amount if now else None,
            _restatement(was, now) if was and now else "",
            was.status if was else None,
            now.status if now else None,
        )

    @property
    def effect(self) -> Decimal:
        """On the total of all rows, used or not."""
        return EXACT.subtract(self.new_amount or 0, self.old_amount or 0)

    @property
    def used_effect(self) -> Decimal:
        """On the total of the rows that models are fitted to."""
        old = self.old_amount if self.old_status == "used" else None
        new = self.new_amount if self.new_status == "used" else None
        return EXACT.subtract(new or 0, old or 0)

    @property
    def used_change(self) -> str | None:
        """What the change is to the rows in use. None if the row is used in neither version."""
        was, now = self.old_status == "used", self.new_status == "used"
        if was != now and self.change in ("restated", "revalued"):
            return "entered" if now else "left"
        return self.change if was or now else None


class Step(NamedTuple):
    step: str
    rows: int
    total: Decimal


@dataclass(frozen=True)
class ReadingChange:
    subject: str
    old: str | None
    new: str | None


@dataclass(frozen=True)
class DatasetDiff:
    old: DatasetVersion
    new: DatasetVersion
    matched_by: str
    changes: tuple[Change, ...]
    """The largest effect on the used total first."""
    readings: tuple[ReadingChange, ...]
    unchanged: tuple[tuple[int, int], ...] = ()
    """The old and the new line of every other row."""

    def document(self) -> Document:
        versions = {"old": dataset_document(self.old), "new": dataset_document(self.new)}
        return {**versions, **self.summary(), "changes": list(map(vars, self.changes))}

    def summary(self) -> Document:
        """The document without its rows."""

        def amount(step: Step) -> Document:
            return {"rows": step.rows, "total": step.total}

        old, *steps, new = self.bridge
        return {
            "matched_by": self.matched_by,
            "amount_unit": self.new.facts.amount_unit,
            **{name: amount(self.step(name)) for name in get_args(ChangeKind)[:4]},
            "used": {"old": amount(old), **{s.step: amount(s) for s in steps}, "new": amount(new)},
            "readings": list(map(vars, self.readings)),
        }

    def step(self, change: str) -> Step:
        """Of all the rows in the two files, used or not."""
        rows = [row for row in self.changes if row.change == change]
        return Step(change, len(rows), exact_sum(row.effect for row in rows))

    @property
    def bridge(self) -> list[Step]:
        """From the total that was used in the old version to the one used in the new."""
        before, after = self.old.facts, self.new.facts
        total = rescaled(before.used_total, *comparable_scales(before, after))
        old = Step(self.old.reference, before.used_count, total)
        new = Step(self.new.reference, after.used_count, after.used_total)
        effects: dict[str | None, list[Decimal]] = defaultdict(list)
        for row in self.changes:
            effects[row.used_change].append(row.used_effect)
        names = [name for name in get_args(ChangeKind) if name != "revalued" or effects[name]]
        return [old, *(Step(n, len(effects[n]), exact_sum(effects[n])) for n in names), new]


def diff_datasets(database: Database, first: str, second: str | None = None) -> DatasetDiff:
    """Without `second`, from the version before `first` to it."""
    with read_current(database) as connection:
        new = datasets.find(connection, second or first)
        if second is None and new.version == 1:
            raise InputError(f"{new.reference} has no earlier version. Name a second dataset.")
        old = datasets.find(connection, first if second else f"{new.name}@{new.version - 1}")
        details = (*_LABELS, *_AS_STATED)
        before, after = (datasets.load(connection, version, details) for version in (old, new))
        if old.facts.form == new.facts.form == "model":
            files = (datasets.source_content(connection, version) for version in (old, new))
            return DatasetDiff(old, new, "lines of text", tuple(_line_changes(*files)), ())
    if old.facts.form != new.facts.form or old.facts.form == "moments":
        raise InputError(
            f"{old.reference} holds {old.facts.form} and {new.reference} {new.facts.form}, which "
            "cannot be compared row by row. Choose two datasets of the same form: losses, totals "
            "or counts."
        )
    # A column that only one version has would make every row look restated.
    shared = [n for n in _LABELS if all(any(d.details.get(n, ())) for d in (before, after))]
    by_id = "event_id" in shared or old.facts.form == "counts"
    scales = comparable_scales(old.facts, new.facts)
    revalued = valuation(old.facts) != valuation(new.facts) and scales[0] == scales[1]
    earlier = _on_scale(_entries(before, shared, revalued), *scales)
    changes, unchanged = [], []
    for was, now in _matches(earlier, _entries(after, shared, revalued)):
        if was and now and was[1:] == now[1:]:
            unchanged.append((was.line, now.line))
        else:
            changes.append(Change.between(was, now))
    if new.facts.options.sum_events:
        changes = _with_their_events(changes)
    return DatasetDiff(
        old,
        new,
        "event id" if by_id else "date, amount and labels",
        tuple(sorted(changes, key=lambda row: (-abs(row.used_effect), -abs(row.effect)))),
        tuple(_reading_changes(old.facts, new.facts)),
        tuple(unchanged),
    )


def valuation(facts: DatasetFacts) -> object:
    """Equal for two datasets with the same price index and exchange rates."""
    options = facts.options
    return options.index, options.index_base, options.rates, options.rate_quote


def _with_their_events(changes: list[Change]) -> list[Change]:
    """An event's first posting carries its total, so a change to another posting restates it."""
    changed = {row.event_id for row in changes if row.event_id and row.change != "revalued"}
    return [
        replace(row, change="restated")
        if row.change == "revalued" and row.event_id in changed
        else row
        for row in changes
    ]


def _line_changes(old: bytes, new: bytes) -> Iterator[Change]:
    """Of two files without losses, such as model files. It is empty only if they are the same."""

    def change(was: int | None, now: int | None, told: str) -> Change:
        kind: ChangeKind = "restated" if bool(was) == bool(now) else "added" if now else "removed"
        return Change(kind, was, now, None, None, None, None, told, None, None)

    before, after = _lines_of(old), _lines_of(new)
    if before == after or not (before and after):
        if old != new:
            yield change(None, None, "The files differ, but not in any line of text.")
        return
    for tag, start, end, first, last in SequenceMatcher(None, before, after).get_opcodes():
        pairs = zip_longest(range(start + 1, end + 1), range(first + 1, last + 1))
        for was, now in pairs if tag != "equal" else ():
            texts = (lines[number - 1] for lines, number in ((before, was), (after, now)) if number)
            yield change(was, now, " -> ".join(texts))


def _lines_of(content: bytes) -> list[str]:
    """Empty for a workbook."""
    try:
        return content.decode(find_encoding(content, None, "The file")[0]).splitlines()
    except InputError:
        return []


def comparable_scales(old: DatasetFacts, new: DatasetFacts) -> tuple[int | None, int | None]:
    """The scales between which amounts must be converted before they are compared."""
    if old.sha256 == new.sha256:  # the same figures, whatever each version calls their unit
        return None, None

    def scale(facts: DatasetFacts) -> int | None:
        # The first release stored no scale, but it stored the heading.
        named = None if facts.options.scale else unit_in(facts.amount_column or "").scale
        return facts.scale or (None if facts.parts else named)

    return scale(old), scale(new)


def _on_scale(rows: list[_Entry], old: int | None, new: int | None) -> list[_Entry]:
    if old == new:
        return rows
    return [
        row._replace(
            amount=rescaled(row.amount, old, new), limit=row.limit and rescaled(row.limit, old, new)
        )
        for row in rows
    ]


def _entries(data: LossData, shared: list[str], as_stated: bool) -> list[_Entry]:
    if data.facts.form == "counts":
        pairs = ((row.count, row.periods) for row in data.counts)
        return [
            _Entry(line, None, Decimal((k or 0) * periods), number=periods, event_id=f"k={k}")
            for line, (k, periods) in enumerate(pairs, 1)
        ]
    nothing = [None] * len(data.records)
    labels = zip(
        *(data.details[name] if name in shared else nothing for name in _LABELS), strict=True
    )
    rows = zip(data.records, _as_stated(data) if as_stated else nothing, labels, strict=True)
    return [
        _Entry(
            r.source_line, r.loss_date, r.amount, r.status, r.losses, r.policy_limit, size, *tags
        )
        for r, size, tags in rows
    ]


def _as_stated(data: LossData) -> Iterator[str]:
    """Each row's amount in the file, with its currency and any recovery that is deducted."""
    deducts = data.facts.options.basis == "net"
    columns = (data.details[name] for name in _AS_STATED)
    for row, stated, currency, recovery in zip(data.records, *columns, strict=True):
        amount = (row.amount if stated is None else stated).normalize(EXACT)
        less = f" less {recovery.normalize(EXACT):f}" if deducts and recovery else ""
        yield f"{amount:f} {currency or ''}".strip() + less


def _matches(old: list[_Entry], new: list[_Entry]) -> Iterator[tuple[_Entry | None, _Entry | None]]:
    """Pairs rows by ever looser keys. Without an id, only where no other row could be meant."""
    keys: list[tuple[Callable[[_Entry], Hashable], bool]] = [
        (lambda row: row[1:], False),
        (lambda row: row.stated and (row.date, row.stated, row.event_id, row.labels), False),
        (lambda row: (row.event_id, row.date, row.size), False),
        (lambda row: row.event_id and (row.event_id, row.labels), False),
        (lambda row: row.event_id, False),
        (lambda row: not row.event_id and (row.date, row.labels), True),
        (lambda row: not row.event_id and (row.size, row.labels), True),
    ]
    for key, only_if_unique in keys:
        pairs = list(_paired(old, new, key, only_if_unique))
        yield from pairs
        old_lines, new_lines = {was.line for was, _ in pairs}, {now.line for _, now in pairs}
        old = [row for row in old if row.line not in old_lines]
        new = [row for row in new if row.line not in new_lines]
    yield from ((row, None) for row in old)
    yield from ((None, row) for row in new)


def _paired(
    old: list[_Entry], new: list[_Entry], key: Callable[[_Entry], Hashable], only_if_unique: bool
) -> Iterator[tuple[_Entry, _Entry]]:
    groups: defaultdict[Hashable, tuple[list[_Entry], list[_Entry]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((old, new)):
        for row in rows:
            if found := key(row):
                groups[found][side].append(row)
    for before, after in groups.values():
        if not only_if_unique or len(before) == len(after) == 1:
            yield from zip(before, after, strict=False)


def _restatement(was: _Entry, now: _Entry) -> str:
    fields = zip(_Entry._fields[1:], was[1:], now[1:], strict=True)
    return "; ".join(f"{name} {_shown(a)} -> {_shown(b)}" for name, a, b in fields if a != b)


def _shown(value: object) -> object:
    return "none" if value is None else value


def _reading_changes(old: DatasetFacts, new: DatasetFacts) -> Iterator[ReadingChange]:
    def told(facts: DatasetFacts) -> dict[str, str]:
        found: dict[str, str] = {}
        for row in facts.readings:
            how = sentences(row.column_name and f"{row.column_name!r},", row.how)
            # Each sheet or file has readings of its own.
            earlier = found.get(row.subject) if facts.parts else None
            found[row.subject] = f"{earlier}; {how}" if earlier else how
        found |= {"unit of the amounts": facts.amount_unit} if facts.amount_unit else {}
        rejected = facts.reconciled("rejected").row_count
        return found | {"least amount": f"{facts.threshold:f}", "rejected rows": str(rejected)}

    for subject, (before, after) in differences(told(old), told(new)).items():
        yield ReadingChange(subject, before, after)


Value = TypeVar("Value")


def differences(
    old: Mapping[str, Value], new: Mapping[str, Value]
) -> dict[str, tuple[Value | None, Value | None]]:
    """The old and the new value of each key that changed. None stands for an absent one."""
    return {
        key: (old.get(key), new.get(key)) for key in {**old, **new} if old.get(key) != new.get(key)
    }
