"""Currency signs and codes, and whether two of them can be one currency."""

from auditapp.ingest.values.cells import word_set

# Only codes that no one would take for a word or a scale, as ALL and MIO could be.
_CODES = word_set(
    "AED ARS AUD BGN BHD BRL CAD CHF CLP CNY COP CZK DEM DKK EGP EUR GBP HKD "
    "HRK HUF IDR ILS INR ISK JPY KES KRW KWD MXN MYR NGN NOK NZD OMR PEN PHP "
    "PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_SIGNS = {
    "€": "EUR",
    "euro": "EUR",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "us$": "USD",
    "a$": "AUD",
    "c$": "CAD",
    "ca$": "CAD",
    "hk$": "HKD",
    "nz$": "NZD",
    "s$": "SGD",
    "r$": "BRL",
    "r": "ZAR",
    "rs": "INR",
    "rm": "MYR",
    "ft": "HUF",
    "lei": "RON",
    "₦": "NGN",
    "zł": "PLN",
    "kč": "CZK",
    "fr": "CHF",
    "sfr": "CHF",
    "￥": "¥",
}
_SHARED_SIGNS = {
    "$": word_set(
        "ARS AUD BBD BMD BND BSD BZD CAD CLP COP FJD GYD HKD JMD KYD LRD MXN NAD NZD SBD SGD SRD "
        "TTD TWD USD XCD"
    ),
    "¥": {"JPY", "CNY"},
    "kr": {"DKK", "NOK", "SEK", "ISK"},
}


def currency_of(mark: str) -> str | None:
    """The ISO code; or the sign itself, if several currencies share it."""
    plain = mark.casefold().removesuffix(".")
    if plain.upper() in _CODES:
        return plain.upper()
    return _SIGNS.get(plain) or (plain if plain in _SHARED_SIGNS else None)


def currency_code(text: str) -> str | None:
    """In an option or a table of rates, any three letters are a code."""
    code = currency_of(text) or text.upper()
    return code if len(code) == 3 and code.isascii() and code.isalpha() else None


def distinct_currencies(marks: list[str]) -> list[str]:
    """A sign beside a code that it can stand for is the same currency.

    >>> distinct_currencies(["$", "USD"]), distinct_currencies(["$", "EUR"])
    (['USD'], ['$', 'EUR'])
    """
    return [mark for mark in marks if not _SHARED_SIGNS.get(mark, set()) & set(marks)]
