"""Checks that stand on any model, and the cut-offs by which rows are flagged."""
