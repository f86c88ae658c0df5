"""Holds this code to what each release wrote, and to the programs that were written against it."""

import hashlib
import json
import subprocess
import zipfile
from pathlib import Path

import pytest
from sqlalchemy import MetaData, select

import auditapp
from auditapp.domain.read_options import ReadOptions
from auditapp.domain.rules import RELEASE_2
from auditapp.domain.spec import Spec, defaults_of
from tests.releases import archive, session

RELEASES = archive.releases()
FIRST, SECOND = RELEASES
PACKS = [pack for release in RELEASES for pack in sorted(release.glob("sqlite/*.zip"))]
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def observed(release):
    return json.loads((release / "observed.json").read_text())


def all_rows(database, like=None):
    """With the tables and columns that the database has, or that `like` had."""
    with database.read() as connection:
        if like is None:
            (schema := MetaData()).reflect(connection)
            like = [table for name, table in schema.tables.items() if name != "alembic_version"]
        return {t: connection.execute(select(t).order_by(*t.primary_key)).all() for t in like}


def assert_reproduced(cli, *arguments):
    replay = json.loads(cli("audit", "replay", *arguments, "--json").out)
    assert replay["mismatches"] == [], arguments
    assert replay["figures"] > 0
    return replay


@pytest.fixture
def folder(release, database):
    """Restores the release's database, and gives the folder of the files that go with it."""
    kind = "sqlite" if database.file else "postgresql"
    archive.restore(release, kind, database.location)
    return release / kind


@pytest.fixture
def upgraded(cli, folder):
    """The numbers of the completed runs."""
    cli.ok("db", "upgrade")
    return [run["run"] for run in cli.json("runs", "list")["runs"] if run["status"] == "completed"]


@every_release
def test_the_fixtures_are_as_the_release_made_them(release):
    assert archive.digest_of(release) == RELEASES[release]


def test_the_released_migrations_are_unchanged():
    released = sorted(Path(auditapp.__file__).parents[1].glob("migrations/000[123]_*.py"))
    digests = [hashlib.sha256(file.read_text().encode()).hexdigest()[:16] for file in released]
    assert digests == ["07fd45631050f341", "cf6b90ff33136e46", "05e00ef7176ab6ca"]


@every_release
def test_its_database_upgrades_whole_and_still_verifies(cli, database, release, folder):
    before = all_rows(database)
    assert all(before.values())
    assert cli.json("db", "upgrade")["state"] == "current"
    after = all_rows(database, like=before)
    assert {table: rows[: len(before[table])] for table, rows in after.items()} == before
    assert {t.name for t in before if len(after[t]) > len(before[t])} <= {"audit_events"}
    for checkpoint in (folder / "checkpoint.json", *folder.glob("checkpoint-*.json")):
        signed = "--checkpoint", checkpoint, "--public-key", folder / "signing.pem.pub"
        assert cli.json("audit", "verify", *signed)["checkpoints"][0]["key_trusted"]


@every_release
@pytest.mark.acceptance
def test_its_runs_show_with_their_reviews_and_new_work_follows(cli, release, upgraded, losses):
    listed = cli.json("runs", "list")["runs"]
    assert {run["state"] for run in listed} == {"draft", "approved", "rejected", "superseded"}
    for run in listed:
        assert cli.json("runs", "show", run["run"])["result_digest"] == run["result_digest"]
        assert f"Run {run['run']}:" in cli.ok("runs", "show", run["run"])
    for number in upgraded:
        cli.ok("audit", "trace", number)
    child = cli.json("resample", 8, "--replicates", 10)
    assert "parent-differs" not in [finding["code"] for finding in child["findings"]]
    assert cli.json("audit", "verify")["ok"]


@every_release
def test_its_approvals_and_responses_are_kept_and_its_models_are_listed(cli, sql, folder):
    responses = sql("SELECT run_id, comment FROM finding_responses ORDER BY run_id, event")
    approved = sql("SELECT run_id FROM run_standings WHERE state = 'approved'")
    cli.ok("db", "upgrade")
    shown = [
        (run, row["comment"])
        for run in dict(responses)
        for row in cli.json("review", "show", run)["review"]["responses"]
    ]
    assert shown == list(map(tuple, responses)) != []
    in_force = [row for row in cli.json("models", "list")["models"] if row["run"]]
    assert sorted((row["run"],) for row in in_force) == sorted(map(tuple, approved)) != []
    for row in in_force:
        capital = cli.json("runs", "show", row["run"])["capital"]
        headline = max(one["value"] for one in capital if one["measure"] == "var")
        assert row["capital"] == row["adjusted_var"] == headline
        assert row["approver"] == "approver"


