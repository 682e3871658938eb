"""Any graph as an oracle for a user's own algorithm."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import GraphError, whole_number
from subcount.graphs._graph import Graph
from subcount.graphs._load import load
from subcount.oracle._held import GuardedHeld, HeldOracle
from subcount.oracle._layered import Layered
from subcount.oracle._ledger import Ledger, Metered
from subcount.oracle._rounds import Oracle
from subcount.oracle._source import GraphSource, is_oracle
from subcount.patterns._question import Question


class CountedOracle(Layered):
    """Any graph as an `Oracle` whose queries are counted. Past `budget`, it raises `OverBudget`.

    `graph` is an oracle, or anything that `load` takes. Labels, colours and directions are left
    out.

    Attributes:
        ledger: The `Ledger` of its queries.
        ids: For a graph that was loaded, the id of each vertex 0, 1, ... They are in rising order.

    Examples:
        >>> oracle = CountedOracle("example:karate", budget=100)
        >>> oracle.degree([0, 33]).tolist(), oracle.ledger.remaining
        ([16, 17], 98)
    """

    def __init__(self, graph: Any, budget: int | None = None) -> None:
        self.ledger = Ledger(math.inf if budget is None else whole_number("budget", budget, 0))
        oracle = as_oracle(graph)
        self.ids = oracle.graph._ids_of(oracle.ranks) if isinstance(oracle, Numbered) else None
        self._oracle = GraphSource(oracle, Question(())).connect(self.ledger)
        self.num_edges, self.num_vertices = self._oracle.num_edges, self._oracle.num_vertices

    def _connect(self, ledger: Ledger) -> Oracle:
        return Metered(self._oracle, ledger)


def as_oracle(graph: Any) -> Any:
    return graph if is_oracle(graph) else Numbered(load(graph))


class Numbered(GuardedHeld):
    """Vertex i has the i-th least id. A graph's own numbers would give its degrees away."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(HeldOracle(graph._adjacency))
        self.graph = graph
        if self.num_edges == 0:
            raise GraphError("the graph has no edges to ask about")
        ids = graph._ids_of(np.arange(self.num_vertices))
        self.ranks = np.argsort(ids.astype(str) if ids.dtype == object else ids, kind="stable")
        self._numbers = np.argsort(self.ranks)

    def _degree(self, v: Ints) -> Ints:
        return self._held.degree(self.ranks[v])

    def _neighbor(self, v: Ints, i: Ints) -> Ints:
        return self._numbers[self._held.neighbor(self.ranks[v], i)]

    def _pair(self, u: Ints, v: Ints) -> Bools:
        return self._held.pair(self.ranks[u], self.ranks[v])

    def _sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        u, v = self._held.sample_edges(count, rng)
        return self._numbers[u], self._numbers[v]
