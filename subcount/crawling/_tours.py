"""Weighted edge samples from a crawl, with no need to know the graph's size.

Merge the core into one vertex. A *tour* is a random walk from it, until its return. On average it
crosses every entry of the lists outside equally often, and the number of entries that leave the
core is known. So tours give unbiased totals (Avrachenkov, Ribeiro and Sreedharan, SIGMETRICS 2016).

Two things differ here. The *frontier*, which is the vertices outside the core that are tied to it,
is sampled directly, and a tour ends when it is back on the frontier. That comes far sooner. And
tours are followed together, as a flow of weight that spreads over whole lists and is then thinned.

A tour that takes an entry which is no tie stays where it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount.crawling._lists import ReadLists
from subcount.crawling._priority import ReadPriority
from subcount.crawling._thinning import Crawling, read_sample

# The *zone* in which something was found: within a step of the frontier, beyond that, or in a
# tour's last steps. What was not reached is extrapolated from the outer zones.
NEAR, DEEP, LATE = range(3)
NUM_ZONES = 3
# Tours are cut off after so many steps, of which those from this one on are LATE.
_STEPS, _FIRST_LATE_STEP = 8, 4
# The frontier's share of the lists to be read.
_FRONTIER_SHARE = 0.4
# A step reads at most this times the whole allowance, scaled by its flow into unread lists over
# the first step's. So a flow that has dwindled is not followed at full price.
_MOST_FOR_A_STEP = 2.0
# An entry that leads back to the frontier ends its tour, so its importance has this factor.
_RETURN_IMPORTANCE = 0.3


class TourWeights(NamedTuple):
    """The total weights that show how the tours fared.

    Attributes:
        unfinished: That of the tours that were still out at the end.
        returned: That of the tours that came back in their LATE steps.
        tried: That of the entries that were followed from the core.
        failed: The part of `tried` that proved to be no ties.
    """

    unfinished: float
    returned: float
    tried: float
    failed: float


class EdgeSample(NamedTuple):
    """Weighted ties. Each one's mean weight is 1, but for what unfinished tours would add.

    Attributes:
        ends: (edges, 2) The ties that were found, which may repeat. All the core's are among them.
        weights: (edges,) Their weights.
        zones: (edges,) Their zones.
        vertices: (zones,) The weight of the vertices that were found in each zone.
        tours: How the tours fared.
        core_size: The size of the core that they set out from.
    """

    ends: Ints
    weights: Floats
    zones: Ints
    vertices: Floats
    tours: TourWeights
    core_size: int


class Tours:
    """One sample of tours from the core as it is now, however it grows while they are out."""

    def __init__(self, lists: ReadLists, rng: np.random.Generator) -> None:
        self._lists, self._rng = lists, rng
        self._core_size, self._times_listed = lists.core_size, lists.times_listed()
        self.priority = ReadPriority(lists)
        ties = lists.ties()
        # The ends, weights and zones of the edges, in batches.
        self._edges = [(ties, np.ones(len(ties)), np.full(len(ties), NEAR))]
        self._vertices = np.zeros(NUM_ZONES)
        self._vertices[NEAR] = lists.core_size
        self._returned = self._tried = self._failed = 0.0

    def sample(self, size: float) -> Crawling[EdgeSample]:
        """Follow the tours, at the price of reading about `size` lists."""
        # The tours are `at` some distinct vertices, with a weight for each.
        at, weights, spent = yield from self._sample_frontier(max(1.0, _FRONTIER_SHARE * size))
        left, first_need = size - spent, 0.0
        for step in range(_STEPS):
            if len(at) == 0:
                break
            zone = _zone_of(step)
            tails, heads, flows = self._spread(at, weights, zone)
            is_return = self._is_listed_by_core(heads)
            if zone == LATE:
                self._returned += flows[is_return].sum()

            importance = flows * np.where(is_return, _RETURN_IMPORTANCE, 1.0)
            need = importance[~self._lists.is_read(heads)].sum()
            first_need = first_need or need
            most = _MOST_FOR_A_STEP * size * need / first_need if need else 0.0
            reads = min(max(1.0, left * _step_share(step, flows, is_return)), most)
            factors, spent = yield from read_sample(
                self._lists, heads, importance, reads, self._rng
            )
            left -= spent

            kept = factors > 0
            at, weights = self._cross(tails[kept], heads[kept], (flows * factors)[kept], zone)
        ends, edge_weights, zones = map(np.concatenate, zip(*self._edges, strict=True))
        tours = TourWeights(float(weights.sum()), self._returned, self._tried, self._failed)
        return EdgeSample(ends, edge_weights, zones, self._vertices, tours, self._core_size)

    def _sample_frontier(self, size: float) -> Crawling[tuple[Ints, Floats, int]]:
        """Read about `size` of the vertices that the core lists, and record their ties to it.

        Returns those that are on the frontier, their weights, and the number of lists read.
        """
        listed = np.flatnonzero(self._times_listed)
        importance = self.priority.importance()[listed]
        factors, spent = yield from read_sample(self._lists, listed, importance, size, self._rng)
        at, weights = listed[factors > 0], factors[factors > 0]
        owners, in_core = self._ties_to_core(at)
        self._record_edges(at[owners], in_core, weights[owners], NEAR)
        self._tried = float(weights @ self._times_listed[at])
        self._failed = max(0.0, self._tried - weights[owners].sum())
        on_frontier = np.unique(owners)
        self._vertices[NEAR] += weights[on_frontier].sum()
        return at[on_frontier], weights[on_frontier], spent

    def _spread(self, at: Ints, weights: Floats, zone: int) -> tuple[Ints, Ints, Floats]:
        """Return the tail, head and flow of each entry that tours can take from these vertices.

        Those are the entries that stay outside the core, and may be ties.
        """
        owners, heads = self._lists.entries(at)
        is_open = ~self._lists.is_in_core(heads, self._core_size)
        is_open &= self._lists.may_list(heads, at[owners])
        owners, heads = owners[is_open], heads[is_open]
        # From the frontier, a tour sets out along every entry. Later, what has arrived is shared
        # among them. It arrived by as many, so one share is also the vertex's own weight.
        if zone != NEAR:
            weights = weights / np.bincount(owners, minlength=len(at))
            self._vertices[zone] += weights.sum()
        return at[owners], heads, weights[owners]

    def _cross(self, tails: Ints, heads: Ints, flows: Floats, zone: int) -> tuple[Ints, Floats]:
        """Take these entries, and return the places and weights of the tours still out."""
        is_tie = self._lists.pair(tails, heads)
        # A tie gets half of its weight from each direction.
        self._record_edges(tails[is_tie], heads[is_tie], flows[is_tie] / 2, zone)
        at, places = np.unique(np.where(is_tie, heads, tails), return_inverse=True)
        weights = np.bincount(places, flows, len(at)).astype(np.float64)
        on_frontier, _ = self._ties_to_core(at)
        is_out = np.ones(len(at), np.bool_)
        is_out[on_frontier] = False
        return at[is_out], weights[is_out]

    def _ties_to_core(self, at: Ints) -> tuple[Ints, Ints]:
        """Return these vertices' ties to the core, as positions in `at` and the core's vertices."""
        owners, others = self._lists.entries(at)
        inward = np.flatnonzero(self._lists.is_in_core(others, self._core_size))
        tied = inward[self._lists.may_list(others[inward], at[owners[inward]])]
        return owners[tied], others[tied]

    def _is_listed_by_core(self, vertices: Ints) -> Bools:
        was_seen = vertices < len(self._times_listed)
        return was_seen & (self._times_listed.take(vertices, mode="clip") > 0)

    def _record_edges(self, u: Ints, v: Ints, weights: Floats, zone: int) -> None:
        self._edges.append((np.column_stack((u, v)), weights, np.full(len(u), zone)))


def _zone_of(step: int) -> int:
    if step == 0:
        return NEAR
    return DEEP if step < _FIRST_LATE_STEP else LATE


def _step_share(step: int, flows: Floats, is_return: Bools) -> float:
    """Return the share of the remaining reads that a step may take.

    It is the share of the flow that ends here, or else an equal part with the later steps.
    """
    onward = flows[~is_return].sum() / max(flows.sum(), 1e-300)
    return float(max(1 - onward, 1 / (_STEPS - step)))
