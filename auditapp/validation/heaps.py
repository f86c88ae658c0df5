"""Heaps of equal amounts, and the range of true amounts that each loss in a heap stands for.

They are found from the ties alone. A change of currency or a price index moves an amount off its
round value, and leaves the ties as they were.
"""

import math
from dataclasses import dataclass

import numpy as np

from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.validation.checks import FEWEST_FOR_A_PASS

# A test resolves a share of about 1 / √n, so a heap matters from a multiple of √n losses.
_ROOTS_TO_MATTER, _FEWEST_TO_MATTER = 0.25, 5
_ROOTS_TO_SPREAD = 0.04
_NEIGHBOURS_IN_TIME, _OFTEN = 3, 0.009
# The next round amount is at most twice as large, and a little more once both are rounded again.
_REACH = 2.05
_COMPARABLE = 0.5
_LONE_HALF_WIDTH = 0.25
_PILE_TO_LOSSES_ABOVE = 5
# So many losses may go untested for each loss in a heap at the threshold.
_MOST_LEFT_OUT_FOR_EACH = 10
_BLUR_IN_WIDTHS, _BLUR_IN_DEVIATIONS, _WIDEST_BLUR = 4.0, 0.75, 1.0
# Multiples of these fill the unit square evenly. What is tested then does not depend on a seed.
_LAYER_STEP, _PLACE_STEP = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Heaps:
    """Each array has an entry for each loss."""

    lower: Array
    upper: Array
    """The range of its true amount. Both ends are the recorded amount if it is in no heap."""
    spread: Array
    """An amount in that range, such that a heap covers its range evenly on a log scale."""
    thresholds: Array
    """Raised to where rounding cannot have carried losses across the recorded threshold."""
    movable: Mask
    """Neither censored nor in a pile at a limit."""
    blur: float
    """The ranges are not known exactly. Detail finer than this, in log amounts, says nothing."""
    end: float
    """Above this amount no heap matters, and nothing is blurred."""
    commonest: float
    """The amount of the largest heap."""

    @classmethod
    def of(cls, amounts: Array, thresholds: Array, caps: Array, days: Counts) -> "Heaps | None":
        """None if the ties are too few to move a test. The losses are in the order of time."""
        exact = np.flatnonzero(amounts < caps)
        ties, enough = _Ties.of(amounts[exact]), _enough(amounts.size)
        # Under a monthly index a heap falls into many small ones, which matter together.
        is_split = ties.counts.max(initial=0) < enough
        if is_split and not _often_repeated(amounts[exact], days[exact]):
            return None
        movable, sizes = amounts < caps, np.zeros(amounts.size)
        lower, upper, place = amounts.copy(), amounts.copy(), np.zeros(amounts.size)
        fewest = max(_ROOTS_TO_SPREAD * math.sqrt(amounts.size), 2)
        for heap in np.flatnonzero(ties.counts >= fewest).tolist():
            rows = exact[ties.rows(heap)]
            if ties.is_a_pile(heap):
                movable[rows] = False
            else:
                lower[rows], upper[rows] = ties.ranges(heap)
                sizes[rows], place[rows] = rows.size, _evenly(rows.size, _PLACE_STEP)
        if sizes.max() < (2 if is_split else enough):
            return None
        upper = np.minimum(upper, np.minimum(caps, amounts.max()))
        raised = _clear_of_rounding(amounts, thresholds, lower, upper)
        lower = np.maximum(lower, thresholds)
        spread = lower * (upper / lower) ** place
        tested = spread >= raised
        large = (sizes >= (2 if is_split else _enough(int(tested.sum())))) & (amounts > raised)
        blur, end = _blur(lower[large], upper[large], sizes[large], spread[tested])
        return cls(lower, upper, spread, raised, movable, blur, end, amounts[sizes.argmax()])


