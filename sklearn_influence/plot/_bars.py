"""Plots with a bar for each of a few named rows or groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Feature, Features, Vector
from .._linalg.arrays import Floats, Mask, largest
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.arguments import is_integer
from .._text.phrases import row_names, short_names
from ._display import PANEL_SIZE, Where, get_axes
from ._subject import Subject


@dataclass(eq=False, repr=False)
class BarDisplay:
    """Build one with `from_estimator`; the constructor's arguments are private."""

    _words: tuple[str, str]
    _names: Sequence[str]
    _values: Floats
    _marked: Mask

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
        values, places = self._values, np.arange(len(self._values))
        ax = get_axes(ax, 1, (PANEL_SIZE[0] + 1, max(2.2, 1.2 + 0.22 * len(values)))).item()
        from ._style import BULK, MARKED, ink, literal, set_limits, tidy

        finite = values[np.isfinite(values)]
        low, high = finite.min(initial=0.0), finite.max(initial=0.0)
        pad = 0.06 * (high - low or 1.0)
        set_limits(ax, "x", low - pad * (low < 0), high + 2 * pad)
        shown = np.where(np.isfinite(values), values, high + pad)
        bars = ax.barh(places, shown, 0.65, color=np.where(self._marked, MARKED, BULK), alpha=0.85)
        for bar, value in zip(bars, values, strict=True):
            if not np.isfinite(value):
                bar.set(hatch="///", fill=False, edgecolor=MARKED, label="no finite value")
        if not np.isfinite(values).all():
            ax.legend([bars[int(np.isfinite(values).argmin())]], ["no finite value"], fontsize=8)
        ax.axvline(0, color=ink(ax, 0.55), linewidth=0.7)
        ax.set_yticks(places, self._names, **literal("".join(self._names)))
        ax.set_ylim(len(values) - 0.3, -0.7)
        ax.locator_params(axis="x", nbins=6)
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        tidy(ax, *self._words, "")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def check_count(name: str, value: object) -> None:
    if not (is_integer(value) and value > 0):
        raise ValueError(f"{name} must be an integer > 0; got {value!r}.")


class GroupInfluenceDisplay(BarDisplay):
    """Each whole group's Cook's distance, or its DFBETAS for one feature.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.group_influence : The numbers.

    References
    ----------
    MacKinnon, Nielsen and Webb (2023), "Leverage, influence, and the jackknife in clustered
    regression models", Stata Journal 23.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import GroupInfluenceDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = GroupInfluenceDisplay.from_estimator(model, X["age"] // 10)
    >>> display.ax_.get_title()
    'Influence of whole groups'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        groups: Vector,
        *,
        feature: Feature | None = None,
        n_groups: int = 20,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        groups : array-like of shape (n_samples,)
            One label per training row.
        feature : str or int, default=None
            Draw its DFBETAS in place of Cook's distance.
        n_groups : int, default=20
            How many of the largest to draw.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        GroupInfluenceDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        check_count("n_groups", n_groups)
        subject = Subject(estimator)
        table = subject.diagnostics.group_influence(groups)
        values, name = table.cooks_distance, "Cook's distance"
        if feature is not None:
            term = subject.own.term(feature)
            values, name = table.dfbetas[:, term], f"DFBETAS: {subject.term_names[term]}"
        shown = largest(np.abs(values), n_groups)
        title = "Influence of whole groups"
        title += f"\n{len(shown)} of {len(table):,} shown" if len(shown) < len(table) else ""
        words = (title, f"{name} (orange: size over 1)")
        return cls(
            words, short_names(table.group[shown], 24), values[shown], np.abs(values[shown]) > 1
        ).plot(ax)


class LossInfluenceDisplay(BarDisplay):
    """The training rows that most raise and lower the loss on other rows.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.loss_influence : The numbers.

    References
    ----------
    Koh and Liang (2017), "Understanding black-box predictions via influence functions", ICML.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import LossInfluenceDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = InfluenceRegressor().fit(X, y)
    >>> display = LossInfluenceDisplay.from_estimator(model, X[:50], y[:50])
    >>> display.ax_.get_title()
    'Rows that hurt (right) and help (left)'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        X: Features,
        y: Vector,
        *,
        sample_weight: Vector | None = None,
        offset: Vector | None = None,
        n_rows: int = 10,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator or Diagnostics
            For a pipeline or a search, pass the result of `diagnose`.
        X : array-like or data frame of shape (n_other, n_features)
            The other rows, such as a validation set.
        y : array-like of shape (n_other,)
            Their response.
        sample_weight : array-like of shape (n_other,), default=None
            Their weights.
        offset : array-like of shape (n_other,), default=None
            Their offset.
        n_rows : int, default=10
            How many rows to draw on each side.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        LossInfluenceDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        check_count("n_rows", n_rows)
        d = Subject(estimator).original
        if d is not getattr(estimator, "diagnostics_", estimator):
            raise TypeError(
                "For a pipeline or a search, pass diagnose(estimator, X_train, y_train)."
            )
        values = d.loss_influence(X, y, sample_weight, offset=offset)
        harmful, helpful = (largest(np.where(v > 0, v, np.nan), n_rows) for v in (values, -values))
        rows = [*harmful, *helpful[::-1]]
        loss = "squared error" if Inspection(d).is_linear else "deviance"
        words = (
            "Rows that hurt (right) and help (left)",
            f"Mean {loss} with the row, less without it",
        )
        return cls(words, row_names(d.row_labels, rows, 24), values[rows], values[rows] > 0).plot(
            ax
        )
