import io
from dataclasses import replace
from datetime import date

import openpyxl
import pytest

from auditapp.domain.errors import InputError
from auditapp.ingest.side_files.workshop import read_workshop
from tests.support import read


def scenarios(text, losses=None):
    return read_workshop(text if isinstance(text, bytes) else text.encode(), "w.csv", losses)[0]


def test_a_workshop_sheet_is_read_as_people_write_it():
    text = (
        "Scenario workshop 2025\n\n"
        "Ref;Scenario name;Business line;Event type;Return period;Loss (EUR m);Median (EUR m);"
        "Severe case (P95) (EUR m);Expert weight;Risk owner;Workshop date;Rationale\n"
        "1;Outage;Retail;Systems;1 in 40;20,5;;;;Head of IT;31.03.2025;One supplier\n"
        "2;Flood;;;100 years;;2;10;50%;Facilities;01.04.2025;On a river\n"
        "\nSource: the risk committee\n"
    )
    outage, flood = scenarios(text.encode("utf-16"))
    assert outage.terms == {"once_in_years": 40, "loss": 2.05e7, "weight": 1}
    assert (outage.name, outage.unit, outage.owner) == ("Outage", "Retail / Systems", "Head of IT")
    assert flood.terms == {
        "once_in_years": 100,
        "median": 2e6,
        "bad_case": 1e7,
        "bad_case_level": 0.95,
        "weight": 0.5,
    }
    assert (flood.date, flood.rationale, flood.unit) == ("2025-04-01", "On a river", "")


@pytest.mark.parametrize(
    ("header", "row", "terms"),
    [
        ("once_in_years,loss", "40,2e7", {"once_in_years": 40, "loss": 2e7}),
        ("Frequency,Impact", '1/20,"€1,200,000"', {"once_in_years": 20, "loss": 1.2e6}),
        ("Likelihood,Low,High", "10%,100k,1m", {"frequency": 0.1, "low": 1e5, "high": 1e6}),
        ("Probability (%),P5,P95", "10,1,9", {"frequency": 0.1, "low": 1, "high": 9}),
        (
            "Events per year,Min,Most likely,Worst case",
            "3,0,2,9",
            {"frequency": 3, "least": 0, "likeliest": 2, "most": 9},
        ),
        (
            "1 in N years,median,bad_case,bad_case_level",
            "5,2,9,0.99",
            {"once_in_years": 5, "median": 2, "bad_case": 9, "bad_case_level": 0.99},
        ),
    ],
)
def test_each_way_to_give_a_frequency_and_a_size(header, row, terms):
    [found] = scenarios(f"Name,{header}\nFraud,{row}\n")
    assert found.terms == pytest.approx(terms | {"weight": 1})


