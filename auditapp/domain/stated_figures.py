"""The model that a run states, the figures that describe it, and the losses that it leaves out.

The figures are stored among a model's statistics.
"""

from collections.abc import Mapping
from typing import NamedTuple

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.model_file import ModelFile, StatedUnit
from auditapp.domain.result_rows import ModelStatistic
from auditapp.domain.results import RunResults
from auditapp.domain.spec import Spec
from auditapp.wording import counted, figure

TYPICAL, LEFT_OUT = "stated model", "left out"


def stated_in(spec: Spec) -> ModelFile | None:
    """The model that is stated, whether by `stated_model` or by a model file."""
    if spec.stated_model is None:
        return spec.model_file
    frequency, severity = spec.stated_model
    return ModelFile(units={WHOLE_FILE: StatedUnit(frequency=frequency, severity=severity)})


class Typical(NamedTuple):
    """A reader who knows the model sees at once if its values were given in the wrong order."""

    mean_count: float
    median_loss: float

    @property
    def in_words(self) -> str:
        return (
            f"The model has a mean of {figure(self.mean_count)} losses a year. Its median loss is "
            f"{figure(self.median_loss)}."
        )


class LeftOut(NamedTuple):
    """The recorded losses that are below a model's threshold, beside those that it covers."""

    losses_covered: float
    losses_left_out: float
    annual_total: float
    """Of those that are left out, on average."""
    worst_year: float
    worst_total: float
    """Of those that are covered."""

    @property
    def in_words(self) -> str:
        covered, whole = int(self.losses_covered), int(self.losses_covered + self.losses_left_out)
        return (
            f"The model was compared with the {counted(covered, 'loss', 'losses')} from its "
            f"threshold up, of {whole:,}. The others add {figure(self.annual_total)} in an average "
            "year, which the model leaves out."
        )


def statistic_rows(model: str, figures: Typical | LeftOut, at: float = 0.0) -> RunResults:
    """`at` is the model's threshold."""
    topic = TYPICAL if isinstance(figures, Typical) else LEFT_OUT
    pairs = figures._asdict().items()
    rows = (ModelStatistic(model, topic, at, name, float(value)) for name, value in pairs)
    return RunResults(model_statistics=tuple(rows))


def _stored(results: RunResults, topic: str) -> Mapping[str, float]:
    return next(iter(results.statistics(topic).values()), {})


def typical_of(results: RunResults) -> Typical | None:
    """For the results of one unit, or of the whole."""
    return Typical(**stored) if (stored := _stored(results, TYPICAL)) else None


def left_out_of(results: RunResults) -> LeftOut | None:
    """For the results of one unit, or of the whole."""
    return LeftOut(**stored) if (stored := _stored(results, LEFT_OUT)) else None
