"""Findings about the data themselves, whatever model is fitted to them."""

import heapq
from bisect import bisect_left
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby

import numpy as np
from scipy.special import pdtrc

from auditapp.diagnostics.similar_labels import similar_labels
from auditapp.domain.arrays import Counts
from auditapp.domain.findings import Finding, Grade
from auditapp.domain.records import (
    DatasetFacts,
    LossData,
    LossRecord,
    PeriodCount,
    ReconciliationLine,
)
from auditapp.domain.samples import YEARS_TO_COUNT_BY_YEAR, CountHistory, History, Losses
from auditapp.wording import counted, figure, first_few, sentences

_MOST_TIED, _FEWEST_TIED = 0.1, 5
_COMFORTABLE_LOSSES = 100
_COMFORTABLE_PERIODS = 60
_DOMINANT_SHARE, _MATERIAL_SHARE = 0.2, 0.1
_FAR_APART = 20
_LINES_NAMED = _A_PATTERN = 10
# An empty stretch in which the rest of the data would lead one to expect this many losses.
_IMPLAUSIBLE_ABSENCE = 15
_AROUND = 3  # times its length, on either side
_MOST_STRAYS = 5
_MANY_CENSORED = 0.01
# A pile is judged by the ties among this many amounts below it, and must be this unlikely.
_NEIGHBOURS, _CHANCE_OF_A_PILE = 10, 0.005
_FEWEST_REPEATS = 0.1  # of an amount, on average: even unrounded amounts can coincide


def _rows_left_out(data: LossData) -> Iterator[Finding]:
    facts = data.facts
    if (rejected := facts.reconciled("rejected")).row_count:
        places = [facts.place(row.source_line) for row in data.rejected[:_LINES_NAMED]]
        numbers = ", ".join(place.removeprefix("line ") for place in places)
        noun = "lines" if len(places) > 1 else "line"
        lines = "; ".join(places) if facts.parts else f"{noun} {numbers}"
        more = " ..." if rejected.row_count > _LINES_NAMED else ""
        yield Finding(
            "rejected-rows",
            "high",
            f"{counted(rejected.row_count, 'row was', 'rows were')} left out as invalid, on "
            f"{lines}{more}. The amounts that could be read total "
            f"{facts.with_unit(rejected.total)}. A rejected row could be a large loss, "
            "so the figures may be too low. Correct the file and import it again.",
        )
    if (below := facts.reconciled("below-threshold")).row_count:
        which = f"the threshold of {facts.with_unit(facts.threshold)}"
        if by_row := data.records[0].threshold is not None:
            which = "their thresholds"
        message = (
            f"Losses below {which} were left out ({_told(below, facts)}). No figure includes "
            "losses of that size."
        )
        # 10,000 is a usual threshold in euros, and leaves little of a file in thousands.
        unscaled = facts.scale and facts.threshold >= 1000 and not facts.options.threshold_scale
        if slip := bool(unscaled and not by_row and below.row_count > facts.used_count):
            message += (
                f" The threshold is in {facts.amount_unit}, as the amounts are. If whole units "
                f"were meant, give --threshold {(facts.threshold / 1000).normalize():f}k."
            )
        yield Finding("below-threshold", "high" if slip else "low", message)
    if (outside := facts.reconciled("outside-window")).row_count:
        message = f"Losses outside the observation window were left out ({_told(outside, facts)})."
        yield Finding("outside-window", "low", message)


def _repeats(data: LossData) -> Iterator[Finding]:
    repeated = data.facts.reconciled("repeated")
    if not repeated.row_count:
        return
    # Rounded amounts often coincide within a year, and seldom within a day.
    many = data.facts.date_resolution == "day" and (
        repeated.total / data.facts.used_total > _MATERIAL_SHARE
    )
    yield Finding(
        "repeated-rows",
        "medium" if many else "low",
        f"Some rows repeat the date and amount of an earlier row ({_told(repeated, data.facts)}). "
        "They were kept as separate losses. If they are copies, remove them and import again. "
        "The column repeats_line of the table loss_records identifies them.",
    )


