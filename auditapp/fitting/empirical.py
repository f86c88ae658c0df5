"""The distribution of a sample itself, as an estimate that can be resampled."""

from __future__ import annotations

from numpy.typing import ArrayLike

from auditapp.distributions.displayed import DisplayedDistribution
from auditapp.distributions.empirical import Empirical
from auditapp.domain.arrays import as_losses
from auditapp.domain.errors import InputError
from auditapp.fitting.bootstrap import Estimated, Refits, Scheme
from auditapp.render.blocks import Parts
from auditapp.render.displayed import Plot
from auditapp.wording import counted


class EmpiricalFit(DisplayedDistribution, Empirical, Estimated):
    """The distribution of a sample itself, as `auditapp.empirical` returns it.

    Attributes
    ----------
    observations : int
        The size of the sample, n.

    Notes
    -----
    Each value has the probability 1 / n.

    Examples
    --------
    >>> import auditapp
    >>> auditapp.empirical([1, 2, 2, 5]).cdf(2)
    0.75
    """

    @property
    def observations(self) -> int:
        return self.values.size

    def refits(self, scheme: Scheme) -> Refits:
        if scheme.parametric:
            raise InputError("An empirical distribution has no parameters. Use another method.")
        return Refits(
            lambda number: (self, scheme.values(self.observed, number)),
            lambda _, samples: [Empirical(values) for values in samples],
        )

    def _blocks(self) -> Parts:
        yield f"The empirical distribution of {counted(self.observations, 'value')}."
        yield "It has no tail beyond the largest value, so it understates the highest levels."
        yield self._risk_table()

    def _plot(self) -> Plot:
        return self._exceedance(self.values, with_model=False)


def empirical(sample: ArrayLike) -> EmpiricalFit:
    """Take a sample of losses as a distribution.

    Parameters
    ----------
    sample : array_like
        The losses. None may be negative.

    Returns
    -------
    EmpiricalFit
        A distribution that `resample` can bootstrap.

    Notes
    -----
    VaR at the level p is the value of rank ⌈n p⌉. It never exceeds the largest loss.

    Examples
    --------
    >>> import auditapp
    >>> losses = auditapp.empirical(range(1, 11))
    >>> losses.value_at_risk(0.9), round(losses.tail_value_at_risk(0.9), 9)
    (9.0, 10.0)
    """
    return EmpiricalFit(as_losses(sample, "sample"))
