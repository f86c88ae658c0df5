"""The files beside the losses that add to a specification: scenarios, and exposures."""

from dataclasses import dataclass, field
from pathlib import Path

from auditapp.domain.errors import InputError
from auditapp.domain.records import DatasetFacts
from auditapp.domain.scenarios import Scenario
from auditapp.domain.spec import Spec
from auditapp.ingest.files.toml_files import parse_toml
from auditapp.ingest.side_files.exposure import ExposureRow, read_exposure
from auditapp.ingest.side_files.workshop import read_workshop
from auditapp.services.files import read_file
from auditapp.services.sources import LossSource, as_rowless_dataset
from auditapp.store.database import Database
from auditapp.wording import first_few, printable


@dataclass(frozen=True)
class SideTables:
    scenarios: list[Scenario] = field(default_factory=list)
    exposure: list[ExposureRow] | None = None
    sources: dict[str, LossSource] = field(default_factory=dict)
    """Each file as a dataset, by the setting that is to name it."""

    def stored_with(self, spec: Spec, database: Database) -> Spec:
        """Stores the files, and names them in the specification."""
        named = dict.fromkeys(("scenario_source", "exposure_source"))
        for key, source in self.sources.items():
            readings = source.data.facts.readings
            if unread := [row.column_name or "" for row in readings if row.subject == "other"]:
                kind = "scenarios" if key == "scenario_source" else "exposures"
                database.notify(
                    f"In the file of {kind}, these were not read: {first_few(unread, 10)}."
                )
            named[key] = source.stored_as_a_file(database)[1]
        # A pack's specification names the files that it once came from. This run may not have.
        return spec.model_copy(update=named)


@dataclass(frozen=True)
class SideFiles:
    scenarios: Path | None = None
    exposure: Path | None = None

    def or_those_of(self, config: Path | None) -> "SideFiles":
        """An option goes before the file that the `config` names, which is beside it."""
        return SideFiles(
            self.scenarios or _named_in(config, "scenario_file"),
            self.exposure or _named_in(config, "exposure_file"),
        )

    def read(self, losses: DatasetFacts | None) -> SideTables:
        """The scenarios are in the `losses`' unit of money, and the exposures in their years."""
        scenarios: list[Scenario] = []
        exposure, sources = None, {}
        if path := self.scenarios:
            content = read_file(path)
            scenarios, readings = read_workshop(content, printable(path.name), losses)
            sources["scenario_source"] = as_rowless_dataset(path, content, "scenarios", readings)
        if path := self.exposure:
            if losses is None:
                raise InputError("The exposure is for an estimate from losses. Name a loss file.")
            content = read_file(path)
            exposure, readings = read_exposure(content, printable(path.name), losses)
            sources["exposure_source"] = as_rowless_dataset(path, content, "exposure", readings)
        return SideTables(scenarios, exposure, sources)


NO_SIDE_FILES = SideFiles()


def _named_in(config: Path | None, key: str) -> Path | None:
    named = parse_toml(read_file(config), str(config)).get(key) if config else None
    if named is not None and not (named and isinstance(named, str)):
        raise InputError(f'{config}: {key} must be a path in quotes, such as "table.xlsx".')
    return config.parent / named if config and named else None
