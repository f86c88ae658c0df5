import json
from datetime import date
from decimal import Decimal

import pytest

from auditapp import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.side_files.price_index import read_index
from tests.support import read

POSTINGS = """\
Event ID,Business line,Date of occurrence,Discovered,Booked on,Gross loss,Recoveries,Ccy,Desk
A,Retail,2019-12-30,2020-01-05,2020-02-01,100,40,EUR,7
A, RETAIL ,2019-12-30,2020-01-05,2020-03-01,50,,eur,7
B,Trading,2020-02-10,2020-02-10,2020-02-11,70,70,€,"say ""50%s"" \\"
C,,2020-03-01,,2020-03-02,30,5,EUR,
"""


def amounts(data):
    return [row.amount for row in data.records]


def reconciliation(data):
    return {row.item: (row.row_count, row.total) for row in data.facts.reconciliation}


def test_every_field_is_kept():
    data = read(POSTINGS)
    assert (amounts(data), data.facts.currency) == ([100, 50, 70, 30], "EUR")
    assert data.details["business_line"] == ["Retail", "Retail", "Trading", None]
    assert data.details["recovery"] == [40, 0, 70, 5]
    assert data.details["discovered_on"][2:] == [date(2020, 2, 10), None]
    assert json.loads(data.details["other_columns"][2]) == {"Desk": 'say "50%s" \\'}
    told = {row.subject: row.how for row in data.facts.readings}
    assert "gross" in told["recoveries"]
    assert reconciliation(data)["shared"] == (1, 50)


def test_the_basis_of_the_date_and_of_the_amount():
    data = read(POSTINGS, date_basis="accounting", basis="net")
    assert amounts(data) == [60, 50, 0, 25]
    assert data.details["stated_amount"] == [100, 50, 70, 30]
    assert [(row.period, row.total) for row in data.counts] == [("2020-02", 60), ("2020-03", 75)]
    assert [reconciliation(data)[item] for item in ("kept", "recoveries", "used", "zero")] == [
        (4, 250),
        (3, 115),
        (4, 135),
        (1, 0),
    ]
    with pytest.raises(InputError, match="line 5: the date is empty"):
        read(POSTINGS, date_basis="discovery")


def test_recoveries_are_never_deducted_twice():
    text = "date,Gross loss,Net loss,Recovery\n2020-01-01,10,7,3\n"
    assert [amounts(read(text, basis=basis)) for basis in ("gross", "net")] == [[10], [7]]
    with pytest.raises(InputError, match="holds net amounts"):
        read(text, basis="gross", amount_column="Net loss")


def test_postings_add_up_before_the_threshold_applies():
    reversal = "B,Trading,2020-02-09,,,(20),,EUR,\n"
    data = read(POSTINGS + reversal, sum_events=True, threshold=Decimal(120))
    assert amounts(data) == [150, 0, 0, 30, 50]
    assert reconciliation(data)["merged"] == (2, 0)
    assert [(row.loss_date, row.amount) for row in data.used] == [(date(2019, 12, 30), 150)]


def test_an_event_with_a_bad_posting_is_rejected_whole():
    data = read(POSTINGS.replace(",50,", ",TBD,"), sum_events=True, skip_invalid=True)
    assert [row.source_line for row in data.rejected] == [2, 3]
    assert "invalid posting on line 3" in data.rejected[0].reason
    assert [reconciliation(data)[item] for item in ("read", "rejected", "kept")] == [
        (4, 200),
        (2, 100),
        (2, 100),
    ]


def test_labels_that_differ_in_case_or_spaces_are_one_unit():
    units = read(POSTINGS, unit_columns=("business line",)).facts.units
    assert [(u.unit, u.used_count, u.used_total) for u in units] == [
        ("(blank)", 1, 30),
        ("Retail", 2, 150),
        ("Trading", 1, 70),
    ]


def test_counts_keep_to_the_firms_own_losses_above_its_highest_threshold():
    rows = ["2020-01-05,15,10,internal", "2020-01-06,9,10,Internal", "2020-02-01,20,20,int"]
    rows += ["2020-02-02,25,10,internal", "2001-01-01,900,500,External", "2020-01-01,400,500,ext"]
    data = read("date,amount,threshold,source\n" + "\n".join(rows))
    statuses = "below-common-threshold below-threshold used used external below-threshold"
    assert [row.status for row in data.records] == statuses.split()
    assert (data.facts.threshold, data.facts.first_date) == (20, date(2020, 1, 5))
    assert [row.count for row in data.counts] == [0, 2]


def index(text):
    return read_index(text.encode(), "cpi.csv", ReadOptions())


