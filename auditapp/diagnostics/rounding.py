"""The finding that amounts are rounded, and what the tests did about it."""

import numpy as np

from auditapp.domain.arrays import Array
from auditapp.domain.findings import Finding
from auditapp.validation.heaps import Heaps
from auditapp.wording import counted


def rounded_amounts(amounts: Array, heaps: Heaps, untested: int) -> Finding:
    """`untested` losses lie too close to the threshold to be tested."""
    tied = amounts[heaps.lower < heaps.upper]
    most, commonest = np.count_nonzero(tied == heaps.commonest), f"{heaps.commonest:,.10g}"
    message = (
        f"The amounts look rounded: {tied.size:,} of {amounts.size:,} losses lie at repeated "
        f"amounts, and {most:,} are exactly {commonest}. The tests allow for this. They treat a "
        "round amount as a range of amounts."
    )
    if untested:
        message += (
            f" They leave out {counted(untested, 'small loss', 'small losses')}, because rounding "
            "decides which losses of that size are recorded."
        )
    message += " The figures use all amounts as recorded."
    # Rounding makes many heaps. One heap alone may be the limit of some of the policies.
    if 3 * most > 2 * tied.size and heaps.commonest > amounts.min():
        message += (
            f" Check that {commonest} is not a policy limit. If it is, the tail is too light. "
            "Then give each loss's limit in a column named limit."
        )
        return Finding("tied-losses", "medium", message)
    return Finding("tied-losses", "low", message)
