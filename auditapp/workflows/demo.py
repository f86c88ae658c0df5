"""A capital run on a simulated bank."""

from auditapp.ingest.losses import read_losses
from auditapp.read_options import ReadOptions
from auditapp.workflows.simulate import Simulation, simulated_file
from auditapp.workflows.sources import Source

_NAME = "simulated-bank"


def simulated_bank(seed: int) -> Source:
    """Fifteen years of about 120 losses a year, with a median loss near 22,000."""
    model = Simulation("poisson(120)", "lognormal(10, 1.2)", years=15, last_year=2025, seed=seed)
    content, _ = simulated_file(model)
    return Source(_NAME, content, read_losses(content, f"{_NAME}.csv", ReadOptions()))
