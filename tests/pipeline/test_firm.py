import base64
import math
import os
import re
import signal
import threading
import time
import tomllib
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pypdf import PdfReader

import auditapp
from auditapp.distributions.writing import call
from auditapp.domain.records import Unit
from auditapp.domain.spec import Spec
from auditapp.pipeline.firm.pooling import pool_units
from tests.support import FIRM_SETTINGS, UNITS


def top(rows, measure="var", **wanted):
    wanted |= {"measure": measure, "level": 0.999}
    return next(row for row in rows if wanted.items() <= row.items())


@pytest.mark.acceptance
def test_a_firm_at_three_levels(cli, sql, database, firm):
    run = cli.json(*firm('business_indicator = 2e9\n[units."B"]\nchampion = "exponential"'))
    units = {unit["unit"]: unit for unit in run["units"]}
    assert {name: [m["member"] for m in unit["members"]] for name, unit in units.items()} == {
        "A / x": ["A / x"],
        "A / (pooled)": ["A / y", "A / z"],
        "B / x": ["B / x"],
    }
    assert (
        sum(m["loss_count"] for unit in units.values() for m in unit["members"])
        == run["dataset"]["rows"]
    )
    assert [unit["champion"] for unit in units.values()] == [
        "weighted-tail",
        "weighted-tail",
        "exponential",
    ]
    assert ("sparse-unit", "A / (pooled)") in {(f["code"], f["unit"]) for f in run["findings"]}
    assert {row["unit"] for row in run["verdicts"]} == {"total", *units}

    models = {(m["unit"], m["name"]): m for m in run["models"]}
    capital = top(run["capital"])
    assert capital == top(models["total", "student-t"]["risk"])
    assert capital["lower"] < capital["value"] < capital["upper"]
    lowers = [row["lower"] for row in run["capital"] if row["measure"] == "var"]
    assert lowers == sorted(lowers)
    assert capital["lower"] >= max(top(unit["capital"])["lower"] for unit in units.values())
    added = sum(top(unit["capital"])["value"] for unit in units.values())
    assert top(models["total", "sum"]["risk"])["value"] == pytest.approx(added)
    assert top(run["firm"])["diversification"] == pytest.approx(1 - capital["value"] / added)
    assert top(run["lines"], line="B")["value"] == top(units["B / x"]["capital"])["value"]
    parts = [row for row in run["allocation"] if row["level"] == 0.999]
    assert sum(row["allocated_var"] for row in parts) == pytest.approx(capital["value"])
    assert sum(row["tvar_contribution"] for row in parts) == pytest.approx(
        top(run["capital"], "tvar")["value"]
    )

    # Rebuilt from the stored parameters, as one compound Poisson.
    rates = {m["unit"]: m["parameters"]["mean"] for m in run["frequencies"]}
    whole = sum(rates.values())
    distributions = []
    for name, unit in units.items():
        model = models[name, unit["champion"]]
        knots = [
            x for row in model["statistics"] for x in (row["at"], np.exp(-min(row["value"], 700)))
        ]
        text = (
            call("piecewise", *knots)
            if knots
            else call(model["name"], *model["parameters"].values())
        )
        distributions.append(f"{rates[name] / whole}*{text}")
    pooled = auditapp.compound(f"poisson({whole})", " + ".join(distributions)).value_at_risk(0.999)
    assert top(models["total", "independent"]["risk"])["value"] == pytest.approx(pooled, rel=2e-4)
    assert ("total", "sme-2") in models
    assert run["standardised"]["indicator_component"] == pytest.approx(270e6)
    assert sql(
        "SELECT value FROM run_capital WHERE unit = 'total' AND measure = 'var' AND level = 0.999"
    ) == [(capital["value"],)]
    assert "A / (pooled)" in cli.ok("audit", "trace", 1)
    cli.ok("audit", "verify")


@pytest.mark.acceptance
def test_a_unit_without_a_mean_is_named_and_a_gaussian_copula_flagged(cli, firm):
    settings = 'copula = "gaussian"\ncorrelation = 0.5\n[units."B / x"]\nchampion = "pareto"'
    run = cli.json(*firm(settings, "--no-validation"))
    found = {(f["code"], f["unit"]): f["message"] for f in run["findings"]}
    assert ("gaussian-copula", "total") in found
    assert "B / x" in found["infinite-mean", "total"]
    assert (top(run["capital"], "tvar")["value"], math.isfinite(top(run["capital"])["upper"])) == (
        "inf",
        True,
    )
    assert sum(row["share"] for row in run["allocation"] if row["level"] == 0.999) == pytest.approx(
        1
    )
    assert {round(row["correlation"], 9) for row in run["dependence"]} == {0.5}


