"""The four queries on adjacency arrays. The kernels release the GIL, so threads can share one."""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bools, Ints, Vertices
from subcount._kernels import kernel, prefetch
from subcount.graphs._adjacency import Adjacency
from subcount.graphs._pairs import PairIndex
from subcount.oracle._arguments import Guarded

_AHEAD = 32


class HeldOracle:
    """Trusts its caller: vertices and positions must be in range."""

    def __init__(self, adjacency: Adjacency) -> None:
        self.num_edges, self.num_vertices = adjacency.num_edges, adjacency.num_vertices
        self._adjacency, self._pairs = adjacency, PairIndex(adjacency)

    def degree(self, v: Ints) -> Ints:
        return _degrees(self._adjacency.offsets, np.ascontiguousarray(v))

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        offsets, _, neighbors = self._adjacency
        return _neighbors(offsets, neighbors, np.ascontiguousarray(v), np.ascontiguousarray(i))

    def pair(self, u: Ints, v: Ints) -> Bools:
        return self._pairs.are_edges(u, v)

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._edges_at(rng.integers(2 * self.num_edges, size=count))

    def _edges_at(self, slots: Ints) -> tuple[Ints, Ints]:
        return _edges_at(self._adjacency.offsets, self._adjacency.neighbors, slots)


class GuardedHeld(Guarded):
    """For a user's sampler, whose queries might lead the kernels outside their arrays."""

    def __init__(self, held: HeldOracle) -> None:
        self.num_edges, self.num_vertices, self._held = held.num_edges, held.num_vertices, held

    def _degree(self, v: Ints) -> Ints:
        return self._held.degree(v)

    def _neighbor(self, v: Ints, i: Ints) -> Ints:
        return self._held.neighbor(v, i)

    def _pair(self, u: Ints, v: Ints) -> Bools:
        return self._held.pair(u, v)

    def _sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._held.sample_edges(count, rng)


@kernel
def _degrees(offsets: Ints, v: Ints) -> Ints:
    found = np.empty(len(v), np.int64)
    for q in range(len(v)):
        found[q] = offsets[np.uint64(v[q] + 1)] - offsets[np.uint64(v[q])]
    return found


@kernel
def _neighbors(offsets: Ints, neighbors: Vertices, v: Ints, i: Ints) -> Ints:
    found = np.empty(len(v), np.int64)
    for q in range(len(v)):
        found[q] = offsets[np.uint64(v[q])] + i[q]
        prefetch(neighbors, found[q])
        if q >= _AHEAD:
            found[q - _AHEAD] = neighbors[np.uint64(found[q - _AHEAD])]
    for q in range(max(0, len(v) - _AHEAD), len(v)):
        found[q] = neighbors[np.uint64(found[q])]
    return found


@kernel
def _edges_at(offsets: Ints, neighbors: Vertices, slots: Ints) -> tuple[Ints, Ints]:
    """The binary searches for the slots' owners advance together, so their loads overlap."""
    owners = np.zeros(len(slots), np.int64)
    length = len(offsets) - 1
    while length > 1:
        half = length >> 1
        for q in range(len(slots)):
            owners[q] += half * (offsets[np.uint64(owners[q] + half)] <= slots[q])
        length -= half
    others = np.empty(len(slots), np.int64)
    for q in range(len(slots)):
        others[q] = neighbors[slots[q]]
    return owners, others
