"""How many homomorphisms a rooted, oriented tree has at each vertex of a held graph.

A branch's count at v is the sum, over the neighbours of v in the branch's direction, of the count
of the tree at its far end: one sparse product. A tree's count is the product of its branches'.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, kernel
from subcount._workers import Workers
from subcount.graphs._adjacency import Adjacency
from subcount.trees._forests import DOWN, UP, Branch, Rooted

# Running sums along the lists are kept at every eighth position, to save memory.
STRIDE_BITS = 3
_SLOTS_PER_TASK = 1 << 20


class TreeCounts:
    """Keeps every branch that it has counted, since branches repeat across trees and patterns."""

    def __init__(self, graph: Adjacency, workers: Workers) -> None:
        self.graph, self.workers = graph, workers
        # For each direction, where each vertex's neighbours that way start and stop.
        self._spans = (
            (graph.offsets[:-1], graph.upper),
            (graph.upper, graph.offsets[1:]),
            (graph.offsets[:-1], graph.offsets[1:]),
        )
        self._branches: dict[Branch, Floats] = {}
        self._totals: dict[Rooted, float] = {}
        cuts = np.searchsorted(graph.offsets, range(0, len(graph.neighbors), _SLOTS_PER_TASK))
        self._ranges = list(pairwise([*cuts.tolist(), graph.num_vertices]))
        self.is_large = len(self._ranges) > 1

    def totals(self, trees: Iterable[Rooted]) -> dict[Rooted, float]:
        """The homomorphisms of each of these trees, among others."""
        new = [tree for tree in dict.fromkeys(trees) if tree not in self._totals]
        for tree in new:
            self.prepare(tree)
        sums = self.workers.map_short(self._total, new, parallel=self.is_large)
        self._totals.update(zip(new, sums, strict=True))
        return self._totals

    def prepare(self, tree: Rooted) -> None:
        """Count the tree's branches, after which `at_vertices` is safe in any thread."""
        for branch in tree:
            if branch not in self._branches:
                starts, stops = self._spans[branch[0]]
                counts = np.empty(self.graph.num_vertices)
                if branch[1]:
                    self.prepare(branch[1])
                    self.sum_lists(branch[0], self.at_vertices(branch[1]), counts, np.empty(0))
                else:
                    np.subtract(stops, starts, out=counts)
                self._branches[branch] = counts

    def at_vertices(self, tree: Rooted, part: slice = slice(None)) -> Floats:
        first, *others = (self._branches[branch][part] for branch in tree)
        with np.errstate(over="ignore", invalid="ignore"):
            for other in others:
                first = first * other
        return first

    def sum_lists(self, direction: int, weights: Floats, sums: Floats, running: Floats) -> None:
        """Sum `weights` over each vertex's neighbours in a direction, and note the running sums."""

        def work(span: tuple[int, int]) -> None:
            _sum_lists(*self.graph, direction, weights, *span, sums, running)

        list(self.workers.map_short(work, self._ranges))

    def _total(self, tree: Rooted) -> float:
        # In pieces that stay in the cache.
        starts = range(0, self.graph.num_vertices, 1 << 15)
        return sum(float(self.at_vertices(tree, slice(i, i + (1 << 15))).sum()) for i in starts)


@helper
def span_of(offsets: Ints, upper: Ints, vertex: Any, direction: int) -> tuple[int, int]:
    start = upper[vertex] if direction == UP else offsets[vertex]
    return start, upper[vertex] if direction == DOWN else offsets[vertex + 1]


@kernel
def _sum_lists(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    direction: int,
    weights: Floats,
    first: int,
    last: int,
    sums: Floats,
    running: Floats,
) -> None:
    """``running[b]`` is the sum from the start of a list to just before position ``8 * b``."""
    for vertex in range(first, last):
        start, stop = span_of(offsets, upper, vertex, direction)
        total = 0.0
        if len(running):
            for slot in range(start, stop):
                if slot & (1 << STRIDE_BITS) - 1 == 0:
                    running[slot >> STRIDE_BITS] = total
                total += weights[neighbors[np.uint64(slot)]]
        else:
            for slot in range(start, stop):
                total += weights[neighbors[np.uint64(slot)]]
        sums[vertex] = total
