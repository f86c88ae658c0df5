"""What an evidence pack claims must follow from its events, and must outlive the importer."""

import hashlib
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from auditapp.domain.errors import InputError
from auditapp.ingest.records import losses as importer
from auditapp.services.packs.check import sums_text
from tests.releases import archive
from tests.support import loss_csv

RELEASED = archive.HERE / "acdb7fc" / "sqlite"
only_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


def forge(name, change):
    """Changes a file of the folder `pack`, and writes the manifest and the sums to match."""
    file, manifest = Path("pack", name), Path("pack/manifest.json")
    before = file.read_bytes()
    file.write_bytes(change(before))
    assert file.read_bytes() != before
    listed = json.loads(manifest.read_text())
    listed["files"][name] = hashlib.sha256(file.read_bytes()).hexdigest()
    manifest.write_text(json.dumps(listed))
    Path("pack/SHA256SUMS").write_text(sums_text(listed["files"], manifest.read_bytes()))


def forge_review(**claims):
    def change(content):
        document = json.loads(content)
        return json.dumps(document | {"review": document["review"] | claims}).encode()

    forge("run.json", change)


def problems(cli):
    outcome = cli("audit", "verify", "--pack", "pack", "--json")
    assert outcome.status == 1
    return [problem["subject"] for problem in json.loads(outcome.out)["problems"]]


def test_a_released_pack_of_a_draft_cannot_claim_an_approval(cli):
    zipfile.ZipFile(RELEASED / "firm.zip").extractall("pack")
    forge_review(state="approved", approved_by="cro")
    assert problems(cli) == ["run.json"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"approved_by": "approver"', b'"approved_by": "cro"'),
        (b'"comment": "Agreed"', b'"comment": "Excellent"'),
        (b"Checked against the ledger", b"Checked by the auditors"),
        (b'"approved_at": "20', b'"approved_at": "19'),
        (b'"recorded_at": "20', b'"recorded_at": "19'),
        (b'"horizon": "year"', b'"horizon": "month"'),
        (b'"open_findings": []', b'"open_findings": [3]'),
        (b'"actor": "modeller"', b'"actor": "someone"'),
        (b'"level": 0.95,\n      "value": ', b'"level": 0.95,\n      "value": 1'),
    ],
)
def test_each_claim_about_the_review_is_followed_into_the_events(cli, old, new):
    zipfile.ZipFile(RELEASED / "approved.zip").extractall("pack")
    forge("run.json", lambda content: content.replace(old, new))
    assert set(problems(cli)) == {"run.json"}


def test_a_released_pack_that_says_it_is_superseded_is_not_called_approved(cli):
    zipfile.ZipFile(RELEASED / "approved.zip").extractall("pack")
    forge_review(state="superseded", superseded_by=9)  # as the release would have written it
    assert cli.json("audit", "verify", "--pack", "pack")["review"]["state"] == "superseded"


@pytest.mark.acceptance
def test_a_new_pack_vouches_for_its_report_its_losses_and_its_state(
    cli, database, losses, approve, no_pdf
):
    for run in (1, 2):
        cli.ok("fit", "frequency", losses)
        approve(run)
    cli.ok("runs", "export", 1, "--output", "honest.zip")
    found = cli.json("audit", "verify", "--pack", "honest.zip")
    assert found["review"] == {"state": "superseded", "approved_by": "reviewer", "superseded_by": 2}
    assert found["manifest_only"] == ["data/reconciliation.csv"]
    for name, old, new, subject in [
        ("report.pdf", b"SUPERSEDED", b"", "the report"),
        ("run.json", b'"superseded"', b'"approved"', "run.json"),
        ("data/loss_records.csv", b"2015-", b"2016-", "data/loss_records.csv"),
        ("data/dataset-1.json", b"2015-", b"2016-", "data/dataset-1.json"),
    ]:
        zipfile.ZipFile("honest.zip").extractall("pack")
        forge(name, lambda content, old=old, new=new: content.replace(old, new))
        assert subject in problems(cli)


@pytest.fixture
def later_importer(monkeypatch):
    """One that has learnt to prefer the column Units, unless it is told otherwise."""

    def install():
        find = importer.find_columns

        def prefer_units(table, options):
            wanted = options.amount_column or "Units"
            return find(table, options.model_copy(update={"amount_column": wanted}))

        monkeypatch.setattr(importer, "find_columns", prefer_units)

    rows = [f"{row},{n}.5" for n, row in enumerate(loss_csv().splitlines()[1:], 1)]
    Path("bank.csv").write_text("\n".join(["date,amount,Units", *rows]))
    return install


@pytest.mark.acceptance
def test_a_dataset_keeps_its_reading_when_the_importer_learns_more(
    cli, database, later_importer, no_pdf
):
    run = cli.json("fit", "severity", "bank.csv", "--family", "lognormal", "--name", "guessed")
    assert run["dataset"]["amount_column"] == "amount"
    cli.ok("runs", "export", 1, "--output", "pack")
    later_importer()
    assert cli.json("import", "bank.csv", "--dry-run")["dataset"]["amount_column"] == "Units"
    assert cli.json("audit", "replay", 1)["identical"]
    assert cli.json("audit", "replay", "--pack", "pack")["identical"]
    narrower = cli.json("fit", "frequency", "guessed", "--threshold", 100)["dataset"]
    assert (narrower["version"], narrower["total"]) == (2, run["dataset"]["total"])


@only_sqlite
def test_a_file_that_can_no_longer_be_read_as_it_was_is_not_read_again(
    cli, database, losses, monkeypatch
):
    cli.ok("import", losses)
    read = importer._read_amounts
    monkeypatch.setattr(
        importer, "_read_amounts", lambda *a: replace(d := read(*a), records=d.records[1:])
    )
    outcome = cli("fit", "frequency", "bank", "--threshold", 100)
    assert (outcome.status, "reads the file of bank@1 differently" in outcome.err) == (2, True)
    cli.ok("fit", "frequency", "bank")


@pytest.mark.acceptance
def test_a_released_pack_replays_without_the_importer(cli, monkeypatch):
    def refuse(*_):
        raise InputError("A later importer refuses this file.")

    monkeypatch.setattr(importer, "read_parts", refuse)
    shown = cli.ok("audit", "replay", "--pack", RELEASED / "firm.zip")
    assert "A later importer refuses this file." in " ".join(shown.split())


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("content", "command"),
    [
        ("k,n\n0,30\n1,50\n2,40\n3,20\n4,9\n", "fit frequency"),
        ("alpha,moment\n1.5,0.3\n0.75,0.5\n", "reconstruct"),
        ("total\n" + "".join(f"{7 + n * n % 53}\n" for n in range(60)), "reconstruct --moments 2"),
    ],
    ids=["counts", "moments", "totals"],
)
def test_every_form_of_dataset_replays_from_its_pack(cli, monkeypatch, no_pdf, content, command):
    Path("f.csv").write_text(content)
    cli.ok(*command.split(), "f.csv")
    cli.ok("runs", "export", 1, "--output", "pack")
    monkeypatch.setattr(importer, "read_parts", lambda *_: 1 / 0)
    assert cli.json("audit", "replay", "--pack", "pack")["identical"]
