"""The words and tables for a service's answer that a terminal and a browser both show."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.records import exact_sum
from auditapp.render.blocks import Table
from auditapp.render.cells import Cell, amount, interval, number
from auditapp.reporting.plain import plain
from auditapp.wording import (
    counted,
    exact,
    figure,
    in_plain_words,
    measure_name,
    sentences,
    shortened,
    signed,
)

if TYPE_CHECKING:  # these load the numerics
    from auditapp.services.audit.movement import FigureMovement, Movement
    from auditapp.services.audit.verify import DatabaseCheck
    from auditapp.services.losses import UsedLosses

_LONGEST_VALUE = 400


def losses_in_words(found: "UsedLosses") -> Iterator[str]:
    header, facts = found.run.header, found.run.header.dataset.facts
    total = sentences(exact(exact_sum(loss.amount for loss in found.records)), facts.amount_unit)
    where = f" in {found.unit}" if found.unit else ""
    yield (
        f"Run {header.id} used {counted(len(found.records), 'loss', 'losses')}{where}, with a "
        f"total of {total}."
    )
    read = "".join(f" ({r.how})" for r in facts.readings if r.subject == "file" and not facts.parts)
    yield f"They are in dataset {header.dataset.reference}, from {facts.source_name}{read}."
    if header.spec.severity_trend:
        yield "The amounts are shown before the run's severity_trend is applied."


def of_database(verdict: "DatabaseCheck") -> Iterator[str]:
    chain = verdict.chain
    yield (
        f"Checked {counted(chain.rows, 'row')} against {counted(chain.length, 'audit event')}. "
        "Also checked the triggers that protect the rows."
    )
    yield f"Latest hash: {chain.head}"
    if not chain.rows:
        yield "This database holds no dataset and no run. Check that --db names the right one."
    for checkpoint in (checkpoint for checkpoint in verdict.checkpoints if checkpoint.ok):
        where = f"on {checkpoint.created_at} in {checkpoint.path}"
        yield f"The first {checkpoint.length:,} events are those signed {where}."
        if not checkpoint.key_trusted:
            yield (
                "The checkpoint carries its own key, with the fingerprint "
                f"{checkpoint.fingerprint}. That key could be anyone's. To check who signed it, "
                "give the signer's key with --public-key."
            )
    if not verdict.checkpoints:
        yield (
            "This check cannot detect that the latest events were removed, that an old copy was "
            "restored, or that the whole chain was rewritten. To detect those, give a signed "
            "--checkpoint."
        )
    for report in verdict.reports:
        if issue := report.issue:
            yield (
                f"{report.path} was issued for run {issue.run_id} by {issue.actor} at "
                f"{plain(issue.issued_at)}. The run's state was {issue.state}, and is now "
                f"{report.state_now}."
            )


def ends_of(movement: "Movement") -> Iterator[str]:
    for label, run in (("From", movement.old), ("To", movement.new)):
        header = run.header
        yield (
            f"{label} run {header.id}: {header.name}, version {header.version}, on "
            f"{header.dataset.reference} ({run.review_status.state})"
        )


def steps_of(movement: "Movement") -> Iterator[list[list[str]]]:
    """A table for the gross figures and one for any net figures. Each begins with its headings."""
    for label, figures in (("", movement.figures), ("Net of insurance", movement.net_figures)):
        if figures:
            first, last = (f"Run {run.header.id}" for run in (movement.old, movement.new))
            steps = (step.step.capitalize() for step in figures[0].steps)
            yield [[label, first, *steps, last, "Change"], *map(_moved, figures)]


def notes_of(movement: "Movement") -> Iterator[str]:
    reasons = (
        movement.new.header.dataset.reason if movement.data else None,
        movement.new.header.reason,
    )
    yield from (f"Reason given: {reason}" for reason in dict.fromkeys(filter(None, reasons)))
    yield from movement.notes


def _moved(row: "FigureMovement") -> list[str]:
    name, changes = measure_name(row.measure, row.level), (signed(s.change) for s in row.steps)
    return [name, figure(row.old), *changes, figure(row.new), signed(row.change)]


def moments_of(movement: "Movement") -> Iterator[Table]:
    first, last = (f"run {run.header.id}" for run in (movement.old, movement.new))
    for unit, changes in groupby(movement.moments, lambda change: change.unit):
        rows = list(changes)
        scales = (in_plain_words(scale) for scale in (rows[0].old_scale, rows[0].new_scale))
        caption = sentences(
            f"The reconstruction{'' if unit == WHOLE_FILE else f' of {unit}'}.",
            f"Both runs' moments are on the scale of {first} ({next(scales)}).",
            rows[0].old_scale != rows[0].new_scale
            and f"The λ of {last} are on its own scale ({next(scales)}), so they differ even if "
            "the totals do not.",
        )
        cells = (
            {
                "k": number(row.k),
                f"Moment, {first}": amount(row.old),
                "Its interval": interval(row.lower, row.upper),
                f"Moment, {last}": amount(row.new),
                "Note": Cell("outside" if row.within_interval is False else None),
                f"λ, {first}": amount(row.old_lambda, 6),
                f"λ, {last}": amount(row.new_lambda, 6),
            }
            for row in rows
        )
        yield Table(cells, caption)


def changes_of(name: str, old: object, new: object) -> Iterator[str]:
    """Of a setting that has parts, such as a scenario, only the parts that differ."""
    before, after = _parts(old), _parts(new)
    if before is None or after is None:
        yield f"{name}: {value_in_words(old)} -> {value_in_words(new)}"
        return
    for key in before | after:
        if before.get(key) != after.get(key):
            yield from changes_of(f"{name}, {key}", before.get(key), after.get(key))


def _parts(value: object) -> dict[str, object] | None:
    if isinstance(value, list | tuple) and all(isinstance(entry, dict) for entry in value):
        return {entry.get("name") or str(n): entry for n, entry in enumerate(value, 1)}
    return value if isinstance(value, dict) else None


def value_in_words(value: object) -> str:
    return shortened(in_plain_words(plain(value)), _LONGEST_VALUE)
