"""Count one or several patterns in one graph, under one budget and one time limit."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

from subcount._errors import PatternError
from subcount._kernels import working_clock
from subcount._workers import Workers
from subcount.cluster._cluster import Remote
from subcount.crawling._service import Service
from subcount.estimation._access import Access
from subcount.estimation._affordable import require_one_trial
from subcount.estimation._estimate import Estimate
from subcount.estimation._loop import Exact, Plan, carry_out, describe
from subcount.estimation._opening import opened
from subcount.estimation._options import Options, options_among
from subcount.estimation._service_count import ServiceCount
from subcount.estimation._task import Task
from subcount.estimation.auto._census import CensusPolicy
from subcount.estimation.auto._costs import SHARED_TIME, STEPS_AFTER_READING
from subcount.estimation.auto._held import TreePolicy, held_policy
from subcount.estimation.auto._queries import QueryPolicy
from subcount.oracle._source import is_oracle
from subcount.patterns._question import Question
from subcount.samplers._sampler import Sampler


def count(
    graph: Any,
    pattern: Any,
    *,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str | type[Sampler] = "auto",
    counting: str = "copies",
    strict: bool | str = False,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Callable[[Estimate], object] | None = None,
) -> Estimate:
    """Count a pattern in a graph, until the precision, the budget or the time limit is reached.

    Ctrl-C returns the estimate so far.

    Args:
        graph: A `Graph`, an oracle, a `Service`, or anything that `load` takes. A folder is opened
            as `Parts`.
        pattern: Anything that `Pattern` takes, such as ``"house"`` or ``"a-b,b-c,c-a"``.
        epsilon: Stop when both ends of the interval are within this fraction of the value.
        confidence: The chance that the interval holds the true count.
        budget: The most queries that may reach the oracle, or the most calls of a `Service`.
        time_limit: The most seconds to count for. Loading and compiling are not included.
        method: ``"akk"``, ``"walk"`` and any `Sampler` class sample through queries. ``"tree"``
            samples, and ``"exact"`` counts, in the whole graph. ``"auto"`` chooses.
        counting: ``"copies"`` (subgraphs), ``"induced"`` (subgraphs with no further edges),
            ``"embeddings"`` (injective maps) or ``"homomorphisms"`` (all maps).
        strict: Give only an interval that is proved to hold on every graph. ``True`` means
            ``"betting"``. The paper's ``"median-of-means"`` takes far more queries.
        seed: The same seed gives the same answer on any number of threads, with one version of
            subcount and of NumPy.
        threads: Threads for a graph in memory; all cores by default. A user's oracle is always
            called from the calling thread.
        client: A Dask client, a scheduler's address or ``"local"``. Its workers share the trials,
            or the parts of a folder. The answer is the same as without.
        progress: Called now and then with the estimate that Ctrl-C would return.

    >>> count("example:karate", "triangle").value
    45
    >>> estimate = count("example:lesmis", "house", method="walk", budget=1000, seed=1)
    >>> estimate.stopped, sum(estimate.queries.values()) <= 1000
    ('budget', True)

    Reference: Assadi, Kapralov and Khanna, "A Simple Sublinear-Time Algorithm for Counting
    Arbitrary Subgraphs via Edge Sampling", ITCS 2019.
    """
    options = options_among(locals())
    return count_questions(graph, [Question.of(pattern, counting, may_be_loose=True)], options)[0]


def count_questions(graph: Any, questions: Sequence[Question], options: Options) -> list[Estimate]:
    """Each pattern gets an even share of what is left. Each query is reported by one estimate."""
    is_queried = is_oracle(graph) or options.budget or options.sampler
    if not all(questions[0].shape) and (is_queried or not questions[0].injective):
        raise PatternError(
            "a triad that has a vertex with no edge is counted only in a graph at hand, with no "
            "budget, and not as homomorphisms"
        )
    if isinstance(graph, Service):
        return ServiceCount(graph, questions, options).run()
    with (
        opened(graph, questions[0], options) as (source, copies),
        Workers(options.threads) as workers,
    ):
        warning = require_one_trial(source, questions[0], options)
        estimates = _Counts(Access(source, options, workers), copies, options, workers).run(
            questions
        )
    if warning and estimates[0].interval != "exact":
        estimates[0] = dataclasses.replace(estimates[0], warning=warning)
    return estimates


class _Counts:
    """The counts of one call, in turn. A census may first draw trials for all of them."""

    def __init__(
        self, access: Access, copies: Remote | None, options: Options, workers: Workers
    ) -> None:
        self._access, self._copies, self._options, self._workers = access, copies, options, workers
        self._started = working_clock()
        self._census: CensusPolicy | None = None

    def run(self, questions: Sequence[Question]) -> list[Estimate]:
        estimates: list[Estimate] = []
        is_interrupted, held_before = False, None
        for number, question in enumerate(questions):
            left, held, seconds = questions[number:], self._access.held, 0.0
            if held and not held_before and not is_interrupted and len(left) > 1:
                task = self._task(question, len(questions), SHARED_TIME)
                if CensusPolicy.suits(task, held, left):
                    self._census = CensusPolicy(task, held, left, self._gift(len(left)))
                    shared = carry_out(task, self._census.plan())
                    is_interrupted, seconds = shared.stopped == "interrupted", shared.seconds
            task, held_before = self._task(question, number, 1 / len(left)), held
            if is_interrupted:
                found = self._so_far(task)
            else:
                found = carry_out(task, self._plan(task, questions, len(left)))
                is_interrupted = found.stopped == "interrupted"
            estimates.append(
                dataclasses.replace(found, seconds=found.seconds + seconds) if seconds else found
            )
        return estimates

    def _task(self, question: Question, number: int, share_of_time: float) -> Task:
        options, ledger = self._options, self._access.ledger
        if options.time_limit:
            seconds = (
                max(1e-9, options.time_limit - (working_clock() - self._started)) * share_of_time
            )
            self._workers.allow(seconds)
            if number or share_of_time < 1:
                options = dataclasses.replace(options, time_limit=seconds)
        ledger = ledger and ledger.share(ledger.remaining)
        return Task(question, options, self._workers, ledger, options.seeds(number), self._copies)

    def _gift(self, patterns_left: int) -> float:
        return STEPS_AFTER_READING / patterns_left if self._access.ledger else 0

    def _so_far(self, task: Task) -> Estimate:
        census, now = self._census, time.perf_counter()
        if census and (exact := census.exact.get(task.question)):
            return describe(task, exact, "exact", now)
        share = census.shares.get(task.question) if census else None
        return describe(
            task, share, "precision" if share and share.is_precise() else "interrupted", now
        )

    def _plan(self, task: Task, questions: Sequence[Question], patterns_left: int) -> Plan:
        held, gift, census = self._access.held, self._gift(patterns_left), self._census
        if not held:
            return (yield from QueryPolicy(task, self._access, patterns_left).plan())
        if census:
            policy, share = TreePolicy(task, held, gift), census.shares.get(task.question)
            return census.exact.get(task.question) or (yield from policy.plan(share))
        if task.options.method == "auto" and 1 < patterns_left == len(questions):
            TreePolicy(task, held, gift).prepare_census(questions)
        if not all(task.question.shape):
            return Exact(held.directed.maps(task.question))
        return (yield from held_policy(task, held, gift).plan())
