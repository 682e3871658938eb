"""The ways in which the ranks of a map's vertices can orient the pattern, grouped by symmetry.

Only the edges among a chosen set of vertices are oriented. Leaving vertices out of that set makes
the classes fewer and coarser. The trees that hang off the cycles gain nothing, and are always out.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount.patterns._shape import Edge, Shape, components, edges_of, mask_of, members, two_core
from subcount.patterns._symmetry import stabilizer_chain

_MOST_VERTICES = 8


class Orientations(NamedTuple):
    """Bit i of a code is set when ``edges[i] = (a, b)`` has a ranked below b.

    `codes` is sorted, and `classes` gives the class of each. `examples` has, for each class, the
    ranks of all the pattern's vertices in one of its members.
    """

    vertices: int
    edges: list[Edge]
    codes: Ints
    classes: Ints
    examples: list[list[int]]


@lru_cache(maxsize=256)
def orient(shape: Shape, most_classes: int) -> Orientations:
    """The finest classes that number no more than `most_classes`."""

    def edges_within(part: int) -> int:
        return sum((shape[a] & part).bit_count() for a in members(part))

    chosen = max(components(shape, two_core(shape)), key=edges_within, default=0)
    while True:
        if chosen.bit_count() <= _MOST_VERTICES:
            found = _classes(shape, chosen)
            if len(found.examples) <= most_classes:
                return found
        smaller = (chosen & ~(1 << vertex) for vertex in members(chosen))
        chosen = max((s for s in smaller if len(components(shape, s)) == 1), key=edges_within)


def _classes(shape: Shape, chosen: int) -> Orientations:
    vertices = members(chosen)
    edges = [edge for edge in edges_of(shape) if mask_of(edge) & ~chosen == 0]

    def encode(ranks: Ints) -> Ints:
        codes = np.zeros(ranks.shape[1], np.int64)
        for bit, (a, b) in enumerate(edges):
            codes |= (ranks[a] < ranks[b]).astype(np.int64) << bit
        return codes

    ranks = np.zeros((len(shape), 1), np.int64)
    for count, vertex in enumerate(vertices, 1):
        place = np.repeat(np.arange(count), ranks.shape[1])
        ranks = np.tile(ranks, count)
        ranks += ranks >= place
        ranks[vertex] = place
    codes, firsts = np.unique(encode(ranks), return_index=True)
    ranks = ranks[:, firsts]

    # Going up the chain, each code takes the least label among its images. After the last level
    # that is the least in its whole orbit.
    labels = np.arange(len(codes))
    for orbit in reversed(stabilizer_chain(shape, vertices)):
        images = [np.searchsorted(codes, encode(ranks[list(way)])) for way in orbit.values()]
        labels = labels[images].min(axis=0)
    examples, classes = np.unique(labels, return_inverse=True)
    return Orientations(chosen, edges, codes, classes, ranks[:, examples].T.tolist())
