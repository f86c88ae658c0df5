"""The arguments of a Python call, as the services take them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from auditapp.domain.errors import InputError
from auditapp.pipeline.workers import Workers
from auditapp.services.notebook import frames


def workers_of(given: int | None, scheduler: str | None = None) -> Workers:
    jobs = os.environ.get("AUDITAPP_JOBS") or None if given is None else str(given)
    if jobs is not None and not (jobs.isascii() and jobs.isdigit() and int(jobs)):
        raise InputError(f"jobs cannot be {jobs!r}. Give a whole number from 1 up.")
    return Workers(jobs=None if jobs is None else int(jobs), scheduler=scheduler)


def as_plain(value: Any) -> Any:
    """NumPy's values as Python's own, and tuples as the lists that a TOML file would give."""
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, np.datetime64):
        return frames.cell_text(value)
    if isinstance(value, np.floating):
        return float(str(value))
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(as_plain, value))
    return value.item() if isinstance(value, np.generic) else value
