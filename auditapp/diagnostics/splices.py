"""The finding about a splice whose tail can be read in two ways."""

import math
from collections.abc import Callable, Iterator

from auditapp.aggregation.lattice_total import rough_var
from auditapp.aggregation.unit_model import UnitModel
from auditapp.distributions.continuous import Continuous
from auditapp.distributions.notation import stated_severity
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding, Grade
from auditapp.wording import figure, measure_name

_NOTICEABLE, _MATERIAL = 1.01, 1.1
_TOLERANCE = 1e-3
_MEANINGS = {
    True: ("excess", "the amount by which a loss exceeds the splice point"),
    False: ("conditional", "the whole loss, given that it exceeds the splice point"),
}


def unstated_tail(
    severity: str, model_with: Callable[[Continuous], UnitModel], level: float
) -> Iterator[Finding]:
    """`model_with` gives the model of a year that has a severity from the ground up."""
    stated = stated_severity(severity)
    if not stated.unsaid_tails:
        return
    try:
        other = model_with(stated_severity(severity, other_tails=True).distribution)
    except InputError:  # only one reading is possible
        return
    as_read = rough_var(model_with(stated.distribution).total(_TOLERANCE), level)
    otherwise = rough_var(other.total(_TOLERANCE), level)
    low, high = sorted([as_read, otherwise])
    if high <= _NOTICEABLE * low or math.isinf(low):
        return
    grade: Grade = "high" if high > _MATERIAL * low else "medium"
    if all(tail.family == "gpd" for tail in stated.unsaid_tails):
        grade = "low"  # nearly everyone means the excess by it
    tail = stated.unsaid_tails[0]
    word, meaning = _MEANINGS[tail.as_excess]
    other_word, other_meaning = _MEANINGS[not tail.as_excess]
    text = tail.text if len(tail.text) <= 80 else "..."
    yield Finding(
        "unstated-tail",
        grade,
        f"The splice does not say what its tail describes. It was read as {meaning}, which gives "
        f"a {measure_name('var', level)} of {figure(as_read, 3)}. It could also be "
        f"{other_meaning}, which gives {figure(otherwise, 3)}. Write {word}({text}) for the "
        f"first, or {other_word}({text}) for the second.",
    )
