"""The events that may stand for one edge of a pattern, listed so that a window is a range.

Events are numbered in the order of time. So once a vertex's events are sorted by number, those
between two times lie side by side, and a binary search finds them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._kernels import helper, kernel, prefetch
from subcount.graphs._adjacency import first_at_least

Numbers: TypeAlias = NDArray[np.int32]

# The views of a relation, in the order in which they lie in its `Lists`.
BY_TAIL, BY_HEAD, BY_PAIR, BY_TIME = range(4)
LOW_HALF = 0xFFFFFFFF
_AHEAD, _FILTER_BITS, _LONG_LOG = 12, 16, 1 << 18


class Lists(NamedTuple):
    """Views of a relation's m rows, end to end. Each view's part of `keys` is sorted within a list.

    - `BY_TAIL` and `BY_HEAD` have a list for each vertex. A key is ``event << 32 | other end``, and
      `extra` has the previous event between the same two ends, or -1.
    - `BY_PAIR` has the lists of `BY_TAIL` again, with the keys ``head << 32 | event``.
    - `BY_TIME`, if it is there, is one list of all rows. A key is ``event << 32 | head``, and
      `extra` has the tail.

    Attributes:
        offsets: Two rows, for tails and for heads, of where each vertex's list starts in its view.
        pairs: A Bloom filter of the pairs that have a row, with one bit for each.
        most_repeats: The most rows that one pair has.
    """

    offsets: Ints
    keys: Ints
    extra: Numbers
    pairs: Ints
    most_repeats: int

    @classmethod
    def empty(cls) -> Lists:
        none = np.empty(0, np.int64)
        return cls(none.reshape(0, 0), none, none.astype(np.int32), none, 0)

    @classmethod
    def joined(cls, parts: Sequence[Lists]) -> Lists:
        """Return the lists of several relations, end to end."""
        if len(parts) < 2:
            return parts[0] if parts else cls.empty()
        *arrays, repeats = zip(*parts, strict=True)
        offsets, keys, extra, pairs = map(np.concatenate, arrays)
        return cls(offsets, keys, extra, pairs, max(repeats))


class Relation:
    """Row i says that event ``events[i]`` leads from ``tails[i]`` to ``heads[i]``.

    The rows are by rising event. An event that may be followed either way has two.
    """

    def __init__(self, tails: Any, heads: Any, events: Any, num_vertices: int) -> None:
        self.tails, self.heads, self.events = map(as_numbers, (tails, heads, events))
        self.num_vertices = num_vertices

    def __len__(self) -> int:
        return len(self.events)

    def where(self, wanted: Bools) -> Relation:
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def take(self, rows: Ints | slice) -> Relation:
        return Relation(self.tails[rows], self.heads[rows], self.events[rows], self.num_vertices)

    @cached_property
    def on_cycles(self) -> Relation | None:
        """The rows within a strongly connected component, which are all that a cycle can take.

        It is None if those are most of the rows, and so not worth lists of their own. In a long
        log, finding the components would take about as long as the search.
        """
        if not 0 < len(self) <= _LONG_LOG:
            return None
        from scipy.sparse import csgraph, csr_array

        shape = self.num_vertices, self.num_vertices
        arcs: Any = csr_array((np.ones(len(self), np.bool_), (self.tails, self.heads)), shape)
        _, components = csgraph.connected_components(arcs, connection="strong")
        is_inside = components[self.tails] == components[self.heads]
        return None if is_inside.mean() > 0.5 else self.where(is_inside)

    @cached_property
    def lists(self) -> Lists:
        """The first three views."""
        offsets = np.zeros((2, self.num_vertices + 1), np.int64)
        keys, extra = np.empty(3 * len(self), np.int64), np.zeros(3 * len(self), np.int32)
        pairs = np.zeros(1 << (len(self) * _FILTER_BITS // 128).bit_length(), np.int64)
        most_repeats = _fill(self.tails, self.heads, self.events, offsets, keys, extra, pairs)
        return Lists(offsets, keys, extra, pairs, most_repeats)

    def most_within(self, span: Numbers | None) -> int:
        """Return the most rows that one pair has from any event e up to ``span[e]``, or in all."""
        if span is None or not len(self):
            return self.lists.most_repeats
        pairs = np.unique(self.tails.astype(np.int64) << 32 | self.heads, return_inverse=True)[1]
        keys = np.sort(pairs << 32 | self.events)
        ends = np.searchsorted(keys, keys & ~LOW_HALF | span[keys & LOW_HALF])
        return int((ends - np.arange(len(keys))).max())

    def with_view_by_time(self) -> Lists:
        """Return all four views. Only an edge that touches no earlier one needs the last."""
        lists, keys = self.lists, self.events.astype(np.int64) << 32 | self.heads
        return lists._replace(
            keys=np.concatenate((lists.keys, keys)), extra=np.concatenate((lists.extra, self.tails))
        )


def as_numbers(array: Any) -> Numbers:
    """Return vertices or events as kernels take them, with no copy if they have 32 bits already."""
    own = array.view(np.int32) if array.dtype == np.uint32 else array
    return np.require(own, np.int32, ["C", "W"])


@helper
def galloping(values: NDArray[Any], start: int, stop: int, bound: Any) -> int:
    """As `first_at_least`, for a place that is likely to be near the start."""
    reach = 1
    while start + reach <= stop and values[np.uint64(start + reach - 1)] < bound:
        start, reach = start + reach, 2 * reach
    return first_at_least(values, start, min(stop, start + reach - 1), bound)


@helper
def filter_bit(tail: Any, head: Any, words: int) -> tuple[int, int]:
    """Return a pair's word in a filter whose size is a power of two, and its bit there."""
    mixed = (np.int64(tail) * 0x2545F4914F6CDD1D + head) * 0x2545F4914F6CDD1D
    return int(mixed >> 26 & words - 1), int(1 << (mixed >> 58 & 63))


