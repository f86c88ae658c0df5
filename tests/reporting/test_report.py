import base64
import json
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pikepdf import pdfa
from PIL import Image
from pypdf import PdfReader

from auditapp import wording
from auditapp.domain.errors import ReportError
from auditapp.render import canvas, images
from auditapp.render.blocks import Painter
from auditapp.render.html import _prose
from auditapp.render.pdf import render_pdf


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.mark.acceptance
def test_the_pdf_shows_the_stored_figures_and_is_fit_for_an_archive(cli, sql, losses, quick):
    name = "<b>{{ 7*7 }} $5 & $6 Ωé"
    run = cli.json("run", losses, *quick, "--name", name)
    Path(losses).unlink()
    Image.new("RGBA", (60, 20), "teal").save("logo.png")
    style = ("--paper", "letter", "--logo", "logo.png", "--currency", "million DKK")
    cli.ok("report", 1, "--output", "r.pdf", *style)
    printed = pages("r.pdf")
    text = " ".join(printed)
    for measure, level, *figures in sql(
        "SELECT measure, level, value, lower, upper FROM run_capital"
    ):
        value, lower, upper = map(wording.figure, figures)
        assert re.search(
            rf"{wording.measure_name(measure, level)} {value} {lower} \S+ {upper}", text
        )
    reconstruction = next(model for model in run["models"] if model["name"].startswith("sme"))
    expected = [name, run["result_digest"], run["dataset"]["sha256"], "in million DKK"]
    expected += [*map(repr, reconstruction["lambdas"]), *(f["code"] for f in run["findings"])]
    assert [item for item in expected if item not in text] == []
    assert not re.search(r"\b(nan|None|inf|span|SIMULATED)\b", text)
    assert all("DRAFT" in page and len(page) > 400 for page in printed)

    reader = PdfReader("r.pdf")
    assert (reader.pages[0].mediabox.width, reader.pages[0].mediabox.height) == (612, 792)
    marks = {
        one.title: reader.get_destination_page_number(one)
        for one in reader.outline
        if not isinstance(one, list)
    }
    assert marks["Document control"] == 1  # so the conclusion and the scorecard fit one page
    assert "Scorecard" in printed[0]
    assert len(reader.pages[1].annotations) >= len(marks) - 2
    attached = json.loads(reader.attachments["results.json"][0])["risk_measures"]
    assert [(row["value"],) for row in attached] == sql(
        "SELECT value FROM risk_measures ORDER BY position"
    )
    assert "risk_measures.csv" in reader.attachments
    assert pdfa.validate_written("r.pdf", "3b").verdict == "pass"

    Path("other.csv").write_text("total\n5\n")
    cli.ok("import", "other.csv")
    again = [sys.executable, "-m", "auditapp", "report", "1", "--output", "again.pdf", *style]
    subprocess.run(again, check=True, capture_output=True)
    assert Path("again.pdf").read_bytes() == Path("r.pdf").read_bytes()


@pytest.mark.acceptance
def test_every_kind_of_run_has_a_report(cli, losses):
    cli.ok("reconstruct", losses, "--moments", 8, "--report", "1.html")
    cli.ok("validate", 1, "--report", "2.html")
    cli.ok("resample", 1, "--replicates", 20, "--report", "3.html")
    reports = [Path(f"{number}.html").read_text() for number in (1, 2, 3)]
    assert ["Every check." in html for html in reports] == [False, True, True]
    charts = ["Calibration", "Reliability", "PIT histogram", "QQ", "Mean excess", "Correlograms"]
    drawn = b"".join(map(base64.b64decode, re.findall(r'base64,([^"]+)', reports[1]))).decode()
    assert [name for name in charts if name not in drawn] == []
    assert ["states no interval" in html for html in reports] == [True, True, False]
    assert all("total loss in one month" in html and "tail-overfit" in html for html in reports)


