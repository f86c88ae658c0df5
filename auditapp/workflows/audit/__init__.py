"""The audit trail: proving it, replaying it, explaining it and handing it over."""
