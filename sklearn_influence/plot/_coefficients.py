"""The forest plot of estimates and intervals, alone or beside those of a refit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.accepted import Feature, Selection, Vector
from .._linalg.arrays import Floats, Ints, quiet
from .._results.diagnostics import Diagnostics
from .._results.findings.effects import Effect, step_of
from .._results.findings.question import Question
from .._results.table_contents import require_ratio
from .._text.phrases import short_label, short_names
from ._display import Where, get_axes
from ._subject import Subject

_MOST_TERMS = 15  # that are drawn, unless more were named
# If one interval reaches this many times as far from 0 as another, the terms are drawn per a
# usual step of their features. An interval that is still so much wider runs off the axis.
_UNEVEN = 10.0
_LARGEST_POWER = 200.0  # of e, which a logarithmic axis can hold


@dataclass(eq=False, repr=False)
class CoefficientDisplay:
    """A forest plot: each estimate with its confidence interval, with and without some rows.

    Ratios are on a logarithmic axis. If the terms have very different units, each is drawn per a
    power of ten near its feature's standard deviation, and its label says so.

    Build one with `from_estimator`. The constructor is private.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them
        Where it was last drawn.
    figure_ : matplotlib Figure
        The figure of those axes.

    See Also
    --------
    sklearn_influence.Diagnostics.sensitivity : The numbers.

    References
    ----------
    Lewis and Clarke (2001), "Forest plots: trying to see the wood and the trees", BMJ 322.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_influence import InfluenceRegressor
    >>> from sklearn_influence.plot import CoefficientDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = InfluenceRegressor().fit(X[["bmi", "bp"]], y)
    >>> display = CoefficientDisplay.from_estimator(model, [56, 102])
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['bmi', 'bp']
    """

    _fits: Mapping[str, list[Effect]]  # by their names in the legend
    _x_label: str
    _note: str

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator | Diagnostics,
        rows: Selection | None = None,
        *,
        labels: Selection | None = None,
        groups: Vector | None = None,
        group: object = None,
        covariance: str = "model",
        lags: int | None = None,
        alpha: float = 0.05,
        feature: Feature | Iterable[Feature] | None = None,
        exponentiate: bool | None = None,
        ax: Where = None,
    ) -> Self:
        """Compute the plot from a fit, and draw it.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline, search or Diagnostics
            It has `diagnostics_`, or holds a step that has. Of several such steps the first is
            used.
        rows : array-like of int or bool, default=None
            Also draw the fit without these rows: positions, counted from 0, or a mask.
        labels : array-like, default=None
            In place of `rows`: some of `row_labels`.
        groups : array-like of shape (n_samples,), default=None
            One label per training row, for `group` or for cluster-robust errors.
        group : label, default=None
            In place of `rows`: the rows that have this label in `groups`.
        covariance : str, default="model"
            The kind of standard errors, as in `coefficients`.
        lags : int, default=None
            The number of lags of `"hac"` errors.
        alpha : float, default=0.05
            The intervals have the level 1 - alpha.
        feature : str, int or a list of them, default=None
            The columns or terms to draw. By default up to 15, without the intercept or a category
            of eight levels or more: those that move most, or else have the largest absolute t.
        exponentiate : bool, default=None
            Whether to draw odds, rate or hazard ratios. By default, if the model has them.
        ax : matplotlib Axes, or an array of them, default=None
            One for each panel, or one subplot to divide. By default, a new figure.

        Returns
        -------
        CoefficientDisplay
            Its `figure_` can be shown or saved.

        See Also
        --------
        plot : Draws it again.
        """
        subject = Subject(estimator)
        d = subject.original
        errors: dict[str, Any] = {"covariance": covariance, "groups": groups, "lags": lags}
        if rows is None and labels is None and group is None:
            table = d.coefficients(alpha, **errors)
            suffixes = {"all rows": ""}
        else:
            table = d.sensitivity(rows, alpha, labels=labels, group=group, **errors)
            suffixes = {"all rows": "", f"without {table.left_out}": "_without"}
        fits = {
            name: np.array([table[column + suffix] for column in ("estimate", "lower", "upper")])
            for name, suffix in suffixes.items()
        }
        if "shift" in table and subject.own.has_tests:
            is_lost = np.isnan(table.shift) & np.isfinite(table.std_error)
            fits[list(fits)[1]][:, is_lost] = np.nan
        question = Question(subject.own, focus=feature, argument="feature")
        return cls(*forest(question, fits, covariance, alpha, exponentiate)).plot(ax)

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
        ax = get_axes(ax, 1, figure_size(self._fits)).item()
        from ._style import BULK, MARKED, ink, literal, set_limits, tidy

        terms = next(iter(self._fits.values()))
        is_ratio = terms[0].ratio is not None
        values = np.array([list(map(_ends, effects)) for effects in self._fits.values()])
        low, high = _limits(values)
        shown: Any = np.exp if is_ratio else np.asarray
        ax.set_xscale("log" if is_ratio else "linear")
        if is_ratio:
            low, high = np.clip([low, high], -_LARGEST_POWER, _LARGEST_POWER)
        set_limits(ax, "x", *shown([low, high]))
        ax.axvline(float(shown(0.0)), color=ink(ax, 0.55), linewidth=0.7)
        for k, (name, effects) in enumerate(self._fits.items()):
            y = np.arange(len(terms)) + 0.36 * (k - (len(self._fits) - 1) / 2)
            estimate, lower, upper = shown(np.clip(values[k], 2 * low - high, 2 * high - low)).T
            ax.hlines(y, lower, upper, color=(BULK, MARKED)[k], linewidth=1.6)
            ax.plot(estimate, y, "os"[k], color=(BULK, MARKED)[k], markersize=5, label=name)
            for place, effect in zip(y, effects, strict=True):
                beside = {"transform": ax.get_yaxis_transform(), "va": "center"}
                ax.text(1.02, place, _numbers(effect), fontsize=8, color=ink(ax, 0.75), **beside)
        names = short_names([effect.term for effect in terms], 30)
        names = [name + effect.per for name, effect in zip(names, terms, strict=True)]
        ax.set_yticks(np.arange(len(terms)), names, **literal("".join(names)))
        ax.set_ylim(len(terms) - 0.5, -0.5)
        if is_ratio:
            _label_ratios(ax, high - low)
        else:
            ax.locator_params(axis="x", nbins=6)
        tidy(ax, self._note if len(self._fits) == 1 else "", self._x_label, "")
        if len(self._fits) > 1:
            lines = ax.get_lines()[-len(self._fits) :]
            style = {"ncols": 2, "frameon": False, "fontsize": 9, "title_fontsize": 9}
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
            legend = ax.legend(handles=lines, title=self._note, **style, **place)
            for text in legend.get_texts():
                text.set(**literal(text.get_text()))
        self.ax_, self.figure_ = ax, ax.figure
        return self


def figure_size(fits: Mapping[str, list[Effect]]) -> tuple[float, float]:
    return 7.5, max(2.0, 1.2 + 0.1 * len(next(iter(fits.values()))) * (1 + 2 * len(fits)))


@quiet
def forest(
    question: Question,
    fits: Mapping[str, Floats],
    errors: str,
    alpha: float = 0.05,
    exponentiate: bool | None = None,
) -> tuple[dict[str, list[Effect]], str, str]:
    """The display's arguments. Each fit has the estimates, lower ends and upper ends as rows."""
    view = question.view
    ratio = view.fit.method.ratio if exponentiate is None else None
    ratio = require_ratio(view.fit) if exponentiate else ratio
    values = np.stack(list(fits.values()))
    if view.has_tests:  # an aliased coefficient is 0, and a separated one has run off
        values[:, :, np.isnan(view.fit.unit_errors)] = np.nan
    terms, total = _chosen(question, values)
    steps, reach = np.ones(len(terms)), np.fmax.reduce(np.abs(values[:, :, terms]), axis=(0, 1))
    if np.fmax.reduce(reach) > _UNEVEN * np.fmin.reduce(reach):
        steps = np.array([step_of(question, j) for j in terms])
    effects = {
        name: [
            Effect(view.term_names[j], ratio, step, own[0, j], own[1, j], own[2, j], np.nan)
            for j, step in zip(terms, steps, strict=True)
        ]
        for name, own in zip(fits, values, strict=True)
    }
    x_label = (ratio or "estimate").capitalize()
    x_label += (
        f" {'against' if view.classes else 'for'} {short_label(e)}" if (e := view.event) else ""
    )
    if view.has_tests:
        x_label += f", with {100 * (1 - alpha):g}% interval"
        x_label += "" if errors == "model" else f" ({errors} errors)"
    return effects, x_label, f"{len(terms)} of {total:,} terms" if len(terms) < total else ""


