"""One call's access to a graph, which all the patterns of the call share."""

from __future__ import annotations

import numpy as np

from subcount._errors import OptionError
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._options import Options
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._reading import Reading
from subcount.oracle._ledger import Ledger
from subcount.oracle._reading import read_graph, reading_cost
from subcount.oracle._rounds import Oracle
from subcount.oracle._source import GraphSource


class Access:
    """`held` is the graph once it may be read directly. `ledger` is None if it always could be."""

    def __init__(self, source: GraphSource, options: Options, workers: Workers) -> None:
        self.source, self._options, self._workers = source, options, workers
        self.held: HeldGraph | None = None
        self.ledger: Ledger | None = None
        if source.held and options.budget is None and not options.sampler:
            self.held = HeldGraph(source.held, workers)
        else:
            self.ledger = Ledger._watching(options.budget, workers.check_time)

    def reading(self, oracle: Oracle) -> Reading:
        cost, source = reading_cost(oracle), self.source
        most_edges = costs.MOST_READABLE_EDGES
        if source.parts:
            cost = source.parts._vertices + 2 * oracle.num_edges
            most_edges = costs.MOST_EDGES_FROM_PARTS
        if source.atoms:
            # The marks take a query for each vertex and each listing. Only a held graph lists them.
            cost *= 2
        can = oracle.num_edges <= most_edges and bool(source.held or not source.atoms)
        return Reading(cost, can, self.ledger or Ledger(), self._options)

    def read(self, oracle: Oracle, ledger: Ledger, stream: np.random.SeedSequence) -> HeldGraph:
        graph = self.source.parts._whole() if self.source.parts else self.source.held
        if graph:  # The answers are at hand already, but they are charged for all the same.
            times = 2 if self.source.atoms else 1
            ledger.charge("degree", times * graph._adjacency.num_vertices)
            ledger.charge("neighbor", 2 * oracle.num_edges)
            ledger.charge("pair", (times - 1) * 2 * oracle.num_edges)
        elif self.source.atoms:
            raise OptionError("an oracle's marks can't be read whole; use method 'walk' or 'akk'")
        self.held = HeldGraph(
            graph or read_graph(oracle, np.random.default_rng(stream)), self._workers
        )
        return self.held
