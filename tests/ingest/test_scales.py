"""Thousands and millions, and exchange rates."""

from decimal import Decimal

import pytest

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.side_files.rates import read_rates
from tests.support import read

ROWS = "2022-01-14;12.5\n2022-02-15;40\n"


@pytest.mark.parametrize(
    ("head", "unit"),
    [
        ("Date;Loss £'000", "GBP thousands"),
        ("Date;loss_keur", "EUR thousands"),
        ("Date;Schaden (Mio. €)", "EUR million"),
        ("Date;Cost (US$bn)", "USD billion"),
        ("Date;Loss (x1000)", "thousands"),
        ("Date;Loss (百万円)", "JPY million"),
        ("Date;Loss\n;$000", "$ thousands"),
        ("Date;Loss\ndd/mm/yyyy;(CHF m)", "CHF million"),
        ("Register (in thousands of euros)\nDate;Loss", "EUR thousands"),
        ("In thousands unless stated\nDate;Loss (SEK m)", "SEK million"),
        ("Property book (EUR '000)\nDate;Loss", "EUR thousands"),
        ("In millions of constant 2020 euros\nDate;Loss", "EUR million"),
        ("Amounts in NOK\nDate;Loss", "NOK"),
        ("Date;Loss over 10k", None),
        ("Losses above EUR 1 million\nDate;Loss", None),
        ("Million dollar claims in 1000 branches\nDate;Loss", None),
        ("Premiums in USD millions\nDate;Loss", None),
    ],
)
def test_the_scale_is_part_of_the_unit(head, unit):
    facts = read(f"{head}\n{ROWS}").facts
    assert (facts.amount_unit, facts.total) == (unit, Decimal("52.5"))


@pytest.mark.parametrize("head", ["In thousands\nEUR million\nDate;Loss", "Date;Loss (mil)"])
def test_an_unclear_scale_is_a_question(head):
    with pytest.raises(ChoiceError, match="--scale"):
        read(f"{head}\n{ROWS}")
    assert read(f"{head}\n{ROWS}", scale=1000).facts.scale == 1000
    assert read(f"{head}\n{ROWS}", scale=1).facts.scale is None


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("Loss", ["1.2m", "£1,200k", "950", "0.5 bn"], [1_200_000, 1_200_000, 950, 500_000_000]),
        ("Loss", ["£1,200k", "£75k"], [1_200_000, 75_000]),
        ("Loss", ["1,5 Mio. €", "20 T€"], [1_500_000, 20_000]),
        ("Loss (GBP '000)", ["1.2m", "300", "45k"], [1200, 300, 45]),
    ],
)
def test_a_cell_may_state_its_scale(heading, cells, expected):
    data = read(f"Date;{heading}\n" + "".join(f"2022-01-14;{cell}\n" for cell in cells))
    assert [row.amount for row in data.records] == expected


def test_a_cell_that_lost_its_scale_is_a_bad_row():
    with pytest.raises(InputError, match=r"line 4: the amount '2\.4' has no scale"):
        read("Date;Loss\n2022-01-14;1.2m\n2022-01-15;3m\n2022-01-16;2.4\n")


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Currency", ("kEUR", "MEUR")), ("LOSSEXP", "KM"), ("Unit", ("thousand", "million"))],
)
def test_a_column_may_give_each_row_its_scale(name, cells):
    facts = read(f"Date;Loss;{name}\n2022-01-14;5;{cells[0]}\n2022-01-15;2;{cells[1]}\n").facts
    assert (facts.scale, facts.total) == (1000, 2005)


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("Unit", "KMK", "--column scale="),
        ("Unit", ["EUR", "USD", "EUR"], "mixes currencies"),
        ("Loss exp", "KM?", "line 4: the scale '.' is unknown"),
    ],
)
def test_a_doubtful_column_of_units(name, cells, expected):
    with pytest.raises(InputError, match=expected):
        read(f"Date;Loss;{name}\n" + "".join(f"2022-01-14;50;{cell}\n" for cell in cells))


def test_money_has_no_thousandths():
    text = "Date,{0}\n2022-01-14,{1}3.400\n2022-01-15,{1}18.000\n"
    for heading, sign in (("Loss", "€"), ("Loss (DKK)", "")):
        with pytest.raises(ChoiceError, match="--decimal"):
            read(text.format(heading, sign))
    for heading in ("Loss (KWD)", "Loss (EUR m)"):
        assert read(text.format(heading, "")).facts.total == Decimal("21.4")


MIXED = "Date,Loss,Recovery,Ccy\n2021-03-04,100,10,USD\n2022-03-04,100,0,USD\n2022-05-06,50,0,EUR\n"


def rates(text, **options):
    return read_rates(text.encode(), "fx.csv", ReadOptions(**options))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("year,currency,EUR per unit\n2021,USD,0.8\n2022,USD,0.5\n", {}),
        ("Year,USD per EUR,JPY per EUR\n2021,1.25,\n2022,2,130\n", {"currency": "EUR"}),
        ("Month,USD,EUR\n2021-03,0.8,1\n2022-03,0.5,1\n", {"rate_quote": "direct"}),
        (
            "Date,USD\n2021-03-01,9\n2021-03-02,1.25\n2022-03-04,2\n",
            {"rate_quote": "indirect", "currency": "EUR"},
        ),
    ],
)
def test_each_loss_has_the_rate_of_its_period(table, options):
    data = read(MIXED, basis="net", **rates(table, **options))
    assert [row.amount for row in data.records] == [72, 50, 50]
    assert (data.facts.currency, data.facts.reconciled("read").total) == ("EUR", 180)
    assert data.details["stated_amount"] == [100, 100, 50]
    assert data.details["stated_currency"] == ["USD", "USD", "EUR"]


def test_rates_are_never_guessed():
    table = "year,currency,rate\n2021,USD,0.8\n"
    with pytest.raises(InputError, match=r"mixes currencies.*--rates"):
        read(MIXED)
    with pytest.raises(InputError, match="--currency"):
        rates(table)
    with pytest.raises(ChoiceError, match=r"direct if 1 USD is 0\.8 EUR"):
        rates(table, currency="EUR")
    with pytest.raises(InputError, match="not against USD"):
        rates(table, currency="USD")
    options = rates(table, currency="EUR", rate_quote="direct")
    with pytest.raises(InputError, match=r"line 3: the table has no rate for USD on 2022-03-04"):
        read(MIXED, **options)
    with pytest.raises(InputError, match="line 2: the row names no currency"):
        read("Date,Loss\n2021-03-04,5\n2021-03-05,$10\n", **options)
    with pytest.raises(InputError, match="converted already"):
        read(MIXED.replace("Loss", "Loss (EUR)"), **options)
    assert read("Date,Loss\n2021-03-04,€5\n2021-03-05,$10\n", **options).facts.total == 13
