"""Calls what has been added to the interface since the last release. All losses are simulated.

Note figures only from calls that ask for this release's rules, with `session.rules`.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import auditapp


def run(session):
    few = ("--config", "few.toml", "--no-validation")
    earlier = session.json("run", "bank", "--name", "earlier", *few, "--rules", "release-2")
    session.value("run under earlier rules", [row["value"] for row in earlier["capital"]])
    Path("volume.csv").write_text(
        "Year,Exposure\n" + "".join(f"{2016 + n},{9 + n}\n" for n in range(9))
    )
    given = ("--exposure", "volume.csv", "--extracted", "2024-12-31", "--rules", "release-3")
    forecast = session.json("run", "ledger@1", "--name", "forecast", *few, *given)
    rows = (*forecast["capital"], *forecast["predictive_capital"])
    session.value("run with a forecast", [row["value"] for row in rows])
    amounts, year_of = 1000 * (1 + np.arange(60)) ** 1.5, np.arange(60) % 3
    estimate = auditapp.estimate_capital(
        amounts, [20] * 3, year_of=year_of, exposure=[1, 2, 3, 4], **session.rules("release-3")
    )
    session.value("predictive", estimate.predictive.value_at_risk(0.99))
    use_period_totals(session)
    monitor_two_quarters(session)
    follow_a_models_life(session)


def monitor_two_quarters(session):
    days = np.datetime64("2020-01-01") + 7 * np.arange(235)
    amounts = np.random.RandomState(13).lognormal(9, 1, days.size).round()
    rows = (f"{day},{amount},simulated" for day, amount in zip(days, amounts, strict=True))
    Path("weekly.csv").write_text("\n".join(["date,amount,origin", *rows]))
    few = ("--config", "few.toml", "--no-validation", "--rules", "release-3")
    session.json("run", "weekly.csv", "--to", 2023, *few)
    quarter = ("--start", "2024-01-01", "--end", "2024-03-31")
    assert session.json("monitor", "weekly", "weekly.csv", *quarter)["light"] == "green"
    session.json("monitor", "weekly", "weekly.csv", *quarter, "--replace")
    look = auditapp.open_run("weekly").monitor("weekly.csv", start="2024-04-01", end="2024-06-30")
    assert look.light == "green"
    assessed = auditapp.assess("example.toml", name="from-python", jobs=1)
    assessed.stress(scale=1.1, jobs=1).table("stresses"), assessed.diff(assessed)["causes"]
    stressed = session.json("stress", assessed.id, "--scale", 1.1, "--tail", 1.1, "--together")
    assert stressed["stresses"][-1]["shock"] == "combined"
    Path("plan.csv").write_text("Year,Exposure\n2024,10\n2025,12\n")
    ahead = session.json("project", "weekly", "--years", 2, "--exposure", "plan.csv")
    session.value("projection", [row["cumulative"] for row in ahead["projection"]])
    weekly = auditapp.open_run("weekly")
    weekly.project(years=2, exposure={2024: 10, 2025: 12}, scale=1.1, jobs=1).table("projection")
    total = weekly.distribution(unit=None, net=False)
    session.value("distribution", [total.mean(), total.cdf(1e6), total.value_at_risk(0.97)])
    total.sample(10, seed=1)
    later = session.json("run", "weekly.csv", "--to", "2024-06-30", *few)["run"]
    session.json("runs diff", weekly.id, later, "--store"), weekly.diff(later, store=True)


def use_period_totals(session):
    session.json("simulate", "--frequency", "poisson(5)", "--periods", 60, "--output", "sums.csv")
    made = session.json("reconstruct", "sums.csv", "--rules", "release-3")
    session.value("guarded reconstruction", [row["value"] for row in made["models"][0]["risk"]])
    run = auditapp.open_run(made["run"])
    validation = run.validate(holdout=0.3, jobs=1)
    run.resample(replicates=10, jobs=1).interval("var", 0.99), run.table()
    moved = session.json("runs diff", run.id, validation.id)
    assert (moved["causes"], bool(moved["moments"])) == ([], True)
    session.json("report", run.id, "--output", "sums.docx")


def follow_a_models_life(session):
    soon, later = (datetime.now(UTC).date() + timedelta(days) for days in (200, 400))

    def own(name, *arguments):
        return session.json(name, *arguments)

    def second(name, *arguments):
        return session.json(name, *arguments, "--comment", "Agreed", actor="approver")

    run = own("assess", "example.toml", "--name", "lived")
    own("policy set", "--review-months", "12,24", "--require", "none"), own("policy show")
    own("models add", "lived", "--owner", "Operational risk", "--tier", 1)
    own("models update", "lived", "--purpose", "Capital for operational risk")
    for code in {row["code"] for row in run["findings"]}:
        own("review respond", "lived", code, "-m", "Checked")
    own("review submit", "lived", "-m", "Ready")
    Path("evidence.txt").write_text("The figures were tested again.")
    rating = ("--rating", "fit-with-conditions", "--attach", "evidence.txt")
    [file] = second("review opinion", "lived", *rating)["opinion"]["files"]
    own("audit attachment", file["sha256"], "--output", "evidence-again.txt")
    raised = ("--severity", "high", "--title", "No scenarios", "--owner", "modeller")
    finding = second("findings add", "lived", *raised, "--due", soon)["finding"]["id"]
    own("findings respond", finding, "-m", "They are planned")
    second("findings assign", finding, "--owner", "deputy")
    second("findings extend", finding, "--due", later)
    second("findings accept", finding, "--until", later)
    second("findings close", finding), own("findings show", finding)
    proposal = ("lived", "--share", 0.1, "--reason", "Thin data", "--until", later)
    kept, ended, rejected = (own("overlays add", *proposal)["overlay"]["id"] for _ in range(3))
    second("overlays approve", kept), second("overlays approve", ended)
    second("overlays end", ended), second("overlays reject", rejected)
    second("review ask", "lived")
    seen = own("review answer", "lived", "-m", "Yes")["digest"]
    terms = ("--condition", "Add scenarios", "--limit", "Not for pricing", "--until", later)
    second("review approve", "lived", *terms, "--keep-overlay", kept, "--digest", seen)
    lived = auditapp.open_run("lived")
    assert lived.adjusted_var == own("models show", "lived")["model"]["adjusted_var"]
    own("models add", "bought", "--owner", "Treasury", "--tier", 3)
    own("models retire", "bought", "-m", "Not used")
    own("models export", "--output", "inventory.csv"), own("models import", "inventory.csv")
    own("models report", "--output", "committee.html"), own("runs list", "--dataset", "weekly")
    for name in ("models list", "findings list", "overlays list"):
        own(name), session.csv(name)
    own("due", "--model", "lived", "--within", 999)
    # Rights bind all that follows, so they have a database of their own.
    apart = ("--db", "rights.db")
    own("rights grant", "approver", "approver", *apart), own("rights list", *apart)
    own("rights link", "chair@example.com", "approver", *apart)
    own("rights unlink", "chair@example.com", *apart)
    session.command("serve", "--no-browser", "--port", 0, "--user-header", "X-User", status=2)
    own("rights revoke", "approver", "approver", *apart)
