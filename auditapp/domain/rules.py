"""What each release did, under a name. Every run and every dataset stores one of these names.

A stored run is computed again under its own rules, so a later correction cannot change its
figures. Code asks for one rule, such as `rules.shared_tails`. It never asks for the name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

RulesName = Literal["release-1", "release-2", "release-3"]


@dataclass(frozen=True)
class Rules:
    """Each rule is off until the release that brought it. A setting has its own earlier values."""

    name: RulesName

    # How a file is read.
    scales: bool = False
    """Scales and currencies are read from titles, headings and cells."""
    credits: bool = False
    """A column of debits and credits gives the signs."""
    policy_limits: bool = False
    """A column of policy limits is read without being named."""
    sheet_marks: bool = False
    """A workbook's hidden rows, merged labels, formats and dates from 1904 are noticed."""
    odd_dates: bool = False
    """A placeholder such as 1970-01-01 is not taken for a date."""
    tidy_labels: bool = False
    """Full-width letters equal ordinary ones, and the number of units has a limit."""
    merged_numbers: bool = False
    """A number in merged cells is read like a label in merged cells."""
    hidden_columns: bool = False
    """A hidden column is not taken without a word."""
    several_recoveries: bool = False
    """Recoveries can stand in more than one column."""
    invisible_characters: bool = False
    """Characters that do not print are no part of a label, in any Unicode form."""
    gaps_in_other_dates: bool = False
    """A few cells that are no dates do not turn a column of booking dates into text."""

    # How a model is estimated. The setting selection = "bic" turns these six off.
    unbounded_counts: bool = False
    """The binomial is not chosen unasked, because it rules out any count above its n."""
    hidden_tails: bool = False
    """The interval of a reconstruction allows for a tail that the totals have not shown."""
    centred_firm: bool = False
    """A firm's replicates, gross and net, are centred on its estimate."""
    shared_tails: bool = False
    """The tail of each unit learns from the other units."""
    guarded_scales: bool = False
    """The scales of moments = "auto" have a floor, and the tail settings limit the logarithmic."""
    drifting_totals: bool = False
    """The year of an automatic reconstruction is at the level that the totals forecast."""

    # How it is tested.
    round_amounts: bool = False
    """The tests allow for losses that were settled or recorded at round amounts."""
    challengers_tests_apart: bool = False
    """A reconstruction does not answer for the tests of single losses, which it does not use."""

    # What is stated beside the capital.
    record_and_predictive: bool = False
    """A capital run forecasts its own last years, and gives the predictive figure."""
    booked_loss_component: bool = False
    """Basel's loss component is from net losses as booked, without indexing."""
    refitted_firm_variants: bool = False
    """A firm's figure with other tail assumptions equals that of a run with those settings."""
    estimate_from_all_losses: bool = False
    """An assessment's estimate and recorded years have the losses below the model's threshold."""
    net_stresses: bool = False
    """A named loss has a net figure, and a firm's net stresses need fewer single losses."""

    def under(self, selection: str) -> "Rules":
        """These rules, as they apply with that value of the setting `selection`.

        "bic" is the first release's estimate as a whole, and must keep giving its figures.
        """
        if selection != "bic":
            return self
        return replace(
            self,
            unbounded_counts=False,
            hidden_tails=False,
            centred_firm=False,
            shared_tails=False,
            guarded_scales=False,
            drifting_totals=False,
        )


RELEASE_1 = Rules("release-1")
RELEASE_2 = replace(
    RELEASE_1,
    name="release-2",
    scales=True,
    credits=True,
    policy_limits=True,
    sheet_marks=True,
    odd_dates=True,
    tidy_labels=True,
    unbounded_counts=True,
    hidden_tails=True,
    centred_firm=True,
    shared_tails=True,
)
RELEASE_3 = replace(
    RELEASE_2,
    name="release-3",
    merged_numbers=True,
    hidden_columns=True,
    several_recoveries=True,
    invisible_characters=True,
    gaps_in_other_dates=True,
    guarded_scales=True,
    drifting_totals=True,
    round_amounts=True,
    challengers_tests_apart=True,
    record_and_predictive=True,
    booked_loss_component=True,
    refitted_firm_variants=True,
    estimate_from_all_losses=True,
    net_stresses=True,
)

CURRENT = RELEASE_3
RULES: Mapping[str, Rules] = {rules.name: rules for rules in (RELEASE_3, RELEASE_2, RELEASE_1)}
"""By name, the newest first."""