@pytest.mark.acceptance
@every_release
def test_its_runs_replay(cli, release, upgraded):
    for number in upgraded:
        assert "auditapp-code" in assert_reproduced(cli, number)["versions"]


@pytest.mark.acceptance
@every_release
def test_its_runs_print_and_export(cli, release, upgraded):
    for number in upgraded:
        digest = cli.json("runs", "show", number)["result_digest"]
        cli.ok("report", number, "--output", f"{number}.html")
        assert digest in Path(f"{number}.html").read_text()
    assert "Approved by approver" in Path("2.html").read_text()
    cli.ok("runs", "export", 1, "--output", "again.zip")
    assert cli.json("audit", "verify", "--pack", "again.zip")["review"]["state"] == "superseded"
    assert_reproduced(cli, "--pack", "again.zip")
    [var, _] = cli.json("runs", "diff", 1, 2)["capital"]
    assert sum(step["change"] for step in var["steps"]) == pytest.approx(var["change"]) != 0


@every_release
@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_its_approved_report_is_recognised_and_protected(cli, release, folder, upgraded):
    zipfile.ZipFile(folder / "approved.zip").extract("report.pdf")
    [found] = cli.json("audit", "verify", "--report", "report.pdf")["reports"]
    assert (found["issue"]["state"], found["state_now"]) == ("approved", "approved")
    assert "approved report of run 2" in cli("report", 7, "--output", "report.pdf").err


@pytest.mark.parametrize("pack", PACKS, ids=lambda pack: f"{pack.parts[-3]}-{pack.stem}")
def test_its_packs_verify(cli, pack):
    review = cli.json("audit", "verify", "--pack", pack)["review"]
    assert review["approved_by"] == ("approver" if pack.stem.startswith("approved") else None)


@pytest.mark.acceptance
@pytest.mark.parametrize("pack", PACKS, ids=lambda pack: f"{pack.parts[-3]}-{pack.stem}")
def test_its_packs_replay_and_only_a_test_dataset_is_read_again(cli, pack):
    notes = assert_reproduced(cli, "--pack", pack)["notes"]
    lacks_its_rows = pack == FIRST / "sqlite" / "validation.zip"
    assert ["dataset other@1" in note for note in notes] == [True] * lacks_its_rows


@every_release
def test_no_option_or_argument_has_gone(release):
    then, now = observed(release), session.Session().observed
    for part in ("options", "arguments"):
        gone = {name: set(own) - set(now[part].get(name, ())) for name, own in then[part].items()}
        assert {name: lost for name, lost in gone.items() if lost} == {}


@pytest.mark.acceptance
def test_the_releases_programs_still_run_and_see_what_they_saw():
    now = archive.run_programs(Path(auditapp.__file__).parents[1], Path.cwd(), "auditapp.db")
    for then in map(observed, RELEASES):
        gone = {name: set(keys) - set(now["keys"][name]) for name, keys in then["keys"].items()}
        assert {name: lost for name, lost in gone.items() if lost} == {}
        for name, figures in then["values"].items():
            tolerance = 5e-5 if name.startswith("decompound") else 1e-6
            assert now["values"][name] == pytest.approx(figures, rel=tolerance), name
    # Whatever is added must be called in next/program.py, or the next release would not keep it.
    assert set(now["options"]) == set(now["called"])
    programs = "".join(program.read_text() for program in archive.programs())
    assert [name for name in auditapp.__all__ if f"auditapp.{name}" not in programs] == []


def test_every_later_setting_says_what_an_older_run_meant():
    later = set(Spec.model_fields) - set(observed(SECOND)["defaults"]) - {"rules"}
    assert later <= set(defaults_of(RELEASE_2.name))


@pytest.mark.parametrize(("rules", "own"), [("release-1", {"selection": "bic"}), ("release-2", {})])
def test_a_releases_rules_give_its_own_defaults(rules, own):
    """The first release lacked some settings. It behaved as the second's defaults for them."""
    then = observed(SECOND)["defaults"] | own
    assert Spec().changed({"rules": rules}).model_dump(mode="json", include=set(then)) == then


def test_a_reading_option_that_was_not_stored_means_nothing_was_said():
    assert [name for name, default in ReadOptions() if default] == []


def test_the_fixtures_of_a_release_are_never_made_again(monkeypatch):
    from tests.releases import freeze

    monkeypatch.setattr(
        subprocess, "run", lambda *_, **__: subprocess.CompletedProcess((), 0, b"acdb7fc\n")
    )
    with pytest.raises(SystemExit, match="never made again"):
        freeze.freeze("HEAD")
