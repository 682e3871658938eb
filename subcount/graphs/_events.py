"""What a graph keeps beside its simple edges: each row as an event, and chosen attributes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints, Vertices
from subcount._errors import GraphError
from subcount.graphs._attributes import Attribute
from subcount.graphs._cells import Cells, of_objects, typed
from subcount.graphs._columns import names_a_time
from subcount.graphs._options import ReadOptions
from subcount.graphs._times import Ticks, TimeCells, TimeReader

# An event's number must fit 32 bits with its sign, and so must one more.
MOST_EVENTS = 2**31 - 2


@dataclass(frozen=True, eq=False)
class Events:
    """The rows that are not loops, by rising time, and in the source's order where times are equal.

    An event's *number* is its place in these arrays.

    Attributes:
        tails: The vertex that each event leaves, as it was written.
        heads: The vertex that it reaches.
        rows: Its place among the source's rows, from 0.
        times: Numbers, or instants in UTC. None if no times were read.
        colors: 0 for no colour, or a position in the graph's colours plus 1. None if none has one.
        mutual: Which of them the source calls undirected, in a directed graph. None if none is.
        attributes: The other columns that were kept, by name.
        time_name: What the source calls the times.
    """

    tails: Vertices
    heads: Vertices
    rows: Vertices
    times: NDArray[Any] | None = None
    colors: Vertices | None = None
    mutual: Bools | None = None
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    time_name: str = "time"

    def __len__(self) -> int:
        return len(self.tails)

    def take(self, numbers: Ints, tails: Ints, heads: Ints) -> Events:
        """Return these events, whose numbers must rise by time, between vertices numbered anew."""
        arrays = self.rows, self.times, self.colors, self.mutual
        taken: Any = (None if own is None else own[numbers] for own in arrays)
        attributes = {name: own.take(numbers) for name, own in self.attributes.items()}
        ends = tails.astype(np.uint32), heads.astype(np.uint32)
        return replace(Events(*ends, *taken), attributes=attributes, time_name=self.time_name)

    def arcs(self, directed: bool) -> Vertices:
        """Return the rows of the graph's `ColoredEdges`."""
        colors = np.zeros(len(self), np.uint32) if self.colors is None else self.colors
        rows = np.column_stack((self.tails, self.heads, colors))
        if self.mutual is not None:
            return np.concatenate((rows, rows[self.mutual][:, [1, 0, 2]]))
        return rows if directed else rows[colors > 0]

    @cached_property
    def ticks(self) -> Ticks:
        assert self.times is not None
        return Ticks.of(self.times)


class Kept(NamedTuple):
    """The cells of a batch of rows that go with their edges.

    Attributes:
        rows: Each one's place among the source's rows.
        times: Their times, if those are read.
        attributes: The cells of the other columns that are kept, by name.
    """

    rows: Ints
    times: TimeCells | None
    attributes: Mapping[str, Cells]


