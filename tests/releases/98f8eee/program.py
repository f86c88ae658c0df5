"""Calls what the second release added to the interface. All losses are simulated.

A later release may have better defaults. So a call with defaults must only work, and figures are
noted only from calls that ask for this release's rules.
"""

import math
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

import auditapp

RULES = "release-2"
FEW = 'severities = ["lognormal"]\nmoments = 2\nreplicates = 10\n'
RISKS = (
    'lowering_scenarios = "report"\ninsurance_relief_cap = 0.5\n'
    '[[scenario]]\nname = "Fraud"\nonce_in_years = 20\nloss = 2e6\nweight = 0.5\n'
    "[[insurance]]\ndeductible = 1e5\nlimit = 1e6\nannual_limit = 2e6\nnon_payment = 0.1\n"
)
FIRM = """
scenarios = 20000
validation = "none"

[data]
unit = ["line"]

[[scenario]]
name = "Rogue trader"
unit = "Trading"
once_in_years = 50
loss = 3e6

[[insurance]]
name = "Crime"
deductible = 2e5
limit = 2e6
annual_limit = 3e6
"""
STATED_FIRM = """
scenarios = 20000
tau = 0.2
claimed = [{measure = "var", level = 0.999, value = 2.5e6}]

[data]
unit = ["line"]

[units."Retail"]
frequency = "poisson(26)"
severity = "lognormal(9, 0.8)"

[units."Trading"]
frequency = "poisson(12)"
severity = "lognormal(9, 1.3)"
"""
ABOVE_THE_DATA = """
frequency = "poisson(10)"
severity = "lognormal(9, 1.2)"
threshold = 20000
claimed = [{measure = "var", level = 0.995, value = 1.9e6}]
"""


def run(session):
    own = session.rules(RULES)
    pinned = [part for key, value in own.items() for part in (f"--{key}", value)]
    make_runs_with_defaults(session)
    assessed = assess_and_stress(session, pinned)
    insured = add_scenarios_and_insurance(session, pinned)
    read_other_files(session, pinned)
    call_the_functions(session, own)
    look_up(session)
    sign_off(session, insured, assessed)


def note_capital(session, name, document):
    session.value(name, [row["value"] for row in document["capital"]])
    return document["run"]


def make_runs_with_defaults(session):
    settings = {
        "eu": 'business_indicator = 2e9\nloss_multiplier = "one"\n',
        "stated": 'stated_model = ["poisson(40)", "scipy.lognorm(1, 0, 8000)"]\n',
        "tail": "tail_index_floor = 1.2\nseverity_trend = 0.02\nlargest_loss = 1e12\n"
        'largest_loss_reason = "More than all the assets"\n',
    }
    for name, own in settings.items():
        Path(f"{name}.toml").write_text(FEW + own)
        made = session.json("run", "bank", "--name", name, "--config", f"{name}.toml")
        assert all(0 < row["value"] < math.inf for row in made["capital"])
    session.command("runs", "recover", "eu.toml", status=2)
    by_bic = ("--name", "bic", "--config", "eu.toml", "--selection", "bic")
    note_capital(session, "run by BIC", session.json("run", "bank", *by_bic))


def assess_and_stress(session, pinned):
    ask = session.json
    session.command("init", "--output", "example.toml")
    note_capital(session, "assess without losses", ask("assess", "example.toml"))
    ask("runs model", 1, "--output", "ours.toml")
    assessed = ask("assess", "ours.toml", "bank", "--replicates", 10)["run"]
    ask("stress", assessed, "--scale", 1.2, "--loss", "Flood=1e6/50", "--target", 1e9)

    Path("above.toml").write_text(FEW + ABOVE_THE_DATA)
    note_capital(session, "assess above the data", ask("assess", "above.toml", "bank", *pinned))
    Path("lines.toml").write_text(FEW + STATED_FIRM)
    firm = ask("assess", "lines.toml", "firm.csv", "--name", "lines", *pinned)
    ask("stress", note_capital(session, "assess a firm", firm), "--tau", 0.5, "--tail", 1.1)

    totals = np.random.RandomState(11).lognormal(13, 0.4, 2000).round()
    Path("simulated.csv").write_text("\n".join(["total", *map(str, totals)]))
    claim = 'claimed = [{measure = "var", level = 0.99, value = 1.12e6}]\n'
    Path("years.toml").write_text(f'years_file = "simulated.csv"\n{claim}')
    note_capital(session, "assess simulated years", ask("assess", "years.toml"))
    return assessed


