"""Which columns are taken for the amount and the date, and when the importer asks."""

from datetime import date

import pytest

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from tests.support import read

DAYS = ["2022-01-14", "2022-02-15", "2022-05-20", "2022-06-01"]
LOSS, OTHER, THIRD = [8100, 260, 47000, 1900], [700, 15000, 0, 320], [8800, 15260, 47000, 2220]


def table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("amount", "decoy", "cells"),
    [
        ("Paid to date", "Outstanding amount", OTHER),
        ("PAIDTODATE", "Case reserve", OTHER),
        ("Damages", "Building value", OTHER),
        ("Cost of repair", "Loss (tonnes)", OTHER),
        ("Penalty", "Impact reviewed", "YNNY"),
        ("CLM_AMT", "Premium paid", OTHER),
        ("Amount", "Fine", OTHER),
        ("Settlement", "Claim", [900101, 900107, 900230, 900244]),
        ("Write-off", "Severity", [1, 3, 5, 2]),
        ("Repairs (EUR)", "Floor", [1, 2, 2, 1]),
    ],
)
def test_the_amount_is_told_from_a_decoy(amount, decoy, cells):
    for columns in ({amount: LOSS, decoy: cells}, {decoy: cells, amount: LOSS}):
        assert read(table(Date=DAYS, **columns)).facts.amount_column == amount


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Paid", "Incurred to date"),
        ("Impact", "Repairs"),
        ("Fine", "Redress"),
        ("Indemnity paid", "Expenses paid"),
        ("Size", "Bill (USD)"),
    ],
)
def test_a_doubt_is_shown_with_values_and_totals(first, second):
    with pytest.raises(ChoiceError, match=r"(?s)'8100', '260'.*57,260\..*16,020\.") as asked:
        read(table(Date=DAYS, **{first: LOSS, second: OTHER}))
    assert asked.value.answers == [("--amount", first), ("--amount", second)]


@pytest.mark.parametrize("name", ["Sum insured", "Loss (gallons)", "Gross revenue", "Headcount"])
def test_the_only_numbers_need_not_be_losses(name):
    with pytest.raises(ChoiceError, match="no column with a usual name for the amount"):
        read(table(Date=DAYS, **{name: LOSS}))


def test_the_total_of_a_candidate_leaves_out_a_totals_row():
    with pytest.raises(ChoiceError, match=r"57,260\."):
        read(table(Date=DAYS, Fine=LOSS, Redress=OTHER) + "Total;57260;16020\n")


def test_a_column_that_adds_up_the_others_is_advised():
    with pytest.raises(ChoiceError, match="probably 'Overall cost'") as asked:
        read(table(Date=DAYS, **{"Legal cost": LOSS, "Overall cost": THIRD, "Repair cost": OTHER}))
    assert asked.value.answers == [("--amount", "Overall cost")]


def test_a_claims_listing():
    assert read(table(DOL=DAYS, Paid=LOSS, Reserve=OTHER, Incurred=THIRD)).facts.total == sum(THIRD)
    listing = table(DOL=DAYS, **{"Paid + fees": LOSS, "Reserve": [700, 15000, "", 320]})
    both = read(listing, amount_column="paid + fees + reserve")
    assert [row.amount for row in both.records] == THIRD
    assert both.facts.amount_column == "Paid + fees + Reserve"
    reserves = read(table(DOL=DAYS, Paid=LOSS, Reserve=OTHER)).facts.reconciled("reserves")
    assert (reserves.row_count, reserves.total) == (3, 16020)


@pytest.mark.parametrize(
    ("cells", "expected"), [("5;x", "'x' is not a number.*'Reserve'"), (";", "amount is empty")]
)
def test_a_bad_term_spoils_the_sum(cells, expected):
    with pytest.raises(InputError, match=f"line 2: .*{expected}"):
        read(f"Date;Paid;Reserve\n2022-01-14;{cells}\n", amount_column="Paid+Reserve")


@pytest.mark.parametrize("name", ["D.O.L.", "Accident", "OUTAGEDATE", "When"])
def test_the_date_is_found_by_its_contents_too(name):
    data = read(table(**{name: DAYS, "Loss": LOSS, "Policy expiry": DAYS[::-1]}))
    assert data.records[0].loss_date == date(2022, 1, 14)


