"""A graph in parts, as an oracle. A round of queries is one map over its shards."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._errors import GraphError, OptionError, OracleError, whole_number
from subcount._workers import Workers
from subcount.cluster._connect import connected
from subcount.graphs._collector import Collector, refuse_labels_on_sides
from subcount.graphs._graph import Graph, MemoryGraph
from subcount.graphs._options import ReadOptions, check_read_options
from subcount.graphs._parts import describe_parts, is_folder, list_parts
from subcount.graphs._tables import add_columns
from subcount.oracle._arguments import as_queries

if TYPE_CHECKING:
    from subcount.oracle._shuffle import Pool, Shuffled


class Parts:
    """An oracle on a folder of Parquet or text files, which no process has to hold.

    Opening it reads the parts once and regroups their edges by vertex, into temporary files. That
    drops loops, and merges repeats across parts. `count` does so for any folder; open one yourself
    to count several times. Use it in a ``with`` block, or call `close`.

    Args:
        folder: Every file in it, at any depth, is a part.
        client: A Dask client, a scheduler's address or ``"local"``. Without one, threads work.
        scratch: Where the temporary files go. On a cluster, every machine must see this and
            `folder` under the same paths. The system's temporary folder by default.
        threads: Without a client, how many threads. All cores by default.
        reading: The options of `load`, but for `num_vertices`. Colours and directions are kept in
            the temporary files, and `labels` in this process.

    Attributes:
        num_edges: The distinct edges. Two opposite arcs are one edge.
        report: One line on what was read.
        label: With `labels`, the oracle's query for the labels of vertices. Otherwise None.
        color: With a column of colours, the query for those of edges. Otherwise None.
        arc: With ``directed=True``, the query for arcs. Otherwise None.
    """

    num_vertices = None
    label: Callable[..., Any] | None = None
    color: Callable[..., Any] | None = None
    arc: Callable[..., Any] | None = None

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        client: Any = None,
        scratch: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        **reading: Any,
    ) -> None:
        from subcount.graphs.readers._labels import label_texts
        from subcount.oracle._part_marks import PartIds
        from subcount.oracle._shard_set import Scratch, ShardSet
        from subcount.oracle._shuffle import shuffle

        options = check_read_options(**reading)
        if options.num_vertices is not None:
            raise OptionError(
                "num_vertices doesn't apply to a graph in parts, whose vertices all have edges; "
                "leave it out, or use load or index"
            )
        if not is_folder(folder):
            raise GraphError(f"{folder} is not a folder of parts")
        labels = label_texts(options)  # A fault in them shows before a long wait.
        parts, self._client = list_parts(folder), client
        with ExitStack() as stack:
            cluster = stack.enter_context(connected(client))
            place = _new_folder(scratch)
            stack.callback(shutil.rmtree, place, ignore_errors=True)
            threads = None if threads is None else whole_number("threads", threads, 1)
            pool: Pool = cluster or stack.enter_context(Workers(threads))
            shuffled = shuffle(parts, replace(options, labels=None, label=None), place, pool)
            self._scratch = Scratch(place, pool, weakref.finalize(self, stack.pop_all().close))

        self._shards, self._shard_set = shuffled.shards, ShardSet(shuffled.shards, self._scratch)
        self._starts = np.cumsum([0, *(shard.arcs for shard in self._shards)])
        self.num_edges = int(self._starts[-1]) // 2
        self._vertices = sum(shard.vertices for shard in self._shards)
        self._ids = PartIds(shuffled.parts, self._scratch)
        try:
            self._keep_marks(shuffled, options, labels)
        except BaseException:
            self.close()
            raise
        rows = [part.rows for part in shuffled.parts]
        loops = sum(part.loops for part in shuffled.parts)
        self.report = (
            f"{describe_parts(len(parts), rows.count(0))}: {self._vertices:,} vertices, "
            f"{self.num_edges:,} edges, "
            f"{loops:,} loops dropped, {sum(rows) - loops - self.num_edges:,} duplicates merged"
        ) + "; directions kept" * options.directed
        logging.getLogger("subcount").info("Read %s", self.report)

    def _keep_marks(
        self, shuffled: Shuffled, options: ReadOptions, labels: dict[str | int, str | None] | None
    ) -> None:
        from subcount.oracle._part_marks import PartMarks

        by_vertex = {} if labels is None else self._labels_by_vertex(labels)
        marks = self._part_marks = PartMarks(shuffled, options.directed, by_vertex, self._scratch)
        if labels is not None:
            self.label = marks.label
        elif self._ids.sides_apart:
            self.label = self._ids.sides
        is_colored = any(part.colors is not None for part in shuffled.parts)
        if is_colored or options.color is not None or len(options.columns or ()) > 2:
            self.color = marks.color
        if options.directed:
            self.arc = marks.arc

    def _labels_by_vertex(self, labels: dict[str | int, str | None]) -> dict[int, str | None]:
        from subcount.graphs.readers._labels import check_labelled

        refuse_labels_on_sides(self._ids.sides_apart)
        numbers = self._ids.numbers(labels)
        rows = zip(numbers.tolist(), labels.values(), strict=True)
        found = dict(compress(rows, self.degree(numbers) > 0))
        check_labelled(list(labels), len(found), self._vertices)
        return found

    def close(self) -> None:
        """Delete the temporary files. A client that was given is left open."""
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Parts of {self._vertices:,} vertices and {self.num_edges:,} edges>"

    def degree(self, v: Any) -> Ints:
        return self._by_vertex("degree", *as_queries("degree", v))

    def neighbor(self, v: Any, i: Any) -> Ints:
        v, i = as_queries("neighbor", v, i)
        found = self._by_vertex("neighbor", v, i)
        for wrong in np.flatnonzero(found < 0)[:1]:
            raise OracleError(f"vertex {v[wrong]} has no neighbour at position {i[wrong]}")
        return found

    def pair(self, u: Any, v: Any) -> Bools:
        return self._by_vertex("pair", *as_queries("pair", u, v)).astype(np.bool_)

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        slots = rng.integers(self._starts[-1], size=count)
        order = np.argsort(slots)
        owners = np.searchsorted(self._starts, slots[order], side="right") - 1
        ends = np.empty((count, 2), np.int64)
        self._shard_set.ask("edges", owners, [slots[order] - self._starts[owners]], ends, order)
        return ends[:, 0], ends[:, 1]

    def _by_vertex(self, kind: str, *arguments: Ints) -> Ints:
        answers = np.full(len(arguments[0]), -1 if kind == "neighbor" else 0)
        self._shard_set.by_vertex(kind, arguments, answers)
        return answers

    def _ids_of(self, vertices: Ints) -> NDArray[Any]:
        """The ids that `load` would show for these vertex numbers, in an array of their shape."""
        return self._ids.ids(np.asarray(vertices, np.int64))

    def _whole(self, needs_labels: bool = False) -> Graph:
        """The graph with its marks, held. Its ids are the vertex numbers of these parts.

        Its sides take a look at every name, and so are labelled only if it `needs_labels`.
        """
        from subcount.oracle._shards import Shard

        self._scratch.check_open()
        marks = self._part_marks

        def read(collector: Collector) -> None:
            if not marks.directed:
                edges = [np.empty((0, 2), np.int64), *map(Shard.edges, self._shards)]
                add_columns(list(np.concatenate(edges).T), collector)
            marks.add_to(collector)
            if needs_labels and self._ids.sides_apart:
                vertices = collector.vertex_codes
                collector.relabel(vertices.tolist(), self._ids.sides(vertices))

        return MemoryGraph(read, ReadOptions(directed=marks.directed))


def _new_folder(scratch: str | os.PathLike[str] | None) -> Path:
    try:
        return Path(tempfile.mkdtemp(prefix=".subcount-", dir=scratch)).resolve()
    except OSError as error:
        raise OptionError(f"can't use {scratch} for scratch: {error.strerror}") from None
