"""Assessments, stress tests and differences from Python."""

from pathlib import Path

import numpy as np
import pytest

import auditapp

MODEL = 'frequency = "poisson({})"\nseverity = "exponential(3)"\n'


def assessed(rate, **more):
    Path("model.toml").write_text(MODEL.format(rate))
    return auditapp.assess("model.toml", **more)


@pytest.mark.acceptance
def test_a_stress_and_a_difference_agree_with_the_compound():
    first, second = assessed(10), assessed(20)
    old, new = (
        auditapp.compound(f"poisson({rate})", "exponential(3)").value_at_risk(0.999)
        for rate in (10, 20)
    )
    rows = first.stress(scale=1.1, frequency=[2]).table("stresses")
    assert {row["shock"]: row["value"] for row in rows} == pytest.approx(
        {"scale": 1.1 * old, "frequency": new}, rel=2e-3
    )
    for other in (second, "model@2", 2):
        [cause] = first.diff(other)["causes"]
        assert (cause["cause"], cause["change"]) == (
            "specification",
            pytest.approx(new - old, 2e-3),
        )
    with pytest.raises(auditapp.InputError, match="different databases"):
        first.diff(assessed(10, db="other.db"))
    with pytest.raises(auditapp.InputError, match="stress_scale cannot be"):
        first.stress(scale=-1)


@pytest.mark.acceptance
def test_an_assessment_takes_a_frame_and_replays_without_it(cli):
    days = np.datetime64("2020-01-01") + 12 * np.arange(150)
    frame = {"date": days, "amount": np.random.default_rng(1).exponential(3, 150)}
    quick = {"severities": ["exponential"], "moments": 2, "replicates": 10, "validation": "none"}
    run = assessed(30, losses=frame, **quick)
    assert float(run.table("losses")[0]["amount"]) == frame["amount"].max()
    assert run.table("bridge_steps")[-1]["estimate"]
    assert cli.json("audit", "replay", run.id)["ok"]
