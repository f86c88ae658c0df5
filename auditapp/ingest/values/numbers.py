"""Reads a column of amounts, under one convention for all of it.

A column has few shapes, such as 9.999,99 €, however long it is. Each shape is judged once.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

from auditapp.domain.errors import ChoiceError, InputError
from auditapp.domain.read_options import DecimalMark
from auditapp.domain.records import EXACT
from auditapp.domain.scales import rescaled
from auditapp.ingest.values.cells import CellError, Parsed, Typed, Where, narrow, quoted
from auditapp.ingest.values.scales import unit_of_word

_MOST_DIGITS = 30
# From here up, neighbouring doubles are more than a cent apart.
_CENTS_LOST = 2**46
_SPACES, _APOSTROPHES = " \u00a0\u202f\u2009", "'\u2019\u02bc"
_MINUS = r"\-\u2212\u2013"
_GROUP_MARKS = _SPACES + _APOSTROPHES
_NINES = bytes.maketrans(b"012345678\1", b"9999999990")
_LONE_ZERO = re.compile(r"0(?=[.,])(?<![0-9]0)")
_BODY = re.compile(rf"[.,]?[09]([09.,{_GROUP_MARKS}]*[09])?(\.(?![-\u2013]))?([eE][+-]?9{{1,3}})?")
_AFFIXES = re.compile(
    rf"(?P<open>\()?(?P<early>[+{_MINUS}])?(?P<before>[^()#+{_MINUS}]*)(?P<inner>\()?"
    rf"(?P<sign>[+{_MINUS}])?#([.,][-\u2013])?(?P<late>[{_MINUS}])?(?P<close>\))?"
    r"(?P<after>[^()]*)(?P<last>\))?"
)
_SIDE = re.compile(r"(?<=[09) ])(CR|DR)$")
_WITH_THREE_DECIMALS = {"BHD", "KWD", "OMR"}
_WITH_A_DECIMAL_POINT = {"GBP", "USD", "$"}
_UNSEEN = str.maketrans("", "", _SPACES + "\u200b\u200e\u200f\ufeff")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # The second way of grouping is India's: 12,34,567.
    grouped = rf"9{{1,3}}(?P<a>[{group}{_GROUP_MARKS}])999((?P=a)999)*|99?(,99)+,999"
    whole = rf"0|9+|{grouped}" if decimal == "." else rf"0|9+|{grouped.rpartition('|')[0]}"
    return re.compile(rf"(({whole})([{decimal}]9*)?|[{decimal}]9+)([eE][+-]?9+)?")


_PATTERNS: Mapping[DecimalMark, re.Pattern[str]] = {
    "point": _pattern(".", ","),
    "comma": _pattern(",", "."),
}
_TO_PLAIN: Mapping[DecimalMark, Mapping[int, int | None]] = {
    "point": str.maketrans("", "", "," + _GROUP_MARKS),
    "comma": str.maketrans("", "", "." + _GROUP_MARKS) | str.maketrans(",", "."),
}


@dataclass(frozen=True)
class _Shape:
    digits: slice
    body: str
    marks: tuple[DecimalMark, ...]
    """The conventions under which it is a number."""
    negative: bool
    currency: str | None
    scale: int | None

    @property
    def needs_checking(self) -> bool:
        return len(self.body) > _MOST_DIGITS or "e" in self.body.lower()

    @property
    def ambiguous(self) -> bool:
        return len(self.marks) > 1 and bool({".", ","} & set(self.body))


@dataclass
class Amounts(Parsed[Decimal]):
    currencies: dict[str, int] = field(default_factory=dict)
    """Each currency that the cells name, with the first row that does."""
    proven: DecimalMark | None = None
    """The convention, if a cell can be read by no other."""
    own_scale: set[int] = field(default_factory=set)
    """The rows that state their scale, as 1.2m does."""

    def add(self, term: "Amounts", sign: int) -> None:
        """Adds another column row by row, or deducts it if `sign` is -1."""
        self.problems = term.problems | self.problems
        self.values = [
            None if a is None or b is None else EXACT.fma(b, sign, a)
            for a, b in zip(self.values, term.values, strict=True)
        ]

    def extend(self, more: "Amounts") -> None:
        start = len(self.values)
        self.values = self.values + more.values if start else more.values
        self.problems |= {start + row: reason for row, reason in more.problems.items()}
        self.own_scale |= {start + row for row in more.own_scale}
        for currency, row in more.currencies.items():
            self.currencies.setdefault(currency, start + row)
        self.proven = more.proven if not start or more.proven == self.proven else None
        if more.how not in self.how:
            self.how = f"{self.how}; {more.how}" if self.how else more.how


def _shapes(cells: Sequence[str]) -> list[str]:
    joined = _LONE_ZERO.sub("\1", "\0".join(cells).replace("\1", "?"))
    return joined.encode().translate(_NINES).decode().split("\0") if cells else []


@lru_cache(maxsize=4096)
def _judge(shape: str) -> _Shape | None:
    side = _SIDE.search(shape)
    shape = shape[: side.start()] if side else shape
    # In Fr. 12.50 the first point belongs to the currency.
    lead = re.match(r"\W*[A-Za-z]+\.", shape[:10])
    body = _BODY.search(shape, lead.end() if lead else 0) if len(shape) < 200 else None
    if not body:
        return None
    around = f"{shape[: body.start()]}#{shape[body.end() :]}".translate(_UNSEEN)
    parts = _AFFIXES.fullmatch(around)
    marks = tuple(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(body[0]))
    if not parts or not marks or around.count("(") != around.count(")"):
        return None
    signs = [parts[name] for name in ("open", "early", "inner", "sign", "late") if parts[name]]
    units = [unit_of_word(parts[name]) for name in ("before", "after") if parts[name]]
    named = {unit.currency for unit in units if unit and unit.currency}
    scales = [unit.scale for unit in units if unit and unit.scale]
    if len(signs) + bool(side) > 1 or len(named) > 1 or len(scales) > 1 or None in units:
        return None
    if parts["before"] and units[0] and not units[0].currency:  # B12 is a code
        return None
    negative = signs not in ([], ["+"]) or bool(side and side[0] == "CR")
    currency, scale = next(iter(named), None), next(iter(scales), None)
    return _Shape(slice(*body.span()), body[0], marks, negative, currency, scale)


def _shape_of(text: str) -> _Shape | None:
    return _judge(_shapes([narrow(text).replace("\0", "?")])[0])


def is_number(text: str) -> bool:
    return _shape_of(text) is not None


def currency_written(text: str) -> str | None:
    shape = _shape_of(text)
    return shape.currency if shape else None


def proven_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The one convention that some of the cells can only be read by."""
    shapes = (_shape_of(cell) for cell in set(cells) if type(cell) is str)
    marks = {shape.marks[0] for shape in shapes if shape and len(shape.marks) == 1}
    return marks.pop() if len(marks) == 1 else None


