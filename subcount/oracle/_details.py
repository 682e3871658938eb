"""Queries about the attributes of vertices and the events of pairs, and what answers them.

Asking for a vertex's attributes is charged as a degree query, and for a pair's events as a pair.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount._errors import GraphError, OracleError
from subcount._text import mark_text
from subcount._warnings import warn
from subcount.graphs._attributes import Attribute, marks_as_attribute
from subcount.graphs._cells import of_objects
from subcount.graphs._events import Events
from subcount.graphs._graph import Graph
from subcount.graphs._times import TimeCells, TimeReader
from subcount.oracle._ledger import Ledger
from subcount.oracle._marks import OracleMarks
from subcount.patterns._conditional import ConditionalQuestion


class Excerpt(NamedTuple):
    """What a source has said of some vertices, which it numbers from 0 in the order asked.

    Attributes:
        of_vertices: Their fields, by name.
        events: Those between the pairs that were asked about, or None if the question needs none.
        colors: The text of each code in the events' colours, with None first.
    """

    of_vertices: dict[str, Attribute]
    events: Events | None = None
    colors: Sequence[str | None] = (None,)


class DetailSource(ABC):
    """It gives what one question needs."""

    def __init__(self, question: ConditionalQuestion) -> None:
        self._question = question
        self._needs_label = bool(question.elements_with("label", are_edges=False))
        self.queries_per_vertex = self._needs_label + bool(question.vertex_attributes)
        self.queries_per_pair = int("edge attributes" in question.needs)

    @abstractmethod
    def ask(self, vertices: Ints, pairs: Ints, ledger: Ledger) -> Excerpt:
        """The `pairs` are distinct rows of two places in `vertices`, the lesser first."""

    @abstractmethod
    def vertices_called(self, ids: list[str]) -> Ints:
        """Return the vertices that have these ids. That takes no query."""


class HeldDetails(DetailSource):
    def __init__(self, graph: Graph, question: ConditionalQuestion) -> None:
        super().__init__(question)
        self._graph, self._fields = graph, _fields_of_vertices(graph, question)
        self._events = None
        if self.queries_per_pair:
            self._events = events = graph._events_for(question.counts_events, question.needs_times)
            if (key := ("by pair", question.counts_events)) not in graph._kept:
                keys = _pair_keys(events.tails, events.heads)
                order = np.argsort(keys, kind="stable")
                graph._kept[key] = keys[order], order
            self._keys, self._order = graph._kept[key]

    def ask(self, vertices: Ints, pairs: Ints, ledger: Ledger) -> Excerpt:
        ledger.charge("degree", self.queries_per_vertex * len(vertices))
        ledger.charge("pair", self.queries_per_pair * len(pairs))
        if (events := self._events) is None:
            return Excerpt(self._of_vertices(vertices))
        wanted = _pair_keys(*vertices[pairs].T)
        starts, stops = (np.searchsorted(self._keys, wanted, side) for side in ("left", "right"))
        sizes = stops - starts
        owners = np.repeat(np.arange(len(pairs)), sizes)
        numbers = self._order[np.arange(len(owners)) + (stops - np.cumsum(sizes))[owners]]
        rising = np.argsort(numbers)
        numbers, (first, second) = numbers[rising], pairs[owners[rising]].T
        goes_on = events.tails[numbers] == vertices[first]
        found = events.take(
            numbers, np.where(goes_on, first, second), np.where(goes_on, second, first)
        )
        return Excerpt(self._of_vertices(vertices), found, _color_texts(self._graph, events))

    def _of_vertices(self, vertices: Ints) -> dict[str, Attribute]:
        return {name: own.take(vertices) for name, own in self._fields.items()}

    def vertices_called(self, ids: list[str]) -> Ints:
        return np.flatnonzero(self._fields["id"].is_among(ids))


def whole_excerpt(graph: Graph, question: ConditionalQuestion) -> Excerpt:
    """Return all that a graph has for a question, in its own numbers, with no query."""
    events = graph._events_for(question.counts_events, question.needs_times)
    return Excerpt(_fields_of_vertices(graph, question), events, _color_texts(graph, events))


def _fields_of_vertices(graph: Graph, question: ConditionalQuestion) -> dict[str, Attribute]:
    found = dict(graph._vertex_attributes)
    if question.elements_with("id", are_edges=False):
        found["id"] = Attribute.as_given(graph._ids_of(np.arange(graph._adjacency.num_vertices)))
    if question.elements_with("label", are_edges=False):
        index = graph._mark_index
        found["label"] = marks_as_attribute(index.label_texts).take(index.labels)
    return found


def _color_texts(graph: Graph, events: Events) -> list[str | None]:
    return [None] if events.colors is None else graph._mark_index.color_texts


def _pair_keys(u: Any, v: Any) -> Ints:
    return np.asarray(np.minimum(u, v).astype(np.int64) << 32 | np.maximum(u, v))


class OracleDetails(DetailSource):
    """The optional members of an oracle: vertex_attributes and edge_attributes."""

    def __init__(self, source: Any, question: ConditionalQuestion) -> None:
        super().__init__(question)
        self._marks = OracleMarks(source, question)
        self._num_vertices = getattr(source, "num_vertices", None)
        self._times, self._checked = TimeReader(None), set[tuple[str, str]]()
        self.queries_per_pair *= 1 + self._marks.shows("directions")

    def ask(self, vertices: Ints, pairs: Ints, ledger: Ledger) -> Excerpt:
        question, found = self._question, {"id": Attribute(vertices)}
        if self._needs_label:
            found["label"] = marks_as_attribute(
                list(map(mark_text, self._marks.call("label", ledger, vertices)))
            )
        if question.vertex_attributes:
            records = [own or {} for own in self._marks.call("vertex_attributes", ledger, vertices)]
            found |= self._attributes(records, question.vertex_attributes, "vertex_attributes")
        if not self.queries_per_pair:
            return Excerpt(found)
        if self._marks.shows("directions"):
            pairs = np.concatenate((pairs, pairs[:, ::-1]))
        answers = self._marks.call("edge_attributes", ledger, *vertices[pairs].T)
        listed = [
            own if isinstance(own, list | tuple) else [] if own is None else [own]
            for own in answers
        ]
        records = [record for own in listed for record in own]
        attributes = self._attributes(records, question.edge_attributes, "edge_attributes")
        tails, heads = np.repeat(pairs, list(map(len, listed)), axis=0).T
        texts: dict[str | None, int] = {None: 0}
        codes = [texts.setdefault(mark_text(own.get("color")), len(texts)) for own in records]
        times, order = None, np.arange(len(records))
        if question.needs_times:
            times = self._times_of(records, vertices[tails], vertices[heads])
            order = np.argsort(times, kind="stable")
        events = Events(
            tails,
            heads,
            order.astype(np.uint32),
            times,
            np.array(codes, np.uint32),
            None,
            attributes,
        )
        return Excerpt(found, events.take(order, tails[order], heads[order]), list(texts))

    def _times_of(self, records: list[Any], tails: Ints, heads: Ints) -> Any:
        cells = of_objects([own.get("time") for own in records])
        try:
            return self._times.read(
                TimeCells(cells, lambda at: f"the time of ({tails[at]}, {heads[at]})")
            )
        except GraphError as error:
            raise OracleError(f"the oracle's edge_attributes gave {error}") from None

    def vertices_called(self, ids: list[str]) -> Ints:
        numbers = {int(own) for text in ids if (own := mark_text(text) or "").isdecimal()}
        limit = 1 << 63 if self._num_vertices is None else self._num_vertices
        return np.array(sorted(own for own in numbers if own < limit), np.int64)

    def _attributes(
        self, records: Sequence[Any], names: list[str], member: str
    ) -> dict[str, Attribute]:
        """A record that lacks a name has NULL there. If all the first do, it may be misspelt."""
        for record in records:
            if not isinstance(record, Mapping):
                raise OracleError(f"the oracle's {member} must give dicts, not {record!r:.80}")
        for name in (name for name in names if records and (member, name) not in self._checked):
            self._checked.add((member, name))
            if not any(name in own for own in records):
                warn(
                    f"the oracle's first {member} lack {name!r}, which is NULL where it is missing"
                )
        columns = (of_objects([own.get(name) for own in records]) for name in names)
        return dict(zip(names, map(Attribute.as_given, columns), strict=True))
