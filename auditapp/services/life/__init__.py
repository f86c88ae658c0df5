"""Opinions, findings, overlays, the inventory and rights. Each action adds one record."""
