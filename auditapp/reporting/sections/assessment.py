"""Someone else's model: what it states, what its owner claims, and the bridge to our estimate."""

from collections.abc import Iterator

from auditapp.domain.stated_figures import left_out_of, typical_of
from auditapp.render.blocks import Parts, Row, Table
from auditapp.render.cells import Cell, amount, interval, number
from auditapp.reporting.conclusion import STEP_NAMES, largest_step
from auditapp.reporting.view import View
from auditapp.wording import chance, counted, figure, measure_name, sentences, shortened

_LONGEST_NOTATION = 300


def _as_stated(view: View) -> Iterator[tuple[str, str | None]]:
    file = view.run.header.spec.model_file
    if not (stated := file and file.units.get(view.unit)):
        return
    if stated.severity:
        frequency, severity = (
            shortened(text or "", _LONGEST_NOTATION) for text in (stated.frequency, stated.severity)
        )
        yield "Frequency", f"{frequency}, for the losses of a year from the threshold up"
        yield "Severity", f"{severity}, from the ground up"
        typical = typical_of(view.results)
        yield "Typical values", typical.in_words if typical else None
    elif stated.years:
        weights = ", each with its own weight" if stated.has_weights else ""
        yield "Model", f"{counted(stated.year_count, 'simulated year')}{weights}"
        if stated.share_without_loss:
            yield "Chance of a year without a loss", chance(stated.share_without_loss)
    elif stated.is_empty:
        yield "Model", "Scenarios alone"
    else:
        yield "Model", f"A table of {counted(len(stated.quantiles), 'quantile')} of a year's total"
    yield "Threshold", f"{stated.threshold:,.10g}"
    unknown = "Not stated, so no loss is known to be new to the model"
    yield "Calibrated to", str(stated.calibrated_to or unknown)


def _claims(view: View) -> Table:
    rows = (
        {
            "Claim": Cell(measure_name(row.measure, row.level) + (", net" if row.net else "")),
            "Claimed": amount(row.claimed),
            "Recomputed": amount(row.value),
            "Allowed range": interval(row.lowest, row.highest),
            "Years simulated": number(row.years or None),
            "Outcome": Cell("replicated")
            if row.replicated
            else Cell("not replicated", style="fail"),
        }
        for row in view.results.claims
    )
    caption = (
        f"Each claimed figure, computed again from the owner's model{view.money}. The allowed "
        "range is what rounding and the owner's simulation could explain."
    )
    return Table(rows, caption, "Claimed figures", "small")


def bridge_table(view: View) -> Table:
    steps, ours = view.results.bridge_steps, view.results.our_estimate
    if not ours:
        return Table([])
    name = measure_name("var", ours.level)
    rows = (
        Row(
            {
                "From the claim to our estimate": STEP_NAMES[row.step],
                "Change": amount(row.change),
                name: amount(row.value),
            },
            "sum" if row is steps[-1] else "",
        )
        for row in steps
    )
    caption = sentences(
        f"The bridge to our own {name}{view.money}. Each step changes one thing.",
        left_out_of(view.results)
        and any(row.step == "threshold" for row in steps)
        and "The step from the data's threshold up adds the losses that the model leaves out.",
        ours.lower is not None
        and f"Our estimate has a {view.limits} of {interval(ours.lower, ours.upper).text}.",
    )
    return Table(rows, caption, "Bridge", "small")


def assessment(view: View) -> Parts:
    results = view.results
    if not results.bridge_steps or results.stresses:
        return
    yield Table.of_facts(_as_stated(view), name="Stated model")
    yield _claims(view) or "The model file claims no figure here."
    if refitted := results.refitted:
        stated = view.before_scenarios.champion
        given = results.of_model(stated).parameters
        rows = (
            {"Parameter": Cell(name), "Stated": number(given.get(name), ".6g")}
            | {"Refitted": number(value, ".6g")}
            for name, value in results.of_model(refitted).parameters.items()
        )
        losses = refitted.observations or 0
        caption = sentences(
            "The stated severity's parameters, and those of the same family fitted to "
            f"{counted(losses, 'loss', 'losses')}, allowing for the threshold.",
            losses < (stated.observations or 0)
            and "Losses after the date of calibration are left out.",
        )
        yield Table(rows, caption, "Refitted parameters", "small")
    yield bridge_table(view)
    if step := largest_step(results):
        yield view.chart(
            "bridge",
            f"The largest step is “{STEP_NAMES[step.step]}”, of {figure(step.change)}{view.money}.",
            "A grey bar raises the figure, and a white bar lowers it. The size of a step depends "
            "on the order of the steps.",
        )
