"""Counts at each vertex or edge that are quick to take, as many as there are orbits.

Each counts the ways to lay some connected pattern at the place, with or without letting its
vertices meet. So each is a fixed sum of the orbit counts, and together they determine them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount.exact import _triangles, _wedges
from subcount.exact._work import Work
from subcount.exact.graphlets import _cliques, _cycles, _fans, _lists
from subcount.exact.graphlets._lists import Numbers
from subcount.graphs._adjacency import Adjacency

_STEPS_PER_TRIANGLE, _STEPS_PER_DIAMOND, _STEPS_PER_WEDGE = 12, 3, 3


class Measures:
    """The graph's vertices may be in any order, though it is quickest by rising degree."""

    def __init__(self, graph: Adjacency, work: Work, unit: Any) -> None:
        self._graph, self._work, self._unit = graph, work, unit
        self._around = partial(_lists.around, graph.offsets, graph.neighbors)
        self._along = partial(_lists.along, graph.offsets, graph.neighbors)
        self._degrees = graph.degrees() * unit
        self._ones = np.ones_like(self._degrees)
        self._opposite = _lists.opposite_slots(*graph)
        self._widest = int(graph.upward_degrees().max(initial=0))
        self._triangles = _triangles.triangles_on_edges(graph, work)

    def _sum(self, steps: float, kernel: Callable[..., Numbers], *arguments: Any) -> Numbers:
        total, *others = self._work.in_parts(self._graph, steps, partial(kernel, *arguments))
        for other in others:
            total += other
        return total

    def _both_ways(self, on_slots: Ints) -> Numbers:
        return np.asarray((on_slots + on_slots.take(self._opposite)) * self._unit)

    def _of_list(self, on_slots: Numbers) -> Numbers:
        return self._along(on_slots, self._ones)

    @cached_property
    def _squares(self) -> Numbers:
        return self._both_ways(_wedges.four_cycles_on_edges(self._graph, self._work))

    @cached_property
    def _over_triangles(self) -> list[Numbers]:
        steps = _triangles.on_edges_steps(self._graph) + _STEPS_PER_TRIANGLE * self._count / 6
        sums = self._sum(steps, _cliques.over_triangles, self._triangles, self._widest)
        return list(map(self._both_ways, sums.T))

    @cached_property
    def _count(self) -> float:
        return float(self._triangles.sum())

    def at_edges(self, size: int) -> Iterator[Numbers]:
        """In the order of the upward slots."""
        graph, d = self._graph, self._degrees
        owners = np.repeat(np.arange(graph.num_vertices), graph.degrees())
        slots = np.flatnonzero(owners < graph.neighbors)
        u, v, pages = owners[slots], graph.neighbors[slots], self._triangles * self._unit
        t = pages[slots]
        yield from (np.ones_like(t), d[u] + d[v], t)
        if size > 3:
            yield from (own[u] + own[v] for own in (self._around(d), d * d, self._of_list(pages)))
            yield from (d[u] * d[v], t * (d[u] + d[v]), t * t)
            yield from (own[slots] for own in (self._squares, *self._over_triangles))

    def at_vertices(self, size: int) -> Iterator[Numbers]:
        around, along, d = self._around, self._along, self._degrees
        pages = self._triangles * self._unit
        t, two_steps = self._of_list(pages), around(d)
        yield from (d, two_steps, d * d, t)
        if size == 3:
            return
        cliques, _, sides = self._over_triangles
        hanging = [around(two_steps), d * two_steps, around(d * d), d * d * d]
        hanging += [around(t), along(pages, d), d * t]
        hanging += map(self._of_list, (self._squares, pages * pages, sides, cliques))
        yield from hanging
        if size == 5:
            # A leaf at a pattern of four, or a vertex of it that has one.
            yield from (around(hanging[i]) for i in range(len(hanging)))
            yield from (d * hanging[i] for i in range(len(hanging)))
            yield from self._without_leaves(pages, t, two_steps)

    def _without_leaves(self, pages: Numbers, t: Numbers, two_steps: Numbers) -> Iterator[Numbers]:
        """The orbits of size 5 whose vertex is no leaf, and has none."""
        graph, along, d, squares = self._graph, self._along, self._degrees, self._squares
        cliques, thirds, _ = self._over_triangles
        yield from (two_steps * two_steps, t * two_steps, t * t)
        yield from (along(pages, far) for far in (two_steps, d * d, t))
        yield from (along(own, d) for own in (thirds, squares, pages * pages, cliques))
        yield from (self._of_list(pages * own) for own in (thirds, squares, pages * pages, cliques))

        diamonds = float(np.square(self._triangles, dtype=np.float64).sum()) / 4
        starters = _lists.around(graph.offsets, graph.neighbors, 1 * (graph.degrees() >= 3))
        wedges = float(np.square(starters, dtype=np.float64).sum()) / 2
        pair_steps = _STEPS_PER_DIAMOND * diamonds + _STEPS_PER_WEDGE * wedges
        cycle_steps = 2 * _wedges.five_cycle_steps(graph) if graph.num_edges else 0
        self._work.check(pair_steps + cycle_steps + 2 * diamonds)
        fans = _fans.list_fans(graph, self._triangles)
        beside = partial(_fans.over_fans, graph.offsets, fans)
        fanned = beside(pages)
        yield from (self._of_list(pages * fanned), along(fanned.take(self._opposite), d))
        inward = [pages * fanned, *map(beside, (thirds, squares, pages * pages, cliques, fanned))]
        yield from (self._of_list(own.take(self._opposite)) for own in inward)

        yield from self._sum(cycle_steps, _cycles.over_cycles, self._unit, self._triangles).T
        yield from self._sum(pair_steps, _fans.over_pairs, self._unit, fans, self._opposite).T
        yield from self._sum(diamonds, _fans.over_four_cliques, self._unit, fans).T
        yield self._sum(diamonds, _cliques.five_cliques, self._widest) * self._unit
