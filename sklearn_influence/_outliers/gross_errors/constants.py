"""The rules of thumb of the gross-error rule, each with its source.

"Measured" refers to the table of parts in docs/figures/real_tables.md. A "bound" limits time or
guards against rounding, and was not tuned.

A row's distance is its residual in local scales. A far row is beyond a fence in some column of X.
"""

# The cut-off.
GROSS = 5.0  # the distance beyond which a row is flagged; released as the default threshold
# The rule needs this many residual degrees of freedom for each coefficient. With fewer it would
# flag clean rows, so it declines.
SPARE_ROWS = 0.5
# Rows that must share a placeholder for it to get a dummy. Among fewer rows, the dummy would absorb
# a wrong y.
LEAST_MARKED_ROWS = 10

# 1. Fences.
BULK = 10  # one row in this many lies beyond each edge of a column's bulk; chosen
QUARTILE_FENCE = 6.0  # interquartile ranges, twice Tukey's "far out"; measured with a fifth wrong
RARE_LEVERAGE = 0.499  # the rows of a level that has one or two rows have a leverage of 1/2 or more

# 2. The regression.
HUBER = 1.345  # 95% efficiency at the normal law (Huber)
HUBER_STEPS, HUBER_TOLERANCE = 50, 1e-3  # bounds
SAMPLE_LEVERAGE = 0.05  # bound: a sample is enough for the fit if no leverage in it is higher
LEAST_VARIANCE = 0.05  # bound on 1 - h

# 3. The local scale.
# The quantile of |residual| that sets the scale, in the first and the second round. The median
# resists many errors, and the higher quantile allows for heavy tails; measured.
SCALE_QUANTILES = (0.5, 0.8)
WINDOW_ROWS = 70  # the least rows in a window of the running median and scale; measured
WINDOWS = 60  # their number; measured
FEW_ROWS = 2.0  # a scale is multiplied by 1 + this / degrees of freedom; measured on 15 rows
EXACT_SCALE = 1e-3  # bound: the least scale, as a share of y's range, if most rows fit exactly
TAIL_GAP = 2.0  # a column's tail ends at a value this many times as far out as the last; measured
TAIL_BAND = (0.7, 0.9)  # y in a column's tail is compared with y between these quantiles; chosen
# A far row's high leverage widens its scale, and so would hide an error in X. Up to this factor of
# that widening is undone; measured.
FAR_STRICTNESS = 2.0
# A column's tail follows the line, and so does not level off, if enough of its rows do; measured.
LEAST_OVERSHOOT = 2.0  # only a row whose far values move its fit by this many scales counts
MOST_SHORTFALL = 0.25  # it follows the line if y falls short by under this share of that move
LEAST_FOLLOWING = 0.3  # the share of the counted rows that must follow the line
# Far rows are taken to be real if most of them are extreme in y or in a correlated column;
# measured.
MOSTLY = 0.75  # the share of the far rows that counts as most
EXTREME_SHARE = 0.1  # a value is extreme if it is in this outer share of its column
LEAST_TURNING_ROWS = 10  # 3 in 4 of so many rows lie on one side by chance about once in twenty
LEAST_CORRELATION = 0.5  # the rank correlation from which columns count as related; Cohen's "large"
MOST_PARTNERS = 200  # bound: columns among which related ones are sought

# 4. A heavy tail, on the log scale.
TAIL_LEVEL = 0.05  # the usual level, for Bonferroni's test and Benjamini and Hochberg's
PARETO_QUANTILES = (0.9, 0.98)  # between which the tail's index is estimated; measured
LEAST_PARETO_INDEX = 0.4  # a lighter tail needs no allowance, and errors stand out in it; measured
MOST_PARETO_RATIO = 0.95  # the tail's index over the body's; errors make it larger; measured
LEAST_LOG_SCALE = 1.0  # a narrower lognormal tail needs no allowance; measured
MOST_IN_TAIL = 0.1  # a larger share of outlying rows is no Pareto tail; measured with a fifth wrong
LEAST_HEIGHTS = 10  # bound: rows that must lie above y's minimum

# 5. The neighbour test.
NEIGHBOURS = 15  # measured: from 10 to 20 the figures move by 0.004 at most
SUPPORT = 0.25  # a neighbour supports a row if it has this share of the row's distance; chosen
NEIGHBOUR_LEVEL = 0.05  # the usual false discovery rate
LARGE = 2.5  # a distance that counts as large (Rousseeuw and Leroy), and that of a spared row
RATIO_BINS = 9  # bins into which a column is cut, for its correlation ratio; chosen
NEIGHBOUR_ROWS = 10_000  # bound: the size of the sample in which neighbours are sought
FLAGGED_SHARE = 0.1  # bound: the share of that sample that is reserved for flagged rows
MOST_COLUMNS = 30  # bound: columns by which rows are compared
