"""All that a report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from auditapp.domain.movement import StoredExplanation
from auditapp.domain.records import AuditEvent, ListedLoss, PeriodCount
from auditapp.domain.run_records import ReviewStatus, RunHeader, StoredRun

Medium = Literal["pages", "sheets"]
"""Pages have charts and little room. Sheets have no charts, and every row of every unit."""
PAPERS = {"a4": "A4", "letter": "Letter"}


@dataclass(frozen=True)
class ReportStyle:
    """A firm's own choices. They change how a report looks, and no figure in it."""

    entity: str | None = None
    logo: bytes | None = None
    currency: str | None = None
    reporting_date: date | None = None
    paper: str = "A4"
    templates: Path | None = None
    word_template: bytes | None = None


@dataclass(frozen=True)
class EarlierRun:
    header: RunHeader
    review_status: ReviewStatus
    figure: float | None
    """Its counterpart of the reported run's headline, if it has one."""


@dataclass(frozen=True)
class ReportData:
    run: StoredRun
    head: AuditEvent
    counts: Sequence[PeriodCount]
    earlier: Sequence[EarlierRun]
    """Of the same name and kind, the latest first, as they stood at `head`."""
    largest: Sequence[ListedLoss] = ()
    explained: StoredExplanation | None = None
    relatives: Sequence[StoredRun] = ()
    """The other runs about its model: the first one, and the validations and resamplings."""
    stresses: Sequence[StoredRun] = ()
    """The stress tests of its model, in order."""

    @property
    def mark(self) -> str:
        """What every page says of the review. Empty for an approved run."""
        marks = {"approved": "", "superseded": "SUPERSEDED", "rejected": "DRAFT (REJECTED)"}
        mark = marks.get(self.run.review_status.state, "DRAFT")
        return mark or ("APPROVAL EXPIRED" if self.run.is_expired else "")

    @property
    def compared(self) -> EarlierRun | None:
        """The last approved version; or, if there is none, the last that has a figure."""
        approved = next((run for run in self.earlier if run.review_status.approved_by), None)
        return approved or next((run for run in self.earlier if run.figure is not None), None)

    @property
    def listed(self) -> Sequence[EarlierRun]:
        """Those of the earlier runs that the report has room for."""
        return self.earlier[:8]
