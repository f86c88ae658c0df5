"""The command that computes a stated model's figures."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from auditapp.cli import options
from auditapp.cli.output import print_json, print_table, say
from auditapp.errors import InputError
from auditapp.wording import counted, figure, measure_name

if TYPE_CHECKING:
    from auditapp.results import RunResults

app = typer.Typer()


@app.command()
def compound(
    laws: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FREQUENCY SEVERITY]", help="The two laws, without their flags."),
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="LAW", help="Losses in a year, as poisson(100).")
    ] = None,
    severity: Annotated[
        str | None, typer.Option(metavar="LAW", help="One loss, as lognormal(0, 2).")
    ] = None,
    engine: Annotated[str, typer.Option(metavar="NAME", help="fft, panjer or montecarlo.")] = "fft",
    level: options.Levels = None,
    years: Annotated[int | None, typer.Option(metavar="N", help="Years to simulate.")] = None,
    seed: options.Seed = None,
    step: Annotated[
        float | None, typer.Option(metavar="H", help="Fix the grid's step. Default: automatic.")
    ] = None,
    discretisation: Annotated[
        str, typer.Option(metavar="RULE", help="With --step: mean-preserving or rounding.")
    ] = "mean-preserving",
    db: options.IgnoredDb = None,
    as_json: options.Json = False,
) -> None:
    """VaR and TVaR of a stated frequency and severity. Nothing is stored.

    Example: auditapp compound --frequency "poisson(100)" --severity "lognormal(0, 2)"
    """
    from auditapp.cli.summaries import print_findings
    from auditapp.reporting import documents
    from auditapp.spec import Spec
    from auditapp.workflows.compound import StatedModel, compound_stated

    given = laws or [frequency or "", severity or ""]
    if len(given) != 2 or not all(given) or (laws and (frequency or severity)):
        raise InputError(
            'Give one frequency and one severity: --frequency "poisson(100)" --severity '
            '"lognormal(0, 2)".'
        )
    model = StatedModel(given[0], given[1], engine, years, step, discretisation)
    spec = Spec().changed({"levels": level, "seed": seed})
    found = compound_stated(model, spec)
    if as_json:
        simulation = {"years": found.years, "seed": spec.seed if found.years else None}
        print_json(
            {
                "compound": {**asdict(model), **simulation, "mean": found.mean},
                "capital": documents.risk_documents(found.results.risk_measures),
                "cross_checks": documents.cross_check_documents(found.results),
                "findings": documents.finding_documents(found.results),
            }
        )
        return
    simulated = f" ({counted(found.years, 'year')}, seed {spec.seed})" if found.years else ""
    say(f"{model.frequency} losses of {model.severity}, by {engine}{simulated}")
    say(f"Mean: {figure(found.mean, 6)}\n")
    _print_figures(found.results, "Standard error" if found.years else "Grid error")
    print_findings(found.results)


def _print_figures(results: "RunResults", error_label: str) -> None:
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
        say(f"{method} declined. {note}")
