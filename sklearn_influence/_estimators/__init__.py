"""The estimators, and the handling of their input."""