class EventLog:
    """Gathers the events and the attributes of a source, by its collector's vertex numbers.

    Attributes:
        names_met: The attributes that some vertex or edge has been seen to have.
        time_name: The column or attribute of the times, once it is known.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._options, self._rows_met = options, 0
        self.names_met: set[str] = set()
        self.time_name = options.time if isinstance(options.time, str) else None
        # The batches of tails, heads, rows, colours and mutual edges, which leave out the loops.
        self._arrays: list[list[NDArray[Any]]] = [[np.empty(0, np.uint32)] for _ in range(4)]
        self._arrays.append([np.empty(0, np.bool_)])
        self._are_edges = [np.empty(0, np.bool_)]
        self._times: list[TimeCells] = []
        self._of_edges: dict[str, list[tuple[int, Cells]]] = defaultdict(list)
        self._of_vertices: dict[str, list[tuple[Vertices, Cells]]] = defaultdict(list)
        self._count = 0

    def expect(self, time_name: str, attributes: Iterable[str]) -> None:
        """Note a table's columns, which it has even if it has no rows."""
        self.time_name = time_name or self.time_name
        for name in attributes:
            self._of_edges.setdefault(name, [])

    def next_rows(self, count: int) -> Ints:
        """Return the places of the source's next rows, whether or not they will be kept."""
        self._rows_met += count
        return np.arange(self._rows_met - count, self._rows_met)

    def attributes_in(self, records: Sequence[Mapping[Any, Any]]) -> dict[str, Cells]:
        """Return the cells of the attributes that are asked for, and that some record has."""
        found = {}
        for name, key in self._options.attributes or ():
            if any(key in own for own in records):
                found[name or str(key)] = of_objects([own.get(key) for own in records])
        return found

    def kept_in(self, edges: Sequence[tuple[Any, Any, Mapping[Any, Any]]], rows: Ints) -> Kept:
        """Return what is kept of edges that each have two ids and their attributes."""
        records, times = [own for _, _, own in edges], None
        if self._options.keeps_times:
            key = (
                self._options.time if self._options.time is not None else self._time_key(records[0])
            )
            ends = [edge[:2] for edge in edges]
            cells = typed(of_objects([own.get(key) for own in records]))
            times = TimeCells(cells, lambda at: f"the edge {ends[at]!r:.80}, attribute {key!r}")
        return Kept(rows, times, self.attributes_in(records))

    def _time_key(self, record: Mapping[Any, Any]) -> str:
        if not self.time_name:
            keys = [key for key in record if isinstance(key, str) and names_a_time(key)]
            if "time" not in keys and len(keys) != 1:
                raise GraphError(
                    "the question is about times, and it can't be told which attribute of the "
                    "edges has them; name it with --time (in Python, with time= in load)"
                )
            self.time_name = "time" if "time" in keys else keys[0]
        return self.time_name

    def add_edges(self, ends: Vertices, colors: Vertices, mutual: Bools, kept: Kept) -> None:
        if self._rows_met > MOST_EVENTS:
            raise GraphError(f"times and attributes can be kept for at most {MOST_EVENTS:,} rows")
        is_edge = ends[:, 0] != ends[:, 1]
        arrays = ends[:, 0], ends[:, 1], kept.rows.astype(np.uint32), colors, mutual
        for batches, array in zip(self._arrays, arrays, strict=True):
            # Most sources have no colours or mutual edges, and those then take no room.
            own = array[is_edge]
            batches.append(own if own.any() else np.broadcast_to(own[:1], len(own)))
        self._are_edges.append(is_edge)
        self._times += [kept.times] if kept.times else []
        for name, cells in kept.attributes.items():
            self._of_edges[name].append((self._count, cells))
        self._count += len(ends)
        self.names_met |= kept.attributes.keys()

    @property
    def has_events(self) -> bool:
        return self._options.keeps_times or bool(self._of_edges)

    def add_vertices(self, numbers: Vertices, attributes: Mapping[str, Cells]) -> None:
        for name, cells in attributes.items():
            self._of_vertices[name].append((numbers, cells))
        self.names_met |= attributes.keys()

    def check(self, source: str, has_edges: bool) -> None:
        """Call once all is read. Whatever was asked for by name must have been met."""
        options = self._options
        asked = [
            name for name, _ in options.attributes or () if name and name not in self.names_met
        ]
        if has_edges and asked:
            raise GraphError(f"nothing in this {source} has the attribute {asked[0]!r}")
        if has_edges and options.keeps_times and not self._times:
            raise GraphError(
                f"this {source} has no times; only tables and attributes can hold them"
            )

    def events(self, ranks: Vertices) -> Events | None:
        """Return the events with their vertices' `ranks`, or None if edges have nothing kept."""
        if not self.has_events:
            return None
        are_edges, times, order = np.concatenate(self._are_edges), None, None
        edges = slice(None) if are_edges.all() else are_edges
        if self._options.keeps_times:
            times = TimeReader(self._options.dates).read_all(self._times)[edges]
            self._times.clear()
            if (times[1:] < times[:-1]).any():
                order = np.argsort(times, kind="stable")
                times = times[order]
        in_order = slice(None) if order is None else order
        for ends in self._arrays[:2]:
            for at, batch in enumerate(ends):
                ends[at] = ranks.take(batch)

        def whole(batches: list[NDArray[Any]]) -> NDArray[Any]:
            array = np.concatenate(batches)
            batches.clear()
            return array[in_order]

        tails, heads, rows = map(whole, self._arrays[:3])
        colors, mutual = (whole(own) if any(map(np.any, own)) else None for own in self._arrays[3:])
        attributes = {
            name: self._of_edge(name).take(edges).take(in_order) for name in list(self._of_edges)
        }
        return Events(
            tails, heads, rows, times, colors, mutual, attributes, self.time_name or "time"
        )

    def _of_edge(self, name: str) -> Attribute:
        """Return an attribute for each row, loops too. A batch of edges may have lacked it."""
        starts, batches = zip(
            *self._of_edges.pop(name) or [(0, np.empty(0, np.int64))], strict=True
        )
        found = Attribute.of(batches, name, self._options.dates)
        if len(found.values) == self._count:
            return found
        rows = [np.arange(at, at + len(own)) for at, own in zip(starts, batches, strict=True)]
        return found.scattered(np.concatenate(rows), self._count)

    def vertex_attributes(self, ranks: Vertices, size: int) -> dict[str, Attribute]:
        """Return each attribute by rank, for `size` vertices. A later value replaces an earlier."""
        attributes = {}
        for name, batches in self._of_vertices.items():
            numbers, cells = zip(*batches, strict=True)
            found = Attribute.of(cells, name, self._options.dates)
            attributes[name] = found.scattered(ranks[np.concatenate(numbers)], size)
        return attributes
