"""Files of simulated years, in the layouts that catastrophe models write."""

from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from auditapp.domain.errors import InputError
from auditapp.pipeline.assessment.models import model_of
from auditapp.services.model_files import read_model_file

pytestmark = pytest.mark.acceptance

YEARS = 2000
_rng = np.random.default_rng(3)
EVENT_YEARS = np.sort(_rng.integers(1, YEARS + 1, 1500))
EVENTS = _rng.lognormal(10, 1.5, EVENT_YEARS.size).round() + 1
TOTALS = np.bincount(EVENT_YEARS - 1, EVENTS, YEARS)
ALL = list(enumerate(TOTALS.astype(int).tolist(), 1))
WITH_LOSS = [(year, total) for year, total in ALL if total]
BY_EVENT = list(zip(EVENT_YEARS.tolist(), range(1500), EVENTS.astype(int).tolist(), strict=True))
FIRST_ROWS = set(np.unique(EVENT_YEARS, return_index=True)[1].tolist())
COUNT = f"simulated_years = {YEARS}"
LEVELS = np.array([0.5, 0.9, 0.99, 0.999])


def lines(header, rows, form=None):
    texts = (form.format(*row) if form else ",".join(map(str, row)) for row in rows)
    return "\n".join([*filter(None, [header]), *texts, ""])


def read(text, settings="", name="y.csv"):
    if text is not None:
        Path(name).write_text(text, encoding="utf-8")
    Path("m.toml").write_text(f'years_file = "{name}"\n{settings}')
    return read_model_file(Path("m.toml"), {})


def year_of(model):
    return model_of(model.spec.model_file.units["total"]).severity


def assert_is_the_simulation(model):
    year = year_of(model)
    assert year.value_at_risk(LEVELS) == pytest.approx(
        np.quantile(TOTALS, LEVELS, method="inverted_cdf")
    )
    assert year.mean() == pytest.approx(TOTALS.mean())


