"""A firm may replace the frame and the stylesheets of a report, and nothing else."""

import re
from pathlib import Path

import pytest

from auditapp.bundled import bundled_folder

pytestmark = pytest.mark.acceptance

FRAME = (bundled_folder("templates") / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def report(cli, losses):
    """Writes the firm's files, and prints a report with them."""
    cli.ok("fit", "frequency", losses)

    def printed(**files):
        for name, text in files.items():
            path = Path("own", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        style = "--templates", "own", "--entity", "<i>Société</i>"
        outcome = cli("report", 1, "--output", "r.html", *style)
        return outcome, " ".join(outcome.err.split())

    return printed


def test_a_frame_and_both_stylesheets_are_used(report):
    frame = FRAME.replace("{{ body }}", "{{ body }}<p>The caveats of {{ entity }}</p>")
    sheets = {"house.css": ".headline { color: teal }", "print.css": "/* {{ style.paper }} */"}
    outcome, said = report(**{"report.html": frame}, **sheets)
    page = Path("r.html").read_text(encoding="utf-8")
    assert (outcome.status, said) == (0, "")
    wanted = "The caveats of &lt;i&gt;Société", "color: teal", "/* A4 */", "Scorecard"
    assert [text for text in wanted if text not in page] == []
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)
    classes = {name for names in re.findall(r'class="([^"]+)"', page) for name in names.split()}
    released = "cover entity notice headline value conclusion scorecard rating facts summary number"
    assert {*released.split(), "appendix", "chosen", "small", "depth1", "note"} <= classes


@pytest.mark.parametrize("name", ["sections/limitations.html", "tables.html", "blocks.html"])
def test_a_file_that_would_change_the_sections_is_named_and_not_used(report, name):
    outcome, said = report(**{name: "Our caveats"})
    assert outcome.status == 0
    assert f"{Path('own', name)} was not used" in said
    assert "Move your own text into a copy of report.html" in said
    assert "Our caveats" not in Path("r.html").read_text(encoding="utf-8")


def test_a_file_that_the_frame_includes_is_used_and_a_stylesheet_that_it_omits_is_named(report):
    frame = FRAME.replace('{% include "house.css" %}', "") + '{% include "sections/ours.html" %}'
    files = {"report.html": frame, "sections/ours.html": "Our caveats", "house.css": ""}
    _, said = report(**files)
    assert ("house.css was not used" in said, "ours.html" in said) == (True, False)
    assert "Our caveats" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "change", ["", '{{ front | replace("not tested", "tested") }}', "{{ front[:200] }}"]
)
def test_a_frame_cannot_change_the_conclusion(report, change):
    outcome, said = report(**{"report.html": FRAME.replace("{{ front }}", change)})
    assert (outcome.status, Path("r.html").exists()) == (1, False)
    assert "report.html leaves out {{ front }}" in said


@pytest.mark.parametrize(
    ("name", "attempt"),
    [
        ("report.html", '{% include "sections/summary.html" %}'),
        ("report.html", "{{ run.header.name }}"),
        ("report.html", "{{ style.templates.joinpath('..', 'notes.txt').write_text('changed') }}"),
        ("report.html", "{% include '../notes.txt' %}"),
        ("report.html", "{{ title.__class__.__mro__ }}"),
        ("report.html", "{% if %}"),
        ("house.css", "{{ 1 / 0 }}"),
        ("print.css", "{% if %}"),
    ],
)
def test_a_template_that_fails_is_named_and_reaches_no_file(report, name, attempt):
    Path("notes.txt").write_text("private")
    outcome, said = report(**{"report.html": FRAME, "house.css": "", name: attempt})
    assert (outcome.status, f"A template in own fails: {name}" in said) == (1, True)
    assert "Start again from a copy" in said
    assert (Path("notes.txt").read_text(), Path("r.html").exists()) == ("private", False)
