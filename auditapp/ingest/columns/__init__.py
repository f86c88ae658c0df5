"""Decides which column of a table holds what, and reads each as typed values."""
