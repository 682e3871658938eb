"""The graph as users hold it, and how one is built in memory."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, Vertices, distinct
from subcount._errors import one_of
from subcount._refusals import require
from subcount._tables import frame
from subcount._text import mark_text
from subcount._warnings import warn
from subcount.graphs._adjacency import Adjacency, adjacency_from_keys, merge_repeats, renumber
from subcount.graphs._attributes import Attribute
from subcount.graphs._collector import Collector, ColoredEdges, Tags
from subcount.graphs._events import Events
from subcount.graphs._mark_index import EdgeKind, MarkIndex
from subcount.graphs._options import ReadOptions
from subcount.graphs._vocabulary import NO_MARK

_MOST_EDGELESS = 10_000_000  # A header may state billions.


class Graph:
    """A graph with no loops. Make one with `load`, and reuse it across calls.

    Attributes:
        num_vertices: The vertices that have an edge, and any that the source lists or counts.
        num_edges: The edges, with repeats merged. With ``directed=True``, the arcs.
        directed: Whether the directions of the edges are known.
        report: One line on what was read.
    """

    num_vertices: int
    directed: bool
    report: str
    _num_pairs: int
    _counts_arcs: bool
    # The ids that a header or `num_vertices` implies. The adjacency lacks those with no edge.
    _stated_ids: Sequence[Any] = ()

    @cached_property
    def num_edges(self) -> int:
        if not self._counts_arcs:
            return self._num_pairs
        rows = self._colored_edges().rows.astype(np.int64)
        return len(distinct(rows[:, 0] << 32 | rows[:, 1]))

    @property
    def num_events(self) -> int | None:
        """The rows that were kept with their times or attributes, or ``None`` if none were."""
        return None if self._events is None else len(self._events)

    def to_frame(self, per: str = "edge") -> Any:
        """Return what was loaded as a pandas frame, with a row `per` edge, vertex or event.

        Args:
            per: ``"edge"`` gives ``source``, ``target`` and any ``color``, with a row for each arc
                if the graph is directed, and for each colour. ``"vertex"`` gives ``vertex``,
                ``degree``, and any ``label`` and attributes. ``"event"`` gives the rows that `load`
                kept for ``time`` or ``attributes``, in the order of time, each with its ``row`` in
                the source.

        Examples:
            >>> from subcount import load
            >>> load([("ann", "bo"), ("bo", "ann")]).to_frame("vertex")
              vertex  degree
            0    ann       1
            1     bo       1
        """
        from subcount.graphs._export import edge_columns, event_columns, vertex_columns

        makers = {"edge": edge_columns, "vertex": vertex_columns, "event": event_columns}
        return frame(makers[one_of("per", per, list(makers))](self))

    def to_networkx(self) -> Any:
        """Return what was loaded as a networkx graph, which is directed if this one is.

        Vertices have their ``label`` and attributes, and edges their ``color``. It is a multigraph
        if an edge has several colours, or if events were kept. Each event is then an edge, with its
        ``time`` and attributes.
        """
        from subcount.graphs._export import as_networkx

        return as_networkx(self)

    @cached_property
    def _events(self) -> Events | None:
        return None

    @cached_property
    def _vertex_attributes(self) -> Mapping[str, Attribute]:
        return {}

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        """What searches among the events have built, for later ones to use."""
        return {}

    def _events_for(self, counts_events: bool, needs_times: bool) -> Events:
        """Return the events, or unless a question `counts_events`, those of the simple graph."""
        events = self._events if counts_events else self._simple_edges
        require("graph", "times", not needs_times or getattr(events, "times", None) is not None)
        require("graph", "edge attributes", events is not None)
        assert events is not None
        return events

    @cached_property
    def _simple_edges(self) -> Events:
        """An event with no time for each edge or arc, or for each of its colours."""
        index, (rows, _) = self._mark_index, self._colored_edges()
        rows = rows[np.array([text is not None for text in index.color_texts])[rows[:, 2]]]
        keys = index.keys(EdgeKind(NO_MARK if len(rows) else None, int(self.directed)))
        blank = np.column_stack((keys >> 32, keys & 0xFFFFFFFF, 0 * keys)).astype(np.uint32)
        blank = blank if self.directed else blank[blank[:, 0] < blank[:, 1]]
        tails, heads, colors = np.concatenate((rows, blank)).T.copy()
        return Events(tails, heads, 0 * tails, None, colors if len(rows) else None)

    @cached_property
    def _mark_index(self) -> MarkIndex:
        return MarkIndex(self._adjacency, self._labels(), *self._colors_and_rows(), self.directed)

    def _colors_and_rows(self) -> tuple[NDArray[Any], Callable[[], Vertices]]:
        """Return the two parts of `_colored_edges`, the rows as a function that gives them."""
        rows, colors = self._colored_edges()
        return colors, rows.view

    @property
    def _adjacency(self) -> Adjacency:
        raise NotImplementedError

    def _ids_of(self, ranks: NDArray[Any]) -> NDArray[Any]:
        raise NotImplementedError

    def _every_id(self) -> NDArray[Any]:
        """The ids by rank, and then any that only a header, or the size of a matrix, speaks of."""
        ids = self._ids_of(np.arange(self._adjacency.num_vertices))
        if not (lacking := self.num_vertices - len(ids)):
            return ids
        if lacking <= _MOST_EDGELESS:
            known = set(ids.tolist())
            if len(found := [one for one in self._stated_ids if one not in known]) == lacking:
                is_numbered = ids.dtype != object and all(type(one) is int for one in found)
                return np.concatenate(
                    (ids, np.fromiter(found, ids.dtype if is_numbered else object))
                )
        warn(f"{lacking:,} vertices have no edge and no id, and so have no row")
        return ids

    def _labels(self) -> Tags | None:
        raise NotImplementedError

    def _colored_edges(self) -> ColoredEdges:
        raise NotImplementedError

    def _edge_keys(self, directed: bool = False) -> Ints:
        """Each arc, or each edge from its lower end, as ``from << 32 | to``, sorted."""
        if directed:
            return self._mark_index.keys(EdgeKind(None, 1))
        lists = self._adjacency
        owners = np.repeat(np.arange(lists.num_vertices), lists.degrees())
        return np.asarray((owners << 32 | lists.neighbors)[owners < lists.neighbors])

    def _marks_held(self) -> list[str]:
        """Which of "labels" and "colors" it has. This builds no index."""
        labels, colors = self._labels(), self._colors_and_rows()[0]
        has_colors = any(mark_text(color) is not None for color in colors)
        return ["labels"] * bool(labels and len(labels.values)) + ["colors"] * has_colors

    def __repr__(self) -> str:
        events = "" if self.num_events is None else f", from {self.num_events:,} events"
        edges = f"{self.num_edges:,} {'arcs' if self._counts_arcs else 'edges'}"
        return f"<Graph of {self.num_vertices:,} vertices and {edges}{events}>"


class MemoryGraph(Graph):
    """The graph of the edges that `read` gives to a collector of some `kind`."""

    def __init__(
        self,
        read: Callable[[Collector], None],
        options: ReadOptions,
        kind: Callable[..., Collector] = Collector,
    ) -> None:
        batches: list[Ints] = []
        colored = [np.empty((0, 3), np.uint32)]
        collector = kind(batches, colored, options)
        read(collector)

        keys = np.empty(sum(map(len, batches)), np.int64)
        stop = len(keys)
        while batches:  # Each batch is freed as soon as it is copied.
            start = stop - len(batches[-1])
            keys[start:stop], stop = batches.pop(), start
        keys.sort()
        degrees = np.zeros(collector.vertex_numbers, np.uint32)
        keys = keys[: merge_repeats(keys, degrees)]
        ranking = collector.rank(degrees.astype(np.int64))
        renumber(keys, ranking.ranks)
        keys.sort()

        self._lists = adjacency_from_keys(keys, ranking.degrees)
        self._ids, self._tags = ranking.ids, ranking.labels
        rows = np.concatenate(colored)
        rows[:, :2] = ranking.ranks[rows[:, :2]]
        self._colors = ColoredEdges(rows, collector.color_values())
        self.num_vertices, self._num_pairs = ranking.num_vertices, len(keys)
        self.directed, self._counts_arcs = collector.directed, options.directed
        self._stated_ids = collector.stated_ids
        self._events, self._vertex_attributes = collector.details(ranking)
        self.report = collector.report(self.num_vertices, len(keys), self._events)

    @property
    def _adjacency(self) -> Adjacency:
        return self._lists

    def _ids_of(self, ranks: NDArray[Any]) -> NDArray[Any]:
        return self._ids.take(ranks)

    def _labels(self) -> Tags | None:
        return self._tags

    def _colors_and_rows(self) -> tuple[NDArray[Any], Callable[[], Vertices]]:
        if self._events is None or self._events.times is None:
            return self._colors.values, self._colors.rows.view
        return self._colors.values, partial(self._events.arcs, self.directed)

    def _colored_edges(self) -> ColoredEdges:
        colors, rows = self._colors_and_rows()
        return ColoredEdges(rows(), colors)
