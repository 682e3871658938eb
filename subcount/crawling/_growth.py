"""Run the walk sampler on a crawl's lists, from its weighted edges.

Thousands of trials cost nothing while they stay among the lists at hand. After each step, the new
vertices that they want are thinned to a few, which are read. A map counts only once all its
vertices have been read and have confirmed its edges.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount.crawling._lists import ReadLists
from subcount.crawling._thinning import Crawling, systematic, thinned
from subcount.crawling._tours import LATE, EdgeSample
from subcount.oracle._rounds import Asking, Round, answer_round
from subcount.patterns._question import Question
from subcount.samplers._hubs import Hubs
from subcount.samplers._routes import BESIDE
from subcount.samplers._sampler import Problem, Trials
from subcount.samplers._walk import Walk
from subcount.samplers._walk_moves import Walks

# Among the vertices for which an induced map seems to fail, a few are read all the same.
_DOUBT = 0.05
# A map is credited to its edges in the core, which are all known, by this factor for each end.
_FAVOUR = 6.0


class _Wish(NamedTuple):
    """Answered by a factor for each vertex, which is 0 if it was not read."""

    vertices: Ints
    importance: Floats


class _RootedLists:
    """The oracle. Its edge samples were drawn beforehand, and each stands for `shares` edges."""

    def __init__(self, lists: ReadLists, edges: EdgeSample, size: int, rng: np.random.Generator):
        self.degree, self.neighbor, self.pair = lists.degree, lists.neighbor, lists.pair
        lengths = lists.degree(edges.ends)
        importance = edges.weights * np.sqrt(lengths.min(axis=1))
        means = importance * (size / importance.sum())
        chosen = np.repeat(np.arange(len(means)), systematic(means, rng))
        self.shares, self.zones = (edges.weights / means)[chosen], edges.zones[chosen]
        self._ends = edges.ends[chosen]

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._ends[:count, 0].copy(), self._ends[:count, 1].copy()


class _CrawlingWalk(Walk):
    """It takes the graph to have one edge, so a trial's weight is that of its own first edge.

    Most maps that seem to fit do. Adding `correction`, whose mean is 0, counts them all at their
    expected weights, so that the last vertices which are read need only measure the error in that.
    """

    def __init__(
        self, question: Question, lists: ReadLists, edges: EdgeSample, roots: _RootedLists
    ) -> None:
        # One list can't show that a pair is no tie, so absent edges are checked here.
        plain = dataclasses.replace(question, counting="copies") if question.induced else question
        super().__init__(Problem(plain, SimpleNamespace(num_edges=1, num_vertices=None)))
        self._memory.close()
        self._lists, self._roots, self._is_induced = lists, roots, question.induced
        self._core_size, self._tie_rate = edges.core_size, 1 - edges.failed / max(1, edges.tried)
        self.correction = np.zeros(LATE + 1)

    def _weights(self, walks: Walks, hubs: Hubs, favours: Floats | None = None) -> Floats:
        if len(walks.images) < 2:
            return super()._weights(walks, hubs)
        favours = np.where(self._lists.is_in_core(walks.images, self._core_size), _FAVOUR, 1.0)
        return np.asarray(favours[0] * favours[1] * super()._weights(walks, hubs, favours))

    def _measure(self, walks: Walks, vertices: Ints, cells: Ints) -> Asking[Walks]:
        lists, new = self._lists, walks.images[-1]
        if len(walks.images) == 2:
            degrees = lists.degree(walks.images).astype(np.float64)
            return walks._replace(factors=self._roots.shares[walks.trials], degrees=degrees)
        # Until it is read, a vertex is taken to be like those before it.
        guess = np.exp(np.log(walks.degrees[:-1]).mean(axis=0))
        walks.degrees[-1] = np.where(lists.is_read(new), np.maximum(1, lists.degree(new)), guess)
        # A partial map's weight says little of what it will become.
        is_whole, seems_to_fit = len(walks.images) == self._question.size, self._fits(walks)
        weights = self._weights(walks, self._lessons) if is_whole else np.ones(len(new))
        importance = weights * np.where(seems_to_fit, 1.0, _DOUBT)
        wish: Any = _Wish(new, importance / importance.sum())
        factors: Any = yield wish
        if is_whole:
            expected = self._routes.maps_per_end * self._tie_rate * weights * seems_to_fit
            zones = self._roots.zones[walks.trials]
            self.correction += np.bincount(zones, expected * (1 - factors), LATE + 1)
        walks = _only(walks._replace(factors=walks.factors * factors), factors > 0)
        walks.degrees[-1] = lists.degree(walks.images[-1])
        return _only(walks, self._fits(walks))

    def _fits(self, walks: Walks) -> Bools:
        """Whether the last vertex has the ties that it should, as far as is known."""
        beside, fits = self._routes.nodes[walks.nodes, BESIDE], np.ones(len(walks.nodes), np.bool_)
        for column, images in enumerate(walks.images[:-1]):
            is_edge = beside >> column & 1 == 1
            due = np.flatnonzero(fits & (is_edge | self._is_induced))
            fits[due] = self._lists.pair(walks.images[-1, due], images[due]) == is_edge[due]
        return fits


def _only(walks: Walks, kept: Bools) -> Walks:
    return Walks(*(field.compress(kept, axis=-1) for field in walks))


def grow_patterns(
    questions: Sequence[Question],
    lists: ReadLists,
    edges: EdgeSample,
    trials: int,
    size: float,
    rng: np.random.Generator,
) -> Crawling[Floats]:
    """Each pattern's maps, by the zone of their first edge. They share about `size` new lists."""
    maps = np.zeros((len(questions), LATE + 1))
    if len(edges.ends) == 0:
        return maps
    oracle = _RootedLists(lists, edges, trials, rng)
    walks = [_CrawlingWalk(question, lists, edges, oracle) for question in questions]
    draws = dict(enumerate(walk.draw(len(oracle.shares), rng) for walk in walks))
    replies: dict[int, Any] = dict.fromkeys(draws)
    steps_left = questions[0].size - 2
    while True:
        wishes = {}
        for row, reply in replies.items():
            found = _until_a_wish(draws[row], reply, oracle, rng)
            if isinstance(found, _Wish):
                wishes[row] = found
            else:
                maps[row] = np.bincount(oracle.zones[found.positions], found.weights, LATE + 1)
        if not wishes:
            return np.asarray(maps + [walk.correction for walk in walks])
        wanted, importance = map(np.concatenate, zip(*wishes.values(), strict=True))
        own = max(1.0, size * min(1.0, 1.5 / steps_left))
        factors, spent = yield from thinned(lists, wanted, importance, own, rng)
        size, steps_left = size - spent, steps_left - 1
        cuts = np.cumsum([len(wish.vertices) for wish in wishes.values()])
        replies = dict(zip(wishes, np.split(factors, cuts[:-1]), strict=True))


def _until_a_wish(
    draw: Asking[Trials], reply: Any, oracle: _RootedLists, rng: np.random.Generator
) -> _Wish | Trials:
    try:
        asked: Any = draw.send(reply)
        while isinstance(asked, Round):
            asked = draw.send(answer_round(asked, oracle, rng))
    except StopIteration as finished:
        asked = finished.value
    found: _Wish | Trials = asked
    return found
