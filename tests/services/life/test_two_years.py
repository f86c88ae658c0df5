"""A model that fails its tests is approved on conditions, and is followed into a second year."""

import json
from pathlib import Path

import pytest
from pypdf import PdfReader

from tests.services.test_packs import forge

pytestmark = pytest.mark.acceptance


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def in_order(text, *parts):
    places = [text.index(part) for part in parts]
    return places == sorted(places)


def test_the_first_pages_cannot_be_misread(cli, database, by, clock, wrong_model):
    cli.ok("models", "add", "oprisk", "--owner", "modeller", "--tier", 1, "--purpose", "Pillar 2")
    for account, role in (("modeller", "owner"), ("checker", "validator"), ("chair", "approver")):
        cli.ok("rights", "grant", account, role)
    assess = "assess", "model.toml", "bank.csv", "--name", "oprisk", "--to"
    var = by("checker", *assess, "2030-12-31")["capital"][3]["value"]
    Path("memo.txt").write_text("The owner's tail is too light.")
    opinion = "--rating", "not-fit", "-m", "The tail is <far> too light.", "--attach", "memo.txt"
    by("checker", "review", "opinion", "oprisk", *opinion)
    own = (
        "--severity",
        "high",
        "--title",
        "No scenarios",
        "--owner",
        "modeller",
        "--due",
        "2031-09-30",
    )
    assert by("checker", "findings", "add", 1, *own)["finding"]["id"] == "F-1"
    submitted = by("modeller", "review", "submit", 1, "-m", "Not fit for purpose")
    by("chair", "review", "ask", 1, "-m", "What add-on is needed?")
    assert by("modeller", "review", "answer", 1, "-m", "37,000")["review"]["state"] == "submitted"
    for number in submitted["review"]["open_findings"]:
        answered = by("modeller", "review", "respond", 1, number, "-m", "Unresolved")
        assert answered["answered"] == [number]
    by(
        "modeller",
        "overlays",
        "add",
        1,
        "--amount",
        37000,
        "--reason",
        "Light tail",
        "--until",
        "2032-06",
    )
    by("chair", "overlays", "approve", "O-1", "-m", "Agreed")
    terms = (
        "--condition",
        "Hold an add-on of 37,000",
        "--limit",
        "Not for pricing",
        "--until",
        "2032-03",
    )
    assert "has changed" in by(
        "chair", "review", "approve", 1, "-m", "x", "--digest", submitted["digest"], refused=True
    )
    seen = by("chair", "review", "show", 1)
    approved = by(
        "chair",
        "review",
        "approve",
        1,
        "-m",
        "On conditions",
        *terms,
        "--digest",
        seen["digest"][:16],
    )
    tracked = [row["id"] for row in approved["tracked_findings"]]
    assert approved["review"]["open_findings"] == []
    assert sorted(approved["approval"]["open_findings"]) == sorted(tracked)
    assert approved["approval"]["digest"] == seen["digest"]
    assert cli.json("runs", "show", 1)["adjusted_var"] == var + 37000
    cli.ok("report", 1, "--output", "first.pdf")
    first = pages("first.pdf")[0]
    assert in_order(
        first,
        "against the validator's opinion",
        "The model failed its tests.",
        "Not fit for purpose",
        "The tail is <far> too light.",
        "Condition C-1: Hold an add-on of 37,000",
        "Limits on use: Not for pricing",
        f"Open findings: {len(tracked)} findings are not closed",
        "with overlays 54,250",
        "Before overlays: 17,250",
    )
    assert "have been answered" not in first

    clock("2031-08-01")
    by("checker", "findings", "close", "F-2", "-m", "Refitted", "--attach", "memo.txt")
    by("chair", "findings", "accept", "F-3", "--until", "2032-12-31", "-m", "Covered by the add-on")
    by("checker", "findings", "extend", "F-1", "--due", "2031-12-31", "-m", "Workshops are late")
    by("checker", "findings", "close", "C-1", "-m", "It is booked")
    clock("2032-04-15")
    assert "approved, expired" in cli.ok("runs", "list")
    by("checker", *assess, "2031-12-31")
    cli.ok("report", 2, "--output", "second.pdf")
    second, *rest = pages("second.pdf")
    assert in_order(
        second, "DRAFT", "not closed on 2032-04-15", "overdue", "with overlays", "failed its tests"
    )
    earlier = " ".join(rest).partition("findings of earlier versions")[2]
    assert in_order(
        earlier, "F-1", "Overdue since 2031-12-31", "F-2", "Closed on 2031-08-01", "Raised again"
    )
    assert "Risk accepted until 2032-12-31" in earlier
    again = {
        row["id"]: row
        for row in by("modeller", "review", "submit", 2, "-m", "Again")["tracked_findings"]
    }
    assert (again["F-2"]["state"], again["F-2"]["runs"], again["F-3"]["state"]) == (
        "open",
        [1, 2],
        "accepted",
    )
    cli.ok("report", 1, "--output", "expired.pdf")
    assert in_order(pages("expired.pdf")[0], "APPROVAL EXPIRED", "Not fit for purpose")
    cli.ok("models", "report", "--output", "committee.pdf")
    assert in_order(
        pages("committee.pdf")[0], "1 of 1", "not fit for purpose", "approval has expired"
    )

    then = cli.json("models", "show", "oprisk", "--as-of", "2031-06-30")["model"]
    assert (then["state"], then["capital"], then["adjusted_var"]) == ("approved", var, var + 37000)
    assert (then["rating"], then["open_findings"]) == ("not-fit", len(tracked))
    assert cli("models", "show", "oprisk", "--as-of", "2031-02-01").status == 2
    assert [row["run"] for row in cli.json("runs", "list", "--dataset", "bank@1")["runs"]] == [1]
    assert {
        row["action"].split(".")[0]
        for row in cli.json("audit", "log", "--actor", "chair")["events"]
    } == {*("question", "overlay", "review", "approval", "condition", "finding")}
    assert cli.json("audit", "verify")["ok"]

    cli.ok("runs", "export", 1, "--output", "pack")
    assert cli.json("audit", "verify", "--pack", "pack")["ok"]
    [attached, _] = sorted(Path("pack/attachments").iterdir())
    assert attached.read_bytes() == Path("memo.txt").read_bytes()
    forge(f"attachments/{attached.name}", lambda _: b"All is well.")
    forge("record.json", lambda text: text.replace(b'\\"not-fit\\"', b'\\"fit\\"'))
    problems = json.loads(cli("audit", "verify", "--pack", "pack", "--json").out)["problems"]
    assert {"attachments/", "record.json"} <= {problem["subject"] for problem in problems}
    sha256 = approved["opinion"]["files"][0]["sha256"]
    cli.ok("audit", "attachment", sha256[:16], "--output", "copy.txt")
    assert Path("copy.txt").read_bytes() == Path("memo.txt").read_bytes()


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_failed_model_is_not_endorsed_by_a_plain_approval(cli, clock, wrong_model, signed_off):
    cli.ok("assess", "model.toml", "bank.csv", "--to", "2030-12-31")
    stress = cli.json("stress", 1, "--scale", 1.1)
    assert [row["code"] for row in stress["findings"]] == ["model-in-doubt"]
    signed_off(1)
    cli.ok("report", 1, "--output", "r.pdf")
    assert in_order(
        pages("r.pdf")[0],
        "No validator has given an opinion",
        "The model failed its tests.",
        "17,250",
        "A response does not close a finding",
        "That confirms only the owner's arithmetic",
    )
    before = cli.json("findings", "list")["findings"]
    cli.ok("review", "submit", 2, "-m", "The stress")
    assert cli.json("findings", "list")["findings"] == before
    for name in ("r.docx", "r.xlsx"):
        cli.ok("report", 1, "--output", name)
        cli.ok("models", "report", "--output", f"committee-{name}")
