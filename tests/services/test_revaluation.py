"""A price index or a rate of exchange changes modelled amounts. It restates no loss."""

from pathlib import Path

import pytest

LOSSES = ["2020-03-01,100", "2020-03-01,100", "2020-09-01,250", "2021-05-01,400"]


def imported(cli, rows, levels, *options, header="date,amount"):
    Path("l.csv").write_text("\n".join([header, *rows]))
    Path("i.csv").write_text("\n".join(["year,index", *(f"{y},{v}" for y, v in levels.items())]))
    cli.ok("import", "l.csv", *(("--index", "i.csv") if levels else ()), *options)


def steps(cli):
    used = cli.json("datasets", "diff", "l")["used"]
    return {name: (row["rows"], float(row["total"])) for name, row in used.items() if row["rows"]}


def test_a_longer_index_revalues_and_a_changed_amount_restates(cli):
    imported(cli, LOSSES, {2020: 100, 2021: 110})
    later = [*LOSSES[:3], "2021-05-01,500", "2022-02-01,70"]
    imported(cli, later, {2020: 100, 2021: 110, 2022: 121})
    assert steps(cli) == {
        "old": (4, 895),
        "added": (1, 70),
        "restated": (1, 550 - 400),
        "revalued": (3, pytest.approx(450 * (1.21 - 1.1))),
        "new": (5, 1164.5),
    }


def test_a_first_index_revalues_too(cli):
    imported(cli, LOSSES, {})
    imported(cli, LOSSES, {2020: 100, 2021: 110})
    assert steps(cli) == {"old": (4, 850), "revalued": (3, 45), "new": (4, 895)}


def test_a_changed_posting_restates_its_event(cli):
    for second, levels in ((50, {2020: 100}), (80, {2020: 100, 2021: 200})):
        rows = ["A,2020-03-01,100", f"A,2020-04-01,{second}", "B,2020-05-01,10"]
        imported(cli, rows, levels, "--sum-events", header="event id,date,amount")
    assert steps(cli) == {
        "old": (2, 160),
        "restated": (1, 210),
        "revalued": (1, 10),
        "new": (2, 380),
    }
