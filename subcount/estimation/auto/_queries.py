"""Count through an oracle: pick a sampler, run it, and read the graph once that is cheaper."""

from __future__ import annotations

from collections.abc import Generator
from functools import partial
from typing import Any

from subcount.cluster._cluster import Remote
from subcount.estimation._access import Access
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._query_draws import QueryDraws
from subcount.estimation._task import Task, agm_bound
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._held import held_policy
from subcount.oracle._ledger import Ledger
from subcount.oracle._source import GraphSource
from subcount.patterns._question import Question
from subcount.samplers._akk import Akk
from subcount.samplers._registry import make_sampler
from subcount.samplers._sampler import Problem, Sampler
from subcount.samplers._walk import Walk


class QueryPolicy:
    """`patterns_left` counts this pattern and those that will draw on the budget after it."""

    def __init__(self, task: Task, access: Access, patterns_left: int = 1) -> None:
        assert task.ledger
        self._task, self._access, self._ledger = task, access, task.ledger
        self._patterns_left = patterns_left
        self.oracle = access.source.connect(self._ledger)
        self._reading = access.reading(self.oracle)

    def plan(self) -> Plan:
        task, reading, ledger, left = self._task, self._reading, self._ledger, self._patterns_left
        if self.oracle.num_edges == 0:
            return Exact(0)
        if task.copies:  # A walk's first trials are drawn here, while it learns.
            task.copies.probe(task.workers.check_time)
        named = task.options.sampler
        if named or (task.options.method == "auto" and not reading.is_cheapest):
            may_read = reading.is_an_option and not named
            if not may_read:
                ledger.budget = ledger.spent + reading.ledger.remaining / left
            draws = self._start(self._make(named)) if named else (yield from self._choose_sampler())
            yield from reading.sample_first(draws, may_read, left)
        else:
            reading.require()
        held = self._access.read(self.oracle, ledger, task.new_streams(1)[0])
        return (yield from held_policy(task, held, costs.STEPS_AFTER_READING / left).plan())

    def forecast(self) -> tuple[dict[str, float], str, str]:
        """The queries that each way would take, by longer pilots; the cheapest way; and why."""
        needed, reading = {}, self._reading
        allowance = min(self._ledger.remaining / 2, 5 * costs.MOST_PILOT_QUERIES)
        for pilot in map(self._start, map(self._make, (Walk, Akk))):
            enough = 20 * costs.PILOT_HITS
            while pilot.tally.hits < enough and pilot.advance(allowance - pilot.effort()):
                pass
            needed[pilot.method] = pilot.queries_needed()
        best = min(needed, key=needed.__getitem__)
        needed["read"] = reading.cost
        if reading.is_cheapest or (reading.is_an_option and reading.cost <= needed[best]):
            return needed, "exact", "reading the whole graph takes the fewest queries"
        if needed[best] > self._ledger.budget:
            return needed, best, "it is the better sampler, though the budget will end it early"
        return needed, best, "it takes the fewest queries"

    def _make(self, kind: type[Sampler]) -> Sampler:
        return _sampler_for(kind, self._task.question, bool(self._task.options.strict), self.oracle)

    def _start(self, sampler: Sampler) -> QueryDraws:
        task, strict = self._task, bool(self._task.options.strict)

        def on_workers(lessons: Any) -> Remote:
            assert task.copies
            return task.copies.derived(
                partial(_on_a_worker, type(sampler), task.question, strict, lessons)
            )

        most = agm_bound(task.question, self.oracle.num_edges)
        return QueryDraws(
            task, self._access.source, sampler, most, copies=task.copies and on_workers
        )

    def _choose_sampler(self) -> Generator[Wave, bool, QueryDraws]:
        """The pilot only chooses, and teaches the walk. The estimate is made of fresh trials."""
        walk, akk = (self._start(self._make(kind)) for kind in (Walk, Akk))
        if self._task.options.strict:
            return min(akk, walk, key=QueryDraws.queries_needed)
        allowance = min(self._ledger.remaining * costs.PILOT_SHARE, costs.MOST_PILOT_QUERIES)
        if self._reading.is_an_option:
            allowance = min(allowance, self._reading.allowance() / 4)
        while max(walk.tally.hits, akk.tally.hits) < costs.PILOT_HITS:
            behind = min(walk, akk, key=QueryDraws.effort)
            share = min(allowance / 2 - behind.effort(), 64 + behind.effort() / 2)
            if not (yield Wave(behind, share, is_pilot=True)):
                break
        ours, theirs = (pilot.tally.effective_hits or 0 for pilot in (walk, akk))
        is_ahead = theirs >= max(costs.PILOT_HITS / 2, costs.AKK_LEAD * ours)
        return self._start((akk if is_ahead else walk).sampler)


def _sampler_for(kind: type[Sampler], question: Question, strict: bool, oracle: Any) -> Sampler:
    return make_sampler(kind, Problem(question, oracle, strict=strict))


def _on_a_worker(
    kind: type[Sampler], question: Question, strict: bool, lessons: Any, held: HeldGraph
) -> tuple[GraphSource, Sampler]:
    source = GraphSource(held.graph, question)
    sampler = _sampler_for(kind, question, strict, source.connect(Ledger()))
    sampler._adopt(lessons)
    return source, sampler
