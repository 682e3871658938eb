"""The size of a SQL join."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from subcount._caveats import Caveat, joined
from subcount._clock import working_clock
from subcount._errors import OptionError, OracleError, QueryError
from subcount._workers import OutOfTime, Workers
from subcount.estimation._estimate import Estimate, combined
from subcount.estimation._loop import Exact, carry_out, describe
from subcount.estimation._options import Options, options_among
from subcount.estimation._task import Task
from subcount.joins._database import server_of, snapshot_of
from subcount.joins._model import Join, Relation
from subcount.joins._patience import Answered, patience_on_files, with_further_tries
from subcount.joins._policy import HeldBound, ServerPolicy, local_plan
from subcount.joins._pushdown import ServerCount
from subcount.joins.engines._engine import Engine
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._sampling import check_for_akk
from subcount.joins.sql._draft import Access
from subcount.joins.sql._query import Query, open_statement, query_of
from subcount.oracle._ledger import Ledger
from subcount.patterns._question import Question
from subcount.samplers._akk import Akk
from subcount.samplers._walk import Walk

# A join has no shape to plan for, and its rows are counted as they are.
JOIN_ROWS = Question((), "homomorphisms")
_ROWS_WORTH_A_NOTICE = 200  # For each query of a budget.


def join_size(
    sql: str,
    source: Any,
    *,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    strict: bool | str = False,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[Estimate], object] | None = None,
) -> Estimate:
    """The number of rows of a SELECT's FROM and WHERE, with SQL's meaning, by the cheapest way.

    Any aggregates, GROUP BY, DISTINCT or LIMIT are left out, and the result's `scope` says so.
    With no budget, SQLite and PostgreSQL count for themselves where that is quick, and are probed
    to the precision where it is not. Files are read: an acyclic join is then counted exactly, and
    any other is searched or sampled. With a budget, a database answers only index probes and row
    samples. SQL that is not supported raises `QueryError`, which names it.

    Args:
        sql: One SELECT, in the dialect of the source. Files and frames take DuckDB's.
        source: A `Database`, or anything that it takes.
        time_limit: Seconds, after which a running statement is cancelled.
        method: ``"walk"`` samples through queries, and so does ``"akk"``, if no table is joined on
            more than two keys. ``"tree"`` samples what has been read, and ``"exact"`` counts.
            ``"auto"`` chooses. The other options are those of `count`.

    Examples:
        >>> import pandas as pd
        >>> edge = pd.DataFrame({"s": [1, 2, 3, 3], "t": [2, 3, 1, 1]})
        >>> join_size("SELECT COUNT(*) FROM edge a, edge b, edge c "
        ...           "WHERE a.t = b.s AND b.t = c.s AND c.t = a.s", {"edge": edge}).value
        6

    Reference: Assadi, Kapralov and Khanna, ITCS 2019, section 4.3.
    """
    options, started = check_join_options(options_among(locals())), working_clock()
    with snapshot_of(source) as engine:
        sizer = Sizer(engine, options)
        # A server may keep us waiting for a lock. Files are read here, however long that takes.
        end = started + (options.time_limit if options.time_limit and sizer.prober else math.inf)
        try:
            with engine.until(lambda: end - working_clock()):
                names, is_accepted = open_statement(sql, engine)
                # A view's own joins might give a table more keys than `akk` takes.
                names = names.with_views_closed() if options.sampler is Akk else names
                query = query_of(names, is_accepted, sizer.access)
        except OutOfTime:
            return describe(
                Task(JOIN_ROWS, options, Workers(), None, options.seeds()), None, "time", started
            )
        return _with_scope(sizer.size(query, options, started), query)


def _with_scope(found: Estimate, query: Query) -> Estimate:
    """Say so where the rows that were counted may not be those that the statement returns."""
    if not query.ignored:
        return found
    *others, last = query.ignored
    scope = f"the rows of FROM and WHERE, before {', '.join(others)}{' and ' * bool(others)}{last}"
    advice = "`subcount query` (join_query) gives its own answer, and `subcount profile` each join"
    remark = Caveat(f"these are {scope}; {advice}", "from_where_only")
    return dataclasses.replace(found, scope=scope, warning=joined((found.warning, remark)))


def check_join_options(options: Options) -> Options:
    if options.sampler not in (None, Walk, Akk):
        raise OptionError(
            f"method {options.method!r} is for graphs; for a join through queries, use 'walk'"
        )
    return options


class Sizer:
    """Counts queries in one snapshot. They share what is fetched and what probes have shown."""

    def __init__(self, engine: Engine, options: Options) -> None:
        server = server_of(engine)
        self._engine, self.prober = engine, Prober(server, options.seed) if server else None
        self._counted = self._rows_before = 0
        self._has_warned = False
        self.access = Access.SCANS
        if server and options.budget:
            self.access = Access.SPARING if options.sampler is Akk else Access.PROBES

    def size(self, query: Query, options: Options, started: float) -> Estimate:
        for join in query.joins if options.sampler is Akk else ():
            check_for_akk(join)
        with Workers(options.threads) as workers:
            if quick := self._by_duckdb(query, options, workers, started):
                return quick
            racing = options
            if query.counting and not self.prober:
                racing = with_further_tries(options, query.counting, self._engine)
            try:
                parts, is_queried = self._parts(query, racing, workers, started)
            except Answered as answer:
                if racing is options:  # It answers the caller's own statement.
                    raise
                task = Task(JOIN_ROWS, options, workers, None, options.seeds())
                return describe(task, Exact(answer.rows[0][0]), "exact", started)
        found = _sum(parts, options, started)
        if not (options.budget or is_queried):
            return dataclasses.replace(found, queries=None)
        return dataclasses.replace(found, rows_read=self.rows_read(query.stored, options))

    def _by_duckdb(
        self, query: Query, options: Options, workers: Workers, started: float
    ) -> Estimate | None:
        """On files, return DuckDB's own count if it is quick."""
        is_free = options.method in ("auto", "exact") and not options.budget
        if self.prober or not (is_free and query.counting):
            return None
        task = Task(JOIN_ROWS, options, workers, None, options.seeds())
        try:
            seconds = patience_on_files(query.joins, query.stored, self._engine)
            seconds = min(seconds, (options.time_limit or math.inf) / 2)
            rows = self._engine.ask_within(query.counting, seconds) if seconds else None
        except KeyboardInterrupt:
            return describe(task, None, "interrupted", started)
        except QueryError:  # It may have run out of memory. Any other error will come again.
            return None
        return describe(task, Exact(rows[0][0]), "exact", started) if rows else None

    def _parts(
        self, query: Query, options: Options, workers: Workers, started: float
    ) -> tuple[list[Estimate], bool]:
        """Also, whether queries gave them all. They share the risk, time and budget."""
        ledger, terms = (
            Ledger._watching(options.budget, workers.check_time),
            max(1, len(query.joins)),
        )
        seconds = options.time_limit and options.time_limit / terms
        risk = (1 - options.confidence) / terms
        own = dataclasses.replace(options, confidence=1 - risk, time_limit=seconds)
        idle = Task(JOIN_ROWS, own, workers, None, options.seeds())
        unknown, parts = describe(idle, None, "interrupted", started), list[Estimate]()
        counter = ServerCount(self.prober.server, query, workers) if self.prober else None
        is_queried = bool(query.joins)
        for number, join in enumerate(query.joins):
            workers.allow(seconds or math.inf)
            is_probed = counter or options.sampler or (options.budget and join.folds() is None)
            share = ledger.share(ledger.remaining / (terms - number)) if is_probed else None
            task = Task(JOIN_ROWS, own, workers, share, options.seeds(self._counted))
            self._counted += 1
            if parts and parts[-1].stopped == "interrupted":
                parts.append(unknown)
                continue
            try:
                bound = HeldBound(join)
                part, has_read = self._term(task, join, counter, bound)
            except OracleError as error:
                rest = [unknown] * (number + 1 < terms)
                error.estimate = _sum([*parts, error.estimate, *rest], options, started)
                raise
            if counter and counter.value is not None:
                return [describe(idle, Exact(counter.value), "exact", started)], False
            parts.append(bound.applied(part, bool(options.strict)))
            is_queried &= not has_read
        return parts or [describe(idle, Exact(0), "exact", started)], is_queried

    def _term(
        self, task: Task, join: Join, counter: ServerCount | None, bound: HeldBound
    ) -> tuple[Estimate, bool]:
        if not (self.prober and counter):
            return carry_out(task, local_plan(task, join, self._engine, bound)), not task.ledger
        policy = ServerPolicy(task, join, self.prober, counter, bound)
        try:
            with self._engine.until(task.workers.seconds_left):
                return carry_out(task, policy.plan()), policy.has_read
        except QueryError:
            # Parts of a query may fail on rows that the whole would never come to.
            is_free = task.options.method in ("auto", "exact") and not task.options.budget
            if not (is_free and counter.insist()):
                raise
            return describe(task, None, "interrupted", 0.0), True

    def rows_read(self, stored: Iterable[Relation], options: Options) -> int | None:
        if self.prober:
            with suppress(OracleError, OutOfTime):
                before, self._rows_before = self._rows_before, self.prober.server.rows_read()
                rows = self._rows_before - before
                if options.budget and rows > _ROWS_WORTH_A_NOTICE * max(options.budget, 500):
                    self.prober.notice(
                        "The server read far more rows than the budget has queries, in scans or in "
                        "the long lists of frequent keys; see the rows read."
                    )
                return rows
            return None
        rows = sum(self._engine.count(f"FROM {table.sql}") for table in stored)
        if options.budget and rows > options.budget and not self._has_warned:
            self._has_warned = True
            logging.getLogger("subcount").info(
                "Files and frames have no indexes, so their %s rows were read outside the budget.",
                f"{rows:,}",
            )
        return rows


def _sum(parts: list[Estimate], options: Options, started: float) -> Estimate:
    sums = {
        end: sum(getattr(part, end) for part in parts)
        for end in ("value", "low", "high", "proved_low")
    }
    seconds = working_clock() - started
    return combined(parts, **sums, confidence=options.confidence, seconds=seconds)
