"""The 36 motifs of three events on two or three vertices, and their picture.

They are laid out as by Paranjape, Benson and Leskovec, "Motifs in Temporal Networks", WSDM 2017.
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from itertools import product
from typing import Any, TypeAlias

from subcount.patterns._chart import check_chart_path, save_figure

Motif: TypeAlias = tuple[tuple[int, int], ...]

# The first event is from 0 to 1. The second chooses the row, and the third the column.
_SECOND = (2, 1), (1, 2), (2, 0), (0, 2), (1, 0), (0, 1)
_THIRD = (0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)
MOTIFS: list[Motif] = [((0, 1), second, third) for second, third in product(_SECOND, _THIRD)]
NAMES = [f"M{row}{column}" for row, column in product(range(1, 7), repeat=2)]
TEXTS = [",".join(f"{'abc'[tail]}->{'abc'[head]}" for tail, head in motif) for motif in MOTIFS]
_POINTS = -0.3 - 0.02j, 0.3 - 0.02j, 0.36j
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_EVENT_COLORS = "#000000", "#d55e00", "#0072b2"


def motif_number(events: Sequence[tuple[int, int]]) -> int | None:
    """Return the place in `MOTIFS` of three arcs in the order of time, or None if they are none."""
    order = list(dict.fromkeys(end for event in events for end in event))
    renamed = tuple((order.index(tail), order.index(head)) for tail, head in events)
    return MOTIFS.index(renamed) if renamed in MOTIFS else None


def grid_chart(counts: Sequence[float], title: str, path: str | os.PathLike[str] | None) -> Any:
    """Draw each motif with its count, on a shade that grows with the logarithm of that."""
    check_chart_path(path)
    from matplotlib import colormaps
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    figure = Figure((8, 8.5), dpi=150)
    figure.suptitle(title, fontsize=10)
    axes = figure.add_axes((0.02, 0.02, 0.96, 0.96 * 8 / 8.5), xlim=(-0.5, 5.5), ylim=(-5.5, 0.5))
    axes.axis("off")
    logs = [math.log(count) for count in counts if count > 0] or [0.0]
    for number, (motif, count) in enumerate(zip(MOTIFS, counts, strict=True)):
        centre = complex(number % 6, -(number // 6))
        shade = 0.0
        if count > 0:
            shade = 0.08 + 0.45 * (math.log(count) - min(logs)) / ((max(logs) - min(logs)) or 1)
        corner = centre.real - 0.49, centre.imag - 0.49
        axes.add_patch(Rectangle(corner, 0.98, 0.98, color=colormaps["YlGn"](shade), linewidth=0))
        text = "unknown" if count != count else f"{count:,}" if count < 1e10 else f"{count:.3g}"
        axes.text(centre.real, centre.imag - 0.37, text, ha="center", va="center", fontsize=9)
        axes.text(centre.real - 0.46, centre.imag + 0.38, NAMES[number], fontsize=6, color="#555")
        _draw_motif(axes, motif, centre)
    save_figure(figure, path)
    return figure


def _draw_motif(axes: Any, motif: Motif, centre: complex) -> None:
    """Events between the same two vertices bend apart. Each has its place in time beside it."""
    for turn, (tail, head) in enumerate(motif):
        alike = [at for at, own in enumerate(motif) if {*own} == {tail, head}]
        bend = 0.55 * (alike.index(turn) - (len(alike) - 1) / 2) * (1 if tail < head else -1)
        start, end = (centre + _POINTS[own] for own in (tail, head))
        color, middle = _EVENT_COLORS[turn], (start + end) / 2 - 0.5j * bend * (end - start)
        style = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", "color": color}
        style |= {"shrinkA": 3, "shrinkB": 3, "linewidth": 0.8, "mutation_scale": 7}  # type: ignore[dict-item]
        axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=style)
        box = {"boxstyle": "circle,pad=0.1", "facecolor": "white", "linewidth": 0}
        place = {"ha": "center", "va": "center", "bbox": box}
        axes.text(middle.real, middle.imag, turn + 1, fontsize=5, color=color, **place)
    for point in {centre + _POINTS[end] for event in motif for end in event}:
        axes.plot(point.real, point.imag, "o", color="#222", markersize=3)