@pytest.mark.acceptance
def test_the_digest_is_the_same_on_one_core_two_and_a_cluster_that_loses_a_worker(cli, firm):
    from distributed import Client, LocalCluster

    alone = cli.json(*firm("", "--jobs", 1))["result_digest"]
    assert cli.json(*firm("", "--jobs", 2))["result_digest"] == alone
    on_loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **on_loopback,
        ) as cluster,
        Client(cluster) as client,
    ):
        command = firm("", "--scheduler", cluster.scheduler_address)
        assert cli.json(*command)["result_digest"] == alone
        killed = []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                busy = {address for address, tasks in client.processing().items() if tasks}
                for nanny in (
                    one for one in cluster.workers.values() if one.worker_address in busy
                ):
                    killed.append(nanny.pid)
                    return os.kill(nanny.pid, signal.SIGKILL)
                time.sleep(0.02)
            return None

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        assert cli.json(*command)["result_digest"] == alone
        killer.join()
        assert killed


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ('[units."A / X "]\nchampion = "gamma"', "Did you mean 'A / x'?"),
        ('[units."A / z"]\nchampion = "gamma"', "is modelled in 'A / (pooled)'"),
        ('[units.B]\nchampoin = "gamma"', "Did you mean 'champion'?"),
        ("copola = 'gumbel'", "Did you mean 'copula'?"),
        ("tau = 0.1\ncorrelation = 0.2", "Give one of them"),
        ('correlations = [["A / x", "C", 0.2]]', "not a modelled unit"),
        ("interval = 'bca'", "cannot be added over units"),
        ('true_model = ["poisson(1)", "gamma(1, 1)"]', "Only simulated losses"),
        ("[report]\nentitiy = 'x'", "Did you mean 'entity'?"),
    ],
)
def test_a_bad_specification_writes_nothing(cli, firm, settings, complaint):
    outcome = cli(*firm(settings))
    assert (outcome.status, complaint in outcome.err, Path("auditapp.db").exists()) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("counts", "pools"),
    [
        ({"A / x": 50, "A / y": 20, "A / z": 15}, {"A / x": 50, "A / (pooled)": 35}),
        ({"A / x": 50, "A / y": 40, "A / z": 0}, {"A / x": 50, "A / (pooled)": 40}),
        ({"A / x": 50, "B / x": 20, "C / x": 15}, {"A / x": 50, "B + C / (pooled)": 35}),
        ({"A / x": 50, "A / y": 40, "B / x": 2}, {"A / x": 50, "A + B / (pooled)": 42}),
        ({"A": 50, "B": 31, "C": 2}, {"A": 50, "B + C": 33}),
        ({"A": 5, "B": 3}, {"A + B": 8}),
    ],
)
def test_pooling_loses_no_unit(counts, pools):
    units = [Unit(name, name[0], Decimal(0), n, Decimal(n)) for name, n in counts.items()]
    found = pool_units(units, lambda members: sum(one.used_count for one in members) >= 30)
    assert {pool.name: sum(one.used_count for one in pool.members) for pool in found} == pools
    assert sorted(one.unit for pool in found for one in pool.members) == sorted(counts)


def test_the_standardised_capital_of_the_published_example(cli, quick):
    """Ten years at 500 million; the eleventh, and losses under 20,000, do not count."""
    rows = [
        f"{y}-{m:02}-15,{500e6 * m / 78 * (9 if y == 2010 else 1)!r}"
        for y in range(2010, 2021)
        for m in range(1, 13)
    ]
    Path("a.csv").write_text("\n".join(["date,amount", *rows, "2015-01-02,19999"]))
    Path("small.toml").write_text(FIRM_SETTINGS + "business_indicator = 35e9")
    found = cli.json("run", "a.csv", *quick, "--from", 2010, "--to", 2020)["standardised"]
    assert (found["years"], found["mean_annual_loss"]) == (10, pytest.approx(500e6, abs=1))
    assert found["capital"] == pytest.approx(5943.51e6, abs=1e4)


def test_init_writes_what_run_reads(cli, firm):
    Path("firm.csv").write_text(Path("firm.csv").read_text().replace(",B,", ',"B ""#\nseed = 2",'))
    cli.ok("init", "firm.csv", *UNITS, "--threshold", 50, "--column", "description=type")
    text = Path("model.toml").read_text()
    assert cli.json("import", "firm.csv", "--config", "model.toml")["dataset"]["threshold"] == "50"
    assert "already exists" in cli("init", "firm.csv").err
    switched_on = tomllib.loads(re.sub(r"^# (?=\w+ = |\[units|\[\[)", "", text, flags=re.MULTILINE))
    del switched_on["data"], switched_on["report"], switched_on["scenario_file"]
    del switched_on["exposure_file"]
    examples = {key for key, value in Spec().changed(switched_on) if value != getattr(Spec(), key)}
    bound = {"largest_loss", "largest_loss_reason"}
    added = {"scenario", "insurance", "insurance_relief_cap"}
    assert examples == {"tau", "business_indicator", "euro", "units", *bound, *added}


@pytest.mark.acceptance
def test_the_names_of_units_stay_text_in_the_report_and_its_charts(cli, firm):
    file = Path("firm.csv")
    file.write_text(
        file.read_text().replace(",A,", ",$5 & $6 <b>,").replace(",B,", ",Ω\x01{{ é }},")
    )
    cli.ok(*firm("", "--no-validation", "--report", "r.pdf"))
    text = " ".join(" ".join(page.extract_text() for page in PdfReader("r.pdf").pages).split())
    cli.ok("report", 1, "--output", "r.html")
    chart = re.search(r'base64,([^"]+)" alt="[^"]*largest share', Path("r.html").read_text())[1]
    labels = list(ElementTree.fromstring(base64.b64decode(chart)).itertext())
    for name in ("$5 & $6 <b> / x", "Ω\\x01{{ é }} / x"):
        assert (name in text, name in labels) == (True, True)
