"""Weighted edge samples from a crawl, with no need to know the graph's size.

Merge the core into one vertex. A random walk from it, until its return, crosses every slot outside
equally often on average, and the number of slots that leave the core is known. So such tours give
unbiased totals (Avrachenkov, Ribeiro and Sreedharan, SIGMETRICS 2016). Here the *rim*, the vertices
tied to the core, is sampled directly, and a tour ends when it is back on the rim. That comes far
sooner. Tours are followed together, as weights that spread over whole lists and are then thinned.

A tour that takes a slot which is no tie stays where it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount.crawling._lists import ReadLists
from subcount.crawling._promise import Promise
from subcount.crawling._thinning import Crawling, thinned

# Where an edge was found: within a step of the rim, beyond it, or in a tour's last steps.
NEAR, DEEP, LATE = range(3)
_STEPS, _FIRST_LATE_STEP = 8, 4
# The rim's share of the lists to be read, and the most that a step may take for its weight.
_RIM_SHARE, _MOST_FOR_A_STEP = 0.4, 2.0
# A slot that leads back to the rim ends its tour, so it matters less.
_BACK = 0.3


class EdgeSample(NamedTuple):
    """Each tie's weights have a mean of 1, but for what the unfinished tours would have added.

    Attributes:
        vertices: The weight of the vertices that were found in each zone.
        unfinished: The weight of the tours that were still out at the end.
        returned: The weight of those that came back in their last steps.
        tried: The weight of the slots that were followed, of which `failed` were no ties.
    """

    ends: Ints
    weights: Floats
    zones: Ints
    vertices: Floats
    unfinished: float
    returned: float
    tried: float
    failed: float
    core_size: int


class Tours:
    """From the core as it is now."""

    def __init__(self, lists: ReadLists, rng: np.random.Generator) -> None:
        self._lists, self._rng = lists, rng
        self._core_size, self._listings = lists.core_size, lists.listings()
        self.promise = Promise(lists)
        ties = lists.ties()
        self._found = [(ties, np.ones(len(ties)), np.full(len(ties), NEAR))]
        self._vertices = np.array([lists.core_size, 0.0, 0.0])
        self._returned = self._tried = self._failed = 0.0

    def sample(self, size: float) -> Crawling[EdgeSample]:
        """It reads about `size` lists."""
        at, weights, spent = yield from self._sample_rim(max(1.0, _RIM_SHARE * size))
        left, first_need = size - spent, 0.0
        for step in range(_STEPS):
            if len(at) == 0:
                break
            zone = NEAR if step == 0 else DEEP if step < _FIRST_LATE_STEP else LATE
            owners, others = self._open_slots(at)
            if step:  # What has arrived is shared among the slots.
                weights = weights / np.bincount(owners, minlength=len(at))
                self._vertices[zone] += weights.sum()
            u, flows, is_back = at[owners], weights[owners], self._is_listed(others)
            self._returned += flows[is_back].sum() * (zone == LATE)
            importance = flows * np.where(is_back, _BACK, 1.0)
            need = importance[~self._lists.is_read(others)].sum()
            first_need = first_need or need
            onward = flows[~is_back].sum() / max(flows.sum(), 1e-300)
            share = max(1 - onward, 1 / (_STEPS - step))
            most = _MOST_FOR_A_STEP * size * need / first_need if need else 0.0
            own = min(max(1.0, left * share), most)
            factors, spent = yield from thinned(self._lists, others, importance, own, self._rng)
            left, kept = left - spent, factors > 0
            at, weights = self._step(u[kept], others[kept], (flows * factors)[kept], zone)
        ends, edge_weights, zones = map(np.concatenate, zip(*self._found, strict=True))
        rest = float(weights.sum()), self._returned, self._tried, self._failed
        return EdgeSample(ends, edge_weights, zones, self._vertices, *rest, self._core_size)

    def _sample_rim(self, size: float) -> Crawling[tuple[Ints, Floats, int]]:
        listed = np.flatnonzero(self._listings)
        importance = self.promise.importance()[listed]
        factors, spent = yield from thinned(self._lists, listed, importance, size, self._rng)
        at, weights = listed[factors > 0], factors[factors > 0]
        owners, inner = self._ties_to_core(at)
        self._note(at[owners], inner, weights[owners], NEAR)
        tried = float(weights @ self._listings[at])
        self._tried, self._failed = tried, max(0.0, tried - weights[owners].sum())
        on_rim = np.unique(owners)
        self._vertices[NEAR] += weights[on_rim].sum()
        return at[on_rim], weights[on_rim], spent

    def _step(self, u: Ints, v: Ints, flows: Floats, zone: int) -> tuple[Ints, Floats]:
        """Where the tours that took these slots now are, if they are still out."""
        is_tie = self._lists.pair(u, v)
        self._note(u[is_tie], v[is_tie], flows[is_tie] / 2, zone)  # Its other end gives half too.
        at, places = np.unique(np.where(is_tie, v, u), return_inverse=True)
        is_out = np.ones(len(at), np.bool_)
        is_out[self._ties_to_core(at)[0]] = False
        return at[is_out], np.bincount(places, flows, len(at)).astype(np.float64)[is_out]

    def _open_slots(self, at: Ints) -> tuple[Ints, Ints]:
        """Those that stay outside the core, and may be ties."""
        owners, others = self._lists.slots(at)
        is_open = ~self._lists.is_in_core(others, self._core_size)
        is_open &= self._lists.lists(others, at[owners])
        return owners[is_open], others[is_open]

    def _ties_to_core(self, at: Ints) -> tuple[Ints, Ints]:
        owners, others = self._lists.slots(at)
        inner = np.flatnonzero(self._lists.is_in_core(others, self._core_size))
        inner = inner[self._lists.lists(others[inner], at[owners[inner]])]
        return owners[inner], others[inner]

    def _is_listed(self, vertices: Ints) -> Bools:
        return (vertices < len(self._listings)) & (self._listings.take(vertices, mode="clip") > 0)

    def _note(self, u: Ints, v: Ints, weights: Floats, zone: int) -> None:
        self._found.append((np.column_stack((u, v)), weights, np.full(len(u), zone)))
