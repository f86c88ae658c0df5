"""How a distribution shows itself: a table of its risk measures, and its exceedance curve."""

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.spec import DEFAULT_LEVELS
from auditapp.domain.titles import model_title
from auditapp.render.blocks import Table
from auditapp.render.cells import amount
from auditapp.render.displayed import Displayed, Plot, Points
from auditapp.wording import as_heading, figure, measure_name, percent

_POINTS, _MOST_DOTS = 60, 2000


class DisplayedDistribution(Displayed, Distribution):
    _quantity = "Loss"
    """What it is the distribution of."""

    def _risk_table(self) -> Table:
        figures = self.risk_figures(np.array(DEFAULT_LEVELS)).tolist()
        return Table(
            {self._quantity: f"Level {percent(level)}", "VaR": amount(var), "TVaR": amount(tvar)}
            for level, var, tvar in zip(DEFAULT_LEVELS, *figures, strict=True)
        )

    def _plot(self) -> Plot:
        return self._exceedance()

    def _exceedance(
        self, observed: Array | None = None, level: float = 0.999, *, with_model: bool = True
    ) -> Plot:
        """`observed` must be a sample that the distribution describes as it stands."""
        curves = [] if observed is None else [_dots(observed)]
        if with_model:
            least = min(1 - level, 1 if observed is None else 0.5 / observed.size)
            chances = np.union1d(np.geomspace(least, 0.5, _POINTS), np.linspace(0.5, 0.98, 13))
            amounts = self.value_at_risk(1 - chances)
            name = as_heading(model_title(getattr(self, "name", "model")))
            curves.append((name, amounts[amounts > 0], chances[amounts > 0], "line"))
        if not all(x.size for _, x, _, _ in curves):
            raise InputError(
                "Almost every value is zero, so there is no curve to draw. Use summary()."
            )
        var = self.value_at_risk(level)
        marks = {f"{measure_name('var', level)}: {figure(var)}": var} if var > 0 else {}
        chance = "Probability of a larger value"
        return Plot(curves, self._quantity, chance, logarithmic=True, marks=marks)


def _dots(sample: Array) -> Points:
    largest_first = np.sort(sample)[::-1]
    ranks = np.unique(np.geomspace(1, sample.size, _MOST_DOTS).round().astype(int))
    ranks = ranks[largest_first[ranks - 1] > 0]
    return "Observed", largest_first[ranks - 1], (ranks - 0.5) / sample.size, "dots"
