"""Lists the versions of the scenarios that runs have used."""

from auditapp.services.documents import Document
from auditapp.services.lookup import read_current
from auditapp.store import runs
from auditapp.store.database import Database

_OF_A_VERSION = ("unit", "owner", "dated", "rationale", "terms")


def scenario_versions(database: Database) -> list[Document]:
    """Each wording that a scenario has had, with the runs that used it. Each run is checked."""
    versions: dict[tuple[str, ...], Document] = {}
    with read_current(database) as connection:
        for run_id in runs.with_scenarios(connection):
            run = runs.load(connection, run_id)
            for row in run.results.scenarios:
                cells = {key: getattr(row, key) for key in ("name", *_OF_A_VERSION)}
                earlier = sum(key[0] == row.name for key in versions)
                first = {"version": earlier + 1, "entered_by": run.header.actor, "runs": []}
                versions.setdefault(tuple(cells.values()), cells | first)["runs"].append(run_id)
    return sorted(versions.values(), key=lambda row: (row["name"], row["version"]))
