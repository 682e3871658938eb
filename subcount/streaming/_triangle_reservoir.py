"""Triangles in one pass, counted as each edge arrives, from a sample that favours busy edges.

As in ThinkD (Shin et al., 2018), every arrival and deletion is tested against the sample, so only
two of a triangle's edges need be in it. As in graph priority sampling (Ahmed et al., 2017), edges
are kept with unequal chances, and the variance is estimated on the way. An edge's weight is the
lesser degree of its ends so far. When the memory is full, the chances are lowered to fit the
degrees then known, and each edge survives independently, which keeps products of inverse chances
unbiased.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel, prefetch
from subcount.graphs._hashing import mix
from subcount.intervals._fixed import Sampled
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._sources import Batch

COUNTERS_PER_EDGE = 4
_FIRST_CAPACITY = 1 << 12

_VERTICES, _POOL, _EDGES, _LIVE, _PEAK, _HITS, _WHOLE_COUNT = range(7)
_ESTIMATE, _VARIANCE, _SCALE, _HEAVIEST = range(4)
# A stored vertex: its code, and the start, length and room of its list in the pool.
_CODE, _START, _LENGTH, _ROOM = range(4)
# A stored edge: its inverse chance (0 once deleted), and its covariance with later triangles.
_INVERSE, _SHARED = range(2)


class _Tables(NamedTuple):
    """`vertex_slots` and `edge_slots` are hash tables of row numbers plus 1.

    The last three have a row for each edge: its two vertices, their degree counters, its weights.
    """

    vertex_slots: Any
    vertices: Ints
    pool: Any
    edge_slots: Any
    filter: Ints
    keys: Ints
    counters: Any
    edges: Floats


def _empty_tables(capacity: int) -> _Tables:
    slots = 1 << (4 * capacity).bit_length()
    return _Tables(
        np.zeros(slots, np.uint32),
        np.empty((2 * capacity, 4), np.int64),
        np.empty((8 * capacity, 2), np.uint32),
        np.zeros(slots, np.uint32),
        np.zeros(max(1, slots // 32), np.int64),
        np.empty(capacity, np.int64),
        np.empty((capacity, 2), np.uint32),
        np.empty((capacity, 2)),
    )


class TriangleReservoir:
    def __init__(self, job: Job) -> None:
        self._job, self._memory = job, job.memory
        self._degrees = np.zeros(
            1 << min(26, (COUNTERS_PER_EDGE * job.memory).bit_length() - 1), np.uint32
        )
        self._tables = _empty_tables(min(_FIRST_CAPACITY, 2 * job.memory))
        # Thinning reads the whole sample, which costs more once that outgrows the caches.
        self._kept_share = 0.9 if job.memory < 1 << 16 else 0.8
        self._counts, self._sums = np.zeros(7, np.int64), np.array([0.0, 0.0, np.inf, 0.0])
        self.counters = len(self._degrees)
        # With a generator for each purpose, the result doesn't depend on where batches end.
        self._arriving, self._thinning = job.rng.spawn(2)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The rows of dropped edges are kept too, since they decide when the tables are rebuilt."""
        used = np.arange(self._counts[_EDGES])
        dice = [rng.bit_generator.state for rng in (self._arriving, self._thinning)]
        tallies = self._counts[[_PEAK, _HITS, _WHOLE_COUNT]].tolist()
        facts = {"capacity": len(self._tables.edges), "dice": dice, "tallies": tallies}
        rows = {"ends": self._ends_of(used), "weights": self._tables.edges[used]}
        return facts, rows | {"degrees": self._degrees, "sums": self._sums}

    def restore(self, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        ends, edges = (
            np.array(arrays["ends"], np.int64, order="C"),
            np.array(arrays["weights"], float, order="C"),
        )
        live, capacity = np.count_nonzero(edges[:, _INVERSE]), int(facts["capacity"])
        if not (
            ends.shape == edges.shape == (len(ends), 2)
            and len(ends) <= capacity <= 2 * self._memory
            and capacity
            and live <= self._memory
        ):
            raise ValueError
        self._tables, self._degrees[:], self._sums[:] = (
            _empty_tables(capacity),
            arrays["degrees"],
            arrays["sums"],
        )
        _refill(self._tables, self._degrees, self._counts, ends, edges)
        self._counts[[_LIVE, _PEAK, _HITS, _WHOLE_COUNT]] = live, *facts["tallies"]
        self._arriving.bit_generator.state, self._thinning.bit_generator.state = facts["dice"]

    def _ends_of(self, rows: Ints) -> Ints:
        ends = np.column_stack(divmod(self._tables.keys[rows], 1 << 32))
        return self._tables.vertices[:, _CODE].take(ends)

    def update(self, batch: Batch) -> None:
        ends, at = np.require(batch.ends, np.int64, ["C", "W"]), 0
        dice = self._arriving.random(len(ends))
        while True:
            state = self._degrees, self._counts, self._sums, self._memory
            at = _arrive(self._tables, *state, ends, batch.signs, dice, at)
            if at == len(ends):
                return
            self._make_room()

    def _make_room(self) -> None:
        if self._counts[_LIVE] == self._memory:
            self._thin()
        if self._counts[_EDGES] == len(self._tables.edges):
            self._rebuild()

    def _thin(self) -> None:
        """Relative to its chance so far, each edge survives with min(1, scale * merit)."""
        edges = self._tables.edges[: self._counts[_EDGES]]
        merits = _merits(edges, self._tables.counters, self._degrees)
        self._sums[_SCALE] = scale = _scale_for(merits, self._kept_share * self._memory)
        self._counts[_LIVE] = _survive(edges, merits, scale, self._thinning.random(len(merits)))

    def _rebuild(self) -> None:
        """Clear away the rows of dropped edges, and grow if the sample has."""
        old, counts = self._tables, self._counts
        live = np.flatnonzero(old.edges[:, _INVERSE])
        ends, edges = self._ends_of(live), old.edges.take(live, axis=0)
        capacity = min(8 * len(live), 2 * self._memory)
        if capacity > len(old.edges):
            self._tables = _empty_tables(capacity)
        else:
            old.vertex_slots[:] = old.edge_slots[:] = old.filter[:] = 0
        counts[[_VERTICES, _POOL, _EDGES, _LIVE]] = 0
        _refill(self._tables, self._degrees, counts, ends, edges)

    def outcome(self) -> Outcome:
        counts, (estimate, variance, scale, heaviest) = self._counts.tolist(), self._sums.tolist()
        if scale == np.inf:
            return Outcome.exact(counts[_WHOLE_COUNT], counts[_PEAK])
        # Light triangles may be all that was seen, so a typical one is imagined too.
        unit = self._job.typical_weight()
        if counts[_HITS] == 0:  # One dropped edge may be in a triangle with each of its neighbours.
            unit = max(unit, float(np.partition(self._degrees, -2)[-2]))
        return self._job.around(
            Sampled(estimate, variance, unit, heaviest, counts[_HITS]), counts[_PEAK]
        )


@kernel
def _scale_for(merits: Floats, total: float) -> float:
    """The c at which min(1, c * merit) sums to about `total`."""
    scale = 0.0
    for _ in range(30):
        certain, rest = 0, 0.0
        for merit in merits:
            certain += scale * merit >= 1
            rest += merit * (scale * merit < 1)
        scale, before = (total - certain) / rest, scale
        if scale < 1.002 * before:
            break
    return scale


@kernel
def _merits(edges: Floats, counters: Any, degrees: Any) -> Floats:
    """For each live edge, its weight now over its chance so far."""
    merits, live = np.empty(len(edges)), 0
    for i in range(len(edges)):
        merits[live] = edges[i, _INVERSE] * _weight(degrees, counters[i, 0], counters[i, 1])
        live += edges[i, _INVERSE] > 0
    return merits[:live]


@kernel
def _survive(edges: Floats, merits: Floats, scale: float, dice: Floats) -> int:
    live = survivors = 0
    for i in range(len(edges)):
        if edges[i, _INVERSE]:
            chance = min(1.0, scale * merits[live])
            edges[i, _INVERSE] *= (dice[live] < chance) / chance
            survivors += dice[live] < chance
            live += 1
    return survivors


@helper
def _slot(code: Any, size: int) -> int:
    return int(np.int64(mix(code) >> np.uint64(8))) & size - 1


@helper
def _weight(degrees: Any, first: int, second: int) -> float:
    return float(min(degrees[first], degrees[second])) + 1.0


@helper
def _vertex_slot(tables: _Tables, code: Any) -> int:
    slots = tables.vertex_slots
    slot = _slot(code, len(slots))
    while slots[slot] and tables.vertices[slots[slot] - 1, _CODE] != code:
        slot = slot + 1 & len(slots) - 1
    return slot


@helper
def _edge_key(a: Any, b: int) -> int:
    return int(min(a, b) << 32 | max(a, b))


@helper
def _filter_bits(tables: _Tables, a: Any, b: int) -> tuple[int, int]:
    """Two bits of one word of a Bloom filter, which is small enough to stay in the cache."""
    mixed = _edge_key(a, b) * 0x2545F4914F6CDD1D
    word = (mixed >> 24 ^ mixed >> 44) & len(tables.filter) - 1
    return word, 1 << (mixed >> 58 & 63) | 1 << (mixed >> 52 & 63)


@helper
def _edge_slot(tables: _Tables, a: Any, b: int) -> int:
    slots, key = tables.edge_slots, _edge_key(a, b)
    slot = _slot(key, len(slots))
    while slots[slot] and tables.keys[slots[slot] - 1] != key:
        slot = slot + 1 & len(slots) - 1
    return slot


@helper
def _stored_vertex(tables: _Tables, counts: Ints, code: Any) -> int:
    slot = _vertex_slot(tables, code)
    if not tables.vertex_slots[slot]:
        row = tables.vertices[counts[_VERTICES]]
        row[_CODE], row[_START], row[_LENGTH], row[_ROOM] = code, 0, 0, 0
        counts[_VERTICES] += 1
        tables.vertex_slots[slot] = counts[_VERTICES]
    return int(tables.vertex_slots[slot] - 1)


@helper
def _append(tables: _Tables, counts: Ints, vertex: int, other: int, edge: int) -> None:
    """A full list moves to the end of the pool, with twice the room."""
    row, pool = tables.vertices[vertex], tables.pool
    if row[_LENGTH] == row[_ROOM]:
        start = counts[_POOL]
        for i in range(row[_LENGTH]):
            pool[start + i, 0], pool[start + i, 1] = (
                pool[row[_START] + i, 0],
                pool[row[_START] + i, 1],
            )
        row[_START], row[_ROOM] = start, max(1, 2 * row[_ROOM])
        counts[_POOL] += row[_ROOM]
    pool[row[_START] + row[_LENGTH], 0], pool[row[_START] + row[_LENGTH], 1] = other, edge
    row[_LENGTH] += 1


@helper
def _store(
    tables: _Tables, degrees: Any, counts: Ints, u: Any, v: Any, inverse: float, shared: float
) -> None:
    a, b = _stored_vertex(tables, counts, u), _stored_vertex(tables, counts, v)
    slot = _edge_slot(tables, a, b)
    if not tables.edge_slots[slot]:
        edge = counts[_EDGES]
        counts[_EDGES] = tables.edge_slots[slot] = edge + 1
        tables.keys[edge] = _edge_key(a, b)
        word, bits = _filter_bits(tables, a, b)
        tables.filter[word] |= bits
        tables.counters[edge, 0] = _slot(u, len(degrees))
        tables.counters[edge, 1] = _slot(v, len(degrees))
        _append(tables, counts, a, b, edge)
        _append(tables, counts, b, a, edge)
    edge = tables.edge_slots[slot] - 1
    tables.edges[edge, _INVERSE], tables.edges[edge, _SHARED] = inverse, shared
    counts[_LIVE] += 1
    counts[_PEAK] = max(counts[_PEAK], counts[_LIVE])


@helper
def _expect(tables: _Tables, ends: Ints, at: int) -> None:
    """Fetch the slots of an edge well ahead, and then the rows that they point to."""
    slots, last = tables.vertex_slots, len(ends) - 1
    for side in range(2):
        prefetch(slots, _slot(ends[min(at + 16, last), side], len(slots)))
        row = slots[_slot(ends[min(at + 8, last), side], len(slots))]
        prefetch(tables.vertices, 4 * max(0, row - 1))


@kernel
def _refill(tables: _Tables, degrees: Any, counts: Ints, ends: Ints, edges: Floats) -> None:
    for i in range(len(ends)):
        _expect(tables, ends, i)
        u, v = ends[i, 0], ends[i, 1]
        _store(tables, degrees, counts, u, v, edges[i, _INVERSE], edges[i, _SHARED])


@kernel
def _arrive(
    tables: _Tables,
    degrees: Any,
    counts: Ints,
    sums: Floats,
    memory: int,
    ends: Ints,
    signs: Ints,
    dice: Floats,
    start: int,
) -> int:
    """Stops before an insertion for which there might be no room."""
    vertices, edges, last = tables.vertices, tables.edges, len(ends) - 1
    for i in range(start, len(ends)):
        u, v, sign = ends[i, 0], ends[i, 1], signs[i]
        if sign > 0 and (counts[_LIVE] == memory or counts[_EDGES] == len(edges)):
            return i
        _expect(tables, ends, i)
        for side in range(2):
            prefetch(degrees, _slot(ends[min(i + 16, last), side], len(degrees)))
        a = tables.vertex_slots[_vertex_slot(tables, u)] - 1
        b = tables.vertex_slots[_vertex_slot(tables, v)] - 1 if a >= 0 else -1
        if b >= 0:
            word, bits = _filter_bits(tables, a, b)
            own = -1
            if tables.filter[word] & bits == bits:
                own = tables.edge_slots[_edge_slot(tables, a, b)] - 1
            if own >= 0 and edges[own, _INVERSE]:
                if sign > 0:
                    continue
                edges[own, _INVERSE] = 0.0
                counts[_LIVE] -= 1
            if vertices[a, _LENGTH] > vertices[b, _LENGTH]:
                a, b = b, a
            for entry in range(vertices[a, _START], vertices[a, _START] + vertices[a, _LENGTH]):
                third = np.int64(tables.pool[entry, 0])
                word, bits = _filter_bits(tables, third, b)
                if tables.filter[word] & bits != bits:
                    continue
                second = tables.edge_slots[_edge_slot(tables, third, b)] - 1
                if second >= 0:
                    _count_triangle(edges[tables.pool[entry, 1]], edges[second], sign, counts, sums)
        if sign > 0:
            at_u, at_v = _slot(u, len(degrees)), _slot(v, len(degrees))
            degrees[at_u] += 1
            degrees[at_v] += 1
            chance = min(1.0, sums[_SCALE] * _weight(degrees, at_u, at_v))
            if dice[i] < chance:
                _store(tables, degrees, counts, u, v, 1 / chance, 0.0)
    return len(ends)


@helper
def _count_triangle(first: Floats, second: Floats, sign: int, counts: Ints, sums: Floats) -> None:
    """The variance takes a deletion as it does an insertion, which can only overstate it."""
    weight = first[_INVERSE] * second[_INVERSE]
    if weight:
        sums[_ESTIMATE] += sign * weight
        sums[_VARIANCE] += weight * (weight - 1 + 2 * (first[_SHARED] + second[_SHARED]))
        first[_SHARED] += weight * (1 - 1 / first[_INVERSE])
        second[_SHARED] += weight * (1 - 1 / second[_INVERSE])
        sums[_HEAVIEST] = max(sums[_HEAVIEST], first[_SHARED], second[_SHARED])
        counts[_HITS] += 1
        counts[_WHOLE_COUNT] += sign
