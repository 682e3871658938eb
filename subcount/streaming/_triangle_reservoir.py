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
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import kernel, prefetch
from subcount.intervals._fixed import Sampled
from subcount.streaming._arrivals import (
    HITS,
    LIVE,
    PEAK,
    SCALE,
    WHOLE_COUNT,
    Running,
    arrive,
    merit,
)
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._sources import Batch
from subcount.streaming._stored_edges import COUNTERS, EDGES, INVERSE, VERTICES, StoredEdges, fill

COUNTERS_PER_EDGE = 4
_FIRST_CAPACITY = 1 << 12


class TriangleReservoir:
    def __init__(self, job: Job) -> None:
        self._job, self._memory = job, job.memory
        self.counters = 1 << min(26, (COUNTERS_PER_EDGE * job.memory).bit_length() - 1)
        self._degrees = np.zeros(self.counters, np.uint32)
        capacity = min(_FIRST_CAPACITY, 2 * job.memory)
        self._stored = StoredEdges.empty(capacity, capacity)
        # Thinning reads the whole sample, which costs more once that outgrows the caches.
        self._kept_share = 0.9 if job.memory < 1 << 16 else 0.8
        self._counts, self._sums = np.zeros(4, np.int64), np.array([0.0, 0.0, np.inf, 0.0])
        # With a generator for each purpose, the result doesn't depend on where batches end.
        self._arriving, self._thinning = job.rng.spawn(2)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The rows of dropped edges are kept too, since they decide when the tables are rebuilt."""
        dice = [rng.bit_generator.state for rng in (self._arriving, self._thinning)]
        tallies = self._counts[[PEAK, HITS, WHOLE_COUNT]].tolist()
        facts = {"capacity": len(self._stored.weights), "dice": dice, "tallies": tallies}
        ends, weights = self._stored.edges(with_dropped=True)
        return facts, {
            "ends": ends,
            "weights": weights,
            "degrees": self._degrees,
            "sums": self._sums,
        }

    def restore(self, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        ends, weights = (
            np.array(arrays["ends"], np.int64, order="C"),
            np.array(arrays["weights"], float, order="C"),
        )
        live, capacity = np.count_nonzero(weights[:, INVERSE]), int(facts["capacity"])
        if not (
            ends.shape == weights.shape == (len(ends), 2)
            and len(ends) <= capacity <= 2 * self._memory
            and capacity
            and live <= self._memory
        ):
            raise ValueError
        self._degrees[:], self._sums[:] = arrays["degrees"], arrays["sums"]
        self._refill(StoredEdges.empty(capacity, len(ends) // 4), ends, weights)
        self._counts[[LIVE, PEAK, HITS, WHOLE_COUNT]] = live, *facts["tallies"]
        self._arriving.bit_generator.state, self._thinning.bit_generator.state = facts["dice"]

    def update(self, batch: Batch) -> None:
        ends, at = np.require(batch.ends, np.int64, ["C", "W"]), 0
        dice, running = (
            self._arriving.random(len(ends)),
            Running(self._degrees, self._counts, self._sums),
        )
        while (
            at := arrive(self._stored, running, self._memory, ends, batch.signs, dice, at)
        ) < len(ends):
            self._make_room()

    def _make_room(self) -> None:
        stored = self._stored
        if self._counts[LIVE] == self._memory:
            self._thin()
        elif stored.used[EDGES] < len(stored.weights):  # It is the vertices that lack room.
            larger = StoredEdges.empty(len(stored.weights), len(stored.vertices))
            self._refill(larger, *stored.edges(with_dropped=True))
        if stored.used[EDGES] == len(stored.weights):
            self._rebuild()

    def _thin(self) -> None:
        """Relative to its chance so far, each edge survives with min(1, scale * merit)."""
        rows = self._stored.weights[: self._stored.used[EDGES]]
        merits = _merits(rows, self._stored.keys, self._degrees)
        self._sums[SCALE] = scale = _scale_for(merits, self._kept_share * self._memory)
        self._counts[LIVE] = _survive(rows, merits, scale, self._thinning.random(len(merits)))

    def _rebuild(self) -> None:
        """Clear away the rows of dropped edges, and grow if the sample has."""
        old, (ends, weights) = self._stored, self._stored.edges(with_dropped=False)
        capacity = min(8 * len(ends), 2 * self._memory)
        if capacity > len(old.weights):
            vertices = min(int(old.used[VERTICES]) * capacity // len(old.weights), capacity // 2)
            self._refill(StoredEdges.empty(capacity, vertices), ends, weights)
        else:
            self._refill(old.emptied(), ends, weights)

    def _refill(self, stored: StoredEdges, ends: Ints, weights: Floats) -> None:
        """The size of the table of vertices changes no result."""
        while not fill(stored, ends, weights, self.counters):
            stored = StoredEdges.empty(len(stored.weights), len(stored.vertices))
        self._stored = stored

    def outcome(self) -> Outcome:
        counts, (estimate, variance, scale, heaviest) = self._counts.tolist(), self._sums.tolist()
        if scale == np.inf:
            return Outcome.exact(counts[WHOLE_COUNT], counts[PEAK])
        # Light triangles may be all that was seen, so a typical one is imagined too.
        unit = self._job.typical_weight()
        if counts[HITS] == 0:  # One dropped edge may be in a triangle with each of its neighbours.
            unit = max(unit, float(np.partition(self._degrees, -2)[-2]))
        return self._job.around(
            Sampled(estimate, variance, unit, heaviest, counts[HITS]), counts[PEAK]
        )


@kernel
def _scale_for(merits: Floats, total: float) -> float:
    """The c at which min(1, c * merit) sums to about `total`."""
    scale = 0.0
    for _ in range(30):
        certain, rest = 0, 0.0
        for own in merits:
            certain += scale * own >= 1
            rest += own * (scale * own < 1)
        scale, before = (total - certain) / rest, scale
        if scale < 1.002 * before:
            break
    return scale


@kernel
def _merits(edges: Floats, keys: Ints, degrees: Vertices) -> Floats:
    """For each live edge, its weight now over its chance so far."""
    merits, live = np.empty(len(edges)), 0
    for i in range(len(edges)):
        soon = keys[min(i + 16, len(edges) - 1), COUNTERS]
        prefetch(degrees, soon >> 32)
        prefetch(degrees, soon & 0xFFFFFFFF)
        counters = keys[i, COUNTERS]
        merits[live] = edges[i, INVERSE] * merit(degrees, counters >> 32, counters & 0xFFFFFFFF)
        live += edges[i, INVERSE] > 0
    return merits[:live]


@kernel
def _survive(edges: Floats, merits: Floats, scale: float, dice: Floats) -> int:
    live = survivors = 0
    for i in range(len(edges)):
        at, is_live = np.uint64(min(live, len(merits) - 1)), edges[i, INVERSE] > 0
        chance = min(1.0, scale * merits[at])
        edges[i, INVERSE] *= (dice[at] < chance) / chance
        survivors, live = survivors + (is_live & (dice[at] < chance)), live + is_live
    return survivors