def test_amounts_are_brought_to_the_scale_of_the_losses():
    millions = read("date,Loss (EUR m)\n2020-01-01,1.5\n2021-01-01,2.5\n").facts
    for header, cell in (("Loss", "20"), ("Loss", "20m"), ("Loss (EUR thousand)", "20000")):
        assert scenarios(f"Name,Years,{header}\nA,40,{cell}\n", millions)[0].loss == pytest.approx(
            20
        )
    with pytest.raises(InputError, match="EUR, GBP"):
        scenarios("Name,Years,Loss (GBP)\nA,40,20\n", replace(millions, scale=None))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Name,Frequency,Loss\nA,40,5\n", "line 2: The frequency 40 could mean several things"),
        ("Name,Years,Loss\nA,40,5\nB,50,big\n", "line 3: .*'Loss'"),
        ("Name,Years,Loss\nA,40,5\nB,,7\n", "line 3: The scenario 'B' must say how often"),
        ("Name,Years,Loss\nA,40,5\nB,,\nC,50,7\n", "line 3: The scenario 'B'"),
        ("Name,Years,Loss\nA,40,-5\n", "line 2: .*loss cannot be -5"),
        ("Name,Years,Median,Worst case\nA,40,5,9\n", "bad_case_level"),
        ("Name,Years,Loss,Amount\nA,40,5,9\n", "'Loss', 'Amount' could both"),
        ("Topic,Years,Cost\nA,40,5\n", "Its headings are 'Topic'"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(text, told):
    with pytest.raises(InputError, match=told):
        scenarios(text)


@pytest.mark.parametrize(
    ("header", "row", "told"),
    [
        ("Years,Low (P25),High (P75)", "9,1,5", "not understood"),
        ("Years,Lower quartile,Upper quartile", "9,1,5", "not understood"),
        ("Years,Low (P10),P95", "9,1,5", "not understood"),
        ("Years,Minimum,Most likely,Worst case (1 in 20)", "9,1,2,5", "not understood"),
        ("Monthly frequency,Loss", "0.5,5", "not understood"),
        ("Probability in 10 years,Loss", "20%,5", "not understood"),
        ("Return period (months),Loss", "18,5", "not understood"),
        ("Annual likelihood,Loss", "3,5", "several things"),
        ("Return period,Loss", "0.05,5", "only 0.05 years"),
        ("Years,Median (EUR),P95 (USD)", "9,1,5", "EUR, USD"),
        ("Years,Loss (EUR),Currency", "9,1,JPY", "EUR, JPY"),
        ("Years,Min (EUR m),Most likely,Max (EUR m)", "9,0,2,50", "one scale"),
        ("Years,Loss", "9,5\nTotal,9,5", "row of totals"),
        ("Years,Loss,Date", "9,5,03/04/2025", r"^[^-]* 2025-03-31"),
    ],
)
def test_a_heading_or_a_cell_that_could_be_misread_is_refused(header, row, told):
    with pytest.raises(InputError, match=told):
        scenarios(f"Name,{header}\nFraud,{row}\n")


def test_notes_percentages_and_thousands_are_understood():
    noted = "Name,Years,Loss\nA,1 in 1.000,20\nNote: all amounts in EUR millions\n"
    assert scenarios(noted)[0].terms == {"once_in_years": 1000, "loss": 2e7, "weight": 1}
    rows = scenarios("Name;Probability (percent);Median;Worst case (99,9%)\nA;5%;1;9\nB;0,5;1;9\n")
    assert [one.frequency for one in rows] == pytest.approx([0.05, 0.005])
    assert rows[0].bad_case_level == pytest.approx(0.999)


def test_every_sheet_of_scenarios_is_read_and_the_others_are_named():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["How to fill in this workbook"])
    for name in ("Retail", "Trading"):
        sheet = book.create_sheet(name)
        sheet.append(["Scenario", "Probability", "Loss", "Date"])
        sheet.append([f"{name} fraud", 0.05, 2e7, date(2025, 4, 3)])
    book.save(file)
    found, readings = read_workshop(file.getvalue(), "w.xlsx", None)
    assert [(one.name, one.frequency, one.date) for one in found] == [
        (f"{name} fraud", 0.05, "2025-04-03") for name in ("Retail", "Trading")
    ]
    assert [one.column_name for one in readings if one.subject == "other"] == ["the sheet Sheet"]
    sheet["B1"] = "Probability (%)"
    book.save(file := io.BytesIO())
    with pytest.raises(InputError, match="a share or a percentage"):
        scenarios(file.getvalue())


@pytest.mark.parametrize(
    ("sign", "same", "other"), [("$", "MXN", "KWD"), ("kr", "SEK", "CZK"), ("¥", "JPY", "KRW")]
)
def test_a_shared_sign_agrees_only_with_the_currencies_that_use_it(sign, same, other):
    text = f"Scenario,Once in years,Loss\nOutage,40,{sign} 2000\n"
    losses = read("Date,Amount\n2024-01-31,5\n").facts
    assert scenarios(text, replace(losses, currency=same))[0].loss == 2000
    with pytest.raises(InputError, match="Convert the scenarios"):
        scenarios(text, replace(losses, currency=other))
