"""The annual loss exceedance curve: how often a year's total is above each amount."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from auditapp.domain.model_names import EXACT_COPULAS
from auditapp.domain.result_rows import EXCEEDANCE, OUR_ESTIMATE, ModelFit, RiskMeasure
from auditapp.domain.results import RunResults
from auditapp.domain.titles import model_title
from auditapp.render import canvas
from auditapp.render.canvas import BAND, DOTS, INK, MODEL
from auditapp.wording import as_heading, measure_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CAPITAL, _OTHER = "#9c1c1c", "#6b7788"
_FURTHEST, _NEAREST = 30, 1e-3  # times the capital; an absurd limit would flatten the rest
_STYLES = ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))


def can_draw_exceedance(results: RunResults) -> bool:
    return bool(results.capital) and 0 < results.headline.value < math.inf


def _var(rows: Sequence[RiskMeasure], model: str) -> list[RiskMeasure]:
    var = (row for row in rows if (row.model, row.measure, row.horizon) == (model, "var", "year"))
    return [row for row in var if 0 < row.value < math.inf]


def _stored(results: RunResults, series: str) -> tuple[list[float], list[float]]:
    wanted = (EXCEEDANCE, series, results.headline.model)
    points = [p for p in results.diagram_points if (p.diagram, p.series, p.model) == wanted and p.x]
    return [point.x for point in points], [point.y for point in points]


def _challengers(results: RunResults) -> list[ModelFit]:
    """Those that a reader would ask for first: the best of each kind."""
    others = [fit for fit in results.model_fits if fit.role != "champion" and fit.converged]
    ours = results.our_estimate
    first = [f for f in others if f.role == "data-alone" or (ours and f.model == ours.model)]
    families = sorted((f for f in others if f.fitted_to == "losses"), key=lambda f: -f.weight)
    extremes = [f for f in others if f.fitted_to == "units" and f.model in EXACT_COPULAS]
    best = [
        *first,
        results.weighted_tail,
        *families[:2],
        *extremes,
        results.reconstruction,
        results.refitted,
    ]
    found = (f for f in dict.fromkeys(best) if f in others and _var(results.risk_measures, f.model))
    return list(found)[: len(_STYLES)]


def exceedance_chart(figure: Figure, results: RunResults, subject: str) -> None:
    """A run that stored no curve has one through its stated levels."""
    top, rows = results.headline, _var(results.risk_measures, results.headline.model)
    axes = canvas.new_axes(figure, "Total loss in one year", "Chance of a higher total")
    chances = [1 - row.level for row in rows]
    curve, years = _stored(results, "model"), _stored(results, "years")
    curve = curve if curve[0] else ([row.value for row in rows], chances)
    axes.plot(*curve, color=MODEL, linewidth=1.6, label=as_heading(subject), zorder=3)
    extent = [*curve[0], *years[0]]
    banded = _var(results.risk_measures, (results.our_estimate or top).model)
    if limited := [row for row in banded if row.lower is not None and row.upper is not None]:
        low = [max(row.lower or 0.0, _NEAREST * top.value) for row in limited]
        high = [min(row.upper or 0.0, 2 * _FURTHEST * top.value) for row in limited]
        at = [1 - row.level for row in limited]
        label = "Interval of our estimate" if results.our_estimate else "Interval"
        axes.fill_betweenx(at, low, high, color=BAND, label=label, zorder=0)
        axes.hlines(at[-1], low[-1], high[-1], color=MODEL, linewidth=0.5)
        extent += (*low, *high)
    for fit, style in zip(_challengers(results), _STYLES, strict=False):
        figures = _var(results.risk_measures, fit.model)
        label = "Without scenarios" if fit.role == "data-alone" else model_title(fit.model)
        if results.our_estimate and figures == banded and not fit.model.startswith(OUR_ESTIMATE):
            label += " (our estimate)"
        amounts, at = [row.value for row in figures], [1 - row.level for row in figures]
        marker = "x" if len(figures) == 1 else ""
        axes.plot(amounts, at, marker=marker, ls=style, color=_OTHER, lw=1, label=as_heading(label))
        extent += amounts
    if years[0]:
        axes.plot(*years, "o", label="Recorded years", **{**DOTS, "markersize": 4, "zorder": 4})
    name = measure_name("var", top.level)
    axes.plot(top.value, 1 - top.level, "D", color=_CAPITAL, markersize=5, label=name, zorder=5)
    marks = [(net.value, "s", "Net of insurance") for net in [results.net_headline] if net]
    marks += [(row.value, "o", "Predictive") for row in [results.predictive_headline] if row]
    claims = (c for c in results.claims if (c.measure, c.level, c.net) == ("var", top.level, False))
    for amount, marker, label in [*marks, *((row.claimed, "^", "Claimed") for row in claims)]:
        axes.plot(amount, 1 - top.level, marker, color=INK, fillstyle="none", label=label, zorder=5)
        extent += filter(None, [amount])
    _scale(axes, extent, top.value, min(*curve[1], *years[1], 0.1))


def _scale(axes: Axes, amounts: list[float], capital: float, rarest: float) -> None:
    low = max(min(amounts), _NEAREST * capital) / 1.1
    high = min(max(amounts), _FURTHEST * capital) * 1.1
    canvas.log_amounts(axes, low, high)
    axes.set(yscale="log", xlim=(low, high), ylim=(rarest / 1.3, 1.15))
    canvas.log_ticks(axes.yaxis, 12)
    axes.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")
    axes.grid(linewidth=0.3, color=canvas.DATA)
    axes.legend(loc="upper right", fontsize=6.5, labelspacing=0.3, frameon=True, edgecolor="none")
