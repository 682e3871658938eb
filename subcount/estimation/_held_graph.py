"""A graph that is held whole, and the tables that the patterns of one call share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from subcount._arrays import Bytes
from subcount._workers import Workers
from subcount.estimation._coin_draws import Coin
from subcount.exact._counter import ExactCounter
from subcount.exact._work import TooMuchWork
from subcount.exact.directed._counter import DirectedCounter
from subcount.graphs._graph import Graph
from subcount.matching._arranged import Arranged
from subcount.matching._candidates import candidate_network
from subcount.patterns._directed import SHIFTS, accepted_codes, has_classes
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of
from subcount.trees._counts import TreeCounts
from subcount.trees._directed_trees import DirectedTrees
from subcount.trees._ordered_trees import OrderedTrees
from subcount.trees._shared_trees import SharedTrees


class HeldGraph:
    def __init__(self, graph: Graph, workers: Workers) -> None:
        self.graph, self._workers = graph, workers
        self._networks: dict[Question, Arranged] = {}
        self._plain_coins: dict[Question, Coin | None] = {}

    def exact_maps(self, question: Question, step_limit: float = math.inf) -> int | None:
        if has_classes(question):
            return (
                self.directed.maps(question)
                if self.directed.steps(question) <= step_limit
                else None
            )
        if question.marks:
            return self.arranged(question).exact(step_limit)
        try:
            return self._counter.maps(question, step_limit)
        except TooMuchWork:
            return None

    def prepare_exact(self, questions: Sequence[Question], step_limit: float) -> None:
        if questions[0].marks:
            for question in questions:
                self.exact_maps(question, step_limit)
            return
        with suppress(TooMuchWork):
            self._counter.prepare([question.shape for question in questions], step_limit)

    def coin(self, question: Question) -> Coin | None:
        """None if not even a spanning tree of the pattern occurs."""
        if self.graph._num_pairs == 0 or (question.marks and self.arranged(question).is_empty):
            return None
        marked = self.arranged(question).guided if question.marks else None
        coin = marked or OrderedTrees(question, self._tree_counts)
        return coin if coin.total else None

    def tree_coin(self, question: Question) -> Coin | None:
        """As `coin`, but a directed pattern's is that of its plain shape, with a test."""
        if not question.marks:
            return self.coin(question)
        plain = Question(question.shape, "induced" if question.induced else "copies")
        if plain not in self._plain_coins:
            self._plain_coins[plain] = self.coin(plain)
        coin = self._plain_coins[plain]
        return coin and DirectedTrees(question, coin, self.graph._adjacency, self._ways)

    def can_share(self, size: int) -> bool:
        return self.graph._num_pairs > 0 and SharedTrees.fit(size, self._tree_counts)

    def shared_trees(self, size: int) -> SharedTrees:
        return SharedTrees(size, self._tree_counts)

    def directed_share(self, question: Question) -> float:
        """Of the plain shape's maps, those that would fit if the edges' ways were independent."""
        shares = np.bincount(self._ways, minlength=4) / max(1, len(self._ways))
        codes = np.flatnonzero(accepted_codes(question))
        ways = (np.unique(codes >> SHIFTS[edge] & 3) for edge in edges_of(question.shape))
        return math.prod(float(shares[own].sum()) for own in ways)

    @property
    def _ways(self) -> Bytes:
        return self.graph._mark_index.ways

    @cached_property
    def directed(self) -> DirectedCounter:
        graph = self.graph
        return DirectedCounter(graph._adjacency, self._ways, graph.num_vertices, self._workers)

    def arranged(self, question: Question) -> Arranged:
        if question not in self._networks:
            network = candidate_network(self.graph._mark_index, question)
            self._networks[question] = Arranged(network, self._workers)
        return self._networks[question]

    @cached_property
    def _counter(self) -> ExactCounter:
        return ExactCounter(self.graph._adjacency, self._workers)

    @cached_property
    def _tree_counts(self) -> TreeCounts:
        return TreeCounts(self.graph._adjacency, self._workers)
