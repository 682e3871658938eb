"""One call's access to a graph, which all the patterns of the call share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._options import Options
from subcount.estimation.auto import _costs as costs
from subcount.oracle._checked import check_max_degree
from subcount.oracle._ledger import Ledger
from subcount.oracle._reading import marks_cost, read_details, read_graph, reading_cost
from subcount.oracle._rounds import Oracle
from subcount.oracle._source import GraphSource

if TYPE_CHECKING:
    from subcount.estimation.auto._reading import Reading


class Access:
    """A source, and what this call has spent on it and learnt of it.

    Attributes:
        held: The graph, once it may be read directly.
        ledger: The queries so far, or None if the graph always could be read directly.
        by_vertices: Whether an oracle with no edge samples is to be sampled at uniform vertices.
    """

    def __init__(self, source: GraphSource, options: Options, workers: Workers) -> None:
        self.source, self._options, self._workers = source, options, workers
        self.held: HeldGraph | None = None
        self.ledger: Ledger | None = None
        self.by_vertices = False
        if options.max_degree is not None:
            check_max_degree(options.max_degree, source.greatest_degree() or _mean_degree(source))
        if source.held and options.budget is None and not options.sampler:
            self.held = HeldGraph(source.held, workers)
        else:
            self.ledger = Ledger._watching(options.budget, workers.check_time)

    def max_degree(self) -> int | None:
        """Return the bound for the samplers. A proof takes the true one, where that is known."""
        given = self._options.max_degree
        if given is None and not self._options.strict:
            return None
        known = self.source.greatest_degree()
        check_max_degree(given, known)
        return known or given

    def reading(self, oracle: Oracle) -> Reading:
        from subcount.estimation.auto._reading import Reading

        lists, source = reading_cost(oracle), self.source
        most_edges = costs.MOST_READABLE_EDGES
        if source.parts:
            lists = source.parts._vertices + 2 * oracle.num_edges
            most_edges = costs.MOST_EDGES_FROM_PARTS
        marks = sum(marks_cost(oracle, source.needs, lists - 2 * oracle.num_edges).values())
        is_possible = oracle.num_edges <= most_edges
        return Reading(lists + marks, is_possible, self.ledger or Ledger(), self._options, marks)

    def read(self, oracle: Oracle, ledger: Ledger, stream: np.random.SeedSequence) -> HeldGraph:
        source = self.source
        graph = source.parts._whole("labels" in source.needs) if source.parts else source.held
        excerpt = None
        if graph:  # The answers are at hand already, but they are charged for all the same.
            vertices = graph._adjacency.num_vertices
            ledger.charge("degree", vertices)
            ledger.charge("neighbor", 2 * oracle.num_edges)
            for kind, queries in marks_cost(oracle, source.needs, vertices).items():
                ledger.charge(kind, queries)
        else:
            graph = read_graph(oracle, np.random.default_rng(stream), source.needs)
            excerpt = read_details(oracle, graph)
        if (given := self._options.max_degree) is not None:
            check_max_degree(given, int(graph._adjacency.degrees().max(initial=0)))
        self.held = HeldGraph(graph, self._workers, excerpt)
        return self.held


def _mean_degree(source: GraphSource) -> int | None:
    """Rounded up, if the source states both of its sizes."""
    n, m = source.stated_sizes
    return -(-2 * m // n) if n and m else None
