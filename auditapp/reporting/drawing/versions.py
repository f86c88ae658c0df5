"""A model's capital from version to version."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from auditapp.domain.result_rows import MAKING_A_MODEL
from auditapp.render import canvas
from auditapp.render.canvas import DATA, MODEL
from auditapp.wording import measure_name, sentences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = Mapping[str, Any]


def comparable(rows: Sequence[Row]) -> list[Row]:
    """Of a list of runs, the models whose capital has the latest one's level and unit of money."""
    drawn = [
        row
        for row in rows
        if row["kind"] in MAKING_A_MODEL and math.isfinite(row["capital"] or math.nan)
    ]
    return [row for row in drawn if all(row[k] == drawn[-1][k] for k in ("level", "amount_unit"))]


def versions_chart(figure: Figure, rows: Sequence[Row]) -> None:
    label = sentences(measure_name("var", rows[-1]["level"]), rows[-1]["amount_unit"])
    axes = canvas.new_axes(figure, "Version", label)
    versions, values = ([row[key] for row in rows] for key in ("version", "capital"))
    axes.plot(versions, values, color=DATA)
    fills = [MODEL if row["approved_by"] else "white" for row in rows]
    for version, value, fill in zip(versions, values, fills, strict=True):
        axes.plot(version, value, "o", color=MODEL, markerfacecolor=fill)
    axes.set(ylim=(0, 1.15 * max(values)), xlim=(versions[0] - 0.5, versions[-1] + 0.5))
    canvas.label_whole_numbers(axes)
    canvas.label_amounts(axes.yaxis)
