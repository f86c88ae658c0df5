"""The faults of earlier releases that touch a stored run. Its replay repeats them, and says so."""

import math
from collections.abc import Iterator

from auditapp.domain.errors import InputError
from auditapp.domain.records import LossData
from auditapp.domain.results import RunResults
from auditapp.domain.rules import CURRENT, RELEASE_2, RULES
from auditapp.ingest.records.losses import read_losses
from auditapp.pipeline.runner import RunInputs
from auditapp.pipeline.steps.standardised import standardised_capital
from auditapp.wording import counted, figure


def known_faults(inputs: RunInputs, results: RunResults, source: bytes | None) -> Iterator[str]:
    """Says what each fault is, and what to do. `source` is the file of the run's dataset."""
    yield from _of_the_figures(inputs, results)
    yield from _of_other_files(inputs)
    if source is not None:
        yield from _of_the_reading(inputs.data, source)


def _of_the_figures(inputs: RunInputs, results: RunResults) -> Iterator[str]:
    spec, rules = inputs.spec, RULES[inputs.spec.rules]
    for stored in () if rules.booked_loss_component else results.standardised_capital:
        today = spec.model_copy(update={"rules": CURRENT.name})
        right = standardised_capital(inputs.data, stored.business_indicator, today).loss_component
        if not math.isclose(right, stored.loss_component, rel_tol=1e-6):
            yield (
                f"Basel's loss component is {figure(stored.loss_component)}, from the modelled "
                f"amounts. The net losses as booked give {figure(right)}."
            )
    varied = results.unit_members and results.variants("lighter", "heavier")
    if varied and spec.tail_sharing and not rules.refitted_firm_variants:
        yield (
            "The firm's figures for a lighter and a heavier tail are approximate. They can be far "
            "from those of a run with these settings. The capital is not affected."
        )
    champions = (fit for fit in results.from_data.model_fits if fit.role == "champion")
    families = {fit.family for fit in champions if fit.fitted_to == "totals"}
    is_low = families and any(finding.code == "below-experience" for finding in results.findings)
    if spec.moments == "auto" and not rules.guarded_scales and (is_low or "maxent-log" in families):
        yield (
            "The reconstruction's scale had no floor, and its tail had no limit. Its high figures "
            "can be far too low or far too high. Make the run again."
        )
    stated = spec.model_file.units.values() if spec.model_file else ()
    above = any(unit.threshold > inputs.data.facts.threshold for unit in stated)
    if (
        above
        and any(row.estimate for row in results.bridge_steps)
        and not rules.estimate_from_all_losses
    ):
        yield (
            "The model's threshold is above that of the losses. Our own estimate used only the "
            "losses above it, and does not say so. Assess the model again."
        )


def _of_other_files(inputs: RunInputs) -> Iterator[str]:
    """Only what these files were read as is in the run, so the fault cannot be ruled out."""
    spec, options = inputs.spec, inputs.data.facts.options
    if options.rates and not _is_later(options.rules):
        yield (
            "The exchange rates were taken as the price of one unit, and with the decimal mark of "
            "the loss file. If any was quoted per 100, or with another mark, import the file again."
        )
    if _is_later(spec.rules):
        return
    if spec.model_file and any(unit.years for unit in spec.model_file.units.values()):
        yield (
            "Each row of the file of simulated years was taken as one year. If its rows are "
            "events, have weights, or leave out years without a loss, assess the model again."
        )
    if spec.scenario_source:
        yield (
            "A column of scales in the file of scenarios was not applied. If that file has one, "
            "make the run again."
        )


def _is_later(name: str | None) -> bool:
    """Than the second release."""
    names = list(RULES)
    return name is not None and names.index(name) < names.index(RELEASE_2.name)


def _of_the_reading(stored: LossData, source: bytes) -> Iterator[str]:
    """Reads the file again by today's rules, with the same columns."""
    facts = stored.facts
    if facts.options.rules == CURRENT.name or facts.form not in ("losses", "totals"):
        return
    options = facts.options.with_columns(facts.amount_column, facts.date_column).under(CURRENT)
    try:
        today = read_losses(source, facts.source_name, options)
    except InputError as error:
        yield f"Today's importer stops at something that was overlooked in the file: {error}"
        return
    if today.used != stored.used or today.facts.scale != facts.scale:
        was, now = (
            f"{counted(data.facts.used_count, 'row')} with a total of "
            f"{data.facts.with_unit(data.facts.used_total)}"
            for data in (stored, today)
        )
        change = "other dates, units or limits" if was == now else f"{now}, and not {was}"
        yield f"Today's importer reads the file differently. It finds {change}. Import it again."
