"""Charts whose title and legend are added last, above and below the part that a page shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pmbvar.plots.colours import DATA, Key

TICK_SIZE = 13
_MOST_TICKS = 6


def bare_axes() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.2, 5))
    axes = figure.add_axes((0.11, 0.22, 0.84, 0.62))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    return figure, axes


def _labelled(labels: Sequence[str]) -> tuple[Figure, Axes]:
    figure, axes = bare_axes()
    ticks = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    axes.set_xticks(ticks, [labels[at] for at in ticks])
    axes.tick_params(labelsize=TICK_SIZE, colors="0.3")
    axes.locator_params(axis="y", nbins=5)
    return figure, axes


def bare_lines(
    labels: Sequence[str], lines: Sequence[tuple[np.ndarray, str]], zero: bool = False
) -> Figure:
    """Each line has a value for every label, or NaN; and a colour."""
    figure, axes = _labelled(labels)
    if zero:
        axes.axhline(0, color="0.45", linewidth=0.6)
    for values, colour in lines:
        few = np.isfinite(values).sum() <= _MOST_TICKS
        axes.plot(values, color=colour, linewidth=2.2, marker="o" if few else "", markersize=5)
    axes.set_xlim(-0.3, len(labels) - 0.7)
    return figure


def bare_bars(
    labels: Sequence[str], parts: Sequence[tuple[np.ndarray, str]], released: int
) -> Figure:
    """Stacked up and down from zero, with their sum. The first few are `released`."""
    figure, axes = _labelled(labels)
    x, (up, down) = np.arange(len(labels)), np.zeros((2, len(labels)))
    axes.axvspan(released - 0.5, len(labels) - 0.5, color="#e6eaf0", zorder=0)
    for values, colour in parts:
        axes.bar(x, values, 0.7, np.where(values < 0, down, up), color=colour, zorder=2)
        up, down = up + np.maximum(values, 0), down + np.minimum(values, 0)
    axes.plot(x, up + down, "o-", color=DATA, linewidth=1.8, markersize=5, zorder=3)
    axes.axhline(0, color="0.45", linewidth=0.6)
    axes.use_sticky_edges = False
    axes.set_xlim(-0.5, len(labels) - 0.5)
    return figure


def as_slide(figure: Figure, title: str, unit: str, keys: Sequence[Key]) -> None:
    width = 4 + max(len(key.label) for key in keys)
    columns = min(len(keys), max(2, 100 // width, -(-len(keys) // 3)))
    plain: dict[str, Any] = {"parse_math": False, "va": "top"}
    figure.text(0.025, 0.975, _cut(title, 54), size=15, weight="bold", **plain)
    figure.text(0.025, 0.915, _cut(unit, 88), size=11, color="0.35", **plain)
    handles = [
        Line2D(
            [],
            [],
            color=key.colour,
            ls="--" if key.kind == "dashed" else "-",
            lw=7 if key.kind == "area" else 1.6,
        )
        for key in keys
    ]
    legend = figure.legend(
        handles,
        [""] * len(keys),
        loc="lower center",
        ncols=columns,
        frameon=False,
        columnspacing=1,
        handlelength=1.4,
    )
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set(
            text=_cut(key.label, 100 // columns - 4), parse_math=False, size=9
        )  # set late: a leading _ would hide it


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: max(most, 4) - 1]}…"
