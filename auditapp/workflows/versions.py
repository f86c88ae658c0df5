"""The libraries whose versions a run records."""

import platform
from importlib.metadata import version

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "sqlalchemy", "alembic", "pydantic")


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
