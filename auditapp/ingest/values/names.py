"""The names that people give their columns."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from auditapp.domain.read_options import Field
from auditapp.ingest.values.cells import word_set
from auditapp.ingest.values.scales import is_unit_word, unit_in

USUAL, LIKELY = 2, 1
NO_VALUE = {"", "tbd", "tbc", "na", "n a", "no n a", "nan", "null", "none", "unknown"}


TOTALS = word_set("total totals total_loss total_losses total_amount sum aggregate aggregate_loss")
PERIODS = word_set("period year years quarter month day jahr annee ano anno jaar")
AMOUNTS = word_set(
    "amount amounts amt loss losses lossamount losssize gross grossloss grossamount "
    "grosslossamount net netloss netamount netlossamount claim claims claimamount "
    "claimsize size cost paid incurred betrag schaden schadenhohe verlust montant perte importe "
    "importo bedrag valor kwota belopp"
)
AMOUNT_WORDS = word_set(
    "amount amt loss losses cost costs claim incurred paid severity value impact total"
)
LOSS_WORDS = word_set(
    "damage damages fine fines penalty penalties settlement settlements claims payment payments "
    "payout payouts indemnity compensation award awarded redress restitution ultimate "
    "writeoff chargeoff gross net schaden schadenbetrag bruttoschaden nettoschaden schadenaufwand "
    "bruttoverlust verlust betrag kosten zahlung zahlungen montant perte pertes cout importe "
    "perdida coste costo importo danno perdita bedrag schade"
)
NOT_AMOUNT_WORDS = word_set(
    "id no nr num number ref reference code count counts date dt time year month quarter period "
    "type category class cause name description status ratio rate percent threshold centre center "
    "unit line recovery recoveries recovered source frequency event of ccy"
)
# The words into which a heading such as GROSSLOSSAMT or PAIDTODATE is split.
_PIECES = sorted(
    AMOUNT_WORDS
    | LOSS_WORDS
    | NOT_AMOUNT_WORDS
    | word_set(
        "to all sum claims reserve reserves outstanding case expense expenses insured premium "
        "policy property accident incident occurrence report reported discovery accounting "
        "booking posting business risk fiscal financial usd eur gbp chf thousands millions"
    ),
    key=lambda word: (-len(word), word),
)
_SHORT_FORMS = {"clm": "claim", "tot": "total", "dmg": "damage", "pmt": "payment"}
_SHORT_FORMS |= {"rsv": "reserve", "yr": "year", "qtr": "quarter", "dte": "date", "grs": "gross"}
_PIECE = re.compile("|".join([*_PIECES, *_SHORT_FORMS]))
_RUN_TOGETHER = re.compile(f"(?:{_PIECE.pattern})+")
_ENDING = re.compile(
    r"(?!(?:up|man|candi|vali|consoli|liqui)date)(\w{3,}?)(date|amount|amt|cost|dmg)"
)
_MISHAPS = word_set("fail failure breach injury damage fire outage crash theft")
_DATES_OF_LOSS = word_set("dol doa doi d_o_l schadendatum schadentag ereignisdatum")
_DATE_WORDS = word_set("date dates dt datetime timestamp datum fecha data dato")
_OF_A_SOURCE = word_set("int internal ext external or is data flag")
_DATE_KINDS: Mapping[Field, frozenset[str]] = {
    "discovery": word_set(
        "discovery discovered detection detected report reported notification notified"
    ),
    "accounting": word_set(
        "accounting accounted booking booked posting posted recognition ledger gl"
    ),
    "occurrence": word_set(
        "occurrence occurence occurred loss event accident incident begin start"
    ),
}
_FIELDS: Mapping[Field, frozenset[str]] = {
    "event_id": word_set(
        "event_id eventid event_no event_number event_ref event_reference loss_id loss_event_id "
        "incident_id claim_id claim_no claim_number"
    ),
    "business_line": word_set("business_line businessline line_of_business lob bl line"),
    "event_type": word_set("event_type eventtype loss_event_type risk_type risk_category et"),
    "recovery": word_set(
        "recovery recoveries recovered recovery_amount amount_recovered total_recoveries "
        "insurance_recovery insurance_recoveries direct_recovery direct_recoveries"
    ),
    "currency": word_set("cur curr wahrung devise moneda valuta"),
    "threshold": word_set("threshold collection_threshold reporting_threshold truncation_point"),
    "limit": word_set(
        "limit limits policy_limit policylimit policy_limits cover_limit coverage_limit "
        "insurance_limit claim_limit loss_limit limit_amount limit_of_liability limit_of_indemnity "
        "censoring_point"
    ),
    "source": word_set("source data_source loss_source origin"),
    "description": word_set("description loss_description event_description narrative"),
    "count": word_set(
        "count counts n frequency number number_of_losses number_of_claims number_of_events "
        "loss_count claim_count"
    ),
}


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Lower-case words without accents or punctuation.

    >>> plain_name(" GrossLoss_€ "), plain_name("Année")
    ('gross loss €', 'annee')
    """
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    seen = "".join(char for char in letters if unicodedata.category(char) not in ("Mn", "Cf"))
    return " ".join(re.findall(r"[^\W_]+|[$€£¥%]", seen.casefold().replace("#", " no ")))


