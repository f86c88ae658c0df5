"""A stored run as one self-contained HTML page."""

import operator
from collections.abc import Sequence

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from auditapp import wording
from auditapp.bundled import bundled_folder
from auditapp.records import AuditEvent, PeriodCount
from auditapp.reporting.charts import draw_charts
from auditapp.run_records import StoredRun

_FILTERS = (
    wording.counted,
    wording.exact,
    wording.figure,
    wording.p_value,
    wording.percent,
    wording.moment,
)
_GLOBALS = (wording.check_name, wording.coverage, wording.interval, wording.measure_name)


def render_html(run: StoredRun, counts: Sequence[PeriodCount], head: AuditEvent) -> str:
    environment = Environment(
        loader=FileSystemLoader(bundled_folder("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({function.__name__: function for function in _FILTERS})
    environment.tests["holding"] = operator.contains
    environment.globals.update({function.__name__: function for function in _GLOBALS})
    header, results = run.header, run.results
    top_level = header.spec.levels[-1]
    return environment.get_template("report.html").render(
        run=run,
        head=head,
        header=header,
        facts=header.dataset.facts,
        results=results,
        sample=next(iter(results.period_samples), None),
        champion=results.champion,
        headline=results.headline,
        top_level=top_level,
        charts=draw_charts(results, counts, top_level),
    )
