"""Single analyses of a dataset, each stored as a run."""

from auditapp.cli import options
from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.making_runs import run_on_file
from auditapp.cli.options import FileOrDataset, Given
from auditapp.domain.model_names import severity_name

app = Commands()
fit = Commands(help="Fit the frequency or the severity of the losses.", no_args_is_help=True)
app.add_typer(fit, name="fit")

_COMMON = "config name report fail_on verbose"
_READING = options.reading(listed=False)


@app.add(_COMMON, reading=_READING)
def reconstruct(losses: FileOrDataset, reading: Given, settings: Given, common: Common) -> None:
    """Fit a maximum-entropy density to the total loss of each period.

    Example: auditapp reconstruct losses --moments 8 --period month
    """
    run_on_file("reconstruction", losses, reading, settings, common)


@app.add(_COMMON, reading=_READING)
def decompound(losses: FileOrDataset, reading: Given, settings: Given, common: Common) -> None:
    """Estimate the severity from a count and a total for each period.

    Without --family, the frequency is that of the observed counts.

    Example: auditapp decompound monthly.csv --report severity.pdf
    """
    run_on_file("decompounding", losses, reading, settings, common)


@app.add(_COMMON, reading=_READING)
def disentangle(losses: FileOrDataset, reading: Given, settings: Given, common: Common) -> None:
    """Find how many populations the counts come from, and fit each one.

    The family is poisson, negbin or binomial.

    Example: auditapp disentangle counts.csv --family poisson
    """
    run_on_file("disentangling", losses, reading, settings, common)


@app.add(_COMMON, reading=_READING)
def study(losses: FileOrDataset, reading: Given, settings: Given, common: Common) -> None:
    """Show how the fitted density and its figures depend on the number of periods.

    Example: auditapp study losses --moments 8 --report study.pdf
    """
    run_on_file("study", losses, reading, settings, common)


@fit.add(_COMMON, reading=_READING)
def frequency(losses: FileOrDataset, reading: Given, settings: Given, common: Common) -> None:
    """Fit the frequency, which is the number of losses in a period.

    The families are poisson, negbin, binomial, geometric and poisson+poisson.

    Example: auditapp fit frequency losses --frequency-basis trend
    """
    if "recent_years" in settings:
        settings.setdefault("frequency_basis", "recent")
    run_on_file("frequency", losses, reading, settings, common)


@fit.add(_COMMON, reading=options.reading(listed=False, without="threshold"))
def severity(losses: FileOrDataset, reading: Given, settings: Given, common: Common) -> None:
    """Fit the severity, which is the size of one loss.

    The families include lognormal, gpd, burr, lognormal+gamma, spliced and maxent-log.

    Example: auditapp fit severity losses --family gpd --threshold 10
    """
    if (family := settings.get("champion", "auto")) != "auto":
        settings["severities"] = [severity_name(family)]
    run_on_file("severity", losses, reading, settings, common)
