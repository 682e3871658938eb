"""How many homomorphisms a rooted, oriented tree has at each vertex of a held graph.

A branch's count at v is the sum, over the neighbours of v in the branch's direction, of the count
of the tree at its far end: one sparse product. A tree's count is the product of its branches'.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, kernel
from subcount._workers import Workers
from subcount.graphs._adjacency import Adjacency
from subcount.graphs._pairs import PairIndex
from subcount.trees._forests import DOWN, UP, Branch, Rooted, branches_of

_Result = TypeVar("_Result")

# Running sums along the lists are kept at every eighth slot, so that more stay in the cache.
STRIDE_BITS = 3
_ENTRIES_PER_TASK, _LANES = 1 << 21, 256
_LEAST_CAP, _CAP_PER_EDGE, _CAP_PER_VERTEX = 192 << 20, 16, 160


class TreeCounts:
    """Keeps the branches that it has counted, since they repeat across trees and patterns.

    `cap` is the bytes that the counts and one sampler's tables may take together.
    """

    def __init__(self, graph: Adjacency, workers: Workers) -> None:
        self.graph, self.workers = graph, workers
        n = graph.num_vertices
        self.cap = max(_LEAST_CAP, _CAP_PER_EDGE * graph.num_edges + _CAP_PER_VERTEX * n)
        self._branches: dict[Branch, Floats] = {}
        self._totals: dict[Rooted, float] = {}
        self._running: dict[Rooted, list[float]] = {}
        # The parts don't depend on the threads, and so nor do the sums.
        step = _ENTRIES_PER_TASK >> 3
        self.parts = [slice(first, min(n, first + step)) for first in range(0, n, step)]
        cuts = graph.offsets.searchsorted(range(0, len(graph.neighbors), _ENTRIES_PER_TASK))
        self._list_parts = list(pairwise([*cuts.tolist(), n]))

    @cached_property
    def pairs(self) -> PairIndex:
        return PairIndex(self.graph, self.workers)

    def in_parts(self, work: Callable[[slice], _Result]) -> list[_Result]:
        return list(self.workers.map_short(work, self.parts))

    def bytes_for(self, trees: Iterable[Rooted]) -> int:
        return 8 * self.graph.num_vertices * len(branches_of(trees))

    def make_room(self, trees: Iterable[Rooted], other_bytes: int = 0) -> None:
        """Forget the branches that these trees don't have, if keeping them would pass the cap."""
        needed = branches_of(trees)
        if 8 * self.graph.num_vertices * len(needed | set(self._branches)) + other_bytes > self.cap:
            self._branches = {b: counts for b, counts in self._branches.items() if b in needed}

    def totals(self, trees: Iterable[Rooted]) -> dict[Rooted, float]:
        """The homomorphisms of each of these trees, among others."""
        new = [tree for tree in dict.fromkeys(trees) if tree not in self._totals]
        for tree in new:
            self.prepare(tree)
        by_part = (
            self.in_parts(lambda part: [self._total(tree, part) for tree in new]) if new else []
        )
        for tree, sums in zip(new, zip(*by_part, strict=True), strict=True):
            self._running[tree] = list(accumulate(sums, initial=0.0))
            self._totals[tree] = self._running[tree][-1]
        return self._totals

    def running_totals(self, tree: Rooted, part: slice) -> tuple[float, float, float]:
        """Its homomorphisms at the vertices before a part, up to the part's end, and in all."""
        running, number = self._running[tree], self.parts.index(part)
        return running[number], running[number + 1], running[-1]

    def prepare(self, tree: Rooted) -> None:
        """Count the tree's branches, after which `at_vertices` is safe in any thread."""
        for branch in tree if not _is_star(tree) else ():
            if branch not in self._branches:
                self._branches[branch] = self._count(*branch)

    def at_vertices(self, tree: Rooted, part: slice, room: Floats) -> Floats:
        """Its counts in a part. They are put in `room`, unless they are already at hand."""
        if _is_star(tree):
            self._count_star(tree, part, room)
            return room
        first, *others = (self._branches[branch][part] for branch in tree)
        with np.errstate(over="ignore", invalid="ignore"):
            for other in others:
                first = np.multiply(first, other, out=room)
        return first

    def fill(self, tree: Rooted, counts: Floats) -> Floats:
        """Put its count at each vertex in `counts`."""

        def fill_part(part: slice) -> None:
            counts[part] = self.at_vertices(tree, part, counts[part])

        self.prepare(tree)
        self.in_parts(fill_part)
        return counts

    def sum_lists(self, direction: int, weights: Floats, sums: Floats, running: Floats) -> None:
        """Sum `weights` over each vertex's neighbours in a direction, and note the running sums."""
        given = *self.graph, direction, weights, sums, running
        list(self.workers.map_short(lambda ends: _sum_lists(*given, *ends), self._list_parts))

    def _count(self, direction: int, tree: Rooted) -> Floats:
        counts = np.empty(self.graph.num_vertices)
        if not tree:
            return self.fill(((direction, ()),), counts)
        self.sum_lists(direction, self.fill(tree, np.empty_like(counts)), counts, np.empty(0))
        return counts

    def _total(self, tree: Rooted, part: slice) -> float:
        if _is_star(tree):
            return self._count_star(tree, part, np.empty(0))
        return float(self.at_vertices(tree, part, np.empty(part.stop - part.start)).sum())

    def _count_star(self, star: Rooted, part: slice, counts: Floats) -> float:
        directions = np.array([direction for direction, _ in star])
        return _multiply_degrees(*self.graph[:2], directions, counts, part.start, part.stop)


def _is_star(tree: Rooted) -> bool:
    return not any(below for _, below in tree)


@kernel
def _multiply_degrees(
    offsets: Ints, upper: Ints, directions: Ints, counts: Floats, first: int, last: int
) -> float:
    """A star's total at some vertices. `counts`, unless it is empty, gets the count at each."""
    spare, sums = np.empty(_LANES), np.zeros(_LANES)
    for start in range(first, last, _LANES):
        own = counts[start - first :] if len(counts) else spare
        width = min(_LANES, last - start)
        own[:width] = 1.0
        for direction in directions:
            starts = (upper if direction == UP else offsets)[start:]
            stops = (upper if direction == DOWN else offsets[1:])[start:]
            for i in range(width):
                own[i] *= np.int32(stops[i] - starts[i])
        for i in range(width):
            sums[i] += own[i]
    total = 0.0
    for lane_sum in sums:
        total += lane_sum
    return total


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
    sums: Floats,
    running: Floats,
    first: int,
    last: int,
) -> None:
    """``running[b]`` is the sum from the start of a list to just before slot ``8 * b``."""
    for vertex in range(first, last):
        start, stop = span_of(offsets, upper, vertex, direction)
        total = 0.0
        if len(running):
            for slot in range(start, stop):
                if slot & (1 << STRIDE_BITS) - 1 == 0:
                    running[np.uint64(slot >> STRIDE_BITS)] = total
                total += weights[neighbors[np.uint64(slot)]]
        else:
            for slot in range(start, stop):
                total += weights[neighbors[np.uint64(slot)]]
        sums[vertex] = total
