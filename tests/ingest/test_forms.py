"""However a file is saved, it gives the same losses or a message that names the cause."""

import io
import random
import zipfile
from datetime import date, datetime, timedelta
from decimal import Decimal

import openpyxl
import pytest

from auditapp import InputError
from auditapp.ingest.files import limits
from tests.ingest.writers import (
    AMOUNTS,
    DATES,
    HEADERS,
    LAYOUTS,
    as_csv,
    as_ods,
    as_xls,
    as_xlsx,
    saved,
)
from tests.support import read

LOSSES = [
    (date(2019, 12, 31), Decimal("1234.56"), "Zürich"),
    (date(2020, 1, 2), Decimal("0.75"), 'a "b", c; d|e'),
    (date(2020, 2, 29), Decimal("1500000.00"), "two\nlines"),
    (date(2020, 3, 4), Decimal("987.00"), ""),
    (date(2020, 5, 13), Decimal("45000.10"), "Total loss of a van"),
    (date(2021, 8, 1), Decimal("12.30"), "-1+1"),
]


def written(losses=LOSSES, amount="plain", day="ISO", header=HEADERS[0], layout="bare"):
    """A form of None leaves the values for a workbook to type."""
    of_amount, of_day = AMOUNTS.get(amount, lambda a: a), DATES.get(day, lambda d: d)
    rows = [[*header, "Description"], *([of_day(d), of_amount(a), note] for d, a, note in losses)]
    return LAYOUTS[layout](rows, of_amount(sum(loss[1] for loss in losses)))


def assert_holds(content, losses=LOSSES, **options):
    data = read(content, **options)
    notes = data.details.get("description", [None] * len(losses))
    rows = zip(data.records, notes, strict=True)
    assert [(row.loss_date, row.amount, note or "") for row, note in rows] == losses
    assert (data.facts.row_count, data.facts.total) == (len(losses), sum(x[1] for x in losses))


@pytest.mark.parametrize(
    ("part", "forms"),
    [("amount", AMOUNTS), ("day", DATES), ("header", HEADERS), ("layout", LAYOUTS)],
)
def test_each_form_as_csv_and_as_xlsx(subtests, part, forms):
    for form in forms:
        with subtests.test(str(form)):
            rows = written(**{part: form})
            for content in (as_csv(rows), as_csv(rows, ";"), as_xlsx(rows)):
                assert_holds(content)


@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods])
def test_a_workbooks_own_numbers_and_dates(save):
    for layout in LAYOUTS:
        assert_holds(save(written(amount=None, day=None, layout=layout)))


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("seed", range(4))
def test_random_records_in_random_forms_read_back_exactly(seed):
    rng = random.Random(seed)
    for _ in range(40):
        places, start = rng.choice([0, 2, 2, 4]), date(rng.randrange(1985, 2020), 1, 1)
        losses = [
            (
                start + timedelta(rng.randrange(1500)),
                Decimal(rng.randrange(1, 10 ** rng.randrange(1, 17))).scaleb(-places),
                rng.choice(LOSSES)[2],
            )
            for _ in range(rng.randrange(20, 40))
        ]
        losses.insert(3, (start + timedelta(20), Decimal("99999999999999.99"), ""))
        forms = (rng.choice([*forms]) for forms in (AMOUNTS, DATES, HEADERS, LAYOUTS))
        rows = written(losses, *forms)
        content = as_csv(
            rows,
            rng.choice(",;\t|"),
            rng.choice(ENCODINGS),
            rng.choice(["\n", "\r\n"]),
            declared=rng.random() < 0.2,
            quoted=rng.random() < 0.2,
        )
        assert_holds(as_xlsx(rows) if rng.random() < 0.1 else content, losses)


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Société Générale à Genève", "cp1252"),
        ("Розничный банкинг и платежи", "cp1251"),
        ("Bankowość detaliczna, płatności i rozliczenia w Łodzi", "cp1250"),
    ],
)
def test_a_code_page_is_guessed_and_said_to_be(label, encoding):
    losses = [(day, amount, label) for day, amount, _ in LOSSES]
    content = as_csv(written(losses), encoding=encoding)
    assert_holds(content, losses)
    assert "a guess: --encoding" in read(content).facts.readings[0].how
    assert read(content, encoding="cp437").details["description"][0] != label


