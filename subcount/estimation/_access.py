"""One call's access to a graph, which all the patterns of the call share."""

from __future__ import annotations

import math

import numpy as np

from subcount._errors import OptionError
from subcount._workers import Workers
from subcount.estimation._holding import HeldGraph
from subcount.estimation._options import Options
from subcount.oracle._ledger import Ledger
from subcount.oracle._reading import read_graph, reading_cost
from subcount.oracle._rounds import Oracle
from subcount.oracle._source import Source

QUERY_METHODS = ("akk", "walk")

# `auto` doesn't read a graph larger than this, which would take about 8 GB.
_MOST_READABLE_EDGES = 100_000_000
# A graph is kept in parts so that no process holds it, but this is less than one shard.
_MOST_EDGES_FROM_PARTS = 1_000_000
# No sampler reaches any precision in fewer queries than this.
_CHEAPEST_SAMPLING = 1000
# With no budget or time limit, sampling that has found nothing ends between these many queries.
_PATIENCE = (2_000_000, 100_000_000)


class Access:
    """`held` is the graph once it may be read directly. `ledger` is None if it always could be."""

    def __init__(self, source: Source, options: Options, workers: Workers) -> None:
        self.source, self._options, self._workers = source, options, workers
        self.held: HeldGraph | None = None
        self.ledger: Ledger | None = None
        if source.held and options.budget is None and options.method not in QUERY_METHODS:
            self.held = HeldGraph(source.held, workers)
        else:
            self.ledger = Ledger(options.budget or math.inf, workers.check_time)

    def reading(self, oracle: Oracle) -> Reading:
        cost, source = reading_cost(oracle), self.source
        most_edges = _MOST_READABLE_EDGES
        if source.parts:
            cost, most_edges = source.parts._vertices + 2 * oracle.num_edges, _MOST_EDGES_FROM_PARTS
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


class Reading:
    """What it would cost to read all the data, and what that leaves for sampling."""

    def __init__(self, cost: float, is_possible: bool, ledger: Ledger, options: Options) -> None:
        self.cost, self.ledger, self._options = cost, ledger, options
        self.is_affordable = cost <= ledger.remaining
        self.is_an_option = self.is_affordable and is_possible
        self.is_cheapest = self.is_an_option and cost <= _CHEAPEST_SAMPLING

    def allowance(self) -> float:
        """Sampling may spend as much as reading would, but not what reading then needs."""
        return min(self.cost - self.ledger.spent, self.ledger.remaining - self.cost)

    def patience(self) -> float:
        """The effort after which sampling that has found nothing gives up."""
        if self._options.time_limit:
            return math.inf
        return self._options.budget or min(max(100 * self.cost, _PATIENCE[0]), _PATIENCE[1])

    def require(self) -> None:
        if not self.is_affordable:
            raise OptionError(
                f"method {self._options.method!r} reads all the data, which takes {self.cost:,.0f} "
                "queries and is over the budget; raise the budget, or use method 'auto'"
            )
