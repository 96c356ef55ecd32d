"""The checks behind `findings()`. Each takes a `Question` and yields `Finding` records."""