@pytest.mark.parametrize(
    ("amounts", "delimiter", "options", "expected"),
    [
        (["1,234", "56"], ",", {}, "decimals or thousands.*--decimal"),
        (["1.234", "56"], ";", {}, "decimals or thousands"),
        (["12.500", "56"], ",", {}, "decimals or thousands"),
        (["1.234", "56.789"], ",", {}, ["1.234", "56.789"]),
        (["1.234", "56"], ";", {"decimal": "comma"}, ["1234", "56"]),
        (["1,234", "56"], ";", {"decimal": "comma"}, ["1.234", "56"]),
        (["1.234", "0.125"], ";", {}, ["1.234", "0.125"]),
        (["1.234", "1.234.567"], ",", {}, ["1234", "1234567"]),
        (["1.234", "2,5"], ";", {}, ["1234", "2.5"]),
        (["1,234", "12,34,567.5"], ";", {}, ["1234", "1234567.5"]),
        (["1'200.-", "7"], ";", {}, ["1200", "7"]),
        (["1,5", "2.5"], ";", {}, "two conventions.*line 3.*line 2"),
        (["1,5", "0.125"], ";", {"decimal": "comma"}, "line 3.*not written with a decimal comma"),
        (["(123)", "5"], ",", {}, "line 2: the amount is -123, which is negative"),
        (
            ["(1,200.50)", "$(3)", "7-", "\u22128"],
            ",",
            {"negate": True},
            ["1200.50", "3", "7", "8"],
        ),
        (["$5", "€6"], ",", {}, "mixes currencies.*line 2.*line 3"),
        *(
            ([bad, "5"], ";", {}, "line 2.*is not a number")
            for bad in (
                "5kk",
                "B5",
                "5%",
                "1,23,4",
                "1 2",
                "(5",
                "--5",
                "<5",
                "5-6",
                "inf",
                "\u0665",
            )
        ),
    ],
)
def test_a_columns_convention(amounts, delimiter, options, expected):
    content = as_csv([["date", "amount"], *(["2020-01-15", one] for one in amounts)], delimiter)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(content, **options)
    else:
        assert [str(row.amount) for row in read(content, **options).records] == expected


@pytest.mark.parametrize(
    ("days", "order", "expected"),
    [
        (["01/02/2020", "03/04/2020"], None, "01 February 2020 or 02 January 2020.*--date-order"),
        (["01/02/2020", "03/04/2020"], "mdy", ["2020-01-02", "2020-03-04"]),
        (["01/02/2020", "13/04/2020"], None, ["2020-02-01", "2020-04-13"]),
        (["01/02/2020", "04/13/2020"], None, ["2020-01-02", "2020-04-13"]),
        (["01.02.2020", "03.04.2020"], None, ["2020-02-01", "2020-04-03"]),
        (["01/01/2020", "02/02/2020"], None, ["2020-01-01", "2020-02-02"]),
        (["13/02/2020", "02/13/2020"], None, "same order.*line 2.*line 3"),
        (["13/02/2020", "02/13/2020"], "dmy", "line 3.*does not exist in the order dmy"),
        (["20-01-15", "20-02-03", "21-03-20"], None, "ambiguous"),
        (["19-03-01", "20-07-01", "21-11-01"], None, "ambiguous"),
        (["19-03-15", "20-07-28", "21-11-15", "22-01-09"], None, "ambiguous"),
        (["20-Jan-15"], "ymd", ["2020-01-15"]),
        (["15JAN2020:00:00:00", "16-JAN-20 12.00.00.0 AM"], None, ["2020-01-15", "2020-01-16"]),
        (["20-01-15", "20-02-03"], "ymd", ["2020-01-15", "2020-02-03"]),
        (["31/02/20", "15/03/20"], None, "mistyped, or begins with its year"),
        (["31/12/99", "15/01/00"], None, ["1999-12-31", "2000-01-15"]),
        (["3rd May 2020", "1er août 2020"], None, ["2020-05-03", "2020-08-01"]),
        (["Mar-20", "April 2020", "05/2020", "202006"], None, [f"2020-0{m}-01" for m in "3456"]),
        (["Q1 2020", "2020q3"], None, ["2020-01-01", "2020-07-01"]),
        (["2020-01-15 25:00", "2020-01-16"], None, "line 2.*is not a date"),
    ],
)
def test_a_columns_order_of_day_and_month(days, order, expected):
    content = as_csv([["date", "amount"], *([one, 5] for one in days)])
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(content, date_order=order)
    else:
        assert [str(row.loss_date) for row in read(content, date_order=order).records] == expected


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    rows = [["date", "amount"], [datetime(2020, 3, 2), 5], ["25/02/2020", 6]]  # noqa: DTZ001
    with pytest.raises(InputError, match="swapped the day and the month"):
        read(as_xlsx(rows))


