"""Turn a conditional question into a join of events.

A condition on one vertex or edge narrows the relations before any search. One on the difference of
two times becomes a limit. Any other is tested as soon as its elements are bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Floats, Ints
from subcount._warnings import warn
from subcount.events._envelope import Envelope, envelope_of
from subcount.events._facts import Facts
from subcount.events._gaps import Gap, Gaps
from subcount.events._join import EventJoin, Test
from subcount.events._lists import Numbers, Relation
from subcount.events._search import EVENTS, NUMBER, VERTICES, Search
from subcount.graphs._attributes import Attribute
from subcount.graphs._mark_index import EdgeKind, MarkIndex
from subcount.patterns._conditional import ConditionalQuestion
from subcount.patterns._marks import Arc

if TYPE_CHECKING:
    from subcount.patterns._expressions import Expression, Field, Node


class Binding:
    """One question, of one set of facts.

    With the `marks` of a whole graph, its labels and absent pairs are tested too. Without, that is
    left to the caller.
    """

    def __init__(
        self, question: ConditionalQuestion, facts: Facts, marks: MarkIndex | None = None
    ) -> None:
        self.question, self.facts, self._marks = question, facts, marks
        self.columns: dict[Field, Attribute] = {
            field: facts.vertex_field(field.name)
            if field.element < question.size
            else facts.edge_field(field.name, question.counts_events)
            for field in question.fields
        }
        self._has_warned = False
        self._check_types()

    def _check_types(self) -> None:
        """Try each expression on no rows, so that a fault shows whether or not anything matches."""
        none = np.empty((0, self.question.size + len(self.question.edges)), np.int32)
        for condition in self.question.where:
            self._passes(condition, none)
        self.values(none)

    def join(self, each_copy_once: bool) -> EventJoin:
        """Its matches are all the maps, or with `each_copy_once`, one map of each copy."""
        rising = self.question.rising_pairs() if each_copy_once else []
        return replace(self._join, rising=rising)

    @cached_property
    def _join(self) -> EventJoin:
        question = self.question
        gaps, others = self._gaps()
        is_possible = gaps.close() and all(self._is_true(own) for own in others if not own.elements)
        relations = self._relations([own for own in others if len(own.elements) == 1])
        if not is_possible:
            relations = [own.where(np.zeros(len(own), np.bool_)) for own in relations]
        wider = (own for own in others if len(own.elements) > 1)
        tests = [
            *self._absences(),
            *(Test(own.elements, partial(self._passes, own)) for own in wider),
        ]
        is_sequence = question.is_ordered and len(others) == len(question.where)
        ends = [(arc.tail, arc.head) for arc in question.edges]
        return EventJoin(
            question.size, ends, relations, gaps, list(self._differing()), [], tests, is_sequence
        )

    def values(self, matches: Numbers) -> NDArray[Any] | None:
        """Return each match's value, or None if the question has none."""
        if not (value := self.question.value):
            return None
        from subcount.events._evaluator import numbers

        return numbers(value.tree, self._gathered(value, matches), len(matches))

    @property
    def wanted(self) -> int:
        """What the values need of a match, as `Search` names it."""
        if not (value := self.question.value):
            return NUMBER
        return EVENTS if max(value.elements, default=0) >= self.question.size else VERTICES

    def sums(self, maps: Ints) -> Floats:
        """Return, for each vertex map, the sum over its choices of events. Its marks must hold."""
        question, sums = self.question, np.zeros(len(maps))
        matches = np.zeros((len(maps), question.size + len(question.edges) + 1), np.int32)
        matches[:, : question.size], matches[:, -1] = maps, np.arange(len(maps))

        def add(found: Numbers, counts: Any) -> None:
            values = self.values(found)
            np.add.at(sums, found[:, -1], 1.0 * counts * (1 if values is None else values))

        if self.facts.given_events is not None:
            list(Search(self.join(False), max(self.wanted, VERTICES), add, matches).run())
            return sums
        for condition in question.where:
            matches = matches[self._passes(condition, matches)]
        add(matches, 1)
        return sums

    def most_worth(self) -> float:
        """Return the sum of a map that had the busiest pair and the largest values everywhere."""
        envelope, choices = self.envelope() or Envelope(0.0), 1.0
        if self.facts.given_events is not None:
            span = self._join.limits.span()
            choices = math.prod(float(own.most_within(span)) for own in self._join.relations)
        return (
            choices
            * envelope.scale
            * math.prod(own.max(initial=0) for own in envelope.factors.values())
        )

    def envelope(self) -> Envelope | None:
        """Return a bound on the size of the values, or None if none is known."""
        value = self.question.value
        return (
            envelope_of(value.tree, self._values_of_one, self._widest_gap) if value else Envelope()
        )

    def _values_of_one(self, node: Node) -> tuple[int | None, NDArray[Any]] | None:
        from subcount.events._evaluator import numbers
        from subcount.patterns._expressions import Expression

        part = Expression.of(node)
        if len(part.elements) > 1:
            return None
        columns = {own: self.columns[own] for own in part.fields}
        size = max((len(own.values) for own in columns.values()), default=1)
        return min(part.elements, default=None), numbers(node, columns, size)

    def _widest_gap(self, node: Node) -> float:
        """Return the window in the unit of a difference of two times, if the node is one."""
        from subcount.events._differences import is_difference_of

        if self.question.window is None or not is_difference_of(node, self._time_fields):
            return math.inf
        return float(self.window / self.facts.events.ticks.per_unit)

    @cached_property
    def _time_fields(self) -> set[Field]:
        events, size = self.facts.events, self.question.size
        names = () if events.times is None else ("time", events.time_name.lower())
        return {own for own in self.columns if own.element >= size and own.name.lower() in names}

    def _passes(self, condition: Expression, matches: Numbers) -> Bools:
        if self._pinned_ids(condition):
            return self._passes_alone(condition, matches[:, min(condition.elements)])
        from subcount.events._evaluator import holds

        return holds(condition.tree, self._gathered(condition, matches), len(matches))

    def _is_true(self, condition: Expression) -> bool:
        return bool(self._passes(condition, np.empty((1, 0), np.int32))[0])

    def _gathered(self, expression: Expression, matches: Numbers) -> dict[Field, Attribute]:
        return {own: self.columns[own].take(matches[:, own.element]) for own in expression.fields}

    @cached_property
    def window(self) -> Any:
        """The window in ticks."""
        window, events = self.question.window, self.facts.events
        return math.inf if window is None else events.ticks.length_of(window)

    def _gaps(self) -> tuple[Gaps, list[Expression]]:
        """Return the bounds on times, and the conditions that are not among them."""
        question, events = self.question, self.facts.events
        edges = range(len(question.edges))
        if not question.counts_events or events.times is None:
            return Gaps(np.empty(0, np.int64), len(edges)), list(question.where)
        follows_rows = question.is_ordered and question.ties == "rows"
        gaps = Gaps(events.ticks.values, len(edges), follows_rows, self.facts.kept)
        if question.is_ordered:
            gaps.add(edges[0], edges[-1], Gap(self.window))
            for first, second in pairwise(edges):
                gaps.add(second, first, Gap(0, follows_rows))
        else:
            for first, second in combinations(edges, 2):
                gaps.add(first, second, Gap(self.window))
                gaps.add(second, first, Gap(self.window))
        others = []
        for condition in question.where:
            bounds = self._differences_in(condition.tree) if len(condition.elements) == 2 else None
            others += [] if bounds else [condition]
            for first, second, gap in bounds or ():
                gaps.add(first - question.size, second - question.size, gap)
        return gaps, others

    def _differences_in(self, condition: Node) -> list[tuple[int, int, Gap]] | None:
        from subcount.events._differences import time_differences

        events = self.facts.events
        assert events.times is not None
        return time_differences(
            condition, events.ticks, events.times.dtype.kind != "f", self._time_fields
        )

    def _relations(self, conditions: list[Expression]) -> list[Relation]:
        """Return each edge's events that pass the conditions on it and on its ends."""
        question, facts, marks = self.question, self.facts, self._marks
        allowed: dict[int, Bools] = {}
        for vertex, label in enumerate(question.labels if marks else ()):
            if marks and label is not None:
                allowed[vertex] = marks.labels == marks.label_number(label)
        for condition in conditions:
            (element,) = condition.elements
            size = len(self.columns[condition.fields[0]].values)
            own = allowed.setdefault(element, np.ones(size, np.bool_))
            # An earlier condition may guard this one, as x.a > 0 does ln(x.a) > 1.
            rows = np.flatnonzero(own)
            own[rows] = self._passes_alone(condition, rows)
        named, relations = question.elements_with("color", are_edges=True), []
        for element, arc in enumerate(question.edges, question.size):
            relation = facts.relation(arc, question.counts_events, element in named)
            if marks and arc.color is not None:
                marks.keys(EdgeKind(arc.color))  # It warns of a colour that the graph lacks.
            if marks and question.counts_events and facts.events.times is None:
                self._warn_of_repeats(relation)
            if marks and self._is_on_a_cycle(arc):
                relation = relation if relation.on_cycles is None else relation.on_cycles
            ends = (arc.tail, "tails"), (arc.head, "heads"), (element, "events")
            for end, column in sorted(ends, key=lambda end: end[0] not in question.pinned):
                if end in allowed:
                    relation = relation.where(allowed[end][getattr(relation, column)])
            relations.append(relation)
        return relations

    def _is_on_a_cycle(self, arc: Arc) -> bool:
        """Whether arcs of its own kind lead from its head back to its tail."""
        alike = [own for own in self.question.edges if own.directed and own.color == arc.color]
        reached = {arc.head}
        for _ in alike:
            reached |= {own.head for own in alike if own.tail in reached}
        return arc.directed and arc.tail in reached

    def _warn_of_repeats(self, relation: Relation) -> None:
        """With no times, the rows of an edge may be a mere repeat, or its two directions."""
        if relation.lists.most_repeats > 1 and not self._has_warned:
            self._has_warned = True
            warn(
                "some rows have the same two ends, and a question about an edge's attribute counts "
                "each such row. If they only repeat an edge, or list it both ways, remove them"
            )

    def _passes_alone(self, condition: Expression, rows: NDArray[Any]) -> Bools:
        """Return which of these vertices or events meet a condition on just them."""
        if ids := self._pinned_ids(condition):
            found = self.columns[condition.fields[0]].is_among(ids)
            if self._marks and len(rows) and not found.any():
                warn_of_no_vertex(ids)
            return found.take(rows)
        from subcount.events._evaluator import holds

        columns = {own: self.columns[own].take(rows) for own in condition.fields}
        return holds(condition.tree, columns, len(rows))

    def _pinned_ids(self, condition: Expression) -> list[str] | None:
        is_of_a_vertex = max(condition.elements, default=math.inf) < self.question.size
        return condition.pinned_ids() if is_of_a_vertex else None

    def _differing(self) -> Iterator[tuple[int, int]]:
        question, size = self.question, self.question.size
        if not question.injective:
            return
        joined = {frozenset(arc[:2]) for arc in question.edges}  # No event is a loop.
        yield from (pair for pair in combinations(range(size), 2) if frozenset(pair) not in joined)
        if question.is_ordered:
            return
        named = question.elements_with("color", are_edges=True)
        for (i, first), (j, second) in combinations(enumerate(question.edges, size), 2):
            may_share_an_event = question.counts_events and {*first[:2]} == {*second[:2]}
            if may_share_an_event or (first == second and {i, j} <= named):
                yield i, j

    def _absences(self) -> Iterator[Test]:
        """An edge that is forbidden must be absent from the simple graph, and so at all times."""
        for arc in self.question.absent if self._marks else ():
            assert self._marks
            keys = self._marks.keys(EdgeKind(arc.color, int(arc.directed)))
            yield Test(frozenset(arc[:2]), partial(_is_absent, keys, arc.tail, arc.head))


def warn_of_no_vertex(ids: list[str]) -> None:
    warn(f"the graph has no vertex {ids[0]!r:.60} with an edge, so nothing matches it")


def _is_absent(keys: Ints, tail: int, head: int, matches: Numbers) -> Bools:
    wanted = matches[:, tail].astype(np.int64) << 32 | matches[:, head]
    return np.asarray(np.searchsorted(keys, wanted) == np.searchsorted(keys, wanted, "right"))
