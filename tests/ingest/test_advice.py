"""Which columns the importer advises, and how it finds recoveries."""

from datetime import date

import pytest

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from auditapp.ingest.records.losses import read_losses
from auditapp.services.read_settings import SETTINGS, read_options
from tests.support import read

DAYS = ["2022-01-14", "2022-02-15", "2022-05-20", "2023-03-17"]
LOSS, DIRECT, INSURED = [900, 800, 700, 600], [10, 0, "", 40], [100, 200, "", 0]


def table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)).replace("_", " ") + "\n" for row in rows)


def test_one_row_that_adds_up_proves_nothing():
    text = table(
        Date=DAYS,
        Cost_notes=["vendor", "", 830, "vendor"],
        Repair_cost=LOSS,
        Legal_cost=[50, 20, 130, 75],
    )
    with pytest.raises(ChoiceError) as asked:
        read(text)
    assert "the sum" not in str(asked.value)
    assert asked.value.answers[0] == ("--amount", "Repair cost")


@pytest.mark.parametrize(
    "name", ["Extract date", "As of", "As_at_date", "Snapshot date", "RunDate"]
)
def test_the_day_of_an_extract_is_not_offered(name):
    extracted = {name: ["2024-01-31 08:00"] * 4}
    data = read(table(**extracted, Opened=DAYS, Loss=LOSS))
    assert data.records[0].loss_date == date(2022, 1, 14)
    with pytest.raises(InputError, match="no column with a usual name for the date"):
        read(table(**extracted, Loss=LOSS))


@pytest.mark.parametrize("name", ["Date", "Report date"])
def test_a_constant_date_is_offered_last(name):
    text = table(**{name: ["2024-01-31"] * 4}, Accident_year=[2019, 2020, 2021, 2021], Loss=LOSS)
    with pytest.raises(ChoiceError, match="day of the extract") as asked:
        read(text)
    assert asked.value.answers == [("--date", "Accident year"), ("--date", name)]


@pytest.mark.parametrize(
    ("columns", "given"),
    [
        ({"Direct recovery": DIRECT, "Insurance recovery": INSURED}, {}),
        ({"Recovered directly": DIRECT, "Recoveries from insurers": INSURED}, {}),
        ({"Recovery": DIRECT, "Insurance recovery": INSURED, "Recovery rate": LOSS}, {}),
        (
            {
                "Direct recovery": DIRECT,
                "Insurance recovery": INSURED,
                "Recoveries": [110, 200, 0, 40],
            },
            {},
        ),
        ({"Insurance recovery": INSURED, "Total recoveries": [110, 200, 0, 40]}, {}),
        (
            {"Refund": DIRECT, "Claimed back": INSURED},
            {"column": ["recovery=Refund + Claimed back"]},
        ),
        ({"A": DIRECT, "B": INSURED}, {"column": ["recovery=A", "recovery=B"]}),
        ({"A": [111, 201, 1, 41], "B": [1] * 4}, {"column": {"recovery": "A - B"}}),
    ],
)
def test_recoveries_in_several_columns(columns, given):
    content = table(Date=DAYS, Gross_loss=LOSS, **columns).encode()
    gross, net = (
        read_losses(content, "f.csv", read_options(given | {"basis": basis}))
        for basis in ("gross", "net")
    )
    assert gross.details["recovery"] == net.details["recovery"] == [110, 200, 0, 40]
    assert (gross.facts.total, net.facts.total, net.details["stated_amount"]) == (3000, 2650, LOSS)


def test_a_recovery_that_may_include_the_other_is_a_question():
    text = table(Date=DAYS, Loss=LOSS, Recovery=[110, 200, 0, 40], Insurance_recovery=INSURED)
    with pytest.raises(ChoiceError, match="could be the recovery") as asked:
        read(text, basis="net")
    assert ("--column", "recovery=Recovery + Insurance recovery") in asked.value.answers
    assert "recovery" not in read(text).details


def test_earlier_rules_read_no_two_recoveries():
    text = table(Date=DAYS, Loss=LOSS, Direct_recovery=DIRECT, Insurance_recovery=INSURED)
    assert "recovery" not in read(text, rules="release-2").details


@pytest.mark.parametrize("key", SETTINGS)
def test_a_wild_option_is_refused(key):
    content = table(Date=DAYS, Loss=LOSS).encode()
    for value in ("9" * 5000, 10**5000, [10**5000], {"date": 10**5000}, "a\0b"):
        with pytest.raises(InputError):
            read_losses(content, "f.csv", read_options({key: value}))
