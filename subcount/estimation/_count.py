"""Count one or several patterns in one graph, under one budget and one time limit."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

from subcount._errors import PatternError
from subcount._kernels import working_clock
from subcount._workers import Workers
from subcount.crawling._service import Service
from subcount.estimation._access import Access
from subcount.estimation._affordable import require_one_trial
from subcount.estimation._estimate import Estimate
from subcount.estimation._loop import Exact, Plan, carry_out, describe
from subcount.estimation._opening import opened
from subcount.estimation._options import Options, options_among
from subcount.estimation._service_count import ServiceCount
from subcount.estimation._task import Task
from subcount.estimation.auto._costs import STEPS_AFTER_READING
from subcount.estimation.auto._held import TreePolicy, held_policy
from subcount.estimation.auto._queries import QueryPolicy
from subcount.oracle._source import is_oracle
from subcount.patterns._target import Target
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
    return count_targets(graph, [Target.of(pattern, counting, may_be_loose=True)], options)[0]


def count_targets(graph: Any, targets: Sequence[Target], options: Options) -> list[Estimate]:
    """Each pattern gets an even share of what is left. Each query is reported by one estimate."""
    is_queried = is_oracle(graph) or options.budget or options.sampler
    if not all(targets[0].shape) and (is_queried or not targets[0].injective):
        raise PatternError(
            "a triad that has a vertex with no edge is counted only in a graph at hand, with no "
            "budget, and not as homomorphisms"
        )
    if isinstance(graph, Service):
        return ServiceCount(graph, targets, options).run()
    estimates: list[Estimate] = []
    with (
        opened(graph, targets[0], options) as (source, copies),
        Workers(options.threads) as workers,
    ):
        warning = require_one_trial(source, targets[0], options)
        started = working_clock()
        access = Access(source, options, workers)
        for number, target in enumerate(targets):
            own, left = options, len(targets) - number
            if options.time_limit:
                share = max(1e-9, options.time_limit - (working_clock() - started)) / left
                workers.allow(share)
                if len(targets) > 1:
                    own = dataclasses.replace(options, time_limit=share)
            ledger = access.ledger and access.ledger.share(access.ledger.remaining)
            task = Task(target, own, workers, ledger, options.seeds(number), copies)
            if estimates and estimates[-1].stopped == "interrupted":
                estimates.append(describe(task, None, "interrupted", time.perf_counter()))
            else:
                estimates.append(carry_out(task, _plan(task, access, targets, left)))
    if warning and estimates[0].interval != "exact":
        estimates[0] = dataclasses.replace(estimates[0], warning=warning)
    return estimates


def _plan(task: Task, access: Access, targets: Sequence[Target], patterns_left: int) -> Plan:
    if not access.held:
        return (yield from QueryPolicy(task, access, patterns_left).plan())
    gift = STEPS_AFTER_READING / patterns_left if access.ledger else 0
    if task.options.method == "auto" and 1 < patterns_left == len(targets):
        TreePolicy(task, access.held, gift).prepare_census(targets)
    if not all(task.target.shape):
        return Exact(access.held.directed.maps(task.target))
    return (yield from held_policy(task, access.held, gift).plan())
