"""What a heading, a cell or a title says about how exchange rates are quoted."""

import re
from dataclasses import dataclass
from functools import lru_cache

from auditapp.ingest.values.cells import narrow, word_set
from auditapp.ingest.values.currencies import currency_of
from auditapp.ingest.values.date_forms import month_number
from auditapp.ingest.values.scales import unit_of_word

_NOT_CODES = word_set(
    "per pro por for the and one avg mid bid ask end eop ecb ezb snb bis boe fed imf ccy cur iso "
    "ref exr obs val qty day"
)
# All but the first three have other meanings too, and count only before a number.
_PER = ("per", "je", "pro", "pour", "par", "por", "for", "za")
_INTO = {"in", "to", "en", "="}
_UNITS = {"unit", "units", "einheiten", "unites", "unités", "unidades"}
_BETWEEN = {*_UNITS, "of", "de", "x"}
_NUMBERS = {"one": 1, "ten": 10, "hundred": 100, "thousand": 1000}
_TOKEN = re.compile(
    r"\d+(?:[.,'\u2019 \u00a0\u202f]\d{3}(?!\d))*(?:[.,]\d+)?|[A-Z]{1,2}\$|[^\W\d_]+|[€£₹₩=/;]"
)


@dataclass(frozen=True)
class Quotation:
    """The heading "CHF per 100 JPY" gives a price in CHF, of JPY, with a lot of 100 for JPY."""

    codes: tuple[str, ...] = ()
    price_in: str | None = None
    price_of: str | None = None
    lots: tuple[tuple[str | None, int], ...] = ()
    """How many units of a currency are meant. None is the currency that is priced, unnamed."""
    loose_number: int | None = None
    """A number such as 100 that stands beside neither a currency nor the word "per"."""
    speaks_of_units: bool = False
    """Whether it has a word such as "per". Without one, "1,000 EUR" in a note may be anything."""

    @property
    def currencies(self) -> set[str]:
        """Those of its `codes` that are known, or that it says a price is in or of."""
        priced = (self.price_in, self.price_of)
        return {code for code in self.codes if currency_of(code) or code in priced}


def lot_size(text: str) -> int | None:
    """The power of ten that the text is, if any.

    >>> [lot_size(text) for text in ("1", "100.00", "1,000", "1.000", "hundred", "2023")]
    [1, 100, 1000, 1000, 100, None]
    """
    if found := re.fullmatch(r"(10{0,9}|10{0,2}(?:\D000){1,3})(?:[.,](?:00?|0{4,9}))?", text):
        return int(re.sub(r"\D", "", found[1]))
    if text == "000":
        return 1000
    unit = unit_of_word(text) if len(text) > 2 or text == "k" else None
    return _NUMBERS.get(text.lower()) or (unit.scale if unit and not unit.currency else None)


def _code(word: str) -> str | None:
    # Short signs such as R and Fr are also words.
    if word.lower() == "yen":
        return "JPY"
    known = currency_of(word) if len(word) > 2 or not word.isalpha() else None
    if known and len(known) == 3:
        return known
    return word if re.fullmatch("[A-Z]{3}", word) and word.lower() not in _NOT_CODES else None


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[a-z]{2})", " ", narrow(text[:300]))
    words = []
    for word in _TOKEN.findall(spaced):
        pair = [word[:3], word[3:]]
        is_pair = len(word) == 6 and any(map(currency_of, pair)) and all(map(_code, pair))
        unit = unit_of_word(word) if not is_pair else None
        if unit and unit.currency and unit.scale:  # kJPY
            words += [str(unit.scale), unit.currency]
        else:
            words += pair if is_pair else [word]
    return words


@lru_cache(maxsize=4096)
def quotation(text: str) -> Quotation:
    """What the text says. It may say nothing.

    >>> found = quotation("100 JPY in CHF")
    >>> found.price_in, found.price_of, found.lots
    ('CHF', None, (('JPY', 100),))
    """
    words = _words(text)
    lower, codes = [word.lower() for word in words], list(map(_code, words))
    sizes = [_size_at(lower, at) for at in range(len(words))]

    def code_beside(at: int, step: int) -> str | None:
        """The currency of "per 100 units of JPY", or with a step of -1 that of "JPY x 100"."""
        places = range(at + step, len(words) if step > 0 else -1, step)
        skipped = _BETWEEN if step > 0 else {*_BETWEEN, "in"}
        return next((codes[i] for i in places if not sizes[i] and lower[i] not in skipped), None)

    price_in = price_of = loose = None
    lots: dict[str | None, int] = {}
    for at, word in enumerate(lower):
        before, next_size = lower[at - 1] if at else "", max(sizes[at + 1 : at + 2], default=0)
        if word in _PER[:3] or (word in (*_PER, "/") and next_size):
            price_of = code_beside(at, 1) or price_of
            # A pair such as CHF/JPY does not show which of the two is priced.
            earlier = set(filter(None, codes[:at]))
            if len(earlier) == 1 and (codes[at - 1] or next_size or code_beside(at, 1)):
                price_in = price_in or earlier.pop()
        elif word in _INTO:
            price_in = code_beside(at, 1) or price_in
        elif sizes[at] and not (at and sizes[at - 1]):
            size = sizes[at] * (next_size or 1)
            earlier_code = None if before in _PER else code_beside(at, -1)
            beside = code_beside(at, 1) or earlier_code
            if beside or before in (*_PER, "/") or _UNITS & {before, *lower[at + 1 : at + 2]}:
                lots[beside] = size
            elif size > 1:
                loose = size
    named = tuple(dict.fromkeys(filter(None, codes)))
    plain = bool({*_PER[:3], *_UNITS, "="} & set(lower))
    return Quotation(named, price_in, price_of, tuple(lots.items()), loose, plain)


def _size_at(words: list[str], at: int) -> int:
    """Zero unless the word is a number of units. In "10 March" and "10 am" it is none."""
    word, after = words[at], "".join(words[at + 1 : at + 2])
    if after.isdigit() or after in ("am", "h", "uhr") or month_number(after):
        return 0
    unusual = at and words[at - 1] == "per" and re.fullmatch("[1-9][0-9]{0,2}", word)
    return int(word) if unusual else lot_size(word) or 0
