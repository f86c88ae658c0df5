"""What each scenario, and the insurance, does to a firm's capital."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from auditapp.aggregation.net_years import Placed
from auditapp.domain.result_rows import DATA_ALONE
from auditapp.domain.results import RunResults
from auditapp.pipeline.firm.aggregation import Aggregation
from auditapp.pipeline.steps.insurance import NetEstimate, net_of_a_firm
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
) -> FirmEffects:
    """Every figure comes from the champion's own years, so that a difference is not noise."""
    progress("Joining the units: scenarios and insurance")
    spec, years, levels = firm.spec, firm.simulated(), np.array(firm.spec.levels)
    net = net_of_a_firm(years, covers, spec, bootstraps) if covers else None
    if not spec.scenario:
        return FirmEffects(net=net)
    alone = [unit.data_alone for unit in units]
    figures = firm.without_some_scenarios(years, alone, levels)
    values = {scenario.name: figures[0, -1].item() for scenario in spec.scenario}
    for place, unit in enumerate(units):
        for name, margin in unit.each_scenario.items():
            margins = [*alone[:place], margin, *alone[place + 1 :]]
            values[name] = firm.without_some_scenarios(years, margins, levels[-1:])[0, 0].item()
    rows = cross_check_rows(firm.model.family, DATA_ALONE, levels, figures)
    return FirmEffects(rows, values, net)
