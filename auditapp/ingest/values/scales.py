"""Finds the currency and the scale that a heading, a title or a cell states."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from auditapp.ingest.values.currencies import currency_of

_WORDS = {
    word: scale
    for scale, words in {
        10**2: "hundreds",
        10**4: "万",
        10**8: "億 亿",
        10**12: "trillion trillions tn trn",
        10**3: "千 k thousand thousands thous ths thsd tsd tausend milliers migliaia duizend tys",
        10**5: "lakh lakhs lac lacs",
        10**6: "百万 m mm mn mns mln mio mill million millions millionen millones milioni miljoen",
        10**7: "crore crores",
        10**9: "b bn bln billion billions mrd mld milliard milliards milliarden",
    }.items()
    for word in words.split()
}
# These can also be initials, miles or a month, so they need a currency or brackets beside them.
_LETTERS = {"k", "m", "mm", "b", "mill", "lac", "tn"}
_CURRENCY_WORDS = {"dollar": "$", "dollars": "$", "euros": "EUR", "pounds": "GBP", "yen": "JPY"}
_CURRENCY_WORDS |= {"sterling": "GBP", "rupees": "INR", "kroner": "kr", "kronor": "kr"}
_CURRENCY_WORDS |= {"円": "JPY", "元": "CNY"}
_NUMBERS = {"a", "one", "two", "three", "five", "ten", "half"}
_LEADS = {"amounts", "values", "figures", "are", "unit", "units", "scale"}
_POWERS = {"3": "thousands", "6": "millions", "9": "billions"}
_IN = {"in", "en", "em", "i", "x"}
_LIMITING = {"over", "above", "under", "below", "exceeding", "least", "than", "from", "to", ">"}
_LIMITING |= {"<", "≥", "≤", "threshold", "limit", "excess", "xs", "ab", "uber", "per"}
_TOKEN = re.compile(r"\d+(?:[.,' ]\d{3})*(?:[.,]\d+)?|[a-z]{0,2}\$|[^\W\d_]+|[€£¥₹()<>≥≤&-]")
_ZEROS = {"000": 10**3, "000000": 10**6, "000000000": 10**9}


class MoneyUnit(NamedTuple):
    currency: str | None = None
    scale: int | None = None


@lru_cache(maxsize=4096)
def unit_of_word(word: str) -> MoneyUnit | None:
    """A currency, a scale, or the two run together.

    >>> [tuple(unit_of_word(word)) for word in ("TEUR", "£m", "Mio.€", "kr")]
    [('EUR', 1000), ('GBP', 1000000), ('EUR', 1000000), ('kr', None)]
    """
    plain = word.casefold()
    if currency := _currency(plain):
        return MoneyUnit(currency)
    plain = plain.replace(".", "")
    if plain in _WORDS:
        return MoneyUnit(None, _WORDS[plain])
    for cut in range(1, min(len(plain), 12)):
        first, second = plain[:cut], plain[cut:]
        for scale, mark in (
            (1000 if first == "t" else _WORDS.get(first), second),
            (_WORDS.get(second), first),
        ):
            # The short signs, such as R and Rs, would turn Mr and Mrs into money.
            if scale and (currency := _currency(mark)) and (_is_plain_mark(mark) or mark == "kr"):
                return MoneyUnit(currency, scale)
    return None


def _currency(word: str) -> str | None:
    return currency_of(word) or _CURRENCY_WORDS.get(word)


def _is_plain_mark(word: str) -> bool:
    return len(word) > 2 or not word.isalpha() or word in "円元"


def _tokens(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:300]).replace("\u2019", "'")
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    plain = plain.casefold().replace("[", "(").replace("]", ")")
    plain = re.sub(r"\bu\.?s\.? dollars?", "usd", re.sub(r"(?<=000)'?s\b", "", plain))
    plain = re.sub(r"\b(?:10 ?\^|1e\+?0?) ?([369])\b", lambda found: _POWERS[found[1]], plain)
    plain = re.sub(
        r"(?<![\d,])'000\b(?![,' ]000)|(?<=[a-z]{4})(?=(thousand|[mb]illion)s?\b)",
        lambda found: " thousands" if found[0] else " ",
        plain,
    )
    plain = re.sub(r"\bt ?(?=€|eur\b|chf\b)", "thousands ", plain)
    plain = re.sub("(百万|[千万億亿])([円元])", r" \1 \2 ", plain)
    return _TOKEN.findall(re.sub(r"\b(k|m|mm|bn)\$", r"\1 $", plain))


def _unit_of_token(token: str) -> MoneyUnit:
    if token[0].isdigit():
        return MoneyUnit(None, _ZEROS.get(re.sub(r"\D", "", token).removeprefix("1")))
    found = unit_of_word(token) or MoneyUnit()
    return found if found.scale or _is_plain_mark(token) or token == "kr" else MoneyUnit()


@lru_cache(maxsize=4096)
def units_in(text: str, *, heading: bool) -> tuple[MoneyUnit, ...]:
    """Each unit that the text gives for amounts. Prose must say so more plainly than a `heading`.

    >>> [tuple(unit) for unit in units_in("Costs are in millions of dollars", heading=False)]
    [('$', 1000000)]
    >>> units_in("Billion-dollar losses above EUR 1 million", heading=False)
    ()
    """
    tokens = _tokens(text)
    units = list(map(_unit_of_token, tokens))
    found = []
    for at, unit in enumerate(units):
        if unit.scale and _states_a_scale(tokens, units, at, heading=heading):
            near = (
                units[i].currency
                for i in (at, at - 1, at + 1, at + 2, at - 2, at + 3, at + 4)
                if 0 <= i < len(units)
            )
            found.append(MoneyUnit(next(filter(None, near), None), unit.scale))
    if found or {"cents", "pence", "area", "zone"} & set(tokens):
        return tuple(found)
    return tuple(
        MoneyUnit(unit.currency)
        for at, unit in enumerate(units)
        if unit.currency
        and (heading or at == 0 == len(units) - 1 or tokens[at - 1] in {*_IN, "(", "currency"})
        and not "".join(tokens[at + 1 : at + 2]).isdigit()
    )


def _states_a_scale(tokens: list[str], units: list[MoneyUnit], at: int, *, heading: bool) -> bool:
    token = tokens[at]
    before, after = tokens[at - 1] if at else "(", tokens[at + 1] if tokens[at + 1 :] else ")"
    # "Over EUR 1 million" is an amount, and so is "10k".
    if before[0].isdigit() or before in _NUMBERS or (after in ("&", "-") and not heading):
        return False
    beside_currency = any(unit.currency for unit in units[max(at - 1, 0) : at + 2])
    bracketed = before == "(" and after == ")"
    if token.startswith("1"):
        if set(tokens[max(at - 4, 0) : at + 4]) & _LIMITING:
            return False
        led = before in _IN and (beside_currency or after == ")")
        return (
            led or (beside_currency and (heading or "(" in tokens[:at])) or (bracketed and heading)
        )
    if heading:
        last = after == ")" and token != "b"
        return beside_currency or last or token not in _LETTERS
    if after in ("dollar", "euro") and (at == 0 or before not in {*_IN, "("}):
        return False  # million dollar claims
    of_money = after in ("of", "de", "d") and any(unit.currency for unit in units[at + 2 : at + 6])
    ends = after == ")" and token.endswith("s") and before != "of"  # Losses, millions
    led = before in _IN or before in _LEADS or bracketed or ends
    return beside_currency or of_money or (led and token not in _LETTERS and after != "of")


def unit_in(heading: str) -> MoneyUnit:
    found = units_in(heading, heading=True)
    currencies = (unit.currency for unit in found)
    return MoneyUnit(next(filter(None, currencies), None), found[0].scale if found else None)


def is_unit(text: str) -> bool:
    """Whether a cell holds a currency or a scale and nothing else, as in a row of units."""
    tokens = [token for token in _tokens(text) if token not in {*_IN, "(", ")", "of"}]
    if not tokens or not all(any(_unit_of_token(token)) for token in tokens):
        return False
    # By itself, 1,000 or $1,000 is an amount.
    return not any(token.startswith("1") for token in tokens) or bool(set(_tokens(text)) & _IN)


def is_unit_word(word: str) -> bool:
    return bool(unit_of_word(word)) or bool(re.fullmatch(r"in|mil|([a-z]{3}|x)?1?(000)+s?", word))
