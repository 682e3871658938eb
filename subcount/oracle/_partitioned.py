"""A graph in parts, as an oracle. A round of queries is one map over its shards."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
import weakref
from contextlib import ExitStack
from functools import partial
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._errors import GraphError, OptionError, OracleError, whole_number
from subcount._workers import Workers
from subcount.cluster._connect import connected
from subcount.graphs._graph import Graph, MemoryGraph
from subcount.graphs._options import ReadOptions, check_read_options
from subcount.graphs._parts import describe_parts, is_folder, list_parts
from subcount.graphs._tables import add_columns
from subcount.oracle._arguments import as_queries
from subcount.oracle._shards import Shard, keys_of
from subcount.oracle._shuffle import Pool, shuffle

# An array of these is sent far faster than as many objects.
_SHARD_ROW = np.dtype([("name", "S16"), ("first_key", "u8"), ("vertices", "i8"), ("arcs", "i8")])


class _Task(NamedTuple):
    """`cuts` divides the queries among the shards."""

    shards: NDArray[Any]
    cuts: Ints
    queries: list[Ints]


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
        reading: The options of `load`. Labels, colours and directions are not kept.

    Attributes:
        num_edges: The distinct edges.
        report: One line on what was read.
    """

    num_vertices = None

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        client: Any = None,
        scratch: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        **reading: Any,
    ) -> None:
        options = check_read_options(**reading)
        if options.directed:
            raise OptionError("a graph in parts keeps no directions; use load or index for those")
        if not is_folder(folder):
            raise GraphError(f"{folder} is not a folder of parts")
        parts, self._client = list_parts(folder), client
        with ExitStack() as stack:
            cluster = stack.enter_context(connected(client))
            place = self._place = _new_folder(scratch)
            stack.callback(shutil.rmtree, place, ignore_errors=True)
            threads = None if threads is None else whole_number("threads", threads, 1)
            self._pool: Pool = cluster or stack.enter_context(Workers(threads))
            self._shards, rows, loops, self._keeps_ids = shuffle(parts, options, place, self._pool)
            self._cleanup = weakref.finalize(self, stack.pop_all().close)

        self._table = np.array([(s.path.name, *s[1:]) for s in self._shards], _SHARD_ROW)
        self._first_keys = self._table["first_key"].copy()
        self._starts = np.cumsum([0, *(shard.arcs for shard in self._shards)])
        self.num_edges = int(self._starts[-1]) // 2
        self._vertices = sum(shard.vertices for shard in self._shards)
        self.report = (
            f"{describe_parts(len(parts), rows.count(0))}: {self._vertices:,} vertices, "
            f"{self.num_edges:,} edges, "
            f"{loops:,} loops dropped, {sum(rows) - loops - self.num_edges:,} duplicates merged"
        )
        logging.getLogger("subcount").info("Read %s", self.report)

    def close(self) -> None:
        """Delete the temporary files. A client that was given is left open."""
        self._cleanup()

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
        self._ask("edges", owners, [slots[order] - self._starts[owners]], ends, order)
        return ends[:, 0], ends[:, 1]

    def _by_vertex(self, kind: str, *arguments: Ints) -> Ints:
        """In order of key, the queries fall into shards, and each reads its file front to back."""
        keys = keys_of(arguments[0])
        order = np.argsort(keys)
        answers = np.full(len(keys), -1 if kind == "neighbor" else 0)
        if self._shards:
            owners = np.searchsorted(self._first_keys[1:], keys[order], side="right")
            self._ask(kind, owners, [array[order] for array in arguments], answers, order)
        return answers

    def _ask(
        self, kind: str, owners: Ints, queries: list[Ints], answers: Ints, order: Ints
    ) -> None:
        """The queries are sorted by their shard. `order` says where each answer belongs."""
        if not self._cleanup.alive:
            raise OracleError("these parts have been closed")
        asked, firsts = np.unique(owners, return_index=True)
        cuts = np.append(firsts, len(owners))
        # A thread keeps its own range of shards, which its machine then has in its file cache.
        threads = asked * self._pool.threads // len(self._shards)
        ranges = np.append(np.unique(threads, return_index=True)[1], len(asked))
        tasks = [
            _Task(
                self._table[asked[a:b]],
                cuts[a + 1 : b] - cuts[a],
                [array[cuts[a] : cuts[b]] for array in queries],
            )
            for a, b in pairwise(ranges)
        ]
        if tasks:
            answers[order] = np.concatenate(
                list(self._pool.map(partial(_answer, kind, self._place), tasks))
            )

    def _whole(self) -> Graph:
        edges = np.concatenate([np.empty((0, 2), np.int64), *map(Shard.edges, self._shards)])
        return MemoryGraph(partial(add_columns, list(edges.T)), ReadOptions())


def _new_folder(scratch: str | os.PathLike[str] | None) -> Path:
    try:
        return Path(tempfile.mkdtemp(prefix=".subcount-", dir=scratch)).resolve()
    except OSError as error:
        raise OptionError(f"can't use {scratch} for scratch: {error.strerror}") from None


def _answer(kind: str, place: Path, task: _Task) -> NDArray[Any]:
    shards = (Shard(place / name.decode(), *rest) for name, *rest in task.shards.tolist())
    first, second = (np.split(task.queries[end], task.cuts) for end in (0, -1))
    try:
        return np.concatenate(list(map(Shard.answer, shards, repeat(kind), first, second)))
    except (OSError, ValueError) as error:
        raise OracleError(f"the temporary files of the parts can't be read: {error}") from None
