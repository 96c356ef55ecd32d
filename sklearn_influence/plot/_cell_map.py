"""The map of the cells that look wrong."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Features
from .._results.cell_report import TRANSFORMED, CellReport, Records, cells_of_imputer, is_imputer
from .._results.diagnostics import Diagnostics
from .._text.phrases import counted, short_label, short_names
from ._bars import check_count
from ._display import Where, get_axes
from ._subject import Subject

_MOST_COLUMNS, _CELL_LETTERS = 12, 11
# The distances at which a cell starts to take colour, and has all of it.
_PALE, _FULL = 2.5, 10.0


class CellMapDisplay:
    """The rows with the worst suspect cells, by up to 12 of their columns.

    Orange is too high and blue too low. A suspect cell has a frame, and in brackets its expected
    value, or what an imputer puts there.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.suspect_cells : The numbers.
    sklearn_influence.OutlierImputer : Replaces such cells.

    References
    ----------
    Rousseeuw and Van den Bossche (2018), "Detecting deviating data cells", Technometrics 60.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import CellMapDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> X.loc[61, "bp"] = -999
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = CellMapDisplay.from_estimator(model)
    >>> display.ax_.get_yticklabels()[0].get_text()
    '61'
    """

    def __init__(self, records: Records, title: str) -> None:
        self._records, self._title = records, title

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        n_rows: int = 20,
        *,
        X: Features | None = None,
        ax: Where = None,
    ) -> Self:
        """Draw the suspect cells of a fit, or those that an `OutlierImputer` finds in a table.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or is or holds an `OutlierImputer`.
        n_rows : int, default=20
            The most rows to draw. Of a wide table, the columns with suspects come first.
        X : array-like or data frame, default=None
            The table for an imputer to judge. It may also be given as the second argument.
        ax : matplotlib Axes, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        CellMapDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        if X is None and (hasattr(n_rows, "columns") or np.ndim(n_rows) == 2):
            X, n_rows = n_rows, 20
        check_count("n_rows", n_rows)
        cells = _find_cells(estimator, X)
        records = cells.records(n_rows, _MOST_COLUMNS)
        shown = [
            f"{len(part):,} of {counted(total, noun)}"
            for part, total, noun in (
                (records.rows, records.total, "row"),
                (records.columns, len(cells.table.names), "column"),
            )
            if len(part) < total
        ]
        remark = "expected value" if X is None else "replacement"
        title = f"Suspect cells, with the {remark} in brackets"
        title += f"\n{' and '.join(shown)}" if shown else ""
        title += f"\n{TRANSFORMED.capitalize()}" if cells.table.is_transformed else ""
        return cls(records, title if records.rows else "Suspect cells").plot(ax)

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
        records = self._records
        size = (max(2.2 + 0.85 * len(records.columns), 5.2), 1.9 + 0.36 * len(records.rows))
        ax = get_axes(ax, 1, size).item()
        from ._style import set_title

        set_title(ax, self._title)
        if records.rows:
            self._draw(ax)
        else:
            ax.text(0.5, 0.5, "Nothing to draw: no cell looks wrong", ha="center", va="center")
            ax.set_axis_off()
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw(self, ax: Any) -> None:
        from matplotlib.colors import LinearSegmentedColormap
        from matplotlib.patches import Patch, Rectangle

        from ._style import literal

        records, low, high = self._records, "#56B4E9", "#F08A3C"
        depth = np.clip((np.abs(records.distances) - _PALE) / (_FULL - _PALE), 0, 1) ** 0.7
        colours = LinearSegmentedColormap.from_list("cells", [low, "#F4F4F4", high])
        ax.pcolormesh(
            np.copysign(depth, records.distances),
            cmap=colours,
            vmin=-1,
            vmax=1,
            edgecolors="white",
            linewidth=1,
        )
        for i, row in enumerate(records.texts):
            for j, value in enumerate(row):
                text = short_label(value, _CELL_LETTERS)
                if suspect := (i, j) in records.remarks:
                    text += f"\n({short_label(records.remarks[i, j], _CELL_LETTERS)})"
                    ax.add_patch(
                        Rectangle(
                            (j + 0.02, i + 0.03),
                            0.96,
                            0.94,
                            fill=False,
                            edgecolor="black",
                            linewidth=1,
                        )
                    )
                ax.text(
                    j + 0.5,
                    i + 0.5,
                    text,
                    ha="center",
                    va="center",
                    color="black" if suspect else "0.3",
                    fontsize=8,
                    **literal(text),
                )
        columns, rows = short_names(records.columns, 20), short_names(records.rows, 24)
        turned = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
            if max(map(len, columns)) > 10
            else {}
        )
        ax.set_xticks(np.arange(len(columns)) + 0.5, columns, **turned, **literal("".join(columns)))
        ax.set_yticks(np.arange(len(rows)) + 0.5, rows, **literal("".join(rows)))
        ax.set(ylim=(len(rows), 0), ylabel="Row", frame_on=False)
        ax.tick_params(length=0, labelsize=9)
        keys = [Patch(color=high, label="too high"), Patch(color=low, label="too low")]
        ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


def _find_cells(estimator: BaseEstimator | Diagnostics, X: Features | None) -> CellReport:
    if X is None:
        if is_imputer(estimator):
            raise ValueError("An OutlierImputer keeps no table. Give the one to draw as X=.")
        return Subject(estimator).own.cells
    if (cells := cells_of_imputer(estimator, X)) is None:
        raise ValueError(
            f"X= is for an OutlierImputer, and this {type(estimator).__name__} holds none. Leave "
            "it out to draw the cells of the training table."
        )
    return cells
