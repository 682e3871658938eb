"""Count through an oracle: pick a sampler, run it, and read the graph once that is cheaper."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from subcount._arrays import Ints
from subcount.cluster._cluster import Remote
from subcount.estimation._access import Access
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._query_draws import QueryDraws
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._marked import held_policy
from subcount.oracle._ledger import Ledger
from subcount.oracle._source import GraphSource
from subcount.patterns._conditional import ConditionalQuestion
from subcount.patterns._question import ByShape, Question
from subcount.patterns._shape import components
from subcount.samplers._akk import Akk
from subcount.samplers._pinned_walk import PinnedWalk
from subcount.samplers._registry import make_sampler, walks_for
from subcount.samplers._sampler import Problem, Sampler
from subcount.samplers._set_walk import SetWalk
from subcount.samplers._walk import Walk


class QueryPolicy:
    """`patterns_left` counts this pattern and those that will draw on the budget after it."""

    def __init__(self, task: Task, access: Access, patterns_left: int = 1) -> None:
        assert task.ledger
        self._task, self._access, self._ledger = task, access, task.ledger
        self._patterns_left = patterns_left
        self._source = access.source.about(task.question)
        self.oracle = self._source.connect(self._ledger)
        self._reading = access.reading(self.oracle)
        self._pinned: tuple[int, Ints] | None = None
        # Makes a `Problem` of a question and an oracle, here or on a worker.
        self._posed = partial(
            Problem, strict=bool(task.options.strict), max_degree=access.max_degree()
        )

    def plan(self) -> Plan:
        task, left = self._task, self._patterns_left
        if self.oracle.num_edges == 0 or not self._find_pinned():
            return Exact(0)
        held = yield from self._sample_or_read()
        if isinstance(task.question, ConditionalQuestion):
            from subcount.estimation.auto._events import conditional_plan

            return (yield from conditional_plan(task, held, costs.STEPS_AFTER_READING))
        if task.question.grouping:
            from subcount.estimation.auto._groups import GroupPolicy

            return (yield from GroupPolicy(task, held, left).plan())
        return (yield from held_policy(task, held, costs.STEPS_AFTER_READING / left).plan())

    def _find_pinned(self) -> bool:
        """Note where a walk can start, if the question pins an id. False if that is nowhere."""
        question, details = self._task.question, self._source.details
        if not (isinstance(question, ConditionalQuestion) and details and question.pinned):
            return True
        vertex, ids = min(question.pinned.items(), key=lambda own: len(own[1]))
        starts = details.vertices_called(ids)
        starts = starts[self.oracle.degree(starts) > 0] if len(starts) else starts
        if not len(starts):
            from subcount.events._binding import warn_of_no_vertex

            warn_of_no_vertex(ids)
        elif len(components(question.shape)) == 1:
            self._pinned = vertex, starts
        return len(starts) > 0

    def plan_reading(self) -> Plan:
        """As `plan`, but it ends once the graph has been read, with a count that means nothing."""
        if self.oracle.num_edges:
            yield from self._sample_or_read()
        return Exact(0)

    def _sample_or_read(self) -> Generator[Wave, bool, HeldGraph]:
        """It ends only if it has read the graph."""
        task, reading, ledger, left = self._task, self._reading, self._ledger, self._patterns_left
        if task.copies:  # A walk's first trials are drawn here, while it learns.
            task.copies.probe(task.workers.check_time)
        named = task.options.sampler
        if named or (task.options.method == "auto" and not reading.is_cheapest):
            may_read = reading.is_an_option and not named
            if not may_read:
                ledger.budget = ledger.spent + reading.ledger.remaining / left
            if named:
                draws = self._start(self._make(self._kinds()[0] if named is Walk else named))
            else:
                draws = yield from self._choose_sampler()
            yield from reading.sample_first(draws, may_read, left)
        else:
            reading.require()
        return self._access.read(self.oracle, ledger, task.new_streams(1)[0])

    def forecast(self) -> tuple[dict[str, float], str, str]:
        """The queries that each way would take, by longer pilots; the cheapest way; and why."""
        needed, reading = dict[str, float](), self._reading
        allowance = min(self._ledger.remaining, 10 * costs.MOST_PILOT_QUERIES) / len(self._kinds())
        for pilot in map(self._start, map(self._make, self._kinds())):
            own = queries_by_pilot(pilot, allowance)
            needed[pilot.method] = min(own, needed.get(pilot.method, math.inf))
        best = min(needed, key=needed.__getitem__)
        needed["read"] = reading.cost
        if reading.is_cheapest or (reading.is_an_option and reading.cost <= needed[best]):
            return needed, "exact", "reading the whole graph takes the fewest queries"
        if needed[best] > self._ledger.budget:
            return needed, best, "it is the better sampler, though the budget will end it early"
        return needed, best, "it takes the fewest queries"

    def _kinds(self) -> list[type[Sampler]]:
        """The samplers to choose from. The first is the one that is expected to be best."""
        if isinstance(self._task.question.grouping, ByShape):
            return [SetWalk]
        if self._pinned and not self._task.options.strict:
            return [PinnedWalk]
        return [*walks_for(self._posed(self._task.question.marked, self.oracle)), Akk]

    def _make(self, kind: type[Sampler]) -> Sampler:
        problem = self._posed(self._task.question, self.oracle)
        if not isinstance(self._task.question, ConditionalQuestion):
            return make_sampler(kind, problem)
        from subcount.estimation._condition_filter import ConditionFilter

        problem._pinned = self._pinned or problem._pinned
        return ConditionFilter(kind, problem)

    def _start(self, sampler: Sampler) -> QueryDraws:
        task = self._task

        def on_workers(lessons: Any) -> Remote:
            assert task.copies
            return task.copies.derived(
                partial(_on_a_worker, type(sampler._source), task.question, self._posed, lessons)
            )

        most = sampler.problem._most_maps * sampler._most_share
        return QueryDraws(task, self._source, sampler, most, copies=task.copies and on_workers)

    def _choose_sampler(self) -> Generator[Wave, bool, QueryDraws]:
        """The pilot only chooses, and teaches the walk. The estimate is made of fresh trials."""
        pilots = [self._start(self._make(kind)) for kind in self._kinds()]
        if self._task.options.strict or len(pilots) == 1:
            return min(reversed(pilots), key=QueryDraws.queries_needed)
        allowance = min(self._ledger.remaining * costs.PILOT_SHARE, costs.MOST_PILOT_QUERIES)
        if self._reading.is_an_option:
            allowance = min(allowance, self._reading.allowance() / 4)
        while max(pilot.tally.hits for pilot in pilots) < costs.PILOT_HITS:
            behind = min(pilots, key=QueryDraws.effort)
            share = min(allowance / len(pilots) - behind.effort(), 64 + behind.effort() / 2)
            if not (yield Wave(behind, share, is_pilot=True)):
                break
        ours, *theirs = (pilot.tally.effective_hits or 0 for pilot in pilots)
        is_ahead = max(theirs) >= max(costs.PILOT_HITS / 2, costs.RIVAL_LEAD * ours)
        return self._start(pilots[1 + theirs.index(max(theirs)) if is_ahead else 0].sampler)


def queries_by_pilot(pilot: QueryDraws, allowance: float) -> float:
    """Return a forecast of the queries to the precision, from at most `allowance` of them."""
    enough = 20 * costs.PILOT_HITS
    while pilot.tally.hits < enough and pilot.advance(allowance - pilot.effort()):
        pass
    return pilot.queries_needed()


def _on_a_worker(
    kind: type[Sampler],
    question: Question,
    posed: Callable[[Question, Any], Problem],
    lessons: Any,
    held: HeldGraph,
) -> tuple[GraphSource, Sampler]:
    source = GraphSource(held.graph, question)
    sampler = make_sampler(kind, posed(question, source.connect(Ledger())))
    sampler._adopt(lessons)
    return source, sampler
