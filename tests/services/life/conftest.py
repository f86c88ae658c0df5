from datetime import UTC, datetime
from pathlib import Path

import pytest
import time_machine

from tests.support import loss_csv

# Its claim is right, and its severity is far too light for the losses.
WRONG_MODEL = """
frequency = "poisson(60)"
severity = "lognormal(5.2, 0.4)"
replicates = 10
severities = ["lognormal"]
moments = 2
claimed = [{ measure = "var", level = 0.999, value = 17250.6 }]
"""


@pytest.fixture
def clock():
    """Moves the time, which starts on 1 March 2031."""
    with time_machine.travel(datetime(2031, 3, 1, 9, tzinfo=UTC)) as traveller:
        yield lambda day: traveller.move_to(datetime.fromisoformat(f"{day}T12:00Z"))


@pytest.fixture
def by(cli, as_reviewer):
    """Runs a command as that account. Gives its JSON, or the error if it is to be `refused`."""

    def run(account, *arguments, refused=False):
        with as_reviewer(account):
            if not refused:
                return cli.json(*arguments)
            events = len(cli.json("audit", "log")["events"])
            outcome = cli(*arguments)
            assert (outcome.status, len(cli.json("audit", "log")["events"])) == (2, events)
            return outcome.err

    return run


@pytest.fixture
def stated(cli, database, clock):
    """Makes a quick run named capital, of a stated model with that rate. Gives its headline VaR."""

    def make(rate=10, name="capital"):
        Path("m.toml").write_text(f'frequency = "poisson({rate})"\nseverity = "exponential(3)"\n')
        return cli.json("assess", "m.toml", "--name", name)["capital"][3]["value"]

    return make


@pytest.fixture
def signed_off(by):
    """Takes a run through its review, with those options of the approval."""

    def sign(run, *options):
        for number in by("modeller", "review", "submit", run, "-m", "Please")["review"][
            "open_findings"
        ]:
            by("modeller", "review", "respond", run, number, "-m", "Seen")
        return by("chair", "review", "approve", run, "-m", "Agreed", *options)

    return sign


@pytest.fixture
def wrong_model():
    Path("model.toml").write_text(WRONG_MODEL)
    Path("bank.csv").write_text(loss_csv(first="2023-01-01", last="2031-12-31"))
