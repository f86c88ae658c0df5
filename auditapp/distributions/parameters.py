"""Range checks shared by the parametric families."""

import numpy as np

from auditapp.errors import InputError


def require_positive(family: str, **parameters: float) -> None:
    for name, value in parameters.items():
        # NumPy takes longer over one number than a whole law takes to build.
        if not (value > 0 if isinstance(value, float) else np.greater(value, 0).all()):
            raise InputError(f"{family}: {name} must be above zero, not {np.min(value):g}.")
