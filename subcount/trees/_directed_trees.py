"""A coin for a small directed pattern: uniform copies of its plain shape, sorted by their ways."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Bools, Bytes, Ints, Vertices
from subcount._kernels import kernel
from subcount.graphs._adjacency import Adjacency, first_at_least, flipped
from subcount.patterns._directed import accepted_codes
from subcount.patterns._question import Question


class DirectedTrees:
    """`plain` is the coin of the shape."""

    def __init__(self, question: Question, plain: Any, graph: Adjacency, ways: Bytes) -> None:
        self._plain, self.total = plain, plain.total
        self._lists = graph.offsets, graph.neighbors, ways, accepted_codes(question)

    def hits(self, trials: int, rng: np.random.Generator) -> int:
        return len(self.sample(trials, rng))

    def sample(self, trials: int, rng: np.random.Generator) -> Vertices:
        maps = np.ascontiguousarray(self._plain.sample(trials, rng))
        return maps[_accepted(maps, *self._lists)]


@kernel
def _accepted(
    maps: Vertices, offsets: Ints, neighbors: Vertices, ways: Bytes, codes: Bools
) -> Bools:
    accepted, size = np.empty(len(maps), np.bool_), maps.shape[1]
    for row in range(len(maps)):
        code = np.int64(0)
        for a in range(size):
            for b in range(a + 1, size):
                low, high = min(maps[row, a], maps[row, b]), max(maps[row, a], maps[row, b])
                slot = first_at_least(neighbors, offsets[low], offsets[low + 1], high)
                if slot < offsets[low + 1] and neighbors[slot] == high:
                    way = np.int64(ways[slot])
                    way = way if low == maps[row, a] else flipped(way)
                    code |= way << 2 * (a * (5 - a) // 2 + b - 1)
        accepted[row] = codes[code]
    return accepted
