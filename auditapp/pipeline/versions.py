"""What a run records about the software and the machine that computed it."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

CODE = "auditapp-code"
"""The name under which the fingerprint of auditapp's own code stands among the libraries."""

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "sqlalchemy", "alembic", "pydantic")


def library_versions() -> dict[str, str]:
    """All that can change a result's last digits, apart from auditapp's version number."""
    return {
        CODE: _code_fingerprint(),
        "python": platform.python_version(),
        **{name: version(name) for name in _LIBRARIES},
        "processor": _processor(),
    }


@cache
def _code_fingerprint() -> str:
    """It changes with any edit, whereas a version number changes only when someone remembers."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    names = sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py"))
    for name in (name for name in names if not name.startswith("_bundled/")):
        digest.update(f"{name}\n{(package / name).read_text(encoding='utf-8')}".encode())
    return digest.hexdigest()[:12]


@cache
def _processor() -> str:
    """With the kind of linear algebra kernel that it runs, since each rounds in its own way."""
    import numpy  # noqa: F401 (which loads the kernel)

    kernels = {pool.get("architecture") for pool in threadpool_info()} - {None}
    return " ".join([platform.machine(), *sorted(kernels)[:1]])