def _chosen(question: Question, values: Floats) -> tuple[Ints, int]:
    """The coefficients to draw, and the number of those that could be."""
    view = question.view
    wanted = question.focus if question.focus.any() else view.columns >= 0
    if not wanted.any():
        raise ValueError("There is no coefficient to draw, as the model has only an intercept.")
    if question.named:
        return np.flatnonzero(wanted), int(wanted.sum())
    estimate, lower, upper = values[0]
    unit = upper - lower if view.has_tests else view.fit.unit_errors
    strengths = np.abs(values[1, 0] - estimate if len(values) > 1 else estimate) / unit
    strengths = np.where(wanted, np.nan_to_num(strengths, nan=-1.0), np.nan)
    return view.leading(strengths, _MOST_TERMS), int(wanted.sum())


def _ends(effect: Effect) -> list[float]:
    return [effect.step * value for value in (effect.estimate, effect.lower, effect.upper)]


def _limits(values: Floats) -> tuple[float, float]:
    """They hold 0 and every estimate, and the intervals unless one would dwarf the others."""
    reach = np.fmax.reduce(np.abs(values), axis=(0, 2), initial=0.0)
    most = _UNEVEN * float(np.median(reach[reach > 0])) if reach.any() else 1.0
    held = np.r_[0.0, values[..., 0].ravel(), np.clip(values, -most, most).ravel()]
    low, high = np.nanmin(held), np.nanmax(held)
    pad = 0.05 * (high - low or 1.0)
    return low - pad, high + pad


def _numbers(effect: Effect) -> str:
    if np.isnan(effect.estimate):
        return "no estimate"
    return f"{effect.text(effect.estimate)} {effect.interval}".strip()


def _label_ratios(ax: Any, log_width: float) -> None:
    """With plain numbers, at 1, 2 and 5 or more closely on a short axis."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    subs = (1.0, 2.0, 5.0) if log_width < 6 else (1.0,)
    ax.xaxis.set_major_locator(
        MaxNLocator(6, steps=[1, 2, 5, 10]) if log_width < 1.6 else LogLocator(subs=subs)
    )
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
