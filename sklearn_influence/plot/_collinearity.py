"""The plot of variance inflation factors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._numerics.arrays import Floats, largest
from .._results import rules
from .._results.messages import is_integer, number, plain
from ._display import PANEL_SIZE, get_axes
from ._source import Source


class CollinearityDisplay:
    """The largest variance inflation factors, and the condition number.

    Build one with `from_estimator`; the constructor's arguments are private.
    """

    def __init__(self, names: Sequence[str], vif: Floats, title: str) -> None:
        self._names, self._vif, self._title = names, vif, title

    @classmethod
    def from_estimator(cls, estimator: Any, *, max_features: int = 20, ax: Any = None) -> Self:
        """Draw up to `max_features` bars. If space is short, infinite VIFs get a quarter of it."""
        if not (is_integer(max_features) and max_features > 0):
            raise ValueError(f"max_features must be an integer > 0; got {max_features!r}.")
        d = Source(estimator).original
        infinite = np.flatnonzero(np.isinf(d.vif))
        room = max(max_features // 4, max_features - (len(d.vif) - len(infinite)))
        finite = np.where(np.isinf(d.vif), np.nan, d.vif)
        shown = np.r_[infinite[:room], largest(finite, max_features)][:max_features]
        condition = d.condition_number
        title = (
            f"Condition number {number(condition, 3)} ({rules.read_condition_number(condition)})"
        )
        if len(infinite):
            title = f"{len(infinite):,} features in exact dependencies"
        if len(shown) < len(d.vif):
            title += f"\n{len(shown)} of {len(d.vif):,} features shown"
        names = [plain(name, 24) for name in d.term_names[-len(d.vif) :][shown]]
        return cls(names, d.vif[shown], title).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on a new figure, or on `ax`."""
        vif = self._vif
        ax = get_axes(ax, 1, (PANEL_SIZE[0], max(2.2, 1.3 + 0.22 * len(vif)))).item()
        from ._style import BULK, MARKED, literal, tidy

        edge = 2 * max(vif[np.isfinite(vif)].max(initial=1.0), rules.HIGH_VIF)
        colours = np.where(vif > rules.HIGH_VIF, MARKED, BULK)
        bars = ax.barh(np.arange(len(vif)), np.minimum(vif, edge), 0.65, color=colours, alpha=0.85)
        for bar, value in zip(bars, vif, strict=True):
            bar.set(hatch="///" if np.isinf(value) else None, edgecolor="white")
        values = ["∞" if np.isinf(value) else number(value, 3 + 2 * (value > 999)) for value in vif]
        ax.bar_label(bars, values, padding=3, fontsize=8, bbox={"color": "white", "pad": 0.5})
        ax.axvline(rules.HIGH_VIF, color="#555555", linewidth=1.0, linestyle="--", zorder=0.5)
        ax.set(xscale="log", xlim=(0.8, edge**1.15), ylim=(len(vif) - 0.3, -0.7))
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        ax.xaxis.set_minor_formatter("")
        ax.set_yticks(np.arange(len(vif)), self._names, **literal("".join(self._names)))
        tidy(ax, self._title, f"Variance inflation factor (dashed: {rules.HIGH_VIF:g})", "")
        self.ax_, self.figure_ = ax, ax.figure
        return self
