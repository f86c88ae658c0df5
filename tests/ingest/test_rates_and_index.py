"""Tables of exchange rates and of price levels, as people write them."""

from decimal import Decimal

import pytest

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from auditapp.ingest.records.losses import read_losses
from auditapp.services.packs.check import rates_text
from auditapp.services.read_settings import read_options
from tests.ingest.writers import as_xlsx

LOSSES = "Date,Loss,Currency\n2022-02-14,200000,JPY\n2022-07-19,100,USD\n"
DIRECT, INDIRECT = {"rate_quote": "direct"}, {"rate_quote": "indirect"}


@pytest.fixture
def read_with(tmp_path):
    def read(kind, table, losses=LOSSES, **given):
        (path := tmp_path / "table").write_bytes(
            table.encode() if isinstance(table, str) else table
        )
        given = {kind: str(path)} | ({"currency": "SEK"} if kind == "rates" else {}) | given
        return read_losses(losses.encode(), "f.csv", read_options(given))

    return read


def amounts(data):
    return [row.amount for row in data.records]


@pytest.mark.parametrize(
    ("table", "given"),
    [
        *(
            (f"Year;{heading};SEK per USD\n2022;8;10\n", {})
            for heading in (
                "SEK per 100 JPY",
                "sek_per_100_jpy",
                "SEK je 100 JPY",
                "SEK/100 JPY",
                "100 JPY in SEK",
                "100 Yen = x SEK",
                "JPY (per 100)",
                "JPY100",
                "SEK per hundred JPY",
                "SEK per 100 units of JPY",
            )
        ),
        ("Year,100 JPY,1 USD\n2022,8,10\n", DIRECT),
        ('Year,"SEK per 1,000 JPY",SEK per USD\n2022,80,10\n', {}),
        ("Year,SEK per 50 JPY,SEK per USD\n2022,4,10\n", {}),
        ("Year,JPY per 100 SEK,USD per 1000 SEK\n2022,1250,100\n", {}),
        ("Year,JPY (thousands) per SEK,USD per SEK\n2022,0.0125,0.1\n", {}),
        ("Year,SEK per 100 JPY,USD per SEK\n2022,8,0.1\n", {}),
        ("Year,JPY,USD\nUnits,100,1\n2022,8,10\n", DIRECT),
        ("Year,JPY,USD\n,per 100,\n2022,8,10\n", DIRECT),
        ("Units,100,1\nYear,JPY,USD\n2022,8,10\n", DIRECT),
        (",per 100,\nYear,JPY,USD\n2022,8,10\n", DIRECT),
        ("Year,JPY,USD\nUnits,100,\n2022,8,10\n", DIRECT),
        ("Year,JPY units,JPY,USD\n2022,100,8,10\n", DIRECT),
        ("Rates in SEK per 100 units\n\nYear,JPY,USD\n2022,8,1000\n", {}),
        ("Year,JPY,USD\n2022,8,10\nThe rate of JPY is per 100 units\n", DIRECT),
        ("SEK per 1 unit (JPY: per 100)\nYear,JPY,USD\n2022,8,10\n", {}),
        ("G10 USD and JPY 10 March\nFor losses over 100 SEK\nYear,JPY,USD\n2022,0.08,10\n", DIRECT),
        *(
            (f"Year,Currency,Rate\n2022,{cell},8\n2022,usd,10\n", DIRECT)
            for cell in ("100 JPY", "JPY (100)", "JPY 100", "100JPY", "JPY/100", "JPY x100")
        ),
        ("Year,Currency,Rate\n2022,100 JPY,8\n2022,1 USD,10\n", DIRECT),
        ("Year,Currency,Rate per SEK\n2022,100 JPY,0.125\n2022,USD,0.1\n", {}),
        ("Year,Currency,Rate per 100 SEK\n2022,JPY,1250\n2022,USD,10\n", {}),
        *(
            (f"Year,Currency,{heading},Rate\n2022,JPY,100,8\n2022,USD,1,10\n", DIRECT)
            for heading in ("Unit", "Units", "Per", "Amount", "Nominal", "Einheit", "Množství")
        ),
        ("Year,Currency,Unit,Rate\n2022,JPY,100,8\n2022,USD,,10\n", DIRECT),
        ("Year,Currency,Per,Rate\n2022,JPY,100,1250\n2022,USD,1,0.1\n", INDIRECT),
        ("Year,Currency,SEK units,Rate\n2022,JPY,100,1250\n2022,USD,1,0.1\n", INDIRECT),
        ("Year,Currency,Rate,Note\n2022,JPY,8,per 100\n2022,USD,10,see 10 March\n", DIRECT),
        ("Rate,Source,Currency,Year\n0.08,ECB,JPY,2022\n10,ECB,USD,2022\n,,GBP,2022\n", DIRECT),
        ("Year,From,To,Rate\n2022,SEK,JPY,12.5\n2022,USD,SEK,10\n", {}),
        ("Year,Pair,Rate\n2022,JPY/SEK,0.08\n2022,USDSEK,10\n", DIRECT),
        ("Treasury\nPrinted,2023-01-05\nUSD,Remarks,YEAR,JPY\n10,final,2022,0.08\n", DIRECT),
        ("Year,Month,JPY,USD\n2022,2,0.08,n/a\n2022,3,,\n2022,7,,10\n", DIRECT),
        (as_xlsx([["Rates"], [], ["Year", "100 JPY", "USD"], [2022, 8, 10]]), DIRECT),
    ],
)
def test_rates_are_brought_to_one_unit(read_with, table, given):
    data = read_with("rates", table, **given)
    assert amounts(data) == [16000, 1000]
    options = data.facts.options
    again = read_with("rates", rates_text(options), rate_quote=options.rate_quote, decimal="comma")
    assert again.records == data.records


