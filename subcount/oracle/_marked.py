"""A graph's oracle as the relations of a marked pattern: one for each arc and each label.

Where the oracle has an index by colour, rows come from the edges of the right colour. Otherwise
they come from all edges, as in the paper, and the colour is seen by asking about the edge. A
question about a label is charged as a degree query, and one about a colour or direction as a pair.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import OracleError, PatternError
from subcount._text import mark_text
from subcount.graphs._mark_index import EdgeKind, MarkIndex
from subcount.oracle._checked import Checked
from subcount.oracle._ledger import Ledger, Metered
from subcount.oracle._relations import Found, Probe
from subcount.oracle._rounds import Oracle
from subcount.patterns._marks import Arc
from subcount.patterns._query import ANTI, SEMI, Atom
from subcount.patterns._question import Question


class HeldMarks:
    def __init__(self, index: MarkIndex) -> None:
        self._index = index

    def has_label(self, v: Ints, label: str) -> Bools:
        return np.asarray(self._index.labels[v] == self._index.label_number(label))

    def has_arc(self, u: Ints, v: Ints, arc: Arc) -> Bools:
        return _contains(self._index.keys(EdgeKind(arc.color, int(arc.directed))), u << 32 | v)

    def by_color(self, color: str) -> Oracle | None:
        return _SortedPairs(self._index.keys(EdgeKind(color)), self._index.graph.num_vertices)


def _contains(keys: Ints, wanted: Ints) -> Bools:
    return np.asarray(np.searchsorted(keys, wanted) < np.searchsorted(keys, wanted, side="right"))


class _SortedPairs:
    """An oracle on both listings of each edge, as sorted ``from << 32 | to``."""

    def __init__(self, keys: Ints, num_vertices: int) -> None:
        self._keys, self.num_edges, self.num_vertices = keys, len(keys) // 2, num_vertices

    def degree(self, v: Ints) -> Ints:
        return np.searchsorted(self._keys, v + 1 << 32) - np.searchsorted(self._keys, v << 32)

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        return np.asarray(self._keys[np.searchsorted(self._keys, v << 32) + i] & 0xFFFFFFFF)

    def pair(self, u: Ints, v: Ints) -> Bools:
        return _contains(self._keys, u << 32 | v)

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        keys = rng.choice(self._keys, count)
        return keys >> 32, keys & 0xFFFFFFFF


class UserMarks:
    """The optional members of a user's oracle: label, color, arc and by_color."""

    def __init__(self, source: Any) -> None:
        self._source, self._checked = source, Checked(source)
        self._by_color: dict[str, Oracle] = {}

    def _ask(self, method: str, *vertices: Ints) -> list[Any]:
        if not callable(getattr(self._source, method, None)):
            raise PatternError(f"this pattern needs an oracle with a {method} method")
        answers = self._checked._ask(method, *(v.copy() for v in vertices))
        if not hasattr(answers, "__len__") or len(answers) != len(vertices[0]):
            raise OracleError(f"the oracle's {method} must return one answer for each query")
        return list(answers.tolist() if isinstance(answers, np.ndarray) else answers)

    def has_label(self, v: Ints, label: str) -> Bools:
        return np.array([mark_text(found) == label for found in self._ask("label", v)], np.bool_)

    def has_arc(self, u: Ints, v: Ints, arc: Arc) -> Bools:
        """One call, and so one query. With directions, `color` answers for the arc u -> v."""
        if arc.directed and not callable(getattr(self._source, "arc", None)):
            self._ask("arc", u, v)
        if arc.color is None:
            return np.array(self._ask("arc", u, v), np.bool_)
        colors = self._ask("color", u, v)
        return np.array([mark_text(color) == arc.color for color in colors], np.bool_)

    @property
    def colors_have_directions(self) -> bool:
        return callable(getattr(self._source, "arc", None))

    def by_color(self, color: str) -> Oracle | None:
        if color not in self._by_color and callable(getattr(self._source, "by_color", None)):
            self._by_color[color] = Checked(self._checked._ask("by_color", color))
        return self._by_color.get(color)


class MarkedAtoms:
    """The atoms of a marked pattern, and the arc or the label behind each."""

    def __init__(self, question: Question, marks: HeldMarks | UserMarks, num_edges: int) -> None:
        assert question.marks
        self.marks, self._num_edges = marks, num_edges
        absent = question.marks.absent_arcs(question.shape, question.induced)
        labelled = [
            (x, label) for x, label in enumerate(question.marks.labels) if label is not None
        ]
        self.meanings: list[Arc | str] = [
            *(label for _, label in labelled),
            *question.marks.arcs,
            *absent,
        ]
        self.atoms = [
            *(Atom((x,), SEMI) for x, _ in labelled),
            *(Atom(arc[:2]) for arc in question.marks.arcs),
            *(Atom(arc[:2], ANTI) for arc in absent),
        ]

    def indexed(self, atom: int) -> Oracle | None:
        arc = self.meanings[atom]
        return self.marks.by_color(arc.color) if isinstance(arc, Arc) and arc.color else None

    def size(self, atom: int) -> float:
        indexed = self.indexed(atom)
        return 2.0 * (indexed.num_edges if indexed else self._num_edges)

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return 0


class MarkedOracle(Metered):
    """Answers the plain queries, which are all that `akk` draws with, and probes too."""

    def __init__(self, oracle: Oracle, atoms: MarkedAtoms, ledger: Ledger) -> None:
        super().__init__(oracle, Ledger())  # The oracle charges for the plain queries itself.
        self._marked_atoms, self._charged = atoms, ledger

    def probe(self, probe: Probe, rng: np.random.Generator) -> Found:
        meaning, keys = self._marked_atoms.meanings[probe.atom], probe.keys
        if isinstance(meaning, str):
            self._charged.charge("degree", keys.shape[1])
            return Found(self._marked_atoms.marks.has_label(keys[0], meaning) * 1.0)
        if probe.kind == "pair":
            return Found(self._matches(keys[0], keys[1], meaning) * 1.0)

        indexed = self._marked_atoms.indexed(probe.atom)
        edges = Metered(indexed, self._charged) if indexed else self._oracle
        if probe.kind == "degree":
            return Found(edges.degree(keys[0]) * 1.0)
        weight = 1.0
        if probe.kind == "neighbor":
            rows = np.stack((keys[0], edges.neighbor(keys[0], probe.numbers)))
            rows = rows[::-1] if probe.bound == (1,) else rows
        else:
            rows, weight = (
                np.stack(edges.sample_edges(len(probe.numbers), rng)),
                2.0 * edges.num_edges,
            )
            rows = np.where(rng.integers(2, size=rows.shape[1]), rows, rows[::-1])
        if meaning.directed or (meaning.color and not indexed):
            return Found(weight * self._matches(rows[0], rows[1], meaning), rows)
        return Found(np.full(rows.shape[1], weight), rows)

    def _matches(self, u: Ints, v: Ints, arc: Arc) -> Bools:
        found: Bools = u != v
        if not found.any():
            return found
        u, v, marks = u[found], v[found], self._marked_atoms.marks
        if arc.color is None and not arc.directed:
            found[found] = self._oracle.pair(u, v)
            return found
        self._charged.charge("pair", len(u))
        matches = marks.has_arc(u, v, arc)
        if isinstance(marks, UserMarks) and marks.colors_have_directions and not arc.directed:
            self._charged.charge("pair", len(u))
            matches |= marks.has_arc(v, u, arc)
        found[found] = matches
        return found
