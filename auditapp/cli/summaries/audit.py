"""The outcome of a verification, a replay or a comparison, for a person at a terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from auditapp.cli.output import print_table, say, say_blocks, say_unshown, say_wrapped
from auditapp.cli.summaries.dataset import print_bridge
from auditapp.domain.titles import model_label
from auditapp.render.blocks import Text
from auditapp.reporting.sections.movement import causes_in_words, causes_table, losses_table
from auditapp.services.summaries import (
    changes_of,
    ends_of,
    moments_of,
    notes_of,
    steps_of,
    value_in_words,
)
from auditapp.wording import counted

if TYPE_CHECKING:
    from auditapp.services.audit.comparison import Difference
    from auditapp.services.audit.movement import Movement
    from auditapp.services.audit.replay import Replay
    from auditapp.services.packs.check import PackCheck
    from auditapp.store.verification import Problem

_MOST_SHOWN = 30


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
        [
            row.table,
            row.row,
            row.column or "",
            value_in_words(row.stored),
            value_in_words(row.replayed),
        ]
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
    say("\n".join(ends_of(movement)))
    for table in steps_of(movement):
        say()
        print_table(table, right=range(1, len(table[0])))
    if movement.figures:
        later = (step.champion for step in movement.figures[0].steps)
        models = groupby([movement.old.results.headline.model, *later])
        labels = (model_label(name) for name, _ in models)
        say_wrapped(f"Champion: {' -> '.join(labels)}")
    found = movement.explanation
    told = Text(causes_in_words(found), "apart")
    say_blocks(causes_table(found), told, losses_table(found), *moments_of(movement))
    if movement.data:
        say("\nData")
        print_bridge(movement.data)
    _print_pairs("Specification", movement.specification)
    _print_pairs("Software", movement.versions)
    for note in notes_of(movement):
        say_wrapped(f"\n{note}")
    if movement.is_stored:
        say(
            f"\nThe explanation is stored. The report of run {movement.new.header.id} now shows it."
        )


def _print_pairs(title: str, pairs: Mapping[str, Sequence[object]]) -> None:
    if pairs:
        say(f"\n{title}")
    for name, (old, new) in pairs.items():
        for change in changes_of(name, old, new):
            say_wrapped(change, "  ", hanging="    ")
