"""A graph that is held whole, and the tables that the patterns of one call share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from subcount._workers import Workers
from subcount.estimation._coin_draws import Coin
from subcount.exact._counter import ExactCounter
from subcount.exact._work import TooMuchWork
from subcount.graphs._graph import Graph
from subcount.matching._arranged import Arranged
from subcount.matching._candidates import candidate_network
from subcount.patterns._target import Target
from subcount.trees._counts import TreeCounts
from subcount.trees._ordered_trees import OrderedTrees


class HeldGraph:
    def __init__(self, graph: Graph, workers: Workers) -> None:
        self.graph, self._workers = graph, workers
        self._networks: dict[Target, Arranged] = {}

    def exact_maps(self, target: Target, step_limit: float = math.inf) -> int | None:
        if target.marks:
            return self.arranged(target).exact(step_limit)
        try:
            return self._counter.maps(target, step_limit)
        except TooMuchWork:
            return None

    def prepare_exact(self, targets: Sequence[Target], step_limit: float) -> None:
        with suppress(TooMuchWork):
            self._counter.prepare([target.shape for target in targets], step_limit)

    def coin(self, target: Target) -> Coin | None:
        """None if not even a spanning tree of the pattern occurs."""
        if self.graph._num_pairs == 0 or (target.marks and self.arranged(target).is_empty):
            return None
        marked = self.arranged(target).guided if target.marks else None
        coin = marked or OrderedTrees(target, self._tree_counts)
        return coin if coin.total else None

    def arranged(self, target: Target) -> Arranged:
        if target not in self._networks:
            network = candidate_network(self.graph._mark_index, target)
            self._networks[target] = Arranged(network, self._workers)
        return self._networks[target]

    @cached_property
    def _counter(self) -> ExactCounter:
        return ExactCounter(self.graph._adjacency, self._workers)

    @cached_property
    def _tree_counts(self) -> TreeCounts:
        return TreeCounts(self.graph._adjacency, self._workers)
