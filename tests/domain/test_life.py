from datetime import UTC, datetime

import pytest

from auditapp.domain.life.actions import Record
from auditapp.domain.life.state import Life


@pytest.mark.parametrize(
    ("steps", "severity"),
    [
        (("high", "medium"), "high"),
        (("medium", "high", "medium"), "high"),
        (("high", "closed", "medium"), "medium"),
    ],
)
def test_a_later_run_lowers_a_findings_severity_only_after_its_closure(steps, severity):
    life = Life("capital")
    for event, step in enumerate(steps):
        action = "closed" if step == "closed" else "repeated" if event else "opened"
        body = {"title": "A trend", "owner": "maker", "severity": step}
        life.take(
            Record(event, f"finding.{action}", "capital", 1, "F-1", body, "", datetime.now(UTC))
        )
    assert (life.tracked["F-1"].severity, life.tracked["F-1"].closed) == (severity, None)
