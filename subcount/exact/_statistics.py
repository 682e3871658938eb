"""The local counts of a graph that the formulas for small patterns are made of."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from subcount._arrays import Ints
from subcount.exact import _common_neighbors, _triangles, _wedges
from subcount.exact._neighborhoods import count_k23_plus_edge, k23_plus_edge_steps, neighborhoods
from subcount.exact._sums import sum_of_products, sum_over_tally
from subcount.exact._work import Work
from subcount.graphs._adjacency import Adjacency

_LEAST_STEPS_PER_EDGE = 10
# For each costly statistic, the least number of steps that it takes.
_STEPS: dict[str, Callable[[Adjacency], float]] = {
    "two_steps": lambda graph: 10 * graph.num_edges + 10 * graph.num_vertices,
    "triangles": _triangles.total_steps,
    "edge_triangles": _triangles.on_edges_steps,
    "squares": _wedges.four_cycle_steps,
    "edge_squares": _wedges.on_edges_steps,
    "five_cycles": _wedges.five_cycle_steps,
    "k23s": _wedges.k23_steps,
    "k23s_plus_edge": k23_plus_edge_steps,
    "cones": lambda graph: 20 * _triangles.scanned_entries(graph),
}
# These can all be had in one pass. Apart, each usually takes so many times its least steps.
_DENSE = {"k23s": 1, "k23s_plus_edge": 1, "cones": 4}


class Statistics:
    """Each is computed when a formula first needs it, and kept for the next.

    Arrays "on edges" have an entry for each position in the lists, so two for each edge.
    """

    def __init__(self, graph: Adjacency, work: Work) -> None:
        self._graph, self._work = graph, work
        self.five_cliques: int | None = None

    def check_affordable(self, names: Iterable[str]) -> None:
        """Refuse at the start, rather than after paying for the first few."""
        lacking = sorted(set(names) - set(vars(self)))
        if lacking:  # Even the forecasts take a pass over the vertices.
            self._work.check(_LEAST_STEPS_PER_EDGE * self._graph.num_edges)
        steps = {name: _STEPS[name](self._graph) for name in lacking}
        apart = sum(steps.get(name, 0) * slack for name, slack in _DENSE.items())
        if apart and (together := self._dense_steps) < apart:
            steps = {name: own for name, own in steps.items() if name not in _DENSE}
            if "edge_triangles" not in vars(self):
                steps["edge_triangles"] = _STEPS["edge_triangles"](self._graph)
            self._work.check(sum(steps.values()) + together)
            self._find_dense()
        else:
            self._work.check(sum(steps.values()))

    @cached_property
    def _dense_steps(self) -> float:
        return _common_neighbors.steps(self._graph)

    def _find_dense(self) -> None:
        sums = _common_neighbors.dense_sums(self._graph, self.edge_triangles, self._work)
        self.k23s, self.k23s_plus_edge = sums.pop("k23s"), sums.pop("k23s_plus_edge")
        self.five_cliques, self.cones = sums.pop("five_cliques", None), Counter(sums)

    def _list_sums(self, on_edges: Ints) -> Ints:
        return np.diff(np.concatenate(([0], np.cumsum(on_edges)))[self._graph.offsets])

    @cached_property
    def degrees(self) -> Ints:
        return self._graph.degrees()

    @cached_property
    def near_degrees(self) -> Ints:
        return np.repeat(self.degrees, self.degrees)

    @cached_property
    def far_degrees(self) -> Ints:
        return self.degrees.take(self._graph.neighbors)

    @cached_property
    def two_steps(self) -> Ints:
        """The paths of two edges that start at each vertex."""
        return self._list_sums(self.far_degrees) - self.degrees

    @cached_property
    def edge_triangles(self) -> Ints:
        return _triangles.triangles_on_edges(self._graph, self._work)

    @cached_property
    def vertex_triangles(self) -> Ints:
        return self._list_sums(self.edge_triangles) // 2

    @cached_property
    def edge_squares(self) -> Ints:
        return _wedges.four_cycles_on_edges(self._graph, self._work)

    @cached_property
    def triangles(self) -> int:
        if "edge_triangles" in vars(self):
            return int(self.edge_triangles.sum()) // 6
        return _triangles.count_triangles(self._graph, self._work)

    @cached_property
    def squares(self) -> int:
        if "edge_squares" in vars(self):
            return sum_of_products(self.edge_squares) // 4
        return _wedges.count_four_cycles(self._graph, self._work)

    @cached_property
    def five_cycles(self) -> int:
        return _wedges.count_five_cycles(self._graph, self._work)

    @cached_property
    def k23s(self) -> int:
        return _wedges.count_k23(self._graph, self._work)

    @cached_property
    def k23s_plus_edge(self) -> int:
        return count_k23_plus_edge(self._graph, self._work)

    @cached_property
    def paws(self) -> int:
        return sum_of_products(self.vertex_triangles, self.degrees - 2)

    @cached_property
    def diamonds(self) -> int:
        return self.books(2)

    def books(self, pages: int) -> int:
        tally = np.bincount(self.edge_triangles)
        return sum_over_tally(tally, lambda triangles: math.comb(triangles, pages)) // 2

    def star_maps(self, petals: int, injective: bool) -> int:
        term = math.perm if injective else pow
        return sum_over_tally(np.bincount(self.degrees), lambda degree: term(degree, petals))

    @cached_property
    def cones(self) -> Counter[str]:
        """Sums over the vertices, of what lies in each one's neighbourhood."""
        pages = self.edge_triangles
        # Hubs make the diamonds overstate the work, which the 4-cycles' scan bounds too.
        scans = min(
            5 * self.diamonds, float(self._graph.upward_degrees().max()) * 15 * self.triangles
        )
        self._work.spend(250 * self.triangles + scans)
        sums = Counter[str]()
        with self._work.prepaid():
            for part in neighborhoods(self._graph, pages):
                inside, centers = Statistics(part.graph, self._work), self.near_degrees[part.slots]
                sums["paws"] += inside.paws
                sums["diamonds"] += inside.diamonds
                sums["squares"] += inside.squares
                sums["triangles"] += inside.triangles
                sums["walks"] += sum_of_products(inside.degrees - 1, inside.two_steps) // 2
                sums["tailed triangles"] += (
                    sum_of_products(inside.vertex_triangles, centers - 3) // 3
                )
                sums["tailed diamonds"] += sum_of_products(
                    pages[part.edge_slots] - 1, centers[part.edge_ends] - 2
                )
        return sums
