"""What each scenario, and the insurance, does to a firm's capital."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from auditapp.aggregation.net_years import Placed
from auditapp.domain.result_rows import DATA_ALONE
from auditapp.domain.results import RunResults
from auditapp.pipeline.firm.aggregation import Aggregation
from auditapp.pipeline.firm.allocation import NetContributions
from auditapp.pipeline.steps.insurance import NetEstimate, net_of_a_firm, net_years_of
from auditapp.pipeline.steps.rows import cross_check_rows
from auditapp.pipeline.unit import Margins
from auditapp.pipeline.workers import Progress
from auditapp.risk.intervals import Resampling


@dataclass(frozen=True)
class FirmEffects:
    data_alone: RunResults = field(default_factory=RunResults)
    each_scenario: Mapping[str, float] = field(default_factory=dict)
    """The firm's headline figure with only that scenario."""
    net: NetEstimate | None = None
    net_contributions: NetContributions | None = None

    def on_the_firm(self, unit: RunResults) -> RunResults:
        """The unit's results, with the firm's figure beside each scenario in place of its own."""
        rows = (replace(row, value=self.each_scenario[row.name]) for row in unit.scenarios)
        return replace(unit, scenarios=tuple(rows))


def scenarios_and_insurance(
    firm: Aggregation,
    units: Sequence[Margins],
    covers: Placed,
    bootstraps: Sequence[Resampling],
    progress: Progress,
    *,
    allocating: bool,
) -> FirmEffects:
    """Every figure comes from the champion's own years, so that a difference is not noise."""
    progress("Joining the units: scenarios and insurance")
    spec, years, levels = firm.spec, firm.simulated(), np.array(firm.spec.levels)
    insured = FirmEffects()
    if covers:
        net = net_years_of(years, covers, spec)
        parts = NetContributions.of(net, spec.levels) if allocating else None
        insured = FirmEffects(net=net_of_a_firm(net, spec, bootstraps), net_contributions=parts)
    if not spec.scenario:
        return insured
    alone = [unit.data_alone for unit in units]
    figures = firm.without_some_scenarios(years, alone, levels)
    values = {scenario.name: figures[0, -1].item() for scenario in spec.scenario}
    for place, unit in enumerate(units):
        for name, margin in unit.each_scenario.items():
            margins = [*alone[:place], margin, *alone[place + 1 :]]
            values[name] = firm.without_some_scenarios(years, margins, levels[-1:])[0, 0].item()
    rows = cross_check_rows(firm.model.family, DATA_ALONE, levels, figures)
    return replace(insured, data_alone=rows, each_scenario=values)
