"""A user's graph as an oracle for an algorithm under audit."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import GraphError
from subcount.graphs._graph import Graph
from subcount.graphs._load import load
from subcount.oracle._arguments import Guarded
from subcount.oracle._held import HeldOracle
from subcount.oracle._source import is_oracle


def as_oracle(graph: Any) -> Any:
    return graph if is_oracle(graph) else Numbered(load(graph))


class Numbered(Guarded):
    """Vertex i has the i-th least id. A graph's own numbers would give its degrees away."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._held = graph, HeldOracle(graph._adjacency)
        self.num_edges, self.num_vertices = self._held.num_edges, self._held.num_vertices
        if self.num_edges == 0:
            raise GraphError("the graph has no edges, so there is nothing to audit")
        ids = graph._ids_of(np.arange(self.num_vertices))
        self._ranks = np.argsort(ids.astype(str) if ids.dtype == object else ids, kind="stable")
        self._numbers = np.argsort(self._ranks)

    def _degree(self, v: Ints) -> Ints:
        return self._held.degree(self._ranks[v])

    def _neighbor(self, v: Ints, i: Ints) -> Ints:
        return self._numbers[self._held.neighbor(self._ranks[v], i)]

    def _pair(self, u: Ints, v: Ints) -> Bools:
        return self._held.pair(self._ranks[u], self._ranks[v])

    def _sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        u, v = self._held.sample_edges(count, rng)
        return self._numbers[u], self._numbers[v]
