"""Test many pairs of vertices for an edge, mostly by one bit.

Among the hubs, which is where trials mostly land, the bit is in an adjacency matrix. Any other
vertex may have a *signature*: a few words with a bit for each higher neighbour, by the low bits of
its number. A clear bit there means no edge, and only a set one needs a search of the list.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Ints, Vertices
from subcount._kernels import helper, kernel
from subcount._workers import Workers
from subcount.graphs._adjacency import Adjacency

_MOST_HUBS, _EDGES_PER_WORD = 4096, 8
_HUBS_PER_TASK = 512
# Signing takes a pass over the edges, which one trial for so many edges repays.
_EDGES_PER_TRIAL = 24
_TILE = 512
# What `look_up` needs. The kernels that share its scratch need no more.
SCRATCH_ROWS = 5


class Pairs(NamedTuple):
    """The signatures have ``1 << width`` words each, and the hubs' rows follow from `matrix` on.

    `signed` is -1, or else 0 if all vertices share one word, which is full.
    """

    bits: Ints
    signed: int
    width: int
    first_hub: int
    matrix: int
    row_words: int


class PairIndex:
    """It changes no answer, so it may be improved at any time, by any thread.

    Signing reads every list. Where that must not happen, clear `may_sign`.
    """

    def __init__(self, graph: Adjacency, workers: Workers | None = None) -> None:
        """With `workers`, the hubs' matrix is filled at once, and not only with the signatures."""
        self._graph, self._trials, self.may_sign = graph, 0, True
        self._pairs = Pairs(np.full(1, -1), 0, 0, graph.num_vertices, 1, 0)
        if workers:
            self._pairs = pairs = self._empty(is_signed=False)
            hubs = range(pairs.first_hub, graph.num_vertices, _HUBS_PER_TASK)
            list(workers.map_short(partial(_set_bits, *graph, pairs, _HUBS_PER_TASK), hubs))

    def for_trials(self, trials: int) -> Pairs:
        self._trials += trials
        is_due = self._trials * _EDGES_PER_TRIAL > self._graph.num_edges
        if is_due and self._pairs.first_hub and self.may_sign:
            self.may_sign = False
            signed = self._empty(is_signed=True)
            _set_bits(*self._graph, signed, self._graph.num_vertices, 0)
            self._pairs = signed
        return self._pairs

    def are_edges(self, u: Ints, v: Ints) -> Bools:
        if not self._graph.num_edges:
            return np.zeros(len(u), np.bool_)
        ends = u.astype(np.uint32), v.astype(np.uint32)
        return _are_edges(self._graph, self.for_trials(len(u)), *ends)

    def _empty(self, *, is_signed: bool) -> Pairs:
        n = self._graph.num_vertices
        hubs = min(_MOST_HUBS, 8 * math.isqrt(self._graph.num_edges))
        first_hub = max(0, n - hubs) & -64
        width = min(3, (self._graph.num_edges // (_EDGES_PER_WORD * n)).bit_length())
        matrix, row_words = max(1, first_hub * is_signed << width), (n - first_hub + 63) >> 6
        bits = np.zeros(matrix + (n - first_hub) * row_words, np.int64)
        bits[0] = is_signed - 1
        return Pairs(bits, -is_signed, width, first_hub, matrix, row_words)


@helper
def _word_of(pairs: Pairs, low: Any, high: Any) -> np.uint64:
    hub = low - pairs.first_hub
    other = (low << pairs.width | high >> 6 & (1 << pairs.width) - 1) & pairs.signed
    in_matrix = pairs.matrix + hub * pairs.row_words + (high - pairs.first_hub >> 6)
    return np.uint64(in_matrix ^ (in_matrix ^ other) & hub >> 63)


@kernel
def _set_bits(
    offsets: Ints, upper: Ints, neighbors: Vertices, pairs: Pairs, count: int, first: int
) -> None:
    for low in range(first, min(first + count, len(upper))):
        for slot in range(np.uint64(upper[low]), np.uint64(offsets[low + 1])):
            high = np.int64(neighbors[slot])
            pairs.bits[_word_of(pairs, low, high)] |= 1 << (high & 63)


@helper
def search_in_step(values: Any, places: Ints, lasts: Ints, targets: Any, count: int) -> None:
    """Move each place on to the last value that is not above its target, as far as `lasts`.

    All the searches take their steps together. A place may start at -1.
    """
    longest, leap = 0, 1
    for i in range(count):
        longest = max(longest, lasts[i] - places[i])
    while leap <= longest:
        leap <<= 1
    while leap > 1:
        leap >>= 1
        for i in range(count):
            place = places[i]
            probe = min(place + leap, lasts[i])
            is_within = values[np.uint64(max(0, probe))] <= targets[i]
            places[i] = place + (probe - place & -np.int64(is_within))


@helper
def look_up(
    graph: Adjacency, pairs: Pairs, us: Vertices, vs: Vertices, alive: int, scratch: Ints
) -> None:
    """Put 1 or 0 for each of the first `alive` pairs in ``scratch[0]``."""
    offsets, upper, neighbors = graph
    answers, unsure, slots, lasts, highs = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    for q in range(alive):
        slots[q] = _word_of(pairs, np.int64(min(us[q], vs[q])), np.int64(max(us[q], vs[q])))
    for q in range(alive):
        answers[q] = pairs.bits[np.uint64(slots[q])]
    for q in range(alive):
        answers[q] = answers[q] >> (np.int64(max(us[q], vs[q])) & 63) & 1
        lasts[q] = answers[q] & (min(us[q], vs[q]) < pairs.first_hub)
    count = 0
    for q in range(alive):
        unsure[np.uint64(count)] = q
        count += lasts[q]
    # Each search finds the last entry that is not above the higher vertex. It starts just before
    # the upward list, where the entry is some other vertex's or a lower neighbour.
    for i in range(count):
        u, v = us[np.uint64(unsure[i])], vs[np.uint64(unsure[i])]
        slots[i], lasts[i] = upper[min(u, v)] - 1, offsets[min(u, v) + np.uint64(1)] - 1
        highs[i] = max(u, v)
        answers[np.uint64(unsure[i])] = slots[i]
    search_in_step(neighbors, slots, lasts, highs, count)
    for i in range(count):
        at, slot = np.uint64(unsure[i]), slots[i]
        answers[at] = (slot > answers[at]) & (neighbors[np.uint64(max(0, slot))] == highs[i])


@kernel
def _are_edges(graph: Adjacency, pairs: Pairs, us: Vertices, vs: Vertices) -> Bools:
    found, scratch = np.empty(len(us), np.bool_), np.empty((SCRATCH_ROWS, _TILE), np.int64)
    for first in range(0, len(us), _TILE):
        size, own = min(_TILE, len(us) - first), found[first:]
        look_up(graph, pairs, us[first:], vs[first:], size, scratch)
        for q in range(size):
            own[q] = scratch[0, q]
    return found
