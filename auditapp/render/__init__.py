"""Blocks, and a small renderer for each format. Nothing here knows about risk."""
