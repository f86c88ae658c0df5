"""Saves known records in the forms that people use. It shares no code with the importer."""

import csv
import io
import struct
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import xlwt
from odf import opendocument, table, text

GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]


def grouped(group, decimal):
    return lambda amount: f"{amount:,f}".translate({ord(","): group, ord("."): decimal})


AMOUNTS = {
    "plain": grouped("", "."),
    "decimal comma": grouped("", ","),
    "English": grouped(",", "."),
    "German": grouped(".", ","),
    "French": grouped(" ", ","),
    "no-break space": grouped("\u00a0", ","),
    "Swiss": grouped("'", "."),
    "dollars": lambda amount: f"${amount:,f}",
    "accounting": lambda amount: f" £   {amount:,f} ",
    "euros": lambda amount: f"{grouped('.', ',')(amount)} €",
    "francs": lambda amount: f"Fr. {grouped(chr(0x2019), '.')(amount)}",
    "code": lambda amount: f"{amount:f} USD",
    "signed": lambda amount: f"+{amount:f}",
    "exponent": lambda amount: f"{amount:E}",
    "exponent and comma": lambda amount: f"{amount:e}".replace(".", ","),
}
DATES = {
    "ISO": str,
    "ISO time": lambda day: f"{day}T23:59:59.5+01:00",
    "slashed ISO": lambda day: f"{day:%Y/%m/%d}",
    "dmy": lambda day: f"{day:%d/%m/%Y}",
    "mdy": lambda day: f"{day.month}/{day.day}/{day.year} 7:05 PM",
    "dashes": lambda day: f"{day:%d-%m-%Y}",
    "points": lambda day: f"{day.day}.{day.month}.{day.year} 08:15",
    "short year": lambda day: f"{day:%d/%m/%y}",
    "yyyymmdd": lambda day: f"{day:%Y%m%d}",
    "Oracle": lambda day: f"{day:%d-%b-%y}".upper(),
    "SAS": lambda day: f"{day:%d%b%Y}".upper(),
    "long": lambda day: f"{day:%A, %B} {day.day}, {day.year}",
    "German name": lambda day: f"{day.day}. {GERMAN[day.month - 1]} {day.year}",
    "serial": lambda day: str((day - date(1899, 12, 30)).days),
    "serial with time": lambda day: f"{(day - date(1899, 12, 30)).days}.75",
}
HEADERS = [
    ("date", "amount"),
    ("Date of occurrence", "Gross Loss"),
    (" EVENT_DATE ", "CLAIM"),
    ("LossDate", "Loss  Amount"),
    ("Datum", "Betrag"),
]
LAYOUTS = {
    "bare": lambda rows, total: rows,
    "titles": lambda rows, total: [
        ["Losses, 2010 to 2024"],
        ["Extracted", "2025-01-31"],
        [],
        *rows,
    ],
    "blank rows": lambda rows, total: [rows[0], [], rows[1], [""] * 3, *rows[2:], [], []],
    "blank columns": lambda rows, total: [["", r[0], "", *r[1:], ""] for r in rows],
    "total": lambda rows, total: [*rows, ["Total", total, ""]],
    "total without a label": lambda rows, total: [*rows, [], ["", total, ""]],
    "total with a date": lambda rows, total: [*rows, [rows[-1][0], total, "TOTAL:"]],
    "total with a date alone": lambda rows, total: [*rows, [rows[-1][0], total, ""]],
    "total on top": lambda rows, total: [rows[0], ["Grand total", total, ""], *rows[1:]],
    "footnote": lambda rows, total: [*rows, ["Sum", total, ""], ["LossSource: the general ledger"]],
    "header again": lambda rows, total: [*rows[:3], rows[0], *rows[3:]],
    "reordered": lambda rows, total: [row[::-1] for row in rows],
}


def as_csv(rows, delimiter=",", encoding="utf-8", end="\n", *, declared=False, quoted=False):
    file = io.StringIO(newline="")
    file.write(f"sep={delimiter}{end}" * declared)
    quoting = csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
    csv.writer(file, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    return file.getvalue().encode(encoding)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def as_xlsx(rows, **other_sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, own in {**other_sheets, "Losses": rows}.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append(row)
    return saved(book)


def as_xls(rows):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    sheet = book.add_sheet("Losses")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[dated] * isinstance(cell, date | datetime))
    return saved(book)


def as_ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Losses")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row or [""]:
            kind = {"valuetype": "string"}
            if isinstance(cell, date):
                kind = {"valuetype": "date", "datevalue": str(cell)}
            elif isinstance(cell, Decimal):
                kind = {"valuetype": "float", "value": str(cell)}
            line.addElement(element := table.TableCell(**kind))
            element.addElement(text.P(text=str(cell)))
    book.spreadsheet.addElement(sheet)
    return saved(book)


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(content, part, old, new):
    """The workbook with some text of one of its parts replaced."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert old in files[part]
    return zipped(files | {part: files[part].replace(old, new)})


def as_xlsb(rows, hidden=(), *, from_1904=False, merged=(), hidden_columns=(), stray=None):
    """By [MS-XLSB]. A cell is text, a number, "#N/A", or "=" for an uncalculated formula."""

    def record(kind, body=b""):
        number = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return number + bytes([len(body)]) + body

    def wide(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    for j in hidden_columns:
        sheet += record(60, struct.pack("<4IH", j, j, 2000, 0, 1))
    sheet += record(145)
    for i, row in enumerate(rows):
        sheet += record(0, struct.pack("<IIHBBBI", i, 0, 300, 0, 0x10 * (i + 1 in hidden), 0, 0))
        for j, cell in enumerate(row):
            place = struct.pack("<II", j, 0)
            if cell is None:
                sheet += record(1, place)
            elif cell == "#N/A":
                sheet += record(3, place + b"\x2a")
            elif cell == "=":
                sheet += record(9, place + bytes(18))
            elif isinstance(cell, str):
                sheet += record(6, place + wide(cell))
            else:
                sheet += record(5, place + struct.pack("<d", cell))
    if stray:
        sheet += record(0, struct.pack("<IIHBBBI", stray[0], 0, 300, 0, 0, 0, 0))
        sheet += record(6, struct.pack("<II", stray[1], 0) + wide("note"))
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *area)) for area in merged)
    book = record(131) + record(153, struct.pack("<III", from_1904, 0, 0)) + record(143)
    book += record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Losses")) + record(144)
    book += record(157, struct.pack("<IIIdIH", 0, 1, 100, 0.001, 1, 1)) + record(132)
    schema = "http://schemas.openxmlformats.org"

    def relation(kind, target):
        return (
            f'<Relationships xmlns="{schema}/package/2006/relationships"><Relationship Id="rId1" '
            f'Type="{schema}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
            "</Relationships>"
        )

    return zipped(
        {
            "_rels/.rels": relation("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": relation("worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(130),
        }
    )