@pytest.mark.parametrize(
    "columns",
    [{"Loss": [1, 0, 1, 1], "Damage": LOSS}, {"Legal costs": LOSS, "Repairs": [0.25, 90.5, 7, 3]}],
)
def test_contents_can_cast_doubt_on_a_usual_name(columns):
    with pytest.raises(ChoiceError, match="could be the amount"):
        read(table(Date=DAYS, **columns))


def test_the_day_of_the_extract_is_not_taken_for_the_date():
    with pytest.raises(ChoiceError, match="'Opened', 'Date' could be the date"):
        read(table(Date=["2023-01-31"] * 4, Opened=DAYS, Loss=LOSS))


def test_two_unknown_dates_are_a_question():
    with pytest.raises(ChoiceError, match="'Opened', 'Closing dt' could be the date"):
        read(table(Opened=DAYS, Loss=LOSS, **{"Closing dt": DAYS}))


@pytest.mark.parametrize(
    "row",
    [
        "2022-13-45;5;0;1",
        "2022-01-14;five;0;1",
        "2022-01-14;-5;0;1",
        "2022-01-14;5;?;1",
        "2022-01-14;5;0;-1",
    ],
)
def test_an_error_about_a_cell_names_its_column(row):
    names, good = ["Date", "Loss", "Recovery", "Threshold"], "2022-01-14;5;0;1"
    [bad] = (n for n, a, b in zip(names, row.split(";"), good.split(";"), strict=True) if a != b)
    with pytest.raises(InputError, match=rf"line 3: .*\(column '{bad}'\)"):
        read(f"{';'.join(names)}\n{good}\n{row}\n", basis="net")


@pytest.mark.parametrize(
    ("name", "sides", "credit"), [("Dr/Cr", "DR CR", 30), ("S/H", "S H", 30), ("D/C", "D C", -30)]
)
def test_a_credit_is_negative(name, sides, credit):
    debit, other = sides.split()
    text = f"Event ID,Date,Amount,{name}\nA,2022-01-14,100,{debit}\nA,2022-01-15,{credit},{other}\n"
    assert read(text, sum_events=True).facts.used_total == 70
    with pytest.raises(
        InputError, match=r"line 3: the amount is -30, because a credit.*--sum-events"
    ):
        read(text)


def test_debit_and_credit_under_another_heading():
    text = "Date,Amount,{}\n2022-01-14,100,Debit\n2022-01-15,30,Credit\n"
    assert read(text.format("Card type")).facts.total == 130
    assert read(text.format("Entry"), columns={"sign": ""}).facts.total == 130
    with pytest.raises(ChoiceError, match="--column sign="):
        read(text.format("Entry"))


def test_subtotals_without_a_label():
    text = (
        "Date,Loss\n2022-01-14,10\n2022-01-15,25\n,35\n2022-02-01,7\n,7\n2022-03-01,1\n{},2\n,45\n"
    )
    assert read(text.format("2022-03-02")).facts.total == 45
    with pytest.raises(InputError, match="line 8: the date is empty"):
        read(text.format(""))


def test_skipping_is_advised_only_where_it_works():
    text = "period,count,total\n2021-04,3,90\n2021-05,2,{}\n2021-06,1,{}\n"
    with pytest.raises(InputError, match="cannot be skipped") as refusal:
        read(text.format("?", 5))
    assert "--skip-invalid" not in str(refusal.value)
    with pytest.raises(InputError, match="--skip-invalid"):
        read(text.format(5, "?"))
    assert read(text.format(5, "?"), skip_invalid=True).facts.total == 95


def test_full_width_digits_and_letters_are_the_plain_ones():
    def wide(text):
        return "".join(chr(ord(char) + 0xFEE0) for char in text)

    rows = [map(wide, row) for row in (["Date", "Loss", "Desk"], ["2022/01/14", "1,200.5", "FX"])]
    text = "".join("\t".join(row) + "\n" for row in rows) + "2022年1月20日\t7\tFX\n"
    data = read(text, unit_columns=("Desk",))
    assert [(row.loss_date.day, row.amount, row.unit) for row in data.records] == [
        (14, 1200.5, "FX"),
        (20, 7, "FX"),
    ]


def test_a_column_of_references_cannot_define_units():
    text = "Date,Loss,Ref\n" + "".join(f"2022-01-14,{7 * n + 1},R{n}\n" for n in range(2000))
    with pytest.raises(InputError, match=r"2,000 units.*'Ref' begin 'R0'"):
        read(text, unit_columns=("Ref",))
