"""The papers' methods: reconstruction, decompounding, disentangling and the size of a sample."""

from auditapp.domain.findings import WHOLE_FILE
from auditapp.domain.result_rows import ModelFit
from auditapp.domain.stated_figures import left_out_of
from auditapp.domain.titles import model_label, model_title
from auditapp.render.blocks import Parts, Table
from auditapp.render.cells import Cell, amount, interval, number
from auditapp.reporting.sections.fits import candidates, quantity_in_words
from auditapp.reporting.sections.method import formula
from auditapp.reporting.sections.record import level_in_words
from auditapp.reporting.view import View
from auditapp.wording import as_heading, counted, figure, percent, sentences

_OF_CELLS = "The entropy is that of the masses of fine cells, in the mean, against a {} reference."
_METHODS = {
    "smee1": "By SMEE-1, each moment need only lie within its interval. One with a multiplier of "
    "zero is free inside it.",
    "smee2": "By SMEE-2, each observed moment is the fitted one plus an error, which is estimated "
    "within the interval.",
    "mem": _OF_CELLS.format("Poisson"),
    "mem-gamma": _OF_CELLS.format("gamma"),
}
_CRITERIA = {"aic": "AIC", "aic3": "AIC3", "bic": "BIC", "icl_bic": "ICL-BIC"}


def multipliers(view: View, fit: ModelFit) -> Table:
    model = view.results.of_model(fit)
    moments = {row.k: row for row in model.moment_intervals}
    rows = []
    for row in model.lambda_coefficients:
        cells = {"k": number(row.k), "α": number(row.alpha, ".4f"), "λ": Cell(row.value, repr)}
        if moment := moments.get(row.k):
            cells["Observed moment"] = amount(moment.value, 5)
            cells["Interval"] = interval(moment.lower, moment.upper)
            cells["Fitted"] = amount(moment.fitted, 5)
            cells["Error"] = number(moment.error, ".1e")
            cells["Weight"] = number(moment.weight, ".3f")
        rows.append(cells)
    first = next(iter(moments.values()), None)
    caption = sentences(
        f"The multipliers λ of {model_label(fit.model)}. They nearly cancel each other, so every "
        "digit is needed to rebuild the density.",
        first
        and first.confidence
        and f"Moment intervals are at {percent(first.confidence)}, by the {first.method} "
        "approximation.",
        first
        and first.error is not None
        and "The weight is the probability that the method gives to the lowest allowed error.",
    )
    return Table(rows, caption, "Moments and multipliers", "small")


def _constants(view: View, fit: ModelFit) -> Table:
    values = view.results.of_model(fit).parameters.items()
    facts = ((name, Cell(x, lambda x: repr(x).removesuffix(".0"))) for name, x in values)
    caption = "The other constants of that density. Here log_normaliser is log Z."
    return Table.of_facts(facts, caption, "Constants of the density")


def fitted_density(view: View, fit: ModelFit) -> Parts:
    yield view.chart(
        ["density", "period-tail"],
        "The reconstruction fits where its curve follows the bars and the dots. Below the last "
        "dot, the curve is an extrapolation."
        if view.results.period_samples
        else "The given moments lead to this density and this tail. No data can check them.",
    )
    yield from (multipliers(view, fit), _constants(view, fit))


