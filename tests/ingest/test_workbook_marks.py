"""What python-calamine leaves out of a sheet, in each format."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from python_calamine import CalamineWorkbook

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from tests.ingest.writers import as_ods, as_xls, as_xlsb, as_xlsx, edited, saved
from tests.support import read

SHEET = "xl/worksheets/sheet1.xml"
ODS_CELL = b'<table:table-cell office:value-type="string"><text:p>?</text:p></table:table-cell>'


def rows(cell):
    return [["Date", "Loss", "Recovery"], ["2022-01-14", 90, 5], ["2022-01-15", 70, cell]]


def xls(change):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Losses", cell_overwrite_ok=True)
    for i, row in enumerate(rows(1)):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    change(book, sheet)
    return saved(book)


def xlsx(change):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx(rows(1))))
    change(book, book.active)
    return saved(book)


def ods(cell):
    return edited(as_ods(rows("?")), "content.xml", ODS_CELL, cell)


def with_zero(content):
    return edited(content, SHEET, b"<v></v>", b"<v>0</v>")


FORMULA = b'<table:table-cell xmlns:of="urn:of" table:formula="of:=1/0"'
WITHOUT_A_VALUE = {
    "xlsx error": (lambda: as_xlsx(rows("#N/A")), "", "the error #N/A"),
    "xlsx formula": (lambda: as_xlsx(rows("=B3/2")), "", "a formula"),
    "xlsx zero": (lambda: with_zero(as_xlsx(rows("=B3/2"))), 0, "a formula"),
    "xlsb error": (lambda: as_xlsb(rows("#N/A")), "", "the error #N/A"),
    "xlsb zero": (lambda: as_xlsb(rows("=")), 0, "a formula"),
    "xls error": (
        lambda: xls(lambda _, s: s.row(2).set_cell_error(2, "#REF!")),
        "",
        "the error #REF!",
    ),
    "xls formula": (lambda: as_xls(rows(xlwt.Formula("B3/2"))), "", "a formula"),
    "ods formula": (lambda: ods(FORMULA + b"/>"), "", "a formula"),
    "ods error": (
        lambda: ods(
            FORMULA
            + b' office:value-type="float" office:value="0">'
            + b"<text:p>#DIV/0!</text:p></table:table-cell>"
        ),
        0,
        "the error #DIV/0!",
    ),
}


@pytest.mark.parametrize("kind", WITHOUT_A_VALUE)
def test_a_cell_without_a_value_is_named(kind):
    build, reported, fault = WITHOUT_A_VALUE[kind]
    content = build()
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheet = book.get_sheet_by_index(0, load_merged_cells=False)
    assert sheet.to_python()[2][2] == reported
    with pytest.raises(InputError, match=f"line 3: cell C3 holds {fault}"):
        read(content, basis="net")
    gross = read(content).facts
    assert gross.total == 160
    assert any(f"C3 ({fault}" in row.how for row in gross.readings)


def test_a_calculated_zero_is_a_value():
    content = with_zero(as_xlsx(rows("=B3*0")))
    calculated = edited(content, "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")
    assert read(calculated, basis="net").facts.total == 155


def test_a_column_of_formulas_is_not_passed_over_for_another():
    content = as_xlsx(
        [["Date", "Loss", "Fee"], ["2022-01-14", "=C2*9", 4], ["2022-01-15", "=C3*9", 300]]
    )
    with pytest.raises(InputError, match=r"(?s)cell B2.*cell B3"):
        read(content)


def test_a_last_row_of_errors_is_not_dropped():
    with pytest.raises(InputError, match="line 4: cell B4"):
        read(as_xlsx([*rows(1), ["#REF!", "#REF!"]]))


HIDDEN = {
    "xlsx": lambda: xlsx(lambda _, sheet: setattr(sheet.row_dimensions[3], "hidden", True)),
    "xls": lambda: xls(lambda _, sheet: setattr(sheet.row(2), "hidden", True)),
    "xlsb": lambda: as_xlsb(rows(1), hidden=[3]),
    "ods": lambda: edited(
        as_ods(rows(1)),
        "content.xml",
        b'><table:table-cell office:value-type="string"><text:p>2022-01-15',
        b' table:visibility="filter">'
        b'<table:table-cell office:value-type="string"><text:p>2022-01-15',
    ),
}


@pytest.mark.parametrize("kind", HIDDEN)
def test_hidden_rows_are_used_and_stated(kind):
    facts = read(HIDDEN[kind]()).facts
    hidden = facts.reconciled("hidden")
    assert (facts.used_total, hidden.row_count, hidden.total) == (160, 1, 70)


def test_days_that_count_from_1904():
    day, number = date(2021, 6, 30), (date(2021, 6, 30) - date(1904, 1, 1)).days

    def in_xlsx(book, sheet):
        book.epoch, sheet["A2"], sheet["A3"] = CALENDAR_MAC_1904, day, number

    def in_xls(book, sheet):
        book.dates_1904 = True
        sheet.write(1, 0, day, xlwt.easyxf(num_format_str="dd/mm/yyyy"))
        sheet.write(2, 0, number)

    settings = b'<table:calculation-settings><table:null-date table:date-value="1904-01-01"/>'
    in_ods = edited(
        as_ods([["Date", "Loss"], [day, 1], [Decimal(number), 2]]),
        "content.xml",
        b"<office:spreadsheet>",
        b"<office:spreadsheet>" + settings + b"</table:calculation-settings>",
    )
    in_xlsb = as_xlsb([["Date", "Loss"], [number, 1], [number, 2]], from_1904=True)
    for content in (xlsx(in_xlsx), xls(in_xls), in_xlsb, in_ods):
        assert [row.loss_date for row in read(content).records] == [day, day]


def test_a_format_that_shows_thousands_makes_the_heading_doubtful():
    def change(_, sheet):
        sheet["B1"], sheet["B2"].number_format = "Loss (EUR '000)", "#,##0,"

    with pytest.raises(ChoiceError, match="number format"):
        read(xlsx(change))
    assert read(xlsx(change), scale=1).facts.amount_unit == "EUR"
