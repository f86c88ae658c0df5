"""Findings: what a reader must know before relying on a figure."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from auditapp.domain.finding_kinds import kind_of

Grade = Literal["high", "medium", "low"]
GRADES: tuple[Grade, ...] = get_args(Grade)
"""The gravest first."""
Code = str
"""That of a kind in `finding_kinds`. A test finds any that is misspelt."""

WHOLE_FILE = "total"
"""The unit of measure that holds every loss of a dataset."""


@dataclass(frozen=True)
class Finding:
    """Something that a reader must know before relying on a figure.

    Attributes
    ----------
    code : str
        The kind of finding. A program should act on this, and not on the message.
    severity : {"high", "medium", "low"}
        How grave it is.
    message : str
        What was found, and what to do.
    unit : str
        The unit of measure that it is about.

    Notes
    -----
    The page "Findings" of the manual gives the rule for each code.

    Examples
    --------
    >>> import auditapp
    >>> [finding] = auditapp.from_moments([0.9, 0.5]).findings
    >>> finding.code, finding.severity
    ('infeasible-moments', 'high')
    """

    code: Code
    severity: Grade
    message: str
    unit: str = WHOLE_FILE


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    def rank(finding: Finding) -> tuple[int, bool]:
        return GRADES.index(finding.severity), not kind_of(finding.code).is_cause

    return tuple(sorted(findings, key=rank))


def by_code(findings: Iterable[Finding]) -> dict[tuple[Grade, Code], list[Finding]]:
    groups: dict[tuple[Grade, Code], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.severity, finding.code), []).append(finding)
    return groups