def test_an_index_moves_amounts_and_thresholds_alike():
    text = "date,amount\n2018-05-01,10\n2018-06-01,9.99\n2019-05-01,30\n2020-05-01,12\n"
    levels = index("Year;CPI\n2020;120,0\n2018;90,0\n2019;100,0\n")
    data = read(text, index=levels, threshold=Decimal(10))
    assert [str(a) for a in amounts(data)] == ["13.3333", "13.3200", "36.0000", "12.0000"]
    assert [str(row.threshold) for row in data.records] == ["13.3333"] * 2 + ["12.0000", "10.0000"]
    statuses = ["used", "below-threshold", "used", "below-common-threshold"]
    assert [row.status for row in data.records] == statuses
    assert reconciliation(data)["kept"][1] + reconciliation(data)["index"][1] == data.facts.total
    assert amounts(read(text, index=levels, index_base="2019"))[2:] == [30, 10]
    with pytest.raises(InputError, match="line 6: the index has no price level for 2021"):
        read(text + "2021-01-01,5", index=levels)
    assert len(read(text + "2021-01-01,5", index=levels, window_end=date(2020, 12, 31)).used) == 4


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("year,cpi\n2019,2.5\n2020,0.7\n", "not rates of inflation"),
        ("year,cpi\n2019,100\n2019,101\n", "two rows for one period"),
        ("year,cpi\n2019,100\n2020,high\n", "line 3: the index 'high' is not a number"),
        ("year,Inflation %\n2019,1.8\n2020,1.5\n", "rates or factors"),
        ("year,a,b\n2019,100,1\n", "could be the price level"),
    ],
)
def test_a_bad_index_is_explained(text, complaint):
    with pytest.raises(InputError, match=complaint):
        index(text)


@pytest.mark.parametrize(
    ("text", "options", "used"),
    [
        ("date,NETLOSS,RECOVERY\n2020-01-01,7,3", {"basis": "net"}, [7]),
        ('date,loss,recovery\n2020-01-01,"10.000,5",1.500', {"basis": "net"}, [8500.5]),
        ("date,loss,recovery\n2020-01-01,$9,$(2)\n2020-01-02,$5,$ -", {"basis": "net"}, [7, 5]),
        ("date,loss,source\n2020-01-01,7,Internal audit\n2020-01-02,5,External audit", {}, [7, 5]),
        ("date,loss,Int/Ext\n2020-01-01,7,Internal\n2020-01-02,5,External", {}, [7]),
        ("date,loss,external\n2020-01-01,7,no\n2020-01-02,5,yes", {}, [7]),
        ("event id,date,loss\nn/a,2020-01-01,7\nn/a,2021-01-01,5", {"sum_events": True}, [7, 5]),
    ],
)
def test_fields_are_read_for_what_they_mean(text, options, used):
    assert [row.amount for row in read(text, **options).used] == used


def test_repeats_are_kept_and_noted():
    data = read("date,amount\n2020-01-01,5\n2020-01-02,5\n2020-01-01,5.0\n2020-01-01,5\n")
    assert data.details["repeats_line"] == [None, None, 2, 2]
    assert (reconciliation(data)["used"], reconciliation(data)["repeated"]) == ((4, 20), (2, 10))


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        (POSTINGS.replace("eur", "USD"), {}, "mixes currencies: 'EUR' .line 2., 'USD' .line 3"),
        ("date,Loss (GBP),ccy\n2020-01-01,5,USD", {}, "give --column currency="),
        (POSTINGS.replace("70,70", "70,71"), {"basis": "net"}, "line 4.*the recovery is larger"),
        (POSTINGS.replace(",50,", ",-101,"), {"sum_events": True}, "postings add up to -1"),
        ("date,amount,Local currency\n2020-01-01,5,USD\n2020-01-01,5,JPY", {}, "mixes currencies"),
        (
            "date,loss,Recovery,Other recovery\n2020-01-01,5,1,2",
            {"basis": "net"},
            "could be the recovery",
        ),
        ("date,loss,Recovery (k)\n2020-01-01,5000,1", {"basis": "net"}, "differ in scale"),
        (
            "date;loss\n2020-01-01;5,5",
            {"threshold": Decimal("1.000")},
            "a point separates thousands",
        ),
        ("event id,date,loss\n2.02E+11,2020-01-01,5", {"sum_events": True}, "rounded the event id"),
        ("date,amount\n2020-01-01,5", {"basis": "net"}, "--column recovery=COL"),
        ("date,amount\n2020-01-01,5", {"sum_events": True}, "--column event_id=COL"),
        ("date,amount\n2020-01-01,5", {"date_basis": "accounting"}, "for the accounting date"),
        ("date,amount,threshold\n2020-01-01,5,1\n2020-01-01,5,", {}, "line 3.*give --threshold"),
        ("date,amount,source\n2020-01-01,5,external\n2020-01-01,5,x", {}, "neither internal"),
    ],
)
def test_a_doubtful_field_is_refused(text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, **options)
