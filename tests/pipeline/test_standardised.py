"""Basel's loss component is 15 times the mean annual net loss, by accounting date."""

from pathlib import Path

import pytest

from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.standardised import standardised_capital
from auditapp.services.read_settings import read_options
from auditapp.services.sources import from_file

HEADER = "Event id,Occurrence date,Accounting date,Gross loss,Recovery,Source"
ROWS = [
    "A,2014-11-01,2015-02-01,90000,0,internal",  # occurred before the window, and booked in it
    "B,2015-03-01,2015-04-01,100000,40000,internal",
    "C,2016-03-01,2016-04-01,30000,15000,internal",  # net, it is below 20,000
    "D,2017-03-01,2017-04-01,15000,0,internal",
    "D,2017-03-01,2018-04-01,10000,0,internal",
    "E,2018-03-01,2018-04-01,5000000,0,external",
    "F,2019-12-01,2020-02-01,70000,0,internal",  # booked after the window
]


def component(header=HEADER, rows=ROWS, rules="release-3", **reading):
    Path("l.csv").write_text("\n".join([header, *rows]))
    Path("i.csv").write_text("year,index\n" + "".join(f"{2014 + n},{2**n}\n" for n in range(6)))
    options = read_options({"amount": "Gross loss", "from": 2015, "to": 2019, **reading})
    data = from_file(Path("l.csv"), None, options).data
    return standardised_capital(data, 2e9, Spec(rules=rules))


@pytest.mark.parametrize(
    "reading", [{}, {"index": "i.csv"}, {"basis": "net"}, {"basis": "net", "index": "i.csv"}]
)
def test_it_is_from_nominal_net_losses_as_booked_however_the_model_reads_them(reading):
    assert component(**reading).loss_component == 15 * (90_000 + 60_000) / 5
    by_event = component(**reading, sum_events=True)
    assert by_event.loss_component == 15 * (90_000 + 60_000 + 25_000) / 5
    assert "Basel asks" not in by_event.note


def test_the_second_releases_rules_keep_the_modelled_amounts():
    assert component(rules="release-2").loss_component == 15 * (100_000 + 30_000 + 70_000) / 5


def test_the_note_says_what_the_file_lacks():
    found = component("Date,Gross loss", ["2015-03-01,50000", "2019-03-01,25000"], index="i.csv")
    assert found.loss_component == 15 * 75_000 / 5
    assert "Basel asks for accounting dates" in found.note
    assert "Basel asks for net losses" in found.note
