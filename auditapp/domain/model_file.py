"""What a model file states: someone's model, and the figures that they claim for it."""

from typing import Annotated, Literal

from pydantic import Field

from auditapp.domain.entries import Strict

Amount = Annotated[float, Field(ge=0, le=1e100)]


class Claim(Strict):
    measure: Literal["var", "tvar"]
    level: float = Field(ge=0.5, le=0.99999)
    value: float = Field(gt=0, le=1e100)
    years: int = Field(default=0, ge=0, le=10**12)
    """How many were simulated to get the figure. Zero if it did not come from a simulation."""
    basis: Literal["gross", "net"] = "gross"
    """Of insurance."""


class StatedUnit(Strict):
    """It has a frequency and a severity, or quantiles, or simulated years. The others are empty.

    If it has none of them, its losses come from scenarios alone.
    """

    frequency: str = ""
    """Of the losses in a year, from the threshold up."""
    severity: str = ""
    """From the ground up."""
    threshold: Amount = 0.0
    quantiles: tuple[tuple[Annotated[float, Field(ge=0, lt=1)], Amount], ...] = ()
    """Levels, each with the year's total at that level."""
    years: tuple[tuple[Amount, Annotated[int | float, Field(gt=0)]], ...] = ()
    """Simulated totals in rising order, each with the number of years that it stands for.

    Those numbers are floats if the years have weights.
    """
    largest_loss: Amount = 0.0
    """Zero if there is none."""
    largest_loss_reason: str = Field(default="", max_length=2000)
    calibrated_to: str = ""
    """The last day of the data that it was fitted to, in ISO form."""
    members: tuple[str, ...] = ()
    """The dataset's units that it covers, if not just the one of its own name."""
    claimed: tuple[Claim, ...] = ()

    @property
    def is_empty(self) -> bool:
        return not (self.severity or self.quantiles or self.years)

    @property
    def year_count(self) -> int:
        return round(sum(count for _, count in self.years))

    @property
    def has_weights(self) -> bool:
        return any(isinstance(count, float) for _, count in self.years)

    @property
    def share_without_loss(self) -> float:
        """Of the simulated years."""
        return sum(count for total, count in self.years if not total) / self.year_count


class StoredFile(Strict):
    """A file that a model came from, as it is kept among the datasets."""

    source_name: str
    dataset: str
    """Its name and version."""
    sha256: str


class ModelFile(Strict):
    """The dependence of a firm's units is in the specification's own keys."""

    units: dict[str, StatedUnit]
    """A model without units has one, named as the whole file is."""
    order: tuple[str, ...] = ()
    """Of the units in the file. A simulation depends on it, and stored keys are sorted."""
    claimed: tuple[Claim, ...] = ()
    """For a firm's total."""
    files: tuple[StoredFile, ...] = ()
    """The model file, and then any files of simulated years."""
    net_claims: tuple[Claim, ...] = ()
    """For the whole, net of insurance. The other claims are gross."""
