"""The capital run, the runs that follow one, and reports."""

from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

from auditapp.cli import options
from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.making_runs import follow, issue, make_run, run_on_file
from auditapp.cli.options import FileOrDataset, Given, RunName, option
from auditapp.cli.output import tell

app = Commands()

_FOLLOWING = "jobs scheduler fail_on report verbose"


@app.add("report jobs scheduler verbose")
def demo(settings: Given, common: Common) -> None:
    """Simulate a bank's losses, estimate its capital, and write demo-report.pdf.

    Without the Pango library, the report is demo-report.html.
    """
    from auditapp.services.demo import run_demo
    from auditapp.services.report import can_make_pdfs

    path = common.report or Path(f"demo-report.{'pdf' if can_make_pdfs() else 'html'}")
    make_run(
        replace(common, report=path),
        lambda database, workers: (run_demo(database, settings, workers), None),
        entity="A simulated bank",
    )
    if path.suffix == ".html" and not common.report:
        tell(
            "A PDF needs the Pango library, which is not installed. The report is therefore an "
            "HTML page, which any browser opens. The README says how to install Pango."
        )


@app.add(
    "report name reason config scenario_file exposure_file jobs scheduler fail_on verbose",
    reading=options.reading(listed=True),
)
def run(
    losses: FileOrDataset,
    reading: Given,
    settings: Given,
    common: Common,
    no_validation: bool = option(
        None, "Skip the tests, for a quick first look.", "--no-validation", default=False
    ),
) -> None:
    """Estimate capital from a file of losses.

    The command imports the file, fits and tests the models, and computes the intervals.

    Example: auditapp run losses.csv --threshold 10000 --report capital.pdf
    """
    settings |= {"validation": "none"} if no_validation else {}
    run_on_file("capital", losses, reading, settings, common)


@app.add(_FOLLOWING)
def validate(
    run: RunName,
    settings: Given,
    common: Common,
    against: str | None = option(
        "FILE|DATASET", "Test the model on these losses, instead of holding data out."
    ),
) -> None:
    """Test a run's model on held-out data, as a new run.

    Any setting that you do not give is taken from RUN.

    Example: auditapp validate 3 --holdout 0.4
    """
    follow("validation", run, settings, common, against)


@app.add(_FOLLOWING)
def resample(run: RunName, settings: Given, common: Common) -> None:
    """Compute the intervals of a run's VaR and TVaR again, as a new run.

    Any setting that you do not give is taken from RUN.

    Example: auditapp resample 3 --replicates 5000
    """
    follow("resampling", run, settings, common)


@app.add()
def report(
    run: RunName,
    common: Common,
    output: Path | None = option(
        "OUT.pdf", "A .pdf, .docx, .html or .xlsx file. Default: run-RUN.pdf."
    ),
    config: Path | None = options.STYLE_CONFIG,
    entity: str | None = option("NAME", "The firm's name."),
    logo: Path | None = option("FILE", "The firm's logo: a PNG, JPEG or SVG file."),
    currency: str | None = option("TEXT", 'The unit of the amounts, such as "million DKK".'),
    reporting_date: str | None = option(
        "DATE", "The reporting date. Default: the end of the stated observation window."
    ),
    paper: str | None = option("SIZE", "The paper size: A4 (default) or Letter."),
    templates: Path | None = option(
        "FOLDER", "A folder with the firm's own house.css, print.css or report.html."
    ),
    word_template: Path | None = option(
        "FILE", "A Word file whose styles, header and footer a .docx report takes."
    ),
) -> None:
    """Write a run's report as a PDF, a Word file, an HTML page or a workbook.

    The report is made only from what the database holds.

    Example: auditapp report capital --output capital.pdf
    """
    from auditapp.render.pdf import expecting_a_pdf

    look = {"entity": entity, "logo": logo, "currency": currency, "paper": paper}
    look |= {
        "reporting_date": reporting_date,
        "templates": templates,
        "word_template": word_template,
    }
    with nullcontext() if output and output.suffix.lower() != ".pdf" else expecting_a_pdf():
        from auditapp.services.report import checked_style

        database, run_id = common.database, common.run_id(run)
        path = output or Path(f"run-{run_id}.pdf")
        style = checked_style(database, path, config, look, run_id=run_id)
        issued = issue(database, run_id, path, style)
    common.show({"report": asdict(issued)}, f"Report: {issued.path}")
