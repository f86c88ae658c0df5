"""What the reader of a projection must know about its assumptions."""

from collections.abc import Iterator, Sequence

from auditapp.domain.finding_kinds import kind_of
from auditapp.domain.findings import WHOLE_FILE, Finding
from auditapp.domain.results import RunResults
from auditapp.wording import first_few

LATER_YEARS = Finding(
    "later-years-untested",
    "low",
    "Only forecasts of the first year were tested on real losses. The figures for later years rest "
    "on the model's assumptions alone.",
)


def _where(units: Sequence[str]) -> str:
    return "" if WHOLE_FILE in units else f" This applies to: {first_few(units, 5, '; ')}."


def plan_beside_drift(units: Sequence[str]) -> Finding:
    return Finding(
        "growth-twice",
        "medium",
        "The run had no exposure, so its forecast already follows the past change in business. The "
        f"planned change is added to that, and may count twice.{_where(units)} To avoid this, make "
        "the run with --exposure.",
    )


def trend_held(units: Sequence[str]) -> Finding:
    return Finding(
        "trend-held",
        "medium",
        "With the frequency basis trend, every year has next year's number of losses. The trend is "
        f"not carried further.{_where(units)} To carry it on, leave frequency_basis at auto.",
    )


def doubts_about(model: RunResults, run_id: int) -> Iterator[Finding]:
    """A projection or a stress test is no better than the model that it comes from."""
    titles = dict.fromkeys(kind_of(f.code).title for f in model.findings if f.severity == "high")
    if titles:
        yield Finding(
            "model-in-doubt",
            "medium",
            f"Run {run_id} has high findings, and they apply to these figures too: "
            f"{first_few(list(titles), 6, '; ')}. Read them and their responses in that run.",
        )
