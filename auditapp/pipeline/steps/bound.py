"""The step for `largest_loss`: what it refuses, and the figures that are kept beside it."""

from dataclasses import replace

import numpy as np

from auditapp.distributions.base import Distribution
from auditapp.domain.arrays import Array
from auditapp.domain.errors import InputError
from auditapp.domain.records import LossData
from auditapp.domain.result_rows import BOUND, UNBOUNDED
from auditapp.domain.results import RunResults
from auditapp.domain.samples import Losses
from auditapp.domain.spec import Spec
from auditapp.pipeline.steps.rows import cross_check_rows, statistic_rows
from auditapp.wording import sentences


def check_bound(data: LossData, losses: Losses, spec: Spec) -> None:
    if (bound := spec.largest_loss) is None:
        return
    stated = f"largest_loss is {bound:,.15g}"
    if bound <= losses.threshold:
        raise InputError(
            f"{stated}, which is not above the threshold of {losses.threshold:,.15g}. Give a "
            "larger bound, in the same unit as the amounts."
        )
    lines = set(losses.lines.tolist())
    largest = max((row for row in data.records if row.source_line in lines), key=lambda r: r.amount)
    if bound <= float(largest.amount):
        raise InputError(
            sentences(
                f"{stated}, and the loss on {data.facts.place(largest.source_line)} is "
                f"{data.facts.with_unit(largest.amount)}. The bound must be above every recorded "
                "loss. Raise it, or correct the record.",
                largest.status == "external"
                and 'That loss is external: external_losses = "ignore" leaves it out.',
            )
        )


def without_bound_rows(results: RunResults) -> RunResults:
    """For a challenger: a unit states its bound once, with its champion."""
    return replace(
        results,
        cross_checks=tuple(row for row in results.cross_checks if row.method != UNBOUNDED),
        model_statistics=tuple(row for row in results.model_statistics if row.topic != BOUND),
    )


def bound_rows(
    model: str, severity: Distribution, figures: Array, spec: Spec, cut_at: float | None = None
) -> RunResults:
    """The model's `severity` and `figures` are those without the bound.

    A model of totals is `cut_at` a larger amount than `largest_loss`.
    """
    assert spec.largest_loss
    assert spec.largest_loss_reason
    levels = np.array(spec.levels)
    removed = {"probability_above": severity.sf(cut_at or spec.largest_loss)}
    results = cross_check_rows(model, UNBOUNDED, levels, figures, note=spec.largest_loss_reason)
    return results + statistic_rows(model, BOUND, spec.largest_loss, removed)
