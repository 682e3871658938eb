"""The hash tables and neighbour lists that hold the triangle reservoir's edges.

A large sample outgrows the caches, so each look-up touches as few places as it can, and can be
announced ahead. Nothing is removed: a dropped edge keeps its row until the tables are filled anew.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, kernel, prefetch
from subcount.graphs._hashing import home, mix

# What is in use: the vertices, the entries of the pool, and the edges' rows.
VERTICES, POOL, EDGES = range(3)
# A vertex's slot has its code, and its list as ``start << LENGTH_BITS | length``. It is free if 0.
CODE, LIST = range(2)
LENGTH_BITS = 30
LENGTH_MASK = (1 << LENGTH_BITS) - 1
# An edge's row has its inverse chance (0 once dropped), its covariance with later triangles, and
# as integers the slots of its two vertices and those of their degree counters.
INVERSE, SHARED, KEY, COUNTERS = range(4)

_CHUNK = 128


class StoredEdges(NamedTuple):
    """`weights` and `keys` are two views of the edges' rows.

    Attributes:
        pool: The lists, whose entries are a vertex's slot and an edge's row.
        edge_slots: A hash table of rows plus 1, in the low `row_bits`. Above is part of the hash.
        filter: A Bloom filter of the edges, which is small enough to stay in the cache.
    """

    vertices: Ints
    pool: Vertices
    edge_slots: Vertices
    row_bits: int
    filter: Ints
    weights: Floats
    keys: Ints
    used: Ints

    @classmethod
    def empty(cls, capacity: int, vertices: int) -> StoredEdges:
        """With room for so many edges, and for at least so many vertices."""
        slots, rows = 1 << (2 * capacity).bit_length(), _aligned(capacity, 4, np.float64)
        return cls(
            _aligned(_vertex_slots(vertices), 2, np.int64),
            _aligned(8 * capacity, 2, np.uint32),
            np.zeros(slots, np.uint32),
            capacity.bit_length(),
            np.zeros(max(1, slots // 16), np.int64),
            rows,
            rows.view(np.int64),
            np.zeros(3, np.int64),
        )

    def emptied(self) -> StoredEdges:
        """With room for as many vertices as it had. Those grow fewer as hubs take over."""
        vertices = self.vertices[: _vertex_slots(int(self.used[VERTICES]))]
        vertices[:] = self.edge_slots[:] = self.filter[:] = self.used[:] = 0
        return self._replace(vertices=vertices)

    def edges(self, *, with_dropped: bool) -> tuple[Ints, Floats]:
        """Their ends, and their first two columns."""
        return _edges(self, with_dropped)


def _vertex_slots(vertices: int) -> int:
    return 1 << (8 + 3 * vertices // 2).bit_length()


def _aligned(rows: int, columns: int, kind: Any) -> Any:
    """Zeros that start on a cache line, so that no row lies across two."""
    spare = np.zeros(rows * columns + 16, kind)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + rows * columns].reshape(rows, columns)


@helper
def lacks_room(stored: StoredEdges) -> bool:
    """For one more edge."""
    is_crowded = 3 * (stored.used[VERTICES] + 2) > 2 * len(stored.vertices)
    return bool(is_crowded or stored.used[EDGES] == len(stored.weights))


@helper
def probe_from(stored: StoredEdges, slot: int, code: Any) -> int:
    """A vertex's slot, or the free one that it would take. Any earlier answer is a valid start."""
    vertices = stored.vertices
    while (vertices[np.uint64(slot), LIST] != 0) & (vertices[np.uint64(slot), CODE] != code):
        slot = slot + 1 & len(vertices) - 1
    return slot


@helper
def edge_key(a: Any, b: Any) -> int:
    return int(min(a, b) << 32 | max(a, b))


@helper
def filter_bits(stored: StoredEdges, key: int) -> tuple[np.uint64, int]:
    """A word of the filter, and three of its bits."""
    mixed = key * 0x2545F4914F6CDD1D
    word = (mixed >> 24 ^ mixed >> 44 & (1 << 20) - 1) & len(stored.filter) - 1
    bits = 1 << (mixed >> 58 & 63) | 1 << (mixed >> 52 & 63) | 1 << (mixed >> 46 & 63)
    return np.uint64(word), bits


@helper
def _tag(stored: StoredEdges, key: int) -> int:
    return int(np.int64(mix(key) >> np.uint64(32))) >> stored.row_bits


@helper
def likely_row(stored: StoredEdges, key: int) -> int:
    """By the tags alone, so without reading any row. If it is -1, the edge is surely absent."""
    slots, tag = stored.edge_slots, _tag(stored, key)
    slot = home(key, len(slots))
    while (slots[np.uint64(slot)] != 0) & (
        np.int64(slots[np.uint64(slot)]) >> stored.row_bits != tag
    ):
        slot = slot + 1 & len(slots) - 1
    return int(np.int64(slots[np.uint64(slot)]) & (1 << stored.row_bits) - 1) - 1


