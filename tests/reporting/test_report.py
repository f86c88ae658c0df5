import builtins
import re
from pathlib import Path

import pytest
from pypdf import PdfReader

from auditapp import wording
from auditapp.reporting.pdf import render_pdf


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.mark.acceptance
def test_the_pdf_shows_the_stored_figures(cli, losses, quick):
    name = "<b>{{ 7*7 }} $5 & $6 Ωé"
    run = cli.json("run", losses, *quick, "--name", name)
    Path(losses).unlink()
    cli.ok("report", 1, "--output", "r.pdf")
    text = " ".join(pages("r.pdf"))
    for row in run["capital"]:
        value, lower, upper = (wording.figure(row[key]) for key in ("value", "lower", "upper"))
        figures = f"{value} {lower} ({wording.figure(row['lower_error'], 2)}) {upper}"
        assert f"{wording.measure_name(row['measure'], row['level'])} {figures}" in text
    reconstruction = next(model for model in run["models"] if model["name"].startswith("sme"))
    expected = [name, run["result_digest"], run["dataset"]["sha256"]]
    expected += [*map(repr, reconstruction["lambdas"]), *(f["code"] for f in run["findings"])]
    assert [item for item in expected if item not in text] == []
    assert not re.search(r"\b(nan|None|SIMULATED)\b", text)


@pytest.mark.acceptance
def test_every_kind_of_run_has_a_report(cli, losses):
    cli.ok("reconstruct", losses, "--moments", 8, "--report", "1.html")
    cli.ok("validate", 1, "--report", "2.html")
    cli.ok("resample", 1, "--replicates", 20, "--report", "3.html")
    reports = [Path(f"{number}.html").read_text() for number in (1, 2, 3)]
    assert ["<h2>Validation" in html for html in reports] == [False, True, False]
    assert ["states no interval" in html for html in reports] == [True, True, False]
    assert all("total loss in one month" in html and "tail-overfit" in html for html in reports)


@pytest.mark.acceptance
def test_the_demo_is_labelled_on_every_page_and_shows_its_validation(cli):
    assert "(SIMULATED)" in cli.ok("demo", "--replicates", 20)
    printed = pages("demo-report.pdf")
    assert all("SIMULATED DATA" in page for page in printed)
    text, run = " ".join(printed), cli.json("runs", "show", 1)
    charts = ["Calibration", "Reliability", "PIT histogram", "QQ", "Mean excess", "Correlograms"]
    expected = [*charts, run["verdicts"][0]["meaning"], run["sensitivity"][0]["change"]]
    expected.append(f"{run['capital'][3]['mean_coverage']:.0%}")
    assert [item for item in expected if item not in text] == []


@pytest.mark.parametrize(("fault", "remedy"), [(OSError, "Pango"), (ImportError, "pip install")])
def test_a_missing_pdf_library_loses_no_run(cli, losses, monkeypatch, fault, remedy):
    real_import = builtins.__import__

    def without_weasyprint(name, *arguments, **options):
        if name.startswith("weasyprint"):
            print("advice from the library")
            raise fault("cannot load")
        return real_import(name, *arguments, **options)

    monkeypatch.setattr(builtins, "__import__", without_weasyprint)
    outcome = cli("reconstruct", losses, "--moments", 2, "--report", "r.pdf", "--json")
    assert outcome.status == 1
    assert remedy in outcome.err
    assert "auditapp report 1" in outcome.err
    assert outcome.out == cli.ok("runs", "show", 1, "--json")
    assert not Path("r.pdf").exists()


def test_rendering_reads_no_file(tmp_path):
    (tmp_path / "style.css").write_text("p { color: red }")
    with pytest.raises(BaseException, match=r"style\.css"):
        render_pdf(f'<link rel="stylesheet" href="{(tmp_path / "style.css").as_uri()}"><p>x')


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1258.4967, "1,258"),
        (999.96, "1,000"),
        (0.041724, "0.04172"),
        (54385805500, "54,390,000,000"),
    ],
)
def test_figures_have_no_false_precision(value, text):
    assert wording.figure(value) == text
