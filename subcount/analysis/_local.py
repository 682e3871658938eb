"""A pattern's copies at each vertex or edge: from the orbits, by listing them, or from samples."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import permutations
from typing import Any

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._errors import OptionError, one_of
from subcount._workers import OutOfTime, Workers
from subcount.analysis._local_counts import LocalCounts, edge_pairs, in_user_ids
from subcount.analysis._whole import whole_graph
from subcount.estimation._coin_draws import FIRST_WAVE, Coin
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import BLOCK
from subcount.estimation._options import Options, options_among
from subcount.estimation._task import fast_generator
from subcount.estimation.auto import _costs as costs
from subcount.exact._work import TooMuchWork, Work
from subcount.exact.graphlets._numbering import examples
from subcount.exact.graphlets._orbits import count_orbits
from subcount.graphs._graph import Graph
from subcount.graphs._mark_index import EdgeKind
from subcount.intervals._coins import binomial_bounds, hits_needed
from subcount.matching._listing import list_maps
from subcount.patterns._question import Question
from subcount.patterns._shape import components, edges_of

# Sampling aims at the precision for this many of the largest counts.
_PRECISE = 10
_PILOT_HITS, _STEPS_PER_COPY = 30, 100


def local_counts(
    graph: Any,
    pattern: Any,
    *,
    per: str = "vertex",
    counting: str = "copies",
    method: str = "auto",
    epsilon: float = 0.05,
    confidence: float = 0.95,
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> LocalCounts:
    """Count the copies of a pattern that each vertex, or each edge, is in.

    Args:
        graph: Anything that `load` takes.
        pattern: Anything that `Pattern` takes.
        per: ``"vertex"`` or ``"edge"``. For a pattern with directions, the edges are the arcs.
        counting: ``"copies"``, ``"induced"`` or ``"embeddings"``.
        method: ``"exact"``; ``"tree"``, which samples; or ``"auto"``: exact if that takes seconds.
        epsilon: Sampling aims at this precision for the ten largest counts.
        confidence: The chance that each interval, on its own, holds its count.
        time_limit: The most seconds to count for. Ctrl-C too keeps the samples so far.
        seed: As in `count`.
        threads: All cores by default.

    >>> local_counts("example:karate", "triangle").top(2)
    [(0, 18), (33, 15)]
    """
    check_local_options(per, counting, method)
    options, question = options_among(locals()), Question.of(pattern, counting)
    loaded = whole_graph(graph, question.has_directions, "local_counts")
    with Workers(options.threads, options.time_limit) as workers:
        return _Local(loaded, question, per, options, workers).count()


def check_local_options(per: object, counting: object, method: object) -> None:
    one_of("per", per, ("vertex", "edge"))
    one_of("counting", counting, ("copies", "induced", "embeddings"))
    one_of("method", method, ("auto", "exact", "tree"))


class _Local:
    def __init__(
        self, graph: Graph, question: Question, per: str, options: Options, workers: Workers
    ) -> None:
        self._graph, self._question, self._per = graph, question, per
        self._options, self._workers, self._seeds = options, workers, options.seeds()
        self._pairs: Ints | None = None
        if per == "edge":
            arcs = question.has_directions
            self._pairs = graph._mark_index.keys(EdgeKind(None, 1)) if arcs else edge_pairs(graph)
        self._size = graph._adjacency.num_vertices if self._pairs is None else len(self._pairs)
        in_time = (options.time_limit or math.inf) * costs.SAFE_STEPS_A_SECOND
        self._steps = {"exact": math.inf, "tree": 0}.get(
            options.method, min(costs.STEPS_FOR_LOCAL_COUNTS, in_time)
        )

    def count(self) -> LocalCounts:
        try:
            with suppress(TooMuchWork):
                return self._result(self._from_orbits())
            if self._steps == math.inf:
                return self._result(self._by_listing(math.inf))
            if not (coin := HeldGraph(self._graph, self._workers).coin(self._question)):
                return self._result(np.zeros(self._size, np.int64))
            trials, maps, _ = self._toss(coin, BLOCK)
            copies = coin.total * maps / trials / self._question.maps_per_unit
            if _STEPS_PER_COPY * copies < self._steps / 2:
                with suppress(TooMuchWork):
                    return self._result(self._by_listing(self._steps / 2))
        except OutOfTime:
            raise OptionError("the time limit passed before any count was had; raise it") from None
        return self._sampled(coin)

    def _result(self, values: Any, **facts: Any) -> LocalCounts:
        directed = self._question.has_directions
        return in_user_ids(
            self._graph, "count", values, self._pairs, _is_directed=directed, **facts
        )

    def _from_orbits(self) -> Any:
        question, per = self._question, self._per
        is_small = question.size <= (5 if per == "vertex" else 4)
        if question.marks or not is_small or len(components(question.shape)) > 1 or not self._steps:
            raise TooMuchWork
        work, size = Work(self._workers), max(3, question.size)
        work.allowance = self._steps
        counts = count_orbits(self._graph._adjacency, size, per, work)
        weights = np.array([self._copies_in(*example) for example in examples(size, per)])
        counts, weights = counts[:, weights > 0], weights[weights > 0]
        fits = int(counts.max(initial=0)) * int(weights.sum()) < 1 << 63
        return counts.astype(np.int64 if fits else object) @ weights

    def _copies_in(self, graphlet: tuple[int, ...], place: tuple[int, ...]) -> int:
        """Those that have all of the graphlet's vertices, and the given vertex or edge."""
        question, edges = self._question, edges_of(self._question.shape)
        if len(graphlet) != question.size or (
            question.induced and len(edges_of(graphlet)) > len(edges)
        ):
            return 0
        maps = sum(
            all(graphlet[image[a]] >> image[b] & 1 for a, b in edges)
            and (len(place) == 1 or any({image[a], image[b]} == set(place) for a, b in edges))
            for image in permutations(range(question.size))
        )
        return maps // question.maps_per_unit

    def _by_listing(self, steps: float) -> Ints:
        counts = np.zeros(self._size, np.int64)
        for rows, work in list_maps(self._graph._mark_index, self._question):
            self._workers.check_time()
            np.add.at(counts, self._places(rows), 1)
            steps -= work + _STEPS_PER_COPY * len(rows)
            if steps < 0:
                raise TooMuchWork
        return counts

    def _places(self, maps: Vertices) -> Ints:
        """The row of each vertex or edge of each map."""
        if self._pairs is None:
            return maps.ravel().astype(np.int64)
        images, marks = maps.astype(np.int64), self._question.marks
        links = set(edges_of(self._question.shape))
        if marks and marks.has_directions:  # An edge with no direction is on the arcs that exist.
            links = {arc[:2] for arc in marks.arcs}
            links |= {(arc.head, arc.tail) for arc in marks.arcs if not arc.directed}
        u, v = (images[:, list(ends)].ravel() for ends in zip(*links, strict=True))
        if not self._question.has_directions:
            u, v = np.minimum(u, v), np.maximum(u, v)
        rows = np.searchsorted(self._pairs, u << 32 | v)
        return np.asarray(rows[self._pairs.take(rows, mode="clip") == u << 32 | v])

    def _toss(self, coin: Coin, trials: float) -> tuple[int, int, Ints]:
        """The trials that were made, their hits, and the hits at each place. Ends at the limit."""
        self._done, self._maps, self._hits = 0, 0, np.zeros(self._size, np.int64)
        each = int(min(trials, BLOCK))

        def toss(stream: np.random.SeedSequence) -> tuple[int, Ints]:
            maps = coin.sample(each, fast_generator(stream))
            return len(maps), self._places(maps)

        while self._done < trials:
            streams = self._seeds.spawn(min(16, math.ceil((trials - self._done) / each)))
            for maps, places in self._workers.map_short(toss, streams):
                np.add.at(self._hits, places, 1)
                self._done, self._maps = self._done + each, self._maps + maps
        return self._done, self._maps, self._hits

    def _sampled(self, coin: Coin) -> LocalCounts:
        """Pilots fix the number of fresh trials, so the hits at each place are binomial."""
        options, warning = self._options, None
        goal = hits_needed(options.epsilon, options.confidence)
        most = math.inf if options.time_limit else costs.LOCAL_PATIENCE
        trials, is_final = float(FIRST_WAVE), False
        kept = self._done, self._hits
        try:
            while True:
                done, _, hits = self._toss(coin, trials)
                kept = done, hits
                if is_final:
                    break
                largest = np.sort(hits[hits > 0])[-_PRECISE:]
                least = int(largest[0]) if len(largest) else 0
                trials = done * (1.1 * goal / least if least >= _PILOT_HITS else 8)
                is_final = least >= _PILOT_HITS or trials > most
                if trials > most:
                    trials, warning = most, "sampling gave up short of the precision"
        except (OutOfTime, KeyboardInterrupt) as stop:
            cause = "the time limit" if isinstance(stop, OutOfTime) else "Ctrl-C"
            warning = f"{cause} stopped the sampling short of the precision"
            kept = (self._done, self._hits) if self._done > kept[0] else kept
        done, hits = kept
        scale = coin.total / self._question.maps_per_unit
        low, high = (scale * end for end in binomial_bounds(hits, done, options.confidence))
        facts = {"confidence": options.confidence, "samples": done, "seed": options.seed}
        values = scale * hits / done
        return self._result(values, low=low, high=high, interval="proved", warning=warning, **facts)
