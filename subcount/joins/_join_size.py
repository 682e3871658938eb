"""The size of a SQL join."""

from __future__ import annotations

import dataclasses
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, cast

from subcount._errors import OptionError, OracleError
from subcount._workers import Workers
from subcount.decomposition._cover import weighted_cover
from subcount.estimation._estimate import Estimate, combined
from subcount.estimation._loop import Exact, Plan, carry_out, describe
from subcount.estimation._options import Options, options_among
from subcount.estimation._query_draws import QueryDraws
from subcount.estimation._task import Task
from subcount.estimation.auto._costs import STEPS_AFTER_FETCHING
from subcount.estimation.auto._held import NetworkPolicy
from subcount.estimation.auto._reading import Reading
from subcount.joins._database import snapshot_of
from subcount.joins._encoding import encode
from subcount.joins._engine import Engine
from subcount.joins._model import Join
from subcount.joins._probing import LocalTables, ServerTables
from subcount.joins._reduction import Reduction
from subcount.joins._server import Server
from subcount.joins._sql import translate
from subcount.matching._arranged import Arranged
from subcount.oracle._ledger import Ledger
from subcount.patterns._query import INNER
from subcount.patterns._target import Target
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._walk import Walk

# A join has no shape to plan for, and its rows are counted as they are.
_ROWS = Target((), "homomorphisms")


def join_size(
    sql: str,
    source: Any,
    *,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[Estimate], object] | None = None,
) -> Estimate:
    """The ``COUNT(*)`` of one SELECT, with SQL's meaning, and without running the join.

    With no budget, the join's columns are read: an acyclic join is then counted exactly, and any
    other is searched or sampled. With a budget, SQLite and PostgreSQL answer index probes and row
    samples instead. SQL that is not supported raises `QueryError`, which names it.

    Args:
        sql: One SELECT, in the dialect of the source. Files and frames take DuckDB's.
        source: A `Database`, or anything that it takes.
        method: ``"walk"`` samples through queries. ``"tree"`` samples, and ``"exact"`` counts, what
            has been read. ``"auto"`` chooses. The other options are those of `count`.

    >>> import pandas as pd
    >>> edge = pd.DataFrame({"s": [1, 2, 3, 3], "t": [2, 3, 1, 1]})
    >>> join_size("SELECT COUNT(*) FROM edge a, edge b, edge c "
    ...           "WHERE a.t = b.s AND b.t = c.s AND c.t = a.s", {"edge": edge}).value
    6

    Reference: Assadi, Kapralov and Khanna, ITCS 2019, section 4.3.
    """
    options = options_among(locals())
    if options.sampler not in (None, Walk):
        raise OptionError(
            f"method {options.method!r} is for graphs; for a join through queries, use 'walk'"
        )
    started, parts = time.perf_counter(), list[Estimate]()
    with snapshot_of(source) as engine, Workers(options.threads) as workers:
        joins = translate(sql, engine)
        ledger = Ledger._watching(options.budget, workers.check_time)
        # The terms share the risk, the time and the budget.
        terms = max(1, len(joins))
        seconds = options.time_limit and options.time_limit / terms
        risk = (1 - options.confidence) / terms
        own = dataclasses.replace(options, confidence=1 - risk, time_limit=seconds)
        idle = Task(_ROWS, own, workers, None, options.seeds())
        unknown = describe(idle, None, "interrupted", started)
        for number, join in enumerate(joins):
            workers.allow(seconds or math.inf)
            is_probed = options.sampler or (
                options.budget and (isinstance(engine, Server) or not is_acyclic(join))
            )
            share = ledger.share(ledger.remaining / (terms - number)) if is_probed else None
            task = Task(_ROWS, own, workers, share, options.seeds(number))
            is_off = parts and parts[-1].stopped == "interrupted"
            try:
                parts.append(unknown if is_off else carry_out(task, _plan(task, join, engine)))
            except OracleError as error:
                rest = [unknown] * (number + 1 < terms)
                error.estimate = _sum([*parts, error.estimate, *rest], options, started)
                raise
        return _sum(parts or [describe(idle, Exact(0), "exact", started)], options, started)


def _plan(task: Task, join: Join, engine: Engine) -> Plan:
    options, ledger = task.options, task.ledger
    read = None if ledger and isinstance(engine, Server) else encode(join, engine)
    if ledger:
        tables = LocalTables(join, *read) if read else ServerTables(join, cast(Server, engine))
        sizes = [tables.size(atom) for atom in range(len(join.tables))]
        reading, is_auto = Reading(sum(sizes), True, ledger, options), options.method == "auto"
        if not (is_auto or options.sampler):
            reading.require()
        elif any(size == 0 and t.role == INNER for size, t in zip(sizes, join.tables, strict=True)):
            return Exact(0)
        elif not (is_auto and reading.is_cheapest):
            walk = RelationWalk(join.atoms(), tables, distinct=False)
            draws = QueryDraws(task, tables, walk, math.inf, agm_bound(join, sizes)[0])
            # A server's tables are read only if they are tiny: a budget says not to copy them.
            yield from reading.sample_first(draws, is_auto and reading.is_an_option and bool(read))
    rows, codes = read or encode(join, engine)
    if ledger:
        ledger.charge("neighbor", sum(len(table.weights) for table in rows))
    size, network = Reduction(rows, codes, join.comparisons).run()
    if network is None:
        return Exact(size)
    # As with a graph, the time limit starts once the data is loaded.
    task.workers.allow(options.time_limit or math.inf)
    policy = NetworkPolicy(task, Arranged(network, task.workers), STEPS_AFTER_FETCHING)
    return (yield from policy.plan())


def is_acyclic(join: Join) -> bool:
    """Whether the join folds down to a number, whatever its rows."""
    edges = [set(atom.variables) for atom in join.atoms()]
    inner = [atom.role == INNER for atom in join.atoms()]
    while edges:
        uses = Counter(x for edge in edges for x in edge)
        edges = [{x for x in edge if uses[x] > 1} for edge in edges]
        ears = (
            i
            for i, edge in enumerate(edges)
            if not edge
            or any(j != i and inner[j] and edge <= other for j, other in enumerate(edges))
        )
        if (ear := next(ears, None)) is None:
            return False
        del edges[ear], inner[ear]
    return True


def agm_bound(join: Join, sizes: list[float]) -> tuple[float, list[float]]:
    """The least product of sizes to the powers of a fractional cover, and those powers.

    It bounds an inner join in which no table has two rows with the same keys.
    """
    inner = [i for i, table in enumerate(join.tables) if table.role == INNER]
    costs = [math.log(max(1.0, sizes[i])) for i in inner]
    cover = weighted_cover([join.tables[i].variables for i in inner], costs)
    powers = dict(zip(inner, cover, strict=True))
    exponent = sum(power * cost for power, cost in zip(cover, costs, strict=True))
    bound = math.exp(exponent) if exponent < 700 else math.inf
    return bound * all(sizes[i] for i in inner), [powers.get(i, 0.0) for i in range(len(sizes))]


def _sum(parts: list[Estimate], options: Options, started: float) -> Estimate:
    sums = {
        end: sum(getattr(part, end) for part in parts)
        for end in ("value", "low", "high", "proved_low")
    }
    seconds = time.perf_counter() - started
    return combined(parts, **sums, confidence=options.confidence, seconds=seconds)
