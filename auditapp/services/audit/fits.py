"""The fits on the way from one run to another. Each is made once."""

from collections.abc import Collection

from auditapp.domain.results import RunResults
from auditapp.domain.spec import NOT_OF_ESTIMATES
from auditapp.pipeline.runner import RunInputs


class Fits:
    """Two inputs have the same data only if they hold the same object."""

    def __init__(self) -> None:
        self._known: list[tuple[RunInputs, RunResults]] = []

    def add(self, inputs: RunInputs, results: RunResults) -> RunResults:
        self._known.append((inputs, results))
        return results

    def of(self, inputs: RunInputs, ignoring: Collection[str] = ()) -> RunResults:
        """An earlier fit serves if it differs only in the settings of `ignoring`."""
        for other, results in self._known:
            if same_estimates(inputs, other, ignoring):
                return results
        return self.add(inputs, inputs.estimates())


def same_estimates(first: RunInputs, second: RunInputs, ignoring: Collection[str] = ()) -> bool:
    def settings(inputs: RunInputs) -> object:
        found = inputs.spec.model_dump(
            exclude={*NOT_OF_ESTIMATES, "scenario_source", "exposure_source", *ignoring}
        )
        if found["model_file"]:
            del found["model_file"]["files"]
        return inputs.analysis, found

    return first.data is second.data and settings(first) == settings(second)