def read_amounts(
    cells: Sequence[str],
    where: Where,
    stated: DecimalMark | None = None,
    *,
    among_commas: bool = False,
    beside: DecimalMark | None = None,
    noun: str = "amount",
    scale: int | None = None,
    currency: str | None = None,
) -> Amounts:
    """Negative amounts are read as such. `among_commas` says that commas separate the cells.

    `beside` is another column's convention, for where this one does not show its own. A cell such
    as 1.2m is converted to `scale`, and is a problem without one. `currency` is the heading's.
    """
    shapes = _shapes(cells)
    distinct = dict.fromkeys(shapes)
    if any(narrow(shape) != shape for shape in distinct):
        cells = list(map(narrow, cells))
        distinct = dict.fromkeys(shapes := _shapes(cells))
    typed = Typed in set(map(type, cells))
    judged = {shape: _judge(shape) for shape in distinct}
    if typed:  # a workbook's own numbers say nothing of the convention
        distinct = {s: None for s, cell in zip(shapes, cells, strict=True) if type(cell) is str}
    evidence = {shape: found for shape in distinct if (found := judged[shape])}

    def first(shape: str) -> int:
        if not typed:
            return shapes.index(shape)
        return next(i for i, cell in enumerate(cells) if shapes[i] == shape and type(cell) is str)

    def example(shape: str) -> str:
        return f"{quoted(cells[first(shape)])} ({where(first(shape))})"

    proven = stated or _proven(evidence, example, noun)
    mark = proven or beside
    if mark is None:
        grouped = _padded(cells, evidence) or (scale == 1 and _is_money(evidence, currency))
        mark = _presumed(evidence, example, among_commas and not grouped, noun)
    amounts = Amounts([], how=_described(evidence.values(), mark), proven=proven)
    for shape, found in evidence.items():
        if found.currency and found.currency not in amounts.currencies:
            amounts.currencies[found.currency] = first(shape)

    # Most cells need only their digits cut out, and that is done for all of them at once.
    spans = {shape: _simple_span(found, mark) for shape, found in judged.items()}
    digits = "\0".join(map(str.__getitem__, cells, map(spans.__getitem__, shapes)))
    for old, new in _TO_PLAIN[mark].items():
        digits = digits.replace(chr(old), chr(new) if new else "")
    plain = digits.split("\0")
    if typed:
        plain = [text if type(cell) is str else "" for text, cell in zip(plain, cells, strict=True)]
    others = [row for row, text in enumerate(plain) if not text] if "" in plain else []
    for row in others:
        plain[row] = "0"
    amounts.values = list(map(Decimal, plain))
    for row in others:
        try:
            amounts.values[row] = _value(cells[row], judged[shapes[row]], mark, noun, scale)
        except CellError as problem:
            amounts.values[row], amounts.problems[row] = None, str(problem)
    if scaled := {shape: found.scale for shape, found in evidence.items() if found.scale}:
        amounts.own_scale = {row for row, shape in enumerate(shapes) if shape in scaled}
        amounts.how += "; a scale in a cell, as in 1.2m, is applied"
        if scale == 1 and min(scaled.values()) >= 10**6 and 2 * len(amounts.own_scale) > len(cells):
            _refuse_unscaled(amounts, cells, noun)
    return amounts


