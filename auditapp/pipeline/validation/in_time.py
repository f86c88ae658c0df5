"""The steps that need the order of time: independence, trend and the backtest."""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from auditapp.aggregation.unit_model import UnitModel
from auditapp.diagnostics.verdicts import partly_backtested
from auditapp.distributions.counts import CountDistribution
from auditapp.distributions.limited import Capped
from auditapp.domain.arrays import Array, Counts, Mask
from auditapp.domain.errors import InputError
from auditapp.domain.results import RunResults
from auditapp.domain.samples import History, Losses
from auditapp.domain.spec import Spec
from auditapp.fitting.bounded import bounded
from auditapp.fitting.severity.model import SeverityFit
from auditapp.pipeline.steps.rows import check_rows
from auditapp.pipeline.validation.observed import UNFITTABLE, Observed
from auditapp.validation.backtest import backtest, expanding_windows, levels_to_try
from auditapp.validation.independence import ljung_box, mann_kendall
from auditapp.validation.observations import Fit
from auditapp.validation.splits import Fold
from auditapp.wording import counted

_FEWEST_TO_BACKTEST = 20
_LATTICE_TOLERANCE = 1e-3


def assumptions(observed: Observed[Fit], spec: Spec) -> RunResults:
    values, fit = observed.values, observed.fit
    if not observed.lags or not np.ptp(values):
        return RunResults()
    rng = observed.rng(spec, "order")
    if not observed.observations.alike:
        values = observed.observations.pit(fit, observed.rows, values, rng)
    checks = [ljung_box(values, observed.lags, rng)]
    if not observed.observations.are_counts:
        checks.append(mann_kendall(values))
    return check_rows(fit.name, "assumption", f"all {observed.counted(values.size)}", checks)


def backtest_of(observed: Observed[Fit], spec: Spec) -> RunResults:
    observations, rng = observed.observations, observed.rng(spec, "backtest")

    def exceeded(window: Fold, levels: Array) -> Mask:
        fit = observations.update(observed.fit, window.training)
        tested = observations.testable([window])[0].tested
        return observations.pit(fit, tested, observations.values[tested], rng) > levels[:, None]

    size = observed.rows.size if observed.ordered else 0
    return _backtest(observed.fit.name, size, exceeded, observed.counted, spec.levels)


def compound_backtest(
    observed: Observed[SeverityFit],
    losses: Losses,
    history: History,
    frequencies: Callable[[History, Fold], Sequence[CountDistribution]],
    spec: Spec,
) -> RunResults:
    """Period totals against frequency times severity, which is how capital is computed.

    The totals hold capped amounts, so the model's losses are capped by the same policy limits.
    """
    period, (places, caps, totals) = history.period, _as_capped(history)
    entries = history.data.entries if spec.corrects_late_reporting else None
    booked = {row.source_line: entries.of(row) for row in history.data.records} if entries else {}
    entered = [(booked.get(line) or date.min).toordinal() for line in losses.lines.tolist()]
    known_from = np.maximum(losses.days, entered)

    def exceeded(window: Fold, levels: Array) -> Mask:
        start = history.whole[window.tested[0]].first_day
        assert start
        known = np.flatnonzero(known_from < start.toordinal())
        severity = observed.observations.update(observed.fit, known)
        if severity.threshold != losses.threshold:
            raise InputError("It holds only external losses.")
        counts = frequencies(history, window)
        tested_caps = caps[np.isin(places, window.tested)]
        whole = bounded(severity, spec.largest_loss)
        loss = Capped(whole, tested_caps) if np.isfinite(tested_caps).any() else whole
        var = {
            count: UnitModel(count, loss).total(_LATTICE_TOLERANCE).value_at_risk(levels)
            for count in set(counts)
        }
        return np.asarray(totals[window.tested] > np.array([var[count] for count in counts]).T)

    def described(size: int) -> str:
        return f"totals of {counted(size, period)}"

    return _backtest(observed.fit.name, totals.size, exceeded, described, spec.levels)


def _as_capped(history: History) -> tuple[Counts, Array, Array]:
    """Each loss's period and policy limit, and the totals without any part above a limit."""
    used, period, start = history.data.used, history.calendar, history.whole[0].first_day
    if not (start and any(loss.policy_limit for loss in used)):
        return np.empty(0, int), np.empty(0), history.totals
    rows = [loss for loss in used if loss.amount]
    places = np.array([period.index_of(loss.loss_date or start) for loss in rows])
    places -= period.index_of(start)
    caps = np.array([float(loss.policy_limit or np.inf) for loss in rows])
    amounts = np.minimum([float(loss.amount) for loss in rows], caps)
    whole = (places >= 0) & (places < len(history.whole))
    totals = np.bincount(places[whole], amounts[whole], len(history.whole))
    return places, caps, totals.astype(float)


def _backtest(
    model: str,
    size: int,
    exceeded: Callable[[Fold, Array], Mask],
    described: Callable[[int], str],
    wanted: Sequence[float],
) -> RunResults:
    if size < _FEWEST_TO_BACKTEST:
        return RunResults()
    windows = expanding_windows(size)
    levels = np.array(levels_to_try(size - windows[0].training.size, wanted))
    parts, reason = [], ""
    for window in windows:
        try:
            parts.append(exceeded(window, levels))
        except UNFITTABLE as error:
            reason = str(error)
    results = RunResults()
    if reason:
        results = partly_backtested(model, described(size), len(parts), len(windows), reason)
    if not parts:
        return results
    hits = np.hstack(parts)
    sample = f"the later {described(hits.shape[1])}, in {counted(len(parts), 'window')}"
    checks = backtest(dict(zip(levels.tolist(), hits, strict=True)))
    return results + check_rows(model, "backtest", sample, list(checks))
