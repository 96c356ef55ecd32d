"""The one labelling routine. It places labels at draw time, so any figure size or zoom works."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.transforms import IdentityTransform

from .._linalg.arrays import Floats
from ._style import GREY, literal, paper

_ANGLES = np.radians([0, 180, 45, 135, -45, -135, 90, -90, 22, 158, -22, -158])
_DISTANCES = (2, 12, 24, 38, 54, 72, 96)  # points, from the edge of the marker


class Labels(Artist):
    def __init__(
        self, ax: Any, names: Sequence[str], anchors: Floats, radii: Floats, obstacles: Floats
    ) -> None:
        super().__init__()
        self.ax, self.anchors, self.radii, self.obstacles = ax, anchors, radii, obstacles
        self.others = list(ax.texts)
        halo = [withStroke(linewidth=2.5, foreground=paper(ax))]
        style = {"xytext": (0, 0), "textcoords": "offset points", "ha": "center", "va": "center"}
        self.texts = [
            ax.annotate(name, tuple(at), fontsize=9, path_effects=halo, **style, **literal(name))
            for name, at in zip(names, anchors, strict=True)
        ]
        for text in self.texts:
            text.set(in_layout=False, zorder=6)
        self.set(in_layout=False, zorder=5.5)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        ax, unit = self.ax, renderer.points_to_pixels(1.0)
        anchors, frame = ax.transData.transform(self.anchors), ax.bbox.extents
        obstacles = ax.transData.transform(self.obstacles)
        taken = [text.get_window_extent(renderer).extents for text in self.others]
        taken += [np.r_[at - 3 * unit, at + 3 * unit] for at in anchors]
        directions = np.tile(np.c_[np.cos(_ANGLES), np.sin(_ANGLES)], (len(_DISTANCES), 1))
        distances = np.repeat(_DISTANCES, len(_ANGLES))
        leaders = []
        for text, at, radius in zip(self.texts, anchors, self.radii, strict=True):
            text.set_visible(True)
            half = np.array(text.get_window_extent(renderer).size) / 2 + unit
            ends = at + directions * ((distances + radius) * unit)[:, None]
            centres = ends + directions / np.abs(directions).max(axis=1, keepdims=True) * half
            low, high = centres - half, centres + half
            free = (low >= frame[:2]).all(axis=1) & (high <= frame[2:] + 4 * unit).all(axis=1)
            for box in taken:
                free &= ((high <= box[:2]) | (low >= box[2:])).any(axis=1)
            if not free.any():
                text.set_visible(False)
                continue
            covered = (obstacles > low[:, None] - 2 * unit) & (obstacles < high[:, None] + 2 * unit)
            cost = distances + 25 * np.minimum(covered.all(axis=2).sum(axis=1), 3)
            best = int(np.where(free, cost, np.inf).argmin())
            text.xyann = tuple((centres[best] - at) / unit)
            taken.append(np.r_[low[best], high[best]])
            if distances[best] > _DISTANCES[0]:
                leaders.append([at + directions[best] * radius * unit, ends[best]])
        lines = LineCollection(leaders, colors=GREY, linewidths=0.6, transform=IdentityTransform())
        lines.set_figure(ax.figure)
        lines.draw(renderer)
