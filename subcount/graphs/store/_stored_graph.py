"""A graph in a store. Only the parts that are used are read, and each is checked first."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, Vertices
from subcount._errors import GraphError
from subcount._kernels import kernel
from subcount._text import mark_text
from subcount.graphs._adjacency import MAX_VERTICES, Adjacency
from subcount.graphs._attributes import Attribute
from subcount.graphs._collector import ColoredEdges, Tags
from subcount.graphs._events import Events
from subcount.graphs._graph import Graph
from subcount.graphs._ids import scatter
from subcount.graphs.store._details import read_events, read_vertex_attributes
from subcount.graphs.store._file import StoreFile
from subcount.graphs.store._values import count_values, read_values

# A store this small is checked whole when it is opened, which takes a few milliseconds.
_CHECKED_AT_ONCE = 1 << 24


class StoredGraph(Graph):
    def __init__(self, path: Path) -> None:
        try:
            file = self._file = StoreFile(path)
        except OSError as error:
            raise GraphError(f"can't read {path}: {error.strerror}") from None
        self._unchecked = lists = Adjacency(
            file.unchecked("offsets", "<i8"),
            file.unchecked("upper", "<i8"),
            file.unchecked("neighbors", "<u4"),
        )
        self._is_checked = False
        self._num_pairs, self.num_vertices = lists.num_edges, file.facts.get("num_vertices")
        self.directed = self._counts_arcs = file.facts.get("directed") is True
        file.require(
            isinstance(self.num_vertices, int)
            and len(lists.offsets) - 1 == lists.num_vertices == count_values(file, "ids")
            and lists.num_vertices <= self.num_vertices <= MAX_VERTICES
            and file.take("offsets", np.array([0, lists.num_vertices])).tolist()
            == [0, len(lists.neighbors)],
            "its arrays differ in size",
        )
        if (first := file.facts.get("first_id")) is not None:
            file.require(type(first) is int and first in (0, 1), "its first id is wrong")
            self._stated_ids = range(first, first + self.num_vertices)
        self.report = f"store of {file.facts.get('report')}"
        if file.size <= _CHECKED_AT_ONCE:
            self._check_whole()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file for itself."""
        return reopen, (self._file.whole_path, self._file.checksum)

    def _check_whole(self) -> None:
        """Kernels check no bounds, so a store with right checksums must still prove its shape."""
        if not self._is_checked:
            self._file.check_all()
            sound = _is_well_formed(*self._unchecked, secrets.randbits(62))
            self._file.require(sound, "its neighbour lists are not those of a graph")
            self._is_checked = True

    @property
    def _adjacency(self) -> Adjacency:
        self._check_whole()
        return self._unchecked

    @property
    def num_events(self) -> int | None:
        has_events = "events.tails" in self._file
        return len(self._file.unchecked("events.tails", "<u4")) if has_events else None

    @cached_property
    def _events(self) -> Events | None:
        return read_events(self._file, self._unchecked.num_vertices)

    @cached_property
    def _vertex_attributes(self) -> Mapping[str, Attribute]:
        return read_vertex_attributes(self._file, self._unchecked.num_vertices)

    def _ids_of(self, ranks: NDArray[Any]) -> NDArray[Any]:
        return read_values(self._file, "ids", ranks)

    def _marks_held(self) -> list[str]:
        """It reads none of the large arrays."""
        has_colors = any(map(mark_text, read_values(self._file, "color_values")))
        return ["labels"] * ("labels" in self._file) + ["colors"] * has_colors

    def _labels(self) -> Tags | None:
        if "labels" not in self._file:
            return None
        codes, values = self._file.whole("labels", "<u4"), read_values(self._file, "label_values")
        fits = len(codes) == self._unchecked.num_vertices and codes.max(initial=0) <= len(values)
        self._file.require(fits, "its labels don't fit its vertices")
        return Tags(codes, values)

    def _colored_edges(self) -> ColoredEdges:
        flat, values = (
            self._file.whole("colored_edges", "<u4"),
            read_values(self._file, "color_values"),
        )
        rows = flat[: len(flat) // 3 * 3].reshape(-1, 3)
        limits = [self._unchecked.num_vertices] * 2 + [len(values) + 1]
        self._file.require(len(flat) % 3 == 0 and (rows < limits).all(), "its colours don't fit")
        return ColoredEdges(rows, values)


def reopen(path: Path, checksum: int) -> StoredGraph:
    graph = StoredGraph(path)
    if graph._file.checksum != checksum:
        raise GraphError(f"{path} holds another graph than the one that was opened")
    return graph


@kernel
def _is_well_formed(offsets: Ints, upper: Ints, neighbors: Vertices, salt: int) -> bool:
    """Sorted lists by rising degree, split at `upper`, with each edge at both its ends.

    The two listings of an edge cancel in a sum of salted hashes, which needs no random access.
    """
    balance, degree = np.uint64(0), 0
    for vertex in range(len(upper)):
        start, middle, stop = offsets[vertex], upper[vertex], offsets[vertex + 1]
        if not (0 <= start <= middle <= stop <= len(neighbors)) or stop - start < degree:
            return False
        degree, previous, sound = stop - start, -1, True
        for slot in range(start, stop):
            other: Any = np.int64(neighbors[slot])
            sound &= (previous < other < len(upper)) & (other != vertex)
            sound &= (other > vertex) == (slot >= middle)
            mixed = np.uint64(
                scatter((min(vertex, other) << 32 | max(vertex, other)) ^ salt, 1 << 34)
            )
            balance += mixed if other > vertex else ~mixed + np.uint64(1)
            previous = other
        if not sound:
            return False
    return bool(balance == 0)
