"""Least squares, and what the other linear fits build on it."""
