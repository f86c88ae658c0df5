"""The steps of a run that covers several units of measure."""