def _refuse_unscaled(amounts: Amounts, cells: Sequence[str], noun: str) -> None:
    """Among 1.2m and 3.5m, a bare 2.4 has probably lost its letter."""
    for row, value in enumerate(amounts.values):
        if value and abs(value) < 1000 and row not in amounts.own_scale:
            amounts.values[row] = None
            amounts.problems[row] = (
                f"the {noun} {quoted(cells[row])} has no scale, but most others are in millions. "
                "Write all of them in the same way, or give the scale of such cells with --scale"
            )


def _is_money(evidence: Mapping[str, _Shape], currency: str | None) -> bool:
    """Whether 25.000 is an amount of a currency that has no thousandths."""
    named = {
        found.currency or currency
        for found in evidence.values()
        if found.ambiguous and not found.scale
    }
    return bool(named - {None} - _WITH_THREE_DECIMALS)


def _simple_span(shape: _Shape | None, mark: DecimalMark) -> slice:
    """Empty unless the shape is that of a valid, positive number without an exponent."""
    if (
        shape
        and mark in shape.marks
        and not (shape.negative or shape.needs_checking or shape.scale)
    ):
        return shape.digits
    return slice(0)


def _padded(cells: Sequence[str], evidence: Mapping[str, _Shape]) -> bool:
    """Whether 12.500 stands beside 56: a writer of decimals pads both, or neither."""
    if not any(found.ambiguous for found in evidence.values()):
        return False
    whole = any(found.body.isdigit() and len(found.body) <= 3 for found in evidence.values())
    return whole and any(re.search(r"\.\d\d0(?!\d)", cell) for cell in cells)


