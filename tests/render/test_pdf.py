import io
import subprocess
import sys
from datetime import UTC, datetime
from functools import partial

import psutil
import pytest
from pypdf import PdfReader

from auditapp.domain.errors import ReportError
from auditapp.render.blocks import Painter
from auditapp.render.html import drawn
from auditapp.render.pdf import expecting_a_pdf, gap_for, render_pdf

MADE_AT = datetime(2025, 1, 1, tzinfo=UTC)


def titled(title, **options):
    return Painter((2, 1), lambda figure: figure.add_subplot(title=title), **options)


def printers():
    return [child for child in psutil.Process().children() if is_a_printer(child)]


def is_a_printer(process):
    try:
        return "auditapp.render.printer" in process.cmdline()
    except psutil.Error:
        return False


def test_each_gap_gets_its_own_chart_though_one_is_hidden():
    painters = [titled("First"), titled("Hidden"), titled("Third"), titled("", is_bitmap=True)]
    gaps = {gap_for(one.size, n): partial(drawn, one) for n, one in enumerate(painters)}
    first, hidden, third, bitmap = gaps
    html = (
        f'<style>p {{ break-after: page }}</style><p><img src="{third}"><p><img src="{first}">'
        f'<img src="{hidden}" style="display: none"><p><img src="{bitmap}">'
    )
    pdf = PdfReader(io.BytesIO(render_pdf(html, [("results/a.csv", "é,1")], MADE_AT, gaps)))
    titles = [
        [word for word in page.extract_text().split() if word.isalpha()] for page in pdf.pages
    ]
    assert titles == [["Third"], ["First"], []]
    assert [picture.image.size for picture in pdf.pages[2].images] == [(440, 220)]
    assert dict(pdf.attachments) == {"a.csv": ["é,1".encode()]}


def test_a_printer_that_is_ended_gives_an_error_and_no_part_of_a_file():
    def end_it():
        while not (started := printers()):
            pass
        started[0].kill()
        return drawn(titled(""))

    with pytest.raises(ReportError, match="was ended"):
        render_pdf("<p>x", [], MADE_AT, {gap_for((1, 1), 0): end_it})


def test_no_printer_outlives_a_failure_or_a_report_that_was_never_made():
    with expecting_a_pdf():
        pass
    with pytest.raises(ZeroDivisionError):
        render_pdf("<p>x", [], MADE_AT, {gap_for((1, 1), 0): lambda: 1 / 0})
    assert printers() == []


def test_a_printer_ends_when_its_command_does():
    command = [sys.executable, "-m", "auditapp.render.printer"]
    ended = subprocess.run(command, input=b"", capture_output=True, timeout=60)
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, b"", b"")


def test_a_document_names_its_charts_without_loading_matplotlib():
    """Otherwise the layout could not begin until it had loaded."""
    check = "import sys, auditapp.reporting.document; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