def add_scenarios_and_insurance(session, pinned):
    ask = session.json
    Path("risks.csv").write_text("Scenario,Return period,Low,High\nFlood,50,100000,900000\n")
    Path("insured.toml").write_text(FEW + RISKS)
    named = ("--name", "insured", "--config", "insured.toml", "--scenarios", "risks.csv")
    insured = note_capital(session, "run with a cover", ask("run", "bank", *named, *pinned))
    ask("scenarios")
    ask("stress", insured, "--frequency", 1.5)
    Path("group.toml").write_text(FEW + FIRM)
    group = ask("run", "firm.csv", "--name", "group", "--config", "group.toml", *pinned)
    note_capital(session, "run of a firm with a cover", group)
    return insured


def read_other_files(session, pinned):
    Path("dollars.csv").write_text("Date,Loss,Currency\n2021-03-14,50,USD\n2022-05-20,70,EUR\n")
    Path("rates.csv").write_text("year,currency,rate\n2021,USD,0.8\n")
    with zipfile.ZipFile("dollars.zip", "w") as archive:
        archive.write("dollars.csv")
    options = "--member dollars.csv --scale thousands --year-end March --currency EUR"
    rates = "--rates rates.csv --rate-quote direct"
    session.json("import", "dollars.zip", *options.split(), *rates.split())
    Path("first.csv").write_text("Date,Loss\n2021-03-14,50\n2021-05-20,70\n")
    Path("second.csv").write_text("Date,Loss\n2022-02-11,35\n2022-09-23,90\n")
    session.json("import", "first.csv", "second.csv", "--name", "both")

    rng = np.random.RandomState(12)
    days = [date(2016, 1, 1) + timedelta(int(day)) for day in np.sort(rng.randint(2700, size=150))]
    amounts = np.minimum(rng.lognormal(10.5, 1.2, len(days)), 5e5).round()
    rows = [
        f"{day},{day + timedelta(int(rng.randint(200)))},{amount},{amount // 10},500000,simulated"
        for day, amount in zip(days, amounts, strict=True)
    ]
    header = "Occurrence date,Accounting date,Gross loss,Recovery,Policy limit,origin"
    Path("ledger.csv").write_text("\n".join([header, *rows]))
    reading = ("--amount", "Gross loss", "--index", "cpi.csv", "--from", 2016, "--to", 2023)
    made = session.json("run", "ledger.csv", "--config", "eu.toml", *reading, *pinned)
    note_capital(session, "run with limits and an index", made)


def call_the_functions(session, own):
    amounts = 1000 * (1 + np.arange(60)) ** 1.5
    estimate = auditapp.estimate_capital(amounts, [20, 18, 22], threshold=1000, seed=1)
    lower, upper = estimate.interval("var", 0.999)
    assert amounts.sum() / 3 < lower < upper
    estimate.summary(), estimate.plot()
    for name, counts in (("steady", [20, 18, 22]), ("growing", [4, 6, 9, 11, 13, 17])):
        estimate = auditapp.estimate_capital(amounts, counts, threshold=1000, **own)
        session.value(f"estimate_capital: {name}", estimate.value_at_risk([0.9, 0.999]))

    days = np.datetime64("2020-01-01") + 18 * np.arange(amounts.size + 1)
    columns = {"date": days, "amount": np.append(amounts, 2500.125)}
    quick = {"severities": ["lognormal"], "replicates": 10, "validation": "none", "jobs": 1}
    made = auditapp.run(columns, name="notebook", threshold=1e3, **quick)
    assert made.value_at_risk(0.99) < made.value_at_risk(0.999) < math.inf
    made = auditapp.run(columns, name="notebook", threshold=1e3, **quick, **own)
    opened = auditapp.open_run("notebook@2")
    session.value("run", [made.value_at_risk(0.999), opened.tail_value_at_risk(0.99)])
    opened.interval("var", 0.999), opened.table("models"), opened.summary(), opened.plot()


def look_up(session):
    session.json("runs list", "--state", "approved", "--kind", "capital", "--last", 5)
    session.csv("runs list", "--name", "insured")
    session.json("losses", "--run", "insured@1", "--top", 3)
    session.csv("losses", "--run", "insured")
    session.command("runs", "show", "insured", "--verbose")


def sign_off(session, insured, assessed):
    ask = session.json
    submitted = ask("review submit", insured, "--comment", "For the committee")
    for finding in submitted["review"]["open_findings"]:
        ask("review respond", insured, finding, "--comment", "Checked against the ledger")
    ask("review approve", insured, "--comment", "Agreed", actor="approver")
    ask("review respond", insured, 1, "--comment", "Written after the approval")
    for number, name in ((insured, "approved-insured"), (assessed, "assessment")):
        ask("runs export", number, "--output", f"kept/{name}.zip")
        assert ask("audit verify", "--pack", f"kept/{name}.zip")["ok"]
    ask("audit checkpoint", "--key", "signing.pem", "--output", "kept/checkpoint-2.json")
    signed = ("--checkpoint", "kept/checkpoint-2.json", "--public-key", "kept/signing.pem.pub")
    assert ask("audit verify", *signed)["ok"]
