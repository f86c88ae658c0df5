"""The runs that Python can make from a stored one, and the comparison of two runs."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Self

from auditapp.domain.entries import require_settings
from auditapp.domain.errors import InputError
from auditapp.domain.findings import Finding
from auditapp.domain.result_rows import Kind
from auditapp.domain.run_records import StoredRun
from auditapp.domain.spec import SHOCK_SETTINGS
from auditapp.services import monitoring, projection
from auditapp.services.audit.movement import explain_movement
from auditapp.services.documents import reference_of
from auditapp.services.notebook.arguments import as_plain, workers_of
from auditapp.services.notebook.losses import as_typed, from_frame
from auditapp.services.read_settings import SETTINGS
from auditapp.services.references import find_run
from auditapp.services.runs import follow_up
from auditapp.store.database import Database

_OF_A_FOLLOWER = {
    "validation": ("split", "folds", "holdout", "seed"),
    "resampling": ("replicates", "interval", "confidence", "levels", "seed"),
    "stress": SHOCK_SETTINGS,
}
_SHOCKS = ("frequency", "scale", "tail", "tau", "losses", "unit")


class Followed:
    """The part of `Run` that makes further runs."""

    def __init__(
        self,
        stored: StoredRun,
        database: Database,
        config: Path | None = None,
        inputs: Sequence[Path] = (),
    ) -> None:
        self._stored, self._database, self._config, self._inputs = stored, database, config, inputs
        header = stored.header
        self.id, self.name, self.version = header.id, header.name, header.version
        self.kind, self.reference = header.kind, reference_of(header)
        self.findings: tuple[Finding, ...] = stored.results.findings
        self.light = next((row.light for row in stored.results.monitoring), None)

    def validate(self, against: str | os.PathLike[str] | None = None, **settings: Any) -> Self:
        """Test the run's model, as the command ``auditapp validate`` does.

        Parameters
        ----------
        against : path or str, optional
            A loss file or a stored dataset to test the model on. Without it, data are held out.
        **settings : optional
            `split`, `folds`, `holdout` or `seed`. The others are this run's. `jobs` is the number
            of processes.

        Returns
        -------
        Run
            A new run that follows this one. The report of either shows the tests.
        """
        return self._follow("validation", settings, None if against is None else str(against))

    def resample(self, **settings: Any) -> Self:
        """Compute the intervals again, as the command ``auditapp resample`` does.

        Parameters
        ----------
        **settings : optional
            `replicates`, `interval`, `confidence`, `levels` or `seed`. The others are this run's.
            `jobs` is the number of processes.

        Returns
        -------
        Run
            A new run that follows this one.
        """
        return self._follow("resampling", settings)

    def stress(
        self,
        *,
        frequency: float | Sequence[float] = (),
        scale: float | Sequence[float] = (),
        tail: float | Sequence[float] = (),
        tau: float | Sequence[float] = (),
        losses: Sequence[tuple[str, float, float]] = (),
        target: float | Sequence[float] = (),
        unit: str | Sequence[str] = (),
        together: bool = False,
        jobs: int | None = None,
    ) -> Self:
        """Apply each shock by itself, as ``auditapp stress`` does. The default is a standard set.

        Parameters
        ----------
        frequency, scale : float or list, optional
            Factors for the number of losses, and for every amount.
        tail : float or list, optional
            What the tail index of the largest losses is divided by.
        tau : float or list, optional
            The least Kendall's τ of every pair of units.
        losses : list of tuple, optional
            Further losses, each as its name, its amount and its return period in years.
        target : float or list, optional
            Amounts for a reverse stress test.
        unit : str or list, optional
            The units that the first three shocks apply to. The default is all.
        together : bool, default False
            Whether to apply the shocks together as well.
        jobs : int, optional
            The number of processes.

        Returns
        -------
        Run
            A new run that follows this one. Its table "stresses" has VaR under each shock.
        """
        given = {"frequency": frequency, "scale": scale, "tail": tail, "tau": tau}
        shocks = _as_settings({**given, "losses": losses, "target": target, "unit": unit})
        return self._follow("stress", {**shocks, "stress_together": together, "jobs": jobs})

    def project(
        self,
        years: int = projection.DEFAULT_YEARS,
        *,
        exposure: str | os.PathLike[str] | Mapping[Any, Any] | None = None,
        levels: Sequence[float] | None = None,
        reason: str | None = None,
        jobs: int | None = None,
        **shocks: Any,
    ) -> Self:
        """Project the run's model over several years, as ``auditapp project`` does.

        Parameters
        ----------
        years : int, default 3
            From 1 to 5.
        exposure : path or dict, optional
            The planned exposure: a file, or a dict such as ``{2026: 110, 2027: 120}``. For units,
            give one such dict for each unit's name.
        levels : list of float, optional
            The levels of VaR and TVaR. The default is this run's.
        reason : str, optional
            Why this projection is made. It is kept in the audit trail.
        jobs : int, optional
            The number of processes.
        **shocks : optional
            `frequency`, `scale`, `tail`, `tau`, `losses` or `unit`, as for `stress`. They apply
            together, in every year.

        Returns
        -------
        Run
            A new run. Its table "projection" has each year's figures and the cumulative ones.
        """
        require_settings(shocks, _SHOCKS, "project")
        settings = _as_settings(shocks) | as_plain({"projected_years": years, "levels": levels})
        file = Path(exposure) if isinstance(exposure, str | os.PathLike) else None
        if exposure is not None and file is None:
            settings["planned_exposure"] = _exposure_rows(as_plain(exposure))
        given = settings, file, reason, workers_of(jobs)
        inputs = [*self._inputs, file.absolute()] if file else self._inputs
        stored = projection.project(self._database, self.id, *given)
        return type(self)(stored, self._database, self._config, inputs)

    def diff(self, other: "Followed | int | str", *, store: bool = False) -> dict[str, Any]:
        """Explain the movement from this run to another, as ``auditapp runs diff`` does.

        Parameters
        ----------
        other : Run, int or str
            The later run, in the same database.
        store : bool, default False
            Whether to keep the explanation, so that the later run's report shows it.

        Returns
        -------
        dict
            The command's JSON document. Its `causes` add up to the movement of the headline VaR.
        """
        if isinstance(other, Followed) and other._database.location != self._database.location:
            raise InputError("The two runs are in different databases. Compare runs of one.")
        number = other.id if isinstance(other, Followed) else find_run(self._database, str(other))
        return explain_movement(self._database, self.id, number, store=store).document()

    def monitor(
        self,
        losses: Any,
        *,
        start: str | date,
        end: str | date,
        replace: bool = False,
        reason: str | None = None,
        **reading: Any,
    ) -> Self:
        """Compare one period's losses with the forecast, as ``auditapp monitor`` does.

        Parameters
        ----------
        losses : path, str, data frame or dict
            The new losses, or the whole history. They are read as the run's own were.
        start, end : str or date
            The first and the last day of the period in which the losses were booked.
        replace : bool, default False
            Whether to replace the earlier looks from `start` onwards.
        reason : str, optional
            Why this look is made. It is kept in the audit trail.
        **reading : optional
            Options for reading, such as `amount` or `index`. They override the run's.

        Returns
        -------
        Run
            A new run, whose `light` is "green", "amber" or "red".
        """
        require_settings(reading, SETTINGS, "monitor")
        is_named = isinstance(losses, str | os.PathLike)
        period = as_typed({"start": start, "end": end})
        stored, _ = monitoring.monitor(
            self._database,
            self.id,
            str(Path(losses)) if is_named else partial(from_frame, losses, None),
            str(period["start"]),
            str(period["end"]),
            as_typed(as_plain(reading)),
            replacing=replace,
            reason=reason,
        )
        inputs = [*self._inputs, Path(losses).absolute()] if is_named else self._inputs
        return type(self)(stored, self._database, self._config, inputs)

    def _follow(self, kind: Kind, settings: dict[str, Any], against: str | None = None) -> Self:
        workers = workers_of(settings.pop("jobs", None), settings.pop("scheduler", None))
        require_settings(settings, _OF_A_FOLLOWER[kind], f"A {kind}")
        stored = follow_up(self._database, kind, self.id, as_plain(settings), workers, against)
        return type(self)(stored, self._database, self._config, self._inputs)


def _as_settings(shocks: Mapping[str, Any]) -> dict[str, Any]:
    """Each shock is one value or a list."""
    names = {"target": "targets", "unit": "units"}
    return {
        f"stress_{names.get(key, key)}": value if isinstance(value, list) else [value]
        for key, value in as_plain(shocks).items()
    }


def _exposure_rows(plan: object) -> list[tuple[Any, ...]]:
    if not (isinstance(plan, dict) and plan):
        raise InputError("exposure must be a file, or a dict such as {2026: 110, 2027: 120}.")
    by_unit = plan if all(isinstance(table, dict) for table in plan.values()) else {"": plan}
    return [(unit, *row) for unit, table in by_unit.items() for row in table.items()]