LAYOUTS = {
    "bare": (lines("", ALL, "{1}"), ""),
    "year": (lines("Year,Loss", ALL), ""),
    "period last": (lines("Annual total,Period", ALL, "{1},{0}"), COUNT),
    "no header": (lines("", ALL, "{0}\t{1}"), ""),
    "index of pandas": (lines(",total", [(y - 1, t) for y, t in ALL]), ""),
    "calendar years": (lines("Year,Loss", [(y + 2025, t) for y, t in WITH_LOSS]), COUNT),
    "events": (lines("Trial,Event,Loss", BY_EVENT), COUNT),
    "shuffled events": (lines("SimYear,EventID,GrossLoss", BY_EVENT[::-1]), COUNT),
    "events without a number": (lines("iteration,loss", BY_EVENT, "{0},{2}"), COUNT),
    "German": (lines("Jahr;Ereignis;Schaden", BY_EVENT, "{0};{1};{2},00"), COUNT),
    "labels": (lines("Simulation,Loss", WITH_LOSS, "Sim_{0:05},{1}"), COUNT),
    "pivot": (
        lines("Year,Event,Loss", [(y if e in FIRST_ROWS else "", e, x) for y, e, x in BY_EVENT]),
        COUNT,
    ),
    "blank losses": (lines("Year,Loss", [(y, t or "") for y, t in ALL]), ""),
    "dashes": (lines("Year,Loss", [(y, t or "-") for y, t in ALL]), ""),
    "blank lines": (lines("Loss", [(t or "",) for _, t in ALL]), COUNT),
    "stated zeros": (
        lines("Loss", WITH_LOSS, "{1}"),
        f"years_without_loss = {YEARS - len(WITH_LOSS)}",
    ),
    "total row": (lines("Year,Loss", [*ALL, ("Total", int(TOTALS.sum()))]), ""),
    "period weights": (
        lines(
            "Period,PeriodWeight,EventId,Year,Month,SummaryId,Loss",
            BY_EVENT,
            "{0},0.0005,{1},{0},7,1,{2}",
        ),
        "",
    ),
    "weights of one": (lines("Year,Loss,Weight", WITH_LOSS, "{0},{1},1"), COUNT),
    "percentages": (lines("Loss,Probability", ALL, "{1},0.05%"), ""),
    "gross and net": (lines("Year,Net loss,Gross loss", ALL, "{0},0,{1}"), ""),
    "named columns": (
        lines("Run,Year,A,B", [((y - 1) // 10, y % 10, 1, t) for y, t in ALL]),
        'years_columns = {loss = "B", year = ["Run", "Year"]}',
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_years(layout):
    assert_is_the_simulation(read(*LAYOUTS[layout]))


def test_a_workbook_of_events():
    book = Workbook()
    for row in [("Year", "Event", "Loss"), *BY_EVENT]:
        book.active.append(row)
    book.save("y.xlsx")
    assert_is_the_simulation(read(None, COUNT, "y.xlsx"))


@pytest.mark.parametrize(("factor", "settings"), [(1, ""), (700, ""), (0.3, "simulated_years=400")])
def test_weights_are_probabilities_or_in_proportion_to_them(factor, settings):
    totals = np.arange(1.0, 401.0)
    weights = 1 / totals / (1 / totals).sum()
    year = year_of(read(lines("Loss,Weight", zip(totals, factor * weights, strict=True)), settings))
    assert year.mean() == pytest.approx(totals @ weights)
    assert year.value_at_risk(0.9) == totals[np.cumsum(weights) >= 0.9][0]


def test_what_the_weights_of_listed_years_lack_is_the_chance_of_no_loss():
    rows = [(3 * year, 100, 0.001 + 0.002 * (year % 2)) for year in range(1, 201)]
    year = year_of(read(lines("Year,Loss,Weight", rows)))
    assert (year.cdf(0.0), year.mean()) == pytest.approx((0.6, 40))


@pytest.mark.parametrize(
    ("text", "settings", "told"),
    [
        (lines("Year,Loss", WITH_LOSS), "", "as simulated_years"),
        (lines("Loss", [(t or "",) for _, t in ALL]), "", "blank lines"),
        (lines("Year,Loss", ALL), "simulated_years = 1000", "Correct simulated_years"),
        (lines("Year,Loss", WITH_LOSS), "simulated_years = 1500", "numbered over"),
        (lines("Year,Loss", ALL), "simulated_years = 10000", "years_without_loss = 8000"),
        (lines("Year,Loss", WITH_LOSS), "simulated_years = 10000", "does not show why"),
        (lines("Loss", WITH_LOSS, "{1}"), COUNT, "does not show why"),
        (lines("Loss,Weight", ALL, "{1},0.0005"), "simulated_years = 4000", "does not agree"),
        (lines("Loss,Weight", ALL, "{1},0.0001{0}"), "", "and not to 1"),
        (lines("Year,Loss,Weight", BY_EVENT, "{0},{2},0.000{1}1"), COUNT, "different weights"),
        (lines("Year,Loss,Weight", ALL, "{0},{1},-1"), "", "below zero"),
        (lines("EventId,Rate,Loss", BY_EVENT, "{1},0.01,{2}"), "", "seem to be events"),
        (lines("Loss,Paino", ALL, "{1},0.0005"), "", 'weight = "Paino"'),
        (lines("Year,Loss", [*ALL[:9], ("", 7), *ALL[10:]]), COUNT, "line 11: the year is blank"),
        (lines("Return period,Loss", ALL), "", "quantiles"),
        (lines("Vuosi,Loss", BY_EVENT, "{0},{2}"), "", 'year = "Vuosi"'),
        (lines("Year,Wind loss,Flood loss", ALL, "{0},{1},{1}"), "", 'loss = "Wind loss"'),
        (lines("Period,Sample,Loss", [(y // 2, y % 2, t) for y, t in ALL]), "", "together"),
        (lines("Year,Perspective,Loss", [(y, "GN"[y % 2], t) for y, t in ALL]), "", "one kind"),
        (lines("Year,Loss", [*ALL, ("Mean", 5)]), "", "line 2002"),
        (lines("Year,Loss", [(1, "NA"), *ALL[1:]]), "", "line 2"),
        (lines("Year,Loss", [*ALL, (2001, "1\0")]), "", "NUL"),
        (lines("Year,Loss", [*ALL, (2001, "9" * 5000)]), "", "line 2002"),
        (lines("Year,Loss", ALL), 'years_columns = {loss = "Gross"}', "no column 'Gross'"),
        (lines("Year,Loss", ALL), 'years_columns = {loss = ""}', "years_columns must be"),
    ],
    ids=lambda value: value[:24],
)
def test_a_doubt_or_a_contradiction_is_refused(text, settings, told):
    with pytest.raises(InputError, match=told):
        read(text, settings)


def test_the_run_says_how_the_file_was_read_and_replays(cli):
    read(*LAYOUTS["events"])
    told = cli("assess", "m.toml", "--report", "r.html").err
    assert f"1,500 rows were added up by 'Trial', which gives {len(WITH_LOSS):,} years" in told
    assert "added up by" in cli.ok("datasets", "show", "y-years")
    assert "2,000 simulated years" in Path("r.html").read_text()
    read(lines("Loss,Weight", ALL, "{1},{0}"))
    cli.ok("assess", "m.toml")
    for run in (1, 2):
        assert cli.json("audit", "replay", run)["identical"]


def test_the_pack_of_weighted_years_verifies(cli):
    read(lines("Loss,Weight", ALL, "{1},{0}"))
    cli.ok("assess", "m.toml")
    cli.ok("runs", "export", 1, "--output", "pack.zip")
    assert cli.json("audit", "verify", "--pack", "pack.zip")["ok"]