def _shared_events(facts: DatasetFacts) -> Iterator[Finding]:
    if (shared := facts.reconciled("shared")).row_count:
        message = sentences(
            f"Some rows belong to the same event as an earlier row ({_told(shared, facts)}). They "
            "were modelled as separate losses, which understates the largest events. Use "
            "--sum-events to add up the rows of each event.",
            facts.units
            and "An event that affects several units is best modelled as one loss, so "
            "also compare with a run without --unit.",
        )
        yield Finding("shared-events", _grade_by_share(shared, facts), message)


def _uneven_thresholds(facts: DatasetFacts) -> Iterator[Finding]:
    if (uneven := facts.reconciled("below-common-threshold")).row_count:
        share = float(uneven.total / (uneven.total + facts.used_total))
        yield Finding(
            "uneven-thresholds",
            "high" if share > _MATERIAL_SHARE else "low",
            "The collection thresholds differ, so the records are complete only from "
            f"{facts.with_unit(facts.threshold)} up. Counts, totals and capital leave out the "
            f"smaller losses ({_told(uneven, facts)}). These are {share:.1%} of the total amount. "
            "Allow for them separately.",
        )


def _doubts_of_the_reading(facts: DatasetFacts) -> Iterator[Finding]:
    if (hidden := facts.reconciled("hidden")).row_count:
        yield Finding(
            "hidden-rows",
            _grade_by_share(hidden, facts),
            f"The workbook hides some rows, and they were used ({_told(hidden, facts)}). A filter "
            "hides rows but does not remove them. If they do not belong in the data, delete them "
            "and import again.",
        )
    if (reserves := facts.reconciled("reserves")).row_count:
        yield Finding(
            "reserves-left-out",
            _grade_by_share(reserves, facts),
            "The amounts include only what has been paid, so the open claims are understated. "
            f"The file also has reserves ({_told(reserves, facts)}). Add the two columns up, as "
            'in --amount "Paid + Reserve". If the payments alone are meant, name their column '
            "with --amount.",
        )
    if groups := similar_labels(unit.unit for unit in facts.units):
        named = [" and ".join(map(repr, group)) for group in groups]
        yield Finding(
            "similar-labels",
            "medium",
            f"These units have labels that nearly match: {first_few(named, _LINES_NAMED, '; ')}. "
            "They were modelled as separate units. If they are one unit, spell the label in one "
            "way and import again.",
        )


def dataset_findings(data: LossData) -> Iterator[Finding]:
    if data.facts.simulated:
        message = "The losses are simulated. No figure here describes a real firm."
        yield Finding("simulated-data", "low", message)
    yield from _rows_left_out(data)
    yield from _doubts_of_the_reading(data.facts)
    yield from _repeats(data)
    yield from _shared_events(data.facts)
    if data.facts.form == "losses":
        yield from _dominant_loss(data)
        yield from _censored(data)


def _censored(data: LossData) -> Iterator[Finding]:
    fitted = ("used", "external", "below-common-threshold")
    losses = [loss for loss in data.records if loss.status in fitted and loss.amount]
    if not (censored := [loss for loss in losses if loss.is_censored]):
        return
    message = (
        f"{len(censored):,} of {_losses(len(losses))} reached the policy limit, so their full "
        "size is unknown. The severity treats them as censored, and describes the whole loss "
        "before the limit. Period totals contain the capped amounts. The reconstruction from "
        "totals and the recorded years therefore understate the whole losses."
    )
    if above := [loss for loss in censored if loss.amount != loss.policy_limit]:
        message += (
            f" In {counted(len(above), 'row')} the amount is above the limit, first on "
            f"{data.facts.place(above[0].source_line)}. The severity does not use the part above "
            "the limit. If the amounts are not capped, give --column limit= to ignore the limits."
        )
    many = above or len(censored) >= _MANY_CENSORED * len(losses)
    yield Finding("censored-losses", "medium" if many else "low", message)


def maybe_totals(data: LossData) -> Iterator[Finding]:
    counts = [row.count for row in data.counts]
    if data.facts.options.form is None and len(counts) >= _A_PATTERN and set(counts) == {1}:
        yield Finding(
            "maybe-totals",
            "high",
            "Every period has exactly one row, so the rows are probably period totals. This run "
            "treated them as single losses. State which they are with --form totals or --form "
            "losses.",
        )


def history_findings(history: History) -> Iterator[Finding]:
    yield from _uneven_thresholds(history.data.facts)
    yield from partial_periods(history)
    if history.data.facts.date_resolution != "none":
        yield from _gaps(history)


