"""Build a store. Memory holds a few numbers for each vertex; the edges are sorted on disk."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, Vertices
from subcount._errors import GraphError, OptionError
from subcount._files import replacing
from subcount.graphs._adjacency import merge_repeats, renumber
from subcount.graphs._collector import Collector, Tags
from subcount.graphs._graph import Graph
from subcount.graphs._load import open_source
from subcount.graphs._options import ReadOptions, check_read_options
from subcount.graphs._overwrites import is_same_file, refuse_overwrites
from subcount.graphs.store._details import write_details
from subcount.graphs.store._file import StoreWriter, is_store
from subcount.graphs.store._spill import ExternalSort, Spill
from subcount.graphs.store._stored_graph import StoredGraph
from subcount.graphs.store._values import write_values

_PIECE = 1 << 20


def index(source: Any, store: str | os.PathLike[str], **options: Any) -> Graph:
    """Write a graph to a store, which `load` and `count` then open at once, and return it opened.

    `source` and the options are those of `load`. The graph may be larger than memory: scratch
    files go beside `store`. An existing store is replaced only once the new one is whole, and any
    other existing file is left alone. So is a store that is its own source.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     index("example:karate", pathlib.Path(folder, "karate.subcount")).num_edges
        78
    """
    if not isinstance(store, str | os.PathLike):
        raise OptionError(f"store must be a path, not {store!r:.80}")
    checked, path = check_read_options(**options), Path(store).resolve()
    try:
        if path.exists() and not is_store(path) and (not path.is_file() or path.stat().st_size):
            raise GraphError(f"{store} exists and is not a store; remove it or choose another name")
        is_path = isinstance(source, str | os.PathLike)
        is_own_source = is_path and is_same_file(source, path) and is_store(path)
        refuse_overwrites([store], [None if is_own_source else source, checked.labels])
        opened = open_source(source, checked)
        if is_own_source and isinstance(opened, Graph):
            return opened
        with ExitStack() as stack:

            def scratch() -> IO[bytes]:
                return stack.enter_context(tempfile.TemporaryFile(dir=path.parent))

            write: Callable[[StoreWriter], None]
            if isinstance(opened, Graph):
                write = partial(_write_graph, opened)
            else:
                write = _Sorted(opened, checked, scratch).write
            with replacing(path) as file:
                write(StoreWriter(file))
    except OSError as error:
        raise GraphError(f"can't write the store {store}: {error.strerror or error}") from None
    return StoredGraph(path)


def _write_graph(graph: Graph, store: StoreWriter) -> None:
    offsets, upper, neighbors = graph._adjacency
    store.write("neighbors", "<u4", [neighbors])
    rows, colors = graph._colored_edges()
    store.write("colored_edges", "<u4", [rows])
    ids = graph._ids_of(np.arange(len(upper)))
    _write_vertices(store, offsets, upper, ids, graph._labels(), colors)
    report = graph.report.removeprefix("store of ")
    details = write_details(store, graph._events, graph._vertex_attributes)
    _finish(store, graph.num_vertices, graph._stated_ids, graph.directed, report, details)


def _finish(
    store: StoreWriter,
    num_vertices: int,
    stated_ids: Sequence[Any],
    directed: bool,
    report: str,
    details: dict[str, Any],
) -> None:
    facts = {"num_vertices": num_vertices, "directed": directed, "report": report}
    if isinstance(stated_ids, range) and len(stated_ids) == num_vertices:
        facts["first_id"] = stated_ids.start
    store.finish(facts | details, 2 if details else 1)


def _write_vertices(
    store: StoreWriter,
    offsets: Ints,
    upper: Ints,
    ids: NDArray[Any],
    labels: Tags | None,
    colors: NDArray[Any],
) -> None:
    store.write("offsets", "<i8", [offsets])
    store.write("upper", "<i8", [upper])
    write_values(store, "ids", ids)
    write_values(store, "color_values", colors)
    if labels:
        store.write("labels", "<u4", [labels.codes])
        write_values(store, "label_values", labels.values)


class _Sorted:
    """One sort merges repeats and gives the degrees. A second orders both listings by rank."""

    def __init__(
        self,
        read: Callable[[Collector], None],
        options: ReadOptions,
        scratch: Callable[[], IO[bytes]],
    ) -> None:
        listed, distinct = ExternalSort(scratch()), Spill(scratch(), np.int64)
        self._colored = Spill(scratch(), np.uint32)
        collector = Collector(listed, self._colored, options)
        read(collector)

        degrees = np.zeros(collector.vertex_numbers, np.uint32)
        for part in listed.drain():
            keys = part[: merge_repeats(part, degrees)]
            for start in range(0, len(keys), _PIECE):
                distinct.append(keys[start : start + _PIECE])
        self._ranking = ranking = collector.rank(degrees.astype(np.int64))
        self._colors, self._directed = collector.color_values(), collector.directed
        self._details, num_edges = collector.details(ranking), int(ranking.degrees.sum()) // 2
        self._report = collector.report(ranking.num_vertices, num_edges, self._details[0])
        self._stated_ids = collector.stated_ids
        del collector, degrees

        self._arcs = ExternalSort(scratch())
        self._lower_degrees = np.zeros(len(ranking.degrees), np.int64)
        for keys in distinct.drain():
            renumber(keys, ranking.ranks)
            higher = keys & 0xFFFFFFFF
            np.add.at(self._lower_degrees, higher, 1)
            self._arcs.append(keys)
            self._arcs.append(higher << 32 | keys >> 32)

    def write(self, store: StoreWriter) -> None:
        ranking = self._ranking
        store.write("neighbors", "<u4", (arcs.astype(np.uint32) for arcs in self._arcs.drain()))
        store.write("colored_edges", "<u4", self._ranked_colors())
        offsets = np.concatenate(([0], np.cumsum(ranking.degrees)))
        upper = offsets[:-1] + self._lower_degrees
        _write_vertices(store, offsets, upper, ranking.ids, ranking.labels, self._colors)
        facts = self._stated_ids, self._directed, self._report
        _finish(store, ranking.num_vertices, *facts, write_details(store, *self._details))

    def _ranked_colors(self) -> Iterator[Vertices]:
        if (events := self._details[0]) is not None and events.times is not None:
            yield events.arcs(self._directed)
        for flat in self._colored.drain():
            rows = flat.reshape(-1, 3)
            rows[:, :2] = self._ranking.ranks[rows[:, :2]]
            yield rows