def plain_words(name: str) -> set[str]:
    return set(plain_name(name).split())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """With run-together words apart and short forms in full. "To date" names no date, and goes.

    >>> words_of("PAIDTODATE"), words_of("FAILDATE"), words_of("Clm_Amt")
    (('paid',), ('fail', 'date'), ('claim', 'amt'))
    """
    words: list[str] = []
    for word in plain_name(name).split():
        pieces = _PIECE.findall(word) if len(word) < 40 and _RUN_TOGETHER.fullmatch(word) else []
        if "".join(pieces) != word:
            pieces = list(ending.groups()) if (ending := _ENDING.fullmatch(word)) else [word]
        words += (_SHORT_FORMS.get(piece, piece) for piece in pieces)
    text = re.sub(r"\b(write|charge) offs?\b", r"\1off", " ".join(words))
    return tuple(re.sub(r"\b((year |inception )?to date|ytd|itd)\b", "", text).split())


def amount_name(name: str) -> str:
    """Less its currency and scale: "Loss (EUR m)" is a loss, and "Loss (barrels)" is not."""
    fillers = ("of", "1", "us", "s", "t", "en", "d") if any(unit_in(name)) else ()
    words = [word for word in words_of(name) if not is_unit_word(word)]
    while words and words[-1] in fillers:
        words.pop()
    return " ".join(words)


def is_net(name: str) -> bool:
    return bool(re.search(r"\bnet(to|loss|amount|\b)", plain_name(name)))


def as_amount(name: str) -> int:
    plain = amount_name(name)
    if plain.replace(" ", "") in AMOUNTS:
        return USUAL
    words = set(plain.removeprefix("amount of ").split())
    named = words & (AMOUNT_WORDS | LOSS_WORDS) and not words & NOT_AMOUNT_WORDS
    return LIKELY if plain in TOTALS or named else 0


def as_date(name: str) -> int:
    words = words_of(name)
    if date_kind(name) or (set(words) <= _DATE_WORDS | {"time"} and _DATE_WORDS & set(words)):
        return USUAL
    dated = any(word in _DATE_WORDS - {"data"} or word.endswith("datum") for word in words)
    return LIKELY if dated or plain_name(name) in PERIODS or period_in(name) else 0


def period_in(name: str) -> str | None:
    """The period whose name ends the heading, as in "Accident year"."""
    last = "".join(words_of(name)[-1:])
    if last in ("fy", "years", "jahr", "annee", "ano", "anno", "jaar"):
        return "year"
    return last if last in ("year", "quarter", "month") else None


def is_financial(name: str) -> bool:
    return bool({"fy", "fiscal", "financial"} & set(words_of(name)))


def is_occurrence(name: str) -> bool:
    """Whether a heading such as "Incident" names the occurrence, given that dates stand below."""
    words = set(words_of(name)) - {"on", "at", "of", "day", "time"} - _DATE_WORDS
    return bool(words) and words <= _DATE_KINDS["occurrence"] - {"begin", "start"} | _MISHAPS


def date_kind(name: str) -> Field | None:
    """Which of a loss's three dates the name stands for.

    >>> [date_kind(name) for name in ("DATEOFLOSS", "Booked on", "Loss", "Loss report date")]
    ['occurrence', 'accounting', None, 'discovery']
    """
    if plain_name(name) in _DATES_OF_LOSS:
        return "occurrence"
    spaced = re.sub(r"^date(of)?(?=\w{4})", " date ", " ".join(words_of(name)))
    words = set(spaced.split()) - {"on", "at"}
    for kind, marks in _DATE_KINDS.items():
        by_itself = words <= marks and any(w.endswith(("ed", "rence", "covery")) for w in words)
        # A policy's start date, or a loss's closing date, is none of the three.
        plain = words <= marks | _DATE_WORDS | _DATE_KINDS["occurrence"] | {"of", "time", "first"}
        if by_itself or (plain and words & marks and words & (_DATE_WORDS - {"data"})):
            return kind
    return None


def field_of(name: str) -> Field | None:
    plain, words = {plain_name(name), amount_name(name)}, plain_words(name)
    if words & {"currency", "ccy"} and not words & {"amount", "amt", "in", "rate", "gross", "net"}:
        return "currency"
    if words & {"ext", "external"} and words <= _OF_A_SOURCE:
        return "source"
    if words_of(name)[-1:] == ("count",):
        plain = {plain_name(name)}  # a count makes totals of the rows, so its name must be plain
    return date_kind(name) or next((key for key, usual in _FIELDS.items() if plain & usual), None)
