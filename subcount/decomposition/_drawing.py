"""A pattern as SVG, with its odd cycles and stars picked out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import Any

_CYCLE, _STAR, _OTHER = "#0072b2", "#d55e00", "#999"
_LONGEST_NAME = 12


def draw(edges: Sequence[Any], cycles: Sequence[Any], stars: Sequence[Any]) -> str:
    """The pieces stand side by side on a circle, where no edge can pass through a vertex."""
    order = [vertex for cycle in cycles for vertex in cycle]
    colors = {frozenset((c[i - 1], c[i])): _CYCLE for c in cycles for i in range(len(c))}
    for center, petals in stars:
        order += [*petals[: len(petals) // 2], center, *petals[len(petals) // 2 :]]
        colors |= {frozenset((center, petal)): _STAR for petal in petals}
    turns = {vertex: 2 * math.pi * place / len(order) for place, vertex in enumerate(order)}

    def at(vertex: Any, radius: float, x: str = "x", y: str = "y") -> str:
        across, down = radius * math.sin(turns[vertex]), -radius * math.cos(turns[vertex])
        return f'{x}="{across:.1f}" {y}="{down:.1f}"'

    def line(a: Any, b: Any) -> str:
        color = colors.get(frozenset((a, b)), _OTHER)
        ends = f"{at(a, 90, 'x1', 'y1')} {at(b, 90, 'x2', 'y2')}"
        style = 'stroke-dasharray="4 3"' if color == _OTHER else 'stroke-width="3.5"'
        return f'<line {ends} stroke="{color}" {style}/>'

    parts = [line(a, b) for a, b in edges]
    for vertex in order:
        name, side = str(vertex), math.sin(turns[vertex])
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        anchor = "middle" if abs(side) < 0.1 else "start" if side > 0 else "end"
        parts.append(f'<circle {at(vertex, 90, "cx", "cy")} r="5.5"/>')
        parts.append(
            f'<text {at(vertex, 104)} dy="4" text-anchor="{anchor}">{escape(short)}</text>'
        )
    key = ((_CYCLE, "odd cycle, weight ½"), (_STAR, "star, weight 1"), (_OTHER, "other edge"))
    for (color, meaning), x in zip(key, (-185, -25, 100), strict=True):
        parts.append(f'<rect x="{x}" y="130" width="14" height="4" fill="{color}"/>')
        parts.append(f'<text x="{x + 18}" y="136">{meaning}</text>')
    return (
        '<svg viewBox="-195 -120 390 265" width="390" style="max-width: 100%" role="img" '
        'aria-label="The pattern, with its odd cycles and stars" fill="currentColor" '
        f'font-family="sans-serif" font-size="12">{"".join(parts)}</svg>'
    )
