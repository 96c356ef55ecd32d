"""Horizontal bars, one for each of a few named rows or groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._linalg.arrays import Floats, Mask
from .._text.arguments import is_integer
from ._display import PANEL_SIZE, get_axes


@dataclass(eq=False, repr=False)
class BarDisplay:
    """Build one with `from_estimator`; the constructor's arguments are private."""

    _words: tuple[str, str]
    _names: Sequence[str]
    _values: Floats
    _marked: Mask

    def plot(self, ax: Any = None) -> Self:
        """Draw on a new figure, or on `ax`."""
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
