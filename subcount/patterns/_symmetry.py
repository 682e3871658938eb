"""Isomorphisms and automorphism groups of shapes, by colour refinement and backtracking.

networkx can only list automorphisms one by one, and the 12-clique has 479 million. A chain of
stabilisers gives their number, and the conditions that break them, without listing any.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subcount.patterns._codes import MOST_CODED, least_code
from subcount.patterns._marks import Marks, as_colored_shape
from subcount.patterns._shape import Shape, mask_of, members

Permutation: TypeAlias = tuple[int, ...]


def _refine(shape: Shape, colors: Sequence[int]) -> list[int]:
    neighbors = [members(mask) for mask in shape]
    while True:
        refined = [
            hash((color, *sorted(colors[b] for b in around)))
            for color, around in zip(colors, neighbors, strict=True)
        ]
        if len(set(refined)) <= len(set(colors)):
            return refined
        colors = refined


def _singled_out(colors: Sequence[int], vertex: int) -> list[int]:
    return [hash((color, index == vertex)) for index, color in enumerate(colors)]


def _isomorphism(
    source: Shape, target: Shape, source_colors: Sequence[int], target_colors: Sequence[int]
) -> Permutation | None:
    source_colors, target_colors = _refine(source, source_colors), _refine(target, target_colors)
    sizes = Counter(source_colors)
    if sizes != Counter(target_colors):
        return None
    vertex = next((a for a, color in enumerate(source_colors) if sizes[color] > 1), None)
    if vertex is None:
        image = tuple(target_colors.index(color) for color in source_colors)
        mapped = (mask_of(image[b] for b in members(mask)) for mask in source)
        return image if all(target[image[a]] == mask for a, mask in enumerate(mapped)) else None
    fixed = _singled_out(source_colors, vertex)
    for other, color in enumerate(target_colors):
        if color == source_colors[vertex]:
            found = _isomorphism(source, target, fixed, _singled_out(target_colors, other))
            if found:
                return found
    return None


@lru_cache(maxsize=4096)
def invariant(shape: Shape, marks: Marks | None = None) -> int:
    """A number that isomorphic patterns share."""
    return hash(tuple(sorted(_refine(*as_colored_shape(shape, marks)))))


def isomorphic(
    first: Shape, second: Shape, first_marks: Marks | None = None, second_marks: Marks | None = None
) -> bool:
    if (first, first_marks) == (second, second_marks):
        return True
    if not (first_marks or second_marks) and len(first) == len(second) <= MOST_CODED:
        return least_code(first) == least_code(second)
    if invariant(first, first_marks) != invariant(second, second_marks):
        return False
    source, source_colors = as_colored_shape(first, first_marks)
    target, target_colors = as_colored_shape(second, second_marks)
    return _isomorphism(source, target, source_colors, target_colors) is not None


def stabilizer_chain(
    shape: Shape, order: Sequence[int], marks: Marks | None = None
) -> list[dict[int, Permutation]]:
    """For each vertex of `order`, where it can go while the earlier ones stay, and a way there.

    Only automorphisms that keep the set of vertices in `order` are considered.
    """
    return colored_chain(*as_colored_shape(shape, marks), order)


def colored_chain(
    shape: Shape, given: Sequence[int], order: Sequence[int]
) -> list[dict[int, Permutation]]:
    """As `stabilizer_chain`, for the automorphisms that keep the `given` colour of each vertex."""
    colors = _refine(shape, [hash((color, vertex in order)) for vertex, color in enumerate(given)])
    chain = []
    for vertex in order:
        fixed = _singled_out(colors, vertex)
        orbit = {}
        for other in (b for b, color in enumerate(colors) if color == colors[vertex]):
            if (shape[vertex] ^ shape[other]) & ~mask_of((vertex, other)) == 0:
                swap = {vertex: other, other: vertex}
                orbit[other] = tuple(swap.get(a, a) for a in range(len(shape)))
            elif found := _isomorphism(shape, shape, fixed, _singled_out(colors, other)):
                orbit[other] = found
        chain.append(orbit)
        if colors.count(colors[vertex]) > 1:
            colors = _refine(shape, fixed)
    return chain


def orbit_of(vertex: int, shape: Shape, marks: Marks | None = None) -> list[int]:
    """The vertices that a symmetry which keeps the marks can take this one to."""
    order = [vertex, *(other for other in range(len(shape)) if other != vertex)]
    return sorted(stabilizer_chain(shape, order, marks)[0])


def shuffled(
    maps: NDArray[Any], shape: Shape, rng: np.random.Generator, marks: Marks | None = None
) -> NDArray[Any]:
    """Each row of images under a uniform symmetry, made of one step from each level of a chain."""
    for ways in _chain_steps(shape, marks):
        maps = np.take_along_axis(maps, ways[rng.integers(len(ways), size=len(maps))], axis=1)
    return maps


def automorphisms(shape: Shape, marks: Marks | None) -> NDArray[Any]:
    """Return a row for each symmetry that keeps the marks. They must be few."""
    found = np.arange(len(shape))[None]
    for ways in _chain_steps(shape, marks):
        found = found[:, ways].reshape(-1, len(shape))
    return found


@lru_cache(maxsize=256)
def _chain_steps(shape: Shape, marks: Marks | None) -> list[NDArray[Any]]:
    chain = stabilizer_chain(shape, range(len(shape)), marks)
    return [np.array(list(orbit.values()))[:, : len(shape)] for orbit in chain if len(orbit) > 1]


@lru_cache(maxsize=4096)
def automorphism_count(shape: Shape, marks: Marks | None = None) -> int:
    return math.prod(map(len, stabilizer_chain(shape, range(len(shape)), marks)))
