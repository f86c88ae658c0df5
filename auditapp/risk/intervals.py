"""Bootstrap replicates, and the intervals that they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from auditapp.distributions.empirical import quantile_rank
from auditapp.domain.arrays import Array, as_levels
from auditapp.domain.errors import InputError, NotConvergedError
from auditapp.domain.findings import Finding
from auditapp.domain.spec import MEASURES
from auditapp.fitting.fitted import Diagnosed
from auditapp.render import cells
from auditapp.render.blocks import Parts, Table
from auditapp.render.displayed import Plot, Points
from auditapp.wording import counted, interval, measure_name, percent

# Failures are not random: they are the unusual samples. Past this share the rest mislead.
_MOST_FAILURES = 0.2
SHIFTS = (-1.0, 0.0, 1.0)
_FEWEST_BEYOND_A_LIMIT = 5


@dataclass(frozen=True, eq=False, repr=False)
class Resampling(Diagnosed):
    """Bootstrap replicates of VaR and TVaR, as `auditapp.resample` returns them.

    Attributes
    ----------
    levels : ndarray
        The levels that were resampled.
    confidence : float
        The confidence level c of the intervals.
    replicates, failed : int
        How many samples were drawn, and for how many of them the fit failed.

    Notes
    -----
    An interval leaves a share (1 - c) / 2 of the replicates beyond each limit. BCa adjusts those
    shares. If more than a fifth of the fits failed, `interval` raises `NotConvergedError`.

    Examples
    --------
    >>> import auditapp
    >>> drawn = auditapp.resample(auditapp.empirical(range(100)), [0.9], replicates=200)
    >>> drawn.values("tvar", 0.9).size, drawn.failed
    (200, 0)
    """

    levels: Array
    confidence: float
    figures: Array
    """Every replicate, shaped (replicate, measure, level). One whose fit failed is NaN."""
    method: str = "full"
    estimates: Array | None = None
    accelerations: Array | None = None
    """For BCa: the fit's own figures, and each one's acceleration, shaped (measure, level)."""
    all_low: Array | None = None
    """For a sum of units under the rule "bic": its figures with every unit at its lower limit,
    for each of `SHIFTS`.

    A unit's replicates lean upwards, so those of a sum of many can all lie above its estimate.
    """

    def __repr__(self) -> str:
        return f"Resampling({self.replicates} replicates, {self.failed} failed)"

    @property
    def replicates(self) -> int:
        return len(self.figures)

    @property
    def failed(self) -> int:
        return int(np.isnan(self.figures[:, 0, 0]).sum())

    @property
    def usable(self) -> bool:
        return self.failed <= _MOST_FAILURES * self.replicates

    def _place(self, measure: str, level: float) -> tuple[int, int]:
        if measure not in MEASURES:
            raise InputError(f"Unknown measure {measure!r}. Use 'var' or 'tvar'.")
        column = np.flatnonzero(np.abs(self.levels - as_levels(level)) < 1e-12)
        if column.size == 0:
            raise InputError(
                f"Level {level} was not resampled, only {self.levels.tolist()}. Add it to levels."
            )
        return MEASURES.index(measure), int(column[0])

    def values(self, measure: str, level: float) -> Array:
        """Give the bootstrap distribution of one figure.

        Parameters
        ----------
        measure : {"var", "tvar"}
            The risk measure.
        level : float
            One of the levels that were resampled.

        Returns
        -------
        ndarray
            The figure of each replicate that did not fail.
        """
        values = self.figures[:, *self._place(measure, level)]
        return np.asarray(values[~np.isnan(values)])

    def interval(self, measure: str, level: float) -> tuple[float, float]:
        """Give the confidence interval of one figure.

        Parameters
        ----------
        measure : {"var", "tvar"}
            The risk measure.
        level : float
            One of the levels that were resampled.

        Returns
        -------
        lower, upper : float
            Each is the figure of one replicate, so it can be infinite.
        """
        lower, upper = self._limits(measure, level, shift=0.0).tolist()
        return lower, upper

    @property
    def lower_limits(self) -> Array:
        """Shaped like `figures`, with a row for each of `SHIFTS`."""
        at = product(SHIFTS, MEASURES, self.levels.tolist())
        lows = np.array([self._limits(measure, level, shift)[0] for shift, measure, level in at])
        return lows.reshape(len(SHIFTS), len(MEASURES), -1)

    def monte_carlo_errors(self, measure: str, level: float) -> tuple[float, float]:
        """Say how far each limit of an interval would move with another seed.

        Parameters
        ----------
        measure : {"var", "tvar"}
            The risk measure.
        level : float
            One of the levels that were resampled.

        Returns
        -------
        lower, upper : float
            The standard error of each limit.
        """
        high, low = self._limits(measure, level, 1.0), self._limits(measure, level, -1.0)
        with np.errstate(invalid="ignore"):
            lower, upper = np.where(high == low, 0.0, np.abs(high - low) / 2).tolist()
        return lower, upper

    def _limits(self, measure: str, level: float, shift: float) -> Array:
        """With the share beyond each limit moved by `shift` of its standard errors."""
        values = np.sort(self.values(measure, level))
        if not self.usable:
            raise NotConvergedError(
                f"{self.failed:,} of {self.replicates:,} bootstrap fits did not converge, too many "
                "to state an interval. Use a simpler model."
            )
        beyond = np.full(2, (1 - self.confidence) / 2)
        if self.estimates is not None and self.accelerations is not None:
            place = self._place(measure, level)
            beyond = _bca_tails(values, beyond, self.estimates[place], self.accelerations[place])
        beyond = beyond + shift * np.sqrt(beyond * (1 - beyond) / values.size)
        below, above = quantile_rank(beyond, values.size)
        lower = values[below - 1]
        if self.all_low is not None:
            lower = min(lower, self.all_low[SHIFTS.index(shift), *self._place(measure, level)])
        return np.array([lower, values[-above]])

    def _findings(self) -> Iterator[Finding]:
        beyond_a_limit = self.replicates * (1 - self.confidence) / 2
        failures = f"{self.failed:,} of {self.replicates:,} bootstrap fits did not converge"
        if not self.usable:
            message = f"{failures}. That is too many to state an interval. Use a simpler model."
            yield Finding("failed-replicates", "high", message)
        elif self.failed:
            message = f"{failures}. The intervals use only the other fits, and may be too narrow."
            severe = self.failed > beyond_a_limit
            yield Finding("failed-replicates", "medium" if severe else "low", message)
        if round(beyond_a_limit, 6) < _FEWEST_BEYOND_A_LIMIT:
            needed = round(2 * _FEWEST_BEYOND_A_LIMIT / (1 - self.confidence))
            message = (
                f"With {self.replicates:,} replicates the limits of a {percent(self.confidence)} "
                f"interval depend heavily on the seed. Use at least {needed:,}."
            )
            yield Finding("few-replicates", "medium", message)

    def _blocks(self) -> Parts:
        yield f"A bootstrap with {counted(self.replicates, 'replicate')}. {self.failed:,} failed."
        heading = f"{percent(self.confidence)} interval"
        yield Table(
            {"Measure": measure_name(*at), heading: cells.interval(*self.interval(*at))}
            for at in product(MEASURES, self.levels.tolist())
        )

    def _plot(self) -> Plot:
        level = float(self.levels.max())
        lower, upper = self.interval("var", level)
        values = self.values("var", level)
        values = np.sort(values[np.isfinite(values)])
        curve: Points = "Replicates", values, np.arange(1, values.size + 1) / values.size, "line"
        label = f"{percent(self.confidence)} interval: {interval(lower, upper)}"
        marks = {label: lower, "_upper": upper}  # a legend leaves out a label that begins so
        share = "Share of the replicates up to this value"
        return Plot([curve], measure_name("var", level), share, marks=marks)


def _bca_tails(values: Array, beyond: Array, estimate: float, acceleration: float) -> Array:
    """Efron, "Better bootstrap confidence intervals": the shares beyond the two limits."""
    below = (np.mean(values < estimate) + np.mean(values <= estimate)) / 2
    bias = ndtri(np.clip(below, 0.5 / values.size, 1 - 0.5 / values.size))
    z = bias + ndtri(beyond) * [1, -1]
    return np.asarray(ndtr((bias + z / np.maximum(1 - acceleration * z, 1e-6)) * [1, -1]))
