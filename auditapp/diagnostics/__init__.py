"""The rules that raise a run's findings and give its verdicts. A fit raises its own."""
