"""What lets a public result show itself. It gives its blocks and its curves, and no more."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from auditapp.domain.arrays import Array
from auditapp.domain.errors import NotConvergedError
from auditapp.render.blocks import Parts, Text
from auditapp.render.terminal import Summary

Points = tuple[str, Array, Array, Literal["line", "dots", "bars"]]
"""The label, x, y and style of a curve."""


class Plot(NamedTuple):
    curves: Sequence[Points]
    x_label: str
    y_label: str
    logarithmic: bool = False
    marks: Mapping[str, float] | None = None
    """Vertical lines, by their labels."""


class Displayed(ABC):
    """A result with a summary, a chart and a display in notebooks."""

    @abstractmethod
    def _blocks(self) -> Parts:
        """Those that come before a `NotConvergedError` are still shown."""

    def _remarks(self) -> Parts:
        """What ends the summary, even if there are no figures."""
        return ()

    @abstractmethod
    def _plot(self) -> Plot: ...

    def summary(self) -> Summary:
        """Describe the result: its model, its main figures and its findings.

        Returns
        -------
        str
            Text for `print`. A notebook shows it with tables.
        """
        parts = []
        try:
            for part in self._blocks():
                parts.append(part)
        except NotConvergedError as error:
            parts.append(Text(f"There are no figures. {error}", "apart"))
        return Summary.of([*parts, *self._remarks()])

    def plot(self) -> Any:
        """Draw the result, beside the data if it was fitted to any.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. Its `savefig` method writes it to a file.
        """
        from auditapp.render.curves import curves_figure  # a summary needs no matplotlib

        return curves_figure(self._plot())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
