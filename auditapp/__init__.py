"""Model-risk audit of loss distributions.

The names in ``__all__`` are the public Python interface. The numerics load on first use, so that
importing the package stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from auditapp.domain.errors import AuditAppError, InputError, NotConvergedError
from auditapp.version import __version__ as __version__

if TYPE_CHECKING:
    from auditapp.fitting.compounding import compound
    from auditapp.fitting.decompounding.routes import decompound
    from auditapp.fitting.empirical import empirical
    from auditapp.fitting.frequency.disentangling import disentangle
    from auditapp.fitting.frequency.model import fit_frequency
    from auditapp.fitting.moment_fit import from_laplace, from_moments
    from auditapp.fitting.reconstruction import reconstruct
    from auditapp.fitting.severity.choice import fit_severity
    from auditapp.pipeline.estimate import estimate_capital
    from auditapp.risk.resampling import resample
    from auditapp.risk.sample_size import study
    from auditapp.services.notebook.runs import assess, open_run, run

__all__ = [
    "AuditAppError",
    "InputError",
    "NotConvergedError",
    "assess",
    "compound",
    "decompound",
    "disentangle",
    "empirical",
    "estimate_capital",
    "fit_frequency",
    "fit_severity",
    "from_laplace",
    "from_moments",
    "open_run",
    "reconstruct",
    "resample",
    "run",
    "study",
]

_LAZY = {
    "assess": "services.notebook.runs",
    "compound": "fitting.compounding",
    "decompound": "fitting.decompounding.routes",
    "disentangle": "fitting.frequency.disentangling",
    "empirical": "fitting.empirical",
    "estimate_capital": "pipeline.estimate",
    "fit_frequency": "fitting.frequency.model",
    "fit_severity": "fitting.severity.choice",
    "from_laplace": "fitting.moment_fit",
    "from_moments": "fitting.moment_fit",
    "open_run": "services.notebook.runs",
    "reconstruct": "fitting.reconstruction",
    "resample": "risk.resampling",
    "run": "services.notebook.runs",
    "study": "risk.sample_size",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'auditapp' has no attribute {name!r}")
    return getattr(import_module(f"auditapp.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
