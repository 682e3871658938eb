"""Exact sums by group in a held graph: from the orbits of graphlets, or by listing matches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, distinct_rows
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._narrowing import without_vacuous
from subcount.exact._work import TooMuchWork, Work
from subcount.intervals._groups import GroupBounds
from subcount.oracle._rounds import run_trusted
from subcount.patterns._question import Question
from subcount.patterns._shape import components, edges_of
from subcount.samplers._groups import Places, grouping_of
from subcount.samplers._memory import MarkReader

# To sort a listed match into its groups.
STEPS_PER_MATCH = 100
# Orbits are known for graphlets of up to so many vertices.
_LARGEST_GRAPHLETS = {"vertex": 5, "edge": 4}


class ExactGroups:
    """Each way of counting raises `TooMuchWork` if it would take more than its `steps`."""

    def __init__(self, held: HeldGraph, question: Question, workers: Workers) -> None:
        self._held, self._question, self._workers = held, question, workers
        self._grouping, self._index = grouping_of(question), held.graph._mark_index
        self._simpler = without_vacuous(self._index, question)

    def from_orbits(self, steps: float) -> GroupBounds:
        from subcount.exact.graphlets._numbering import examples
        from subcount.exact.graphlets._orbits import count_orbits

        question, places = self._simpler, self._grouping
        if not isinstance(places, Places) or question.conditions or not question.injective:
            raise TooMuchWork
        per = "edge" if places.links else "vertex"
        if question.size > _LARGEST_GRAPHLETS[per] or len(components(question.shape)) > 1:
            raise TooMuchWork
        work, size = Work(self._workers), max(3, question.size)
        work.allowance = steps
        counts = count_orbits(self._held.graph._adjacency, size, per, work)
        weights = np.array([self._credits(places, *example) for example in examples(size, per)])
        counts, weights = counts[:, weights > 0], weights[weights > 0]
        fits = int(counts.max(initial=0)) * int(weights.sum()) < 1 << 63
        values = counts.astype(np.int64 if fits else object) @ weights
        return GroupBounds.exact(self._every_place(places)[0], values)

    def _credits(self, places: Places, graphlet: tuple[int, ...], place: tuple[int, ...]) -> int:
        """Those that a vertex or edge of a graphlet gets from the maps onto all of the graphlet."""
        question, edges = self._simpler, edges_of(self._simpler.shape)
        has_too_many = question.induced and len(edges_of(graphlet)) > len(edges)
        if len(graphlet) != question.size or has_too_many:
            return 0
        return sum(
            {image[a] for a in end} == set(place)
            for image in permutations(range(question.size))
            if all(graphlet[image[a]] >> image[b] & 1 for a, b in edges)
            for end in places.ends
        )

    def _every_place(self, places: Places) -> tuple[Ints, Ints | None]:
        """The key of each place, and for edges the same as single sorted numbers."""
        if not places.links:
            return np.arange(self._index.graph.num_vertices)[:, None], None
        pairs = self._held.graph._edge_keys(places.is_directed)
        return np.column_stack((pairs >> 32, pairs & 0xFFFFFFFF)), pairs

    def listings(self) -> dict[tuple[int, ...], list[Any]]:
        """For each set of leaves that is to be listed with the core, the ends that it credits.

        The other leaves are left to their formula. So a star takes a pass for each leaf.
        """
        shape, places = self._question.shape, self._grouping
        leaves = tuple(a for a, mask in enumerate(shape) if mask.bit_count() == 1)
        if not isinstance(places, Places) or places.counts_once:
            return {leaves: []}
        credited: dict[tuple[int, ...], list[Any]] = defaultdict(list)
        for end in places.ends:
            credited[tuple(a for a in leaves if a in end)].append(end)
        return {leaves: []} if leaves in credited else credited

    def by_listing(self, steps: float) -> GroupBounds:
        if isinstance(places := self._grouping, Places):
            return self._at_places(places, steps)
        totals: dict[tuple[int, ...], int] = defaultdict(int)
        for keys, weights in self._credited(steps):
            distinct, rows = distinct_rows(keys)
            sums = np.zeros(len(distinct), weights.dtype)
            np.add.at(sums, rows, weights)
            for key, total in zip(distinct.tolist(), sums.tolist(), strict=True):
                totals[tuple(key)] += total
        met = sorted(key for key, total in totals.items() if total)
        keys = np.array(met, np.int64).reshape(-1, self._grouping.width)
        return GroupBounds.exact(keys, np.array([totals[key] for key in met], object))

    def _at_places(self, places: Places, steps: float) -> GroupBounds:
        every, pairs = self._every_place(places)
        totals: NDArray[Any] = np.zeros(len(every), np.int64)
        most = 0.0
        for keys, weights in self._credited(steps):
            most += float(np.abs(weights).sum(dtype=np.float64))
            if most > 2**62:
                totals, weights = totals.astype(object, copy=False), weights.astype(object)
            rows = keys[:, 0]
            if pairs is not None:
                rows = np.searchsorted(pairs, rows << 32 | keys[:, 1])
            np.add.at(totals, rows, weights.astype(totals.dtype, copy=False))
        return GroupBounds.exact(every, totals)

    def _credited(self, steps: float) -> Iterator[tuple[Ints, NDArray[Any]]]:
        """Batches of credits: their keys, and the maps that each stands for."""
        from subcount.matching._leaves import weighted_cores

        question, oracle = self._question.ungrouped, self._held.marked(self._question)
        reader, rng = MarkReader(oracle.marks, remembers=False), np.random.default_rng(0)
        for placed, ends in self.listings().items():
            # A run for one leaf tells it from its twins, so it must list all their maps.
            asked = question
            if placed and ends:
                asked = question.with_marks(question.labels, question.arcs, question.absent)
            for maps, weights, work in weighted_cores(self._index, asked, placed):
                self._workers.check_time()
                if (steps := steps - work - STEPS_PER_MATCH * len(maps)) < 0:
                    raise TooMuchWork
                if len(maps):
                    sorting = self._grouping.keys(maps, reader, *[ends] * bool(ends))
                    rows, keys = run_trusted(sorting, oracle, rng)
                    yield keys, weights[rows]
