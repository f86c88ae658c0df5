import pytest

from auditapp import InputError
from auditapp.ingest.files.toml_files import parse_toml


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig", "cp1252"])
def test_any_usual_encoding_is_read(encoding):
    text = '# Prüfung\r\n[data]\r\namount = "Schadenhöhe \u201cbrutto\u201d"\r\n'
    text += "index = 'C:\\temp\\n.csv'\r\n"
    expected = {"amount": "Schadenhöhe \u201cbrutto\u201d", "index": "C:\\temp\\n.csv"}
    assert parse_toml(text.encode(encoding), "m.toml") == {"data": expected}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("champion = \u201clognormal\u201d", "curly quotation marks"),
        ('champion = "lognormal\u201d', "curly quotation marks"),
        ("folds\u00a0= 4", "no-break space"),
        ("folds = \uff14", "full-width"),
        ("severity_trend = \u22120.1", "long dash"),
        (r'index = "C:\Users\ann\cpi.csv"', "Windows path"),
        (r'index = "C:\temp\new.csv"', "Windows path"),
        (r'anything = "D:\data"', "Windows path"),
    ],
)
def test_the_cause_is_named(line, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        parse_toml(f"seed = 1\n{line}\n".encode(), "m.toml")


def test_a_path_with_doubled_backslashes_is_sound():
    assert parse_toml(rb'index = "C:\\temp\\new.csv"', "m.toml") == {"index": r"C:\temp\new.csv"}
