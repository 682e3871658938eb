"""Queries about labels, colours and directions, and the sources that answer them.

A query about a label is charged as a degree query, and one about a colour or an arc as a pair.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints, Vertices
from subcount._errors import OracleError
from subcount._kernels import kernel
from subcount._text import mark_text
from subcount.graphs._adjacency import first_at_least
from subcount.graphs._mark_index import EdgeKind, MarkIndex
from subcount.graphs._vocabulary import NO_MARK, Vocabulary
from subcount.oracle._callbacks import CallbackOracle
from subcount.oracle._checked import Checked
from subcount.oracle._edge_sampling import EdgeSamplingOracle
from subcount.oracle._ledger import Ledger
from subcount.oracle._rounds import Oracle
from subcount.patterns._conditions import ARC, ARC_COLOR, COLOR, LABEL
from subcount.patterns._question import Question

# The member of a user's oracle that shows each kind of mark.
_MEMBERS = {"labels": "label", "colors": "color", "directions": "arc"}
_MEMBERS |= {"vertex attributes": "vertex_attributes", "edge attributes": "edge_attributes"}


class MarkSource(ABC):
    """Labels and colours are answered by their numbers in a `Vocabulary`, and arcs by 1 or 0."""

    labels: Vocabulary
    colors: Vocabulary

    @abstractmethod
    def ask(self, kind: str, u: Ints, v: Ints, ledger: Ledger) -> Ints:
        """Answer one kind of query for each pair of different vertices, or for a label each u."""

    def by_color(self, color: str) -> Oracle | None:
        """An oracle for the edges of one colour, if there is an index of them."""
        return None

    def cost(self, kind: str) -> int:
        """The most queries that one answer takes."""
        return 1

    def meaning(self, kind: str, text: str | None) -> Bools:
        """For each number that a query of this kind may be answered by, whether it means yes."""
        if text is None:
            return np.array([False, True])
        return (self.labels if kind == LABEL else self.colors).has(text)


class HeldMarks(MarkSource):
    """The marks of a graph that is held whole. Several threads may ask at once."""

    def __init__(self, index: MarkIndex, question: Question) -> None:
        self._index, self.colors = index, index.color_vocabulary
        self.labels = index.label_vocabulary
        # The tables are made now, since threads must not race to number the colours.
        if "colors" in question.needs:
            for way in (0, 1, -1) if question.has_directions else (0,):
                index.colors_by_slot(way)
        for condition in question.conditions:  # These warn of a mark that the graph lacks.
            if condition.kind == LABEL:
                index.label_number(condition.text)
            elif condition.text is not None:
                index.keys(EdgeKind(condition.text))

    def ask(self, kind: str, u: Ints, v: Ints, ledger: Ledger) -> Ints:
        index = self._index
        ledger.charge("degree" if kind == LABEL else "pair", len(u))
        if kind == LABEL:
            return index.labels[u]
        slots = _upward_slots(*index.graph, np.ascontiguousarray(u), np.ascontiguousarray(v))
        if kind == ARC:
            found = index.ways[slots] >> (u > v) & 1
        elif kind == COLOR:
            found = index.colors_by_slot(0)[slots]
        else:
            found = np.where(u < v, *(index.colors_by_slot(way)[slots] for way in (1, -1)))
        return np.asarray(found * (slots >= 0), np.int64)

    def by_color(self, color: str) -> Oracle | None:
        return _SortedPairs(self._index.keys(EdgeKind(color)), self._index.graph.num_vertices)


@kernel
def _upward_slots(offsets: Ints, upper: Ints, neighbors: Vertices, u: Ints, v: Ints) -> Ints:
    """For each pair, the slot of its higher vertex in the lower one's list, or -1 for no edge."""
    slots = np.empty(len(u), np.int64)
    for q in range(len(u)):
        low, high = min(u[q], v[q]), max(u[q], v[q])
        stop = offsets[low + 1]
        slot = first_at_least(neighbors, upper[low], stop, high)
        slots[q] = slot if slot < stop and neighbors[slot] == high else -1
    return slots


