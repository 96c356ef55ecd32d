"""Wilkinson and Rogers' model formulas, which formulaic expands and evaluates.

1. `aliases` gives each column a generated name, so formulaic never sees the user's.
2. `parsing` takes the left side as one arithmetic expression, and the right side as terms.
3. `evaluation` makes the design from complete rows, and keeps what it learns as plain data.

`earlier_releases` converts what was stored before there were aliases.
"""
