"""Reads what a cell or a heading says: a number, a date, a currency or a scale."""
