"""Run the walk sampler on a crawl's lists, from its weighted edges.

Thousands of trials cost nothing while they stay among the lists at hand. After each step, the new
vertices that they want are thinned to a few, which are read. A map counts only once all its
vertices have been read and have confirmed its edges.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount.crawling._lists import ReadLists
from subcount.crawling._thinning import Crawling, read_sample, systematic
from subcount.crawling._tours import NUM_ZONES, EdgeSample
from subcount.oracle._rounds import Asking, Round, answer_round
from subcount.patterns._question import Question
from subcount.samplers._hubs import Hubs
from subcount.samplers._routes import BESIDE
from subcount.samplers._sampler import Problem, Trials
from subcount.samplers._walk import Walk
from subcount.samplers._walk_moves import Walks

# An induced map that seems to fail may yet fit, since an entry need not be a tie. So its last
# vertex keeps this much of its importance.
_UNLIKELY_IMPORTANCE = 0.05
# A map could be found from any of its edges. Those in the core are all known, so they get more of
# the credit for it, by this factor for each end that is there.
_FAVOUR = 6.0
# A step may read this many times an equal share of the lists that are left, since a partial map
# that is lost early takes all its completions with it.
_FRONT_LOADING = 1.5


class _ReadRequest(NamedTuple):
    """The vertices that a walk's maps want read. The reply has `read_sample`'s factor for each."""

    vertices: Ints
    importance: Floats


class _RootedLists:
    """The oracle for the walks. It has the lists at hand, and about `size` first edges in advance.

    Attributes:
        shares: For each trial, how many of the graph's edges its first edge stands for.
        zones: For each trial, the zone of that edge.
    """

    def __init__(self, lists: ReadLists, edges: EdgeSample, size: int, rng: np.random.Generator):
        self.degree, self.neighbor, self.pair = lists.degree, lists.neighbor, lists.pair
        # An edge whose ends both have long lists is in more maps, so it gets more trials.
        shorter_lists = lists.degree(edges.ends).min(axis=1)
        importance = edges.weights * np.sqrt(shorter_lists)
        means = importance * (size / importance.sum())
        chosen = np.repeat(np.arange(len(means)), systematic(means, rng))
        self.shares = (edges.weights / means)[chosen]
        self.zones = edges.zones[chosen]
        self._ends = edges.ends[chosen]

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._ends[:count, 0].copy(), self._ends[:count, 1].copy()


class _CrawlingWalk(Walk):
    """A walk that yields a `_ReadRequest` after each step, in place of asking for degrees.

    Its first edges are not uniform, so a trial's weight comes from its first edge's share.

    Attributes:
        correction: (zones,) A control variate of mean 0, to be added to the total. Most maps that
            seem to fit do. This counts them all at their expected weights, so that the last
            vertices which are read need only measure the error in that.
    """

    def __init__(
        self, question: Question, lists: ReadLists, edges: EdgeSample, roots: _RootedLists
    ) -> None:
        # One list can't show that a pair is no tie, so absent edges are checked here.
        plain = Question(question.shape, "copies" if question.induced else question.counting)
        unknown = SimpleNamespace(num_edges=0, num_vertices=None)
        super().__init__(Problem(plain, unknown, keep_maps=bool(question.grouping)))
        self._slots = 2.0  # The trial's own edge, from either end.
        self._memory.close()
        self._lists, self._roots, self._is_induced = lists, roots, question.induced
        self._core_size = edges.core_size
        self._tie_rate = 1 - edges.tours.failed / max(1, edges.tours.tried)
        self.correction = np.zeros(NUM_ZONES)

    def _weights(self, walks: Walks, hubs: Hubs, favours: Floats | None = None) -> Floats:
        """Weigh the maps by a balance heuristic that favours routes which start in the core."""
        if len(walks.images) < 2:
            return super()._weights(walks, hubs)
        favours = np.where(self._lists.is_in_core(walks.images, self._core_size), _FAVOUR, 1.0)
        return np.asarray(favours[0] * favours[1] * super()._weights(walks, hubs, favours))

    def _measure(self, walks: Walks, vertices: Ints, cells: Ints) -> Asking[Walks]:
        """Have a sample of the new vertices read, and return the maps that those confirm."""
        lists, new = self._lists, walks.images[-1]
        if len(walks.images) == 2:  # The tours have read both ends of a first edge.
            degrees = lists.degree(walks.images).astype(np.float64)
            return walks._replace(factors=self._roots.shares[walks.trials], degrees=degrees)
        # Until it is read, a vertex has the geometric mean of the degrees before it.
        guess = np.exp(np.log(walks.degrees[:-1]).mean(axis=0))
        walks.degrees[-1] = np.where(lists.is_read(new), np.maximum(1, lists.degree(new)), guess)
        is_whole = len(walks.images) == self._question.size
        seems_to_fit = self._fits(walks)
        # A partial map's weight says little of what it will become.
        weights = self._weights(walks, self._lessons) if is_whole else np.ones(len(new))
        importance = weights * np.where(seems_to_fit, 1.0, _UNLIKELY_IMPORTANCE)
        request: Any = _ReadRequest(new, importance / importance.sum())
        factors: Any = yield request
        if is_whole:
            expected = self._routes.maps_per_end * self._tie_rate * weights * seems_to_fit
            zones = self._roots.zones[walks.trials]
            self.correction += np.bincount(zones, expected * (1 - factors), NUM_ZONES)
        walks = walks._replace(factors=walks.factors * factors).only(factors > 0)
        walks.degrees[-1] = lists.degree(walks.images[-1])
        return walks.only(self._fits(walks))

    def _fits(self, walks: Walks) -> Bools:
        """Tell whether each map's last vertex has the ties that it should, as far as is known."""
        beside = self._routes.nodes[walks.nodes, BESIDE]
        fits = np.ones(len(walks.nodes), np.bool_)
        for column, images in enumerate(walks.images[:-1]):
            is_edge = ((beside >> column) & 1) == 1
            due = np.flatnonzero(fits & (is_edge | self._is_induced))
            fits[due] = self._lists.pair(walks.images[-1, due], images[due]) == is_edge[due]
        return fits


