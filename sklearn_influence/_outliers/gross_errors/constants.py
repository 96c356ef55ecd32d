"""Every constant of the gross-error rule, with its source.

"Measured" refers to the table of parts in docs/figures/real_tables.md. A "bound" limits time or
guards against rounding, and was not tuned.
"""

# The cut-off.
GROSS = 5.0  # local scales; released as the default threshold
SPARE_ROWS = 0.5  # for each coefficient, or the rule declines; with fewer, clean rows are flagged
LEAST_MARKED_ROWS = 10  # for a dummy of their placeholder, which would absorb a wrong y among fewer

# 1. Fences.
BULK = 10  # its edges have one row in this many beyond each; the fence is its width further out
QUARTILE_FENCE = 6.0  # interquartile ranges, twice Tukey's "far out"; measured with a fifth wrong
RARE_LEVERAGE = 0.499  # that of a level of two rows is 1/2 or more

# 2. The regression.
HUBER = 1.345  # 95% efficiency at the normal law (Huber)
HUBER_STEPS, HUBER_TOLERANCE = 50, 1e-3  # bounds
SAMPLE_LEVERAGE = 0.05  # bound: the line comes from the sample if no row of it has more
LEAST_VARIANCE = 0.05  # bound on 1 - h

# 3. The local scale.
SCALE_QUANTILES = (0.5, 0.8)  # by round: the MAD resists many errors, and the other follows a tail
WINDOW_ROWS, WINDOWS = 70, 60  # the least rows of a window, and their number; measured
FEW_ROWS = 2.0  # degrees of freedom at which a scale is doubled; measured on 15 rows
EXACT_SCALE = 1e-3  # bound: of y's usual range, where most rows lie exactly on the line
TAIL_GAP = 2.0  # a column's tail ends at a value this many times as far out as the last; measured
TAIL_BAND = (0.7, 0.9)  # the quantiles of a column with whose y that of its tail is compared
FAR_STRICTNESS = 2.0  # the most by which a far x is judged harder, or it excuses itself; measured
# A tail is straight if, of the far rows that the line lifts by 2 scales, over 30% fall short of it
# by under a quarter of that; measured.
FOLLOWERS, TELLING, FOLLOWS = 0.3, 2.0, 0.25
# y or a partner column bears far rows out if three in four are in its last tenth; measured.
MOSTLY, END = 0.75, 0.1
LEAST_TURNING_ROWS = 10  # of which three in four lie on one side by chance about once in twenty
LEAST_CORRELATION = 0.5  # Spearman's, of a partner; Cohen's "large"
MOST_PARTNERS = 200  # bound

# 4. A heavy tail, on the log scale.
TAIL_LEVEL = 0.05  # the usual level, for Bonferroni's test and Benjamini and Hochberg's
PARETO_QUANTILES = (0.9, 0.98)  # between which the tail's index is estimated; measured
LEAST_PARETO_INDEX = 0.4  # measured: under it, a slipped decimal point stands out
MOST_PARETO_RATIO = 0.95  # of that index to the body's; measured: errors make it larger
LEAST_LOG_SCALE = 1.0  # of a lognormal tail; measured likewise
MOST_IN_TAIL = 0.1  # of the rows; measured with a fifth wrong
LEAST_HEIGHTS = 10  # bound: rows above the minimum

# 5. The neighbour test.
NEIGHBOURS = 15  # measured: from 10 to 20 the figures move by 0.004 at most
SUPPORT = 0.25  # of a row's distance, which a neighbour must have to support it
NEIGHBOUR_LEVEL = 0.05  # the usual false discovery rate
LARGE = 2.5  # a distance that counts as large (Rousseeuw and Leroy), and that of a spared row
RATIO_BINS = 9  # of a column, for its correlation ratio
NEIGHBOUR_ROWS, FLAGGED_SHARE, MOST_COLUMNS = 10_000, 0.1, 30  # bounds
