"""Outlier detection: which rows hold gross errors, and which cells are wrong.

It needs rows and a robust fit, and nothing of a model's diagnostics.
"""
