"""One dataset from several sheets or files, and from archives."""

import bz2
import gzip
import lzma

import pytest

from auditapp import InputError
from auditapp.domain.errors import ChoiceError
from auditapp.ingest.files import limits
from auditapp.ingest.files.archives import File, bundle
from tests.ingest.writers import as_xlsx, zipped
from tests.support import read

FIRST = b"Date,Loss\n2021-03-14,100\n2021-04-15,2.50\nTotal,102.50\n"


def files(*contents):
    return bundle([File(f"{name}.csv", one) for name, one in zip("ab", contents, strict=True)])


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda one: zipped({"x/a.csv": one, "x/._a.csv": "?"}),
    ],
)
def test_an_archive_reads_as_its_file_and_is_bounded(pack, monkeypatch):
    assert read(pack(FIRST)).records == read(FIRST).records
    with pytest.raises(InputError, match=r"cannot be (unpacked|read)"):
        read(pack(FIRST)[:-25])
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="when unpacked, is larger than the limit"):
        read(pack(FIRST * 1000))


def test_the_files_of_an_archive_are_chosen():
    content = zipped({"a.csv": FIRST, "b.csv": "Date,Loss\n2022-01-14,7\n", "guide.pdf": "%PDF"})
    with pytest.raises(ChoiceError, match="--member all"):
        read(content)
    assert read(content, members=("b.csv",)).facts.total == 7
    assert read(content, members=("all",)).facts.total == 109.5
    with pytest.raises(InputError, match=r"'c\.csv'"):
        read(content, members=("b.csv", "c.csv"))


def test_files_keep_their_own_layout_conventions_and_scale():
    second = "Second year\nLoss (EUR '000);Desk;Date\n1,5;FX;14.01.2022\n".encode("utf-16")
    data = read(files(FIRST, second))
    assert [row.amount for row in data.records] == [100, 2.5, 1500]
    assert data.facts.amount_unit == "EUR"
    places = [data.facts.place(row.source_line) for row in data.records]
    assert places == ["a.csv, line 2", "a.csv, line 3", "b.csv, line 3"]
    assert (data.details["source_part"][2], data.details["part_line"][2]) == ("b.csv", 3)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (b"Date,Loss\n2022-01-14,7\n2022-01-15,x\n", r"b\.csv, line 3: the amount 'x'"),
        (
            b"Date,Loss\n2022-01-14,7\n2022-01-15,1,200\n2022-01-16,8\n",
            r"b\.csv, line 3: the row has 3",
        ),
        (b"Date,Loss\n2022-01-14,7\n2022-01-15,8\nTotal,99\n", r"b\.csv, line 4: this totals row"),
        (b"Date,Fine\n2022-01-14,7\n", r"b\.csv has no column 'Loss'"),
        (b"Date,Loss,Threshold\n2022-01-14,7,5\n", r"a\.csv has no column 'Threshold'"),
        (FIRST, r"b\.csv repeats 3 rows of a\.csv"),
    ],
)
def test_a_fault_names_its_file(second, expected):
    with pytest.raises(InputError, match=expected):
        read(files(FIRST, second))


def test_sheets_are_joined_only_on_request():
    head = ["Event ID", "Date", "Loss"]
    sheets = {
        "Old": [head, ["A", "2021-03-14", 100]],
        "Codes": [["Code", "Rank"], *([["x", 1]] * 4)],
    }
    content = as_xlsx([head, ["A", "2022-01-14", -30], ["B", "2022-01-15", 5]], **sheets)
    with pytest.raises(ChoiceError, match=r"sheets 'Old', 'Losses'\."):
        read(content)
    for sheet in ("all", ("Old", "Losses", "1")):
        data = read(content, sheet=sheet, sum_events=True)
        assert [row.amount for row in data.used] == [70, 5]
        assert data.facts.place(data.used[1].source_line) == "f.csv, sheet 'Losses', line 3"
