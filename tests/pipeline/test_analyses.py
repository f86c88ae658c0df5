"""The maximum-entropy analyses as stored runs, on each form of file."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.known_models import poisson_lognormal
from benchmarks.papers import PRINTED_MOMENTS

pytestmark = pytest.mark.acceptance

COUNTS, TOTALS = poisson_lognormal(4, 6, 0.5).counts_and_totals(120, np.random.default_rng(1))


def write(header, rows):
    Path("f.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return "f.csv"


def monthly():
    months = (f"{2010 + i // 12}-{i % 12 + 1:02}" for i in range(120))
    return write("period,count,total", zip(months, COUNTS, TOTALS.round(2), strict=True))


def codes(run):
    return {finding["code"] for finding in run["findings"]}


def page():
    return Path("r.html").read_text()


def test_a_run_on_counts_and_totals_does_it_all(cli):
    options = ("--replicates", 5, "--moments", 3, "--no-validation")
    run = cli.json("run", monthly(), *options, "--report", "r.html")
    champion = run["models"][0]
    assert (champion["role"], champion["fitted_to"], run["dataset"]["form"]) == (
        "champion",
        "totals",
        "totals",
    )
    decompounded = next(model for model in run["models"] if model["fitted_to"] == "sums")
    truth = poisson_lognormal(4, 6, 0.5).true_var(0.95, 12)
    assert decompounded["risk"][0]["value"] == pytest.approx(truth, rel=0.1)
    assert any(
        t["model"] == decompounded["name"] and t["p_value"] > 0.05
        for t in run["tests"]
        if t["verdict"]
    )
    assert run["count_samples"][0]["loss_count"] == COUNTS.sum()
    html = page()
    assert "One loss, from the totals</h3>" in html
    assert "Populations in the counts</h3>" in html
    assert cli.json("run", "f", *options)["result_digest"] == run["result_digest"]


@pytest.mark.parametrize(
    "options",
    [(), ("--method", "smee2", "--moments", 8), ("--route", "inversion", "--family", "poisson")],
)
def test_decompound(cli, options):
    run = cli.json("decompound", monthly(), *options, "--report", "r.html")
    assert (run["kind"], run["capital"]) == ("decompounding", [])
    assert run["models"][0]["mean"] == pytest.approx(TOTALS.sum() / COUNTS.sum(), rel=0.1)
    assert str(run["models"][0]["lambdas"][0]) in page()
    assert cli.json("resample", 1, "--replicates", 5)["resampling"][0]["replicates"] == 5


def test_a_bare_column_of_totals(cli, quick):
    file = write("total", zip(TOTALS.round(2)))
    assert "undated-periods" in codes(cli.json("run", file, *quick, "--report", "r.html"))
    by_month, dated = (cli.json("run", f, "--period", "month", *quick) for f in ("f", monthly()))
    assert by_month["capital"] == dated["capital"]
    assert "not-identifiable" in codes(cli.json("decompound", "f@1", "--report", "r.html"))
    assert "the Poisson mean with the least error" in page()
    assert "no counts" in cli("fit", "frequency", "f@1").err
    assert "holds period totals" in cli("fit", "severity", "f@1").err


def test_a_table_of_counts(cli, database, reference_data):
    file = reference_data / "counts_death_notices.csv"
    run = cli.json("disentangle", file, "--family", "poisson", "--groups", 2, "--report", "r.html")
    assert run["models"][0]["parameters"]["weight_2"] == pytest.approx(0.640114, abs=2e-5)
    assert run["models"][0]["log_likelihood"] == pytest.approx(-1989.946, abs=1e-3)
    assert {row["at"] for row in run["models"][0]["statistics"] if row["name"] == "icl_bic"} == set(
        range(1, 7)
    )
    assert "Panjer plot" in page()
    fitted = cli.json("fit", "frequency", "counts_death_notices", "--report", "r.html")
    assert (fitted["models"][0]["observations"], "frequency-trend" in codes(fitted)) == (
        1096,
        False,
    )
    assert "Use fit frequency" in cli("run", "counts_death_notices").err


def test_a_table_of_moments(cli, database):
    moments, widths = PRINTED_MOMENTS["3.2, 200 losses"]
    rows = [
        (f"{1.5 / k:.4f}", m, f"{m - w:.5f}", f"{m + w:.5f}")
        for k, (m, w) in enumerate(zip(moments, widths, strict=True), 1)
    ]
    refused = cli("reconstruct", write("alpha,moment,lower,upper", rows))
    assert (refused.status, "infeasible-moments" in refused.err) == (2, True)
    model = cli.json("reconstruct", "f.csv", "--method", "smee2", "--report", "r.html")["models"][0]
    assert [m["fitted"] + m["error"] for m in model["moments"]] == pytest.approx(moments, abs=1e-9)
    assert model["mean"] == pytest.approx(2.74, abs=0.02)
    assert cli.json("reconstruct", "f", "--method", "smee2")["models"][0] == model
    assert cli("validate", 1).status == 2


@pytest.mark.parametrize("method", ["smee1", "smee2", "mem", "mem-gamma"])
def test_each_method_is_stored_with_its_entropy_and_intervals(cli, losses, method):
    run = cli.json(
        "reconstruct", losses, "--method", method, "--moment-confidence", 0.2, "--report", "r.html"
    )
    model = run["models"][0]
    assert model["name"].startswith(method)
    assert {(m["confidence"], m["method"]) for m in model["moments"]} == {(0.2, "normal")}
    assert all(m["statistics"][0]["name"] == "entropy" for m in run["models"] if m["converged"])


def test_study(cli, losses):
    assert "Area of the band" in cli.ok(
        "study", losses, "--size", 20, "--size", 80, "--subsamples", 40, "--report", "r.html"
    )
    rows = cli.json("runs", "show", 1)["models"][0]["statistics"]
    areas = [row["value"] for row in rows if row["name"] == "area"]
    assert areas[0] > areas[1] > 0
    assert (page().count('alt="The narrower the band'), page().count('alt="The shorter a box')) == (
        2,
        4,
    )


@pytest.mark.parametrize("split", ["random", "k-fold"])
def test_the_order_of_a_table_of_counts_is_not_taken_for_dependence(cli, split):
    Path("poisson.csv").write_text("k,n\n0,368\n1,368\n2,184\n3,61\n4,15\n5,3\n6,1\n")
    cli.ok("fit", "frequency", "poisson.csv", "--family", "poisson")
    assert cli.json("validate", 1, "--split", split)["verdicts"][0]["verdict"] == "pass"


@pytest.mark.acceptance
@pytest.mark.parametrize(
    "command",
    [
        ("fit", "frequency"),
        ("fit", "severity", "--family", "lognormal"),
        ("disentangle", "--family", "poisson"),
        ("decompound", "--route", "inversion"),
        ("study", "--size", 30, "--subsamples", 10),
    ],
    ids=lambda command: " ".join(map(str, command[:2])),
)
def test_every_single_analysis_can_be_validated_resampled_and_printed(cli, losses, small, command):
    cli.ok(*command, losses, *small, "--report", "1.html")
    assert cli.json("validate", 1, "--report", "2.html")["verdicts"]
    assert cli.json("resample", 1, "--report", "3.html")["resampling"]


def test_a_tail_fit_says_which_losses_it_is_of(cli, losses):
    shown = cli.ok("fit", "severity", losses, "--family", "exponential", "--threshold", 1)
    assert "Size of one loss of 1 or more" in shown