def partial_periods(history: History) -> Iterator[Finding]:
    period = history.period
    for row in history.partial:
        yield Finding(
            "partial-period",
            "medium" if row.total > max(whole.total for whole in history.whole) else "low",
            f"The records cover only part of {row.period}, so that {period} was left out of the "
            f"totals and counts ({_losses(row.count or 0)}, total "
            f"{history.data.facts.with_unit(row.total)}). If the {period} is complete, give the "
            "observation window with --from and --to.",
        )


def few_periods(history: History) -> Iterator[Finding]:
    if history.filled_periods < _COMFORTABLE_PERIODS:
        yield Finding(
            "few-periods",
            "medium",
            f"Only {counted(history.filled_periods, history.period)} have a loss. So few totals "
            "cannot determine the distribution or its intervals well.",
        )


def _gaps(history: History) -> Iterator[Finding]:
    stretches = [list(rows) for filled, rows in groupby(history.whole, _has_losses) if not filled]
    longest = max(stretches, key=len, default=[])
    if not longest:
        return
    seen = history.counts if history.has_counts else history.totals > 0
    start, length = history.whole.index(longest[0]), len(longest)
    # Where losses become more frequent, an early lull is judged by its own times.
    around = seen[max(start - _AROUND * length, 0) : start + (1 + _AROUND) * length]
    rate = min(part.sum() / max(part.size - length, 1) for part in (seen, around))
    if rate * length <= _IMPLAUSIBLE_ABSENCE:
        return
    year = history.period.per_year
    cause = "Look for missing records or a mistyped date, or set --from and --to."
    gaps = [stretch for stretch in stretches if len(stretch) >= min(length, year)]
    if strays := _strays(history.data, gaps):
        place = history.data.facts.place
        named = ", ".join(f"{place(row.source_line)} ({row.loss_date})" for row in strays)
        cause = (
            f"Only {counted(len(strays), 'row lies', 'rows lie')} far from the other dates: "
            f"{named}. Correct any date that is mistyped, or set --from and --to."
        )
    yield Finding(
        "data-gap",
        "high" if length >= year else "medium",
        f"No loss is recorded from {longest[0].period} to {longest[-1].period}, where about "
        f"{rate * length:,.0f} would be expected. {cause} Each empty period counts as a period "
        "without a loss. That lowers the average loss, and makes the periods look more uneven. "
        "VaR can therefore be too high or too low.",
    )


def _strays(data: LossData, gaps: list[list[PeriodCount]]) -> list[LossRecord]:
    """The few rows that a gap parts from all the others."""
    strays: set[LossRecord] = set()
    dated = sorted((row.loss_date, row) for row in data.used if row.loss_date)
    for gap in gaps:
        before = bisect_left(dated, (gap[0].first_day,))
        fewer, more = sorted((dated[:before], dated[before:]), key=len)
        if len(fewer) <= min(_MOST_STRAYS, len(more) / _A_PATTERN):
            strays.update(row for _, row in fewer)
    return sorted(strays)


def _dominant_loss(data: LossData) -> Iterator[Finding]:
    """A heavy tail often has one. It is high only if the loss also stands far from the next."""
    largest, *others = heapq.nlargest(2, data.used, key=lambda loss: loss.amount)
    share = float(largest.amount / data.facts.used_total) if largest.amount else 0.0
    where = largest.loss_date or data.facts.place(largest.source_line)
    if share >= _DOMINANT_SHARE:
        apart = all(largest.amount >= _FAR_APART * other.amount for other in others)
        message = sentences(
            f"One loss, {data.facts.with_unit(largest.amount)} on {where}, is {share:.0%} of the "
            "total.",
            apart and f"It is over {_FAR_APART} times the next largest.",
            "The tail of every model depends heavily on this loss. Check the record, and "
            "consider whether such a loss could happen again.",
        )
        yield Finding("dominant-loss", "high" if apart else "medium", message)


def _has_losses(row: PeriodCount) -> bool:
    return bool(row.count or row.total)


def _told(line: ReconciliationLine, facts: DatasetFacts) -> str:
    return f"{_losses(line.row_count)}, total {facts.with_unit(line.total)}"


def _grade_by_share(line: ReconciliationLine, facts: DatasetFacts) -> Grade:
    return "high" if line.total > facts.used_total * Decimal(_MATERIAL_SHARE) else "medium"


