"""The files beside the losses: rates, indices, exposures, scenarios and simulated years."""
