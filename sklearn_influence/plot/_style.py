"""Colours from Okabe and Ito's palette for colour-blind readers, and text that stays text."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

BULK = "#0072B2"
MARKED = "#D55E00"
GREY = "#767676"
FIT = "#009E73"
DASHES = ("--", "-.", ":", (0, (8, 2, 1, 2, 1, 2)))


def literal(text: str) -> dict[str, Any]:
    """Text properties for a user's words: never mathematics, and in fonts that have the glyphs."""
    properties: dict[str, Any] = {"parse_math": False, "usetex": False}
    if not text.isascii():
        extra = dict.fromkeys(filter(None, map(_family_with, text)))
        properties["fontfamily"] = [*rcParams["font.family"], *extra]
    return properties


def paper(ax: Any) -> Any:
    """The colour behind the data, under any style."""
    return next((c for c in (ax.get_facecolor(), ax.figure.get_facecolor()) if c[3]), "white")


def ink(ax: Axes, strength: float = 0.87) -> str:
    """A grey that stands out from the paper."""
    light = sum(to_rgb(paper(ax))) > 1.5
    return str(round(1 - strength if light else strength, 2))


def set_limits(ax: Axes, name: str, low: float, high: float) -> None:
    """Keep in view whatever is already drawn on this axis, or on one that is shared with it."""
    siblings = getattr(ax, f"get_shared_{name}_axes")().get_siblings(ax)
    if any(other.has_data() for other in siblings):
        drawn = getattr(ax, f"get_{name}lim")()
        low, high = min(low, *drawn), max(high, *drawn)
    ax.set(**{f"{name}lim": (low, high)})


def set_title(ax: Axes, title: str, pad: float | None = None) -> None:
    ax.set_title(title, fontsize=11, loc="center", pad=pad, **literal(title))


def tidy(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    set_title(ax, title)
    ax.set_xlabel(x_label, **literal(x_label))
    ax.set_ylabel(y_label, **literal(y_label))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    """An installed family that has the character, if the default font lacks it."""
    default = font_manager.findfont(font_manager.FontProperties())
    if font_manager.get_font(default).get_char_index(ord(character)):
        return None
    for font in sorted(font_manager.fontManager.ttflist, key=lambda f: "Sans" not in f.name):
        usable = font.weight == 400 and font.style == "normal" and "Last Resort" not in font.name
        try:
            if usable and font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):  # listed in the cache, but since removed
            continue
    return None
