"""The gross-error rule: the rows that are outliers despite curvature, skew and heteroscedasticity.

1. Tukey's fences set aside the rows that are far out in a column of X (`fences`). So are those of a
   category's rarest levels (`rare_levels`).
2. Huber's regression is fitted to the others, and once more without its outliers
   (`robust_distances`).
3. A running median and a running scale of the residuals, along the fitted values, give each row's
   distance (`local_scale`). In a column's true tail, the fit may level off (`column_tails`).
4. Where y has a smooth heavy tail, a row must be an outlier on the log scale too (`heavy_tail`).
5. A k-nearest-neighbour test spares the rows that miss the fit together (`neighbour_test`).

`constants` has the numbers of every step. docs/figures/real_tables.md has what each part gains.
"""
