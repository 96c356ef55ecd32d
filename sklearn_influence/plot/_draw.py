"""Draw a panel. Large data become a density, and every marked or isolated row stays a point."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import IdentityTransform

from .._linalg.arrays import Floats, Mask, largest, quiet
from .._linalg.sampling import thinned
from .._text.phrases import number
from ._panel import Panel
from ._style import (
    BULK,
    DASHES,
    FIT,
    GREY,
    MARKED,
    ink,
    literal,
    paper,
    set_limits,
    set_title,
    tidy,
)

_DENSITY_ABOVE = 5000
_BINS = (200, 160)
_ISOLATED = 2  # a cell with no more rows than this shows them as points
_LARGEST_BUBBLE = 700.0
_DENSITY = LinearSegmentedColormap.from_list("density", ["#9ecae9", BULK, "#00263d"])
_ANGLES = np.radians([0, 180, 45, 135, -45, -135, 90, -90, 22, 158, -22, -158])
_DISTANCES = (2, 12, 24, 38, 54, 72, 96)  # points, from the edge of the marker


def draw(ax: Axes, panel: Panel) -> None:
    tidy(ax, panel.title, panel.x_label, panel.y_label)
    known = ~(np.isnan(panel.x) | np.isnan(panel.y))
    keys: dict[str, Any] = {panel.note: _blank()} if panel.note else {}
    if not known.any():
        message = "Nothing to draw: no row has these values.\nSee summary() for the reason."
        ax.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    if panel.counts_undefined and not known.all():
        keys[f"{np.count_nonzero(~known):,} undefined"] = _blank()
    x_range, y_range = _set_ranges(ax, panel, known)
    x, y = np.clip(panel.x, *x_range), np.clip(panel.y, *y_range)
    infinite = known & np.isinf(panel.y)
    pinned = np.zeros_like(known) if panel.pinned is None else panel.pinned
    points = known & ~infinite & ~pinned
    areas = _areas(panel, large=known.sum() > _DENSITY_ABOVE)
    if known.sum() > _DENSITY_ABOVE:
        singled = panel.marked.copy()
        singled[list(panel.labels)] = True
        if panel.sizes is not None:
            singled[largest(panel.sizes, 200)] = True
        points &= ~_draw_density(ax, x, y, points & ~singled)
        keys["density"] = Patch(color=BULK)
    elif panel.stems_from is not None and known.sum() <= 300:
        ax.vlines(x[known], panel.stems_from, y[known], color=BULK, linewidth=0.7, alpha=0.5)
    _draw_points(ax, panel, x, y, points, areas)
    for edge, marker in ((panel.y > 0, "^"), (panel.y < 0, "v")):
        if (chosen := infinite & edge).any():
            style: dict[str, Any] = {"marker": marker, "label": panel.edge_label, "zorder": 4}
            colours = np.where(panel.marked | (panel.edge_label == "infinite"), MARKED, BULK)
            ax.scatter(x[chosen], y[chosen], 45, colours[chosen], **style)
    if pinned.any():
        label = "leverage 1" + (", off the scale" if np.isinf(panel.x).any() else "")
        ax.scatter(x[pinned], y[pinned], 45, MARKED, marker=">", label=label, zorder=4)
    if panel.x_ticks is not None:
        places, names = panel.x_ticks
        slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        slant = slant if len(names) * max(map(len, names)) > 40 else {}
        ax.set_xticks(places, names, **slant, **literal("".join(names)))
    _draw_lines(ax, panel)
    _draw_legend(ax, panel, keys)
    rows = list(panel.labels)
    if rows:
        shown = np.flatnonzero(points)
        shown = thinned(shown, 1500)
        radii = np.sqrt(np.broadcast_to(areas, x.shape)[rows]) / 2 + 1
        anchors, obstacles = np.c_[x[rows], y[rows]], np.c_[x[shown], y[shown]]
        Labels(ax, list(panel.labels.values()), anchors, radii, obstacles)


def _set_ranges(ax: Any, panel: Panel, known: Mask) -> list[Floats]:
    """Fix the limits around the points and straight cut-offs; return where infinity is drawn."""
    ranges = []
    for axis, values, across in ((ax.xaxis, panel.x, "y"), (ax.yaxis, panel.y, "x")):
        finite = values[known & np.isfinite(values)]
        levels = [
            (line.x if across == "y" else line.y)[0] for line in panel.lines if line.spans == across
        ]
        if across == "x" and panel.band is not None:
            levels += [panel.band[1].min(), panel.band[2].max()]
        ends = np.array([*levels, finite.min(), finite.max()] if finite.size else levels or [1.0])
        if panel.log:
            ax.set(**{f"{axis.axis_name}scale": "log"})
        elif across == "y" and panel.x_spacing is not None:
            values_at, places = panel.x_spacing
            both = partial(_between, values_at, places), partial(_between, places, values_at)
            ax.set_xscale("function", functions=both)
        ends = axis.get_transform().transform(ends)
        low, high = ends.min(), ends.max()
        span = high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0
        low -= 0.15 * span * np.isneginf(values[known]).any()
        high += 0.15 * span * np.isposinf(values[known]).any()
        pad = span * (0.06 if panel.sizes is None else 0.11)
        limits = np.array([low - pad, low, high, high + pad])
        limits = axis.get_transform().inverted().transform(limits)
        if panel.log:
            _tick_logarithms(axis, limits[-1] / limits[0])
        else:
            whole = across == "y" and panel.stems_from is not None
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
            ax.ticklabel_format(axis=axis.axis_name, scilimits=(-3, 5))
        set_limits(ax, axis.axis_name, limits[0], limits[-1])
        ranges.append(limits[1:3] if np.isinf(values).any() else limits[[0, -1]])
    return ranges


def _between(known: Floats, images: Floats, values: Floats) -> Floats:
    """Linear interpolation, which goes on beyond the ends with the mean slope."""
    beyond = values - np.clip(values, known[0], known[-1])
    return np.asarray(np.interp(values, known, images) + beyond * np.ptp(images) / np.ptp(known))


def _tick_logarithms(axis: Axis, ratio: float) -> None:
    if ratio < 6:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif ratio < 200:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


@quiet
def _areas(panel: Panel, large: bool) -> Any:
    if panel.sizes is None:
        return 6.0 if large else 20.0 if len(panel.x) <= 300 else 9.0
    areas = np.nan_to_num(panel.sizes / _largest_size(panel), posinf=1.0) * _LARGEST_BUBBLE
    return np.maximum(areas, np.where(panel.marked, 12.0, 4.0))


def _largest_size(panel: Panel) -> float:
    assert panel.sizes is not None
    return float(panel.sizes[np.isfinite(panel.sizes)].max(initial=0.0)) or 1.0


def _draw_density(ax: Any, x: Floats, y: Floats, bulk: Mask) -> Mask:
    """Shade the crowded cells, and return the rows in them."""
    cells, edges = np.zeros(np.count_nonzero(bulk), dtype=np.intp), []
    for values, axis, bins in zip((x, y), (ax.xaxis, ax.yaxis), _BINS, strict=True):
        scale = axis.get_transform()
        values, (low, high) = (
            scale.transform(values[bulk]),
            scale.transform(axis.get_view_interval()),
        )
        edges.append(scale.inverted().transform(np.linspace(low, high, bins + 1)))
        cells = cells * bins + ((values - low) * (bins / (high - low))).astype(np.intp)
    counts = np.bincount(cells, minlength=_BINS[0] * _BINS[1])
    shaded = np.zeros(len(x), dtype=bool)
    shaded[bulk] = counts[cells] > _ISOLATED
    if shaded.any():
        image = np.ma.masked_less_equal(counts.reshape(_BINS).T, _ISOLATED)
        norm = LogNorm(_ISOLATED, counts.max())
        ax.pcolormesh(*edges, image, cmap=_DENSITY, norm=norm, rasterized=True, zorder=1.5)
    return shaded


def _draw_points(ax: Axes, panel: Panel, x: Floats, y: Floats, points: Mask, areas: Floats) -> None:
    bubbles = panel.sizes is not None
    for chosen, colour, marker, label in (
        (points & ~panel.marked, BULK, "o", None),
        (points & panel.marked, MARKED, "o" if bubbles else "D", panel.mark_label),
    ):
        if count := np.count_nonzero(chosen):
            ax.scatter(
                x[chosen],
                y[chosen],
                areas[chosen] if bubbles else areas,
                colour,
                marker=marker,
                alpha=0.5 if bubbles or count > 300 else 0.8,
                linewidths=0.6 if bubbles else 0,
                edgecolors="#7a3600" if bubbles and label else "face",
                label=label,
                rasterized=count > _DENSITY_ABOVE,
                zorder=2 if label is None else 3,
            )


def _draw_lines(ax: Axes, panel: Panel) -> None:
    if panel.band is not None:
        x, low, high, label = panel.band
        ax.fill_between(x, low, high, color=GREY, alpha=0.18, linewidth=0, label=label, zorder=1)
    halo = [withStroke(linewidth=2.6, foreground=paper(ax))] if len(panel.x) > 300 else []
    styles: dict[str, dict[str, Any]] = {
        "trend": {"color": ink(ax), "linewidth": 1.4, "zorder": 4, "path_effects": halo},
        "fit": {"color": FIT, "linewidth": 1.6, "zorder": 4, "path_effects": halo},
        "reference": {"color": GREY, "linewidth": 0.7, "zorder": 1.7},
        "cutoff": {"color": ink(ax, 0.65), "linewidth": 1.0, "zorder": 3.5},
    }
    dashes = cycle(DASHES)
    for line in panel.lines:
        if line.kind == "cutoff" and line.label:  # an unlabelled one mirrors the one before
            styles["cutoff"]["linestyle"] = next(dashes)
        style = {**styles[line.kind], "label": line.label or None}
        if line.spans == "x":
            ax.axhline(line.y[0], **style)
        elif line.spans == "y":
            ax.axvline(line.x[0], **style)
        else:
            ax.plot(line.x, line.y, **style)


def _blank() -> Line2D:
    return Line2D([], [], linestyle="")


def _draw_legend(ax: Any, panel: Panel, extra: dict[str, Any]) -> None:
    """Outside the axes, where it can hide no row: keys above, bubble sizes to the right."""
    handles, names = ax.get_legend_handles_labels()
    keys = dict(zip(names, handles, strict=True))
    if panel.sizes is not None and panel.mark_label in keys:
        keys[panel.mark_label] = Line2D([], [], color=MARKED, marker="o", linestyle="", alpha=0.6)
    keys |= extra
    compact = {"fontsize": 8, "frameon": False, "borderaxespad": 0, "handletextpad": 0.4}
    if panel.sizes is not None:
        top = _largest_size(panel)
        sizes = [float(f"{top * share:.1g}") for share in (0.9, 0.3, 0.05)]
        diameters = [np.sqrt(size / top * _LARGEST_BUBBLE) for size in sizes]
        circles = [
            Line2D([], [], ls="", marker="o", ms=d, color=BULK, alpha=0.5) for d in diameters
        ]
        place = {"loc": "center left", "bbox_to_anchor": (1.01, 0.5), "labelspacing": 2.2}
        legend = ax.legend(
            circles, map(number, sizes), title="Cook's\ndistance", title_fontsize=8,
            handlelength=4, **place, **compact,
        )  # fmt: skip
        if keys:
            ax.add_artist(legend).set_clip_on(False)
    if keys:
        room = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi * 72
        widths = np.array([4.3 * len(key) + 26 for key in keys])
        fits = (
            k
            for k in range(len(keys), 1, -1)
            if sum(map(max, np.array_split(widths, k))) < 1.25 * room
        )
        columns = next(fits, 1)
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "columnspacing": 1.0}
        ax.legend(keys.values(), keys, ncols=columns, labelspacing=0.2, **place, **compact)
        pad = 8 + 10 * -(-len(keys) // columns)
        set_title(ax, panel.title, pad)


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
