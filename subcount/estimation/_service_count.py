"""Count through a `Service`. All the patterns of a call share one crawl."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._caveats import joined
from subcount._clock import working_clock
from subcount._errors import OptionError, OracleError, PatternError
from subcount._refusals import require
from subcount._workers import Workers
from subcount.crawling._calls import Caller
from subcount.crawling._crawl import Crawl
from subcount.crawling._diagnostics import crawl_warnings, refuse_useless_starts
from subcount.crawling._findings import EDGES, VERTICES, Bounded, Findings
from subcount.crawling._service import Service
from subcount.estimation._access import Access
from subcount.estimation._counts import Counts
from subcount.estimation._estimate import Estimate
from subcount.estimation._grouped import Grouped, crawled_groups
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import Draws, Exact, Plan, Wave, carry_out
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.graphs._graph import MemoryGraph
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import add_columns
from subcount.intervals._tally import Interval, Tally
from subcount.oracle._ledger import OverBudget
from subcount.oracle._source import GraphSource
from subcount.patterns._question import Question
from subcount.patterns._shape import components

_LARGEST_PATTERN = 5
# A run is precise once it has this many replicates, and has stayed so for this many more.
_FEWEST_REPLICATES, _CONFIRMING = 12, 4


class ServiceCount:
    """Call `run`. After it, `ratio` gives a function of two patterns' counts."""

    def __init__(self, service: Service, questions: Sequence[Question], options: Options) -> None:
        self._service, self._questions, self._options = service, questions, options
        self._reads_all = options.method in ("exact", "tree")
        self._check()
        self._exact: list[int] = []

    def _check(self) -> None:
        options, question = self._options, self._questions[0]
        for need in sorted(question.needs - {"absent pairs"}):
            require("service", need)
        if options.client is not None:
            require("service", "cluster")
        if self._reads_all:
            return
        if question.conditions:
            require("service", "absent pairs")
        instead = "; method='exact' reads all that can be reached"
        if question.size > _LARGEST_PATTERN or len(components(question.shape)) > 1:
            limit = f"connected patterns of up to {_LARGEST_PATTERN} vertices"
            raise PatternError(f"a service is sampled only for {limit}{instead}")
        if options.strict:
            require("service", "proof")
        if options.max_degree is not None:
            require("service", "degree bound")
        if options.method not in ("auto", "walk"):
            raise OptionError(f"a service is sampled by method 'walk', not {options.method!r}")

    def run(self) -> list[Estimate]:
        # The warnings are made from the cache, so the next count must wait for them too.
        with self._service._in_use:
            return self._estimates(self._crawl_to_the_end(), costs.STEPS_FOR_A_CORE)

    def _crawl_to_the_end(self) -> Estimate:
        service, options, key = self._service, self._options, self._key()
        self._started = working_clock()
        with service._cache.opened(), Workers(options.threads, options.time_limit) as workers:
            self._caller = Caller(service, options.budget, workers.check_time)
            known = service._cache.begin(key)
            self._crawl = Crawl(service, self._caller, self._questions, options.seeds(), known)
            own = dataclasses.replace(options, progress=options.progress and self._report)
            task = Task(self._questions[0], own, workers, None, options.seeds())
            try:
                with self._caller:
                    ending = carry_out(task, self._plan(task))
            except OracleError as error:
                error.estimate = self._estimates(error.estimate, costs.NEGLIGIBLE_STEPS)[0]
                raise
            if ending.stopped in ("budget", "time"):  # The same call should now go further.
                service._cache.forget(key)
        return ending

    def groups(self) -> tuple[Grouped, Callable[[Ints], Any]]:
        """For one question with a grouping: its sums, and what takes their vertices to names."""
        (total,), (question,), lists = self.run(), self._questions, self._crawl.lists
        names = np.fromiter(lists.names, object)
        if self._exact:
            options = dataclasses.replace(self._options, budget=None, time_limit=None, sampler=None)
            graph = MemoryGraph(partial(add_columns, list(lists.ties().T)), ReadOptions())
            with Workers(options.threads) as workers:
                access = Access(GraphSource(graph, question), options, workers)
                (found,) = Counts(access, None, options, workers).groups([question])
            facts: Any = {"calls": total.calls, "warning": total.warning}
            return found._replace(summary=dataclasses.replace(found.summary, **facts)), names.take
        bounds = crawled_groups(question, self._crawl.finished, total, self._options.confidence)
        return Grouped(bounds, total), names.take

    def _key(self) -> str:
        """All that a run's steps depend on, but for the pages that it starts from."""
        options, service = self._options, self._service
        patterns = [(question.shape, question.counting) for question in self._questions]
        asked = options.seed, options.budget, options.epsilon, options.confidence, options.method
        known = service._starts, service._num_edges, service._num_vertices
        return hashlib.sha256(repr((patterns, asked, known)).encode()).hexdigest()[:16]

    def _plan(self, task: Task) -> Plan:
        crawl = self._crawl
        draws = _CrawlDraws(task, crawl, self._is_precise)
        patience = math.inf if task.options.budget else costs.CRAWL_PATIENCE
        while len(unread := crawl.unread()):
            if self._reads_all:
                crawl.read(unread)
            else:
                yield Wave(draws, patience=patience)
        refuse_useless_starts(self._service, crawl)
        if crawl.too_long:
            raise OverBudget
        self._exact = self._in_core(task.workers, math.inf)
        return Exact(self._exact[0])

    def _is_precise(self) -> bool:
        crawl, epsilon = self._crawl, self._options.epsilon
        if len(crawl.finished) < _FEWEST_REPLICATES or not (findings := self._findings()):
            return False
        left = findings.total(VERTICES).bounds.value - crawl.lists.core_size
        if left <= min(costs.CRAWL_REST * crawl.lists.core_size, self._caller.remaining / 2):
            return False
        found = map(findings.total, range(len(self._questions)))
        return all(own.bounds.value and own.bounds.within(epsilon) for own in found)

    def _findings(self) -> Findings | None:
        if self._exact or not self._crawl.finished:
            return None
        return Findings(self._service, self._crawl, self._options.confidence)

    def _in_core(self, workers: Workers, steps: float) -> list[int]:
        """The maps among the lists at hand, then their edges and vertices. 0 if that is slow."""
        lists, maps = self._crawl.lists, [0] * len(self._questions)
        if len(ties := lists.ties()) and steps:
            held = HeldGraph(
                MemoryGraph(partial(add_columns, list(ties.T)), ReadOptions()), workers
            )
            maps = [
                held.exact_maps(question.ungrouped, steps / len(maps)) or 0
                for question in self._questions
            ]
        private = sum(map(self._service._cache.is_unavailable, self._service._starts))
        return [*maps, len(ties), lists.core_size - private]

    def _report(self, ending: Estimate) -> None:
        assert self._options.progress
        self._options.progress(self._estimates(ending, 0)[0])

    def _estimates(self, ending: Estimate, steps: float) -> list[Estimate]:
        """`steps` may go to a count among the lists at hand. The first estimate has the calls."""
        with Workers(self._options.threads) as workers:
            least = self._exact or self._in_core(workers, steps)
        findings, crawl = self._findings(), self._crawl
        starts = ", ".join(map(repr, self._service._starts))
        notes = crawl_warnings(self._service, crawl, findings.failing if findings else 0.0)
        self._shared = dataclasses.replace(
            ending,
            interval="exact" if self._exact else "empirical" if findings else "proved",
            method="exact" if self._exact else "walk",
            samples=sum(one.trials for one in crawl.finished) * (not self._exact),
            seconds=working_clock() - self._started,
            calls=0,
            scope=f"all that can be reached from {starts:.200} over ties that both ends list",
            warning=joined(notes),
        )

        def estimate(row: int, unit: int = 1) -> Estimate:
            known = least[row] // unit
            if self._exact:
                return self._with(Bounded(Interval(known, known, known)), known)
            found = findings.total(row) if findings else Bounded(Interval(0, 0, math.inf))
            bounds = found.bounds
            value, low, high = (float(max(known, end / unit)) for end in bounds)
            if bounds.value and bounds.value < least[row]:  # The sample fell short of a certainty.
                high = bounds.high / bounds.value * known
            high = math.inf if crawl.too_long else high
            return self._with(found._replace(bounds=Interval(value, low, high)), known)

        edges, vertices = estimate(EDGES), estimate(VERTICES)
        return [
            dataclasses.replace(
                estimate(row, question.maps_per_unit),
                calls=0 if row else self._caller.calls,
                num_edges=edges,
                num_vertices=vertices,
            )
            for row, question in enumerate(self._questions)
        ]

    def _with(self, finding: Bounded, proved_low: float) -> Estimate:
        warning = joined((self._shared.warning, finding.warning))
        fields: Any = finding.bounds._asdict() | {"effective_samples": finding.effective_samples}
        return dataclasses.replace(self._shared, **fields, proved_low=proved_low, warning=warning)

    def ratio(self, share: Callable[[Floats, Floats], Floats], rough: Estimate) -> Estimate:
        """`share` takes the first two counts to a number up to 1. `rough` is from their ends."""
        rough = dataclasses.replace(rough, calls=self._caller.calls, seconds=self._shared.seconds)
        findings = self._findings()
        if not findings or self._crawl.too_long:
            return rough
        first, second = (question.maps_per_unit for question in self._questions)
        own = findings.of_two(lambda a, b: share(a / first, b / second), 0, 1)
        found = self._with(own._replace(bounds=Interval(*(min(1.0, e) for e in own.bounds))), 0.0)
        sizes = {"num_edges": rough.num_edges, "num_vertices": rough.num_vertices}
        return dataclasses.replace(found, calls=rough.calls, **sizes)  # type: ignore[arg-type]


class _Progress(Tally):
    """All that the loop needs. The intervals are made from the crawl when they are wanted."""

    kind, samples, hits = "empirical", 0, 0

    def interval(self) -> Interval:
        return Interval(0.0, 0.0, math.inf)


class _CrawlDraws(Draws):
    """A wave is a replicate, and its effort is in pages."""

    def __init__(self, task: Task, crawl: Crawl, is_precise: Callable[[], bool]) -> None:
        self.task, self.tally, self.most_maps = task, _Progress(), math.inf
        self._crawl, self._is_precise, self._precise_waves = crawl, is_precise, 0

    def advance(self, allowance: float = math.inf) -> bool:
        self.task.workers.check_time()
        self._crawl.advance()
        found = [one.totals[:EDGES].any(axis=1) for one in self._crawl.finished]
        # A census goes on for its rarest pattern, so it is that which must not be in vain.
        self.tally.hits = int(np.sum(found, axis=0).min()) if found else 0
        self._precise_waves = (self._precise_waves + 1) * self._is_precise()
        return True

    def effort(self) -> float:
        return self._crawl.new_pages

    def is_precise(self) -> bool:
        return self._precise_waves > _CONFIRMING and len(self._crawl.unread()) > 0
