"""Diagnostics of any fit, and the cut-offs by which rows are flagged."""
