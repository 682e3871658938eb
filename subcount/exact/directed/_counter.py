"""Directed counts on one graph. Each plain shape is tallied once, when a pattern first needs it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import cache, cached_property, partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from subcount._arrays import Bytes, Ints
from subcount._workers import Workers
from subcount.exact import _triangles, _wedges
from subcount.exact._sums import sum_of_products
from subcount.exact._work import Work
from subcount.exact.directed import _tallies
from subcount.graphs._adjacency import Adjacency
from subcount.patterns._directed import classes, subgraph_terms
from subcount.patterns._question import Question

# The tally that has each shape, by the shape's degrees.
_SOURCES = {
    (0, 0, 0): "stars",
    (0, 1, 1): "stars",
    (1, 1, 2): "stars",
    (2, 2, 2): "triangles",
    (1, 1, 1, 3): "stars",
    (1, 1, 2, 2): "edges",
    (1, 2, 2, 3): "edges",
    (2, 2, 3, 3): "edges",
    (2, 2, 2, 2): "cycles",
    (3, 3, 3, 3): "cliques",
}
_STEPS: dict[str, Callable[[Adjacency], float]] = {
    "stars": lambda graph: 4 * graph.num_edges + 100 * graph.num_vertices,
    "triangles": _triangles.on_edges_steps,
    "edges": lambda graph: _wedges.four_cycle_steps(graph) + 40 * graph.num_edges,
    "cycles": lambda graph: 3 * _wedges.four_cycle_steps(graph),
    "cliques": lambda graph: (
        _triangles.scanned_entries(graph) * (2 + graph.upward_degrees().max(initial=0) / 20)
    ),
}


@cache
def classes_from(source: str, size: int) -> list[int]:
    return [number for number, own in enumerate(classes(size).degrees) if _SOURCES[own] == source]


class DirectedCounter:
    """`num_vertices` includes those that the adjacency lacks for having no edge."""

    def __init__(self, graph: Adjacency, ways: Bytes, num_vertices: int, workers: Workers) -> None:
        self._graph, self._ways, self._num_vertices = graph, ways, num_vertices
        self._work, self._known = Work(workers), dict[tuple[str, int], dict[int, int]]()
        self._steps = cache(lambda source: _STEPS[source](graph))

    def steps(self, question: Question) -> float:
        degrees = classes(question.size).degrees
        sources = {_SOURCES[degrees[number]] for number, _ in subgraph_terms(question)}
        return sum(self._steps(s) for s in sorted(sources) if (s, question.size) not in self._known)

    def maps(self, question: Question) -> int:
        degrees = classes(question.size).degrees
        return sum(
            times * self.subgraphs(_SOURCES[degrees[number]], question.size)[number]
            for number, times in subgraph_terms(question)
        )

    def induced(self, size: int, like: DirectedCounter | None = None) -> list[int]:
        """Of every class. `like` is a graph with the same degrees, and so the same stars."""
        counts = np.zeros(len(classes(size).codes), object)
        for source in _STEPS:
            if numbers := classes_from(source, size):
                owner = like if like and source == "stars" else self
                counts[numbers] = list(owner.subgraphs(source, size).values())
        fits = max(counts) < 1 << 48
        return list(
            (counts.astype(np.int64 if fits else object) @ classes(size).to_induced).tolist()
        )

    def subgraphs(self, source: str, size: int) -> dict[int, int]:
        if (source, size) not in self._known:
            numbers = classes_from(source, size)
            found = self._stars(size) if source == "stars" else self._tally(source, size)
            self._known[source, size] = {number: found[number] for number in numbers}
        return self._known[source, size]

    @cached_property
    def _degrees(self) -> Ints:
        return _tallies.degrees_by_way(self._ways, self._graph.offsets)

    def _tally(self, source: str, size: int) -> Any:
        kernel: Callable[..., Ints] = partial(_tallies.triangles, self._ways)
        if source == "edges":
            kernel = partial(_tallies.around_edges, self._ways, self._degrees)
        elif source == "cycles":
            kernel = partial(_tallies.four_cycles, self._ways)
        elif source == "cliques":
            widest = int(self._graph.upward_degrees().max(initial=0))
            kernel = partial(_tallies.four_cliques, self._ways, widest)
        known = classes(size)
        found = np.zeros(len(known.codes) + 1, np.int64)
        for tally in self._work.in_parts(self._graph, self._steps(source), kernel):
            codes = np.flatnonzero(tally)
            np.add.at(found, known.of_code[codes], tally[codes])
        return (found // (2 if source == "edges" else 1)).tolist()

    def _stars(self, size: int) -> Counter[int]:
        """At size 3 these include a lone pair, with any third vertex, and three lone vertices."""
        found, of_code, n = Counter[int](), classes(size).of_code.tolist(), self._num_vertices
        degrees, totals = self._degrees, self._degrees.sum(axis=1).tolist()
        present = [way for way in (1, 2, 3) if totals[way]]
        for ways in combinations_with_replacement(present, size - 1):
            taken = (ways[:leaf].count(way) for leaf, way in enumerate(ways))
            factors = (
                degrees[w] - t if t else degrees[w] for w, t in zip(ways, taken, strict=True)
            )
            orders = math.prod(map(math.factorial, Counter(ways).values()))
            code = sum(way << 2 * leaf for leaf, way in enumerate(ways))
            found[of_code[code]] = sum_of_products(*factors) // orders
        if size == 3:
            found[of_code[0]] = math.comb(n, 3)
            found[of_code[1]] = totals[1] * (n - 2)
            found[of_code[3]] = totals[3] // 2 * (n - 2)
        return found
