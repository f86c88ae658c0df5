"""A run is stored by one version, and met again by another."""

import json
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from auditapp.domain.marks import Until
from auditapp.domain.rules import CURRENT
from auditapp.domain.settings import Settings
from auditapp.domain.spec import Spec
from auditapp.fitting.frequency.model import FrequencyFit
from auditapp.pipeline import workers
from auditapp.pipeline.runner import Plan
from auditapp.pipeline.steps import intervals
from auditapp.pipeline.validation import observed
from auditapp.store import runs

RUN = ("run", "bank.csv", "--replicates", 200)


@pytest.fixture
def earlier(monkeypatch):
    """Runs made inside it come from another version, which `change` gives other results."""

    @contextmanager
    def version(change=lambda results: results):
        with monkeypatch.context() as patch:
            compute = Plan.results
            patch.setattr(runs, "__version__", "0.0.1")
            patch.setattr(Plan, "results", lambda *a: change(compute(*a)))
            yield patch

    return version


def with_other_streams(patch):
    for module in (intervals, observed):
        patch.setattr(module, "task_seed", lambda seed, task: workers.task_seed(seed + 1, task))


def scaled(table, column, factor, **only):
    def change(results):
        rows = (
            replace(row, **{column: getattr(row, column) * factor})
            if getattr(row, column) is not None and only.items() <= vars(row).items()
            else row
            for row in getattr(results, table)
        )
        return replace(results, **{table: tuple(rows)})

    return change


def replayed(cli, run=1):
    return json.loads(cli("audit", "replay", run, "--json").out)


def test_renaming_a_class_changes_no_random_number(cli, losses):
    cli.ok("fit", "frequency", losses, "--period", "month")
    cli.ok("validate", 1)
    name, FrequencyFit.__name__ = FrequencyFit.__name__, "AnotherName"
    try:
        assert replayed(cli, 2)["identical"]
    finally:
        FrequencyFit.__name__ = name


def test_rewording_is_no_mismatch(cli, losses, monkeypatch):
    cli.ok("fit", "frequency", losses)
    cli.ok("resample", 1, "--replicates", 10, "--interval", "percentile")
    monkeypatch.setitem(intervals._PLAIN_METHODS, "percentile", "other words")
    found = replayed(cli, 2)
    assert (found["ok"], found["identical"]) == (True, False)


@pytest.mark.acceptance
def test_other_streams_agree_within_their_error_and_the_replay_says_why(
    cli, database, losses, small, earlier
):
    with earlier() as patch:
        with_other_streams(patch)
        cli.ok(*RUN, *small)
    found = replayed(cli)
    assert (found["ok"], found["versions"]["auditapp"]["stored"]) == (True, "0.0.1")
    assert {one["column"] for one in found["within_error"]} == {"lower", "upper", "p_value"}
    told = " ".join(cli.ok("audit", "replay", 1).split())
    assert ("The software has changed" in told, "the error of a simulation" in told) == (True, True)


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("table", "column", "factor", "only"),
    [
        ("risk_measures", "value", 1.00001, {}),
        ("model_parameters", "value", 1.00001, {"name": "sigma"}),
        ("lambda_coefficients", "value", 1.00001, {}),
        ("risk_measures", "upper", 1.3, {}),
        ("risk_measures", "lower", 0.8, {}),
        ("validation_results", "p_value", 1e-3, {"name": "anderson-darling"}),
    ],
)
def test_other_software_excuses_nothing_else(
    cli, losses, small, earlier, table, column, factor, only
):
    with earlier(scaled(table, column, factor, **only)) as patch:
        with_other_streams(patch)
        cli.ok(*RUN, *small)
    assert {(one["table"], one["column"]) for one in replayed(cli)["mismatches"]} == {
        (table, column)
    }


def test_the_same_software_and_changed_rows_get_no_allowance(
    cli, database, losses, earlier, tamper, monkeypatch
):
    cli.ok("fit", "frequency", losses)
    with monkeypatch.context() as patch:
        with_other_streams(patch)
        cli.ok("resample", 1, "--replicates", 200)
    with earlier():
        cli.ok("resample", 1, "--replicates", 200)
    tamper("UPDATE risk_measures SET upper = upper * 1.001 WHERE run_id = 3")
    assert [replayed(cli, run)["ok"] for run in (2, 3)] == [False, False]
    assert "audit verify" in replayed(cli, 3)["notes"][0]


def test_a_finding_that_a_later_version_adds_is_shown_and_fails_nothing(cli, losses, earlier):
    with earlier(lambda results: replace(results, findings=())):
        cli.ok("fit", "frequency", losses)
    told = cli.ok("audit", "replay", 1)
    assert "total, extrapolation" in told.partition("These verdicts and findings differ")[2]


@contextmanager
def storing(monkeypatch, change):
    """Stores each specification as `change` gives it."""
    with monkeypatch.context() as patch:
        dumps = json.dumps
        patch.setattr(
            runs, "json", type("Json", (), {"dumps": lambda s, **k: dumps(change(s), **k)})
        )
        yield


@pytest.mark.parametrize(
    "later",
    [{"tail_prior": 2}, {"champion": "a-later-model"}, {"units": {"A": {"largest_loss": 5}}}],
    ids=["name", "value", "unit"],
)
@pytest.mark.acceptance
def test_an_unknown_setting_is_not_tampering(cli, database, losses, monkeypatch, no_pdf, later):
    with storing(monkeypatch, lambda settings: settings | later):
        assert later.items() <= cli.json("fit", "frequency", losses)["specification"].items()
    assert cli.json("runs", "list")["runs"][0]["state"] == "draft"
    cli.ok("runs", "export", 1, "--output", "pack")
    assert f"{next(iter(later))}\N{NO-BREAK SPACE}=" in Path("pack/report.pdf").read_text()
    cli.ok("audit", "verify", "--pack", "pack")
    for command in ("audit replay 1", "audit replay --pack pack", "validate 1"):
        outcome = cli(*command.split())
        assert (outcome.status, "upgrade auditapp" in outcome.err) == (2, True)
        assert next(iter(later)) in outcome.err


@pytest.fixture
def new_default():
    fields = {}

    def change(name, value):
        fields[name] = Spec.model_fields[name].default
        Spec.model_fields[name].default = value
        Spec.model_rebuild(force=True)

    yield change
    for name, default in list(fields.items()):
        change(name, default)


@pytest.mark.acceptance
def test_a_specification_keeps_its_meaning_when_defaults_change(
    cli, losses, quick, monkeypatch, new_default, no_pdf
):
    Path("small.toml").write_text(Path("small.toml").read_text() + "business_indicator = 2e9")
    with storing(monkeypatch, lambda s: {key: s[key] for key in s if key != "loss_multiplier"}):
        cli.ok("run", losses, *quick)
    cli.ok("runs", "export", 1, "--output", "pack")
    for name, value in {"loss_multiplier": "one", "frequency": "geometric", "euro": 7.0}.items():
        new_default(name, value)
    assert (Spec().loss_multiplier, Spec().euro) == ("one", 7.0)
    assert not replayed(cli)["identical"]
    # Only a setting that the run did not store needs to declare its old default.
    field = Settings.model_fields["loss_multiplier"]
    monkeypatch.setattr(field, "metadata", [*field.metadata, Until(CURRENT.name, "formula")])
    assert replayed(cli)["identical"]
    assert cli.json("audit", "replay", "--pack", "pack")["identical"]
