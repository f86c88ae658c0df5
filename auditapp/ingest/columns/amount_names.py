"""What a heading says about a column of numbers: that it is the loss, a part of it, or neither."""

import re
from enum import Enum, auto

from auditapp.ingest.values.cells import word_set
from auditapp.ingest.values.names import (
    AMOUNT_WORDS,
    AMOUNTS,
    LOSS_WORDS,
    NOT_AMOUNT_WORDS,
    TOTALS,
    amount_name,
)
from auditapp.ingest.values.scales import unit_in


class Role(Enum):
    LOSS = auto()
    """The loss, and nothing else: "Gross loss"."""
    LIKELY = auto()
    """A usual word for it, perhaps among others: "Amount paid"."""
    POSSIBLE = auto()
    """A word for one kind of loss: "Damage"."""
    VAGUE = auto()
    """Some amount or value, of something unknown: "Impact"."""
    RESERVE = auto()
    PART = auto()
    """An expense or a side of a ledger, which is seldom the whole loss."""
    OTHER = auto()
    """Something else: a code, a volume, a premium."""
    UNKNOWN = auto()


_THE_LOSS = word_set(
    "amount amounts amt loss losses gross net incurred total betrag schaden schadenhohe verlust "
    "montant perte importe importo bedrag valor kwota belopp"
)
_VAGUE = word_set("amount amt value impact total severity")
_MEASURES = word_set(
    "barrels barrel bbl bbls gallons gal litres liters tonnes tons kg lbs mcf mwh kwh mw acres "
    "hectares ha km miles feet sqft hours hrs minutes mins % pct percentage bps qty quantity"
)
# These also turn up in the names of amounts, as in "Life claim amount".
_SELDOM_MONEY = word_set(
    "days weeks months years volume units records people persons customers life lives deaths "
    "fatalities injuries age score rating rank level index factor flag indicator latitude "
    "longitude lat lon zip postcode phone probability likelihood band key"
)
_RESERVES = word_set("reserve reserves reserved outstanding os ibnr provision provisions unpaid")
_PARTS = word_set("expense expenses alae ulae lae fee fees tax vat interest debit credit")
_NEVER = word_set("premium premiums deductible salary price")
_EXPOSURES = word_set(
    "insured assured tiv exposure limit excess retention balance revenue turnover income cover "
    "coverage market property asset assets book face notional vehicle building policy"
)
_OTHER_SUBJECTS = word_set(
    "insured assured tiv exposure exposures limit limits revenue turnover assets barrels population"
)
_OF_A_LOSS = (AMOUNT_WORDS | LOSS_WORDS) - _VAGUE - {"gross", "net"}
# In "cost of repair" and "event loss" these words do not make the heading a label.
_HARMLESS = word_set("of event")


def role_of(heading: str) -> Role:
    name = amount_name(heading)
    words = set(name.removeprefix("amount of ").split())
    if name.replace(" ", "") in AMOUNTS or name in TOTALS:
        return Role.LOSS if words <= _THE_LOSS and name != "total" else Role.LIKELY
    is_money = words & {"amount", "amt"} or unit_in(heading).currency
    if _is_something_else(name, words) or (words & _SELDOM_MONEY and not is_money):
        return Role.OTHER
    # "Incurred including reserves" is the whole loss.
    whole = words & {"paid", "incurred", "incl", "including", "plus"}
    if (words & _RESERVES or name.startswith("o s")) and not whole:
        return Role.RESERVE
    if words & _PARTS and not words & {"loss", "losses", "incl", "including", "total", "card"}:
        return Role.PART
    if (words and words <= _THE_LOSS) or name in ("total cost", "total costs"):
        return Role.LOSS
    if words & _OF_A_LOSS:
        usual = words & AMOUNT_WORDS and not words & _HARMLESS
        return Role.LIKELY if usual else Role.POSSIBLE
    return Role.VAGUE if words & _VAGUE or name.startswith("net of") else Role.UNKNOWN


def _is_something_else(name: str, words: set[str]) -> bool:
    # "Loss net of recoveries" is a loss, whatever it is net of.
    if deducted := re.match(r"(.*\b(net of|gross of|after|before|less))\b", name):
        words = set(deducted[1].split())
    if words & (_MEASURES | _NEVER | NOT_AMOUNT_WORDS - _HARMLESS):
        return True
    if name.endswith(("exposure", "limit", "excess", "retention", "balance")) and not deducted:
        return True
    return bool(words & _EXPOSURES) and not words & _OF_A_LOSS


def is_qualified(heading: str) -> bool:
    """Whether a word that is not known narrows the heading, as in "Legal costs"."""
    name = amount_name(heading)
    known = _THE_LOSS | AMOUNT_WORDS | LOSS_WORDS | _HARMLESS
    return name.replace(" ", "") not in AMOUNTS and not set(name.split()) <= known


def is_paid(heading: str) -> bool:
    words = set(amount_name(heading).split())
    paid = words & {"paid", "payment", "payments", "payout"}
    return bool(paid) and not words & {"incurred", *_RESERVES}


def is_about_something_else(sentence: str) -> bool:
    """Whether a title speaks of premiums or the like, and not of the losses."""
    words = set(amount_name(sentence).split())
    general = words & (_OF_A_LOSS | {"amounts", "figures", "all", "claims"})
    return bool(words & (_NEVER | _OTHER_SUBJECTS)) and not general
