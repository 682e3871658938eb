"""Small graphs on numbered vertices as integers, with a bit for each pair."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations, permutations

import numpy as np

from subcount._arrays import Ints
from subcount.patterns._shape import Edge, Shape, components, edges_of, shape_of

MOST_CODED = 6


def code_count(size: int) -> int:
    return 1 << size * (size - 1) // 2


@cache
def numberings(size: int) -> Ints:
    """Row a has the number of vertex a under each permutation. The first is the identity."""
    return np.array(list(permutations(range(size)))).T


def codes_of(edges: Sequence[Edge], size: int) -> Ints:
    """Under each numbering. The pair a < b has the bit ``b (b - 1) / 2 + a``."""
    ends = numberings(size)[np.array(edges, np.int64).reshape(-1, 2)]
    low, high = ends.min(axis=1), ends.max(axis=1)
    return np.asarray((1 << high * (high - 1) // 2 + low).sum(axis=0))


@lru_cache(maxsize=4096)
def least_code(shape: Shape) -> int:
    """Two shapes of one size have the same only if they are isomorphic."""
    return int(codes_of(edges_of(shape), len(shape)).min())


@cache
def shape_numbers(size: int) -> Ints:
    """For each code, the place of its shape in `connected_shapes`, or -1 if it is not connected."""
    numbers = np.full(code_count(size), -1)
    for number, shape in enumerate(connected_shapes(size)):
        numbers[codes_of(edges_of(shape), size)] = number
    return numbers


@cache
def maps_between(size: int, induced: bool) -> Ints:
    """Row i and column j have the one-to-one maps of connected shape j onto connected shape i."""
    codes = np.array([codes_of(edges_of(shape), size) for shape in connected_shapes(size)])
    if induced:
        return np.diag((codes == codes[:, :1]).sum(axis=1))
    return np.array([(codes & ~code == 0).sum(axis=1) for code in codes[:, 0]])


@cache
def connected_shapes(size: int) -> list[Shape]:
    """One of each kind, by rising number of edges and then by degrees."""
    pairs = sorted(combinations(range(size), 2), key=lambda pair: pair[::-1])
    is_new, shapes = np.ones(code_count(size), np.bool_), []
    is_new[0] = False
    while code := int(is_new.argmax()):
        edges = [pair for bit, pair in enumerate(pairs) if code >> bit & 1]
        is_new[codes_of(edges, size)] = False
        if len(shape := shape_of(edges)) == size and len(components(shape)) == 1:
            shapes.append(shape)

    def place(shape: Shape) -> tuple[int, list[int]]:
        degrees = sorted(map(int.bit_count, shape))
        return sum(degrees), degrees

    return sorted(shapes, key=place)
