"""Samples of a stream that fit a memory limit, and the short paths among their edges."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import kernel
from subcount._workers import Workers
from subcount.exact._counter import ExactCounter
from subcount.graphs._adjacency import first_at_least
from subcount.graphs._graph import MemoryGraph
from subcount.graphs._options import ReadOptions
from subcount.graphs._passing import as_whole_numbers
from subcount.patterns._question import Question

_MOST_PATHS = 1 << 20


class LevelSample:
    """The rows whose level is below `rate`, which falls as needed to keep at most `memory`.

    The rate is always the level of the first row left out. A kept row can't have moved it, so
    weighing by the final rate is unbiased.
    """

    def __init__(self, memory: int, rate: float = 1.0, width: int = 2) -> None:
        self.memory, self.rate, self.peak = memory, rate, 0
        self.rows, self.levels = np.empty((0, width), np.int64), np.empty(0)

    def add(self, rows: Ints, levels: Floats) -> None:
        wanted = levels < self.rate
        self.rows = np.concatenate((self.rows, rows[wanted]))
        self.levels = np.concatenate((self.levels, levels[wanted]))
        if len(self.levels) > self.memory:
            self.lower(float(np.partition(self.levels, self.memory)[self.memory]))
        self.peak = max(self.peak, len(self.levels))

    def lower(self, rate: float) -> None:
        self.rate, kept = rate, self.levels < rate
        self.rows, self.levels = self.rows[kept], self.levels[kept]


def count_exactly(ends: Ints, question: Question) -> int:
    ids = as_whole_numbers(ends[:, :2])
    graph = MemoryGraph(lambda collector: collector.add_edges(ids), ReadOptions())
    with Workers() as workers:
        return ExactCounter(graph._adjacency, workers).maps(question) // question.maps_per_unit


def positions(known: Ints, wanted: Ints) -> Ints:
    """Where each wanted value is among sorted known ones, or -1."""
    if len(known) == 0:
        return np.full(wanted.shape, -1)
    places = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    return np.where(known[places] == wanted, places, -1)


class Paths:
    """Finds the paths among stored edges that join the two ends of other pairs."""

    def __init__(self, ends: Ints) -> None:
        self.vertices, numbers = np.unique(ends[:, :2], return_inverse=True)
        tails, heads = numbers.reshape(-1, 2).T
        keys = np.concatenate((tails << 32 | heads, heads << 32 | tails))
        order = np.argsort(keys)
        offsets = np.searchsorted(keys[order], np.arange(len(self.vertices) + 1) << 32)
        self._lists = offsets, keys[order] & 0xFFFFFFFF, order % max(1, len(ends))

    def wedges(self, pairs: Ints) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
        """In parts: the pair, the middle vertex, and the rows of the two edges."""
        for found in self._find(partial(_paths, False), pairs):
            yield found[0], self.vertices[found[1]], found[2], found[3]

    def detours(self, pairs: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Paths u - y - x - v, in parts: the pair, y and x as two rows, and three rows of edges."""
        for found in self._find(partial(_paths, True), pairs):
            yield found[0], self.vertices[found[[1, 4]]], found[[2, 3, 5]]

    def _find(self, search: Callable[..., tuple[Ints, int]], pairs: Ints) -> Iterator[Ints]:
        numbers, done = np.ascontiguousarray(positions(self.vertices, pairs[:, :2])), 0
        while done < len(pairs):
            found, done = search(*self._lists, numbers, done)
            yield found.T


@kernel
def _paths(
    long: bool, offsets: Ints, neighbors: Ints, edges: Ints, pairs: Ints, start: int
) -> tuple[Ints, int]:
    """Stops after the pair at which it has found enough. The pair's own edge is never in a path."""
    found, count = np.empty((1024, 6), np.int64), 0
    for at in range(start, len(pairs)):
        u, v = pairs[at, 0], pairs[at, 1]
        if count > _MOST_PATHS:
            return found[:count], at
        if u < 0 or v < 0:
            continue
        for step in range(offsets[u] if long else 0, offsets[u + 1] if long else 1):
            y = neighbors[step] if long else u
            if y == v:
                continue
            short, other = (
                (y, v) if offsets[y + 1] - offsets[y] < offsets[v + 1] - offsets[v] else (v, y)
            )
            for slot in range(offsets[short], offsets[short + 1]):
                x = neighbors[slot]
                twin = first_at_least(neighbors, offsets[other], offsets[other + 1], x)
                if twin < offsets[other + 1] and neighbors[twin] == x and x != u:
                    if count == len(found):
                        found = np.concatenate((found, found))
                    row = found[count]
                    row[0], row[1], row[2], row[3] = at, y if long else x, edges[slot], edges[twin]
                    row[4], row[5] = x, edges[step]
                    count += 1
    return found[:count], len(pairs)
