"""Lists of runs and of losses, for a person at a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from auditapp.cli.output import print_table, say, say_wrapped
from auditapp.render.blocks import Cells, Table
from auditapp.render.blocks import Row as TableRow
from auditapp.reporting.listings import losses_table, runs_table
from auditapp.services.summaries import losses_in_words

if TYPE_CHECKING:
    from auditapp.services.losses import UsedLosses

Row = Mapping[str, Any]
_LONGEST_DESCRIPTION = 40


def print_runs(rows: Sequence[Row], *, verbose: bool) -> None:
    print_filled((table := runs_table(rows, verbose=verbose)).rows)
    if table.caption:
        say_wrapped(table.caption)


def print_losses(found: "UsedLosses") -> None:
    facts = found.run.header.dataset.facts
    for line in losses_in_words(found):
        say_wrapped(line)
    if found.rows:
        say()
        print_filled(losses_table(found.rows, facts, _LONGEST_DESCRIPTION).rows)
    if len(found.rows) < len(found.records):
        say(f"These are the largest {len(found.rows):,}. To see more, use --top N or --csv.")


def print_filled(rows: Iterable[Cells | TableRow]) -> None:
    """Without the columns that are empty in every row."""
    table = Table(rows)
    names, numeric = table.headings, table.numeric
    right = [at for at, name in enumerate(names) if name in numeric]
    print_table([names, *([row[name].text for name in names] for row in table.rows)], right=right)
