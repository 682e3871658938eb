"""Where to put a small pattern's vertices, and its picture as SVG."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, permutations

from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import Shape, edges_of

_MOST_ARRANGED = 6
_DOT, _HEAD_LENGTH, _HEAD_WIDTH = 0.14, 0.46, 0.17


@lru_cache(maxsize=256)
def points(shape: Shape) -> list[complex]:
    """On the unit circle, and perhaps one at its centre, with the fewest crossings."""
    size = len(shape)

    def ring(count: int) -> list[complex]:
        turn = math.pi / count * (count % 2 == 0)
        return [1j * cmath.exp(1j * (2 * math.pi * i / count + turn)) for i in range(count)]

    if size > _MOST_ARRANGED:
        return ring(size)
    layouts = [*permutations(ring(size)), *permutations([0j, *ring(size - 1)] if size > 3 else [])]
    edges = edges_of(shape)
    may_centre = size > 4 or len(edges) == 3  # A triangle with a centre has no room for arrows.

    def side(a: complex, b: complex, c: complex) -> float:
        return round(((b - a).conjugate() * (c - a)).imag, 6)

    def badness(at: tuple[complex, ...]) -> tuple[float, ...]:
        lines = [(at[a], at[b]) for a, b in edges]
        crossings = sum(
            side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
            for (a, b), (c, d) in combinations(lines, 2)
        )
        hidden = 0j in at and any(abs(a + b) < 0.7 and a and b for a, b in lines)
        is_hub = 0j not in at or (may_centre and shape[at.index(0j)].bit_count() == size - 1)
        length = sum(abs(a - b) for a, b in lines)
        return hidden, not is_hub, crossings, round(length, 6), -round(at[0].imag, 6)

    return list(min((at for at in layouts if at), key=badness))


def outlines(pattern: Pattern) -> Iterator[tuple[str, list[complex]]]:
    """Each is a "line", or a polygon to "fill": an arrow's head or a vertex."""
    at = points(pattern._shape)
    for a, b in edges_of(pattern._shape):
        yield "line", [at[a], at[b]]
    for arc in pattern._arcs():
        if arc.directed:
            along = (at[arc.head] - at[arc.tail]) / abs(at[arc.head] - at[arc.tail])
            tip = at[arc.head] - _DOT * along
            sides = (complex(_HEAD_LENGTH, sign * _HEAD_WIDTH) for sign in (1, -1))
            yield "fill", [tip, *(tip - along * side for side in sides)]
    for point in at:
        yield "fill", [point + cmath.rect(_DOT, math.pi * i / 6) for i in range(12)]


def svg(pattern: Pattern, pixels: int = 44) -> str:
    """In the colour of the text around it, so that it shows in a dark notebook too."""
    parts = []
    for kind, corners in outlines(pattern):
        listed = " ".join(f"{corner.real:.2f},{-corner.imag:.2f}" for corner in corners)
        paint = 'stroke="currentColor" stroke-width=".07"' if kind == "line" else ""
        parts.append(f'<polygon points="{listed}" {paint}/>')
    frame = f'width="{pixels}" height="{pixels}" viewBox="-1.2 -1.2 2.4 2.4" fill="currentColor"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(parts)}</svg>'