@pytest.mark.parametrize(
    ("table", "given", "complaint"),
    [
        ("Year,Currency,Units,Rate\n2022,JPY,100,8\n", INDIRECT, "does not say of which currency"),
        ("Year,Currency,Units,Rate\n2022,100 JPY,10,8\n", DIRECT, "10 JPY, and also for 100 JPY"),
        ("Year,Units,JPY,USD\n2022,100,8,10\n", DIRECT, "'JPY units'"),
        ("Per 100 units except USD\nYear,JPY,USD\n2022,8,10\n", DIRECT, "does not make clear"),
        (
            "Year,Currency,Rate,Note\n2021,JPY,8,per 100\n2022,JPY,8,\n",
            DIRECT,
            "makes the rate jump",
        ),
        ("Year,SEK/JPY,USD/SEK\n2022,12.5,10\n", DIRECT, "do not all go the same way"),
        ("Year,Currency,Rate\n2022,100 JPY,8\n", {}, "direct if 100 JPY is 8 SEK"),
        ("Year,Currency,Bid,Ask\n2022,JPY,7,9\n", DIRECT, "--rates-option column=COL"),
        ("Year,JPY\nFY22,8\n", DIRECT, "needs calendar periods"),
        ("Date,JPY,USD\n2022-01-01,1,9\n2022-02-01,,9\n", DIRECT, "no rate for JPY on 2022-02-14"),
        ("Year,JPY\n2022,8\n2022,9\n", DIRECT, "line 3: JPY has a second rate"),
    ],
)
def test_doubtful_rates_are_refused(read_with, table, given, complaint):
    with pytest.raises(InputError, match=complaint):
        read_with("rates", table, **given)


def test_each_file_has_its_own_conventions(read_with):
    losses = "Date;Loss;Currency\n02/03/2022;2.500;USD\n"
    given = {"decimal": "comma", "date_order": "dmy"}
    data = read_with("rates", "Year,USD per SEK\n2022,1.250\n", losses, **given)
    assert amounts(data) == [2000]
    shown = {row.subject: row.how for row in data.facts.readings}
    assert shown["rates of USD"] == "1 SEK = 1.25 USD in 2022"

    table, answers = "Date;USD per SEK\n03/01/2022;1.250\n04/01/2022;1.500\n", []
    for answer in ("date-order=mdy", "decimal=point"):
        with pytest.raises(ChoiceError, match=f"--rates-option {answer[:6]}") as asked:
            read_with("rates", table, losses, rates_option=answers, **given)
        assert ("--rates-option", answer) in asked.value.answers
        answers.append(answer)
    assert amounts(read_with("rates", table, losses, rates_option=answers, **given)) == [2000]


DATED = "Date,Loss\n2022-01-14,100\n2022-03-19,100\n"


@pytest.mark.parametrize(
    "table",
    [
        "Date,CPI\n2022-01-01,80\n2022-02-01,\n2022-03-01,100\n2022-04-01,.\n2022-05-01,NaN\n",
        "CPI,Month,Remarks\n80,2022-01,\n90,2022-02,revised in 2023\n100,2022-03,provisional\n",
        "CPI, 2015 = 100\nUpdated,2023-01-05\nMonth,Index\n2022-01,80\n2022-03,100\nBy us\n",
        "Year,Month,Change %,HICP\n2022,Jan,0.4,80\n2022,Mar,0.2,100\n",
        "Month;Index\n2022-01;80,000\n2022-03;100,000\n",
        "Date,Index\n01/12/2021,75\n01/01/2022,80\n01/03/2022,100\n",
        "80,2022-01\n100,2022-03\n",
        "Month,Index,Run\n2022-01,80,2023-01-05\n2022-02,n/a,2023-01-05\n2022-03,100,2023-01-05\n",
    ],
)
def test_an_index_as_people_write_it(read_with, table):
    assert amounts(read_with("index", table, DATED, decimal="comma")) == [125, 100]


def test_a_loss_in_a_blank_month_is_refused(read_with):
    with pytest.raises(InputError, match="line 3: the index has no price level for 2022-03-19"):
        read_with("index", "Date,CPI\n2022-01-01,80\n2022-03-01,\n2022-04-01,100\n", DATED)


def test_an_index_has_its_own_options(read_with):
    table = "Month;North;South\n2022-01;5;800\n2022-03;6;1,000\n"
    with pytest.raises(ChoiceError, match="--index-option column=COL"):
        read_with("index", table, DATED)
    with pytest.raises(ChoiceError, match="--index-option decimal=point"):
        read_with("index", table, DATED, index_option=["column=South"], decimal="comma")
    data = read_with("index", table, DATED, index_option={"column": "South", "decimal": "point"})
    assert data.facts.total == Decimal(225)
    with pytest.raises(InputError, match="Name the file with --index"):
        read_options({"index_option": ["decimal=point"]})