@dataclass(frozen=True, eq=False)
class _Ties:
    """The distinct amounts in rising order, with the rows that have each."""

    amounts: Array
    counts: Counts
    order: Counts
    ends: Counts
    """Where the rows of each amount end in `order`."""

    @classmethod
    def of(cls, amounts: Array) -> "_Ties":
        order = np.argsort(amounts, kind="stable")
        distinct, counts = np.unique(amounts, return_counts=True)
        return cls(distinct, counts, order, counts.cumsum())

    def rows(self, heap: int) -> Counts:
        return self.order[self.ends[heap] - self.counts[heap] : self.ends[heap]]

    def _reach(self, heap: int) -> Counts:
        ends = self.amounts[heap] * np.array([1 / _REACH, _REACH])
        return np.asarray(self.amounts.searchsorted(ends))

    def _within_reach(self, heap: int) -> tuple[Counts, Counts]:
        """The tied amounts below and above, the nearest first."""
        start, stop = self._reach(heap)
        below = start + np.flatnonzero(self.counts[start:heap] > 1)
        return below[::-1], heap + 1 + np.flatnonzero(self.counts[heap + 1 : stop] > 1)

    def is_a_pile(self, heap: int) -> bool:
        """Rounding thins out with the tail. A limit stops the tail, and few losses pass it."""
        count, above = self.counts[heap], self.ends[-1] - self.ends[heap]
        if not above or not heap or count <= _PILE_TO_LOSSES_ABOVE * above:
            return not above
        return bool(count > self.counts[self._within_reach(heap)[0]].max(initial=0))

    def ranges(self, heap: int) -> tuple[Array, Array]:
        """A heap is taken in layers, since 50,000 is a multiple of both 1,000 and 50,000.

        Each layer reaches halfway to the next heap on either side that is about as high.
        """
        rows, amount = self.rows(heap), self.amounts[heap]
        heights = _COMPARABLE * rows.size * _evenly(rows.size, _LAYER_STEP)
        start, stop = self._reach(heap)
        # Where every amount is round, a lower heap is next to this one because losses thin out.
        all_tied = self.counts[start:stop].min() > 1
        halves = []
        for side in self._within_reach(heap):
            # Under a price index each year has its own round amounts.
            first = self.order[self.ends[side] - self.counts[side]]
            side = side[(first <= rows[-1]) & (self.order[self.ends[side] - 1] >= rows[0])]
            highest = np.maximum.accumulate(self.counts[side])
            wanted = np.minimum(heights, highest.max(initial=0)) if all_tied else heights
            nearest = highest.searchsorted(wanted)
            halves.append(np.append(np.abs(self.amounts[side] - amount) / 2, np.nan)[nearest])
        either = np.nan_to_num(np.fmin(*halves), nan=_LONE_HALF_WIDTH * amount)
        down, up = np.where(np.isnan(halves), either, halves)
        return amount - down, amount + up


def _enough(size: int) -> int:
    return max(math.ceil(_ROOTS_TO_MATTER * math.sqrt(size)), _FEWEST_TO_MATTER)


def _often_repeated(amounts: Array, days: Counts) -> bool:
    """Among losses close in time. Those of one day do not count, since they may be copies."""
    repeats = sum(
        np.count_nonzero((amounts[lag:] == amounts[:-lag]) & (days[lag:] != days[:-lag]))
        for lag in range(1, _NEIGHBOURS_IN_TIME + 1)
    )
    return bool(repeats >= max(_OFTEN * _NEIGHBOURS_IN_TIME * amounts.size, 2 * _FEWEST_TO_MATTER))


def _blur(lower: Array, upper: Array, sizes: Array, tested: Array) -> tuple[float, float]:
    """`Heaps.blur` and `Heaps.end`, from the ranges of the losses in the heaps that matter."""
    if not sizes.size:
        return 0.0, 0.0
    width = float(np.average(np.log(upper / lower), weights=sizes))
    deviation = float(np.log(tested).std())
    blur = min(_BLUR_IN_WIDTHS * width, _BLUR_IN_DEVIATIONS * deviation, _WIDEST_BLUR)
    return blur, float(min(upper.max() * math.exp(blur / 2), tested.max()))


def _evenly(size: int, step: float) -> Array:
    return np.asarray(np.arange(1, size + 1) * step % 1)


def _clear_of_rounding(amounts: Array, thresholds: Array, lower: Array, upper: Array) -> Array:
    """The thresholds, raised to a heap whose next lower round amount would not be recorded.

    Such a heap may hold losses from below the threshold, and losses beneath it may be missing.
    """
    previous = 2 * lower - amounts
    at_the_edge = (lower < amounts) & (
        previous < np.maximum(thresholds * (1 - _TOLERANCE), amounts * _TOLERANCE)
    )
    raised = thresholds.copy()
    for threshold in np.unique(thresholds[at_the_edge]):
        group = thresholds == threshold
        edge, ordered = group & at_the_edge, np.sort(amounts[group])
        # The very lowest heap may hold all that was smaller. Another starts with its range.
        is_whole = (lower[edge] >= threshold) & (amounts[edge] > ordered[0])
        starts = np.sort(np.where(is_whole, lower[edge], upper[edge]))[::-1]
        left_out = ordered.searchsorted(starts, "right")
        needed = np.maximum(_enough(ordered.size), left_out / _MOST_LEFT_OUT_FOR_EACH)
        worth_it = np.arange(1, starts.size + 1) >= needed
        worth_it &= ordered.size - left_out >= FEWEST_FOR_A_PASS
        raised[group] = starts[worth_it].max(initial=threshold)
    return raised
