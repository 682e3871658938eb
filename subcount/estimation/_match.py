"""A copy of a pattern with the events that make it up."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

from subcount.events._binding import Binding
from subcount.events._lists import Numbers
from subcount.graphs._attributes import Attribute
from subcount.graphs._graph import Graph

_BATCH = 1 << 10


class Match(tuple[Hashable, ...]):
    """The ids of a copy's vertices, as a tuple that also tells of its events.

    Attributes:
        vertices: The ids by the names of the pattern's vertices.
        rows: For each of the pattern's edges as written, its event's place among the source's rows,
            from 0. Loops and light rows count, and a header doesn't. It is ``None`` unless the
            question counts events.
        times: Each event's time, or ``None``. A date is a ``datetime`` with no zone, in UTC if the
            source gave zones.
        attributes: For each vertex and edge by name, a dict of what the graph keeps of it. An edge
            with no name is called by its place, as ``"edge1"`` is.
        value: Its `value`, if the question has one, and otherwise ``None``.
    """

    vertices: dict[str, Hashable]
    rows: tuple[int, ...] | None
    times: tuple[Any, ...] | None
    attributes: dict[str, dict[str, Any]]
    value: float | None

    def to_dict(self) -> dict[str, Any]:
        """All of that as one flat row: ``a``, ``a.age``, ``x.row``, ``x.time`` and so on."""
        row: dict[str, Any] = dict(self.vertices)
        for edge, (name, attributes) in enumerate(self.attributes.items(), -len(self)):
            kept = {"row": self.rows, "time": self.times} if edge >= 0 else {}
            fields = {field: own[edge] for field, own in kept.items() if own} | attributes
            row |= {f"{name}.{field}": own for field, own in fields.items()}
        return row | ({} if self.value is None else {"_" * ("value" in row) + "value": self.value})


class MatchMaker:
    """Turns the matches of a search into the user's ids, rows, times and attributes.

    Attributes:
        names: Those of the question's elements.
        fields: For each element, what the graph keeps of it.
    """

    def __init__(self, binding: Binding, graph: Graph) -> None:
        self._binding, self._graph, question = binding, graph, binding.question
        self._events = events = binding.facts.events if question.counts_events else None
        self.names = [
            name or f"edge{at - question.size + 1}" for at, name in enumerate(question.names)
        ]
        of_edges: dict[str, Attribute] = dict(events.attributes) if events else {}
        of_vertices = {name: own for name, own in binding.facts.of_vertices.items() if name != "id"}
        self.fields = [of_vertices] * question.size + [of_edges] * len(question.edges)
        if (events and events.colors is not None) or question.elements_with(
            "color", are_edges=True
        ):
            color = {"color": binding.facts.edge_field("color", question.counts_events)}
            named = question.elements_with("color", are_edges=True)
            for element in range(question.size, len(self.names)):
                self.fields[element] = of_edges | (color if events or element in named else {})

    def made(self, matches: Numbers) -> Iterator[Match]:
        """They are made a few at a time, since a caller may want only the first."""
        for start in range(0, len(matches), _BATCH):
            yield from self._made(matches[start : start + _BATCH])

    def _made(self, matches: Numbers) -> Iterator[Match]:
        size, events = self._binding.question.size, self._events
        numbers, none = matches[:, size:-1], [None] * len(matches)
        rows = none if events is None else list(map(tuple, events.rows[numbers].tolist()))
        times: list[Any] = none
        if events is not None and events.times is not None:
            times = list(map(tuple, Attribute(events.times[numbers]).tolist()))
        values = self._binding.values(matches)
        columns = {
            name: {field: own.take(matches[:, element]).tolist() for field, own in fields.items()}
            for element, (name, fields) in enumerate(zip(self.names, self.fields, strict=True))
        }
        for at, ids in enumerate(self._graph._ids_of(matches[:, :size]).tolist()):
            match = Match(ids)
            match.vertices = dict(zip(self.names, ids, strict=False))
            match.rows = rows[at]
            match.times = times[at]
            match.attributes = {
                name: {field: own[at] for field, own in fields.items()}
                for name, fields in columns.items()
            }
            match.value = None if values is None else values[at].item()
            yield match
