"""What every engine's answer has in common."""

from abc import abstractmethod

import numpy as np

from auditapp.distributions.base import Distribution, Points
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.displayed import DisplayedDistribution
from auditapp.domain.arrays import Array, as_levels
from auditapp.domain.errors import InputError
from auditapp.domain.spec import MEASURES
from auditapp.domain.titles import model_label
from auditapp.render.blocks import Parts


class Total(DisplayedDistribution):
    """The sum of a random number of independent losses, as `auditapp.compound` returns it.

    Attributes
    ----------
    frequency : Distribution
        The distribution of the number of losses, N.
    severity : Distribution
        The distribution of one loss, X.

    Notes
    -----
    The mean E[S] = E[N] E[X] is exact, so TVaR includes the mass beyond any grid. If a grid
    leaves an error above 0.1%, asking for the figure raises `NotConvergedError`.

    Examples
    --------
    >>> import auditapp
    >>> total = auditapp.compound("poisson(10)", "exponential(3)")
    >>> round(total.mean(), 9), bool(total.numerical_error("var", 0.99) < 1e-3)
    (30.0, True)
    """

    _quantity = "Total loss in one period"

    def __init__(self, frequency: CountDistribution, severity: Distribution) -> None:
        self.frequency, self.severity = frequency, severity
        self.frequency_fit: Distribution | None = None
        """The fit that `frequency` came from, if it was not stated. A bootstrap needs it."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.frequency}, {self.severity})"

    def mean(self) -> float:
        return self.frequency.mean() * self.severity.mean()

    @abstractmethod
    def figures_and_errors(self, levels: Array) -> tuple[Array, Array]:
        """`risk_figures`, and the relative numerical error of each. NaN where none is known."""

    def numerical_error(self, measure: str, level: Points) -> Points:
        """Give the relative numerical error of VaR or TVaR.

        Parameters
        ----------
        measure : {"var", "tvar"}
            The risk measure.
        level : float or array_like
            A probability strictly between 0 and 1.

        Returns
        -------
        float or ndarray
            The error of the grid, or the standard error of the simulation. NaN if it is not known.
        """
        if measure not in MEASURES:
            raise InputError(f"Unknown measure {measure!r}. Use 'var' or 'tvar'.")
        levels = as_levels(level)
        errors = self.figures_and_errors(levels.ravel())[1][MEASURES.index(measure)]
        return np.reshape(errors, levels.shape)[()]  # type: ignore[return-value]

    def _blocks(self) -> Parts:
        frequency, severity = (
            model_label(name) if (name := getattr(part, "name", None)) else str(part)
            for part in (self.frequency_fit or self.frequency, self.severity)
        )
        yield f"A compound distribution. Severity: {severity}. Frequency: {frequency}."
        yield self._risk_table()
