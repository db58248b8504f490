"""What all plots share: axes, colours, safe labels and saving."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from markets._base.atomic import FilePath, atomic_path, require_writable
from markets._base.errors import InvalidInputError, import_extra
from markets._base.market import Market
from markets._base.numbers import Array, as_floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draw = Callable[["Axes"], object]

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, GREY = "#CC79A7", "#777777"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, "#56B4E9", "black", GREY)
NAMED = 30  # More items than this are shown by rank instead of by label.

_SIZE = (6.4, 4.8)
_CROWDED = 45  # Characters of tick labels that fit along the x-axis unslanted.
_WIDE_RATIO = 200  # Past this ratio of largest to smallest, small numbers vanish on a linear axis.
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        return pyplot.subplots(figsize=_SIZE, layout="constrained")[1]
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise InvalidInputError(
            f"ax is a {type(ax).__name__}. Give one matplotlib Axes, or leave it out."
        )
    return ax


def require(value: object, kinds: Any, function: str, wanted: str) -> None:
    """Raise unless `value` is of one of the classes `kinds`."""
    if not isinstance(value, kinds):
        raise InvalidInputError(f"{function} was given a {type(value).__name__}. Give it {wanted}.")


def goods_noun(market: object) -> str:
    """Return what a market's columns are called."""
    return market._kind.item if isinstance(market, Market) else "good"


def add_key(ax: Axes, entries: dict[str, dict[str, Any]]) -> None:
    """Put a legend under the axes, with a sample line in each of the given styles."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    ax.legend(handles=handles, ncols=2, fontsize=8, frameon=False, **place)  # type: ignore[call-overload]


def label_text(label: Hashable, most: int = 20) -> str:
    """Write a label on one short line, so that matplotlib does not read it as mathematics."""
    text = " ".join(str(label).split())
    if len(text) > most:
        text = f"{text[: most - 7]}…{text[-6:]}"
    return text.replace("$", r"\$")


def name_ticks(axis: Any, labels: Sequence[Hashable]) -> None:
    """Put one label at each of 0, 1, 2, ..., slanted along the x-axis if they would collide."""
    texts = [label_text(label) for label in labels]
    crowded = axis.axis_name == "x" and max(map(len, texts)) * len(texts) > _CROWDED
    slant = {"rotation": 55, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(range(len(texts)), texts, fontsize=8 if len(texts) > 12 else 10, **slant)


def drawable(numbers: Any, name: str) -> Array:
    """Round to floats, or say that the numbers are too large to draw."""
    floats = as_floats(np.asarray(numbers))
    if np.abs(floats).max(initial=0) > 1e300:
        raise InvalidInputError(f"the {name} exceed 1e300, which cannot be drawn. Rescale them.")
    return floats


def spans_decades(numbers: Array) -> bool:
    """Say whether the positive numbers need a logarithmic axis."""
    positive = numbers[numbers > 0]
    return bool(len(positive) and positive.max() / _WIDE_RATIO > positive.min())


def check_plot_path(path: FilePath) -> str:
    """Return the format that `path` asks for; commands call this before any long work."""
    ending = require_writable(path, _SUFFIXES)
    import_extra("matplotlib", "plot")
    return ending[1:]


def save_plot(draw: Draw | Sequence[Draw], path: FilePath) -> None:
    """Call ``draw(ax)`` and write the picture, whole or not at all. Several draws make a row.

    It needs no display and leaves pyplot's state alone.
    """
    kind = check_plot_path(path)
    draws = [draw] if callable(draw) else list(draw)
    size = (_SIZE[0] * len(draws), _SIZE[1])
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    for panel, ax in zip(draws, figure.subplots(1, len(draws), squeeze=False)[0], strict=True):
        panel(ax)
    with atomic_path(path) as draft:
        figure.savefig(draft, format=kind, dpi=150)
