"""A pattern's bare structure: for each vertex, its neighbours as a bit mask.

Shapes are hashable and keep their numbering, so plans are cached by shape.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TypeAlias

Shape: TypeAlias = tuple[int, ...]
Edge: TypeAlias = tuple[int, int]


def members(mask: int) -> list[int]:
    return [vertex for vertex in range(mask.bit_length()) if mask >> vertex & 1]


def mask_of(vertices: Iterable[int]) -> int:
    return sum(1 << vertex for vertex in set(vertices))


def shape_of(edges: Sequence[Edge]) -> Shape:
    neighbors = [0] * (1 + max(map(max, edges)))
    for a, b in edges:
        neighbors[a] |= 1 << b
        neighbors[b] |= 1 << a
    return tuple(neighbors)


def edges_of(shape: Shape) -> list[Edge]:
    return [(a, b) for a, mask in enumerate(shape) for b in members(mask) if a < b]


def non_edges(shape: Shape) -> list[Edge]:
    return [(a, b) for a, b in combinations(range(len(shape)), 2) if not shape[a] >> b & 1]


def components(shape: Shape, within: int | None = None) -> list[int]:
    """The connected parts, as masks, of the shape or of the vertices in `within`."""
    left = (1 << len(shape)) - 1 if within is None else within
    parts = []
    while left:
        part, grown = 0, left & -left
        while grown != part:
            part = grown
            for vertex in members(part):
                grown |= shape[vertex] & left
        parts.append(part)
        left &= ~part
    return parts


def two_core(shape: Shape) -> int:
    """The vertices that are left when the hanging trees are pruned."""
    core = (1 << len(shape)) - 1
    while loose := mask_of(a for a in members(core) if (shape[a] & core).bit_count() < 2):
        core &= ~loose
    return core


def restricted(shape: Shape, vertices: Sequence[int]) -> Shape:
    """The shape induced on `vertices`, numbered in their order."""
    return tuple(mask_of(i for i, b in enumerate(vertices) if shape[a] >> b & 1) for a in vertices)


def is_star(shape: Shape) -> bool:
    return sum(mask.bit_count() > 1 for mask in shape) <= 1 and len(components(shape)) == 1


def is_clique(shape: Shape) -> bool:
    return all(mask.bit_count() == len(shape) - 1 for mask in shape)
