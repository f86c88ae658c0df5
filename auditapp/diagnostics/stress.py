"""What each shock is, in words."""

from auditapp.domain.result_rows import Shock
from auditapp.wording import figure


def shock_in_words(shock: Shock, size: float | None, once_in_years: float = 0.0) -> str:
    if size is None:
        return "no shock of this kind reaches that amount within the range that was searched"
    return {
        "frequency": f"the number of losses multiplied by {size:.4g}",
        "scale": f"every amount multiplied by {size:.4g}",
        "tail": f"the tail index of the largest 10% of losses divided by {size:.4g}",
        "dependence": f"Kendall's τ of at least {size:.3g} for every pair of units",
        "loss": f"a further loss of {figure(size)}, once in {once_in_years:,.10g} years",
    }[shock]