@helper
def find_edge(stored: StoredEdges, key: int) -> tuple[int, int]:
    """Its slot and row, or else the slot that it would take and -1."""
    slots, tag = stored.edge_slots, _tag(stored, key)
    slot = home(key, len(slots))
    while slots[np.uint64(slot)]:
        entry = np.int64(slots[np.uint64(slot)])
        row = int(entry & (1 << stored.row_bits) - 1) - 1
        if entry >> stored.row_bits == tag and stored.keys[row, KEY] == key:
            return slot, row
        slot = slot + 1 & len(slots) - 1
    return slot, -1


@helper
def _append(stored: StoredEdges, vertex: int, other: int, row: int) -> None:
    """A list's room is a power of two. A full one moves to the end of the pool, with twice that."""
    pool, own = stored.pool, stored.vertices[np.uint64(vertex), LIST]
    start, length = own >> LENGTH_BITS, own & LENGTH_MASK
    if length & length - 1 == 0 and length != 1 and length != 2:
        old, start = start, stored.used[POOL]
        for i in range(length):
            pool[start + i, 0], pool[start + i, 1] = pool[old + i, 0], pool[old + i, 1]
        stored.used[POOL] += max(4, 2 * length)
    pool[np.uint64(start + length), 0], pool[np.uint64(start + length), 1] = other, row
    stored.vertices[np.uint64(vertex), LIST] = start << LENGTH_BITS | length + 1


@helper
def add_edge(stored: StoredEdges, u: Any, v: Any, a: int, b: int, counters: int) -> int:
    """The row of an edge that had none. `a` and `b` are where to probe for its ends."""
    vertices, row = stored.vertices, int(stored.used[EDGES])
    a = probe_from(stored, a, u)
    own = vertices[a, LIST]
    vertices[a, CODE], vertices[a, LIST] = u, own | (own == 0) << LENGTH_BITS  # Now it is taken.
    b = probe_from(stored, b, v)
    stored.used[VERTICES] += np.int64(own == 0) + (vertices[b, LIST] == 0)
    vertices[b, CODE], key = v, edge_key(a, b)
    _append(stored, a, b, row)
    _append(stored, b, a, row)
    stored.edge_slots[find_edge(stored, key)[0]] = _tag(stored, key) << stored.row_bits | row + 1
    word, bits = filter_bits(stored, key)
    stored.filter[word] |= bits
    stored.keys[row, KEY] = key
    stored.keys[row, COUNTERS] = counters
    stored.used[EDGES] += 1
    return row


@helper
def expect_adding(stored: StoredEdges, a: int, b: int) -> None:
    for own in stored.vertices[np.uint64(a), LIST], stored.vertices[np.uint64(b), LIST]:
        prefetch(stored.pool, 2 * ((own >> LENGTH_BITS) + (own & LENGTH_MASK)))
    prefetch(stored.edge_slots, home(edge_key(a, b), len(stored.edge_slots)))
    prefetch(stored.filter, np.int64(filter_bits(stored, edge_key(a, b))[0]))


@kernel
def fill(stored: StoredEdges, ends: Ints, weights: Floats, counters: int) -> bool:
    """With distinct edges. False if their vertices were too many. The degrees have `counters`."""
    slots = np.empty((_CHUNK, 2), np.int64)
    for first in range(0, len(ends), _CHUNK):
        if not _fill(stored, ends[first : first + _CHUNK], weights[first:], counters, slots):
            return False
    return True


@helper
def _fill(stored: StoredEdges, ends: Ints, weights: Floats, counters: int, slots: Ints) -> bool:
    for i in range(len(ends)):
        for side in range(2):
            slots[i, side] = home(ends[i, side], len(stored.vertices))
            prefetch(stored.vertices, 2 * slots[i, side])
    for i in range(len(ends)):
        for side in range(2):
            slots[i, side] = probe_from(stored, slots[i, side], ends[i, side])
        expect_adding(stored, slots[i, 0], slots[i, 1])
    for i in range(len(ends)):
        if lacks_room(stored):
            return False
        u, v = ends[i, 0], ends[i, 1]
        both = home(u, counters) << 32 | home(v, counters)
        row = add_edge(stored, u, v, slots[i, 0], slots[i, 1], both)
        stored.weights[row, INVERSE], stored.weights[row, SHARED] = weights[i, 0], weights[i, 1]
    return True


@kernel
def _edges(stored: StoredEdges, with_dropped: bool) -> tuple[Ints, Floats]:
    rows, count = stored.used[EDGES], 0
    ends, weights = np.empty((rows, 2), np.int64), np.empty((rows, 2))
    for row in range(rows):
        ends[count, 0], ends[count, 1] = (
            stored.keys[row, KEY] >> 32,
            stored.keys[row, KEY] & 0xFFFFFFFF,
        )
        weights[count, 0], weights[count, 1] = stored.weights[row, 0], stored.weights[row, 1]
        count += with_dropped | (stored.weights[row, INVERSE] > 0)
    for i in range(count):
        for side in range(2):
            ends[i, side] = stored.vertices[np.uint64(ends[i, side]), CODE]
    return ends[:count], weights[:count]