def _proven(
    evidence: Mapping[str, _Shape], example: Callable[[str], str], noun: str
) -> DecimalMark | None:
    proofs = {
        found.marks[0]: shape
        for shape, found in reversed([*evidence.items()])
        if len(found.marks) == 1
    }
    if len(proofs) > 1:
        raise InputError(
            f"The {noun}s follow two conventions: {example(proofs['point'])} has a decimal point, "
            f"but {example(proofs['comma'])} has a decimal comma. Correct one of them, or say "
            "which is right with --decimal point or --decimal comma."
        )
    return next(iter(proofs), None)


def _presumed(
    evidence: Mapping[str, _Shape],
    example: Callable[[str], str],
    points_are_decimal: bool,
    noun: str,
) -> DecimalMark:
    doubtful = [shape for shape, found in evidence.items() if found.ambiguous]
    if not doubtful or (points_are_decimal and not any("," in shape for shape in doubtful)):
        return "point"
    # £1,200k is nowhere written for 1.2 thousand pounds.
    if all(evidence[s].scale and evidence[s].currency in _WITH_A_DECIMAL_POINT for s in doubtful):
        return "point"
    raise ChoiceError(
        f"In the {noun} {example(doubtful[0])}, the separator could mark decimals or thousands. "
        "No other row shows which is meant. Give --decimal point if the file writes one and a "
        "half as 1.5, or --decimal comma if it writes 1,5.",
        [("--decimal", "point"), ("--decimal", "comma")],
    )


def _value(
    cell: str, shape: _Shape | None, mark: DecimalMark, noun: str, scale: int | None
) -> Decimal:
    if not cell:
        raise CellError(f"the {noun} is empty. Fill it in")
    if shape is None or (shape.scale and not scale):
        raise CellError(
            f"the {noun} {quoted(cell)} is not a number. Write it in digits, for example 1500"
        )
    if typed := type(cell) is Typed:
        mark = "point"
    if mark not in shape.marks:
        raise CellError(
            f"the {noun} {quoted(cell)} is not written with a decimal {mark}. Correct it"
        )
    amount = Decimal(cell[shape.digits].translate(_TO_PLAIN[mark]))
    if typed and amount >= _CENTS_LOST and amount != amount.to_integral_value():
        raise CellError(
            f"a workbook cannot store the cents of a number as large as this {noun}, "
            f"{amount:,.0f}. Enter it as text, or supply a CSV file"
        )
    if shape.needs_checking:
        if amount.adjusted() >= _MOST_DIGITS or int(amount.as_tuple().exponent) < -_MOST_DIGITS:
            raise CellError(
                f"the {noun} {quoted(cell)} has over {_MOST_DIGITS} digits on one side of the "
                "point. Round it, or use another unit"
            )
        amount = Decimal(f"{amount:f}")  # the form in which a database returns it
    if shape.scale:
        amount = rescaled(amount, shape.scale, scale)
    return amount.copy_negate() if shape.negative and amount else amount


def _described(shapes: Iterable[_Shape], mark: DecimalMark) -> str:
    used = {char for shape in shapes for char in shape.body}
    if not used:
        return "a workbook's numbers"
    groups = {"," if mark == "point" else ".": "commas" if mark == "point" else "points"}
    groups |= dict.fromkeys(_SPACES, "spaces") | dict.fromkeys(_APOSTROPHES, "apostrophes")
    between = " or ".join(dict.fromkeys(name for char, name in groups.items() if char in used))
    return f"decimal {mark}" + (between and f", {between} between thousands")


def parse_amount(text: str) -> tuple[Decimal, int | None]:
    """An amount in an option, and the scale that it states, as 20k does.

    A point marks decimals, and nothing marks thousands.
    """
    text, shape = narrow(text), _shape_of(text)
    scale = shape.scale if shape else None
    if "," in text:
        raise CellError(
            f"the comma in {quoted(text)} could mark decimals or thousands. Write the number with "
            "a decimal point and no comma, for example 1234.56"
        )
    amount = _value(text, shape, "point", "amount", scale)
    if amount < 0:
        raise CellError(f"the amount {quoted(text)} is negative. Give zero or more")
    return amount, scale
