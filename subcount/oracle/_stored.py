"""The four queries on a store that has not been checked whole.

Each checks just the blocks that its answer rests on, so the cost doesn't grow with the store.
"""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bools, Ints
from subcount.graphs.store._stored_graph import StoredGraph
from subcount.oracle._held import HeldOracle


class StoredOracle(HeldOracle):
    def __init__(self, graph: StoredGraph) -> None:
        super().__init__(graph._unchecked)
        self._file = graph._file
        self._pairs.may_sign = False

    def degree(self, v: Ints) -> Ints:
        self._file.check("offsets", v, v + 2)
        degrees = super().degree(v)
        self._file.require((degrees >= 0) & (degrees < self.num_vertices), "a degree is wrong")
        return degrees

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        return self._others(v, self._file.take("offsets", v) + i)

    def pair(self, u: Ints, v: Ints) -> Bools:
        low = np.minimum(u, v)
        file = self._file
        file.check("neighbors", file.take("upper", low), file.take("offsets", low + 1))
        return super().pair(u, v)

    def _edges_at(self, slots: Ints) -> tuple[Ints, Ints]:
        # The search stays in bounds whatever it reads, and only its result has to be right.
        u, _ = super()._edges_at(slots)
        starts, stops = self._file.take("offsets", u), self._file.take("offsets", u + 1)
        self._file.require((starts <= slots) & (slots < stops), "its offsets are out of order")
        return u, self._others(u, slots)

    def _others(self, v: Ints, slots: Ints) -> Ints:
        found: Ints = self._file.take("neighbors", slots).astype(np.int64)
        self._file.require((found < self.num_vertices) & (found != v), "a neighbour is wrong")
        return found
