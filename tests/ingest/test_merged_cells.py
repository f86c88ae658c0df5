"""Merged numbers, hidden columns and stray cells, in each format of workbook."""

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.files.workbook import filled_sheets
from auditapp.ingest.side_files.price_index import read_index
from auditapp.ingest.side_files.rates import read_rates
from tests.ingest.writers import as_xlsb, as_xlsx, edited, saved, zipped
from tests.support import read


# An area is its top, bottom, left and right, all from 0. A stray cell is its row and column.
def xlsx(rows, merged=(), hidden_columns=(), stray=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    for column in hidden_columns:
        book.active.column_dimensions["ABCDE"[column]].hidden = True
    if stray:
        book.active.cell(stray[0] + 1, stray[1] + 1, "note")
    return saved(book)


def xls(rows, merged=(), hidden_columns=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Losses", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    for area in merged:
        sheet.write_merge(*area, rows[area[0]][area[2]])
    for column in hidden_columns:
        sheet.col(column).hidden = True
    return saved(book)


def ods(rows, merged=(), hidden_columns=(), stray=None):
    def cell(value, **spans):
        kind = {"valuetype": "string"} if isinstance(value, str) else {}
        if isinstance(value, int):
            kind = {"valuetype": "float", "value": value}
        element = table.TableCell(**kind, **spans)
        if kind:
            element.addElement(text.P(text=str(value)))
        return element

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Losses")
    for j in range(len(rows[0])):
        shown = "collapse" if j in hidden_columns else "visible"
        sheet.addElement(table.TableColumn(visibility=shown))
    spans = {
        (top, left): {"numberrowsspanned": low - top + 1, "numbercolumnsspanned": right - left + 1}
        for top, low, left, right in merged
    }
    for i, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for j, value in enumerate(row):
            line.addElement(cell(value, **spans.get((i, j), {})))
    if stray:
        sheet.addElement(line := table.TableRow(numberrowsrepeated=stray[0] - len(rows)))
        line.addElement(table.TableCell())
        sheet.addElement(line := table.TableRow())
        line.addElement(table.TableCell(numbercolumnsrepeated=stray[1]))
        line.addElement(cell("note"))
    book.spreadsheet.addElement(sheet)
    return saved(book)


every_format = pytest.mark.parametrize("save", [xlsx, xls, as_xlsb, ods])
A, B, C = "2021-01-14", "2021-05-20", "2022-03-30"


def told(data, subject):
    return " ".join(row.how for row in data.facts.readings if row.subject == subject)


def amounts(data):
    return [row.amount for row in data.used]


@every_format
def test_a_number_that_is_merged_down_holds_for_each_row(save):
    rows = [
        ["Year", "Desk", "Loss", "Policy limit", "Threshold"],
        [2021, 7, 50, 80, 10],
        [None, None, 80, None, None],
        [2022, 8, 70, 500, 10],
    ]
    content = save(rows, merged=[(1, 2, j, j) for j in (0, 1, 3, 4)])
    data = read(content, unit_columns=("Desk",))
    found = [(r.loss_date.year, r.unit, r.policy_limit, r.threshold) for r in data.records]
    assert found == [(2021, "7", 80, 10), (2021, "7", 80, 10), (2022, "8", 500, 10)]
    assert "D2:D3" in told(data, "merged cells")


@every_format
def test_a_merged_event_id_joins_its_postings_under_the_new_rules_only(save):
    rows = [["Event ID", "Date", "Loss"], [41, A, 50], [None, B, 30], [42, C, 70]]
    content = save(rows, merged=[(1, 2, 0, 0)])
    assert amounts(read(content, sum_events=True)) == [80, 70]
    assert amounts(read(content, sum_events=True, rules="release-2")) == [50, 30, 70]


@every_format
def test_an_amount_that_is_merged_down_counts_once(save):
    def content(second_day):
        rows = [
            ["Event ID", "Date", "Loss", "Note"],
            ["a", A, 90, "x"],
            ["a", second_day, None, "y"],
        ]
        return save([*rows, ["b", C, 70, "z"]], merged=[(1, 2, 2, 2)])

    same = read(content(A))
    assert (amounts(same), same.facts.reconciled("read").total) == ([90, 70], 160)
    assert "counts once: C2:C3" in told(same, "merged cells")
    assert amounts(read(content(B), sum_events=True)) == [90, 70]
    with pytest.raises(InputError, match="line 2: the number 90 is in the merged cells C2:C3"):
        read(content(B))
    rejected = read(content(B), skip_invalid=True).facts.reconciled("rejected")
    assert (rejected.row_count, rejected.total) == (2, 90)


def test_money_beside_a_merged_amount_is_never_dropped():
    rows = [["Date", "Paid", "Reserve"], [A, 90, 5], [A, None, 6], [C, 70, 0]]
    data = read(xlsx(rows, [(1, 2, 1, 1)]), amount_column="Paid + Reserve", skip_invalid=True)
    assert data.facts.reconciled("rejected").total == 101


def test_a_merged_recovery_counts_once():
    content = xlsx([["Date", "Loss", "Recovery"], [A, 90, 20], [B, 50, None]], [(1, 2, 2, 2)])
    assert read(content).details["recovery"] == [20, 0]
    with pytest.raises(InputError, match="merged cells C2:C3"):
        read(content, basis="net")


def test_values_that_a_merge_hides():
    def content(hidden):
        return ods([["Date", "Loss"], [A, 90], [A, hidden], [C, 70]], [(1, 2, 1, 1)])

    assert amounts(read(content(90))) == [90, 70]
    with pytest.raises(InputError, match="cell B3 holds a value that the merged cells B2:B3 hide"):
        read(content(40))
    assert read(content(40), skip_invalid=True).facts.reconciled("rejected").total == 40


@every_format
def test_a_number_that_is_merged_across(save):
    def content(heading, cell):
        rows = [["Date", heading, "Loss"], [A, cell, 50], [B, 30, None], [C, cell, 70]]
        return save(rows, merged=[(2, 2, 1, 2)])

    assert amounts(read(content("Branch", "North"))) == [50, 30, 70]
    with pytest.raises(InputError, match="B3:C3, so it could belong to more than one column"):
        read(content("Staff", 4))
    assert read(content("Staff", 4), skip_invalid=True).facts.reconciled("rejected").total == 30
    assert amounts(read(content("Fees", 4), amount_column="Fees + Loss")) == [54, 30, 74]


def test_merged_cells_in_several_files():
    first = xlsx([["Date", "Loss", "Note"], [A, 90, "x"], [A, None, "y"]], [(1, 2, 1, 1)])
    second = xlsx([["Note", "Loss", "Date"], ["x", 90, C], ["y", None, C]], [(1, 2, 1, 1)])
    content = zipped({"a.xlsx": first, "b.xlsx": second})
    assert amounts(read(content, members=("all",))) == [90, 90]


def test_a_table_of_counts_has_no_merged_numbers():
    with pytest.raises(InputError, match="merged cells B2:B3"):
        read(xlsx([["k", "n"], [0, 12], [1, None], [2, 3]], [(1, 2, 1, 1)]))


@every_format
def test_a_hidden_column_is_never_taken_without_a_word(save):
    rows = [["Date", "Loss", "Revised"], [A, 50, 55], [B, 30, 31]]
    content = save(rows, hidden_columns=[1])
    with pytest.raises(ChoiceError, match="The workbook hides this column") as asked:
        read(content)
    assert asked.value.answers == [("--amount", "Revised"), ("--amount", "Loss")]
    assert "'Loss'" in told(read(content, amount_column="Loss"), "hidden columns")
    assert "'Date'" in told(read(save(rows, hidden_columns=[0])), "hidden columns")
    assert not told(read(save(rows, hidden_columns=[2])), "hidden columns")
    assert amounts(read(content, rules="release-2")) == [50, 30]


ROWS = [["Date", "Loss"], [A, 50], [B, 30]]


@pytest.mark.parametrize("save", [xlsx, as_xlsb, ods])
@pytest.mark.parametrize(
    "opened",
    [
        read,
        lambda content: read_index(content, "f", ReadOptions()),
        lambda content: read_rates(content, "f", ReadOptions()),
        lambda content: filled_sheets(content, "f"),
    ],
)
def test_a_far_cell_is_refused_by_name(save, opened):
    with pytest.raises(InputError, match="reach cell BZ1000000"):
        opened(save(ROWS, stray=(999_999, 77)))


def test_far_cells_on_several_sheets_add_up():
    book = xlwt.Workbook()
    for name in ("One", "Two"):
        (sheet := book.add_sheet(name)).write(0, 0, "Date")
        sheet.write(65_535, 255, "note")
    with pytest.raises(InputError, match="sheet 'One': the contents reach cell IV65536"):
        read(saved(book))


def test_a_cell_is_where_its_own_name_says():
    end, far = b"</sheetData>", b'<row><c r="BZ1000000"><v>1</v></c></row>'
    with pytest.raises(InputError, match="reach cell BZ1000000"):
        read(edited(as_xlsx(ROWS), "xl/worksheets/sheet1.xml", end, far + end))


def test_only_contents_count_as_far_cells():
    end, far = b"</sheetData>", b'<row r="1048576"><c r="XFD1048576" s="0"/></row>'
    assert amounts(read(edited(as_xlsx(ROWS), "xl/worksheets/sheet1.xml", end, far + end))) == [
        50,
        30,
    ]
    with pytest.raises(InputError, match="cell XFD2 is beyond the limit"):
        read(xlsx(ROWS, stray=(1, 16_383)))