def _losses(count: int) -> str:
    return counted(count, "loss", "losses")


def loss_findings(losses: Losses, *, body_matters: bool = True) -> Iterator[Finding]:
    """`body_matters` is whether the small losses shape the champion's tail, as in a family."""
    of_the_body: Grade = "high" if body_matters else "medium"
    if losses.smaller:
        smaller = _losses(losses.smaller)
        message = f"Losses below {losses.threshold:,.10g} were left out of this fit ({smaller})."
        yield Finding("below-threshold", "low", message)
    if losses.external:
        message = (
            f"The severity was fitted to {losses.amounts.size:,} losses, of which "
            f"{losses.external:,} are external. These are used as recorded above their "
            "thresholds, without scaling to this firm. They are not counted in the frequency. To "
            'see their effect, compare with a run that sets external_losses = "ignore".'
        )
        yield Finding("external-losses", "medium", message)
    if losses.zeros:
        message = (
            "Amounts of zero were left out of the severity and the frequency "
            f"({_losses(losses.zeros)}). This does not change any total."
        )
        yield Finding("zero-losses", "low", message)
    amounts, ties = np.unique(losses.amounts[~losses.censored], return_counts=True)
    if _ends_in_a_pile(ties):
        which = " that is not marked as censored" if losses.censored.any() else ""
        message = (
            f"{ties[-1]:,} losses are exactly {amounts[-1]:,.15g}, which is the largest amount"
            f"{which}. They look capped at a policy limit. They were fitted as exact amounts, "
            "which makes the tail too light. Give each loss's limit in a column named limit, or "
            "supply the full amounts."
        )
        yield Finding("piled-losses", "high", message)
        amounts, ties = amounts[:-1], ties[:-1]
    if ties.max(initial=0) >= max(_MOST_TIED * losses.amounts.size, _FEWEST_TIED):
        message = (
            f"{ties.max():,} of {losses.amounts.size:,} losses are exactly "
            f"{figure(float(amounts[ties.argmax()]))}. The severity models assume continuous "
            "amounts. A flexible model may therefore be chosen because it fits this repeated "
            "amount, even if it fits the tail badly. Supply unrounded amounts, or set a "
            "threshold above this amount."
        )
        yield Finding("tied-losses", of_the_body, message)
    if losses.amounts.size < _COMFORTABLE_LOSSES:
        message = (
            f"There are only {losses.amounts.size} losses. That is too few to distinguish a light "
            "tail from a heavy one. The true figure may well lie outside the interval."
        )
        yield Finding("few-losses", "high" if losses.amounts.size < 30 else "medium", message)
        return
    if np.ptp(losses.limits):
        return
    smallest, tenth, fifth = np.quantile(losses.amounts, [0, 0.1, 0.2])
    # Where losses thin out towards the smallest, the first decile is far wider than the second.
    abrupt = tenth - smallest <= 1.3 * (fifth - tenth)
    if abrupt and smallest - losses.threshold > max(3 * (tenth - smallest), 0.01 * smallest):
        message = (
            f"The losses start abruptly at {figure(float(smallest))}, as if smaller ones were not "
            "recorded. Every severity is then fitted as if smaller losses never happen, which "
            "distorts it. If there is a collection threshold, give it with --threshold."
        )
        yield Finding("undeclared-threshold", of_the_body, message)


def _ends_in_a_pile(ties: Counts) -> bool:
    """Rounding ties the next largest amounts too, and no less often, since a tail thins out."""
    if ties.size < 2 or ties[-1] < 2:
        return False
    repeats = np.sort(ties[-1 - _NEIGHBOURS : -1]) - 1
    # The most tied of them is left out, since it may be the pile of a lower limit.
    usual = _FEWEST_REPEATS + repeats[: max(repeats.size - 1, 1)].mean()
    return bool(pdtrc(ties[-1] - 2, usual) < _CHANCE_OF_A_PILE)


def few_counts(
    history: CountHistory,
    effect: str = "The fitted frequency and its intervals do not include that variation.",
) -> Iterator[Finding]:
    if history.counts.size < YEARS_TO_COUNT_BY_YEAR * history.period.per_year:
        message = (
            f"The counts cover only {history.label}. That is too short to show how much one year "
            f"differs from another. {effect}"
        )
        yield Finding("few-periods", "medium", message)
