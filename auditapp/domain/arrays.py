"""Array types, and the checks that turn a caller's numbers into them."""

from datetime import date, time, timedelta
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from auditapp.domain.errors import InputError

Array = NDArray[np.floating[Any]]
Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]

_OF_TIME = (date, time, timedelta, np.datetime64, np.timedelta64)


def _holds_times(values: ArrayLike) -> bool:
    """NumPy would turn each into its number of days or nanoseconds."""
    given = np.asarray(values)
    if given.dtype.kind == "O":
        return any(issubclass(kind, _OF_TIME) for kind in set(map(type, given.flat)))
    return given.dtype.kind in "mM"


def as_numbers(values: ArrayLike, name: str) -> Array:
    """A copy of `values` as floats, refusing anything that would be lost on the way."""
    try:
        if np.iscomplexobj(values) or np.ma.is_masked(values):
            raise TypeError("complex or masked values")
        if _holds_times(values):
            raise TypeError("it holds dates or spans of time")
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers only ({error}).") from None
    if np.isnan(numbers).any():
        raise InputError(f"{name} holds a missing value (NaN). Remove it or fill it in.")
    return numbers


def as_losses(values: ArrayLike, name: str) -> Array:
    """A read-only, flat, non-empty array of finite amounts that are zero or more."""
    losses = as_numbers(values, name)
    if losses.ndim != 1 or losses.size == 0:
        raise InputError(f"{name} must be a flat, non-empty list of amounts.")
    bad = np.flatnonzero(np.isinf(losses) | (losses < 0))
    if bad.size:
        raise InputError(
            f"{name}[{bad[0]}] is {losses[bad[0]]}. Amounts must be finite and not negative."
        )
    losses.flags.writeable = False
    return losses


def as_levels(values: ArrayLike, name: str = "level") -> Array:
    levels = as_numbers(values, name)
    if levels.size == 0 or ((levels <= 0) | (levels >= 1)).any():
        raise InputError(
            f"{name} must lie strictly between 0 and 1, not {levels}. Write 99.9% as 0.999."
        )
    return levels


def as_whole_number(value: object, name: str, *, least: int) -> int:
    if (
        isinstance(value, bool | np.timedelta64)
        or not isinstance(value, Integral)
        or int(value) < least
    ):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_positive(family: str, **parameters: float) -> None:
    for name, value in parameters.items():
        # NumPy takes longer over one number than a whole distribution takes to build.
        if not (value > 0 if isinstance(value, float) else np.greater(value, 0).all()):
            raise InputError(f"{family}: {name} must be above zero, not {np.min(value):g}.")
