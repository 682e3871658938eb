"""A held graph's vertices by label, and its edges by colour and direction. Built on first use."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bytes, Ints, Vertices
from subcount._errors import PatternError
from subcount._text import mark_text
from subcount.graphs._adjacency import Adjacency, ways_of_arcs
from subcount.graphs._collector import ColoredEdges, Tags, warn

ABSENT = -1


class EdgeKind(NamedTuple):
    """The edges of one colour or of any, followed forward (1), backward (-1) or either way (0)."""

    color: str | None = None
    way: int = 0

    def reversed(self) -> EdgeKind:
        return EdgeKind(self.color, -self.way)


def _by_text(values: NDArray[Any]) -> tuple[dict[str | None, int], Ints]:
    """A number for each text, and the number that each code stands for. Code 0 is no mark."""
    numbers: dict[str | None, int] = {None: 0}
    return numbers, np.array([0, *(numbers.setdefault(mark_text(v), len(numbers)) for v in values)])


class MarkIndex:
    def __init__(
        self, graph: Adjacency, labels: Tags | None, edges: ColoredEdges, directed: bool
    ) -> None:
        self.graph, self._directed = graph, directed
        self.labels = np.zeros(graph.num_vertices, np.int64)
        self._label_numbers: dict[str | None, int] = {}
        if labels:
            self._label_numbers, numbers = _by_text(labels.values)
            self.labels = numbers[labels.codes]
        self._color_numbers, self._number_of_code = _by_text(edges.values)
        self._rows = edges.rows
        self._missed: set[tuple[str, str]] = set()
        self._keys: dict[EdgeKind, Ints] = {}
        self._stacks: dict[tuple[EdgeKind, ...], tuple[Ints, Vertices]] = {}

    def label_number(self, label: str | None) -> int:
        """0 stands for any label."""
        if label is not None and not self._label_numbers and self.graph.num_edges:
            raise PatternError(
                "the pattern has vertex labels, and the graph has none; see --labels and --label"
            )
        return 0 if label is None else self._number_of("label", label, self._label_numbers)

    def _number_of(self, kind: str, mark: str, numbers: dict[str | None, int]) -> int:
        if mark not in numbers and self.graph.num_edges and (kind, mark) not in self._missed:
            self._missed.add((kind, mark))
            known = ", ".join(map(repr, islice(numbers, 1, 9))) + ", ..." * (len(numbers) > 9)
            warn(f"the graph has no {kind} {mark!r}, so nothing matches it; it has {known}")
        return numbers.get(mark, ABSENT)

    def keys(self, relation: EdgeKind) -> Ints:
        """The relation's pairs as ``from << 32 | to``, sorted."""
        if relation not in self._keys:
            if relation == EdgeKind():
                owners = np.repeat(np.arange(self.graph.num_vertices), self.graph.degrees())
                keys = owners << 32 | self.graph.neighbors
            else:
                u, v = self._listed(relation)[:, :2].astype(np.int64).T
                ways = {1: [u << 32 | v], -1: [v << 32 | u], 0: [u << 32 | v, v << 32 | u]}
                keys = np.sort(np.concatenate(ways[relation.way]))
                keys = keys[np.diff(keys, prepend=-1) != 0]
            self._keys[relation] = keys
        return self._keys[relation]

    @cached_property
    def ways(self) -> Bytes:
        return ways_of_arcs(*self.graph, np.ascontiguousarray(self._listed(EdgeKind(None, 1))))

    def _listed(self, relation: EdgeKind) -> Vertices:
        if relation.way and not self._directed:
            raise PatternError(
                "the pattern has directions, and the graph has none; "
                "load it with directed=True (--directed)"
            )
        if relation.color is None:
            return self._rows
        if len(self._color_numbers) == 1 and self.graph.num_edges:
            raise PatternError(
                "the pattern has edge colours, and the graph has none. Name their column or "
                "attribute with --color, or third in --columns"
            )
        number = self._number_of("colour", relation.color, self._color_numbers)
        return self._rows.compress((self._number_of_code == number)[self._rows[:, 2]], 0)

    def lists(self, relations: Sequence[EdgeKind]) -> tuple[Ints, Vertices]:
        """A row of offsets for each relation, into one array of sorted neighbour lists."""
        wanted = tuple(relations)
        if wanted == (EdgeKind(),):
            return self.graph.offsets[None], self.graph.neighbors
        if wanted not in self._stacks:
            parts = list(map(self.keys, wanted))
            firsts = np.arange(self.graph.num_vertices + 1) << 32
            bases = np.cumsum([0, *map(len, parts)])[:-1, None]
            offsets = np.array([np.searchsorted(keys, firsts) for keys in parts]) + bases
            neighbors = np.concatenate(parts).astype(np.uint32)
            offsets.flags.writeable = neighbors.flags.writeable = False
            if len(self._stacks) > 16:
                self._stacks.clear()
            self._stacks[wanted] = offsets, neighbors
        return self._stacks[wanted]