@kernel
def _fill(
    tails: Numbers,
    heads: Numbers,
    events: Numbers,
    offsets: Ints,
    keys: Ints,
    extra: Numbers,
    pairs: Ints,
) -> int:
    """Fill the arrays of `Lists` by counting sorts, and return the most rows of one pair.

    Each sort is stable. So the lists by head, dealt out by tail, are sorted by head and then event.
    """
    size, vertices = len(events), offsets.shape[1] - 1
    for row in range(size):
        offsets[0, tails[row] + 1] += 1
        offsets[1, heads[row] + 1] += 1
        word, bit = filter_bit(tails[row], heads[row], len(pairs))
        pairs[word] |= bit
    for vertex in range(vertices):
        offsets[0, vertex + 1] += offsets[0, vertex]
        offsets[1, vertex + 1] += offsets[1, vertex]
    free = np.empty(vertices, np.int64)
    latest, repeats = np.empty(vertices, np.int32), np.empty(vertices, np.int32)
    most_repeats = 0
    for view in (BY_TAIL, BY_HEAD):
        owners, others, start = (tails, heads, 0) if view == BY_TAIL else (heads, tails, size)
        for vertex in range(vertices):
            free[vertex] = start + offsets[view, vertex]
        for row in range(size):
            prefetch(free, owners[min(row + 2 * _AHEAD, size - 1)])
            prefetch(keys, free[owners[min(row + _AHEAD, size - 1)]])
            keys[free[owners[row]]] = np.int64(events[row]) << 32 | others[row]
            free[owners[row]] += 1
        for vertex in range(vertices):
            first, last = start + offsets[view, vertex], start + offsets[view, vertex + 1]
            for at in range(first, last):
                latest[keys[at] & LOW_HALF], repeats[keys[at] & LOW_HALF] = -1, 0
            for at in range(first, last):
                other = keys[at] & LOW_HALF
                extra[at], latest[other] = latest[other], keys[at] >> 32
                repeats[other] += 1
                most_repeats = max(most_repeats, repeats[other])
    for vertex in range(vertices):
        free[vertex] = BY_PAIR * size + offsets[0, vertex]
    for head in range(vertices):
        for at in range(size + offsets[1, head], size + offsets[1, head + 1]):
            prefetch(free, keys[min(at + 2 * _AHEAD, 2 * size - 1)] & LOW_HALF)
            prefetch(keys, free[keys[min(at + _AHEAD, 2 * size - 1)] & LOW_HALF])
            tail = keys[at] & LOW_HALF
            keys[free[tail]] = head << 32 | keys[at] >> 32
            free[tail] += 1
    return int(most_repeats)
