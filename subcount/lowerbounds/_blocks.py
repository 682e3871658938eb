"""A blow-up: each vertex of a small shape becomes a block, and each edge joins two blocks fully."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from subcount._arrays import Bools, Ints
from subcount.lowerbounds._instance import Implicit
from subcount.patterns._shape import Shape, edges_of, members


class BlowUp(Implicit):
    """Vertices are numbered block by block. `blocks` has the sizes, which are no secret."""

    def __init__(self, shape: Shape, blocks: Sequence[int]) -> None:
        self.blocks, self._shape = tuple(blocks), shape
        self._sizes = sizes = np.array(blocks, np.int64)
        self._starts = np.cumsum(sizes) - sizes
        self._joined = np.array([[mask >> b & 1 for b in range(len(shape))] for mask in shape]) > 0
        self._degrees = self._joined @ sizes
        # One neighbour list for each block, end to end. Each is a run for each adjacent block.
        self._lists = np.cumsum(self._degrees) - self._degrees
        runs = np.array([b for mask in shape for b in members(mask)])
        self._run_ends = np.cumsum(sizes[runs])
        self._run_shifts = self._starts[runs] + sizes[runs] - self._run_ends
        self._links = np.array(edges_of(shape)).T
        link_sizes = sizes[self._links].prod(axis=0)
        self._link_starts = np.cumsum(link_sizes) - link_sizes
        self.num_vertices, self.num_edges = sum(blocks), int(link_sizes.sum())

    def _block_of(self, v: Ints) -> Ints:
        return np.searchsorted(self._starts[1:], v, side="right")

    def _degree(self, v: Ints) -> Ints:
        return np.asarray(self._degrees[self._block_of(v)])

    def _neighbor(self, v: Ints, i: Ints) -> Ints:
        slots = self._lists[self._block_of(v)] + i
        return np.asarray(slots + self._run_shifts[self._run_ends.searchsorted(slots, "right")])

    def _pair(self, u: Ints, v: Ints) -> Bools:
        return np.asarray(self._joined[self._block_of(u), self._block_of(v)])

    def _edges_at(self, slots: Ints) -> tuple[Ints, Ints]:
        links = np.searchsorted(self._link_starts[1:], slots, side="right")
        first, second = self._links.take(links, axis=1)
        i, j = np.divmod(slots - self._link_starts[links], self._sizes[second])
        return self._starts[first] + i, self._starts[second] + j
