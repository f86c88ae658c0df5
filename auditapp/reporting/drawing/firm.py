"""Charts of a run with several units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from auditapp.domain.result_rows import Allocation
from auditapp.render import canvas
from auditapp.render.blocks import Painter
from auditapp.render.canvas import MODEL, WIDE
from auditapp.reporting.drawing.checks import PANELS
from auditapp.reporting.drawing.diagrams import Curves, draw_tail
from auditapp.wording import for_a_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS, _LONGEST_LABEL = 12, 48


def allocation_chart(allocations: Sequence[Allocation]) -> Painter:
    ordered = sorted(allocations, key=lambda row: -row.share)
    bars = [(_short(for_a_page(row.unit)), row.share) for row in ordered[:_MOST_BARS]]
    if rest := ordered[_MOST_BARS:]:
        bars.append((f"The other {len(rest)}", sum(row.share for row in rest)))
    return Painter.of((WIDE[0], 0.6 + 0.18 * len(bars)), _shares, bars)


def _shares(figure: Figure, bars: Sequence[tuple[str, float]]) -> None:
    axes = canvas.new_axes(figure, "Share of the firm's capital")
    axes.barh(range(len(bars)), [share for _, share in bars], 0.65, color=MODEL)
    canvas.label_rows(axes, [label for label, _ in bars])
    canvas.label_shares(axes.xaxis, decimals=0)


def _short(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"


def unit_sheet(tail: Curves, period: str, checks: Mapping[str, Curves]) -> Painter:
    """The tail, and two diagrams of held-out data: a bitmap of fixed layout, for speed."""
    shown = [name for name in ("qq", "pit") if name in checks]

    def paint(figure: Figure) -> None:
        draw_tail(figure.add_axes((0.145, 0.21, 0.27, 0.67)), tail, period)
        figure.axes[0].set(title="Tail", ylabel="")
        for left, name in zip((0.5, 0.79), shown, strict=False):
            PANELS[name](figure.add_axes((left, 0.21, 0.19, 0.67)), checks[name])

    return Painter((WIDE[0], 1.85), paint, is_bitmap=True)
