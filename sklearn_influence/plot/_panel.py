"""What one panel shows, as plain data: computing is kept apart from drawing."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Mask, leaders, quiet
from .._linalg.parts import Whole
from .._text.phrases import row_names, short_label
from ._subject import Cutoff, Subject

_MOST_POINTS = 2000
_SPAN = 2 / 3
_GRID = 50
_LEAST_VALUES = 7
_GAP = 0.2  # of the range


class Line(NamedTuple):
    x: Floats
    y: Floats
    kind: str  # "trend", "fit", "reference" or "cutoff"
    label: str = ""
    spans: str = ""  # "x" for a horizontal line across the panel, "y" for a vertical one


@dataclass(eq=False)
class Panel:
    title: str
    x_label: str
    y_label: str
    x: Floats
    y: Floats
    marked: Mask
    mark_label: str
    labels: dict[int, str]  # by position, the most notable first
    note: str = ""
    hint: str = ""  # how to read it, for the HTML report
    lines: list[Line] = field(default_factory=list)
    band: tuple[Floats, Floats, Floats, str] | None = None  # x, low, high, label
    sizes: Floats | None = None
    pinned: Mask | None = None  # the rows of leverage 1
    x_ticks: tuple[Floats, list[str]] | None = None  # if not the values of x
    x_spacing: tuple[Floats, Floats] | None = None  # some values of x, and where each is drawn
    stems_from: float | None = None
    log: bool = False
    counts_undefined: bool = True
    edge_label: str = "infinite"  # for such a y, which is drawn at the edge

    def add_level(self, value: float, kind: str = "reference", label: str = "") -> None:
        if np.isfinite(value):
            self.lines.append(Line(np.array([0.0, 1.0]), np.full(2, value), kind, label, "x"))

    def add_vertical(self, cutoff: Cutoff) -> None:
        self.lines.append(
            Line(np.full(2, cutoff.value), np.arange(2.0), "cutoff", cutoff.label, "y")
        )

    def add_limits(self, cutoff: Cutoff, centre: float = 0.0, both: bool = True) -> None:
        self.add_level(centre + cutoff.value, "cutoff", cutoff.label)
        if both:
            self.add_level(centre - cutoff.value, "cutoff")


# The title, the labels of the two axes, and perhaps a hint on how to read the panel.
Words = tuple[str, str, str] | tuple[str, str, str, str]


def make_panel(subject: Subject, words: Words, x: Floats, y: Floats, *rankings: Floats) -> Panel:
    """The rankings take turns to choose the rows that carry labels."""
    drawn = ~(np.isnan(x) | np.isnan(y))
    rows = leaders((np.where(drawn & (r > 0), r, np.nan) for r in rankings), subject.n_labels)
    labels = dict(zip(rows, row_names(subject.original.row_labels, rows, 24), strict=True))
    if classes := subject.own.classes:
        codes = subject.own.layout.publish(Whole(subject.own.measures.rows.y))
        labels = {
            i: f"{name} ({short_label(classes[int(codes[i])], 16)})" for i, name in labels.items()
        }
    marks = subject.marked, subject.mark_label
    return Panel(*words[:3], x, y, *marks, labels, subject.note, "".join(words[3:]))


@quiet
def trend(x: Floats, y: Floats, precision: Floats | None = None) -> list[Line]:
    """Cleveland's lowess on a grid, broken where there are no rows; empty if too few values.

    With `precision` it is a weighted mean, and not robust.
    """
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(known) > _MOST_POINTS:
        known = np.random.default_rng(0).choice(known, 4 * _MOST_POINTS)
    x, y = x[known], y[known]
    grid = (
        np.unique(np.quantile(x, np.linspace(0, 1, _GRID), method="nearest"))
        if len(x) >= 10
        else x[:0]
    )
    if len(grid) < 3 or len(np.unique(np.round((x - grid[0]) / np.ptp(grid), 6))) < _LEAST_VALUES:
        return []
    offsets = (x - grid[:, None]) / np.ptp(grid)
    reach = np.maximum(np.quantile(np.abs(offsets), _SPAN, axis=1, keepdims=True), 1e-12)
    near = np.maximum(1 - np.abs(offsets / reach) ** 3, 0) ** 3
    trust = np.ones(len(x)) if precision is None else precision[known] / precision[known].max()
    for _ in range(3 if precision is None else 1):
        weights = near * (trust + 1e-9)
        weights /= weights.sum(axis=1, keepdims=True)
        middle = (weights * offsets).sum(axis=1)
        centred = offsets - middle[:, None]
        spread = (weights * centred**2).sum(axis=1) + 1e-4 * reach[:, 0] ** 2
        curve = weights @ y - middle * ((weights * centred) @ y) / spread
        errors = np.abs(y - np.interp(x, grid, curve))
        trust = np.maximum(1 - (errors / (6 * np.median(errors) or 1.0)) ** 2, 0) ** 2
    ordered = np.sort(x)
    gaps = ordered[:-1][np.diff(ordered) > _GAP * np.ptp(grid)]
    breaks = np.searchsorted(grid, gaps, side="right")
    return [Line(np.insert(grid, breaks, np.nan), np.insert(curve, breaks, np.nan), "trend")]