@pytest.mark.acceptance
def test_the_demo_is_labelled_on_every_page_and_holds_its_true_capital(cli):
    shown = cli.ok("demo")
    printed = pages("demo-report.pdf")
    assert all("SIMULATED DATA" in page for page in printed)
    assert min(map(len, printed[:-1])) > 400  # a table that is too tall leaves pages empty
    text, run = " ".join(printed), cli.json("runs", "show", 1)
    expected = [run["verdicts"][0]["meaning"], *(unit["unit"] for unit in run["units"])]
    assert pdfa.validate_written("demo-report.pdf", "3b").verdict == "pass"
    truth = run["true_capital"][3]["value"]
    assert f"the true VaR 99.9% is {wording.figure(truth)}" in shown
    assert run["capital"][3]["lower"] < truth < run["capital"][3]["upper"]
    expected.append(f"the true VaR 99.9% is {wording.figure(truth)}")
    assert [item for item in expected if item not in text] == []


@pytest.mark.parametrize(("fault", "remedy"), [(OSError, "Pango"), (ImportError, "pip install")])
def test_a_missing_pdf_library_loses_no_run(cli, losses, monkeypatch, fault, remedy):
    Path("broken").mkdir()
    Path("broken/weasyprint.py").write_text(f"print('advice')\nraise {fault.__name__}('no')")
    monkeypatch.syspath_prepend("broken")
    outcome = cli("reconstruct", losses, "--moments", 2, "--report", "r.pdf", "--json")
    assert outcome.status == 1
    assert remedy in outcome.err
    assert "auditapp report 1" in outcome.err
    assert outcome.out == cli.ok("runs", "show", 1, "--json")
    assert not Path("r.pdf").exists()


def test_rendering_reads_no_file_and_prints_no_box(tmp_path):
    (tmp_path / "style.css").write_text("p { color: red }")
    linked = f'<link rel="stylesheet" href="{(tmp_path / "style.css").as_uri()}"><p>x'
    for html, complaint in [
        (linked, r"fetches nothing.*style\.css"),
        ("<p>\U0002a6d6", "No installed font.*2A6D6"),
    ]:
        with pytest.raises(ReportError, match=complaint):
            render_pdf(html, [], datetime.now(UTC))


def test_an_option_in_a_finding_stays_whole_and_its_neighbours_stay_text():
    assert _prose("<b> or --from.") == '&lt;b&gt; or <span class="tight">--from</span>.'


def test_a_simplified_chart_keeps_every_mark_in_its_place():
    def paint(figure):
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 4), ylim=(0, 4))
        axes.set_axis_off()
        axes.plot([1, 3], [1, 2], "o", **canvas.DOTS)
        axes.plot([2], [3], "+", markersize=4)
        axes.text(1, 1, "$5 & <b>")

    address = images.as_data_uri(Painter((1, 1), paint))
    drawn = ElementTree.fromstring(base64.b64decode(address.split(",")[1]))
    paths = [" ".join(path.get("d").split()) for path in drawn.iterfind(".//{*}path")]
    assert "M18.00 54.00h.01M54.00 36.00h.01" in paths
    assert "M 34.00 18.00 L 38.00 18.00 M 36.00 20.00 L 36.00 16.00" in paths
    assert [text.text for text in drawn.iterfind(".//{*}text")] == ["$5 & <b>"]


def test_the_report_tells_the_movement_since_the_last_approval(cli, database, losses, as_reviewer):
    old = cli.json("fit", "frequency", losses, "--family", "poisson")["models"][0]["risk"][3][
        "value"
    ]
    cli.ok("review", "submit", 1, "-m", "x")
    with as_reviewer():
        cli.ok("review", "approve", 1, "-m", "x")
    new = cli.json("fit", "frequency", losses, "--family", "geometric", "--report", "r.html")
    change = new["models"][0]["risk"][3]["value"] / old - 1
    told = f"{wording.figure(old)} in version 1, which is the last approved version. It has risen"
    told += f" by {change:.1%}. The dataset is the same. The specification differs in frequency"
    assert told in " ".join(Path("r.html").read_text().split())


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1258.4967, "1,258"),
        (999.96, "1,000"),
        (4.0, "4"),
        (4.00001, "4.000"),
        (0.041724, "0.04172"),
        (54385805500, "54,390,000,000"),
        (4.2191e17, "4.219×10¹⁷"),
        (-2.5e-7, "-2.500×10⁻⁷"),
    ],
)
def test_figures_have_no_false_precision(value, text):
    assert wording.figure(value) == text
