"""Diagnostic plots, in scikit-learn's Display convention. matplotlib is imported only to draw.

`from_estimator` takes a fitted estimator that has `diagnostics_`, a `Pipeline` or search that holds
one, or a `Diagnostics`. It computes the data, draws them, and returns the display, whose `plot`
draws them again. `figure_` is the figure, and `ax_` the axes or an array of them.

Infinite values are triangles at the edge, and the legend counts the rows without a value. Above
5,000 rows the crowded regions become a density, while marked and isolated rows stay points. Only
the trend line uses a sample. Labels in other scripts need a font that has them.
"""

from ._bars import GroupInfluenceDisplay, LossInfluenceDisplay
from ._cell_map import CellMapDisplay
from ._coefficients import CoefficientDisplay
from ._hazards import MartingaleDisplay, SchoenfeldDisplay
from ._index import IndexDisplay
from ._influence import InfluenceDisplay
from ._partial import AddedVariableDisplay, PartialResidualDisplay
from ._residuals import DiagnosticsDisplay, QQDisplay, SpreadLevelDisplay
from ._vif_bars import CollinearityDisplay

__all__ = [
    "AddedVariableDisplay",
    "CellMapDisplay",
    "CoefficientDisplay",
    "CollinearityDisplay",
    "DiagnosticsDisplay",
    "GroupInfluenceDisplay",
    "IndexDisplay",
    "InfluenceDisplay",
    "LossInfluenceDisplay",
    "MartingaleDisplay",
    "PartialResidualDisplay",
    "QQDisplay",
    "SchoenfeldDisplay",
    "SpreadLevelDisplay",
]