def grow_patterns(
    questions: Sequence[Question],
    lists: ReadLists,
    edges: EdgeSample,
    trials: int,
    size: float,
    rng: np.random.Generator,
) -> Crawling[tuple[Floats, Trials | None]]:
    """Estimate each pattern's maps by the zone of their first edge, as (patterns, zones).

    If a question has a grouping, its weighted matches are returned too.

    The patterns' walks go in step, so that they can share about `size` new lists.
    """
    maps = np.zeros((len(questions), NUM_ZONES))
    if len(edges.ends) == 0:
        return maps, None
    oracle = _RootedLists(lists, edges, trials, rng)
    walks = [_CrawlingWalk(question, lists, edges, oracle) for question in questions]
    draws = [walk.draw(len(oracle.shares), rng) for walk in walks]
    # What to send next to each pattern's draw, for as long as it has not ended.
    replies: dict[int, Floats | None] = dict.fromkeys(range(len(draws)))
    matches: Trials | None = None
    lists_left, steps_left = size, questions[0].size - 2
    while True:
        requests = {}
        for row, reply in replies.items():
            found = _run_until_request(draws[row], reply, oracle, rng)
            if isinstance(found, _ReadRequest):
                requests[row] = found
            else:
                maps[row] = np.bincount(oracle.zones[found.positions], found.weights, NUM_ZONES)
                matches = matches if found.maps is None else found
        if not requests:
            return np.asarray(maps + [walk.correction for walk in walks]), matches

        wanted, importance = map(np.concatenate, zip(*requests.values(), strict=True))
        reads = max(1.0, lists_left * min(1.0, _FRONT_LOADING / steps_left))
        factors, spent = yield from read_sample(lists, wanted, importance, reads, rng)
        lists_left -= spent
        steps_left -= 1
        ends = np.cumsum([len(request.vertices) for request in requests.values()])
        replies = dict(zip(requests, np.split(factors, ends[:-1]), strict=True))


def _run_until_request(
    draw: Asking[Trials], reply: Any, oracle: _RootedLists, rng: np.random.Generator
) -> _ReadRequest | Trials:
    """Resume a draw, and answer its queries from the lists at hand until it wants more or ends."""
    try:
        asked: Round | _ReadRequest = draw.send(reply)
        while isinstance(asked, Round):
            asked = draw.send(answer_round(asked, oracle, rng))
    except StopIteration as finished:
        trials: Trials = finished.value
        return trials
    return asked
