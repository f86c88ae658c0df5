"""The headline figure and its interval, beside what other models give."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from auditapp.domain.result_rows import OUR_ESTIMATE, TRUTH, ModelFit, RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.titles import model_title
from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import BAND, DATA, MODEL, WIDE
from auditapp.wording import as_heading, measure_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = dict[str, list[float]]
"""The figures to mark against each label. The champion's row is the first."""

_FURTHEST = 100  # times the champion's figure; one absurd fit would flatten the rest
_KINDS = {
    "losses": "Other severities",
    "units": "Other dependence",
    "totals": "Reconstructions",
    "sums": "Decompoundings",
    "counts": "Other distributions",
    "stated": "Stated family, refitted",
}


def _figures(results: RunResults, fits: list[ModelFit]) -> list[float]:
    level = results.headline.level
    rows = (results.figure_of(fit.model, "var", level) for fit in fits)
    return [row.value for row in rows if row]


def _drawable(rows: Rows) -> Rows:
    """Nothing, unless the champion's own figure can be drawn."""
    kept = {label: [x for x in row if 0 < x < math.inf] for label, row in rows.items()}
    return {label: row for label, row in kept.items() if row} if next(iter(kept.values())) else {}


def by_model(results: RunResults) -> Rows:
    severities = results.fitted_to("losses") + results.fitted_to("sums")
    fits = [*severities, results.reconstruction] if severities else results.model_fits
    shown = filter(None, [results.champion, *fits])
    return _drawable(
        {as_heading(model_title(fit.model)): _figures(results, [fit]) for fit in shown}
    )


def by_kind(results: RunResults, subject: str) -> Rows:
    top = results.headline
    challengers = [fit for fit in results.model_fits if fit.role == "challenger"]
    rows = {as_heading(subject): [top.value]}
    if results.data_alone != top.value:
        rows["Without scenarios"] = [results.data_alone]
    ours = [fit for fit in challengers if (fit.model, fit.fitted_to) == (OUR_ESTIMATE, "stated")]
    for kind, label in _KINDS.items():
        of_the_kind = [fit for fit in challengers if fit.fitted_to == kind and fit not in ours]
        rows[label] = _figures(results, of_the_kind)
    rows["Our estimate"] = _figures(results, ours)
    claims = (row for row in results.claims if (row.measure, row.level) == ("var", top.level))
    rows["Claimed"] = [row.claimed for row in claims if not row.net]
    rows["Standardised capital"] = [row.capital for row in results.standardised_capital]
    rows["True figure"] = [
        row.value
        for row in results.cross_checks
        if row.value and (row.method, row.measure, row.level) == (TRUTH, "var", top.level)
    ]
    return _drawable(rows)


def comparison(rows: Rows, champion: RiskMeasure) -> Painter:
    return Painter.of((WIDE[0], 0.45 + 0.16 * len(rows)), _marks, rows, champion)


def _marks(figure: Figure, rows: Rows, champion: RiskMeasure) -> None:
    axes = canvas.new_axes(figure, measure_name(champion.measure, champion.level))
    edge = _FURTHEST * champion.value
    extent = [min(value, edge) for row in rows.values() for value in row]
    if champion.lower and champion.upper and math.isfinite(champion.lower):
        limits = champion.lower, min(champion.upper, edge)
        axes.axvspan(*limits, color=BAND, zorder=0)
        extent += limits
        if champion.upper > edge:
            axes.plot(edge, 0, ">", markersize=5, color=MODEL)
    for height, row in enumerate(rows.values()):
        style: dict[str, Any] = {"ms": 5, "color": MODEL, "fillstyle": "none" if height else "full"}
        within = [value for value in row if value <= edge]
        axes.plot(within, [height] * len(within), "o", **style)
        if max(row) > edge:
            axes.plot(edge, height, ">", **style)
    canvas.label_rows(axes, list(rows))
    axes.grid(axis="y", linewidth=0.3, color=DATA)
    canvas.log_amounts(axes, min(extent), max(extent))
