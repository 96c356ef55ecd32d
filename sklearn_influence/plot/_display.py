"""What all displays share: finding axes, and drawing panels on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from .._text.alerts import import_optional
from ._panel import Panel

if TYPE_CHECKING:
    from collections.abc import Iterable

    from matplotlib.axes import Axes

Where: TypeAlias = "Axes | Iterable[Axes] | None"  # to draw
PANEL_SIZE = (5.2, 4.0)
FIX = 'from the clone, pip install ".[plot]"'


def get_axes(ax: Any, count: int, size: tuple[float, float] = PANEL_SIZE) -> Any:
    """An array of `count` axes: those given, or new ones in the place of one, or a new figure."""
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    if ax is None:
        pyplot = import_optional("matplotlib.pyplot", "Plotting", FIX)
        shrink = 0.8 if columns == 3 else 1.0
        size = (shrink * size[0] * columns, shrink * size[1] * rows)
        figure = pyplot.figure(figsize=size, layout="constrained")
        grid = figure.add_gridspec(rows, columns)
    else:
        given = np.asarray(ax, dtype=object)
        if given.size == count:
            return given
        if given.ndim or ax.get_subplotspec() is None:
            raise ValueError(f"ax must be one subplot or {count} axes; got {given.size}.")
        ax.set_axis_off()
        figure, grid = ax.figure, ax.get_subplotspec().subgridspec(rows, columns)
    axes = np.array([figure.add_subplot(grid[k]) for k in range(count)], dtype=object)
    return axes.reshape(2, 2) if count == 4 else axes


class Display:
    """Build one with `from_estimator`; the constructor's argument is private."""

    def __init__(self, panels: Sequence[Panel]) -> None:
        self._panels = list(panels)

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot again.

        Parameters
        ----------
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        self
            With `ax_` and `figure_` set anew.

        See Also
        --------
        from_estimator : Computes the plot.
        """
        axes = get_axes(ax, len(self._panels))
        from ._draw import draw

        for one, panel in zip(axes.flat, self._panels, strict=True):
            draw(one, panel)
        self.ax_ = axes.item() if axes.size == 1 else axes
        self.figure_ = axes.flat[0].figure
        return self
