"""What each shock is, in words."""

from collections.abc import Mapping, Sequence

from auditapp.domain.result_rows import Shock
from auditapp.domain.spec import NamedLoss
from auditapp.wording import figure

UNREACHED = "no shock of this kind reaches that amount within the range that was searched"
_WORDS = {
    "frequency": "the number of losses multiplied by {:.4g}",
    "scale": "every amount multiplied by {:.4g}",
    "tail": "the tail index of the largest 10% of losses divided by {:.4g}",
    "dependence": "Kendall's τ of at least {:.3g} for every pair of units",
}


def shocks_in_words(sizes: Mapping[Shock, float], losses: Sequence[NamedLoss] = ()) -> str:
    parts = [_WORDS[shock].format(size) for shock, size in sizes.items()]
    for name, amount, years in losses:
        loss = f"a further loss of {figure(amount)}, once in {years:,.10g} years"
        parts.append(f"{name}: {loss}" if name else loss)
    return f"together: {'; '.join(parts)}" if parts[1:] else "".join(parts)
