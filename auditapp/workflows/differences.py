"""What differs between two sets of settings, versions or readings."""

from collections.abc import Mapping
from typing import TypeVar

Value = TypeVar("Value")


def differences(
    old: Mapping[str, Value], new: Mapping[str, Value]
) -> dict[str, tuple[Value | None, Value | None]]:
    """The old and the new value of each key that changed. None stands for an absent one."""
    return {
        key: (old.get(key), new.get(key)) for key in {**old, **new} if old.get(key) != new.get(key)
    }
