"""An oracle that also answers queries about marks.

The filter asks those directly. A walk over relations sees the same graph as a join, with one
relation for each arc and each condition of the pattern. Where there is an index by colour, a
relation's rows come from the edges of its colour. Otherwise they come from all edges, as in the
paper, and the colour is seen by asking about the edge.
"""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bools, Ints
from subcount.oracle._details import DetailSource, Excerpt
from subcount.oracle._ledger import Ledger, Metered
from subcount.oracle._marks import MarkSource
from subcount.oracle._relations import DetailQueries, Found, MarkQueries, Probe
from subcount.oracle._rounds import Answers, Oracle, Round, answer_round
from subcount.patterns._conditions import COLOR, LABEL, PAIR, Condition
from subcount.patterns._query import ANTI, SEMI, Atom
from subcount.patterns._question import Question


class MarkedAtoms:
    """A question as a join. Atom i has a row wherever ``conditions[i]`` is met."""

    def __init__(self, question: Question, marks: MarkSource, num_edges: int) -> None:
        self._marks, self._num_edges = marks, num_edges
        labels = [condition for condition in question.conditions if condition.kind == LABEL]
        self.conditions = [*labels, *map(Condition.of, (*question.arcs, *question.absent))]
        self.atoms = [
            *(Atom((condition.first,), SEMI) for condition in labels),
            *(Atom(arc[:2]) for arc in question.arcs),
            *(Atom(arc[:2], ANTI) for arc in question.absent),
        ]

    def indexed(self, atom: int) -> Oracle | None:
        """The edges of the atom's colour, if it has one and they are indexed."""
        kind, _, _, color, _ = self.conditions[atom]
        return None if kind == LABEL or color is None else self._marks.by_color(color)

    def size(self, atom: int) -> float:
        indexed = self.indexed(atom)
        return 2.0 * (indexed.num_edges if indexed else self._num_edges)

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return 0


class MarkedOracle(Metered):
    """`oracle` charges for the plain queries itself. Those about marks are charged to `ledger`."""

    def __init__(
        self,
        oracle: Oracle,
        marks: MarkSource,
        question: Question,
        ledger: Ledger,
        details: DetailSource | None = None,
    ) -> None:
        super().__init__(oracle, Ledger())
        self.marks, self.details, self._charged = marks, details, ledger
        self.relations = MarkedAtoms(question, marks, oracle.num_edges)

    def answer(self, queries: Round, rng: np.random.Generator) -> Answers:
        answers = answer_round(queries._replace(probe=None), self._oracle, rng)
        if isinstance(queries.probe, MarkQueries):
            return answers._replace(found=Found(self.ask(*queries.probe)))
        if isinstance(queries.probe, DetailQueries):
            return answers._replace(found=Found(np.empty(0), excerpt=self.excerpt(*queries.probe)))
        return answers._replace(found=self._probe(queries.probe, rng)) if queries.probe else answers

    def ask(self, kind: str, u: Ints, v: Ints) -> Ints:
        """The answers as `MarkSource` numbers them. A vertex has no edge to itself."""
        if kind != LABEL and not (differ := u != v).all():
            found = np.zeros(len(u), np.int64)
            found[differ] = self.ask(kind, u[differ], v[differ])
            return found
        if len(u) == 0:
            return np.zeros(0, np.int64)
        if kind == PAIR:
            return self._oracle.pair(u, v).astype(np.int64)
        return self.marks.ask(kind, u, v, self._charged)

    def excerpt(self, vertices: Ints, pairs: Ints) -> Excerpt:
        assert self.details
        return self.details.ask(vertices, pairs, self._charged)

    def _holds(self, condition: Condition, u: Ints, v: Ints) -> Bools:
        answers = self.ask(condition.kind, u, v)
        return self.marks.meaning(condition.kind, condition.text)[answers]

    def _probe(self, probe: Probe, rng: np.random.Generator) -> Found:
        condition, keys = self.relations.conditions[probe.atom], probe.keys
        if probe.kind == "pair":
            return Found(self._holds(condition, keys[0], keys[-1]) * 1.0)
        indexed = self.relations.indexed(probe.atom)
        edges = Metered(indexed, self._charged) if indexed else self._oracle
        if probe.kind == "degree":
            return Found(edges.degree(keys[0]) * 1.0)
        if probe.kind == "neighbor":
            rows, weight = np.stack((keys[0], edges.neighbor(keys[0], probe.numbers))), 1.0
            rows = rows[::-1] if probe.bound == (1,) else rows
        else:
            rows, weight = np.stack(edges.sample_edges(len(probe.numbers), rng)), edges.num_edges
            rows, weight = (
                np.where(rng.integers(2, size=rows.shape[1]), rows, rows[::-1]),
                2 * weight,
            )
        if condition.kind == PAIR or (condition.kind == COLOR and indexed):
            return Found(np.full(rows.shape[1], float(weight)), rows)
        return Found(float(weight) * self._holds(condition, rows[0], rows[1]), rows)
