"""The lists that a crawl has read, as an oracle.

Vertices are numbered as they are first seen. A *tie* is a pair that both ends list. The *core* is
the vertices that have been read and are joined to a start by ties.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount.crawling._pages import Name

_LOW = (1 << 32) - 1
_NEVER = 1 << 62


def _with_room(array: NDArray[Any], size: int, filler: int = 0) -> NDArray[Any]:
    if size <= len(array):
        return array
    return np.concatenate((array, np.full((size, *array.shape[1:]), filler, array.dtype)))


class ReadLists:
    """An unavailable vertex is read as an empty list, so nobody has a tie with it."""

    def __init__(self, starts: Sequence[Name]) -> None:
        self.names: list[Name] = []
        self._numbers: dict[Name, int] = {}
        # All lists, each sorted, as ``place << 32 | neighbour``. Places rise as lists are read.
        self._keys = np.full(1, -1)
        self._size, self.num_read, self.core_size, self._num_ties = 1, 0, 0, 0
        self._places, self._firsts, self._lengths, self._joined, self._listings = np.empty(
            (5, 0), np.int64
        )
        self._ties = np.empty((0, 2), np.int64)
        self.starts = self._number(starts)

    def add(self, vertex: int, neighbors: Iterable[Name]) -> Ints:
        listed = np.unique(self._number(neighbors))
        listed = listed[listed != vertex]
        first, self._size = self._size, self._size + len(listed)
        self._keys = _with_room(self._keys, self._size)
        self._keys[first : self._size] = self.num_read << 32 | listed
        self._places[vertex], self._firsts[vertex] = self.num_read, first
        self._lengths[vertex], self.num_read = len(listed), self.num_read + 1
        self._join(vertex)
        return np.asarray(listed)

    def _number(self, names: Iterable[Name]) -> Ints:
        numbers, found = self._numbers, []
        for name in names:
            found.append(numbers.setdefault(name, len(numbers)))
            if len(numbers) > len(self.names):
                self.names.append(name)
        size = len(numbers)
        self._places, self._joined = (
            _with_room(column, size, _NEVER) for column in (self._places, self._joined)
        )
        self._firsts, self._lengths, self._listings = (
            _with_room(column, size) for column in (self._firsts, self._lengths, self._listings)
        )
        return np.array(found, np.int64)

    def _join(self, newest: int) -> None:
        """Take it into the core if it is tied to it, and then all that it leads to."""
        waiting = [newest]
        for vertex in waiting:
            if self._joined[vertex] != _NEVER:
                continue
            first = self._firsts[vertex]
            listed = self._keys[first : first + self._lengths[vertex]] & _LOW
            tied = listed[self.is_read(listed)]
            tied = tied[self.lists(tied, np.full(len(tied), vertex))]
            is_inner = self._joined[tied] != _NEVER
            if is_inner.any() or vertex < len(self.starts):
                self._joined[vertex], self.core_size = self.core_size, self.core_size + 1
                self._listings[listed] += 1
                first, self._num_ties = self._num_ties, self._num_ties + int(is_inner.sum())
                self._ties = _with_room(self._ties, self._num_ties)
                self._ties[first : self._num_ties, 0] = vertex
                self._ties[first : self._num_ties, 1] = tied[is_inner]
                waiting += tied[~is_inner].tolist()

    def ties(self) -> Ints:
        """Within the core, each once."""
        return self._ties[: self._num_ties]

    def listings(self) -> Ints:
        """For each vertex outside the core, how many of the core list it."""
        size = len(self.names)
        return np.where(self._joined[:size] == _NEVER, self._listings[:size], 0)

    def core(self) -> Ints:
        """In the order of joining."""
        return np.argsort(self._joined)[: self.core_size]

    def is_in_core(self, v: Ints, core_size: int) -> Bools:
        """As it was when it had this size."""
        return self._joined[v] < core_size

    def is_read(self, v: Ints) -> Bools:
        return np.asarray(self._places[v] != _NEVER)

    def slots(self, vertices: Ints) -> tuple[Ints, Ints]:
        """Each entry of their lists: the owner's position in `vertices`, and the neighbour."""
        lengths = self._lengths[vertices]
        owners = np.repeat(np.arange(len(vertices)), lengths)
        shifts = self._firsts[vertices] - (np.cumsum(lengths) - lengths)
        return owners, self._keys[np.arange(len(owners)) + shifts[owners]] & _LOW

    def lists(self, u: Ints, v: Ints) -> Bools:
        """Whether u lists v. It is taken to, until it has been read."""
        keys, is_read = self._keys[: self._size], self.is_read(u)
        wanted = self._places[u] * is_read << 32 | v
        return np.asarray((keys[np.searchsorted(keys, wanted, "right") - 1] == wanted) | ~is_read)

    def degree(self, v: Ints) -> Ints:
        """The length of the list, with the entries that are no ties."""
        return np.asarray(self._lengths[v])

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        return np.asarray(self._keys[self._firsts[v] + i] & _LOW)

    def pair(self, u: Ints, v: Ints) -> Bools:
        """Whether they may be tied. It is certain once both have been read."""
        found = self.lists(v, u)
        found[found] = self.lists(u[found], v[found])
        return found