class _SortedPairs:
    """An oracle on both listings of each edge, as sorted ``from << 32 | to``."""

    def __init__(self, keys: Ints, num_vertices: int) -> None:
        self._keys, self.num_edges, self.num_vertices = keys, len(keys) // 2, num_vertices

    def degree(self, v: Ints) -> Ints:
        return np.searchsorted(self._keys, v + 1 << 32) - np.searchsorted(self._keys, v << 32)

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        return np.asarray(self._keys[np.searchsorted(self._keys, v << 32) + i] & 0xFFFFFFFF)

    def pair(self, u: Ints, v: Ints) -> Bools:
        keys, wanted = self._keys, u << 32 | v
        return np.asarray(np.searchsorted(keys, wanted) < np.searchsorted(keys, wanted, "right"))

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        keys = rng.choice(self._keys, count)
        return keys >> 32, keys & 0xFFFFFFFF


class OracleMarks(MarkSource):
    """The optional members of an oracle: label, color, arc and by_color."""

    def __init__(self, source: Any, question: Question) -> None:
        self._source, self.labels, self.colors = source, Vocabulary(), Vocabulary()
        self._by_color: dict[str, Oracle] = {}
        # `color` answers None both for no edge and for an edge with no colour. Telling those apart
        # takes another query, which only a question about the uncoloured edges needs.
        self._seeks_uncolored = getattr(question.grouping, "mark", None) == "color" or any(
            condition.text == NO_MARK for condition in question.conditions
        )

    def shows(self, need: str) -> bool:
        return callable(getattr(self._source, _MEMBERS[need], None))

    def cost(self, kind: str) -> int:
        if kind not in (COLOR, ARC_COLOR):
            return 1
        return 1 + (kind == COLOR and self.shows("directions")) + self._seeks_uncolored

    def ask(self, kind: str, u: Ints, v: Ints, ledger: Ledger) -> Ints:
        if kind == LABEL:
            texts = (mark_text(label) for label in self.call("label", ledger, u))
            numbers = [self.labels.number([NO_MARK if text is None else text]) for text in texts]
            return np.array(numbers, np.int64)
        if kind == ARC:
            return np.array([bool(found) for found in self.call("arc", ledger, u, v)], np.int64)
        colors = list(map(_colors_in, self.call("color", ledger, u, v)))
        if kind == COLOR and self.shows("directions"):
            for own, other in zip(colors, self.call("color", ledger, v, u), strict=True):
                own |= _colors_in(other)
        found = np.array(list(map(self.colors.number, colors)), np.int64)
        if self._seeks_uncolored and len(blank := np.flatnonzero(found == 0)):
            exists = self.call("pair" if kind == COLOR else "arc", ledger, u[blank], v[blank])
            found[blank[np.array(exists, np.bool_)]] = self.colors.number([NO_MARK])
        return found

    def call(self, member: str, ledger: Ledger, *vertices: Ints) -> list[Any]:
        """Return what one member of the oracle answers for each vertex or pair, and charge it."""
        checked = Checked(source := self._source)
        source = source._source if isinstance(source, EdgeSamplingOracle) else source
        if member != "pair" and isinstance(source, CallbackOracle):
            checked._source = source._marks(ledger)  # It charges only for new calls.
        else:
            ledger.charge("degree" if len(vertices) == 1 else "pair", len(vertices[0]))
        answers = checked._ask(member, *(own.copy() for own in vertices))
        if not hasattr(answers, "__len__") or len(answers) != len(vertices[0]):
            raise OracleError(f"the oracle's {member} must return one answer for each query")
        return list(answers.tolist() if isinstance(answers, np.ndarray) else answers)

    def by_color(self, color: str) -> Oracle | None:
        is_indexed = color != NO_MARK and callable(getattr(self._source, "by_color", None))
        if is_indexed and color not in self._by_color:
            self._by_color[color] = Checked(Checked(self._source)._ask("by_color", color))
        return self._by_color.get(color)


def _colors_in(answer: Any) -> set[str]:
    """An oracle gives one colour, None, or a set of colours."""
    texts = map(mark_text, answer if isinstance(answer, set | frozenset) else [answer])
    return {text for text in texts if text is not None}
