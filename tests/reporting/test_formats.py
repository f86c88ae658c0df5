"""Every format shows the same document."""

import math
import re
import zipfile
from pathlib import Path

import docx
import openpyxl
import pytest

from auditapp.render.blocks import Chart, Table, walk
from auditapp.reporting.document import report_document
from auditapp.reporting.inputs import ReportStyle
from auditapp.services.report import read_report_data
from auditapp.store.database import Database

RISKS = """
business_indicator = 2e9
[[scenario]]
name = "Fraud"
once_in_years = 20
loss = 2e4
[[insurance]]
deductible = 1000
limit = 5000
"""
MODEL = """
frequency = "poisson(60)"
severity = "lognormal(6, 0.7)"
claimed = [{measure = "var", level = 0.999, value = 5e4}]
"""


def document_of(run):
    with Database("auditapp.db").read() as connection:
        return report_document(read_report_data(connection, run), ReportStyle(), "pages")


def assert_the_workbook_has_the_body(cli, run):
    """Gives the names of the body's tables."""
    cli.ok("report", run, "--output", "r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    body = [part for part in document_of(run).sections if part.number.isdigit()]
    tables = [block for block, _ in walk(body) if isinstance(block, Table)]
    for table in tables:
        written = [[cell for cell in row if cell is not None] for row in book[table.name].values]
        for row in table.rows:
            values = [row[heading].value for heading in table.headings if row[heading]]
            values = [x for value in values for x in (value if type(value) is tuple else [value])]
            wanted = [
                x if isinstance(x, str) else pytest.approx(float(x), rel=1e-14)
                for x in values
                if isinstance(x, str) or (not hasattr(x, "year") and math.isfinite(x))
            ]
            assert any(all(x in line for x in wanted) for line in written), (table.name, wanted)
    return {table.name for table in tables}


@pytest.mark.acceptance
def test_every_table_of_the_body_is_in_the_workbook(cli, losses, small, firm):
    Path("insured.toml").write_text(Path("small.toml").read_text() + RISKS)
    Path("model.toml").write_text(Path("small.toml").read_text() + MODEL)
    cli.ok("run", losses, *small, "--name", "c", "--no-validation")
    cli.ok("run", losses, "--config", "insured.toml", "--name", "c")
    cli.ok("runs", "diff", 1, 2, "--store")
    cli.ok("stress", 2, "--scale", 1.5, "--target", 1e6)
    cli.ok("assess", "model.toml", losses)
    cli.ok(*firm("", "--no-validation"))
    names = set().union(*(assert_the_workbook_has_the_body(cli, run) for run in range(2, 6)))
    assert {
        "Capital",
        "Movement",
        "Stress tests",
        "Claimed figures",
        "Bridge",
        "Allocation",
    } < names


def test_the_word_file_is_the_report_in_the_firms_style(cli, losses, quick):
    firm = docx.Document()
    firm.sections[0].header.paragraphs[0].text = "Example Bank, Model Validation"
    firm.add_paragraph("Old text")
    firm.save("firm.docx")
    Path("style.toml").write_text('[report]\nword_template = "firm.docx"')
    run = cli.json("run", losses, *quick, "--name", "<w:b/> & {PAGE}")
    cli.ok("report", 1, "--output", "r.docx", "--config", "style.toml")
    written, document = docx.Document("r.docx"), document_of(1)
    headings = [p.text for p in written.paragraphs if re.fullmatch("Heading [12]", p.style.name)]
    assert [" ".join(heading.split()) for heading in headings if heading[1:2] in ".\t \u2002"] == [
        f"{part.number} {part.title}" for part in document.contents
    ]
    blocks = [block for block, _ in walk([*document.front, document.control, *document.sections])]
    assert len(written.tables) == sum(isinstance(block, Table) for block in blocks)
    assert len(written.inline_shapes) == sum(
        len(b.painters) for b in blocks if isinstance(b, Chart)
    )
    text = " ".join(paragraph.text for paragraph in written.paragraphs)
    assert [t for t in ("<w:b/> & {PAGE}", "editable copy", "Old text") if t not in text] == [
        "Old text"
    ]
    assert run["result_digest"][:16] in text
    assert "Example Bank" in written.sections[0].header.paragraphs[0].text
    cli.ok("audit", "verify", "--report", "r.docx")


def test_a_word_template_with_macros_is_refused_before_a_run_is_made(cli, losses):
    docx.Document().save("firm.docx")
    with zipfile.ZipFile("firm.docx", "a") as package:
        package.writestr("word/vbaProject.bin", b"code")
    Path("m.toml").write_text('[report]\nword_template = "firm.docx"')
    outcome = cli("run", losses, "--config", "m.toml", "--report", "r.docx")
    assert (outcome.status, "firm.docx" in outcome.err, "macros" in outcome.err) == (2, True, True)
    assert not Path("auditapp.db").exists()


def test_a_change_of_a_setting_with_parts_is_told_in_words(cli, losses, quick):
    for limit in (5000, 6000):
        risks = RISKS.replace("5000", str(limit))
        Path("m.toml").write_text(Path("small.toml").read_text() + risks)
        cli.ok("run", losses, "--config", "m.toml", "--no-validation", "--to", 2016 + limit // 1000)
    told = cli.ok("runs", "diff", 1, 2)
    assert re.search(r"insurance, .*limit: 5000 -> 6000", told)
    assert not re.search(r"[{}]|\['|None", told)