def test_a_workbooks_numbers_follow_no_convention():
    amounts = [1.234, "2.500,75", 0.1 + 0.2, 1e-7, 1234567890123.45]
    data = read(as_xlsx([["date", "amount"], *(["2020-01-15", one] for one in amounts)]))
    expected = ["1.234", "2500.75", "0.3", "0.0000001", "1234567890123.45"]
    assert [f"{row.amount:f}" for row in data.records] == expected
    with pytest.raises(InputError, match="cannot store the cents"):
        read(as_xlsx([["date", "amount"], ["2020-01-15", Decimal("99999999999999.99")]]))


def test_the_choice_of_sheet():
    rows = written()
    assert_holds(as_xlsx(rows, Cover=[["Prepared on", date(2025, 1, 31)]], Empty=[]))
    two = as_xlsx(rows, Earlier=written(LOSSES[:2]))
    with pytest.raises(InputError, match=r"'Earlier', 'Losses'.*--sheet"):
        read(two)
    assert_holds(two, sheet="losses")
    assert_holds(two, LOSSES[:2], sheet="1")
    assert "not read: 'Earlier'" in read(two, sheet="Losses").facts.readings[0].how
    with pytest.raises(InputError, match="no sheet 'x'"):
        read(two, sheet="x")


def test_a_workbooks_errors_are_not_taken_for_zeros():
    rows = [["date", "loss", "recovery"], ["2020-01-15", 9, None], ["2020-01-16", 7, 1]]
    assert read(as_xlsx(rows), basis="net").facts.total == 15
    for error in ("#N/A", "=B2/2"):
        with pytest.raises(InputError, match=r"line 4: cell C4 holds .*column 'recovery'"):
            read(as_xlsx([*rows, ["2020-01-17", 5, error]]), basis="net")
    with pytest.raises(InputError, match="line 3: cell A3 holds the error #DIV/0!"):
        read(as_xlsx([["total"], [100], ["#DIV/0!"], [250]]))


def test_a_label_that_is_merged_down_holds_for_each_row():
    rows = [["line", "date", "loss"], ["A", "2020-01-15", 9], [None, "2020-01-16", 7]]
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx([*rows, [None, "2020-01-17", 1]])))
    book.active.merge_cells("A2:A3")
    assert [row.unit for row in read(saved(book), unit_columns=("line",)).records] == [
        "A",
        "A",
        "(blank)",
    ]


def test_lines_are_the_sheets_rows():
    data = read(as_xlsx([[], [], [None, "date", "amount"], [], [None, date(2020, 1, 2), 5]]))
    assert [row.source_line for row in data.records] == [5]


def test_a_damaged_workbook_is_explained():
    rng = random.Random(1)
    for whole in (save(written(amount=None, day=None)) for save in (as_xlsx, as_xls, as_ods)):
        for size in rng.sample(range(8, len(whole) // 3), 5):
            with pytest.raises(InputError, match="cannot be read as a workbook"):
                read(whole[:size])


@pytest.mark.parametrize(
    ("limit", "value", "complaint"),
    [
        ("FILE_BYTES", 100, "larger than the limit"),
        ("ROWS", 5, "limit of 5 rows"),
        ("COLUMNS", 2, "limit of 2 columns"),
        ("CELLS", 17, "limit of 17 cells"),
    ],
)
def test_limits(monkeypatch, limit, value, complaint):
    monkeypatch.setattr(limits, limit, value)
    for save in (as_csv, as_xlsx):
        with pytest.raises(InputError, match=complaint):
            read(save(written()))


def test_what_would_exhaust_memory_is_refused(monkeypatch):
    with pytest.raises(InputError, match="line 2: a cell is longer than the limit of 131,072"):
        read(f"date,amount,note\n2020-01-01,5,{'x' * 131_073}\n")
    stray = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_xlsx(written()))) as old, zipfile.ZipFile(stray, "w") as new:
        far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", far))
    with pytest.raises(InputError, match="cells outside the table"):
        read(stray.getvalue())
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(as_xlsx(written()))
