"""Sets observations aside for a test, and checks that a given test sample is unseen.

Rows are numbered in the order of time.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from auditapp.domain.arrays import Counts


@dataclass(frozen=True, eq=False)
class Fold:
    training: Counts
    tested: Counts

    def within(self, rows: Counts) -> "Fold":
        return Fold(np.intersect1d(self.training, rows), np.intersect1d(self.tested, rows))


def split(
    method: str, size: int, holdout: float, folds: int, rng: np.random.Generator
) -> list[Fold]:
    """Chronological is how a model is used: the past is asked about the future."""
    rows = np.arange(size)
    order = rows if method == "chronological" else rng.permutation(size)
    if method == "k-fold":
        parts = np.array_split(order, min(folds, size))
    else:
        parts = [order[-max(round(size * holdout), 1) :]]
    return [Fold(np.setdiff1d(rows, part), np.sort(part)) for part in parts]


def thinned(folds: list[Fold], most: int) -> list[Fold]:
    """The same design on about `most` rows, evenly spread, so that simulating it is quick."""
    rows = np.unique(np.concatenate([folds[0].training, folds[0].tested]))
    smallest = min(min(fold.tested.size, fold.training.size) for fold in folds)
    # A small part is kept whole: its statistics are not yet near their limiting distributions.
    step = max(min(rows.size // most, smallest // 250), 1)
    if len(folds) == 1:
        return [Fold(folds[0].training[::step], folds[0].tested[::step])]
    return [fold.within(rows[::step]) for fold in folds]


def ranges(numbers: Counts) -> list[tuple[int, int]]:
    """The first and last of each unbroken run.

    >>> ranges(np.array([7, 1, 2, 3]))
    [(1, 3), (7, 7)]
    """
    ordered = np.unique(numbers)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs]


_MOST_SHARED = 0.2
_STRETCH = 8
_DRAWS, _STANDARD_ERRORS = 50, 3.5


def repeats_too_much(
    fitted: Sequence[Hashable], tested: Sequence[Hashable], rng: np.random.Generator | None
) -> bool:
    """Whether over a fifth of the tested rows are among the fitted ones.

    Parameters
    ----------
    fitted, tested
        The rows of each sample, in the order of its file.
    rng
        Give one where rows can be equal by chance, as round amounts without a day are. The shared
        rows must then also stand in the same order, or be more than in random splits of the two
        samples together.
    """
    seen, new = Counter(fitted), Counter(tested)
    shared, most = (seen & new).total(), _MOST_SHARED * len(tested)
    if shared <= most:
        return False
    if rng is None or seen == new or len(_stretches(fitted) & _stretches(tested)) > most:
        return True
    pooled = np.array(list((seen + new).values()))
    splits = (rng.multivariate_hypergeometric(pooled, len(tested)) for _ in range(_DRAWS))
    by_chance = np.array([np.minimum(drawn, pooled - drawn).sum() for drawn in splits])
    return bool(shared > by_chance.mean() + _STANDARD_ERRORS * by_chance.std())


def _stretches(rows: Sequence[Hashable]) -> set[tuple[Hashable, ...]]:
    """Those of varied rows only: two files that are sorted by amount share the others."""
    every = (tuple(rows[start : start + _STRETCH]) for start in range(len(rows) - _STRETCH + 1))
    return {stretch for stretch in every if len(set(stretch)) > _STRETCH // 2}
