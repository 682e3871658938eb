"""A held graph's vertices by label, and its edges by colour and direction. Built on first use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bytes, Ints, Vertices, distinct
from subcount._refusals import require
from subcount._text import mark_text
from subcount._warnings import warn
from subcount.graphs._adjacency import Adjacency, ways_of_arcs
from subcount.graphs._collector import Tags
from subcount.graphs._edge_profiles import edge_profiles, profile_steps
from subcount.graphs._vocabulary import NO_MARK, Vocabulary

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
    """`labels` has the number of each vertex's label, which is 0 only if the graph has none."""

    def __init__(
        self,
        graph: Adjacency,
        labels: Tags | None,
        colors: NDArray[Any],
        rows: Callable[[], Vertices],
        directed: bool,
    ) -> None:
        """`rows` and `colors` are as in `ColoredEdges`. The rows are made only if needed."""
        self.graph, self._directed = graph, directed
        self.labels = np.zeros(graph.num_vertices, np.int64)
        self._label_numbers: dict[str | None, int] = {}
        if labels:
            self._label_numbers, numbers = _by_text(labels.values)
            self.labels = numbers[labels.codes]
            if not self.labels.all():
                unlabelled = self._label_numbers.setdefault(NO_MARK, len(self._label_numbers))
                self.labels[self.labels == 0] = unlabelled
        self._color_numbers, self._number_of_code = _by_text(colors)
        self._get_rows = rows
        self._missed: set[tuple[str, str]] = set()
        self._keys: dict[EdgeKind, Ints] = {}
        self._stacks: dict[tuple[EdgeKind, ...], tuple[Ints, Vertices]] = {}
        self._profiles: dict[tuple[EdgeKind, ...], Vertices] = {}
        self._colors_by_slot: dict[int, Ints] = {}
        self.color_vocabulary = Vocabulary()

    @cached_property
    def _rows(self) -> Vertices:
        return self._get_rows()

    def shows(self, need: str) -> bool:
        """Whether the graph has "labels", "colors" or "directions". An empty one has any marks."""
        if need == "directions":
            return self._directed
        numbers = self._label_numbers if need == "labels" else self._color_numbers
        return len(numbers) > 1 or not self.graph.num_edges

    def implies(self, color: str | None) -> bool:
        """Whether this is 0 and the graph has no colours, since `tve` patterns write 0 for none."""
        return color == "0" and not self.shows("colors")

    def label_number(self, label: str | None) -> int:
        """The number in `labels`, or `ABSENT`. 0 stands for any label."""
        if label is None:
            return 0
        require("graph", "labels", self.shows("labels"))
        return self._number_of("label", label, self._label_numbers)

    @property
    def label_texts(self) -> list[str | None]:
        """The text of each number in `labels`."""
        return list(self._label_numbers) or [None]

    @property
    def color_texts(self) -> list[str | None]:
        """The text of each of the graph's colour codes, with None for code 0."""
        texts = list(self._color_numbers)
        return [texts[number] for number in self._number_of_code]

    @cached_property
    def label_vocabulary(self) -> Vocabulary:
        """It has the numbers of `labels`."""
        vocabulary = Vocabulary()
        for text in islice(self._label_numbers, 1, None):
            vocabulary.number([str(text)])
        return vocabulary

    @cached_property
    def label_volumes(self) -> Ints:
        """For each label's number, the sum of the degrees of its vertices."""
        return np.bincount(self.labels, self.graph.degrees(), len(self._label_numbers)).astype(
            np.int64
        )

    @cached_property
    def num_arcs(self) -> int:
        return int(np.count_nonzero(self.ways & 1))

    def colors_all(self, color: str) -> bool:
        """Whether this is the only colour, and every edge or arc has it."""
        if [*self._color_numbers] != [None, color]:
            return self.implies(color)
        every = self.num_arcs if self._directed else len(self.graph.neighbors)
        return len(self.keys(EdgeKind(color, int(self._directed)))) == every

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
            elif self.implies(relation.color):
                keys = self.keys(EdgeKind(None, relation.way))
            elif relation.color == NO_MARK and NO_MARK not in self._color_numbers:
                colored, _ = self._listings(self._colored_rows(), relation.way)
                keys = np.setdiff1d(self.keys(EdgeKind(None, relation.way)), colored)
            else:
                keys = distinct(self._listings(self._listed(relation), relation.way)[0])
            self._keys[relation] = keys
        return self._keys[relation]

    @cached_property
    def ways(self) -> Bytes:
        """For each slot of the lists: 1 if an arc leaves its owner by it, plus 2 if one arrives."""
        return ways_of_arcs(*self.graph, np.ascontiguousarray(self._listed(EdgeKind(None, 1))))

    def colors_by_slot(self, way: int) -> Ints:
        """For each slot of the lists, its colours as a number of `color_vocabulary`.

        They are those of the arc that leaves by the slot (`way` 1) or arrives (-1), or of both (0).
        """
        if way not in self._colors_by_slot:
            vocabulary, texts = self.color_vocabulary, list(map(str, self._color_numbers))
            keys, colors = self._listings(self._colored_rows(), way)
            slots = np.searchsorted(self.keys(EdgeKind()), keys)
            slots, colors = np.divmod(distinct(slots * len(texts) + colors), len(texts))
            blank = "0" if self.implies("0") else NO_MARK
            found = np.full(len(self.graph.neighbors), vocabulary.number([blank]))
            if way:
                found *= self.ways >> (way < 0) & 1
            found[slots] = np.array([0, *(vocabulary.number([text]) for text in texts[1:])])[colors]
            shared, firsts, counts = np.unique(slots, return_index=True, return_counts=True)
            for slot, first, count in np.column_stack((shared, firsts, counts))[counts > 1]:
                found[slot] = vocabulary.number(texts[c] for c in colors[first : first + count])
            self._colors_by_slot[way] = found
        return self._colors_by_slot[way]

    def _listings(self, rows: Vertices, way: int) -> tuple[Ints, Ints]:
        """The rows as keys when they are followed this way, and the number of each one's colour."""
        u, v = rows[:, :2].astype(np.int64).T
        keys = [u << 32 | v] * (way >= 0) + [v << 32 | u] * (way <= 0)
        return np.concatenate(keys), np.tile(self._number_of_code[rows[:, 2]], len(keys))

    def _colored_rows(self) -> Vertices:
        return self._rows.compress((self._number_of_code > 0)[self._rows[:, 2]], 0)

    def _listed(self, relation: EdgeKind) -> Vertices:
        require("graph", "directions", self._directed or not relation.way)
        if relation.color is None:
            return self._rows
        require("graph", "colors", self.shows("colors"))
        number = self._number_of("colour", relation.color, self._color_numbers)
        return self._rows.compress((self._number_of_code == number)[self._rows[:, 2]], 0)

    def lists(self, relations: Sequence[EdgeKind]) -> tuple[Ints, Vertices]:
        """A row of offsets for each relation, into one array of sorted neighbour lists."""
        wanted = tuple(relations)
        if wanted in ((), (EdgeKind(),)):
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
                self._profiles.clear()
            self._stacks[wanted] = offsets, neighbors
        return self._stacks[wanted]

    def profiles(self, relations: Sequence[EdgeKind]) -> Vertices:
        """For each slot of these relations' `lists`, its edge's profile in the whole graph."""
        wanted = tuple(relations)
        if wanted == (EdgeKind(),):
            return self._all_profiles
        if wanted not in self._profiles:
            keys = np.concatenate(list(map(self.keys, wanted)))
            slots = np.searchsorted(self.keys(EdgeKind()), keys)
            self._profiles[wanted] = self._all_profiles[slots]
        return self._profiles[wanted]

    @cached_property
    def profile_steps(self) -> float:
        """The steps of work that the first call of `profiles` takes."""
        return profile_steps(self.graph)

    @cached_property
    def _all_profiles(self) -> Vertices:
        return edge_profiles(self.graph.offsets, self.graph.neighbors)
