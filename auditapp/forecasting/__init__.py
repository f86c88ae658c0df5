"""Next year's number of losses: a level that drifts, late reporting and exposure."""
