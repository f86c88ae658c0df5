"""The command that computes a stated model's figures."""

from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import Given, argument, option
from auditapp.cli.output import print_json, print_table, say
from auditapp.domain.errors import InputError
from auditapp.domain.results import RunResults
from auditapp.wording import counted, figure, measure_name

app = Commands()


@app.add("ignored_db")
def compound(
    settings: Given,
    common: Common,
    distributions: list[str] | None = argument(
        "[FREQUENCY SEVERITY]",
        "The two distributions. This is a short form of --frequency and --severity.",
        default=None,
    ),
    frequency: str | None = option(
        "DISTRIBUTION", "The number of losses in a year, such as poisson(100)."
    ),
    severity: str | None = option("DISTRIBUTION", "The size of one loss, such as lognormal(0, 2)."),
    engine: str = option(
        "NAME", "The method of calculation: fft, panjer or montecarlo.", default="fft"
    ),
    years: int | None = option("N", "The number of years to simulate, for montecarlo."),
    step: float | None = option("H", "Fix the grid's step. Default: automatic."),
    discretisation: str = option(
        "RULE",
        "How a loss is placed on the grid of --step: mean-preserving or rounding.",
        default="mean-preserving",
    ),
) -> None:
    """Compute VaR and TVaR from a frequency and a severity that you state.

    Nothing is stored.

    Example: auditapp compound --frequency "poisson(100)" --severity "lognormal(0, 2)"
    """
    from auditapp.cli.summaries.run import print_findings
    from auditapp.domain.spec import Spec
    from auditapp.services.compound import CompoundRequest, compound_stated

    given = distributions or [frequency or "", severity or ""]
    if len(given) != 2 or not all(given) or (distributions and (frequency or severity)):
        raise InputError(
            'Give one frequency and one severity: --frequency "poisson(100)" --severity '
            '"lognormal(0, 2)".'
        )
    model = CompoundRequest(given[0], given[1], engine, years, step, discretisation)
    spec = Spec().changed(settings)
    found = compound_stated(model, spec)
    if common.as_json:
        print_json(found.document(model, spec))
        return
    simulated = f" ({counted(found.years, 'year')}, seed {spec.seed})" if found.years else ""
    say(f"Frequency {model.frequency}, severity {model.severity}, computed by {engine}{simulated}")
    say(found.typical.in_words)
    say(f"Mean: {figure(found.mean, 6)}\n")
    _print_figures(found.results, "Standard error" if found.years else "Grid error")
    print_findings(found.results)


def _print_figures(results: RunResults, error_label: str) -> None:
    checks = {(row.method, row.measure, row.level): row for row in results.cross_checks}
    methods = list(dict.fromkeys(row.method for row in results.cross_checks))
    table = [["Total", "Value", error_label, *methods]]
    for row in results.risk_measures:
        others = [figure(checks[method, row.measure, row.level].value) for method in methods]
        error = figure(100 * (row.numerical_error or 0.0), 2).replace("infinite", "unbounded")
        error += "%" if error[-1].isdigit() else ""
        table.append([measure_name(row.measure, row.level), figure(row.value, 6), error, *others])
    print_table(table, right=range(1, len(table[0])))
    say("\nThe columns after the error are approximations, for comparison only.")
    for method, note in dict.fromkeys((r.method, r.note) for r in results.cross_checks if r.note):
        say(f"{method} gives no figure. {note}")