def reconstruction(view: View) -> Parts:
    results = view.results
    if not (fit := results.reconstruction):
        return
    sample = next(iter(results.period_samples), None)
    period = sample.period if sample else "period"
    if sample:
        empty = (
            f"{sample.empty_periods:,} had no loss" if sample.empty_periods else "all had a loss"
        )
        yield sentences(
            view.champion.fitted_to == "units"
            and "This challenger is fitted to the totals of the whole firm, without its units.",
            f"The reconstruction uses only the totals of each {period}. Of "
            f"{counted(sample.periods, period)}, {empty}. The mean total is "
            f"{figure(sample.mean_total)}, and the largest is {figure(sample.largest_total)}.",
            view.unit != WHOLE_FILE and f"That period is {sample.reason}.",
            left_out_of(results) and "These totals are of the losses that the model covers.",
        )
    rescaled = "log(1 + s / pivot)" if fit.family == "maxent-log" else "s"
    if is_bent := "power" in results.of_model(fit).parameters:
        rescaled = "((1 + s / pivot)^power − 1) / power"
    yield (
        "Many densities have the observed moments E[exp(−αₖ z)]. The method takes the one of "
        f"greatest entropy, which assumes the least. With a {period}'s total s, it is"
    )
    density = "exp(−z − Σ λₖ exp(−αₖ z) − log Z)"
    if view.spec.method == "mem-gamma":
        density = "exp(−z − log Z) / (λ₀ + Σ λₖ exp(−αₖ z))"
    yield formula(f"f(z) = {density}", f"z = ({rescaled} − origin) / scale ≥ 0")
    level = ", at next year's level" if level_in_words(view) else ""
    errors = [r.numerical_error for r in results.of_model(fit).risk_measures if r.numerical_error]
    yield sentences(
        is_bent and "The power keeps the far tail within what the tail settings allow.",
        _METHODS.get(view.spec.method),
        f"A {period} without loss is a separate probability at zero. The method is that of "
        "Gomes-Gonçalves, Gzyl and Mayoral, “Maximum Entropy Methods for Loss Data Analysis” "
        "(2019).",
        errors
        and f"A year is the sum of independent {period}s{level}. The relative numerical error of "
        f"that sum is at most {figure(max(errors), 1)}.",
    )
    yield from fitted_density(view, fit)
    if len(results.model_fits) > 1:
        caption = sentences(
            f"Every reconstruction. {quantity_in_words(view)}",
            "A logarithmic one has a heavier tail than the others.",
            results.fitted_to("losses")
            and "These likelihoods cannot be compared with those of the severities.",
        )
        yield candidates(view, "totals", caption, "aic")


def decompounding(view: View) -> Parts:
    results = view.results
    if not (fit := results.decompounding):
        return
    if results.of_model(fit).moment_intervals:
        yield (
            "No single loss was used. The totals' Laplace transform is ψ = G(φ), where G generates "
            "the counts and φ is the transform of one loss. It was solved for φ, whose values are "
            "the moments of a maximum-entropy density in z = loss / scale."
        )
    else:
        yield (
            "No single loss was used. The density of one loss was fitted by the likelihood of each "
            "total, as the sum of that period's number of losses. With x as the excess of a loss "
            "over the threshold, it is"
        )
        rescaled = "log(1 + x / pivot)" if fit.family == "maxent-log" else "x"
        density = "f(z) = exp(−tail_rate z − Σ λₖ exp(−αₖ z) − log Z)"
        yield formula(density, f"z = ({rescaled} − origin) / scale")
    yield "If the losses have several sources, this is their equivalent mixture, and not any one."
    yield view.chart(
        ["decompounded", "recompounded"],
        "The density of one loss, on the left, should give the observed totals when it is "
        "compounded again, on the right. That does not prove it right, because other "
        "distributions with the same mean and variance give much the same totals.",
    )
    yield view.chart(
        "mean-search",
        "The counts are unknown, so the Poisson mean with the least error is taken. A flat curve "
        "means that the totals say little about the mean.",
    )
    yield from (multipliers(view, fit), _constants(view, fit))
    if len(results.model_fits) > 1:
        yield candidates(view, "sums", f"Every decompounding. {quantity_in_words(view)}")


def groups_in_words(view: View) -> str:
    for groups, votes in view.results.statistics("votes").items():
        listed = ", ".join(f"{_CRITERIA.get(name, name)} {n:.0f}" for name, n in votes.items())
        return f"Groups in the counts: {groups:.0f}. By each criterion: {listed}."
    return ""


