"""One count's crawl: replicates that run side by side, in ticks of one page for each wanted list.

Nothing here depends on the number of workers, or on which pages the cache happened to have. So a
seed fixes the answer, and a run that was killed repeats its steps for nothing.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.crawling._calls import Caller
from subcount.crawling._growth import grow_patterns
from subcount.crawling._lists import ReadLists
from subcount.crawling._pages import Name
from subcount.crawling._promise import Promise
from subcount.crawling._service import Service
from subcount.crawling._thinning import Crawling
from subcount.crawling._tours import LATE, Tours
from subcount.oracle._ledger import OverBudget
from subcount.patterns._question import Question

# Further replicates start while a tick has fewer calls than this, up to so many at once.
_WIDTH, _MOST_RUNNING = 16, 6
# A replicate's pages: a share of those read so far, or else the usual number once enough are.
_SHARE, _USUAL, _SMALLEST = 1 / 16, 32, 8
# Of a replicate's pages, the share for each vertex that a pattern has beyond its first edge.
_GROWTH_SHARE = 0.25
_TRIALS_PER_PAGE, _FEWEST_TRIALS, _MOST_TRIALS = 100, 1000, 1 << 16
# A list is left out if it would take more than this share of the budget.
_LONGEST_LIST = 0.25


class Replicate(NamedTuple):
    """One estimate of everything. `EdgeSample` describes the weights of its tours.

    Attributes:
        totals: A row for each pattern's maps, then the edges and the vertices. A column a zone.
        began: The pages that the crawl had when it began.
        worth: Its weight among the others, which was fixed before it began.
    """

    totals: Floats
    unfinished: float
    returned: float
    tried: float
    failed: float
    trials: int
    began: int
    worth: float


@dataclass
class _Running:
    steps: Crawling[Replicate]
    pages_left: float
    wanted: list[int]


class Crawl:
    """It starts from the first `known_pages` that the cache kept.

    Attributes:
        pages: Those in `lists`, whoever paid for them.
        new_pages: Those of them that it didn't start from.
        too_long: The vertices that were left out, since their lists would have taken the budget.
        cut_short: The vertices whose pages ended far short of their stated total.
    """

    def __init__(
        self,
        service: Service,
        caller: Caller,
        questions: Sequence[Question],
        seeds: np.random.SeedSequence,
        known_pages: int,
    ) -> None:
        self._cache, self._caller, self._budget = service._cache, caller, caller.remaining
        self.questions, self._seeds = questions, seeds
        self.lists, self.pages, self.new_pages = ReadLists(service._starts), 0, 0
        self.finished: list[Replicate] = []
        self.too_long: list[Name] = []
        self.cut_short: list[Name] = []
        self._pages_read = Counter[int]()
        self._running: list[_Running] = []
        self._recent_cost = 1.0
        self._had_gateway: list[bool] = []
        for vertex, name in enumerate(self.lists.names):  # It grows as lists are added.
            pages = self._cache.pages(name)
            if pages and pages[-1].is_last and pages[-1].serial < known_pages:
                self.pages += len(pages)
                self._add(vertex)

    def unread(self) -> Ints:
        """The starts, and all that the core lists, whose own lists are not at hand."""
        listings = self.lists.listings()
        listings[self.lists.starts] = 1
        listed = np.flatnonzero(listings)
        return listed[~self.lists.is_read(listed)]

    def has_just_crossed(self) -> bool:
        """Whether a gateway has turned up in a graph that had shown hardly any.

        It looks ordinary once its neighbours are read, so the last replicates' are remembered,
        except where new names are so common that gateways come and go by chance.
        """
        later, now = self._had_gateway[len(self._had_gateway) // 3 :], Promise(self.lists)
        half = len(later) // 2
        if half and any(later[half:]) and not any(later[:half]) and now.has_few_strangers():
            return True
        return 2 * sum(later) < len(later) and now.has_gateway()

    def read(self, vertices: Ints) -> None:
        while len(vertices := vertices[~self.lists.is_read(vertices)]):
            self._tick(vertices.tolist())

    def advance(self) -> None:
        """Until another replicate is finished, or nothing is left to read."""
        self.read(self.lists.starts)
        done = len(self.finished)
        while len(self.finished) == done:
            wanted = list(dict.fromkeys(v for run in self._running for v in run.wanted))
            if len(wanted) < _WIDTH and len(self._running) < _MOST_RUNNING:
                if len(self.unread()) == 0:
                    return
                if self._start():
                    continue
            self._tick(wanted)
            for run in list(self._running):
                run.pages_left -= len(run.wanted)
                self._resume(run)

    def _start(self) -> bool:
        size = max(self.new_pages * _SHARE, min(_USUAL, self.pages / 8), _SMALLEST)
        size = min(size, max(_SMALLEST, self._budget / 8))
        promised = sum(max(run.pages_left, len(run.wanted)) for run in self._running)
        free = self._caller.remaining - promised
        # Those that start from a small core are worth little, so few of them run at once.
        if self._running and (free < size / 2 or promised > self.pages / 2):
            return False
        size = min(size, max(0.8 * free, 2))
        rng = np.random.default_rng(self._seeds.spawn(1)[0])
        self._running.append(_Running(self._replicate(size, rng), size, []))
        self._resume(self._running[-1])
        return True

    def _resume(self, run: _Running) -> None:
        wanted = np.array(run.wanted, np.int64)
        try:
            while (is_read := self.lists.is_read(wanted)).all():
                wanted = next(run.steps)
            run.wanted = wanted[~is_read].tolist()
        except StopIteration as end:
            self._running.remove(run)
            self.finished.append(end.value)

    def _replicate(self, pages: float, rng: np.random.Generator) -> Crawling[Replicate]:
        size, began = pages / self._recent_cost, self.pages
        share = 1 - (1 - _GROWTH_SHARE) ** (self.questions[0].size - 2)
        tours = Tours(self.lists, rng)
        self._had_gateway.append(tours.promise.has_gateway())
        edges = yield from tours.sample(size * (1 - share))
        trials = int(min(_TRIALS_PER_PAGE * pages + _FEWEST_TRIALS, _MOST_TRIALS))
        maps = yield from grow_patterns(
            self.questions, self.lists, edges, trials, size * share, rng
        )
        totals = maps, np.bincount(edges.zones, edges.weights, LATE + 1), edges.vertices
        weights = edges.unfinished, edges.returned, edges.tried, edges.failed
        # The larger the core, the less is left to chance, and the fewer communities are unseen.
        return Replicate(np.vstack(totals), *weights, trials, began, pages * began**2)

    def _tick(self, vertices: list[int]) -> None:
        names, cache, read = self.lists.names, self._cache, self._pages_read

        def lacking() -> list[Name]:
            return [names[v] for v in vertices if len(cache.pages(names[v])) <= read[v]]

        self._caller.next_pages(lacking())
        is_short = bool(lacking())
        for vertex in vertices:
            pages = cache.pages(names[vertex])
            if len(pages) > read[vertex]:
                read[vertex], self.pages = read[vertex] + 1, self.pages + 1
                self.new_pages += 1
                if pages[read[vertex] - 1].is_last:
                    self._add(vertex)
                elif self._is_too_long(vertex):
                    self.too_long.append(names[vertex])
                    self.lists.add(vertex, [])
        if is_short:
            raise OverBudget

    def _is_too_long(self, vertex: int) -> bool:
        """Never if the budget might read the whole graph, which has a page for each entry too."""
        pages, first = self._pages_read[vertex], self._cache.pages(self.lists.names[vertex])[0].page
        assert first
        each = max(1, len(tuple(first.neighbors)))
        if first.total and pages > 1:  # One short page says little of the others.
            sizes = self._cache.pages(self.lists.names[vertex])[:2]
            each = max(each, *(len(tuple(kept.page.neighbors)) for kept in sizes if kept.page))
            pages = max(pages, math.ceil(first.total / each))
        most = self._budget * (1.0 if vertex < len(self.lists.starts) else _LONGEST_LIST)
        return pages > most and pages * (each + 1) > self._budget

    def _add(self, vertex: int) -> None:
        name = self.lists.names[vertex]
        kept = self._cache.pages(name)
        # A vertex that turned private between two pages is unavailable.
        pages = [one.page for one in kept if one.page] if kept[-1].page else []
        listed = self.lists.add(vertex, (other for page in pages for other in page.neighbors))
        if pages and len(listed) < 0.75 * min(page.total or 0 for page in pages) - 10:
            self.cut_short.append(name)
        self._recent_cost += (len(kept) - self._recent_cost) / min(self.lists.num_read, 100)
