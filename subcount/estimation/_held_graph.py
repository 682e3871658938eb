"""A graph that is held whole, and the tables that the patterns of one call share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

from subcount._workers import Workers
from subcount.estimation._coin_draws import Coin
from subcount.estimation._filtered_trees import FilteredTrees
from subcount.estimation._narrowing import are_profiles_cheap, narrowed, without_vacuous
from subcount.estimation.auto._costs import QUICK_SEARCH, SMALL_GRAPH
from subcount.exact._counter import ExactCounter, has_formula
from subcount.exact._work import TooMuchWork
from subcount.graphs._graph import Graph, MemoryGraph
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import add_columns
from subcount.matching._leaves import core_size, weighted_cores
from subcount.oracle._details import Excerpt, whole_excerpt
from subcount.oracle._held import HeldOracle
from subcount.oracle._ledger import Ledger
from subcount.oracle._marked import MarkedOracle
from subcount.oracle._marks import HeldMarks
from subcount.patterns._conditional import ConditionalQuestion
from subcount.patterns._directed import has_classes
from subcount.patterns._question import Question
from subcount.trees._counts import TreeCounts
from subcount.trees._ordered_trees import OrderedTrees

if TYPE_CHECKING:
    from subcount.events._binding import Binding
    from subcount.exact.directed._counter import DirectedCounter
    from subcount.matching._arranged import Arranged
    from subcount.trees._shared_trees import SharedTrees

# A larger core is searched better in a network, which weighs many orders.
_LARGEST_CORE = 4


class HeldGraph:
    def __init__(self, graph: Graph, workers: Workers, excerpt: Excerpt | None = None) -> None:
        """A graph that was read through an oracle may come with an `excerpt` of all its details."""
        self.graph, self._workers, self._excerpt = graph, workers, excerpt
        self._networks: dict[Question, Arranged] = {}
        self._narrowed: dict[Question, tuple[HeldGraph | None, Question]] = {}
        self._last_trees: dict[Question, OrderedTrees] = {}

    def narrowed(self, question: Question) -> tuple[HeldGraph, Question]:
        """A graph and a question with as many maps, and as few conditions as can be had cheaply."""
        if has_classes(question) or not question.marks:
            return self, question
        if question not in self._narrowed:
            edges, simpler = narrowed(self.graph._mark_index, question)
            part = None
            if edges is not None:
                part = HeldGraph(
                    MemoryGraph(partial(add_columns, edges), ReadOptions()), self._workers
                )
            self._narrowed[question] = part, simpler
        part, simpler = self._narrowed[question]
        return part or self, simpler

    def exact_maps(self, question: Question, step_limit: float = math.inf) -> int | None:
        """None if that takes more than `step_limit` steps."""
        if has_classes(question):
            is_quick = self.directed.steps(question) <= step_limit
            return self.directed.maps(question) if is_quick else None
        if (narrow := self.narrowed(question)) != (self, question):
            return narrow[0].exact_maps(narrow[1], step_limit)
        try:
            if has_formula(question):
                return self._counter.maps(question, step_limit)
        except TooMuchWork:
            return None
        leaves = sum(mask.bit_count() == 1 for mask in question.shape)
        if leaves > 1 and question.size - leaves <= _LARGEST_CORE:
            if self.graph._num_pairs <= SMALL_GRAPH:
                maps = self.arranged(question).exact(min(step_limit, QUICK_SEARCH))
                if maps is not None:
                    return maps
            if core_size(question) <= _LARGEST_CORE:
                return self._by_leaves(question, step_limit)
        return self.arranged(question).exact(step_limit)

    def _by_leaves(self, question: Question, steps_left: float) -> int | None:
        maps = 0
        for _, weights, steps in weighted_cores(self.graph._mark_index, question):
            self._workers.check_time()
            maps, steps_left = maps + int(weights.sum()), steps_left - steps
            if steps_left < 0:
                return None
        return maps

    def prepare_exact(self, questions: Sequence[Question], step_limit: float) -> None:
        if questions[0].marks:
            for question in questions:
                self.exact_maps(question, step_limit)
            return
        with suppress(TooMuchWork):
            self._counter.prepare([question.shape for question in questions], step_limit)

    def coin(self, question: Question) -> Coin | None:
        """A marked pattern's network, or a plain one's trees. None if it can't land.

        Its maps are in this graph's own numbers.
        """
        question = (
            without_vacuous(self.graph._mark_index, question) if question.marks else question.plain
        )
        if not question.conditions or self.graph._num_pairs == 0:
            return self._plain_trees(question.plain)
        arranged = self.arranged(question)
        return arranged.guided if not arranged.is_empty and arranged.guided.total else None

    def network_coin(self, question: Question) -> Coin:
        """The coin of a marked pattern's network, which may be in a part of the graph."""
        part, question = self.narrowed(question)
        return part.arranged(question).guided

    def tree_coin(self, question: Question) -> OrderedTrees | FilteredTrees | None:
        """The plain shape's trees, with the filter. They may be in a part of the graph."""
        held, question = self.narrowed(question)
        return held.filtered_trees(question)

    def filtered_trees(self, question: Question) -> OrderedTrees | FilteredTrees | None:
        trees = self._plain_trees(question.plain)
        if not (trees and question.conditions):
            return trees
        return FilteredTrees(question, trees, self.marked(question))

    def _plain_trees(self, plain: Question) -> OrderedTrees | None:
        """None if not even a spanning tree occurs. A census's classes of one shape share them."""
        if self.graph._num_pairs == 0:
            return None
        if plain not in self._last_trees:
            self._last_trees.clear()
            self._last_trees[plain] = OrderedTrees(plain, self._tree_counts)
        return self._last_trees[plain] if self._last_trees[plain].total else None

    def marked(self, question: Question) -> MarkedOracle:
        """It answers the queries of the filter and of a grouping, and nobody counts them."""
        marks = HeldMarks(self.graph._mark_index, question)
        return MarkedOracle(self._oracle, marks, question, Ledger())

    def binding(self, question: ConditionalQuestion) -> Binding:
        from subcount.events._binding import Binding
        from subcount.events._facts import Facts

        graph, excerpt = self.graph, self._excerpt or whole_excerpt(self.graph, question)
        if excerpt.events is None:
            excerpt = excerpt._replace(
                events=graph._simple_edges, colors=graph._mark_index.color_texts
            )
        kept = graph._kept.setdefault(("relations", question.counts_events), {})
        return Binding(
            question, Facts(graph._adjacency.num_vertices, *excerpt, kept), graph._mark_index
        )

    def can_share(self, size: int) -> bool:
        from subcount.trees._shared_trees import SharedTrees

        return self.graph._num_pairs > 0 and SharedTrees.fit(size, self._tree_counts)

    def shared_trees(self, size: int) -> SharedTrees:
        from subcount.trees._shared_trees import SharedTrees

        return SharedTrees(size, self._tree_counts)

    @cached_property
    def directed(self) -> DirectedCounter:
        from subcount.exact.directed._counter import DirectedCounter

        graph = self.graph
        ways = graph._mark_index.ways
        return DirectedCounter(graph._adjacency, ways, graph.num_vertices, self._workers)

    def arranged(self, question: Question) -> Arranged:
        from subcount.matching._arranged import Arranged
        from subcount.matching._candidates import candidate_network

        if question not in self._networks:
            index = self.graph._mark_index
            network = candidate_network(index, question, are_profiles_cheap(index, question))
            self._networks[question] = Arranged(network, self._workers)
        return self._networks[question]

    @cached_property
    def _oracle(self) -> HeldOracle:
        return HeldOracle(self.graph._adjacency)

    @cached_property
    def _counter(self) -> ExactCounter:
        return ExactCounter(self.graph._adjacency, self._workers)

    @cached_property
    def _tree_counts(self) -> TreeCounts:
        return TreeCounts(self.graph._adjacency, self._workers)
