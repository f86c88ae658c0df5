"""A validation and a resampling add to their run, in the report of any of them."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

import auditapp
from auditapp.wording import interval

pytestmark = pytest.mark.acceptance


def report_of(cli, run):
    cli.ok("report", run, "--output", f"{run}.html")
    page = Path(f"{run}.html").read_text(encoding="utf-8").partition("</style>")[2]
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
    return text.partition("Document control")[0], text


@pytest.fixture(autouse=True)
def _without_charts(monkeypatch):
    monkeypatch.setattr("auditapp.reporting.document.painters_of", lambda *_: {})


@pytest.fixture
def growing():
    """Annual totals whose level triples, which a density of all of them cannot describe."""
    totals = np.random.default_rng(1).gamma(30, 10, 60) * np.linspace(1, 3, 60)
    rows = (f"{year},{total:.2f}" for year, total in enumerate(totals, 1960))
    Path("totals.csv").write_text("\n".join(["year,total", *rows]))
    return "totals.csv"


def test_each_report_has_the_failed_tests_and_the_interval_and_names_their_runs(cli, growing):
    cli.ok("reconstruct", growing, "--moments", 2)
    before, _ = report_of(cli, 1)
    assert ("not tested" in before, "states no interval" in before) == (True, True)
    first = auditapp.open_run(1)
    validation, resampling = first.validate(), first.resample(replicates=20, confidence=0.9)
    assert (validation.id, validation.kind, resampling.kind) == (2, "validation", "resampling")
    limits = f"90% interval: {interval(*resampling.interval('var', 0.999))}"
    place = 1 + [finding.code for finding in validation.findings].index("trend")
    for run in (1, 2, 3):
        front, text = report_of(cli, run)
        assert ("The model failed its tests." in front, "was not tested" in front) == (True, False)
        assert ("The tests are those of run 2." in front) == (run != 2)
        assert (limits + " (from run 3)" in front, limits in front) == (run != 3, True)
        assert (f"Run 2, finding {place}" in text) == (run != 2)
    cli.ok("review", "respond", 2, "trend", "-m", "The business tripled")
    assert "The business tripled" in report_of(cli, 1)[1]
    cli.ok("audit", "verify", "--report", "1.html")


def test_a_run_that_skipped_its_tests_shows_those_of_its_validation(cli, growing, quick):
    cli.ok("run", growing, *quick)
    assert "Not validated" in report_of(cli, 1)[0]
    cli.ok("validate", 1)
    front, text = report_of(cli, 1)
    assert ("Not validated" in text, "turned off" in text) == (False, False)
    assert ("The model failed its tests." in front, "Tested in another run" in text) == (True, True)
    limits = interval(*auditapp.open_run(1).interval("var", 0.999))
    assert f"{limits} (from run 1)" in report_of(cli, 2)[0]


def test_a_follower_refuses_a_setting_that_would_change_the_model(cli, growing):
    cli.ok("reconstruct", growing, "--moments", 2)
    run = auditapp.open_run(1)
    with pytest.raises(auditapp.InputError, match="A validation has no setting 'moments'"):
        run.validate(moments=3)
    with pytest.raises(auditapp.InputError, match="--folds is for --split k-fold"):
        run.validate(folds=3, split="random")
    assert len(cli.json("runs", "list")["runs"]) == 1
