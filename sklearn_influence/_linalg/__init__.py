"""Linear algebra and row access, on NumPy and SciPy alone.

Notation used throughout. With precision weights w and a robust centre `shift`, a block of rows is

    Z = sqrt(w) * ([1, X, y] - shift)

so every formula is an unweighted one on Z. Its last column is the response and the q columns before
it are the terms. `coef` is a vector of q coefficients in these shifted coordinates, a residual r
carries sqrt(w), n counts the cases of positive weight, and p is the rank.
"""
