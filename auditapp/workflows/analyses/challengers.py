"""Turns one analysis into the challengers of another."""

from dataclasses import replace

from auditapp.findings import Finding
from auditapp.result_rows import ModelFit
from auditapp.results import RunResults

# Findings about the data or an assumption that all models share, whichever step raised them.
_SHARED = ("frequency-trend", "zero-losses")


def as_challengers(results: RunResults, label: str, reason: str = "") -> RunResults:
    """A challenger's troubles are recorded, and do not weigh on the capital figure."""

    def demoted(fit: ModelFit) -> ModelFit:
        if fit.role != "champion":
            return fit
        return replace(fit, role="challenger", reason=fit.reason + reason)

    def muted(finding: Finding) -> Finding:
        if finding.code in _SHARED:
            return finding
        return replace(finding, severity="low", message=f"{label}, a challenger: {finding.message}")

    return replace(
        results,
        model_fits=tuple(map(demoted, results.model_fits)),
        findings=tuple(map(muted, results.findings)),
    )
