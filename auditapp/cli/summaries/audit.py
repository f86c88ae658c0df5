"""The outcome of a verification, a replay or a comparison, for a person at a terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from auditapp.cli.output import print_table, say, say_blocks, say_unshown, say_wrapped
from auditapp.cli.summaries.dataset import print_bridge
from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.titles import model_label
from auditapp.render.blocks import Table, Text
from auditapp.render.cells import Cell, amount, interval, number
from auditapp.reporting.plain import plain
from auditapp.reporting.sections.movement import causes_in_words, causes_table, losses_table
from auditapp.wording import (
    counted,
    figure,
    in_plain_words,
    measure_name,
    sentences,
    shortened,
    signed,
)

if TYPE_CHECKING:
    from auditapp.services.audit.comparison import Difference
    from auditapp.services.audit.movement import FigureMovement, Movement
    from auditapp.services.audit.replay import Replay
    from auditapp.services.audit.verify import DatabaseCheck
    from auditapp.services.packs.check import PackCheck
    from auditapp.store.verification import Problem

_MOST_SHOWN, _LONGEST_VALUE = 30, 400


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


def of_pack(verdict: "PackCheck") -> Iterator[str]:
    yield f"Checked {counted(verdict.files, 'file')} of run {verdict.run}."
    if not verdict.problems:
        if not verdict.report_checked:
            yield (
                "The pack was made by a reader, or by the first release. Anyone could have "
                "replaced its report. Take the figures from run.json, or print the report again "
                "from the database."
            )
        yield "Its source, specification, results and review agree with these audit events:"
        yield from (f"{row['sequence']} {row['action']} {row['hash']}" for row in verdict.events)
        if review := verdict.review:
            approver = f" It was approved by {review.approved_by}." if review.approved_by else ""
            yield f"When the pack was made, the run's state was {review.state}.{approver}"
        yield (
            "A pack cannot prove that its events come from the database. To confirm that, "
            "compare each hash above with the event of the same number in: auditapp audit log "
            "--csv"
        )
        yield (
            "These files match their checksums, but were not compared with the audit events: "
            f"{', '.join(verdict.manifest_only)}. In run.json, only the capital, the author and "
            "the review were compared."
        )


def passed_pack(verdict: "PackCheck") -> str:
    """The first line for a pack without problems."""
    if verdict.report_checked:
        return "Verified."
    return "The results are verified. The report was not checked, as no audit event records it."


def print_verdict(problems: Sequence["Problem"], lines: Iterable[str], passed: str) -> None:
    say(f"FAILED: {counted(len(problems), 'problem')}." if problems else passed)
    for problem in problems[:_MOST_SHOWN]:
        say_wrapped(f"{problem.subject}: {problem.message}", "  ", hanging="    ")
    say_unshown(len(problems) - _MOST_SHOWN)
    for line in lines:
        say_wrapped(line)


def print_replay(replay: "Replay") -> None:
    found = replay.comparison
    compared = (
        f"{counted(replay.figures, 'figure')} to a relative tolerance of {replay.tolerance:g}"
    )
    if replay.ok:
        how = ", to the last bit" if replay.identical else ""
        if replay.known_faults:
            how += f", with {counted(len(replay.known_faults), 'known fault')}"
        say(f"Run {replay.run} is reproduced{how}. Compared {compared}.")
    else:
        say(
            f"MISMATCH in run {replay.run}: {counted(len(found.mismatches), 'difference')}. "
            f"Compared {compared}.\n"
        )
        _print_differences(found.mismatches)
    if replay.known_faults:
        say_wrapped("\nAn earlier release had these faults, and a replay repeats them:")
    for fault in replay.known_faults:
        say_wrapped(f"- {fault}", "  ", hanging="  ")
    if found.within_error:
        say_wrapped(
            "\nSome results differ by no more than the error of a simulation or of a numerical "
            f"search: {counted(len(found.within_error), 'figure')}."
        )
    _print_changes(found.changes)
    for note in replay.notes:
        say_wrapped(f"\n{note}")
    _print_pairs("The software has changed since the run was made (then -> now):", replay.versions)
    if not replay.versions:
        say("The program and its libraries have the versions that the run used.")


def _print_differences(differences: Sequence["Difference"]) -> None:
    rows = (
        [row.table, row.row, row.column or "", _cell(row.stored), _cell(row.replayed)]
        for row in differences[:_MOST_SHOWN]
    )
    print_table([["Table", "Row", "Column", "Stored", "Replayed"], *rows])
    say_unshown(len(differences) - _MOST_SHOWN)


def _print_changes(changes: Sequence["Difference"]) -> None:
    if not changes:
        return
    tables = Counter(row.table for row in changes)
    listed = ", ".join(f"{count:,} in {table}" for table, count in tables.items())
    say_wrapped(
        f"\nToday's software gives different supporting results: {listed}. Use --json to see them."
    )
    verdicts = [row for row in changes if (row.table, row.column) == ("model_verdicts", "verdict")]
    if conclusions := [*verdicts, *(row for row in changes if row.table == "findings")]:
        say("These verdicts and findings differ. Read them before you rely on the run.\n")
        _print_differences(conclusions)


def print_movement(movement: "Movement") -> None:
    for label, run in (("From", movement.old), ("To", movement.new)):
        header = run.header
        say(
            f"{label} run {header.id}: {header.name}, version {header.version}, on "
            f"{header.dataset.reference} ({run.review_status.state})"
        )
    for label, figures in (("", movement.figures), ("Net of insurance", movement.net_figures)):
        if figures:
            first, last = (f"Run {run.header.id}" for run in (movement.old, movement.new))
            steps = (step.step.capitalize() for step in figures[0].steps)
            table = [[label, first, *steps, last, "Change"], *map(_moved, figures)]
            say()
            print_table(table, right=range(1, len(table[0])))
    if movement.figures:
        later = (step.champion for step in movement.figures[0].steps)
        models = groupby([movement.old.results.headline.model, *later])
        labels = (model_label(name) for name, _ in models)
        say_wrapped(f"Champion: {' -> '.join(labels)}")
    found = movement.explanation
    told = Text(causes_in_words(found), "apart")
    say_blocks(causes_table(found), told, losses_table(found), *_moments(movement))
    if movement.data:
        say("\nData")
        print_bridge(movement.data)
    _print_pairs("Specification", movement.specification)
    _print_pairs("Software", movement.versions)
    reasons = (
        movement.new.header.dataset.reason if movement.data else None,
        movement.new.header.reason,
    )
    for reason in dict.fromkeys(filter(None, reasons)):
        say_wrapped(f"\nReason given: {reason}")
    for note in movement.notes:
        say_wrapped(f"\n{note}")
    if movement.is_stored:
        say(
            f"\nThe explanation is stored. The report of run {movement.new.header.id} now shows it."
        )


def _moved(row: "FigureMovement") -> list[str]:
    name, changes = measure_name(row.measure, row.level), (signed(s.change) for s in row.steps)
    return [name, figure(row.old), *changes, figure(row.new), signed(row.change)]


def _moments(movement: "Movement") -> Iterator[Table]:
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


def _print_pairs(title: str, pairs: Mapping[str, Sequence[object]]) -> None:
    if pairs:
        say(f"\n{title}")
    for name, (old, new) in pairs.items():
        for change in _changes(name, old, new):
            say_wrapped(change, "  ", hanging="    ")


def _changes(name: str, old: object, new: object) -> Iterator[str]:
    """Of a setting that has parts, such as a scenario, only the parts that differ."""
    before, after = _parts(old), _parts(new)
    if before is None or after is None:
        yield f"{name}: {_cell(old)} -> {_cell(new)}"
        return
    for key in before | after:
        if before.get(key) != after.get(key):
            yield from _changes(f"{name}, {key}", before.get(key), after.get(key))


def _parts(value: object) -> dict[str, object] | None:
    if isinstance(value, list | tuple) and all(isinstance(entry, dict) for entry in value):
        return {entry.get("name") or str(n): entry for n, entry in enumerate(value, 1)}
    return value if isinstance(value, dict) else None


def _cell(value: object) -> str:
    return shortened(in_plain_words(plain(value)), _LONGEST_VALUE)
