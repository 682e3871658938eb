"""The counts of one call, in turn, under one budget and one time limit."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from subcount._clock import working_clock
from subcount._workers import Workers
from subcount.cluster._cluster import Remote
from subcount.estimation._access import Access
from subcount.estimation._estimate import Estimate
from subcount.estimation._loop import Ending, Exact, Plan, carry_out, describe, follow
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._held import TreePolicy
from subcount.estimation.auto._marked import held_policy
from subcount.estimation.auto._vertices import vertex_plan
from subcount.patterns._codes import codes_of, shape_numbers
from subcount.patterns._conditional import ConditionalQuestion
from subcount.patterns._question import ByShape, Question
from subcount.patterns._shape import edges_of

if TYPE_CHECKING:
    from subcount.estimation._grouped import Grouped
    from subcount.estimation.auto._census import CensusPolicy


class Counts:
    """Each question gets an even share of the budget that is left.

    Each query is reported by one estimate. A census may first draw trials for all its patterns.
    """

    def __init__(
        self, access: Access, copies: Remote | None, options: Options, workers: Workers
    ) -> None:
        self.access = access
        self._copies, self._options, self._workers = copies, options, workers
        self._deadline = working_clock() + (options.time_limit or math.inf)
        self._census: CensusPolicy | None = None
        self._is_interrupted = False
        self._unreported: list[Estimate] = []  # Shared work, whose costs no estimate has yet.

    def estimates(self, questions: Sequence[Question]) -> list[Estimate]:
        if self._may_share_queries(questions) and (estimates := self._share_queries(questions)):
            return estimates
        estimates, was_held = [], False
        for number in range(len(questions)):
            if self.access.held and not was_held:
                self._share_work(questions, number)
                was_held = True
            estimates.append(self._ending(questions, number).estimate)
            while self._unreported:
                estimates[-1] = _with_costs(estimates[-1], self._unreported.pop())
        return estimates

    def groups(self, questions: Sequence[Question]) -> list[Grouped]:
        """For questions that each have a grouping."""
        from subcount.estimation._grouped import grouped

        return [
            grouped(question, self._ending(questions, number), self.access)
            for number, question in enumerate(questions)
        ]

    def by_queries(self, questions: Sequence[Question], number: int) -> Grouped | None:
        """The groups of one question, or None if the graph has been read instead."""
        from subcount.estimation._grouped import grouped

        ending = self._ending(questions, number, only_reads=True)
        self._unreported.append(ending.estimate)
        is_read = isinstance(ending.found, Exact)
        return None if is_read else grouped(questions[number], ending, self.access)

    def _may_share_queries(self, questions: Sequence[Question]) -> bool:
        question, options = questions[0], self._options
        is_census = len(questions) > 1 and question.injective and not question.marks
        is_ours = options.method in ("auto", "walk") and not options.strict
        return is_census and is_ours and not (self.access.held or self.access.by_vertices)

    def _share_queries(self, questions: Sequence[Question]) -> list[Estimate]:
        """The estimates from trials that all share. There are none if the graph was read."""
        size = questions[0].size
        found = self.by_queries([dataclasses.replace(questions[0], grouping=ByShape(size))], 0)
        keys = [[shape_numbers(size)[codes_of(edges_of(q.shape), size)[0]]] for q in questions]
        return found.estimates(keys, [q.maps_per_unit for q in questions]) if found else []

    def _share_work(self, questions: Sequence[Question], number: int) -> None:
        """In a held graph, do what serves all the patterns from this one on."""
        left, held = questions[number:], self.access.held
        if not held or len(left) == 1 or self._is_interrupted:
            return
        from subcount.estimation.auto._census import CensusPolicy

        task = self._task(left[0], len(questions), costs.SHARED_TIME * self._seconds_left())
        self._census = CensusPolicy(task, held, left, self._gift(len(left)))
        shared = carry_out(task, self._census.plan())
        self._is_interrupted = shared.stopped == "interrupted"
        self._unreported.append(shared)

    def _ending(
        self, questions: Sequence[Question], number: int, only_reads: bool = False
    ) -> Ending:
        """Make one count. It may take all the time but a reserve for those after it.

        So a limit that the whole call keeps with ease cuts none of them short. An exact count that
        is cut short leaves nothing, and so has all the time.
        """
        left, seconds = len(questions) - number, self._seconds_left()
        if (limit := self._options.time_limit) and self._options.method != "exact":
            reserve = costs.RESERVED_TIME * limit * (left - 1) / len(questions)
            seconds = max(seconds / left, seconds - reserve)
        task = self._task(questions[number], number, seconds)
        if self._is_interrupted or (number and seconds <= 0):
            return self._so_far(task, "interrupted" if self._is_interrupted else "time")
        ending = follow(task, self._plan(task, left, only_reads))
        self._is_interrupted = ending.estimate.stopped == "interrupted"
        return ending

    def _seconds_left(self) -> float:
        return self._deadline - working_clock()

    def _task(self, question: Question, number: int, seconds: float) -> Task:
        self._workers.allow(seconds)
        options, ledger = self._options, self.access.ledger
        ledger = ledger and ledger.share(ledger.remaining)
        return Task(question, options, self._workers, ledger, options.seeds(number), self._copies)

    def _gift(self, patterns_left: int) -> float:
        return costs.STEPS_AFTER_READING / patterns_left if self.access.ledger else 0

    def _so_far(self, task: Task, stopped: str) -> Ending:
        census, now = self._census, working_clock()
        if census and (exact := census.exact.get(task.question)):
            return Ending(describe(task, exact, "exact", now), exact)
        share = census.shares.get(task.question) if census else None
        stopped = "precision" if share and share.is_precise() else stopped
        return Ending(describe(task, share, stopped, now), share)

    def _plan(self, task: Task, patterns_left: int, only_reads: bool) -> Plan:
        held, gift, census = self.access.held, self._gift(patterns_left), self._census
        if self.access.by_vertices:
            return (yield from vertex_plan(task, self.access, patterns_left))
        if not held:
            from subcount.estimation.auto._queries import QueryPolicy

            queries = QueryPolicy(task, self.access, patterns_left)
            return (yield from queries.plan_reading() if only_reads else queries.plan())
        if isinstance(task.question, ConditionalQuestion):
            from subcount.estimation.auto._events import conditional_plan

            return (yield from conditional_plan(task, held))
        if task.question.grouping:
            from subcount.estimation.auto._groups import GroupPolicy

            return (yield from GroupPolicy(task, held, patterns_left).plan())
        if census and (exact := census.exact.get(task.question)):
            return exact
        if census and (share := census.shares.get(task.question)):
            return (yield from TreePolicy(task, held, gift).plan(share))
        if not all(task.question.shape):
            return Exact(held.directed.maps(task.question))
        return (yield from held_policy(task, held, gift).plan())


def _with_costs(estimate: Estimate, other: Estimate) -> Estimate:
    """The first, which also reports the time and the queries of the other."""
    queries = Counter(estimate.queries or {})
    queries.update(other.queries or {})
    seconds = estimate.seconds + other.seconds
    return dataclasses.replace(estimate, seconds=seconds, queries=dict(queries) or None)
