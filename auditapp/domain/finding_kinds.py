"""Every kind of finding, declared once. The tables of docs/findings.md are made from this."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

Area = Literal[
    "Data", "Fit", "Backtest", "Stability", "Arithmetic", "Dependence", "Scenarios and insurance"
]


class Kind(NamedTuple):
    """`when` it is raised and its `remedy` are Markdown, with no full stop at the end."""

    code: str
    title: str
    area: Area | None
    """The row of the scorecard that it counts in."""
    when: str
    remedy: str
    is_cause: bool = False
    """A fault of the input or of a stated model often explains the others, so it comes first."""

    @property
    def label(self) -> str:
        return f"{self.title} [{self.code}]"


# fmt: off
BY_TOPIC: Mapping[str, Sequence[Kind]] = {
    "Data": (
        Kind("rejected-rows", "Rejected rows", "Data", is_cause=True,
            when="`--skip-invalid` left some rows out",
            remedy="Correct the rows, and import a new version"),
        Kind("repeated-rows", "Repeated rows", "Data",
            when="Rows repeat the date and amount of an earlier row. It is medium if they are over "
            "10% of the total and are dated to the day",
            remedy="Remove any rows that are copies"),
        Kind("hidden-rows", "Hidden rows are used", "Data",
            when="Losses were used from rows that the workbook hides. It is high if they are over "
            "10% of the total",
            remedy="Delete the rows that do not belong"),
        Kind("reserves-left-out", "Reserves are left out", "Data",
            when="The importer used a column of payments, and the file also has reserves. It is "
            "high if they are over 10% of the total",
            remedy='Give `--amount "Paid + Reserve"`, or name the payments with `--amount`'),
        Kind("similar-labels", "Similar labels", "Data",
            when="The labels of two units differ only in punctuation, in accents, or by one letter "
            "of a long word",
            remedy="Spell the label in one way"),
        Kind("below-threshold", "Losses below the threshold", "Data",
            when="Some rows are below their threshold. It is high if the file is in thousands or "
            "millions, the threshold is 1,000 or more, and most rows are below it",
            remedy="Allow for small losses separately. Check the [scale](input.md#scale) of the "
            "threshold"),
        Kind("uneven-thresholds", "The thresholds differ", "Data",
            when="Losses below the highest of the firm's thresholds are not counted. It is high if "
            "they are over 10% of the total",
            remedy="Allow for them separately, or make a unit for each threshold"),
        Kind("external-losses", "External losses are used", "Data",
            when="The severity was fitted to external losses too",
            remedy='Compare with `external_losses = "ignore"`'),
        Kind("outside-window", "Losses outside the window", "Data",
            when="Some rows are outside `--from` and `--to`",
            remedy="Check the observation window"),
        Kind("partial-period", "A partial period", "Data",
            when="The records cover only part of the first or last period",
            remedy="If the period is complete, state the observation window"),
        Kind("data-gap", "A gap in the data", "Data", is_cause=True,
            when="A stretch of time has no losses, although over 15 would be expected. Both the "
            "overall rate and the rate around the gap must expect that many. If the gap separates "
            "up to five rows from the rest, they are named",
            remedy="Look for missing records or a mistyped date. VaR can be too high or too low"),
        Kind("zero-losses", "Amounts of zero", "Data",
            when="Amounts of zero were left out of the severity and the frequency",
            remedy="Check that they are not missing amounts"),
        Kind("undeclared-threshold", "An undeclared threshold", "Data", is_cause=True,
            when="The losses start abruptly, well above the threshold. It is high if the champion "
            "is a single family, and not the weighted tail",
            remedy="Give the real threshold with `--threshold`"),
        Kind("censored-losses", "Losses at a policy limit", "Data",
            when="Some losses reached their [policy limit](input.md#policy-limits). It is medium "
            "if 1% of the losses did, or if an amount is above its limit",
            remedy="Do not compare the capital with period totals, which contain capped amounts"),
        Kind("piled-losses", "Losses pile up at the largest amount", "Data", is_cause=True,
            when="Three or more uncensored losses equal the largest amount. Judged by the ties "
            "among the next ten amounts, the chance of that is below 0.5%",
            remedy="Add a `limit` column, or supply the full amounts"),
        Kind("tied-losses", "Many losses have one amount", "Data",
            when="At least 10% of the losses, and at least five, have the same amount and are not "
            "censored. It is high if the champion is a single family. It is also raised, as low, "
            "when the tests [allow for round amounts](validation.md#round-amounts). It is then "
            "medium if one heap holds over two thirds of the tied losses",
            remedy="Supply unrounded amounts, or raise the threshold above that amount. Check that "
            "a single heap is not a policy limit"),
        Kind("late-reporting", "Late reporting", "Data",
            when="At least 2% of the last twelve months' losses are [not yet "
            "booked](forecast.md#late-reporting). It is medium from 10%, and one grade higher if "
            "the run does not correct for it. It is also raised if large losses take longer, if "
            "the first bookings are missing, or if the last date stands alone. With one date, it "
            "is raised if the last months have far fewer losses than usual",
            remedy="Add a column of accounting dates, give `--extracted`, or end the window "
            "earlier"),
        Kind("exposure", "The exposure is in doubt", "Data",
            when="The counts are 20 times likelier without [the exposure](forecast.md#exposure) "
            "than with it, or a unit has none",
            remedy="Check that the volume drives these losses"),
        Kind("shared-events", "One event has several rows", "Data",
            when="Rows of one event were modelled as separate losses. It is high if they are over "
            "10% of the total",
            remedy="Give `--sum-events`, and compare with a run without units"),
        Kind("maybe-totals", "The rows may be totals", "Data", is_cause=True,
            when="The rows were treated as single losses, but every period has exactly one row",
            remedy="Give `--form`"),
        Kind("undated-periods", "Undated periods", "Data",
            when="A capital run treated each undated total as one year",
            remedy="Give `--period`"),
        Kind("few-losses", "Few losses", "Data",
            when="There are fewer than 100 losses, or too few to fit some candidates. It is high "
            "below 30 losses",
            remedy="Lower the threshold, or add data"),
        Kind("few-periods", "Few periods", "Data",
            when="Fewer than 60 periods have a loss, or the counts cover less than five years",
            remedy="Use a shorter period or a longer history"),
        Kind("dominant-loss", "One loss dominates", "Data",
            when="One loss is 20% of the total or more. It is high if that loss is also 20 times "
            "the next largest",
            remedy="Check the record, and whether such a loss could happen again"),
        Kind("simulated-data", "Simulated data", "Data",
            when="The file is marked as simulated",
            remedy="Do not present the figures as those of a real firm"),
    ),
    "Models": (
        Kind("not-converged", "A fit did not converge", "Fit",
            when="A fit found no solution, so it gives no figures. If it was the only fit, the run "
            "fails",
            remedy="Use another family, fewer moments, or `auto`"),
        Kind("infeasible-moments", "Impossible moments", "Fit",
            when="No distribution has the given moments. A command refuses them",
            remedy="Use maximum entropy with errors in the data (SMEE), wider intervals or fewer "
            "moments"),
        Kind("not-identifiable", "The data cannot identify the model", "Fit",
            when="The data cannot answer the question. Counts cannot separate sources that add up. "
            "Totals of many losses hide the shape of the severity. Totals without counts hide the "
            "size of a loss",
            remedy="Read the finding, which says what the result does and does not show"),
        Kind("boundary-fit", "A fit at the edge of its family", "Fit",
            when="The likelihood has no maximum. It keeps rising as the model approaches a simpler "
            "distribution",
            remedy="Do not interpret the parameters. Prefer the simpler distribution"),
        Kind("mass-below-threshold", "Most of the severity is below the threshold", "Fit",
            when="The severity puts over half of all losses below the threshold",
            remedy="Use the model for recorded losses only"),
        Kind("needless-component", "A needless component", "Fit",
            when="A component of a mixture does not improve the fit, and its weight is zero",
            remedy="Fit the mixture without it"),
        Kind("frequency-trend", "A trend in the number of losses", "Stability",
            when="The mean number of losses changes over time (p-value below 0.05). If the "
            "forecast follows the change, it is medium, or low for a change under 10%",
            remedy="Record why the number has changed. Leave `frequency_basis` at `auto`"),
        Kind("engines-disagree", "The calculations disagree", "Arithmetic",
            when="Panjer recursion or simulation differs from the fast Fourier transform (FFT) by "
            "more than five times their error",
            remedy="Do not use the figure, and report the case"),
        Kind("infinite-mean", "No finite mean", "Fit",
            when="The tail has no finite mean, so TVaR is infinite. It is medium if that holds "
            "only for a challenger within 2 of the lowest BIC. It is also medium if only "
            "`largest_loss` makes TVaR finite",
            remedy="Judge whether losses are bounded in practice, and state [the "
            "bound](settings.md#a-largest-loss)"),
        Kind("heavier-than-assumed", "The tail is heavier than assumed", "Fit",
            when="The largest losses or totals have a tail index below 1, with 99% confidence. The "
            "weighted tail or the reconstruction assumes a lighter tail beyond them",
            remedy="Record what limits the losses, or set `tail_floor_strength = 0`"),
        Kind("implausible", "Capital is far above experience", "Fit",
            when="The annual VaR is over 20 times the worst recorded year",
            remedy="Compare it with the firm's exposure, and consider [a largest "
            "loss](settings.md#a-largest-loss)"),
        Kind("infinite-var", "VaR is too large to compute", "Fit",
            when="The headline VaR is beyond the numbers that the calculation can hold",
            remedy="Check the severity's parameters and their order"),
        Kind("zero-var", "VaR is zero", "Fit",
            when="A year with any loss is rarer than the headline level. It is medium, unless an "
            "assessed model has no loss at all",
            remedy="Check the frequency, or use TVaR"),
        Kind("below-experience", "A recorded year exceeds the capital", "Backtest",
            when="A recorded year exceeds the annual VaR. It is high, unless the history is so "
            "long that the chance of such a year is 25% or more",
            remedy="Find out what happened in that year, and whether it could happen again"),
        Kind("model-spread", "The models disagree", "Stability",
            when="At the highest level, one well-supported model gives over 1.5 times the VaR of "
            "another. A model is well supported if it has at least a twentieth of the best model's "
            "weight. It is high above 3 times. It is one grade lower if the champion is the "
            "weighted tail",
            remedy="Choose by judgement, and record why"),
        # It has no area, because it holds of nearly every run. The conclusion states it.
        Kind("extrapolation", "Extrapolation beyond the data", None,
            when="A level is so high that less than one exceedance is expected in the whole "
            "history",
            remedy="Support the tail with external data or [scenarios](scenarios.md)"),
        Kind("totals-only", "Period totals only", "Data",
            when="A level beyond the data is estimated from period totals alone",
            remedy="Compare with a model of frequency and severity"),
        Kind("contradicted-fit", "Contradicted by its own totals", "Fit",
            when="Far too many totals exceed a reconstruction's VaR, or its distribution function "
            "is far from theirs",
            remedy='Use `sme` with `moments = "auto"`, or model the single losses'),
        Kind("density-spike", "A spike in the density", "Fit",
            when="`mem-gamma` meets its moments by a spike, in which VaR hardly changes with the "
            "level",
            remedy="Use `sme` or `mem`"),
        Kind("tail-overfit", "Too many moments for the tail", "Fit",
            when="A level beyond the data is estimated with a fixed number of 6 or more moments",
            remedy='Use `moments = "auto"`'),
        Kind("numerical-error", "Numerical error", "Arithmetic",
            when="Even the finest grid leaves an error of over 0.01%. It is also raised if the "
            "multipliers λ are too large to rebuild the density to 1e-6",
            remedy="Lower the level, or use fewer moments"),
    ),
    "Validation and intervals": (
        Kind("poor-fit", "Poor fit", "Fit",
            when="A test of fit rejects the severity, the frequency or the model of totals. It is "
            "also raised if a severity that you chose has a BIC more than 10 above the lowest",
            remedy="Compare the scores on held-out data. Look for a change over time, and consider "
            "`--from`"),
        Kind("backtest", "Poor backtest", "Backtest",
            when="VaR that was fitted to earlier data was exceeded too often, too seldom or in "
            "clusters",
            remedy="Look for growth, or for runs of bad periods"),
        Kind("poor-record", "A poor record in past years", "Backtest",
            when="[The run's forecasts of its own last years](forecast.md#the-runs-own-record) "
            "were too low (p-value below 0.01). It is high below 0.001. It is low if they were too "
            "high. A unit of a firm needs 0.001, and is at most medium",
            remedy="Look for growth in the amounts, and consider `--index` or `severity_trend`"),
        Kind("serial-dependence", "Dependence over time", "Stability",
            when="The Ljung-Box test finds that losses, counts or totals depend on earlier ones",
            remedy="Look for seasonal patterns, or for one event recorded as many losses"),
        Kind("trend", "A trend in the amounts", "Stability",
            when="The amounts [drift](methods.md#drift) (p-value below 0.01), or the Mann-Kendall "
            "test finds a trend in losses or totals. The finding gives the rate and the effect on "
            "capital. It is low if that effect is under 10%",
            remedy="Use `--index` or `severity_trend`, or shorten the observation window"),
        Kind("level-moved", "Next year differs from the average", "Stability",
            when="A reconstruction's forecast level is at least 10% from the mean of the periods",
            remedy='Check that the change is real. `frequency_basis = "all"` counts years alike'),
        Kind("trend-applied", "A trend is applied", "Stability",
            when="`severity_trend` is set",
            remedy="Check that the trend is likely to continue"),
        Kind("sensitive", "Sensitive to small changes", "Stability",
            when="A small change to the data or to a choice moves VaR by a factor of 1.25. It is "
            "high if the factor is 2 and the result is outside the interval",
            remedy="Allow for changes of that size when you use the figure"),
        Kind("unvalidated", "Not validated", "Fit",
            when="Fewer than 20 observations are held out, or the remaining ones cannot be fitted. "
            "It is high if validation was turned off",
            remedy="Use a shorter period, a larger `holdout`, or `k-fold`"),
        Kind("narrow-interval", "The interval is too narrow", "Stability",
            when="The interval method assumes that the chosen model is right",
            remedy="Use the method `full` for capital"),
        Kind("failed-replicates", "Bootstrap fits failed", "Arithmetic",
            when="Some bootstrap fits failed. If over 20% fail, no interval is stated",
            remedy="Use a simpler model"),
        Kind("few-replicates", "Few bootstrap replicates", "Arithmetic",
            when="Fewer than five replicates lie beyond each limit of the interval",
            remedy="Raise `replicates`"),
        Kind("parent-differs", "The earlier run is not reproduced", "Arithmetic",
            when="`validate` or `resample` does not reproduce the earlier run's figures to 1e-6, "
            "with that run's own seed and settings",
            remedy="Compare the software versions of the two runs"),
    ),
    "Assessments": (
        Kind("not-replicated", "A claim is not replicated", "Arithmetic", is_cause=True,
            when="A claimed figure differs from the recomputed one by more than [can be "
            "explained](stated-models.md#the-assessment)",
            remedy="Ask the owner how it was computed"),
        Kind("truncation-ignored", "The fit ignores the threshold", "Fit", is_cause=True,
            when="The parameters do not follow from the losses, and are close to a fit that "
            "ignores the threshold",
            remedy="Ask the owner to fit the severity again"),
        Kind("wrong-unit", "Another unit of money", "Fit", is_cause=True,
            when="The severity would fit the losses in another unit of money",
            remedy="State the model and the losses in the same unit"),
        Kind("parameters-differ", "The parameters do not follow from the data", "Fit",
            is_cause=True,
            when="The parameters do not follow from the losses, for another reason. It is medium "
            "if a new fit raises the capital by less than 10%. It is also raised if no test "
            "rejects them, but a new fit gives over 25% more. It is then medium, unless that is "
            "over 50% with a p-value below 0.05",
            remedy="Ask for the data behind the parameters"),
        Kind("wrong-period", "The frequency is for another period", "Fit", is_cause=True,
            when="The stated rate does not fit the counts, but would fit the counts of another "
            "period",
            remedy="Check which period was counted"),
        Kind("wrong-threshold", "The frequency is for another threshold", "Fit", is_cause=True,
            when="The stated rate does not fit the counts, but would fit the counts from another "
            "threshold",
            remedy="Check which losses were counted"),
        Kind("rate-differs", "The frequency does not match the data", "Fit", is_cause=True,
            when="The stated rate does not fit the counts, for another reason. It is high if the "
            "recorded rate is over 10% above it, and otherwise medium",
            remedy="Ask for the counts behind the rate"),
        Kind("light-tail", "The tail is too light", "Fit",
            when="The model gives the largest recorded loss a chance below 0.5%. It is medium if "
            "the tail is only exponential or lighter, and the losses do not support that",
            remedy="Ask for a family with a heavier tail"),
        Kind("unstated-tail", "The tail of a splice has two readings", "Fit", is_cause=True,
            when="A [splice](stated-models.md#the-tail-of-a-splice) does not say what its tail "
            "describes, and VaR differs by over 1% between the readings. It is high if that is "
            "over 10%. It is low for `gpd`, whose usual meaning is clear. `compound` and "
            "`stated_model` raise it too",
            remedy="Write `excess(TAIL)` or `conditional(TAIL)`"),
        Kind("unexplained-bound", "A largest loss without a reason", "Fit",
            when="`largest_loss` is set without a reason",
            remedy="Ask why no loss can be larger"),
        Kind("below-estimate", "Below our own estimate", "Fit",
            when="The stated VaR is below the lower limit of our interval. It is high if it is "
            "more than a third below",
            remedy="Read the bridge, which shows the causes"),
        Kind("unit-mismatch", "The model and the data have different units", "Data", is_cause=True,
            when="A unit has losses but no model (high), or a model but no losses (medium)",
            remedy="Check the names, or use `members`"),
    ),
    "Scenarios and insurance": (
        Kind("scenario-not-applied", "A scenario is not applied", "Scenarios and insurance",
            when="A statement would lower the capital",
            remedy="Ask the expert why such losses should be rarer than the model says"),
        Kind("scenario-lowers-capital", "A scenario lowers the capital", "Scenarios and insurance",
            when="A statement that lowers the capital is applied, because the specification asks "
            "for it",
            remedy="Record why the expert's view is preferred to the data"),
        Kind("scenario-contradicted", "The history contradicts a scenario",
            "Scenarios and insurance",
            when="The recorded losses contradict the expert (p-value below 0.05)",
            remedy="Ask whether something has changed"),
        Kind("scenario-beyond-data", "A scenario is far beyond the data", "Scenarios and insurance",
            when="The model makes the loss over 100 times rarer than the expert does",
            remedy="Check the unit of money. Consider a statement about a larger loss"),
        Kind("scenario-overlaps-data", "A scenario may overlap the data", "Scenarios and insurance",
            when="The model already has such losses at least as often as a further source adds "
            "them",
            remedy="Check that they are not counted twice"),
        Kind("scenario-undocumented", "A scenario is not documented", "Scenarios and insurance",
            when="A scenario has no owner, date or rationale",
            remedy="Add what is missing"),
        Kind("recoveries-counted-twice", "Recoveries may be counted twice",
            "Scenarios and insurance",
            when="The run has insurance, but its losses were read net of recoveries",
            remedy="Import the gross amounts"),
        Kind("relief-capped", "The insurance relief is capped", "Scenarios and insurance",
            when="`insurance_relief_cap` raises the net figure",
            remedy="No action is needed"),
    ),
    "Several units": (
        Kind("sparse-unit", "Small units are pooled", "Data",
            when="Units with too few losses share one model",
            remedy="Check that their losses are similar"),
        Kind("gaussian-copula", "Gaussian dependence", "Dependence",
            when="The Gaussian copula was chosen",
            remedy="Set `copula = student-t`"),
        Kind("weak-dependence", "Weak dependence", "Dependence",
            when="Independence or the Clayton copula was chosen. It is also raised if the Gumbel "
            "copula reduces to independence, because the mean τ is zero or less. It is medium if "
            "the stated τ is over 0.1 below the observed one",
            remedy="Set `copula = student-t`, or record the reason for the choice"),
        Kind("repaired-correlation", "The correlations were repaired", "Dependence",
            when="The correlations of the pairs of units are not consistent with each other. It is "
            "medium if the repair changed one by over 0.1",
            remedy="State the correlations, or use fewer units"),
        Kind("superadditive", "The whole exceeds the sum of its units", "Dependence",
            when="The firm's VaR is above the sum of the units' VaRs",
            remedy="Do not treat the simple sum as an upper bound"),
    ),
    "Monitoring": (
        Kind("red-light", "The light is red", "Backtest",
            when="The evidence against the model is 20 or more. It is high for the whole, and "
            "medium for one unit of a firm",
            remedy="Find the cause. If the change will last, make a new run"),
        Kind("amber-light", "The light is amber", "Backtest",
            when="The evidence is from 5 to below 20. It is medium for the whole, and low for one "
            "unit of a firm",
            remedy="Look at the losses, and watch the next period"),
        Kind("impossible-loss", "A loss that the model does not allow", "Backtest", is_cause=True,
            when="A new loss is above the model's bound, or its chance is too small to compute",
            remedy="Check the amount. If it is right, make a new run"),
        Kind("rare-loss", "A rare loss", "Backtest",
            when="The model of its unit expects so large a loss at most once in 100 years",
            remedy="Check the amount"),
        Kind("capital-exceeded", "The year's losses exceed the capital", "Backtest",
            when="The monitored losses of the model's year are above its headline VaR",
            remedy="Make a new run"),
        Kind("new-unit", "Losses in a unit without a model", "Data", is_cause=True,
            when="The period has losses in a unit that the run does not model",
            remedy="Check the labels, or make a new run"),
        Kind("already-fitted", "Losses that the model has seen", "Data",
            when="Some losses of the period were booked before the run's data were drawn. They "
            "are left out",
            remedy="No action is needed"),
        Kind("not-yet-booked", "Losses without a date of booking", "Data",
            when="Some losses have occurred since the first look, and have no date of booking",
            remedy="Add any date that is missing"),
        Kind("few-new-losses", "Far fewer losses than expected", "Data",
            when="The period's count is below half the lower limit of its range",
            remedy="Check that the file is complete"),
        Kind("earlier-looks-differ", "Earlier periods have changed", "Data",
            when="The file has another number of losses in the earlier looks' periods than those "
            "looks counted",
            remedy="Monitor those periods again with `--replace`"),
        Kind("unwatched-period", "A period was not monitored", "Data",
            when="The first look starts after the year that the run forecasts has begun",
            remedy="Start on the first day of that year"),
        Kind("past-forecast-year", "The forecast's year is over", "Stability",
            when="The period ends more than twelve months after the run's data",
            remedy="Make the next annual run"),
    ),
    "Projection": (
        Kind("later-years-untested", "Later years are not tested", "Backtest",
            when="A projection has more than one year",
            remedy="Use the later years as a guide for planning"),
        Kind("model-in-doubt", "The model has high findings", "Fit",
            when="The run that is projected or stressed has high findings",
            remedy="Read them before you use the figures"),
        Kind("growth-twice", "Growth may count twice", "Stability",
            when="A planned exposure is applied to a drifting level that was estimated without one",
            remedy="Make the run with `--exposure`"),
        Kind("trend-held", "The trend is not carried on", "Stability",
            when="`frequency_basis` is `trend`, which reaches only to next year",
            remedy="Leave `frequency_basis` at `auto`"),
    ),
}
# fmt: on
KINDS = {kind.code: kind for kinds in BY_TOPIC.values() for kind in kinds}


def kind_of(code: str) -> Kind:
    """A run that a later version stored may have a code that this one does not know."""
    return KINDS.get(code) or Kind(code, code, None, "", "")