def disentangling(view: View) -> Parts:
    if not (groups := groups_in_words(view)):
        return
    yield (
        f"{groups} The lowest BIC decides, among mixtures of one to six groups. Negentropy cannot "
        "choose one group. Kurtosis counts the clusters of the Panjer plot, and is the noisiest."
    )
    yield (
        "In a mixture each period comes from one group, and the groups can be identified. Sources "
        "that add up in every period cannot be, because their sum looks like one group. Sources "
        "with different severities yield only their equivalent mixture."
    )
    yield view.chart(
        ["panjer", "count-law"],
        "The chosen distribution should follow the observed counts.",
        "panjer" in view.painters
        and "The Panjer plot, on the left, has a line for each group. It is level for a Poisson, "
        "rises for a negative binomial, and falls for a binomial.",
    )
    rows = (
        {"Family": Cell(as_heading(model_title(family))), "Groups": number(count)}
        | {"Log-likelihood": number(scores["log_likelihood"], ",.1f")}
        | {heading: number(scores[name], ",.1f") for name, heading in _CRITERIA.items()}
        | {"Negentropy": number(scores["negentropy"], ".2f")}
        for family in ("poisson", "negbin", "binomial")
        for count, scores in view.results.statistics(f"{family} groups").items()
    )
    caption = "Every mixture. A lower criterion is better. A negentropy of 1 means no overlap."
    yield Table(rows, caption, "Mixtures", "small")


def study_table(view: View) -> Table:
    boxes = view.results.statistics(f"study {view.var}")
    rows = (
        {
            "Periods": number(size),
            "Failed fits": number(overall["failed"]),
            "Area of the band": amount(overall["area"], 3),
            f"Median {view.var}": amount((box := boxes.get(size, {})).get("median")),
            "Middle 90%": interval(box.get("5%"), box.get("95%")),
        }
        for size, overall in view.results.statistics("study").items()
    )
    return Table(rows, "The fits at each size. A density has an area of 1.", "Sample sizes")


def study(view: View) -> Parts:
    statistics, spec = view.results.statistics, view.spec
    for reference in statistics("study reference").values():
        yield (
            f"At each size, {counted(spec.subsamples, 'history', 'histories')} were drawn from the "
            f"observed totals with replacement. The model ({model_title(view.champion.model)}) "
            "was fitted to each at the same scale. The fit to all the totals is the reference. "
            "This shows sampling noise, and not the error of the model itself."
        )
        yield view.chart(
            [name for name in view.painters if name.startswith("band ")],
            "The narrower the band of fitted densities, the more the sample can tell. The dashed "
            "line is their average, and the solid one is the reference. The band is cut off at "
            "three times the reference's peak.",
        )
        yield study_table(view)
        distances = {"MAE": "mean"} | dict.fromkeys(
            ("L1", "L1 to first order", "L1 bound"), "median"
        )
        rows = (
            {
                "Periods": number(size),
                "MAE of the average": amount(overall["MAE of the average"], 2),
            }
            | {
                name: amount(statistics(f"study {name}").get(size, {}).get(part), 2)
                for name, part in distances.items()
            }
            for size, overall in statistics("study").items()
        )
        caption = (
            "The mean absolute error (MAE) is against all the totals. The median L1 distance is "
            "from the reference: as found, to first order in the moments, and as bounded by them."
        )
        yield Table(rows, caption, "Distances by size")
        yield view.chart(
            [name for name in view.painters if name.startswith("box ")],
            "The shorter a box, the less the figure depends on the sample. A box holds the middle "
            "half of the fits, and its whiskers the middle 90%. The dashed line is the reference. "
            "A size at which the figure is often infinite is left out. The stop-loss cover pays "
            f"the excess over {figure(reference['retention'])}, up to {figure(reference['cap'])}. "
            f"The distortion premium has an aversion of {spec.aversion:g}.",
        )
